"""The least-squares fit of one equation, and its long run.

    y_t = b'x_t + u_t,    u_t = rho u_{t-1} + e_t

With AR(1) errors the fit is Prais and Winsten's: of y_t - rho y_{t-1}, with the first period times sqrt(1 - rho²).

With a the coefficients on lags of y, and b those on a series and its lags:

    adjustment = sum(a) - 1,    long-run coefficient = -sum(b) / adjustment

Standard errors are by the delta method.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rcp.arrays import Floats, ratio
from rcp.errors import Message, SolveError, counted, listing, refuse
from rcp.estimation.timeseries.series import Series
from rcp.estimation.timeseries.specification import Equation, Term

_COLLINEAR = 1e-9  # the least singular value, once every column has length 1
_EXACT = 1e-11
_RHO_ROUNDS, _RHO_SETTLED = 1000, 1e-10
_GAP_REMEDY = "Fill the gap, or shorten the sample."


@dataclass(frozen=True, eq=False)
class DesignMatrix:
    """An equation's numbers. The columns of `x` are the constant and the trend, if any, and then `terms`."""

    equation: Equation
    terms: list[Term]
    sample: range
    y: Floats
    x: Floats
    place: str

    @property
    def names(self) -> list[str]:
        return [*deterministic(self.equation, self.sample, 0), *map(str, self.terms)]

    @property
    def degrees_of_freedom(self) -> int:
        return len(self.y) - len(self.names)

    def lags_of(self, series: str) -> Floats:
        """Weights that add up the coefficients on a series and its lags."""
        weights = [float(term.series == series and term.log == self.equation.log) for term in self.terms]
        return np.array([0.0] * (len(self.names) - len(weights)) + weights)


@dataclass(frozen=True, eq=False)
class Fit:
    design: DesignMatrix
    estimates: Floats
    root: Floats  # root @ root.T is the covariance of the estimates, for errors of variance 1
    rho: float
    regression: Any  # statsmodels' result, with y and each column scaled to length 1
    residuals: Floats  # e_t

    @property
    def sigma(self) -> float:
        return math.sqrt(self.residuals @ self.residuals / self.design.degrees_of_freedom)

    @property
    def is_exact(self) -> bool:
        return _negligible(self.residuals, self.design.y)

    @property
    def r2(self) -> float:
        """R² about the mean, with or without a constant."""
        return 1 - float(ratio(self.residuals @ self.residuals, len(self.residuals) * self.design.y.var()))

    @property
    def durbin_watson(self) -> float:
        return math.nan if self.is_exact else float(np.sum(np.diff(self.residuals) ** 2) / np.sum(self.residuals**2))

    @property
    def errors(self) -> Floats:
        return np.asarray(self.sigma * np.linalg.norm(self.root, axis=1))

    def error_of(self, weights: Floats) -> float:
        """The standard error of weights @ estimates."""
        return self.sigma * float(np.linalg.norm(weights @ self.root))


def deterministic(equation: Equation, sample: range, period: int) -> dict[str, float]:
    """The constant, and a trend that is 1 in the sample's first period."""
    terms = {}
    if equation.constant:
        terms["const"] = 1.0
    if equation.trend:
        terms["trend"] = period - sample.start + 1.0
    return terms


def build(
    equation: Equation, terms: list[Term], series: Series, place: str, sample: range | None = None
) -> DesignMatrix:
    """Gather and check the numbers. By default the sample is the equation's own, or else all that the data allow."""
    sample = sample or _sample(equation, terms, series, place)
    longest = max((term.lag for term in terms), default=0)
    remedy = _GAP_REMEDY
    if longest and sample.start - longest < series.periods.start:
        earliest = series.calendar.name(series.periods.start + longest)
        remedy = f"Lags reach back {counted(longest, series.calendar.unit)}: start the sample in {earliest} or later."
    series.require([equation.explained, *terms], sample, place, remedy)
    steady = np.array([list(deterministic(equation, sample, period).values()) for period in sample])
    x = np.column_stack([steady, *(series.column(term, sample) for term in terms)])
    design = DesignMatrix(equation, terms, sample, series.column(equation.explained, sample), x, place)
    span = series.calendar.span(sample)
    if design.degrees_of_freedom < 1:
        message = f"{span} gives {counted(len(sample), 'observation')}, too few for {counted(x.shape[1], 'term')}"
        raise refuse("too_few_periods", message, "Lengthen the sample, or use fewer terms or lags.", place)
    _refuse_collinear(design, span)
    return design


def _sample(equation: Equation, terms: Sequence[Term], series: Series, place: str) -> range:
    if equation.sample:
        first, last = (series.calendar.require(text, f"{place}, sample") for text in equation.sample)
        if last < first:
            raise refuse("sample_reversed", "the sample ends before it starts", "Put the first period first.", place)
        return range(first, last + 1)
    needed = [equation.explained, *terms]
    whole = [period for period in series.periods if all(series.has(term, period) for term in needed)]
    return range(whole[0], whole[-1] + 1) if whole else series.periods


