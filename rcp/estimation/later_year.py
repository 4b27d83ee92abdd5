"""Give the model the margins and land of a later study, and compare its areas with that study's."""

from pathlib import Path

import numpy as np
import pandas as pd

from rcp.arrays import Bools, Floats, ratio, sum_by
from rcp.calibration.model import Model, calibrate
from rcp.errors import listing, refuse, warn
from rcp.estimation.cropland import LEFT_OUT, crops_only, divide_land, has_a_choice, has_more_than_crops
from rcp.estimation.scores import score
from rcp.farming.farms import Farms
from rcp.study.activities import read_activities
from rcp.study.folder import StudyFolder
from rcp.study.schema import ACTIVITY_KEYS, ALL
from rcp.study.study import Study
from rcp.study.weights import is_weighted, weighted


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
    if is_weighted(study.regions):
        areas["weight"] = farms.weight[farms.region]
    notes = _notes(strangers, absent=~present, costless=present & ~(farms.has_cost & later_has_cost), unscored=~scored)
    return areas, score(areas[scored]), notes + left_out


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
    # A later wave's own weights would pass for a change in areas.
    later = weighted(table.frame, "area_ha", study.regions).set_index(ACTIVITY_KEYS)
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
