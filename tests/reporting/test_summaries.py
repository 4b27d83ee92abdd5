"""The briefs of designs, outlooks and equations, and the chart that they share."""

import re
import shutil

import pandas as pd
import pytest

import rcp
from rcp.reporting.page import outlook as outlook_page
from rcp.reporting.page.chart import Line, line_chart
from rcp.reporting.page.report import render
from rcp.storage.loading import load_outlook
from tests.support import NITROGEN_HEADER, ONE_FIELD, ROOT, TWO_CROPS, cells, marked, number_in, row_of, section, words

pytestmark = pytest.mark.filterwarnings("ignore::rcp.RcpWarning")
YEARS = {"regions/dataset.toml": "base_year = 2020\n", "priors/calibration.toml": "adjustment = 1\n"}


def finding(page, key):
    return words(marked(marked(page, id="summary"), data_scenario=key))


def test_a_fan_does_not_flatten_the_paths():
    line = Line("path", [0, 1], [0, 100], "red", fan=([0, 1], [0, 2], [0, 2300]))
    cut, whole = line_chart("", "", [line]), line_chart("", "", [line], whole_fans=True)
    assert cut.is_cut and number_in(cut.y_ticks[-1][1]) <= 150
    assert not whole.is_cut and number_in(whole.y_ticks[-1][1]) >= 2000


@pytest.mark.parametrize("values", [[0, 0], [5e12, 5e12], [float("nan")] * 2, [1e-9, 2e-9]])
def test_a_flat_or_empty_line_still_has_an_axis(values):
    ticks = [text for _, text in line_chart("", "", [Line("path", [2020, 2021], values, "red")]).y_ticks]
    assert len(set(ticks)) == len(ticks) >= 2


# Designs


@pytest.fixture
def designed(model_of):
    """Paying for b by the hectare, on a budget that ends the subsidy on nitrogen."""
    files = TWO_CROPS | {
        "regions/activities.csv": f"{NITROGEN_HEADER}\nA,a,100,5,200,600,100,0.5,1.5\nA,b,50,4,500,900,200,0.25,1.5\n",
        "priors/nitrogen.csv": "crop,demand_elasticity\na,0\nb,0\n",
        "regions/crops.csv": "crop,name\na,Barley\nb,Rice\n",
        "scenarios/lavish.toml": '[[change]]\nwhat = "area_payment"\ncrops = "b"\nset = 120\n'
        '[[change]]\nwhat = "subsidy"\nset = 0\n',
    }
    model = model_of(files)
    wanted = {
        "maximise": "production",
        "crops": "b",
        "choose": [{"what": "subsidy", "by": "crop"}, {"what": "area_payment", "crops": "b"}],
        "keep": [{"what": "subsidy", "at_most": 1}, {"what": "nitrogen", "at_most": 1.005}],
    }
    found = rcp.design(model, wanted, starts=1, frontier=[0.5, 1], draws=3, jobs=1)
    return found, render(rcp.run(model, found.scenario), design=found)


def test_a_design_says_what_changes_and_why_a_scenario_looks_better(designed):
    found, page = designed
    rates = cells(marked(page, id="design"), "The rates")
    assert rates.loc["Nitrogen subsidy: Barley"].tolist()[:2] == ["currency units/kg", "0.50"]
    assert rates.loc["Nitrogen subsidy: Rice", "Today"] == "0.25"
    assert found.rates["today"].tolist() == pytest.approx([0.5, 0.25, 0])
    # 0.5% of 20 t is 100 kg more nitrogen, which moves 1 ha from barley, at 5 t, to rice, at 4.
    assert "raises production (b) by 4.00 t" in finding(page, "aim")
    assert "rises for rice (+4.00 t), and falls for barley (-5.00 t)" in finding(page, "aim")
    # The scenario favours rice by 120 a hectare, which moves 120 / 60 ha, and so 200 kg.
    lavish = found.frontier.set_index("scenario").loc["lavish"]
    assert [lavish["misses"], lavish["worst_condition"], lavish["worst_miss"]] == pytest.approx([1, 2, 0.1])
    assert re.search(r"lavish \(\w\) looks better, but misses the limit on nitrogen use by 0.10 t", words(page))
    assert "Over 3 draws" in section(page, "how-sure") and "no range has been computed" not in words(page).lower()
    assert "area_payment" not in words(page) and "<img" not in page


