"""Solve the cvxpy statement, and read a solution from its variables and shadow prices."""

import warnings
from dataclasses import replace

import cvxpy as cp
import numpy as np

from rcp.arrays import Floats, ratio
from rcp.calibration.supply import Supply
from rcp.farming.hectare import Hectare, best_hectare
from rcp.farming.levers import without_taxes
from rcp.simulation.equilibrium import Duals, hiring_cost
from rcp.simulation.reference import Statement, solve_by_clarabel
from rcp.simulation.solution import Solution
from rcp.study.levers import lever_key

_TOLERANCE = 1e-12
_OSQP = {"eps_abs": 1e-10, "eps_rel": 1e-10, "max_iter": 100_000, "polishing": True}
_NONE_LEFT, _TOO_LITTLE_FOR_A_RATE = 1e-8, 1e-6  # of an activity's base level


def state(supply: Supply, found: Solution, hectare: Hectare | None = None, share: object = None) -> Statement:
    """The problem of which rcp has `found` the solution. Its budget and targets enter at the payments that met them."""
    return Statement(supply, replace(found.plan, levers=found.levers), hectare=hectare, share=share)


def rates_at_fixed_prices(found: Solution) -> Hectare | None:
    """Each hectare's best rates, where no market, ration or limit on an input ties them to other hectares'."""
    plan = found.plan
    if plan.demand or any(what != "area" for what in plan.limits.what):
        return None
    return best_hectare(found.farms, without_taxes(found.farms, found.levers))


def solve(problem: cp.Problem) -> str:
    """By OSQP where the problem is quadratic, and otherwise or if that falls short by Clarabel. Returns which."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the status says so too
        has_cones = any(isinstance(row, (cp.SOC, cp.ExpCone)) for row in problem.constraints)
        if problem.is_qp() and not has_cones:  # which is_qp overlooks in cvxpy 1.6
            problem.solve(cp.OSQP, **_OSQP)
            if problem.status in (cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED):
                return "OSQP"
        solve_by_clarabel(problem, _TOLERANCE)
    return "Clarabel"


def read_solution(stated: Statement, found: Solution) -> Solution:
    """From a statement that has been solved. What is no longer grown keeps the rates that rcp `found`."""
    farms, share = stated.farms, stated.share.value
    level = np.where(share > _NONE_LEFT, stated.level.value, 0)[:, None]

    def per_hectare(total: cp.Expression, otherwise: Floats) -> Floats:
        own = np.maximum(0, ratio(total.value[:, None], level, 0))
        return np.where(share[:, None] > _TOO_LITTLE_FOR_A_RATE, own, otherwise)

    rates = {name: per_hectare(use, found.rates[name]) for name, use in stated.uses.items()}
    extras = {
        name: np.where(
            curves.responds, rates[name] * found.levers[lever_key("input_efficiency", name)] - curves.rate, 0
        )
        for name, curves in farms.curves.items()
    }
    shadow_price = np.zeros_like(found.shadow_price)
    for rows, row in stated.resources:
        shadow_price[rows, 0] = row.shadow_price(stated.money)
    solution = replace(
        found,
        level=level,
        yield_=per_hectare(stated.quantities["production"], found.yield_),
        rates=rates,
        extras=extras,
        shadow_price=shadow_price,
        duals=found.duals and _duals(stated, found.duals),
        residual=max(float(np.max(constraint.violation())) for constraint in stated.constraints),
    )
    income = solution.margin_over(found.levers["cost"]) - stated.calibrated_cost(level[:, 0])[:, None]
    income -= level * sum(curves.hidden_cost(extras[name]) for name, curves in farms.curves.items())
    return replace(solution, income=income - hiring_cost(farms, level, shadow_price))


def _duals(stated: Statement, like: Duals) -> Duals:
    money, limits = stated.money, stated.plan.limits
    price_change = np.zeros_like(like.price_change)
    national, regional = np.zeros_like(like.national_shadow_price), np.zeros_like(like.regional_shadow_price)
    for good, (row, _) in stated.markets.items():
        price_change[good] = row.shadow_price(money)
    for limit, region, row in stated.limits:
        (national if region is None else regional[region])[limit] = row.shadow_price(money)
    for limit in limits.rations:
        if limits.what[limit] in stated.rations:
            regions, row = stated.rations[limits.what[limit]]
            regional[regions, limit, 0] = row.shadow_price(money)
    return Duals(price_change, national, regional)
