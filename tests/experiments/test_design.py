"""Designs against hand calculations, theory and a grid search."""

import numpy as np
import pandas as pd
import pytest

import rcp
from rcp.experiments.design.problem import DesignProblem
from rcp.experiments.design.search import RateBounds, Search
from rcp.reporting.design import DesignSummary
from rcp.study.scenario.design import read_design
from tests.support import NITROGEN_HEADER, ONE_FIELD, TWO_CROPS, change, policy

BUDGET = {"what": "subsidy", "at_most": 1}
BY_CROP = {"what": "subsidy", "by": "crop"}
CEREALS = {"maximise": "production", "crops": ["cereals"]}
MOST = {"maximise": "production", "choose": [{"what": "subsidy"}]}
FERTILISED = TWO_CROPS | {
    "regions/activities.csv": f"{NITROGEN_HEADER}\nR,a,100,5,200,600,150,0.5,1.5\nR,b,50,4,500,900,100,0.5,1.5\n",
    "priors/nitrogen.csv": "crop,alpha,beta\na,20,-0.05\nb,8,-0.03\n",
}


def paid(found):
    return found.rates.query("rate != 0").set_index(["what", "member"])["rate"].to_dict()


@pytest.mark.parametrize(
    ("wanted", "gain", "where"),
    [
        (CEREALS | {"choose": [BY_CROP], "keep": [BUDGET]}, 1.385, "subsidy.wheat subsidy.barley"),
        (
            CEREALS | {"choose": [BY_CROP], "keep": [BUDGET, {"what": "nitrogen", "at_most": 1}]},
            0.371,
            "subsidy.wheat subsidy.barley subsidy.maize",
        ),
        ("most-cereals", 0.436, "subsidy.wheat subsidy.barley output_payment.maize"),
    ],
)
def test_the_most_cereals_are_those_of_an_independent_prototype(iran, wanted, gain, where):
    found = rcp.design(iran, wanted, starts=3)
    run = rcp.run(iran, found.scenario)
    cereals = run.summary.query("scenario == 'designed' and place == 'all' and item == 'cereals'")
    assert cereals.set_index("variable")["change_pct"]["production"] == pytest.approx(gain, abs=5e-4)
    assert run.national()["designed"]["subsidy"] < 1e-6
    assert [".".join(key) for key in paid(found)] == where.split()
    assert found.rates["outlay"].sum() == pytest.approx(run.national("value")["designed"]["subsidy"])
    assert [start["agrees"] for start in found.info["starts"]] == [True] * 3


def test_compensation_costs_the_income_lost(iran):
    found, abolished = rcp.design(iran, "compensate", starts=2), rcp.run(iran, "abol")
    lost = -abolished.by_region("income", "change_per_ha")["abol"]
    assert found.totals["value"][0] == pytest.approx(-abolished.national("change")["abol"]["income"], rel=1e-8)
    np.testing.assert_allclose(found.rates.set_index("member")["rate"][lost.index], lost, rtol=1e-8)
    np.testing.assert_allclose(found.totals["shadow_price"][1:], 1, rtol=1e-6)


def test_the_least_water_keeps_its_conditions_in_a_plain_run(iran):
    changes = rcp.run(iran, rcp.design(iran, "least-water", starts=1).scenario).national()["designed"]
    assert changes["water"] < -0.1
    assert list(changes[["production", "subsidy", "income"]]) == pytest.approx([-2, 0, 0], abs=1e-6)


def test_two_crops_match_a_grid_search(model_of):
    model = model_of(FERTILISED)
    base = rcp.run(model, "baseline").national("value")["baseline"]
    centre, reach = np.array([1.5, 1.5]), 1.5
    for _ in range(3):
        factors = np.linspace(centre - reach, centre + reach, 201).clip(0, 3)
        grid = rcp.sweep(model, {"subsidy.a": factors[:, 0], "subsidy.b": factors[:, 1]})
        best = grid[grid["subsidy"] <= base["subsidy"]].nlargest(1, "revenue").iloc[0]
        centre, reach = best[["subsidy.a_factor", "subsidy.b_factor"]].to_numpy(), reach / 8
    found = rcp.design(model, {"maximise": "revenue", "choose": [BY_CROP], "keep": [BUDGET]})
    assert 0 <= found.totals["value"][0] - best["revenue"] < 1e-6 * best["revenue"]
    assert list(found.rates["rate"]) == pytest.approx(0.5 * centre, abs=0.005)
    assert all(found.rates["rate"] > 0.05)


