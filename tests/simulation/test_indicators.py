"""Taxes and limits on indicators, by hand and against cvxpy; and the accounts of who gains and who pays."""

import numpy as np
import pytest

import rcp
from rcp.simulation import reference
from rcp.simulation.simulate import simulate
from tests.simulation.support import (
    OVERHEADS,
    WORTH,
    assert_is_optimum,
    income_at,
    random_reform,
    rate_at,
    study_with_inputs,
    yield_at,
)
from tests.support import HECTARE, SOLVE, change, plan_for, policy

pytestmark = pytest.mark.filterwarnings("ignore::rcp.RcpWarning")

# The hectare gives 10 + 2 × 120 + 5 × 4 = 270.
GASES = {"priors/indicators.csv": "indicator,per,amount,damage\ngas,ha,10,0.5\ngas,nitrogen,2,\ngas,t,5,\n"}
EVERY_KIND = "indicator,per,amount,crop,damage\ngas,ha,20,,0.1\ngas,nitrogen,6,,\ngas,water,0.01,,\ngas,t,30,,\n"
SURPLUS = "surplus,nitrogen,1,,\nsurplus,t,-3,,\n"


def with_indicators(seed):
    return study_with_inputs(seed) | {
        "priors/indicators.csv": EVERY_KIND + SURPLUS + ("gas,head,900,,\n" if seed % 3 == 2 else "")
    }


def test_a_tax_acts_on_the_inputs_price_the_crops_price_and_the_cost(model_of):
    results = rcp.run(model_of(HECTARE, GASES), policy(change("tax", indicator="gas", set=0.1)))
    rate = rate_at(0.2 + 0.1 * 2, WORTH * (220 - 0.1 * 5) / 220)
    gas = 10 + 2 * rate + 5 * yield_at(rate)
    value = results.national("value")
    assert value["baseline"]["gas"] == pytest.approx(270)
    assert value["test"][["nitrogen_rate", "gas", "subsidy"]].tolist() == pytest.approx(
        [rate, gas, 0.8 * rate - 0.1 * gas]
    )
    farmers, treasury = income_at(rate) + 0.8 * rate - 0.1 * gas, 96 - 0.8 * rate + 0.1 * gas
    damage = 0.5 * (270 - gas)
    assert results.accounts.iloc[0, 1:].tolist() == pytest.approx(
        [farmers, 0, 0, treasury, 0, damage, farmers + treasury + damage]
    )


def test_a_budget_gives_a_taxs_revenue_back(model_of):
    changes = change("tax", indicator="gas", set=0.1), change("area_payment", set=1)
    results = rcp.run(model_of(HECTARE, GASES), policy(*changes, budget={"share": 1, "what": "area_payment"}))
    value = results.national("value")["test"]
    paid = 96 - 0.8 * value["nitrogen_rate"] + 0.1 * value["gas"]
    assert results.info["scenarios"]["test"]["budget_factor"] == pytest.approx(paid)
    assert results.accounts["treasury"].item() == pytest.approx(0, abs=1e-7)


def test_those_who_take_what_leaks_lose_it_and_the_net_leaves_them_out(model_of):
    row = rcp.run(model_of(HECTARE, OVERHEADS), policy(change("subsidy", set=0))).accounts.iloc[0]
    farmers = income_at(rate_at(1)) - 20
    assert row[["farmers", "treasury", "diverted", "net"]].tolist() == pytest.approx([farmers, 147, -24, farmers + 147])
    assert np.isnan(row["damage"])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("indicator", ["gas", "surplus"])
def test_a_tax_at_a_limits_shadow_price_gives_its_farming_and_both_equal_cvxpy(model_of, seed, indicator):
    model, markets = model_of(with_indicators(seed)), seed % 3 == 1
    supply = model._supply
    plan = plan_for(model, policy(limit=[{"what": indicator, "scale": 0.9}], markets=markets))
    limited = simulate(supply, plan)
    price = limited.duals.national_shadow_price[0].item()
    taxed_plan = plan_for(model, policy(change("tax", indicator=indicator, set=price), markets=markets))
    taxed = simulate(supply, taxed_plan)
    base = supply.farms.base_spending.indicator(indicator).sum()
    assert price > 0 and limited.indicator(indicator).sum() == pytest.approx(base - 0.1 * abs(base), rel=SOLVE)
    np.testing.assert_allclose(taxed.level, limited.level, atol=SOLVE * supply.farms.level.max())
    for name in supply.farms.inputs:
        np.testing.assert_allclose(taxed.use(name), limited.use(name), atol=SOLVE * limited.use(name).max())
    revenue = price * taxed.indicator(indicator).sum()
    assert limited.income.sum() - taxed.income.sum() == pytest.approx(revenue, rel=1e-6)
    for solution, own in ((limited, plan), (taxed, taxed_plan)):
        assert_is_optimum(solution, reference.optimum(supply, own))


@pytest.mark.parametrize("seed", range(6))
def test_the_accounts_add_up_and_agree_with_transfer_efficiency(model_of, seed):
    model = model_of(with_indicators(seed))
    reform = random_reform(model, seed, markets=seed % 3 == 0)
    reform = reform.model_copy(
        update={
            "change": [*reform.change, *policy(change("tax", indicator="gas", set=0.02)).change],
            "limit": [*reform.limit, *policy(limit=[{"what": "surplus", "scale": 0.95, "per": "region"}]).limit],
        }
    )
    results = rcp.run(model, reform)
    row, moved = results.accounts.iloc[0], results.national("change")["test"]
    size = 1e-8 * results.national("value")["baseline"]["revenue"]
    assert row["net"] == pytest.approx(row[["farmers", "consumers", "traders", "treasury", "damage"]].sum(), abs=size)
    assert row["damage"] == pytest.approx(-0.1 * moved["gas"], abs=size)
    if not reform.markets:
        assert row[["farmers", "treasury"]].tolist() == pytest.approx(
            [moved["income"], -moved["budget_cost"]], abs=size
        )
    ratios = results.efficiency.set_index("scenario")
    loss = ratios["taxpayer_cost"] + ratios["consumer_cost"] - ratios["trader_gain"] - ratios["income_gain"]
    baseline = "baseline-markets" if reform.markets else "baseline"
    assert row["net"] - row["damage"] == pytest.approx(loss[baseline] - loss["test"], abs=size)
    plan = plan_for(model, reform)
    assert_is_optimum(simulate(model._supply, plan), reference.optimum(model._supply, plan))
