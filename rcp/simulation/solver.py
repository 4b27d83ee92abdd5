"""Solve every region's programme, for many variants of a scenario at once.

While the same constraints bind as in the base year, one matrix product gives the exact answer. Regions that fail the
optimality check are pivoted to another set of constraints, together. No answer is returned unchecked.
"""

import math
from dataclasses import dataclass

import numpy as np

from rcp.arrays import Bools, Floats, Ints, diagonal
from rcp.calibration.supply import KktSystem, Supply
from rcp.errors import Message, SolveError, listing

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
    levels = np.zeros_like(shocks)  # no block writes the padding row
    worst = 0.0
    for kkt in supply.kkt:
        levels[kkt.rows], residual = _solve(kkt, shocks[kkt.rows])
        if len(failed := kkt.block.regions[~(residual <= TOLERANCE)]):
            names = [supply.farms.regions[region] for region in failed]
            text = f"no optimum could be verified in {listing(names)}. Check the size and units of the changes."
            raise SolveError(Message("optimum_not_converged", text, regions=names))
        worst = max(worst, float(residual.max()))
    levels[levels < _EXACT] = 0
    levels *= supply.level_unit[:, None]
    return Allocation(levels[:count], levels[count:-1], worst)


def _solve(kkt: KktSystem, shock: Floats) -> tuple[Floats, Floats]:
    """u by [region, row, variant], and each region's largest breach."""
    # In place, since a sweep's time goes to moving these arrays through the cache.
    level = np.zeros_like(shock) if kkt.inverse is None and not shock.any() else kkt.inverted() @ shock
    slack = kkt.matrix @ level
    level += kkt.base
    slack -= shock
    if kkt.slack.any():
        slack += kkt.slack
    breaches = _breaches(level, slack)
    if (worst := breaches.max(axis=(1, 2))).max() <= _EXACT:
        return level, worst
    residual = breaches.max(axis=1)
    regions, variants = np.nonzero(~(residual <= _EXACT))
    batch = max(1, _PIVOT_ENTRIES // kkt.matrix[0].size)
    for start in range(0, len(regions), batch):
        rows, columns = regions[start : start + batch], variants[start : start + batch]
        own_shock, own_level, own_slack = (values[rows, :, columns][:, :, None] for values in (shock, level, slack))
        found, residual[rows, columns] = _pivot(kkt, rows, own_shock, own_level > own_slack)
        level[rows, :, columns] = found[:, :, 0]
    return level, residual.max(axis=1)


def _breaches(level: Floats, slack: Floats) -> Floats:
    """Zero where both are non-negative and one of the two is zero."""
    least = np.minimum(level, slack)
    return np.asarray(np.abs(least, out=least))


def solve_restricted(kkt: KktSystem, regions: Ints, active: Bools, sides: Floats) -> Floats:
    """Solve each problem's restricted equations for its `sides`, which are by [problem, row, column].

    A region's variants stand side by side and mostly keep the same rows, so each run of them shares a factorisation.
    """
    count, rows, columns = sides.shape
    starts = np.ones(count, dtype=bool)
    starts[1:] = (regions[1:] != regions[:-1]) | (active[1:] != active[:-1]).any(axis=(1, 2))
    if 2 * starts.sum() > count:
        return np.linalg.solve(_restricted(kkt, regions, active), sides)
    # Runs are padded to one length, so the long ones are cut to the mean.
    length = math.ceil(count / starts.sum())
    place = (np.arange(count) - np.flatnonzero(starts)[np.cumsum(starts) - 1]) % length
    firsts, run = np.flatnonzero(place == 0), np.cumsum(place == 0) - 1
    together = np.zeros((len(firsts), rows, length, columns))
    together[run, :, place] = sides
    matrices = _restricted(kkt, regions[firsts], active[firsts])
    return np.linalg.solve(matrices, together.reshape(len(firsts), rows, -1)).reshape(together.shape)[run, :, place]


def _restricted(kkt: KktSystem, regions: Ints, active: Bools) -> Floats:
    """The equations that hold when the `active` levels and prices have no slack, and the others are zero."""
    matrix = kkt.matrix[regions] * (active & active.mT)
    diagonal(matrix)[:] += ~active[:, :, 0]
    diagonal(matrix)[:, kkt.block.activities.shape[1] :] += _GIVE
    return matrix


def _at_base(kkt: KktSystem, regions: Ints) -> Floats:
    """J u0"""
    distinct, which = np.unique(regions, return_inverse=True)
    return (kkt.matrix[distinct] @ kkt.base[distinct])[which]


def _pivot(kkt: KktSystem, regions: Ints, shock: Floats, active: Bools) -> tuple[Floats, Floats]:
    """Stop what has turned negative and start what would pay, until nothing changes.

    All wrong rows change at once while that makes fewer of them. Otherwise only the last does, which is slower but
    cannot go in circles (Murty's rule, joined to block pivots as by Júdice and Pires).
    """
    offset = kkt.slack[regions] - _at_base(kkt, regions) - shock
    offset[np.abs(offset) < _GIVE] = 0  # so that nothing left is exactly nothing
    levels, residuals = np.zeros_like(shock), np.full(len(shock), np.inf)
    fewest, stalled = np.full(len(shock), np.inf), np.zeros(len(shock), dtype=int)
    pending = np.flatnonzero(np.isfinite(shock).all(axis=(1, 2)))
    active = active[pending]
    for _ in range(_PIVOT_ROUNDS):
        if not len(pending):
            break
        rows = regions[pending]
        level = solve_restricted(kkt, rows, active, -offset[pending] * active)
        slack = offset[pending] + kkt.matrix[rows] @ level
        # Rounding grows with the answer, so a huge shock is judged against its own size.
        size = np.maximum(1, np.maximum(np.abs(shock[pending]), np.abs(level)).max(axis=1, keepdims=True) / 100)
        residuals[pending] = _breaches(level / size, slack / size).max(axis=(1, 2))
        levels[pending] = level

        wrong = np.where(active, level, slack) < -_EXACT * size
        count = wrong.sum(axis=(1, 2))
        stalled[pending] = np.where(count < fewest[pending], 0, stalled[pending] + 1)
        fewest[pending] = np.minimum(fewest[pending], count)
        is_last = np.cumsum(wrong, axis=1) == count[:, None, None]
        wrong &= is_last | (stalled[pending] < _PATIENCE)[:, None, None]
        pending, active = pending[count > 0], (active ^ wrong)[count > 0]
    return levels, residuals
