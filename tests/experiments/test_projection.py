"""Projections. TWO_CROPS has Q = diag(20, 40) and x0 = (100, 50): 60 more per hectare of a moves one hectare to it."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest

import rcp
from benchmarks.synthetic import random_sector
from rcp.experiments.projection import horizon_of, with_baselines
from rcp.farming.trends import Growth
from rcp.simulation import reference
from rcp.simulation.paths import ExogenousState, Paths
from rcp.simulation.simulate import simulate
from tests.experiments.support import AT_ONCE, IMPORTS, target, trends
from tests.support import ONE_FIELD, SOLVE, TWO_CROPS, change, plan_for, policy

pytestmark = pytest.mark.filterwarnings("ignore::rcp.RcpWarning")


def path(outlook, variable, item=None, scenario="test"):
    return list(outlook.national(variable, item)[scenario])


@pytest.mark.parametrize("markets", [False, True])
def test_with_no_trends_and_no_inertia_every_year_is_the_run(model_of, markets):
    model = model_of(random_sector(0), AT_ONCE, {"priors/calibration.toml": "risk_aversion = 2\nadjustment = 1\n"})
    scenario = policy(
        change("subsidy", scale=0),
        change("area_payment", set=1, crops="c0"),
        change("resource", scale=0.8, resources="autumn"),
        change("risk", scale=0.5, crops="c1"),
        change("land", scale=0.9, regions="r1"),
        budget={"share": 30},
        limit=[{"what": "water", "scale": 0.9, "per": "region"}],
        target=[target(1.001, "c2")],
        markets=markets,
    )
    outlook, run = rcp.project(model, scenario, to=2023), rcp.run(model, scenario).summary
    assert list(outlook.summary["year"].unique()) == [2021, 2022, 2023]
    for _, rows in outlook.summary[outlook.summary["scenario"] != "baseline-markets"].groupby("year"):
        rows = rows.drop(columns="year").reset_index(drop=True)
        pd.testing.assert_frame_equal(rows.drop(columns="change_pct"), run.drop(columns="change_pct"), rtol=SOLVE)
        np.testing.assert_allclose(rows["change_pct"], run["change_pct"], atol=100 * SOLVE)


def test_areas_close_a_share_of_the_gap_and_income_leaves_out_the_inertia(model_of):
    model = model_of(TWO_CROPS, AT_ONCE, {"priors/calibration.toml": "adjustment = 0.25\n"})
    outlook = rcp.project(model, policy(change("area_payment", set=600, crops="a")), to=2023)
    moves = np.array([2.5, 4.375, 5.78125])  # towards 10 ha
    assert path(outlook, "area", "a") == pytest.approx(100 + moves)
    assert list(outlook.national("income", column="change")["test"]) == pytest.approx(
        600 * (100 + moves) - 30 * moves**2
    )
    assert path(outlook, "area", "a", "baseline") == pytest.approx([100] * 3)


def test_a_year_with_markets_trends_and_inertia_equals_cvxpy(model_of):
    lines = "yield,,1.5,", "nitrogen_response,,4,", "nitrogen_price,,2,", "land,,1,", "cost,cows,3,", "crop_price,c2,2,"
    economy = {"regions/economy.csv": "year,population\n2020,100\n2030,130\n"}
    model = model_of(random_sector(1), {"regions/dataset.toml": 'base_year = "2020"\n'}, trends(*lines), economy)
    study, supply = model.study, model._supply
    scenario = policy(change("subsidy", set=0), markets=True, limit=[{"what": "water", "scale": 0.9}])
    horizon, growth = horizon_of(study, 2023)[0], Growth.of(study._trends, supply.farms)
    baselines = {"baseline": "baseline", "baseline-markets": "baseline-markets", "test": "baseline-markets"}
    paths = Paths(with_baselines(study, scenario), baselines, study._scenario_set.selector, horizon)
    base = simulate(supply, plan_for(model, "baseline"))
    *_, before, last = (year.solutions["test"] for year in paths.follow(supply, growth, base))

    previous = before.level[:, 0] * np.where(supply.farms.is_field, 1.01, 1)
    levels, uses = reference.equilibrium(
        ExogenousState(supply, growth, horizon, 2023)._supply, last.plan, previous, 0.15
    )
    assert not np.allclose(last.level[:, 0], previous, 1e-2) and np.abs(last.duals.price_change).max() > 0
    assert np.abs((last.level[:, 0] - levels) / supply.farms.level).max() < 1e-5
    np.testing.assert_allclose(last.use("nitrogen").sum(), uses["nitrogen"].sum(), rtol=1e-5)


ALPHA = 20 * math.log(math.e + 0.3)
BEST = (ALPHA - 5) / 0.1


@pytest.mark.parametrize(
    ("line", "rate", "kg_per_ha"),
    [
        ("yield,,2,", 150, 5300),
        ("nitrogen_response,,10,", BEST, 3125 + ALPHA * BEST - 0.05 * BEST**2),
        ("nitrogen_price,,10,", 125.175, 3125 + 20 * 125.175 - 0.05 * 125.175**2),  # 1.9965 - 0.5 a kg
        ("crop_price,,10,", 200 - 50 / 1.331, 5125 - 0.05 * (50 / 1.331) ** 2),
    ],
)
def test_three_years_of_a_trend_on_one_field(model_of, line, rate, kg_per_ha):
    outlook = rcp.project(model_of(ONE_FIELD, AT_ONCE, trends(line)), "baseline", to=2023)
    assert path(outlook, "nitrogen_rate", scenario="baseline")[-1] == pytest.approx(rate)
    assert path(outlook, "yield", scenario="baseline")[-1] == pytest.approx(kg_per_ha / 1000)


def test_costs_compound_and_the_narrowest_line_wins(model_of):
    outlook = rcp.project(model_of(TWO_CROPS, AT_ONCE, trends("cost,,10,", "cost,b,0,")), "baseline", to=2022)
    assert path(outlook, "area", "a", "baseline") == pytest.approx([100 - 60 / 60, 100 - 126 / 60])


def test_a_trend_in_land_is_spread_by_shares_and_a_scenarios_land_by_costs(model_of):
    slow, rich = {"priors/calibration.toml": "adjustment = 0.5\n"}, {"priors/rents.csv": "mean\n1000\n"}
    outlook = rcp.project(
        model_of(TWO_CROPS, AT_ONCE, slow, rich, trends("land,,10,")), policy(change("land", add=3)), to=2022
    )
    assert path(outlook, "area", "a", "baseline") == pytest.approx([110, 121])
    assert path(outlook, "area", "a") == pytest.approx([112, 123])  # two of every three hectares, as 40 is to 20


def test_demand_grows_with_people_and_their_income(model_of):
    files = {
        "regions/markets.csv": "crop,market,imports_t,income_elasticity\na,fixed,500,0.5\nb,fixed,,\n",
        "regions/economy.csv": "year,population,income_per_head\n2019,100,\n2018,,10\n2023,146.41,\n2024,,640\n",
    }
    outlook = rcp.project(model_of(TWO_CROPS, AT_ONCE, files), "baseline")
    eaten = 1000 * (1.1 * 2**0.5) ** np.array([1, 2, 3])
    assert path(outlook, "net_imports_t", "a", "baseline") == pytest.approx(eaten - 500)
    assert path(outlook, "self_sufficiency", "b", "baseline") == pytest.approx([1 / 1.1, 1 / 1.21, 1 / 1.331])


def test_more_people_raise_a_closed_markets_price_up_to_a_parity_that_has_the_trend(model_of):
    markets = "crop,market,demand_elasticity,import_price_per_t\na,traded,-0.4,224\nb,fixed,,\n"
    model = model_of(TWO_CROPS, AT_ONCE, IMPORTS, {"regions/markets.csv": markets}, trends("crop_price,a,5,"))
    outlook = rcp.project(model, policy(markets=True), to=2022)
    # Supply is 500 + 25 dp / 60, and demand (500 - dp) × 1.1 in the first year.
    assert path(outlook, "price_per_t", "a") == pytest.approx([200 + 50 / (1.1 + 25 / 60), 224 * 1.05**2])
    assert path(outlook, "net_imports_t", "a") == pytest.approx([0, 1.21 * (500 - 46.96) - 500 - 25 * 46.96 / 60])
    assert path(outlook, "price_per_t", "a", "baseline") == pytest.approx([210, 220.5])
    assert outlook.scenarios == ["baseline", "baseline-markets", "test"]
    assert not outlook.national("area", "a", "change")["test"].any()  # against the baseline with markets


def test_a_scenario_and_its_steps_are_phased_in_and_a_run_ignores_the_years(model_of):
    model = model_of(ONE_FIELD, AT_ONCE)
    dearer = change("nitrogen_price", add=0.1, from_year=2027)
    scenario = policy(dearer, extends="abol", from_year=2022, by_year=2025)
    assert path(rcp.project(model, scenario, to=2027), "nitrogen_rate") == pytest.approx(
        [150, 143.75, 137.5, 131.25, 125, 125, 120]
    )
    assert rcp.run(model, scenario).national("value")["test"]["nitrogen_rate"] == pytest.approx(120)
    by_then = policy(extends="abol", by_year=2022)
    assert path(rcp.project(model, by_then, to=2023), "nitrogen_rate") == pytest.approx([137.5, 125, 125])


def test_a_limit_tightens_from_the_baselines_use_and_then_from_the_limit_before(model_of):
    model = model_of(ONE_FIELD, AT_ONCE, trends("land,,10,"), {"priors/rents.csv": "mean\n1000\n"})
    limits = [
        {"what": "nitrogen", "scale": 1, "from_year": 2022, "by_year": 2023},
        {"what": "nitrogen", "scale": 0.8, "from_year": 2024, "by_year": 2025},
    ]
    shares = [1.1, (1.21 + 1) / 2, 1, 0.9, 0.8]
    assert path(rcp.project(model, policy(limit=limits), to=2025), "nitrogen") == pytest.approx(1.5 * np.array(shares))


def test_a_budget_is_a_share_of_that_years_outlay_and_leaves_the_old_subsidy_to_its_timetable(model_of):
    model = model_of(ONE_FIELD, AT_ONCE, trends("land,,10,"))
    scenario = policy(
        change("area_payment", set=1), extends="abol", budget={"share": 0.8}, from_year=2022, by_year=2023
    )
    outlook = rcp.project(model, scenario, to=2024)
    assert path(outlook, "subsidy") == pytest.approx(750 * 1.1 ** np.arange(1, 5) * [1, 0.9, 0.8, 0.8])
    assert path(outlook, "nitrogen_rate") == pytest.approx([150, 137.5, 125, 125])


def test_a_target_moves_in_a_straight_line_and_is_paid_for(model_of):
    outlook = rcp.project(
        model_of(TWO_CROPS, AT_ONCE, IMPORTS), policy(target=[target(0.55, from_year=2022, by_year=2023)])
    )
    rows = outlook.markets.query("scenario == 'test' and crop == 'a'")
    ratios, eaten = np.array([1 / 2.2, (1 / 2.2 + 0.55) / 2, 0.55]), np.array([1100, 1210, 1331])
    hectares = ratios * eaten / 5
    np.testing.assert_allclose(rows["self_sufficiency"], ratios, atol=1e-9, rtol=0)
    np.testing.assert_allclose(rows["target"], [np.nan, *ratios[1:]])
    np.testing.assert_allclose(rows["land_needed_ha"], [np.nan, *hectares[1:]])
    np.testing.assert_allclose(rows["output_payment_per_t"], 60 * (hectares - 100) / 5, atol=1e-6)
    assert (
        list(rows["target_cost"])
        == pytest.approx(60 * (hectares - 100) * hectares, rel=10 * SOLVE, abs=1e-3)
        == path(outlook, "subsidy")
    )


def test_land_needed_is_at_the_yield_without_the_payment(model_of):
    markets = {"regions/markets.csv": "crop,market,imports_t\na,fixed,50\n"}
    outlook = rcp.project(model_of(ONE_FIELD, AT_ONCE, markets), policy(target=[target(0.509375)]), to=2021)
    row = outlook.markets.iloc[-1]  # twice the price brings 175 kg of nitrogen, and 5.09375 t/ha
    assert [row["output_payment_per_t"], row["land_needed_ha"]] == pytest.approx([200, 50.9375 / 5])


def test_a_target_that_is_met_costs_nothing_and_one_out_of_reach_names_the_year_and_the_best(model_of):
    model = model_of(TWO_CROPS, AT_ONCE, IMPORTS)
    assert path(rcp.project(model, policy(target=[target(0.3)])), "subsidy") == [0, 0, 0]
    with pytest.raises(rcp.SolveError, match=r"test in 2023: no payment .* of a to 0.6: the best is 0.5635"):
        rcp.project(model, policy(target=[target(0.6)]))  # 750 t of 1,331


def test_a_budget_finds_the_subsidy_that_spares_a_targets_payment(model_of):
    # 51.2 t take 190 kg/ha. With no subsidy, the payment for that costs 66,560. A subsidy s of 1.3 needs none, and
    # costs 2,470, the least of all. Beyond it the outlay is 10 s (125 + 50 s), which is 2,730 at 1.4.
    model, aim = model_of(ONE_FIELD, {"regions/markets.csv": "crop,market\na,fixed\n"}), [target(1.024)]
    results = rcp.run(model, policy(target=aim, budget={"share": 2730 / 750}))
    assert results.info["scenarios"]["test"]["budget_factor"] == pytest.approx(1.4 / 0.5)
    table = rcp.sweep(model, {"budget": [2730 / 750, 4]}, policy(target=aim))
    assert list(table["nitrogen"]) == pytest.approx([1.95, 2])
    with pytest.raises(rcp.SolveError, match="with the targets' payments, the least outlay exceeds it by 220"):
        rcp.run(model, policy(target=aim, budget={"share": 3}))


def test_years_that_reach_no_step_are_refused(iran):
    with pytest.raises(rcp.InputError, match="from_year: has no effect, as every step keeps its own"):
        rcp.project(iran, policy(extends="phase-out", from_year=2035), to=2036)


def test_a_budget_before_its_payment_says_so(model_of):
    steps = change("subsidy", set=0, by_year=2023), change("area_payment", set=1, from_year=2023)
    with pytest.raises(rcp.InputError, match=r"in 2021, budget: .* One on its way out is not scaled"):
        rcp.project(model_of(ONE_FIELD, AT_ONCE), policy(*steps, budget={"share": 1}), to=2023)


@pytest.fixture(scope="module")
def iran_outlook(iran):
    targets = [target(0.62, "barley"), target(0.5, "rice", by_year=2030), target(0.05, "maize")]
    several = rcp.scenario("several", extends="wheat-target", target=targets, markets=True)
    with warnings.catch_warnings(action="ignore", category=rcp.RcpWarning):
        return rcp.project(iran, ["phase-out", "wheat-target", several], to=2036)


def test_iran_is_near_the_prototype(iran_outlook):
    """The figures are those of an independent prototype of the same design."""
    wheat = iran_outlook.markets.query("crop == 'wheat' and year == 2035").set_index("scenario")
    assert list(wheat["self_sufficiency"][["baseline", "phase-out"]]) == pytest.approx([0.58, 0.56], abs=0.005)
    paid = wheat.loc["wheat-target"]
    assert paid["output_payment_per_t"] / paid["price_per_t"] == pytest.approx(1.05, abs=0.005)
    assert paid["target_cost"] == pytest.approx(92e12, abs=0.5e12)


def test_every_balance_closes_and_a_target_is_met_exactly_or_unpaid(iran_outlook):
    rows = iran_outlook.markets
    np.testing.assert_allclose(
        rows["production_t"] + rows["net_imports_t"], rows["consumption_t"] + rows["feed_t"], 1e-9
    )
    rows = rows.dropna(subset="target")
    surplus, paid = rows["self_sufficiency"] - rows["target"], rows["output_payment_per_t"] > 0
    assert surplus[paid].abs().max() < 1e-9 and surplus.min() > -1e-9
    assert set(rows["crop"][paid]) == {"wheat", "barley", "rice"}


def test_feed_is_in_the_balances_and_in_what_a_target_covers(model_of):
    model = model_of(
        random_sector(0), AT_ONCE, trends("yield,,1,"), {"regions/economy.csv": IMPORTS["regions/economy.csv"]}
    )
    rows = rcp.project(model, [policy(target=[target(1, "c0")]), policy(name="clears", markets=True)]).markets
    np.testing.assert_allclose(
        rows["production_t"] + rows["net_imports_t"], rows["consumption_t"] + rows["feed_t"], 1e-9
    )
    own = rows.dropna(subset="target")
    assert (own["feed_t"] > 0).all() and list(own["production_t"]) == pytest.approx(
        own["consumption_t"] + own["feed_t"]
    )


def test_draws_follow_the_trends_sd_and_a_scenario_that_fails_leaves_the_others_their_draws(model_of):
    model = model_of(ONE_FIELD, AT_ONCE, trends("yield,,0,2"), {"regions/markets.csv": "crop,market\na,fixed\n"})
    with pytest.warns(rcp.RcpWarning, match=r"In \d+ of 60 draws, scenario test cannot be solved"):
        outlook = rcp.project(model, policy(target=[target(0.98)]), to=2023, draws=60, seed=3, jobs=1)
    rows = outlook.ranges.query("year == 2023 and variable == 'production' and item_level == 'total'").set_index(
        "scenario"
    )
    normal = [
        np.random.default_rng(np.random.SeedSequence(3, spawn_key=(draw, 1))).standard_normal() for draw in range(60)
    ]
    expected = 50 * (1 + 3 * 0.02 * np.quantile(normal, [0.05, 0.5, 0.95]))
    assert list(rows.loc["baseline", ["p05", "p50", "p95"]]) == pytest.approx(expected)
    assert rows.loc["test", "p05"] == pytest.approx(49) and rows.loc["test", "change_p95"] > 0


def test_history_has_the_studys_own_years_and_the_base_year_is_the_middle_one(model_of):
    lines = [f"{year},A,{crop},{area},5,200" for year, area in ((2018, 80), (2019, 90), (2020, 130)) for crop in "ab"]
    files = {"regions/activities.csv": "\n".join(["year,region,crop,area_ha,yield_t_ha,price_per_t", *lines])}
    outlook = rcp.project(model_of(TWO_CROPS, files, {"regions/dataset.toml": 'base_year = "2018-2020"\n'}), to=2021)
    rows = outlook.history.query("variable == 'production' and item_level == 'total'")
    assert rows[["year", "origin", "value"]].to_numpy().tolist() == [
        [2018, "history", 800],
        [2019, "base year", 1000],
        [2019, "history", 900],
        [2020, "history", 1300],
    ]
    assert outlook.markets is None and list(outlook.national("area").index) == [2020, 2021]
    points = rcp.plot.path(outlook, "production", "a").axes[0].get_lines()[0].get_xydata()
    assert points.tolist() == [[2018, 400], [2019, 450], [2020, 650]]


def test_a_long_summary_keeps_the_regions_of_its_last_year(model_of, monkeypatch):
    model = model_of(TWO_CROPS, AT_ONCE, trends("yield,a,2,"))
    whole = rcp.project(model, to=2023).summary
    monkeypatch.setattr("rcp.experiments.projection._MOST_ROWS", 10)
    with pytest.warns(rcp.RcpWarning, match="regions for 2023 alone"):
        short = rcp.project(model, to=2023).summary
    pd.testing.assert_frame_equal(short, whole.query("place_level != 'region' or year == 2023").reset_index(drop=True))
