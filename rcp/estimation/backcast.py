"""Test the model against history: give it a later year's margins and land, and compare its areas with that year's."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from rcp.arrays import Bools, Floats, ratio, sum_by
from rcp.calibration.model import Model, calibrate, require_model
from rcp.calibration.supply import Supply
from rcp.display import notebook_html
from rcp.errors import SolveError, listing, refuse, warn
from rcp.estimation.cropland import LEFT_OUT, crops_only, has_more_than_crops
from rcp.farming.farms import Farms
from rcp.simulation.solver import allocate
from rcp.study.activities import read_activities
from rcp.study.folder import StudyFolder
from rcp.study.schema import ACTIVITY_KEYS, ALL
from rcp.study.study import Study

_NO_CHANGE = 1e-9
_MOST_DOUBLINGS = 60


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Backcast:
    """What `backcast` found, of which it gives an example.

    Attributes
    ----------
    areas : DataFrame
        For each activity of the base year, in hectares: base_ha, observed_ha, predicted_ha, and constant_shares_ha
        (the later land, divided as in the base year). `scored` is False where there was nothing to predict.
    scores : DataFrame
        Each `measure` of the fit, for the `activities` and for national `crops`. A theil_u below 1 beats
        "nothing changes".
    notes : tuple of str
        What was left out or assumed.
    """

    areas: pd.DataFrame
    scores: pd.DataFrame
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return f"Backcast of {self.areas['scored'].sum():,} activities"

    def _repr_html_(self) -> str:
        return notebook_html(repr(self), self.notes, self.scores.set_index("measure"))


def backcast(model: Model, later_study: str | Path) -> Backcast:
    """Give the model a later year's prices, yields, costs, subsidies and land, and score the areas that it predicts.

    Parameters
    ----------
    model : Model
        Calibrated on the earlier year.
    later_study : str or Path
        A study folder in the same currency, of which only the activities are needed. If they hold several years,
        its own base_year picks among them. Where either year lacks cost_per_ha, costs other than nitrogen count
        as unchanged.

    Returns
    -------
    Backcast
        Predicted beside observed hectares, and their scores.

    Examples
    --------
    With the base year as the later one, nothing moves:

    >>> import rcp
    >>> study = rcp.load_study()
    >>> areas = rcp.backcast(rcp.calibrate(study), study.path).areas
    >>> round(float((areas["predicted_ha"] - areas["observed_ha"]).abs().max()))
    0
    """
    require_model(model)
    left_out = (LEFT_OUT,) if has_more_than_crops(model.study) else ()
    if left_out:
        model = calibrate(crops_only(model.study))
    study, farms = model.study, model._supply.farms
    later, strangers = _later_activities(study, Path(later_study))
    present = later["area_ha"].notna().to_numpy()
    observed = later["area_ha"].fillna(0).to_numpy()
    land = sum_by(farms.land, observed, len(farms.land_area))
    predicted = _divide(model._supply, _margin_change(farms, later, present), land)
    # Where land is gone, or has one crop, the answer was given with the question.
    scored = ((land > 0) & (np.bincount(farms.land) > 1))[farms.land]
    if not scored.any():
        remedy = "A backcast needs a region that is in both years, with two crops or more on one land."
        raise refuse("leaves nothing to predict", remedy, str(later_study))
    if farms.outlay > 0 and later["subsidy_per_kg"].isna().all():
        warn([f"{later_study} gives no subsidy_per_kg, so the subsidy counts as abolished."])
    later_has_cost = later["cost_per_ha"].notna().to_numpy()
    if one_sided := np.sum(present & (farms.has_cost != later_has_cost)):
        message = f"cost_per_ha is given in only one of the two years for {one_sided:,} of {present.sum():,} activities"
        warn([f"{message}, so their costs other than nitrogen count as unchanged. Give it in both."])

    areas = study.activities[ACTIVITY_KEYS].assign(
        base_ha=farms.area,
        observed_ha=observed,
        predicted_ha=predicted,
        constant_shares_ha=farms.area * (land / farms.land_area)[farms.land],
        scored=scored,
    )
    by_crop = areas[scored].drop(columns=["region", "system", "scored"]).groupby("crop").sum()
    scores = pd.DataFrame({"activities": _scores(areas[scored]), "crops": _scores(by_crop)})
    notes = _notes(strangers, absent=~present, costless=present & ~(farms.has_cost & later_has_cost), unscored=~scored)
    return Backcast(areas=areas, scores=scores.rename_axis("measure").reset_index(), notes=notes + left_out)


def _divide(supply: Supply, margin_change: Floats, land: Floats) -> Floats:
    """The best areas that use all of the land, since the later year is known to have farmed it.

    Land that earns a rent is full, and one rise in all its crops' margins does not change how it is divided.
    """
    farms = supply.farms
    step = sum_by(farms.land, farms.area * farms.revenue, len(land)) / farms.land_area
    rise = np.zeros_like(land)
    for _ in range(_MOST_DOUBLINGS):
        allocation = allocate(supply, (margin_change + rise[farms.land])[:, None], land[:, None])
        rentless = (allocation.price[:, 0] <= 0) & (land > 0)
        if not rentless.any():
            return allocation.level[:, 0]
        rise[rentless] = (2 * rise + step)[rentless]
    names = listing(farms.regions[region] for region in np.unique(farms.land_region[rentless]))
    raise SolveError(f"the later land of {names} could not be filled. Check the units of its areas and costs.")


def _notes(strangers: pd.DataFrame, absent: Bools, costless: Bools, unscored: Bools) -> tuple[str, ...]:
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
    read = read_activities(folder)
    if read is not None:
        table = read[0]
        for kind in ACTIVITY_KEYS:
            names, typed = study._scenario_set.selector.catalogue.names[kind], table.frame[kind]
            ids = {name: names.find(name) for name in typed.unique()}
            if unknown := [name for name, id_ in ids.items() if id_ is None]:
                shown = listing("(none)" if name == ALL else name for name in unknown)
                warn([f"{table.file}: not a {kind} of the base study, so left out: {shown}. {names.hint(unknown[0])}"])
            table.frame[kind] = typed.map({name: id_ or name for name, id_ in ids.items()})
        table.forbid_duplicates(ACTIVITY_KEYS)
    findings.raise_errors()
    if "currency" in dataset.model_fields_set and dataset.currency != study.currency:
        remedy = f"Give both years in {study.currency}."
        raise refuse("is not the base study's currency", remedy, folder.place("dataset"), dataset.currency)
    warn(map(str, findings.warnings))
    later = table.frame.set_index(ACTIVITY_KEYS)
    wanted = pd.MultiIndex.from_frame(study.activities[ACTIVITY_KEYS])
    return later.reindex(wanted), later[~later.index.isin(wanted)]


def _margin_change(farms: Farms, later: pd.DataFrame, present: Bools) -> Floats:
    """Later yields and costs already hold farmers' choice of nitrogen, so it is not made again."""
    rate, price, cost = (later[name].to_numpy() for name in ("nitrogen_kg_ha", "nitrogen_price_per_kg", "cost_per_ha"))
    rate = np.where(np.isnan(rate), farms.nitrogen, rate)
    price = np.where(np.isnan(price), farms.nitrogen_price, price)
    # Without the whole cost in both years, what nitrogen costs is the only part that can be compared.
    whole = farms.has_cost & ~(present & np.isnan(cost))
    parts = [
        (farms.revenue, (later["price_per_t"] * later["yield_t_ha"]).to_numpy()),
        (np.where(whole, -farms.cost, 0), np.where(whole, -cost, 0)),
        (np.where(whole, 0, -farms.nitrogen_price * farms.nitrogen), np.where(whole, 0, -price * rate)),
        (farms.subsidy * farms.nitrogen, later["subsidy_per_kg"].fillna(0).to_numpy() * rate),
    ]
    change = np.zeros_like(farms.area)
    for before, after in parts:
        totals = [
            sum_by(farms.kind, np.where(present, one * farms.area, 0), len(farms.crops)) for one in (after, before)
        ]
        change += np.where(present, after, before * ratio(totals[0], totals[1], 1)[farms.kind]) - before
    return change


