"""Markets and limits."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rcp
from benchmarks.synthetic import random_study
from rcp.reporting.page.report import render
from rcp.reporting.views import transfers
from tests.simulation.support import LIMITS, MARKET, assert_equals_cvxpy, with_markets
from tests.support import HEADER, ONE_FIELD, TWO_CROPS, change, policy, rows


@pytest.mark.parametrize("limits", LIMITS.values(), ids=LIMITS)
@pytest.mark.parametrize("regimes", [["fixed"], ["closed"], ["traded"], ["fixed", "closed", "traded"]], ids="+".join)
def test_the_equilibrium_maximises_surplus(model_of, regimes, limits):
    shocks = change("subsidy", set=0), change("yield", scale=0.7, crops=["c2"]), change("cost", scale=0.5, crops=["c1"])
    assert_equals_cvxpy(model_of(with_markets(random_study(2), regimes)), policy(*shocks, markets=True, limit=limits))


@pytest.mark.parametrize("scenario", ["abol-markets", "nitrogen-cap"])
def test_irans_equilibrium_maximises_surplus(iran, scenario):
    assert_equals_cvxpy(iran, scenario)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.floats(0.02, 1.1), st.floats(0.02, 1.1), st.floats(-3, -0.1), st.booleans())
def test_random_markets_clear_and_limits_hold(model_of, seed, nitrogen, water, elasticity, regional):
    model = model_of(with_markets(random_study(seed, presence=0.5), ["closed", "traded", "fixed"], elasticity))
    limits = [
        {"what": "nitrogen", "scale": nitrogen, "per": "region" if regional else "nation"},
        {"what": "water", "scale": water, "per": "region"},
    ]
    results = rcp.run(model, policy(markets=True, limit=limits))
    markets, caps = rows(results.markets), results.limits
    np.testing.assert_allclose(markets["production_t"] + markets["net_imports_t"], markets["consumption_t"], 1e-8, 1e-4)
    assert (caps["used"] <= caps["limit"] * (1 + 1e-7)).all()
    binding = caps[caps["shadow_price"] > 0]
    np.testing.assert_allclose(binding["used"], binding["limit"], rtol=1e-7)


@pytest.mark.parametrize(
    ("market", "price", "imports", "surplus"),
    [
        # Supply of a is 5 (100 + (5 dp - 240) / 60) = 480 + 5 dp / 12; demand is 500 - 1.25 dp.
        ("closed,-0.5,,,,", 212, 0, -12 * (500 + 485) / 2),
        ("traded,-0.5,,,206,190", 206, 492.5 - 482.5, -6 * (500 + 492.5) / 2),
        ("fixed,-0.5,,,,", 200, 20, 0),
    ],
)
def test_a_market_by_hand(model_of, market, price, imports, surplus):
    files = {"regions/markets.csv": f"{MARKET}\na,{market}\nb,fixed,,,,,\n", "priors/rents.csv": "mean\n500\n"}
    results = rcp.run(model_of(TWO_CROPS, files), policy(change("cost", add=240, crops=["a"]), markets=True))
    found = rows(results.markets).loc[0, ["price_per_t", "net_imports_t", "consumer_surplus_change"]]
    assert list(found) == pytest.approx([price, imports, surplus])
    assert rows(results.efficiency)["consumer_cost"][0] == pytest.approx(-surplus)


def test_with_traders_counted_a_subsidy_is_a_net_loss(model_of):
    # Supply of a is 500 + (5 / 12) dp + payment / 12, and demand 5,500 - 2.75 dp. A payment of 38 gives dp = -1,
    # so importers of 5,000 t lose 5,000, and the deadweight loss is 38 × (0.55 ha) / 2.
    files = {"regions/markets.csv": f"{MARKET}\na,closed,-0.1,5000,,,\nb,fixed,,,,,\n"}
    results = rcp.run(model_of(TWO_CROPS, files), policy(change("area_payment", set=38, crops="a"), markets=True))
    row = rows(transfers(results)).loc[0]
    assert (row["trader_gain"], row["cost"] - row["income_gain"]) == pytest.approx((-5000, 10.45))
    assert row["splits"] and "traders gain or lose" in render(results)


def test_markets_without_a_shock_give_the_base_year(iran):
    results = rcp.run(iran, policy(markets=True))
    np.testing.assert_allclose(rows(results.activities)["area_ha"], iran.study.activities["area_ha"], rtol=1e-9)
    np.testing.assert_allclose(rows(results.markets)["price_per_t"], rows(results.markets, "baseline")["price_per_t"])


def test_very_elastic_demand_gives_the_fixed_price_result(iran):
    markets = iran.study._markets.assign(market="closed", demand_elasticity=-1e8)
    results = rcp.run(replace(iran, study=replace(iran.study, _markets=markets)), ["abol", "abol-markets"])
    free, fixed = (rows(results.activities, name)["area_ha"] for name in ("abol-markets", "abol"))
    np.testing.assert_allclose(free, fixed, rtol=1e-7)


def test_markets_are_compared_with_markets_and_budgets_are_still_spent(iran):
    results = rcp.run(iran, ["targ", policy(extends="targ", markets=True)])
    against = results.efficiency.set_index("scenario")
    expected = {"baseline": "abol", "targ": "abol", "test": "abol-markets", "baseline-markets": "abol-markets"}
    assert against["counterfactual"].to_dict() == expected
    row = against.loc["test"]
    assert row["consumer_cost"] != 0
    assert row["transfer_efficiency"] == pytest.approx(
        row["income_gain"] / (row["taxpayer_cost"] + row["consumer_cost"] - row["trader_gain"])
    )
    assert abs(results.national()["test"]["subsidy"]) < 1e-7
    named = rcp.run(iran, "targ", counterfactual="abol-markets").efficiency
    assert set(named["counterfactual"]) == {"abol-markets-fixed-prices"}


def test_a_binding_cap_acts_like_a_tax_at_its_shadow_price(iran, iran_results):
    cap = rows(iran_results.limits, "nitrogen-cap").loc[0]
    assert (cap["used"], cap["shadow_price_unit"]) == (pytest.approx(cap["limit"], rel=1e-9), "IRR/kg")
    taxed = rcp.run(iran, policy(change("nitrogen_price", add=float(cap["shadow_price"]))))
    columns, capped = ["area_ha", "nitrogen_kg_ha"], rows(iran_results.activities, "nitrogen-cap")
    np.testing.assert_allclose(rows(taxed.activities)[columns], capped[columns], rtol=1e-9)
    paid = capped["income"].sum() - rows(taxed.activities)["income"].sum()
    assert paid == pytest.approx(1000 * cap["used"] * cap["shadow_price"], rel=1e-8)


def test_limits_by_hand(model_of):
    def shadow_price(files, **limit):
        return rcp.run(model_of(*files), policy(limit=[limit])).limits["shadow_price"][0]

    assert shadow_price([ONE_FIELD], what="nitrogen", set=1.25) == pytest.approx(0.5)
    assert shadow_price([ONE_FIELD], what="nitrogen", scale=2) == 0
    # Only a drinks, 10 m³/ha. At 98 ha of it and 52 of b, the marginal costs differ by 120 a hectare.
    thirsty = {"regions/activities.csv": f"{HEADER},water_m3_ha\nA,a,100,5,200,600,10\nA,b,50,4,500,900,0\n"}
    assert shadow_price([TWO_CROPS, thirsty], what="water", set=980, per="region") == pytest.approx(12)


def test_a_payment_per_hectare_loses_nothing_while_no_land_is_idle(iran_results):
    assert (rows(iran_results.land, "per-hectare")["rent_per_ha"] > 0).all()
    assert rows(iran_results.efficiency, "per-hectare")["transfer_efficiency"][0] == pytest.approx(1, abs=1e-9)


def test_a_study_without_water_has_none_to_limit(model_of):
    with pytest.raises(rcp.InputError, match="needs water_m3_ha"):
        rcp.run(model_of(TWO_CROPS), policy(limit=[{"what": "water", "scale": 0.9}]))


@pytest.mark.parametrize(
    ("market", "shock", "reason"),
    [
        ("closed,-0.01,,,,", change("area_payment", set=9000, crops=["a"]), "market for a has no equilibrium.*unsold"),
        ("closed,-0.5,,400,,", change("land", scale=0.1), "market for a has no equilibrium.*short"),
    ],
)
def test_a_market_with_no_equilibrium_names_its_crop(model_of, market, shock, reason):
    model = model_of(TWO_CROPS, {"regions/markets.csv": f"{MARKET}\na,{market}\nb,fixed,,,,,\n"})
    with pytest.raises(rcp.SolveError, match=reason):
        rcp.run(model, policy(shock, markets=True))


def test_a_limit_that_ends_all_farming_names_its_region(model_of):
    model = model_of(random_study(0, systems=["irrigated"]))
    with pytest.raises(rcp.SolveError, match="limit on water cannot be met in r3 "):
        rcp.run(model, policy(limit=[{"what": "water", "set": 0, "per": "region", "regions": ["r3"]}]))


def test_a_scenario_cannot_set_a_price_that_its_market_sets(iran):
    with pytest.raises(rcp.InputError, match="the market sets the price of onion"):
        rcp.run(iran, policy(change("crop_price", scale=2, crops=["onion"]), markets=True))
