"""What an earlier release saved still opens whole, and its study still gives its numbers.

The expected values are that release's files, read here by pandas. Today's tables may have more columns and variables.
"""

import json
import re
import shlex
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rcp
from rcp.storage.layout import RUN_TABLES, tables_of
from rcp.storage.loading import load_design, load_uncertainty
from tests.support import (
    DRAWN_FIT,
    FIT,
    ROOT,
    cells,
    finding,
    marked,
    number_in,
    row_of,
    section,
    sizes_in,
    snapshot,
    words,
)

STUDY = ROOT / "tests" / "format-1-sector"
COMMANDS = re.findall("^rcp (.*)", (STUDY / "README.md").read_text(encoding="utf-8"), re.M)
TABLES = sorted(
    path.relative_to(STUDY).as_posix()
    for folder in ("saved", "designed")
    for path in (STUDY / folder).iterdir()
    if path.suffix in (".csv", ".parquet")
)
LOADERS = {"run": rcp.load_results, "uncertainty": load_uncertainty, "design": load_design}
RECORDS = [("saved", "run"), ("saved", "uncertainty"), ("designed", "run"), ("designed", "design")]


def record(folder, command):
    return json.loads((STUDY / folder / f"{command}.json").read_text(encoding="utf-8"))


def read(path):
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    # Python's float() keeps the last digit, which the default parser of pandas may not.
    numbers = pd.read_csv(path).select_dtypes("number").columns
    return pd.read_csv(path, dtype=str).apply(lambda column: column.map(float) if column.name in numbers else column)


def stored_tables(folder, command):
    saved = record(folder, command)
    return {name: read(STUDY / folder / f"{name}.{saved['table_format']}") for name in saved["rows"]}


def split(table, like):
    """The texts and the numbers, in the columns that `like` has."""
    numbers = like.select_dtypes("number").dropna(axis=1, how="all").columns
    texts = table[like.columns.drop(numbers)].astype(object)
    return texts.where(texts.notna(), "").to_dict("list"), table[numbers]


@pytest.fixture
def copy(tmp_path):
    return shutil.copytree(STUDY, tmp_path / "study")


@pytest.mark.parametrize(("folder", "command"), RECORDS)
def test_every_table_opens_with_every_column_and_digit(folder, command):
    loaded, stored = tables_of(LOADERS[command](STUDY / folder)), stored_tables(folder, command)
    assert loaded.keys() == stored.keys()
    for name, table in stored.items():
        (texts, numbers), (stored_texts, stored_numbers) = split(loaded[name], table), split(table, table)
        assert len(table) and texts == stored_texts, name
        pd.testing.assert_frame_equal(numbers, stored_numbers, check_exact=True, obj=name)


@pytest.mark.parametrize(("folder", "command"), RECORDS)
def test_every_record_opens_with_its_warnings_and_no_others(folder, command):
    info, stored = LOADERS[command](STUDY / folder).info, record(folder, command)
    assert list(map(str, info.get("warnings", []))) == stored.get("warnings", [])
    for key in stored.keys() - {"warnings", "rows", "table_format"}:
        assert info[key] == stored[key], key


def test_the_report_shows_the_run_its_ranges_and_its_warning(cli, copy):
    before = snapshot(copy / "saved")
    assert not cli("report", copy / "saved").stderr
    after = snapshot(copy / "saved")
    assert [name for name in before if after[name] != before[name]] == ["manifest.json"]

    page = (copy / "saved" / "report.html").read_text(encoding="utf-8")
    assert not re.search(r"\b(nan|inf)\b", words(page))
    assert {"sizes", "livestock", "resources", "risk", "markets", "limits"} <= set(re.findall('id="(.*?)"', page))
    assert re.findall('data-region="(.*?)" d=', page) == ["Ash", "Elm", "Fir"]
    [warning] = record("saved", "run")["warnings"]
    assert "warned about this scenario" in finding(page, "tax") and page.count(warning) == 1

    nation = "scenario == 'abol' and place_level == 'nation' and item_level == 'total' and variable == 'income'"
    run, ranges = (
        read(STUDY / "saved" / f"{name}.parquet").query(nation).iloc[0] for name in ("summary", "uncertainty")
    )
    shown = cells(marked(page, id="ranges"), "abol").loc["Farm income, crowns", ["This run", "5%", "Median", "95%"]]
    expected = [run["value"] - run["baseline"], *ranges[["change_p05", "change_p50", "change_p95"]]]
    assert list(map(number_in, shown)) == [float(f"{amount:.3g}") for amount in expected]

    sheets = pd.read_excel(copy / "saved" / "results.xlsx", None, engine="openpyxl")
    for name, table in (stored_tables("saved", "run") | stored_tables("saved", "uncertainty")).items():
        # A workbook's cell holds 16 digits.
        np.testing.assert_allclose(split(sheets[name], table)[1], split(table, table)[1], rtol=1e-14, err_msg=name)


