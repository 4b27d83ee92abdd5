"""Vouchers, fixed farm prices, droughts and what the budget pays, against theory and hand calculations."""

import numpy as np
import pytest
from scipy.optimize import brentq

import rcp
from benchmarks.synthetic import random_inputs
from tests.simulation.support import OVERHEADS, SLOPE, WORTH, income_at, rate_at, yield_at
from tests.support import HECTARE, SOLVE, change, policy, rows

FARMING = ["area", "production", "nitrogen", "phosphate", "potash", "water", "revenue"]


def totals(model, scenario, column="value"):
    return rcp.run(model, scenario).national(column)["test"]


def unrationed(seed):
    files = random_inputs(seed)
    use = files["regions/input_use.csv"].dropna(subset="rate")
    return files | {"regions/input_use.csv": use.drop(columns=["ration_per_ha", "ration_per_region"])}


def test_a_voucher_is_cash_if_exhausted_and_else_the_plain_subsidy(model_of):
    files = unrationed(0)
    model, subsidy = model_of(files), change("subsidy", set=0.5)
    small, large = (totals(model, policy(subsidy, change("ration_per_region", set=kg))) for kg in (1000, 1e9))
    none, plain = totals(model, policy(change("subsidy", set=0, inputs="nitrogen"))), totals(model, policy(subsidy))
    cash = 0.5 * 1000 * files["regions/regions.csv"]["weight"].sum()
    np.testing.assert_allclose(small[FARMING], none[FARMING], rtol=SOLVE)
    np.testing.assert_allclose((small - none)[["income", "gross_margin", "subsidy"]], cash, rtol=1e-6)
    np.testing.assert_allclose(large, plain, rtol=SOLVE)


def test_with_a_fixed_farm_price_a_world_price_moves_only_the_budget(model_of):
    files = random_inputs(3)
    use = files["regions/input_use.csv"]
    use.loc[use["subsidy"] == 0, "rate"] = 0
    files["regions/inputs.csv"]["subsidy_rule"] = "farm_price"
    # Beyond a ration, farmers do pay the world's price.
    files["regions/input_use.csv"] = use.dropna(subset="rate").drop(columns=["ration_per_ha", "ration_per_region"])
    files["priors/curves.csv"] = files["priors/curves.csv"].merge(use.query("rate > 0").iloc[:, :4])
    model = model_of(files, {"priors/trends.csv": "what,growth_pct\ninput_price,10\n"})
    fields = use.merge(files["regions/activities.csv"]).merge(files["regions/regions.csv"])
    bill = fields.eval("weight * area_ha * rate * price").sum()
    still, base = [*FARMING, "income", "gross_margin"], totals(model, policy())

    swept = rcp.sweep(model, {"input_price": [2]}, jobs=1).iloc[0]
    outlook = rcp.project(model, "baseline", to=2022)
    projected = {name: outlook.national(name)["baseline"][2022] for name in [*still, "subsidy"]}
    for found, rise in ((totals(model, policy(change("input_price", scale=2))), 1), (swept, 1), (projected, 0.21)):
        np.testing.assert_allclose([found[name] for name in still], base[still], rtol=SOLVE)
        assert found["subsidy"] - base["subsidy"] == pytest.approx(rise * bill, rel=SOLVE)


def test_with_a_curve_a_drought_is_met_by_watering_less(model_of):
    use = {"regions/input_use.csv": "input,rate,price\nwater,5000,0.01\n"}
    curve = {"priors/curves.csv": "input,k,marginal_product\nwater,0.0004,0.1\n"}
    drought = policy(limit=[{"what": "water", "scale": 0.6}])
    fixed, curved = (rcp.run(model_of(HECTARE, use, own), drought) for own in ({"priors/curves.csv": None}, curve))
    # With fixed rates, 0.4 ha lose their rent of 300, and 0.4² Q / 2 with Q = 880 / 0.5.
    assert fixed.national("change")["test"]["income"] == pytest.approx(-120 - 140.8, rel=1e-6)

    def margin(extra):
        """A m³ is worth 0.022 at the base year's rate, which is also what it costs, seen and unseen."""
        return 0.022 * (-np.expm1(-0.0004 * extra) / 0.0004 - extra)

    def area(extra):
        return min(1, 1 + (300 + margin(extra) - 0.022 * np.expm1(-0.0004 * extra) * (5000 + extra)) / 1760)

    deep = policy(limit=[{"what": "water", "scale": 0.2}])
    extra = brentq(lambda extra: area(extra) * (5000 + extra) - 1000, -4999, 0)
    found = totals(model_of(HECTARE, use, curve), deep)
    assert [found["water_rate"], found["area"]] == pytest.approx([5000 + extra, area(extra)], rel=1e-6)
    assert curved.national("change")["test"]["income"] == pytest.approx(margin(-2000), rel=1e-6)
    assert margin(-2000) > -260.8