# In ONE_FIELD a subsidy s gives the rate n = 125 + 50 s and the outlay 10 s n. At s = 1: n = 175, the outlay is 1,750,
# and 50.9375 t grow. One more of s there costs 2,250 and adds 0.5 t of nitrogen and 1.25 t of the crop.
@pytest.mark.parametrize(
    ("keep", "statuses", "prices"),
    [
        ([{"what": "subsidy", "at_most": 7 / 3}], ["binds"], [1.25 / 2250]),
        ([{"what": "nitrogen", "at_most": 1.75, "absolute": True}], ["binds"], [2.5]),
        ([{"what": "nitrogen_rate", "at_least": 1, "at_most": 7 / 6}], ["binds", "slack"], [0.025, 0]),
        # Each holds the subsidy where the other does, so loosening one alone gains nothing.
        ([{"what": "subsidy", "at_most": 7 / 3}, {"what": "nitrogen", "at_most": 7 / 6}], ["binds"] * 2, [0, 0]),
    ],
)
def test_the_gain_from_loosening_by_hand(model_of, keep, statuses, prices):
    found = rcp.design(model_of(ONE_FIELD), MOST | {"keep": keep})
    assert found.rates["rate"][0] == pytest.approx(1)
    assert found.totals["value"][0] == pytest.approx(50.9375)
    assert list(found.totals["status"][1:]) == statuses
    assert list(found.totals["shadow_price"][1:]) == pytest.approx(prices, rel=1e-5)
    assert not found.info["warnings"]


def test_conditions_that_cannot_be_met_give_the_nearest(model_of):
    with pytest.warns(rcp.RcpWarning, match="the nearest that was reached"):
        found = rcp.design(
            model_of(ONE_FIELD),
            {
                "minimise": "subsidy",
                "choose": [{"what": "subsidy", "max": 1}],
                "keep": [{"what": "production", "at_least": 1.5}],
            },
        )
    assert not found.met
    assert list(found.totals["value"]) == pytest.approx([1750, 50.9375])


def test_a_frontier_by_hand(model_of):
    found = rcp.design(model_of(ONE_FIELD), MOST | {"keep": [BUDGET]}, frontier=[0, 1, 7 / 3, 5], starts=2)
    expected = {
        "scenario": ["", "", "", "", "baseline", "abol"],
        "outlay": [0, 750, 1750, 3000, 750, 0],  # 3,000 makes nitrogen free
        "value": [48.4375, 50, 50.9375, 51.25, 50, 48.4375],
        "subsidy": [0, 0.5, 1, 1.5, np.nan, np.nan],
    }
    pd.testing.assert_frame_equal(
        found.frontier[list(expected)], pd.DataFrame(expected), check_dtype=False, atol=1e-3, rtol=1e-4
    )


def test_the_draws_are_those_of_the_ranges(model_of):
    model = model_of(FERTILISED, {"priors/elasticities.csv": "crop,mean,sd\na,0.5,0.3\nb,1,0.5\n"})
    found = rcp.design(model, {"maximise": "revenue", "choose": [BY_CROP], "keep": [BUDGET]}, draws=12, seed=3, jobs=1)
    ranges = rcp.uncertainty(model, found.scenario, draws=12, seed=3, jobs=1).ranges
    ranges = ranges.query("place_level == 'nation' and item == 'all'").set_index("variable").loc[["revenue", "subsidy"]]
    np.testing.assert_allclose(found.totals[["p05", "p50", "p95"]], ranges[["p05", "p50", "p95"]], atol=1e-9)
    shares = [ranges["share_positive"]["revenue"], ranges["share_negative"]["subsidy"]]
    assert list(found.totals["share_of_draws"]) == shares and 0 < shares[1] < 1
    assert found.info["draws"]["share_keeping_all"] == shares[1]


