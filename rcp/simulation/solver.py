"""Solve every region's programme, for many variants of a scenario at once.

While the same constraints bind as in the base year, one matrix product gives the exact answer. Regions that fail the
optimality check are pivoted to another set of constraints, together. No answer is returned unchecked.
"""

import math
from dataclasses import dataclass

import numpy as np

from rcp.arrays import Bools, Floats, Ints, diagonal
from rcp.calibration.supply import Conditions, Supply
from rcp.errors import SolveError, listing

TOLERANCE = 1e-9
_EXACT = 1e-12
# Constraints can repeat each other, or have no activity left to hold. Giving each this much lets the equations be
# solved all the same, and picks the least price that serves: on land that is gone, what its first hectare would earn.
_GIVE = 1e-14
_PATIENCE = 5
_PIVOT_ROUNDS = 2_000
_PIVOT_ENTRIES = 2_000_000


@dataclass(frozen=True)
class Allocation:
    level: Floats  # [activity, variant]
    price: Floats  # [constraint, variant]
    residual: float  # the largest breach of an optimality condition, without units


def allocate(supply: Supply, margin_change: Floats, available: Floats) -> Allocation:
    count = len(margin_change)
    shocks = np.zeros((len(supply.level_unit), max(margin_change.shape[1], available.shape[1])))
    shocks[:count] = margin_change + supply.drift[:, None] if supply.drift.any() else margin_change
    shocks[count:-1] = supply.farms.constraints.available[:, None] - available
    shocks /= supply.slack_unit[:, None]
    levels = np.empty_like(shocks)
    worst = 0.0
    for conditions in supply.conditions:
        levels[conditions.rows], residual = _solve(conditions, shocks[conditions.rows])
        if len(failed := conditions.block.regions[~(residual <= TOLERANCE)]):
            names = listing(supply.farms.regions[region] for region in failed)
            raise SolveError(f"no optimum could be verified in {names}. Check the size and units of the changes.")
        worst = max(worst, float(residual.max()))
    levels[levels < _EXACT] = 0
    levels *= supply.level_unit[:, None]
    return Allocation(levels[:count], levels[count:-1], worst)


def _solve(conditions: Conditions, shock: Floats) -> tuple[Floats, Floats]:
    """u by [region, row, variant], and each region's largest breach."""
    # In place, since a sweep's time goes to moving these arrays through the cache.
    level = conditions.inverse @ shock
    slack = conditions.matrix @ level
    level += conditions.base
    slack -= shock
    if conditions.slack.any():
        slack += conditions.slack
    breaches = _breaches(level, slack)
    if (worst := breaches.max(axis=(1, 2))).max() <= _EXACT:
        return level, worst
    residual = breaches.max(axis=1)
    regions, variants = np.nonzero(~(residual <= _EXACT))
    batch = max(1, _PIVOT_ENTRIES // conditions.matrix[0].size)
    for start in range(0, len(regions), batch):
        rows, columns = regions[start : start + batch], variants[start : start + batch]
        own_shock, own_level, own_slack = (one[rows, :, columns][:, :, None] for one in (shock, level, slack))
        found, residual[rows, columns] = _pivot(conditions, rows, own_shock, own_level > own_slack)
        level[rows, :, columns] = found[:, :, 0]
    return level, residual.max(axis=1)


def _breaches(level: Floats, slack: Floats) -> Floats:
    """Zero where both are non-negative and one of the two is zero."""
    least = np.minimum(level, slack)
    return np.asarray(np.abs(least, out=least))


def solve_restricted(conditions: Conditions, regions: Ints, positive: Bools, sides: Floats) -> Floats:
    """Solve each problem's restricted equations for its `sides`, which are by [problem, row, column].

    A region's variants stand side by side and mostly keep the same rows, so each run of them shares a factorisation.
    """
    count, rows, columns = sides.shape
    starts = np.ones(count, dtype=bool)
    starts[1:] = (regions[1:] != regions[:-1]) | (positive[1:] != positive[:-1]).any(axis=(1, 2))
    if 2 * starts.sum() > count:
        return np.linalg.solve(_restricted(conditions, regions, positive), sides)
    # Runs are padded to one length, so the long ones are cut to the mean.
    length = math.ceil(count / starts.sum())
    place = (np.arange(count) - np.flatnonzero(starts)[np.cumsum(starts) - 1]) % length
    firsts, run = np.flatnonzero(place == 0), np.cumsum(place == 0) - 1
    together = np.zeros((len(firsts), rows, length, columns))
    together[run, :, place] = sides
    matrices = _restricted(conditions, regions[firsts], positive[firsts])
    return np.linalg.solve(matrices, together.reshape(len(firsts), rows, -1)).reshape(together.shape)[run, :, place]


def _restricted(conditions: Conditions, regions: Ints, positive: Bools) -> Floats:
    """The equations that hold when the `positive` levels and prices have no slack, and the others are zero."""
    matrix = conditions.matrix[regions] * (positive & positive.mT)
    diagonal(matrix)[:] += ~positive[:, :, 0]
    diagonal(matrix)[:, conditions.block.activities.shape[1] :] += _GIVE
    return matrix


def _at_base(conditions: Conditions, regions: Ints) -> Floats:
    """J u0"""
    distinct, which = np.unique(regions, return_inverse=True)
    return (conditions.matrix[distinct] @ conditions.base[distinct])[which]


def _pivot(conditions: Conditions, regions: Ints, shock: Floats, positive: Bools) -> tuple[Floats, Floats]:
    """Stop what has turned negative and start what would pay, until nothing changes.

    All wrong rows change at once while that makes fewer of them. Otherwise only the last does, which is slower but
    cannot go in circles (Murty's rule, joined to block pivots as by Júdice and Pires).
    """
    offset = conditions.slack[regions] - _at_base(conditions, regions) - shock
    offset[np.abs(offset) < _GIVE] = 0  # so that nothing left is exactly nothing
    levels, residuals = np.zeros_like(shock), np.full(len(shock), np.inf)
    fewest, stalled = np.full(len(shock), np.inf), np.zeros(len(shock), dtype=int)
    pending = np.flatnonzero(np.isfinite(shock).all(axis=(1, 2)))
    positive = positive[pending]
    for _ in range(_PIVOT_ROUNDS):
        if not len(pending):
            break
        rows = regions[pending]
        level = solve_restricted(conditions, rows, positive, -offset[pending] * positive)
        slack = offset[pending] + conditions.matrix[rows] @ level
        # Rounding grows with the answer, so a huge shock is judged against its own size.
        size = np.maximum(1, np.maximum(np.abs(shock[pending]), np.abs(level)).max(axis=1, keepdims=True) / 100)
        residuals[pending] = _breaches(level / size, slack / size).max(axis=(1, 2))
        levels[pending] = level

        wrong = np.where(positive, level, slack) < -_EXACT * size
        count = wrong.sum(axis=(1, 2))
        stalled[pending] = np.where(count < fewest[pending], 0, stalled[pending] + 1)
        fewest[pending] = np.minimum(fewest[pending], count)
        is_last = np.cumsum(wrong, axis=1) == count[:, None, None]
        wrong &= is_last | (stalled[pending] < _PATIENCE)[:, None, None]
        pending, positive = pending[count > 0], (positive ^ wrong)[count > 0]
    return levels, residuals
