"""Cells as a file holds them, by column and in a grid.

A rule is applied once to each distinct cell, or by Arrow to all of them, and never row by row.

`Cells` holds Python's objects, and defines each operation. `ArrowCells` gives the same answers from a typed array.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rcp import size_limits
from rcp.arrays import Bools, Floats, Ints
from rcp.reading.text import tidy, unguarded

Cell = str | float
LONGEST_EXACT = 10**15  # a longer id loses digits as a float
_ALREADY_TIDY = "^([!-~]+( [!-~]+)*)?$"
_PLAIN = r"^-?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?$"
_GROUP_OR_DECIMAL = "^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}([eE]|$)"
_FIRST_LOOK = 1000


def as_text(cell: Cell) -> str:
    return tidy(cell) if isinstance(cell, str) else f"{cell:.15g}"


def _mask(array: Any) -> Bools:
    return np.array(array, dtype=bool)


@dataclass(frozen=True)
class Texts:
    """Cells as tidy text: each is the one of `distinct` that its code points at."""

    codes: Ints
    distinct: pa.Array

    def where(self, test: Callable[[str], object], only: str) -> Bools:
        """The cells that pass a test. It is tried `only` on those in which Arrow finds this pattern."""
        passed = _mask(pc.match_substring_regex(self.distinct, only))
        passed[passed] = [bool(test(text)) for text in self.distinct.filter(pa.array(passed)).to_pylist()]
        return self._spread(passed)

    def isin(self, texts: Sequence[str]) -> Bools:
        return self._spread(_mask(pc.is_in(self.distinct, pa.array(texts, self.distinct.type))))

    def emptied(self, texts: Sequence[str]) -> "Texts":
        found = pc.is_in(self.distinct, pa.array(texts, self.distinct.type))
        return Texts(self.codes, pc.if_else(found, "", self.distinct))

    def unguarded(self) -> "Texts":
        """Without the apostrophe that rcp writes before text that starts like a formula."""
        marked = pc.match_substring(self.distinct, "'")
        if not marked.true_count:
            return self
        plain = pa.array(map(unguarded, self.distinct.filter(marked).to_pylist()), self.distinct.type)
        return Texts(self.codes, pc.replace_with_mask(self.distinct, marked, plain))

    def _spread(self, passed: Bools) -> Bools:
        return passed[self.codes] if passed.any() else np.zeros(len(self.codes), dtype=bool)


class Cells:
    """Text and numbers, as a workbook mixes them. An empty cell is ''."""

    def __init__(self, values: Any) -> None:
        self._values = values

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, position: int) -> Cell:
        cell: Cell = self._values[position]
        return cell

    def tolist(self) -> list[Cell]:
        return list(self._values)

    def take(self, positions: Ints) -> "Cells":
        return Cells([self._values[position] for position in positions.tolist()])

    def distinct(self) -> tuple[Ints, list[Cell]]:
        """Each cell's code, and the cells that the codes stand for."""
        seen: dict[Cell, int] = {}
        codes = [seen.setdefault(cell, len(seen)) for cell in self.tolist()]
        return np.array(codes, dtype=np.intp), list(seen)

    @cached_property
    def texts(self) -> Texts:
        codes, cells = self.distinct()
        return Texts(codes, pa.array(map(as_text, cells), pa.large_string()))

    def blank(self) -> Bools:
        return self.texts.isin([""])

    def where(self, test: Callable[[Cell], object], among: Bools) -> Bools:
        """Those `among` the cells that pass a test."""
        passed = np.zeros(len(self), dtype=bool)
        if among.any():
            codes, cells = self.take(np.flatnonzero(among)).distinct()
            passed[among] = np.array([bool(test(cell)) for cell in cells])[codes]
        return passed

    def marked(self, mark: type) -> Bools:
        """The cells that a workbook marks as `Merged`, `Percent` or `Scaled`."""
        return np.array([isinstance(cell, mark) for cell in self._values], dtype=bool)

    def too_long(self) -> Bools:
        """The floats that are too large to tell one id from the next."""
        return np.abs(self.plain_numbers(".")) >= LONGEST_EXACT

    def plain_numbers(self, mark: str) -> Floats:
        """The cells that can be read in bulk with this decimal mark. One that gives NaN is still unread."""
        return np.array([math.nan if isinstance(cell, str) else cell for cell in self._values], dtype=float)

    def shows(self, mark: str, plain: Bools) -> bool:
        """Whether one of the `plain` numbers has this mark where it cannot separate thousands."""
        return False

    def may_be_grouped(self) -> Bools:
        """Among plain numbers, those like 1.234."""
        return np.zeros(len(self), dtype=bool)


