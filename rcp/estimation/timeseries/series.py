"""Time series by year or quarter: read from a table, and filled out by identities."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rcp.arrays import Floats
from rcp.errors import Findings, InputError, Message, Problem, listing, refuse, warn
from rcp.estimation.timeseries.specification import Identity, Specification, Term
from rcp.reading.cells import Grid, as_text, cells_of, column_key
from rcp.reading.columns import Column, Titles
from rcp.reading.names import ASCII_DIGITS, Names
from rcp.reading.table import Table, check_table, frame_grid, read_grid

_PERIOD = re.compile(r"(\d{1,4})(?:[.,]0+|[ :_-]?Q([1-4]))?", re.IGNORECASE | re.ASCII)

Values = dict[tuple[str, int], Any]  # by series and period: a number, or in a stochastic simulation one for each draw
_MISMATCH = 0.1

_UNTITLED = "(period)"
_PERIOD_TITLES = ("year", "quarter", "period")  # looked for only if the first column is one of the series
# How the World Bank, the IMF, Eurostat, Stata, pandas and Excel write that there is no number.
_MISSING = (".", "..", "...", "…", ":", "nan", "#n/a", "n.a.", "null", "<na>")


def _match(text: str) -> re.Match[str] | None:
    return _PERIOD.fullmatch(text.strip().translate(ASCII_DIGITS))


@dataclass(frozen=True)
class Calendar:
    """Years or quarters, numbered so that the period before t is t - 1."""

    per_year: int

    @classmethod
    def like(cls, text: str) -> "Calendar":
        found = _match(text)
        return cls(4 if found and found[2] else 1)

    @property
    def unit(self) -> str:
        return "year" if self.per_year == 1 else "quarter"

    @property
    def example(self) -> str:
        return "1972" if self.per_year == 1 else "1972Q1"

    def find(self, text: str) -> int | None:
        found = _match(text)
        if not found or self != Calendar.like(text):
            return None
        return int(found[1]) * self.per_year + int(found[2] or 1) - 1

    def require(self, text: str, place: str) -> int:
        if (period := self.find(text)) is None:
            raise refuse(
                "bad_period",
                f"is not a {self.unit}",
                f"The series are by {self.unit}, as in {self.example}.",
                place,
                text,
            )
        return period

    def name(self, period: int) -> str:
        return str(period) if self.per_year == 1 else f"{period // 4}Q{period % 4 + 1}"

    def label(self, period: int) -> int | str:
        """A period as a table shows it, where years stay numbers."""
        return period if self.per_year == 1 else self.name(period)

    def span(self, periods: range) -> str:
        first, last = self.name(periods[0]), self.name(periods[-1])
        return first if first == last else f"{first}-{last}"


def level(values: Mapping[tuple[str, int], Any], term: Term, period: int) -> Any:
    """A term's value before any log. NaN if there is none."""
    return values.get((term.series, period - term.lag), math.nan)


def evaluate(identity: Identity, values: Values, period: int) -> Any:
    parts = [(level(values, term, period), weight) for term, weight in identity.weights]
    with np.errstate(all="ignore"):
        if identity.product:
            return identity.scale * math.prod(np.power(value, power) for value, power in parts)
        return identity.scale * sum(weight * value for value, weight in parts)


def undefined_power(identity: Identity, values: Values, period: int, calendar: Calendar) -> str:
    """Why a product has no value, though its terms have."""
    for term, power in identity.weights if identity.product else []:
        value = level(values, term, period)
        if (value == 0 and power < 0) or (value < 0 and power % 1):
            when = calendar.name(period - term.lag)
            return f"{term.series} is {value:.6g} in {when}, and cannot be raised to the power {power:g}"
    return f"{identity.y} is too large to compute in {calendar.name(period)}"


