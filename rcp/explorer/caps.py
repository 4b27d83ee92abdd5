"""The budget and the limits: each a switch, and a slider in % of the base year's."""

from dataclasses import dataclass
from typing import Literal

from rcp.arrays import KG_PER_T
from rcp.explorer.sliders import rounded
from rcp.explorer.state import Cap
from rcp.farming.farms import Farms
from rcp.study.scenario import Budget, Limit, Limited, Scenario

_OFF = Cap(on=False, percent=100)


@dataclass(frozen=True)
class BudgetCap:
    key = "budget"

    def read(self, scenario: Scenario) -> Cap:
        return _OFF if scenario.budget is None else Cap(on=True, percent=rounded(100 * scenario.budget.share))

    def write(self, scenario: Scenario, cap: Cap) -> Scenario:
        budget = (scenario.budget or Budget(share=1)).model_copy(update={"share": rounded(cap.percent / 100)})
        return scenario.model_copy(update={"budget": budget if cap.on else None})


@dataclass(frozen=True)
class LimitCap:
    """It stands for a scenario's limits that have no filter. Those on some crops or places are left as they are."""

    what: Limited
    per: Literal["nation", "region"]
    base_use: float  # in the nation, or in the mean region, in the unit of `set`

    @property
    def key(self) -> str:
        return f"{self.what}.{self.per}"

    @property
    def label(self) -> str:
        return f"Limit {self.what} {'in each region' if self.per == 'region' else 'nationally'}"

    def _is_own(self, limit: Limit) -> bool:
        return (limit.what, limit.per) == (self.what, self.per) and not limit.filters()

    def read(self, scenario: Scenario) -> Cap:
        own = list(filter(self._is_own, scenario.limit))
        if not own:
            return _OFF
        share = own[-1].scale if own[-1].scale is not None else (own[-1].set or 0) / self.base_use
        return Cap(on=True, percent=rounded(100 * share))

    def write(self, scenario: Scenario, cap: Cap) -> Scenario:
        limits = list(scenario.limit)
        own = [position for position, limit in enumerate(limits) if self._is_own(limit)]
        share = cap.percent / 100
        if not cap.on:
            limits = [limit for limit in limits if not self._is_own(limit)]
        elif own:
            last = limits[own[-1]]
            size = {"scale": rounded(share)} if last.set is None else {"set": rounded(share * self.base_use)}
            limits[own[-1]] = last.model_copy(update=size)
        else:
            # First, so that the scenario's limits for particular places still replace it there.
            limits.insert(0, Limit(what=self.what, per=self.per, scale=rounded(share)))
        return scenario.model_copy(update={"limit": limits})


def limit_caps(farms: Farms) -> list[LimitCap]:
    """For the inputs that the study has."""
    uses: dict[Limited, float] = {"nitrogen": float(farms.area @ farms.nitrogen) / KG_PER_T}
    if farms.has_water[farms.fields].all():
        uses["water"] = float(farms.area @ farms.water)
    caps = []
    for what, use in uses.items():
        if use > 0:
            caps.append(LimitCap(what, "nation", use))
        if use > 0 and len(farms.regions) > 1:
            caps.append(LimitCap(what, "region", use / farms.weight.sum()))
    return caps
