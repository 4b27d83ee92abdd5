"""The model stated in cvxpy: slow, readable, and the yardstick for the solver that is used in practice.

Solvers lose the small effects under study if handed hectares and rials. So each variable is measured
from its base, in a unit of its own, and each objective is divided by a typical income.
"""

from typing import Any

import cvxpy as cp
import numpy as np

from rcp.arrays import Floats, ratio, sum_by
from rcp.calibration.supply import Programme, Supply
from rcp.errors import Message, SolveError
from rcp.farming.farms import Farms
from rcp.farming.hectare import best_hectare
from rcp.farming.levers import Levers, available
from rcp.simulation.demand import Demand
from rcp.simulation.limits import Limits
from rcp.simulation.plan import Plan


def _solve(objective: Any, constraints: list[Any], tolerance: float) -> None:
    problem = cp.Problem(cp.Maximize(objective), constraints)
    tolerances = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], tolerance)
    problem.solve(cp.CLARABEL, **tolerances)
    if problem.status == cp.OPTIMAL_INACCURATE:  # as where constraints repeat each other; shorter steps get through
        problem.solve(cp.CLARABEL, max_step_fraction=0.8, **tolerances)
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise SolveError(Message("cvxpy_failed", f"cvxpy finds the problem {problem.status}", status=problem.status))


def linear_cost(supply: Supply, programme: Programme) -> Floats:
    """d = gm0 - G x0 - A' phi0, from the calibrated programme."""
    farms, own = supply.farms, programme.activities
    rents = programme.uses.T @ farms.constraints.price[programme.constraints]
    return _base_margin(farms)[own] - programme.quadratic @ farms.level[own] - rents


def _base_margin(farms: Farms) -> Floats:
    flows = farms.flows
    return (
        sum_by(flows.activity, flows.amount * flows.price, len(farms.level))
        - farms.cost
        + farms.subsidy * farms.nitrogen
    )


def _quadratic(farms: Farms, programme: Programme, cv: Floats) -> Floats:
    """G, with the scenario's risk in place of the base year's."""
    own = programme.activities
    correlations, weight = farms.risk.correlations[np.ix_(farms.kind[own], farms.kind[own])], farms.risk.weight[own]
    after, before = (np.outer(values[own] * weight, values[own] * weight) for values in (cv, farms.risk.cv))
    return programme.quadratic + correlations * (after - before)


def _keep_within(farms: Farms, programme: Programme, level: Any, amounts: Floats, constraints: list[Any]) -> Any:
    """Add A x <= b + dz, and return the cost of hiring dz."""
    rows = programme.constraints
    if not len(rows):
        return 0
    price, slope = farms.constraints.price[rows], farms.constraints.slope[rows]
    size = np.abs(programme.uses) @ farms.level[programme.activities]
    size[size == 0] = 1
    if not slope.any():
        constraints.append(programme.uses @ level / size <= amounts[rows] / size)
        return 0
    unit = np.sqrt(slope * size * price)
    hired = cp.Variable(len(rows))
    constraints.append((programme.uses @ level - cp.multiply(unit, hired)) / size <= amounts[rows] / size)
    return (price * unit) @ hired + np.where(slope > 0, size * price, 1) @ cp.square(hired) / 2


def regional_levels(supply: Supply, levers: Levers) -> Floats:
    """At fixed prices, for each region:  max (gm - d)'x - x'Gx/2 - hiring,  subject to  Ax <= b + dz, x >= 0."""
    farms, amounts = supply.farms, available(supply.farms, levers)[:, 0]
    margin = _base_margin(farms) + best_hectare(farms, levers).margin_change[:, 0]
    levels = np.empty_like(farms.level)
    for programme in supply.programmes():
        own, quadratic = programme.activities, _quadratic(farms, programme, levers["risk"][:, 0])
        base = farms.level[own]
        money = base @ farms.turnover[own]
        unit = np.sqrt(money / np.diag(quadratic))
        move = cp.Variable(len(own))
        level = base + cp.multiply(unit, move)
        slope = margin[own] - linear_cost(supply, programme) - quadratic @ base
        curve = cp.psd_wrap(quadratic * np.outer(unit, unit) / money)
        constraints = [level / base >= 0]
        hiring = _keep_within(farms, programme, level, amounts, constraints)
        _solve((slope * unit / money) @ move - cp.quad_form(move, curve) / 2 - hiring / money, constraints, 1e-13)
        levels[own] = level.value
    return levels