def test_the_budget_pays_for_leaks_administration_and_public_costs(model_of):
    changes = change("ration_per_region", set=50), change("public_cost", set=7), change("area_payment", set=10)
    results = rcp.run(model_of(HECTARE, OVERHEADS), policy(*changes))
    rate, cost = rate_at(1), 1.05 * (40 / 0.8 + 20) + 1.03 * 10 + 7
    values = results.national("value").loc[["subsidy", "budget_cost"]]
    np.testing.assert_allclose(values, [[116, 70], [147, cost]], rtol=SOLVE)

    columns = ["use", "subsidised", "leaked", "farm_price", "budget_cost", "net_imports", "import_bill"]
    phosphate = [0.04, 0.04, 0, 1.5, 21, -0.01, -20]
    expected = {
        "baseline": [0.12, 0.12, 0.03, 0.2, 126, 0.05, 50],
        "test": [rate / 1000, 0.05, 0.0125, 1 - 40 / rate, 52.5, (rate - 87.5) / 1000, rate - 87.5],
    }
    for scenario, nitrogen in expected.items():
        np.testing.assert_allclose(rows(results.inputs, scenario)[columns], [nitrogen, phosphate], rtol=SOLVE)
    efficiency = results.efficiency.set_index("scenario")["transfer_efficiency"]
    gain = income_at(120) + 116 - income_at(rate)
    np.testing.assert_allclose(efficiency[["baseline", "test"]], [gain / 147, 70 / cost], rtol=SOLVE)


def test_a_tax_has_no_ration_leak_or_administration(model_of):
    tax = policy(change("subsidy", set=-0.1), change("ration_per_region", set=5), change("ration_per_ha", set=5))
    found = totals(model_of(HECTARE, OVERHEADS), tax)
    assert [found["nitrogen_rate"], found["budget_cost"]] == pytest.approx([rate_at(1.1), 21 - 0.1 * rate_at(1.1)])


@pytest.mark.parametrize(
    ("changes", "cost_at"),
    [
        ([], lambda factor: 1.05 * factor * (rate_at(1 - 0.8 * factor) + 20)),
        ([change("ration_per_region", set=80)], lambda factor: 1.05 * factor * (80 + 20)),
        ([change("ration_per_ha", set=80), change("public_cost", set=9)], lambda factor: 9 + 105 * factor),
        ([change("leakage", set=0)], lambda factor: 1.05 * factor * (0.8 * rate_at(1 - 0.8 * factor) + 20)),
        ([change("subsidy", set=0), change("area_payment", set=1)], lambda factor: 1.03 * factor),
    ],
)
def test_a_budget_holds_what_the_budget_pays(model_of, changes, cost_at):
    results = rcp.run(model_of(HECTARE, OVERHEADS), policy(*changes, budget={"share": 0.5}))
    assert results.national("value")["test"]["budget_cost"] == pytest.approx(73.5, rel=SOLVE)
    assert cost_at(results.info["scenarios"]["test"]["budget_factor"]) == pytest.approx(73.5, rel=SOLVE)


def test_a_target_is_met_by_fertilising_more_beyond_the_voucher(model_of):
    markets = {"regions/markets.csv": "crop,market,imports_t\na,fixed,1\n"}
    scenario = policy(change("ration_per_region", set=50), target=[{"crop": "a", "self_sufficiency": 0.78}])
    rate = brentq(lambda rate: yield_at(rate) - 3.9, 0, 120, xtol=1e-13)
    payment = (0.8 + WORTH) * np.exp(0.013 * (rate - 120)) / SLOPE - 220
    found = totals(model_of(HECTARE, markets), scenario)
    assert [found["nitrogen_rate"], found["subsidy"]] == pytest.approx([rate, 40 + 3.9 * payment], rel=1e-6)


def test_a_rate_that_only_a_vast_voucher_holds_is_called_unbounded(model_of):
    # h = 0.44 - 1, so any subsidy over 0.44 makes the last kg free. At 1,960 kg, the slope is exp(-24) of the base's.
    files = {
        "regions/input_use.csv": "input,rate,price\nnitrogen,120,1\n",
        "priors/curves.csv": "input,k,marginal_product\nnitrogen,0.013,2\n",
    }
    with pytest.raises(rcp.SolveError, match="demand_elasticity") as raised:
        rcp.run(model_of(HECTARE, files), policy(change("subsidy", set=0.9), change("ration_per_region", set=1960)))
    assert raised.value.kind == "rate_unbounded"
