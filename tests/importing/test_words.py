"""What titles are taken to mean. An unknown word is a question, never a crop or a unit."""

import pytest

from rcp.importing.meanings import propose_meanings
from rcp.reading.units import grade_of, parse_unit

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
