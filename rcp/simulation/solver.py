"""Solve every region's programme, for many variants of a scenario at once.

While the same constraints bind as in the base year, one matrix product gives the exact answer. Regions
that fail the optimality check are pivoted to another set of constraints, together; OSQP takes any that
pivoting leaves. No answer is returned unchecked.
"""

from dataclasses import dataclass

import numpy as np

from rcp.arrays import Bools, Floats, Ints
from rcp.calibration.supply import Conditions, Supply
from rcp.errors import SolveError, listing
from rcp.farming.blocks import diagonal

TOLERANCE = 1e-9
_EXACT = 1e-12
_PIVOT_ROUNDS = 25
_POLISH_ROUNDS = 3
_PIVOT_ENTRIES = 2_000_000


@dataclass(frozen=True)
class Allocation:
    area: Floats  # [activity, variant]
    rent: Floats  # [land, variant]
    residual: float  # the largest breach of an optimality condition, without units


def allocate(supply: Supply, margin_change: Floats, land: Floats) -> Allocation:
    count = len(margin_change)
    shocks = np.zeros((len(supply.level_unit) + 1, max(margin_change.shape[1], land.shape[1])))
    shocks[:count] = margin_change / supply.slack_unit[:count, None]
    shocks[count:-1] = 1 - land / supply.slack_unit[count:, None]
    levels = np.empty_like(shocks)
    worst = 0.0
    for conditions in supply.conditions:
        shock = shocks[conditions.rows]
        step = conditions.inverse @ shock
        level = conditions.base + step
        residual = _breach(level, conditions.matrix @ step - shock)
        regions, columns = np.nonzero(~(residual <= _EXACT))
        batch = max(1, _PIVOT_ENTRIES // conditions.matrix[0].size)
        for start in range(0, len(regions), batch):
            rows, variants = regions[start : start + batch], columns[start : start + batch]
            pivoted, breach = _solve_otherwise(conditions, rows, shock[rows, :, variants][:, :, None])
            level[rows, :, variants] = pivoted[:, :, 0]
            residual[rows, variants] = breach
        if len(failed := conditions.block.regions[~(residual <= TOLERANCE).all(axis=1)]):
            names = listing(supply.farms.regions[region] for region in failed)
            raise SolveError(f"no optimum could be verified in {names}. Check the size and units of the changes.")
        levels[conditions.rows] = level
        worst = max(worst, float(residual.max()))
    levels = levels[:-1]  # without the padding
    levels[levels < _EXACT] = 0
    levels *= supply.level_unit[:, None]
    return Allocation(levels[:count], levels[count:], worst)


def _breach(level: Floats, slack: Floats) -> Floats:
    """Zero if and only if both are non-negative and one of each pair is zero."""
    return np.asarray(np.abs(np.minimum(level, slack)).max(axis=1))


def restricted(conditions: Conditions, regions: Ints, positive: Bools) -> tuple[Floats, Bools]:
    """The equations that hold when `positive` areas and rents have no slack, and the others are zero."""
    width = conditions.block.activities.shape[1]
    positive = positive.copy()
    # Land on which nothing grows does not determine its own rent.
    farmed = conditions.block.uses[regions] @ positive[:, :width] > 0
    positive[:, width:] &= farmed | ~conditions.block.real_lands[regions, :, None]
    matrix = conditions.matrix[regions] * positive
    diagonal(matrix)[:] += ~positive[:, :, 0]
    return matrix, positive


def _solve_otherwise(conditions: Conditions, regions: Ints, shock: Floats) -> tuple[Floats, Floats]:
    level, residual = _pivot(conditions, regions, shock, np.ones(shock.shape, dtype=bool), _PIVOT_ROUNDS)
    if len(left := np.flatnonzero(~(residual <= TOLERANCE))):
        from rcp.simulation.fallback import positive_by_osqp

        positive = np.stack([positive_by_osqp(conditions, regions[one], shock[one]) for one in left])
        level[left], residual[left] = _pivot(conditions, regions[left], shock[left], positive, _POLISH_ROUNDS)
    return level, residual


def _pivot(conditions: Conditions, regions: Ints, shock: Floats, positive: Bools, rounds: int) -> tuple[Floats, Floats]:
    """Stop what has turned negative and restart what would pay, until nothing changes."""
    width = conditions.block.activities.shape[1]
    levels, residuals = np.zeros_like(shock), np.full(len(shock), np.inf)
    pending = np.arange(len(shock))
    for _ in range(rounds):
        rows, push = regions[pending], shock[pending]
        base, uses = conditions.base[rows], conditions.block.uses[rows]
        no_land = push[:, width:] >= 1
        barred = np.concatenate([uses.transpose(0, 2, 1) @ no_land > 0, no_land], axis=1)
        matrix, positive = restricted(conditions, rows, positive & ~barred)
        step = np.where(positive, np.linalg.solve(matrix, np.where(positive, push, -base)), -base)
        # Where no land is left, its rent is what the first hectare would earn.
        loss = (conditions.matrix[rows] @ step - push)[:, :width]
        step[:, width:] += no_land * np.maximum(0, (uses * -loss.transpose(0, 2, 1)).max(axis=2, keepdims=True))
        level, slack = base + step, conditions.matrix[rows] @ step - push
        # Rounding grows with the answer, so a huge shock is judged against its own size.
        size = np.maximum(1, np.maximum(np.abs(push), np.abs(step)).max(axis=1) / 100)
        levels[pending], residuals[pending] = level, (_breach(level, slack) / size)[:, 0]
        wrong = np.where(positive, level, slack) < -_EXACT * size[:, None]
        unsettled = wrong.any(axis=(1, 2))
        pending, positive = pending[unsettled], (positive ^ wrong)[unsettled]
        if not len(pending):
            break
    return levels, residuals
