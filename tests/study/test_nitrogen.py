"""Every case of calibrating a yield curve. ONE_FIELD's comment gives the hand calculation."""

import pytest

import rcp
from tests.support import HEADER, NITROGEN_HEADER, ONE_FIELD, change, policy, rows


def field(rate, subsidy, price, curve):
    return {
        "regions/activities.csv": f"{NITROGEN_HEADER}\nA,a,10,5,200,600,{rate},{subsidy},{price}\n",
        "priors/nitrogen.csv": f"crop,alpha,beta,demand_elasticity\na,{curve}\n",
    }


@pytest.mark.parametrize(
    "given",
    [
        field(150, 0.5, "", "20,-0.05,"),
        field("", 0.5, 1.5, "20,-0.05,"),
        field(150, 0.5, 1.5, ",-0.05,"),
        field(150, 0.5, 1.5, f",,{-1 / 3}"),
    ],
    ids=["price", "rate", "alpha", "from the demand elasticity"],
)
def test_the_missing_part_is_recovered(model_of, given):
    model = model_of(ONE_FIELD, given)
    curve = model.study.activities.loc[0, ["gamma", "alpha", "beta", "nitrogen_kg_ha", "nitrogen_price_per_kg"]]
    assert list(curve) == pytest.approx([3125, 20, -0.05, 150, 1.5])
    after = rows(rcp.run(model, "abol").activities, "abol").loc[0]
    assert (after["nitrogen_kg_ha"], after["yield_t_ha"]) == pytest.approx((125, 4.84375))
    assert not model.study.warnings


def test_a_conflicting_alpha_is_overridden_with_a_note(study_of):
    study = study_of(ONE_FIELD, field(150, 0.5, 1.5, "25,-0.05,"))
    assert study.activities["alpha"][0] == pytest.approx(20)
    assert "alpha is overridden" in study.warnings[0]


@pytest.mark.parametrize(
    "given",
    [field(0, 0.5, 1.5, "20,-0.05,"), {"regions/activities.csv": f"{HEADER}\nA,a,10,5,200,600\n"}],
    ids=["no nitrogen used", "no nitrogen data"],
)
def test_yield_is_fixed_without_nitrogen(model_of, given):
    results = rcp.run(model_of(ONE_FIELD, given), policy(change("crop_price", scale=3)))
    assert list(rows(results.activities).loc[0, ["yield_t_ha", "nitrogen_kg_ha"]]) == [5, 0]


def test_a_rate_past_the_peak_is_an_error(study_of):
    with pytest.raises(rcp.InputError, match=r"row 2, column nitrogen_kg_ha: '210' lies past the peak"):
        study_of(ONE_FIELD, field(210, 0.5, "", "20,-0.05,"))


@pytest.mark.parametrize(
    ("lever", "rate", "yield_"),
    [
        (change("nitrogen_price", set=10), 0, 3.125),
        (change("crop_price", scale=2), 175, 5.09375),
        (change("yield", scale=2), 175, 2 * 5.09375),
        (change("crop_price", scale=0), 0, 3.125),
        (change("subsidy", set=-0.5), 100, 4.625),
    ],
)
def test_the_rate_follows_the_price_ratio(model_of, lever, rate, yield_):
    after = rows(rcp.run(model_of(ONE_FIELD), policy(lever)).activities).loc[0]
    assert (after["nitrogen_kg_ha"], after["yield_t_ha"]) == pytest.approx((rate, yield_))
