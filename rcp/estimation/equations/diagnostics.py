"""What the bounds test takes for granted: no series integrated twice, no serial correlation, stable coefficients."""

import math
import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rcp.arrays import Floats
from rcp.estimation.equations.regression import Fit, unit_length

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
    """Augmented, with lags chosen by BIC up to Schwert's shorter rule."""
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
