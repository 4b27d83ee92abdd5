import json
import math
from functools import partial

import numpy as np
import pandas as pd
import pytest

import rcp
from rcp.accounts.distribution import gini
from rcp.accounts.lmdi import lmdi
from rcp.reporting.page.report import render
from tests.support import CHECKS, ONE_FIELD, SOLVE, TWO_CROPS, change, needs_checks, policy, rows

CELL = ["scenario", "place_level", "place", "item_level", "item"]


@needs_checks
def test_lmdi_gives_the_answers_of_lmdir():
    cases = json.loads((CHECKS / "lmdir_cases.json").read_text())["cases"]
    assert len(cases) == 6
    for case in cases:
        effects = lmdi(np.array(case["x0"], dtype=float), np.array(case["x1"], dtype=float))
        np.testing.assert_allclose(effects, case["by_row"], atol=1e-6, err_msg=case["name"])


def test_effects_that_cancel_are_not_zero():
    effects = lmdi(np.array([[10.0, 10.0]]), np.array([[20.0, 5.0]]))[0]
    assert list(effects) == pytest.approx([100 * math.log(2), -100 * math.log(2)])
    assert list(effects.round(1)) == [69.3, -69.3]


def test_the_papers_vegetables_owe_80_percent_to_area():
    effects = lmdi(np.ones((1, 2)), np.array([[1 - 0.0147, (1 - 0.0183) / (1 - 0.0147)]]))[0]
    assert effects[0] / effects.sum() == pytest.approx(0.80, abs=0.005)


def test_a_crop_that_stops_is_area_for_itself_and_mix_for_the_total(model_of):
    results = rcp.run(model_of(TWO_CROPS), policy(change("area_payment", set=4000, crops=["a"])))
    national = results.decomposition.query("place_level == 'nation'").set_index(["item", "method", "effect"])
    effects, close_to = national["change_t"], partial(pytest.approx, abs=SOLVE * 700)  # the base year grows 700 t
    assert effects["b"].to_dict() == close_to({key: -200 * (key[1] == "area") for key in effects["b"].index})
    assert effects["all"]["three_factor"].to_dict() == close_to({"area": 0, "mix": 50, "yield": 0})
    assert effects["all"]["two_factor"].to_dict() == close_to({"area": 0, "yield": 50})


def test_effects_add_up_to_the_change_in_every_cell(iran):
    shock = policy(change("crop_price", scale=0.05, crops=["onion"]), change("land", scale=0, regions=["Qom"]))
    results = rcp.run(iran, ["targ", shock])
    effects = results.decomposition.groupby([*CELL, "method"])["change_t"].sum().unstack()
    production = results.summary.query("variable == 'production'").set_index(CELL).reindex(effects.index)
    for method in ("two_factor", "three_factor"):
        np.testing.assert_allclose(effects[method], production["value"] - production["baseline"], atol=1e-6)


def test_the_summary_sums_and_then_divides(iran_results):
    frame = iran_results.activities.merge(iran_results.regions, on="region").merge(iran_results.crops, on="crop")
    frame = frame.assign(nation="all", total="all", kg=frame["area_ha"] * frame["nitrogen_kg_ha"])
    for (place, item), own in iran_results.summary.groupby(["place_level", "item_level"]):
        sums = frame.groupby(["scenario", place, item])[["area_ha", "production_t", "kg", "subsidy", "income"]].sum()
        area, tonnes, kg, subsidy, income = (sums[column] for column in sums)
        expected = {"area": area, "production": tonnes, "yield": tonnes / area, "nitrogen": kg / 1000}
        expected |= {"nitrogen_rate": kg / area, "subsidy": subsidy, "income": income, "income_per_ha": income / area}
        found = own.pivot(index=["scenario", "place", "item"], columns="variable", values="value")
        pd.testing.assert_frame_equal(found[list(expected)], pd.DataFrame(expected), check_names=False, rtol=1e-12)


def test_efficiency_by_hand(model_of):
    # Farmers gain 0.5 on the mean of 125 and 150 kg; taxpayers pay 0.5 on 150.
    table = rcp.run(model_of(ONE_FIELD), "abol").efficiency
    assert list(table.iloc[0]) == pytest.approx(["baseline", "abol", 687.5, 750, 0, 137.5 / 150, 0])
    assert math.isnan(table["transfer_efficiency"][1])


def test_any_scenario_can_be_the_counterfactual(model_of):
    half = policy(change("subsidy", scale=0.5), name="half")
    row = rcp.run(model_of(ONE_FIELD), "abol", counterfactual=half).efficiency.loc[0]
    assert list(row[1:4]) == pytest.approx(["half", 10 * 0.25 * (137.5 + 150) / 2, 750 - 10 * 0.25 * 137.5])


def test_equal_budgets_have_no_efficiency_against_each_other(iran):
    results = rcp.run(iran, "targ", counterfactual="baseline")
    assert results.efficiency["transfer_efficiency"].isna().all()
    assert "at the same cost" in render(results)


@pytest.mark.parametrize(("abol", "name"), [(None, "abol"), ('[[change]]\nwhat="cost"\nscale=0.9', "no-subsidy")])
def test_the_default_counterfactual_is_no_subsidy_whatever_abol_says(model_of, abol, name):
    results = rcp.run(model_of(ONE_FIELD, {"scenarios/abol.toml": abol}), "baseline")
    assert results.scenarios == ["baseline"]
    assert list(rows(results.efficiency, "baseline").iloc[0, 1:3]) == pytest.approx([name, 687.5])


def test_a_study_that_was_not_calibrated_is_told_so(iran):
    with pytest.raises(TypeError, match=r"rcp\.calibrate"):
        rcp.run(iran.study)


def test_gini_by_hand():
    assert gini(pd.Series([1.0, 3.0]), pd.Series([1.0, 1.0])) == pytest.approx(0.25)
    assert gini(pd.Series([4.0, 0.0]), pd.Series([1.0, 3.0])) == pytest.approx(0.75)
    assert math.isnan(gini(pd.Series([-1.0, 3.0]), pd.Series([1.0, 1.0])))


def test_slices_name_what_they_cannot_find(iran_results):
    assert iran_results.by_region("area", "value", item="Rice")["baseline"]["Golestan"] == pytest.approx(59_060)
    assert iran_results.by_region("area", item="corn").equals(iran_results.by_region("area", item="maize"))
    with pytest.raises(rcp.InputError, match="Did you mean income"):
        iran_results.by_crop("incom")
