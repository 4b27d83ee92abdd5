"""`rcp import`: what it understands, what it asks, and what it leaves alone."""

import gzip
import json
import re
import zipfile
from pathlib import Path

import openpyxl
import pytest

import rcp
from rcp import size_limits
from tests.importing.support import ACRE, CROPS, LB, PRICES, RECIPE, asked, edit, figures
from tests.support import CHECKS, needs_checks, section, snapshot

DOWNLOADS = CHECKS / "downloads"


def test_the_command_prints_totals_and_the_study_runs_with_its_placeholders_named(cli):
    Path("crops.csv").write_text(CROPS.replace("(ha)", "(1000 acres)"))
    Path("prices.csv").write_text(PRICES)
    printed = cli("import", "crops.csv", "prices.csv", "--into", "study").stdout
    assert re.search(r"All +101,171 +250\.00 +305,538 +57,566,533", printed)  # 250,000 acres; 755 t for each 250 ha
    assert "Placeholders" in cli("run", "--study", "study").stdout
    page = Path("results/report.html").read_text(encoding="utf-8")
    assert "not estimates, for land rents and how areas respond to prices" in section(page, "how-sure")

    # The template's rent is 150 on a revenue of 23,686,000 over 25,000 ha; ours is 142,250 over 250 ha.
    assert set(rcp.load_study("study")._priors.rents["mean"]) == {90.1}
    edit((",90.1,", ",120,"), path=Path("study/priors/rents.csv"))
    assert "for the area elasticities in priors" in rcp.load_study("study").notes[0]
    with Path("study/priors/elasticities.csv").open("a") as file:
        file.write("oats,0.4,0.1,a survey\nrye,0.6,0.1,a survey\n")
    assert rcp.load_study("study").notes == ("Imported from crops.csv and prices.csv.",)


def test_titles_that_say_nothing_are_asked_about(imported):
    message, lines = asked(imported, "g,i,x,y,p,c1,c2,r\n1,oats,10,2,200,30,40,9\n1,rye,30,1,150,20,10,5\n")
    assert "g, i, x, y, p" in message and "rcp import study" in message and lines == ['g = "" # 1']
    assert snapshot(Path("study")).keys() == {"import.toml"}
    meanings = ["region", "crop", "area in acres", "yield in short tons/acre", "price in $/cwt"]
    meanings += ["cost in USD/acre", "cost in USD/acre", "rent in USD/acre"]
    edit(
        *(
            (f'\n{title} = ""', f'\n{title} = "{one}"')
            for title, one in zip(["g", "i", "x", "y", "p", "c1", "c2", "r"], meanings, strict=True)
        )
    )
    study = rcp.import_study(RECIPE)
    oats = study.activities.iloc[0]
    assert oats["area_ha"] * oats["yield_t_ha"] * oats["price_per_t"] == pytest.approx(10 * 2 * 20 * 200)
    assert (oats["cost_per_ha"], study.currency) == (pytest.approx(70 / ACRE), "USD")
    assert study._priors.rents["mean"].iloc[0] == pytest.approx(6 / ACRE) and "rents" not in study.notes[0]


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("Yield (t/ha)", "Yield", 'Yield = "yield in ?"', "the unit of the yield is not known"),
        ("Area (ha)", "Area (bigha)", '"Area (bigha)" = "area in ?"', "area in ha"),
        ("(ha),Yield (t/ha)", "(acres),Yield (tons/acre)", '"Yield (tons/acre)" = ', "metric or short"),
        ("t/ha)\n", "t/ha),Fertilizer (kg/ha)\n", None, None),
        ("oats,100", 'oats,"1,100"', 'decimal = "?"', "thousands or decimals"),
    ],
)
def test_what_is_not_certain_is_asked_on_its_line(imported, old, new, line, words):
    text = CROPS.replace(old, new)
    if line is None:
        text, line, words = re.sub(r"(\d)\n", r"\1,80\n", text), '"Fertilizer (kg/ha)" = "nitrogen in ?"', "urea"
    message, lines = asked(imported, re.sub(r"2\.5", "2", text), PRICES)
    assert words in message and len(lines) == 1 and lines[0].startswith(line)


def test_tons_beside_hectares_are_metric_and_that_is_said(imported):
    with pytest.warns(rcp.RcpWarning, match="'tons' are taken as metric tons"):
        study = imported(CROPS.replace("Yield (t/ha)", "Production (1000 tons)"), PRICES)
    assert figures(study, "yield_t_ha")["Ash oats"] == 30


