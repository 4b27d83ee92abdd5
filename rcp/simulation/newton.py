"""Minimise many small convex functions at once, each within bounds, by damped Newton steps.

The functions are the duals of markets and limits: smooth, but with curvature that jumps, or vanishes,
where a crop stops or land falls idle. Damping (Levenberg-Marquardt) carries the search across.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rcp.arrays import Bools, Floats, diagonal, ratio

_MOST_STEPS = 400
_LEAST_DAMPING = 1e-10
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Point:
    value: Floats  # [problem]
    gradient: Floats  # [problem, variable]
    hessian: Callable[[], Floats]  # [problem, variable, variable]; dear, and not needed where the search ends


@dataclass(frozen=True)
class Box:
    """Bounds, and the natural sizes of things."""

    lower: Floats
    upper: Floats
    unit: Floats  # of each variable
    gradient_unit: Floats
    value_unit: Floats

    def repeated(self, times: int) -> "Box":
        """For problems that each stand this many times in a row."""
        return Box(*(np.repeat(one, times, axis=0) for one in vars(self).values()))

    def free(self, at: Floats, gradient: Floats) -> Bools:
        return ~(((at <= self.lower) & (gradient >= 0)) | ((at >= self.upper) & (gradient <= 0)))

    def imbalance(self, at: Floats, gradient: Floats) -> Floats:
        return np.abs(np.where(self.free(at, gradient), gradient, 0)) / self.gradient_unit


def minimise(evaluate: Callable[[Floats], Point], start: Floats, box: Box, tolerance: float) -> tuple[Floats, Floats]:
    """The best point found, which is also the last evaluated, and the imbalance left in each variable."""
    at = trial = np.clip(start, box.lower, box.upper)
    tried = evaluate(at)
    value, gradient, hessian = tried.value, tried.gradient, np.zeros((*at.shape, at.shape[1]))
    accepted = np.ones(len(at), dtype=bool)
    metric = box.gradient_unit / box.unit
    damping = np.full(len(at), _LEAST_DAMPING)
    for _ in range(_MOST_STEPS):
        unsettled = box.imbalance(at, gradient).max(axis=1, initial=0) > tolerance
        if not unsettled.any():
            break
        hessian = np.where(accepted[:, None, None], tried.hessian(), hessian)
        free = box.free(at, gradient) & unsettled[:, None]
        trial = np.clip(at + _step(at, gradient, hessian, free, damping[:, None] * metric, box), box.lower, box.upper)
        step, tried = trial - at, evaluate(trial)

        descent = -np.sum(gradient * step, axis=1)
        promised = descent - np.einsum("pi,pij,pj->p", step, hessian, step) / 2
        gained = value - tried.value
        # Near the end, differences of values are all rounding; the gradients still tell.
        blurred = np.abs(gained) + np.abs(promised) < _ROUNDING * (box.value_unit + np.abs(value))
        gained = np.where(blurred, (descent - np.sum(tried.gradient * step, axis=1)) / 2, gained)
        accepted = (promised > 0) & (gained > 0.05 * promised)

        stiffness = ratio(descent, np.sum(metric * step**2, axis=1), 0)
        eased = np.maximum(_LEAST_DAMPING, damping / np.where(gained > 0.7 * promised, 10, 1))
        damping = np.where(accepted | ~unsettled, eased, np.minimum(1e30, 2 * np.maximum(stiffness, 2 * damping)))
        at = np.where(accepted[:, None], trial, at)
        value, gradient = np.where(accepted, tried.value, value), np.where(accepted[:, None], tried.gradient, gradient)
    if not np.array_equal(at, trial):
        gradient = evaluate(at).gradient
    return at, box.imbalance(at, gradient)


def _step(at: Floats, gradient: Floats, hessian: Floats, free: Bools, damping: Floats, box: Box) -> Floats:
    system = hessian * (free[:, :, None] & free[:, None, :])
    diagonal(system)[:] = np.abs(diagonal(system)) * (1 + 1e-13) + damping
    scale = 1 / np.sqrt(diagonal(system))
    balanced = system * scale[:, :, None] * scale[:, None, :]
    step = -scale * np.linalg.solve(balanced, (scale * gradient * free)[:, :, None])[:, :, 0]
    reach = (np.abs(step) / (box.unit + 2 * np.abs(at))).max(axis=1, keepdims=True)
    return np.asarray(step / np.maximum(1, reach))
