"""Find the header of a table whose titles are not known, and tell its columns of numbers from those of names."""

import re
from collections.abc import Sequence
from itertools import islice

from rcp.errors import refuse
from rcp.importing.downloads import Page
from rcp.reading.grid import TOP_ROWS, Grid, as_text
from rcp.reading.numbers import Cell, Merged, is_number
from rcp.reading.titles import YEAR

# Withheld, not available or too small to show, in the signs of USDA, Eurostat, the World Bank, ICRISAT and others.
MISSING = re.compile(
    r"\((D|Z|NA|X|S|L|H|-)\)|:|\*{1,3}|\.{1,3}|…|x|n\.?/?a\.?|nan|null|#N/A|-(1|99+)([.,]0+)?", re.IGNORECASE
)
_SAMPLE = 2000


def find_header(page: Page) -> list[int]:
    """The header's row numbers: the first that is over half full, and any of crops, units or years beside it."""
    top = page.rows[:TOP_ROWS]
    widths = [len(_distinct(row)) for row in top]
    if not any(widths):
        return []
    main = next(position for position, width in enumerate(widths) if 2 * width > max(widths))
    positions = [main]
    if _continues_header(top[main + 1 :]):
        positions.append(main + 1)
    elif main and _spans_columns(top[main - 1], top[main]):
        positions.insert(0, main - 1)
    return [position + 1 for position in positions]


def _distinct(row: Sequence[Cell]) -> list[Cell]:
    return [cell for cell in row if as_text(cell) and not isinstance(cell, Merged)]


def _continues_header(rows: Sequence[Sequence[Cell]]) -> bool:
    """Whether the first row has only years, or has no number and has words above the numbers of the others."""
    texts = list(map(as_text, _distinct(rows[0]))) if rows else []
    if len(texts) > 1 and not _distinct(rows[0][:1]) and all(re.fullmatch(YEAR, text) for text in texts):
        return True
    if not rows or any(is_number(cell) for cell in rows[0]):
        return False
    return any(
        re.search(r"[^\W\d]", text) and not MISSING.fullmatch(text)
        for position, text in enumerate(map(as_text, rows[0]))
        if holds_numbers([row[position] for row in rows[1:] if position < len(row)])
    )


def _spans_columns(above: Sequence[Cell], row: Sequence[Cell]) -> bool:
    """Titles that repeat, such as Area and Yield, are told apart by the row above."""
    titles = [text for cell in row if (text := as_text(cell))]
    return len(set(titles)) < len(titles) and len(_distinct(above)) > 1


def holds_numbers(cells: Sequence[Cell]) -> bool:
    texts = (cell for cell in cells if (text := as_text(cell)) and not MISSING.fullmatch(text))
    sample = [is_number(cell) for cell in islice(texts, _SAMPLE) if as_text(cell) != "-"]
    return 2 * sum(sample) > len(sample)


def read_caption(page: Page, header_rows: Sequence[int]) -> list[str]:
    """The phrases above the header, which often give the units."""
    cells = (as_text(cell) for row in page.rows[: min(header_rows) - 1][:TOP_ROWS] for cell in _distinct(row))
    return [phrase.strip() for text in cells for phrase in re.sub(r"^\((.*)\)$", r"\1", text).split(";")]


def lay_out(page: Page, header_rows: Sequence[int], label: str) -> Grid:
    """The table under these rows. Every column gets a title of its own."""
    if not header_rows or max(header_rows) > len(page.rows):
        raise refuse("has no table", "Check the file, and its header_rows in import.toml.", label)
    grid = Grid.below(page.rows, max(header_rows) - 1, page.separator, "", label)
    lines = [[as_text(cell) for cell in page.rows[number - 1]] for number in sorted(header_rows)]
    width = max(map(len, lines))
    lines = [line + [""] * (width - len(line)) for line in lines]
    for upper in lines[:-1]:
        for position in range(1, width):
            if not upper[position] and lines[-1][position]:
                upper[position] = upper[position - 1]  # a title that spans several columns

    grid.header = []
    for position, parts in enumerate(zip(*lines, strict=True), 1):
        title = " ".join(dict.fromkeys(filter(None, parts)))
        grid.header.append(title if title and title not in grid.header else f"{title} column {position}".strip())
    return grid
