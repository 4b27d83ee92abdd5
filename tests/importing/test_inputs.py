"""Costs, fertilizers and subsidies come in parts. What the import cannot put together rightly, it says."""

import openpyxl
import pytest

import rcp
from tests.importing.support import CROPS, PRICES, asked, figures, told
from tests.support import TWO_CROPS

FILE = "regions/activities.csv"


def for_all(columns):
    """A table of one row, for every crop."""
    return f"{','.join(columns)}\n{','.join(map(str, columns.values()))}\n"


def for_each(columns):
    titles, row = for_all(columns).splitlines()
    return f"Crop,{titles}\noats,{row}\nrye,{row}\n"


@pytest.mark.parametrize(
    ("costs", "cost", "warning"),
    [
        ({"Seed cost": 50, "Harvest cost": 100, "Planting cost": 30}, 180, "The cost is the sum of"),
        ({"Seed cost": 50, "Labour cost": 100, "Land cost": 80}, 150, "The cost is the sum of"),
        ({"Total cost": 600, "Variable cost": 400}, 400, "and Total cost (USD/ha) not added"),
        ({"Seed cost": 50, "Fuel cost": 120, "Total specific costs": 170}, 170, "Fuel cost (USD/ha) not added"),
        ({"Cost A2": 300, "Cost C2": 600}, 900, "Check that none holds another"),
    ],
)
def test_which_costs_count_is_told(imported, costs, cost, warning):
    study, said = told(imported, CROPS, PRICES, for_each({f"{name} (USD/ha)": one for name, one in costs.items()}))
    assert figures(study, "cost_per_ha")["Ash oats"] == cost and warning in said


def test_fertilizers_with_other_keys_add_up(imported):
    urea, dap = for_each({"Urea (kg/ha)": 200}), for_all({"DAP (kg/ha)": 100, "Urea price (USD/t)": 460})
    study, said = told(imported, CROPS, PRICES, urea, dap)
    assert figures(study, "nitrogen_kg_ha")["Ash oats"] == pytest.approx(92 + 18)
    assert "No price is given for DAP, which takes other fertilizers' price" in said
    assert "Phosphate is left out, for want of its price" in said


def test_one_fertilizers_subsidy_is_not_paid_on_another(imported):
    columns = {"DAP (kg/ha)": 100, "Urea (kg/ha)": 100, "DAP price (USD/t)": 720, "Urea price (USD/t)": 460}
    study, said = told(imported, CROPS, PRICES, for_each(columns | {"DAP subsidy (USD/t)": 18}))
    assert figures(study, "nitrogen_price_per_kg")["Ash oats"] == pytest.approx(1)
    assert figures(study, "subsidy_per_kg")["Ash oats"] == 0
    assert "none is paid on 250 ha (100.0% of the area) of oats and rye, for urea" in said


def test_a_subsidy_that_misses_some_area_is_told(imported):
    urea = for_each({"Urea (kg/ha)": 100, "Urea price (USD/t)": 460})
    _, said = told(imported, CROPS, PRICES, urea, "State,Urea subsidy (USD/t)\nAsh,92\nUlmus,92\n")
    assert "No subsidy is given in Elm, so none is paid on 100 ha (40.0% of the area)" in said


def test_the_nitrogen_of_urea_is_not_taken_for_urea(imported):
    _, lines = asked(imported, CROPS, PRICES, for_each({"Urea-N (kg/ha)": 92}))
    assert lines[0].startswith('"Urea-N (kg/ha)" = "nitrogen in ?"')


def test_a_column_of_currencies_counts(imported):
    prices = "State,Crop,Price per tonne,Currency\nAsh,oats,200,EUR\nElm,oats,900,PLN\n"
    study, said = told(imported, CROPS, prices)
    assert (study.currency, figures(study, "price_per_t")) == ("EUR", {"Ash oats": 200}) and "want of a price" in said


def test_a_footnote_is_quoted(imported):
    _, said = told(imported, CROPS.replace("rye", "rye*") + "* Yield in bales, of 170 kg each\n", PRICES)
    assert "footnotes are not applied: '* Yield in bales of 170 kg each'" in said


def test_sheets_that_may_be_regions_are_told(imported, tmp_path):
    book = openpyxl.Workbook()
    for name, row in {"Ash": ["oats", 200], "Elm": ["rye", 150]}.items():
        sheet = book.create_sheet(name)
        sheet.append(["Crop", "Price (USD/t)"])
        sheet.append(row)
    book.save(tmp_path / "prices.xlsx")
    (tmp_path / "crops.csv").write_text(CROPS)
    _, said = told(rcp.import_study, ["crops.csv", "prices.xlsx"], "study")
    assert "the sheets Ash and Elm name no region" in said and 'every_row = { region = "Ash" }' in said


def test_a_studys_titles_must_be_in_its_currency(study_of):
    files = {FILE: "State,Crop,Area (ha),Yield (t/ha),Price (EUR/t)\nA,a,1,5,200\nA,b,1,4,500\n"}
    assert study_of(TWO_CROPS, files, {"regions/dataset.toml": 'currency = "euros"'}).currency == "euros"
    with pytest.raises(rcp.InputError, match=r"has money in EUR, but regions/dataset\.toml says USD"):
        study_of(TWO_CROPS, files, {"regions/dataset.toml": 'currency = "USD"'})


def test_a_study_names_fertilizers_that_it_cannot_choose_between(study_of):
    text = "region,crop,area_ha,yield_t_ha,price_per_t,Urea (kg/ha),DAP (kg/ha)\nA,a,1,5,200,9,9\nA,b,1,4,500,9,9\n"
    assert "none of Urea (kg/ha) and DAP (kg/ha) is read" in study_of(TWO_CROPS, {FILE: text}).warnings[0]


def test_years_that_a_table_does_not_read_are_told(study_of):
    text = "year,crop,market,demand_elasticity\n2019,a,fixed,-0.5\n2020,b,fixed,-0.5\n"
    assert "rows of all years count together" in study_of(TWO_CROPS, {"regions/markets.csv": text}).warnings[0]
