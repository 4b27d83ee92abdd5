from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rcp
from benchmarks.synthetic import random_study
from rcp.simulation import reference, solver
from rcp.simulation.simulate import simulate
from tests.support import FIT, ONE_FIELD, SOLVE, TWO_CROPS, change, plan_for, policy, rows

SEVERE = [
    policy(change("crop_price", scale=0.05, crops=["wheat", "onion"]), change("crop_price", scale=4, crops=["rice"])),
    policy(change("cost", scale=4), change("land", scale=1.5, systems=["rainfed"])),
]


@pytest.mark.parametrize(
    ("lever", "areas", "rent", "income"),
    [
        # Base income is 100 × 150 + (20 × 100² + 40 × 50²) / 2 = 165,000. Marginal costs are 20 a and 40 b,
        # against net margins of 2,100 each.
        (change("crop_price", scale=1.12, crops=["a"]), [102, 48], 180, 165_000 + 120 * 101),
        (change("cost", add=300), [90, 45], 0, 1800**2 / 40 + 1800**2 / 80),
        (change("cost", add=2500, crops=["b"]), [105, 0], 0, 2100**2 / 40),
        (change("area_payment", set=4000, crops=["a"]), [150, 0], 3100, 6100 * 150 - 10 * 150**2),
        (change("land", set=120), [80, 40], 500, 2100 * 120 - 10 * 80**2 - 20 * 40**2),
        (change("land", scale=0), [0, 0], 2100, 0),
    ],
    ids=["interior", "idle land", "a crop stops and land idles", "a crop is crowded out", "less land", "no land"],
)
def test_two_crops_by_hand(model_of, lever, areas, rent, income):
    results = rcp.run(model_of(TWO_CROPS), policy(lever))
    assert list(rows(results.activities)["area_ha"]) == pytest.approx(areas)
    assert rows(results.land)["rent_per_ha"][0] == pytest.approx(rent)
    assert list(results.national("value").loc["income"]) == pytest.approx([165_000, income])


def test_an_activity_earns_its_share_of_the_objective(iran):
    supply, plan = iran._supply, plan_for(iran, SEVERE[0])
    farms, solution = supply.farms, simulate(supply, plan)
    levers = {lever: values[:, 0] for lever, values in plan.levers.items()}
    area, rate = solution.area[:, 0], solution.rates["nitrogen"][:, 0]
    other_cost = farms.cost - farms.inputs["nitrogen"].price * farms.inputs["nitrogen"].rate
    margin = (
        levers["crop_price"] * solution.yield_[:, 0]
        - (farms.inputs["nitrogen"].price - farms.inputs["nitrogen"].subsidy) * rate
        - other_cost
    )
    for programme in supply.programmes():
        own = programme.activities
        net = margin[own] - reference.linear_cost(supply, programme) - programme.quadratic @ area[own] / 2
        np.testing.assert_allclose(solution.income[own, 0], area[own] * net, rtol=1e-9)


@pytest.mark.parametrize("scenario", ["abol", *SEVERE], ids=["abol", "crops drop out", "land goes idle"])
def test_the_fast_path_equals_cvxpy(iran, scenario):
    supply, plan = iran._supply, plan_for(iran, scenario)
    solution = simulate(supply, plan)
    assert (solution.area == 0).any() == (scenario != "abol")
    assert (solution.shadow_price == 0).any() or scenario is not SEVERE[1]
    gap = (solution.area[:, 0] - reference.regional_levels(supply, plan.levers)) / supply.farms.area
    assert np.abs(gap).max() < (1e-8 if scenario == "abol" else 1e-6)


@pytest.mark.parametrize("scenario", [*SEVERE, policy(change("land", scale=0, systems=["rainfed"]))])
def test_single_pivots_give_the_same_answer_as_block_pivots(iran, monkeypatch, scenario):
    plan = plan_for(iran, scenario)
    expected = simulate(iran._supply, plan).area
    monkeypatch.setattr(solver, "_PATIENCE", 0)
    gap = (simulate(iran._supply, plan).area - expected)[:, 0] / iran._supply.farms.area
    assert np.abs(gap).max() < SOLVE


def test_a_wrong_step_is_caught_and_an_unverified_answer_refused(iran, monkeypatch):
    plan = plan_for(iran, "abol")
    spoiled = [replace(one, inverse=one.inverse * 1.001) for one in iran._supply.kkt]
    supply = replace(iran._supply, kkt=spoiled)
    np.testing.assert_allclose(simulate(supply, plan).area, simulate(iran._supply, plan).area, rtol=1e-11)
    monkeypatch.setattr(solver, "_PIVOT_ROUNDS", 0)
    with pytest.raises(rcp.SolveError, match=r"scenario abol: no optimum could be verified in .*Fars"):
        simulate(supply, plan)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(1, 5), st.floats(0.1, 4), st.floats(0.2, 2))
