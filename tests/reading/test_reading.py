"""Every way of saving a table gives what the clean file gives, or a message."""

import io
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rcp
from rcp import size_limits
from tests.reading.support import FILE, ROWS, workbook
from tests.support import HEADER, TWO_CROPS

PERSIAN = str.maketrans("0123456789.,", "۰۱۲۳۴۵۶۷۸۹٫٬")
ARABIC = str.maketrans("0123456789.,", "٠١٢٣٤٥٦٧٨٩٫٬")


def table(rows=ROWS, separator=",", number=str, end="\n"):
    def cell(text):
        text = number(text) if text[:1].isdigit() else text
        return f'"{text}"' if separator in text else text

    return "".join(separator.join(map(cell, row)) + end for row in rows)


def grouped(text, thousands=",", decimal="."):
    whole, _, fraction = text.partition(".")
    return f"{int(whole):,}".replace(",", thousands) + (decimal + fraction if fraction else "")


DECORATED = [["Crops, 2020"], [], *([""] + row + ["note"] for row in ROWS), [], ["", "Total", "", "1246962.5"]]  # noqa: RUF005
FORMS = {
    "byte-order mark": table().encode("utf-8-sig"),
    "UTF-16": table(separator="\t", end="\r\n").encode("utf-16"),
    "UTF-16 big-endian, unmarked": table().encode("utf-16-be"),
    "Windows-1252": table().encode("cp1252"),
    "old Mac line ends": table(end="\r"),
    "semicolons": table(separator=";"),
    "Excel's sep line": "sep=;\n" + table(separator=";"),
    "decimal commas": table(separator=";", number=lambda text: text.replace(".", ",")),
    "quoted decimal commas": table(number=lambda text: text.replace(".", ",")),
    "thousands commas": table(number=grouped),
    "thousands points": table(separator=";", number=lambda text: grouped(text, ".", ",")),
    "thousands spaces": table(separator=";", number=lambda text: grouped(text, "\u202f", ",")),
    "Persian digits": table(number=lambda text: grouped(text).translate(PERSIAN)),
    "Persian slash": table(number=lambda text: text.replace(".", "/").translate(PERSIAN)),
    "Arabic digits": table(number=lambda text: grouped(text).translate(ARABIC)),
    "digits mixed in a cell": table(number=lambda t: t[0].translate(PERSIAN) + t[1:2].translate(ARABIC) + t[2:]),
    "title, gaps, extra column, total": table(DECORATED),
    "case and spaces": table([[f" {title.upper()} " for title in ROWS[0]], *ROWS[1:]], number=" {} ".format),
    "titles with units": table([["Region", "Crop", "Area (ha)", "Yield (t/ha)", "Price/t", "Cost/ha"], *ROWS[1:]]),
    "direction marks": table([[f"\u200f{cell}\u202c" for cell in row] for row in ROWS]),
    "subtotals and closing remarks": table([*ROWS, ["Côte", "Total cereals", *ROWS[1][2:]], ["جمع شمال", *ROWS[1][1:]]])
    + "Prepared by the Statistics Office, 2021\n1) provisional\n",
    "dashes for nothing": table([*ROWS[:3], [*ROWS[3][:5], "-"], ["Nord", "b", "-", "-", "-", "-"]]),
}
WORKBOOKS = {"xlsx": workbook(("Data", ROWS)), "xlsx, decorated": workbook(("Notes", [["Hello"]]), ("T", DECORATED))}


@pytest.mark.parametrize(
    "files", [*({FILE: one} for one in FORMS.values()), *WORKBOOKS.values()], ids=[*FORMS, *WORKBOOKS]
)
def test_a_form_reads_as_the_clean_file(study_of, files):
    clean = study_of(TWO_CROPS, {FILE: table()}).activities
    assert list(clean["area_ha"]) == [12345.5, 50, 1234567]
    pd.testing.assert_frame_equal(study_of(TWO_CROPS, files).activities, clean)


def test_windows_1256_names_match_their_utf8_spelling(study_of):
    text = table().replace("Côte", "كردستان").replace("Nord", "گيلان")
    regions = {"regions/regions.csv": "region,aliases\nKurdistan,کردستان\nGilan,گیلان\n"}
    study = study_of(TWO_CROPS, regions, {FILE: text.encode("cp1256")})
    assert list(study.activities["region"]) == ["Kurdistan", "Kurdistan", "Gilan"]
    assert "Windows-1256" in study.warnings[0]


