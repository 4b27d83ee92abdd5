"""Backcasts: predict areas that are already known, and score them beside rules that use no economics.

Given a later study, the model takes its margins and land. Otherwise the backcast rolls through the study's own history,
and predicts each year from 1, 2 and 4 years before.

Theil's U is the root of the summed squared errors in hectares, over that of "nothing changes". A row of a survey counts
once for each farm that it stands for. A rolling prediction has an interval made of earlier errors:

    interval = predicted ± q × area^0.7

The area is one farm's under smoothed shares, which unlike a prediction is never zero. Of n errors so scaled, q is the
one of rank 0.9 (n + 1): another drawn like them is then no larger nine times in ten.
"""

import math
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path

import numpy as np
import pandas as pd

from rcp.arrays import Bools, Floats, ratio, sum_by
from rcp.calibration.model import Model, calibrate, require_model
from rcp.display import notebook_html
from rcp.errors import Message, argument, counted, listing, refuse, warn
from rcp.estimation.history.origins import (
    LEFT_OUT,
    YEARS_BEFORE,
    Prediction,
    crops_only,
    divide_land,
    has_a_choice,
    has_more_than_crops,
    inputs_left_out,
    predictions,
)
from rcp.estimation.history.years import History
from rcp.farming.farms import Farms
from rcp.progress import Tick, no_progress
from rcp.study.checks.activities import is_weighted, read_activities, weighted, weights
from rcp.study.checks.inputs import read_input_tables, read_use
from rcp.study.inputs import NITROGEN
from rcp.study.schema import ALL, activity_keys
from rcp.study.source import StudyFolder
from rcp.study.study import Study

# Scores

_NO_CHANGE = 1e-9
_ADDING_UP = ["base_ha", "observed_ha", "predicted_ha", "constant_shares_ha", "smoothed_shares_ha"]


def score(areas: pd.DataFrame) -> pd.DataFrame:
    """Each measure, for these rows of `Backcast.areas` and for their national totals by crop."""
    keys = ["year", "crop"] if "year" in areas else ["crop"]
    by_crop = areas.groupby(keys)[[column for column in _ADDING_UP if column in areas]].sum()
    scores = pd.DataFrame({"activities": pd.Series(_measures(areas))}).assign(crops=pd.Series(_measures(by_crop)))
    return scores.rename_axis("measure").reset_index()


def _measures(areas: pd.DataFrame) -> dict[str, float]:
    weight = weights(areas)
    base = areas["base_ha"].to_numpy() / weight
    actual, predicted, naive = (
        areas[f"{column}_ha"].to_numpy() / weight - base for column in ("observed", "predicted", "constant_shares")
    )
    moved = np.abs(actual) > _NO_CHANGE * base
    errors = 100 * np.abs(predicted - actual) / base

    def directions_right(guess: Floats) -> float:
        return float(ratio(weight @ (moved & (guess * np.sign(actual) > _NO_CHANGE * base)), weight @ moved))

    def theil(guess: Floats) -> float:
        return float(np.sqrt(ratio(weight @ (guess - actual) ** 2, weight @ actual**2)))

    def error(share: int) -> float:
        if is_weighted(areas):
            return float(np.percentile(errors, share, weights=weight, method="inverted_cdf"))
        return float(np.percentile(errors, share))

    mean_predicted, mean_actual = (np.average(change, weights=weight) for change in (predicted, actual))
    across, up = np.sqrt(weight) * (predicted - mean_predicted), np.sqrt(weight) * (actual - mean_actual)
    slope = float(ratio(across @ up, across @ across))
    measures = {
        "count": len(base),
        "share_of_directions_right": directions_right(predicted),
        **{f"error_pct_p{share}": error(share) for share in (25, 50, 75, 90)},
        "error_pct_area_weighted": float(np.average(errors, weights=weight * base)),
        "regression_slope": slope,
        "regression_intercept_ha": float(mean_actual - slope * mean_predicted),
        "regression_r2": float(ratio(slope * (across @ up), up @ up)),
        "theil_u": theil(predicted),
        "constant_shares_directions_right": directions_right(naive),
        "constant_shares_theil_u": theil(naive),
    }
    if "smoothed_shares_ha" in areas:
        smoothed = areas["smoothed_shares_ha"].to_numpy() / weight - base
        measures["smoothed_shares_directions_right"] = directions_right(smoothed)
        measures["smoothed_shares_theil_u"] = theil(smoothed)
    if "low_ha" in areas:
        rounding = _NO_CHANGE * weight * base
        inside = areas["observed_ha"].between(areas["low_ha"] - rounding, areas["high_ha"] + rounding)
        measures["intervals"] = areas["low_ha"].count()
        measures["interval_coverage"] = float(
            ratio(weight @ inside.to_numpy(), weight @ areas["low_ha"].notna().to_numpy())
        )
    return measures


