"""An indicator in sweeps, draws, designs, projections, the report and the explorer."""

import numpy as np
import pytest

import rcp
from rcp.display import percent_change
from rcp.explorer.controls import State
from rcp.explorer.explorer import Explorer
from tests.simulation.support import rate_at
from tests.support import HEADER, HECTARE, change, marked, number_in, policy, row_of, section, squares, words

pytestmark = pytest.mark.filterwarnings("ignore::rcp.RcpWarning")

NOTE = "Not <i>manure</i>."
GAS = HECTARE | {
    "regions/dataset.toml": 'base_year = "2020"\n',
    "priors/indicators.csv": "indicator,per,amount,low,high,name,unit\ngas,nitrogen,2,1,3,N2O gas,t CO2e\n",
}
# b has no coefficient, and a quarter of the area.
PARTLY = GAS | {
    "regions/activities.csv": f"{HEADER}\nA,a,100,4,220,400\nB,a,200,4,220,400\nB,b,100,4,220,400\n",
    **squares(["A", "B"]),
    "priors/elasticities.csv": "crop,mean,sd\n,0.5,1e9\n",
    "priors/indicators.csv": f"indicator,per,crop,amount,name,note\ngas,nitrogen,a,2,N2O gas,{NOTE}\n",
    "scenarios/tax.toml": '[[change]]\nwhat = "tax"\nindicator = "gas"\nset = 0.1\n',
    "scenarios/designs/least.toml": 'minimise = "gas"\n[[choose]]\nwhat = "subsidy"\n',
}
COVERAGE = f"N2O gas: The total covers 75% of the area, and leaves out b. {NOTE}"
ABOLISH = policy(change("subsidy", set=0))


def test_sweeps_of_a_tax_and_of_a_limit(model_of):
    model = model_of(GAS)
    swept = rcp.sweep(model, {"tax.gas": [0, 1, 2]}, policy(change("tax", indicator="gas", set=0.1)))
    assert swept.columns[-1] == "gas"
    assert swept["gas"].tolist() == pytest.approx([2 * rate_at(price) for price in (0.2, 0.4, 0.6)])
    assert rcp.sweep(model, {"limit.gas": [0.5, 0.75, 2]})["gas"].tolist() == pytest.approx([120, 180, 240])


def test_a_draws_coefficient_moves_the_amount_and_not_the_percentage(model_of):
    only = {"elasticities": 0, "cross": 0, "curvature": 0, "rents": 0}
    capped = policy(name="capped", limit=[{"what": "gas", "scale": 0.9}])
    drawn = rcp.uncertainty(model_of(GAS), [ABOLISH, capped], draws=200, spread=only, jobs=1)
    rows = drawn.ranges.query("variable == 'gas' and place_level == 'nation' and item == 'all'").set_index("scenario")
    saved = 120 - rate_at(1)
    assert rows.loc["test", ["p05", "p95"]].tolist() == pytest.approx([-100 * saved / 120] * 2)
    assert rows.loc["capped", ["p05", "p95"]].tolist() == pytest.approx([-10, -10])
    # A triangle over 1, 2 and 3 has its 5% point at 1 + √0.1. With 200 draws, that has a standard error of 0.05.
    ends = -rows.loc["test", ["change_p95", "change_p05"]].to_numpy(dtype=float) / saved
    np.testing.assert_allclose(ends, [1 + 0.1**0.5, 3 - 0.1**0.5], atol=0.15)


def test_a_design_keeps_an_indicator_down(model_of):
    wanted = {"maximise": "production", "choose": [{"what": "subsidy"}]}
    found = rcp.design(
        model_of(GAS), wanted | {"keep": [{"what": "gas", "at_most": 2 * rate_at(0.5), "absolute": True}]}
    )
    assert found.rates["rate"].item() == pytest.approx(0.5, rel=1e-6) and found.totals["unit"][1] == "t CO2e"


def test_a_projection_phases_a_limit_in_and_its_fan_holds_the_coefficient(model_of):
    capped = policy(limit=[{"what": "gas", "scale": 0.8}], by_year=2022)
    outlook = rcp.project(model_of(GAS), capped, to=2022, draws=8, jobs=1)
    assert outlook.national("gas")["test"].tolist() == pytest.approx([216, 192])
    fan = outlook.ranges.query("variable == 'gas' and item == 'all' and scenario == 'baseline'").iloc[0]
    assert 120 < fan["p05"] < 0.9 * fan["p95"] < 0.9 * 360


