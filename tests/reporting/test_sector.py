"""The sector in the terminal, the report, the workbook, the figures and saved results. The cases are test_sector's."""

import re
import shutil

import openpyxl
import pandas as pd
import pytest

import rcp
from benchmarks.synthetic import random_sector
from rcp.reporting import views
from rcp.reporting.page.report import render
from rcp.reporting.terminal import run_tables
from rcp.storage.layout import tables_of
from tests.simulation.support import AREA_LIMITS, HENS, MARKET, SHOCKS, labour
from tests.support import (
    CHECKS,
    TWO_CROPS,
    cells,
    change,
    finding,
    marked,
    needs_checks,
    policy,
    ranked,
    row_of,
    section,
    squares,
    words,
)

SECTIONS = {"livestock", "resources", "risk"}
RENT = {"priors/rents.csv": "mean\n1000\n"}
RISK = {"priors/risk.csv": "crop,cv\n,0.1\n", "priors/calibration.toml": "risk_aversion = 2\n"}
# B has hens and no crops. Feed that is 60 dearer takes 60 hens from each region, and 0.05 (1000² - 940²) = 5,820.
LANDLESS = HENS | {
    "regions/regions.csv": "region\nA\nB\n",
    "regions/livestock.csv": "region,animal,head,cost_per_head\nA,hens,1000,10\nB,hens,1000,10\n",
}
DEAR_FEED = policy(change("crop_price", add=60, crops="a"))


def terminal(results):
    return {table.title: table for table in run_tables(results)}


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, set()),
        (HENS, {"livestock"}),
        (labour("300,,"), {"resources"}),
        ({"regions/rotations.csv": "crops,min_share\na,0.6\n"}, {"resources"}),
        (RISK, {"risk"}),
    ],
)
def test_the_report_has_only_the_sections_of_its_study(model_of, files, expected):
    page = render(rcp.run(model_of(TWO_CROPS, files), DEAR_FEED))
    assert SECTIONS & set(re.findall('<section id="(.*?)"', page)) == expected
    for name, word in (("livestock", "animal"), ("resources", "resource"), ("risk", "risk")):
        assert (word in words(page).lower()) == (name in expected)


def test_a_resource_is_told_where_it_binds_with_its_worth(model_of):
    results = rcp.run(model_of(TWO_CROPS, labour("300,,"), RENT), policy(change("resource", set=230)))
    page = render(results)
    before, after = (cells(marked(page, id="resources"), name) for name in ("baseline", "test"))
    assert list(before.itertuples()) == [("labour", "300", "250", "0"), ("cropland, ha", "150", "150", "1,000")]
    assert list(after.itertuples()) == [
        ("labour", "230", "230", "300", "0"),
        ("cropland, ha", "150", "150", "500", "1,000"),
    ]
    table = terminal(results)["Resources that bind"]
    assert [row[:2] for row in table.rows] == [["test: labour", "A"]] and table.notes == ["None binds in baseline."]
    ax = rcp.plot.resources(results, "baseline").axes[0]
    assert ax.patches[0].get_width() == pytest.approx(100 * 250 / 300)


def test_a_resource_that_goes_slack_is_told_too(model_of):
    results = rcp.run(model_of(TWO_CROPS, labour(",7,1e-6")), policy(change("resource", scale=2)))
    now, before = row_of(marked(render(results), id="resources"), "labour", "test")[2:]
    assert (now, before) == ("0", "7.00")


def test_a_sweep_of_a_resource_gives_its_shadow_price(model_of):
    table = rcp.sweep(model_of(TWO_CROPS, labour("300,,"), RENT), {"resource.labour": [230 / 300, 0.8, 1]})
    assert list(table["shadow_price.labour"]) == pytest.approx([300, 150, 0])
    ax = rcp.plot.sweep(table).axes[1]
    assert (ax.get_title("left"), ax.get_xlabel()) == ("Shadow price of labour", "Factor on resource.labour")