def test_random_studies_return_their_base_year_and_agree_with_cvxpy(model_of, seed, regions, crops, cost, land):
    model = model_of(random_study(seed, regions, crops, presence=0.5))
    first = model.study.crops.index[0]
    shock = policy(change("cost", scale=cost), change("land", scale=land), change("yield", scale=2, crops=[first]))
    results = rcp.run(model, shock)
    columns = ["area_ha", "yield_t_ha", "nitrogen_kg_ha"]
    np.testing.assert_allclose(rows(results.activities, "baseline")[columns], model.study.activities[columns], 1e-9)
    expected = reference.regional_levels(model._supply, plan_for(model, shock).levers)
    assert np.abs((rows(results.activities)["area_ha"] - expected) / model._supply.farms.area).max() < 1e-5
    assert (results.land["used_ha"] <= results.land["available_ha"] * (1 + 1e-9)).all()
    assert 0 < results.efficiency["transfer_efficiency"][0] <= 1


def test_shuffling_rows_changes_nothing(model_of):
    files = random_study(5, regions=9)
    tables = {name: one.sample(frac=1, random_state=1) for name, one in files.items() if isinstance(one, pd.DataFrame)}
    plain, shuffled = (
        rcp.run(model, "abol").activities.set_index(["scenario", "region", "crop", "system"]).sort_index()
        for model in (model_of(files), model_of(files, tables))
    )
    pd.testing.assert_frame_equal(plain, shuffled, rtol=1e-7)


@pytest.mark.parametrize("factor", [1e9, 1e-9])
def test_the_unit_of_money_changes_nothing(iran, iran_results, tmp_path, factor):
    folder = rcp.init_study(tmp_path / "scaled")
    money = {"regions/activities": ["price_per_t", "cost_per_ha", "subsidy_per_kg"], "priors/rents": ["mean", "sd"]}
    for name, columns in money.items():
        table = pd.read_csv(folder / f"{name}.csv")
        table.assign(**{column: table[column] * factor for column in columns}).to_csv(folder / f"{name}.csv")
    tax = folder / "scenarios" / "emissions-tax.toml"
    tax.write_text(tax.read_text(encoding="utf-8").replace("300_000", str(300_000 * factor)), encoding="utf-8")
    scaled = rcp.run(rcp.calibrate(rcp.load_study(folder)), list(iran.study.scenarios))
    keys, columns = ["scenario", "region", "crop", "system"], ["area_ha", "income"]
    found, expected = (results.activities.set_index(keys)[columns] for results in (scaled, iran_results))
    gaps = (found / [1, factor] - expected).droplevel("scenario") / expected.loc["baseline"]
    assert np.abs(gaps.to_numpy()).max() < FIT


def test_a_budget_by_hand(model_of):
    # n = 125 + 50 s, so s n = 35 at s = 0.25403..., the root of 50 s² + 125 s - 35.
    results = rcp.run(model_of(ONE_FIELD), policy(budget={"share": 35 / 75}))
    assert results.info["scenarios"]["test"]["budget_factor"] == pytest.approx((22_625**0.5 - 125) / 100 / 0.5)


def test_a_tax_can_pay_for_a_payment(model_of):
    # At s = -0.5 the rate is 100, so the tax brings 50 a hectare.
    rebate = policy(change("subsidy", set=-0.5), change("area_payment", set=1), budget={"share": 0})
    assert rcp.run(model_of(ONE_FIELD), rebate).info["scenarios"]["test"]["budget_factor"] == pytest.approx(50)


@pytest.mark.parametrize(
    ("scenario", "error", "reason"),
    [
        (policy(change("subsidy", set=0), budget={"share": 1}), rcp.InputError, "no payment is left"),
        (policy(budget={"share": 5}), rcp.SolveError, "with nitrogen made free, the outlay is 3,000"),
        (
            policy(change("area_payment", set=100), budget={"share": 1, "what": "subsidy"}),
            rcp.SolveError,
            "does not scale exceed it by 250",
        ),
    ],
)
def test_a_budget_that_cannot_be_met_says_why(model_of, scenario, error, reason):
    with pytest.raises(error, match=reason):
        rcp.run(model_of(ONE_FIELD), scenario)


def test_a_share_of_no_outlay_is_refused(model_of):
    with pytest.raises(rcp.InputError, match="baseline pays no subsidy"):
        rcp.run(model_of(TWO_CROPS), policy(change("area_payment", set=1), budget={"share": 1}))