def test_an_indicators_fan_does_not_close_on_the_base_year(model_of):
    outlook = rcp.project(model_of(GAS), ABOLISH, to=2021, draws=8, jobs=1)
    for variable, closes in (("nitrogen", True), ("gas", False)):
        fan = rcp.plot.path(outlook, variable).axes[0].collections[0]
        years, heights = fan.get_paths()[0].vertices.T
        assert years.min() < 2021 and (np.ptp(heights[years == years.min()]) == 0) == closes


def test_millions_of_a_unit_in_millions_are_trillions(folder_of, cli, tmp_path):
    # 4 t at 2 million of "million kcal" each: 8e12 kcal.
    study = folder_of(GAS | {"priors/indicators.csv": "indicator,per,amount,unit\nfood,t,2e6,million kcal\n"})
    run, outlook = (
        cli(*command, "baseline", "--study", study).stdout for command in (["run"], ["project", "--to", 2021, "--full"])
    )
    assert "trillion" in run and "million" not in run.split()
    assert "Food (trillion kcal) 8.00 8.00" in " ".join(outlook.split())
    for name in ("report.html", "outlook.html"):
        page = words((tmp_path / "results" / name).read_text(encoding="utf-8"))
        assert "trillion kcal" in page and "million million" not in page


def test_what_is_counted_per_tonne_has_the_drivers_of_production(model_of):
    files = {
        "priors/curves.csv": "input,yield_without,k,demand_elasticity\nnitrogen,0.55,0.015,-0.4\n",
        "priors/indicators.csv": "indicator,per,amount\nfood,t,3\n",
    }
    found = rcp.uncertainty(model_of(HECTARE, files), ABOLISH, draws=40, jobs=1).drivers.set_index("variable")
    assert found.loc["food"].to_numpy().tolist() == found.loc["production"].to_numpy().tolist()
    assert found.loc["food"].iloc[0]["source"] == "curvature"


def test_every_page_that_shows_an_indicator_says_what_it_covers(folder_of, cli, tmp_path):
    study = folder_of(PARTLY)
    commands = [
        ["run", "tax"],
        ["uncertainty", "tax", "--draws", 2, "--jobs", 1, "--no-report"],
        ["sweep", "tax", "--vary", "tax.gas=0:1:2"],
        ["design", "least", "--starts", 1, "--no-report", "--out", "designed"],
        ["project", "tax", "--to", 2022, "--full"],
    ]
    for command in commands:
        assert COVERAGE in " ".join(cli(*command, "--study", study).stdout.split()), command
        if command[0] == "run":
            report = (tmp_path / "results" / "report.html").read_text(encoding="utf-8")
            results = rcp.load_results(tmp_path / "results")
    assert COVERAGE in section(report, "nation") and 'href="#nation"' in marked(report, id="maps")
    assert 'data-variable="gas"' in report and "<i>manure" not in report
    assert COVERAGE in words((tmp_path / "results" / "outlook.html").read_text(encoding="utf-8"))
    figure = rcp.plot.choropleth(results, "tax", "gas")
    assert COVERAGE in " ".join(" ".join(text.get_text() for text in figure.texts).split())

    explorer = Explorer(rcp.calibrate(rcp.load_study(study)))
    state = {"policy": {"start": "baseline", "moves": [{"slider": "tax.gas.all", "to": 0.1}]}, "variable": "gas"}
    parts = explorer.view(State.model_validate(state))["parts"]
    assert COVERAGE in words(parts["notes"])
    assert percent_change(results.national()["tax"]["gas"]) in marked(parts["figures"], data_figure="gas")


def test_of_each_100_shows_what_consumers_get(model_of, tmp_path):
    # On a closed market, the subsidy of 96 raises the harvest and so lowers its price.
    files = {"regions/markets.csv": "crop,market,demand_elasticity\na,closed,-0.5\n"}
    results = rcp.run(model_of(HECTARE, files), policy(markets=True))
    page = (rcp.save_results(results, tmp_path / "results") / "report.html").read_text(encoding="utf-8")
    row = results.efficiency.set_index("scenario").loc["test"]
    farmers, consumers = 100 * row["income_gain"] / 96, -100 * row["consumer_cost"] / 96
    shown = list(map(number_in, row_of(marked(page, id="efficiency"), "test", "Of each 100")[:3]))
    assert consumers > 20 and shown == pytest.approx([farmers, consumers, 100 - farmers - consumers], abs=0.05)