def test_rules_and_limits_name_their_crops(model_of):
    rise = change("crop_price", scale=1.6, crops="b")
    ruled = rcp.run(model_of(TWO_CROPS, {"regions/rotations.csv": "crops,min_share\na,0.6\n"}), policy(rise))
    assert row_of(marked(render(ruled), id="resources"), "test: a at least 60%") == ["A", "600 currency units/ha"]
    limits = [{"what": "area", "crops": "b", "set": 60}, {"what": "area", "crops": "a", "set": 120}]
    table = terminal(rcp.run(model_of(TWO_CROPS), policy(rise, limit=limits)))["Limits"]
    assert [row[:3] for row in table.rows] == [
        ["test: area (b)", "nationally", "60.0 ha"],
        ["test: area (a)", "no", "120 ha"],
    ]


def test_many_regions_are_told_in_brief(model_of):
    # With b 1,200 dearer, a rule lets it take 10 more ha, or 2.5, and the last is worth 1,200 - 60 × those.
    regions = [f"r{number}" for number in range(8)]
    header, *fields = TWO_CROPS["regions/activities.csv"].splitlines(keepends=True)
    files = labour("300,,") | {
        "regions/activities.csv": header + "".join(one + line[1:] for one in regions for line in fields),
        "regions/resources.csv": "region,resource,available\n" + "".join(f"{one},labour,300\n" for one in regions),
        "regions/rotations.csv": "crops,min_share,region\na,0.6,\na,0.65,r0\n",
    }
    short, dear = policy(change("resource", set=230)), policy(change("crop_price", scale=1.6, crops="b"), name="dear")
    page = render(rcp.run(model_of(TWO_CROPS, RENT, files), [short, dear]))
    resources = marked(page, id="resources")
    assert row_of(resources, "labour", "test")[2] == "binds in 8 of 8"
    assert list(cells(resources, "test").loc[["3 more"]].iloc[0, :3]) == ["690", "690", "at most 300"]
    assert row_of(resources, "dear: a at least 60% to 65%") == ["8 of 8 regions", "600 to 1,050 currency units/ha"]


def test_a_region_with_only_animals_is_ranked_by_its_revenue(model_of):
    results = rcp.run(model_of(TWO_CROPS, LANDLESS), DEAR_FEED)
    assert results.by_region("income", "change_of_revenue")["test"]["B"] == pytest.approx(-100 * 5820 / 50_000)
    assert pd.isna(results.by_region("income", "change_per_ha")["test"]["B"])
    assert list(results.by_region("head", item="Hens")["test"]) == pytest.approx([-6, -6])
    page = render(results)
    assert next(iter(ranked(page).items())) == ("B", ["–", "-12"]) and "B loses most" in finding(page, "test")
    assert row_of(marked(page, id="livestock"), "hens", "test") == ["-6.0%", "-6,000", "-13,700", "-11,600"]
    assert row_of(marked(page, id="livestock"), "hens", "baseline") == ["2,000", "50.0", "20.0"]
    assert not re.search(r"\b(inf|nan)\b", words(page))
    assert "animal" not in set(results.decomposition["item_level"])
    assert rcp.plot.livestock(results, "test").axes[0].patches[0].get_width() == pytest.approx(-6)


def test_the_total_of_all_crops_leaves_the_animals_money_out(model_of):
    results = rcp.run(model_of(TWO_CROPS, HENS), DEAR_FEED)
    assert results.national("baseline")["test"]["revenue"] == pytest.approx(250_000)
    revenue = views.national_items(results, "test")["revenue"]["total", "all"]
    assert revenue == pytest.approx(100 * ((105 * 1300 + 45 * 2000) / 200_000 - 1))


