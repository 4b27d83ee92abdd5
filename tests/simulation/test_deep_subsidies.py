"""Large changes in the price of nitrogen: Mitscherlich curves, and the warnings that a quadratic needs."""

import math
import warnings

import numpy as np
import pytest

import rcp
from benchmarks.synthetic import random_study
from tests.simulation.support import LIMITS, assert_equals_cvxpy, with_markets
from tests.support import NITROGEN_HEADER, ONE_FIELD, change, policy, rows

CURVES = "priors/nitrogen.csv"
# An 80% subsidy. k = 1 / (0.3 × 120) and m = 0.2 / 220.
DEEP = ONE_FIELD | {
    "regions/activities.csv": f"{NITROGEN_HEADER}\nA,a,10,4,220,600,120,0.8,1\n",
    CURVES: "crop,form,demand_elasticity\na,mitscherlich,-0.3\n",
}
QUADRATIC = {CURVES: "crop,demand_elasticity\na,-0.3\n"}


def warned(call, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", rcp.RcpWarning)
        return call(*arguments, **options), [str(one.message) for one in caught]


@pytest.mark.parametrize("curve", [{}, {CURVES: f"crop,form,k\na,Mitscherlich,{1 / 36}\n"}], ids=["elasticity", "k"])
def test_mitscherlich_by_hand(model_of, curve):
    results = rcp.run(model_of(DEEP, curve), "abol")
    assert list(rows(results.activities, "baseline").loc[0, ["nitrogen_kg_ha", "yield_t_ha"]]) == [120, 4]
    after = rows(results.activities, "abol").loc[0]
    assert (round(after["nitrogen_kg_ha"], 2), round(after["yield_t_ha"], 3)) == (62.06, 3.869)
    # The loss is the area under the demand for nitrogen, n = 120 - 36 ln(w / 0.2), from 0.2 to 1.
    assert results.efficiency["income_gain"][0] == pytest.approx(10 * (0.8 * 156 - 36 * math.log(5)))
    assert not results.info["warnings"]


@pytest.mark.parametrize("limits", ["none", "all at once"])
@pytest.mark.parametrize("regimes", [["fixed"], ["fixed", "closed", "traded"]], ids="+".join)
def test_mitscherlich_with_markets_and_limits_equals_cvxpy(model_of, regimes, limits):
    files = random_study(3)
    files["regions/activities.csv"]["subsidy_per_kg"] = 0.96
    curves = {CURVES: "crop,form,demand_elasticity\n,mitscherlich,-0.3\nc0,quadratic,-0.05\n"}
    shocks = change("subsidy", scale=0.6), change("output_payment", set=15, crops=["c1"])
    scenario = policy(*shocks, markets=True, limit=LIMITS[limits])
    assert_equals_cvxpy(model_of(with_markets(files, regimes), curves), scenario)


def test_a_budget_and_a_limit_on_a_mitscherlich_curve(model_of):
    model = model_of(DEEP)
    # A subsidy of 0.9 halves the net price.
    rate = 120 + 36 * math.log(2)
    spent = rcp.run(model, policy(budget={"share": 0.9 * rate / (0.8 * 120)}))
    assert spent.info["scenarios"]["test"]["budget_factor"] == pytest.approx(0.9 / 0.8)
    free = rcp.run(model, policy(change("subsidy", set=1), limit=[{"what": "nitrogen", "set": rate / 100}]))
    assert free.limits["shadow_price"][0] == pytest.approx(0.1)


def test_sweeps_and_draws_follow_the_curve(model_of):
    model = model_of(DEEP)
    table = rcp.sweep(model, {"subsidy": [0, 0.5, 1]})
    np.testing.assert_allclose(table["nitrogen"], (120 - 36 * np.log([5, 3, 1])) / 100)
    # k is drawn with a log sd of 0.3, and the fall in the rate is ln(5) / k.
    ranges = rcp.uncertainty(model, "abol", draws=300, jobs=1).ranges.query("variable == 'nitrogen'").iloc[0]
    fall = -30 * math.log(5) * np.exp(0.3 * np.array([1.645, 0, -1.645]))
    np.testing.assert_allclose(ranges[["p05", "p50", "p95"]].to_numpy(float), fall, rtol=0.08)


def test_free_nitrogen_has_no_optimum(model_of, study_of):
    with pytest.raises(rcp.SolveError, match=r"nitrogen is free for a in A.*no optimum"):
        rcp.run(model_of(DEEP), policy(change("subsidy", set=1)))
    with pytest.raises(rcp.InputError, match=r"row 2, column subsidy_per_kg.*no optimum"):
        study_of(DEEP, {"regions/activities.csv": f"{NITROGEN_HEADER}\nA,a,10,4,220,600,120,1,1\n"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("form,demand_elasticity\n,mitcherlich,-0.3", "Did you mean mitscherlich"),
        ("form,beta\n,mitscherlich,-0.1", "belongs to a quadratic"),
        ("form,k\n,,0.02", "neither beta nor demand_elasticity"),
        ("form,k,demand_elasticity\n,mitscherlich,0.02,-0.3", "is given together"),
        ("form,demand_elasticity,system\na,mitscherlich,-0.3,\n,quadratic,-0.3,all", "exactly as well as"),
    ],
)
def test_a_faulty_curve_is_named(study_of, text, message):
    with pytest.raises(rcp.InputError, match=message):
        study_of(DEEP, {CURVES: f"crop,{text}\n"})


def test_a_stored_table_may_use_these_titles_for_something_else(study_of):
    study = study_of(DEEP, {CURVES: "crop,demand_elasticity,form,k\na,-0.3,urea,40\n"})
    assert study.activities["k"].isna().all() and len(study.warnings) == 2


def test_a_large_move_on_a_quadratic_is_a_warning_in_runs_and_sweeps(model_of):
    model = model_of(DEEP, QUADRATIC)
    told = rcp.run(model, "abol").info["warnings"]
    assert len(told) == 1 and "over half on 100% of the area" in told[0] and "mitscherlich" in told[0]
    # The rate falls by 0.3 × 4 × (1 - factor) of itself: by over half below a factor of 0.583.
    _, told = warned(rcp.sweep, model, {"subsidy": [1, 0.6, 0.55, 0.5]})
    assert [one.partition(" moves")[0] for one in told] == [
        "The sweep's counterfactual",
        "The sweep's policy, first at subsidy=0.55,",
    ]


@pytest.mark.parametrize(("area", "warns"), [(89, True), (91, False)])
def test_the_move_must_be_on_over_a_tenth_of_the_area(model_of, area, warns):
    activities = {"regions/activities.csv": f"{DEEP['regions/activities.csv']}B,a,{area},4,220,600,0,0.8,1\n"}
    assert bool(rcp.run(model_of(DEEP, QUADRATIC, activities), "abol").info["warnings"]) == warns


@pytest.mark.parametrize(
    ("curve", "rate"),
    [
        ("beta\na,-0.5", 150 + 5 - math.sqrt(25 + 10_000)),  # 5000 + 5 dn - dn² / 2 = 0
        ("form,k\na,mitscherlich,0.1", 150 - 10 * math.log(101)),  # 5000 + 50 (1 - exp(-dn / 10)) = 0
    ],
)
def test_a_rate_is_held_where_the_yield_reaches_zero(model_of, curve, rate):
    activities = f"{NITROGEN_HEADER}\nA,a,10,5,200,600,150,0.5,1.5\nB,a,990,5,200,600,0,0,1.5\n"
    files = {"regions/activities.csv": activities, CURVES: f"crop,{curve}\n", "priors/rents.csv": "mean\n1e5\n"}
    model, scenario = model_of(ONE_FIELD, files), policy(change("nitrogen_price", set=200))
    assert "gamma < 0" in model.study.warnings[-1]
    results = rcp.run(model, scenario)
    after = rows(results.activities).loc[0, ["area_ha", "nitrogen_kg_ha", "yield_t_ha"]]
    assert list(after) == pytest.approx([10, rate, 0], abs=1e-9)
    assert "below zero on 1% of the base year's area (a in A)" in results.info["warnings"][-1]
    assert "the counterfactual, would take" in rcp.run(model, "abol", counterfactual=scenario).info["warnings"][-1]
