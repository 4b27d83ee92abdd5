"""The table of activities: its base year, its weights, what is impossible, and what is probably a slip of units.

Make one base year of a table that holds several: pick a year, or take the mean of a range.

The mean keeps the mean totals of area, production, revenue, cost, water, nitrogen and subsidy.

How many farms each region stands for.

A study's tables describe one farm of each. Its programme is homogeneous of degree one in area, head and resources, so
w such farms behave as one whose area, head and resources are w times as large. `Farms` is that larger one.
"""

import re

import numpy as np
import pandas as pd

from rcp import size_limits
from rcp.arrays import Bools, Floats, Ints, ratio, sum_by
from rcp.errors import InputError, Problem, counted, listing
from rcp.reading.cells import as_text, column_key
from rcp.reading.keys import as_plain, combined, distinct_rows, encode, held, rows_where
from rcp.reading.names import ASCII_DIGITS, name_key
from rcp.reading.numbers import DASHES
from rcp.reading.table import Table
from rcp.study.catalogue import Catalogue, build_catalogue
from rcp.study.checks.totals import warn_of_totals
from rcp.study.schema import activity_keys
from rcp.study.source import Source

_DASH = r" ?(?:[-\u2010-\u2015\u2212]|to) ?"
_RANGE = re.compile(rf"(\d{{4}})(?:/\d+)?{_DASH}(\d{{4}})(?:/\d+)?")
# A price is weighted by what it is paid for, given here per hectare. Other figures are weighted by area.
_PAID_FOR = {"price_per_t": "yield_t_ha", "nitrogen_price_per_kg": "nitrogen_kg_ha", "subsidy_per_kg": "nitrogen_kg_ha"}


def years_in(text: str) -> range:
    """The years that '2020' or '2014-2016' stands for. Empty if the text is neither."""
    text = text.translate(ASCII_DIGITS)
    if re.fullmatch("[0-9]{1,4}", text):
        return range(int(text), int(text) + 1)
    if ends := _RANGE.fullmatch(text):
        return range(int(ends[1]), int(ends[2]) + 1)
    return range(0)


def first_year(label: str) -> int | None:
    """2019 for '2019', '2019/20' or 'FY 2019'. None for a label with no year, or one that spans three or more."""
    if years := years_in(label):
        return years[0] if len(years) <= 2 else None
    year = re.search("[0-9]{4}", label.translate(ASCII_DIGITS))
    return int(year[0]) if year else None


def has_several_years(table: Table) -> bool:
    """Whether some activity has rows for more than one year. If none has, the year is only a remark."""
    frame = table.frame
    labels = _labels(frame["year"])
    if len(labels) < 2:
        return False
    repeats = bool(frame.drop_duplicates([*activity_keys(frame), "year"]).duplicated(activity_keys(frame)).any())
    if not repeats:
        table.findings.understood.append(f"{table.file}: no activity repeats, so the rows of every year count")
    return repeats


def select_years(table: Table, base_year: str, settings: str) -> int:
    """Leave the rows of the base year or years in the table, and return how many years they are.

    `settings` says where base_year is set. Raises InputError if it selects nothing.
    """
    frame = table.frame
    remedy = "Some activities have rows for several years, so each row needs its year."
    table.flag((frame["year"] == "") & (frame["area_ha"] > 0), "year", "empty_year", "the cell is empty", remedy)
    table.frame = frame[frame["year"] != ""]
    table.forbid_duplicates([*activity_keys(frame), "year"])

    labels = _labels(frame["year"])
    chosen = _choose(labels, base_year, table.file, settings)
    selected = frame[frame["year"].isin(chosen)]
    # 2019 and 2019/20 are one year, which an activity may have only once.
    table.frame = selected.assign(year=selected["year"].map(chosen))
    table.forbid_duplicates([*activity_keys(frame), "year"])
    count = len(set(chosen.values()))
    taken = f"the mean of {listing(chosen)}" if count > 1 else listing(chosen)
    rows = f"{len(selected):,} of {counted(len(frame), 'row')}"
    table.findings.understood.append(f"{table.file}: of {len(labels):,} years, the base year is {taken} ({rows})")
    return count


def _labels(years: pd.Series) -> list[str]:
    return sorted(set(years.unique()) - {""})