def equilibrium(
    supply: Supply, plan: Plan, previous: Floats | None = None, adjustment: float = 1.0, tolerance: float = 1e-12
) -> tuple[Floats, Floats]:
    """Levels and total nitrogen by activity, where producers' plus consumers' surplus is greatest.

    Given the `previous` year's levels, it is less the cost of moving from them.
    """
    farms, levers = supply.farms, {lever: values[:, 0] for lever, values in plan.levers.items()}
    flows, amounts = farms.flows, available(farms, plan.levers)[:, 0]
    money = farms.level @ farms.turnover / len(farms.level)
    share = cp.Variable(len(farms.level))
    level = cp.multiply(farms.level, share)
    constraints: list[Any] = []
    extra_nitrogen, extra_yield = _nitrogen_curves(farms, share, constraints)
    nitrogen = cp.multiply(farms.level, cp.multiply(farms.nitrogen, share) + extra_nitrogen)
    progress = ratio(farms.curves.yield_[:, 0], farms.yield_, 0)
    tonnes = harvest = cp.multiply(levers["yield"] * progress * farms.level, share + extra_yield)
    if not flows.only_harvests:
        tonnes = harvest[flows.harvests]
        if len(others := flows.activity[flows.others]):
            tonnes = cp.hstack([tonnes, cp.multiply(flows.amount[flows.others], level[others])])

    other_cost = levers["cost"] - farms.nitrogen_price * farms.nitrogen
    surplus = levers["crop_price"] @ tonnes - levers["nitrogen_price"] @ nitrogen - other_cost @ level
    chosen = {"production": harvest, "nitrogen": nitrogen}
    for payment, quantity in farms.payments.items():
        paid_on = chosen[quantity] if quantity in chosen else cp.multiply(farms.per_hectare(quantity), level)
        surplus += levers[payment] @ paid_on
    for programme in supply.programmes():
        own, quadratic = programme.activities, _quadratic(farms, programme, levers["risk"])
        base = farms.level[own]
        root = np.linalg.cholesky(quadratic * np.outer(base, base) / money).T
        surplus -= (linear_cost(supply, programme) + quadratic @ base) @ level[own]
        surplus -= money * cp.sum_squares(root @ (share[own] - 1)) / 2
        if previous is not None:
            surplus -= (1 / adjustment - 1) * money * cp.sum_squares(root @ (share[own] - previous[own] / base)) / 2
        surplus -= _keep_within(farms, programme, level[own], amounts, constraints)
    if plan.demand:
        surplus += _market_surplus(farms, plan.demand, tonnes, constraints)
    constraints += _limits(farms, plan.limits, level, nitrogen)
    _solve(surplus / money, constraints, tolerance)
    return level.value, nitrogen.value


def _nitrogen_curves(farms: Farms, share: Any, constraints: list[Any]) -> tuple[Any, Any]:
    """x dn and x dy / y0, each over x0. In these, and not in rates, production is concave."""
    extra, loss = cp.Variable(len(farms.level)), cp.Variable(len(farms.level))
    yield_ = farms.curves.yield_[:, 0]
    slope = ratio(farms.curves.slope[:, 0], yield_, 0)
    responsive = farms.curvature < 0
    dose = np.where(responsive, np.sqrt(yield_ / np.where(responsive, -farms.curvature, 1)), 0)
    gain = cp.multiply(slope * dose, extra) - loss
    if len(rows := np.flatnonzero(responsive & ~farms.mitscherlich)):
        # loss >= extra² / share
        constraints.append(cp.SOC((share + loss)[rows], cp.vstack([2 * extra[rows], (share - loss)[rows]]), axis=0))
    if len(rows := np.flatnonzero(farms.mitscherlich)):
        k = -2 * farms.curvature[rows] / (slope * yield_)[rows]
        # What is left of the curve's rise, m / k at the base point, is at least share × exp(-k dn) of that.
        left = share[rows] - cp.multiply(k / slope[rows], gain[rows])
        constraints.append(cp.ExpCone(-cp.multiply(k * dose[rows], extra[rows]), share[rows], left))
    if len(rows := np.flatnonzero(~responsive)):
        constraints += [loss[rows] == 0, extra[rows] == 0]
    extra_nitrogen = cp.multiply(dose, extra)
    constraints += [
        (cp.multiply(farms.nitrogen, share) + extra_nitrogen) / np.maximum(1, farms.nitrogen) >= 0,
        share + gain >= 0,
    ]
    return extra_nitrogen, gain


def _market_surplus(farms: Farms, demand: Demand, tonnes: Any, constraints: list[Any]) -> Any:
    """What buyers would pay beyond the base price, which the regions' revenue already counts."""
    surplus = 0
    for good in np.flatnonzero(demand.clears):
        size, slope = demand.size[good, 0], demand.slope[good, 0]
        supplied = cp.sum(tonnes[farms.flows.good == good]) + demand.net_imports[good, 0]
        for sign, parity in ((1, demand.highest_change[good, 0]), (-1, demand.lowest_change[good, 0])):
            if np.isfinite(parity):
                traded = size * cp.Variable(nonneg=True)
                supplied += sign * traded
                surplus -= sign * parity * traded
        if slope == 0:  # all of it is fed
            constraints.append(supplied / size == 0)
            continue
        more, base = cp.Variable(), demand.consumption[good, 0] / size
        constraints += [base + more == supplied / size, more >= -base]
        surplus -= size**2 * cp.square(more) / (2 * slope)
    return surplus


def _limits(farms: Farms, limits: Limits, level: Any, nitrogen: Any) -> list[Any]:
    rows = []
    sizes = np.maximum(1, limits.use(farms, farms.level[:, None], farms.nitrogen[:, None])[:, :, 0])
    for limit, size in enumerate(sizes.T):
        use = cp.multiply(limits.per_unit[:, limit], level) + cp.multiply(limits.per_nitrogen[:, limit], nitrogen)
        if np.isfinite(allowed := limits.national[limit, 0]):
            rows.append(cp.sum(use) / size.sum() <= allowed / size.sum())
        for region in np.flatnonzero(np.isfinite(limits.regional[:, limit, 0])):
            allowed = limits.regional[region, limit, 0]
            rows.append(cp.sum(use[farms.region == region]) / size[region] <= allowed / size[region])
    return rows