# The backcast of a later study


def predict_later_year(model: Model, later_study: str | Path) -> tuple[pd.DataFrame, pd.DataFrame, tuple[str, ...]]:
    """The areas, scores and notes of a `Backcast`."""
    left_out = (LEFT_OUT,) if has_more_than_crops(model.study) else ()
    if left_out:
        model = calibrate(crops_only(model.study))
    study, farms = model.study, model._supply.farms
    later, strangers = _later_activities(study, Path(later_study))
    present = later["area_ha"].notna().to_numpy()
    observed = later["area_ha"].fillna(0).to_numpy()
    land = sum_by(farms.land, observed, len(farms.land_area))
    predicted = divide_land(model._supply, _margin_change(farms, later, present), land)
    scored = has_a_choice(farms, land)
    if not scored.any():
        remedy = "A backcast needs a region that is in both years, with two crops or more on one land."
        raise refuse("later_study_shares_nothing", "leaves nothing to predict", remedy, str(later_study))
    if np.any(farms.inputs[NITROGEN].subsidy * farms.inputs[NITROGEN].rate) and later["subsidy_per_kg"].isna().all():
        text = f"{later_study} gives no subsidy_per_kg, so the subsidy counts as abolished."
        warn([Message("later_study_without_subsidy", text, study=str(later_study))])
    later_has_cost = later["cost_per_ha"].notna().to_numpy()
    if one_sided := int(np.sum(present & (farms.has_cost != later_has_cost))):
        text = (
            f"cost_per_ha is given in only one of the two years for {one_sided:,} of {present.sum():,} activities, "
            "so their costs other than nitrogen count as unchanged. Give it in both."
        )
        warn([Message("cost_in_one_year_only", text, count=one_sided, activities=int(present.sum()))])

    areas = study.activities[activity_keys(study.activities)].assign(
        base_ha=farms.area,
        observed_ha=observed,
        predicted_ha=predicted,
        constant_shares_ha=farms.area * (land / farms.land_area)[farms.land],
        scored=scored,
    )
    if is_weighted(study.regions):
        areas["weight"] = farms.weight[farms.region]
    notes = _notes_on_later_year(
        strangers, absent=~present, costless=present & ~(farms.has_cost & later_has_cost), unscored=~scored
    )
    return areas, score(areas[scored]), (*notes, *left_out, *inputs_left_out(study))


def _notes_on_later_year(strangers: pd.DataFrame, absent: Bools, costless: Bools, unscored: Bools) -> tuple[str, ...]:
    notes = []
    if len(strangers):
        notes.append(
            "Activities new in the later year, which the model cannot predict and leaves out with their land: "
            f"{len(strangers):,} ({strangers['area_ha'].sum():,.0f} ha)."
        )
    if absent.any():
        notes.append(
            "Activities absent from the later year, counted as zero area and given their crop's mean change in "
            f"revenue and cost: {absent.sum():,}."
        )
    if unscored.any():
        notes.append(f"Activities not scored, because they are alone on their land or it is gone: {unscored.sum():,}.")
    if costless.any():
        notes.append(
            "Activities without cost_per_ha in one year or both, whose costs other than nitrogen count as "
            f"unchanged: {costless.sum():,}."
        )
    return tuple(notes)


def _later_activities(study: Study, path: Path) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The later rows in the order of the study's activities, and those that match none."""
    folder = StudyFolder(path, full_labels=True)
    findings, dataset = folder.findings, folder.dataset
    read, keys = read_activities(folder), activity_keys(study.activities)
    if read is not None:
        table, catalogue, _ = read
        inputs = read_input_tables(folder)
        if inputs.use is not None:
            catalogue.resolve(inputs.use, "")
            read_use(inputs, table)  # which fills in nitrogen's columns
        if keys[-1] not in table.frame:
            remedy = "Give a row for each technique, as the base study does, with an area of 0 for one that has gone."
            raise refuse("later_without_techniques", "has no techniques", remedy, table.file)
        for kind in keys:
            names, typed = study._scenario_set.selector.catalogue.names[kind], table.frame[kind]
            ids = {name: names.find(name) for name in typed.unique()}
            if unknown := [name for name, id_ in ids.items() if id_ is None]:
                shown = listing("(none)" if name == ALL else name for name in unknown)
                text = f"{table.file}: not a {kind} of the base study, so left out: {shown}. {names.hint(unknown[0])}"
                warn([Message("later_names_unknown", text, file=table.file, column=kind, names=unknown)])
            table.frame[kind] = typed.map({name: id_ or name for name, id_ in ids.items()})
        table.forbid_duplicates(keys)
    findings.raise_errors()
    if "currency" in dataset.model_fields_set and dataset.currency != study.currency:
        remedy = f"Give both years in {study.currency}."
        raise refuse(
            "currencies_differ", "is not the base study's currency", remedy, folder.place("dataset"), dataset.currency
        )
    warn(findings.warnings)
    # A later wave's own weights would pass for a change in areas.
    later = weighted(table.frame, "area_ha", study.regions).set_index(keys)
    wanted = pd.MultiIndex.from_frame(study.activities[keys])
    return later.reindex(wanted), later[~later.index.isin(wanted)]


