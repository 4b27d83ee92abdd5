"""Inputs, rules and rations in sweeps, draws, designs and projections."""

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import rcp
from benchmarks.synthetic import write_files
from rcp.experiments.projection import horizon_of, with_baselines
from rcp.farming.trends import Growth
from rcp.simulation import reference
from rcp.simulation.paths import ExogenousState, Paths
from rcp.simulation.simulate import simulate
from tests.experiments.support import AT_ONCE
from tests.simulation.support import OVERHEADS, assert_is_optimum, rate_at, study_with_inputs, yield_at
from tests.support import DRAWN_FIT, HEADER, HECTARE, SOLVE, change, plan_for, policy

ABOLISH = change("subsidy", set=0)
TRENDS = {"priors/trends.csv": "what,input,growth_pct\ninput_rate,,2\ninput_rate,potash,-1\ninput_price,,4\nland,,1\n"}
EFFICIENCY = ["income_gain", "taxpayer_cost", "consumer_cost", "transfer_efficiency"]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return rcp.calibrate(rcp.load_study(write_files(tmp_path_factory.mktemp("study"), study_with_inputs(0) | TRENDS)))


def assert_equals_run(point, model, scenario, counterfactual=None):
    results = rcp.run(model, scenario, counterfactual=counterfactual, levels="nation")
    values = results.national("value")["test"]
    totals = ["production", "nitrogen", "phosphate", "potash", "water", "subsidy", "budget_cost", "income"]
    np.testing.assert_allclose(point[totals], values[totals], rtol=10 * SOLVE)
    expected = results.efficiency.set_index("scenario").loc["test", EFFICIENCY].astype(float)
    np.testing.assert_allclose(point[EFFICIENCY[:3]], expected[:3], rtol=0, atol=10 * SOLVE * values["revenue"])
    assert point["transfer_efficiency"] == pytest.approx(expected["transfer_efficiency"], rel=1e-5)


@pytest.mark.parametrize(
    ("lever", "start", "is_the_worlds"),
    [
        ("subsidy.phosphate", [], False),
        ("farm_price.potash", [], False),
        ("ration_per_ha", [], False),
        ("ration_per_region", [], False),
        ("leakage", [], False),
        ("public_cost", [change("public_cost", set=4)], False),
        ("input_efficiency.nitrogen", [change("public_cost", set=4)], False),
        ("input_efficiency.water", [], True),
        ("input_price", [], True),
    ],
)
def test_a_sweep_equals_runs(model, lever, start, is_the_worlds):
    what, _, name = lever.partition(".")
    content, factors = {"markets": is_the_worlds, "subsidy_rule": {"nitrogen": "share"}}, [1.05, 1.25]
    table = rcp.sweep(model, {lever: factors}, policy(*start, **content), jobs=1)
    for factor, (_, point) in zip(factors, table.iterrows(), strict=True):
        step = change(what, scale=factor, **({"inputs": name} if name else {}))
        counterfactual = policy(step, ABOLISH, name="none") if is_the_worlds else None
        assert_equals_run(point, model, policy(*start, step, **content), counterfactual)


def test_a_sweep_of_limits_budgets_and_vouchers_equals_runs_on_workers(model):
    vary = {"limit.phosphate": [0.8, 1.2], "budget": [0.6, 0.9], "ration_per_region": [0.7, 1], "input_price": [1.2]}
    other = policy(change("subsidy", scale=0.3), name="other", subsidy_rule="share")
    table = rcp.sweep(model, vary, counterfactual=other, jobs=2)
    dearer = change("input_price", scale=1.2)
    other = policy(change("subsidy", scale=0.3), dearer, name="other", subsidy_rule="share")
    for _, point in table.iloc[[0, 3, 5, 6]].iterrows():
        limit, share, voucher = point.iloc[:3]
        content = {"limit": [{"what": "phosphate", "scale": limit}], "budget": {"share": share}}
        assert_equals_run(point, model, policy(change("ration_per_region", scale=voucher), dearer, **content), other)


def test_draws_with_no_spread_are_the_point_estimate(model):
    scenario = policy(change("subsidy", scale=0.5), change("ration_per_region", scale=0.9))
    ranges = rcp.uncertainty(model, scenario, draws=1, spread=0, jobs=1).ranges
    both = ranges.merge(rcp.run(model, scenario).summary).dropna(subset="change_pct")
    assert {"phosphate", "water_rate", "budget_cost"} <= set(both["variable"])
    np.testing.assert_allclose(both["p50"], both["change_pct"], atol=100 * DRAWN_FIT)


