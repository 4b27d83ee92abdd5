"""Cells in rows and columns, as a file holds them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from rcp import limits
from rcp.arrays import Bools, Ints
from rcp.reading.cells import Cell, Cells, cells_of
from rcp.reading.cells import as_text as as_text
from rcp.reading.text import tidy

Rows = Sequence[Sequence[Cell]]
TOP_ROWS = 100  # a header is looked for in these
SPLIT = "Aggregate the regions, or split the study."


@dataclass
class Grid:
    """The header and the non-empty rows below it. `rows` has their numbers, as a spreadsheet shows them."""

    header_row: int
    header: list[str]
    rows: pd.Index
    columns: list[Cells]
    lengths: Ints  # of the rows as they were written: in `columns`, a short one is filled up with empty cells
    separator: str
    description: str
    beyond: Mapping[int, Sequence[Cell]] = field(default_factory=dict)  # by row number, what follows the last column
    unreadable: Mapping[int, str] = field(default_factory=dict)  # the types of columns that hold no text or numbers

    def __post_init__(self) -> None:
        blank = np.arange(len(self.rows))
        for cells in self.columns:
            if len(blank):
                blank = blank[(cells if len(blank) == len(cells) else cells.take(blank)).blank()]
        self.drop([row for row in self.rows[blank].tolist() if not any(map(as_text, self.beyond.get(row, ())))])

    @classmethod
    def below(cls, rows: Rows, position: int, separator: str, description: str, label: str) -> Self:
        """The table whose header is at this position. Repeats of the header are left out."""
        header, width = rows[position], len(rows[position])
        body = {number: row for number, row in enumerate(rows[position + 1 :], position + 2) if row and row != header}
        enforce_size(len(body), width, label)
        return cls(
            position + 1,
            [as_text(cell) for cell in header],
            pd.Index(list(body), dtype=int),
            [cells_of(cells) for cells in transposed(list(body.values()), width)],
            np.array([len(row) for row in body.values()], dtype=np.intp),
            separator,
            description,
            {number: row[width:] for number, row in body.items() if len(row) > width},
        )

    @classmethod
    def of_columns(
        cls, header: list[str], columns: list[Cells], description: str, unreadable: Mapping[int, str] | None = None
    ) -> Self:
        """A table whose titles take no row, so that its rows are counted from 1."""
        rows = pd.RangeIndex(1, len(columns[0]) + 1 if columns else 1)
        lengths = np.broadcast_to(len(columns), len(rows))
        return cls(0, header, rows, columns, lengths, "", description, unreadable=unreadable or {})

    def column(self, position: int) -> Cells:
        if position < len(self.columns):
            return self.columns[position]
        at = position - len(self.columns)
        return cells_of([rest[at] if at < len(rest := self.beyond.get(row, ())) else "" for row in self.rows.tolist()])

    def row(self, number: int) -> list[Cell]:
        at = int(self.rows.searchsorted(number))
        return [*(cells[at] for cells in self.columns[: self.lengths[at]]), *self.beyond.get(number, ())]

    def numbered(self, where: Bools) -> dict[int, list[Cell]]:
        """These rows, under their numbers."""
        at = np.flatnonzero(where)
        if not len(at):
            return {}
        columns = [cells.take(at).tolist() for cells in self.columns]
        rows = zip(self.rows[at].tolist(), self.lengths[at].tolist(), *columns, strict=True)
        return {number: [*row[:length], *self.beyond.get(number, ())] for number, length, *row in rows}

    def drop(self, numbers: Sequence[int]) -> None:
        if len(numbers):
            kept = np.flatnonzero(~self.rows.isin(numbers))
            self.rows, self.lengths = self.rows[kept], self.lengths[kept]
            self.columns = [cells.take(kept) for cells in self.columns]


def transposed(rows: Rows, width: int) -> list[Sequence[Cell]]:
    """The first columns, with empty cells where a row is too short."""
    even = (row if len(row) == width else [*row[:width], *[""] * (width - len(row))] for row in rows)
    return list(zip(*even, strict=True)) if rows else [()] * width


def enforce_size(rows: int, columns: int, label: str) -> None:
    limits.enforce(rows, limits.TABLE_ROWS, "rows", SPLIT, label)
    remedy = "Remove the columns that the study does not use, or aggregate the regions."
    limits.enforce(rows * columns, limits.TABLE_CELLS, "cells", remedy, label)


def column_key(title: str) -> str:
    """'Yield (t/ha)' and 'yield_t_ha' are one column; so are 'price_per_t' and 'Price/t'."""
    return "".join(word for word in re.split(r"[\W_]+", tidy(title).casefold()) if word != "per")
