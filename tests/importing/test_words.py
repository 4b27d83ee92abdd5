"""What titles are taken to mean. An unknown word is a question, never a crop or a unit."""

import pytest

from rcp.importing.meanings import propose_meanings
from rcp.reading.other_rows import names_a_total
from rcp.reading.titles import KEYS, PLACES, is_titled, own_unit
from rcp.reading.units import grade_of, parse_unit
from tests.importing.support import asked, told
from tests.support import TWO_CROPS

UREA, DAP, MOP, N, P2O5, K2O = (0.46, 0, 0), (0.18, 0.46, 0), (0, 0, 0.6), (1, 0, 0), (0, 1, 0), (0, 0, 1)


def proposed(*titles, crop_in_title=False, **options):
    return list(propose_meanings(titles, [], crop_in_title, side_by_side=True, **options).values())


def lines(*titles, **options):
    return [proposal.meaning.written() for proposal in proposed(*titles, **options)]


@pytest.mark.parametrize(
    ("title", "what", "grade"),
    [
        ("Urea market price (USD/t)", "fertilizer_price", UREA),
        ("World price of DAP (USD/t)", "fertilizer_price", DAP),
        ("Urea price before subsidy (USD/t)", "fertilizer_price", UREA),
        ("Price (USD/t urea)", "fertilizer_price", UREA),
        ("Urea retail price (USD/t)", "retail_price", UREA),
        ("Urea price after subsidy (USD/t)", "retail_price", UREA),
        ("Farmer's price of TSP (USD/t)", "retail_price", (0, 0.46, 0)),
        ("Price paid by farmers for muriate of potash (INR/t)", "retail_price", MOP),
        ("DAP MRP (Rs/50 kg)", "retail_price", DAP),
        ("Potash (60% K2O) subsidy (INR/t)", "subsidy", MOP),
        ("DAP (18% N, 46% P2O5) (kg/ha)", "fertilizer", DAP),
        ("NPK 15-15-15 (kg/ha)", "fertilizer", (0.15, 0.15, 0.15)),
        ("Calcium ammonium nitrate (CAN) (t)", "fertilizer", (0.26, 0, 0)),
        ("Ammonium sulfate (kg/ha)", "fertilizer", (0.21, 0, 0)),
        ("P2O5_rate_kg_ha", "fertilizer", P2O5),
        ("PHOSPHATE CONSUMPTION (t)", "fertilizer", P2O5),
        ("Potash (kg K2O/ha)", "fertilizer", K2O),
        ("Nitrogen price (USD/kg N)", "nitrogen_price", N),
    ],
)
def test_a_fertilizers_title_gives_its_quantity_and_grade(title, what, grade):
    meaning = proposed(title, crop_in_title=True)[0].meaning
    assert (meaning.what, meaning.crop, parse_unit(meaning.unit).grade) == (what, "", grade)


@pytest.mark.parametrize(
    ("name", "grade"),
    [
        ("Urea (46% N)", UREA),
        ("DAP (18% N, 46% P2O5)", DAP),
        ("DAP (18% N)", DAP),
        ("Potash (60% K2O)", MOP),
        ("Complex 10:26:26", (0.1, 0.26, 0.26)),
        ("Potash", None),
        ("Rock phosphate", None),
        ("Urea and DAP", None),
        ("N 18% P2O5 46%", None),
        ("Wheat", None),
    ],
)
def test_a_products_name_gives_its_grade(name, grade):
    assert grade_of(name) == grade


def test_every_product_is_kept():
    titles = [f"{name} {what}" for name in ("Urea", "DAP") for what in ("(kg/ha)", "price ($/t)", "subsidy ($/t)")]
    assert [one.meaning.what for one in proposed(*titles)] == ["fertilizer", "fertilizer_price", "subsidy"] * 2


def test_potash_is_what_stands_beside_it():
    for beside, grade in (("Urea (kg/ha)", MOP), ("Nitrogen (kg/ha)", K2O)):
        potash = proposed("Potash (kg/ha)", beside)[0]
        assert parse_unit(potash.meaning.unit).grade == grade and potash.assumed
    assert lines("Potash (kg/ha)") == lines("Phosphorus (kg/ha)") == ["fertilizer in ?"]
    assert lines("Fertilizer (kg/ha)") == lines("Urea-N (kg/ha)") == ["nitrogen in ?"]
    assert lines("MAP (mm)", "CAN", "01-02-20") == []


@pytest.mark.parametrize("whole", ["Nitrogen (kg/ha)", "Total fertilizer (kg/ha)"])
def test_no_fertilizer_counts_twice(whole):
    aside, urea = proposed(whole, "Urea (kg/ha)")
    assert (aside.meaning.what, aside.assumed, urea.meaning.what) == ("", True, "fertilizer")


def test_rows_may_name_the_product():
    titles = ["Market price (INR/t)", "Paid by farmers (INR/t)", "Subsidy (INR/t)", "Rate (kg/ha)"]
    expected = ["fertilizer_price in INR/t", "retail_price in INR/t", "subsidy in INR/t", "fertilizer in kg/ha"]
    assert lines(*titles, product_in_rows=True, crop_in_title=True) == expected
    assert lines("Price (INR/t)", "Retail price (INR/t)", product_in_rows=True) == expected[:2]


