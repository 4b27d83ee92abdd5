"""Units, and columns under titles in other words. Factors are from the units' legal definitions."""

import io

import openpyxl
import pytest

import rcp
from rcp.reading.titles import QUANTITIES, own_unit, read_title
from rcp.reading.units import parse_unit
from tests.reading.support import FILE, ROWS, workbook
from tests.support import HEADER, TWO_CROPS

ACRE, POUND, FOOT = 0.40468564224, 0.45359237, 0.3048  # ha, kg, m


@pytest.mark.parametrize(
    ("title", "quantity", "factor", "rest"),
    [
        ("RICE AREA (1000 ha)", "area", 1000, "RICE"),
        ("Area ('000 acres)", "area", 1000 * ACRE, ""),
        ("Area, thousand hectares", "area", 1000, ""),
        ("Area (10³ ha)", "area", 1000, ""),
        ("Area, 10^3 ha", "area", 1000, ""),
        ("Area (×10³ ha)", "area", 1000, ""),
        ("Area (ha) (thousands)", "area", 1000, ""),
        ("Area (x1000 ha)", "area", 1000, ""),
        ("Area (ha × 10**3)", "area", 1000, ""),
        ("Production (10⁴ t)", "production", 1e4, ""),
        ("Water (10⁶ m³)", "water", 1e6, ""),
        ("Area (1.000 ha)", "area", 1000, ""),
        ("Area (1 000 ha)", "area", 1000, ""),
        ("Area (10'000 ha)", "area", 1e4, ""),
        ("Value (1.000.000 EUR)", "revenue", 1e6, ""),
        ("Production (MMT)", "production", 1e6, ""),
        ("Price (SSP/t)", "price", 1, ""),
        ("Gross Production Value (current thousand US$) (1000 USD)", "revenue", 1000, ""),
        ("Value of output at current prices (million INR)", "revenue", 1e6, ""),
        ("Production (tonnes métriques) (Tonnes métriques milliers)", "production", 1000, ""),
        ("Superficie de pomme de terre (milliers d'hectares)", "area", 1000, "pomme de terre"),
        ("Rendement du melon d'eau (qx/ha)", "yield", 0.1, "melon d'eau"),
        ("Producción de caña de azúcar (miles de toneladas)", "production", 1000, "caña de azúcar"),
        ("area_plantada_mil_ha", "area", 1000, ""),
        ("Rendimento médio da produção (Quilogramas por Hectare)", "yield", 1e-3, ""),
        ("Valor da produção (Mil Reais)", "revenue", 1000, ""),
        ("Luas Panen Padi (ribu hektar)", "area", 1000, "Padi"),
        ("Produktivitas (ku/ha)", "yield", 0.1, ""),
        ("سطح زير كشت گندم (هزار هكتار)", "area", 1000, "گندم"),
        ("عملکرد (کیلوگرم در هکتار)", "yield", 1e-3, ""),
        ("Area (lakh ha)", "area", 1e5, ""),
        ("Harvested Acres", "area", ACRE, ""),
        ("Area (cultivation/harvested/production) (1000 ha)", "area", 1000, ""),
        ("Area （1000 ha）", "area", 1000, ""),
        ("CORN, GRAIN - ACRES HARVESTED", "area", ACRE, "CORN, GRAIN"),
        ("CORN, GRAIN, IRRIGATED - YIELD, MEASURED IN BU / ACRE", "yield", 56 * POUND / 1000 / ACRE, "CORN, GRAIN"),
        ("COTTON - PRODUCTION, MEASURED IN 480 LB BALES", "production", 0.48 * POUND, "COTTON"),
        ("Yield (100 g/ha)", "yield", 1e-4, ""),
        ("Yield (kg ha⁻¹)", "yield", 1e-3, ""),
        ("Yield 2020 kg/ha", "yield", 1e-3, ""),
        ("yield_q_ha", "yield", 0.1, ""),
        ("Yield (short tons/acre)", "yield", 2 * POUND / ACRE, ""),
        ("Price ($/cwt)", "price", 10 / POUND, ""),
        ("Price (cents/lb)", "price", 10 / POUND, ""),
        ("Price (EUR per 100 kg)", "price", 10, ""),
        ("Price per kg (1000 IRR)", "price", 1e6, ""),
        ("Value of production (1000 USD)", "revenue", 1000, ""),
        ("Fertilizer cost (USD/acre)", "cost", 1 / ACRE, "Fertilizer"),
        ("Water (acre-feet/acre)", "water", 10_000 * FOOT, ""),
        ("Irrigation water (mm)", "water", 10, ""),
        ("Urea (kg/ha)", "fertilizer", 0.46, ""),
        ("Fertilizer (lb N/acre)", "nitrogen", POUND / ACRE, ""),
        ("Fertilizer (kg/ha at 21% N)", "fertilizer", 0.21, ""),
        ("Urea price (USD/t)", "fertilizer_price", 1 / 460, ""),
        ("Subsidy (Rs/50 kg urea)", "subsidy", 1 / 23, ""),
    ],
)
def test_a_title_gives_its_quantity_and_factor(title, quantity, factor, rest):
    found = read_title(title)
    unit = parse_unit(found.unit)
    assert (found.quantity, found.rest) == (quantity, rest)
    assert unit.factor(own_unit(QUANTITIES[quantity].target(unit)), 56) == pytest.approx(factor, rel=1e-13)


