"""A scenario as arrays, ready to be solved."""

from dataclasses import dataclass

import numpy as np

from rcp.arrays import KG_PER_T, Floats, sum_by
from rcp.farming.farms import Farms
from rcp.farming.levers import Levers, scenario_levers
from rcp.simulation.demand import Demand
from rcp.study.scenario import TRANSFERS, Resource, Scenario, Transfer
from rcp.study.study import Study

RESOURCES: tuple[Resource, ...] = ("nitrogen", "water")
NITROGEN, WATER = range(len(RESOURCES))
# Limits are written and reported in tonnes of nitrogen, and solved in kg.
WRITTEN_UNIT = np.array([KG_PER_T, 1.0])


@dataclass(frozen=True)
class Caps:
    """The most that may be used of each resource; infinite where there is no limit."""

    national: Floats  # [resource]
    regional: Floats  # [region, resource]


@dataclass(frozen=True)
class Plan:
    name: str
    levers: Levers
    budget_share: Floats | None  # [variant]
    budget_scales: tuple[Transfer, ...]
    demand: Demand | None
    caps: Caps | None


def resource_use(farms: Farms, area: Floats, nitrogen: Floats) -> Floats:
    """[region, resource]"""
    return np.stack([sum_by(farms.region, area * rate, len(farms.regions)) for rate in (nitrogen, farms.water)], 1)


def make_plan(study: Study, farms: Farms, scenario: Scenario) -> Plan:
    budget = scenario.budget
    return Plan(
        name=scenario.name,
        levers=scenario_levers(farms, scenario, study._scenario_set.selector),
        budget_share=None if budget is None else np.array([budget.share]),
        budget_scales=(budget.what,) if budget and budget.what else TRANSFERS,
        demand=Demand.of(study._markets) if scenario.markets and study._markets is not None else None,
        caps=_caps(study, farms, scenario) if scenario.limit else None,
    )


def no_caps(farms: Farms) -> Caps:
    return Caps(np.full(len(RESOURCES), np.inf), np.full((len(farms.regions), len(RESOURCES)), np.inf))


def _caps(study: Study, farms: Farms, scenario: Scenario) -> Caps:
    base = resource_use(farms, farms.area, farms.nitrogen)
    caps = no_caps(farms)
    for limit in scenario.limit:
        column = RESOURCES.index(limit.what)
        share, amount = limit.scale or 0, (limit.set or 0) * WRITTEN_UNIT[column]
        if limit.per == "nation":
            caps.national[column] = amount + share * base[:, column].sum()
        else:
            regions = np.unique(farms.region[study._scenario_set.selector.select(limit.filters())])
            caps.regional[regions, column] = amount + share * base[regions, column]
    return caps
