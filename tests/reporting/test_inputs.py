"""Inputs in the terminal, the report and saved results; and that a study of nitrogen alone meets none of it."""

import re

import pandas as pd
import pytest

import rcp
from rcp.reporting.page.report import render
from tests.support import (
    HEADER,
    HECTARE,
    ONE_FIELD,
    cells,
    change,
    finding,
    marked,
    number_in,
    overflow,
    policy,
    row_of,
    section,
    words,
)

# The hectare's 120 kg get 96. A quarter of what is subsidised leaks, so 160 kg cost 128, and 140.8 with administration.
LEAKY = HECTARE | {
    "regions/activities.csv": f"{HEADER}\nA,a,1000,4,220,400\n",
    "regions/inputs.csv": "input,name,leakage,domestic_supply\nnitrogen,<b>Urea</b> N,0.25,100\n",
    "regions/dataset.toml": "admin_cost = { subsidy = 0.1 }\n",
    "scenarios/abol.toml": ONE_FIELD["scenarios/abol.toml"],
}


def page_of(results, folder):
    return (rcp.save_results(results, folder / "results") / "report.html").read_text(encoding="utf-8")


def test_the_report_tells_the_budgets_cost_and_what_reaches_farmers(model_of, tmp_path):
    page = page_of(rcp.run(model_of(LEAKY)), tmp_path)
    assert list(cells(marked(page, id="nation"), "Money")["Baseline"][["Subsidy paid", "Budget cost"]]) == [
        "96,000",
        "141,000",
    ]
    assert "saves 141,000" in finding(page, "abol")
    answer = section(page, "assumptions")
    assert "farmers use less than would pay" in answer and "gross margin is the better measure" in answer
    row = row_of(marked(page, id="inputs"), "baseline")
    assert list(map(number_in, row)) == [120, 120, 40, 0.2, 141_000, 60_000]
    assert "<b>Urea" not in page and "&lt;b&gt;Urea" in page


def test_the_terminal_and_the_check_tell_of_inputs(folder_of, cli):
    study = folder_of(LEAKY)
    assert "140,800" in cli("run", "--full", "--study", study, "--no-report").stdout
    checked = " ".join(cli("check", "--study", study).stdout.split())
    assert "25% leaks" in checked and "10% of subsidy" in checked and "6.38 14% 46%" in checked


def test_saved_results_keep_their_inputs(model_of, tmp_path):
    files = {"regions/input_use.csv": HECTARE["regions/input_use.csv"] + "lime,300,0.1,0.05\n"}
    results = rcp.run(model_of(HECTARE, files), policy(change("subsidy", set=0)))
    loaded = rcp.load_results(rcp.save_results(results, tmp_path / "saved", report=False))
    for name in ("inputs", "curves", "activities", "summary"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(results, name))
    assert loaded.national("value").loc[["lime", "lime_rate"], "test"].tolist() == pytest.approx([0.3, 300])
    assert row_of(marked(page_of(loaded, tmp_path), id="nation"), "Lime use, t")[0] == "0.30"


def test_the_assumptions_give_each_inputs_price_subsidy_and_curve(model_of):
    assumptions = marked(render(rcp.run(model_of(ONE_FIELD))), id="assumptions")
    # The subsidy of 750 is on 1,500 kg. At the net price of 1, the elasticity is -1/3.
    assert row_of(assumptions, "Nitrogen, kg") == ["quadratic", "1.50", "0.50", "-0.33"]
    assert row_of(assumptions, "a: nitrogen") == ["150 kg/ha", "5.00", "13%", "38%", "-0.33"]
    assert row_of(marked(render(rcp.run(model_of(LEAKY))), id="assumptions"), "<b>Urea</b> N, kg")[0] == "Mitscherlich"


def test_nitrogen_alone_meets_none_of_it(model_of, folder_of, cli, tmp_path):
    results = rcp.run(model_of(ONE_FIELD))
    page = page_of(results, tmp_path)
    assert 'id="inputs"' not in page and "budget_cost" not in set(results.summary["variable"])
    told = words(page) + cli("run", "--study", folder_of(ONE_FIELD), "--out", "other").stdout
    assert not re.findall(r"\b(?:leak|ration|administration|would pay)", told, re.IGNORECASE)
    # y = 3125 + 20 n - 0.05 n² at n = 150: the slope is 5, and 75 kg give 4,343.75.
    assert results.curves.iloc[0, 2:].tolist() == pytest.approx([150, 5, 13.125, 37.5, -1 / 3, 0])


@pytest.mark.parametrize(
    ("crop", "without", "warns"),
    [("maize", 0.48, False), ("maize", 0.95, True), ("maize", 0.1, True), ("kale", 0.95, False)],
)
def test_a_cereals_curve_that_trials_seldom_show_is_questioned(model_of, recwarn, crop, without, warns):
    files = {
        "regions/activities.csv": f"{HEADER}\nA,{crop},1,4,220,400\n",
        "priors/elasticities.csv": "crop,mean,sd\n,0.5,1e9\n",
        "priors/curves.csv": f"input,k,yield_without\nnitrogen,0.013,{without}\n",
    }
    assert [warning.kind for warning in model_of(HECTARE, files).warnings] == ["curve_unlike_trials"] * warns


def test_the_tables_of_inputs_fit_a_phone(browser, tmp_path):
    model = rcp.calibrate(rcp.load_study(rcp.init_study(tmp_path / "study", example="vouchers")))
    folder = rcp.save_results(rcp.run(model), tmp_path / "results")
    page = browser.new_page(viewport={"width": 360, "height": 800})
    page.goto((folder / "report.html").as_uri())
    assert page.locator("#inputs table").count() == 3 and overflow(page) == 0
