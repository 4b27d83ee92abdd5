"""Survey an ods file. A row or cell may say that it repeats, so a tiny file can stand for a vast sheet."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from xml.etree.ElementTree import Element, fromstring, iterparse
from zipfile import ZipFile

from rcp import size_limits
from rcp.errors import refuse
from rcp.reading.numbers import Percent, Scaled
from rcp.reading.workbook.survey import SHRINK, BookSurvey, CellRange, Mark, SheetSurvey, has_password, limit_cells

_OFFICE, _TABLE, _STYLE, _NUMBER = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "style", "datastyle")
)
_LIBREOFFICE_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_CELLS = (f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell")
_VALUES = [f"{_OFFICE}{kind}value" for kind in ("", "string-", "date-", "time-", "boolean-")]
_CALCULATING_PROGRAMS = re.compile(rb"generator>[^<]*(?:Office|OFFICE|gnumeric|Calligra)")


def survey(data: bytes, archive: ZipFile, label: str) -> BookSurvey:
    members = archive.namelist()
    if b"encryption-data" in archive.read("META-INF/manifest.xml"):
        raise has_password(label)
    if b"spreadsheet" not in archive.read("mimetype"):
        raise refuse(
            "document_as_workbook",
            "is a document, but not a workbook",
            "Copy the table into a sheet, and save that.",
            label,
        )
    calculated = "meta.xml" in members and bool(_CALCULATING_PROGRAMS.search(archive.read("meta.xml")))
    styles = _Styles()
    if "styles.xml" in members:
        styles.add(fromstring(archive.read("styles.xml")).iterfind(f"{_OFFICE}styles/*"))
    sheets: list[_Sheet] = []
    sheet = _Sheet(styles, calculated)
    with archive.open("content.xml") as content:
        for _, element in iterparse(content):
            if element.tag == f"{_TABLE}table-row":
                sheet.add_row(element)
                element.clear()
            elif element.tag == f"{_TABLE}table-column":
                sheet.add_column(element)
            elif element.tag == f"{_OFFICE}automatic-styles":
                styles.add(iter(element))
            elif element.tag == f"{_TABLE}table":
                if f"{_TABLE}name" in element.attrib:  # a nameless one is the cache of a link
                    sheets.append(sheet)
                sheet = _Sheet(styles, calculated)
    # Calamine lays out every sheet on opening, hidden or not.
    limit_cells(sum(sheet.height * sheet.width for sheet in sheets), label)
    letters = sum(sheet.letters for sheet in sheets)
    size_limits.enforce(letters, size_limits.UNPACKED_WORKBOOK_BYTES, "bytes once unpacked", SHRINK, label)
    return BookSurvey(data, [sheet.found for sheet in sheets], True if calculated else None)


class _Styles:
    """A cell style names a number format, or takes its parent's."""

    def __init__(self) -> None:
        self._cell_styles: dict[str | None, Element] = {}
        self._formats: dict[str | None, Element] = {}
        self._answers: dict[str | None, list[Mark] | None] = {None: None}

    def add(self, elements: Iterator[Element]) -> None:
        for element in elements:
            if element.tag.startswith(_NUMBER):
                self._formats[element.get(f"{_STYLE}name")] = element
            elif element.get(f"{_STYLE}family") == "table-cell":
                self._cell_styles[element.get(f"{_STYLE}name")] = element

    def marks(self, name: str | None) -> list[Mark] | None:
        """The mark of its numbers, if they have one. None if the style has no number format."""
        if name not in self._answers:
            self._answers[name] = self._look_up(name)
        return self._answers[name]

    def _look_up(self, name: str | None) -> list[Mark] | None:
        style = self._cell_styles.get(name)
        if style is None:
            return None
        number_format = self._formats.get(style.get(f"{_STYLE}data-style-name"))
        if number_format is None:
            return self.marks(style.get(f"{_STYLE}parent-style-name"))
        # A format with parts for positive and negative numbers points to a format for each.
        parts = [self._formats.get(rule.get(f"{_STYLE}apply-style-name")) for rule in number_format.findall("{*}map")]
        elements = [element for part in [number_format, *parts] if part is not None for element in part.iter()]
        if any(element.tag == f"{_NUMBER}percentage-style" for element in elements):
            return [Percent]
        return [Scaled] if any(float(element.get(f"{_NUMBER}display-factor", 1)) != 1 for element in elements) else []