def test_a_total_with_a_plural_title_is_never_the_subject(model_of):
    model = model_of(ONE_FIELD, {"priors/indicators.csv": "indicator,per,amount\ngreenhouse_gases,nitrogen,1\n"})
    found = rcp.design(model, {"minimise": "greenhouse_gases", "choose": [{"what": "subsidy"}]}, starts=1)
    page = render(rcp.run(model, found.scenario), design=found)
    assert "cuts greenhouse gases by" in finding(page, "aim") and "gases is" not in words(page)
    assert "no range has been computed" in section(page, "how-sure")


# Outlooks


@pytest.fixture(scope="module")
def iran():
    return rcp.project(rcp.calibrate(rcp.load_study()), "wheat-target", to=2037, levels="nation")


def test_an_outlook_names_the_goods_that_move_and_todays_subsidy(iran):
    text = finding(outlook_page.render(iran), "wheat-target")
    barley = iran.national("net_imports_t", "barley", "change").loc[2037, "wheat-target"]
    assert f"barley ({barley / 1e6:+.2f} million t)" in text
    cost = iran.national("target_cost", "wheat").loc[2035, "wheat-target"]
    today = iran.history.query("variable == 'subsidy' and item == 'all'")["value"].item()
    assert f"{cost / today:.0f} times today's subsidy of {today / 1e12:.2f} trillion IRR" in text


def test_a_lasting_warning_has_its_first_and_worst_year(iran):
    [warning] = [one for one in iran.info["warnings"] if one.kind == "rate_far_from_base"]
    worst = iran.national("output_payment_per_t", "wheat")["wheat-target"].idxmax()
    assert (warning.values["worst_year"], warning.values["last_year"]) == (worst, 2037)
    for text in (warning, section(outlook_page.render(iran), "summary")):
        assert f"From {warning.values['year']}, " in text and f"The worst year is {worst}" in text


def test_ranges_are_rounded_and_have_a_cause(model_of):
    trends = {"priors/trends.csv": "what,crop,growth_pct,sd\ncost,a,0,0.001\nyield,a,1,2\n"}
    outlook = rcp.project(model_of(ONE_FIELD, YEARS, trends), "abol", to=2023, draws=12, jobs=1)
    page = outlook_page.render(outlook)
    assert outlook.info["drivers"][0] == {
        "scenario": "baseline",
        "variable": "production",
        "trend": 1,
        "share": pytest.approx(1),
    }
    sure = section(page, "how-sure")
    assert "too few draws" in sure and "the trend in the yield of a: 1.0% a year, give or take 2.0" in sure
    drawn = outlook.ranges.query("scenario == 'abol' and year == 2023 and variable == 'income' and item == 'all'")
    ends = [float(f"{drawn[end].item():.2g}") for end in ("change_p05", "change_p95")]
    shown = cells(marked(page, id="summary"))["Farmers"].item()
    assert list(map(number_in, re.findall(r"-[\d,.]+", shown)[1:])) == (ends if ends[0] != ends[1] else [])


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_a_saved_outlook_gives_its_page_again(cli, model_of, tmp_path, format):
    markets = {"regions/markets.csv": "crop,market,net_imports_t\na,fixed,500\nb,fixed,0\n"}
    outlook = rcp.project(model_of(TWO_CROPS, YEARS, markets), "baseline", to=2022, draws=2, jobs=1)
    page = rcp.save_outlook(outlook, tmp_path / "results", format=format) / "outlook.html"
    first = page.read_bytes()
    page.unlink()
    assert "outlook.html" in cli("report").stdout and page.read_bytes() == first
    cli("report", "--out", "elsewhere")
    assert (tmp_path / "elsewhere" / "outlook.html").read_bytes() == first
    (tmp_path / "results" / f"outlook_markets.{format}").write_text("edited")
    assert "has been edited" in cli("report", code=2).stderr


