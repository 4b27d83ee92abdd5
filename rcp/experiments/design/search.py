"""Maximise one total over rates within bounds, while other totals keep to theirs.

    max f(x)    such that    g_k(x) >= 0,    low <= x <= high

SLSQP climbs from each start. Its slopes are central differences, all solved as one batch. Its own verdict is not
used, as it can report failure at the optimum: an end point is judged by its totals, and by how far it is from

    grad f + sum_k lambda_k grad g_k = 0,    lambda >= 0

over the conditions and bounds that bind. Those lambda are the shadow prices.

A slope of zero need not mark an optimum: a charge per hectare moves nothing until it exceeds the rent. So where a climb
ends with rates that do not move f, each is tried at its bounds, and the search goes on from any that does better.
"""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, least_squares, linprog, minimize, nnls

from rcp.arrays import Bools, Floats, ratio, sum_by

MET = 1e-8  # of a total's size: a smaller miss is rounding
BINDS = 1e-7
STEP = 1e-4  # of a typical rate
_SNAP = 1e-9
FLAT = 1e-7  # a smaller slope is rounding
_PROBE = 1e-2  # of a typical rate: a step that shows a summit's curve, and on a plateau changes nothing
_NO_MOVE = 1e-12
_MOST_ROUNDS, _MOST_STEPS, _PATIENCE = 4, 300, 20
_PENALTY = 10  # on a missed condition, in judging whether the steps still gain
_UNSOLVED = 1e6  # how bad a policy that fails looks, so that a step toward it is shortened

# From a policy and some others to, for each of those, the change by [total, rate] as that rate alone is theirs.
Alone = Callable[[Floats, Sequence[Floats]], list[sparse.csr_array]]


class Stuck(Exception):
    """The search gains no more, or stands where the model fails and so has no slopes."""


@dataclass(frozen=True)
class RateBounds:
    """By rate."""

    low: Floats
    high: Floats
    typical: Floats
    cost: Floats  # of the typical rate


@dataclass(frozen=True)
class EndPoint:
    """Where a start has led."""

    rates: Floats
    objective: float  # more is better; in units of its size
    miss: float  # the root of the sum of squares of the conditions' misses, each in units of its size
    is_flat: bool = False  # no rate moves what the search pursues here, so to end here shows nothing

    @property
    def met(self) -> bool:
        return self.miss <= MET

    @property
    def rank(self) -> tuple[float, float]:
        """Lower is better. What is gained by a miss within rounding is no gain."""
        return 0 if self.met else self.miss, 1e3 * self.miss - self.objective

    def improves_on(self, other: "EndPoint") -> bool:
        if other.met:
            return self.met and self.objective > other.objective + MET
        return self.met or self.miss < other.miss - MET