@pytest.mark.parametrize(
    ("written", "own", "factor"),
    [
        ("kg urea/ha", "kg/ha", 0.46),
        ("USD/t urea", "money/kg", 1 / 460),
        ("0.9 EUR/t", "money/t", 0.9),
        ("1.085 USD/ha", "money/ha", 1.085),
        ("105 JPY/t", "money/t", 105),
        ("XYZ/t", "money/t", 1),
    ],
)
def test_a_users_line_keeps_its_meaning(written, own, factor):
    assert own_unit(written).factor(own_unit(own)) == pytest.approx(factor)


@pytest.mark.parametrize(
    ("titles", "crops"),
    [
        (["Wheat area (ha)"], ["Wheat"]),
        (["Quinoa area (ha)", "Quinoa yield (t/ha)"], ["Quinoa"] * 2),
        (["Quinoa price ($/t)", "Oca price ($/t)", "Mashua price ($/t)"], ["Quinoa", "Oca", "Mashua"]),
        (["Insured area (ha)", "Trend yield (t/ha)"], ["", ""]),
        (["Estimated area (ha)", "Estimated yield (t/ha)"], ["", ""]),
        (["Seed cost ($/ha)", "Fuel cost ($/ha)", "Labour cost ($/ha)"], ["", "", ""]),
    ],
)
def test_a_word_is_a_crop_only_with_evidence(titles, crops):
    assert [one.meaning.crop for one in proposed(*titles, crop_in_title=True)] == crops


def test_a_planted_area_is_the_area_only_where_it_is_alone():
    assert lines("Seeded area (ha)") == ["area in ha"]
    assert lines("Superficie sembrada (ha)", "Superficie cosechada (ha)") == ["planted_area in ha", "area in ha"]


def test_keys_and_totals_are_known_in_other_words():
    titles = {"crop": ["CROP_TYPE", "Type of crop", "نام محصول"], "year": ["REF_DATE", "Market_Year", "Campaña"]}
    assert all(is_titled(title, KEYS[key]) for key in titles for title in titles[key])
    assert all(is_titled(title, "|".join(PLACES)) for title in ("Geolocation", "Kabupaten/Kota", "Nom de la région"))
    assert is_titled("UOM", KEYS["unit"]) and is_titled("FACTEUR SCALAIRE", "scalar factor")
    assert names_a_total("Jumlah") and names_a_total("Ensemble") and not names_a_total("کل تپه")


FRENCH = """\
PÉRIODE DE RÉFÉRENCE;GÉO;Disposition de la récolte;Type de culture;UNITÉ DE MESURE;FACTEUR SCALAIRE;VALEUR
2021;Est;Superficie récoltée (hectares);Blé;Hectares;unités;1200
2021;Est;Production (tonnes métriques);Blé;Tonnes métriques;unités;3600
2021;Ouest;Superficie récoltée (hectares);Blé;Hectares;milliers;3
2021;Ouest;Production (tonnes métriques);Blé;Tonnes métriques;unités;9300
"""
VALUES = """\
Area,Element,Item,Unit,Value
Norland,Area harvested,Wheat,ha,1000
Norland,Production,Wheat,t,8000
Norland,Gross Production Value (constant 2014-2016 thousand US$),Wheat,1000 USD,1600
Norland,Gross Production Value (current thousand US$),Wheat,1000 USD,2400
"""
SEEDED = """\
Region,CROP_TYPE,Seeded Area (ha),Harvested Area (ha),Avg Yield (t/ha),Production (t),Price (USD/t)
North,Wheat,110,100,3,300,200
South,Barley,260,250,2,500,180
"""


@pytest.mark.parametrize(
    ("texts", "totals"),
    [
        ([FRENCH, "Crop,Price (USD/t)\nBlé,200\n"], [4200, 12_900, 2_580_000]),
        ([VALUES], [1000, 8000, 2_400_000]),
        ([SEEDED], [350, 800, 150_000]),
        (["Region,Crop,Area (10³ ha),Production (10⁴ t),Price (CNY/t)\nN,wheat,500,300,2\n"], [5e5, 3e6, 6e6]),
        (["Region;Crop;Area (1.000 ha);Production (1.000 t);Price (EUR/t)\nN;rye;1,5;7,5;2\n"], [1500, 7500, 15_000]),
        (["uf;produto;area_plantada_mil_ha;producao_mil_t;preço (R$/t)\nAA;MILHO;12.5;50;2\n"], [12_500, 5e4, 1e5]),
    ],
)
def test_area_production_and_revenue_come_out_right(imported, texts, totals):
    rows = told(imported, *texts)[0].activities
    tonnes = rows["area_ha"] * rows["yield_t_ha"]
    assert [rows["area_ha"].sum(), tonnes.sum(), (tonnes * rows["price_per_t"]).sum()] == pytest.approx(totals)


def test_million_tonnes_are_no_money(imported):
    message, _ = asked(imported, "Region,Crop,Area (1000 ha),Yield (t/ha),Production (MMT)\nNorth,wheat,500,6,3.0\n")
    assert "No table gives the price" in message


def test_a_study_reads_no_more_columns_than_it_did(study_of):
    text = "State,Crop,Area (ha),Yield (t/ha),Price (USD/t),MAP (kg/ha),Eau (mm)\n"
    text += "A,a,1,5,200,50,9\nJumlah,b,1,4,500,50,9\n"
    rows = study_of(TWO_CROPS, {"regions/activities.csv": text}).activities
    assert len(rows) == 2 and not rows[["nitrogen_kg_ha", "water_m3_ha"]].any(axis=None)
