"""Whatever Arrow or an array does in bulk gives what Python gives cell by cell."""

import csv
import io
import re
import unicodedata
from unittest.mock import patch

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.synthetic import random_study
from rcp.errors import Findings, InputError
from rcp.reading import delimited, keys, other_rows
from rcp.reading.cells import ArrowCells, Cells, Grid, Texts, as_text
from rcp.reading.columns import Column
from rcp.reading.names import name_key
from rcp.reading.numbers import parse_columns
from rcp.reading.table import check_table
from rcp.reading.text import tidy

NUMBERS = st.one_of(
    st.sampled_from(["", "-", "n/a", "nan", "inf", "1e999", "1.234", "1,234", "1.000", "0.123", "1.5", "1,5", "7"]),
    st.sampled_from(
        ["-1.234", "+1,234", "1.234e2", "1234.567", "1.234,5", "۱۲", " 3", "(4)", "2%", "0x1", "+-1", "1e"]
    ),
    st.text("0123456789.,+-eE", max_size=6),
)
NAMES = st.sampled_from(
    [
        *("a", "A ", "b  c", "", " ", "-", "??", "#N/A", "* note", "Source: x", "\u200f", "Côte", "7"),
        *("Total", "SUB-TOTAL", "w (total)", "ſum", "all", "All crops", "mean", "جمع كل", "كشور"),
    ]
)


def split(text, separator, position):
    """The rows that `split_grid` gives, or its error."""
    try:
        top = delimited.split_top(text, "file")[separator]
        if position >= len(top) or not top[position]:
            return None
        grid = delimited.split_grid(text.encode(), separator, position, len(top[position]), "file")
    except InputError as error:
        return str(error)
    return grid.header, grid.numbered(np.ones(len(grid.rows), dtype=bool))


def split_by_rows(text, separator, position):
    try:
        rows = list(delimited._records(text, separator, "file", True))
    except InputError as error:
        return str(error)
    below = enumerate(rows[position + 1 :], position + 2)
    body = {number: row for number, row in below if row != rows[position] and any(map(as_text, row))}
    return list(map(as_text, rows[position])), body


@st.composite
def written_tables(draw):
    cell = st.text('ab ,"\né', max_size=3)
    rows = draw(st.lists(st.lists(cell, min_size=2, max_size=2) | st.lists(cell, max_size=3), max_size=12))
    text, quoting = io.StringIO(), draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    csv.writer(text, quoting=quoting, lineterminator=draw(st.sampled_from(["\n", "\r\n"]))).writerows(rows)
    return text.getvalue()


@settings(max_examples=300)
@given(written_tables() | st.text('a,,; "\n\r', max_size=25), st.sampled_from(",,;"), st.integers(0, 2), st.booleans())
def test_a_file_is_split_as_the_csv_module_splits_it(text, separator, position, small_blocks):
    with patch.object(delimited, "_BLOCK_BYTES", 32 if small_blocks else 1000):
        found = split(text, separator, position)
    assert found is None or found == split_by_rows(text, separator, position)


def test_titles_quotes_and_footnotes_do_not_need_the_slow_split(monkeypatch):
    monkeypatch.delattr(delimited, "_by_python")
    text = 'Title\r\n\r\n"a","b"\r\n"x, ""y""", 1\r\n\r\na,b\r\nz,2,3\r\nSource: a census'
    assert split(text, ",", 2) == (["a", "b"], {4: ['x, "y"', "1"], 7: ["z", "2", "3"], 8: ["Source: a census"]})


@pytest.mark.parametrize("text", ["a,b\n" + "x\n" * 1500, "a,b\n" + "1,2\n" * 30_000 + "x" * 140_000 + ",1"], ids=len)
def test_many_short_rows_and_an_endless_cell_are_left_to_the_csv_module(text):
    assert split(text, ",", 0) == split_by_rows(text, ",", 0)


