"""Typed numbers to floats.

Most cells can be read in one way only. `1,234` and `1.234` can be read in two, and take the decimal
mark that the rest of their column shows, or failing that the rest of the file. Nothing is guessed.
"""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from rcp.arrays import Floats
from rcp.reading.names import ASCII_DIGITS
from rcp.reading.text import tidy

Cell = str | float
NEVER_CALCULATED = "#FORMULA NEVER CALCULATED"
DASHES = frozenset({"-", "--", "–", "—", "−", "ـ"})
NOT_AVAILABLE = frozenset({"na", "n/a"})
_NOTHING = DASHES | NOT_AVAILABLE | {""}
_SIGNS = str.maketrans("−–،’٬", "--,''")
_PLAIN = re.compile(r"[0-9.eE+\-]*")


class Merged:
    """Marks a cell that only repeats the one merged above it."""


class MergedText(str, Merged):
    pass


class MergedNumber(float, Merged):
    pass


class Percent(float):
    """The stored value of a cell that is formatted as a percentage: 0.02 where the sheet shows 2%."""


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


def _plain(cells: Sequence[Cell]) -> Floats | None:
    """The quick way, for a column with nothing but digits and decimal points."""
    if not _PLAIN.fullmatch("".join(cell for cell in cells if isinstance(cell, str))):
        return None
    try:
        values = np.array([math.nan if cell == "" else cell for cell in cells], dtype=float)
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def parse_columns(
    columns: Mapping[str, Sequence[Cell]], comma_separated: bool, in_percent: Collection[str] = (), decimal: str = ""
) -> dict[str, Numbers]:
    """Read all numeric columns of one file together, since each is evidence for the others.

    Those `in_percent` may have a % sign. `decimal` is the mark, if the user has named it.
    """
    points = decimal == "." or (comma_separated and not decimal)
    if points or not any(isinstance(c, str) and c for cells in columns.values() for c in cells):
        quick = {name: _plain(cells) for name, cells in columns.items()}
        if all(values is not None for values in quick.values()):
            return {name: Numbers(values) for name, values in quick.items() if values is not None}

    readings = {
        name: {cell: _readings(cell, name in in_percent) for cell in set(cells)} for name, cells in columns.items()
    }
    marks = {
        name: set(decimal) or {mark for found in by_cell.values() if len(found) == 1 for mark in found}
        for name, by_cell in readings.items()
    }
    file_marks = set().union(*marks.values())
    return {
        name: _settle(cells, readings[name], marks[name], file_marks, comma_separated)
        for name, cells in columns.items()
    }


def _settle(
    cells: Sequence[Cell],
    readings: Mapping[Cell, dict[str, float]],
    column_marks: set[str],
    file_marks: set[str],
    comma_separated: bool,
) -> Numbers:
    column = Numbers(np.empty(0))
    values: dict[Cell, float] = {}
    for cell, found in readings.items():
        first = next(iter(found.values()), math.nan)
        marks = column_marks or file_marks or ({"."} if comma_separated and "." in str(cell) else set())
        if not found:
            column.unreadable.add(cell)
        elif math.isnan(first) or len(set(found.values())) == 1:
            values[cell] = first
        elif len(marks) == 1:
            values[cell] = found[min(marks)]
            if not column_marks and marks == {","} and "." in str(cell):
                column.point_as_thousands.add(cell)
        else:
            column.ambiguous.add(cell)
    column.values = np.array([values.get(cell, math.nan) for cell in cells], dtype=float)
    return column
