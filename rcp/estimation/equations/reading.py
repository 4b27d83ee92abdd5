"""Read a table of series: a column of periods, then a column for each series."""

import math
from pathlib import Path

import pandas as pd

from rcp.errors import Findings, InputError, Problem, warn
from rcp.estimation.equations.periods import Calendar
from rcp.estimation.equations.series import Series
from rcp.estimation.equations.specification import Specification
from rcp.reading.columns import Column, Titles
from rcp.reading.frames import read_frame
from rcp.reading.grid import as_text, column_key
from rcp.reading.locating import read_grid
from rcp.reading.names import Names
from rcp.reading.table import Table, check_table

_UNTITLED = "(period)"
_PERIOD_TITLES = ("year", "quarter", "period")  # looked for only if the first column is one of the series


def read_series(source: Path | pd.DataFrame, label: str, specification: Specification, findings: Findings) -> Series:
    """The series that the specification names, with what its identities add."""
    reader = _from_file if isinstance(source, Path) else _from_frame
    table = reader(source, label, specification, findings)  # type: ignore[arg-type]
    if table is not None and table.frame.empty:
        findings.errors.append(Problem("has no rows", "Give a row for each year or quarter.", label))
    if table is None or table.frame.empty:
        raise InputError(*findings.errors)
    title, *names = table.frame.columns
    calendar = Calendar.like(table.frame[title].iloc[0])
    periods = [calendar.find(text) for text in table.frame[title]]
    remedy = "The first column holds years, as 1972, or quarters, as 1972Q1, and not both."
    table.flag([period is None for period in periods], title, f"is not a {calendar.unit}", remedy)
    repeated = pd.Series(periods).duplicated()
    table.flag(repeated, title, f"repeats an earlier {calendar.unit}", "Keep one row for each.")
    findings.raise_errors()
    warn(map(str, findings.warnings))
    known = [period for period in periods if period is not None]
    values = {
        (name, period): float(value)
        for name in names
        for period, value in zip(known, table.numbers(name), strict=True)
        if not math.isnan(value)
    }
    return Series(label, calendar, range(min(known), max(known) + 1), values, specification.identity)


def _from_file(path: Path, label: str, specification: Specification, findings: Findings) -> Table | None:
    made = {one.y for one in specification.identity}
    titles = Titles([Column(name, "number", required=name not in made) for name in specification.names])
    grid = read_grid(path, label, titles, findings, specification.encoding)
    first = next(at for at, title in enumerate(grid.header) if title or not grid.column(at).blank().all())
    grid.header[first] = grid.header[first] or _UNTITLED
    return check_table(grid, label, _columns(grid.header[first:], label, specification), findings)


def _from_frame(frame: pd.DataFrame, label: str, specification: Specification, findings: Findings) -> Table | None:
    if not isinstance(frame, pd.DataFrame) or frame.columns.empty:
        raise InputError(Problem("must be a DataFrame with a column for each series", file=label))
    if frame.index.name is not None or isinstance(frame.index, pd.PeriodIndex):
        frame = frame.reset_index(drop=frame.index.name in frame.columns[:1])
    header = [as_text(str(title)) for title in frame.columns]
    return read_frame(frame, label, _columns(header, label, specification), findings)


def _columns(header: list[str], label: str, specification: Specification) -> list[Column]:
    period, *titles = header
    if column_key(period) in map(column_key, specification.names):
        period = next((title for title in header if column_key(title) in _PERIOD_TITLES), period)
        titles = [title for title in header if title != period]
    keys, made = set(map(column_key, titles)), [one.y for one in specification.identity]
    present = [name for name in specification.names if column_key(name) in keys]
    problems = []
    for name in specification.names:
        if column_key(name) == column_key(period):
            remedy = "Put the years or quarters first. For a time trend, write trend = true."
            problems.append(Problem("is the first column, which is read as the periods", remedy, label, value=name))
        elif name not in present and name not in made:
            remedy = Names.of([*titles, *made]).hint(name)
            if set(name) & set("()*/+^"):
                remedy = "Formulas are not read. Write a lag as X(-1); for the rest, use log = true or an [[identity]]."
            problems.append(Problem("is not a column, and no identity makes it", remedy, label, value=name))
    if problems:
        raise InputError(*problems)
    return [Column(period, "key", filled=True), *(Column(name, "number") for name in present)]