def _margin_change(farms: Farms, later: pd.DataFrame, present: Bools) -> Floats:
    """The change in margin per hectare. Later yields and costs already hold farmers' choice of nitrogen."""
    rate, price, cost = (later[name].to_numpy() for name in ("nitrogen_kg_ha", "nitrogen_price_per_kg", "cost_per_ha"))
    nitrogen = farms.inputs[NITROGEN]
    rate = np.where(np.isnan(rate), nitrogen.rate, rate)
    price = np.where(np.isnan(price), nitrogen.price, price)
    # Without the whole cost in both years, what nitrogen costs is the only part that can be compared.
    whole = farms.has_cost & ~(present & np.isnan(cost))
    parts = [
        (farms.revenue, (later["price_per_t"] * later["yield_t_ha"]).to_numpy()),
        (np.where(whole, -farms.cost, 0), np.where(whole, -cost, 0)),
        (np.where(whole, 0, -nitrogen.price * nitrogen.rate), np.where(whole, 0, -price * rate)),
        (nitrogen.subsidy * nitrogen.rate, later["subsidy_per_kg"].fillna(0).to_numpy() * rate),
    ]
    change = np.zeros_like(farms.area)
    for before, after in parts:
        totals = [
            sum_by(farms.kind, np.where(present, money * farms.area, 0), len(farms.crops)) for money in (after, before)
        ]
        change += np.where(present, after, before * ratio(totals[0], totals[1], 1)[farms.kind]) - before
    return change


# The rolling backcast

ESTIMATED = "estimated"  # the set of priors that `estimate` writes
STILL_PRICES = "No crop's price changes from year to year, so what prices add is not tested."
_COVERAGE = 0.9
_AREA_POWER = 0.7
_YEARS_OF_ERRORS = 10


def roll(
    study: Study, years: str | None, first_target: int | None, tick: Tick
) -> tuple[pd.DataFrame, pd.DataFrame, tuple[str, ...]]:
    """The areas, scores and notes of a `Backcast`."""
    history = History.of(study, years)
    earliest, latest = int(history.years[YEARS_BEFORE + 1]), int(history.years[-1])
    if first_target is not None and not (isinstance(first_target, Integral) and first_target <= latest):
        remedy = f"Choose one from {earliest} to {latest}."
        raise refuse(
            "year_not_predictable",
            "is not a year that can be predicted",
            remedy,
            argument("first_target"),
            str(first_target),
        )
    first = max(earliest, first_target or earliest)
    if study._priors.name == ESTIMATED:
        text = "The estimated priors were fitted to this history, so these scores are a fit and not a test."
        warn([Message("backcast_on_fitted_priors", text, priors=ESTIMATED)])

    tables, warned, errors = [], {}, _Errors()
    for prediction in predictions(study, history, tick):
        predicted = prediction.areas(study._priors.adjustment)
        half_width = errors.half_width(prediction)
        errors.add(prediction, predicted)
        if prediction.year >= first:
            tables.append(_table(history, prediction, predicted, half_width))
            if prediction.model.warnings:
                warned[prediction.origin] = prediction.model.warnings[0]
    areas = pd.concat(tables, ignore_index=True)
    if not is_weighted(study.regions):
        del areas["weight"]
    if not areas["scored"].any():
        remedy = "A backcast needs a region with two crops or more on one land."
        raise refuse("no_year_to_predict", "leaves nothing to predict", remedy, history.file)
    if warned:
        text = f"In the calibration on {listing(warned, 4)}, as in {max(warned)}: {warned[max(warned)]}"
        warn([Message("past_calibration_warned", text, years=list(warned))])
    scores = [
        score(rows).assign(horizon=rows["horizon"].iloc[0]) for _, rows in areas[areas["scored"]].groupby("horizon")
    ]
    return areas, pd.concat(scores, ignore_index=True), _notes(study, history, areas, first)


