"""A scenario's plan in one year t. Each of its steps has gone the share w of its way:

    w = clip((t - from_year + 1) / (by_year - from_year + 1), 0, 1)

A change starts from that year's value, a limit from the baseline's use, a budget from the baseline's outlay, and a
target from the self-sufficiency of the year before it began.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rcp.farming.levers import scenario_levers
from rcp.simulation.plan import Plan
from rcp.simulation.quotas import Quotas
from rcp.simulation.solution import Solution
from rcp.simulation.sufficiency import Sufficiency
from rcp.simulation.world import World
from rcp.study.scenario import TRANSFERS, Scenario, Timed, steps_of
from rcp.study.selection import Selector


def weight(step: Timed, world: World) -> float:
    start = step.from_year or world.first_year
    end = max(start, step.by_year or start)
    return min(1.0, max(0.0, (world.year - start + 1) / (end - start + 1)))


def plan_in(
    world: World, scenario: Scenario, selector: Selector, baseline: Solution | None, starts: Mapping[str, float]
) -> Plan:
    """`baseline` is that year's, which only a baseline can do without. `starts` has each begun target's first ratio."""
    farms, markets = world.base_farms, bool(scenario.markets)
    weights = [weight(change, world) for change in scenario.change]
    limits = [limit for limit in scenario.limit if weight(limit, world) > 0]
    unlimited = None if baseline is None else (baseline.level, baseline.nitrogen)
    plan = Plan(
        name=f"{scenario.name} in {world.year}",
        levers=scenario_levers(farms, scenario, selector, world.levers(markets), weights),
        budget_share=None,
        budget_scales=TRANSFERS,
        demand=world.demand if markets else None,
        quotas=Quotas.of(farms, limits, selector, [weight(limit, world) for limit in limits], unlimited),
        targets=_targets(world, scenario, starts),
    )
    return plan if baseline is None else _with_budget(plan, world, scenario, selector, baseline)


def _targets(world: World, scenario: Scenario, starts: Mapping[str, float]) -> Sufficiency | None:
    begun = [target for target in scenario.target if target.crop in starts]
    if not begun or world.demand is None:
        return None
    goods = [world.base_farms.crops.index(target.crop) for target in begun]
    ratios = [
        one.self_sufficiency + (1 - weight(one, world)) * (starts[one.crop] - one.self_sufficiency) for one in begun
    ]
    return Sufficiency(np.array(goods), np.array(ratios), world.demand)


def _with_budget(plan: Plan, world: World, scenario: Scenario, selector: Selector, baseline: Solution) -> Plan:
    farms, budget = world.base_farms, scenario.budget
    if budget is None or (gone := weight(budget, world)) == 0:
        return plan
    if budget.share == 1 and not any(weight(step, world) for step in steps_of(scenario) if step is not budget):
        return plan
    share = 1 + gone * (budget.share - 1)
    if farms.outlay:  # a plan's share is of what its farms would be paid at the base year's rates
        share *= baseline.outlay.sum() / baseline.farms.outlay
    # The factor is for the reform's payments. What is left of those on their way out stays as the timetable has it.
    full = scenario_levers(farms, scenario, selector, world.levers(bool(scenario.markets)))
    scales = (budget.what,) if budget.what else TRANSFERS
    return replace(
        plan,
        budget_share=np.array([share]),
        budget_scales=scales,
        unscaled={one: np.maximum(0, plan.levers[one] - gone * np.maximum(0, full[one])) for one in scales},
    )