def test_a_bushel_of_an_unknown_crop_is_asked_for(imported):
    crops, prices = (text.replace("rye", "sweet corn") for text in (CROPS.replace("t/ha", "bu/acre"), PRICES))
    assert asked(imported, crops, prices)[1] == ['"sweet corn" = "?" # lb in a bushel']
    edit(('corn" = "?"', 'corn" = 35'), ("oats = 32", "oats = 34"))
    yields = figures(rcp.import_study(RECIPE), "yield_t_ha")
    assert [yields["Ash oats"], yields["Ash sweet corn"]] == pytest.approx([3 * 34 * LB / ACRE, 2 * 35 * LB / ACRE])


def test_two_currencies_need_a_rate(imported):
    costs = "Crop,Cost (EUR/ha)\noats,100\nrye,200\n"
    assert "this is in EUR, and other money in USD" in asked(imported, CROPS, PRICES, costs)[0]
    edit(("cost in EUR/ha", "cost in 1.25 USD/ha"))
    assert figures(rcp.import_study(RECIPE), "cost_per_ha")["Elm rye"] == 250


QUICK_STATS = (
    '"Program","Year","Period","Geo Level","State","County","Commodity","Data Item","Domain","Value"\n'
    + "".join(
        f'"SURVEY","2020","{period}","","{state}","{county}","","{item}","TOTAL","{value}"\n'
        for period, state, county, item, value in [
            ("YEAR", "IOWA", "LEE", "CORN, GRAIN - ACRES HARVESTED", "1,000"),
            ("YEAR", "IOWA", "LEE", "CORN, GRAIN - ACRES PLANTED", "1,200"),
            ("YEAR", "IOWA", "LEE", "CORN, GRAIN - YIELD, MEASURED IN BU / ACRE", "200"),
            ("YEAR - AUG FORECAST", "IOWA", "LEE", "CORN, GRAIN - YIELD, MEASURED IN BU / ACRE", "210"),
            ("YEAR", "IOWA", "LEE", "HAY - ACRES HARVESTED", "500"),
            ("YEAR", "IOWA", "LEE", "HAY - PRODUCTION, MEASURED IN TONS", "1,500"),
            ("YEAR", "IOWA", "POLK", "HAY - ACRES HARVESTED", " (D)"),
            ("YEAR", "OHIO", "LEE", "CORN, GRAIN - ACRES HARVESTED", "2,000"),
            ("YEAR", "OHIO", "", "CORN, GRAIN - ACRES HARVESTED", "9,000"),
            ("YEAR", "OHIO", "", "CORN, GRAIN - YIELD, MEASURED IN BU / ACRE", "150"),
            ("MARKETING YEAR", "IOWA", "", "CORN, GRAIN - PRICE RECEIVED, MEASURED IN $ / BU", "4"),
            ("MARKETING YEAR", "US TOTAL", "", "CORN, GRAIN - PRICE RECEIVED, MEASURED IN $ / BU", "5"),
            ("MARKETING YEAR", "US TOTAL", "", "HAY - PRICE RECEIVED, MEASURED IN $ / TON", "100"),
        ]
    )
)


def test_quick_stats_counties_take_their_states_figures_and_else_the_nations(imported):
    with pytest.warns(rcp.RcpWarning) as caught:
        study = imported(QUICK_STATS)
    frame = study.activities.eval("revenue = area_ha * yield_t_ha * price_per_t")
    assert list(frame["region"] + ": " + frame["crop"]) == [
        "LEE, IOWA: CORN, GRAIN",
        "LEE, IOWA: HAY",
        "LEE, OHIO: CORN, GRAIN",
    ]
    assert list(frame["revenue"]) == pytest.approx([1000 * 200 * 4, 1500 * 100, 2000 * 150 * 5])
    assert frame["yield_t_ha"][1] == pytest.approx(3 * 2000 * LB / ACRE) and list(study.regions["zone"]) == [
        "IOWA",
        "OHIO",
    ]
    told = " ".join(str(one.message) for one in caught)
    assert "the areas of OHIO" in told and "no area is given in 1 of" in told


def test_rows_that_disagree_lead_to_the_column_that_tells_them_apart(imported):
    text = "Source,Crop,Price (USD/t)\nsurvey,oats,200\ncensus,oats,210\ncensus,rye,150\n"
    message, lines = asked(imported, CROPS, text)
    assert "rows 2 and 3 of 1.csv both give the price of oats" in message and lines[0].startswith('Source = ["?"]')
    assert "Source is not filled in" in asked(rcp.import_study, RECIPE)[0]
    edit(('["?"]', '["census"]'))
    assert figures(rcp.import_study(RECIPE), "price_per_t")["Elm oats"] == 210


