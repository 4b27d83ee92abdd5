"""Where an equation settles. With a the coefficients on lags of y, and b those on a series and its lags:

    adjustment = sum(a) - 1,    long-run coefficient = -sum(b) / adjustment

Standard errors are by the delta method.
"""

import math
from typing import NamedTuple

import numpy as np

from rcp.estimation.equations.regression import Fit


class Estimate(NamedTuple):
    value: float
    se: float


def adjustment(fit: Fit) -> Estimate:
    own = fit.design.lags_of(fit.design.equation.y)
    return Estimate(float(own @ fit.estimates) - 1, fit.error_of(own))


def long_run(fit: Fit) -> dict[str, Estimate]:
    """For each series of x."""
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