class Series:
    """The table's values. An identity fills a cell only where the table has none."""

    def __init__(
        self, label: str, calendar: Calendar, periods: range, values: Values, identities: Sequence[Identity]
    ) -> None:
        self.label, self.calendar, self.periods = label, calendar, periods
        self.values = dict(values)
        self._given = frozenset(values)
        self.identities = {identity.y: identity for identity in identities}
        self.fill(periods)

    @property
    def last_given(self) -> int:
        """The last period in which the table itself gives a series that has an identity."""
        return max((period for name, period in self._given if name in self.identities), default=self.periods[0])

    def fill(self, periods: range) -> None:
        for period in periods:
            while self._fill(period):
                pass

    def _fill(self, period: int) -> bool:
        before = len(self.values)
        for name, identity in self.identities.items():
            if (name, period) not in self.values and math.isfinite(value := evaluate(identity, self.values, period)):
                self.values[name, period] = float(value)
        return len(self.values) > before

    def has(self, term: Term, period: int) -> bool:
        return (term.series, period - term.lag) in self.values

    def column(self, term: Term, periods: range) -> Floats:
        levels = np.array([level(self.values, term, period) for period in periods])
        return np.log(levels) if term.log else levels

    def require(self, terms: Sequence[Term], periods: range, place: str, remedy: str) -> None:
        """Refuse gaps, and numbers that have no log. `remedy` is for gaps."""
        gaps: dict[str, set[int]] = {}
        not_positive: dict[str, set[int]] = {}
        for term in terms:
            for period in periods:
                if not self.has(term, period):
                    gaps.setdefault(term.series, set()).add(period - term.lag)
                elif term.log and level(self.values, term, period) <= 0:
                    not_positive.setdefault(term.series, set()).add(period - term.lag)
        problems = [
            Problem("series_has_gaps", self.absence(name, sorted(when)), remedy, place) for name, when in gaps.items()
        ]
        for name, when in not_positive.items():
            found = listing(
                (f"{self.values[name, period]:.6g} in {self.calendar.name(period)}" for period in sorted(when)), 5
            )
            advice = (
                "Correct the data, shorten the sample, or remove log = true. A dummy goes in fixed, which has no log."
            )
            problems.append(
                Problem("log_of_nonpositive", f"{name} is {found}, and only a positive number has a log", advice, place)
            )
        if problems:
            raise InputError(*problems)

    def absence(self, name: str, periods: Sequence[int]) -> str:
        """A sentence on the periods that a series lacks, with the cause if an identity makes it."""
        sentence = f"{name} has no value in {listing(map(self.calendar.name, periods), 5)}"
        period, seen = periods[0], {name}
        while identity := self.identities.get(name):
            lacking = [term for term in identity.inputs if not self.has(term, period)]
            if not lacking:
                return f"{sentence}, as {undefined_power(identity, self.values, period, self.calendar)}"
            cause = next((term for term in lacking if term.series not in seen), None)
            if cause is None:
                break
            name, period = cause.series, period - cause.lag
            seen.add(name)
        return f"{sentence}, as {name} has none in {self.calendar.name(period)}" if len(seen) > 1 else sentence

    def mismatches(self) -> list[Message]:
        """Warnings of identities that the table's own numbers contradict, as when a scale is wrong."""
        found = []
        for name, identity in self.identities.items():
            given = [period for period in self.periods if (name, period) in self._given]
            pairs = {period: (self.values[name, period], evaluate(identity, self.values, period)) for period in given}
            gaps = {period: abs(ours - theirs) for period, (theirs, ours) in pairs.items() if math.isfinite(ours)}
            if not identity.known_gap and sum(gaps.values()) > _MISMATCH * sum(
                abs(pairs[period][0]) for period in gaps
            ):
                worst = max(gaps, key=gaps.__getitem__)
                theirs, ours = pairs[worst]
                text = (
                    f"The identity for {name} does not hold in {self.label}: in {self.calendar.name(worst)} it gives "
                    f"{ours:,.6g}, and the table has {theirs:,.6g}. Check its terms and scale."
                )
                values = {"period": self.calendar.label(worst), "computed": float(ours), "given": theirs}
                found.append(Message("identity_does_not_hold", text, None, series=name, **values))
        return found


