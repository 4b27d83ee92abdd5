"""Rows that stand in a table but are not data: totals, footnotes, units. None is passed over in silence."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from rcp.arrays import Bools
from rcp.errors import Findings, Problem, listing
from rcp.reading.cells import Cell, Grid, as_text
from rcp.reading.numbers import DASHES
from rcp.reading.words import translate

_TOTAL = "(grand ?|sub-? ?)?totals?|جمع ?کل|جمع|مجموع"
_KINDS = {
    "total": re.compile(f"({_TOTAL}|sum|کل|کل ?کشور):?|({_TOTAL})[ :,].*|.*[ (]({_TOTAL})[):]?"),
    "maybe": re.compile("(all|sum|کل|همه) .*|.* sum|(whole )?country|nation(al)?|کشور|average|mean|میانگین"),
    "all": re.compile("all"),
    "name": re.compile(".+"),
}
_NOT_NAMES = ("total", "maybe", "all")
_MOST_NAMED = 5
_FOOTNOTE = re.compile(r"#|\*|(sources?|notes?|منبع|ماخذ|مأخذ) ?:", re.IGNORECASE)
_UNIT = re.compile(r"\D*(m3\D*)?")


def _kind(text: str) -> str:
    text = text.casefold().replace("ك", "ک")
    return next((name for name, pattern in _KINDS.items() if pattern.fullmatch(text)), "")


def _kind_in_any_language(text: str) -> str:
    """For imports. A study's own rows are judged by `_kind`, so that a stored study keeps them."""
    return _kind(translate(text)) if (kind := _kind(text)) == "name" else kind


def names_a_total(text: str) -> bool:
    return _kind_in_any_language(text) == "total"


def may_name_a_total(text: str) -> bool:
    return _kind_in_any_language(text) in ("maybe", "all")


def drop_other_rows(
    grid: Grid, label: str, keys: list[int], numeric: list[int], findings: Findings, sparse: bool = False
) -> None:
    """Drop totals, notes and units from a grid, and warn of rows that may be totals.

    `keys` and `numeric` are the positions of the columns that hold names and numbers. In a `sparse` table, a name and
    a number can make a whole row.
    """
    _drop_units(grid, label, numeric, findings)
    dropped = grid.rows.isin(_closing_remarks(grid, numeric if sparse else []))
    nothing = np.zeros(len(grid.rows), dtype=bool)
    totals, possible, named, footnotes, alls = nothing, nothing, nothing, nothing, []
    for texts in (grid.column(position).texts for position in keys):
        total, maybe, every = (texts.where(partial(_is_kind, kind), _may_be(kind)) for kind in _NOT_NAMES)
        totals, possible = totals | total, possible | maybe
        named = named | ~(total | maybe | every | texts.isin([""]))
        footnotes = footnotes | texts.where(_FOOTNOTE.match, "[#*:]")
        alls.append(every)
    dropped |= totals
    # A full row with a name in it is data, so few need to be looked at whole.
    suspect = ~totals & (~named | footnotes | (grid.lengths < len(grid.header)))
    notes = [number for number, row in grid.numbered(suspect).items() if _is_other_row(row, keys, grid)]
    noted = grid.rows.isin(notes) if notes else nothing
    dropped |= noted
    possible = possible & ~totals & ~noted
    for every in alls:
        # A column that says 'all' throughout has one member, not a total.
        if 2 * every.sum() < len(grid.rows):
            possible |= every & ~dropped

    if possible.any():
        message = f"{_rows(grid, possible, keys)} may be totals, but count as data"
        findings.warnings.append(Problem("possible_totals", message, "Remove any that is a total.", label))
    if dropped.any():
        findings.warnings.append(
            Problem("totals_left_out", f"left out as totals or notes: {_rows(grid, dropped, keys)}", file=label)
        )
        grid.drop(grid.rows[dropped].tolist())


def _is_kind(kind: str, text: str) -> bool:
    return _kind(text) == kind


def _may_be(kind: str) -> str:
    """The kind's pattern for Arrow, which sees the text before `_kind` has folded it."""
    return f"(?i)^({_KINDS[kind].pattern.replace('ک', '[کك]')})$"


def _is_other_row(row: Sequence[Cell], keys: list[int], grid: Grid) -> bool:
    found = {_kind(as_text(row[position])) if position < len(row) else "" for position in keys}
    if found == {"name"} and row[-1] != "" and len(row) == len(grid.header) > 1:
        return False
    filled = [cell for cell in row if as_text(cell)]
    return ("name" not in found and _kind(as_text(filled[0])) == "total") or _is_footnote(filled, row, grid)


def _rows(grid: Grid, where: Bools, keys: list[int]) -> str:
    def named(number: int) -> str:
        row = grid.row(number)
        words = [as_text(row[at]) for at in keys if at < len(row)]
        return f"row {number} ({(' '.join(filter(None, words)) or next(filter(None, map(as_text, row))))[:40]})"

    numbers = grid.rows[where].tolist()
    return listing([*map(named, numbers[:_MOST_NAMED]), *numbers[_MOST_NAMED:]], _MOST_NAMED)


def _drop_units(grid: Grid, label: str, numeric: list[int], findings: Findings) -> None:
    if grid.rows.empty:
        return
    number = int(grid.rows[0])
    row = grid.row(number)
    texts = [text for at in numeric if at < len(row) and (text := as_text(row[at]))]
    if len(texts) > 1 and all(map(_UNIT.fullmatch, texts)) and not set(texts) & DASHES:
        remedy = "Check that the numbers are in the units that the column titles name, then delete this row."
        findings.errors.append(
            Problem("row_of_units", f"has words, not numbers ({listing(texts)}): units?", remedy, label, number)
        )
        grid.drop([number])


def _is_footnote(filled: list[Cell], row: Sequence[Cell], grid: Grid) -> bool:
    short = len(filled) == 1 or len(row) < len(grid.header)
    return short and len(grid.header) > 1 and bool(_FOOTNOTE.match(as_text(filled[0])))


def _closing_remarks(grid: Grid, numeric: list[int]) -> set[int]:
    """Lines of prose under a wide table. A line with a number in one of the columns `numeric` is data."""
    remarks = set()
    for number in map(int, grid.rows[::-1]):
        row = grid.row(number)
        texts = list(filter(None, map(as_text, row)))
        if len(texts) == 2 and any(re.match(r"[.,]?\d", as_text(row[at])) for at in numeric if at < len(row)):
            break
        if len(grid.header) < 5 or len(texts) > 2 or len(texts[0].split()) <= len(texts):
            break
        remarks.add(number)
    return remarks
