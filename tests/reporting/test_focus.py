"""A run is shown in the variables that it has and moves."""

import re

import pytest

import rcp
from rcp.reporting.page.report import render
from rcp.reporting.terminal import run_tables
from tests.support import HEADER, TWO_CROPS, cells, finding, marked, row_of, squares, text_of

ANOTHER_SUBJECT = re.compile("nitrogen|subsid|transfer|efficiency|budget|taxpayer", re.I)
# Each hectare of a that gives way to b saves 10 m³ and costs 20 + 40 more than the last, so saving 2% of Ash's 1,000 m³
# has a shadow price of 12. Elm's a uses 30 m³, so there it is 4.
THIRSTY = TWO_CROPS | {
    "regions/activities.csv": f"{HEADER},water_m3_ha\nAsh,a,100,5,200,600,10\nAsh,b,50,4,500,900,0\n"
    "Elm,a,100,5,200,600,30\nElm,b,50,4,500,900,0\n",
    "priors/rents.csv": "mean\n1000\n",
    "scenarios/dry.toml": '[[limit]]\nwhat = "water"\nscale = 0.98\nper = "region"\n',
}


def mapped(page):
    return set(re.findall(r'<figure data-scenario="(.*?)" data-variable="(.*?)"', page.partition('id="detail"')[2]))


def test_a_study_about_water_is_told_without_nitrogen_or_subsidy(cli, folder_of, tmp_path):
    study, out = folder_of(THIRSTY, squares(["Ash", "Elm"])), tmp_path / "results"
    commands = [["check"], ["run", "--figures"], ["sweep", "--vary", "limit.water=0.98:1:2"]]
    texts = [cli(*command, "--study", study).output.replace(str(study), "") for command in commands]
    page = (out / "report.html").read_text(encoding="utf-8")
    for text in [*texts, text_of(page), rcp.load_results(out)._repr_html_()]:
        assert "water" in text.lower() and not ANOTHER_SUBJECT.findall(text)
    assert "4,000 m³ of water" in texts[0] and row_of(marked(page, id="nation"), "Water use, m³")[0] == "4,000"
    assert {variable for _, variable in mapped(page)} == {"income", "water", "production", "water-shadow-price"}
    figures = {file.stem for file in out.glob("figures/*.png")}
    assert "map-water-dry" in figures and not ANOTHER_SUBJECT.findall(" ".join(figures))


def test_regional_limits_make_one_line_with_their_shadow_prices(model_of):
    page = render(rcp.run(model_of(THIRSTY)))
    # (12 × 980 + 4 × 2,940) / 3,920 = 6
    limits = marked(page, id="limits")
    assert row_of(limits, "dry: water") == ["2 of 2 regions", "3,920 m³", "3,920 m³", "6.00 currency units/m³"]
    assert list(cells(limits, "dry").itertuples()) == [("Ash", "980", "980", "12.0"), ("Elm", "2,940", "2,940", "4.00")]


def test_water_is_mapped_only_for_the_scenarios_about_it(iran):
    results = rcp.run(iran, ["abol", "drought"])
    page = render(results)
    always = {"income", "nitrogen", "production", "greenhouse_gases"}
    assert {variable for name, variable in mapped(page) if name == "abol"} == always
    assert {("drought", "water"), ("drought", "area")} < mapped(page)
    scales = re.findall(r'data-variable="income".*?<div class="ticks" dir="ltr"><span>(.*?)</span>', page, re.S)
    assert scales[0] == "-800,000" and "million" in scales[1]  # a drought does not pale abolition's map
    assert "Water use falls by 20%" in finding(page, "drought") and "assumed rent" in finding(page, "drought")
    efficiency = marked(page, id="efficiency")  # the harm is not the subsidy's
    assert list(cells(efficiency, "Against").index) == ["baseline"] and "policy changes: drought" in efficiency
    [printed] = [table for table in run_tables(results) if table.title.startswith("Transfer efficiency")]
    assert [row[0] for row in printed.rows] == ["baseline"] and "policy changes: drought" in printed.notes[-1]


def test_what_some_activity_lacks_is_left_out(model_of):
    patchy = {"regions/activities.csv": f"{HEADER},water_m3_ha\nA,a,100,5,200,600,10\nB,b,50,4,500,,\n"}
    nation = marked(render(rcp.run(model_of(TWO_CROPS, patchy), "baseline")), id="nation")
    assert row_of(nation, "Revenue") == ["200,000"] and not re.search("water|gross margin", text_of(nation), re.I)


@pytest.mark.parametrize(
    ("study", "lever", "titles"),
    [
        ("iran", "subsidy", ["Farm income", "Nitrogen use", "Transfer efficiency"]),
        ("iran", "limit.water", ["Farm income", "Water use", "Nitrogen use"]),
        (THIRSTY, "crop_price", ["Farm income", "Water use", "Revenue"]),
        (TWO_CROPS, "crop_price", ["Farm income", "Revenue", "Gross margin"]),
    ],
)
def test_a_sweep_plots_what_it_is_about(iran, model_of, study, lever, titles):
    table = rcp.sweep(iran if study == "iran" else model_of(study), {lever: [0.9, 1]})
    assert [ax.get_title("left") for ax in rcp.plot.sweep(table).axes] == titles
