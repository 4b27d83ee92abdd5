"""Gains by size of farm, and what is shown of a study with many regions."""

import json
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely

import rcp
from benchmarks.synthetic import random_sector, random_study
from rcp.explorer.controls import Policy, State
from rcp.explorer.explorer import Explorer
from rcp.long_tables import LongTable
from rcp.reporting.figures.gallery import all_figures
from rcp.reporting.page.report import render
from rcp.reporting.places import shown_places
from rcp.reporting.terminal import run_tables
from tests.support import (
    HEADER,
    ONE_FIELD,
    TWO_CROPS,
    cells,
    change,
    finding,
    marked,
    overflow,
    policy,
    ranked,
    row_of,
    squares,
    text_of,
)

WEIGHTED = {"regions/dataset.toml": "weighted = true\ncurrency = 'USD'\nbase_year = 2020"}
# Each farm is alone with its crop, so it cannot move, and gains the payment on each hectare.
FOUR_FARMS = {
    **TWO_CROPS,
    **WEIGHTED,
    "regions/activities.csv": f"{HEADER}\nA,a,1,5,200,600\nB,b,1.5,4,500,900\nC,a,10,5,200,600\nD,a,16,5,200,600\n",
    "regions/regions.csv": "region,weight\nA,60\nB,20\nC,15\nD,5\n",
}
PAY_A = policy(change("area_payment", set=10, crops="a"), change("area_payment", set=-20, crops="b"))
FARMS = 24


def test_the_distribution_by_hand(model_of):
    results = rcp.run(model_of(FOUR_FARMS), PAY_A)
    table = results.distribution.query("scenario == 'test'").set_index("size")
    expected = {
        "regions": [2, 2, 4],
        "farms": [80, 20, 100],
        "area_ha": [90, 230, 320],
        "share_gaining": [0.75, 1, 0.8],
        "share_losing": [0.25, 0, 0.2],
        "income_change": [0, 2300, 2300],
        "per_farm_mean": [0, 115, 23],
        "per_farm_p10": [-30, 100, -30],
        "per_farm_p50": [10, 100, 10],
        "per_farm_p90": [10, 160, 100],
        "per_ha_mean": [0, 10, 2300 / 320],
        "per_ha_p10": [-20, 10, -20],
        "per_ha_p50": [10, 10, 10],
        "of_revenue_pct": [0, 1, 2300 / 3500],
    }
    assert list(table.index) == ["under 2 ha", "10 ha and over", "all"]
    np.testing.assert_allclose(table[list(expected)], pd.DataFrame(expected), atol=1e-7)
    # 60 ha take in 1,010 each, and 30 ha 1,980.
    assert table["gini"]["under 2 ha"] == pytest.approx(2 / 3 * 1 / 3 * 970 / (4000 / 3))
    page = render(results)
    text, sizes = text_of(page), marked(page, id="sizes")
    assert row_of(sizes, "test")[:2] == ["80%", "20%"] and "20% of farms lose" in finding(page, "test")
    assert row_of(sizes, "10 ha and over")[2:4] == ["+115", "+1.0%"]
    assert "Few farms were surveyed in these classes: under 2 ha (2) and 10 ha and over (2)" in text
    assert "Regions that gain" not in text


def test_farms_of_one_size_make_one_class(model_of):
    results = rcp.run(model_of(ONE_FIELD, WEIGHTED, {"regions/regions.csv": "region,weight\nA,7\n"}))
    assert list(results.distribution["size"].unique()) == ["10 ha and over", "all"]
    assert "100% of farms lose" in finding(render(results), "abol")


@pytest.fixture
def many(monkeypatch):
    """So that a quick study counts as a large one."""
    for module in ("accounts.distribution", "reporting.places"):
        monkeypatch.setattr(f"rcp.{module}.MANY_REGIONS", FARMS - 1)
    monkeypatch.setattr("rcp.accounts.by_place._ACTIVITIES_AT_ONCE", 100)
    monkeypatch.setattr("rcp.reporting.workbook._MOST_ROWS_OF_A_SURVEY", 1000)


def survey(files):
    regions = files["regions/regions.csv"]
    return files | WEIGHTED | {"regions/regions.csv": regions.assign(weight=1.0 + np.arange(len(regions)) % 7)}


def zone_squares(names):
    return {"regions/zones.geojson": squares(names)["regions/boundaries.geojson"].replace('"region"', '"zone"')}


def shown(results):
    return text_of(render(results)) + str(run_tables(results))


def test_a_large_survey_names_no_farm_and_makes_no_farms_rows(many, model_of, monkeypatch, tmp_path, browser):
    model = model_of(survey(random_sector(0, regions=FARMS)), zone_squares(["z0", "z1"]))
    cap = policy(limit=[{"what": "nitrogen", "scale": 0.9, "per": "region", "zones": "z0"}])
    results = rcp.run(model, cap)
    saved = rcp.load_results(rcp.save_results(results, tmp_path / "out", report=False))
    monkeypatch.setattr(LongTable, "where", None)
    text, page = shown(results), render(results)
    assert not re.search(r"\br\d+\b", text)
    assert re.findall('data-region="(.*?)" d=', page) == ["z0", "z1"]
    assert "binds in 100% of farms that have one" in text and "No cropland" in text
    assert "What holds farming back" in text and "In the baseline" not in text.partition("What holds farming back")[2]
    assert page == render(saved) == render(rcp.run(model, cap, levels="zone"))
    names = {name for name, _ in all_figures(results, None)}
    assert {"sizes-test", "map-income-test", "zones-income-test"} <= names and "resources-test" not in names
    with browser.new_page(viewport={"width": 360, "height": 700}) as phone:
        phone.set_content(page)
        assert overflow(phone) <= 0


