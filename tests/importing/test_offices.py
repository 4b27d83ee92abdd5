"""`rcp import` on the habits of statistical offices, and on slips in import.toml."""

from pathlib import Path

import pytest

import rcp
from tests.importing.support import ACRE, CROPS, LB, PRICES, RECIPE, asked, edit, figures, told

HEADER = "State,Crop,Area (ha),Yield (t/ha)\n"


@pytest.mark.parametrize(
    ("rows", "suspects"),
    [
        ("Ash,oats,70\nEuropean Union - 27 countries,oats,900", '["European Union - 27 countries"]'),
        ("Ash,oats,70\nAsh,Cereals,900", '["Cereals"]'),
        ("Ash,WHEAT,70\nAsh,WINTER WHEAT,70", '["WHEAT"]'),
        ("Ash,HAY ALL,90\nAsh,HAY ALFALFA,53\nAsh,HAY (EXCL ALFALFA),11", '["HAY ALL"]'),
        ("Ash,Cereals,70\nAsh,Pulses,20", None),
        ("Ash,maize,70\nAsh,green maize,90\nSouth Africa,ALMONDS ALL,5", None),
    ],
)
def test_groups_that_the_sums_cannot_show_are_known_by_name(imported, rows, suspects):
    text = "State,Crop,Area (ha),Yield (t/ha),Price (USD/t)\n" + "".join(f"{row},3,200\n" for row in rows.split("\n"))
    said = told(imported, text)[1]
    assert f"leave_out = {suspects}" in said if suspects else "leave_out" not in said


def test_a_total_is_named_once(imported):
    rows = "Ash,oats,1013,3\nAsh,rye,517,2\nElm,oats,731,4\nElm,rye,302,2\n{0},oats,{1},3\n{0},rye,819,2\n"
    said = told(imported, HEADER + rows.format("Whole country", 5000), PRICES)[1].split("\n")
    assert ["leave_out" in line for line in said if "Whole country" in line] == [True]
    assert len(asked(imported, HEADER + rows.format("World", 1744), PRICES)[1]) == 1


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        ([f'{CROPS}Ash,"Wheat, total",10,3\n', PRICES], "Left out as totals of other crops: Wheat, total"),
        ([CROPS.replace("Ash,rye,50", "Ash,rye,"), PRICES], "no area is given in 1 of 4 cases"),
        ([f"Area in thousands\n{CROPS}", PRICES], "its caption says 'Area in thousands', but no unit has a multiple"),
        ([CROPS, PRICES.replace("USD", "LCU")], "each country's own currency"),
        ([CROPS, PRICES, "State,Water (m3)\nAsh,9\nElm,7\n"], "The water fits no activity"),
        ([CROPS, PRICES, "Crop,Cost (USD/ha)\navoine,9\nseigle,7\n"], "none of its crops has an area: avoine and"),
        ([CROPS, "State,Crop,Price (USD/t)\nAsh,oats,9\nAsh,rye,7\nElm,oats,9\n"], "gives their price in Elm too"),
        (["Crop,Area (ha),Yield (t/ha),Price (USD/kg),Value (USD)\noats,100,3,200,60000\n"], "Revenue is 0.001 times"),
    ],
)
def test_what_is_lost_or_does_not_add_up_is_said(imported, texts, words):
    assert words in told(imported, *texts)[1]


def test_a_national_price_comes_before_a_national_revenue_per_hectare(imported):
    study = imported(CROPS, "Crop,Price (USD/t),Revenue (USD/ha)\noats,200,700\nrye,150,330\n")
    assert figures(study, "price_per_t") == {"Ash oats": 200, "Ash rye": 150, "Elm oats": 200, "Elm rye": 150}


def test_a_zero_gives_way_to_a_figure_from_elsewhere(imported):
    text = "State,Crop,Area (ha),Yield (t/ha),Production (t),Price (USD/t)\nAsh,oats,100,0,300,0\n"
    assert list(imported(text, PRICES).activities.loc[0, ["yield_t_ha", "price_per_t"]]) == [3, 200]


def test_an_operating_cost_is_not_added_to_its_parts(imported):
    costs = "Crop,Seed cost (USD/ha),Fuel cost (USD/ha),Operating cost (USD/ha)\noats,10,20,30\nrye,10,20,30\n"
    assert figures(imported(CROPS, PRICES, costs), "cost_per_ha")["Ash oats"] == 30


SDMX = "REF_AREA,Crop,Measure,Unit of measure,{},OBS_VALUE\nAsh,oats,Area,Hectares,{},2\nAsh,oats,Yield,t/ha,{},3\n"


