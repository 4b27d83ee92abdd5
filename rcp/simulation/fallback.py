"""OSQP, for a region that pivoting has not settled. It finds which constraints bind; the solver then
solves for them exactly, since OSQP's own digits are too few."""

import numpy as np
import osqp
from scipy import sparse

from rcp.arrays import Bools, Floats
from rcp.calibration.supply import Conditions


def positive_by_osqp(conditions: Conditions, region: int, shock: Floats) -> Bools:
    """Which of the region's areas and rents are above zero at its optimum."""
    block, matrix = conditions.block, conditions.matrix[region]
    slots = np.flatnonzero(block.real[region])
    lands = block.activities.shape[1] + np.flatnonzero(block.real_lands[region])
    uses, shares = matrix[np.ix_(slots, lands)], -matrix[np.ix_(lands, slots)]
    scaled = matrix[np.ix_(slots, slots)]
    # J's rows were divided by different units. These weights, which are the base areas, undo that.
    weight = block.areas[region, slots] / block.areas[region].sum()
    unit = 1 / np.sqrt(weight * np.diag(scaled))
    hessian = (weight * unit)[:, None] * scaled * unit
    gain = weight * unit * (shock[slots, 0] + uses @ conditions.base[region, lands, 0])
    rows = np.vstack([np.eye(len(slots)), shares * unit])
    lower = np.concatenate([-1 / unit, np.full(len(lands), -np.inf)])
    upper = np.concatenate([np.full(len(slots), np.inf), -shock[lands, 0]])

    positive = np.ones(shock.shape, dtype=bool)
    if not np.isfinite(shock).all():
        return positive
    solver = osqp.OSQP()
    solver.setup(
        sparse.csc_matrix(np.triu(hessian)),
        -gain,
        sparse.csc_matrix(rows),
        lower,
        upper,
        eps_abs=1e-10,
        eps_rel=1e-10,
        max_iter=100_000,
        verbose=False,
    )
    found = solver.solve(raise_error=False)
    reached = rows @ found.x
    positive[slots, 0] = (reached - lower > -found.y)[: len(slots)]
    positive[lands, 0] = (found.y > upper - reached)[len(slots) :]
    return positive
