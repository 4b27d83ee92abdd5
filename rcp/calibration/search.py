"""Search for the mode of the posterior, by L-BFGS from a good guess at the Hessian.

About the present C, choose F so that C = F F' and F' K⁻¹ F is a diagonal, a, where K is the centre of the shrinkage.
Then search over L in C = F L L' F', from L = I. In these terms the Hessian is nearly

    D + J' W J,    D_ij = 2 shrinkage (a_i + a_j - 1), and twice that where i = j.

D holds the shrinkage, and the misfit's second-order part as it would be with no constraint on land. J' W J is the
Gauss-Newton part. There are far fewer targets than entries of L, so it is inverted among the targets, by Woodbury's
identity. F is chosen afresh whenever L has strayed.

A large survey is searched on a sample of its farms. Each pass over all of them corrects the sample's fitted values and
gradient, so the search ends at the mode of the whole survey (defect correction).
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from rcp.arrays import Floats, diagonal
from rcp.calibration.hpd import Fitted, Misfit, Posterior
from rcp.errors import Message, SolveError
from rcp.progress import Tick, no_progress
from rcp.threads import single_threaded

_FINEST_TOLERANCE = 1e-9
_RESOLUTION, _MANY_REGIONS = 1e-7, 5_000  # a step of a large survey is slow, and a finer one changes no result
_MOST_STEPS, _MEMORY = 5_000, 60
_SURVEY = 200_000  # regions, from which a sample saves time
_SAMPLE = 25_000
_MOST_SAMPLE_STEPS = 100
_ROUGH = 0.01  # of a correction: how closely it is worth finding
_STRAYED = 0.3  # an entry of L
_ROUNDING = 1e-12  # of the objective
_ACCEPTED_GRADIENT = 1e-3  # over the objective, once rounding allows no further step
_LARGEST_JACOBIAN = 2_000_000  # entries; beyond it, the steps that it saves cost less than it does


@dataclass(frozen=True)
class _Point:
    step: Floats  # L - I, with logarithms on the diagonal
    matrices: Floats  # C
    misfit: Misfit
    value: float
    gradient: Floats


class _Frame:
    """The objective in terms of L, about one C."""

    def __init__(self, posterior: Posterior, matrices: Floats, misfit: Misfit) -> None:
        self._posterior, self._shrinkage, self._free = posterior, posterior.shrinkage, posterior.zones.free
        self._below = np.tri(matrices.shape[1], k=-1)
        factor, farmed = np.linalg.cholesky(matrices), posterior.zones.is_farmed
        relative = posterior.relative(factor)
        gram = relative.mT @ relative
        alone = np.array(diagonal(gram))
        diagonal(gram)[~farmed] = 2 * np.abs(gram).sum(axis=2).max()  # so that processes and padding keep their slots
        a, rotation = np.linalg.eigh(gram)
        self._root = factor @ np.where(farmed[:, :, None] & farmed[:, None, :], rotation, np.eye(a.shape[1]))
        self._a = np.where(farmed, a, alone)
        identity = np.broadcast_to(np.eye(a.shape[1]), gram.shape)
        self.origin = self._point(np.zeros_like(matrices), identity, self._root, matrices, misfit)

    def at(self, step: Floats) -> _Point | None:
        """None where the step is too wild to be evaluated."""
        factors = step.copy()
        diagonal(factors)[:] = np.exp(diagonal(step))
        whole = self._root @ factors
        try:
            point = self._point(step, factors, whole, matrices := whole @ whole.mT, self._posterior.misfit(matrices))
        except np.linalg.LinAlgError:
            return None
        return point if math.isfinite(point.value) else None

    def _point(self, step: Floats, factors: Floats, whole: Floats, matrices: Floats, misfit: Misfit) -> _Point:
        weighted = self._a[:, :, None] * factors
        logs = np.log(self._a) + 2 * diagonal(step)
        # trace - ln det - n, summed entry by entry so that nothing large cancels.
        distance = np.vdot(weighted * self._below, factors) + np.sum(np.expm1(logs) - logs)
        gradient = self._root.mT @ misfit.gradient @ whole + 2 * self._shrinkage * weighted
        diagonal(gradient)[:] = diagonal(gradient) * diagonal(factors) - 2 * self._shrinkage
        return _Point(step, matrices, misfit, misfit.value + self._shrinkage * float(distance), gradient * self._free)

    def inverse_hessian(self) -> Callable[[Floats], Floats]:
        zones, width = self._a.shape
        # Where a is small, land is what holds a crop, and D would understate the curvature.
        curvature = 2 * self._shrinkage * np.maximum(self._a[:, :, None] + self._a[:, None, :] - 1, 1)
        diagonal(curvature)[:] *= 2
        inverse = (self._free / curvature).reshape(zones, -1, 1)
        if self._posterior.jacobian_size > _LARGEST_JACOBIAN:
            return lambda gradient: gradient * inverse.reshape(gradient.shape)

        slopes, zonal_weights, national_weights = self._posterior.jacobian(self.origin.misfit, self._root)
        slopes = slopes.reshape(zones, -1, width * width)
        zonal = slopes[:, : zonal_weights.shape[1]] * np.sqrt(zonal_weights)[:, :, None]
        national = slopes * np.sqrt(national_weights)[:, None]
        by_zone = inverse * zonal.mT
        by_zone = by_zone @ np.linalg.inv(np.eye(zonal.shape[1]) + zonal @ by_zone)

        def without_nation(columns: Floats) -> Floats:
            first = inverse * columns
            return np.asarray(first - by_zone @ (zonal @ first))

        by_nation = without_nation(national.mT)
        by_nation = by_nation @ np.linalg.inv(np.eye(national.shape[1]) + (national @ by_nation).sum(axis=0))

        def solve(gradient: Floats) -> Floats:
            first = without_nation(gradient.reshape(inverse.shape))
            return np.asarray(first - by_nation @ (national @ first).sum(axis=0)).reshape(gradient.shape)

        return solve


def find_mode(
    posterior: Posterior, start: Floats | None = None, tick: Tick = no_progress, tolerance: float = _FINEST_TOLERANCE
) -> Floats:
    """The parameters of greatest posterior density, searched from L = I or from `start`.

    `tolerance` is on the entries of L. The base year is reproduced whatever it is.
    """
    return fit_mode(posterior, start, tick, tolerance)[0]


def fit_mode(
    posterior: Posterior, start: Floats | None = None, tick: Tick = no_progress, tolerance: float = _FINEST_TOLERANCE
) -> tuple[Floats, Fitted]:
    """As `find_mode`, with the fitted values there."""
    enough = max(tolerance, _RESOLUTION) if posterior.regions >= _MANY_REGIONS else tolerance
    start = np.zeros(posterior.zones.size) if start is None else start
    with single_threaded(), np.errstate(all="ignore"):
        if posterior.regions >= _SURVEY:
            start, fitted = _by_sample(posterior, start, tick, enough)
            if fitted is not None:
                return start, fitted
        if found := _search(posterior, start, tick, enough, _MOST_STEPS):
            return found
    text = (
        "The calibration did not converge. Look for a very small sd in priors/elasticities.csv or "
        "priors/responses.csv, or raise shrinkage in priors/calibration.toml."
    )
    raise SolveError(Message("calibration_not_converged", text))


def _by_sample(posterior: Posterior, start: Floats, tick: Tick, tolerance: float) -> tuple[Floats, Fitted | None]:
    """The mode and its fitted values; or only a better start, if the corrections do not shrink fast enough."""
    sample = posterior.sample(min(_SAMPLE, posterior.regions // 16))
    if not (found := _search(sample, start, tick, _ROUGH, _MOST_SAMPLE_STEPS)):
        return start, None
    parameters, last, expected = found[0], math.inf, 0.02
    ends, moves = [], []
    while True:
        matrices = posterior.matrices(parameters)
        try:
            corrected = sample.agreeing_with(posterior.misfit(matrices), matrices)
        except np.linalg.LinAlgError:
            return start, None
        if not (found := _search(corrected, parameters, tick, _ROUGH * expected, _MOST_SAMPLE_STEPS)):
            return parameters, None
        ends.append(found[0])
        moves.append(found[0] - parameters)
        # What is left after a correction is a fraction of it.
        if (moved := max(float(np.abs(moves[-1]).max()), _ROUGH * expected)) <= 3 * tolerance:
            return found
        if not moved < 0.7 * last:
            return parameters, None
        # Anderson's acceleration: the blend of all the corrections so far that would leave the least to correct.
        shares = np.linalg.lstsq(np.diff(moves, axis=0).T, moves[-1])[0]
        parameters, last, expected = ends[-1] - shares @ np.diff(ends, axis=0), moved, moved / 10


def _search(
    posterior: Posterior, start: Floats, tick: Tick, tolerance: float, most_steps: int
) -> tuple[Floats, Fitted] | None:
    steps = 0

    def count() -> None:
        nonlocal steps
        steps += 1
        tick(1)

    with suppress(np.linalg.LinAlgError):
        frame = _first_frame(posterior, start)
        while steps < most_steps:
            point, has_settled = _descend(frame, tolerance, count)
            is_stuck = not has_settled and not point.value < frame.origin.value
            if has_settled or (is_stuck and np.abs(point.gradient).max() <= _ACCEPTED_GRADIENT * (1 + point.value)):
                return posterior.parameters(point.matrices), point.misfit.fitted
            if is_stuck:
                break
            frame = _Frame(posterior, point.matrices, point.misfit)
    return None


def _first_frame(posterior: Posterior, start: Floats) -> _Frame:
    """Strong correlations make every crop far too elastic, which scaling each crop's costs mends at one stroke."""
    matrices = posterior.matrices(start)
    misfit = posterior.misfit(matrices)
    excess = posterior.excess_elasticity(misfit.fitted)
    if np.median(excess[posterior.zones.pair >= 0]) > 2:
        stiffer = matrices * (excess[:, :, None] * excess[:, None, :]) ** 0.4
        if (other := posterior.misfit(stiffer)).value < misfit.value / 4:
            return _Frame(posterior, stiffer, other)
    return _Frame(posterior, matrices, misfit)