@pytest.mark.parametrize(
    "title",
    [
        "Yield",
        "Fertilizer (kg/ha)",
        "Production (Mt)",
        "Price (2020 USD/t)",
        "Price (USD/bag)",
        "Cost per bigha (Rs)",
        "Area (ha) in thousands",
        "Area (thousands) ha",
        "Area (1000 bigha)",
        "Area (103 ha)",
        "Area (10-3 ha)",
        "Area (10E3 ha)",
        "Area (ha) (x1000)",
        "Area 10³ (ha)",
        "Area (mil ha)",
        "Area mil ha",
        "Area M ha",
        "N_k_t",
        "Area (1000 ha) (ha)",
        "Area (2.500 ha)",
        "Price (1.250 USD/t)",
        "Price (1,250 USD/t)",
        "Price (1,08 USD/t)",
        "Production (LMT)",
    ],
)
def test_a_unit_that_is_not_certain_is_not_guessed(title):
    assert read_title(title).unit == ""


def test_a_study_reads_titles_with_other_units_and_says_so(study_of):
    text = "Crops\nState,Crop,Area (1000 ha),Yield (kg/ha),Price (USD/t),Cost (USD/ha)\n"
    text += "Ash,a,1.5,3000,200,300\nAsh,b,1,1,1,1\n"
    study = study_of(TWO_CROPS, {FILE: text})
    assert study.activities.loc[0, HEADER.split(",")].tolist() == ["Ash", "a", 1500, 3, 200, 300]
    assert "'Area (1000 ha)' is read as area_ha, multiplied by 1000" in study.warnings[0]
    with pytest.raises(rcp.InputError, match="has money in USD and EUR"):
        study_of(TWO_CROPS, {FILE: text.replace("USD/ha", "EUR/ha")})


def test_a_table_that_has_its_own_titles_takes_no_others(study_of):
    study = study_of(TWO_CROPS, {FILE: f"{HEADER},Water (mm)\nA,a,1,5,200,600,400\nA,b,1,5,200,600,0\n"})
    assert study.activities["water_m3_ha"].isna().all() and "rename that to water_m3_ha" in study.warnings[0]


@pytest.mark.parametrize("titles", ["g,i,acres,y,p,c", "g;i;x;y;p;c"])
def test_unknown_titles_are_listed_beside_those_needed(study_of, titles):
    with pytest.raises(rcp.InputError) as caught:
        study_of(TWO_CROPS, {FILE: f"{titles}\n{'A,a,1,3,200,300'.replace(',', titles[1])}\n"})
    message = str(caught.value)
    assert "g, i, " in message and "y, p and c" in message and "region, crop, area_ha, yield_t_ha" in message
    assert "no header" not in message and "water_m3_ha" not in message


@pytest.mark.parametrize("header", [ROWS[0], ["State", "Crop", "Area (acres)", "Yield (kg/ha)", "Price/t", "Cost/ha"]])
def test_a_second_sheet_with_the_same_columns_is_named(study_of, header):
    study = study_of(TWO_CROPS, workbook(("activities", ROWS[:3]), ("more", [header, ROWS[3]]), ("Notes", [["crop"]])))
    assert study.activities["area_ha"].sum() == 12395.5
    assert study.warnings[0].endswith("is also on 'more'. If those rows belong to it, put them on that one sheet.")


def with_percentages(name, rows, cells):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell in cells:
        book.active[cell].number_format = "0.0%"
    book.save(data := io.BytesIO())
    return {f"priors/{name}.csv": None, f"priors/{name}.xlsx": data.getvalue()}


def test_a_percentage_is_read_as_shown_only_where_the_column_is_in_percent(study_of):
    shock = {"scenarios/x.toml": '[[change]]\nwhat = "cost"\nscale = 2\ncrops = ["a"]\n'}
    rows = [["scenario", "crop", "area_change_pct", "sd"], ["x", "a", -0.02, 0.005]]
    study = study_of(TWO_CROPS, shock, with_percentages("responses", rows, ["C2", "D2"]))
    assert study._priors.responses[["area_change_pct", "sd"]].to_numpy().tolist() == [[-2, 0.5]] and not study.warnings
    study = study_of(TWO_CROPS, shock, with_percentages("responses", rows, ["C2"]))
    assert "other cells in % are not so formatted" in study.warnings[0]

    study = study_of(TWO_CROPS, with_percentages("elasticities", [["crop", "mean", "sd"], ["", 0.5, 0.2]], ["B2"]))
    assert list(study._priors.national["mean"]) == [0.5, 0.5]
    assert "row 2, column mean: '0.5' is formatted as a percentage" in study.warnings[0]


def test_a_table_with_two_columns_of_years_opens(study_of):
    study = study_of(TWO_CROPS, {FILE: f"{HEADER},year,Year\nA,a,1,5,200,600,2020,1399\nA,b,2,5,200,600,2020,1399\n"})
    assert list(study.activities["area_ha"]) == [1, 2] and "the first is read" in study.warnings[0]