def read_series(source: Path | pd.DataFrame, label: str, specification: Specification, findings: Findings) -> Series:
    """The series that the specification names, with what its identities add."""
    reader = _from_file if isinstance(source, Path) else _from_frame
    table = reader(source, label, specification, findings)  # type: ignore[arg-type]
    if table is not None and table.frame.empty:
        findings.errors.append(Problem("empty_series", "has no rows", "Give a row for each year or quarter.", label))
    if table is None or table.frame.empty:
        raise InputError(*findings.errors)
    title, *names = table.frame.columns
    calendar = Calendar.like(table.frame[title].iloc[0])
    periods = [calendar.find(text) for text in table.frame[title]]
    remedy = "The first column holds years, as 1972, or quarters, as 1972Q1, and not both."
    table.flag([period is None for period in periods], title, "bad_period_cell", f"is not a {calendar.unit}", remedy)
    repeated = pd.Series(periods).duplicated()
    table.flag(repeated, title, "repeated_period", f"repeats an earlier {calendar.unit}", "Keep one row for each.")
    findings.raise_errors()
    warn(findings.warnings)
    known = [period for period in periods if period is not None]
    values = {
        (name, period): float(value)
        for name in names
        for period, value in zip(known, table.numbers(name), strict=True)
        if not math.isnan(value)
    }
    return Series(label, calendar, range(min(known), max(known) + 1), values, specification.identity)


def _from_file(path: Path, label: str, specification: Specification, findings: Findings) -> Table | None:
    made = {identity.y for identity in specification.identity}
    titles = Titles([Column(name, "number", required=name not in made) for name in specification.names])
    grid = read_grid(path, label, titles, findings, specification.encoding)
    first = next(at for at, title in enumerate(grid.header) if title or not grid.column(at).blank().all())
    grid.header[first] = grid.header[first] or _UNTITLED
    return _checked(grid, label, _columns(grid.header[first:], label, specification), findings)


def _from_frame(frame: pd.DataFrame, label: str, specification: Specification, findings: Findings) -> Table | None:
    if not isinstance(frame, pd.DataFrame) or frame.columns.empty:
        raise InputError(Problem("series_not_a_frame", "must be a DataFrame with a column for each series", file=label))
    if frame.index.name is not None or isinstance(frame.index, pd.PeriodIndex):
        frame = frame.reset_index(drop=frame.index.name in frame.columns[:1])
    header = [as_text(str(title)) for title in frame.columns]
    return _checked(frame_grid(frame, label), label, _columns(header, label, specification), findings)


def _checked(grid: Grid, label: str, columns: list[Column], findings: Findings) -> Table | None:
    series = {column_key(column.name) for column in columns if column.numeric}
    for at, (title, cells) in enumerate(zip(grid.header, grid.columns, strict=False)):
        missing = cells.texts.where(lambda text: text.lower() in _MISSING, "^[^0-9]+$")
        if column_key(title) in series and missing.any():
            rows = grid.rows[missing].tolist()
            message = "is read as a missing number" + (
                f", as are such marks in row {listing(rows[1:], 5)}" if rows[1:] else ""
            )
            mark = as_text(cells[int(missing.argmax())])
            findings.warnings.append(
                Problem("series_mark_as_missing", message, "Fill it in if it is known.", label, rows[0], title, mark)
            )
            grid.columns[at] = cells_of(
                ["" if gap else cell for cell, gap in zip(cells.tolist(), missing, strict=True)]
            )
    return check_table(grid, label, columns, findings)


def _columns(header: list[str], label: str, specification: Specification) -> list[Column]:
    period, *titles = header
    if column_key(period) in map(column_key, specification.names):
        period = next((title for title in header if column_key(title) in _PERIOD_TITLES), period)
        titles = [title for title in header if title != period]
    keys, made = set(map(column_key, titles)), [identity.y for identity in specification.identity]
    present = [name for name in specification.names if column_key(name) in keys]
    problems = []
    for name in specification.names:
        if column_key(name) == column_key(period):
            remedy = "Put the years or quarters first. For a time trend, write trend = true."
            problems.append(
                Problem(
                    "series_is_the_periods",
                    "is the first column, which is read as the periods",
                    remedy,
                    label,
                    value=name,
                )
            )
        elif name not in present and name not in made:
            remedy = Names.of([*titles, *made]).hint(name)
            if set(name) & set("()*/+^"):
                remedy = "Formulas are not read. Write a lag as X(-1); for the rest, use log = true or an [[identity]]."
            problems.append(
                Problem("unknown_series", "is not a column, and no identity makes it", remedy, label, value=name)
            )
    if problems:
        raise InputError(*problems)
    return [Column(period, "key", filled=True), *(Column(name, "number") for name in present)]
