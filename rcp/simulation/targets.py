"""Find the least payments per tonne that meet the targets for self-sufficiency.

Each payment is zero, or else its target holds exactly. Crops compete for land, so all are found together, by Newton
steps. The slopes come from nudging each payment, and the nudges are solved as variants of one batch.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rcp.arrays import Floats, Ints, ratio, take_variants
from rcp.errors import Message, SolveError, listing
from rcp.farming.farms import Farms
from rcp.farming.levers import Levers
from rcp.simulation.demand import Sufficiency
from rcp.simulation.newton import Box, Point, minimise
from rcp.simulation.solution import Solution
from rcp.simulation.solver import TOLERANCE

_HIGHEST_PAYMENT = 1e3  # times the price
_NUDGE = 1e-6  # of the price and the payment


def meet_targets(
    farms: Farms,
    targets: Sufficiency,
    levers: Levers,
    variants: Ints,
    solve: Callable[[Levers, Ints], Solution],
    near: Floats | None,
) -> Solution:
    """`solve` gives the solution at the levers of some variants. `near` are payments to start from."""
    count, paid_on = len(targets.goods), farms.kind[:, None] == targets.goods
    price, size = (values[targets.goods].T for values in (targets.demand.price, targets.demand.size))

    def paying(payments: Floats, among: Ints) -> Solution:
        own = {lever: take_variants(values, among) for lever, values in levers.items()}
        own["output_payment"] = own["output_payment"] + paid_on @ payments.T
        return solve(own, variants[among])

    def evaluate(payments: Floats) -> Point:
        nudges = _NUDGE * (price + payments)
        tried = payments[:, None, :] + np.eye(count + 1, count, -1) * nudges[:, None, :]
        made, used = _balance(paying(tried.reshape(-1, count), np.arange(len(variants)).repeat(count + 1)), targets)
        excess = (made - targets.ratios * used).reshape(tried.shape)
        slopes = (excess[:, 1:] - excess[:, :1]) / nudges[:, :, None]
        return Point(np.zeros(len(variants)), excess[:, 0], lambda: slopes.mT)

    # There is no function to minimise, and an endless unit for its value has the search go by the gradients alone.
    box = Box(0 * price, _HIGHEST_PAYMENT * price, price, size, np.array([np.inf]))
    start = np.zeros((len(variants), count))
    if near is not None and len(near) == count:
        start += take_variants(near, variants).T
    payments, imbalance = minimise(evaluate, start, box, TOLERANCE / 20)
    solution = replace(paying(payments, np.arange(len(variants))), target_payment=payments.T)
    reached = ratio(*_balance(solution, targets), np.inf)
    if len(missed := np.argwhere((payments >= box.upper) & (reached < targets.ratios - TOLERANCE))):
        variant, target = missed[0]
        crop, wanted, best = farms.crops[targets.goods[target]], targets.ratios[target], reached[variant, target]
        text = (
            f"no payment brings the self-sufficiency of {crop} to {wanted:.4g}: the best is {best:.4g}, at a thousand "
            "times its price. Lower the target, or give it more time."
        )
        raise SolveError(Message("target_infeasible", text, crop=crop, target=float(wanted), best=float(best)))
    if len(unsettled := targets.goods[~(imbalance <= TOLERANCE).all(axis=0)]):
        crops = [farms.crops[good] for good in unsettled]
        text = f"no payment was found that meets the target for {listing(crops)} exactly. Try a lower one."
        raise SolveError(Message("target_not_converged", text, crops=crops))
    return solution


def _balance(solution: Solution, targets: Sufficiency) -> tuple[Floats, Floats]:
    """Production and use, by [variant, target]."""
    produced, used = solution.produced_and_used(targets.demand)
    return produced[targets.goods].T, used[targets.goods].T
