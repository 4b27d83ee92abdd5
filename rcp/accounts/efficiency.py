"""Transfer efficiency = farmers' income gain / (cost to taxpayers + cost to consumers - traders' and processors' gain).

The denominator less the numerator is the net loss.
Each is measured against a counterfactual that is solved with markets if and only if the scenario is.
"""

from collections.abc import Sequence
from itertools import chain, count
from typing import NamedTuple

import numpy as np

from rcp.arrays import Floats, Ints, ratio, total
from rcp.farming.farms import Farms
from rcp.farming.levers import same_levers, scenario_levers
from rcp.simulation.solution import Solution
from rcp.study.scenario.language import BASELINE, Change, Scenario
from rcp.study.scenario.scenario_set import ScenarioLike, ScenarioSet

_NO_SUBSIDY = Scenario(name="abol", description="No subsidy at all", change=[Change(what="subsidy", set=0)])
_ROUNDING = 1e-12  # of income: a smaller sum is nothing


class Welfare(NamedTuple):
    """National sums of money, by variant."""

    income: Floats
    budget_cost: Floats
    consumer_surplus: Floats
    trader_surplus: Floats
    processor_income: Floats

    def take(self, variants: Ints) -> "Welfare":
        return Welfare(*(part[variants] for part in self))


class Accounts(NamedTuple):
    """A policy against its counterfactual, by variant. The fields are the columns of efficiency.csv."""

    income_gain: Floats
    taxpayer_cost: Floats
    consumer_cost: Floats
    transfer_efficiency: Floats
    trader_gain: Floats
    processor_gain: Floats  # a column only in a study with processes

    @property
    def cost(self) -> Floats:
        """To everyone but farmers."""
        return self.taxpayer_cost + self.consumer_cost - self.trader_gain - self.processor_gain


ACCOUNTS = list(Accounts._fields)


def welfare(solution: Solution) -> Welfare:
    farmers, processors = total(solution.of_farmers("income")), solution.income[solution.farms.plants].sum(axis=0)
    return Welfare(farmers, total(solution.budget_cost), solution.consumer_surplus, solution.trader_surplus, processors)


def accounts(policy: Welfare, counterfactual: Welfare) -> Accounts:
    def unless_rounding(money: Floats) -> Floats:
        return np.where(np.abs(money) <= _ROUNDING * np.abs(policy.income), 0, money)  # NaN stays NaN

    income_gain = unless_rounding(policy.income - counterfactual.income)
    taxpayer_cost = policy.budget_cost - counterfactual.budget_cost
    consumer_cost = counterfactual.consumer_surplus - policy.consumer_surplus
    trader_gain = policy.trader_surplus - counterfactual.trader_surplus
    processor_gain = unless_rounding(policy.processor_income - counterfactual.processor_income)
    cost = unless_rounding(taxpayer_cost + consumer_cost - trader_gain - processor_gain)
    return Accounts(
        income_gain,
        unless_rounding(taxpayer_cost),
        consumer_cost,
        ratio(income_gain, cost),
        trader_gain,
        processor_gain,
    )


def gains(solution: Solution, baseline: Solution) -> dict[str, float]:
    """The columns of accounts.csv: what each party gains against the baseline, in money."""
    found, indicators = accounts(welfare(solution), welfare(baseline)), solution.farms.indicators
    parties = {
        "farmers": found.income_gain.item(),
        "consumers": -found.consumer_cost.item(),
        "traders": found.trader_gain.item(),
        "treasury": -found.taxpayer_cost.item(),
        "diverted": float(solution.diverted.sum() - baseline.diverted.sum()),
    }
    avoided = [
        indicator.damage * float(baseline.indicator(name).sum() - solution.indicator(name).sum())
        for name, indicator in indicators.items()
        if not np.isnan(indicator.damage)
    ]
    parties["damage"] = sum(avoided) if avoided else np.nan
    parties["net"] = sum(parties[party] for party in ("farmers", "consumers", "traders", "treasury")) + sum(avoided)
    if solution.farms.processes:
        parties["processors"] = found.processor_gain.item()
        parties["net"] += parties["processors"]
    noise = _ROUNDING * abs(float(solution.income.sum()))
    return {party: 0.0 if abs(money) <= noise else money for party, money in parties.items()}


class Comparisons:
    """Which scenarios must be solved, and the counterfactual of each one that gets an efficiency."""

    def __init__(
        self, scenario_set: ScenarioSet, farms: Farms, chosen: Sequence[Scenario], counterfactual: ScenarioLike | None
    ) -> None:
        self._scenario_set, self._farms = scenario_set, farms
        self.scenarios = {scenario.name: scenario for scenario in chosen}
        self.against: dict[str, str] = {}
        reference = _NO_SUBSIDY if counterfactual is None else scenario_set.get(counterfactual)
        names = [reference.name]
        if counterfactual is None:
            names.append("no-subsidy")  # in case the study's abol means something else
        rows = [scenario.name for scenario in chosen]
        self.baselines = dict.fromkeys(rows, BASELINE)
        if with_markets := [scenario.name for scenario in chosen if scenario.markets]:
            rows.append(self._include(scenario_set.get(BASELINE), [BASELINE], markets=True))
            self.baselines |= dict.fromkeys(with_markets, rows[-1])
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
                "title": "",
                "title_fa": "",
                "description": f"{scenario.description} ({remark})",
            }
            scenario = self._scenario_set.get(scenario.model_copy(update=update))
        known = self._scenario_set.scenarios | self.scenarios
        candidates = chain(names, (f"{names[-1]}-{number}" for number in count(2)))
        name = next(
            candidate for candidate in candidates if candidate not in known or self._same(known[candidate], scenario)
        )
        self.scenarios.setdefault(name, known.get(name) or scenario.model_copy(update={"name": name}))
        return name

    def _same(self, one: Scenario, other: Scenario) -> bool:
        rules = [(bool(each.markets), each.budget, each.limit, each.target) for each in (one, other)]
        if rules[0] != rules[1]:
            return False
        if (one.change, one.subsidy_rule) == (other.change, other.subsidy_rule):
            return True
        return same_levers(*(scenario_levers(self._farms, each, self._scenario_set.selector) for each in (one, other)))