def test_what_a_study_lacks_is_refused_with_the_reason(model_of):
    plain, hens = (rcp.run(model_of(TWO_CROPS, files), DEAR_FEED) for files in ({}, HENS))
    for ask, reason in (
        (lambda: plain.by_animal("head"), "no animals"),
        (lambda: plain.by_crop("risk_premium"), "Only a study with risk_aversion"),
        (lambda: rcp.plot.resources(plain, "test"), "no resources"),
        (lambda: hens.by_region("head"), "each animal apart"),
        (lambda: hens.by_region("area", "change_of_revenue"), "not a sum of money"),
    ):
        with pytest.raises(rcp.InputError, match=reason):
            ask()


def test_the_risk_premium_is_told(model_of):
    # a = 2 / 200,000, and each crop's revenue has an sd of 10,000. Insuring one halves the premium of 1,000.
    insured = policy(change("risk", set=0, crops="b"), change("cost", add=20, crops="b"))  # so that no area moves
    page = render(rcp.run(model_of(TWO_CROPS, RISK), insured))
    risk = cells(marked(page, id="risk"))
    assert list(risk.itertuples()) == [("baseline", "1,000", "", "0.50%"), ("test", "500", "-50%", "0.25%")]
    assert "What it costs to insure is counted only" in section(page, "risk")


def test_a_gain_from_a_poor_harvest_is_put_down_to_prices(model_of):
    # Demand is 500 - dp / 2. One crop on fixed land yields 450 t, so the price rises by 100.
    files = {
        "regions/activities.csv": TWO_CROPS["regions/activities.csv"].rsplit("A,b", 1)[0],
        "regions/markets.csv": f"{MARKET}\na,closed,-0.2,,,,\n",
        "priors/elasticities.csv": "crop,mean,sd\na,0.5,1e9\n",
    }
    model = model_of(TWO_CROPS, files)
    poor, cheap = (policy(one, markets=True) for one in (change("yield", scale=0.9), change("cost", scale=0.9)))
    assert "only because market prices move, which brings them 45,000" in words(render(rcp.run(model, poor)))
    assert "only because" not in words(render(rcp.run(model, cheap)))


def test_a_whole_sector_is_saved_and_opens_as_it_was(model_of, tmp_path):
    files = random_sector(0)
    regions = sorted({*files["regions/activities.csv"]["region"], *files["regions/livestock.csv"]["region"]})
    model = model_of(files, squares(regions))
    short = policy(*SHOCKS["slack rows bind"][:1], markets=True, limit=AREA_LIMITS)
    results, drawn = rcp.run(model, short), rcp.uncertainty(model, short, draws=3, jobs=1)
    loaded = rcp.load_results(rcp.save_results(results, tmp_path / "out", uncertainty=drawn))
    assert {"livestock", "resources", "rotations", "commodities", "limits"} <= tables_of(loaded).keys()
    for name, table in tables_of(results).items():
        pd.testing.assert_frame_equal(tables_of(loaded)[name], table, check_dtype=False, obj=name)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert render(loaded, drawn) == page
    assert "Good Market Price Consumption Feed" in section(page, "markets")
    assert "Head of cows" in section(page, "ranges") and "Shadow price of" in section(page, "resources")
    assert set(tables_of(results)) < set(openpyxl.load_workbook(tmp_path / "out" / "results.xlsx").sheetnames)


def test_draws_speak_of_no_efficiency_where_nothing_is_paid(model_of):
    notes = rcp.uncertainty(model_of(TWO_CROPS, HENS), DEAR_FEED, draws=1, jobs=1).info["notes"]
    assert "efficiency" not in " ".join(notes)


def test_one_dear_crop_does_not_round_the_others_money_away(model_of):
    activities = TWO_CROPS["regions/activities.csv"] + "A,c,1,40,50000,900\n"
    files = {"regions/activities.csv": activities, "priors/elasticities.csv": "crop,mean,sd\n,0.5,1e9\n"}
    crops = marked(render(rcp.run(model_of(TWO_CROPS, files), "baseline")), id="crops")
    money = cells(crops, "baseline currency units per hectare")
    assert list(money.loc["a", ["Revenue", "Gross margin"]]) == ["1,000", "400"]


