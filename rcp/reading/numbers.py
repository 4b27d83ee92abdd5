"""Parse typed numbers, with either decimal mark.

Most cells can be read in one way only. `1,234` and `1.234` can be read in two, and take the decimal
mark that the rest of their column shows, or failing that the rest of the file. Nothing is guessed.
"""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from rcp.arrays import Floats, Ints
from rcp.reading.cells import Cell, Cells
from rcp.reading.names import ASCII_DIGITS
from rcp.reading.text import tidy

NEVER_CALCULATED = "#FORMULA NEVER CALCULATED"
DASHES = frozenset({"-", "--", "–", "—", "−", "ـ"})
NOT_AVAILABLE = frozenset({"na", "n/a"})
_NOTHING = DASHES | NOT_AVAILABLE | {""}
_SIGNS = str.maketrans("−–،’٬", "--,''")
_FIRST_LOOK = 100


class Merged:
    """Marks a cell that only repeats the one merged above it."""


class MergedText(str, Merged):
    pass


class MergedNumber(float, Merged):
    pass


class Percent(float):
    """The stored value of a cell that is formatted as a percentage: 0.02 where the sheet shows 2%."""


class Scaled(float):
    """The stored value of a cell whose format scales by thousands: 512000 where the sheet shows 512."""


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    # Two digits to a group is the Indian style, 12,34,567.
    middle = r"(?:(?:(?P=gap)\d{3})*|(?:(?P=gap)\d{2})*(?P=gap)\d{3})"
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{grouping} '])(?:\d{{3}}|\d{{2}}(?=(?P=gap))){middle}"
    return re.compile(
        rf"(?P<whole>[+-]?(?:{grouped}|\d*))(?:[{decimal}٫](?P<fraction>\d*))?(?P<power>e[+-]?\d+)?", re.ASCII
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _readings(cell: Cell, percent: bool) -> dict[str, float]:
    """The cell's value under each decimal mark that can read it. NaN stands for an empty cell."""
    if not isinstance(cell, str):
        return dict.fromkeys(_PATTERNS, cell) if math.isfinite(cell) else {}
    typed = tidy(cell).lower()
    if typed in _NOTHING:
        return dict.fromkeys(_PATTERNS, math.nan)
    text = typed.translate(ASCII_DIGITS)
    if text != typed:
        text = text.replace("/", "٫")  # Iranians write the decimal mark as a slash
    text = text.translate(_SIGNS).removeprefix("'")
    if percent:
        text = text.rstrip("%٪ ")
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    found = {}
    for mark, pattern in _PATTERNS.items():
        match = pattern.fullmatch(text)
        if match and (match["whole"].strip("+-") or match["fraction"]):
            whole = re.sub("[., ']", "", match["whole"])
            value = float(f"{whole}.{match['fraction'] or ''}{match['power'] or ''}")
            if math.isfinite(value):
                found[mark] = value
    return found


def is_number(cell: Cell) -> bool:
    return any(map(math.isfinite, _readings(cell, False).values()))


@dataclass
class Numbers:
    """A column's values, and the cells that gave none."""

    values: Floats
    unreadable: set[Cell] = field(default_factory=set)
    ambiguous: set[Cell] = field(default_factory=set)
    point_as_thousands: set[Cell] = field(default_factory=set)


class _Column:
    """Its plain numbers, which are read in bulk with the mark that seems to be theirs, and the readings of the rest."""

    def __init__(self, cells: Cells, percent: bool, mark: str) -> None:
        self.cells, self.percent, self.mark = cells, percent, mark
        self.values = cells.plain_numbers(mark)
        self.plain = np.isfinite(self.values)
        self._read_the_rest()

    def _read_the_rest(self) -> None:
        self.codes: Ints = np.empty(0, dtype=np.intp)
        self.readings: list[tuple[Cell, dict[str, float]]] = []
        if not self.plain.all():
            self.codes, distinct = self.cells.take(np.flatnonzero(~self.plain)).distinct()
            self.readings = [(cell, _readings(cell, self.percent)) for cell in distinct]

    def marks(self) -> set[str]:
        """Those that some cell can be read with, and with no other."""
        marks = {mark for _, found in self.readings if len(found) == 1 for mark in found}
        return marks | {self.mark} if self.cells.shows(self.mark, self.plain) else marks

    def settle(self, column_marks: set[str], file_marks: set[str], comma_separated: bool) -> Numbers:
        def marks_for(text: str) -> set[str]:
            return column_marks or file_marks or ({"."} if comma_separated and "." in text else set())

        if marks_for(self.mark) != {self.mark} and (unclear := self.cells.may_be_grouped()).any():
            self.plain &= ~unclear
            self._read_the_rest()
        column, values = Numbers(self.values), np.full(len(self.readings), math.nan)
        for code, (cell, found) in enumerate(self.readings):
            first, marks = next(iter(found.values()), math.nan), marks_for(str(cell))
            if not found:
                column.unreadable.add(cell)
            elif math.isnan(first) or len(set(found.values())) == 1:
                values[code] = first
            elif len(marks) == 1:
                values[code] = found[min(marks)]
                if not column_marks and marks == {","} and "." in str(cell):
                    column.point_as_thousands.add(cell)
            else:
                column.ambiguous.add(cell)
        column.values[~self.plain] = values[self.codes]
        return column


def parse_columns(
    columns: Mapping[str, Cells], comma_separated: bool, in_percent: Collection[str] = (), decimal: str = ""
) -> dict[str, Numbers]:
    """Read all numeric columns of one file together, since each is evidence for the others.

    Those `in_percent` may have a % sign. `decimal` is the mark, if the user has named it.
    """
    read = {name: _Column(cells, name in in_percent, decimal or _likely_mark(cells)) for name, cells in columns.items()}
    marks = {name: set(decimal) or column.marks() for name, column in read.items()}
    file_marks = set().union(*marks.values())
    return {name: column.settle(marks[name], file_marks, comma_separated) for name, column in read.items()}


def _likely_mark(cells: Cells) -> str:
    """A guess at the decimal mark. A wrong one costs only time."""
    sample = "".join(str(cells[at]) for at in range(0, len(cells), len(cells) // _FIRST_LOOK + 1))
    return "," if sample.count(",") > sample.count(".") else "."