@settings(max_examples=300)
@given(st.lists(st.lists(NUMBERS, max_size=4), max_size=2), st.booleans(), st.sampled_from(["", "", ".", ","]))
def test_numbers_are_read_in_bulk_as_they_are_one_by_one(columns, comma_separated, decimal):
    def read(make):
        cells = {str(at): make(column) for at, column in enumerate(columns)}
        found = parse_columns(cells, comma_separated, ["0"], decimal).values()
        return [(str(one.values.tolist()), one.unreadable, one.ambiguous, one.point_as_thousands) for one in found]

    def in_slices(cells):
        whole = pa.array(["title", *cells])
        return ArrowCells(pa.chunked_array([whole[1:2], whole[2:]]))

    assert read(in_slices) == read(Cells)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), max_size=20))
def test_every_digit_is_read(values):
    cells = ArrowCells(pa.array(map(repr, values), pa.string()))
    assert parse_columns({"x": cells}, True)["x"].values.tolist() == values


@settings(max_examples=120)
@given(st.lists(st.tuples(NAMES, st.none() | st.integers(-5, 5), NUMBERS, st.none() | st.floats()), max_size=5))
def test_typed_columns_give_the_table_and_findings_of_plain_cells(rows):
    columns = [Column("a", "key", filled=True), Column("b", "key"), Column("c", "positive"), Column("d", "number")]
    kinds = [pa.string(), pa.int64(), pa.string(), pa.float64()]

    def check(make):
        cells, findings = [make([row[at] for row in rows], kind) for at, kind in enumerate(kinds)], Findings()
        table = check_table(Grid.of_columns(list("abcd"), cells, ""), "file", columns, findings)
        return (table.frame.assign(c=table.frame["c"] + 0, d=table.frame["d"] + 0).to_csv(), vars(findings))

    def plain(values, _):
        return Cells(["" if pd.isna(one) else one if isinstance(one, str) else float(one) + 0 for one in values])

    quick, where = check(lambda values, kind: ArrowCells(pa.array(values * 2, kind)[len(values) :])), Texts.where
    with patch.object(Texts, "where", lambda texts, test, only: where(texts, test, "")):
        assert quick == check(plain)


@given(st.lists(st.tuples(NAMES, NAMES, NAMES), min_size=1, max_size=5))
def test_no_total_or_footnote_is_missed_by_looking_at_few_rows(rows):
    grid = Grid.below([("a", "b", "c"), *rows], 0, ",", "", "file")
    every = grid.numbered(np.ones(len(grid.rows), dtype=bool))
    kept = [
        number
        for number, row in every.items()
        if not any(other_rows.names_a_total(as_text(cell)) for cell in row[:2])
        and not other_rows._is_other_row(row, [0, 1], grid)
    ]
    other_rows.drop_other_rows(grid, "file", [0, 1], [], Findings())
    assert grid.rows.tolist() == kept


@given(st.text("aB12 _-\t\x00\x1c.", max_size=8))
def test_an_ascii_name_has_the_key_of_the_general_rule(name):
    folded = unicodedata.normalize("NFKC", tidy(name)).casefold()
    assert name_key(name) == re.sub("[ _-]", "", re.sub(r"(?<=\d)[ _-]+(?=\d)", "\x00", folded))
    assert name_key(name) == name_key(name + "\u200f\u0640")


PAIRS = st.lists(st.tuples(st.sampled_from("abcdef"), st.sampled_from("uvwxyz")), max_size=12)


@given(PAIRS, PAIRS, st.sampled_from([str, "category"]))
def test_codes_find_the_rows_that_text_finds(rows, others, kind):
    lines = list(dict.fromkeys(others))
    frame, line_frame = (pd.DataFrame(one, columns=["p", "q"], dtype=str) for one in (rows, lines))
    frame = frame.astype(kind)
    assert keys.repeats(frame, ["p", "q"]).tolist() == [row in rows[:at] for at, row in enumerate(rows)]
    found = keys.matching_rows(line_frame, frame, ["p", "q"])
    assert found.tolist() == [lines.index(row) if row in lines else -1 for row in rows]


def test_a_study_is_the_same_when_worked_in_pieces(study_of, monkeypatch):
    whole = study_of(random_study(0))
    monkeypatch.setattr(keys, "_ROWS_AT_ONCE", 5)
    in_pieces = study_of(random_study(0))
    pd.testing.assert_frame_equal(in_pieces.activities, whole.activities, check_exact=True)
    assert in_pieces._content == whole._content