def _descend(frame: _Frame, tolerance: float, count: Callable[[], None]) -> tuple[_Point, bool]:
    """Step until the next step is within the tolerance, which is said; or until the frame is of no more use."""
    point, solve = frame.origin, frame.inverse_hessian()
    memory: list[tuple[Floats, Floats, float]] = []  # each step, its change of gradient, and their product
    for number in range(_MEMORY):
        direction = -_two_loops(point.gradient, memory, solve)
        longest, slope = np.abs(direction).max(), float(np.vdot(direction, point.gradient))
        if longest <= tolerance:
            return point, True
        if number > 1 and np.abs(point.step).max() > _STRAYED:
            break
        length, noise = min(1, 1 / longest), _ROUNDING * (1 + point.value)
        while (found := frame.at(point.step + length * direction)) is None or (
            found.value > point.value + 1e-4 * length * slope + noise
        ):
            if not (length := 0.4 * length) * longest > tolerance:
                return point, False
        moved, change = found.step - point.step, found.gradient - point.gradient
        if (product := float(np.vdot(moved, change))) > 0:
            memory.append((moved, change, product))
        point = found
        count()
    return point, False


def _two_loops(
    gradient: Floats, memory: list[tuple[Floats, Floats, float]], solve: Callable[[Floats], Floats]
) -> Floats:
    """The gradient times L-BFGS's inverse Hessian."""
    if not memory:
        return solve(gradient)
    rest, shares = gradient.copy(), []
    for moved, change, product in reversed(memory):
        shares.append(np.vdot(moved, rest) / product)
        rest -= shares[-1] * change
    _, change, product = memory[-1]
    direction = solve(rest) * (product / np.vdot(change, solve(change)))
    for (moved, change, product), share in zip(memory, reversed(shares), strict=True):
        direction += (share - np.vdot(change, direction) / product) * moved
    return np.asarray(direction)
