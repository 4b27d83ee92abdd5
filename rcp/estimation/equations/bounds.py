"""The bounds of Pesaran, Shin and Smith (2001), simulated for an equation's own size, lags and fixed terms.

Each draw makes y a random walk that owes nothing to x, and fits the error-correction form

    Δy_t = fixed terms + lags of Δy + Δx and its lags + p'x_{t-1} + a y_{t-1} + e_t

F tests p = 0 and a = 0 together, and t tests a = 0. The I(0) bound has every x white noise, and the I(1) bound
has every x a random walk. A series with no lags enters as x_t.

Where the equation's lags were chosen from the data, each draw chooses its own in the same way. Without that, unrelated
random walks of 35 years would pass F nearly twice as often as the level says.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rcp.arrays import Floats, Ints

LEVELS = (0.10, 0.05, 0.01)
_DRAWS, _FEWER_DRAWS, _MANY_ORDERS = 20_000, 5_000, 500
_NUMBERS_AT_ONCE = 2_000_000
Order = tuple[int, ...]


class Bounds(NamedTuple):
    i0: float
    i1: float


def count_orders(longest: Order) -> int:
    """y has one lag at the least, and an x may have none."""
    return longest[0] * math.prod(lags + 1 for lags in longest[1:])


def simulate_bounds(order: Order, fixed: Floats, penalty: float | None = None) -> dict[tuple[str, float], Bounds]:
    """By test ("F" or "t") and level. `fixed` has a row for each observation, and holds any constant and trend.

    With a `penalty` for each term, as in an information criterion, each draw chooses its lags up to `order`.
    """
    return _simulate(order, tuple(map(tuple, fixed)), penalty)


@lru_cache(maxsize=64)
def _simulate(
    order: Order, rows: tuple[tuple[float, ...], ...], penalty: float | None
) -> dict[tuple[str, float], Bounds]:
    fixed = np.linalg.qr(np.array(rows))[0].T
    random = np.random.default_rng(0)
    draws = _FEWER_DRAWS if penalty and count_orders(order) > _MANY_ORDERS else _DRAWS
    batch = max(1, _NUMBERS_AT_ONCE // (len(rows) * (len(fixed) + sum(order) + len(order))))
    stationary: list[Floats] = []
    integrated: list[Floats] = []
    for done in range(0, draws, batch):
        shocks = random.standard_normal((len(order), min(batch, draws - done), len(rows) + max(order)))
        walks = shocks.cumsum(axis=2)
        for found, paths in ((stationary, np.concatenate([walks[:1], shocks[1:]])), (integrated, walks)):
            if penalty is None:
                found.append(_statistics(paths, order, fixed))
            else:
                found += [
                    _statistics(paths[:, at], chosen, fixed) for chosen, at in _choose(paths, order, fixed, penalty)
                ]
    (f0, t0), (f1, t1) = np.hstack(stationary), np.hstack(integrated)
    bounds = {("F", level): Bounds(*np.quantile([f0, f1], 1 - level, axis=1).tolist()) for level in LEVELS}
    return bounds | {("t", level): Bounds(*np.quantile([t0, t1], level, axis=1).tolist()) for level in LEVELS}


def _lagged(path: Floats, lag: int, count: int) -> Floats:
    end = path.shape[1] - lag
    return path[:, end - count : end]


def _cross_products(fixed: Floats, others: list[Floats]) -> Floats:
    columns = np.stack([*(np.broadcast_to(column, others[0].shape) for column in fixed), *others], axis=1)
    return np.asarray(columns @ columns.transpose(0, 2, 1))


def _statistics(paths: Floats, order: Order, fixed: Floats) -> Floats:
    """F and t for each draw. `paths` holds y and then each x, by draw and period."""
    count, pairs = fixed.shape[1], list(zip(paths, order, strict=True))
    explained, *short_run = (
        _lagged(path, lag, count) - _lagged(path, lag + 1, count) for path, lags in pairs for lag in range(lags)
    )
    own, *others = (_lagged(path, min(lags, 1), count) for path, lags in pairs)
    # The last row of the Cholesky factor holds what each term in turn explains, and then the residuals' length.
    parts = np.linalg.cholesky(_cross_products(fixed, [*short_run, *others, own, explained]))[:, -1]
    sigma = parts[:, -1] / np.sqrt(count - (parts.shape[1] - 1))
    levels = parts[:, -1 - len(order) : -1] / sigma[:, None]
    return np.array([np.mean(levels**2, axis=1), levels[:, -1]])


def _choose(paths: Floats, longest: Order, fixed: Floats, penalty: float) -> Iterator[tuple[Order, Ints]]:
    """Each order that some draws choose, with those draws."""
    count = fixed.shape[1]
    explained, *terms = (
        _lagged(path, lag, count) for path, lags in zip(paths, longest, strict=True) for lag in range(lags + 1)
    )
    products = _cross_products(fixed, [*terms, explained]).transpose(1, 2, 0).copy()
    for _ in fixed:
        products = _without_first(products)
    orders: list[Order] = []
    best, least = np.zeros(len(explained), dtype=int), np.full(len(explained), np.inf)
    for sizes, squares in _subsets(products, (longest[0], *(lags + 1 for lags in longest[1:]))):
        criterion = squares * math.exp(penalty * sum(sizes) / count)
        best[criterion < least] = len(orders)
        least = np.minimum(least, criterion)
        orders.append((sizes[0], *(size - 1 for size in sizes[1:])))
    for position in np.unique(best):
        yield orders[position], np.flatnonzero(best == position)


def _subsets(products: Floats, groups: Order) -> Iterator[tuple[Order, Floats]]:
    """The squared residuals of the last column, for each choice of one or more leading columns from every group."""
    if not groups:
        yield (), products[0, 0]
        return
    for size in range(1, groups[0] + 1):
        products, left_out = _without_first(products), groups[0] - size
        for sizes, squares in _subsets(products[left_out:, left_out:], groups[1:]):
            yield (size, *sizes), squares


def _without_first(products: Floats) -> Floats:
    """Cross products of the other columns, once each is regressed on the first."""
    return np.asarray(products[1:, 1:] - products[1:, :1] * (products[:1, 1:] / products[0, 0]))