class _Errors:
    """The scaled errors so far, by horizon and year."""

    def __init__(self) -> None:
        self._sizes: dict[tuple[int, int], Floats] = {}

    def add(self, prediction: Prediction, predicted: Floats) -> None:
        scored = prediction.scored
        scale = _scale(prediction)[scored]
        self._sizes[prediction.horizon, prediction.year] = np.abs(predicted - prediction.observed)[scored] / scale

    def half_width(self, prediction: Prediction) -> Floats:
        """Half the interval's width. NaN while the errors known at the origin are too few."""
        years = range(prediction.origin - _YEARS_OF_ERRORS + 1, prediction.origin + 1)
        sizes = np.sort(np.concatenate([self._sizes.get((prediction.horizon, year), []) for year in years]))
        rank = math.ceil(_COVERAGE * (len(sizes) + 1))
        quantile = sizes[rank - 1] if rank <= len(sizes) else np.nan
        return np.where(prediction.scored, quantile * _scale(prediction), np.nan)


def _scale(prediction: Prediction) -> Floats:
    return prediction.weight * (prediction.smoothed_shares / prediction.weight) ** _AREA_POWER


def _table(history: History, prediction: Prediction, predicted: Floats, half_width: Floats) -> pd.DataFrame:
    table = history.activities[activity_keys(history.activities)].iloc[prediction.activities]
    return table.assign(
        base_ha=prediction.at_origin,
        observed_ha=prediction.observed,
        predicted_ha=predicted,
        constant_shares_ha=prediction.constant_shares,
        scored=prediction.scored,
        origin=prediction.origin,
        year=prediction.year,
        horizon=prediction.horizon,
        smoothed_shares_ha=prediction.smoothed_shares,
        low_ha=np.maximum(0, predicted - half_width),
        high_ha=predicted + half_width,
        weight=prediction.weight,
    ).sort_index()


def _notes(study: Study, history: History, areas: pd.DataFrame, first: int) -> tuple[str, ...]:
    targets = f"{first}-{history.years[-1]}" if first < history.years[-1] else str(first)
    notes = [
        f"Predicted {targets} from the history of {history.label}, with an adjustment of "
        f"{study._priors.adjustment:g}. Each year's land was given, and prices up to the year before."
    ]
    if unscored := int((~areas["scored"]).sum()):
        notes.append(
            f"Not scored, as the crop is alone on its land or that is gone: {counted(unscored, 'prediction')}."
        )
    seen = areas.groupby(["origin", "year"])["observed_ha"].sum()
    farmed = history.area.sum(axis=1)[seen.index.get_level_values("year") - history.years[0]]
    if (left_out := 1 - seen.sum() / farmed.sum()) > 1e-9:
        notes.append(
            "Activities that were not grown at the origin, or had no yield or price by then, are left out with "
            f"their land: {100 * left_out:.2g}% of the area."
        )
    if not (np.fmax.reduce(history.price) > np.fmin.reduce(history.price)).any():
        notes.append(STILL_PRICES)
    columns = {"yield": history.yield_, "price": history.price, "cost": history.cost}
    gaps = {
        what: int((history.grown & np.isnan(figures)).sum())
        for what, figures in columns.items()
        if not np.isnan(figures).all()
    }
    if any(gaps.values()):
        missing = listing(counted(count, what) for what, count in gaps.items() if count)
        notes.append(f"Missing, and taken as the crop's mean that year or else as unchanged: {missing}.")
    if np.isnan(history.cost).all():
        notes.append("With no cost_per_ha, costs other than nitrogen count as unchanged.")
    if has_more_than_crops(study):
        notes.append(LEFT_OUT)
    return (*notes, *inputs_left_out(study, history))


