"""Products become nutrients with their money kept, places keep their totals, and every gap is said."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rcp
from rcp.errors import Findings
from rcp.importing import study_files
from rcp.importing.activities import choose_years, join, keep_usable
from rcp.importing.fertilizer import NUTRIENTS, RULES, as_observed
from rcp.importing.recipe import KEYS, Meaning
from tests.importing.support import figures, told

DISTRICTS = (
    "District,Crop,Area (ha),Yield (t/ha),Price (USD/t)\n"
    "Aldor,Rice,1000,4,300\nAldor,Wheat,1000,3,250\nBrenn,Rice,1000,2,300\nBrenn,Wheat,1000,1.5,250\n"
)
BY_CROP = "Crop,Nitrogen (kg/ha)\nRice,120\nWheat,100\n"
UREA = "Urea price (USD/t),Urea subsidy (USD/t)\n400,300\n"


def money(study, figure):
    """Each activity's cost or outlay, over all its nutrients."""
    per_ha = sum(input_.rate * getattr(input_, figure) for input_ in study._inputs.values())
    return dict(zip(figures(study, "area_ha"), study.activities["area_ha"] * per_ha, strict=True))


def line(quantity, value, product="", total=False, table=0, **keys):
    product = product and as_observed(Meaning(what="subsidy", unit=f"money/kg {product}"))[1]
    fixed = {"quantity": quantity, "product": product, "total": total, "value": float(value), "table": table}
    return dict.fromkeys(KEYS, "") | keys | fixed


def joined(areas, lines, years=(), **options):
    """The usable activities, their notes, and the warnings by kind. All yield 1 t/ha unless a line says otherwise."""
    frame, findings = pd.DataFrame([dict.fromkeys(KEYS, "") | area for area in areas]), Findings()
    observations = pd.DataFrame([line("yield", 1), *lines])
    activities = join(frame, observations, {0: "a.csv", 1: "b.csv"}, findings, years=years, **options)
    activities, notes = keep_usable(activities, choose_years(activities, list(years), findings), findings)
    return activities, notes, {warning.kind: str(warning) for warning in findings.warnings}


def table(files, name):
    return pd.read_csv(io.StringIO(files[f"regions/{name}.csv"]))


PRICED = [line("price", 100), line("fertilizer_price", 1, "N")]
TWO_CROPS = [{"region": "A", "crop": "rice", "area": 100}, {"region": "A", "crop": "gram", "area": 300}]


# Products


def test_each_product_keeps_its_own_price_and_subsidy(imported):
    crops = (
        "District,Crop,Area (ha),Yield (t/ha),Price (USD/t),Urea (kg/ha),DAP (kg/ha)\nAldor,Rice,1000,4,300,200,100\n"
        "Aldor,Lentil,1000,1,700,0,100\nBrenn,Rice,1000,3,300,100,50\nBrenn,Lentil,1000,1,700,0,50\n"
    )
    prices = "Urea price (USD/t),Urea subsidy (USD/t),DAP price (USD/t),DAP subsidy (USD/t)\n400,340,700,315\n"
    study = imported(crops, prices)
    outlay = money(study, "subsidy")
    assert sum(outlay.values()) == pytest.approx(300 * 340 + 300 * 315)
    assert outlay["Aldor Lentil"] + outlay["Brenn Lentil"] == pytest.approx(47_250)
    assert money(study, "price")["Aldor Rice"] == pytest.approx(200 * 400 + 100 * 700)
    assert set(pd.read_csv("study/priors/curves.csv")["input"]) == {"nitrogen", "phosphate"}
    assert list(study.scenarios) == ["abol", "cash", "halve", "world-prices"]
    paid = rcp.run(rcp.calibrate(study), ["abol", "cash"]).national("value").loc["subsidy"]
    assert list(paid[["baseline", "abol", "cash"]]) == pytest.approx([196_500, 0, 196_500])


def test_nitrogen_alone_needs_no_more_files(imported):
    imported(DISTRICTS, BY_CROP, UREA)
    assert sorted(file.name for file in Path("study/regions").iterdir()) == ["activities.csv", "dataset.toml"]


INDIA = [
    *(line("retail_price", paid, name) for name, paid in {"urea": 5.36, "DAP": 24, "MOP": 17}.items()),
    *(line("subsidy", paid, name) for name, paid in {"urea": 16.44, "DAP": 12.35, "MOP": 11.7}.items()),
    line("subsidy_rule", RULES.index("farm_price"), "urea"),
    line("price", 100),
]


