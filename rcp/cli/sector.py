"""What `rcp check` understood of the sector beyond crops and land."""

import numpy as np

from rcp.display import amount
from rcp.errors import counted, listing
from rcp.farming.farms import Farms
from rcp.study.checks.activities import weighted
from rcp.study.study import Study

_NAMED = 14


def describe_sector(study: Study, farms: Farms) -> list[str]:
    """A line for each part that the study has."""
    return [*_animals_and_goods(study, farms), *_constraints(study, farms), *_risk(study, farms)]


def _animals_and_goods(study: Study, farms: Farms) -> list[str]:
    flows, herds = farms.flows, weighted(study._sector.livestock, "head", study.regions)
    heads = herds.groupby("animal", sort=False)["head"].sum()
    fed = flows.by_good @ (np.maximum(0, -flows.amount) * farms.level[flows.activity])
    members = {
        "animals": [f"{amount(head)} {animal}" for animal, head in heads.items()],
        "regions with animals only": list(study.regions.index.difference(study.activities["region"].unique().tolist())),
        "commodities": list(study._sector.commodities.index),
        "feed": [f"{amount(tonnes, 't')} of {good}" for good, tonnes in zip(flows.goods, fed, strict=True) if tonnes],
    }
    return [f"{title}: {listing(names, _NAMED)}" for title, names in members.items() if names]


def _constraints(study: Study, farms: Farms) -> list[str]:
    constraints, lines = farms.constraints, []
    listed = weighted(study._sector.constraints, "available", study.regions)
    listed = listed.assign(used=(constraints.matrix @ farms.level)[constraints.lands.stop :])
    for name, rows in listed[listed["kind"] == "resource"].groupby("name", sort=False):
        use = f"{amount(rows['used'].sum())} used of {amount(rows['available'].sum(), rows['unit'].iloc[0])}"
        priced = listing(rows["region"][rows["shadow_price"] > 0])
        binds = f"binds in {priced}" if priced else "does not bind"
        lines.append(f"resource {name}: {use}, in {counted(len(rows), 'region')}; {binds}")
    rules = listed[listed["kind"] == "rotation"]
    if len(rules):
        regions = counted(rules["region"].nunique(), "region")
        lines.append(f"rotations: rules on {listing(rules['name'].unique())}, in {regions}")
    if elastic := np.count_nonzero(constraints.elasticity[constraints.lands]):
        lines.append(f"land: its supply is elastic in {elastic:,} of {len(farms.land_area):,} regions and systems")
    return lines


def _risk(study: Study, farms: Farms) -> list[str]:
    if not farms.risk.matters:
        return []
    premium = amount(farms.risk.premium(farms.risk.cv[:, None], farms.level[:, None]).sum(), study.currency)
    return [f"risk: an aversion of {study._sector.risk_aversion:g}, and a premium of {premium} in the base year"]
