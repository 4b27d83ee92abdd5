"""Transfer efficiency = farmers' income gain / (cost to taxpayers + cost to consumers).

Each is measured against a counterfactual that is solved with markets if and only if the scenario is.
"""

from collections.abc import Sequence
from itertools import chain, count

import numpy as np

from rcp.arrays import Floats, ratio
from rcp.farming.farms import Farms
from rcp.farming.levers import same_levers, scenario_levers
from rcp.simulation.simulate import Solution
from rcp.study.scenario import BASELINE, Change, Scenario
from rcp.study.scenario_set import ScenarioLike, ScenarioSet

ACCOUNTS = ["income_gain", "taxpayer_cost", "consumer_cost", "transfer_efficiency"]
_NO_SUBSIDY = Scenario(name="abol", description="No subsidy at all", change=[Change(what="subsidy", set=0)])
_ROUNDING = 1e-12  # of income: a smaller sum is nothing


def welfare(solution: Solution) -> Floats:
    """[income, outlay, consumers' surplus] by variant."""
    parts = solution.income.sum(axis=0), solution.outlay.sum(axis=0), solution.consumer_surplus
    return np.stack(np.broadcast_arrays(*parts))


def accounts(policy: Floats, counterfactual: Floats) -> Floats:
    """ACCOUNTS by variant, from two results of `welfare`."""
    gain, taxpayers, surplus = policy - counterfactual
    gain, taxpayers, cost = (
        np.where(np.abs(one) > _ROUNDING * np.abs(policy[0]), one, 0) for one in (gain, taxpayers, taxpayers - surplus)
    )
    return np.stack([gain, taxpayers, 0.0 - surplus, ratio(gain, cost)])


class Comparisons:
    """Which scenarios must be solved, and the counterfactual of each one that gets an efficiency."""

    def __init__(
        self, scenario_set: ScenarioSet, farms: Farms, chosen: Sequence[Scenario], counterfactual: ScenarioLike | None
    ) -> None:
        self._scenario_set, self._farms = scenario_set, farms
        self.scenarios = {one.name: one for one in chosen}
        self.against: dict[str, str] = {}
        reference = _NO_SUBSIDY if counterfactual is None else scenario_set.get(counterfactual)
        names = [reference.name, *["no-subsidy"] * (counterfactual is None)]
        rows = [one.name for one in chosen]
        if any(one.markets for one in chosen):
            rows.append(self._include(scenario_set.get(BASELINE), [BASELINE], markets=True))
        for name in rows:
            self.against[name] = self._include(reference, names, bool(self.scenarios[name].markets))

    def _include(self, scenario: Scenario, names: list[str], markets: bool) -> str:
        """Add the scenario under the first name that is free, or that already means the same."""
        if markets != bool(scenario.markets):
            suffix, remark = ("markets", "prices respond") if markets else ("fixed-prices", "prices fixed")
            names = [f"{name}-{suffix}" for name in names]
            update = {
                "name": names[0],
                "markets": markets,
                "description": f"{scenario.description} ({remark})",
            }
            scenario = self._scenario_set.get(scenario.model_copy(update=update))
        known = self._scenario_set.scenarios | self.scenarios
        candidates = chain(names, (f"{names[-1]}-{number}" for number in count(2)))
        name = next(one for one in candidates if one not in known or self._same(known[one], scenario))
        self.scenarios.setdefault(name, known.get(name) or scenario.model_copy(update={"name": name}))
        return name

    def _same(self, one: Scenario, other: Scenario) -> bool:
        if (bool(one.markets), one.budget, one.limit) != (bool(other.markets), other.budget, other.limit):
            return False
        return same_levers(*(scenario_levers(self._farms, each, self._scenario_set.selector) for each in (one, other)))
