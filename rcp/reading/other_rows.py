"""Rows that stand in a table but are not data: totals, footnotes, units. None is passed over in silence."""

import re
from collections.abc import Sequence

from rcp.errors import Findings, Problem, listing
from rcp.reading.grid import Grid, as_text
from rcp.reading.numbers import DASHES, Cell

_TOTAL = "(grand ?|sub-? ?)?totals?|جمع ?کل|جمع|مجموع"
_KINDS = {
    "total": re.compile(f"({_TOTAL}|sum|کل|کل ?کشور):?|({_TOTAL})[ :,].*|.*[ (]({_TOTAL})[):]?"),
    "doubtful": re.compile("(all|sum|کل|همه) .*|.* sum|(whole )?country|nation(al)?|کشور|average|mean|میانگین"),
    "all": re.compile("all"),
    "name": re.compile(".+"),
}
_FOOTNOTE = re.compile(r"#|\*|(sources?|notes?|منبع|ماخذ|مأخذ) ?:", re.IGNORECASE)
_UNIT = re.compile(r"\D*(m3\D*)?")


def _kind(text: str) -> str:
    text = text.casefold().replace("ك", "ک")
    return next((name for name, pattern in _KINDS.items() if pattern.fullmatch(text)), "")


def names_a_total(text: str) -> bool:
    return _kind(text) == "total"


def may_name_a_total(text: str) -> bool:
    return _kind(text) in ("doubtful", "all")


def drop_other_rows(
    grid: Grid, label: str, keys: list[int], numeric: list[int], findings: Findings, sparse: bool = False
) -> None:
    """`keys` and `numeric` are the positions of the columns that hold names and numbers.

    In a `sparse` table, a name and a number can make a whole row.
    """
    _drop_units(grid, label, numeric, findings)
    kinds: dict[Cell, str] = {}

    def kind(cell: Cell) -> str:
        if cell not in kinds:
            kinds[cell] = _kind(as_text(cell))
        return kinds[cell]

    dropped, doubtful = _closing_remarks(grid, numeric if sparse else []), []
    alls: dict[int, list[int]] = {}
    for number, row in grid.rows.items():
        found = [kind(row[position]) if position < len(row) else "" for position in keys]
        if set(found) == {"name"} and row[-1] != "" and len(row) == len(grid.header) > 1:
            continue
        filled = [cell for cell in row if as_text(cell)]
        if "total" in found or ("name" not in found and kind(filled[0]) == "total") or _is_footnote(filled, row, grid):
            dropped.add(number)
        elif "doubtful" in found:
            doubtful.append(number)
        for position, one in zip(keys, found, strict=True):
            if one == "all":
                alls.setdefault(position, []).append(number)
    # A column that says 'all' throughout has one member, not a total.
    doubtful += [row for rows in alls.values() if 2 * len(rows) < len(grid.rows) for row in rows if row not in dropped]

    if doubtful:
        message = f"{_rows(grid, sorted(set(doubtful)), keys)} may be totals, but count as data"
        findings.warnings.append(Problem(message, "Remove any that is a total.", label))
    if dropped:
        findings.warnings.append(
            Problem(f"left out as totals or notes: {_rows(grid, sorted(dropped), keys)}", file=label)
        )
    for number in dropped:
        del grid.rows[number]


def _rows(grid: Grid, numbers: list[int], keys: list[int]) -> str:
    def named(number: int) -> str:
        row = grid.rows[number]
        words = [as_text(row[at]) for at in keys if at < len(row)]
        return f"row {number} ({(' '.join(filter(None, words)) or next(filter(None, map(as_text, row))))[:40]})"

    return listing(map(named, numbers), 5)


def _drop_units(grid: Grid, label: str, numeric: list[int], findings: Findings) -> None:
    number, row = next(iter(grid.rows.items()), (0, ()))
    texts = [text for at in numeric if at < len(row) and (text := as_text(row[at]))]
    if len(texts) > 1 and all(map(_UNIT.fullmatch, texts)) and not set(texts) & DASHES:
        remedy = "Check that the numbers are in the units that the column titles name, then delete this row."
        findings.errors.append(Problem(f"has words, not numbers ({listing(texts)}): units?", remedy, label, number))
        del grid.rows[number]


def _is_footnote(filled: list[Cell], row: Sequence[Cell], grid: Grid) -> bool:
    short = len(filled) == 1 or len(row) < len(grid.header)
    return short and len(grid.header) > 1 and bool(_FOOTNOTE.match(as_text(filled[0])))


def _closing_remarks(grid: Grid, numeric: list[int]) -> set[int]:
    """Lines of prose under a wide table. A line with a number in one of the columns `numeric` is data."""
    remarks = set()
    for number in reversed(grid.rows):
        row = grid.rows[number]
        texts = list(filter(None, map(as_text, row)))
        if len(texts) == 2 and any(re.match(r"[.,]?\d", as_text(row[at])) for at in numeric if at < len(row)):
            break
        if len(grid.header) < 5 or len(texts) > 2 or len(texts[0].split()) <= len(texts):
            break
        remarks.add(number)
    return remarks
