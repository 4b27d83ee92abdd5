"""Find a table in a file: its separator or sheet, its header, and the rows that hold data."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from rcp import limits
from rcp.errors import Findings, InputError, Problem, listing, refuse
from rcp.reading.names import name_key
from rcp.reading.numbers import Cell
from rcp.reading.text import decode, is_workbook, read_bytes, tidy

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", "،": "commas", "؛": "semicolons"}
_ROWS_ABOVE_HEADER = 100
_SPLIT = "Aggregate the regions, or split the study."


@dataclass
class Grid:
    """The header and the non-empty rows below it, each under its row number as a spreadsheet shows it."""

    header_row: int
    header: list[str]
    rows: dict[int, Sequence[Cell]]
    separator: str
    description: str


def as_text(cell: Cell) -> str:
    return tidy(cell) if isinstance(cell, str) else f"{cell:.15g}"


def column_key(title: str) -> str:
    """'Yield (t/ha)' and 'yield_t_ha' are one column; so are 'price_per_t' and 'Price/t'."""
    return "".join(word for word in re.split(r"[\W_]+", tidy(title).casefold()) if word != "per")


def read_grid(
    path: Path, label: str, known: Mapping[str, str], findings: Findings, encoding: str | None = None
) -> Grid:
    """`known` maps the key of every accepted title to its column."""
    data = read_bytes(path, label, limits.FILE_BYTES)
    if is_workbook(path, data):
        return _from_workbook(data, path.stem, label, known)
    text = decode(data, label, findings, encoding)
    lines = max(text.count("\n"), text.count("\r"))
    limits.enforce(lines, limits.ROWS, "rows", _SPLIT, label)
    head = text[:100_000]
    found = {
        mark: _find_header(list(islice(_records(head, mark, label, False), _ROWS_ABOVE_HEADER)), known)
        for mark in _SEPARATORS
    }
    separator = max(found, key=lambda mark: found[mark][0])
    limits.enforce(text.count(separator), limits.CELLS, "cells", _SPLIT, label)
    rows = list(_records(text, separator, label, True))
    return _grid(rows, found[separator], separator, f"separated by {_SEPARATORS[separator]}", label, known)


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


def _find_header(rows: Sequence[Sequence[Cell]], known: Mapping[str, str]) -> tuple[int, int]:
    """The count of known titles in the row that has most, and that row's position."""
    counts = [len({known.get(column_key(as_text(cell))) for cell in row} - {None}) for row in rows[:_ROWS_ABOVE_HEADER]]
    return (max(counts), counts.index(max(counts))) if counts else (0, 0)


def _from_workbook(data: bytes, stem: str, label: str, known: Mapping[str, str]) -> Grid:
    from rcp.reading.workbook import read_sheets

    sheets = read_sheets(data, label) or {"": []}
    found = {name: _find_header(rows, known) for name, rows in sheets.items()}
    most = max(count for count, _ in found.values())
    fitting = [name for name in sheets if found[name][0] >= max(min(most, 2), most - 2)]
    chosen = [name for name in fitting if name_key(name) == name_key(stem)] or fitting
    if len(chosen) > 1 and most:
        remedy = f"Name the right sheet '{stem}', or remove the others."
        raise refuse(f"has such a table on several sheets: {listing(chosen)}", remedy, label)
    return _grid(sheets[chosen[0]], found[chosen[0]], "", f"on sheet '{chosen[0]}'", label, known)


def _grid(
    rows: Sequence[Sequence[Cell]],
    found: tuple[int, int],
    separator: str,
    description: str,
    label: str,
    known: Mapping[str, str],
) -> Grid:
    count, position = found
    if not count:
        titles = listing(dict.fromkeys(known.values()), 12)
        raise refuse("has no header row", f"Put the column titles above the data: {titles}.", label)
    body = {
        number: row
        for number, row in enumerate(rows[position + 1 :], position + 2)
        if row != rows[position] and any(map(as_text, row))
    }
    return Grid(position + 1, [as_text(cell) for cell in rows[position]], body, separator, description)