def test_other_tables_and_toml_go_through_the_same_layer(study_of):
    files = {
        "priors/rents.csv": "Rents\nMEAN;sd\n۱۰۰,۵;-\n".encode("utf-16"),
        "regions/dataset.toml": 'name = "Été"\r\n'.encode("utf-8-sig"),
        "scenarios/x.toml": 'description = "é"\r\n'.encode("utf-8-sig"),
    }
    study = study_of(TWO_CROPS, files)
    assert (study._priors.rents["mean"].iloc[0], study.name, study.scenarios["x"].description) == (100.5, "Été", "é")


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({FILE: f'{HEADER}\nA,a,"1,234",5,200,600\n'}, r"row 2, column area_ha: '1,234' is ambiguous"),
        ({FILE: f"{HEADER}\nA,a,1,234,5,200,600\n"}, "row 2: has more cells than the header"),
        ({FILE: f"{HEADER}\nA,a,12 ha,5,200,600\n"}, "'12 ha' is not a finite number"),
        ({FILE: f"{HEADER}\nA,a,1e999,5,200,600\n"}, "is not a finite number"),
        ({FILE: f'{HEADER}\nA,"a,1,5,200,600\n'}, "stray"),
        ({FILE: f"{HEADER},Area ha\nA,a,1,5,200,600,2\n"}, "appears twice"),
        ({FILE: table().replace("yield_t_ha", "yield_bu_ha")}, "If 'yield_bu_ha' holds it, in the same unit"),
        ({FILE: table([ROWS[0], ["", "", "ha", "kg/ha", "$", "$"], *ROWS[1:]])}, "row 2: has words, not numbers"),
        ({FILE: ""}, "has no header row"),
        ({FILE: HEADER}, "has no row with an area"),
        (workbook(("2019", ROWS), ("2020", ROWS)), "several sheets: 2019 and 2020"),
        (workbook(("T", [*ROWS, ["Sud", "a", "=1+1", "1", "1", "1"]])), "NEVER CALCULATED"),
        (workbook(("T", ROWS)) | {FILE: table()}, "only one can count"),
        ({FILE: None, "regions/activities.xlsx": b"PK\x03\x04 cut"}, "not a readable xlsx"),
    ],
)
def test_what_cannot_be_read_for_sure_is_refused(study_of, files, message):
    with pytest.raises(rcp.InputError, match=message):
        study_of(TWO_CROPS, files)


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ("TABLE_BYTES", "bytes"),
        ("TABLE_ROWS", "rows"),
        ("TABLE_CELLS", "cells"),
        ("PAIRS_PER_ZONE", "crop-system pairs in zone"),
    ],
)
def test_limits_refuse_and_say_what_they_are(study_of, monkeypatch, limit, message):
    monkeypatch.setattr(size_limits, limit, 1)
    with pytest.raises(rcp.InputError, match=f"too many {message}.*the limit is 1\\b"):
        study_of(TWO_CROPS)


def test_a_workbook_that_unpacks_to_something_huge_is_refused(study_of, monkeypatch):
    data = io.BytesIO(workbook(("T", ROWS))["regions/activities.xlsx"])
    with zipfile.ZipFile(data, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", " " * 2_000_000)
    monkeypatch.setattr(size_limits, "UNPACKED_WORKBOOK_BYTES", 1_000_000)
    with pytest.raises(rcp.InputError, match="too many bytes once unpacked"):
        study_of(TWO_CROPS, {FILE: None, "regions/activities.xlsx": data.getvalue()})


def test_merged_names_and_prices_repeat_but_a_merged_area_is_refused(study_of):
    def merged(*ranges):
        book = openpyxl.load_workbook(io.BytesIO(WORKBOOKS["xlsx"]["regions/activities.xlsx"]))
        for cells in ranges:
            book.active.merge_cells(cells)
        book.save(data := io.BytesIO())
        return study_of(TWO_CROPS, {FILE: None, "regions/activities.xlsx": data.getvalue()}).activities

    assert merged("A2:A3", "E2:E3").loc[1, ["region", "price_per_t"]].tolist() == ["Côte", 1200]
    with pytest.raises(rcp.InputError, match=r"row 3, column area_ha.*merged"):
        merged("C2:C3")


def test_a_workbook_with_one_far_cell_is_refused(study_of):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "region", 1
    book.save(data := io.BytesIO())
    with pytest.raises(rcp.InputError, match="too many cells"):
        study_of(TWO_CROPS, {FILE: None, "regions/activities.xlsx": data.getvalue()})


def loads_or_is_refused(study_of, *parts):
    try:
        study = study_of(*parts)
    except rcp.InputError as error:
        assert str(error)
    else:
        assert (study.activities["area_ha"] > 0).all()


WHOLE = TWO_CROPS | {
    "regions/regions.csv": "region,name,zone,aliases\nA,Aa,x,AAA\n",
    "regions/crops.csv": "crop,group\na,g\nb,g\n",
    "regions/markets.csv": "crop,market,demand_elasticity,exports_t\na,closed,-1,5\nb,fixed,,\n",
    "regions/dataset.toml": 'name = "x"\nnotes = ["y"]\n',
    "regions/boundaries.geojson": '{"features":[{"properties":{"region":"A"},"geometry":'
    '{"type":"Polygon","coordinates":[[[0,0],[1,0],[1,1],[0,0]]]}}]}',
    "priors/nitrogen.csv": "crop,zone,alpha,beta\na,x,20,-0.05\n",
    "priors/responses.csv": "scenario,crop,area_change_pct,sd\nx,a,1,1\n",
    "scenarios/x.toml": '[[change]]\nwhat = "cost"\nscale = 2\ncrops = ["a"]\n',
}
PIECES = st.sampled_from([*',;\t\n\r"-.0۵٫e[]{}=\x00\u200f', "nan", "total", "1,234", "a", ""]).map(str.encode)


@settings(max_examples=120)
@given(
    st.sampled_from(sorted(WHOLE)),
    st.lists(st.tuples(st.integers(0, 150), st.integers(0, 12), PIECES | st.binary(max_size=3)), max_size=4),
)
def test_no_damage_to_any_file_gives_a_traceback(study_of, name, edits):
    data = WHOLE[name].encode()
    for position, length, piece in edits:
        start = position % (len(data) + 1)
        data = data[:start] + piece + data[start + length :]
    loads_or_is_refused(study_of, WHOLE, {name: data})


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.binary(min_size=1, max_size=8))
def test_no_damage_to_a_workbook_gives_a_traceback(study_of, position, piece):
    data = WORKBOOKS["xlsx"]["regions/activities.xlsx"]
    start = position % len(data)
    damaged = data[:start] + piece + data[start + len(piece) :]
    loads_or_is_refused(study_of, TWO_CROPS, {FILE: None, "regions/activities.xlsx": damaged})
