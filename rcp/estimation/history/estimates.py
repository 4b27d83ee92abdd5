"""Priors estimated from a study's history: trends, risk and the speed of adjustment.

Trends. A national mean yield also moves when a crop spreads to better or worse land, which the model does by itself. So
each series is an index with the mix held still: value[year, member] = level[member] × index[year], in weighted totals.

Risk. A shock is the residual of an activity's log real revenue about its own straight line. Shocks are pooled over
regions by area, and never averaged first: a region bears its own risk, not the nation's. Regions share their weather
and prices, so standard errors count each year as one observation.

Adjustment. The speed with the least rolling error is biased, since the backcast takes farmers to be at rest at each
origin: where prices are white noise, it is half of a true 0.15. So the errors e are those of predictions that remember
the margins before the origin. Least squares on these would lean on margins of long ago, which drift in yields and costs
spoils. Instead the speed solves

    sum of z e(speed) = 0,    z = the backcast's prediction - smoothed shares,

so that the moves which recent prices call for are neither overstated nor understated. z is an instrument. The
fitted speed is then weighed against the default.

A file of a named set replaces the study's own, so each table also carries what the history has nothing to say on.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from rcp.arrays import Floats, Ints, ratio, sum_by
from rcp.calibration.model import Model
from rcp.display import notebook_html
from rcp.errors import counted, listing
from rcp.estimation.history.backcast import study_of
from rcp.estimation.history.origins import inputs_left_out, predictions
from rcp.estimation.history.years import FEWEST_YEARS, History, mean_by, price_level, totals_by
from rcp.progress import Tick, no_progress
from rcp.study.checks.trends import FASTEST_PCT, SUSPECT_PCT
from rcp.study.schema import ALL, TRENDS, CalibrationSettings, activity_keys
from rcp.study.sector import list_producers
from rcp.study.study import Study

# Trends

_MOST_ROUNDS = 1000
_HIGHEST_AUTOCORRELATION = 0.9


def yield_trends(study: Study, history: History) -> pd.DataFrame:
    """By crop: the slope of a straight line, as growth_pct of the base year's yield, and its sd. NaN if unknown."""
    crop = history.codes("crop")
    level, index = _levels_and_index(crop, history.yield_, history.area)
    base = history.activities.merge(study.activities, how="left", on=activity_keys(study.activities))
    area = np.where(np.isnan(level), 0, base["area_ha"].fillna(0) * history.weight)
    at_index_one, in_base_year = (
        sum_by(crop, np.nan_to_num(area * yields), index.shape[1]) for yields in (level, base["yield_t_ha"].to_numpy())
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
    """Each member's level, and the index by [year, group]."""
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
    """Slopes and their standard errors, which are widened as for an AR(1) where good years follow good ones."""
    slope, residual, squares = detrended(series)
    unexplained = np.nansum(residual**2, axis=0)
    persistence = ratio(np.nansum(residual[1:] * residual[:-1], axis=0), unexplained, 0)
    persistence = np.clip(persistence, 0, _HIGHEST_AUTOCORRELATION)
    variance = ratio(unexplained, squares * (np.isfinite(residual).sum(axis=0) - 2))
    return slope, np.sqrt(variance * (1 + persistence) / (1 - persistence))


# Risk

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


# The speed of adjustment

DEFAULT = CalibrationSettings().adjustment
_DEFAULT_SD = 0.2
_TRIED = np.array([0.01, 0.03, 0.06, 0.1, 0.15, 0.22, 0.3, 0.4, 0.55, 0.7, 0.85, 1])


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


# The tables of priors

_KEPT = "kept from the study's own priors"
_KEYS = ["crop", "system", "zone", "region", "technique"]
_DECIMALS = 3
_NOTABLE_SHARE = 0.01  # of all area


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimates:
    """What `estimate` found. The tables are those of the study files of their names, and `make_study` takes them.

    Attributes
    ----------
    trends : DataFrame
        growth_pct a year of each crop's yield and of the land, with its standard error as sd.
    risk : DataFrame
        The cv of each crop's revenue per hectare, with its se.
    correlations : DataFrame
        Between the revenues of each two crops, with the se before shrinking.
    adjustment : float
        The share of the gap to their optimum that areas close in a year: the fitted value, drawn towards 0.15.
    fitted_adjustment, adjustment_se : float
        What fits the rolling predictions, and its standard error: infinite where the history cannot tell.
    years : str
        The history that was used, as in "1990-2007".
    notes : tuple of str
        What the figures do not show, and what could not be estimated.
    """

    trends: pd.DataFrame
    risk: pd.DataFrame
    correlations: pd.DataFrame
    adjustment: float
    fitted_adjustment: float
    adjustment_se: float
    years: str
    notes: tuple[str, ...]
    _study: Study

    def __repr__(self) -> str:
        return f"Estimates from {self.years} for {self._study.name}"

    def _repr_html_(self) -> str:
        keys = [key for key in ("what", *_KEYS) if key in self.trends]
        trends = self.trends.drop(columns="source").set_index(keys)
        return notebook_html(repr(self), [self._adjustment_told(), *self.notes], trends)

    def _adjustment_told(self) -> str:
        share = f"Areas close {self.adjustment:g} of the gap to their optimum each year."
        if math.isinf(self.adjustment_se):
            return f"{share} That is the default: this history is too short, or its margins too still, to tell."
        return (
            f"{share} The fit to {self.years} is {self.fitted_adjustment:g} (standard error "
            f"{self.adjustment_se:.2g}); the less sure that is, the more it is drawn towards {DEFAULT:g}."
        )


def estimate(study: Study | Model, *, years: str | None = None, progress: Tick = no_progress) -> Estimates:
    """Estimate trends, risk and the speed of adjustment from a study's own years.

    Parameters
    ----------
    study : Study or Model
        With activities for five years in a row or more. Money may be nominal.
    years : str, optional
        The part of the history to use, as in "1990-2007". By default all of it.
    progress : callable, optional
        Called with 1 after each year that is calibrated on.

    Returns
    -------
    Estimates
        For `save_estimates`, or for `make_study`.

    Raises
    ------
    InputError
        If the history is too short, or has a gap.

    Examples
    --------
    Oats gain 0.04 t/ha a year, which is 1% of the base year's yield:

    >>> import pandas as pd, rcp
    >>> past = pd.DataFrame({"year": range(2016, 2021), "region": "Ash", "area_ha": 100, "price_per_t": 200})
    >>> oats = past.assign(crop="oats", yield_t_ha=[3.84, 3.88, 3.92, 3.96, 4])
    >>> activities = pd.concat([oats, past.assign(crop="peas", yield_t_ha=2)])
    >>> priors = {"elasticities": pd.DataFrame({"crop": [""], "mean": 0.4, "sd": 0.2})}
    >>> study = rcp.make_study(activities, rents=pd.DataFrame({"mean": [100]}), base_year=2020, **priors)
    >>> rcp.estimate(study).trends[["what", "crop", "growth_pct"]].to_numpy().tolist()
    [['yield', 'oats', 1.0], ['yield', 'peas', 0.0], ['land', '', 0.0]]
    """
    study = study_of(study)
    history = History.of(study, years)
    shocks = revenue_shocks(history)
    notes: list[str] = []
    trends = _trends(study, history, notes)
    risk = _risk(study, history, shocks, notes)
    correlations = _correlations(study, history, shocks, notes)
    speed = fit_speed(study, history, progress)
    return Estimates(
        trends=trends,
        risk=risk,
        correlations=correlations,
        adjustment=round(speed.shrunk, _DECIMALS),
        fitted_adjustment=round(speed.fitted, _DECIMALS),
        adjustment_se=speed.se,
        years=history.label,
        notes=tuple(_caveats(study, speed) + notes + inputs_left_out(study, history)),
        _study=study,
    )


def _caveats(study: Study, speed: Speed) -> list[str]:
    caveats = [
        "The elasticities stay assumptions, and the adjustment is fitted given them. Farmers answer a passing change "
        "in price less than a lasting policy, so history understates their response to a reform.",
        "A rise in all prices at once is taken for inflation, so risk leaves out the swings that all crops share.",
    ]
    if study._priors.name and math.isfinite(speed.se):
        caveats.append(f"The adjustment rests on the priors named {study._priors.name}, which are not copied.")
    if study._sector.risk_aversion == 0:
        caveats.append("Risk plays no part until risk_aversion is set in calibration.toml. It is not estimated.")
    return caveats


def _trends(study: Study, history: History, notes: list[str]) -> pd.DataFrame:
    own, fields = study._trends, study.activities.filter(_KEYS)
    estimates: list[tuple[str, list[str], pd.DataFrame, str]] = [
        ("yield", ["crop"], yield_trends(study, history), "straight line, in % of the base yield"),
        ("land", ["system", "zone"], land_trends(history), "compound growth of the area of all crops"),
    ]
    parts = []
    for what, keys, found, method in estimates:
        usable = (found["growth_pct"].abs() <= FASTEST_PCT) & (found["sd"] <= SUSPECT_PCT)
        lines = found[usable].round(_DECIMALS).assign(source=f"estimated from {history.label}: {method}")
        values = own.table[["growth_pct", "sd"]].astype(float).reindex(own.lines.get(what, np.full(len(fields), -1)))
        lines, lacking = _completed(lines, keys, fields.join(values.reset_index(drop=True)), by_crop=what == "yield")
        parts.append(lines.assign(what=what))
        if lacking:
            notes.append(f"No trend in {what} for {listing(lacking)}: the years are too few, or too unlike.")
    by_crop = totals_by(history.codes("crop"), history.area)
    passing = (by_crop == 0).any(axis=0) & (by_crop.max(axis=0) > _NOTABLE_SHARE * by_crop.sum(axis=1).mean())
    if passing.any():
        crops = listing(history.groups("crop")["crop"].to_numpy()[passing])
        notes.append(f"Some years have no {crops}. If that is a gap in the data, it distorts the trend in land.")
    if len(others := own.table[~own.table["what"].isin(["yield", "land"])]):
        parts.append(others)
        notes.append(f"The study's own trends in {listing(others['what'].unique())} are kept.")
    if "nitrogen_response" in own.lines:
        notes.append("Past yields hold past gains in nitrogen response, so that trend now counts twice: lower one.")
    return _tidy(pd.concat(parts), [column.name for column in TRENDS if column.name in own.table])


def _risk(study: Study, history: History, shocks: Floats, notes: list[str]) -> pd.DataFrame:
    found = variation(history, shocks).dropna().round(_DECIMALS)
    lines = found.assign(source=f"estimated from {history.label}: real revenue per ha about its trend")
    producers = list_producers(study.activities, study._sector.herds, study.regions.index)
    users = producers.rename(columns={"activity": "crop"}).filter(_KEYS).astype(str)
    cv = np.where(study._sector.cv > 0, study._sector.cv, np.nan)[: len(users)]
    lines, lacking = _completed(lines, ["crop", "system"], users.assign(cv=cv), by_crop=True)
    if lacking:
        notes.append(f"No cv for {listing(lacking)}: it takes {FEWEST_YEARS} years of yields and prices in one region.")
    if failed := int(np.sum(history.yield_ == 0)):
        notes.append(f"Risk is understated, as it leaves out {counted(failed, 'harvest')} that failed entirely.")
    return _tidy(lines, [*users.columns, "cv", "se", "source"])


def _completed(
    lines: pd.DataFrame, keys: list[str], users: pd.DataFrame, by_crop: bool
) -> tuple[pd.DataFrame, list[str]]:
    """The estimates that the base year needs, filled out with the study's own figures; and the names of those filled.

    `users` has the keys of each activity, and then those figures, the first of which is NaN if it has none.
    """
    figures = list(users.columns.drop(_KEYS, errors="ignore"))
    lines = users[keys].drop_duplicates().merge(lines, on=keys)
    without = users[~pd.MultiIndex.from_frame(users[keys]).isin(pd.MultiIndex.from_frame(lines[keys]))]
    parts, lacking = [lines], []
    for group, rows in without.groupby(keys):
        lacking.append(" ".join(str(key) for key in reversed(group) if key not in ("", ALL)) or "the study")
        is_uniform = len(rows[figures].drop_duplicates()) == 1
        place = (
            keys
            if is_uniform
            else [key for key in _KEYS if key in users and (by_crop or key not in ("crop", "technique"))]
        )
        parts.append(rows[[*place, *figures]].dropna(subset=figures[0]).drop_duplicates().assign(source=_KEPT))
    return pd.concat([lines, *(part for part in parts[1:] if len(part))]), lacking


def _tidy(lines: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """A study with one system or one zone does not name it."""
    table = lines.reindex(columns=columns).reset_index(drop=True)
    for key in table.columns.intersection([*_KEYS, "input"]):
        table[key] = [name if isinstance(name, str) else "" for name in table[key]]
    for key in ("system", "zone"):
        if set(table[key]) <= {"", ALL}:
            table[key] = ""
    numbers = table.select_dtypes("number").columns
    table[numbers] += 0.0  # no -0.0
    return table


def _correlations(study: Study, history: History, shocks: Floats, notes: list[str]) -> pd.DataFrame:
    kinds = np.array([*study.crops.index, *study._sector.animals], dtype=object)
    measured = np.isin(kinds, np.unique(history.activities["crop"].to_numpy()[np.isfinite(shocks).any(axis=0)]))
    both = np.outer(measured, measured)
    matrix, error = study._sector.correlations.copy(), np.full(both.shape, np.nan)
    found, found_error, shrunk = correlations(history, shocks, list(kinds[measured]))
    matrix[both], error[both] = found.ravel(), found_error.ravel()

    # Pairs are estimated from different regions and years, and so may contradict each other.
    identity = np.eye(len(kinds))
    for factor in np.linspace(1, 0, 101):
        consistent = np.round(identity + factor * (matrix - identity), _DECIMALS)
        if np.linalg.eigvalsh(consistent)[0] >= 0:
            break
    if factor < 1:
        notes.append(f"All correlations are multiplied by {factor:.2f}, so that they can hold together.")
    source = f"estimated from {history.label}: within regions, moved {100 * shrunk:.0f}% of the way to their mean"
    one, other = np.nonzero(np.triu(consistent != 0, 1) | np.triu(np.isfinite(error), 1))
    return pd.DataFrame(
        {
            "crop": kinds[one],
            "other": kinds[other],
            "correlation": consistent[one, other] + 0.0,
            "se": error[one, other].round(_DECIMALS),
            "source": np.where(both[one, other], source, _KEPT),
        }
    )
