"""Payments per tonne, the farm's accounts, and who pays for what."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rcp
from benchmarks.synthetic import random_study
from rcp.simulation import reference
from rcp.simulation.simulate import simulate
from tests.simulation.support import LIMITS, MARKET, with_markets
from tests.support import HEADER, NITROGEN_HEADER, ONE_FIELD, TWO_CROPS, change, plan_for, policy, rows


def test_farmers_take_a_payment_per_tonne_as_a_price_and_the_budget_pays_it(model_of):
    # At 400 a tonne the rate is 175 and the yield 5.09375.
    paid = policy(change("output_payment", set=200))
    results = rcp.run(model_of(ONE_FIELD), paid)
    after = rows(results.activities).loc[0]
    outlay, revenue = 10 * (200 * 5.09375 + 0.5 * 175), 10 * 200 * 5.09375
    found = after[["nitrogen_kg_ha", "subsidy", "revenue", "gross_margin"]]
    assert list(found) == pytest.approx([175, outlay, revenue, revenue + outlay - 10 * (600 + 1.5 * 25)])
    scaled = policy(change("output_payment", set=1), budget={"share": outlay / 750, "what": "output_payment"})
    assert rcp.run(model_of(ONE_FIELD), scaled).info["scenarios"]["test"]["budget_factor"] == pytest.approx(200)


def test_buyers_do_not_pay_it(model_of):
    # Supply of a is 500 + 5 (dp + 24) / 12, and demand 500 - 1.25 dp: dp = -6, on 507.5 t.
    files = {"regions/markets.csv": f"{MARKET}\na,closed,-0.5,,,,\nb,fixed,,,,,\n"}
    results = rcp.run(model_of(TWO_CROPS, files), policy(change("output_payment", set=24, crops="a"), markets=True))
    assert list(rows(results.activities).loc[0, ["revenue", "subsidy"]]) == pytest.approx([194 * 507.5, 24 * 507.5])
    accounts = rows(results.efficiency).loc[0, ["income_gain", "consumer_cost"]]
    assert list(accounts) == pytest.approx([18 * 503.75, -6 * 503.75])


def test_a_total_is_empty_where_a_cost_or_water_is_not_given(model_of):
    activities = f"{HEADER},water_m3_ha\nA,a,100,5,200,600,30\nA,b,50,4,500,,\n"
    model = model_of(TWO_CROPS, {"regions/activities.csv": activities})
    results = rcp.run(model, policy(change("cost", add=60, crops="a")))  # a loses 1 ha
    found = [results.by_crop(variable, "value")["test"].tolist() for variable in ("revenue", "gross_margin", "water")]
    np.testing.assert_allclose(found, [[99_000, 102_000], [99 * 340, np.nan], [99 * 30, np.nan]])
    assert results.national("value").loc[["gross_margin", "water"]].isna().all(axis=None)


def test_a_sweep_has_the_same_accounts(model_of):
    files = {"regions/activities.csv": f"{NITROGEN_HEADER},water_m3_ha\nA,a,10,5,200,600,150,0.5,1.5,7\n"}
    table = rcp.sweep(model_of(ONE_FIELD, files), {"subsidy": [0, 1]})
    expected = [[9687.5, 9687.5 - 10 * (600 - 1.5 * 25), 70, 0], [10_000, 4750, 70, 0]]
    np.testing.assert_allclose(table[table.columns[-4:]], expected)
    assert list(table.columns[-4:]) == ["revenue", "gross_margin", "water", "trader_gain"]


def test_what_is_lost_in_every_draw_has_a_range_of_minus_100(model_of):
    model = model_of(random_study(1))
    ruin = policy(
        change("land", set=0, regions="r0"),
        change("crop_price", set=0, crops="c1"),
        change("cost", add=1e7, crops="c1"),
    )
    ranges = rcp.uncertainty(model, ruin, draws=12, jobs=1).ranges.query("variable == 'income'")
    lost = ranges[(ranges["place"] == "r0") | (ranges["item"] == "c1")]
    assert len(lost) > 5 and (lost[["p05", "p95"]] == -100).all(axis=None)
    assert (lost["change_p05"] < lost["change_p95"]).all()  # in money, the loss depends on the draw


def real_surplus(model, scenario):
    """From quantities alone: what the crops are worth to buyers, less what they cost to grow and to import."""
    supply, farms = model._supply, model._supply.farms
    solution = simulate(supply, plan := plan_for(model, scenario))
    area, tonnes = solution.area[:, 0], solution.area[:, 0] * solution.yield_[:, 0]
    surplus = tonnes @ farms.price - area @ (
        farms.cost + farms.inputs["nitrogen"].price * (solution.rates["nitrogen"][:, 0] - farms.inputs["nitrogen"].rate)
    )
    for programme in supply.programmes():
        own = area[programme.activities]
        surplus -= reference.linear_cost(supply, programme) @ own + own @ programme.quadratic @ own / 2
    for crop, market in enumerate(model.study._markets.itertuples() if plan.demand else []):
        if market.market == "fixed":
            continue
        slope = -market.demand_elasticity * market.consumption_t / market.price_per_t
        grown = eaten = tonnes[farms.kind == crop].sum() - market.production_t
        if market.market == "traded":
            dearer, cheaper = (
                market.import_price_per_t - market.price_per_t,
                market.price_per_t - market.export_price_per_t,
            )
            eaten = np.clip(grown, -slope * dearer, slope * cheaper)
            surplus -= dearer * max(0, eaten - grown) + cheaper * max(0, grown - eaten)
        surplus -= eaten**2 / (2 * slope)
    return surplus


@settings(max_examples=40)
@given(
    st.integers(0, 10**6),
    st.sampled_from([None, ["fixed"], ["closed"], ["traded"], ["fixed", "closed", "traded"]]),
    st.sampled_from([("subsidy", 0.8), ("area_payment", 400), ("output_payment", 60)]),
    st.floats(-0.5, 1),
    st.sampled_from(["none", "national nitrogen", "regional water"]),
)
def test_cost_less_farmers_gain_is_the_net_loss(model_of, seed, regimes, instrument, size, limits):
    model = model_of(with_markets(random_study(seed), regimes or ["fixed"]))
    lever, most = instrument
    crop = model.study.crops.index[seed % len(model.study.crops)]
    scenario = policy(change(lever, set=size * most, except_crops=crop), markets=bool(regimes), limit=LIMITS[limits])
    row = rows(rcp.run(model, scenario).efficiency).loc[0]
    cost = row["taxpayer_cost"] + row["consumer_cost"] - row["trader_gain"]
    loss = real_surplus(model, policy(extends="abol", markets=bool(regimes))) - real_surplus(model, scenario)
    assert loss > 0 and cost - row["income_gain"] == pytest.approx(loss, rel=1e-6)
    assert row["transfer_efficiency"] == pytest.approx(row["income_gain"] / cost)


def test_a_range_of_income_follows_the_land_that_is_left(model_of):
    # Income is 10 ha × (rent + 1,000), and on 1 ha it is rent + 1,900. The point estimate's is 60,000.
    model = model_of(ONE_FIELD, {"priors/rents.csv": "mean\n5000\n"})
    spread = {"elasticities": 0, "cross": 0, "curvature": 0}
    ranges = rcp.uncertainty(model, policy(change("land", scale=0.1)), draws=21, spread=spread, jobs=1).ranges
    income = ranges.query("variable == 'income'").iloc[0]
    rents = (-income[["change_p05", "change_p95"]].to_numpy(float) - 8100) / 9
    expected = -100 * (9 * rents + 8100) / (0.1 * 60_000 + 0.9 * 10 * (rents + 1000))
    assert rents[0] > 5000 > rents[1] and list(income[["p05", "p95"]]) == pytest.approx(expected)
