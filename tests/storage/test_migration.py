"""Results saved without revenue, water or traders' gain."""

import json
import re
import shutil
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest

import rcp
from rcp.reporting.page.report import render
from rcp.storage.layout import tables_of
from tests.support import ROOT, TWO_CROPS, cells, change, marked, number_in, policy, row_of, rows, section

STUDY = ROOT / "tests" / "format-1"


def test_traders_are_counted_in_an_efficiency_saved_without_them(model_of, tmp_path):
    # As in test_markets.py: a payment of 38 costs importers 5,000, and loses 10.45 in all.
    markets = {"regions/markets.csv": "crop,market,demand_elasticity,imports_t\na,closed,-0.1,5000\nb,fixed,,\n"}
    results = rcp.run(model_of(TWO_CROPS, markets), policy(change("area_payment", set=38, crops="a"), markets=True))
    table = results.efficiency.drop(columns="trader_gain")
    table["transfer_efficiency"] = table.eval("income_gain / (taxpayer_cost + consumer_cost)")
    loaded = rcp.load_results(rcp.save_results(replace(results, efficiency=table), tmp_path / "old", report=False))
    row = rows(loaded.efficiency).loc[0]
    assert row["trader_gain"] == pytest.approx(-5000)
    assert row["transfer_efficiency"] == pytest.approx(row["income_gain"] / (row["income_gain"] + 10.45))
    assert list(loaded.efficiency) == list(results.efficiency)


def test_what_cannot_be_derived_is_left_out_and_said_to_be(cli, tmp_path):
    folder = shutil.copytree(STUDY / "saved", tmp_path / "saved")
    cli("report", folder, "--figures")
    page, results = (folder / "report.html").read_text(encoding="utf-8"), rcp.load_results(folder)
    assert "per hectare" in section(page, "nation") and "revenue" not in section(page, "nation").lower()
    assert not re.search(r"\bnan\b", page)
    with pytest.raises(rcp.InputError, match=r"earlier rcp saved.*Run the scenarios again"):
        results.by_region("revenue")

    about = [cell for row in openpyxl.load_workbook(folder / "results.xlsx")["about"].values for cell in row]
    assert "left traders out" in section(page, "ranges") and "left traders out" in " ".join(filter(None, about))
    ranges = pd.read_excel(folder / "results.xlsx", "uncertainty", engine="openpyxl")
    income = ranges.query("place_level == 'nation' and item_level == 'total' and variable == 'income'").iloc[0]
    assert income["change_p05"] == pytest.approx(income["p05"] / 100 * results.national("value")["baseline"]["income"])
    shown = cells(marked(page, id="ranges"), income["scenario"])["5%"]
    assert number_in(shown[f"Farm income, {income['unit']}"]) == float(f"{income['change_p05']:.3g}")


def test_disparity_is_left_out_without_revenue(iran_folder):
    results = rcp.load_results(iran_folder)
    older = replace(results, summary=results.summary.query("variable not in ['revenue', 'gross_margin', 'water']"))
    winners = marked(render(older), id="winners")
    assert "Disparity is left out" in winners and "Gini" not in winners and row_of(winners, "abol") == ["0", "31"]


def test_a_study_and_results_of_format_1_open_whole(cli, tmp_path):
    folder = shutil.copytree(STUDY, tmp_path / "old")
    assert not cli("report", folder / "saved").stderr
    assert "How sure is this?" in (folder / "saved" / "report.html").read_text(encoding="utf-8")
    saved = json.loads((folder / "saved" / "run.json").read_text(encoding="utf-8"))["rows"]
    assert {name: len(table) for name, table in tables_of(rcp.load_results(folder / "saved")).items()} == saved
    cli("run", "mixed", "--study", folder, "--out", folder / "saved")
    assert rcp.load_results(folder / "saved").national()["mixed"]["subsidy"] == pytest.approx(-50)
