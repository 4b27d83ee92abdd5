"""Gradual adjustment and scaled land, where regions have several lands and bear risk."""

import numpy as np

from benchmarks.synthetic import random_sector, random_study
from rcp.simulation.paths import PartialAdjustment
from rcp.simulation.solver import allocate


def levels(supply, margin_change):
    return allocate(supply, margin_change[:, None], supply.farms.constraints.available[:, None]).level[:, 0]


def test_scaled_land_is_as_if_calibrated_on_it(model_of):
    # With loose priors L = I, and with a zone for each region B does not depend on the areas.
    files = random_study(2, regions=3, zones=3) | {
        "priors/elasticities.csv": "crop,mean,sd\n,0.5,1e9\n",
        "priors/calibration.toml": "risk_aversion = 3\nzone_spread = 1\n",
        "priors/risk.csv": "crop,cv\n,0.3\n",
        "priors/correlations.csv": "crop,other,correlation\n,,0.4\n",
    }
    model, random = model_of(files), np.random.default_rng(0)
    farms, activities = model._supply.farms, model.study.activities
    factors, change = random.uniform(0.5, 2, len(farms.land_area)), random.uniform(0, 100, len(farms.level))
    scaled = activities.assign(area_ha=activities["area_ha"] * factors[farms.land])
    keys = ["region", "crop", "system"]
    rows = files["regions/activities.csv"].drop(columns="area_ha").merge(scaled[[*keys, "area_ha"]], on=keys)
    other = model_of(files, {"regions/activities.csv": rows})
    np.testing.assert_allclose(levels(model._supply.with_land(factors), change), levels(other._supply, change), 1e-9)


def test_levels_close_their_share_of_the_gap_from_anywhere_on_the_same_constraints(model_of):
    files = random_sector(3)
    fixed = {"regions/resources.csv": None, "regions/uses.csv": None, "priors/rents.csv": "mean\n150\n"}
    supply, random = model_of(files, fixed)._supply, np.random.default_rng(0)
    earlier, later = supply.farms.turnover * random.uniform(-0.01, 0.01, (2, len(supply.farms.level)))
    previous, optimum = levels(supply, earlier), levels(supply, later)
    stepped = levels(PartialAdjustment(supply, 0.3).toward(previous), later)
    np.testing.assert_allclose(stepped - previous, 0.3 * (optimum - previous), rtol=1e-6)
