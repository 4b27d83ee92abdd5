"""What a projection reads, refuses and writes."""

import html
import json

import openpyxl
import pandas as pd
import pytest

import rcp
from tests.experiments.support import AT_ONCE, IMPORTS, target, trends
from tests.support import ONE_FIELD, TWO_CROPS, change, marked, policy, row_of

TARGET = 'from_year = 2022\nby_year = 2023\n[[target]]\ncrop = "a"\nself_sufficiency = 0.55\n'


def economy(*lines):
    return {"regions/economy.csv": "\n".join(["year,population,income_per_head", *lines])}


@pytest.mark.parametrize(
    ("files", "arguments", "message"),
    [
        ({}, ["--to", 2024], "regions/economy.csv: population ends in 2023, before the horizon, 2024, and is never"),
        (economy("2021,5,", "2030,6,"), [], "population begins in 2021, after the base year, 2020. Give it for 2020"),
        ({}, ["--to", 2020], "--to: '2020' cannot be the last year. Give a year from 2021"),
        ({"regions/economy.csv": None}, [], "--to: is needed, as the study has no regions/economy.csv"),
        ({"regions/dataset.toml": None}, [], "regions/dataset.toml: base_year is not given"),
        ({"regions/dataset.toml": 'base_year = "normal"'}, [], "base_year is 'normal', and a projection counts"),
        (economy("2020,5,", "2020,6,"), [], "regions/economy.csv, row 3"),
        (economy("2020.5,5,"), [], "row 2, column year: '2020.5' is not a year"),
        (economy("20,5,", "30,6,"), [], "row 2, column year: '20' is not a year"),
        (economy("2020,,4"), [], "column population"),
        (economy("2020,0,"), [], "row 2, column population"),
        (trends("yeild,,1,"), [], "row 2, column what: 'yeild' is not a kind of trend. Did you mean"),
        (trends("yield,z,1,"), [], "row 2, column crop: 'z' is not a crop"),
        (trends("land,a,1,"), [], "row 2, column crop: 'a' cannot have a trend in land"),
        (trends("yield,,102,"), [], "row 2, column growth_pct: '102' is beyond 50% a year"),
        (trends("yield,a,1,", "yield,a,2,"), [], "priors/trends.csv, row 3"),
        ({"priors/calibration.toml": "adjustment = 1.5"}, [], "priors/calibration.toml, adjustment"),
        ({"scenarios/s.toml": "from_year = 2030\nby_year = 2025"}, ["s"], "by_year, 2025, is before from_year, 2030"),
        ({"scenarios/s.toml": "from_year = 26"}, ["s"], "scenarios/s.toml, from_year: '26' is not allowed"),
        ({"scenarios/s.toml": TARGET.replace('"a"', '"z"')}, ["s"], "target 1 crop: 'z' is not a crop"),
        ({"scenarios/s.toml": TARGET + TARGET[31:]}, ["s"], "target 2 crop: 'a' has a target already"),
        (
            {"scenarios/s.toml": TARGET, "regions/markets.csv": None},
            ["s"],
            "a target needs a sound regions/markets.csv",
        ),
        (
            {"scenarios/s.toml": '[[change]]\nwhat = "cost"\nadd = -600', **trends("cost,,-5,")},
            ["s"],
            "s in 2021: makes",
        ),
        ({}, ["--draws", -1], "--draws: '-1' is not allowed"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(cli, folder_of, tmp_path, files, arguments, message):
    result = cli("project", "--study", folder_of(TWO_CROPS, AT_ONCE, IMPORTS, files), *arguments, code=2)
    assert message in result.stderr and not (tmp_path / "results").exists()


def test_a_trend_in_the_response_needs_a_quadratic(study_of):
    curve = {"priors/nitrogen.csv": "crop,demand_elasticity,form\na,-0.3,mitscherlich\n"}
    with pytest.raises(rcp.InputError, match=r"row 2, column what: .* cannot apply to a Mitscherlich curve"):
        study_of(ONE_FIELD, curve, trends("nitrogen_response,,1,"))


@pytest.mark.parametrize(
    ("files", "scenario", "message"),
    [
        ({"regions/economy.csv": None}, "baseline", "Demand stays as in the base year"),
        (
            {"regions/markets.csv": "crop,market,income_elasticity\na,fixed,1\nb,fixed,\n"},
            "baseline",
            "of a play no part",
        ),
        ({}, policy(change("cost", add=1), from_year=2040), "begins in 2040, after the last year"),
    ],
)
def test_what_plays_no_part_is_said(model_of, files, scenario, message):
    model = model_of(TWO_CROPS, AT_ONCE, IMPORTS, files)
    with pytest.warns(rcp.RcpWarning, match=message):
        rcp.project(model, scenario, to=2021)


def test_frames_give_the_same_projection_as_files(folder_of):
    folder = folder_of(TWO_CROPS, AT_ONCE, IMPORTS, trends("yield,a,2,"))
    frames = {path.stem: pd.read_csv(path) for path in folder.glob("*/*.csv")}
    studies = rcp.load_study(folder), rcp.make_study(**frames, base_year="2020", adjustment=1)
    pd.testing.assert_frame_equal(*(rcp.project(rcp.calibrate(one)).markets for one in studies))


def test_the_command_tells_the_answer_and_keeps_a_run_beside_it(cli, folder_of, tmp_path):
    folder = folder_of(TWO_CROPS, AT_ONCE, IMPORTS, {"scenarios/aim.toml": TARGET, "scenarios/other.toml": ""})
    cli("run", "aim", "--study", folder, "--no-report")
    printed = cli("project", "--study", folder).stdout
    page = html.unescape((tmp_path / "results" / "outlook.html").read_text(encoding="utf-8"))
    # 732.05 t need 146.41 ha, and so 60 × 46.41 / 5 a tonne. Imports go from 500 t to 831.
    for text in (printed, page):
        assert "Net imports move most for a (+331 t)" in text
        assert "for a in 2023 costs 408,000 currency units a year" in text
        assert "Every year after 2020 is projected, not observed" in text
    assert row_of(marked(page, id="balances"), "2023") == ["0.55", "0.55", "557", "2.78", "408,000", "146", "100"]
    assert row_of(marked(page, id="paths"), "Self-sufficiency: a (production over use)") == ["0.50", "0.38", "0.55"]
    assert len(printed.splitlines()) <= 30 and "Land needed" in cli("project", "--study", folder, "--full").stdout
    assert row_of(marked(page, id="paths"), "b") == [
        "50.0",
        "50.0",
        "3.59",
    ]  # its area, at first and at last
    assert "phased in from 2022 to 2023" in page and "Nitrogen use" not in page

    columns = {name: list(pd.read_csv(tmp_path / "results" / f"{name}.csv")) for name in ("summary", "outlook")}
    assert columns["outlook"] == ["year", *columns["summary"]]
    assert list(json.loads((tmp_path / "results" / "outlook.json").read_text())["scenarios"]) == ["baseline", "aim"]
    assert openpyxl.load_workbook(tmp_path / "results" / "outlook.xlsx")["outlook_markets"]["A2"].value == 2021


def test_a_closed_market_is_told_by_its_price(cli, folder_of):
    files = {
        "regions/markets.csv": "crop,market,demand_elasticity\na,closed,-0.4\nb,fixed,\n",
        "scenarios/m.toml": "markets = true",
    }
    printed = cli(
        "project", "--to", 2021, "--no-report", "--study", folder_of(TWO_CROPS, AT_ONCE, IMPORTS, files)
    ).stdout
    assert "that of a moves most: it rises by 16%." in printed  # 50 / (1.1 + 25 / 60), on 200
    assert "consumers neither gain nor lose." in printed


def test_a_run_meets_a_target_in_the_base_years_world(cli, folder_of, tmp_path):
    printed = cli(
        "run", "aim", "--full", "--study", folder_of(TWO_CROPS, IMPORTS, {"scenarios/aim.toml": TARGET})
    ).stdout
    # 550 t need 110 ha, and so 60 × 10 / 5 a tonne.
    row = rcp.load_results(tmp_path / "results").targets.iloc[0]
    assert list(row[2:]) == pytest.approx([0.55, 0.55, 200, 120, 110, 66_000]) and "66,000" in printed
    page = (tmp_path / "results" / "report.html").read_text(encoding="utf-8")
    assert "takes a payment of 120 currency units per tonne" in page and "only a projection phases them in" in page


def test_names_stay_text_in_the_page_the_figure_and_the_files(model_of, tmp_path):
    crop, region = "=$x^{$<b>", "<img src=x>"
    files = {
        name: text.replace("\na,", f"\n{crop},").replace(",a,", f",{crop},")
        for name, text in (TWO_CROPS | IMPORTS).items()
    }
    files["regions/activities.csv"] += f"{region},b,50,4,500,900\n"
    scenario = policy(name="_<i>$\\frac$", target=[target(0.5, crop)])
    outlook = rcp.project(model_of(files, AT_ONCE), scenario, to=2021)
    page = (rcp.save_outlook(outlook, tmp_path) / "outlook.html").read_text(encoding="utf-8")
    assert html.escape(region) in page and not any(text in page for text in (region, "<b>", "_<i>"))
    assert f",'{crop}," in (tmp_path / "outlook_markets.csv").read_text(encoding="utf-8")
    figure = rcp.plot.path(outlook, "self_sufficiency", crop)
    figure.savefig(tmp_path / "path.png")
    assert [text.get_text() for text in figure.axes[0].get_legend().get_texts()] == ["baseline", scenario.name]


def test_a_region_with_animals_alone_is_among_the_bars(tmp_path):
    folder = rcp.init_study(tmp_path / "mixed", example="mixed")
    with (folder / "regions" / "dataset.toml").open("a", encoding="utf-8") as file:
        file.write("\nbase_year = 2020\n")
    outlook = rcp.project(rcp.calibrate(rcp.load_study(folder)), "dearer-feed", to=2021)
    page = (rcp.save_outlook(outlook, tmp_path / "out") / "outlook.html").read_text(encoding="utf-8")
    assert 'data-region="Hills"' in page.partition("% of revenue")[2].partition("</table>")[0]


def test_a_figure_that_is_not_there_is_refused_with_a_hint(model_of):
    outlook = rcp.project(model_of(TWO_CROPS, AT_ONCE, IMPORTS))
    for arguments, message in (
        (["self_sufficiency"], "has no total"),
        (["aera"], "mean area"),
        (["area", "z"], "'z' is not"),
    ):
        with pytest.raises(rcp.InputError, match=message):
            outlook.national(*arguments)
