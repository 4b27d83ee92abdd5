"""ARDL equations, their bounds test, and tests of what that assumes.

ARDL(p, q1, ..., qk) regresses y on p of its own lags, and on each x and q of its lags. It is fitted in levels. The
level terms of the error-correction form

    Δy_t = fixed terms + lags of Δy + Δx and its lags + p'x_{t-1} + a y_{t-1} + e_t

are sums of those coefficients, so the bounds test is a Wald test on the very fit that is reported. F tests p = 0 and
a = 0 together, and t tests a = 0. A series with no lags enters as x_t.

The bounds of Pesaran, Shin and Smith (2001) are simulated for the equation's own size, lags and fixed terms. Each draw
makes y a random walk that owes nothing to x. The I(0) bound has every x white noise, and the I(1) bound has every x a
random walk. Where the equation's lags were chosen from the data, each draw chooses its own in the same way. Without
that, unrelated random walks of 35 years would pass F nearly twice as often as the level says.

The test assumes that no series is integrated twice, that errors are not serially correlated, and that the coefficients
are stable.
"""

import itertools
import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rcp import size_limits
from rcp.arrays import Floats, Ints
from rcp.errors import counted, refuse
from rcp.estimation.timeseries.regression import DesignMatrix, Fit, adjustment, build, triangular, unit_length
from rcp.estimation.timeseries.series import Calendar, Series
from rcp.estimation.timeseries.specification import Equation, Term

# The simulated bounds

LEVELS = (0.10, 0.05, 0.01)
_DRAWS, _FEWER_DRAWS, _MANY_ORDERS = 20_000, 5_000, 500
_NUMBERS_AT_ONCE = 2_000_000
Order = tuple[int, ...]


class Bounds(NamedTuple):
    i0: float
    i1: float


def count_orders(longest: Order) -> int:
    """How many orders there are to try. y has one lag at the least, and an x may have none."""
    return longest[0] * math.prod(lags + 1 for lags in longest[1:])


