"""Cells in rows and columns, as a file holds them."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Self

from rcp import limits
from rcp.errors import InputError, Problem
from rcp.reading.numbers import Cell
from rcp.reading.text import tidy

Rows = Sequence[Sequence[Cell]]
SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", "،": "commas", "؛": "semicolons"}
TOP_ROWS = 100  # a header is looked for in these
_SPLIT = "Aggregate the regions, or split the study."


@dataclass
class Grid:
    """The header and the non-empty rows below it, each under its row number as a spreadsheet shows it."""

    header_row: int
    header: list[str]
    rows: dict[int, Sequence[Cell]]
    separator: str
    description: str

    @classmethod
    def below(cls, rows: Rows, position: int, separator: str, description: str) -> Self:
        """The table whose header is at this position. Repeats of the header are left out."""
        body = {
            number: row
            for number, row in enumerate(rows[position + 1 :], position + 2)
            if row != rows[position] and any(map(as_text, row))
        }
        return cls(position + 1, [as_text(cell) for cell in rows[position]], body, separator, description)

    def column(self, position: int) -> list[Cell]:
        return [row[position] if position < len(row) else "" for row in self.rows.values()]


def as_text(cell: Cell) -> str:
    return tidy(cell) if isinstance(cell, str) else f"{cell:.15g}"


def column_key(title: str) -> str:
    """'Yield (t/ha)' and 'yield_t_ha' are one column; so are 'price_per_t' and 'Price/t'."""
    return "".join(word for word in re.split(r"[\W_]+", tidy(title).casefold()) if word != "per")


def split_top(text: str, label: str) -> dict[str, Rows]:
    """The first rows, as each separator would split them."""
    limits.enforce(max(text.count("\n"), text.count("\r")), limits.ROWS, "rows", _SPLIT, label)
    return {mark: list(islice(_records(text[:100_000], mark, label, False), TOP_ROWS)) for mark in SEPARATORS}


def split_all(text: str, separator: str, label: str) -> Rows:
    limits.enforce(text.count(separator), limits.CELLS, "cells", _SPLIT, label)
    return list(_records(text, separator, label, True))


def _records(text: str, separator: str, label: str, strict: bool) -> Iterator[Sequence[Cell]]:
    if strict and '" ' in text:
        text = re.sub(f'(?<=[^{separator}\\s"])" +(?={re.escape(separator)}|\r|\n|$)', '"', text)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=strict)
    row = 0
    try:
        for record in reader:
            row += 1
            yield record
    except csv.Error as error:
        problem = Problem(f"cannot be split into cells ({error})", 'Look for a stray " there.', label, row + 1)
        raise InputError(problem) from error
