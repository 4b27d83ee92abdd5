"""Find the one factor on a scenario's transfers at which, after farmers respond, they cost the budget."""

from collections.abc import Callable

import numpy as np
from scipy.optimize.elementwise import find_root

from rcp.arrays import Floats, Ints, ratio, take_variants
from rcp.display import amount
from rcp.errors import SolveError, refuse
from rcp.farming.farms import Farms
from rcp.farming.levers import Levers
from rcp.simulation.plan import Plan
from rcp.simulation.solver import TOLERANCE
from rcp.study.scenario import TRANSFERS

_MOST_DOUBLINGS = 50


def scaled_levers(plan: Plan, factors: Floats, variants: Ints) -> Levers:
    """These variants' levers, with their payments scaled."""
    levers = {lever: take_variants(values, variants) for lever, values in plan.levers.items()}
    for lever in plan.budget_scales:
        scalable = take_variants(plan.scalable(lever), variants)
        levers[lever] = levers[lever] - scalable + scalable * factors
    return levers


def budget_factors(farms: Farms, plan: Plan, outlay: Callable[[Levers, Ints], Floats]) -> Floats:
    """`outlay` solves the model at the levers of some variants. There is one factor for each variant."""
    assert plan.budget_share is not None
    shares = np.broadcast_to(plan.budget_share, plan.variants)
    target, everything = shares * farms.outlay, np.arange(len(shares))

    def excess(factors: Floats, variants: Ints) -> Floats:
        return outlay(scaled_levers(plan, factors, variants), variants) - target[variants]

    check_budget(farms, plan)
    without = excess(np.zeros(len(shares)), everything)
    slack = TOLERANCE * np.maximum(farms.outlay, np.abs(without))
    if (without > slack).any():
        raise SolveError(
            f"the budget cannot be met: the payments that it does not scale exceed it by {amount(without.max())}. "
            "Raise the share, or lower those payments."
        )

    wanted = without < -slack
    ceiling = np.broadcast_to(_free_nitrogen(farms, plan), shares.shape)
    guess = 1.1 * ratio(-without, _payments_at_base(farms, plan), 0)
    upper = np.where(wanted, np.minimum(guess, ceiling), 0)
    short = everything[wanted]
    for doubling in range(_MOST_DOUBLINGS + 1):
        if not len(short):
            break
        gap = excess(upper[short], short)
        at_the_end = (upper >= ceiling)[short] | (doubling == _MOST_DOUBLINGS)
        if len(stuck := np.flatnonzero((gap < 0) & at_the_end)):
            budget = target[short[stuck[0]]]
            spent = budget + gap[stuck[0]]
            why = "with nitrogen made free" if doubling < _MOST_DOUBLINGS else "however large the payments"
            raise SolveError(
                f"the budget of {amount(budget)} cannot be spent: {why}, the outlay is {amount(spent)}. "
                "Lower the share, or pay on more crops or regions."
            )
        short = short[gap < 0]
        upper[short] = np.minimum(2 * upper[short], ceiling[short])

    factors = np.zeros(len(shares))
    if wanted.any():
        tolerances = {"xrtol": 1e-14, "fatol": 1e-4 * slack[wanted].min()}
        found = find_root(excess, (factors[wanted], upper[wanted]), args=(everything[wanted],), tolerances=tolerances)
        if not (np.abs(found.f_x) <= slack[wanted]).all():
            raise SolveError("no factor on the payments spends the budget exactly. Try another share.")
        factors[wanted] = found.x
    return factors


def _payments_at_base(farms: Farms, plan: Plan) -> Floats:
    """What the payments to be scaled would cost if farmers did not respond."""
    per_ha = {"subsidy": farms.nitrogen, "area_payment": np.ones_like(farms.area), "output_payment": farms.yield_}
    return np.asarray(sum((farms.area * per_ha[one]) @ plan.scalable(one) for one in plan.budget_scales))


def check_budget(farms: Farms, plan: Plan) -> None:
    """Refuse a budget that can be seen to fail without solving anything."""
    if plan.budget_share is None:
        return
    place = f"scenario {plan.name}, budget"
    taxed = any((plan.levers[one] < 0).any() for one in TRANSFERS)
    if farms.outlay == 0 and plan.budget_share.any() and not taxed:
        remedy = "Remove [budget] and set the payment itself."
        raise refuse("the baseline pays no subsidy, so a share of its outlay is nothing", remedy, place)
    if ((_payments_at_base(farms, plan) == 0) & ((plan.budget_share > 0) | taxed)).any():
        scaled = "payment" if plan.budget_scales == TRANSFERS else plan.budget_scales[0]
        message = f"cannot be met, because no {scaled} is left to scale"
        raise refuse(message, "Keep or set one on some crop that uses it, or remove [budget].", place)


def _free_nitrogen(farms: Farms, plan: Plan) -> Floats:
    """The factor past which some farmer would be paid to use nitrogen."""
    paid_for = (farms.nitrogen > 0) & (farms.subsidy <= farms.nitrogen_price) & ("subsidy" in plan.budget_scales)
    room = plan.levers["nitrogen_price"] - plan.unscaled.get("subsidy", 0)
    factors = ratio(room[paid_for], plan.scalable("subsidy")[paid_for], np.inf)
    return np.asarray(factors.min(axis=0, initial=np.inf))
