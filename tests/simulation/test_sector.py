"""Resources, rotations, risk and livestock in the model. TWO_CROPS has Q = diag(20, 40), x0 = (100, 50), rent 100."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

import rcp
from benchmarks.synthetic import random_sector
from rcp.calibration.hpd import Posterior
from rcp.simulation import reference
from rcp.simulation.simulate import simulate
from tests.simulation.support import AREA_LIMITS, HENS, MARKET, SHOCKS, labour
from tests.support import CHECKS, TWO_CROPS, change, needs_checks, plan_for, policy, rows


def areas(model, *changes, **content):
    return list(rows(rcp.run(model, policy(*changes, **content)).activities)["area_ha"])


@pytest.mark.parametrize("markets", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_random_sectors_equal_cvxpy(model_of, seed, markets):
    model = model_of(random_sector(seed))
    supply, farms = model._supply, model._supply.farms
    np.testing.assert_allclose(
        simulate(supply, plan_for(model, policy(markets=markets))).level[:, 0], farms.level, 1e-9
    )
    started, stopped = False, False
    for name, shock in SHOCKS.items():
        shock = [one for one in shock if not (markets and one["what"] == "crop_price" and one["crops"] == "c1")]
        plan = plan_for(model, policy(*shock, markets=markets, limit=AREA_LIMITS if name.startswith("feed") else []))
        solution = simulate(supply, plan)
        expected = reference.equilibrium(supply, plan)[0]
        assert np.abs((solution.level[:, 0] - expected) / farms.level).max() < 1e-5, name
        priced = solution.shadow_price[:, 0] > 0
        started |= (priced & ~farms.constraints.binds).any()
        stopped |= (~priced & farms.constraints.binds)[farms.constraints.resources].any()
    assert started and stopped


def test_the_gradient_matches_finite_differences(model_of):
    model = model_of(random_sector(1))
    posterior = Posterior(model._supply.farms, [one.block for one in model._supply.kkt], model._targets)
    at = 0.1 * np.random.default_rng(0).standard_normal(posterior.zones.size)
    np.testing.assert_allclose(posterior(at)[1], approx_fprime(at, lambda one: posterior(one)[0], 1e-7), atol=2e-5)


def test_fitted_elasticities_are_those_of_a_small_rise_in_price(model_of):
    model = model_of(random_sector(2))
    fitted = model.elasticities.query("place_level == 'nation'").set_index("crop")["fitted"]
    for kind in fitted.index.drop("oxen"):
        summary = rows(rcp.run(model, policy(change("crop_price", scale=1 + 1e-6, crops=kind))).summary)
        own = summary.query("place_level == 'nation' and item == @kind").set_index("variable")["change_pct"]
        assert own["area" if kind.startswith("c") and kind != "cows" else "head"] / 1e-4 == pytest.approx(
            fitted[kind], 1e-4
        )


def test_a_shortage_equals_a_cost_at_its_shadow_price(model_of):
    # With 230 hours, b gives up 10 ha to a: 20 × 10 + 40 × 10 = (3 - 1) × 300. Then land's rent would be below zero,
    # unless it starts at 1,000, and falls by 20 × 10 + 300.
    model = model_of(TWO_CROPS, labour("300,,"), {"priors/rents.csv": "mean\n1000\n"})
    short = rcp.run(model, policy(change("resource", set=230)))
    assert list(rows(short.resources).loc[0, ["available", "used", "shadow_price"]]) == pytest.approx([230, 230, 300])
    assert rows(short.resources, "baseline")["shadow_price"][0] == 0 and rows(short.land)["rent_per_ha"][
        0
    ] == pytest.approx(500)
    dearer = areas(model, change("cost", add=300, crops="a"), change("cost", add=900, crops="b"))
    assert dearer == pytest.approx([110, 40]) == list(rows(short.activities)["area_ha"])


@pytest.mark.parametrize("resource", ["spring", "traction", "autumn"])
def test_a_shadow_price_is_the_slope_of_income(model_of, resource):
    model, short = model_of(random_sector(0)), change("resource", scale=0.85, resources=resource)
    steps = [
        policy(short, change("resource", add=step, resources=resource, regions="r1"), name=f"s{step}")
        for step in (-1, 0, 1)
    ]
    results = rcp.run(model, steps)
    income = results.national("value").loc["income"]
    price = rows(results.resources, "s0").set_index(["region", "resource"])["shadow_price"]["r1", resource]
    assert price > 0 and (income["s1"] - income["s-1"]) / 2 == pytest.approx(price, rel=1e-6)


def test_a_very_elastic_resource_acts_as_a_fixed_wage(model_of):
    rise = policy(change("crop_price", scale=1.3, crops="b"))
    hired, free = (rcp.run(model_of(TWO_CROPS, files), rise) for files in (labour(",7,1e9"), {}))
    assert list(rows(hired.activities)["area_ha"]) == pytest.approx([90, 60], 1e-7)
    supply = rows(hired.resources).loc[0]
    assert supply["shadow_price"] == pytest.approx(7, 1e-7)
    assert supply["available"] == pytest.approx(270, 1e-5)  # the price's last bit, times 1e9, is 2e-7
    assert hired.national("change")["test"]["income"] == pytest.approx(600 * 55, 1e-7)
    assert free.national("change")["test"]["income"] == pytest.approx(600 * 55)


def test_a_subsidy_enlarges_elastic_land(model_of):
    # H = 0.05 × 150 / 100 = 0.075 = 1/20 + 1/40, so the rent takes half of a payment.
    model = model_of(TWO_CROPS, {"priors/rents.csv": "mean,supply_elasticity\n100,0.05\n"})
    results = rcp.run(model, policy(change("area_payment", set=80)))
    assert list(rows(results.land).loc[0, ["available_ha", "used_ha", "rent_per_ha"]]) == pytest.approx([153, 153, 140])
    assert results.national("change")["test"]["income"] == pytest.approx(80 * 151.5)


def test_two_crops_with_risk_by_hand(model_of):
    # a = 2 / 200,000, and cv R = (1000, 2000): a V = [[10, 10], [10, 40]], so G = [[30, 10], [10, 80]].
    files = {
        "priors/risk.csv": "crop,cv\n,1\n",
        "priors/correlations.csv": "crop,other,correlation\na,b,0.5\n",
        "priors/calibration.toml": "risk_aversion = 2\n",
        "priors/rents.csv": "mean\n2000\n",
    }
    model = model_of(TWO_CROPS, files)
    assert areas(model, change("cost", add=90, crops="a")) == pytest.approx([99, 51])
    # Insured, b's part of a V x0 goes: (500, 3000) off the margins' cost, with G = diag(30, 40).
    results = rcp.run(model, policy(change("risk", set=0, crops="b")))
    moved = 2500 / 70
    assert list(rows(results.activities)["area_ha"]) == pytest.approx([100 - moved, 50 + moved])
    assert list(results.national("value").loc["risk_premium"]) == pytest.approx([150_000, 5 * (100 - moved) ** 2])
    assert results.national("change")["test"]["income"] == pytest.approx(100_000 + 2500 * moved / 2)
    swept = rcp.sweep(model, {"risk.b": [0, 1]})
    assert list(swept["risk_premium"]) == pytest.approx([5 * (100 - moved) ** 2, 150_000])


def test_risk_without_aversion_says_that_it_changes_nothing(model_of):
    with pytest.warns(rcp.RcpWarning, match="indifferent"):
        assert areas(model_of(TWO_CROPS), change("risk", set=0.5)) == [100, 50]


def test_a_rotation_and_a_limit_on_area_by_hand(model_of):
    # Unhindered, b would take 20 ha. At 10, the last hectare is worth 600.
    rise = change("crop_price", scale=1.6, crops="b")
    results = rcp.run(model_of(TWO_CROPS, {"regions/rotations.csv": "crops,min_share\na,0.6\n"}), policy(rise))
    assert list(rows(results.activities)["area_ha"]) == pytest.approx([90, 60])
    np.testing.assert_allclose(results.rotations[["share", "shadow_price"]], [[2 / 3, 0], [0.6, 600]])
    capped = rcp.run(model_of(TWO_CROPS), policy(rise, limit=[{"what": "area", "crops": "b", "set": 60}]))
    assert list(capped.limits.loc[0, ["used", "shadow_price", "covers"]]) == pytest.approx([60, 600, "b"])
    assert capped.national("change")["test"]["income"] == pytest.approx(results.national("change")["test"]["income"])


def test_animals_answer_feed_prices_and_stay_out_of_area_and_tonnes(model_of):
    results = rcp.run(model_of(TWO_CROPS, HENS), policy(change("crop_price", add=60, crops="a")))
    herd = rows(results.livestock).loc[0, ["head", "income", "revenue", "gross_margin"]]
    assert list(herd) == pytest.approx([940, 0.05 * 940**2, 940 * 50, 940 * (50 - 10 - 26)])
    totals = results.national("value")["test"]
    assert [totals["area"], totals["production"]] == pytest.approx([150, 105 * 5 + 45 * 4])
    assert totals["income"] == pytest.approx(rows(results.activities)["income"].sum() + herd["income"])
    effects = results.decomposition.query("place_level == 'nation' and item_level == 'total'").groupby("method")[
        "change_t"
    ]
    assert list(effects.sum()) == pytest.approx([5, 5])


def test_feed_competes_with_food(model_of):
    # Eggs 250 dearer add 10 a head. Supply is 500 + 5 dp / 12; food 400 - dp; feed 0.1 (1000 + 100 - dp).
    markets = f"{MARKET}\na,closed,-0.5,,,,\n" + "".join(
        f"{good},fixed,,,,,\n" for good in ("b", "eggs", "meat", "straw")
    )
    model = model_of(TWO_CROPS, HENS, {"regions/markets.csv": markets})
    shift = 10 / (5 / 12 + 1.1)
    found = rows(rcp.run(model, policy(change("crop_price", add=250, crops="eggs"), markets=True)).markets).loc[0]
    expected = [200 + shift, 400 - shift, 110 - shift / 10, 1]
    assert list(found[["price_per_t", "consumption_t", "feed_t", "self_sufficiency"]]) == pytest.approx(expected)


def test_budgets_sweeps_and_draws_take_the_whole_sector(model_of):
    model = model_of(random_sector(3))
    scenario = policy(change("subsidy", set=0, crops="c0"), budget={"share": 1.5}, markets=True, limit=AREA_LIMITS)
    table = rcp.sweep(model, {"resource.spring": [0.5, 1], "limit.area": [0.9, 1]}, scenario)
    for point in table.to_dict("records"):
        limits = [one | {"scale": one["scale"] * point["limit.area_factor"]} for one in AREA_LIMITS[:2]] + AREA_LIMITS[
            2:
        ]
        shortage = change("resource", scale=point["resource.spring_factor"], resources="spring")
        alone = policy(
            change("subsidy", set=0, crops="c0"), shortage, budget={"share": 1.5}, markets=True, limit=limits
        )
        results = rcp.run(model, alone)
        totals = results.national("value")["test"].drop(["yield", "nitrogen_rate", "income_per_ha", "head"])
        assert [point[name] for name in totals.index] == pytest.approx(list(totals), rel=1e-8)
        assert point["head.cows"] == pytest.approx(rows(results.livestock).query("animal == 'cows'")["head"].sum())
        assert results.national()["test"]["subsidy"] == pytest.approx(50)
    drawn = rcp.uncertainty(model, policy(change("cost", scale=1.5, crops="cows")), draws=6, jobs=1)
    cows = drawn.ranges.query("place_level == 'nation' and item == 'cows' and variable == 'head'").iloc[0]
    assert not drawn.info["failures"] and cows["p05"] < cows["p95"] < 0


@needs_checks
def test_turkey_returns_its_base_year_and_answers_a_shortage_of_tractors():
    model = rcp.calibrate(rcp.load_study(CHECKS / "turkey-1979"))
    results = rcp.run(model, [policy(markets=True), "few-tractors"])
    np.testing.assert_allclose(rows(results.activities)["area_ha"], model.study.activities["area_ha"], rtol=1e-9)
    np.testing.assert_allclose(rows(results.livestock)["head"], model.study._sector.livestock["head"], rtol=1e-9)
    sheep = results.livestock.query("animal == 'sheep'")["head"].to_numpy()
    assert results.national()["few-tractors"]["area"] < 0 and results.by_crop("area")["few-tractors"]["wheat"] < 0
    assert sheep[-1] < sheep[0]
    for name in model.study.scenarios:
        plan = plan_for(model, name)
        np.testing.assert_allclose(
            simulate(model._supply, plan).level[:, 0], reference.equilibrium(model._supply, plan)[0], 1e-5
        )
