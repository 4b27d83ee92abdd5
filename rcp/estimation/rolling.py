"""Predict each year of a history from 1, 2 and 4 years before, with an interval made of earlier errors.

    interval = predicted ± q × area^0.7

The area is one farm's under smoothed shares, which unlike a prediction is never zero. Of n errors so scaled, q is the
one of rank 0.9 (n + 1): another drawn like them is then no larger nine times in ten.
"""

import math
from numbers import Integral

import numpy as np
import pandas as pd

from rcp.arrays import Floats
from rcp.errors import counted, listing, refuse, warn
from rcp.estimation.cropland import LEFT_OUT, has_more_than_crops
from rcp.estimation.history import History
from rcp.estimation.origins import YEARS_BEFORE, Prediction, predictions
from rcp.estimation.scores import score
from rcp.progress import Tick
from rcp.study.schema import ACTIVITY_KEYS
from rcp.study.study import Study
from rcp.study.weights import is_weighted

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
        raise refuse("is not a year that can be predicted", remedy, "--first-target", str(first_target))
    first = max(earliest, first_target or earliest)
    if study._priors.name == ESTIMATED:
        warn(["The estimated priors were fitted to this history, so these scores are a fit and not a test."])

    tables, doubts, errors = [], {}, _Errors()
    for prediction in predictions(study, history, tick):
        predicted = prediction.areas(study._priors.adjustment)
        half_width = errors.half_width(prediction)
        errors.add(prediction, predicted)
        if prediction.year >= first:
            tables.append(_table(history, prediction, predicted, half_width))
            if prediction.model.warnings:
                doubts[prediction.origin] = prediction.model.warnings[0]
    areas = pd.concat(tables, ignore_index=True)
    if not is_weighted(study.regions):
        del areas["weight"]
    if not areas["scored"].any():
        remedy = "A backcast needs a region with two crops or more on one land."
        raise refuse("leaves nothing to predict", remedy, history.file)
    if doubts:
        warn([f"In the calibration on {listing(doubts, 4)}, as in {max(doubts)}: {doubts[max(doubts)]}"])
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
        """NaN while the errors known at the origin are too few to hold the rank."""
        years = range(prediction.origin - _YEARS_OF_ERRORS + 1, prediction.origin + 1)
        sizes = np.sort(np.concatenate([self._sizes.get((prediction.horizon, year), []) for year in years]))
        rank = math.ceil(_COVERAGE * (len(sizes) + 1))
        quantile = sizes[rank - 1] if rank <= len(sizes) else np.nan
        return np.where(prediction.scored, quantile * _scale(prediction), np.nan)


def _scale(prediction: Prediction) -> Floats:
    return prediction.weight * (prediction.smoothed_shares / prediction.weight) ** _AREA_POWER


def _table(history: History, prediction: Prediction, predicted: Floats, half_width: Floats) -> pd.DataFrame:
    table = history.activities[ACTIVITY_KEYS].iloc[prediction.activities]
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
        what: int((history.grown & np.isnan(one)).sum()) for what, one in columns.items() if not np.isnan(one).all()
    }
    if any(gaps.values()):
        missing = listing(counted(count, what) for what, count in gaps.items() if count)
        notes.append(f"Missing, and taken as the crop's mean that year or else as unchanged: {missing}.")
    if np.isnan(history.cost).all():
        notes.append("With no cost_per_ha, costs other than nitrogen count as unchanged.")
    if has_more_than_crops(study):
        notes.append(LEFT_OUT)
    return tuple(notes)
