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
