"""Trends in yields and in land.

A national mean yield also moves when a crop spreads to better or worse land, which the model does by itself. So each
series is an index with the mix held still: value[year, member] = level[member] × index[year], in weighted totals.
"""

import numpy as np
import pandas as pd

from rcp.arrays import Floats, Ints, ratio, sum_by
from rcp.estimation.history import FEWEST_YEARS, History, totals_by
from rcp.study.schema import ACTIVITY_KEYS
from rcp.study.study import Study

_MOST_ROUNDS = 1000
_HIGHEST_AUTOCORRELATION = 0.9


def yield_trends(study: Study, history: History) -> pd.DataFrame:
    """By crop: the slope of a straight line, as growth_pct of the base year's yield, and its sd. NaN if unknown."""
    crop = history.codes("crop")
    level, index = _levels_and_index(crop, history.yield_, history.area)
    base = history.activities.merge(study.activities, how="left", on=ACTIVITY_KEYS)
    area = np.where(np.isnan(level), 0, base["area_ha"].fillna(0) * history.weight)
    at_index_one, in_base_year = (
        sum_by(crop, np.nan_to_num(area * one), index.shape[1]) for one in (level, base["yield_t_ha"].to_numpy())
    )
    slope, error = _slopes(100 * index * ratio(at_index_one, in_base_year))
    return history.groups("crop").assign(growth_pct=slope, sd=error)


def land_trends(history: History) -> pd.DataFrame:
    """By system and zone: the compound growth_pct of the area of all crops, and its sd. NaN if unknown."""
    land = history.codes("region", "system")
    area = totals_by(land, history.area)
    group = history.codes("system", "zone")[np.unique(land, return_index=True)[1]]
    _, index = _levels_and_index(group, np.where(area > 0, area, np.nan), np.ones_like(area))
    slope, error = _slopes(np.log(index))
    return history.groups("system", "zone").assign(growth_pct=100 * np.expm1(slope), sd=100 * np.exp(slope) * error)


def _levels_and_index(group: Ints, values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """By member, and by [year, group]."""
    weights = np.where(np.isnan(values), 0, weights)
    amounts = np.nan_to_num(values) * weights
    by_member, by_year = amounts.sum(axis=0), totals_by(group, amounts)
    index = np.ones_like(by_year)
    for _ in range(_MOST_ROUNDS):
        level = ratio(by_member, (weights * np.nan_to_num(index)[:, group]).sum(axis=0))
        before, index = index, ratio(by_year, totals_by(group, weights * np.nan_to_num(level)))
        if np.allclose(index, before, rtol=1e-9, atol=0, equal_nan=True):
            break
    return level, index


def detrended(series: Floats) -> tuple[Floats, Floats, Floats]:
    """For each column of [year, series]: the least-squares slope, the residuals, and the sum of squares of time.

    NaN where a value is missing, and throughout a series with too few.
    """
    given = ~np.isnan(series)
    given &= given.sum(axis=0) >= FEWEST_YEARS

    def centred(values: Floats) -> Floats:
        values = np.where(given, values, 0)
        return np.where(given, values - ratio(values.sum(axis=0), given.sum(axis=0)), 0)

    time, deviation = centred(np.arange(len(series), dtype=float)[:, None]), centred(series)
    squares = (time**2).sum(axis=0)
    slope = ratio((time * deviation).sum(axis=0), squares)
    return slope, np.where(given, deviation - slope * time, np.nan), squares


def _slopes(series: Floats) -> tuple[Floats, Floats]:
    """With standard errors, which are widened as for an AR(1) where good years follow good ones."""
    slope, residual, squares = detrended(series)
    unexplained = np.nansum(residual**2, axis=0)
    persistence = ratio(np.nansum(residual[1:] * residual[:-1], axis=0), unexplained, 0)
    persistence = np.clip(persistence, 0, _HIGHEST_AUTOCORRELATION)
    variance = ratio(unexplained, squares * (np.isfinite(residual).sum(axis=0) - 2))
    return slope, np.sqrt(variance * (1 + persistence) / (1 - persistence))
