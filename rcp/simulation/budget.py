"""Find the one factor on a scenario's payments at which, after farmers respond, they cost the budget.

The outlay is nearly proportional to the factor, so secant steps from zero and a guess find it in a few solves. The
factors that were too low and too high are kept, and a step that leaves them, or gains little, halves them instead.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce

import numpy as np

from rcp.arrays import Bools, Floats, ratio, total
from rcp.display import amount
from rcp.errors import Message, SolveError, VariantsInfeasible, listing, refuse
from rcp.farming.farms import Farms
from rcp.farming.hectare import net_price
from rcp.farming.levers import Levers
from rcp.simulation.plan import Plan
from rcp.simulation.solution import Solution
from rcp.simulation.solver import TOLERANCE

_MOST_STEPS, _DIP_STEPS = 200, 30
_GOLDEN = (3 - 5**0.5) / 2
_LARGEST_FACTOR = 2.0**50  # times the one that would serve if farmers did not respond
# A run must show a budget that is held as no change at all. A batch need be no closer than its markets are.
_ALONE, _IN_A_BATCH = 1e-13, 1e-11


def meet_budget(farms: Farms, plan: Plan, solve: Callable[[Levers], Solution], near: Floats | None) -> Solution:
    """`solve` gives the solution of all variants at some levers. `near` are factors to start from."""
    assert plan.budget_share is not None
    check_budget(farms, plan)
    budget = np.broadcast_to(plan.budget_share, plan.variants) * farms.budget_cost
    scalable = plan.scalable
    rest = plan.levers | {lever: plan.levers[lever] - part for lever, part in scalable.items()}

    def paying(factors: Floats) -> Solution:
        levers = rest | {lever: rest[lever] + part * factors for lever, part in scalable.items()}
        if not scalable:  # still a column for each variant
            levers["subsidy"] = levers["subsidy"] + 0 * factors
        return replace(solve(levers), budget_factor=factors)

    def excess_at(factors: Floats) -> Floats:
        return total(paying(factors).budget_cost) - budget

    lowest: Floats = np.zeros(len(budget))
    at_lowest = -budget
    if plan.targets or any(rest[lever].any() for lever in [*farms.payments, *farms.taxed(rest), "public_cost"]):
        at_lowest = excess_at(lowest)
    size = np.maximum(farms.budget_cost, np.abs(at_lowest))
    payments, frees = _payments_at_base(farms, plan), _free_inputs(farms, plan)
    free = reduce(np.minimum, frees.values(), np.full(1, np.inf))
    if plan.targets and (at_lowest > TOLERANCE * size).any():
        furthest = np.minimum(free, 2 * ratio(budget + size, payments, 0))
        lowest, at_lowest = _dip(excess_at, at_lowest, furthest, TOLERANCE * size)
    if over := np.flatnonzero(at_lowest > TOLERANCE * size).tolist():
        raise VariantsInfeasible({at: _exceeded(float(at_lowest[at]), bool(plan.targets)) for at in over})

    guess = lowest + np.where(at_lowest < -TOLERANCE * size, ratio(-at_lowest, payments, 0), 0)
    search = _Secants(lowest, at_lowest, guess, np.minimum(free, _LARGEST_FACTOR * guess))
    factors = np.minimum(guess if near is None else np.where(near > lowest, near, guess), search.ceiling)
    tolerance = size * (_ALONE if len(budget) == 1 else _IN_A_BATCH)
    for _ in range(_MOST_STEPS):
        solution = paying(factors)
        excess = total(solution.budget_cost) - budget
        if stuck := np.flatnonzero((excess < -TOLERANCE * size) & (factors >= search.ceiling)).tolist():
            given = {at: [name for name, factor in frees.items() if (factors >= factor)[at]] for at in stuck}
            raise VariantsInfeasible({at: _unspent(budget[at], budget[at] + excess[at], given[at]) for at in stuck})
        following, is_secant = search.after(factors, excess)
        unsettled: Bools = (np.abs(excess) > tolerance) & (np.abs(following - factors) > 1e-15 * factors)
        if not unsettled.any():
            break
        # Those that have settled take a sound step too: it is free, and later searches start the closer for it.
        factors = np.where(unsettled | is_secant, following, factors)
    if not (np.abs(excess) <= TOLERANCE * size).all():
        text = "the search did not converge: no factor on the payments spends the budget exactly. Try another share."
        raise SolveError(Message("budget_not_converged", text))
    return solution


def _unspent(budget: float, outlay: float, free_inputs: list[str]) -> Message:
    why = f"with {listing(free_inputs)} made free" if free_inputs else "however large the payments"
    text = (
        f"the budget of {amount(budget)} cannot be spent: {why}, the outlay is {amount(outlay)}. "
        "Lower the share, or pay on more crops or regions."
    )
    return Message("spending_infeasible", text, budget=float(budget), outlay=float(outlay))


def _exceeded(excess: float, has_targets: bool) -> Message:
    if has_targets:
        text = (
            f"the budget cannot be met: with the targets' payments, the least outlay exceeds it by {amount(excess)}. "
            "Raise it, or lower a target."
        )
        return Message("budget_with_targets_infeasible", text, excess=excess)
    text = (
        f"the budget cannot be met: the payments that it does not scale exceed it by {amount(excess)}. "
        "Raise the share, or lower those payments."
    )
    return Message("budget_infeasible", text, excess=excess)


def _dip(excess_at: Callable[[Floats], Floats], at_zero: Floats, high: Floats, enough: Floats) -> tuple[Floats, Floats]:
    """A factor whose excess is at most `enough`, or else least, and that excess. The search is by golden sections.

    A subsidy can meet a target more cheaply than the target's own payment, so the outlay may fall before it rises.
    """
    best, least = np.zeros_like(at_zero), at_zero
    near, far, inner = best, high, _GOLDEN * high
    at_inner = excess_at(inner)
    for _ in range(_DIP_STEPS):
        better = (least > enough) & (at_inner < least)
        best, least = np.where(better, inner, best), np.where(better, at_inner, least)
        if (least <= enough).all():
            break
        tried = inner + _GOLDEN * (far - inner)  # in the longer part
        is_lower = (at_tried := excess_at(tried)) < at_inner
        near, far = np.where(is_lower, inner, tried), np.where(is_lower, far, near)
        inner, at_inner = np.where(is_lower, tried, inner), np.where(is_lower, at_tried, at_inner)
    return best, least


class _Secants:
    """Arrays are by variant. `at_lowest` is the excess over the budget at the `lowest` factor, and not above zero."""

    def __init__(self, lowest: Floats, at_lowest: Floats, guess: Floats, ceiling: Floats) -> None:
        self.ceiling, self._guess = ceiling, guess
        self._last = lowest, at_lowest
        self._low, self._high = lowest, np.full_like(lowest, np.inf)

    def after(self, factors: Floats, excess: Floats) -> tuple[Floats, Bools]:
        """The factors to try next, and which of them are secant steps."""
        (before, excess_before), self._last = self._last, (factors, excess)
        self._low, self._high = np.where(excess < 0, factors, self._low), np.where(excess < 0, self._high, factors)
        secant = factors - excess * ratio(factors - before, excess - excess_before)
        furthest = np.where(np.isinf(self._high), 2 * np.maximum(factors, self._guess), self._high)
        is_sound = (self._low <= secant) & (secant <= furthest) & (np.abs(excess) < np.abs(excess_before) / 2)
        cautious = np.where(np.isinf(self._high), furthest, (self._low + self._high) / 2)
        return np.minimum(np.where(is_sound, secant, cautious), self.ceiling), is_sound


def _payments_at_base(farms: Farms, plan: Plan) -> Floats:
    """What the payments to be scaled would cost if farmers did not respond."""
    return np.asarray(sum((farms.paid_on(key) @ part for key, part in plan.scalable.items()), np.zeros(1)))


def check_budget(farms: Farms, plan: Plan) -> None:
    """Refuse a budget that can be seen to fail without solving anything."""
    if plan.budget_share is None:
        return
    place = f"{plan.label}, budget"
    taxed = bool(farms.taxed(plan.levers)) or any((plan.levers[payment] < 0).any() for payment in farms.payments)
    if farms.budget_cost == 0 and plan.budget_share.any() and not taxed:
        remedy = "Remove [budget] and set the payment itself."
        raise refuse(
            "budget_of_no_outlay", "the baseline pays no subsidy, so a share of its outlay is nothing", remedy, place
        )
    if ((_payments_at_base(farms, plan) == 0) & ((plan.budget_share > 0) | taxed)).any():
        scaled = kinds.pop() if len(kinds := {farms.levers[key].what for key in plan.budget_scales}) == 1 else "payment"
        message = f"cannot be met, because no {scaled} is left to scale"
        remedy = "Keep or set one on some crop that uses it, or remove [budget]."
        if any(part.any() for part in plan.unscaled.values()):
            remedy = "One on its way out is not scaled: begin the budget in the year of the payment that replaces it."
        raise refuse("nothing_to_scale", message, remedy, place)


def _free_inputs(farms: Farms, plan: Plan) -> dict[str, Floats]:
    """For each input whose payments are scaled, the factor past which some farmer would be paid to use it."""
    factors = {}
    for name, input_ in farms.inputs.items():
        if parts := [part for key, part in plan.scalable.items() if farms.payments[key] == name]:
            rate, room = np.broadcast_arrays(sum(parts), net_price(farms, plan.levers, name) + sum(parts))
            factors[name] = ratio(room[input_.is_paid_for], rate[input_.is_paid_for], np.inf).min(
                axis=0, initial=np.inf
            )
    return factors
