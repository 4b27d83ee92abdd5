"""A downloaded file to its tables: one for a text file, and one for each sheet of a workbook."""

import gzip
import io
import re
import zipfile
import zlib
from collections import Counter
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from rcp import limits
from rcp.errors import Findings, listing, refuse
from rcp.reading.delimited import split_all, split_top
from rcp.reading.grid import Rows, as_text
from rcp.reading.text import WORKBOOK_ENDINGS, decode, is_workbook, read_bytes

_TEXT_ENDINGS = (".csv", ".tsv", ".txt")
_SMALLER = "Download fewer years, places or crops."
_EUROSTAT_TSV = re.compile(r"(\w+,)+\w+\\\w+")
_FLAGS = re.compile(r" [a-z@|A-Z]{1,4}$")


@dataclass(frozen=True)
class Page:
    rows: Rows
    separator: str  # empty in a workbook


def read_pages(path: Path, label: str, findings: Findings, encoding: str | None) -> dict[str, Page]:
    """By sheet, or by name within an archive. A plain text file has the one name ''."""
    data = read_bytes(path, label, limits.FILE_BYTES)
    try:
        if data.startswith(b"\x1f\x8b"):
            with gzip.GzipFile(fileobj=io.BytesIO(data)) as packed:
                data = packed.read(limits.FILE_BYTES + 1)
            limits.enforce(len(data), limits.FILE_BYTES, "bytes once unpacked, at least", _SMALLER, label)
            path = path.with_suffix("")
        elif path.suffix.lower() == ".zip":
            return _from_archive(data, label, findings, encoding)
    except (OSError, EOFError, zipfile.BadZipFile, zlib.error, RuntimeError, ValueError) as error:
        raise refuse(f"cannot be unpacked ({error})", "Download it again, or unpack it yourself.", label) from error
    return _pages(path, data, label, findings, encoding)


def _from_archive(data: bytes, label: str, findings: Findings, encoding: str | None) -> dict[str, Page]:
    """Its largest table. The smaller ones of a bulk download are lists of codes."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        limits.enforce(len(members), limits.ARCHIVE_FILES, "files", "Unpack it, and name the table.", label)
        tables = [one for one in members if _is_table(PurePosixPath(one.filename))]
        if not tables:
            raise refuse("holds no table and no boundaries", "Give a CSV file, a workbook or a map layer.", label)
        largest, *others = sorted(tables, key=lambda one: -one.file_size)
        limits.enforce(largest.file_size, limits.FILE_BYTES, "bytes once unpacked", _SMALLER, label)
        with archive.open(largest) as member:
            data = member.read(largest.file_size + 1)
    if others:
        message = f"only {largest.filename} is read, not {listing(one.filename for one in others)}"
        findings.warn(message, "To use those, unpack them and name them too.", label)
    return _pages(Path(largest.filename), data, label, findings, encoding)


def _is_table(name: PurePosixPath) -> bool:
    return name.suffix.lower() in (*_TEXT_ENDINGS, *WORKBOOK_ENDINGS) and not name.name.startswith((".", "~$"))


def _pages(path: Path, data: bytes, label: str, findings: Findings, encoding: str | None) -> dict[str, Page]:
    if is_workbook(path, data):
        from rcp.reading.workbook import read_sheets

        return {name: Page(rows, "") for name, rows in read_sheets(data, label).items()}
    text = decode(data, label, findings, encoding)
    tops = split_top(text, label)
    if tops["\t"] and tops["\t"][0] and _EUROSTAT_TSV.fullmatch(as_text(tops["\t"][0][0])):
        return {"": Page(_from_eurostat_tsv(split_all(text, "\t", label)), "\t")}
    separator = max(tops, key=lambda mark: _regularity(tops[mark]))
    return {"": Page(split_all(text, separator, label), separator)}


def _regularity(rows: Rows) -> tuple[int, int]:
    """The true separator gives the most rows of one length. A header has no decimal commas to add to it."""
    lengths = Counter(len(row) for row in rows if len(row) > 1)
    return max(((count, length) for length, count in lengths.items()), default=(0, 0))


def _from_eurostat_tsv(rows: Rows) -> Rows:
    """Its first column holds all the keys, between commas, and a number may have flags after it."""
    return [
        [*as_text(row[0]).partition("\\")[0].split(","), *(_FLAGS.sub("", as_text(cell)) for cell in row[1:])]
        if row
        else row
        for row in rows
    ]
