"""The model stated in cvxpy: slow, readable, and the yardstick for the solver that is used in practice.

Solvers lose the small effects under study if handed hectares and rials. So each variable is measured
from its base, in a unit of its own, and each objective is divided by a typical income.
"""

from typing import Any

import cvxpy as cp
import numpy as np

from rcp.arrays import Floats, sum_by
from rcp.calibration.supply import Programme, Supply
from rcp.errors import SolveError
from rcp.farming.farms import Farms
from rcp.farming.hectare import best_hectare
from rcp.farming.levers import Levers
from rcp.simulation.demand import Demand
from rcp.simulation.plan import Caps, Plan


def _solve(objective: Any, constraints: list[Any], tolerance: float) -> None:
    problem = cp.Problem(cp.Maximize(objective), constraints)
    problem.solve(cp.CLARABEL, tol_gap_abs=tolerance, tol_gap_rel=tolerance, tol_feas=tolerance)
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise SolveError(f"cvxpy finds the problem {problem.status}")


def _linear_cost(supply: Supply, programme: Programme) -> Floats:
    """d = gm0 - Q x0 - A' phi"""
    farms, own = supply.farms, programme.activities
    margin = farms.revenue[own] - farms.cost[own] + farms.subsidy[own] * farms.nitrogen[own]
    return margin - programme.quadratic @ farms.area[own] - programme.uses.T @ supply.rent[programme.lands]


def regional_areas(supply: Supply, levers: Levers) -> Floats:
    """At fixed prices, for each region:  max (gm - d)'x - x'Qx/2  subject to  Ax <= b, x >= 0."""
    farms = supply.farms
    base_margin = farms.revenue - farms.cost + farms.subsidy * farms.nitrogen
    margin = base_margin + best_hectare(farms, levers).margin_change[:, 0]
    areas = np.empty_like(farms.area)
    for programme in supply.programmes():
        own, quadratic, land = programme.activities, programme.quadratic, farms.land_area[programme.lands]
        base = farms.area[own]
        money = base @ farms.revenue[own]
        unit = np.sqrt(money / np.diag(quadratic))
        move = cp.Variable(len(own))
        area = base + cp.multiply(unit, move)
        slope = margin[own] - _linear_cost(supply, programme) - quadratic @ base
        curve = cp.psd_wrap(quadratic * np.outer(unit, unit) / money)
        constraints = [
            area / base >= 0,
            programme.uses @ area / land <= levers["land"][programme.lands, 0] / land,
        ]
        _solve((slope * unit / money) @ move - cp.quad_form(move, curve) / 2, constraints, 1e-13)
        areas[own] = area.value
    return areas


def equilibrium(supply: Supply, plan: Plan) -> tuple[Floats, Floats]:
    """Areas and total nitrogen by activity, where producers' plus consumers' surplus is greatest."""
    farms, levers = supply.farms, {lever: values[:, 0] for lever, values in plan.levers.items()}
    money = farms.area @ farms.revenue / len(farms.area)
    share = cp.Variable(len(farms.area))
    area = cp.multiply(farms.area, share)
    constraints: list[Any] = []
    extra_nitrogen, extra_yield = _nitrogen_curves(farms, share, constraints)
    nitrogen = cp.multiply(farms.area, cp.multiply(farms.nitrogen, share) + extra_nitrogen)
    production = cp.multiply(levers["yield"] * farms.area, share + extra_yield)
    other_cost = levers["cost"] - farms.nitrogen_price * farms.nitrogen - levers["area_payment"]
    net_price = levers["nitrogen_price"] - levers["subsidy"]
    surplus = (levers["crop_price"] + levers["output_payment"]) @ production - net_price @ nitrogen - other_cost @ area
    for programme in supply.programmes():
        own, quadratic, land = programme.activities, programme.quadratic, farms.land_area[programme.lands]
        base = farms.area[own]
        root = np.linalg.cholesky(quadratic * np.outer(base, base) / money).T
        surplus -= (_linear_cost(supply, programme) + quadratic @ base) @ area[own]
        surplus -= money * cp.sum_squares(root @ (share[own] - 1)) / 2
        constraints.append(programme.uses @ area[own] / land <= levers["land"][programme.lands] / land)
    if plan.demand:
        surplus += _market_surplus(farms, plan.demand, production, constraints)
    if plan.caps:
        constraints += _limits(farms, plan.caps, [nitrogen, cp.multiply(farms.water, area)])
    _solve(surplus / money, constraints, 1e-12)
    return area.value, nitrogen.value


def _nitrogen_curves(farms: Farms, share: Any, constraints: list[Any]) -> tuple[Any, Any]:
    """x dn and x dy / y0, each over x0. In these, and not in rates, production is concave."""
    extra, bend = cp.Variable(len(farms.area)), cp.Variable(len(farms.area))
    slope = (farms.nitrogen_price - farms.subsidy) / farms.revenue
    responsive = farms.curvature < 0
    dose = np.where(responsive, np.sqrt(farms.yield_ / np.where(responsive, -farms.curvature, 1)), 0)
    gain = cp.multiply(slope * dose, extra) - bend
    if len(rows := np.flatnonzero(~farms.mitscherlich)):
        # bend >= extra² / share
        constraints.append(cp.SOC((share + bend)[rows], cp.vstack([2 * extra[rows], (share - bend)[rows]]), axis=0))
    if len(rows := np.flatnonzero(farms.mitscherlich)):
        k = -2 * farms.curvature[rows] / (slope * farms.yield_)[rows]
        # What is left of the curve's rise, m / k at the base point, is at least share × exp(-k dn) of that.
        left = share[rows] - cp.multiply(k / slope[rows], gain[rows])
        constraints.append(cp.ExpCone(-cp.multiply(k * dose[rows], extra[rows]), share[rows], left))
    extra_nitrogen = cp.multiply(dose, extra)
    constraints += [
        (cp.multiply(farms.nitrogen, share) + extra_nitrogen) / np.maximum(1, farms.nitrogen) >= 0,
        share + gain >= 0,
    ]
    return extra_nitrogen, gain


def _market_surplus(farms: Farms, demand: Demand, production: Any, constraints: list[Any]) -> Any:
    """What buyers would pay beyond the base price, which the regions' revenue already counts."""
    surplus = 0
    for crop in np.flatnonzero(demand.clears):
        size = demand.consumption[crop]
        more = cp.Variable()
        available = cp.sum(production[farms.crop == crop]) + demand.net_imports[crop]
        for sign, parity in ((1, demand.highest_shift[crop]), (-1, demand.lowest_shift[crop])):
            if np.isfinite(parity):
                traded = size * cp.Variable(nonneg=True)
                available += sign * traded
                surplus -= sign * parity * traded
        constraints += [1 + more == available / size, more >= -1]
        surplus -= size**2 * cp.square(more) / (2 * demand.slope[crop])
    return surplus


def _limits(farms: Farms, caps: Caps, uses: list[Any]) -> list[Any]:
    limits = []
    for column, (use, rate) in enumerate(zip(uses, (farms.nitrogen, farms.water), strict=True)):
        size = np.maximum(1, sum_by(farms.region, farms.area * rate, len(farms.regions)))
        if np.isfinite(caps.national[column]):
            limits.append(cp.sum(use) / size.sum() <= caps.national[column] / size.sum())
        for region in np.flatnonzero(np.isfinite(caps.regional[:, column])):
            cap = caps.regional[region, column]
            limits.append(cp.sum(use[farms.region == region]) / size[region] <= cap / size[region])
    return limits
