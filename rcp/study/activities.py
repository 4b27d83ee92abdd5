"""Checks on the table of activities: what is impossible, and what is probably a slip of units."""

import numpy as np
import pandas as pd

from rcp import limits
from rcp.arrays import Bools
from rcp.errors import InputError, Problem
from rcp.reading.grid import as_text
from rcp.reading.keys import as_plain, combined, distinct_rows, encode, rows_where
from rcp.reading.numbers import DASHES
from rcp.reading.table import Table
from rcp.study.catalogue import Catalogue, build_catalogue
from rcp.study.schema import ACTIVITY_KEYS
from rcp.study.source import Source
from rcp.study.totals import warn_of_totals
from rcp.study.years import first_year, has_several_years, select_years, take_mean

_HIGHEST_YIELD_T_HA = 300
_HIGHEST_NITROGEN_KG_HA = 2000


def read_activities(
    source: Source, livestock: Table | None = None
) -> tuple[Table, Catalogue, pd.DataFrame | None] | None:
    """The base year's activities under their ids, and those of all years. None if they cannot be made out."""
    base_year = str(source.dataset.base_year)
    activities, regions, crops = map(source.table, ("activities", "regions", "crops"))
    if activities is None or source.is_unreadable("regions") or source.is_unreadable("crops"):
        return None
    catalogue = build_catalogue(activities, regions, crops, livestock)
    try:
        history = _check(activities, catalogue, base_year, source.place("dataset"))
    except InputError as error:
        source.findings.errors.extend(error.problems)
        return None
    return activities, catalogue, history


def _check(table: Table, catalogue: Catalogue, base_year: str, settings: str) -> pd.DataFrame | None:
    """Leave in the table the activities of the base year, in the catalogue's order, each with its zone.

    Returns the rows of all years, or None if no activity has several. `settings` says where base_year is set.
    """
    read_dashes_as_zero(table, "area_ha", "cost_per_ha")
    table.frame["zone"] = _zones(table.frame["region"], catalogue)
    history, years = None, 1
    if has_several_years(table):
        history = _history(table.frame)
        years = select_years(table, base_year, settings)
    else:
        table.forbid_duplicates(ACTIVITY_KEYS)
    _keep_grown(table)
    warn_of_totals(table, dated=years > 1)
    if years > 1:
        _check_years_of_a_mean(table)
        _warn_of_unit_slips(table)
        take_mean(table, years)
        _require_revenue(table)
    else:
        _require_revenue(table)
        _warn_of_unit_slips(table)
    frame = table.frame.drop(columns="year")
    order = np.argsort(combined(frame, ACTIVITY_KEYS), kind="stable")
    table.frame = frame if (np.diff(order) > 0).all() else frame.iloc[order]
    enforce_size(table.frame, table.file)
    return history


def _zones(regions: pd.Series, catalogue: Catalogue) -> pd.Categorical:
    """Empty for a region that is not in the catalogue."""
    region, ids = encode(regions)
    zone, zones = encode(catalogue.regions["zone"].reindex(ids, fill_value=""))
    return pd.Categorical.from_codes(zone[region], zones)


def _history(frame: pd.DataFrame) -> pd.DataFrame:
    dated = as_plain(frame[frame["year"] != ""]).reset_index(names="row")
    starts = {label: first_year(label) for label in dated["year"].unique()}
    return dated.assign(first_year=dated["year"].map(starts).astype(float))


def _dashes(table: Table, column: str) -> Bools:
    return table.was_typed(column, lambda cell: as_text(cell) in DASHES, among=~(np.abs(table.numbers(column)) > 0))


def read_dashes_as_zero(table: Table, *columns: str) -> None:
    """For an area or a cost, a dash is the accountant's zero."""
    for column in columns:
        if (dashes := _dashes(table, column)).any():
            table.frame.loc[dashes, column] = 0.0


def _keep_grown(table: Table) -> None:
    # Prices and costs are often looked up by crop, so only a yield shows that the crop was grown.
    no_area, has_yield = np.isnan(table.numbers("area_ha")), table.numbers("yield_t_ha") > 0
    remedy = "Fill it in; write 0 or - if the crop is not grown."
    table.flag(no_area & has_yield, "area_ha", "gives no number", remedy)
    priced = no_area & (table.numbers("price_per_t") > 0)
    table.flag(priced, "area_ha", "gives no number, so the row is left out", remedy, warning=True)

    table.frame = rows_where(table.frame, table.numbers("area_ha") > 0)
    if table.frame.empty and not table.faulty_rows:
        table.findings.errors.append(Problem("has no row with an area", "Add at least one.", table.file))
    table.flag(table.frame["system"] == "", "system", "the cell is empty", "Give every row a system, or none.")
    dashes = _dashes(table, "cost_per_ha")
    table.flag(dashes, "cost_per_ha", "is read as no cost", "Fill it in if there is one.", warning=True)