def test_the_base_year_holds_in_every_draw(model):
    found = rcp.uncertainty(model, policy(change("leakage", set=0.4)), draws=6, jobs=1)
    assert not found.info["failures"]
    farming = found.ranges.query("variable != 'budget_cost'")
    assert farming[["p05", "p95"]].abs().max(axis=None) < 100 * SOLVE


TWO_CURVES = {
    "regions/input_use.csv": OVERHEADS["regions/input_use.csv"],
    "priors/curves.csv": "input,k,yield_without,marginal_product\nnitrogen,0.013,0.48,\nphosphate,0.02,,8\n",
}


def test_the_curve_of_the_input_that_is_reformed_drives_the_ranges(model_of):
    model = model_of(HECTARE, TWO_CURVES, {"priors/elasticities.csv": "crop,mean,sd\na,0.5,0.1\n"})
    found = rcp.uncertainty(model, policy(change("subsidy", set=0.6)), draws=60, jobs=1)
    own = found.drivers.query("scenario == 'test' and member == 'nitrogen on a'").set_index("variable")
    assert own["share_of_variance"][["production", "nitrogen", "income"]].min() > 0.8


def most_yield(budget):
    """With the subsidies on nitrogen and phosphate that bring it. Phosphate's last kg is worth 1.76, and cost 1.5."""

    def phosphate(subsidy):
        return 40 - np.log((2 - subsidy + 0.26) / 1.76) / 0.02

    def on_phosphate(on_nitrogen):
        left = budget / 1.05 - on_nitrogen * rate_at(1 - on_nitrogen) / 0.8
        return brentq(lambda subsidy: subsidy * phosphate(subsidy) - left, -1e-9, 2.2, xtol=1e-14)

    def harvest(on_nitrogen):
        extra = phosphate(on_phosphate(on_nitrogen)) - 40
        return yield_at(rate_at(1 - on_nitrogen)) - 0.008 / 0.02 * np.expm1(-0.02 * extra)

    most = brentq(lambda subsidy: 1.05 * subsidy * rate_at(1 - subsidy) / 0.8 - budget, 0, 1.5, xtol=1e-14)
    best = minimize_scalar(lambda subsidy: -harvest(subsidy), bounds=(0, most), options={"xatol": 1e-9})
    return -best.fun, [best.x, on_phosphate(best.x)]


def test_a_design_shares_a_budget_between_inputs(model_of):
    wanted = {
        "maximise": "production",
        "choose": [{"what": "subsidy", "inputs": ["nitrogen", "phosphate"]}],
        "keep": [{"what": "budget_cost", "at_most": 1}],
    }
    model = model_of(HECTARE, OVERHEADS, TWO_CURVES)
    found = rcp.design(model, wanted, starts=2, frontier=[0.5, 1.2])
    harvest, subsidies = most_yield(147)
    assert found.totals["value"].tolist() == pytest.approx([harvest, 147], rel=1e-6)
    assert found.rates["rate"].tolist() == pytest.approx(subsidies, abs=1e-3)  # the optimum is flat
    frontier = found.frontier.query("scenario == ''")
    np.testing.assert_allclose(frontier["value"], [most_yield(147 * share)[0] for share in (0.5, 1.2)], rtol=1e-6)


def test_a_design_under_a_voucher_spends_no_more_than_moves_the_rate(model_of):
    # The voucher ends at 100 kg, and so does the gain from any subsidy.
    wanted = {"minimise": "budget_cost", "extends": "voucher", "choose": [{"what": "subsidy"}]}
    wanted["keep"] = [{"what": "nitrogen", "at_least": 0.095, "absolute": True}]
    voucher = {"scenarios/voucher.toml": '[[change]]\nwhat = "ration_per_region"\nset = 100\n'}
    found = rcp.design(model_of(HECTARE, OVERHEADS, voucher), wanted, starts=3)
    assert rate_at(1 - found.rates["rate"].item()) == pytest.approx(95, rel=1e-6)


