"""What a solution says that its user should not take on trust. Every kind of experiment warns of the same things."""

from collections.abc import Callable, Iterator

import numpy as np

from rcp.arrays import Bools
from rcp.errors import Message
from rcp.farming.hectare import net_nitrogen_price
from rcp.farming.levers import base_levers, same_levers
from rcp.simulation.solution import Solution
from rcp.study.scenario.language import BASELINE, Scenario

_LARGE_MOVE, _WIDESPREAD = 0.5, 0.1
_SOME_YIELD = 1e-6  # t/ha
_Subject = Callable[[int], str]  # how a sentence names a variant, as in "Scenario abol"
_Found = Iterator[tuple[int, Message]]  # the first variant that raises a warning, and the warning


def variant_warnings(solution: Solution, subject: _Subject) -> _Found:
    for check in (_paid_to_use_nitrogen, _large_moves, _no_yield):
        for variant, message in check(solution, subject):
            yield variant, message.within(message, solution.plan.name)


def solution_warnings(solution: Solution, subject: str) -> list[Message]:
    return [message for _, message in variant_warnings(solution, lambda _: subject)]


def scenario_warnings(scenario: Scenario, solution: Solution) -> list[Message]:
    subject = f"Scenario {scenario.name}"
    found = solution_warnings(solution, subject)
    if _ignores_risk(scenario, solution):
        text = (
            f"{subject} changes risk, to which farmers are indifferent in these priors. "
            "Give risk_aversion and priors/risk.csv, or choose a set of priors that has them."
        )
        found.append(Message("risk_ignored", text, scenario.name))
    return found


def idleness_warnings(scenario: Scenario, solution: Solution) -> list[Message]:
    if scenario.limit or scenario.markets or scenario.target or scenario.name == BASELINE:
        return []
    if _ignores_risk(scenario, solution) or not same_levers(solution.levers, base_levers(solution.farms)):
        return []
    text = f"Scenario {scenario.name} changes nothing. Does it scale something that is zero?"
    return [Message("changes_nothing", text, scenario.name)]


def _ignores_risk(scenario: Scenario, solution: Solution) -> bool:
    """Only the scenario shows this, since priors with no risk leave it nothing to change."""
    return not solution.farms.risk.matters and any(change.what == "risk" for change in scenario.change)


def _examples(solution: Solution, where: Bools) -> str:
    rows = np.flatnonzero(where)
    first = solution.farms.describe(rows[0])
    return first if len(rows) == 1 else f"{first} and {len(rows) - 1:,} more"


def _share_of_area(solution: Solution, where: Bools) -> float:
    return float(solution.farms.area[where].sum() / solution.farms.area.sum())


def _in_percent(share: float) -> str:
    return f"{100 * share:.0f}%" if share >= 0.1 else f"{100 * share:.2g}%"


def _paid_to_use_nitrogen(solution: Solution, subject: _Subject) -> _Found:
    farms = solution.farms
    paid_for = (farms.nitrogen > 0) & (farms.subsidy <= farms.nitrogen_price)
    paid = (net_nitrogen_price(farms, solution.levers) < 0) & paid_for[:, None]
    if paid.any():
        variant = int(paid.any(axis=0).argmax())
        where = paid[:, variant]
        text = f"{subject(variant)} puts the subsidy above the nitrogen price for {_examples(solution, where)}."
        yield variant, Message("subsidy_above_price", text, activities=int(where.sum()))


def _large_moves(solution: Solution, subject: _Subject) -> _Found:
    farms, base = solution.farms, solution.farms.nitrogen[:, None]
    moved = (solution.nitrogen < (1 - _LARGE_MOVE) * base) | (solution.nitrogen > (1 + _LARGE_MOVE) * base)
    if not moved.any() or not (widespread := farms.area @ moved > _WIDESPREAD * farms.area.sum()).any():
        return
    variant = int(widespread.argmax())
    where = moved[:, variant]
    share = _share_of_area(solution, where)
    text = (
        f"{subject(variant)} moves the nitrogen rate by over half on {_in_percent(share)} of the area, "
        "far from where the yield curves were fitted."
    )
    if (where & ~farms.mitscherlich & (solution.nitrogen < base)[:, variant]).any():
        text += (
            " A quadratic curve extends demand as a straight line, which overstates a large fall:"
            " try form = mitscherlich in priors/nitrogen.csv."
        )
    yield variant, Message("rate_far_from_base", text, share_of_area=share)


def _no_yield(solution: Solution, subject: _Subject) -> _Found:
    if solution.yield_.min() > _SOME_YIELD or not (barren := solution.farms.curves.is_barren(solution.nitrogen)).any():
        return
    variant = int(barren.any(axis=0).argmax())
    where = barren[:, variant]
    share = _share_of_area(solution, where)
    text = (
        f"{subject(variant)} would take the yield below zero on {_in_percent(share)} of the base year's area "
        f"({_examples(solution, where)}), so the nitrogen rate there is held where the yield reaches zero. "
        "Check the curves in priors/nitrogen.csv."
    )
    yield variant, Message("yield_reaches_zero", text, share_of_area=share)