def test_eurostats_own_tsv_needs_no_edit(imported):
    text = "freq,crops,strucpro,geo\\TIME_PERIOD\t2019 \t2020 \nA,oats,AR,AT\t1.5 p\t2 \nA,oats,PR,AT\t6 \t: c\n"
    study = imported(gzip.compress(f"{text}A,rye,AR,AT\t1 \t: \nA,rye,PR,AT\t3 e\t: \n".encode()), PRICES)
    assert (study.base_year, figures(study, "yield_t_ha")) == ("2019", {"AT oats": 4, "AT rye": 3})


def test_a_workbook_with_a_sheet_a_year_and_crops_above_their_columns(imported):
    book = openpyxl.Workbook()
    book.active.append(["Compiled by the statistics office"])
    for year, area in ((2019, 100), (2020, 300)):
        sheet = book.create_sheet(str(year))
        for row in (
            ["Table 4. Crops"],
            ["Province", "Oats", None, "Rye", None],
            [None, "Area (ha)", "Production (t)", "Area (ha)", "Production (t)"],
            ["Ash", area, 600, 50, 100],
            ["Total", area, 600, 50, 100],
            ["Source: a survey"],
        ):
            sheet.append(row)
        sheet.merge_cells("B2:C2")
    book.save("crops.xlsx")
    Path("prices.csv").write_text(PRICES)
    study = rcp.import_study(["crops.xlsx", "prices.csv"], "study", year="2019-2020")
    assert figures(study, "area_ha") == {"Ash Oats": 200, "Ash Rye": 50}
    assert figures(study, "yield_t_ha") == {"Ash Oats": 3, "Ash Rye": 2}


@pytest.mark.parametrize(
    "text",
    [
        "State,Crop,Area,Yield\n,,ha,kg/ha\nAsh,oats,100,3000\n",
        "State,Crop,Area,Area unit,Yield,Yield unit\nAsh,oats,0.1,1000 ha,30,q/ha\nAsh,rye,1,ha,1,t/ha\n",
        "State,Crop,Area (ha),Production (t),Value (1000 USD)\nAsh,oats,100,300,60\n",
    ],
)
def test_units_in_a_row_or_column_of_their_own(imported, text):
    oats = imported(text, PRICES).activities.iloc[0]
    assert list(oats[["area_ha", "yield_t_ha", "price_per_t"]]) == pytest.approx([100, 3, 200])


def test_a_national_production_is_not_given_to_each_region(imported):
    areas = "State,Crop,Area (ha)\nAsh,oats,100\nElm,oats,70\n"
    assert "No yield was found" in asked(imported, areas, "Crop,Production (t)\noats,600\n", PRICES)[0]


def test_names_written_once_are_not_taken_for_totals(imported):
    text = CROPS.replace("Ash,rye", ",rye").replace("Elm,rye", ",rye")
    assert (
        "row 3, column State: the region is empty. If it is the one above, add fill_down"
        in asked(imported, text, PRICES)[0]
    )
    edit(("header_rows = [1]", 'header_rows = [1]\nfill_down = ["State"]'))
    assert figures(rcp.import_study(RECIPE), "area_ha") == {
        "Ash oats": 100,
        "Ash rye": 50,
        "Elm oats": 70,
        "Elm rye": 30,
    }


def test_an_odd_cell_is_refused_until_it_is_named_as_missing(imported):
    message = asked(imported, CROPS.replace("50,2", "50,withheld"), PRICES)[0]
    assert "0.csv, row 3, column Yield (t/ha): 'withheld' is not a number" in message
    edit(("header_rows = [1]", 'header_rows = [1]\nmissing = ["withheld"]'))
    assert "Left out for want of a yield: 50.0 ha (20.0% of the area) of rye." in rcp.import_study(RECIPE).notes


def test_totals_are_pointed_out_and_names_can_be_left_out_or_matched(imported):
    crops = "State,Crop,Area (ha),Yield (t/ha)\nAsh,oats,1013,3\nAsh,rye,517,2\nElm,oats,731,4\nElm,rye,302,2\n"
    with pytest.warns(rcp.RcpWarning) as caught:
        message, _ = asked(imported, f"{crops}Norland,oats,1744,3\nNorland,rye,819,2\n", PRICES.replace("oats", "oat"))
    assert "the areas of Norland are the sums of Ash and Elm" in message
    assert '"oat" = "oats"' in " ".join(str(one.message) for one in caught)
    edit(("[rename]", '[rename]\noat = "oats"'))
    assert asked(rcp.import_study, RECIPE)[1][0].startswith('Norland = "?"')
    edit(("leave_out = []", 'leave_out = ["Norlnd"]'))
    assert "Did you mean Norland?" in asked(rcp.import_study, RECIPE)[0]
    edit(("Norlnd", "Norland"))
    assert rcp.import_study(RECIPE).activities["area_ha"].sum() == 2563


