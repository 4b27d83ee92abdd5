"""Markets, limits and sectors that tests share, and the check of an equilibrium against cvxpy."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.synthetic import INPUTS, random_inputs
from rcp.simulation import reference
from rcp.simulation.simulate import simulate
from tests.support import change, plan_for, policy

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


def study_with_inputs(seed):
    """Every third has animals and resources."""
    if seed % 3 == 2:
        return random_inputs(seed, regions=2, crops=3, sector=True)
    return with_markets(random_inputs(seed), ["closed", "traded", "fixed"])


def random_reform(model, seed, **content):
    """About half of the levers on inputs, each on some input, and limits on one that has a voucher and on another."""
    random, farms = np.random.default_rng([seed, 3]), model._supply.farms

    def on_input(what, **how):
        return change(what, inputs=str(random.choice(list(INPUTS))), **how)

    first, second = (str(name) for name in random.permutation(list(INPUTS))[:2])
    own = farms.inputs[first]
    by_farm = (
        farms.by_region @ (farms.area * np.minimum(own.rate, own.ration_per_ha) * (own.subsidy > 0)) / farms.weight
    )
    changes = [
        change("subsidy", scale=random.uniform(0.3, 1.15)),
        on_input("input_price", scale=random.uniform(0.9, 2)),
        change("subsidy", set=0, crops=farms.crops[0]),
        change("subsidy", set=-0.1, crops=farms.crops[-1]),
        change("farm_price", inputs=second, set=INPUTS[second][0] * random.uniform(0.7, 1.2)),
        change("ration_per_ha", scale=random.uniform(0.6, 1.6)),
        change("ration_per_ha", inputs=second, set=float(np.median(farms.inputs[second].rate[farms.fields]))),
        change("ration_per_region", scale=random.uniform(0.6, 1.6)),
        change("ration_per_region", inputs=first, set=float(random.choice(by_farm)) * random.uniform(0.85, 1.05)),
        on_input("input_efficiency", set=random.uniform(0.8, 1.3)),
        on_input("leakage", set=0.2),
        change("public_cost", set=5),
        change("yield", scale=random.uniform(0.85, 1.1), crops=farms.crops[1]),
        change(
            "cost" if content.get("markets") else "crop_price", scale=random.uniform(0.7, 1.3), crops=farms.crops[-1]
        ),
        change("output_payment", set=5, crops=farms.crops[0]),
    ]
    limits = [
        {"what": first, "scale": random.uniform(0.7, 1)},
        {"what": first, "scale": random.uniform(0.7, 1), "per": "region"},
        {"what": second, "scale": random.uniform(0.7, 1), "per": str(random.choice(["nation", "region"]))},
        {"what": second, "scale": random.uniform(0.7, 1), "systems": "irrigated"},
    ]
    return policy(
        *(one for one in changes if random.random() < 0.5),
        limit=[one for one in limits if random.random() < 0.3],
        subsidy_rule=[None, "share", {first: "farm_price"}][random.integers(3)],
        **content,
    )


def gaps_from(solution, optimum):
    """In levels, in each field's use of an input, and in income. As shares of the base level, use and turnover."""
    farms = solution.farms
    bases = {name: farms.level * np.where(own.rate > 0, own.rate, 1) for name, own in farms.inputs.items()}
    return (
        np.abs((solution.level[:, 0] - optimum.level) / farms.level).max(),
        max(np.abs((solution.use(name)[:, 0] - use) / bases[name]).max() for name, use in optimum.uses.items()),
        abs(solution.income.sum() - optimum.income) / (farms.level @ farms.turnover),
    )


def assert_is_optimum(solution, optimum):
    np.testing.assert_array_less(gaps_from(solution, optimum), 1e-5)


# The hectare's curve, from the formulas: t of crop for the last kg, and what that is worth.
SLOPE = 4 * 0.013 * 0.52 * np.exp(-1.56) / (1 - 0.52 * np.exp(-1.56))
WORTH = 220 * SLOPE


def rate_at(price, worth=WORTH):
    """On the hectare, whose last kg cost 0.2 in the base year."""
    return 120 - np.log((price - 0.2 + WORTH) / worth) / 0.013


def yield_at(rate):
    return 4 + SLOPE / 0.013 * (1 - np.exp(-0.013 * (rate - 120)))


def income_at(rate):
    """The change on the hectare, before any subsidy."""
    return 220 * (yield_at(rate) - 4) - (rate - 120) * (1 + WORTH - 0.2) - 96


# With the hectare's nitrogen, 40 kg of phosphate at a fixed rate. 96 + 20 reach the farmer, 24 leak, and the budget
# pays 1.05 × 140 = 147.
OVERHEADS = {
    "regions/input_use.csv": "input,rate,price,subsidy\nnitrogen,120,1,0.8\nphosphate,40,2,0.5\n",
    "regions/inputs.csv": "input,leakage,domestic_supply\nnitrogen,0.2,0.1\nphosphate,,0.05\n",
    "regions/dataset.toml": 'base_year = "2020"\nadmin_cost = { subsidy = 0.05, area_payment = 0.03 }\n',
}
