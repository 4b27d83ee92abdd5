"""Split text into cells at its separators.

Python's csv module says what the cells are. Arrow is many times quicker, and splits any file in which it must agree.
"""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from rcp import size_limits
from rcp.arrays import Ints
from rcp.errors import InputError, Problem
from rcp.reading.cells import SPLIT, TOP_ROWS, ArrowCells, Cell, Grid, Rows, as_text, enforce_size, transposed

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", "،": "commas", "؛": "semicolons"}
_TOP_LETTERS = 100_000
_BLOCK_BYTES = 1 << 21
_CELLS_AT_ONCE = 200_000
_MOST_UNEVEN_ROWS = 1000  # each costs Arrow a call of Python


def split_top(text: str, label: str) -> dict[str, Rows]:
    """The first rows, as each separator would split them."""
    return {mark: split_first(text[:_TOP_LETTERS], mark, TOP_ROWS, label) for mark in SEPARATORS}


def split_first(text: str, separator: str, count: int, label: str) -> Rows:
    """So many rows, with any stray quotes read as text."""
    return list(islice(_records(text, separator, label, False), count))


def opening(utf8: bytes) -> str:
    """As much of the text as `split_top` looks at."""
    return utf8[: 4 * _TOP_LETTERS].decode(errors="ignore")


def split_grid(utf8: bytes, separator: str, position: int, width: int, label: str) -> Grid:
    """The table whose header is the row at this position, and seems to have so many cells."""
    lines = _count(utf8, b"\n")
    if b"\r" in utf8:
        lines = max(lines, _count(utf8, b"\r"))
    enforce_size(lines, 0, label)
    if len(utf8) > size_limits.TABLE_CELLS:
        size_limits.enforce(_count(utf8, separator.encode()), size_limits.TABLE_CELLS, "cells", SPLIT, label)
    split = _by_arrow(utf8, separator, position, width, label) if lines * width <= size_limits.TABLE_CELLS else None
    header, body = split or _by_python(utf8, separator, position, label)
    grid = Grid(
        position + 1,
        [as_text(cell) for cell in header],
        _as_index(body.numbers),
        [ArrowCells(column) for column in body.columns],
        body.lengths,
        separator,
        f"separated by {SEPARATORS[separator]}",
        body.beyond,
    )
    repeats = body.lengths == len(header)
    for column, title in zip(body.columns, header, strict=True):
        if repeats.any():
            repeats &= np.asarray(pc.equal(column, title))
    grid.drop(body.numbers[repeats].tolist())
    return grid


def _count(utf8: bytes, mark: bytes) -> int:
    if len(mark) > 1:
        return utf8.count(mark)
    return sum(int(np.count_nonzero(block == mark[0])) for _, block in _blocks(utf8))


def _blocks(utf8: bytes) -> Iterator[tuple[int, Any]]:
    data = np.frombuffer(utf8, np.uint8)
    return ((start, data[start : start + _BLOCK_BYTES]) for start in range(0, len(data), _BLOCK_BYTES))


def _as_index(numbers: Ints) -> pd.Index:
    if len(numbers) and numbers[-1] - numbers[0] == len(numbers) - 1:
        return pd.RangeIndex(numbers[0], numbers[-1] + 1)
    return pd.Index(numbers)


@dataclass
class _Body:
    """Some rows, with the meanings that `Grid` gives these names."""

    numbers: Ints
    lengths: Ints
    columns: list[pa.ChunkedArray]
    beyond: dict[int, Sequence[Cell]]

    @classmethod
    def of(cls, numbered: Iterable[tuple[int, Sequence[Cell]]], width: int) -> "_Body":
        rows = dict(numbered)
        return cls(
            np.array(list(rows), dtype=np.intp),
            np.array([len(row) for row in rows.values()], dtype=np.intp),
            [pa.chunked_array([cells], pa.string()) for cells in transposed(list(rows.values()), width)],
            {number: row[width:] for number, row in rows.items() if len(row) > width},
        )

    @classmethod
    def joined(cls, parts: Sequence["_Body"]) -> "_Body":
        """In the order of their rows' numbers."""
        numbers = np.concatenate([part.numbers for part in parts])
        lengths = np.concatenate([part.lengths for part in parts])
        columns = [
            pa.chunked_array([chunk for piece in pieces for chunk in piece.chunks], pa.string())
            for pieces in zip(*(part.columns for part in parts), strict=True)
        ]
        if (np.diff(numbers) < 0).any():
            order = np.argsort(numbers, kind="stable")
            numbers, lengths, columns = numbers[order], lengths[order], [column.take(order) for column in columns]
        return cls(numbers, lengths, columns, {row: rest for part in parts for row, rest in part.beyond.items()})