def _choose(labels: list[str], base_year: str, file: str, settings: str) -> dict[str, str]:
    """Each label that `base_year` selects, with the year that it counts as."""
    wanted, starts = years_in(base_year), {label: first_year(label) for label in labels}
    as_written = [label for label in labels if name_key(label) == name_key(base_year)]
    if as_written and len(wanted) != 1:
        return dict.fromkeys(as_written, base_year)
    absent = [year for year in wanted if year not in starts.values()]
    if wanted and not absent:
        return {label: str(year) for label, year in starts.items() if year in wanted}

    shown = listing(labels) if len(labels) <= 8 else f"{', '.join(labels[:3])} ... {', '.join(labels[-3:])}"
    message = f"has {len(labels):,} values ({shown})"
    if absent:
        message += f", but not {listing(absent)}, which base_year asks for"
    elif base_year:
        message += f", and base_year '{base_year}' is neither one of them nor a range"
    else:
        message += ", and a study has one base year"
    remedy = f'Pick one in {settings}, as in base_year = "{labels[-1]}"'
    years = {year for year in starts.values() if year is not None and year >= 1000}
    if ends := [year for year in years if year - 1 in years]:
        remedy += f', or the mean of a range, as in base_year = "{max(ends) - 1}-{max(ends)}"'
    raise InputError(Problem("several_years", message, f"{remedy}.", file, column="year"))


def take_mean(table: Table, years: int) -> None:
    """Merge the rows of each activity into the first. A year in which it has no row counts as zero area."""
    frame = table.frame
    activity = np.asarray(frame.groupby(activity_keys(frame), sort=False, observed=True).ngroup(), dtype=np.intp)
    area = table.numbers("area_ha")
    first_rows = frame[~frame.duplicated(activity_keys(frame))]
    means = {"area_ha": sum_by(activity, area, len(first_rows)) / years}
    per_hectare = [name for name in frame.select_dtypes("number").columns if name not in ("area_ha", *_PAID_FOR)]
    for column in [*per_hectare, *_PAID_FOR]:
        values, weights = table.numbers(column), area
        if bought := _PAID_FOR.get(column):
            rates = table.numbers(bought)
            weights = area * np.where(np.isnan(rates), means[bought][activity], rates)
        # Where nothing was bought, a price has only the area to be weighted by.
        mean = _weighted_mean(activity, values, weights)
        means[column] = np.where(np.isnan(mean), _weighted_mean(activity, values, area), mean)
        filled = np.isnan(values) & (weights != 0) & ~np.isnan(means[column])[activity] & table.sound()
        message = "gives no number, so it is taken as the mean of the activity's other years"
        table.flag(
            filled,
            column,
            "year_filled_by_mean",
            message,
            "Fill it in if you can; write 0 if it was nothing.",
            warning=True,
        )
    table.faulty_rows.update(first_rows.index[activity[~table.sound()]])
    table.frame = first_rows.assign(**means)


def _weighted_mean(activity: Ints, values: Floats, weights: Floats) -> Floats:
    """By activity, over the years that give a value."""
    given = ~np.isnan(values * weights)
    total, weight = (sum_by(activity, np.where(given, array, 0), 0) for array in (values * weights, weights))
    return ratio(total, weight)


def is_weighted(regions: pd.DataFrame) -> bool:
    return "weight" in regions


def weights(regions: pd.DataFrame) -> Floats:
    """By region: 1 in a study without weights."""
    return regions["weight"].to_numpy(dtype=float) if is_weighted(regions) else np.ones(len(regions))


def weighted(frame: pd.DataFrame, column: str, regions: pd.DataFrame) -> pd.DataFrame:
    """The same rows, with an amount for one farm multiplied by its region's weight. `regions` is indexed by id."""
    if not is_weighted(regions):
        return frame
    weight = np.append(weights(regions), 1)[regions.index.get_indexer(pd.Index(frame["region"]))]
    return frame.assign(**{column: frame[column].to_numpy() * weight}, weight=weight)


def warn_of_unread_weights(source: Source) -> None:
    """A stored study may have such a column for a purpose of its own, so it counts only when asked for."""
    if "weighted" in source.dataset.model_fields_set:
        return
    switch = f"write weighted = true in {source.place('dataset')}; if not, weighted = false."
    remedies = {
        "regions": f"If it says how many farms a region stands for, {switch}",
        "activities": f"If it says how many farms a region stands for, move it to {source.place('regions')}.",
    }
    for name, remedy in remedies.items():
        if name in source.tables and "weight" in map(column_key, source.tables[name].unread_titles):
            problem = Problem(
                "weight_not_read",
                "is not read, so each region counts once",
                remedy,
                source.tables[name].file,
                None,
                "weight",
            )
            source.findings.warnings.append(problem)
            return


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
        table.forbid_duplicates(activity_keys(table.frame))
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
    order = np.argsort(combined(frame, activity_keys(frame)), kind="stable")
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
    table.flag(no_area & has_yield, "area_ha", "no_area", "gives no number", remedy)
    priced = no_area & (table.numbers("price_per_t") > 0)
    table.flag(priced, "area_ha", "row_without_area", "gives no number, so the row is left out", remedy, warning=True)

    grown = table.numbers("area_ha") > 0
    if "technique" in table.frame:
        unused = ~table.frame["technique"].isin(table.frame["technique"][grown].unique()) & table.sound()
        message = "has no area in the base year, and a technique that nobody uses cannot appear in any scenario"
        table.flag(
            unused,
            "technique",
            "technique_unused",
            message,
            "Give it the area that it has, however small.",
            warning=True,
        )
    table.frame = rows_where(table.frame, grown)
    if table.frame.empty and not table.faulty_rows:
        table.findings.errors.append(
            Problem("no_activities", "has no row with an area", "Add at least one.", table.file)
        )
    table.flag(
        table.frame["system"] == "",
        "system",
        "empty_activity_cell",
        "the cell is empty",
        "Give every row a system, or none.",
    )
    dashes = _dashes(table, "cost_per_ha")
    table.flag(dashes, "cost_per_ha", "no_cost", "is read as no cost", "Fill it in if there is one.", warning=True)


