"""Find a table of known columns in a file: its separator or sheet, and its header."""

from collections.abc import Mapping
from pathlib import Path

from rcp import limits
from rcp.errors import Findings, Problem, listing, refuse
from rcp.reading.columns import Titles
from rcp.reading.delimited import opening, split_grid, split_top
from rcp.reading.grid import TOP_ROWS, Grid, Rows, as_text
from rcp.reading.names import name_key
from rcp.reading.text import as_utf8, is_parquet, is_workbook, read_bytes

_START_BYTES = 4000


def read_grid(path: Path, label: str, titles: Titles, findings: Findings, encoding: str | None = None) -> Grid:
    start = read_bytes(path, label, limits.TABLE_BYTES, _START_BYTES)
    if is_parquet(path, start):
        from rcp.reading.parquet import read_parquet

        return read_parquet(path, label)
    if is_workbook(path, start):
        return _from_workbook(read_bytes(path, label, limits.FILE_BYTES), path.stem, label, titles, findings)
    utf8 = as_utf8(read_bytes(path, label, limits.TABLE_BYTES), label, findings, encoding)
    tops = split_top(opening(utf8), label)
    found = _find_headers(tops, titles)
    separator = max(found, key=lambda mark: found[mark][0])
    if not found[separator][0]:
        separator = max(tops, key=lambda mark: sum(map(len, tops[mark])))
    position = _require_header(tops[separator], found[separator], label, titles)
    return split_grid(utf8, separator, position, len(tops[separator][position]), label)


def _find_headers(candidates: Mapping[str, Rows], titles: Titles) -> dict[str, tuple[int, int]]:
    """For each candidate, the count of known titles in the row that has most, and that row's position.

    Titles in other words count only if the columns' own are too few.
    """
    found = {}
    for count in (titles.count, titles.count_loosely):
        for name, rows in candidates.items():
            counts = [count(list(map(as_text, row))) for row in rows[:TOP_ROWS]] or [0]
            found[name] = max(counts), counts.index(max(counts))
        if max(found.values())[0] >= sum(column.needed for column in titles.columns):
            break
    return found


def _from_workbook(data: bytes, stem: str, label: str, titles: Titles, findings: Findings) -> Grid:
    from rcp.reading.workbook import read_sheets

    sheets = read_sheets(data, label) or {"": []}
    found = _find_headers(sheets, titles)
    most = max(count for count, _ in found.values())
    fitting = [name for name in sheets if found[name][0] >= max(min(most, 2), most - 2)]
    chosen = [name for name in fitting if name_key(name) == name_key(stem)] or fitting
    if len(chosen) > 1 and most:
        remedy = f"Name the right sheet '{stem}', or remove the others."
        raise refuse(f"has such a table on several sheets: {listing(chosen)}", remedy, label)
    sheet = chosen[0]
    position = _require_header(sheets[sheet], found[sheet], label, titles)

    header = [as_text(cell) for cell in sheets[sheet][position]]
    if alike := [name for name in sheets if name != sheet and _repeats(sheets[name], header, titles)]:
        message = f"only the sheet '{sheet}' is read, though such a table is also on {listing(map(repr, alike))}"
        findings.warnings.append(Problem(message, "If those rows belong to it, put them on that one sheet.", label))
    return Grid.below(sheets[sheet], position, "", f"on sheet '{sheet}'", label)


def _repeats(rows: Rows, header: list[str], titles: Titles) -> bool:
    """Whether a sheet has over half of these columns, under any titles."""
    most = max((titles.count_loosely(list(map(as_text, row))) for row in rows[:TOP_ROWS]), default=0)
    return 2 * most > titles.count_loosely(header)


def _require_header(rows: Rows, found: tuple[int, int], label: str, titles: Titles) -> int:
    count, position = found
    if count:
        return position
    needed = listing((column.name for column in titles.columns if column.needed), 12)
    widest = max(([text for cell in row if (text := as_text(cell))] for row in rows[:TOP_ROWS]), key=len, default=[])
    if not widest:
        raise refuse("has no header row", f"Put the column titles above the data: at least {needed}.", label)
    message = f"has none of the titles that it needs, which are {needed}"
    raise refuse(message, f"Its first full row holds {listing((text[:40] for text in widest), 20)}.", label)
