"""Study tables in Parquet."""

import datetime
import io
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import rcp
from benchmarks.synthetic import random_sector
from rcp import size_limits
from rcp.errors import Findings
from rcp.reading.table import read_table
from rcp.study.schema import ACTIVITIES
from tests.support import HEADER, TWO_CROPS

FILE = "regions/activities.parquet"
COLUMNS = {
    "region": ["7", "7"],
    "crop": ["a", "b"],
    "area_ha": [100.0, 50.0],
    "yield_t_ha": [5.3, 4.1],
    "price_per_t": [200.0, 500.0],
    "cost_per_ha": [600.0, 900.0],
}


def parquet(table=None, options=None, **columns):
    data = io.BytesIO()
    pq.write_table(pa.table(COLUMNS | columns) if table is None else table, data, **options or {})
    return data.getvalue()


@pytest.fixture
def load(study_of):
    return lambda data: study_of(TWO_CROPS, {"regions/activities.csv": None, FILE: data})


def test_every_table_gives_the_study_that_csv_gives(study_of):
    files, converted = random_sector(1), {}
    for name, content in files.items():
        if name.endswith(".csv"):
            frame = pd.read_csv(io.StringIO(content)) if isinstance(content, str) else content
            converted |= {name: None, name.replace(".csv", ".parquet"): frame.to_parquet()}
    from_csv, from_parquet = study_of(files), study_of(files, converted)
    pd.testing.assert_frame_equal(from_parquet.activities, from_csv.activities, check_exact=True)
    pd.testing.assert_frame_equal(from_parquet._sector.uses, from_csv._sector.uses, check_exact=True)
    assert from_parquet._content == from_csv._content
    assert sum(name.endswith(".parquet") for name in from_parquet._hashes) == len(converted) / 2


