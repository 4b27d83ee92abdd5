"""A lever or a variable is added by one entry in its table, and then is everywhere."""

import numpy as np
import pandas as pd
import pytest

import rcp
from rcp.accounts.variables import VARIABLES, Variable
from rcp.explorer.controls import State
from rcp.explorer.explorer import Explorer
from rcp.study.levers import LEVERS, Lever
from tests.support import ROOT, cells, change, marked, policy, rows

STRAW_PER_T = 0.8


def rebate():
    return policy(change("water_rebate", set=100))


@pytest.fixture(scope="class")
def model(request):
    """Iran, with the entry of the class that asks."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(*request.cls.entry)
        yield rcp.calibrate(rcp.load_study(ROOT))


@pytest.fixture(scope="class")
def by_hand(model):
    fields = model.study.activities.query("water_m3_ha > 0")[["region", "crop", "system", "water_m3_ha"]]
    changes = [
        change("area_payment", set=100 * water, regions=region, crops=crop, systems=system)
        for region, crop, system, water in fields.to_numpy()
    ]
    return policy(*changes)


@pytest.fixture(scope="class")
def expected(model, by_hand):
    return rcp.run(model, by_hand)


def explored(model, *moves, **state):
    policy = {"start": "baseline", "moves": [{"slider": key, "to": to} for key, to in moves]}
    return Explorer(model).view(State.model_validate({"policy": policy, **state}))


def sheet(folder, name):
    return pd.read_excel(folder / "results.xlsx", name, engine="openpyxl")


def nation(table, variable):
    table = table[(table["item"] == "all") & (table["variable"] == variable)]
    return table[table["place"] == "all"] if "place" in table else table


class TestAPayment:
    """Water per hectare is fixed, so a rebate on it must equal a payment of so much for each hectare."""

    entry = LEVERS, "water_rebate", Lever("Water rebate", "{currency}/m3", paid_on="water")

    def test_in_the_tables_workbook_terminal_report_and_maps(self, model, expected, cli, tmp_path):
        (tmp_path / "test.toml").write_text('[[change]]\nwhat = "water_rebate"\nset = 100\n')
        printed = cli("run", "test.toml", "--full", "--study", ROOT).stdout
        folder, national = tmp_path / "results", expected.national("value")["test"]
        for table in (pd.read_csv(folder / "summary.csv"), sheet(folder, "summary")):
            assert rows(nation(table, "subsidy"))["value"].item() == pytest.approx(national["subsidy"], rel=1e-9)
        assert f"{expected.national()['test']['subsidy']:+.2f}%" in printed
        page = (folder / "report.html").read_text(encoding="utf-8")
        assert "water rebate set to 100" in page
        labels = [
            [text.get_text() for text in rcp.plot.choropleth(results, "test", "subsidy").axes[0].texts]
            for results in (rcp.load_results(folder), expected)
        ]
        assert labels[0] == labels[1] and len(labels[0]) == 31

    def test_in_a_budget_and_a_sweep(self, model, expected):
        paid = expected.national("value")["test"]["subsidy"]
        swept = rcp.sweep(model, {"water_rebate": [0, 1]}, rebate())
        assert swept["subsidy"].tolist() == pytest.approx([model._supply.farms.budget_cost, paid], rel=1e-9)
        budget = {"share": paid / model._supply.farms.budget_cost, "what": "water_rebate"}
        found = rcp.run(model, policy(change("water_rebate", set=1), budget=budget))
        assert found.info["scenarios"]["test"]["budget_factor"] == pytest.approx(100, rel=1e-7)

    def test_in_draws_and_projections(self, model, by_hand):
        drawn = [rcp.uncertainty(model, one, draws=2, jobs=1).ranges for one in (rebate(), by_hand)]
        assert nation(drawn[0], "subsidy")["p50"].item() == pytest.approx(nation(drawn[1], "subsidy")["p50"].item())
        paths = [rcp.project(model, one, to=2018).national("subsidy")["test"] for one in (rebate(), by_hand)]
        assert paths[0].tolist() == pytest.approx(paths[1].tolist(), rel=1e-9)

    def test_in_a_design(self, model, expected, tmp_path):
        paid = expected.national("value")["test"]["subsidy"]
        keep = [{"what": "subsidy", "at_most": paid, "absolute": True}]
        found = rcp.design(model, {"maximise": "income", "choose": [{"what": "water_rebate"}], "keep": keep}, starts=1)
        assert found.rates[["what", "unit"]].to_numpy().tolist() == [["water_rebate", "IRR/m3"]]
        assert found.rates["rate"].item() == pytest.approx(100, rel=1e-6)
        folder = rcp.save_results(rcp.run(model, found.scenario), tmp_path, design=found)
        assert "Water rebate" in (folder / "report.html").read_text(encoding="utf-8")

    def test_in_the_explorer(self, model, expected):
        assert "Water rebate" in Explorer(model).page()
        view = explored(model, ("water_rebate.all", 100))
        assert view["controls"]["sliders"]["water_rebate.one.wheat"]["at"] == 100
        assert f"{expected.national('value')['test']['subsidy'] / 1e12:.3g}" in view["parts"]["figures"]


INDICATORS = set(pd.read_csv(ROOT / "priors" / "indicators.csv")["indicator"])  # a study's own columns follow rcp's


def straw(solution):
    return STRAW_PER_T * solution.production


class TestAVariable:
    """Straw is a fixed share of the harvest, so it must move exactly as production does."""

    entry = VARIABLES, "straw", Variable("Straw left", "bales", straw)

    def test_in_the_tables_workbook_terminal_report_and_maps(self, model, cli, tmp_path):
        printed, folder = cli("run", "abol", "--full", "--study", ROOT).stdout, tmp_path / "results"
        assert "Straw left" in printed
        for table in (pd.read_csv(folder / "summary.csv"), sheet(folder, "summary")):
            found, harvest = (table[table["variable"] == name] for name in ("straw", "production"))
            assert found["value"].tolist() == pytest.approx((STRAW_PER_T * harvest["value"]).tolist())
            assert set(found["unit"]) == {"bales"}
        for table in (pd.read_csv(folder / "activities.csv"), sheet(folder, "activities")):
            assert table.columns[-len(INDICATORS) - 1] == "straw"
            assert table["straw"].tolist() == pytest.approx((STRAW_PER_T * table["production_t"]).tolist())
        page = (folder / "report.html").read_text(encoding="utf-8")
        shown = cells(marked(page, id="nation"), "Quantities")["abol"]
        assert shown["Straw left, million bales"] == shown["Production, million t"] and 'data-variable="straw"' in page
        figure = rcp.plot.choropleth(rcp.load_results(folder), "abol", "straw")
        assert figure.axes[0].get_title("left") == "Straw left: abol"

    def test_saved_results_describe_it_to_an_rcp_that_lacks_it(self, model, tmp_path, monkeypatch):
        results = rcp.run(model, "abol")
        rcp.save_results(results, tmp_path, report=False)
        monkeypatch.delitem(VARIABLES, "straw")
        loaded = rcp.load_results(tmp_path)
        pd.testing.assert_frame_equal(loaded.activities, results.activities)
        assert loaded.by_crop("straw").equals(results.by_crop("straw"))
        rcp.save_results(loaded, tmp_path)
        assert "Straw left" in (tmp_path / "report.html").read_text(encoding="utf-8")

    def test_in_a_sweep(self, model):
        swept = rcp.sweep(model, {"subsidy": [0, 1]})
        assert swept.columns[-len(INDICATORS) - 1] == "straw"
        assert swept["straw"].tolist() == pytest.approx((STRAW_PER_T * swept["production"]).tolist())

    def test_in_draws(self, model, cli):
        ranges = rcp.uncertainty(model, "abol", draws=3, jobs=1).ranges
        found, harvest = (ranges[ranges["variable"] == name][["p05", "p95"]] for name in ("straw", "production"))
        np.testing.assert_allclose(found, harvest, atol=1e-9)
        assert "straw left" in cli("uncertainty", "abol", "--full", "--study", ROOT, "--draws", 2, "--jobs", 1).stdout

    def test_in_a_design(self, model):
        wanted = {"choose": [{"what": "subsidy"}], "keep": [{"what": "subsidy", "at_most": 0.5}]}
        found, harvest = (rcp.design(model, wanted | {"maximise": name}, starts=1) for name in ("straw", "production"))
        assert found.totals["unit"][0] == "bales"
        assert found.totals["value"][0] == pytest.approx(STRAW_PER_T * harvest.totals["value"][0], rel=1e-7)

    def test_in_a_projection(self, model, tmp_path):
        outlook = rcp.project(model, "abol", to=2018)
        np.testing.assert_allclose(outlook.national("straw"), STRAW_PER_T * outlook.national("production"))
        assert "Straw left" in (rcp.save_outlook(outlook, tmp_path) / "outlook.html").read_text(encoding="utf-8")

    def test_in_the_explorer(self, model):
        parts = explored(model, ("subsidy.all", 0), variable="straw")["parts"]
        assert "Straw left" in parts["figures"] and "Straw left" in parts["places"]
        figure = parts["figures"].partition('data-figure="straw"')[2].partition("</div>")[0]
        assert f"{rcp.run(model, 'abol').national()['abol']['production']:+.1f}%" in figure


def test_the_manuals_table_is_that_of_the_levers():
    lines = [
        f"| `{name}` | {one.unit.replace('{currency}/', 'money per ').replace('{unit}', 'unit')} | {one.note} |"
        for name, one in LEVERS.items()
    ]
    table = "\n".join(["| what | unit of `set` and `add` | note |", "|---|---|---|", *lines, "\n"])
    assert table in (ROOT / "docs" / "scenarios.md").read_text(encoding="utf-8"), f"It should be:\n{table}"
