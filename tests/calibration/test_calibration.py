from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import rcp
from benchmarks.synthetic import random_study
from rcp.calibration import hpd, search, supply
from rcp.calibration.hpd import Posterior
from rcp.calibration.inversion import invert
from rcp.calibration.search import find_mode
from rcp.experiments.draws import _random_centre
from rcp.farming import blocks
from tests.support import FIT, HEADER, ONE_FIELD, SOLVE, TWO_CROPS, change, policy, rows

RESPONSES = {"priors/responses.csv": "scenario,crop,area_change_pct,sd\nabol,c0,-0.3,0.05\nabol,c1,0.2,0.05\n"}


def posterior_of(model, **targets):
    farms = model._supply.farms
    return Posterior(farms, blocks.lay_out(farms), replace(model._targets, **targets))


def test_threads_change_no_digit(model_of, monkeypatch):
    monkeypatch.setattr(blocks, "_MATRIX_ENTRIES", 500)
    model = model_of(random_study(0, regions=30), RESPONSES)
    farms, pieces = model._supply.farms, blocks.lay_out(model._supply.farms)
    one, three = (Posterior(farms, pieces, model._targets, threads)(model._parameters / 2) for threads in (1, 3))
    assert len(pieces) > 3 and one[0] == three[0] and np.array_equal(one[1], three[1])


def written_objective(model, factors):
    """The objective of docs/model.md, region by region, sharing no code with the product."""
    frame = model.study.activities.assign(revenue=lambda one: one["yield_t_ha"] * one["price_per_t"])
    priors = model.study._priors.national
    tonnes, sizes = frame["area_ha"] * frame["yield_t_ha"], model.study.regions["zone"].value_counts()
    national_mean = tonnes.groupby(frame["crop"]).sum() / sizes.sum()
    total, moved = 0, pd.Series(0.0, frame.index)
    for factor, (zone, own) in zip(factors, frame.groupby("zone"), strict=True):
        spread = (national_mean / (tonnes[own.index].groupby(own["crop"]).sum() / sizes[zone])).clip(1 / 3, 3)
        pairs = own.groupby(["crop", "system"])[["revenue", "area_ha"]].apply(
            lambda one: np.average(one["revenue"], weights=one["area_ha"])
        )
        scale = np.sqrt(pairs.to_numpy() / (priors["mean"] * spread)[pairs.index.get_level_values("crop")].to_numpy())
        inner = (factor @ factor.T)[: len(pairs), : len(pairs)]
        total += 2 * (np.trace(inner) - np.linalg.slogdet(inner)[1] - len(pairs))
        for _, region in own.groupby("region"):
            at = pairs.index.get_indexer(pd.MultiIndex.from_frame(region[["crop", "system"]]))
            root = np.sqrt(region["area_ha"].to_numpy())
            inverse = np.linalg.inv((inner * np.outer(scale, scale))[np.ix_(at, at)] / np.outer(root, root))
            uses = pd.get_dummies(region["system"]).to_numpy(dtype=float).T
            response = inverse - inverse @ uses.T @ np.linalg.inv(uses @ inverse @ uses.T) @ uses @ inverse
            crop = region["crop"].to_numpy()
            moved[region.index] = (response * (crop[:, None] == crop)) @ region["revenue"].to_numpy()
        fitted = moved[own.index].groupby(own["crop"]).sum() / own.groupby("crop")["area_ha"].sum()
        total += (((fitted - priors["mean"] * spread) / (priors["sd"] * spread)) ** 2).sum() / len(sizes)
    fitted = moved.groupby(frame["crop"]).sum() / frame.groupby("crop")["area_ha"].sum()
    return total + (((fitted - priors["mean"]) / priors["sd"]) ** 2).sum()


@pytest.mark.parametrize("seed", range(3))
def test_the_objective_is_the_one_written_down(model_of, seed):
    model = model_of(random_study(seed, regions=7, zones=3, presence=0.5))
    posterior = posterior_of(model)
    at = np.random.default_rng(seed).normal(0, 0.3, posterior.zones.size)
    assert posterior(at)[0] == pytest.approx(written_objective(model, posterior.zones.factors(at)), rel=1e-10)