def unit_length(columns: Floats) -> tuple[Floats, Floats]:
    """Columns scaled to length 1, and their lengths. Else rials beside ratios would pass for collinear."""
    lengths = np.linalg.norm(columns, axis=0)
    lengths = np.where(lengths > 0, lengths, 1.0)
    return columns / lengths, lengths


def triangular(columns: Floats) -> Floats:
    """R of the QR decomposition: R'R is the columns' cross product."""
    return np.asarray(np.linalg.qr(columns, mode="r"))


def _refuse_collinear(design: DesignMatrix, span: str) -> None:
    _, sizes, directions = np.linalg.svd(unit_length(design.x)[0], full_matrices=False)
    shares = np.abs(directions[sizes < _COLLINEAR]).sum(axis=0)
    tied = [name for name, share in zip(design.names, shares, strict=True) if share > 1e-6]
    if len(tied) == 1:
        what = "1, whose log is zero," if design.equation.log and tied[0] not in design.equation.fixed else "zero"
        raise refuse(
            "constant_term",
            f"{tied[0]} is {what} throughout {span}",
            "Remove it, or lengthen the sample.",
            design.place,
        )
    if tied:
        message = f"{listing(tied)} are collinear over {span}, so their effects cannot be told apart"
        remedy = "Remove one of them."
        if design.equation.method == "ardl":
            remedy += " A trend or a dummy goes in fixed, which has no lags."
        raise refuse("collinear_terms", message, remedy, design.place)


def fit(design: DesignMatrix) -> Fit:
    if design.equation.method != "ar1":
        return _fit_at(design, 0.0)
    return _fit_at(design, _estimate_rho(design) if design.equation.rho is None else design.equation.rho)


def _fit_at(design: DesignMatrix, rho: float) -> Fit:
    from statsmodels.regression.linear_model import OLS

    both = np.column_stack([design.y, design.x])
    scaled, lengths = unit_length(np.vstack([math.sqrt(1 - rho**2) * both[:1], both[1:] - rho * both[:-1]]))
    regression = OLS(scaled[:, 0], scaled[:, 1:]).fit()
    root = np.linalg.inv(triangular(scaled[:, 1:])) / lengths[1:, None]
    estimates = regression.params * lengths[0] / lengths[1:]
    return Fit(design, estimates, root, rho, regression, regression.resid * lengths[0])


def _estimate_rho(design: DesignMatrix) -> float:
    """Regress u_t on u_{t-1} and fit again, until rho settles."""
    rho = 0.0
    for _ in range(_RHO_ROUNDS):
        u = design.y - design.x @ _fit_at(design, rho).estimates
        if _negligible(u[:-1], design.y):
            return rho
        rho, before = float(u[1:] @ u[:-1] / (u[:-1] @ u[:-1])), rho
        if abs(rho) >= 1:
            break
        if abs(rho - before) < _RHO_SETTLED:
            return rho
    remedy = 'Give rho, or use method = "ardl".'
    text = f"{design.place}: rho does not settle between -1 and 1 (it reached {rho:.3f}). {remedy}"
    raise SolveError(Message("rho_not_converged", text, equation=design.equation.y, rho=rho))


def _negligible(residuals: Floats, y: Floats) -> bool:
    return bool(np.linalg.norm(residuals) <= _EXACT * np.linalg.norm(y))


class Estimate(NamedTuple):
    value: float
    se: float


def adjustment(fit: Fit) -> Estimate:
    own = fit.design.lags_of(fit.design.equation.y)
    return Estimate(float(own @ fit.estimates) - 1, fit.error_of(own))


def long_run(fit: Fit) -> dict[str, Estimate]:
    """The long-run coefficient of each series of x."""
    equation = fit.design.equation
    own, speed = fit.design.lags_of(equation.y), -adjustment(fit).value or math.nan
    found = {}
    for term in equation.regressors:
        if term.series != equation.y:
            lags = fit.design.lags_of(term.series)
            value = float(lags @ fit.estimates) / speed
            found[term.series] = Estimate(value, fit.error_of((lags + value * own) / speed))
    return found


def is_dynamic(fit: Fit) -> bool:
    return bool(fit.design.lags_of(fit.design.equation.y).any())


def is_stable(fit: Fit) -> bool:
    """Whether a shock dies out: all roots of the lags of y lie within the unit circle."""
    terms = fit.design.terms
    polynomial = np.zeros(1 + max((term.lag for term in terms), default=0))
    polynomial[0] = 1
    for term, estimate in zip(reversed(terms), reversed(fit.estimates), strict=False):
        if term.series == fit.design.equation.y:
            polynomial[term.lag] = -estimate
    return bool(np.all(np.abs(np.roots(polynomial)) < 1))
