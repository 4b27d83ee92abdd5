"""Additive LMDI-I (Ang 2005): share a change in a product among its factors, with nothing left over.

effect of factor k = Lm(V1, V0) ln(x1_k / x0_k),    Lm(a, b) = (a - b) / (ln a - ln b),    Lm(a, a) = a
"""

import numpy as np

from rcp.accounts.aggregate import Aggregation
from rcp.arrays import Floats, ratio
from rcp.simulation.solution import Solution

_AT_ONCE = 100_000  # activities: all of a survey's would take a gigabyte
METHODS = {
    "method": ["two_factor", "two_factor", "three_factor", "three_factor", "three_factor"],
    "effect": ["area", "yield", "area", "mix", "yield"],
}


def lmdi(before: Floats, after: Floats) -> Floats:
    """Effects by [row, factor]. A factor that goes to or from zero takes the whole change, which is the limit."""
    return _effects(before, after)[0]


def _effects(before: Floats, after: Floats) -> tuple[Floats, Floats]:
    """With each row's Lm, as a column."""
    start, end = before.prod(axis=1, keepdims=True), after.prod(axis=1, keepdims=True)
    zero = (before == 0) | (after == 0)
    zeros = zero.sum(axis=1, keepdims=True)
    logs = np.log(np.where(zero, 1, ratio(after, before, 1)))
    growth = logs.sum(axis=1, keepdims=True)
    log_mean = start * ratio(np.expm1(growth), growth, 1)
    effects = np.where(zeros > 0, (end - start) * ratio(zero, zeros, 0), log_mean * logs) + 0.0
    return effects, np.where(zeros > 0, 0, log_mean)


def decompose(cells: Aggregation, baseline: Solution, scenario: Solution) -> Floats:
    """The change in each cell's production, by [cell, position in METHODS].

    An activity's area is the cell's times its share, and its Lm is the same in every cell. So its effect of area is
    found once, and split into the cell's area and the mix after summing.
    """
    area0, area1, yield0, yield1 = (
        values[cells.among, 0] for values in (baseline.area, scenario.area, baseline.yield_, scenario.yield_)
    )
    # What is no longer grown has no yield to blame.
    yield1 = np.where(area1 > 0, yield1, yield0)
    own = np.empty((3, len(area0)))  # the effects of area and of yield, and Lm
    for start in range(0, len(area0), _AT_ONCE):
        rows = slice(start, start + _AT_ONCE)
        before, after = np.stack([area0[rows], yield0[rows]], 1), np.stack([area1[rows], yield1[rows]], 1)
        own[:, rows] = np.hstack(_effects(before, after)).T
    sums = [cells.sum(values) for values in (area0, area1, baseline.production[cells.among, 0], area1 * yield1, *own)]
    total0, total1, tonnes0, tonnes1, of_areas, of_yields, log_means = sums

    mean0 = ratio(tonnes0, total0, 0)
    mean1 = np.where(total1 > 0, ratio(tonnes1, total1), mean0)
    two = lmdi(np.stack([total0, mean0], 1), np.stack([total1, mean1], 1))
    is_farmed = (total0 > 0) & (total1 > 0)
    of_area = np.where(is_farmed, log_means * np.log(np.where(is_farmed, ratio(total1, total0), 1)), of_areas)
    parts: Floats = np.column_stack([two, of_area, of_areas - of_area, of_yields]) + 0.0
    return parts
