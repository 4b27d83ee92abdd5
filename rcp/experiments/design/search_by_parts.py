"""The search for many rates, of which each region has few. Its work grows in step with the regions.

Each step solves a sparse quadratic programme in the rates' moves d, and the conditions' misses t:

    max  f'd - d'Bd/2 - penalty t    such that    g + g'd + t >= 0,    t >= 0,    |d| <= reach

B is the curvature of -(f + lambda g), at the last step's lambda. It is a sum of small blocks, one for each part, which
are measured by differences and made convex. Each rate has a reach of its own, which halves when it swings back, so a
region that sits on a kink settles there and does not hold up the others.

Rates are in units of their typical size.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import clarabel
import numpy as np
from scipy import sparse

from rcp.arrays import Bools, Floats, Ints, ratio, summing
from rcp.experiments.design.parts import NONE, Parts, Pieces
from rcp.experiments.design.search import BINDS, FLAT, MET, STEP, EndPoint, RateBounds, Search, Stuck, mean_of_sides

_MOST_STEPS = 100
_FIRST_REACH, _LEAST_REACH, _WIDENING = 0.5, 1e-7, 1.5
_SETTLED = 1e-11  # of a total's size: a step that changes neither f nor the miss by more is the last
_PENALTY = 1e4  # on a miss, against the slope of f in the same rates
_LEAST_CURVE = 1e-7  # keeps a rate that moves nothing where it is
_ROUNDING = 1e-13


@dataclass(frozen=True)
class _Shape:
    """Of the totals, around one policy."""

    slopes: sparse.csr_array  # [total, rate]
    curves: Floats  # [piece, family, family]


class SearchByParts(Search):
    """`written` numbers the conditions by the bound in the design's file that they come from.

    `failing` gives the regions in which the last policy to fail did, if that is known.
    """

    def __init__(
        self,
        margins: Callable[[Floats], Floats],
        box: RateBounds,
        parts: Parts,
        pieces: Pieces,
        written: Ints,
        failing: Callable[[], Bools],
    ) -> None:
        super().__init__(margins, box, lambda rates, others: parts.alone(pieces, rates, others))
        self._parts, self._pieces, self._written, self._failing = parts, pieces, written, failing

    def _ascend(self, start: Floats) -> Floats:
        return self._walk(start, pursues_aim=True)

    def _approach(self, start: Floats) -> Floats:
        return self._walk(start, pursues_aim=False)

    def _walk(self, start: Floats, pursues_aim: bool) -> Floats:
        """Without the aim, it seeks the least sum of squared misses."""
        typical, path = self._box.typical, [self._end(start)]
        reach: Floats = np.full(len(start), _FIRST_REACH)
        before: Floats = np.zeros(len(start))
        weights = None
        with suppress(Stuck):
            shape = self._shape(path[-1].rates)
            for _ in range(_MOST_STEPS):
                here = path[-1]
                if weights is None:  # a first step only finds the lambda that the curvature needs
                    weights = self._step(here, shape, np.zeros(shape.slopes.shape[0]), reach, pursues_aim)[1]
                move, next_weights = self._step(here, shape, weights, reach, pursues_aim)
                foreseen = (self._values(here.rates / self._unit) + shape.slopes @ move)[1:]
                there = self._end((here.rates + move * typical) / self._unit)
                if not np.isfinite(there.miss):
                    reach = _reach_after_failure(reach, move, self._parts.rates_in(self._failing()))
                    continue
                if pursues_aim and there.miss >= here.miss and foreseen.min(initial=0) < -MET:
                    break  # the conditions are out of reach from here
                path.append(there)
                gain = abs(there.objective - here.objective) * pursues_aim
                if max(gain, abs(there.miss - here.miss)) <= _SETTLED or (there.miss <= _SETTLED and not pursues_aim):
                    break
                shape, weights = self._shape(there.rates), next_weights
                reach, before = _next_reach(reach, move, before), move
        best = min(path, key=lambda end: end.rank)
        # A climb that ends just outside the conditions is worth more than its start, once it is brought inside them.
        return np.asarray((path[-1] if pursues_aim and not path[-1].met else best).rates / self._unit)

    def _shape(self, rates: Floats) -> _Shape:
        count = self._parts.rate.shape[1]
        first, second = np.triu_indices(count, 1)
        steps = self._parts.members * STEP * self._box.typical[:, None]
        moves = np.hstack([0 * steps[:, :1], steps, -steps, steps[:, first] + steps[:, second]])
        found = self._pieces(rates[:, None] + moves)
        above, below, both = np.hsplit(found[:, 1:] - found[:, :1], [count, 2 * count])
        curves = np.empty((len(found), count, count))
        curves[:, range(count), range(count)] = above + below
        curves[:, first, second] = curves[:, second, first] = both - above[:, first] - above[:, second]
        return _Shape(self._parts.by_rate(mean_of_sides(above, below) / STEP), np.nan_to_num(curves) / STEP**2)

    def _curvature(self, rates: Floats, shape: _Shape, weights: Floats) -> sparse.csr_array:
        """B, by [rate, rate]."""
        parts, count = self._parts, len(rates)
        weighted = -weights[parts.total, None] * shape.curves.reshape(len(parts.total), -1)
        blocks = (summing(parts.part, len(parts.rate)) @ weighted).reshape(-1, *shape.curves.shape[1:])
        # A rate on a bound mostly stays there, so its cross terms should not distort the curve of the others.
        exists = parts.rate != NONE
        is_free = exists & ((rates > self._box.low) & (rates < self._box.high))[parts.rate]
        blocks *= (is_free[:, :, None] & is_free[:, None, :]) | np.eye(is_free.shape[1], dtype=bool)
        sizes, axes = np.linalg.eigh(blocks)
        blocks = (axes * np.maximum(0, sizes)[:, None, :]) @ axes.mT
        part, first, second = np.nonzero(exists[:, :, None] & exists[:, None, :])
        places = parts.rate[part, first], parts.rate[part, second]
        return sparse.csr_array((blocks[part, first, second], places), shape=(count, count))

    def _step(
        self, here: EndPoint, shape: _Shape, weights: Floats, reach: Floats, pursues_aim: bool
    ) -> tuple[Floats, Floats]:
        """The move, and the weight of each total in f + lambda g."""
        box, count, margins = self._box, len(reach), self._values(here.rates / self._unit)[1:]
        down = np.minimum(reach, (here.rates - box.low) / box.typical)
        up = np.minimum(reach, (box.high - here.rates) / box.typical)
        aim, slopes = shape.slopes[[0]].toarray()[0] * pursues_aim, shape.slopes[1:]
        steepness = abs(slopes).sum(axis=1)
        near = np.flatnonzero((steepness > _ROUNDING) & (margins <= abs(slopes) @ reach))
        steepness, margins = steepness[near], margins[near]
        slopes = sparse.diags_array(1 / steepness) @ slopes[near]
        # So that the mean rate's slope is about one.
        size = max(np.abs(aim).sum() if pursues_aim else steepness @ np.maximum(0, -margins), FLAT**2) / count
        if pursues_aim:
            size = max(size, FLAT / count)
            linear, square = _PENALTY * ((slopes != 0) @ (1 + np.abs(aim) / size)), np.zeros(len(near))
        else:
            linear, square = np.zeros(len(near)), steepness**2 / size
        curvature = self._curvature(here.rates, shape, weights) / size + _LEAST_CURVE * sparse.eye_array(count)
        moves, misses = sparse.eye_array(count), sparse.eye_array(len(near))
        found, prices, slack = _least_of(
            sparse.block_diag([curvature, sparse.diags_array(square)]),
            np.concatenate([-aim / size, linear]),
            sparse.block_array([[moves, None], [-moves, None], [-slopes, -misses], [None, -misses]]),
            np.concatenate([up, down, margins / steepness, np.zeros(len(near))]),
        )
        # The solver stops just inside the bounds that hold it.
        at_top, at_foot = ((slack < 1e-7) & (slack < prices))[: 2 * count].reshape(2, -1)
        move = np.select([at_top, at_foot], [up, -down], np.clip(found[:count], -down, up))
        weights = np.zeros(len(weights))
        weights[0], weights[1 + near] = pursues_aim, prices[2 * count :][: len(near)] * size / steepness
        return move, weights

    def shadow_prices(self, rates: Floats) -> tuple[Floats, float]:
        """Those that leave the least sum of slopes unexplained, so that a few regions on kinks do not sway them."""
        box, binds = self._box, self._values(rates / self._unit)[1:] <= BINDS
        prices, may_rise, may_fall = np.zeros(len(binds)), rates < box.high, rates > box.low
        try:
            slopes = self._shape(rates).slopes
            aim, walls = slopes[[0]].toarray()[0], slopes[1:][np.flatnonzero(binds)]
            if np.linalg.norm(aim) < FLAT:  # at a summit the slope is all rounding
                return prices, 0.0
            size, scale = np.abs(aim).mean(), ratio(np.ones(binds.sum()), abs(walls).sum(axis=1), 0)
            aim, walls = aim / size, (sparse.diags_array(scale) @ walls).T
            unexplained, least, written = aim, np.zeros(len(scale)), self._written[binds]
            every = sparse.eye_array(len(aim), format="csr")
            sides = sparse.vstack([every[np.flatnonzero(may_rise)], -every[np.flatnonzero(may_fall)]])
            limits = sparse.vstack([sparse.hstack([sides @ walls, -abs(sides)]), -sparse.eye_array(sum(walls.shape))])
            # Where conditions repeat each other, loosening one gains the least price that would serve for it.
            for own in np.unique(written)[:, None] == written:
                costs = np.concatenate([np.where(own, 1e-3, 1e-6), np.ones(len(aim))])
                room = np.concatenate([-(sides @ aim), np.zeros(len(costs))])
                found = _least_of(sparse.csc_array((len(costs),) * 2), costs, limits, room)[0][: len(scale)]
                least[own], unexplained = found[own], aim + walls @ found
        except Stuck:
            return np.where(binds, np.nan, 0), 1.0
        prices[binds] = np.where(least > 1e-6, least, 0) * size * scale
        unexplained = np.where(unexplained > 0, may_rise, may_fall) * unexplained
        return prices, float(np.linalg.norm(unexplained) / np.linalg.norm(aim))


def _next_reach(reach: Floats, move: Floats, before: Floats) -> Floats:
    """A move that is far shorter than the one before is closing in, even if it turns back."""
    swings = (move * before < 0) & (np.abs(move) > np.maximum(np.abs(before) / 4, _LEAST_REACH))
    presses = (move * before > 0) & (np.abs(move) >= 0.99 * reach)
    return np.select([swings, presses], [np.abs(move) / 2, _WIDENING * reach], reach)


def _reach_after_failure(reach: Floats, move: Floats, is_blamed: Bools) -> Floats:
    """The other regions go on at their own pace, unless nothing shows which rates are to blame."""
    if (is_blamed := is_blamed & (move != 0)).any():
        return np.where(is_blamed, np.abs(move) / 4, reach)
    return np.asarray(np.minimum(reach, np.abs(move).max()) / 2)


def _least_of(
    square: sparse.sparray, linear: Floats, limits: sparse.sparray, room: Floats
) -> tuple[Floats, Floats, Floats]:
    """The x with the least x' square x / 2 + linear x, where limits x <= room; and each limit's price and slack."""
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.direct_solve_method = False, "qdldl"  # one thread, so the same digits each time
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    matrices = sparse.csc_matrix(sparse.triu(square)), linear, sparse.csc_matrix(limits), room
    found = clarabel.DefaultSolver(*matrices, [clarabel.NonnegativeConeT(len(room))], settings).solve()
    # One that falls short of these tolerances is still a step, and is judged by where it leads.
    if not np.isfinite(found.x).all():
        raise Stuck
    return np.array(found.x), np.array(found.z), np.array(found.s)