def test_starts_that_disagree_are_told(model_of):
    # The outlay 10 s (125 + 50 s) is convex, so its greatest value is at an end: -720 at s = -1.6, or -500 at -0.5.
    choose = [{"what": "subsidy", "min": -1.6, "max": -0.5}]
    model = model_of(ONE_FIELD, {"priors/rents.csv": "mean\n400\n"})  # so that no land falls idle
    found = rcp.design(model, {"maximise": "subsidy", "choose": choose}, starts=12)
    assert {(round(start["value"]), start["agrees"]) for start in found.info["starts"]} == {(-500, True), (-720, False)}


def test_the_starts_include_both_ends_of_a_rate(model_of):
    model = model_of(ONE_FIELD)
    assert np.concatenate(DesignProblem(model, read_design(model.study, MOST)).starts(3, 0)) == pytest.approx(
        [0.5, 0, 1.5]
    )


def test_a_bound_that_looks_like_a_percentage_is_questioned(model_of):
    with pytest.warns(rcp.RcpWarning, match="Condition 2 sets a bound of 90 times the baseline's nitrogen"):
        rcp.design(model_of(ONE_FIELD), MOST | {"keep": [BUDGET, {"what": "nitrogen", "at_most": 90}]}, starts=1)


def test_a_design_is_told_apart_from_the_shock_that_it_extends(model_of):
    # With Q = diag(20, 40), 120 less on b takes 2 ha from it. Paying 300 gives 5 back, and costs 300 × 53.
    model = model_of(TWO_CROPS, {"scenarios/dear.toml": '[[change]]\nwhat = "cost"\nadd = 120\ncrops = "b"\n'})
    choose, keep = {"what": "area_payment", "crops": "b"}, {"what": "subsidy", "at_most": 15_900, "absolute": True}
    wanted = {"maximise": "area", "crops": "b", "extends": "dear", "choose": [choose], "keep": [keep]}
    found = rcp.design(model, wanted, starts=1, draws=3, jobs=1)
    told = DesignSummary(found, rcp.run(model, found.scenario))
    assert "raises area (b) by 3.00 ha" in told.outcome()
    assert "Against dear alone, which the design extends, the change is +5.00 ha" in told.outcome()
    assert "the policy, together with dear, beats" in told.trust()
    assert found.totals["change_p50"][1] == pytest.approx(300 * (50 + found.totals["change_p50"][0]))
    assert told.tables()[-1].rows[1][2].startswith("+1")  # in money, since the baseline pays nothing


def test_the_search_goes_round_policies_that_have_no_answer():
    def margins(rates):
        return np.where(rates[0] > 2.2, np.nan, [-((rates[0] - 2) ** 2) - (rates[1] - 1) ** 2])

    search = Search(margins, RateBounds(np.zeros(2), np.full(2, 9.0), np.full(2, 8.0), np.ones(2)))
    assert search.climb(np.array([3.0, 0])) is None
    assert search.climb(np.zeros(2)).rates == pytest.approx([2, 1], abs=1e-5)


def test_a_mitscherlich_curve_never_gets_free_nitrogen(model_of):
    curve = {"priors/nitrogen.csv": "crop,k,form\na,0.02,mitscherlich\n"}
    assert rcp.design(model_of(ONE_FIELD, curve), MOST).rates["rate"][0] == pytest.approx(0.95 * 1.5)


def test_a_payment_that_nothing_holds_down_is_told(model_of):
    with pytest.warns(rcp.RcpWarning, match="Nothing holds down area_payment"):
        rcp.design(model_of(ONE_FIELD), {"maximise": "income", "choose": [{"what": "area_payment"}]})


