"""Markets, limits and sectors that tests share, and the check of an equilibrium against cvxpy."""

import numpy as np
import pandas as pd
import pytest

from rcp.simulation import reference
from rcp.simulation.simulate import simulate
from tests.support import change, plan_for

MARKET = "crop,market,demand_elasticity,imports_t,exports_t,import_price_per_t,export_price_per_t"
LIMITS = {
    "none": [],
    "national nitrogen": [{"what": "nitrogen", "scale": 0.7}],
    "regional water": [{"what": "water", "scale": 0.8, "per": "region"}],
    "all at once": [
        {"what": "nitrogen", "scale": 0.7},
        {"what": "nitrogen", "scale": 0.72, "per": "region"},
        {"what": "water", "scale": 0.9},
        {"what": "water", "scale": 0.85, "per": "region", "zones": ["z0"]},
    ],
}
SHOCKS = {
    "slack rows bind": [
        change("resource", scale=0.7, resources=["autumn", "harvest"]),
        change("crop_price", scale=1.6, crops="c1"),
    ],
    "priced rows go slack": [change("resource", scale=4, resources=["traction", "spring"]), change("cost", scale=1.3)],
    "feed, risk and land": [
        change("crop_price", scale=1.8, crops="c2"),
        change("cost", scale=3, crops="hens"),
        change("risk", scale=0.3, crops=["c1", "cows"]),
        change("area_payment", set=200),
    ],
    "a resource is gone": [change("resource", set=0, resources="traction"), change("land", set=0, regions="r0")],
}
AREA_LIMITS = [
    {"what": "area", "crops": "c0", "scale": 0.8},
    {"what": "area", "crops": "c3", "scale": 0.7, "per": "region"},
    {"what": "nitrogen", "scale": 0.8},
]
HENS = {
    # Revenue is 50 a head, so Q = 50 / (0.5 × 1000) = 0.1.
    "regions/livestock.csv": "region,animal,head,cost_per_head\nA,hens,1000,10\n",
    "regions/flows.csv": "activity,commodity,t_per_unit\nhens,eggs,0.04\nhens,meat,0.01\nhens,a,-0.1\nb,straw,2\n",
    "regions/commodities.csv": "commodity,price_per_t\neggs,1000\nmeat,1000\nstraw,0.000001\n",
    "priors/elasticities.csv": "crop,mean,sd\na,0.5,1e9\nb,1,1e9\nhens,0.5,1e9\n",
}


def labour(resource, uses="a,labour,1\nb,labour,3\n"):
    """The base year uses 250."""
    return {
        "regions/resources.csv": f"region,resource,available,shadow_price,supply_elasticity\nA,labour,{resource}\n",
        "regions/uses.csv": f"activity,resource,amount\n{uses}",
    }


def with_markets(files, regimes, elasticity=-0.4):
    activities = files["regions/activities.csv"]
    tonnes = (activities["area_ha"] * activities["yield_t_ha"]).groupby(activities["crop"]).sum()
    value = (activities["area_ha"] * activities["yield_t_ha"] * activities["price_per_t"]).groupby(activities["crop"])
    price = value.sum() / tonnes
    columns = {
        "market": np.resize(regimes, len(price)),
        "demand_elasticity": elasticity,
        "imports_t": 0.2 * tonnes,
        "import_price_per_t": 1.05 * price,
        "export_price_per_t": 0.95 * price,
    }
    return files | {"regions/markets.csv": pd.DataFrame(columns).reset_index()}


def assert_equals_cvxpy(model, scenario):
    farms, plan = model._supply.farms, plan_for(model, scenario)
    solution = simulate(model._supply, plan)
    area, uses = reference.equilibrium(model._supply, plan)
    assert np.abs((solution.area[:, 0] - area) / farms.area).max() < 1e-5
    assert (solution.area * solution.rates["nitrogen"]).sum() == pytest.approx(uses["nitrogen"].sum(), rel=1e-5)