def test_only_the_base_year_counts_even_if_no_activity_repeats(imported):
    text = "Year,State,Crop,Area (ha),Yield (t/ha)\n2019/20,Ash,oats,100,3\n2020/21,Ash,rye,50,2\n"
    assert figures(imported(text, PRICES, year=2019), "area_ha") == {"Ash oats": 100}
    assert figures(rcp.import_study(RECIPE, year="2019-2020"), "area_ha") == {"Ash oats": 50, "Ash rye": 25}
    assert "no areas for 2018. Choose year from 2019 and 2020" in asked(rcp.import_study, RECIPE, year=2018)[0]


def test_nitrogen_waits_for_its_price_and_fertilizers_add_up(imported):
    text = "State,Crop,Area (ha),Yield (t/ha),Urea (kg/ha),DAP (kg/ha)\nAsh,oats,100,3,100,50\nAsh,rye,50,2,50,0\n"
    assert "Nitrogen is left out, for want of its price" in imported(text, PRICES).notes[1]
    Path("urea.csv").write_text("Urea price (USD/t),Urea subsidy (USD/t)\n460,92\n")
    study = rcp.import_study("urea.csv", "study")
    columns = ["nitrogen_kg_ha", "nitrogen_price_per_kg", "subsidy_per_kg"]
    assert list(study.activities.loc[0, columns]) == pytest.approx([46 + 9, 1, 0.2])
    assert list(study.scenarios) == ["abol", "halve"]
    assert len(study.notes) == 2 and "Phosphate is left out, for want of its price" in study.notes[1]


FERTILIZED = "Crop,Price (USD/t),Urea (kg/ha),Urea price (USD/t),{}\noats,200,100,460,92\nrye,150,50,460,92\n"


def test_a_subsidy_on_nothing_named_is_asked_about(imported):
    _, lines = asked(imported, CROPS, FERTILIZED.format("Subsidy (USD/t)"))
    assert len(lines) == 1 and lines[0].startswith('"Subsidy (USD/t)" = "subsidy in ?"')
    edit(("subsidy in ?", "subsidy in USD/t urea"))
    assert list(rcp.import_study(RECIPE).activities["subsidy_per_kg"]) == pytest.approx([0.2] * 4)


@pytest.mark.parametrize("title", ["Urea subsidy (%)", "Subsidy (USD/ha)"])
def test_a_subsidy_in_a_unit_that_cannot_serve_is_named(imported, title):
    with pytest.warns(rcp.RcpWarning, match=re.escape(f"not used, because of its unit: {title}")):
        assert not imported(CROPS, FERTILIZED.format(title)).activities["subsidy_per_kg"].any()


def test_a_shorter_name_lends_its_inputs_with_its_price(imported):
    with pytest.warns(rcp.RcpWarning, match="'oats' for 'oats, spring'"):
        study = imported(CROPS.replace("oats", '"oats, spring"'), FERTILIZED.format("Urea subsidy (USD/t)"))
    columns = ["price_per_t", "nitrogen_kg_ha", "nitrogen_price_per_kg", "subsidy_per_kg"]
    assert list(study.activities.loc[0, columns]) == pytest.approx([200, 46, 1, 0.2])


def test_a_crop_that_is_left_out_leaves_no_fall_in_the_history(imported):
    rows = [
        f"{year},{place},{crop},{area * 1.1 ** (year - 2016)},2"
        for year in range(2016, 2021)
        for place, crop, area in [("Ash", "oats", 100), ("Ash", "rye", 50), ("Ash", "millet", 80), ("Elm", "millet", 9)]
        if (year, place) != (2020, "Elm")
    ]
    study = imported("\n".join(["Year,State,Crop,Area (ha),Yield (t/ha)", *rows]), PRICES)
    assert set(study._history["crop"]) == {"oats", "rye"}
    assert list(rcp.estimate(study).trends.query("what == 'land'")["growth_pct"]) == pytest.approx([10])


def test_importing_again_keeps_what_the_user_wrote(imported):
    imported(CROPS, PRICES)
    edit(("[rename]", "# my remark\n[rename]"))
    edit(('"study"', '"My study"'), path=Path("study/regions/dataset.toml"))
    Path("study/priors/rents.csv").write_text("mean\n77\n")
    study = imported(CROPS.replace("100", "110"), PRICES)
    assert (study.name, study._priors.rents["mean"].iloc[0], study.activities["area_ha"][0]) == ("My study", 77, 110)
    assert "# my remark" in RECIPE.read_text(encoding="utf-8")

    edit(("110.0", "111"), path=Path("study/regions/activities.csv"))
    before = snapshot(Path("study"))
    assert "has your own changes" in asked(imported, CROPS, PRICES)[0] and snapshot(Path("study")) == before


