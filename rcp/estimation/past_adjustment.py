"""The speed of adjustment that fits the rolling predictions, weighed against the default.

The speed with the least rolling error is biased, since the backcast takes farmers to be at rest at each origin: where
prices are white noise, it is half of a true 0.15. So the errors e are those of predictions that remember the margins
before the origin. Least squares on these would lean on margins of long ago, which drift in yields and costs spoils.
Instead the speed solves

    sum of z e(speed) = 0,    z = the backcast's prediction - smoothed shares,

so that the moves which recent prices call for are neither overstated nor understated. z is an instrument.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from rcp.arrays import Floats, ratio
from rcp.estimation.history import History
from rcp.estimation.origins import predictions
from rcp.progress import Tick
from rcp.study.schema import CalibrationSettings
from rcp.study.study import Study

DEFAULT = CalibrationSettings().adjustment
_DEFAULT_SD = 0.2
_TRIED = np.array([0.01, 0.03, 0.06, 0.1, 0.15, 0.22, 0.3, 0.4, 0.55, 0.7, 0.85, 1])
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Speed:
    fitted: float  # NaN where margins moved nothing
    se: float  # infinite where the history cannot tell

    @property
    def shrunk(self) -> float:
        if math.isinf(self.se):
            return DEFAULT
        return DEFAULT + (self.fitted - DEFAULT) * _DEFAULT_SD**2 / (_DEFAULT_SD**2 + self.se**2)


def fit_speed(study: Study, history: History, tick: Tick) -> Speed:
    moments, years, origins = [], [], []  # the sum of z e for each speed tried, and whose it is
    for prediction in predictions(study, history, tick):
        moves = prediction.areas(DEFAULT) - prediction.smoothed_shares
        if np.any(np.abs(moves) > _ROUNDING * prediction.at_origin):
            errors = np.array([prediction.areas_with_memory(speed) for speed in _TRIED]) - prediction.observed
            moments.append(errors @ (moves / prediction.weight))  # each farm's own product, times their number
            years.append(prediction.year)
            origins.append(prediction.origin)
    if not moments:
        return Speed(math.nan, math.inf)
    each, total = CubicSpline(_TRIED, np.transpose(moments)), CubicSpline(_TRIED, np.sum(moments, axis=0))
    speeds = np.linspace(_TRIED[0], _TRIED[-1], 991)
    best = float(speeds[np.argmin(np.abs(total(speeds)))])
    # Predictions share their errors if they are of one year, or from one origin.
    variance = _variance_of_sum(each(best), years) + _variance_of_sum(each(best), origins)
    return Speed(best, float(ratio(math.sqrt(variance), abs(total(best, 1)), math.inf)))


def _variance_of_sum(moments: Floats, clusters: list[int]) -> float:
    """The factor n / (n - 3) is the variance of Student's t, which for three clusters or fewer has no bound."""
    sums = pd.Series(moments).groupby(np.array(clusters)).sum().to_numpy()
    count = len(sums)
    return math.inf if count <= 3 else float(np.sum((sums - sums.mean()) ** 2)) * count / (count - 3)