def _scores(areas: pd.DataFrame) -> dict[str, float]:
    base = areas["base_ha"].to_numpy()
    actual, predicted, naive = (
        areas[f"{column}_ha"].to_numpy() - base for column in ("observed", "predicted", "constant_shares")
    )
    moved = np.abs(actual) > _NO_CHANGE * base
    errors = 100 * np.abs(predicted - actual) / base

    def directions_right(guess: Floats) -> float:
        return float(ratio(np.sum(moved & (guess * np.sign(actual) > _NO_CHANGE * base)), moved.sum()))

    def theil(guess: Floats) -> float:
        return float(ratio(np.linalg.norm(guess - actual), np.linalg.norm(actual)))

    across, up = predicted - predicted.mean(), actual - actual.mean()
    slope = float(ratio(across @ up, across @ across))
    return {
        "count": len(base),
        "share_of_directions_right": directions_right(predicted),
        **{f"error_pct_p{share}": float(np.percentile(errors, share)) for share in (25, 50, 75, 90)},
        "error_pct_area_weighted": float(np.average(errors, weights=base)),
        "regression_slope": slope,
        "regression_intercept_ha": float(actual.mean() - slope * predicted.mean()),
        "regression_r2": float(ratio(slope * (across @ up), up @ up)),
        "theil_u": theil(predicted),
        "constant_shares_directions_right": directions_right(naive),
        "constant_shares_theil_u": theil(naive),
    }
