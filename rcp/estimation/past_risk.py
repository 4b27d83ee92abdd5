"""How much revenue per hectare has varied, and how crops have varied together.

A shock is the residual of an activity's log real revenue about its own straight line. Shocks are pooled over regions
by area, and never averaged first: a region bears its own risk, not the nation's. Regions share their weather and
prices, so standard errors count each year as one observation.
"""

import numpy as np
import pandas as pd

from rcp.arrays import Floats, ratio
from rcp.estimation.history import FEWEST_YEARS, History, mean_by, price_level, totals_by
from rcp.estimation.past_trends import detrended

_ROUNDING = 1e-9


def revenue_shocks(history: History) -> Floats:
    """By [year, activity], made larger for the two degrees of freedom that the line took. NaN where unknown."""
    harvest = np.nansum(history.area * history.yield_, axis=0)
    level = price_level(history.filled(history.price), harvest, len(history.years) - 1)
    revenue = history.yield_ * history.price / level[:, None]
    _, residual, _ = detrended(np.log(np.where(revenue > 0, revenue, np.nan)))
    years = np.isfinite(residual).sum(axis=0)
    return np.asarray(np.where(np.abs(residual) < _ROUNDING, 0, residual) * np.sqrt(ratio(years, years - 2)))


def variation(history: History, shocks: Floats) -> pd.DataFrame:
    """By crop and system: the cv of a lognormal revenue, and its se. NaN if unknown."""
    group, weights = history.codes("crop", "system"), _weights(history, shocks)
    squares, weight = totals_by(group, weights * np.nan_to_num(shocks) ** 2), totals_by(group, weights)
    variance = ratio(squares.sum(axis=0), weight.sum(axis=0))
    influence = ratio(squares - variance * weight, weight.sum(axis=0))
    years = (weight > 0).sum(axis=0)
    error = np.sqrt((influence**2).sum(axis=0) * ratio(years, years - 2))
    cv = np.sqrt(np.expm1(variance))
    return history.groups("crop", "system").assign(cv=cv, se=ratio(np.exp(variance) * error, 2 * cv, 0))


def correlations(history: History, shocks: Floats, crops: list[str]) -> tuple[Floats, Floats, float]:
    """Among these crops within regions: the matrix, its standard errors before shrinking, and the share shrunk.

    Each moves towards the mean of all, by the share of their scatter that chance alone would give. A pair that was
    never grown side by side takes that mean.
    """
    raw, error = _pairwise(history, shocks, crops)
    known = np.triu(~np.isnan(raw), 1)
    if not known.any():
        return np.eye(len(crops)), error, 1.0
    mean = raw[known].mean()
    share = min(1.0, float(ratio(np.sum(error[known] ** 2), np.sum((raw[known] - mean) ** 2), 1)))
    matrix = mean + (1 - share) * np.nan_to_num(raw - mean)
    np.fill_diagonal(matrix, 1)
    return matrix, error, share


def _weights(history: History, shocks: Floats) -> Floats:
    return np.where(np.isnan(shocks), 0, history.area.mean(axis=0))


def _pairwise(history: History, shocks: Floats, crops: list[str]) -> tuple[Floats, Floats]:
    member, members = history.codes("region", "crop"), history.groups("region", "crop")
    weights = _weights(history, shocks)
    weighted = mean_by(member, shocks, weights) * np.sqrt(totals_by(member, weights))
    region, crop = members["region"].factorize()[0], pd.Index(crops).get_indexer(pd.Index(members["crop"]))
    grid = np.full((len(history.years), region.max() + 1, len(crops)), np.nan)
    grid[:, region[crop >= 0], crop[crop >= 0]] = weighted[:, crop >= 0]
    given, values = 1.0 * ~np.isnan(grid), np.nan_to_num(grid)

    # By [year, crop, other], over the regions that have both.
    products, squares = values.mT @ values, (values**2).mT @ given
    years = (given.mT @ given > 0).sum(axis=0)
    own = squares.sum(axis=0)
    parts, shares = ratio(products, np.sqrt(own * own.T)), ratio(squares, own)
    raw = np.where(years >= FEWEST_YEARS, parts.sum(axis=0), np.nan)
    influence = parts - raw * (shares + shares.mT) / 2
    return raw, np.sqrt((influence**2).sum(axis=0) * ratio(years, years - 3))
