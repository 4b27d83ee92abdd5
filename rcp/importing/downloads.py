"""Read the tables in a downloaded file, archive or workbook, and find their headers."""

import gzip
import io
import re
import zipfile
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path, PurePosixPath

from rcp import size_limits
from rcp.errors import Findings, listing, refuse
from rcp.reading.cells import TOP_ROWS, Cell, Grid, Rows, as_text
from rcp.reading.delimited import opening, split_first, split_grid, split_top
from rcp.reading.numbers import Merged, is_number
from rcp.reading.text import WORKBOOK_ENDINGS, as_utf8, is_workbook, read_bytes
from rcp.reading.titles import YEAR

_TEXT_ENDINGS = (".csv", ".tsv", ".txt")
_SMALLER = "Download fewer years, places or crops."
_KEYS_IN_ONE_CELL = re.compile(rb"(\w+,)+\w+(\\\w+)\t")  # as in Eurostat's TSV
_LAST_BYTES = 200_000  # notes are looked for in these
_WORDS_OF_A_NOTE = 4

# Withheld, not available or too small to show, in the signs of USDA, Eurostat, the World Bank, ICRISAT and others.
MISSING = re.compile(
    r"\((D|Z|NA|X|S|L|H|-)\)|:|\*{1,3}|\.{1,3}|…|x|n\.?/?a\.?|nan|null|#N/A|-(1|99+)([.,]0+)?", re.IGNORECASE
)
_SAMPLE = 2000


@dataclass(frozen=True)
class Page:
    rows: Rows  # of text, only the first: the rest is split once the header is known
    notes: Rows  # the last rows, where footnotes are
    separator: str = ""  # empty in a workbook
    utf8: bytes = b""


def read_pages(path: Path, label: str, findings: Findings, encoding: str | None) -> dict[str, Page]:
    """A file's tables by sheet, or by name in an archive. A plain text file has the one name ''."""
    data = read_bytes(path, label, size_limits.FILE_BYTES)
    try:
        if data.startswith(b"\x1f\x8b"):
            with gzip.GzipFile(fileobj=io.BytesIO(data)) as packed:
                data = packed.read(size_limits.FILE_BYTES + 1)
            size_limits.enforce(len(data), size_limits.FILE_BYTES, "bytes once unpacked, at least", _SMALLER, label)
            path = path.with_suffix("")
        elif path.suffix.lower() == ".zip":
            return _from_archive(data, label, findings, encoding)
    except (OSError, EOFError, zipfile.BadZipFile, zlib.error, RuntimeError, ValueError) as error:
        raise refuse(
            "cannot_unpack", f"cannot be unpacked ({error})", "Download it again, or unpack it yourself.", label
        ) from error
    return _pages(path, data, label, findings, encoding)


