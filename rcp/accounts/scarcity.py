"""The tables of what holds farming back, and what one more unit is worth: land, resources, rotations and limits."""

import numpy as np
import pandas as pd

from rcp.accounts.tables import Columns, Solutions, by_scenario
from rcp.arrays import Floats, labels, ratio
from rcp.farming.farms import Farms
from rcp.simulation.quotas import WRITTEN_UNIT
from rcp.simulation.solution import Solution
from rcp.study.schema import ALL

_UNITS = {"nitrogen": ("t", "kg"), "water": ("m3", "m3"), "area": ("ha", "ha")}  # of a limit, and of its price


def _balance(solution: Solution, rows: slice, titles: list[str]) -> Columns:
    """What is available, what is used, and the shadow price."""
    numbers = solution.available, solution.farms.constraints.matrix @ solution.level, solution.shadow_price
    return {title: values[rows, 0] + 0.0 for title, values in zip(titles, numbers, strict=True)}


def land(farms: Farms, solutions: Solutions) -> pd.DataFrame:
    keys = {"region": labels(farms.regions, farms.land_region), "system": labels(farms.systems, farms.land_system)}
    titles = ["available_ha", "used_ha", "rent_per_ha"]
    return by_scenario({name: _balance(one, farms.constraints.lands, titles) for name, one in solutions.items()}, keys)


def resources(farms: Farms, constraints: pd.DataFrame, solutions: Solutions) -> pd.DataFrame | None:
    """`constraints` are the study's, other than land."""
    listed = constraints[constraints["kind"] == "resource"] if len(constraints) else constraints
    if listed.empty:
        return None
    keys = {"region": listed["region"], "resource": listed["name"], "unit": listed["unit"]}
    titles, rows = ["available", "used", "shadow_price"], farms.constraints.resources
    return by_scenario({name: keys | _balance(one, rows, titles) for name, one in solutions.items()})


def rotations(farms: Farms, constraints: pd.DataFrame, solutions: Solutions) -> pd.DataFrame | None:
    listed = constraints[constraints["kind"] == "rotation"] if len(constraints) else constraints
    if listed.empty:
        return None
    keys = {"region": listed["region"], "system": listed["system"], "crops": listed["name"], "bound": listed["bound"]}
    limit, sign = listed["share"].to_numpy(), np.where(listed["bound"] == "max", 1, -1)
    places = pd.MultiIndex.from_frame(listed[["region", "system"]])

    def rows(solution: Solution) -> Columns:
        farmed = land(farms, {"": solution})
        whole = farmed.groupby("region", as_index=False)["used_ha"].sum().assign(system="")
        area = pd.concat([farmed, whole]).set_index(["region", "system"])["used_ha"].reindex(places).to_numpy()
        _, excess, price = _balance(solution, farms.constraints.rotations, ["available", "used", "price"]).values()
        return {**keys, "limit_share": limit, "share": limit + sign * ratio(excess, area), "shadow_price": price}

    return by_scenario({name: rows(solution) for name, solution in solutions.items()})


def limits(farms: Farms, solutions: Solutions, currency: str) -> pd.DataFrame | None:
    parts = {}
    for name, solution in solutions.items():
        quotas, signals = solution.plan.quotas, solution.signals
        if not quotas or signals is None:
            continue
        use = quotas.use(farms, solution.level, solution.nitrogen)
        cap, used, charge = (
            np.concatenate([national[None], regional])[:, :, 0]
            for national, regional in (
                (quotas.national, quotas.regional),
                (use.sum(axis=0), use),
                (signals.national_charge, signals.regional_charge),
            )
        )
        place, quota = np.nonzero(np.isfinite(cap))
        written = np.array([WRITTEN_UNIT[what] for what in quotas.what])
        parts[name] = {
            "what": labels(quotas.what, quota),
            "place_level": labels(["nation", "region"], np.minimum(place, 1)),
            "place": labels([ALL, *farms.regions], place),
            "unit": labels([_UNITS[what][0] for what in quotas.what], quota),
            "limit": (cap / written)[place, quota],
            "used": (used / written)[place, quota],
            # Under a ban, any charge high enough would do.
            "shadow_price": np.where(cap > 0, charge, np.nan)[place, quota],
            "shadow_price_unit": labels([f"{currency}/{_UNITS[what][1]}" for what in quotas.what], quota),
            "covers": labels(quotas.covers, quota),
        }
    return by_scenario(parts) if parts else None


def mean_shadow_price(solution: Solution, weights: Floats) -> Floats:
    """By variant: what a unit is worth if the resources grow in proportion to `weights`, which has a row for each."""
    prices = solution.shadow_price[solution.farms.constraints.resources]
    return np.asarray((weights * prices).sum(axis=0) / weights.sum())