def simulate_bounds(order: Order, fixed: Floats, penalty: float | None = None) -> dict[tuple[str, float], Bounds]:
    """The bounds by test ("F" or "t") and level. `fixed` has a row for each observation, with any constant and trend.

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


# Tests of the assumptions

LEVEL = 0.05
_CUSUM_5_PCT = 0.948  # Brown, Durbin and Evans (1975)


class Test(NamedTuple):
    statistic: float
    p: float
    lags: int


@dataclass(frozen=True)
class UnitRoot:
    level: Test
    difference: Test

    @property
    def integration(self) -> str:
        if self.level.p < LEVEL:
            return "I(0)"
        if math.isnan(self.difference.p):
            return "not tested"
        return "I(1)" if self.difference.p < LEVEL else "I(2) or more"


@dataclass(frozen=True, eq=False)
class Cusum:
    periods: list[int]
    sums: Floats
    limits: Floats

    @property
    def first_crossing(self) -> int | None:
        outside = np.flatnonzero(np.abs(self.sums) > self.limits)
        return self.periods[outside[0]] if len(outside) else None


def unit_root(values: Floats, trend: bool) -> UnitRoot:
    return UnitRoot(_dickey_fuller(values, "ct" if trend else "c"), _dickey_fuller(np.diff(values), "c"))


def _dickey_fuller(values: Floats, regression: str) -> Test:
    """The augmented Dickey-Fuller test, with lags chosen by BIC up to Schwert's shorter rule."""
    from statsmodels.tsa.stattools import adfuller

    changes = np.diff(values)
    most = min(int(4 * (len(values) / 100) ** 0.25), (len(values) - 8) // 2)
    if most < 0 or np.ptp(changes) <= 1e-10 * np.abs(values).max():  # too short, or a straight line
        return Test(math.nan, math.nan, 0)
    with warnings.catch_warnings(action="ignore"):  # a series that seldom moves makes some lags redundant
        found = adfuller((values - values.mean()) / values.std(), most, regression, "BIC", result_object=True)
    return Test(float(found.statistic), float(found.pvalue), int(found.lags))


def serial_correlation(fit: Fit, lags: int) -> Test:
    """Breusch and Godfrey's test, as F."""
    from statsmodels.regression.linear_model import OLS

    residuals, x = fit.regression.resid, fit.regression.model.exog
    earlier = [np.concatenate([np.zeros(lag), residuals[:-lag]]) for lag in range(1, lags + 1)]
    # statsmodels' own function would add a constant to an equation that has none.
    wider = OLS(residuals, unit_length(np.column_stack([x, *earlier]))[0]).fit()
    statistic, p, _ = wider.compare_f_test(OLS(residuals, x).fit())
    return Test(float(statistic), float(p), lags)


def cusum(fit: Fit) -> Cusum:
    """The running sum of recursive residuals, over their standard deviation.

    A period that first identifies a coefficient has no residual. statsmodels would skip every period before a dummy's
    first, and a break among those would go unseen.
    """
    x, y = fit.regression.model.exog, fit.regression.model.endog
    periods, residuals, rank = [], [], 0
    for row, period in enumerate(fit.design.sample):
        before, rank = rank, int(np.linalg.matrix_rank(x[: row + 1]))
        if rank == before:
            weights = np.linalg.lstsq(x[:row].T, x[row])[0]
            periods.append(period)
            residuals.append((y[row] - weights @ y[:row]) / math.sqrt(1 + weights @ weights))
    count = len(residuals)
    limits = _CUSUM_5_PCT * (math.sqrt(count) + 2 * np.arange(1, count + 1) / math.sqrt(count))
    return Cusum(periods, np.cumsum(residuals) / np.std(residuals, ddof=1), limits)


# The equation, its lags and its bounds test

RELATION, INCONCLUSIVE, NO_RELATION = "long-run relation", "inconclusive", "no long-run relation"
BY_F_ALONE = "long-run relation by F alone"
FINDINGS = {
    RELATION: "finds a long-run relation",
    BY_F_ALONE: "finds a long-run relation by F, which t leaves open",
    INCONCLUSIVE: "is inconclusive",
    NO_RELATION: "finds no long-run relation",
}
_USUAL_MAX_LAG = {1: 2, 4: 4}  # by periods in a year
_MOST_ORDERS = 20_000
_FEWEST_DEGREES = 5


@dataclass(frozen=True, eq=False)
class BoundsTest:
    f: float
    t: float
    bounds: dict[tuple[str, float], Bounds]

    def outcome(self, test: str) -> str:
        """What F or t says by itself, at 5%."""
        bounds = self.bounds[test, LEVEL]
        statistic, ends = (self.f, list(bounds)) if test == "F" else (-self.t, [-bound for bound in bounds])
        if statistic > max(ends):
            return RELATION
        return NO_RELATION if statistic < min(ends) else INCONCLUSIVE

    @property
    def verdict(self) -> str:
        """The finding of both tests. t must confirm F, which can come from x alone, with y never drawn back."""
        by_f, by_t = self.outcome("F"), self.outcome("t")
        if NO_RELATION in (by_f, by_t):
            return NO_RELATION
        return BY_F_ALONE if (by_f, by_t) == (RELATION, INCONCLUSIVE) else by_f


@dataclass(frozen=True, eq=False)
class Ardl:
    order: tuple[int, ...]
    max_lag: int | None  # if the order was chosen
    test: BoundsTest
    unit_roots: dict[str, UnitRoot]
    serial_correlation: Test
    cusum: Cusum


def _variables(equation: Equation) -> list[Term]:
    return [equation.explained, *equation.regressors]


def _terms(equation: Equation, order: Sequence[int]) -> list[Term]:
    pairs = zip(_variables(equation), order, strict=True)
    _, *lagged = (term.earlier(lag) for term, lags in pairs for lag in range(lags + 1))
    return [*lagged, *equation.fixed_terms]


def _order_of(design: DesignMatrix) -> tuple[int, ...]:
    own, *others = (int(design.lags_of(term.series).sum()) for term in _variables(design.equation))
    return (own, *(count - 1 for count in others))


def _longest(equation: Equation, calendar: Calendar) -> tuple[int, ...]:
    """The order that is given, or else the longest to choose from."""
    max_lag = equation.max_lag or _USUAL_MAX_LAG[calendar.per_year]
    return tuple(equation.order or [max_lag] * len(_variables(equation)))


def _penalty(design: DesignMatrix) -> float:
    """What the criterion charges for a term."""
    return math.log(len(design.y)) if design.equation.criterion == "bic" else 2.0


def build_ardl(equation: Equation, series: Series, place: str) -> DesignMatrix:
    order = _longest(equation, series.calendar)
    design = build(equation, _terms(equation, order), series, place)
    if design.degrees_of_freedom < _FEWEST_DEGREES:
        message = (
            f"{series.calendar.span(design.sample)} gives {counted(len(design.y), 'observation')}, and testing "
            f"{counted(len(design.names), 'term')} takes {len(design.names) + _FEWEST_DEGREES} at the least"
        )
        raise refuse(
            "too_few_periods_to_test", message, "Lengthen the sample, lower max_lag or order, or drop a series.", place
        )
    if equation.order:
        return design
    return build(equation, _terms(equation, _best_order(design, order)), series, place, design.sample)


def _best_order(widest: DesignMatrix, longest: tuple[int, ...]) -> tuple[int, ...]:
    """Try every order on the sample of the longest, as criteria from different samples cannot be compared."""
    equation, count = widest.equation, len(widest.y)
    choices = [range(1, longest[0] + 1), *(range(lags + 1) for lags in longest[1:])]
    remedy = "Lower max_lag, or give order."
    size_limits.enforce(count_orders(longest), _MOST_ORDERS, "orders to try", remedy, widest.place)
    # The triangular factor gives every subset the residual length that the data would, in fewer rows.
    factor = triangular(unit_length(np.column_stack([widest.x, widest.y]))[0])
    own, *others = (np.flatnonzero(widest.lags_of(term.series)).tolist() for term in _variables(equation))
    always = sorted(set(range(len(widest.names))).difference(own, *others))

    def criterion(order: tuple[int, ...]) -> float:
        columns = always + own[: order[0]]
        for positions, lags in zip(others, order[1:], strict=True):
            columns += positions[: lags + 1]
        length = abs(triangular(factor[:, [*columns, -1]])[-1, -1])
        return 2 * count * math.log(max(length, 1e-300)) + _penalty(widest) * len(columns)

    return min(itertools.product(*choices), key=criterion)


def bounds_test(fit: Fit, calendar: Calendar) -> BoundsTest:
    design = fit.design
    if fit.is_exact:
        raise refuse(
            "exact_fit", "fits exactly, so there is nothing to test", "Write it as an [[identity]].", design.place
        )
    sums = np.array([design.lags_of(term.series) for term in _variables(design.equation)])
    levels = sums @ fit.estimates - np.eye(len(sums))[0]
    roots, lengths = unit_length(fit.sigma * (sums @ fit.root).T)
    standardised = np.linalg.solve(triangular(roots).T, levels / lengths)
    speed = adjustment(fit)
    penalty = None if design.equation.order else _penalty(design)
    bounds = simulate_bounds(_longest(design.equation, calendar), design.x[:, ~sums.any(axis=0)], penalty)
    return BoundsTest(float(np.mean(standardised**2)), speed.value / speed.se, bounds)


def examine(fit: Fit, series: Series) -> Ardl:
    equation, sample, order = fit.design.equation, fit.design.sample, _order_of(fit.design)
    test = bounds_test(fit, series.calendar)
    unit_roots = {
        term.series: unit_root(series.column(term, range(sample.start - lags, sample.stop)), equation.trend)
        for term, lags in zip(_variables(equation), order, strict=True)
    }
    max_lag = None if equation.order else _longest(equation, series.calendar)[0]
    correlation = serial_correlation(fit, series.calendar.per_year)
    return Ardl(order, max_lag, test, unit_roots, correlation, cusum(fit))