def _from_archive(data: bytes, label: str, findings: Findings, encoding: str | None) -> dict[str, Page]:
    """An archive's largest table. The smaller ones of a bulk download are lists of codes."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        size_limits.enforce(len(members), size_limits.ARCHIVE_FILES, "files", "Unpack it, and name the table.", label)
        tables = [entry for entry in members if _is_table(PurePosixPath(entry.filename))]
        if not tables:
            raise refuse(
                "empty_archive",
                "holds no table and no boundaries",
                "Give a CSV file, a workbook or a map layer.",
                label,
            )
        largest, *others = sorted(tables, key=lambda entry: -entry.file_size)
        size_limits.enforce(largest.file_size, size_limits.FILE_BYTES, "bytes once unpacked", _SMALLER, label)
        with archive.open(largest) as member:
            data = member.read(largest.file_size + 1)
    if others:
        message = f"only {largest.filename} is read, not {listing(entry.filename for entry in others)}"
        findings.warn("one_file_of_archive_read", message, "To use those, unpack them and name them too.", label)
    return _pages(Path(largest.filename), data, label, findings, encoding)


def _is_table(name: PurePosixPath) -> bool:
    return name.suffix.lower() in (*_TEXT_ENDINGS, *WORKBOOK_ENDINGS) and not name.name.startswith((".", "~$"))


def _pages(path: Path, data: bytes, label: str, findings: Findings, encoding: str | None) -> dict[str, Page]:
    if is_workbook(path, data):
        from rcp.reading.workbook import read_sheets

        return {name: Page(rows, rows[-TOP_ROWS:]) for name, rows in read_sheets(data, label).items()}
    utf8 = as_utf8(data, label, findings, encoding)
    size_limits.enforce(max(utf8.count(b"\n"), utf8.count(b"\r")), size_limits.ROWS, "rows", _SMALLER, label)
    if joined := _KEYS_IN_ONE_CELL.match(utf8):
        utf8 = re.sub(rb"(?m)^[^\t]*", lambda keys: keys[0].replace(b",", b"\t"), utf8.replace(joined[2], b"", 1))
    tops = split_top(opening(utf8), label)
    separator = max(tops, key=lambda mark: _regularity(tops[mark]))
    size_limits.enforce(utf8.count(separator.encode()), size_limits.CELLS, "cells", _SMALLER, label)
    utf8, notes = _without_notes(utf8, separator, max(map(len, tops[separator]), default=0))
    return {"": Page(split_first(opening(utf8), separator, TOP_ROWS, label), notes, separator, utf8)}


def _regularity(rows: Rows) -> tuple[int, int]:
    """The most rows of one length, and that length. The true separator gives the most."""
    lengths = Counter(len(row) for row in rows if len(row) > 1)
    return max(((count, length) for length, count in lengths.items()), default=(0, 0))


def _without_notes(utf8: bytes, separator: str, width: int) -> tuple[bytes, Rows]:
    """The table, and the rows of prose below it. Their quotes follow no rule, so each line is split by itself."""
    lines = utf8[-_LAST_BYTES:].splitlines(keepends=True)[1:]
    notes: list[Sequence[Cell]] = []
    end, kept, in_doubt = len(utf8), len(utf8), False
    for line in reversed(lines):
        row = next(iter(split_first(line.decode(errors="replace"), separator, 1, "")), [])
        texts = list(filter(None, map(as_text, row)))
        is_whole = len(row) == width and len(texts) > 1 and line.count(b'"') <= 2 * width
        if is_whole or any(map(is_number, row[1:])):
            break
        is_numbered = bool(row) and is_number(row[0])
        if is_numbered and len(" ".join(texts[1:]).split()) < _WORDS_OF_A_NOTE:
            break
        notes.append(row)
        end -= len(line)
        # Such a line may be a broken row, unless a blank line sets it apart.
        in_doubt = bool(texts) and (in_doubt or is_numbered or line.count(b'"') % 2 == 1)
        if not in_doubt and utf8.count(b'"', 0, end) % 2 == 0:
            kept = end
    return utf8[:kept], notes[::-1]


def find_header(page: Page) -> list[int]:
    """The header's row numbers: the first that is over half full, and any of crops, units or years beside it."""
    top = page.rows[:TOP_ROWS]
    widths = [len(_distinct(row)) for row in top]
    if not any(widths):
        return []
    main = next(position for position, width in enumerate(widths) if 2 * width > max(widths))
    if main and _is_data_below(top[main - 1], top[main]):
        return [main]
    positions = [main]
    if _continues_header(top[main + 1 :]):
        positions.append(main + 1)
    elif main and _spans_columns(top[main - 1], top[main]):
        positions.insert(0, main - 1)
    return [position + 1 for position in positions]


def _distinct(row: Sequence[Cell]) -> list[Cell]:
    return [cell for cell in row if as_text(cell) and not isinstance(cell, Merged)]


def _is_data_below(above: Sequence[Cell], row: Sequence[Cell]) -> bool:
    """Whether a row has numbers that are no years, each under a title. Only the names above them lack one."""
    numbers = [at for at, cell in enumerate(row) if is_number(cell) and not re.fullmatch(YEAR, as_text(cell))]
    return bool(numbers) and all(0 < at < len(above) and as_text(above[at]) for at in numbers)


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
    """Whether the row above tells apart titles that repeat, such as Area and Yield."""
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


def _first_rows(page: Page, count: int, label: str) -> Rows:
    if count <= len(page.rows) or not page.separator:
        return page.rows
    return split_first(page.utf8.decode(), page.separator, count, label)


def titles_of(page: Page, header_rows: Sequence[int], label: str) -> list[str]:
    """A title of its own for every column."""
    rows = _first_rows(page, max(header_rows, default=0), label)
    if not header_rows or max(header_rows) > len(rows):
        raise refuse(
            "download_has_no_table", "has no table", "Check the file, and its header_rows in import.toml.", label
        )
    lines = [[as_text(cell) for cell in rows[number - 1]] for number in sorted(header_rows)]
    width = max(map(len, lines))
    lines = [line + [""] * (width - len(line)) for line in lines]
    for upper in lines[:-1]:
        for position in range(1, width):
            if not upper[position] and lines[-1][position]:
                upper[position] = upper[position - 1]  # a title that spans several columns

    titles: dict[str, None] = {}
    for position, parts in enumerate(zip(*lines, strict=True), 1):
        title = " ".join(dict.fromkeys(filter(None, parts)))
        titles[title if title and title not in titles else f"{title} column {position}".strip()] = None
    return list(titles)


def lay_out(page: Page, header_rows: Sequence[int], label: str) -> Grid:
    """The table under these rows."""
    titles, last = titles_of(page, header_rows, label), max(header_rows) - 1
    if page.separator:
        grid = split_grid(page.utf8, page.separator, last, len(_first_rows(page, last + 1, label)[last]), label)
    else:
        grid = Grid.below(page.rows, last, "", "", label)
    grid.header = titles
    return grid
