"""Survey an xlsx or xlsm file. Sheets are searched with patterns, which is much faster than parsing them."""

import re
from collections.abc import Iterable
from functools import cache
from xml.etree import ElementTree
from zipfile import ZipFile

from rcp.reading.workbook.survey import BookSurvey, CellRange, Mark, SheetSurvey, limit_cells, marked_styles

_ADDRESS = rb"""[^>]*?\br=["']([A-Z]+)(\d+)["']"""
_FORMULA = rb"<f\b(?P<formula>[^>]*?)(?:/>|>[^<]*</f>)\s*"
_ZERO = rb"(?:0(?:\.0*)?)?"
_PREFIX = re.compile(rb"(</?)\w+:")
_FILLED_CELL = re.compile(rb"<c\s" + _ADDRESS + rb"[^>]*(?<!/)>")
_UNADDRESSED_CELL = re.compile(rb"<c(?! r=)(?=[\s>])(?![^>]*\br=)")
_ROW_OR_CELL = re.compile(rb"<(row|c)(?=[\s/>])([^>]*)")
_ERROR_CELL = re.compile(rb"""<c\s(?=[^>]*\bt=["']e["'])""" + _ADDRESS)
_FORMULA_WITHOUT_RESULT = re.compile(_FORMULA + rb"(?P<stored><v\b[^>]*?(?:/>|>(?P<zero>%b)</v>))?\s*</c>" % _ZERO)
_FORMULA_WITH_RESULT = re.compile(_FORMULA + rb"<v\b[^>]*(?<!/)>(?!%b<)" % _ZERO)
_ARRAY = re.compile(rb"""<f\s((?=[^>]*\bt=["']array["'])[^>]*)""")
_MERGED = re.compile(rb"<mergeCell\s([^>]*)")
_ATTRIBUTE = re.compile(rb"""(\w+)=["']([^"']*)""")
_TRUE = ("1", "true")
_XLSXWRITER_CALC_ID = "124519"


def survey(data: bytes, archive: ZipFile, label: str) -> BookSurvey:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {relation.attrib["Id"]: relation.attrib["Target"] for relation in relations}
    marks = _marks(archive)
    sheets: list[SheetSurvey | None] = []
    for sheet in book.iterfind(".//{*}sheets/{*}sheet"):
        target = next((targets[id_] for key, id_ in sheet.attrib.items() if key.endswith("}id")), "")
        if "worksheets/" in target and sheet.get("state", "visible") == "visible":
            part = target[1:] if target.startswith("/") else f"xl/{target}"
            sheets.append(_survey_sheet(archive.read(part), marks, label))
        else:
            sheets.append(None)
    return BookSurvey(data, sheets, _was_calculated(book))


def _was_calculated(book: ElementTree.Element) -> bool | None:
    """A program that cannot calculate asks Excel to do so on opening. Excel and LibreOffice drop that request."""
    settings = book.find("{*}calcPr")
    if settings is None:
        return None
    if settings.get("fullCalcOnLoad") in _TRUE:
        return False
    if settings.get("calcMode") == "manual" and settings.get("calcId") == _XLSXWRITER_CALC_ID:
        return False  # set to manual calculation, XlsxWriter makes no request
    return True if settings.attrib else None


def _marks(archive: ZipFile) -> dict[int, Mark]:
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    custom = {
        int(element.get("numFmtId", -1)): element.get("formatCode", "") for element in styles.iterfind("{*}numFmts/*")
    }
    formats = [int(style.get("numFmtId", 0)) for style in styles.iterfind("{*}cellXfs/{*}xf")]
    return marked_styles(formats, custom)


