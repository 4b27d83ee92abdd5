"""An xlsx file to grids of cells, one for each visible sheet."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetVisibleEnum

from rcp import limits
from rcp.errors import refuse
from rcp.reading.numbers import Cell, MergedNumber, MergedText

_REFERENCE = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]+)(\d+)["']""")
_CELL_START = rb"""<(?:\w+:)?c\s[^>]*?\br="([A-Z]+)(\d+)"[^>]*"""
_ERROR_CELL = re.compile(rb'<(?:\w+:)?c\s(?=[^>]*\bt="e")[^>]*?\br="([A-Z]+)(\d+)"')
_FORMULA_WITHOUT_VALUE = re.compile(_CELL_START + rb'(?<!t="str")><f\b[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>')
_SHRINK = "Copy the table alone into a new workbook, or save it as CSV."


def read_sheets(data: bytes, label: str) -> dict[str, list[list[Cell]]]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            limits.enforce(unpacked, limits.UNPACKED_WORKBOOK_BYTES, "bytes once unpacked", _SHRINK, label)
            if damaged := archive.testzip():  # also catches a member that understates its size
                raise zipfile.BadZipFile(damaged)
            faults = {name: _inspect(archive.read(part), label) for name, part in _sheet_parts(archive)}
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        visible = [sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
        return {name: _cells(book.get_sheet_by_name(name), faults[name]) for name in visible if name in faults}
    except (
        zipfile.BadZipFile,
        zlib.error,
        CalamineError,
        ElementTree.ParseError,
        EOFError,
        LookupError,
        RuntimeError,
        ValueError,
    ) as error:
        remedy = "Open it in Excel and save it as .xlsx, without a password."
        raise refuse(f"is not a readable xlsx workbook ({error})", remedy, label) from error


def _sheet_parts(archive: zipfile.ZipFile) -> Iterator[tuple[str, str]]:
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {one.attrib["Id"]: one.attrib["Target"] for one in relations}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheets/{*}sheet"):
        target = next((targets[id_] for key, id_ in sheet.attrib.items() if key.endswith("}id")), "")
        if "worksheets/" in target:
            yield sheet.attrib["name"], target[1:] if target.startswith("/") else f"xl/{target}"


def _column_index(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters[:8]))) - 1


def _inspect(xml: bytes, label: str) -> dict[tuple[int, int], str]:
    """Refuse a sheet too large to lay out, and find the faulty cells that calamine would give as empty."""
    columns, rows = set(), 0
    for match in _REFERENCE.finditer(xml):
        if xml[xml.find(b">", match.end()) - 1] != ord("/"):  # formatted but empty cells take no room
            columns.add(match[1])
            rows = max(rows, int(match[2]))
    width = max(map(_column_index, columns), default=0) + 1
    limits.enforce(rows * width, limits.CELLS, "cells up to the last one in use", _SHRINK, label)
    kinds = [(b't="e"', _ERROR_CELL, "#ERROR"), (b"<f", _FORMULA_WITHOUT_VALUE, "#FORMULA NEVER CALCULATED")]
    return {
        (int(row) - 1, _column_index(column)): text
        for sign, pattern, text in kinds
        if sign in xml
        for column, row in pattern.findall(xml)
    }


def _cell(value: object) -> Cell:
    return float(value) if isinstance(value, int | float) and not isinstance(value, bool) else str(value)


def _cells(sheet: CalamineSheet, faults: dict[tuple[int, int], str]) -> list[list[Cell]]:
    if sheet.start is None:
        return []
    rows = [[_cell(value) for value in row] for row in sheet.to_python(skip_empty_area=False)]
    for (row, column), text in faults.items():
        if row < len(rows) and column < len(rows[row]):
            rows[row][column] = text
    # A name merged down several rows belongs to each of them.
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or []:
        for below in rows[top + 1 : bottom + 1]:
            if left < len(below):
                cell = rows[top][left]
                below[left] = MergedText(cell) if isinstance(cell, str) else MergedNumber(cell)
    return rows
