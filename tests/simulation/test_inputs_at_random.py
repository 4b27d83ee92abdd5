"""Random studies with every feature of inputs, against the cvxpy statement, the formulas and finite differences."""

import numpy as np
import pandas as pd
import pytest

import rcp
from benchmarks.synthetic import INPUTS, random_inputs, write_files
from rcp.simulation import equilibrium, reference
from rcp.simulation.newton import minimise
from rcp.simulation.simulate import simulate
from tests.simulation.support import assert_is_optimum, random_reform, study_with_inputs
from tests.support import FIT, SOLVE, change, plan_for, policy, sizes_in

SEEDS = range(6)
KEYS = ["region", "crop", "system"]
STEP = 1e-6  # of a price. A difference over it is off by about as much, and rounding adds less


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    folders = [write_files(tmp_path_factory.mktemp("study"), study_with_inputs(seed)) for seed in SEEDS]
    return [rcp.calibrate(rcp.load_study(folder)) for folder in folders]


def solved(model, scenario):
    return simulate(model._supply, plan_for(model, scenario))


def optimum(model, scenario):
    return reference.optimum(model._supply, plan_for(model, scenario))


@pytest.mark.parametrize("markets", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_reform_equals_cvxpy(models, seed, markets):
    scenario = random_reform(models[seed], seed, markets=markets)
    assert_is_optimum(solved(models[seed], scenario), optimum(models[seed], scenario))


@pytest.mark.parametrize("seed", SEEDS)
def test_the_base_year_returns(models, seed):
    model, scenario = models[seed], policy(markets=bool(seed % 2))
    solution = solved(model, scenario)
    np.testing.assert_allclose(solution.level[:, 0], solution.farms.level, rtol=1e-12)
    for name, own in solution.farms.inputs.items():
        np.testing.assert_allclose(solution.rates[name][:, 0], own.rate, rtol=1e-12)
    assert_is_optimum(solution, optimum(model, scenario))


@pytest.mark.parametrize("ration", ["ration_per_ha", "ration_per_region"])
def test_rations_start_and_stop_binding_as_in_cvxpy(models, ration):
    model, states = models[0], []
    for factor in (0, 0.8, 0.97, 1.03, 1.5):
        scenario = policy(change(ration, scale=factor), markets=True)
        solution = solved(model, scenario)
        assert_is_optimum(solution, optimum(model, scenario))
        allowed = np.vstack([solution.levers[f"{ration}.{name}"] for name in INPUTS])
        used = [solution.rates[name] for name in INPUTS]
        if ration == "ration_per_region":
            drawn = (np.minimum(solution.rates[name], solution.levers[f"ration_per_ha.{name}"]) for name in INPUTS)
            used = [
                solution.farms.by_region @ (solution.level * rate * (own.subsidy > 0)[:, None])
                for rate, own in zip(drawn, solution.farms.inputs.values(), strict=True)
            ]
        states.append(np.where(np.isclose(np.vstack(used), allowed), 0, np.sign(np.vstack(used) - allowed)))
    assert any(set(path) == {1, 0, -1} for path in np.hstack(states))


def by_formula(files):
    """Each field's curves from agronomy, from the study's files alone."""
    use = files["regions/input_use.csv"]
    vouchers = use.dropna(subset="ration_per_region")[["input", "region", "ration_per_region"]]
    rows = use.dropna(subset="rate").drop(columns="ration_per_region").merge(files["regions/activities.csv"], on=KEYS)
    rows = rows.merge(vouchers, how="left").merge(files["priors/curves.csv"], how="left")
    drawn = rows["area_ha"] * np.fmin(rows["rate"], rows["ration_per_ha"]) * (rows["subsidy"] > 0)
    drawn = drawn.groupby([rows["input"], rows["region"]]).transform("sum")

    def within(used, ration):
        return np.where(np.isclose(used, ration), 0.5, ~(used > ration))

    felt = within(drawn, rows["ration_per_region"]) * within(rows["rate"], rows["ration_per_ha"])
    rows["c0"] = rows["price"] - felt * rows["subsidy"]
    lost = (1 - rows["yield_without"]) * np.exp(-rows["k"] * rows["rate"])
    rows["m"] = (rows["marginal_product"] / 1000).fillna(rows["yield_t_ha"] * rows["k"] * lost / (1 - lost))
    rows["h"] = rows.eval("price_per_t * m - c0")
    rows["q"] = np.fmax(0, rows.eval("-c0 / (demand_elasticity * rate) - price_per_t * m * k"))
    return rows.dropna(subset="k")


@pytest.mark.parametrize("seed", [0, 1])
def test_the_curves_that_cvxpy_is_given_are_those_of_the_formulas(models, seed):
    farms, expected = models[seed]._supply.farms, by_formula(study_with_inputs(seed))
    fields = pd.MultiIndex.from_frame(models[seed].study.activities[KEYS])
    assert {(-1, 0), (1, 0), (-1, 1)} <= set(zip(np.sign(expected["h"]), np.sign(expected["q"]), strict=True))
    for name, rows in expected.groupby("input"):
        curves, at = farms.curves[name], fields.get_indexer(pd.MultiIndex.from_frame(rows[KEYS]))
        found = np.hstack([curves.slope, curves.k, curves.h, curves.q])[at]
        np.testing.assert_allclose(found, rows[["m", "k", "h", "q"]], rtol=1e-9)


@pytest.mark.parametrize("name", INPUTS)
def test_a_rate_answers_its_price_with_the_elasticity_that_is_told(model_of, name):
    files = random_inputs(1)
    use = files["regions/input_use.csv"].dropna(subset="rate")
    files["regions/input_use.csv"] = use.drop(columns=["ration_per_ha", "ration_per_region"])
    model = model_of(files)
    farms, fields = model._supply.farms, model.study.activities[KEYS].copy()
    rates = solved(model, policy(change("farm_price", inputs=name, scale=1 + STEP))).rates[name][:, 0]
    own = farms.inputs[name]
    fields["moved"], fields["use"] = farms.area * (rates - own.rate) / STEP, farms.area * own.rate
    fields = fields[own.curvature < 0]

    files["regions/input_use.csv"] = use.assign(ration_per_ha=np.nan)
    stiff = by_formula(files).query("input == @name and q > 0").merge(fields, on=KEYS)
    assert len(stiff) or name == "water"
    np.testing.assert_allclose(stiff.eval("moved / use"), stiff["demand_elasticity"], rtol=10 * STEP)
    told = rcp.run(model, "baseline").curves.query("input == @name").set_index("crop")["demand_elasticity"]
    found = fields.groupby("crop")[["moved", "use"]].sum().eval("moved / use")
    np.testing.assert_allclose(found[told.index], told, rtol=10 * STEP)


@pytest.mark.parametrize("seed", [0, 1])
def test_fitted_elasticities_of_area_match_a_small_rise_in_price(model_of, seed):
    # A voucher that is met exactly is a further constraint, which the fit does not see.
    files = random_inputs(seed)
    files["regions/input_use.csv"]["ration_per_region"] *= 0.99
    model = model_of(files)
    farms = model._supply.farms
    fitted = model.elasticities.query("place_level == 'nation'").set_index("crop")["fitted"]
    for kind, crop in enumerate(farms.crops):
        level, own = solved(model, policy(change("crop_price", scale=1 + STEP, crops=crop))).level, farms.kind == kind
        assert (level[own].sum() / farms.level[own].sum() - 1) / STEP == pytest.approx(fitted[crop], rel=100 * STEP)


@pytest.mark.parametrize("seed", [0, 1, 2, 3])
def test_the_hessians_are_the_slopes_of_the_gradients(models, seed, monkeypatch):
    """A wrong one only makes a search slow. Each search is nudged, in every variable that is free where it ends."""
    checked, nudging = [], []

    def checking(evaluate, start, box, tolerance):
        at, imbalance = minimise(evaluate, start, box, tolerance)
        is_national = len(at) == 1
        if nudging or not (is_national or checked == []):
            return at, imbalance
        nudging.append(True)
        hessian, free = evaluate(at).hessian(), (at > box.lower) & (at < box.upper)
        for variable in range(at.shape[1]):
            step = STEP * box.unit * free * (np.arange(at.shape[1]) == variable)
            moved = (evaluate(at + step).gradient - evaluate(at - step).gradient) / 2
            gap = (moved - np.einsum("pij,pj->pi", hessian, step)) / box.gradient_unit
            assert np.abs(gap * free).max() < 1e-4 * STEP
        evaluate(at)
        nudging.clear()
        checked.append(free.sum())
        return at, imbalance

    monkeypatch.setattr(equilibrium, "minimise", checking)
    limits = [{"what": "nitrogen", "scale": 0.75}, {"what": "water", "scale": 0.8, "per": "region"}]
    changes = change("input_efficiency", scale=1.1), change("ration_per_region", scale=0.93)
    solved(models[seed], policy(*changes, change("ration_per_ha", scale=0.95), limit=limits, markets=True))
    assert len(checked) == 2 and all(checked)


def test_weighted_farms_equal_the_same_farms_repeated(model_of):
    files = random_inputs(4)
    weights = files["regions/regions.csv"].set_index("region")["weight"]
    assert weights.nunique() > 1

    def repeated(table):
        copies = table["region"].map(lambda one: [f"{one} {number}" for number in range(weights[one])])
        return table.assign(region=copies).explode("region").drop(columns="weight", errors="ignore")

    copies = {name: repeated(one) for name, one in files.items() if isinstance(one, pd.DataFrame) and "region" in one}
    copies["regions/dataset.toml"] = files["regions/dataset.toml"].replace("weighted = true", "")
    weighted = model_of(files)
    scenarios = [random_reform(weighted, seed, name=f"reform {seed}") for seed in range(4)]
    scenarios.append(
        policy(change("ration_per_region", scale=0.9), change("public_cost", set=3), budget={"share": 0.8})
    )
    one, other = (rcp.run(model, scenarios, levels="nation") for model in (weighted, model_of(files, copies)))
    for table in ("summary", "inputs", "efficiency", "curves"):
        sizes = sizes_in(getattr(other, table))
        gaps = (getattr(one, table)[sizes.columns] - getattr(other, table)[sizes.columns]).abs()
        assert not (gaps > 100 * FIT * sizes + SOLVE).any(axis=None), table


@pytest.mark.parametrize("seed", range(4))
def test_a_budget_is_spent_at_the_rates_that_cvxpy_is_then_given(models, seed):
    model = models[seed]
    changes = change("ration_per_region", scale=0.95), change("public_cost", set=2), change("area_payment", set=5)
    solution = solved(model, policy(*changes, budget={"share": 0.7}, markets=True))
    assert solution.budget_cost.sum() == pytest.approx(0.7 * solved(model, "baseline").budget_cost.sum(), rel=SOLVE)
    scaled = (change(what, scale=solution.budget_factor.item()) for what in ("subsidy", "area_payment"))
    assert_is_optimum(solution, optimum(model, policy(*changes, *scaled, markets=True)))


@pytest.mark.parametrize("seed", [0, 1])
def test_a_targets_payment_meets_it_in_cvxpy(models, seed):
    model = models[seed]
    changes = change("subsidy", scale=0.8), change("ration_per_region", scale=0.95)
    limits = [{"what": "phosphate", "scale": 0.9}]
    solution = solved(model, policy(*changes, limit=limits, target=[{"crop": "c2", "self_sufficiency": 1}]))
    farms = solution.farms
    base, own = farms.level * farms.yield_, farms.kind == farms.crops.index("c2")
    imports = study_with_inputs(seed)["regions/markets.csv"].set_index("crop")["imports_t"]["c2"]
    assert solution.production[own].sum() == pytest.approx(base[own].sum() + imports, rel=SOLVE)
    payment = change("output_payment", set=solution.target_payment.item(), crops="c2")
    assert_is_optimum(solution, optimum(model, policy(*changes, payment, limit=limits)))
