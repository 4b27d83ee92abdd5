"""Invert a stack of matrices. For thousands of tiny ones, LAPACK spends its time on being called."""

import numpy as np

from rcp.arrays import Floats

_MANY, _TINY = 200, 24  # matrices, and their rows
_RESIDUAL = 1e-12


def invert(matrices: Floats, symmetric: bool = False) -> Floats:
    """The result may be a view, with its axes in any order in memory."""
    count, size, _ = matrices.shape
    if count < _MANY or size > _TINY:
        return np.linalg.inv(matrices)
    with np.errstate(all="ignore"):
        inverses = _by_bordering(matrices, symmetric)
        # That exchanges no rows, so each inverse is tried on one vector, and LAPACK redoes those that fail.
        probe = np.cos(np.arange(size))
        residual = np.einsum("rij,rj->ri", matrices, np.einsum("rij,j->ri", inverses, probe)) - probe
        failed = ~(np.einsum("ri,ri->r", residual, residual) <= _RESIDUAL**2)
    if failed.any():
        inverses[failed] = np.linalg.inv(matrices[failed])
    return inverses


def _by_bordering(matrices: Floats, symmetric: bool) -> Floats:
    """Grow all the inverses together, by a row and a column at a time."""
    work = matrices.transpose(1, 2, 0).copy()
    for k in range(len(work)):
        known, column, row = work[:k, :k], work[:k, k], work[k, :k]
        right = np.einsum("ijr,jr->ir", known, column)
        left = right if symmetric else np.einsum("ir,ijr->jr", row, known)
        work[k, k] = 1 / (work[k, k] - np.einsum("ir,ir->r", row, right))
        np.multiply(right, -work[k, k], out=column)
        np.multiply(left, -work[k, k], out=row)
        for own, factor in zip(known, right, strict=True):
            own -= factor * row
    return work.transpose(2, 0, 1)
