"""Each workbook format, down to its cells.

The files in workbooks/ were calculated and saved by LibreOffice 7.4, except xlwt.xls. zero.* hold only =1-1.
libreoffice.* hold a hidden sheet, an empty one, and this one, with a chart and with A1:A2 and A3:A4 merged:

    گیلان  12.5  =250+150  =1-1    ="a"&"b"     =1/0       =""       end
           2%    2%        -12.5%  =1/4 as 25%  5 as 0"%"  6 as 0\\%  text, formatted as 0%
    50%    1     2         3
           1     2         3
"""

import io
import re
import struct
import zipfile
from pathlib import Path

import openpyxl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

import rcp
from rcp import size_limits
from rcp.reading.numbers import Merged, Percent, Scaled
from rcp.reading.text import is_workbook
from rcp.reading.workbook import read_sheets
from tests.support import HEADER, TWO_CROPS

NEVER = "#FORMULA NEVER CALCULATED"
SHEET = "xl/worksheets/sheet1.xml"
FORMATS = pytest.mark.parametrize("ending", ["xlsx", "xls", "ods"])


def stored(name):
    return (Path(__file__).parents[1] / "workbooks" / name).read_bytes()


def first_sheet(data):
    return next(iter(read_sheets(data, "book").values()))


def places_of(kind, rows):
    return {(top, left) for top, row in enumerate(rows) for left, cell in enumerate(row) if isinstance(cell, kind)}


def edited(data, member, pattern, replacement):
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(packed := io.BytesIO(), "w") as new:
        for name in old.namelist():
            content = old.read(name)
            if name == member:
                content, count = re.subn(pattern.encode(), replacement.encode(), content, flags=re.S)
                assert count
            new.writestr(name, content)
    return packed.getvalue()