def test_the_explorer_shows_a_large_surveys_zones(many, model_of):
    model = model_of(survey(random_study(0, regions=FARMS)), zone_squares(["z0", "z1"]))
    explorer, results = Explorer(model), rcp.run(model, "abol")
    page, parts = explorer.page(), explorer.view(State(policy=Policy(start="abol"), region="z1"))["parts"]
    assert re.findall('data-region="(.*?)" d=', page) == ["z0", "z1"] and "All zones" in page
    assert not re.search(r"\br\d+\b", text_of(page + "".join(parts.values())))
    change = results.by_zone("production")["abol"]
    assert cells(parts["crop-tables"])["Production"]["All crops"] == f"{change['z1']:+.2f}"
    assert f"{change['z1']:+.2f}" != f"{change['z0']:+.2f}"


def test_a_design_on_a_large_survey_names_no_farm(many, model_of):
    model = model_of(survey(random_study(0, regions=FARMS)))
    each = {
        "choose": [{"what": "area_payment", "by": "region"}],
        "keep": [{"what": "income", "at_least": 1, "per": "region"}],
    }
    found = rcp.design(model, {"minimise": "subsidy", "extends": "abol", **each}, starts=1)
    design = marked(render(rcp.run(model, found.scenario), design=found), id="design")
    assert not re.search(r"\br\d+\b", text_of(design))
    assert row_of(design, f"Farm income: each of {FARMS} regions")[:2] == ["at least its own", f"binds in {FARMS}"]


def test_the_classes_add_up_to_the_nation(model_of):
    results = rcp.run(model_of(survey(random_sector(1, regions=12))), "abol")
    rows = results.distribution.query("scenario == 'abol' and size != 'all'")
    assert rows["income_change"].sum() == pytest.approx(results.national("change")["abol"]["income"])
    assert rows["area_ha"].sum() == pytest.approx(results.national("value")["baseline"]["area"])
    assert rows["farms"].sum() == results.regions["weight"].sum()


def test_farms_shapes_are_joined_into_zones_but_counties_stay(many, model_of):
    files, shapes = random_study(0, regions=FARMS), squares(f"r{number}" for number in range(FARMS))
    files["regions/regions.csv"]["zone"] = ["west"] * 10 + ["east"] * (FARMS - 10)
    counties = rcp.run(model_of(files, shapes))
    assert shown_places(counties).level == "region" and "by size of" not in shown(counties)
    joined = shown_places(rcp.run(model_of(survey(files), shapes))).shapes
    for zone, box in {"west": shapely.box(0, 0, 10, 1), "east": shapely.box(10, 0, FARMS, 1)}.items():
        assert shapely.from_geojson(json.dumps({"type": "MultiPolygon", "coordinates": joined[zone]})).equals(box)


def test_many_regions_without_shapes_get_bars_for_zones(many, model_of, tmp_path):
    model = model_of(random_study(0, regions=FARMS), {"regions/dataset.toml": "base_year = 2020"})
    folder = rcp.save_results(rcp.run(model), tmp_path / "out")
    outlook = rcp.save_outlook(rcp.project(model, "abol", to=2022), tmp_path / "outlook")
    report = (folder / "report.html").read_text(encoding="utf-8")
    for page in (marked(report, id="maps"), (outlook / "outlook.html").read_text(encoding="utf-8")):
        assert set(re.findall('data-region="(.*?)"', page)) == {"z0", "z1"}
    # Regions without weights are places, not farms of some size.
    assert len(ranked(report)) == FARMS and set(ranked(report, "zone")) == {"z0", "z1"} and "by size" not in report
    sheets = openpyxl.load_workbook(folder / "results.xlsx", read_only=True)
    assert {row[1] for row in sheets["summary"].values} == {"place_level", "nation", "zone"}
    assert list(sheets["distribution"].values)[-1][:2] == ("abol", "all")
    sheets.close()


@pytest.mark.parametrize(("levels", "told"), [("zone", "Zones that lose"), ("nation", "farmers lose")])
def test_results_without_regions_are_reported(iran, levels, told, tmp_path):
    results = rcp.run(iran, ["abol", "drought"], levels=levels)
    page = (rcp.save_results(results, tmp_path) / "report.html").read_text(encoding="utf-8")
    assert told in page and "every region" not in shown(results)
    assert set(re.findall('data-region="(.*?)"', page)) == (
        set(iran.study.regions["zone"]) if levels == "zone" else set()
    )


def test_a_file_of_zones_is_told_of_as_zones(study_of):
    assert (
        "regions/zones.geojson: matched by zone: 1 of 1 zones" in study_of(TWO_CROPS, zone_squares(["all"]))._understood
    )
    with pytest.warns(rcp.RcpWarning, match="no property holds the zones.*Put each zone's name"):
        study_of(TWO_CROPS, zone_squares(["elsewhere"]))


def test_a_faulty_file_of_zones_does_not_stop_a_study(study_of):
    with pytest.warns(rcp.RcpWarning, match="zones.geojson.*Until then, it is not read"):
        study_of(TWO_CROPS, {"regions/zones.geojson": "[]"})
