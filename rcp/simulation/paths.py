"""Follow scenarios from year to year, side by side, each from where it stood the year before.

Farmers do not reach their optimum in a year. A year's programme is the usual one, less

    kappa (x - x_prev)' G (x - x_prev) / 2,    kappa = 1 / lambda - 1

So G becomes G / lambda, and d falls by kappa G x_prev. While prices hold and the same constraints bind, levels close
the share lambda of the gap each year. Projections and the rolling backcast both step by this rule.

In the year t, each of a scenario's steps has gone the share w of its way:

    w = clip((t - from_year + 1) / (by_year - from_year + 1), 0, 1)

A change starts from that year's value, a limit from the baseline's use, a budget from the baseline's outlay, and a
target from the self-sufficiency of the year before it began.
"""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rcp.arrays import Floats, padded, ratio
from rcp.calibration.supply import Supply
from rcp.errors import InputError, SolveError
from rcp.farming.levers import Levers, rules_of, scenario_levers
from rcp.farming.trends import Growth
from rcp.simulation.demand import Demand, Sufficiency
from rcp.simulation.limits import Limits
from rcp.simulation.plan import Plan
from rcp.simulation.simulate import simulate
from rcp.simulation.solution import Solution
from rcp.study.scenario.language import Scenario, Timed, steps_of
from rcp.study.scenario.selection import Selector


class PartialAdjustment:
    def __init__(self, supply: Supply, adjustment: float) -> None:
        """`adjustment` is lambda."""
        kappa = 1 / adjustment - 1
        self._extra = [(kkt.block.activities, kappa * supply.quadratic(kkt)) for kkt in supply.kkt]
        self._slowed = supply.with_extra_cost(lambda one: kappa * supply.quadratic(one)) if kappa else supply

    def toward(self, previous: Floats) -> Supply:
        """The programmes of the year after one with these levels, by activity."""
        return self._slowed.with_lower_cost(self._pull(previous))

    def left_out(self, previous: Floats, level: Floats) -> Floats:
        """What to add to each activity's income in that year, so that it does not count the term above."""
        return level * self._pull(level / 2 - previous)

    def _pull(self, level: Floats) -> Floats:
        """kappa G x"""
        levels = padded(level)
        pull = np.zeros_like(levels)
        for slots, matrices in self._extra:
            pull[slots] = np.einsum("rij,rj->ri", matrices, levels[slots])
        return pull[:-1]


@dataclass(frozen=True)
class Horizon:
    base_year: int
    years: range  # those after the base year
    adjustment: float
    demand: Demand | None  # of the base year
    demand_growth: Floats  # factors on the base year's, by [good, year]


class ExogenousState:
    """What a year of a projection is like whatever the policy: its prices, costs, land, yield curves and demand."""

    def __init__(self, supply: Supply, growth: Growth, horizon: Horizon, year: int) -> None:
        farms, tau = supply.farms, year - horizon.base_year
        self.year, self.first_year, self.base_farms = year, horizon.years[0], farms
        self._levers, self._adjustment = partial(growth.levers, farms, tau), horizon.adjustment
        land = np.broadcast_to(growth.factors("land", tau), farms.land_area.shape)
        grown = supply.with_land(land)
        self._supply = replace(grown, farms=growth.progress(grown.farms, tau))
        self._partial_adjustment: dict[bytes, PartialAdjustment] = {}
        self.scale: Floats = grown.farms.level / farms.level  # of each activity, from the trend in its land
        self.demand = horizon.demand
        if self.demand is not None:
            grown_demand = self.demand.grown(horizon.demand_growth[:, [tau - 1]])
            self.demand = grown_demand.with_world_prices(growth.world_prices(farms, tau))

    def levers(self, scenario: Scenario) -> Levers:
        """Before any policy. A price that the market sets has no trend of its own; its parities have."""
        levers = self._levers(rules_of(self.base_farms, scenario))
        if not scenario.markets or self.demand is None:
            return levers
        flows = self.base_farms.flows
        prices = np.where(self.demand.clears[flows.good], flows.price[:, None], levers["crop_price"])
        return levers | {"crop_price": prices}

    def partial_adjustment(self, cv: Floats) -> PartialAdjustment:
        if (key := cv.tobytes()) not in self._partial_adjustment:
            self._partial_adjustment[key] = PartialAdjustment(self._supply.with_risk(cv), self._adjustment)
        return self._partial_adjustment[key]


def exogenous_states(supply: Supply, growth: Growth, horizon: Horizon) -> Iterator[ExogenousState]:
    return (ExogenousState(supply, growth, horizon, year) for year in horizon.years)


def weight(step: Timed, state: ExogenousState) -> float:
    start = step.from_year or state.first_year
    end = max(start, step.by_year or start)
    return min(1.0, max(0.0, (state.year - start + 1) / (end - start + 1)))


def plan_in(
    state: ExogenousState,
    scenario: Scenario,
    selector: Selector,
    baseline: Solution | None,
    starts: Mapping[str, float],
) -> Plan:
    """`baseline` is that year's, which only a baseline can do without. `starts` has each begun target's first ratio."""
    farms, markets = state.base_farms, bool(scenario.markets)
    weights = [weight(change, state) for change in scenario.change]
    begun = [limit for limit in scenario.limit if weight(limit, state) > 0]
    plan = Plan(
        name=scenario.name,
        levers=scenario_levers(farms, scenario, selector, state.levers(scenario), weights),
        budget_share=None,
        budget_scales=(),
        demand=state.demand if markets else None,
        limits=Limits.of(farms, begun, selector, [weight(limit, state) for limit in begun], baseline),
        rules=rules_of(farms, scenario),
        targets=_targets(state, scenario, starts),
        year=state.year,
    )
    return plan if baseline is None else _with_budget(plan, state, scenario, selector, baseline)