class Search:
    """`margins` takes rates by [rate, point] to f and then each g_k, by [total, point], in units of their sizes.

    It gives NaN for a point that fails. `alone` is a quicker way than to solve a point for each rate.
    """

    def __init__(self, margins: Callable[[Floats], Floats], box: RateBounds, alone: Alone | None = None) -> None:
        self._margins, self._box, self._alone = margins, box, alone or self._one_at_a_time
        # A total's second derivative by a rate is in proportion to what that is paid on. This unit makes them alike.
        self._unit = box.typical * np.sqrt(box.cost.mean() / box.cost)
        self._bounds = Bounds(box.low / self._unit, box.high / self._unit)
        self._valued: tuple[bytes, Floats] = b"", np.empty(0)
        self._sloped: tuple[bytes, Floats] = b"", np.empty(0)

    def climb(self, start: Floats) -> EndPoint | None:
        """None if the model fails at the start."""
        if (end := self._climb(start)) is None:
            return None
        for _ in range(_MOST_ROUNDS):
            idle = self._idle_rates(end)
            further = self._leave_plateau(end, idle) if idle.any() else None
            if further is None:
                return replace(end, is_flat=bool(idle.all()))
            end = further
        return end

    def _one_at_a_time(self, rates: Floats, others: Sequence[Floats]) -> list[sparse.csr_array]:
        which, moved = np.nonzero(np.array(others) != rates)
        points = rates[:, None].repeat(len(moved), axis=1)
        points[moved, range(len(moved))] = np.array(others)[which, moved]
        centre = self._values_of(rates)
        changes = np.zeros((len(others), len(centre), len(rates)))
        changes[which, :, moved] = self._margins(points).T - centre
        return [sparse.csr_array(own) for own in changes]

    def _gains(self, end: EndPoint, others: Sequence[Floats]) -> Floats:
        """By [other policy, rate], what that one rate gains: in f, or while a condition is missed, in the miss."""
        changes = self._alone(end.rates, others)
        if end.met:
            return np.vstack([own[[0]].toarray() for own in changes])
        margins, gains = self._values(end.rates / self._unit)[1:], []
        for own in (own[1:].tocoo() for own in changes):
            squares = np.minimum(0, margins[own.row] + own.data) ** 2 - np.minimum(0, margins[own.row]) ** 2
            gains.append(end.miss - np.sqrt(np.maximum(0, end.miss**2 + sum_by(own.col, squares, len(end.rates)))))
        return np.array(gains)

    def _idle_rates(self, end: EndPoint) -> Bools:
        steps = _PROBE * self._box.typical
        return np.asarray((np.abs(self._gains(end, [end.rates + steps, end.rates - steps])) <= _NO_MOVE).all(axis=0))

    def _leave_plateau(self, end: EndPoint, idle: Bools) -> EndPoint | None:
        """A better end, from taking to its bound each idle rate that gains by it, or else the one that gains most."""
        tried = [np.where(idle, bound, end.rates) for bound in (self._box.low, self._box.high)]
        gains = np.nan_to_num(self._gains(end, tried), nan=0)
        bounds, gains = np.where(gains[0] > gains[1], *tried), gains.max(axis=0)
        if (gaining := gains > MET / len(gains)) @ gains <= MET:
            return None
        for moved in (gaining, np.arange(len(gains)) == gains.argmax()):
            start = np.where(moved, bounds, end.rates)
            further = self._climb(start)
            if further is not None and further.improves_on(end):
                return further
        return None

    def _climb(self, start: Floats) -> EndPoint | None:
        at = np.clip(start, self._box.low, self._box.high) / self._unit
        if np.isnan(self._values(at)).any():
            return None
        latest = self._end(at)
        ends = [latest]
        # SLSQP can stop early on a poor picture of the curvature. Starting again where it stopped clears that.
        for _ in range(_MOST_ROUNDS):
            before, latest = latest, self._end(self._ascend(latest.rates / self._unit))
            if not latest.met and np.isfinite(latest.miss):
                latest = self._end(self._approach(latest.rates / self._unit))
            ends.append(latest)
            if not latest.met or (before.met and latest.objective < before.objective + MET):
                break
        return min(ends, key=lambda end: end.rank)

    def _values(self, at: Floats) -> Floats:
        return self._values_of(at * self._unit)

    def _values_of(self, rates: Floats) -> Floats:
        if self._valued[0] != rates.tobytes():
            self._valued = rates.tobytes(), self._margins(rates[:, None])[:, 0]
        return self._valued[1]

    def _slopes(self, at: Floats) -> Floats:
        """By [total, rate]."""
        if self._sloped[0] != at.tobytes():
            rates, steps = at * self._unit, STEP * self._box.typical
            above, below = (own.toarray() for own in self._alone(rates, [rates + steps, rates - steps]))
            self._sloped = at.tobytes(), mean_of_sides(above, below) * self._unit / steps
        return self._sloped[1]

    def _ascend(self, start: Floats) -> Floats:
        try:
            steepness = np.linalg.norm(self._slopes(start), axis=1)
        except Stuck:
            return start
        scale = np.where(steepness > FLAT, steepness, 1)
        offset = self._values(start) * (np.arange(len(scale)) == 0)
        path: list[tuple[float, Floats]] = []

        def values(at: Floats) -> Floats:
            return np.asarray(np.nan_to_num((self._values(at) - offset) / scale, nan=-_UNSOLVED))

        def downhill(at: Floats) -> Floats:
            """Asked for once in each step. On a ridge, as where land begins to fall idle, steps zigzag without end."""
            here = values(at)
            path.append((here[0] + _PENALTY * np.minimum(0, here[1:]).sum(), at.copy()))
            merits = [merit for merit, _ in path]
            if len(path) > 2 * _PATIENCE and max(merits[-_PATIENCE:]) < max(merits[_PATIENCE:-_PATIENCE]) + 1e-4:
                raise Stuck
            return np.asarray(-self._slopes(at)[0] / scale[0])

        conditions = {
            "type": "ineq",
            "fun": lambda at: values(at)[1:],
            "jac": lambda at: self._slopes(at)[1:] / scale[1:, None],
        }
        with suppress(Stuck), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            found = minimize(
                lambda at: -values(at)[0],
                start,
                jac=downhill,
                method="SLSQP",
                bounds=self._bounds,
                constraints=[conditions] if len(scale) > 1 else [],
                options={"maxiter": _MOST_STEPS, "ftol": 1e-11},
            )
            if not np.isnan(self._values(found.x)).any():
                return np.asarray(found.x)
        return max(path, key=lambda step: step[0])[1]

    def _approach(self, start: Floats) -> Floats:
        """The point whose misses have the least sum of squares."""

        def misses(at: Floats) -> Floats:
            return np.nan_to_num(np.minimum(0, self._values(at)[1:]), nan=-_UNSOLVED)

        def slopes(at: Floats) -> Floats:
            return self._slopes(at)[1:] * (misses(at) < 0)[:, None]

        try:
            inside = np.clip(start, self._bounds.lb, self._bounds.ub)
            tolerances = {"ftol": 1e-12, "xtol": 1e-12, "gtol": 1e-15}
            found = least_squares(misses, inside, slopes, self._bounds, max_nfev=_MOST_STEPS, **tolerances)
        except Stuck:
            return start
        return np.asarray(found.x)

    def _end(self, at: Floats) -> EndPoint:
        box, rates = self._box, at * self._unit
        rates = np.where(rates < box.low + _SNAP * box.typical, box.low, rates)
        rates = np.where(rates > box.high - _SNAP * box.typical, box.high, rates)
        values = self._values(rates / self._unit)
        if np.isnan(values).any():
            return EndPoint(rates, -np.inf, np.inf)
        return EndPoint(rates, float(values[0]), float(np.linalg.norm(np.minimum(0, values[1:]))))

    def shadow_prices(self, rates: Floats) -> tuple[Floats, float]:
        """What f gains as each g_k is relaxed by a unit, and the share of its slope that those leave unexplained."""
        at = rates / self._unit
        binds = self._values(at)[1:] <= BINDS
        try:
            slopes = self._slopes(at)
        except Stuck:
            return np.where(binds, np.nan, 0), 1.0
        steepness = np.linalg.norm(slopes, axis=1)
        directions, axes = ratio(slopes, steepness[:, None], 0), np.eye(len(at))
        walls = np.vstack([directions[1:][binds], axes[rates <= self._box.low], -axes[rates >= self._box.high]]).T
        prices = np.zeros(len(binds))
        if steepness[0] < FLAT or not walls.size:  # at a summit the slope is all rounding
            return prices, float(steepness[0] >= FLAT)
        weights, unexplained = nnls(walls, -directions[0], maxiter=100 * walls.shape[1])
        prices[binds] = _least(walls, weights, binds) * ratio(steepness[0], steepness[1:][binds], 0)
        return prices, float(unexplained)


def mean_of_sides(above: Floats, below: Floats) -> Floats:
    """From the changes for a step up and a step down. Beside a policy that fails, the other side serves alone."""
    sides = np.stack([above, -below])
    if np.isnan(sides).all(axis=0).any():
        raise Stuck
    return np.asarray(np.nanmean(sides, axis=0))


def _least(walls: Floats, weights: Floats, binds: Bools) -> Floats:
    """Where conditions repeat each other, many weights serve, and loosening one alone gains the least of its own."""
    least = weights[: binds.sum()].copy()
    _, sizes, vectors = np.linalg.svd(walls)
    free = vectors[np.sum(sizes > 1e-6) :].T
    for wall in np.flatnonzero(least > 0) if free.size else []:
        found = linprog(free[wall], A_ub=-free, b_ub=weights, bounds=(None, None))
        if found.success:
            least[wall] += found.fun
    return np.where(least > 1e-7, least, 0)