def test_nutrients_cost_what_their_products_would():
    rates = {("rice", "N"): 110, ("rice", "P2O5"): 46, ("rice", "K2O"): 30, ("gram", "N"): 9, ("gram", "P2O5"): 46}
    lines = [line("fertilizer", rate, nutrient, crop=crop) for (crop, nutrient), rate in rates.items()]
    activities = joined(TWO_CROPS, [*INDIA, *lines])[0]
    rice, gram = activities.to_dict("records")
    # Rice takes 200 kg of urea, 100 of DAP and 50 of MOP. Gram takes 100 of DAP, with more nitrogen than it needs.
    assert rice["nitrogen"] * rice["subsidy"] == pytest.approx(200 * 16.44)
    assert [46 * rice["phosphate_subsidy"], 30 * rice["potash_subsidy"]] == pytest.approx([1235, 585])
    assert sum(rice[name] * rice[f"{name}_price"] for name in NUTRIENTS) == pytest.approx(4360 + 3635 + 1435)
    assert rice["nitrogen_price"] - rice["subsidy"] == pytest.approx(5.36 / 0.46)
    assert (gram["nitrogen"], 9 * gram["nitrogen_price"] + 46 * gram["phosphate_price"]) == (9, pytest.approx(3635))
    assert list(table(study_files.data_files(activities), "inputs")["subsidy_rule"]) == [
        "farm_price",
        "per_unit",
        "per_unit",
    ]


@pytest.mark.parametrize("seed", range(5))
def test_any_mix_keeps_its_money_and_no_subsidy_passes_its_price(seed):
    random = np.random.default_rng(seed)
    names = random.choice(["urea", "DAP", "MOP", "15-15-15", "20-10-10", "10-26-26", "0-46-0"], 4, replace=False)
    rates, prices = random.uniform(0, 200, 4), random.uniform(0.1, 1, 4)
    subsidies = prices * random.choice([0, 0.5, 1], 4)
    columns = {"fertilizer": rates, "fertilizer_price": prices, "subsidy": subsidies}
    lines = [line(what, values[at], name) for what, values in columns.items() for at, name in enumerate(names)]
    row = joined(TWO_CROPS, [line("price", 100), *lines])[0].rename(columns={"subsidy": "nitrogen_subsidy"}).iloc[0]
    used = [name for name in NUTRIENTS if name in row]
    kg, price, subsidy = (np.array([row[name + end] for name in used]) for end in ("", "_price", "_subsidy"))
    assert [kg @ price, kg @ subsidy] == pytest.approx([rates @ prices, rates @ subsidies])
    assert (subsidy >= 0).all() and (subsidy <= price + 1e-12).all()


def test_a_retail_price_is_after_subsidy(imported):
    study = imported(DISTRICTS, BY_CROP, "Urea market price (USD/t),Urea retail price (USD/t)\n400,60\n")
    assert list(study.activities.loc[0, ["nitrogen_price_per_kg", "subsidy_per_kg"]]) == pytest.approx(
        [400 / 460, 340 / 460]
    )


@pytest.mark.parametrize(
    ("given", "price", "subsidy", "warning"),
    [
        ({"retail_price": 1, "subsidy": 3}, 4, 3, None),
        ({"fertilizer_price": 4, "retail_price": 1, "subsidy": 3}, 4, 3, None),
        ({"fertilizer_price": 4, "retail_price": 2, "subsidy": 3}, 4, 3, "fertilizer_prices_disagree"),
        ({"fertilizer_price": 4, "retail_price": 5}, 5, 0, "retail_above_price"),
        ({"retail_price": 5}, 5, 0, "retail_price_alone"),
    ],
)
def test_two_prices_give_the_third(given, price, subsidy, warning):
    lines = [line(what, value, "N") for what, value in (given | {"fertilizer": 50}).items()]
    activities, _, said = joined(TWO_CROPS, [line("price", 100), *lines])
    assert list(activities.loc[0, ["nitrogen_price", "subsidy"]]) == [price, subsidy]
    assert list(said) == ([warning] if warning else [])


@pytest.mark.parametrize(("priced", "subsidised"), [("N", "urea"), ("urea", "N")])
def test_money_per_kg_of_nitrogen_goes_with_that_of_urea(priced, subsidised):
    share = {"N": 1, "urea": 0.46}
    lines = [line("fertilizer_price", 2 * share[priced], priced), line("subsidy", share[subsidised], subsidised)]
    activities, _, said = joined(TWO_CROPS, [line("price", 100), line("fertilizer", 50, "N"), *lines])
    assert list(activities.loc[0, ["nitrogen_price", "subsidy"]]) == pytest.approx([2, 1]) and not said