@pytest.mark.parametrize(
    "texts",
    [
        [SDMX.format("Unit multiplier", "Thousands", "Units")],
        ["crops,strucpro,geo,OBS_VALUE\nC1:oats,AR:Area (1000 ha),AS:Ash,2\nC1:oats,YI:Yield (t/ha),AS:Ash,3\n"],
        ["(Area in thousand hectares; production in tonnes)\nState,Crop,Area,Production\nAsh,oats,2,6000\n"],
        ["Area (1000 ha)\nState,oats,Total\nAsh,2,2\n", "Table 2. Yield (kg/ha)\nState,oats,rye\nAsh,3000,1\n"],
        ["State,Crop,Area (ha),,Yield (t/ha),\n,,2019,2020,2019,2020\nAsh,oats,1,2000,1,3\n"],
        [f"{HEADER}Ash 1/,oats......,2000,3\nAsh*,rye…,*,*\n1/ With its islands,,,\n"],
        ["County,Crop,Area (ha),Yield,Production,Unit\nAsh,oats,2000,30,60000,quintals\nAsh,eggs,,,5,dozen\n"],
    ],
)
def test_layouts_that_need_no_edit(imported, texts):
    study = imported(*texts, PRICES)
    assert (figures(study, "area_ha"), figures(study, "yield_t_ha")) == ({"Ash oats": 2000}, {"Ash oats": 3})


def test_a_power_of_ten_is_not_passed_over(imported):
    assert "not filled in: Area 3 (Hectares)" in asked(imported, SDMX.format("UNIT_MULT", 3, 0), PRICES)[0]


def test_quick_stats_prefers_the_survey_and_the_marketing_year(imported):
    rows = [
        ("CENSUS", "YEAR", "CORN, GRAIN - ACRES HARVESTED", 990),
        ("SURVEY", "YEAR", "CORN, GRAIN - ACRES HARVESTED", 900),
        ("SURVEY", "YEAR", "CORN - ACRES PLANTED", 950),
        ("SURVEY", "YEAR", "CORN, GRAIN - YIELD, MEASURED IN BU / ACRE", 200),
        ("SURVEY", "YEAR", "CORN, GRAIN - PRICE RECEIVED, MEASURED IN $ / BU", 5),
        ("SURVEY", "MARKETING YEAR", "CORN, GRAIN - PRICE RECEIVED, MEASURED IN $ / BU", 4),
    ]
    text = "Program,Period,Data Item,Value\n" + "".join('{},{},"{}",{}\n'.format(*row) for row in rows)
    study, said = told(imported, text)
    assert study.activities.eval("area_ha * yield_t_ha * price_per_t").sum() == pytest.approx(900 * 200 * 4)
    assert "several rows give the same area and price" in said and "Left out" not in said


def test_a_unit_that_differs_by_crop_gets_a_line_for_each(imported):
    prices = "crop,price_unit,price_usd\noats,bu,4\ncotton,lb,0.5\n"
    asked(imported, "crop,acres,yield\noats,10,60\ncotton,10,800\n", prices)
    edit(('"yield in ?"', '"value"'))
    assert len(asked(rcp.import_study, RECIPE)[1]) == 2
    edit(("yield in ?", "yield in bu/acre"), ("yield in ?", "yield in lb/acre"))
    frame = rcp.import_study(RECIPE).activities.set_index("crop").loc[["oats", "cotton"]]
    assert list(frame["yield_t_ha"]) == pytest.approx([60 * 32 * LB / ACRE, 800 * LB / ACRE])
    assert list(frame.eval("area_ha * yield_t_ha * price_per_t")) == pytest.approx([2400, 4000])


def test_a_missing_price_is_one_message_and_its_remedy_works(imported):
    assert asked(imported, CROPS)[0].startswith("No table gives the price. Type or download a table")
    Path("prices.csv").write_text(PRICES)
    assert figures(rcp.import_study("prices.csv", "study"), "price_per_t")["Elm rye"] == 150


def test_an_empty_column_of_names_is_one_problem(imported):
    assert asked(imported, CROPS.replace("\nElm", "\n"), PRICES)[0].count("fill_down") == 1


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"area in ha"', '"Area In ha"'),
        ('"area in ha"', '"area (ha)"'),
        ('"area in ha"', '{ what = "Area", unit = "ha" }'),
        ("header_rows = [1]", "header_rows = 1"),
        ('currency = ""', 'currency = "usd"'),
    ],
)
def test_other_ways_to_write_a_line(imported, old, new):
    imported(CROPS, PRICES)
    edit((old, new))
    study = rcp.import_study(RECIPE)
    assert (study.activities["area_ha"].sum(), study.currency) == (250, "USD")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"area in ha"', '{ what = "area", units = "ha" }', "'units' is not a known key. Did you mean unit?"),
        ('"area in ha"', '"ha"', "'ha' is not known. Write one of zone, region"),
        ('State = "region"', 'missing = ["x"]', "go below its header_rows"),
        ("../0.csv", r"C:\Users\0.csv", "In a path, write /"),
    ],
)
def test_a_slip_in_a_line_is_one_problem(imported, old, new, words):
    imported(CROPS, PRICES)
    edit((old, new))
    message = asked(rcp.import_study, RECIPE)[0]
    assert words in message and "\n" not in message
