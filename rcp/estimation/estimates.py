"""Turn a study's history into priors: trends, risk and the speed of adjustment.

A file of a named set replaces the study's own, so each table also carries what the history has nothing to say on.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rcp.arrays import Floats
from rcp.calibration.model import Model
from rcp.display import notebook_html
from rcp.errors import counted, listing
from rcp.estimation import past_risk
from rcp.estimation.backcast import study_of
from rcp.estimation.history import FEWEST_YEARS, History, totals_by
from rcp.estimation.past_adjustment import DEFAULT, Speed, fit_speed
from rcp.estimation.past_trends import land_trends, yield_trends
from rcp.progress import Tick, no_progress
from rcp.study.schema import ALL, TRENDS
from rcp.study.sector.lines import list_producers
from rcp.study.study import Study
from rcp.study.trends import FASTEST_PCT, SUSPECT_PCT, Trend

_KEPT = "kept from the study's own priors"
_KEYS = ["crop", "system", "zone", "region"]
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
        trends = self.trends.drop(columns="source").set_index(["what", *_KEYS])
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
    shocks = past_risk.revenue_shocks(history)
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
        notes=tuple(_caveats(study, speed) + notes),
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
    own, fields = study._trends, study.activities[_KEYS]
    estimates: list[tuple[Trend, list[str], pd.DataFrame, str]] = [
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
    return _tidy(pd.concat(parts), [column.name for column in TRENDS])


def _risk(study: Study, history: History, shocks: Floats, notes: list[str]) -> pd.DataFrame:
    found = past_risk.variation(history, shocks).dropna().round(_DECIMALS)
    lines = found.assign(source=f"estimated from {history.label}: real revenue per ha about its trend")
    producers = list_producers(study.activities, study._sector.livestock, study.regions.index)
    users = producers.rename(columns={"activity": "crop"})[_KEYS].astype(str)
    cv = np.where(study._sector.cv > 0, study._sector.cv, np.nan)
    lines, lacking = _completed(lines, ["crop", "system"], users.assign(cv=cv), by_crop=True)
    if lacking:
        notes.append(f"No cv for {listing(lacking)}: it takes {FEWEST_YEARS} years of yields and prices in one region.")
    if failed := int(np.sum(history.yield_ == 0)):
        notes.append(f"Risk is understated, as it leaves out {counted(failed, 'harvest')} that failed entirely.")
    return _tidy(lines, [*_KEYS, "cv", "se", "source"])


def _completed(
    lines: pd.DataFrame, keys: list[str], users: pd.DataFrame, by_crop: bool
) -> tuple[pd.DataFrame, list[str]]:
    """The lines that the base year has a use for, with the study's own figures where there is none; and for what.

    `users` has the keys of each activity, and then those figures, the first of which is NaN if it has none.
    """
    figures = list(users.columns.drop(_KEYS))
    lines = users[keys].drop_duplicates().merge(lines, on=keys)
    without = users[~pd.MultiIndex.from_frame(users[keys]).isin(pd.MultiIndex.from_frame(lines[keys]))]
    parts, lacking = [lines], []
    for group, rows in without.groupby(keys):
        lacking.append(" ".join(str(key) for key in reversed(group) if key not in ("", ALL)) or "the study")
        is_uniform = len(rows[figures].drop_duplicates()) == 1
        place = keys if is_uniform else [key for key in _KEYS if by_crop or key != "crop"]
        parts.append(rows[[*place, *figures]].dropna(subset=figures[0]).drop_duplicates().assign(source=_KEPT))
    return pd.concat([lines, *(part for part in parts[1:] if len(part))]), lacking


def _tidy(lines: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """A study with one system or one zone does not name it."""
    table = lines.reindex(columns=columns).reset_index(drop=True)
    for key in _KEYS:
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
    found, found_error, shrunk = past_risk.correlations(history, shocks, list(kinds[measured]))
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