def test_other_nutrients_take_the_mean_of_the_base_years():
    years = {"2018": (100, 99, 9), "2019": (100, 10, 1), "2020": (300, 30, 2)}
    areas = [{"region": "A", "crop": "rice", "year": year, "area": area} for year, (area, _, _) in years.items()]
    lines = [line("fertilizer", rate, "K2O", year=year) for year, (_, rate, _) in years.items()]
    lines += [line("fertilizer_price", price, "K2O", year=year) for year, (_, _, price) in years.items()]
    files = study_files.data_files(joined(areas, [line("price", 100), *lines], ["2019", "2020"])[0])
    assert list(table(files, "input_use").loc[0, ["input", "rate", "price"]]) == ["potash", 25, 1.9]


# Totals by place


def test_districts_keep_their_own_rates(imported):
    study, said = told(imported, DISTRICTS, "District,Nitrogen (kg/ha)\nAldor,200\nBrenn,20\n", BY_CROP, UREA)
    rates = figures(study, "nitrogen_kg_ha")
    assert list(rates.values()) == pytest.approx([200 * 12 / 11, 200 * 10 / 11, 20 * 12 / 11, 20 * 10 / 11])
    assert "Rates by crop of nitrogen are scaled" in said and "are scaled" in study.notes[1]
    assert rcp.import_study("study/import.toml").notes == study.notes


def test_a_total_is_shared_with_the_area_that_is_then_left_out():
    lines = [line("fertilizer", 120, "N", crop="rice"), line("fertilizer", 20, "N", crop="gram"), PRICED[1]]
    lines += [line("fertilizer", 36_000, "N", total=True, region="A"), line("price", 100, crop="rice")]
    activities, notes, _ = joined(TWO_CROPS, lines)
    assert list(activities["nitrogen"]) == pytest.approx([240])
    assert notes[-1] == "Left out with that area: 12.0 t of nitrogen (33.3%)"


@pytest.mark.parametrize(
    ("by_crop", "kg", "rates", "warning"),
    [
        ({}, 20_000, [50, 50], "totals_spread"),
        ({"rice": 120}, 20_000, [50, 50], "crop_without_rate"),
        ({"rice": 0, "gram": 0}, 20_000, [50, 50], "rates_scaled"),
        ({"rice": 120, "gram": 0}, 150_000, [800, 0], "rates_capped"),
    ],
)
def test_totals_with_few_rates_by_crop(by_crop, kg, rates, warning):
    lines = [line("fertilizer", rate, "N", crop=crop) for crop, rate in by_crop.items()]
    activities, _, said = joined(TWO_CROPS, [*PRICED, *lines, line("fertilizer", kg, "N", total=True, region="A")])
    assert list(activities["nitrogen"]) == pytest.approx(rates) and warning in said
    assert warning != "rates_capped" or "leaves out 70.0 t of nitrogen" in said[warning]


def test_a_zones_total_leaves_its_districts_their_own():
    areas = [{"zone": "Z", "region": region, "crop": "rice", "area": 100} for region in "AB"]
    lines = [line("fertilizer", 9000, "N", True, zone="Z"), line("fertilizer", 7000, "N", True, zone="Z", region="A")]
    assert list(joined(areas, [*PRICED, *lines])[0]["nitrogen"]) == [70, 20]


def test_a_national_mean_rate_only_stands_in_for_crops_with_none():
    lines = [line("fertilizer", 60, "N"), line("fertilizer", 120, "N", crop="rice")]
    assert list(joined(TWO_CROPS, [*PRICED, *lines])[0]["nitrogen"]) == [120, 60]


# Missing prices


def test_a_missing_price_is_filled_on_request():
    places = {"A": ("Z", 100), "B": ("Z", 300), "C": ("Z", 50), "D": ("Y", 400), "E": ("X", 150)}
    areas = [{"zone": zone, "region": name, "crop": "rice", "area": area} for name, (zone, area) in places.items()]
    own = [line("price", price, crop="rice", region=name) for name, price in {"A": 100, "B": 200, "D": 300}.items()]
    assert "with fill_prices=True" in joined(areas, own)[2]["rows_left_out"]

    activities, notes, _ = joined(areas, own, fill_prices=True)
    assert list(activities["price"]) == [100, 200, 175, 300, 237.5]
    assert notes == [
        "Prices are filled in from the zone's mean on 50.0 ha (5.0% of the area) of rice",
        "Prices are filled in from the nation's mean on 150 ha (15.0% of the area) of rice",
    ]
    typed = [*own, line("price", 999, crop="rice")]
    assert list(joined(areas, typed)[0]["price"]) == [100, 200, 999, 300, 999]
    assert list(joined(areas, typed, fill_prices=True)[0]["price"]) == [100, 200, 175, 300, 999]


