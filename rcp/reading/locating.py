"""Find a table of known columns in a file: its separator or sheet, and its header."""

from collections.abc import Mapping
from pathlib import Path

from rcp import limits
from rcp.errors import Findings, Problem, listing, refuse
from rcp.reading.columns import Titles
from rcp.reading.grid import SEPARATORS, TOP_ROWS, Grid, Rows, as_text, split_all, split_top
from rcp.reading.names import name_key
from rcp.reading.text import decode, is_workbook, read_bytes


def read_grid(path: Path, label: str, titles: Titles, findings: Findings, encoding: str | None = None) -> Grid:
    data = read_bytes(path, label, limits.FILE_BYTES)
    if is_workbook(path, data):
        return _from_workbook(data, path.stem, label, titles, findings)
    text = decode(data, label, findings, encoding)
    tops = split_top(text, label)
    found = _find_headers(tops, titles)
    separator = max(found, key=lambda mark: found[mark][0])
    if not found[separator][0]:
        separator = max(tops, key=lambda mark: sum(map(len, tops[mark])))
    rows = split_all(text, separator, label)
    position = _require_header(rows, found[separator], label, titles)
    return Grid.below(rows, position, separator, f"separated by {SEPARATORS[separator]}")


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
    return Grid.below(sheets[sheet], position, "", f"on sheet '{sheet}'")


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