def written(rows, prepare=lambda book, sheet: None):
    with xlsxwriter.Workbook(data := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
        prepare(book, sheet)
    return data.getvalue()


def xlsx_of(cells):
    """A workbook that asks to be calculated, with this XML for its first row."""
    return edited(written([[1]]), SHEET, "<c .*</c>", cells)


def ods_of(table, styles=""):
    """A workbook from a program that does not calculate."""
    data = edited(stored("zero.ods"), "meta.xml", "LibreOffice", "script")
    data = edited(data, "content.xml", "(?=</office:automatic-styles>)", styles)
    return edited(data, "content.xml", "<table:table-column .*</table:table-row>", table)


def ods_row(*cells, row=""):
    return f"<table:table-row {row}>{''.join(f'<table:table-cell {cell}/>' for cell in cells)}</table:table-row>"


HALF = 'office:value-type="float" office:value="0.5" '


@FORMATS
def test_every_format_gives_the_same_cells(ending):
    sheets = read_sheets(stored(f"libreoffice.{ending}"), "named wrongly.csv")
    assert sheets == {
        "Données": [
            ["گیلان", 12.5, 400, 0, "ab", "#ERROR", "", "end"],
            ["گیلان", 0.02, 0.02, -0.125, 0.25, 5, 6, "text"],
            [0.5, 1, 2, 3, "", "", "", ""],
            [0.5, 1, 2, 3, "", "", "", ""],
        ],
        "Empty": [],
    }
    assert places_of(Merged, sheets["Données"]) == {(1, 0), (3, 0)}
    assert places_of(Percent, sheets["Données"]) == {(1, 1), (1, 2), (1, 3), (1, 4), (2, 0), (3, 0)}


def test_a_workbook_with_macros_is_read():
    kind = "application/vnd.ms-excel.sheet.macroEnabled.main"
    data = edited(written([["a", 1]]), "[Content_Types].xml", r"application/[\w.-]*sheet\.main", kind)
    assert read_sheets(data, "book.xlsm") == {"Sheet1": [["a", 1]]}


@FORMATS
def test_a_formula_calculated_to_zero_is_zero(ending):
    assert first_sheet(stored(f"zero.{ending}")) == [[0]]


@pytest.mark.parametrize("mode", ["auto", "manual"])
def test_a_placeholder_zero_is_no_result_but_a_value_given_by_the_writer_is(mode):
    def prepare(book, sheet):
        book.set_calc_mode(mode)
        sheet.write_formula("D1", "=2+5", None, 7)
        sheet.write_array_formula("E1:E2", "{=D1:D2*2}", None, 14)

    rows = first_sheet(written([[0, "=250+150", '="a"&"b"']], prepare))
    assert rows == [[0, NEVER, NEVER, 7, 14], ["", "", "", "", NEVER]]


@pytest.mark.parametrize(
    "cell",
    [
        '<c r="A1"><f t="shared" si="0"/><v>0</v></c>',
        '<c r="A1" t="n"><f>1+1</f><v>0.0</v></c>',
        '<c r="A1" t="str"><f>B1</f><v></v></c>',
        '<c t="str" r="A1"><f>B1</f><v>0</v></c>',
        '<c r="A1" t="str"><f>B1</f></c>',
        "<c>\n <f>1+1</f>\n <v>0</v>\n</c>",
    ],
)
def test_other_writers_placeholders(cell):
    assert first_sheet(xlsx_of(cell)) == [[NEVER]]


def test_where_a_file_does_not_say_one_result_shows_that_it_was_calculated():
    def unsaid(second):
        cells = f'<c r="A1"><f>1-1</f><v>0</v></c><c r="B1"><f>1+1</f><v>{second}</v></c>'
        return first_sheet(edited(xlsx_of(cells), "xl/workbook.xml", "<calcPr[^>]*>", ""))

    assert (unsaid(0), unsaid(2)) == ([[NEVER, NEVER]], [[0, 2]])


def test_uncalculated_formulas_in_xls_and_ods():
    assert first_sheet(stored("xlwt.xls")) == [["x", 0], ["", NEVER]]
    zero, formula = HALF.replace("0.5", "0"), 'table:formula="of:=1+1"'
    assert first_sheet(ods_of(ods_row(zero, zero + formula, formula))) == [[0, NEVER, NEVER]]


def test_a_last_row_of_uncalculated_formulas_does_not_vanish():
    book = openpyxl.Workbook()
    book.active["A1"], book.active["A2"] = 1, "=A1"
    book.save(data := io.BytesIO())
    assert first_sheet(data.getvalue()) == [[1], [NEVER]]


def test_a_study_names_the_row_and_column_of_a_placeholder(study_of):
    data = written([HEADER.split(","), ["A", "a", "=250+150", 5, 200, 600], ["A", "b", 50, 4, 500, 900]])
    with pytest.raises(rcp.InputError, match=r"row 2, column area_ha: .*NEVER CALCULATED"):
        study_of(TWO_CROPS, {"regions/activities.csv": None, "regions/activities.xlsx": data})


def test_a_percent_sign_counts_unless_it_is_only_shown():
    percentages = [9, 10, "0.000%", "#,##0.0 %", '[Red]+0%;"down "0%', '0.0"\\"%']
    others = [0, 2, '0.0" %"', "0\\%", "0_%", "0*%", "[$%-409]0"]

    def prepare(book, sheet):
        for column, code in enumerate(percentages + others):
            sheet.write(0, column, 0.02, book.add_format({"num_format": code}))

    (row,) = first_sheet(written([], prepare))
    assert set(row) == {0.02} and places_of(Percent, [row]) == {(0, column) for column in range(len(percentages))}


def test_cells_without_addresses_and_tags_with_prefixes():
    data = written([[1], [2] * 27], lambda book, sheet: sheet.write("AB2", 0.5, book.add_format({"num_format": 9})))
    data = edited(edited(data, SHEET, r' r="\w+"', ""), SHEET, r"(</?)(?=\w)", r"\1x:")
    assert places_of(Percent, first_sheet(edited(data, SHEET, "xmlns=", "xmlns:x="))) == {(1, 27)}


def test_an_ods_cell_takes_the_format_of_its_row_or_column():
    styles = (
        '<number:percentage-style style:name="N"/>'
        '<style:style style:name="base" style:family="table-cell" style:data-style-name="N"/>'
        '<style:style style:name="share" style:family="table-cell" style:parent-style-name="base"/>'
    )
    share, three = 'table:default-cell-style-name="share"', HALF + 'table:number-columns-repeated="3"'
    table = f"<table:table-column/><table:table-column {share}/>" + ods_row(three)
    table += ods_row(HALF, HALF + 'table:style-name="Default"', row=f'{share} table:number-rows-repeated="2"')
    table += ods_row(HALF.replace("float", "percentage"))
    assert places_of(Percent, first_sheet(ods_of(table, styles))) == {(0, 1), (1, 0), (2, 0), (3, 0)}


def test_a_charts_copy_of_its_data_is_not_taken_for_cells():
    data = stored("libreoffice.xls")
    start = data.index(b"\x14\x10\x14\x00")  # a record of the chart, 24 bytes long
    number_for_b1 = struct.pack("<HH3Hd", 0x203, 20, 0, 1, 0, 99.0)
    assert first_sheet(data[:start] + number_for_b1 + data[start + len(number_for_b1) :])[0][1] == 12.5


@FORMATS
def test_the_limit_on_cells_holds(ending, monkeypatch):
    monkeypatch.setattr(size_limits, "CELLS", 31)
    with pytest.raises(rcp.InputError, match="too many cells"):
        first_sheet(stored(f"libreoffice.{ending}"))


def test_ods_repeats_count_unless_they_are_empty():
    wide, tall = 'table:number-columns-repeated="16000"', 'table:number-rows-repeated="1000000"'
    assert first_sheet(ods_of(ods_row(HALF, wide) + ods_row(wide, row=tall))) == [[0.5]]
    for table in (ods_row(HALF + wide, row=tall), ods_row(wide, row=tall) + ods_row(wide, HALF)):
        with pytest.raises(rcp.InputError, match="too many cells"):
            first_sheet(ods_of(table))
    with pytest.raises(rcp.InputError, match="too many bytes once unpacked"):
        first_sheet(ods_of(ods_row(f'office:value-type="string" office:string-value="{"a" * 1000}"', row=tall)))


def with_stream_named(name):
    entry = struct.Struct("<64sH")
    old, new = (entry.pack(one.encode("utf-16-le"), 2 * len(one) + 2) for one in ("Workbook", name))
    return stored("xlwt.xls").replace(old, new)


def plain_zip():
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("table.csv", "a,b")
    return data.getvalue()


REFUSED = {
    "xls with a password": (stored("password.xls"), "protected by a password"),
    "ods with a password": (stored("password.ods"), "protected by a password"),
    "xlsx with a password": (with_stream_named("EncryptedPackage"), "protected by a password"),
    "Word": (with_stream_named("WordDocument"), "not a workbook"),
    "Writer": (edited(stored("zero.ods"), "mimetype", "spreadsheet", "text"), "not a workbook"),
    "zip": (plain_zip(), "is a zip archive, not a workbook"),
    "HTML": (b"\r\n<html><table><tr><td>1", "is a web page"),
    "HTML in UTF-16": ('<TABLE border="1">'.encode("utf-16"), "is a web page"),
    "cut short": (stored("libreoffice.xls")[:5000], "not a readable xls workbook"),
    "empty": (b"", "not a readable xls workbook"),
}


@pytest.mark.parametrize(("data", "message"), REFUSED.values(), ids=REFUSED)
def test_what_is_no_readable_workbook_says_what_it_is(data, message):
    assert is_workbook(Path("book.xls"), data)
    with pytest.raises(rcp.InputError, match=rf"book\.xls: .*{message}"):
        read_sheets(data, "book.xls")


def test_content_counts_for_more_than_the_ending():
    assert all(is_workbook(Path("a.csv"), stored(f"zero.{ending}")) for ending in ("xlsx", "xls", "ods"))
    for encoding in ("utf-8", "cp1251", "utf-16", "utf-16-be"):
        assert not is_workbook(Path("a.XLS"), "crop\tarea\r\nрожь\t1\r\n".encode(encoding))


def test_a_panic_in_calamine_is_a_refusal(monkeypatch):
    class PanicException(BaseException):
        pass

    def panic(*_):
        raise PanicException("index out of bounds")

    monkeypatch.setattr("rcp.reading.workbook._cells", panic)
    with pytest.raises(rcp.InputError, match="not a readable workbook"):
        first_sheet(stored("zero.xls"))


@FORMATS
@settings(max_examples=100)
@given(st.integers(0, 10**6), st.binary(min_size=1, max_size=4))
def test_damage_gives_cells_or_a_refusal(ending, position, piece):
    data = stored(f"libreoffice.{ending}")
    start = position % len(data)
    try:
        sheets = read_sheets(data[:start] + piece + data[start + len(piece) :], "book")
    except rcp.InputError as error:
        assert str(error).startswith("book: ")
    else:
        assert all(isinstance(cell, str | float) for rows in sheets.values() for row in rows for cell in row)


@pytest.mark.parametrize(
    ("code", "is_scaled"),
    [("#,##0,", True), ('0.0,,"m"', True), ("#,##0,.0;-0", True), ("#,##0.0", False), ('0","', False), ("0\\,", False)],
)
def test_a_format_that_scales_by_thousands_is_marked(code, is_scaled):
    rows = first_sheet(
        written([], lambda book, sheet: sheet.write(0, 0, 512000, book.add_format({"num_format": code})))
    )
    assert rows == [[512000]] and isinstance(rows[0][0], Scaled) == is_scaled


def test_a_scaling_format_is_marked_in_xls_and_ods():
    data = stored("libreoffice.xls")
    rows = first_sheet(data.replace(*(code.encode("ascii") for code in ("0.00%", "0.00,"))))
    assert set() < places_of(Scaled, rows) <= places_of(Percent, first_sheet(data))
    styles = (
        '<number:number-style style:name="K"><number:number number:display-factor="1000"/></number:number-style>'
        '<style:style style:name="k" style:family="table-cell" style:data-style-name="K"/>'
    )
    assert places_of(Scaled, first_sheet(ods_of(ods_row(HALF, HALF + 'table:style-name="k"'), styles))) == {(0, 1)}


def test_an_import_is_warned_of_a_scaling_format(tmp_path):
    def scale(book, sheet):
        sheet.write(1, 2, 512000, book.add_format({"num_format": "#,##0,"}))

    titles = ["State", "Crop", "Area (ha)", "Yield (t/ha)", "Price (USD/t)"]
    (tmp_path / "a.xlsx").write_bytes(written([titles, ["Ash", "oats", 0, 3, 200], ["Ash", "rye", 9, 2, 150]], scale))
    with pytest.warns(rcp.RcpWarning) as caught:
        study = rcp.import_study(tmp_path / "a.xlsx", tmp_path / "study")
    assert "scaled_by_format" in [warning.message.kind for warning in caught]
    assert study.activities["area_ha"].sum() == 512009


@pytest.mark.parametrize("ending", ["xlsx", "ods"])
def test_parts_may_be_named_with_backslashes(ending):
    data = stored(f"libreoffice.{ending}")
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(packed := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name.replace("/", "\\"), old.read(name))
    assert read_sheets(packed.getvalue(), "book") == read_sheets(data, "book")
