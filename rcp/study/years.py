"""Make one base year of a table that holds several: pick a year, or take the mean of a range.

The mean keeps the mean totals of area, production, revenue, cost, water, nitrogen and subsidy.
"""

import re

import numpy as np
import pandas as pd

from rcp.arrays import Floats, Ints, ratio, sum_by
from rcp.errors import InputError, Problem, counted, listing
from rcp.reading.names import ASCII_DIGITS, name_key
from rcp.reading.table import Table
from rcp.study.schema import ACTIVITY_KEYS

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
    repeats = bool(frame.drop_duplicates([*ACTIVITY_KEYS, "year"]).duplicated(ACTIVITY_KEYS).any())
    if not repeats:
        table.findings.understood.append(f"{table.file}: no activity repeats, so the rows of every year count")
    return repeats


def select_years(table: Table, base_year: str, settings: str) -> int:
    """Leave the rows of the base year or years in the table, and return how many years they are.

    `settings` says where base_year is set. Raises InputError if it selects nothing.
    """
    frame = table.frame
    remedy = "Some activities have rows for several years, so each row needs its year."
    table.flag((frame["year"] == "") & (frame["area_ha"] > 0), "year", "the cell is empty", remedy)
    table.frame = frame[frame["year"] != ""]
    table.forbid_duplicates([*ACTIVITY_KEYS, "year"])

    labels = _labels(frame["year"])
    chosen = _choose(labels, base_year, table.file, settings)
    selected = frame[frame["year"].isin(chosen)]
    # 2019 and 2019/20 are one year, which an activity may have only once.
    table.frame = selected.assign(year=selected["year"].map(chosen))
    table.forbid_duplicates([*ACTIVITY_KEYS, "year"])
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
    raise InputError(Problem(message, f"{remedy}.", file, column="year"))


def take_mean(table: Table, years: int) -> None:
    """Merge the rows of each activity into the first. A year in which it has no row counts as zero area."""
    frame = table.frame
    activity = np.asarray(frame.groupby(ACTIVITY_KEYS, sort=False, observed=True).ngroup(), dtype=np.intp)
    area = table.numbers("area_ha")
    first_rows = frame[~frame.duplicated(ACTIVITY_KEYS)]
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
        table.flag(filled, column, message, "Fill it in if you can; write 0 if it was nothing.", warning=True)
    table.faulty_rows.update(first_rows.index[activity[~table.sound()]])
    table.frame = first_rows.assign(**means)


def _weighted_mean(activity: Ints, values: Floats, weights: Floats) -> Floats:
    """By activity, over the years that give a value."""
    given = ~np.isnan(values * weights)
    total, weight = (sum_by(activity, np.where(given, one, 0), 0) for one in (values * weights, weights))
    return ratio(total, weight)
