"""Additive LMDI-I (Ang 2005): share a change in a product among its factors, with nothing left over.

effect of factor k = Lm(V1, V0) ln(x1_k / x0_k),    Lm(a, b) = (a - b) / (ln a - ln b),    Lm(a, a) = a
"""

import numpy as np

from rcp.accounts.aggregate import Cells
from rcp.arrays import Floats, ratio, sum_by
from rcp.simulation.solution import Solution

METHODS = {
    "method": ["two_factor", "two_factor", "three_factor", "three_factor", "three_factor"],
    "effect": ["area", "yield", "area", "mix", "yield"],
}


def lmdi(before: Floats, after: Floats) -> Floats:
    """Effects by [row, factor]. A factor that goes to or from zero takes the whole change, which is the limit."""
    start, end = before.prod(axis=1, keepdims=True), after.prod(axis=1, keepdims=True)
    zero = (before == 0) | (after == 0)
    zeros = zero.sum(axis=1, keepdims=True)
    logs = np.log(np.where(zero, 1, ratio(after, before, 1)))
    growth = logs.sum(axis=1, keepdims=True)
    log_mean = start * ratio(np.expm1(growth), growth, 1)
    return np.asarray(np.where(zeros > 0, (end - start) * ratio(zero, zeros, 0), log_mean * logs) + 0.0)


def decompose(cells: Cells, baseline: Solution, scenario: Solution) -> Floats:
    """The change in each cell's production, by [cell, position in METHODS]."""
    area0, area1, yield0 = baseline.area[:, 0], scenario.area[:, 0], baseline.yield_[:, 0]
    # What is no longer grown has no yield or share to blame.
    yield1 = np.where(area1 > 0, scenario.yield_[:, 0], yield0)
    total0, total1 = cells.sum(area0), cells.sum(area1)
    mean0 = ratio(cells.sum(area0 * yield0), total0, 0)
    mean1 = np.where(total1 > 0, ratio(cells.sum(area1 * yield1), total1), mean0)
    two = lmdi(np.stack([total0, mean0], 1), np.stack([total1, mean1], 1))

    cell, activity = cells.cell, cells.activity
    share0 = ratio(area0[activity], total0[cell], 0)
    share1 = np.where(total1[cell] > 0, ratio(area1[activity], total1[cell]), share0)
    three = lmdi(
        np.stack([total0[cell], share0, yield0[activity]], 1),
        np.stack([total1[cell], share1, yield1[activity]], 1),
    )
    return np.column_stack([two, *(sum_by(cell, effect, len(cells)) for effect in three.T)])