@pytest.mark.parametrize("extras", [False, True], ids=["plain", "with responses and a centre"])
def test_the_gradient_matches_finite_differences(model_of, extras):
    model = model_of(random_study(1), RESPONSES if extras else {})
    random = np.random.default_rng(0)
    posterior = posterior_of(model, centre=_random_centre(posterior_of(model).zones, random, 0.2 * extras))
    at = random.normal(0, 0.2, posterior.zones.size)
    differences = [(posterior(at + step)[0] - posterior(at - step)[0]) / 2e-6 for step in 1e-6 * np.eye(len(at))]
    np.testing.assert_allclose(posterior(at)[1], differences, rtol=1e-5, atol=1e-6)


def test_random_starts_give_the_same_calibration(iran):
    posterior = posterior_of(iran)
    expected = posterior.matrices(iran._parameters)
    assert np.abs(np.tril(expected, -1)).max() > 0.05  # not a diagonal model
    for seed in range(3):
        start = np.random.default_rng(seed).normal(0, 0.3, posterior.zones.size)
        np.testing.assert_allclose(posterior.matrices(find_mode(posterior, start)), expected, atol=FIT)


def test_fitted_elasticities_are_those_of_a_small_price_rise(iran, study_of):
    fixed = {name: replace(own, curvature=0 * own.curvature) for name, own in iran.study._inputs.items()}
    model = rcp.calibrate(replace(iran.study, _inputs=fixed))
    crops = list(model.study.crops.index)
    summary = rcp.run(model, [policy(change("crop_price", scale=1.0001, crops=[c]), name=c) for c in crops]).summary
    own = summary[(summary["scenario"] == summary["item"]) & (summary["variable"] == "area")]
    both = iran.elasticities.merge(own.rename(columns={"item": "crop"}), on=["place_level", "place", "crop"])
    assert len(both) == len(iran.elasticities)
    np.testing.assert_allclose(both["change_pct"] / 0.01, both["fitted"], rtol=1e-6, atol=1e-8)


def test_tight_priors_that_can_be_met_are_met(model_of):
    # Two crops on one land: elasticity = revenue / (area × D). D = 50 gives 0.2 and 0.8, and dx = 120 / 50.
    model = model_of(TWO_CROPS, {"priors/elasticities.csv": "crop,mean,sd\na,0.2,1e-4\nb,0.8,1e-4\n"})
    assert list(model.elasticities["fitted"][:2]) == pytest.approx([0.2, 0.8], rel=1e-5)
    after = rows(rcp.run(model, policy(change("crop_price", scale=1.12, crops=["a"]))).activities)
    assert list(after["area_ha"]) == pytest.approx([102.4, 47.6], rel=1e-6)


def test_small_zones_get_more_elastic_priors_unless_given_their_own(model_of):
    # Of a, the regions grow 500, 250 and 0 t, a mean of 250; of b, 200, 200 and 8 t, a mean of 136.
    activities = "A,a,100,5,200,600\nA,b,50,4,500,900\nB,a,50,5,200,600\nB,b,50,4,500,900\nC,b,2,4,500,900\n"
    model = model_of(
        TWO_CROPS,
        {
            "regions/activities.csv": f"{HEADER}\n{activities}",
            "regions/regions.csv": "region,zone\nA,x\nB,y\nC,z\n",
            "priors/elasticities.csv": "crop,zone,mean,sd\n,,1,0.5\nb,y,0.7,0.1\n",
        },
    )
    zonal = model.elasticities.query("place_level == 'zone'").set_index(["place", "crop"])["prior"]
    expected = {("x", "a"): 0.5, ("x", "b"): 136 / 200, ("y", "a"): 1, ("y", "b"): 0.7, ("z", "b"): 3}
    assert zonal.to_dict() == pytest.approx(expected)


def test_a_prior_out_of_reach_is_reported(model_of):
    with pytest.warns(rcp.RcpWarning, match=r"over 2 sd from its prior for a \(0.00 against 0.50\)"):
        model_of(ONE_FIELD, {"priors/elasticities.csv": "crop,mean,sd\na,0.5,0.1\n"})


def with_paddy(rows, priors):
    """a and b can meet their priors of 0.2 and 0.8, whatever happens on the paddy land."""
    activities = f"{HEADER},system\nA,a,100,5,200,600,dry\nA,b,50,4,500,900,dry\n{rows}"
    elasticities = f"crop,mean,sd\na,0.2,0.002\nb,0.8,0.008\n{priors}"
    return TWO_CROPS | {"regions/activities.csv": activities, "priors/elasticities.csv": elasticities}