class ArrowCells(Cells):
    """Text, whole numbers or doubles. Null and NaN are empty cells."""

    def __init__(self, values: Any) -> None:
        values = values if isinstance(values, pa.ChunkedArray) else pa.chunked_array([values])
        self._is_float, self._is_whole = pa.types.is_floating(values.type), pa.types.is_integer(values.type)
        self._is_text = not (self._is_float or self._is_whole)
        super().__init__(values.fill_null("") if self._is_text and values.null_count else values)

    def __getitem__(self, position: int) -> Cell:
        return self._cell(self._values[position].as_py())

    def _cell(self, value: str | float | None) -> Cell:
        if value is None or value != value:
            return ""
        return str(value) if self._is_whole else value

    def tolist(self) -> list[Cell]:
        values: list[Any] = self._values.to_pylist()
        return values if self._is_text else list(map(self._cell, values))

    def take(self, positions: Ints) -> Cells:
        return ArrowCells(self._values.take(positions))

    def _encoded(self) -> tuple[Ints, pa.Array]:
        if not len(self):
            return np.empty(0, dtype=np.intp), pa.array([], self._values.type)
        encoded = pc.dictionary_encode(self._values, null_encoding="encode").combine_chunks()
        return encoded.indices.to_numpy(), encoded.dictionary

    def distinct(self) -> tuple[Ints, list[Cell]]:
        codes, values = self._encoded()
        return codes, ArrowCells(values).tolist()

    @cached_property
    def texts(self) -> Texts:
        if self._is_float:
            return super().texts
        codes, values = self._encoded()
        values = values.cast(pa.large_string()).fill_null("")
        untidy = pc.invert(pc.match_substring_regex(values, _ALREADY_TIDY))
        tidied = pa.array(map(tidy, values.filter(untidy).to_pylist()), values.type)
        return Texts(codes, pc.replace_with_mask(values, untidy, tidied))

    def blank(self) -> Bools:
        return super().blank() if self._is_text else _mask(self._values.is_null(nan_is_null=True))

    def marked(self, mark: type) -> Bools:
        return np.zeros(len(self), dtype=bool)

    def too_long(self) -> Bools:
        return super().too_long() if self._is_float else np.zeros(len(self), dtype=bool)

    def plain_numbers(self, mark: str) -> Floats:
        if self._is_text:
            return _floats([_parsed(chunk, mark) for chunk in self._values.chunks])
        return _floats(self._values.cast(pa.float64(), safe=False).chunks)

    def shows(self, mark: str, plain: Bools) -> bool:
        if not self._is_text:
            return False
        for end in (_FIRST_LOOK, len(self)):
            marked = plain[:end] & _mask(pc.match_substring(self._values[:end], mark))
            if not ArrowCells(self._values[:end].filter(pa.array(marked))).may_be_grouped().all():
                return True
        return False

    def may_be_grouped(self) -> Bools:
        if not self._is_text:
            return super().may_be_grouped()
        return _mask(pc.match_substring_regex(self._values, _GROUP_OR_DECIMAL))


def cells_of(values: Sequence[Cell]) -> Cells:
    if set(map(type, values)) <= {str}:
        return ArrowCells(pa.array(values, pa.large_string()))
    return Cells(values)


def _floats(chunks: list[pa.Array]) -> Floats:
    return np.concatenate([np.empty(0), *(chunk.to_numpy(zero_copy_only=False) for chunk in chunks)])


def _parsed(texts: pa.Array, mark: str) -> pa.Array:
    if mark == ",":
        texts = pc.replace_substring(pc.replace_substring(texts, ".", "?"), ",", ".")
    try:
        return _cast_where(texts, pc.not_equal(texts, ""))
    except pa.ArrowInvalid:
        return _cast_where(texts, pc.match_substring_regex(texts, _PLAIN))


def _cast_where(texts: pa.Array, where: pa.Array) -> pa.Array:
    if where.true_count == len(texts):
        return texts.cast(pa.float64())
    # Not by if_else, which in pyarrow 16 garbles the text of a sliced array.
    values = np.full(len(texts), np.nan)
    values[_mask(where)] = texts.filter(where).cast(pa.float64()).to_numpy()
    return pa.array(values)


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
    size_limits.enforce(rows, size_limits.TABLE_ROWS, "rows", SPLIT, label)
    remedy = "Remove the columns that the study does not use, or aggregate the regions."
    size_limits.enforce(rows * columns, size_limits.TABLE_CELLS, "cells", remedy, label)


def column_key(title: str) -> str:
    """'Yield (t/ha)' and 'yield_t_ha' are one column; so are 'price_per_t' and 'Price/t'."""
    words = re.split(r"[\W_]+", tidy(title).casefold())
    return "".join(word for word in words if word != "per") or "".join(words)
