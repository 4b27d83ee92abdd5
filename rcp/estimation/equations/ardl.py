"""ARDL(p, q1, ..., qk): y on p of its own lags, and on each x and q of its lags.

It is fitted in levels. The level terms of the error-correction form are sums of those coefficients, so the bounds test
is a Wald test on the very fit that is reported, with its sample and fixed terms.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rcp import limits
from rcp.errors import counted, refuse
from rcp.estimation.equations import diagnostics
from rcp.estimation.equations.bounds import Bounds, count_orders, simulate_bounds
from rcp.estimation.equations.diagnostics import LEVEL, Cusum, Test, UnitRoot
from rcp.estimation.equations.long_run import adjustment
from rcp.estimation.equations.periods import Calendar
from rcp.estimation.equations.regression import Design, Fit, build, triangular, unit_length
from rcp.estimation.equations.series import Series
from rcp.estimation.equations.specification import Equation, Term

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
_LEAST_SPARE = 5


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
        """t must confirm F, which can come from x alone, with y never drawn back."""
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


def _order_of(design: Design) -> tuple[int, ...]:
    own, *others = (int(design.lags_of(term.series).sum()) for term in _variables(design.equation))
    return (own, *(count - 1 for count in others))


def _longest(equation: Equation, calendar: Calendar) -> tuple[int, ...]:
    """The order that is given, or else the longest to choose from."""
    max_lag = equation.max_lag or _USUAL_MAX_LAG[calendar.per_year]
    return tuple(equation.order or [max_lag] * len(_variables(equation)))


def _penalty(design: Design) -> float:
    """What the criterion charges for a term."""
    return math.log(len(design.y)) if design.equation.criterion == "bic" else 2.0


def build_ardl(equation: Equation, series: Series, place: str) -> Design:
    order = _longest(equation, series.calendar)
    design = build(equation, _terms(equation, order), series, place)
    if design.spare < _LEAST_SPARE:
        message = (
            f"{series.calendar.span(design.sample)} gives {counted(len(design.y), 'observation')}, and testing "
            f"{counted(len(design.names), 'term')} takes {len(design.names) + _LEAST_SPARE} at the least"
        )
        raise refuse(message, "Lengthen the sample, lower max_lag or order, or drop a series.", place)
    if equation.order:
        return design
    return build(equation, _terms(equation, _best_order(design, order)), series, place, design.sample)


def _best_order(widest: Design, longest: tuple[int, ...]) -> tuple[int, ...]:
    """Try every order on the sample of the longest, as criteria from different samples cannot be compared."""
    equation, count = widest.equation, len(widest.y)
    choices = [range(1, longest[0] + 1), *(range(lags + 1) for lags in longest[1:])]
    remedy = "Lower max_lag, or give order."
    limits.enforce(count_orders(longest), _MOST_ORDERS, "orders to try", remedy, widest.place)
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
        raise refuse("fits exactly, so there is nothing to test", "Write it as an [[identity]].", design.place)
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
        term.series: diagnostics.unit_root(series.column(term, range(sample.start - lags, sample.stop)), equation.trend)
        for term, lags in zip(_variables(equation), order, strict=True)
    }
    max_lag = None if equation.order else _longest(equation, series.calendar)[0]
    correlation = diagnostics.serial_correlation(fit, series.calendar.per_year)
    return Ardl(order, max_lag, test, unit_roots, correlation, diagnostics.cusum(fit))
