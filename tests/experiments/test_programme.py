"""The programme in cvxpy, and the check of results against it."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import rcp
from rcp.experiments.verification import largest_gap, verified
from rcp.farming.curves import Curves
from tests.support import ONE_FIELD, TWO_CROPS

CVXPY = 1e-5  # what `--verify` promises


def areas(results):
    table = results.activities
    return table["area_ha"][table["scenario"] == "programme"].to_numpy()


def shadow_price(results):
    return results.constraints["shadow_price"].item()


@pytest.fixture
def two_crops(model_of):
    return rcp.programme(model_of(TWO_CROPS))


def test_a_floor_by_hand(two_crops):
    """With Q = diag(20, 40) on fixed land, moving 3 ha costs 60 × 3 at the margin, and 60 × 3² / 2 in all."""
    two_crops.require(two_crops.total("area", crops="a") >= 103, "floor")
    results = two_crops.solve()
    assert areas(results) == pytest.approx([103, 47]) and shadow_price(results) == pytest.approx(180, rel=CVXPY)
    assert results.national("change").loc["income", "programme"] == pytest.approx(-270, rel=CVXPY)
    two_crops.require(two_crops.total("area", crops="a") >= 90, "floor")
    assert list(two_crops.solve().constraints.loc[0, ["slack", "shadow_price"]]) == pytest.approx([10, 0], abs=CVXPY)


def test_a_term_steers_and_is_nobodys_income(two_crops):
    two_crops.add(180 * two_crops.total("area", crops="a"))
    results = two_crops.solve()
    assert areas(results) == pytest.approx([103, 47]) and results.constraints is None
    assert results.national("change").loc["income", "programme"] == pytest.approx(-270, rel=CVXPY)


def test_an_equality_a_vector_and_a_variable_of_ones_own(two_crops):
    by_crop, moved = two_crops.total("area", by="crop"), cp.Variable()
    two_crops.require(cp.hstack([by_crop["a"] - moved, by_crop["b"] + moved]) <= np.array([100, 50]), "both")
    two_crops.require(moved == 3, "moved")
    results = two_crops.solve()
    assert areas(results) == pytest.approx([103, 47])
    assert list(results.constraints["constraint"]) == ["both [0]", "both [1]", "moved"]
    assert results.constraints["shadow_price"][2] == pytest.approx(-180, rel=CVXPY)


def test_a_limit_on_an_input_moves_its_rate(model_of):
    """On y = 3125 + 20 n - 0.05 n² at 0.2 a kg, the 125th kg earns 1.5, and costs 1."""
    problem = rcp.programme(model_of(ONE_FIELD))
    problem.require(problem.total("nitrogen") <= 1.25)
    problem.require(problem.total("area") == 10, "all the land")
    results = problem.solve()
    assert results.info["programme"]["solver"] == "Clarabel"
    assert results.national("value").loc["nitrogen_rate", "programme"] == pytest.approx(125, rel=CVXPY)
    assert results.constraints["shadow_price"][0] == pytest.approx(500, rel=1e-4)


def test_a_floor_on_wheat_is_an_area_payment_at_its_shadow_price(iran, tmp_path):
    problem = rcp.programme(iran, "abol")
    problem.require(problem.total("area", crops="wheat") >= 6e6, "a floor on <wheat>")
    floor = problem.solve()
    payment = {"what": "area_payment", "set": shadow_price(floor), "crops": ["wheat"]}
    paid = rcp.run(iran, rcp.scenario("programme", extends="abol", change=[payment]))
    assert floor.info["programme"]["solver"] == "OSQP" and shadow_price(floor) > 0
    assert areas(floor) == pytest.approx(areas(paid), rel=CVXPY)
    ours, theirs = (results.national("value")["programme"] for results in (floor, paid))
    for variable in ("production", "nitrogen", "greenhouse_gases"):
        assert [ours[variable], problem.total(variable).value] == pytest.approx([theirs[variable]] * 2, rel=CVXPY)
    assert theirs["income"] - ours["income"] == pytest.approx(6e6 * shadow_price(floor), rel=CVXPY)

    folder = rcp.save_results(floor, tmp_path / "results")
    added = (folder / "report.html").read_text(encoding="utf-8").partition('<section id="constraints"')[2]
    assert "a floor on &lt;wheat&gt;" in added
    assert shadow_price(rcp.load_results(folder)) == shadow_price(floor)


def test_with_nothing_added_it_is_the_scenario_with_its_prices_and_limits(iran):
    written = {"extends": "abol-markets", "limit": [{"what": "nitrogen", "scale": 0.85}]}
    ours = rcp.programme(iran, rcp.scenario("both", **written)).solve()
    fast = rcp.run(iran, rcp.scenario("programme", **written))
    for table, column in (("markets", "price_per_t"), ("limits", "shadow_price"), ("land", "rent_per_ha")):
        assert list(getattr(ours, table)[column]) == pytest.approx(list(getattr(fast, table)[column]), rel=1e-4)


def test_a_budget_that_is_held_is_said(iran):
    problem = rcp.programme(iran, "targ")
    problem.require(problem.total("area", crops="wheat") >= 6e6)
    with pytest.warns(rcp.RcpWarning, match="pays the rates that met its budget"):
        problem.solve()


def test_what_cannot_be_solved_is_a_clear_error(two_crops, model_of):
    a, b = two_crops.total("area", by="crop").values()
    refused = [
        (two_crops.require, a * b >= 1, "constraint_not_convex"),
        (two_crops.require, a <= 10 * cp.Variable(integer=True), "whole_number_added"),
        (two_crops.require, True, "not_a_constraint"),
        (two_crops.require, rcp.programme(model_of(TWO_CROPS)).total("area") <= 1, "foreign_expression"),
        (two_crops.add, cp.square(a), "term_not_concave"),
        (two_crops.add, cp.hstack([a, b]), "not_a_term"),
        (two_crops.total, "aera", "unknown_name"),
        (lambda crop: two_crops.total("area", crops=crop), "c", "unknown_filter"),
        (lambda crop: two_crops.total("area", crop=crop), "a", "unknown_key"),
    ]
    for method, argument, kind in refused:
        with pytest.raises(rcp.InputError) as caught:
            method(argument)
        assert caught.value.kind == kind
    two_crops.require(a >= 151, "too much")
    with pytest.raises(rcp.SolveError, match="programme is infeasible: no farming meets too much"):
        two_crops.solve()
    two_crops.require(a >= 0, "too much")
    two_crops.add(cp.Variable(), "a gift")
    with pytest.raises(rcp.SolveError, match="unbounded: a gift"):
        two_crops.solve()


def test_every_iranian_scenario_is_verified(iran, iran_results):
    assert largest_gap(iran, iran_results)["gap"] <= CVXPY


@pytest.mark.parametrize("example", ["mixed", "vouchers", "iran-ifa"])
def test_every_example_is_verified(example, tmp_path):
    model = rcp.calibrate(rcp.load_study(rcp.init_study(tmp_path / "study", example=example)))
    scenarios = ["abol-markets", "targ"] if example == "iran-ifa" else list(model.study.scenarios)
    assert rcp.run(model, scenarios, verify=True).info["verification"]["passed"]


@pytest.mark.parametrize(
    ("table", "column", "rows", "variable"),
    [
        ("activities", "area_ha", "scenario == 'abol'", "area"),
        ("summary", "value", "scenario == 'abol' and variable == 'nitrogen' and place_level == 'nation'", "nitrogen"),
        ("summary", "value", "scenario == 'abol' and variable == 'income' and place_level == 'region'", "income"),
    ],
)
def test_a_result_that_has_been_tampered_with_fails(model_of, table, column, rows, variable):
    model = model_of(ONE_FIELD)
    results = rcp.run(model, "abol")
    assert largest_gap(model, results)["passed"]
    changed = getattr(results, table).copy()
    changed.loc[changed.query(rows).index[0], column] *= 1.001
    with pytest.warns(rcp.RcpWarning, match=f"differ from cvxpy's .* in the {variable} of .* under abol"):
        assert not verified(model, replace(results, **{table: changed})).info["verification"]["passed"]


def test_the_command_records_its_check_and_fails_beyond_the_tolerance(cli, folder_of, monkeypatch, tmp_path):
    command = "run", "--study", folder_of(ONE_FIELD), "--verify"
    assert "Solved again by Clarabel: the largest gap is" in cli(*command).stdout
    assert rcp.load_results("results").info["verification"]["passed"]
    assert "which is within the tolerance" in (tmp_path / "results" / "report.html").read_text(encoding="utf-8")

    best_extra = Curves.best_extra
    monkeypatch.setattr(Curves, "best_extra", lambda *arguments: 1.01 * best_extra(*arguments))
    assert "differ from cvxpy's" in " ".join(cli(*command, code=1).output.split())
    assert "which is over the tolerance" in (tmp_path / "results" / "report.html").read_text(encoding="utf-8")