def national_fit(model):
    return model.elasticities.query("place_level == 'nation'").set_index("crop")["fitted"].to_dict()


@pytest.mark.parametrize("sd", [1e-5, 1e-9, 1e-15])
def test_a_crop_alone_on_its_land_with_a_tiny_sd_leaves_the_others_fitted(model_of, sd):
    with pytest.warns(rcp.RcpWarning, match=r"prior for rice \(0.00 against 0.50\)\. .* was widened"):
        model = model_of(with_paddy("A,rice,10,5,200,600,paddy\n", f"rice,0.5,{sd}\n"))
    assert national_fit(model) == pytest.approx({"a": 0.2, "b": 0.8, "rice": 0}, abs=1e-4)
    assert set(model.elasticities.query("crop == 'rice'")["prior_sd"]) == {sd}


@pytest.mark.parametrize("sd", [1e-3, 1e-9])
def test_a_crop_that_fills_its_land_with_a_tiny_sd_does_not_drag_its_neighbour(model_of, sd):
    # Rice gains only what taro loses, so its elasticity is a hundredth of taro's: 0.5 would need 50.
    rows = "A,rice,1000,5,200,600,paddy\nA,taro,10,5,200,600,paddy\n"
    with pytest.warns(rcp.RcpWarning, match=r"prior for rice \(0.01 against 0.50\)\. "):
        model = model_of(with_paddy(rows, f"rice,0.5,{sd}\ntaro,0.6,0.01\n"))
    assert national_fit(model) == pytest.approx({"a": 0.2, "b": 0.8, "rice": 0.006, "taro": 0.6}, abs=1e-3)


def test_a_tiny_sd_that_can_be_met_is_met_beside_one_that_cannot(model_of):
    rows = "A,rice,1000,5,200,600,paddy\nA,taro,10,5,200,600,paddy\n"
    with pytest.warns(rcp.RcpWarning, match=r"prior for rice \(0.01 against 0.50\)\. "):
        model = model_of(with_paddy(rows, "rice,0.5,1e-9\ntaro,0.6,1e-9\n"))
    assert national_fit(model)["taro"] == pytest.approx(0.6, abs=1e-5)


def test_a_response_out_of_reach_with_a_tiny_sd_leaves_the_elasticities_fitted(model_of):
    files = with_paddy("A,rice,10,5,200,600,paddy\n", "rice,0.5,1\n") | {
        "priors/responses.csv": "scenario,crop,area_change_pct,sd\ndear,rice,5,1e-9\n",
        "scenarios/dear.toml": '[[change]]\nwhat = "crop_price"\nscale = 1.1\ncrops = ["rice"]\n',
    }
    with pytest.warns(rcp.RcpWarning, match=r"rice under dear \(0.00% against 5.00%\)"):
        model = model_of(files)
    assert national_fit(model) == pytest.approx({"a": 0.2, "b": 0.8, "rice": 0}, abs=1e-4)


def test_a_large_misfit_does_not_stop_the_coarser_search_of_a_draw(model_of):
    with pytest.warns(rcp.RcpWarning, match="prior for rice"):
        model = model_of(with_paddy("A,rice,10,5,200,600,paddy\n", "rice,0.5,0.001\n"))
    posterior = posterior_of(model)
    found = find_mode(posterior, tolerance=1e-3)
    assert list(posterior.fitted(found).national) == pytest.approx([0.2, 0.8, 0], abs=1e-4)


def test_observed_responses_pull_the_model_and_the_gap_is_reported(model_of):
    def misses(*parts):
        area = rcp.run(model_of(random_study(1), *parts), "abol").by_crop("area")["abol"]
        return np.abs(area[["c0", "c1"]] - [-0.3, 0.2]).max()

    assert misses(RESPONSES) < misses() / 3
    table = rcp.run(model_of(random_study(1), RESPONSES), "abol").responses
    np.testing.assert_allclose(table["first_order_pct"], table["full_solve_pct"], atol=100 * SOLVE)


def test_the_layout_of_blocks_does_not_matter(model_of, monkeypatch):
    files, shock = random_study(3, regions=40, presence=0.4), policy(change("crop_price", scale=4, crops=["c1"]))
    whole = rcp.run(model_of(files), shock).activities
    monkeypatch.setattr(blocks, "_FEWEST_REGIONS", 1)
    monkeypatch.setattr(blocks, "_MATRIX_ENTRIES", 50)
    model = model_of(files)
    assert len(model._supply.kkt) > 10
    pd.testing.assert_frame_equal(rcp.run(model, shock).activities, whole, rtol=1e-5, atol=1e-3)