def test_the_report_shows_the_design(cli, copy):
    assert not cli("report", copy / "designed").stderr
    page = (copy / "designed" / "report.html").read_text(encoding="utf-8")
    wheat = read(STUDY / "designed" / "design_rates.csv").set_index("member").loc["wheat"]
    unit, _, rate, outlay = row_of(marked(page, id="design"), "Nitrogen subsidy: wheat")
    assert (unit, rate) == ("crowns/kg", f"{wheat['rate']:.2f}") and number_in(outlay) == round(wheat["outlay"], -2)
    assert all(
        phrase in section(page, "summary") for phrase in ("The most wheat for today's budget", "for each budget")
    )


def test_a_new_run_keeps_the_saved_ranges_sweep_and_outlook(cli, copy):
    """The study and its scenarios are known for the same ones."""
    before = snapshot(copy / "saved")
    cli("run", "abol", "half", "tax", "dry", "--study", copy, "--out", copy / "saved")
    after = snapshot(copy / "saved")
    kept = [name for name in before if name.startswith(("uncertainty", "sweep", "outlook"))]
    assert len(kept) == 11 and [name for name in kept if after.get(name) != before[name]] == []
    assert "30 random draws" in section(after["report.html"].decode(), "ranges")


def test_the_study_gives_the_stored_numbers(cli, copy, monkeypatch):
    for folder in ("saved", "designed"):
        shutil.rmtree(copy / folder)
    monkeypatch.chdir(copy)
    for command in COMMANDS:
        cli(*shlex.split(command))
    assert len(COMMANDS) == 5 and len(TABLES) == 41

    for name in TABLES:
        stored, fresh = read(STUDY / name), read(copy / name)
        if "variable" in stored:
            fresh = fresh[fresh["variable"].isin(stored["variable"])].reset_index(drop=True)
        (texts, numbers), (stored_texts, stored_numbers) = split(fresh, stored), split(stored, stored)
        assert texts == stored_texts and numbers.isna().equals(stored_numbers.isna()), name
        tolerance = DRAWN_FIT if re.search("uncertainty|ranges|design_totals", name) else FIT
        too_far = (numbers - stored_numbers).abs() > tolerance * sizes_in(stored)[stored_numbers.columns]
        assert list(too_far.columns[too_far.any()]) == [], name
    warnings = rcp.load_results(copy / "saved").info["warnings"]
    assert len(warnings) == 1 and "tax moves the nitrogen rate by over half on 100%" in str(warnings[0])


def test_one_more_optional_column_leaves_saved_results_whole(monkeypatch):
    before = rcp.load_results(ROOT / "tests" / "format-1" / "saved")
    for name in ("activities", "efficiency", "markets"):
        layout = RUN_TABLES[name]
        monkeypatch.setitem(RUN_TABLES, name, replace(layout, later_numbers=f"{layout.later_numbers} added_later"))
    for folder in (ROOT / "tests" / "format-1" / "saved", *(path.parent for path in STUDY.rglob("run.json"))):
        assert "added_later" not in rcp.load_results(folder).activities
    assert rcp.load_results(ROOT / "tests" / "format-1" / "saved").activities.equals(before.activities)