def test_the_sectors_names_stay_text(model_of, tmp_path):
    files = {
        name: text.replace("hens", "<b>hens</b>").replace("labour", "=1+1")
        for name, text in (HENS | labour("300,,")).items()
    }
    files["regions/commodities.csv"] = "commodity,price_per_t,name\neggs,1000,<i>Eggs</i>\nmeat,1000,007\nstraw,1,\n"
    files["regions/markets.csv"] = "crop,market\n" + "".join(
        f"{one},fixed\n" for one in ("a", "b", "eggs", "meat", "straw")
    )
    results = rcp.run(model_of(TWO_CROPS, files), policy(change("resource", set=230), markets=True))
    page = render(rcp.load_results(rcp.save_results(results, tmp_path / "out", report=False)))
    assert "<b>hens" not in page and "<i>Eggs" not in page
    assert all(name in words(page) for name in ("<b>hens</b>", "<i>Eggs</i> fixed", "007 fixed", "=1+1 230 230"))


def test_the_mixed_example_is_marked_and_does_what_its_readme_says(cli, monkeypatch, tmp_path):
    commands = cli("init", "mixed", "--example", "mixed").stdout.split("In that folder:\n")[1].splitlines()
    monkeypatch.chdir("mixed")
    check, run, sweep = (cli(*command.split()[1:]) for command in commands)
    assert not check.stderr and not run.stderr and "Shadow price of harvest_labour" in sweep.stdout
    for line in ("animals: 5,000 cows and 80,000 sheep", "regions with animals only: Hills", "13,000 t of barley"):
        assert line in check.stdout
    assert "resource pasture: 48,000 used of 50,000 ha, in 2 regions; binds in Hills" in check.stdout
    assert "made up" in run.stdout and "made up" in (tmp_path / "mixed/results/report.html").read_text(encoding="utf-8")
    results = rcp.load_results("results")
    assert results.by_animal("head")["dearer-feed"]["cows"] < 0 < results.by_crop("area")["insurance"]["wheat"]
    assert results.national()["labour-shortage"]["area"] < 0
    assert results.national()["drip"]["water"] < 0 and results.national()["poor-harvest"]["throughput"] < 0


@pytest.mark.parametrize(
    ("file", "old", "new", "place"),
    [
        ("resources", "Valley,spring_labour,90000", "Valley,spring_labour,9000", "resources.csv, row 2"),
        ("rotations", "0.82", "0.78", "rotations.csv, row 2"),
        ("markets", "soy_meal,fixed,3000", "soy_meal,fixed,2000", "markets.csv, row 10"),
        ("uses", "sheep,pasture", "sheep,pastur", "uses.csv, row 14"),
        ("flows", "sheep,wool", "sheep,wol", "flows.csv, row 13"),
    ],
)
def test_the_command_line_names_a_faulty_row(cli, file, old, new, place):
    path = rcp.init_study("mixed", example="mixed") / "regions" / f"{file}.csv"
    path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    [error] = cli("run", "--study", "mixed", code=2).stderr.splitlines()
    assert place in error


def test_insurance_draws_iran_towards_wheat_only_if_farmers_mind_risk(iran_results):
    assert not iran_results.by_crop("area")["wheat-insurance"].any()
    results = rcp.run(rcp.calibrate(rcp.load_study(priors="risk-averse")), "wheat-insurance")
    areas = results.by_crop("area")["wheat-insurance"]
    assert list(areas.index[areas > 0]) == ["wheat"] and results.livestock is None and results.resources is None


@needs_checks
def test_turkey_runs_to_a_report(cli, tmp_path):
    cli("run", "--study", shutil.copytree(CHECKS / "turkey-1979", tmp_path / "turkey"))
    page = (tmp_path / "results" / "report.html").read_text(encoding="utf-8")
    assert row_of(marked(page, id="resources"), "tractor_q2, hours", "few-tractors")[2] != "0"
    assert cells(marked(page, id="livestock"), "baseline")["Head"]["sheep"] == "46,000,000"
    assert not re.search(r"\b(inf|nan)\b", words(page))
