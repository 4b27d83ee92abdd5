"""Inputs, subsidy rules and rations on one hectare, against hand calculations."""

import pytest

import rcp
from tests.support import HECTARE, change, policy

ABOLISH = policy(change("subsidy", set=0))
DOUBLED = change("input_price", scale=2)


def with_use(**figures):
    line = {"rate": 120, "price": 1, "subsidy": 0.8} | figures
    return {"regions/input_use.csv": f"input,{','.join(line)}\nnitrogen,{','.join(map(str, line.values()))}\n"}


@pytest.mark.parametrize(
    ("files", "scenario", "expected"),
    [
        ({}, ABOLISH, (85.300, 3720.28, -81.080, -122.838, 0)),
        ({}, policy(change("ration_per_ha", set=50)), (85.300, 3720.28, -41.080, -82.838, 40)),
        ({}, policy(change("ration_per_ha", set=100)), (100, 3854.30, -3.987, -28.055, 80)),
        ({}, policy(change("ration_per_region", set=50)), (85.300, 3720.28, -41.080, -82.838, 40)),
        ({}, policy(change("ration_per_region", set=100)), (100, 3854.30, -3.987, -28.055, 80)),
        ({}, policy(DOUBLED), (78.617, 3650.35, -97.462, -147.263, 62.893)),
        ({}, policy(DOUBLED, subsidy_rule="share"), (109.752, 3930.07, -22.952, -35.285, 175.603)),
        ({}, policy(DOUBLED, subsidy_rule="farm_price"), (120, 4000, 0, 0, 216)),
        ({}, policy(change("farm_price", set=1)), (85.300, 3720.28, -81.080, -122.838, 0)),
        ({}, policy(change("input_efficiency", set=1.2)), (101.541, 4011.66, 4.031, 6.256, 81.233)),
        (with_use(ration_per_ha=50), ABOLISH, (120, 4000, -40, -40, 0)),
        (with_use(ration_per_region=50), ABOLISH, (120, 4000, -40, -40, 0)),
        (with_use(subsidy=0.2), ABOLISH, (111.409, 3942.02, -23.128, -28.165, 0)),
    ],
)
def test_the_hectare(model_of, files, scenario, expected):
    results = rcp.run(model_of(HECTARE, files), scenario)
    value, moved = (results.national(column)["test"] for column in ("value", "change"))
    rate, harvest, *money = expected
    assert value["nitrogen_rate"] == pytest.approx(rate, abs=5e-4)
    assert 1000 * value["yield"] == pytest.approx(harvest, abs=5e-3)
    assert [moved["income"], moved["gross_margin"], value["subsidy"]] == pytest.approx(money, abs=5e-4)


def test_the_curve_is_told_as_it_was_given(model_of):
    curve = rcp.run(model_of(HECTARE)).curves.iloc[0]
    assert [curve["marginal_product"], curve["hidden_cost"]] == pytest.approx([6.3791, 1.2034], abs=5e-5)
    # The most that nitrogen can bring is 4 / (1 - 0.52 exp(-1.56)) = 4.4907 t; 0.48 and 0.7616 of it are left.
    assert [curve["loss_at_zero_pct"], curve["loss_at_half_pct"]] == pytest.approx([46.11, 14.49], abs=5e-3)
    assert curve["demand_elasticity"] == pytest.approx(-0.2 / (1.4034 * 0.013 * 120), rel=1e-4)