def test_a_released_outlook_and_design_get_the_new_pages(cli, tmp_path):
    for name in ("saved", "designed"):
        cli("report", shutil.copytree(ROOT / "tests" / "format-1-sector" / name, tmp_path / name))
    page = (tmp_path / "saved" / "outlook.html").read_text(encoding="utf-8")
    stored = load_outlook(tmp_path / "saved", None).summary
    row = stored.query("year == 2022 and scenario == 'abol' and place == item == 'all' and variable == 'subsidy'")
    treasury = cells(marked(page, id="summary")).loc["No subsidy", "Treasury"].split()[0]
    assert number_in(treasury) == pytest.approx(row["baseline"].item(), rel=5e-3) and 'class="map"' in page

    page = (tmp_path / "designed" / "report.html").read_text(encoding="utf-8")
    wheat = pd.read_csv(tmp_path / "designed" / "summary.csv").query("place == 'all' and item == 'wheat'")
    base = wheat.groupby("variable")["baseline"].first()
    today = row_of(marked(page, id="summary"), "Nitrogen subsidy: wheat")[1]
    assert today == f"{base['subsidy'] / base['nitrogen'] / 1000:.2f}"


# Equations


@pytest.fixture(scope="module")
def usda(tmp_path_factory):
    folder = tmp_path_factory.mktemp("usda")
    return rcp.equations(ROOT / "rcp/examples/usda/equations.toml", to=1982, out=folder), folder / "equations.html"


def test_equations_open_with_imports_and_how_many_hold(usda):
    result, page = usda[0], usda[1].read_text(encoding="utf-8")
    wheat = result.simulated.query("series == 'WNM'").set_index("period")
    assert f"falls from 1,570 in 1974 to {wheat['projected'][1982]:.0f} in 1982; but a rise" in finding(page, "WNM")
    assert "means exports" in finding(page, "BM")
    scores = result.accuracy.query("sample == 'in'").set_index("series")["theil_u"][result.equations["equation"]]
    assert f"{(scores < 1).sum()} of 18 equations do better" in section(page, "how-sure")
    assert "4 reproduce the report's" in section(page, "how-sure")


def test_every_series_is_labelled_and_a_known_gap_is_no_warning(usda):
    result, page = usda[0], usda[1].read_text(encoding="utf-8")
    assert set(result._fit_details.specification.names) == set(re.findall("<strong>(.*?)<", marked(page, id="series")))
    assert "identity_does_not_hold" not in [warning.kind for warning in result.warnings]
    assert "A known gap in the source" in page and "Check its" not in page and "Use fewer terms" not in page
    assert set(cells(page, "Projected against actual, 1975 alone")["Theil's U"]) == {"–"}


@pytest.mark.parametrize("keys", [{"labels": {"z": "zinc"}}, {"headline": ["x"]}])
def test_a_label_or_headline_for_no_such_series_is_refused(keys):
    table = pd.DataFrame({"year": range(2000, 2004), "x": [1, 2, 3, 4], "y": [1, 3, 2, 5]})
    with pytest.raises(rcp.InputError, match="which is not a series"):
        rcp.equations({"equation": [{"y": "y", "x": ["x"]}], **keys}, series=table)


def test_the_usda_example_prints_on_ten_pages(usda, browser):
    page = browser.new_page()
    page.goto(usda[1].as_uri())
    printed = page.pdf(prefer_css_page_size=True)
    page.close()
    assert 1 < len(re.findall(rb"/Type\s*/Page\b", printed)) <= 10