def _require_revenue(table: Table) -> None:
    for column in ("yield_t_ha", "price_per_t"):
        remedy = "A crop that is grown needs one; set area_ha to 0 to leave the row out."
        table.flag(~(table.numbers(column) > 0), column, "must be a number above zero", remedy)


def _check_years_of_a_mean(table: Table) -> None:
    """One harvest among several can fail, but none is given away."""
    failed, remedy = table.numbers("yield_t_ha") == 0, "Leave the cell empty if the figure is not known."
    table.flag(failed, "yield_t_ha", "counts in the mean as a failed harvest", remedy, warning=True)
    table.flag(~failed & (table.numbers("price_per_t") == 0), "price_per_t", "must be a number above zero", remedy)


def enforce_size(
    frame: pd.DataFrame, file: str, with_animals: bool = False, constraints: pd.Series | None = None
) -> None:
    """`frame` has each activity's zone, region, crop and system, and `constraints` the region of each constraint."""
    remedy, kinds = "Merge similar crops or systems.", "crop-system pairs"
    if with_animals:
        remedy, kinds = "Merge similar crops, systems or animals.", "crop-system pairs and animals"
    pairs = as_plain(distinct_rows(frame, ["zone", "crop", "system"]))
    per_zone = pairs["zone"].value_counts()
    for zone, count in per_zone.head(1).items():
        limits.enforce(count, limits.PAIRS_PER_ZONE, f"{kinds} in zone {zone}", remedy, file)
        entries = len(per_zone) * count**2
        what = "cost-matrix entries (zones × pairs in the largest²)"
        limits.enforce(entries, limits.ZONE_MATRIX_ENTRIES, what, "Use fewer zones.", file)
    count = len(pairs.drop_duplicates(["crop", "system"]))
    limits.enforce(count, limits.PAIRS, kinds, remedy, file)
    region, regions = encode(frame["region"])
    sizes = np.bincount(region, minlength=len(regions))
    what = "cost-matrix entries (the sum over regions of their activities²)"
    if constraints is not None:
        sizes += constraints.value_counts().reindex(regions, fill_value=0).to_numpy() * (sizes > 0)
        what = "matrix entries (the sum over regions of (their activities + resources + rotations)²)"
        remedy = "Merge regions, seasons or similar crops."
    limits.enforce((sizes**2).sum(), limits.MATRIX_ENTRIES, what, remedy, file)


def warn_of_yields_in_kg(table: Table, among: Bools | bool = True) -> None:
    high = among & (table.numbers("yield_t_ha") > _HIGHEST_YIELD_T_HA)
    table.flag(high, "yield_t_ha", "is a very high yield", "Is it in kg? Divide by 1000.", warning=True)


def _warn_of_unit_slips(table: Table) -> None:
    yields, prices, costs = (table.numbers(name) for name in ("yield_t_ha", "price_per_t", "cost_per_ha"))
    revenue, subsidy = yields * prices, table.numbers("subsidy_per_kg")
    nitrogen, nitrogen_price = table.numbers("nitrogen_kg_ha"), table.numbers("nitrogen_price_per_kg")
    plausible_yield = yields <= _HIGHEST_YIELD_T_HA
    warn_of_yields_in_kg(table, table.sound())
    slips = [
        (
            (revenue > 0) & (costs > 50 * revenue),
            "price_per_t",
            "leaves revenue under 2% of cost",
            "Is it a price per kg? Multiply by 1000.",
        ),
        (
            plausible_yield & (costs > 0) & (revenue > 200 * costs),
            "cost_per_ha",
            "is under 0.5% of revenue",
            "Is it in thousands? All money is in one unit.",
        ),
        (nitrogen > _HIGHEST_NITROGEN_KG_HA, "nitrogen_kg_ha", "is a very high rate", "Is it a total?"),
        (subsidy > nitrogen_price, "subsidy_per_kg", "is above the nitrogen price", "Is it per hectare?"),
        (
            (costs > 0) & (nitrogen * nitrogen_price > costs),
            "nitrogen_price_per_kg",
            "makes nitrogen cost more than cost_per_ha, which includes it",
            "Is it a price per tonne?",
        ),
    ]
    for where, column, message, remedy in slips:
        table.flag(where & table.sound(), column, message, remedy, warning=True)