def _by_python(utf8: bytes, separator: str, position: int, label: str) -> tuple[Sequence[Cell], _Body]:
    records = _records(utf8.decode(), separator, label, True)
    header = next(islice(records, position, None), [])
    numbered = ((number, row) for number, row in enumerate(records, position + 2) if row)
    parts, count = [_Body.of([], len(header))], 0
    while batch := list(islice(numbered, _CELLS_AT_ONCE // (len(header) + 1) + 1)):
        count += len(batch)
        enforce_size(count, len(header), label)
        parts.append(_Body.of(batch, len(header)))
    return header, _Body.joined(parts)


def _by_arrow(
    utf8: bytes, separator: str, position: int, width: int, label: str
) -> tuple[Sequence[Cell], _Body] | None:
    """Split the text with Arrow. None if Python might split the text otherwise, or refuse it."""
    if not separator.isascii() or not _has_regular_quotes(utf8, separator):
        return None
    uneven: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        uneven[row.number] = row.text
        return "skip" if len(uneven) <= _MOST_UNEVEN_ROWS else "error"

    names = [str(at) for at in range(width)]
    try:
        columns = pyarrow.csv.read_csv(
            pa.BufferReader(utf8),
            pyarrow.csv.ReadOptions(use_threads=False, block_size=_BLOCK_BYTES, column_names=names),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                newlines_in_values=b'"' in utf8,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string())),
        ).columns
        rows = {number: next(_records(text, separator, label, True)) for number, text in uneven.items()}
    except (pa.ArrowInvalid, InputError):
        return None
    if position + 1 in uneven or any(longest(column) > csv.field_size_limit() for column in columns):
        return None
    if b" " in utf8:
        columns = [pc.ascii_ltrim(column, " ") for column in columns]
    numbers = np.delete(np.arange(1, len(columns[0]) + len(rows) + 1), [number - 1 for number in rows])
    start = int(np.searchsorted(numbers, position + 1)) + 1
    even = _Body(numbers[start:], np.full(len(numbers) - start, width), [column[start:] for column in columns], {})
    others = _Body.of((numbered for numbered in rows.items() if numbered[0] > position), width)
    return [column[start - 1].as_py() for column in columns], _Body.joined([even, others])


def longest(texts: Any) -> int:
    """The longest cell, in bytes."""
    return int(pc.max(pc.binary_length(texts)).as_py() or 0)


def _has_regular_quotes(utf8: bytes, separator: str) -> bool:
    """Whether each quote opens a cell, closes one, or is doubled within one, and none is followed by a space."""
    if b'"' not in utf8:
        return True
    data, count = np.frombuffer(utf8, np.uint8), 0
    is_edge = np.isin(np.arange(256), list(f'{separator}"\r\n'.encode()))
    for start, block in _blocks(utf8):
        quotes = start + np.flatnonzero(block == ord('"'))
        # At either end of the text, clipping finds the quote itself.
        before, after = data.take(quotes - 1, mode="clip"), data.take(quotes + 1, mode="clip")
        opens = (count + np.arange(len(quotes))) % 2 == 0
        if not is_edge[np.where(opens, before, after)].all() or (after == ord(" ")).any():
            return False
        count += len(quotes)
    return count % 2 == 0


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
        problem = Problem(
            "cannot_split", f"cannot be split into cells ({error})", 'Look for a stray " there.', label, row + 1
        )
        raise InputError(problem) from error