def _survey_sheet(xml: bytes, marks: dict[int, Mark], label: str) -> SheetSurvey:
    if b":sheetData" in xml:
        xml = _PREFIX.sub(rb"\1", xml)
    if _UNADDRESSED_CELL.search(xml):
        xml = _with_addresses(xml)
    found = SheetSurvey(merged=[_block(_attributes(tag)[b"ref"]) for tag in _MERGED.findall(xml)])
    _find_formulas(xml, found)
    _limit_size(xml, found.valueless_formulas + found.zero_formulas, label)
    if b'"e"' in xml or b"'e'" in xml:
        found.errors = _single_cells(_ERROR_CELL.findall(xml))
    for mark in set(marks.values()):
        styles = [style for style in marks if marks[style] is mark]
        # Excel shows a stored cell in its own style alone, whatever the styles of its row and column.
        styled = rb"""(?=[^>]*\bs=["'](?:%b)["'])""" % b"|".join(b"%d" % style for style in styles)
        if 0 in styles:
            styled = rb"(?:%b|(?![^>]*\bs=))" % styled
        found.marked[mark] = _single_cells(re.findall(rb"<c\s" + styled + _ADDRESS + rb"[^>]*(?<!/)>", xml))
    return found


def _limit_size(xml: bytes, formulas: list[CellRange], label: str) -> None:
    """Formatted but empty cells take no room."""
    columns, height = set(), 0
    for match in _FILLED_CELL.finditer(xml):
        columns.add(match[1])
        height = max(height, int(match[2]))
    width = max(map(_column_index, columns), default=0) + 1
    for _, _, bottom, right in formulas:
        height, width = max(height, bottom + 1), max(width, right + 1)
    limit_cells(height * width, label)


def _find_formulas(xml: bytes, found: SheetSurvey) -> None:
    found.has_other_results = bool(_FORMULA_WITH_RESULT.search(xml))
    for match in _FORMULA_WITHOUT_RESULT.finditer(xml):
        cell = _attributes(xml[xml.rfind(b"<c", 0, match.start()) : match.start()])
        formula = _attributes(match["formula"])
        block = _block(cell[b"r"])
        if match["zero"] or (match["stored"] and cell.get(b"t") == b"str"):
            found.zero_formulas.append(block)
        elif formula.get(b"t") == b"array":
            found.valueless_formulas.append(_block(formula.get(b"ref", cell[b"r"])))
        else:
            found.valueless_formulas.append(block)
    # Only the first cell of an array holds the formula; the others look like typed numbers.
    arrays = map(_attributes, _ARRAY.findall(xml))
    found.zero_formulas += [_block(array[b"ref"]) for array in arrays if b"ref" in array]


def _with_addresses(xml: bytes) -> bytes:
    """A row or cell may leave out its address, and then follows the one before it."""
    row, column = -1, -1

    def addressed(match: re.Match[bytes]) -> bytes:
        nonlocal row, column
        tag, rest = match.groups()
        address = _attributes(rest).get(b"r")
        if tag == b"row":
            row = int(address) - 1 if address else row + 1
            column = -1
        elif address:
            column = _block(address)[1]
        else:
            column += 1
            return b'<c r="%b%d"%b' % (_column_letters(column), row + 1, rest)
        return match[0]

    return _ROW_OR_CELL.sub(addressed, xml)


def _attributes(text: bytes) -> dict[bytes, bytes]:
    return dict(_ATTRIBUTE.findall(text))


def _block(reference: bytes) -> CellRange:
    """'B2' or 'B2:C5'."""
    corners = _single_cells(re.findall(rb"([A-Z]+)\$?(\d+)", reference.upper()))
    top, left, _, _ = corners[0]
    _, _, bottom, right = corners[-1]
    return top, left, bottom, right


def _single_cells(addresses: Iterable[tuple[bytes, bytes]]) -> list[CellRange]:
    places = ((int(digits) - 1, _column_index(letters)) for letters, digits in addresses)
    return [(row, column, row, column) for row, column in places]


@cache
def _column_index(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters[:8]))) - 1


def _column_letters(index: int) -> bytes:
    before, last = divmod(index, 26)
    letter = bytes([ord("A") + last])
    return _column_letters(before - 1) + letter if before else letter
