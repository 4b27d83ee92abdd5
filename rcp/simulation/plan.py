"""A scenario as arrays, ready to be solved."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from rcp.arrays import Floats
from rcp.farming.farms import Farms
from rcp.farming.levers import Levers, Rules, rules_of, scenario_levers, variants
from rcp.simulation.demand import Demand, Sufficiency
from rcp.simulation.limits import Limits
from rcp.study.inputs import is_all
from rcp.study.scenario.language import Scenario
from rcp.study.study import Study


@dataclass(frozen=True)
class Plan:
    name: str  # the scenario's
    levers: Levers
    budget_share: Floats | None  # [variant]
    budget_scales: tuple[str, ...]
    demand: Demand | None
    limits: Limits
    rules: Rules
    targets: Sufficiency | None = None
    unscaled: Levers = field(default_factory=dict)  # the part of these payments that the budget leaves alone
    year: int | None = None  # of a projection
    limits_on: Callable[[Farms], Limits] | None = None  # where they depend on an indicator's coefficients

    def on(self, farms: Farms) -> "Plan":
        """For a draw, in which a share of the base year's emissions is another amount."""
        return self if self.limits_on is None else replace(self, limits=self.limits_on(farms))

    @property
    def label(self) -> str:
        return f"scenario {self.name}" if self.year is None else f"scenario {self.name} in {self.year}"

    @property
    def variants(self) -> int:
        budgets = 1 if self.budget_share is None else len(self.budget_share)
        return max(variants(self.levers), budgets, self.limits.national.shape[1])

    @cached_property
    def scalable(self) -> Levers:
        """What the budget's factor applies to, of the payments that have any. Taxes stay as they are."""
        paid = [key for key in self.budget_scales if not is_all(self.levers[key], 0)]
        parts = {key: np.maximum(0, self.levers[key] - self.unscaled.get(key, 0)) for key in paid}
        return {key: part for key, part in parts.items() if part.any()}


def make_plan(study: Study, farms: Farms, scenario: Scenario) -> Plan:
    budget, selector = scenario.budget, study._scenario_set.selector
    limits_indicator = any(limit.what in farms.indicators for limit in scenario.limit)
    return Plan(
        name=scenario.name,
        levers=scenario_levers(farms, scenario, selector),
        budget_share=None if budget is None else np.array([budget.share]),
        budget_scales=budget.scales(farms.levers) if budget else (),
        demand=Demand.of(study._markets) if scenario.markets and study._markets is not None else None,
        limits=Limits.of(farms, scenario.limit, selector),
        limits_on=partial(Limits.of, written=scenario.limit, selector=selector) if limits_indicator else None,
        rules=rules_of(farms, scenario),
        targets=Sufficiency.of(farms, scenario.target, study._markets),
    )
