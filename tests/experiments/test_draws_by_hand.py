"""Each uncertain input has the distribution that the manual states, and gets its share of the variance."""

import itertools

import numpy as np
import pandas as pd
import pytest

import rcp
from rcp.calibration.hpd import Zones
from rcp.calibration.targets import CalibrationTarget
from rcp.experiments import draws
from rcp.experiments import draws as statistics
from tests.support import HEADER, TWO_CROPS, change, policy

NO_SPREAD = dict.fromkeys(draws.SOURCES, 0)
NORMAL = np.array([-1.645, 0, 1.645])  # its 5th, 50th and 95th percentiles
# Those of a lognormal with a mean of 1 and an sd of 0.2.
FACTORS = np.exp(np.sqrt(np.log(1.04)) * NORMAL) / np.sqrt(1.04)


def range_of_area(found, item):
    row = found.ranges.query("variable == 'area' and place_level == 'nation' and item == @item").iloc[0]
    return row[["change_p05", "change_p50", "change_p95"]].to_numpy(float)


def range_of_a(model, **spreads):
    """Hectares that a gains when its revenue rises by 120, which is 120 over the sum of the two slopes."""
    dearer = policy(change("crop_price", scale=1.12, crops="a"))
    return range_of_area(rcp.uncertainty(model, dearer, draws=200, spread=NO_SPREAD | spreads, jobs=1), "a")


def test_a_zones_prior_is_drawn(model_of):
    # Priors this loose act only through the zone's mean, which makes a's slope 20 / f.
    model = model_of(TWO_CROPS, {"priors/elasticities.csv": "crop,mean,sd\na,0.5,1e8\nb,1,1e3\n"})
    np.testing.assert_allclose(range_of_a(model, elasticities=1e-9), 120 / (20 / FACTORS + 40), rtol=0.03)


def test_the_nations_prior_is_drawn_with_it(model_of):
    # One factor moves both elasticities, so tight priors give the mean of their own factors, weighted by 1 / sd².
    model = model_of(TWO_CROPS, {"priors/elasticities.csv": "crop,mean,sd\na,0.2,0.004\nb,0.8,0.016\n"})
    own = np.random.default_rng(0).lognormal(-np.log(1.04) / 2, np.sqrt(np.log(1.04)), (2, 100_000))
    expected = np.percentile(2.4 * np.average(own, axis=0, weights=own**-2), [5, 50, 95])
    np.testing.assert_allclose(range_of_a(model, elasticities=10), expected, rtol=0.06)


def test_each_systems_rent_is_drawn_apart_with_its_own_sd(model_of):
    # With Q = 200, a cost of 1,100 idles (1,100 - rent) / 200 ha of each land. The rents' variances are 100 and 400.
    files = {
        "regions/activities.csv": f"{HEADER},system\nA,a,10,5,200,600,dry\nA,a,10,5,200,600,wet\n",
        "priors/elasticities.csv": "crop,mean,sd\na,0.5,1e9\n",
        "priors/rents.csv": "system,mean,sd\ndry,500,10\nwet,500,20\n",
    }
    dearer = policy(change("cost", add=1100))
    found = rcp.uncertainty(model_of(TWO_CROPS, files), dearer, draws=200, spread=NO_SPREAD | {"rents": 1}, jobs=1)
    np.testing.assert_allclose(range_of_area(found, "a"), -6 + NORMAL * np.sqrt(500) / 200, atol=0.04)
    shares = found.drivers.query("variable == 'production'").set_index("member")["share_of_variance"]
    assert shares["dry"] / (shares["dry"] + shares["wet"]) == pytest.approx(0.2, abs=0.05)


def shares_of_variance(members):
    """Of y = 3 a + b on a grid of three by three, where ranks are the values themselves but for scale."""
    grid = pd.DataFrame(
        itertools.product([-1, 0, 1], repeat=2), columns=pd.MultiIndex.from_product([["s"], ["a", "b"]])
    )
    outcome = (3 * grid["s", "a"] + grid["s", "b"]).to_numpy(float)
    table = statistics.drivers(grid[[("s", member) for member in members]], {("test", "y"): outcome})
    return table.set_index("member")["share_of_variance"].to_dict()


def test_shares_of_variance_go_by_the_square_of_an_inputs_effect():
    assert shares_of_variance("ab") == pytest.approx({"a": 0.9, "b": 0.1, "": 0})


def test_the_remainder_is_what_the_adjusted_r_squared_leaves():
    assert shares_of_variance("a") == pytest.approx({"a": 1 - 0.1 * 8 / 7, "": 0.1 * 8 / 7})


def test_a_sign_is_counted_among_the_draws_that_have_a_value():
    found = statistics.signs(np.array([1, 2, 3, -1, 0, np.nan]))
    assert found == pytest.approx({"share_positive": 3 / 5, "share_negative": 1 / 5})


def test_a_drawn_priors_sd_moves_with_its_mean():
    drawn = draws._lognormal(CalibrationTarget(np.array(2.0), np.array(0.4)), NORMAL, 1)
    np.testing.assert_allclose([drawn.mean, drawn.sd], [2 * FACTORS, 0.4 * FACTORS])


def test_cross_effects_are_correlations(model_of):
    # For two crops the correlation is tanh(z), so the sum of the slopes is 60 - 2 tanh(z) sqrt(20 × 40).
    model = model_of(TWO_CROPS)
    # Taken back to z, whose sd is 0.3, the sampling error is the same at both ends.
    z = np.arctanh((60 - 120 / range_of_a(model, cross=2)) / (2 * np.sqrt(800)))
    np.testing.assert_allclose(z, 0.3 * NORMAL, atol=0.09)
    centre = draws._random_centre(Zones(model._supply.farms), np.random.default_rng(0), 1)
    np.testing.assert_allclose(np.diag(centre[0]), 1)