# Years

HISTORY = [
    {"region": "A", "crop": crop, "year": year, "area": 100}
    for crop in ("rice", "gram")
    for year in ("2018", "2019", "2020")
]


@pytest.mark.parametrize("quantity", ["price", "cost", "water"])
def test_a_figure_with_no_year_fills_no_gap_in_the_history(quantity):
    lines = [line(quantity, 100, crop="rice", year="2018")]
    lines += [line(quantity, value, crop=crop, table=1) for crop, value in {"rice": 314, "gram": 251}.items()]
    lines += [] if quantity == "price" else [line("price", 9)]
    for years, rice in {(): [100, 0, 314], ("2019",): [100, 314, 0]}.items():
        assert list(joined(HISTORY, lines, years)[0][quantity].fillna(0)) == [*rice, 251, 251, 251]


def test_rates_with_no_year_fill_no_gap_in_dated_totals():
    lines = [line("fertilizer", 120, "N", crop="rice"), line("fertilizer", 40, "N", crop="gram")]
    lines += [line("fertilizer", kg, "N", True, region="A", year=year) for year, kg in (("2018", 4e3), ("2020", 8e3))]
    assert list(joined(HISTORY, [*PRICED, *lines])[0]["nitrogen"].fillna(0)) == pytest.approx([30, 0, 60, 10, 0, 20])


# Tables that are not used


@pytest.mark.parametrize(
    ("extra", "kind", "words"),
    [
        (line("price", 5, table=1), "figure_not_used", "b.csv: no activity takes its price"),
        (line("cost", 5, table=1, year="1990"), "figure_fits_no_activity", "b.csv: The cost fits no activity"),
        (line("cost", 5, table=1, year="2018"), "figure_not_in_base_year", "b.csv: gives no cost in 2020"),
        (line("subsidy", 1, "DAP", table=1), "figure_not_used", "b.csv: no activity takes its subsidy on DAP"),
        (line("subsidy_rule", 1, "DAP"), "rule_not_used", "The subsidy rule of DAP is not used"),
    ],
)
def test_no_table_goes_unused_in_silence(extra, kind, words):
    said = joined(HISTORY, [line("price", 9, crop="rice"), line("price", 8, crop="gram"), extra], ["2020"])[2]
    assert list(said) == [kind] and words in said[kind]


# Files


def test_codes_that_stand_for_one_region_are_its_aliases():
    areas = [{"region": name, "crop": "rice", "area": 1} for name in "ABCD"]
    files = study_files.data_files(joined(areas, PRICED[:1])[0], codes={"A": "x1", "B": "x2", "C": "X2", "D": "a"})
    assert files["regions/regions.csv"] == "region,aliases\nA,x1\nB,\nC,\nD,\n"


def test_only_the_noise_of_a_conversion_is_rounded_off():
    prices = [0.1 + 0.2, 123456.789012345, 1e-12 / 3, 7e18]
    areas = [{"region": name, "crop": "rice", "area": 1} for name in "ABCD"]
    lines = [line("price", price, region=name) for name, price in zip("ABCD", prices, strict=True)]
    rows = study_files.data_files(joined(areas, lines)[0])["regions/activities.csv"].splitlines()[1:]
    assert [row.split(",")[-1] for row in rows] == ["0.3", "123456.789012345", "3.33333333333333e-13", "7e+18"]


def test_fertilizer_of_places_that_have_no_area_is_counted_in_the_notes(imported):
    crops = "District,Crop,Area (ha),Yield (t/ha),Price (USD/t)\nAsh,oats,100,3,200\nElm,oats,100,3,200\n"
    study = imported(crops, "District,Nitrogen (t)\nAsh,8\nElm,7\nNew Elm,5\n", "Urea price (USD/t)\n460\n")
    assert figures(study, "nitrogen_kg_ha") == {"Ash oats": 80, "Elm oats": 70}
    assert any("25% of the fertilizer in 1.csv, in New Elm" in note for note in study.notes)
