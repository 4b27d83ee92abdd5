"""Swept points with markets, a budget or limits, against cvxpy on the same Iranian problems."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import rcp
from benchmarks.measure import Figure, seconds
from rcp.arrays import KG_PER_T, Floats
from rcp.farming.hectare import best_hectare
from rcp.simulation import reference
from rcp.simulation.plan import Plan, make_plan
from rcp.simulation.simulate import simulate
from rcp.study.source import bundled_study

POINTS = 10_000
CHECKED = (1234, 4321, 6543, 8765)


def _plan(model: rcp.Model, **content: object) -> Plan:
    scenario = model.study._scenario_set.get(rcp.scenario("point", **content))
    return make_plan(model.study, model._supply.farms, scenario)


def _gap(model: rcp.Model, point: pd.Series, level: Floats, nitrogen: Floats, subsidy: Floats) -> float:
    """Between a sweep's totals, and those of cvxpy's levels and nitrogen."""
    theirs = [level @ model._supply.farms.inputs["water"].rate, nitrogen.sum() / KG_PER_T, nitrogen @ subsidy[:, 0]]
    return float(np.abs(point[["water", "nitrogen", "subsidy"]].to_numpy() / theirs - 1).max())


def _faster(what: str, ours: float, theirs: float, target: float) -> Figure:
    return Figure(what, f"{1e6 * ours:.0f} µs against {1e3 * theirs:.0f} ms", theirs / ours, "×", None, target)


def _with_three_nutrients(iran: rcp.Study) -> rcp.Study:
    """Iran's fields, with made-up phosphate and potash, curves from agronomy, and a ration of the median nitrogen."""
    fields = iran.activities
    keys, rate, price = fields[["region", "crop", "system"]], fields["nitrogen_kg_ha"], fields["nitrogen_price_per_kg"]
    shares = {"phosphate": 0.4, "potash": 0.15}
    use = [keys.assign(input=name, rate=share * rate, price=price, subsidy=price / 3) for name, share in shares.items()]
    use.append(pd.DataFrame({"input": ["nitrogen"], "ration_per_ha": rate.median()}))
    curves = {"input": ["nitrogen", *shares], "k": [0.013, 0.03, 0.03], "yield_without": [0.48, 0.82, 0.98]}
    with warnings.catch_warnings(action="ignore", category=rcp.RcpWarning):
        return rcp.make_study(
            fields,
            regions=iran.regions,
            elasticities=pd.DataFrame({"crop": iran.crops.index, "mean": 0.5, "sd": 0.25}),
            rents=pd.DataFrame({"mean": [5e6]}),
            input_use=pd.concat(use),
            curves=pd.DataFrame(curves).assign(demand_elasticity=-0.3),
        )


def _three_nutrients(iran: rcp.Study) -> Iterator[Figure]:
    with warnings.catch_warnings(action="ignore", category=rcp.RcpWarning):
        model, factors = rcp.calibrate(_with_three_nutrients(iran)), np.linspace(0, 1.5, POINTS)
        ours = seconds(lambda: rcp.sweep(model, {"subsidy": factors}, jobs=1), 3) / POINTS
        point = rcp.sweep(model, {"subsidy": [0.5]}).iloc[0]
    plan = _plan(model, change=[{"what": "subsidy", "scale": 0.5}])
    stated = seconds(lambda: reference.equilibrium(model._supply, plan))
    yield _faster("A swept point with three inputs and a ration, faster than the cvxpy statement", ours, stated, 500)
    _, uses = reference.equilibrium(model._supply, plan)
    gap = max(abs(KG_PER_T * point[name] / uses[name].sum() - 1) for name in ("nitrogen", "phosphate", "potash"))
    yield Figure("Largest relative gap between that point's inputs and cvxpy's", "", gap, "", 1e-5)


def sweeps(_folder: Path) -> Iterator[Figure]:
    model = rcp.calibrate(rcp.load_study(bundled_study()))
    supply, factors, gaps = model._supply, np.linspace(0, 2, POINTS), []

    def closely(plan: Plan) -> tuple[Floats, Floats]:
        """At its usual tolerance, cvxpy itself is 2e-8 out. This one is more than it can confirm, and it says so."""
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            level, uses = reference.equilibrium(supply, plan, tolerance=1e-14)
            return level, uses["nitrogen"]

    def swept(vary: dict[str, Floats], scenario: rcp.Scenario | str) -> tuple[pd.DataFrame, float]:
        time = seconds(lambda: rcp.sweep(model, vary, scenario, jobs=1), 3) / POINTS
        return rcp.sweep(model, vary, scenario, jobs=1), time

    table, ours = swept({"subsidy": factors}, rcp.scenario("prices", markets=True))
    for at in CHECKED:
        plan = _plan(model, change=[{"what": "subsidy", "scale": float(factors[at])}], markets=True)
        gaps.append(_gap(model, table.iloc[at], *closely(plan), plan.levers["subsidy"]))
    stated = seconds(lambda: reference.equilibrium(supply, plan))
    yield _faster("A swept point with markets, faster than the cvxpy statement", ours, stated, 500)

    table, ours = swept({"budget": factors}, "targ")
    for at in CHECKED:
        levers = simulate(supply, _plan(model, extends="targ", budget={"share": float(factors[at])})).levers
        level = reference.regional_levels(supply, levers)
        nitrogen = level * best_hectare(supply.farms, levers).rates["nitrogen"][:, 0]
        gaps.append(_gap(model, table.iloc[at], level, nitrogen, levers["subsidy"]))
    loop = seconds(lambda: reference.regional_levels(supply, levers))
    yield _faster("A swept point with a budget, faster than the cvxpy loop", ours, loop, 1500)

    cuts = np.linspace(0.8, 1, POINTS)
    table, ours = swept({"limit.water": cuts / 0.8}, "drought")
    for at in CHECKED:
        plan = _plan(model, limit=[{"what": "water", "scale": float(cuts[at]), "per": "region"}])
        gaps.append(_gap(model, table.iloc[at], *closely(plan), plan.levers["subsidy"]))
    stated = seconds(lambda: reference.equilibrium(supply, plan))
    yield _faster("A swept point with a limit in each region, faster than the cvxpy statement", ours, stated, 100)
    yield Figure("Largest relative gap between those points' totals and cvxpy's", "", max(gaps), "", 1e-8)
    yield from _three_nutrients(model.study)