TWO_FARMS = {
    "regions/activities.csv": f"{HEADER}\nA,a,1,4,220,400\nA,b,1,4,220,400\nB,a,1,4,220,400\nB,b,1,4,220,400\n",
    "regions/input_use.csv": "input,region,rate,price,subsidy,ration_per_region\n"
    "nitrogen,,120,1,0.8,\nnitrogen,A,,,,300\n",
    "priors/elasticities.csv": "crop,mean,sd\n,0.5,1e9\n",
}


@pytest.mark.parametrize("choice", [{"by": "crop"}, {"crops": "a"}])
def test_a_design_cannot_make_the_subsidies_under_a_voucher_unequal(model_of, choice):
    model, wanted = (
        model_of(HECTARE, TWO_FARMS),
        {"maximise": "production", "keep": [{"what": "subsidy", "at_most": 1}]},
    )
    with pytest.raises(rcp.InputError, match="in A") as raised:
        rcp.design(model, wanted | {"choose": [{"what": "subsidy", **choice}]})
    assert raised.value.kind == "choice_splits_ration"
    assert rcp.design(model, wanted | {"choose": [{"what": "subsidy", "regions": "B", **choice}]}, starts=2).met


def trend(*lines):
    return AT_ONCE | {"priors/trends.csv": "\n".join(["what,input,growth_pct", *lines])}


@pytest.mark.parametrize(("rule", "subsidy"), [("per_unit", 0.8), ("share", 0.968), ("farm_price", 1.01)])
def test_trends_in_an_inputs_rate_and_price(model_of, rule, subsidy):
    model = model_of(HECTARE, trend("input_rate,nitrogen,5", "input_price,,10"))
    outlook, growth = rcp.project(model, policy(subsidy_rule=rule), to=2022), 1.05**2
    # Each kg of the base year has become 1.1025, so a rise in its price counts that many times.
    rate = rate_at(0.2 + growth * (1.21 - subsidy - 0.2))
    found = [outlook.national(name)["test"][2022] for name in ("nitrogen", "production", "subsidy")]
    assert found == pytest.approx([growth * rate / 1000, yield_at(rate), subsidy * growth * rate], rel=SOLVE)


@pytest.mark.parametrize("ration", ["ration_per_ha", "ration_per_region"])
def test_a_ration_is_phased_in_from_the_base_years_use(model_of, ration):
    outlook = rcp.project(model_of(HECTARE, AT_ONCE), policy(change(ration, set=60, by_year=2024)), to=2025)
    rations = np.array([105, 90, 75, 60, 60])
    np.testing.assert_allclose(outlook.national("subsidy")["test"].loc[2021:], 0.8 * rations, rtol=SOLVE)
    used = 1000 * outlook.national("nitrogen")["test"].loc[2021:]
    np.testing.assert_allclose(used, np.maximum(rations, rate_at(1)), rtol=SOLVE)


def test_a_projections_budget_cannot_make_the_subsidies_under_a_voucher_unequal(model_of):
    later = policy(change("subsidy", scale=0.5, crops="a", from_year=2030), budget={"share": 0.9})
    with pytest.raises(rcp.InputError, match="one subsidy on nitrogen"):
        rcp.project(model_of(HECTARE, TWO_FARMS, AT_ONCE), later, to=2021)


def test_a_projections_last_year_equals_cvxpy(model):
    study, supply = model.study, model._supply
    changes = [
        change("subsidy", scale=0.6),
        change("ration_per_region", set=2e5, inputs=["nitrogen", "potash"]),
        change("ration_per_ha", set=30, inputs="phosphate"),
        change("input_efficiency", set=1.2, inputs="water"),
    ]
    scenario = policy(*changes, markets=True, by_year=2025, limit=[{"what": "nitrogen", "scale": 0.8}])
    horizon, growth = horizon_of(study, 2023)[0], Growth.of(study._trends, supply.farms)
    baselines = {"baseline": "baseline", "baseline-markets": "baseline-markets", "test": "baseline-markets"}
    paths = Paths(with_baselines(study, scenario), baselines, study._scenario_set.selector, horizon)
    base = simulate(supply, plan_for(model, "baseline"))
    *_, before, last = (year.solutions["test"] for year in paths.follow(supply, growth, base))

    year, plan = ExogenousState(supply, growth, horizon, 2023), last.plan
    assert_is_optimum(last, reference.optimum(year._supply, plan, 1.01 * before.level[:, 0], horizon.adjustment))
