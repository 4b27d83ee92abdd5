"""Least squares with no negative weight. Every study's checks ask for a few, which take far less time to solve than
scipy.optimize takes to load."""

import numpy as np

from rcp.arrays import Floats

_FEW_COLUMNS = 40


def nnls(matrix: Floats, target: Floats) -> tuple[Floats, float]:
    """As SciPy's, by Lawson and Hanson's method: the weights, and the length of what they leave."""
    count = matrix.shape[1]
    weights, free = np.zeros(count), np.zeros(count, dtype=bool)
    rounding = 1e-13 * np.linalg.norm(matrix, axis=0) * np.linalg.norm(target)
    for _ in range(3 * count if count <= _FEW_COLUMNS else 0):
        left = target - matrix @ weights
        gain = left @ matrix
        if not (useful := ~free & (gain > rounding)).any():
            return weights, float(np.linalg.norm(left))
        free[np.argmax(gain * useful)] = True
        while True:
            best = np.zeros(count)
            best[free] = np.linalg.lstsq(matrix[:, free], target)[0]
            if not len(negative := np.flatnonzero(best < 0)):
                break
            # Towards it, as far as the first weight that reaches zero.
            steps = weights[negative] / (weights - best)[negative]
            weights = np.maximum(0, weights + steps.min() * (best - weights))
            free[negative[steps.argmin()]] = False
        weights = best

    from scipy import optimize

    weights, length = optimize.nnls(matrix, target)
    return weights, float(length)
