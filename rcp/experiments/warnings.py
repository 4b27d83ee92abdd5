"""What a solution says that its user should not take on trust. Every kind of experiment warns of the same things."""

from collections.abc import Callable, Iterator

import numpy as np

from rcp.arrays import Bools
from rcp.errors import Message
from rcp.farming.hectare import net_price
from rcp.farming.levers import base_levers, same_levers
from rcp.simulation.solution import Solution
from rcp.study.scenario.language import BASELINE, Scenario

_LARGE_MOVE, _WIDESPREAD = 0.5, 0.1
_SOME_YIELD = 1e-6  # t/ha
_Subject = Callable[[int], str]  # how a sentence names a variant, as in "Scenario abol"
_Found = Iterator[tuple[int, Message]]  # the first variant that raises a warning, and the warning


def variant_warnings(solution: Solution, subject: _Subject) -> _Found:
    farms = solution.farms
    for name in (name for name, input_ in farms.inputs.items() if input_.is_used):
        for check in (_paid_to_use, _large_moves, _no_yield) if name in farms.curves else (_paid_to_use,):
            for variant, message in check(solution, name, subject):
                yield variant, message.within(message, solution.plan.name)


def topic(message: Message) -> str:
    """What makes two warnings one, in a sweep or over the years."""
    return f"{message.kind} {message.values.get('input', '')}"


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
    if scenario.limit or scenario.markets or scenario.target or scenario.subsidy_rule or scenario.name == BASELINE:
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


def _paid_to_use(solution: Solution, name: str, subject: _Subject) -> _Found:
    farms = solution.farms
    if not farms.inputs[name].is_paid_for.any():
        return
    paid = (net_price(farms, solution.levers, name) < 0) & farms.inputs[name].is_paid_for[:, None]
    if paid.any():
        variant = int(paid.any(axis=0).argmax())
        where = paid[:, variant]
        text = f"{subject(variant)} puts the subsidy above the {name} price for {_examples(solution, where)}."
        yield variant, Message("pays_to_use_input", text, input=name, activities=int(where.sum()))


def _large_moves(solution: Solution, name: str, subject: _Subject) -> _Found:
    farms = solution.farms
    curves, extra = farms.curves[name], solution.extras[name]
    # A curve from agronomy is made to hold all the way down to zero.
    falls = (extra < -_LARGE_MOVE * curves.rate) & ~farms.inputs[name].is_agronomic[:, None]
    moved = falls | (extra > _LARGE_MOVE * curves.rate)
    if not moved.any() or not (widespread := farms.area @ moved > _WIDESPREAD * farms.area.sum()).any():
        return
    variant = int(widespread.argmax())
    share = _share_of_area(solution, moved[:, variant])
    text = (
        f"{subject(variant)} moves the {name} rate by over half on {_in_percent(share)} of the area, "
        "far from where the yield curves were fitted."
    )
    if (falls & ~curves.mitscherlich)[:, variant].any():
        text += (
            " A quadratic curve extends demand as a straight line, which overstates a large fall:"
            " try form = mitscherlich in priors/nitrogen.csv."
        )
    yield variant, Message("rate_far_from_base", text, input=name, share_of_area=share)


def _no_yield(solution: Solution, name: str, subject: _Subject) -> _Found:
    curves, input_ = solution.farms.curves[name], solution.farms.inputs[name]
    if solution.yield_.min() > _SOME_YIELD or not (barren := curves.is_barren(solution.extras[name])).any():
        return
    variant = int(barren.any(axis=0).argmax())
    where = barren[:, variant]
    share = _share_of_area(solution, where)
    text = (
        f"{subject(variant)} would take the yield below zero on {_in_percent(share)} of the base year's area "
        f"({_examples(solution, where)}), so the {name} rate there is held where the yield reaches zero. "
        f"Check the curves in priors/{'' if input_.is_declared else 'nitrogen.csv'}."
    )
    yield variant, Message("yield_reaches_zero", text, input=name, share_of_area=share)