class _Sheet:
    def __init__(self, styles: _Styles, calculated: bool) -> None:
        self.found = SheetSurvey()
        self.height = self.width = self.letters = 0
        self._styles, self._calculated = styles, calculated
        self._next_row = 0
        self._column_starts = [0]
        self._column_styles: list[str | None] = []

    def add_column(self, column: Element) -> None:
        self._column_starts.append(self._column_starts[-1] + _count(column, "columns-repeated"))
        self._column_styles.append(column.get(f"{_TABLE}default-cell-style-name"))

    def add_row(self, row: Element) -> None:
        top, left = self._next_row, 0
        self._next_row += _count(row, "rows-repeated")
        for cell in row:
            if cell.tag not in _CELLS:
                continue
            repeats = _count(cell, "columns-repeated")
            if f"{_TABLE}number-rows-spanned" in cell.attrib:
                self.found.merged.append((top, left, top + _count(cell, "rows-spanned") - 1, left))
            if any(key.startswith(_OFFICE) or key == f"{_TABLE}formula" for key in cell.attrib):
                style = cell.get(f"{_TABLE}style-name") or row.get(f"{_TABLE}default-cell-style-name")
                self._add_cell(cell, (top, left, self._next_row - 1, left + repeats - 1), style)
            left += repeats

    def _add_cell(self, cell: Element, block: CellRange, style: str | None) -> None:
        top, left, bottom, right = block
        self.height, self.width = max(self.height, bottom + 1), max(self.width, right + 1)
        kind, text = cell.get(f"{_OFFICE}value-type"), "".join(cell.itertext())
        value = next((cell.attrib[key] for key in _VALUES if key in cell.attrib), text if kind == "string" else None)
        formula = cell.get(f"{_TABLE}formula", "")
        spaces = sum(int(count) for run in cell.iterfind(".//{*}s") for count in run.attrib.values())
        self.letters += (len(value or "") + len(formula) + spaces) * (bottom - top + 1) * (right - left + 1)
        if "error" in (kind, cell.get(_LIBREOFFICE_TYPE)):
            self.found.errors.append(block)
        elif formula:
            self._add_formula(cell, block, value)
        if kind in ("float", "percentage", "currency"):
            for first, last, its_style in self._styled_runs(left, right, style):
                marks = self._styles.marks(its_style)
                if marks is None and kind == "percentage":
                    marks = [Percent]
                for mark in marks or []:
                    self.found.marked[mark].append((top, first, bottom, last))

    def _add_formula(self, cell: Element, block: CellRange, value: str | None) -> None:
        top, left, bottom, right = block
        bottom += _count(cell, "matrix-rows-spanned") - 1
        right += _count(cell, "matrix-columns-spanned") - 1
        self.height, self.width = max(self.height, bottom + 1), max(self.width, right + 1)
        # LibreOffice stores a result of empty text as no value, but with an empty paragraph.
        if value is None and not (self._calculated and len(cell)):
            self.found.valueless_formulas.append((top, left, bottom, right))
        elif value in (None, "", "0", "0.0"):
            self.found.zero_formulas.append((top, left, bottom, right))
        else:
            self.found.has_other_results = True

    def _styled_runs(self, left: int, right: int, style: str | None) -> Iterator[tuple[int, int, str | None]]:
        """A cell with no style of its own or of its row takes its column's, which may change as it repeats."""
        while style is None and left <= right and left < self._column_starts[-1]:
            position = bisect_right(self._column_starts, left) - 1
            last = min(right, self._column_starts[position + 1] - 1)
            yield left, last, self._column_styles[position]
            left = last + 1
        if left <= right:
            yield left, right, style


def _count(element: Element, what: str) -> int:
    count = int(element.get(f"{_TABLE}number-{what}", 1))
    if count < 1:
        raise ValueError(f"number-{what} is {count}")
    return count