def test_a_study_that_was_not_imported_is_not_overwritten(imported):
    before = snapshot(rcp.init_study("study", template=True))
    with pytest.raises(rcp.InputError, match="is not from an import"):
        imported(CROPS, PRICES)
    assert snapshot(Path("study")) == before


def test_a_code_page_is_named_in_the_recipe_and_names_stay_text(imported):
    crops = CROPS.replace("Ash", "Київ").replace("Elm", "=1+1").encode("cp1251")
    with pytest.warns(rcp.RcpWarning, match="encoding = "):
        imported(crops, PRICES)
    edit(('encoding = ""', 'encoding = "cp1251"'))
    assert "Київ" in rcp.import_study(RECIPE).regions.index
    assert "\n=1+1" not in Path("study/regions/activities.csv").read_text(encoding="utf-8")


def test_boundaries_whose_properties_tie_are_asked_about(imported):
    square = [[[0, 0], [1, 0], [1, 1], [0, 0]]]
    features = [
        {"type": "Feature", "properties": {"a": a, "b": b}, "geometry": {"type": "Polygon", "coordinates": square}}
        for a, b in (("Ash", "Elm"), ("Elm", "Ash"))
    ]
    Path("map.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    imported(CROPS, PRICES)
    assert asked(rcp.import_study, "map.geojson", "study")[1] == ['property = "?" # a and b']
    edit(('property = "?"', 'property = "b"'))
    assert list(rcp.import_study(RECIPE)._shapes) == ["Elm", "Ash"]


@pytest.mark.parametrize("name", ["big.csv.gz", "big.zip", "big.csv"])
def test_the_size_limits_hold_for_archives(imported, monkeypatch, name):
    text = CROPS + "\n" * 100_000
    Path("big.csv").write_text(text)
    Path("big.csv.gz").write_bytes(gzip.compress(text.encode()))
    with zipfile.ZipFile("big.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("big.csv", text)
    for limit, words in (("FILE_BYTES", "bytes"), ("ROWS", "rows")):
        with monkeypatch.context() as patch, pytest.raises(rcp.InputError, match=f"too many {words}"):
            patch.setattr(size_limits, limit, 10_000)
            rcp.import_study(name, "study")


@needs_checks
def test_washington_goes_from_its_download_to_maps(cli):
    files = [next(DOWNLOADS.glob("OpenAgWA*.csv")), DOWNLOADS / "wrias_new.gpkg"]
    cli("import", *files, "--into", "study", "--year", 2016, code=2)
    lines = {"g": "region", "i": "crop", "xland": "area in acres", "y": "yield in short tons/acre"}
    lines |= {"p": "price in USD/short ton", "xwater": "water in acre-feet/acre", "omegaland": "rent in USD/acre"}
    lines |= dict.fromkeys(["omegasupply", "omegalabor"], "cost in USD/acre")
    edit(*((f'\n{title} = ""', f'\n{title} = "{meaning}"') for title, meaning in lines.items()))
    assert "WRIA_NR" in cli("import", RECIPE).stdout

    frame = rcp.load_study("study").activities
    assert (len(frame), frame["region"].nunique(), round(frame["area_ha"].sum())) == (405, 57, 716_294)
    assert round(frame.eval("area_ha * yield_t_ha * price_per_t").sum() / 1e9, 4) == 7.1755
    assert round(frame.eval("area_ha * water_m3_ha").sum() / 1e9, 3) == 6.659
    cli("run", "less-water", "--study", "study")
    assert '<svg class="map"' in Path("results/report.html").read_text(encoding="utf-8")
    assert rcp.load_results("results").limits["used"].sum() == pytest.approx(0.8 * 6.659e9, rel=1e-4)


@needs_checks
def test_faostat_imports_with_nothing_edited(imported):
    Path("prices.csv").write_text("crop,price (USD/t)\nwheat,250\nrice,300\nmaize,200\n")
    study = rcp.import_study([DOWNLOADS / "faostat_india.csv", "prices.csv"], "study", year=2020)
    assert list(study.crops.index) == ["Maize (corn)", "Rice", "Wheat"]
    assert list(study.activities.loc[2, ["area_ha", "yield_t_ha"]]) == [31_357_020, 3.4398]