FRAME = pd.DataFrame(COLUMNS)
FORMS = {
    "integers": parquet(region=pa.array([7, 7], pa.uint8()), area_ha=[100, 50]),
    "float ids": parquet(region=[7.0, 7.0]),
    "single precision": parquet(yield_t_ha=pa.array([5.3, 4.1], pa.float32())),
    "decimals": parquet(yield_t_ha=[Decimal("5.300"), Decimal("4.100")], region=[Decimal("7.00")] * 2),
    "numbers as text": parquet(yield_t_ha=["5,3", " 4,1"]),
    "bytes": parquet(crop=[b"a", b"b"]),
    "unused categories": parquet(crop=pa.DictionaryArray.from_arrays([2, 0], ["b", "Total", "a"])),
    "a group for each row": parquet(options={"row_group_size": 1}),
    "delta": parquet(options={"use_dictionary": False, "column_encoding": {"crop": "DELTA_BYTE_ARRAY"}}),
    "nulls and NaN": parquet(system=[None, None], water_m3_ha=[None, np.nan], nitrogen_kg_ha=pa.nulls(2, pa.int32())),
    "other columns": parquet(
        plots=[[1], []], shape=[b"\xff", b""], seen=[datetime.date(2020, 3, 21)] * 2, ok=[True] * 2
    ),
    "an empty row": FRAME.reindex([0, 5, 1]).to_parquet(),
    "a named index": FRAME.set_index(["region", "crop"]).to_parquet(),
    "an index that is a column too": FRAME.set_index("crop", drop=False).to_parquet(),
    "other titles": FRAME.rename(columns={"region": "Province", "yield_t_ha": "Yield (t/ha)"}).to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_type_of_column_is_read_exactly(load, study_of, form):
    study = load(FORMS[form])
    assert study.activities[list(COLUMNS)].to_dict("list") == COLUMNS
    assert not study.warnings
    text = f"{HEADER}\n7,a,100,5.3,200,600\n7,b,50,4.1,500,900\n"
    assert study._content == study_of(TWO_CROPS, {"regions/activities.csv": text})._content


def test_an_index_that_pandas_keeps_as_a_range_is_a_column(load):
    frame = FRAME.drop(columns="region").set_axis(pd.RangeIndex(10, 14, 2, name="region"))
    assert load(frame.to_parquet()).activities["region"].tolist() == ["10", "12"]


@pytest.mark.parametrize("kind", [int, Decimal])
def test_long_ids_keep_their_digits(load, kind):
    ids = ["123456789012345678", "123456789012345679"]
    assert load(parquet(region=list(map(kind, ids)))).activities["region"].tolist() == ids


def test_long_ids_as_floats_give_a_warning(load):
    (warning,) = load(parquet(region=[1234567890123456.0, 1234567890123457.0])).warnings
    assert "row 1, column region" in warning and "several ids may be read as one" in warning


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (parquet(area_ha=[100, -50]), "row 2, column area_ha: '-50' cannot be negative"),
        (parquet(area_ha=[np.inf, 1]), "row 1, column area_ha: 'inf' is not a finite number"),
        (parquet(area_ha=[None, 1]), "row 1, column area_ha: gives no number"),
        (parquet(area_ha=[True, False]), "row 1, column area_ha: 'True' is not a finite number"),
        (parquet(area_ha=["1.234", "5"]), "row 1, column area_ha: '1.234' is ambiguous"),
        (parquet(region=[7, None]), "row 2, column region: the cell is empty"),
        (parquet(crop=["a", "A"]), "row 2, column region: '7' repeats the region, crop and system"),
        (parquet(area_ha=[[1.0], [2.0]]), "column area_ha: is of the type list.*Store it as text or as numbers"),
        (parquet(crop=[b"\xff", b"b"]), "column crop: is of the type binary"),
        (FRAME.assign(year=pd.Period("2020", "Y")).to_parquet(), "column year: is of the type pandas.period"),
        (parquet(pa.table(COLUMNS).append_column("crop", [["c", "d"]])), "column crop: 'crop' appears twice"),
        (FRAME.drop(columns="price_per_t").to_parquet(), "column price_per_t: the column is missing"),
        (FRAME[:0].to_parquet(), "has no row with an area"),
        (parquet(pa.table({})), r"has the titles \(none\)"),
        (parquet(note=["x" * 600_000, ""]), "column note: has a cell of 600,000 bytes"),
        (parquet()[:-20], "cannot be read as Parquet.*cut short"),
        (b"", "cannot be read as Parquet"),
        (TWO_CROPS["regions/activities.csv"], "cannot be read as Parquet"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_fault_is_pointed_at(load, data, message):
    with pytest.raises(rcp.InputError, match=f"{FILE}[,:] {message}"):
        load(data)


def test_a_total_is_left_out_under_its_row(load):
    study = load(pd.concat([FRAME, FRAME[:1].assign(crop="Total")]).to_parquet())
    assert study.warnings == (f"{FILE}: left out as totals or notes: row 3 (7 Total).",)


def test_a_damaged_byte_is_refused_or_changes_no_number(tmp_path):
    data, path = parquet(options={"write_page_checksum": True}), tmp_path / "table.parquet"
    pages, refused = len(data) - 8 - int.from_bytes(data[-8:-4], "little"), 0
    for at in range(4, len(data), 11):
        path.write_bytes(data[:at] + bytes([data[at] ^ 0x55]) + data[at + 1 :])
        findings = Findings()
        table = read_table(path, "table", ACTIVITIES, findings)
        refused += bool(findings.errors)
        if not findings.errors and at < pages:
            assert table.frame[list(COLUMNS)].to_dict("list") == COLUMNS
    assert refused > 20


@pytest.mark.parametrize(
    ("limit", "size", "what"), [("ROWS", 1, "rows"), ("CELLS", 11, "cells"), ("BYTES", 50_000, "bytes")]
)
def test_too_large_a_file_is_refused_before_it_is_decoded(load, monkeypatch, limit, size, what):
    monkeypatch.setattr(size_limits, f"TABLE_{limit}", size)
    monkeypatch.delattr(pq, "ParquetFile")
    with pytest.raises(rcp.InputError, match=f"{FILE}: too many {what}"):
        load(parquet(note=["x" * 50_000, "y" * 50_000]))


@pytest.mark.parametrize("options", [{}, {"use_dictionary": False, "column_encoding": "DELTA_BYTE_ARRAY"}])
def test_repeated_text_counts_at_its_full_length(load, monkeypatch, options):
    data = parquet(pa.table({"region": ["x" * 10_000] * 500}), options)
    monkeypatch.setattr(size_limits, "TABLE_BYTES", 1_000_000)
    assert pq.read_metadata(io.BytesIO(data)).row_group(0).total_byte_size < 1_000_000
    with pytest.raises(rcp.InputError, match=r"too many bytes once unpacked: [25],"):
        load(data)


def test_csv_is_preferred_and_parquet_is_known_by_its_content(study_of):
    both = study_of(TWO_CROPS, {FILE: parquet()})
    assert list(both.regions.index) == ["A"]
    assert "is not read, because activities.csv stands beside it" in both.warnings[0]
    assert list(study_of(TWO_CROPS, {"regions/activities.csv": parquet()}).regions.index) == ["7"]


def test_a_folder_of_parts_is_named(study_of):
    (warning,) = study_of(TWO_CROPS, {"regions/crops.parquet/part-0.parquet": parquet()}).warnings
    assert warning.startswith("regions/crops.parquet: is a folder, and is not read. Write the table as one file")