def _require_revenue(table: Table) -> None:
    for column in ("yield_t_ha", "price_per_t"):
        remedy = "A crop that is grown needs one; set area_ha to 0 to leave the row out."
        table.flag(~(table.numbers(column) > 0), column, "yield_not_positive", "must be a number above zero", remedy)


def _check_years_of_a_mean(table: Table) -> None:
    """One harvest among several can fail, but none is given away."""
    failed, remedy = table.numbers("yield_t_ha") == 0, "Leave the cell empty if the figure is not known."
    table.flag(failed, "yield_t_ha", "failed_harvest", "counts in the mean as a failed harvest", remedy, warning=True)
    table.flag(
        ~failed & (table.numbers("price_per_t") == 0),
        "price_per_t",
        "price_not_positive",
        "must be a number above zero",
        remedy,
    )


def enforce_size(
    frame: pd.DataFrame, file: str, with_animals: bool = False, constraints: pd.Series | None = None
) -> None:
    """`frame` has each activity's zone, region, crop and system, and `constraints` the region of each constraint."""
    remedy, kinds = "Merge similar crops or systems.", "crop-system pairs"
    if with_animals:
        remedy, kinds = "Merge similar crops, systems or animals.", "crop-system pairs and animals"
    keys = held(frame, ["crop", "system", "technique"])
    if "technique" in keys:
        kinds += ", counting each technique,"
    pairs = as_plain(distinct_rows(frame, ["zone", *keys]))
    per_zone = pairs["zone"].value_counts()
    for zone, count in per_zone.head(1).items():
        size_limits.enforce(count, size_limits.PAIRS_PER_ZONE, f"{kinds} in zone {zone}", remedy, file)
        entries = len(per_zone) * count**2
        what = "cost-matrix entries (zones × pairs in the largest²)"
        size_limits.enforce(entries, size_limits.ZONE_MATRIX_ENTRIES, what, "Use fewer zones.", file)
    count = len(pairs.drop_duplicates(keys))
    size_limits.enforce(count, size_limits.PAIRS, kinds, remedy, file)
    region, regions = encode(frame["region"])
    sizes = np.bincount(region, minlength=len(regions))
    what = "cost-matrix entries (the sum over regions of their activities²)"
    if constraints is not None:
        sizes += constraints.value_counts().reindex(regions, fill_value=0).to_numpy() * (sizes > 0)
        what = "matrix entries (the sum over regions of (their activities + resources + rotations)²)"
        remedy = "Merge regions, seasons or similar crops."
    size_limits.enforce((sizes**2).sum(), size_limits.MATRIX_ENTRIES, what, remedy, file)


def warn_of_yields_in_kg(table: Table, among: Bools | bool = True) -> None:
    high = among & (table.numbers("yield_t_ha") > _HIGHEST_YIELD_T_HA)
    table.flag(high, "yield_t_ha", "high_yield", "is a very high yield", "Is it in kg? Divide by 1000.", warning=True)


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
            "price_like_per_kg",
            "leaves revenue under 2% of cost",
            "Is it a price per kg? Multiply by 1000.",
        ),
        (
            plausible_yield & (costs > 0) & (revenue > 200 * costs),
            "cost_per_ha",
            "cost_like_thousands",
            "is under 0.5% of revenue",
            "Is it in thousands? All money is in one unit.",
        ),
        (
            nitrogen > _HIGHEST_NITROGEN_KG_HA,
            "nitrogen_kg_ha",
            "high_nitrogen_rate",
            "is a very high rate",
            "Is it a total?",
        ),
        (
            subsidy > nitrogen_price,
            "subsidy_per_kg",
            "subsidy_above_price",
            "is above the nitrogen price",
            "Is it per hectare?",
        ),
        (
            (costs > 0) & (nitrogen * nitrogen_price > costs),
            "nitrogen_price_per_kg",
            "nitrogen_above_cost",
            "makes nitrogen cost more than cost_per_ha, which includes it",
            "Is it a price per tonne?",
        ),
    ]
    for where, column, kind, message, remedy in slips:
        table.flag(where & table.sound(), column, kind, message, remedy, warning=True)