# The public interface


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Backcast:
    """Predicted beside observed areas, and their scores. `backcast` makes one.

    Attributes
    ----------
    areas : DataFrame
        For each activity of the base year, in hectares: base_ha, observed_ha, predicted_ha, and constant_shares_ha
        (the later land, divided as in the base year). `scored` is False where there was nothing to predict.
        A rolling backcast has these rows for each `origin` and later `year`, with the `horizon` between them,
        smoothed_shares_ha (the model with no prices), and a 90% interval from low_ha to high_ha.
        In a farm survey a row is for all the farms that its region stands for, and ends with its `weight`.
    scores : DataFrame
        Each `measure` of the fit, for the `activities` and for national `crops`; if rolling, for each `horizon`.
        A theil_u below 1 beats "nothing changes".
    notes : tuple of str
        What was left out or assumed.
    """

    areas: pd.DataFrame
    scores: pd.DataFrame
    notes: tuple[str, ...]

    @property
    def _is_rolling(self) -> bool:
        return "origin" in self.areas

    def _by_horizon(self, level: str = "activities") -> pd.DataFrame:
        """A row for each measure, and a column for each horizon."""
        table = self.scores.pivot(index="measure", columns="horizon", values=level)
        return table.reindex(self.scores["measure"].unique())

    def __repr__(self) -> str:
        scored = self.areas[self.areas["scored"]]
        if self._is_rolling:
            return f"Rolling backcast to {scored['year'].max()}: {len(scored):,} predictions"
        return f"Backcast of {len(scored):,} activities"

    def _repr_html_(self) -> str:
        table = self._by_horizon() if self._is_rolling else self.scores.set_index("measure")
        return notebook_html(repr(self), self.notes, table)


def backcast(
    model: Model | Study,
    later_study: str | Path | None = None,
    *,
    years: str | None = None,
    first_target: int | None = None,
    progress: Tick = no_progress,
) -> Backcast:
    """Predict areas that are already known, and score the predictions.

    With no later study, roll through the study's own years. The model is calibrated anew on each, is given a later
    year's land and the prices up to the year before that, and steps there as a projection does.

    Parameters
    ----------
    model : Model or Study
        For a rolling backcast, a study with five years in a row or more, or its model. With a later study, a Model
        calibrated on the earlier year.
    later_study : str or Path, optional
        A study folder in the same currency, of which only the activities are needed, and input_use.csv if that holds
        nitrogen's figures. The model is given its prices, yields, costs, subsidies and land, and adjusts to them in
        full. If it holds several years, its own base_year picks among them. Where either year lacks cost_per_ha, costs
        other than nitrogen count as unchanged.
    years : str, optional
        The part of the history to use, as in "1990-2007". By default all of it.
    first_target : int, optional
        The first year to score. Earlier ones still serve as origins, and their errors set the intervals.
    progress : callable, optional
        Called with 1 after each origin.

    Returns
    -------
    Backcast
        Predicted beside observed hectares, and their scores.

    Raises
    ------
    InputError
        If the history is too short, or has a gap.

    Examples
    --------
    Made-up farmers who follow last year's price of oats:

    >>> import pandas as pd, rcp
    >>> prices = [200, 200, 200, 260, 200, 150, 200, 240]
    >>> oats = [100, 100, 100, 100, 102, 101, 99, 99]
    >>> past = pd.DataFrame({"year": range(2013, 2021), "region": "Ash", "yield_t_ha": 3})
    >>> crops = [past.assign(crop="oats", area_ha=oats, price_per_t=prices)]
    >>> crops += [past.assign(crop="peas", area_ha=[200 - area for area in oats], price_per_t=200)]
    >>> priors = {"elasticities": pd.DataFrame({"crop": [""], "mean": 0.4, "sd": 0.2})}
    >>> study = rcp.make_study(pd.concat(crops), rents=pd.DataFrame({"mean": [100]}), base_year=2020, **priors)
    >>> scores = rcp.backcast(study).scores.set_index(["horizon", "measure"])["activities"]
    >>> bool(scores[1, "theil_u"] < scores[1, "smoothed_shares_theil_u"])
    True

    With the base year as the later study, nothing moves:

    >>> study = rcp.load_study()
    >>> areas = rcp.backcast(rcp.calibrate(study), study.path).areas
    >>> round(float((areas["predicted_ha"] - areas["observed_ha"]).abs().max()))
    0
    """
    if later_study is None:
        areas, scores, notes = roll(study_of(model), years, first_target, progress)
    elif years is not None or first_target is not None:
        remedy = "They choose among a study's own years: leave out the later study, or them."
        message = f"{argument('years')} and {argument('first_target')} do not go with a later study"
        raise refuse("years_with_later_study", message, remedy)
    else:
        require_model(model)
        assert isinstance(model, Model)
        areas, scores, notes = predict_later_year(model, later_study)
    return Backcast(areas=areas, scores=scores, notes=notes)


def study_of(given: Model | Study) -> Study:
    if not isinstance(given, Model | Study):
        raise TypeError(f"expected a Study or a Model, not a {type(given).__name__}: get one with rcp.load_study()")
    return given.study if isinstance(given, Model) else given
