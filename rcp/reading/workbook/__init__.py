"""Read a workbook as grids of cells, one for each visible sheet.

Calamine reads the values. Each format's module first surveys the file for what calamine does not tell.
"""

import io
import lzma
import struct
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import PurePath
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from rcp import size_limits
from rcp.errors import refuse
from rcp.reading.cells import Cell
from rcp.reading.numbers import NEVER_CALCULATED, MergedNumber, MergedText, Percent, Scaled
from rcp.reading.text import COMPOUND_FILE_START, WORKBOOK_ENDINGS, is_markup
from rcp.reading.workbook import ods, xls, xlsx
from rcp.reading.workbook.survey import SHRINK, BookSurvey, CellRange, SheetSurvey

ERROR = "#ERROR"
_SAVE_AS_XLSX = "Open it in Excel and save it as .xlsx, without a password."
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    struct.error,
    CalamineError,
    ElementTree.ParseError,
    EOFError,
    LookupError,
    OSError,
    OverflowError,
    RuntimeError,
    ValueError,
)


class _MergedPercent(MergedNumber, Percent):
    pass


class _MergedScaled(MergedNumber, Scaled):
    pass


def read_sheets(data: bytes, label: str) -> dict[str, list[list[Cell]]]:
    """The rows of each visible sheet, from cell A1. The format is told from the content, not from `label`."""
    try:
        survey = _survey(data, label)
        book = CalamineWorkbook.from_filelike(io.BytesIO(survey.data))
        zeros_are_results = survey.zeros_are_results()
        return {
            sheet.name: _cells(book.get_sheet_by_name(sheet.name), found, zeros_are_results)
            for sheet, found in zip(book.sheets_metadata, survey.sheets, strict=True)
            if found is not None and sheet.visible == SheetVisibleEnum.Visible
        }
    except BaseException as error:
        # A panic in calamine's Rust is no Exception, and its class cannot be imported.
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        ending = PurePath(label).suffix.lower()
        kind = f"{ending[1:]} workbook" if ending in WORKBOOK_ENDINGS else "workbook"
        raise refuse("unreadable_workbook", f"is not a readable {kind} ({error})", _SAVE_AS_XLSX, label) from error


def _survey(data: bytes, label: str) -> BookSurvey:
    if data.startswith(COMPOUND_FILE_START):
        return xls.survey(data, label)
    if is_markup(data):
        raise refuse("markup_as_workbook", "is a web page or XML text under a workbook's name", _SAVE_AS_XLSX, label)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # Some programs on Windows write the names of the parts with backslashes.
        members = {member.filename.replace("\\", "/").lstrip("/"): member for member in archive.infolist()}
        if "xl/workbook.bin" in members:
            raise refuse(
                "binary_workbook", "is a binary workbook (.xlsb), which rcp does not read", _SAVE_AS_XLSX, label
            )
        if "xl/workbook.xml" not in members and "content.xml" not in members:
            raise refuse(
                "archive_as_workbook",
                "is a zip archive, not a workbook",
                "Unpack it, and give the table that it holds.",
                label,
            )
        unpacked = sum(member.file_size for member in archive.infolist())
        size_limits.enforce(unpacked, size_limits.UNPACKED_WORKBOOK_BYTES, "bytes once unpacked", SHRINK, label)
        if damaged := archive.testzip():  # also catches a member that understates its size
            raise zipfile.BadZipFile(damaged)
        if any(name != member.orig_filename for name, member in members.items()):
            with zipfile.ZipFile(renamed := io.BytesIO(), "w") as copy:
                for name, member in members.items():
                    copy.writestr(name, archive.read(member))
            return _survey(renamed.getvalue(), label)
        if "xl/workbook.xml" in members:
            return xlsx.survey(data, archive, label)
        return ods.survey(data, archive, label)


def _cell(value: object) -> Cell:
    return float(value) if isinstance(value, int | float) and not isinstance(value, bool) else str(value)


def _cells(sheet: CalamineSheet, found: SheetSurvey, zeros_are_results: bool) -> list[list[Cell]]:
    rows = []
    if sheet.start is not None:
        rows = [[_cell(value) for value in row] for row in sheet.to_python(skip_empty_area=False)]
    uncalculated = found.valueless_formulas
    if not zeros_are_results:
        uncalculated = uncalculated + found.zero_formulas
    _make_room(rows, found.errors + uncalculated)
    for row, column in _places(rows, uncalculated):
        if row[column] in (0, "0", ""):
            row[column] = NEVER_CALCULATED
    for row, column in _places(rows, found.errors):
        row[column] = ERROR
    for mark, blocks in found.marked.items():
        for row, column in _places(rows, blocks):
            if isinstance(row[column], float):
                row[column] = mark(row[column])
    # A name merged down several rows belongs to each of them.
    for top, left, bottom, _ in found.merged:
        for row, column in _places(rows, [(top + 1, left, bottom, left)]):
            row[column] = _repeated(rows[top][left])
    return rows


def _make_room(rows: list[list[Cell]], blocks: list[CellRange]) -> None:
    """Calamine stops at the last value, but a last row of faulty cells must not vanish."""
    if not blocks:
        return
    height = max(bottom for _, _, bottom, _ in blocks) + 1
    width = max(right for _, _, _, right in blocks) + 1
    if rows:
        width = max(width, len(rows[0]))
    rows.extend([] for _ in range(len(rows), height))
    for row in rows:
        row.extend([""] * (width - len(row)))


def _places(rows: list[list[Cell]], blocks: list[CellRange]) -> Iterator[tuple[list[Cell], int]]:
    for top, left, bottom, right in blocks:
        for row in rows[top : bottom + 1]:
            for column in range(left, min(right + 1, len(row))):
                yield row, column


def _repeated(cell: Cell) -> Cell:
    if isinstance(cell, str):
        return MergedText(cell)
    if isinstance(cell, Scaled):
        return _MergedScaled(cell)
    return _MergedPercent(cell) if isinstance(cell, Percent) else MergedNumber(cell)
