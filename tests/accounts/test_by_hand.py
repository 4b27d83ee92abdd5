"""Who gains and who pays, in studies small enough to work out."""

import math

import pytest

import rcp
from rcp.farming.hectare import best_hectare, rate_response
from tests.support import HEADER, NITROGEN_HEADER, ONE_FIELD, TWO_CROPS, change, plan_for, policy, rows

MARKET = "crop,market,demand_elasticity,imports_t"
HIGH_RENT = {"priors/rents.csv": "mean\n5000\n"}  # so that no land falls idle


@pytest.mark.parametrize("per", ["nation", "region"])
def test_farmers_do_not_pay_for_a_water_quota(model_of, per):
    # Saving 40 m³ moves 2 ha from a to b. That takes a charge of 6, and costs farmers 60 × 2² / 2.
    files = {"regions/activities.csv": f"{HEADER},water_m3_ha\nA,a,100,5,200,600,30\nA,b,50,4,500,900,10\n"}
    results = rcp.run(model_of(TWO_CROPS, HIGH_RENT, files), policy(limit=[{"what": "water", "set": 3460, "per": per}]))
    assert results.limits["shadow_price"][0] == pytest.approx(6)
    assert list(rows(results.efficiency).loc[0, ["income_gain", "taxpayer_cost"]]) == pytest.approx([-120, 0])
    assert list(rows(results.activities)["gross_margin"]) == pytest.approx([98 * 400, 52 * 1100])


def test_consumers_pay_a_decreed_price(model_of):
    # 30 more on 500 of the 750 t is 20 more in the nation, and consumption falls from 800 t to 760.
    files = {
        "regions/activities.csv": f"{HEADER}\nA,a,100,5,200,600\nB,a,100,2.5,200,300\n",
        "priors/elasticities.csv": "crop,mean,sd\na,0.5,1e9\n",
        "regions/markets.csv": f"{MARKET}\na,fixed,-0.5,50\n",
    }
    decree = policy(change("crop_price", add=30, regions="A"), markets=True)
    results = rcp.run(model_of(TWO_CROPS, files), decree)
    accounts = rows(results.efficiency).loc[0, ["income_gain", "consumer_cost", "trader_gain"]]
    assert list(accounts) == pytest.approx([30 * 500, 20 * 780, 0])
    market = rows(results.markets).loc[0, ["price_per_t", "consumption_t", "net_imports_t", "self_sufficiency"]]
    assert list(market) == pytest.approx([220, 760, 10, 750 / 760])


def test_consumers_lose_no_more_than_their_whole_surplus(model_of):
    # Demand ends when the price has risen by 100.
    files = {"regions/markets.csv": f"{MARKET}\na,fixed,-2,\nb,fixed,,\n"}
    results = rcp.run(model_of(TWO_CROPS, files), policy(change("crop_price", add=200, crops="a"), markets=True))
    assert rows(results.efficiency)["consumer_cost"][0] == pytest.approx(500 * 100 / 2)


def test_traders_gain_is_against_the_counterfactual_and_counts_in_rankings(model_of):
    # Each 38 a hectare lowers the price by 1, which costs the importers of 5,000 t more than it costs taxpayers.
    model = model_of(TWO_CROPS, {"regions/markets.csv": f"{MARKET}\na,closed,-0.1,5000\nb,fixed,,\n"})
    low, high = (policy(change("area_payment", set=n, crops="a"), name=f"pay-{n}", markets=True) for n in (38, 76))
    efficiency = rcp.run(model, low, counterfactual=high).efficiency
    assert rows(efficiency, "pay-38")["trader_gain"][0] == pytest.approx(5000)
    # The net loss grows with the payment's square, so the lower one is the more efficient.
    ranked = rcp.uncertainty(model, [low, high], draws=1, spread=0, jobs=1).comparisons
    assert ranked.to_numpy().tolist() == [["pay-38", "pay-76", 1], ["pay-76", "pay-38", 0]]


def test_gross_margin_pays_the_scenarios_price_of_nitrogen(model_of):
    # The rate falls to 125 and the yield to 4.84375. Other costs are 600 - 1.5 × 150.
    after = rows(rcp.run(model_of(ONE_FIELD), policy(change("nitrogen_price", set=2))).activities)
    assert after["gross_margin"][0] == pytest.approx(10 * (968.75 + 0.5 * 125 - 375 - 2 * 125))


def test_figures_per_hectare_are_of_the_land_still_farmed(model_of):
    # Q = 200, so a cost 1,000 above the rent idles 5 ha, and leaves an income of 200 × 5² / 2.
    results = rcp.run(model_of(ONE_FIELD), policy(change("cost", add=1100)))
    found = results.national("value")["test"][["yield", "nitrogen_rate", "income_per_ha"]]
    assert list(found) == pytest.approx([5, 150, 2500 / 5])
    assert list(rows(results.land).loc[0, ["available_ha", "used_ha", "rent_per_ha"]]) == pytest.approx([10, 5, 0])


def test_a_farmer_paid_to_use_nitrogen_stops_where_the_yield_ends(model_of):
    # 3125 + 20 n - 0.05 n² = 0
    after = rows(rcp.run(model_of(ONE_FIELD), policy(change("subsidy", set=10))).activities).loc[0]
    assert list(after[["nitrogen_kg_ha", "yield_t_ha"]]) == pytest.approx([200 + math.sqrt(102_500), 0], abs=1e-9)


def test_a_sweep_multiplies_the_scenarios_own_budget_and_regional_limits(model_of):
    model = model_of(ONE_FIELD)
    spent = rcp.sweep(model, {"budget": [0.5, 1]}, policy(budget={"share": 2}))
    assert list(spent["subsidy"]) == pytest.approx([750, 1500])
    capped = policy(limit=[{"what": "nitrogen", "set": 1.4, "per": "region"}])
    assert list(rcp.sweep(model, {"limit.nitrogen": [0.9, 1]}, capped)["nitrogen"]) == pytest.approx([1.26, 1.4])


def test_the_slope_of_demand_that_steers_the_search_for_prices(model_of):
    # On this Mitscherlich curve n = 120 - 36 ln(w / 0.2), so -dn/dw = 36 / w. Without the subsidy, w = 1.
    files = {
        "regions/activities.csv": f"{NITROGEN_HEADER}\nA,a,10,4,220,600,120,0.8,1\n",
        "priors/nitrogen.csv": "crop,form,demand_elasticity\na,mitscherlich,-0.3\n",
    }
    model = model_of(ONE_FIELD, files)
    farms, levers = model._supply.farms, plan_for(model, "abol").levers
    slope, _ = rate_response(farms, levers, best_hectare(farms, levers), "nitrogen")
    assert slope.item() == pytest.approx(36)