def test_a_zones_own_prior_and_the_nations_are_weighed_by_their_sds(model_of):
    files = {
        "regions/regions.csv": "region,zone\nA,x\n",
        "priors/elasticities.csv": "crop,zone,mean,sd\na,,0.2,0.002\na,x,0.205,0.004\nb,,1,1e9\n",
    }
    assert national_fit(model_of(TWO_CROPS, files))["a"] == pytest.approx((4 * 0.2 + 0.205) / 5, abs=1e-4)


def test_a_region_of_many_crops_is_inverted_as_a_narrow_one_is(model_of, monkeypatch):
    model = model_of(random_study(3, 4, crops=5))
    posterior = posterior_of(model)
    at = np.random.default_rng(3).normal(0, 0.2, posterior.zones.size)
    narrow = posterior(at)
    monkeypatch.setattr("rcp.calibration.hpd._WIDE", 1)
    wide = posterior(at)
    assert wide[0] == pytest.approx(narrow[0], rel=1e-10)
    np.testing.assert_allclose(wide[1], narrow[1], atol=1e-9 * np.abs(narrow[1]).max())


def test_the_mode_is_the_one_that_scipy_finds(iran):
    posterior = posterior_of(iran)
    options = {"ftol": 0, "gtol": 1e-8}
    theirs = minimize(posterior, np.zeros(posterior.zones.size), jac=True, method="L-BFGS-B", options=options).x
    np.testing.assert_allclose(posterior.matrices(iran._parameters), posterior.matrices(theirs), atol=FIT)


@pytest.mark.parametrize("sampled", [0.6, 0.01])
def test_a_search_by_sample_ends_at_the_mode_of_all_regions(model_of, monkeypatch, sampled):
    """The smaller sample is of no use, and the search goes on without it."""
    loose = {name: text.replace("0.05", "0.5") for name, text in RESPONSES.items()}
    model = model_of(random_study(0, regions=600, crops=4, zones=2), loose)
    posterior, sample, passes = posterior_of(model), Posterior.sample, []
    monkeypatch.setattr(search, "_SURVEY", 1)
    monkeypatch.setattr(Posterior, "sample", lambda self, _: sample(self, int(600 * sampled)))
    monkeypatch.setattr(search, "_search", lambda *given, own=search._search: passes.append(given[0]) or own(*given))
    found, fitted = search.fit_mode(posterior)
    assert (passes[-1] is posterior) == (sampled < 0.5)
    np.testing.assert_allclose(found, model._parameters, atol=1e-7)
    np.testing.assert_allclose(fitted.zonal, model._fitted.zonal, rtol=1e-7)
    np.testing.assert_allclose(fitted.responses, model._fitted.responses, atol=1e-7)


def test_a_survey_that_saves_memory_has_the_same_answers(monkeypatch):
    study, scenarios = rcp.load_study(), ["abol", "targ", "abol-markets"]
    plain = rcp.run(rcp.calibrate(study), scenarios)
    monkeypatch.setattr(hpd, "_LARGE", 1)
    monkeypatch.setattr(supply, "_TOO_MANY_TO_KEEP", 1)
    monkeypatch.setattr("rcp.accounts.lmdi._AT_ONCE", 100)
    model = rcp.calibrate(study)
    lean = rcp.run(model, scenarios)
    assert all(kkt.inverse is None for kkt in model._supply.kkt)
    pd.testing.assert_frame_equal(lean.summary, plain.summary, rtol=1e-9)
    pd.testing.assert_frame_equal(lean.decomposition, plain.decomposition, rtol=1e-9, atol=1e-5)


@pytest.mark.parametrize("symmetric", [False, True])
def test_many_tiny_matrices_are_inverted_as_lapack_does(symmetric):
    matrices = np.random.default_rng(0).normal(size=(300, 5, 5)) + 6 * np.eye(5)
    matrices[0, 0, 0], matrices[1, 0, 0] = 0, 1e-13  # these need their rows exchanged
    matrices = matrices + matrices.mT if symmetric else matrices
    np.testing.assert_allclose(invert(matrices, symmetric), np.linalg.inv(matrices), atol=1e-11)