def _targets(state: ExogenousState, scenario: Scenario, starts: Mapping[str, float]) -> Sufficiency | None:
    begun = [target for target in scenario.target if target.crop in starts]
    if not begun or state.demand is None:
        return None
    goods = [state.base_farms.crops.index(target.crop) for target in begun]
    ratios = [
        target.self_sufficiency + (1 - weight(target, state)) * (starts[target.crop] - target.self_sufficiency)
        for target in begun
    ]
    return Sufficiency(np.array(goods), np.array(ratios), state.demand)


def _with_budget(plan: Plan, state: ExogenousState, scenario: Scenario, selector: Selector, baseline: Solution) -> Plan:
    farms, budget = state.base_farms, scenario.budget
    if budget is None or (gone := weight(budget, state)) == 0:
        return plan
    if (
        budget.share == 1
        and not scenario.subsidy_rule
        and not any(weight(step, state) for step in steps_of(scenario) if step is not budget)
    ):
        return plan
    share = 1 + gone * (budget.share - 1)
    if farms.budget_cost:  # a plan's share is of what its farms would cost at the base year's rates
        share *= baseline.budget_cost.sum() / baseline.farms.budget_cost
    # The factor is for the reform's payments. What is left of those on their way out stays as the timetable has it.
    full = scenario_levers(farms, scenario, selector, state.levers(scenario))
    scales = budget.scales(farms.levers)
    return replace(
        plan,
        budget_share=np.array([share]),
        budget_scales=scales,
        unscaled={
            payment: np.maximum(0, plan.levers[payment] - gone * np.maximum(0, full[payment])) for payment in scales
        },
    )


@dataclass(frozen=True)
class Year:
    year: int
    demand: Demand | None
    solutions: dict[str, Solution]
    without_targets: dict[str, Solution]  # of the scenarios whose targets have begun


@dataclass(frozen=True)
class Paths:
    scenarios: Sequence[Scenario]  # each after its baseline
    baselines: dict[str, str]  # by scenario; a baseline is its own
    selector: Selector
    horizon: Horizon

    def follow(
        self, supply: Supply, growth: Growth, base: Solution, failures: dict[str, str] | None = None
    ) -> Iterator[Year]:
        """`base` is the base year's solution. Given `failures`, a reform that fails ends there, with its reason."""
        paths = {
            scenario.name: _Path(scenario, self.selector, base, self.horizon.demand) for scenario in self.scenarios
        }
        untargeted: dict[str, _Path] = {}
        for state in exogenous_states(supply, growth, self.horizon):
            solutions: dict[str, Solution] = {}
            without: dict[str, Solution] = {}
            for name, path in list(paths.items()):
                if name not in untargeted and path.has_target_in(state):
                    untargeted[name] = path.without_targets()
                baseline = solutions.get(self.baselines[name])
                try:
                    if name in untargeted:
                        without[name] = untargeted[name].step(state, baseline)
                    solutions[name] = path.step(state, baseline)
                except SolveError as error:
                    if failures is None or baseline is None:
                        raise
                    failures[name] = str(error)
                    del paths[name]
            yield Year(state.year, state.demand, solutions, without)


class _Path:
    def __init__(self, scenario: Scenario, selector: Selector, base: Solution, demand: Demand | None) -> None:
        self._scenario, self._selector = scenario, selector
        self._last, self._last_demand = base, demand
        self._unscaled_level = base.level[:, 0]  # last year's, as if land had no trend
        self._starts: dict[str, float] = {}

    def has_target_in(self, state: ExogenousState) -> bool:
        return any(weight(target, state) > 0 for target in self._scenario.target)

    def without_targets(self) -> "_Path":
        """A path that branches off here."""
        branch = copy(self)
        branch._scenario, branch._starts = self._scenario.model_copy(update={"target": []}), {}
        return branch

    def step(self, state: ExogenousState, baseline: Solution | None) -> Solution:
        for target in self._scenario.target:
            if self._last_demand and target.crop not in self._starts and weight(target, state) > 0:
                ratios = ratio(*self._last.produced_and_used(self._last_demand), 0)
                self._starts[target.crop] = ratios[state.base_farms.crops.index(target.crop), 0]
        try:
            plan = plan_in(state, self._scenario, self._selector, baseline, self._starts)
        except InputError as error:
            raise InputError(
                *(replace(problem, file=f"{problem.file} in {state.year}") for problem in error.problems)
            ) from error
        partial_adjustment = state.partial_adjustment(plan.levers["risk"][:, 0])
        previous = self._unscaled_level * state.scale
        # Limits can differ from last year's, so their shadow prices are no guide.
        near = {name: values for name, values in self._last.unknowns.items() if not name.endswith("shadow_price")}
        solution = simulate(partial_adjustment.toward(previous), plan, near)
        level = solution.level[:, 0]
        self._last = replace(solution, income=solution.income + partial_adjustment.left_out(previous, level)[:, None])
        self._last_demand, self._unscaled_level = state.demand, level / state.scale
        return self._last