def test_a_study_without_a_subsidy_takes_a_budget_in_money(model_of):
    # With Q = diag(20, 40), a payment p on b moves p / 60 hectares to it. At p = 600 it has 60, which cost 36,000.
    model = model_of(TWO_CROPS)
    wanted = {"maximise": "area", "crops": "b", "choose": [{"what": "area_payment", "by": "crop"}]}
    found = rcp.design(model, wanted | {"keep": [{"what": "subsidy", "at_most": 36_000, "absolute": True}]})
    assert paid(found) == pytest.approx({("area_payment", "b"): 600})
    with pytest.raises(rcp.InputError, match="absolute = true"):
        rcp.design(model, wanted | {"keep": [BUDGET]})


def test_overlapping_choices_with_markets_are_written_as_they_were_solved(iran):
    choose = [
        {"what": "subsidy", "by": "group", "except_crops": "rice", "crops": ["wheat", "rice", "vegetables"]},
        {"what": "subsidy", "crops": "wheat", "zones": "moist", "max": 100},
    ]
    keep = [BUDGET, {"what": "production", "at_least": 0.995, "per": "group", "crops": "vegetables"}]
    found = rcp.design(iran, CEREALS | {"markets": True, "choose": choose, "keep": keep}, starts=1)
    cereals, vegetables, moist = found.rates["rate"]
    by_hand = policy(
        change("subsidy", set=cereals, crops="wheat"),
        change("subsidy", set=vegetables, crops="vegetables"),
        change("subsidy", set=moist, crops="wheat", zones="moist"),
        markets=True,
    )
    totals = rcp.run(iran, [found.scenario, by_hand]).national("value")
    assert list(totals["designed"]) == list(totals["test"]) and found.met


def test_a_design_counts_animals(tmp_path):
    mixed = rcp.calibrate(rcp.load_study(rcp.init_study(tmp_path, example="mixed")))
    wanted = {"maximise": "head", "choose": [{"what": "area_payment", "by": "crop", "max": 50}]}
    with pytest.raises(rcp.InputError, match="counts one kind of animal"):
        rcp.design(mixed, wanted)
    animal = mixed._supply.farms.animals[0]
    found = rcp.design(mixed, wanted | {"crops": animal}, starts=2)
    head = rcp.run(mixed, found.scenario).by_animal("head", "value")["designed"]
    assert found.totals["value"][0] == pytest.approx(head[animal])


# A hectare's rent is 100, so a charge moves nothing until it passes that. With Q = 20, one of 300 then idles 10 ha.
LONE_CROP = TWO_CROPS | {
    "regions/activities.csv": "region,crop,area_ha,yield_t_ha,price_per_t\nA,a,100,5,200\nB,a,100,5,200\n",
    "priors/elasticities.csv": "crop,mean,sd\na,0.5,1e9\n",
}
CHARGE = {"what": "area_payment", "min": -300}


@pytest.mark.parametrize("starts", [1, 5])
@pytest.mark.parametrize("by", [{}, {"by": "region"}])
def test_a_plateau_is_left_for_a_bound_that_does_better(model_of, starts, by):
    found = rcp.design(model_of(LONE_CROP), {"minimise": "area", "choose": [CHARGE | by]}, starts=starts)
    assert found.totals["value"][0] == pytest.approx(180)
    assert set(found.rates["rate"]) == {-300}


def test_a_condition_is_met_from_a_start_where_nothing_moves_it(model_of):
    wanted = {"maximise": "income", "choose": [CHARGE | {"max": 50}], "keep": [{"what": "area", "at_most": 0.95}]}
    found = rcp.design(model_of(LONE_CROP), wanted, starts=1)
    assert found.met and found.rates["rate"].item() == pytest.approx(-200, rel=1e-6)


def test_agreement_on_a_plateau_is_no_evidence(model_of):
    model = model_of(LONE_CROP)
    with pytest.warns(rcp.RcpWarning) as caught:
        found = rcp.design(model, {"minimise": "area", "choose": [CHARGE | {"min": -50}]})
    assert "search_ended_on_plateau" in [warning.message.kind for warning in caught]
    told = DesignSummary(found, rcp.run(model, found.scenario)).search()
    assert "a better answer may lie elsewhere" in told and "reached this answer" not in told
