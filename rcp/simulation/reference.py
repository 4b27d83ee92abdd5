"""The model stated in cvxpy: slow, readable, and the yardstick for the solver that is used in practice.

Solvers lose the small effects under study if handed hectares and rials. So each variable is measured
from its base, in a unit of its own, and each objective is divided by a typical income.
"""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from rcp.arrays import Floats, ratio, sum_by, summing
from rcp.calibration.supply import Programme, Supply
from rcp.errors import Message, SolveError
from rcp.farming.curves import Curves
from rcp.farming.farms import Farms
from rcp.farming.hectare import best_hectare
from rcp.farming.levers import Levers, available, without_taxes
from rcp.simulation.demand import Demand
from rcp.simulation.limits import Limits
from rcp.simulation.plan import Plan
from rcp.study.indicators import PER_HECTARE, PER_TONNE
from rcp.study.levers import lever_key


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
    margin = sum_by(flows.activity, flows.amount * flows.price, len(farms.level)) - farms.cost
    for own in farms.inputs.values():
        margin += own.subsidy * (1 - own.exhausted) * np.minimum(own.rate, own.ration_per_ha)
    return margin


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
    margin = _base_margin(farms) + best_hectare(farms, without_taxes(farms, levers)).margin_change[:, 0]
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


class Optimum(NamedTuple):
    level: Floats
    uses: dict[str, Floats]  # of each input, in total, by activity
    income: float  # of all farmers


def equilibrium(
    supply: Supply, plan: Plan, previous: Floats | None = None, adjustment: float = 1.0, tolerance: float = 1e-12
) -> tuple[Floats, dict[str, Floats]]:
    """The levels and uses of the `optimum`."""
    return optimum(supply, plan, previous, adjustment, tolerance)[:2]


def optimum(
    supply: Supply, plan: Plan, previous: Floats | None = None, adjustment: float = 1.0, tolerance: float = 1e-12
) -> Optimum:
    """Where producers' plus consumers' surplus is greatest.

    Given the `previous` year's levels, it is less the cost of moving from them.
    """
    farms, levers = supply.farms, {lever: values[:, 0] for lever, values in plan.levers.items()}
    flows, amounts = farms.flows, available(farms, plan.levers)[:, 0]
    money = farms.level @ farms.turnover / len(farms.level)
    share = cp.Variable(len(farms.level))
    level = cp.multiply(farms.level, share)
    constraints: list[Any] = []
    uses: dict[str, Any] = {}
    surplus: Any = 0
    moving = 0
    gains = share  # x y / y0, over x0
    for name, input_ in farms.inputs.items():
        effective = cp.multiply(farms.trend_rates[name][:, 0], share)
        if name in farms.curves:
            extra, gain, hidden_cost = _curve(farms.curves[name], share, constraints)
            effective, gains, surplus = effective + extra, gains + gain, surplus - farms.level @ hidden_cost
        uses[name] = cp.multiply(farms.level / levers[lever_key("input_efficiency", name)], effective)
        # The base year's inputs are part of the cost that is given.
        surplus += (input_.price * input_.rate) @ level - levers[lever_key("input_price", name)] @ uses[name]
    constraints.append(gains >= 0)
    tonnes = harvest = cp.multiply(levers["yield"] * ratio(farms.trend_yield, farms.yield_, 0) * farms.level, gains)
    if not flows.only_harvests:
        tonnes = harvest[flows.harvests]
        if len(others := flows.activity[flows.others]):
            tonnes = cp.hstack([tonnes, cp.multiply(flows.amount[flows.others], level[others])])

    surplus += levers["crop_price"] @ tonnes - levers["cost"] @ level
    quantities = {"production": harvest, "area": level, **uses}
    for name, indicator in farms.indicators.items():
        per = {PER_HECTARE: level, PER_TONNE: harvest, **uses}
        quantities[name] = sum(cp.multiply(amount[:, 0], per[key]) for key, amount in indicator.coefficients.items())
    surplus -= sum(levers[key] @ quantities[name] for key, name in farms.taxed(plan.levers).items())
    for payment, quantity in farms.payments.items():
        if name := farms.levers[payment].input:
            surplus += _subsidy(farms, levers, name, level, uses[name], constraints)
        else:
            surplus += levers[payment] @ quantities[quantity]
    for programme in supply.programmes():
        own, quadratic = programme.activities, _quadratic(farms, programme, levers["risk"])
        base = farms.level[own]
        root = np.linalg.cholesky(quadratic * np.outer(base, base) / money).T
        surplus -= (linear_cost(supply, programme) + quadratic @ base) @ level[own]
        surplus -= money * cp.sum_squares(root @ (share[own] - 1)) / 2 - base @ quadratic @ base / 2
        if previous is not None:
            moving += (1 / adjustment - 1) * money * cp.sum_squares(root @ (share[own] - previous[own] / base)) / 2
        surplus -= _keep_within(farms, programme, level[own], amounts, constraints)
    buyers, markets = _market_surplus(farms, plan.demand, tonnes, constraints) if plan.demand else (0, [])
    constraints += _limits(farms, plan.limits, quantities)
    _solve((surplus - moving + buyers) / money, constraints, tolerance)
    # The dual of a market's balance is the change in its price.
    from_prices = money * sum(balance.dual_value * sold.value for balance, sold in markets)
    return Optimum(level.value, {name: use.value for name, use in uses.items()}, float(surplus.value + from_prices))


def _curve(curves: Curves, share: Any, constraints: list[Any]) -> tuple[Any, Any, Any]:
    """x dn, x dy / y0 and x (h dn + q dn² / 2), each over x0. In these, and not in rates, the problem is convex."""
    rate, yield_, beta, k = (values[:, 0] for values in (curves.rate, curves.yield_, curves.beta, curves.k))
    responds, mitscherlich = curves.responds[:, 0], curves.mitscherlich[:, 0]
    h, q = (np.broadcast_to(values[:, 0], rate.shape) for values in (curves.h, curves.q))
    extra, loss = cp.Variable(len(rate)), cp.Variable(len(rate))
    slope = ratio(curves.slope[:, 0], yield_, 0)
    dose = np.where(mitscherlich, ratio(1, k, 0), np.sqrt(ratio(yield_, -beta, 0)))  # the unit of `extra`
    gain = cp.multiply(slope * dose, extra) - cp.multiply(np.where(mitscherlich, slope * dose, 1), loss)
    if len(rows := np.flatnonzero(responds & ~mitscherlich)):
        constraints.append(_at_least_square(loss[rows], extra[rows], share[rows]))
    if len(rows := np.flatnonzero(mitscherlich)):
        # What is left of the curve's rise, m / k at the base point, is at least share × exp(-k dn) of that.
        constraints.append(cp.ExpCone(-extra[rows], share[rows], (share - extra + loss)[rows]))
    if len(rows := np.flatnonzero(~responds)):
        constraints += [loss[rows] == 0, extra[rows] == 0]
    extra_rate = cp.multiply(dose, extra)
    constraints.append((cp.multiply(rate, share) + extra_rate) / np.maximum(1, rate) >= 0)
    hidden_cost = cp.multiply(h, extra_rate)
    if len(rows := np.flatnonzero(q)):
        square = cp.Variable(len(rows))
        constraints.append(_at_least_square(square, extra[rows], share[rows]))
        hidden_cost += summing(rows, len(rate)) @ cp.multiply((q * dose**2 / 2)[rows], square)
    return extra_rate, gain, hidden_cost


def _at_least_square(bound: Any, extra: Any, share: Any) -> Any:
    """bound >= extra² / share"""
    return cp.SOC(share + bound, cp.vstack([2 * extra, share - bound]), axis=0)


def _subsidy(farms: Farms, levers: dict[str, Floats], name: str, level: Any, use: Any, constraints: list[Any]) -> Any:
    """What an input's subsidy brings, on as much of its use as the rations allow."""
    subsidy, per_ha, per_region = (
        levers[lever_key(what, name)] for what in ("subsidy", "ration_per_ha", "ration_per_region")
    )
    base = farms.level * farms.inputs[name].rate
    is_rationed = (subsidy > 0) & (base > 0) & (np.isfinite(per_ha) | np.isfinite(per_region)[farms.region])
    paid = np.where(is_rationed, 0, subsidy) @ use
    if not len(rows := np.flatnonzero(is_rationed)):
        return paid
    drawn = cp.Variable(len(rows), nonneg=True)  # as a share of the base year's use
    constraints.append(drawn <= use[rows] / base[rows])
    if len(own := np.flatnonzero(np.isfinite(per_ha[rows]))):
        constraints.append(drawn[own] <= cp.multiply(per_ha[rows[own]] / base[rows[own]], level[rows[own]]))
    by_region = summing(farms.region[rows], len(farms.regions))
    size = by_region @ base[rows]
    if len(regions := np.flatnonzero(np.isfinite(per_region) & (size > 0))):
        total = by_region[regions] @ cp.multiply(base[rows], drawn)
        constraints.append(total / size[regions] <= per_region[regions] / size[regions])
    return paid + (subsidy * base)[rows] @ drawn


def _market_surplus(farms: Farms, demand: Demand, tonnes: Any, constraints: list[Any]) -> tuple[Any, list[Any]]:
    """What buyers would pay beyond the base price, which the regions' revenue already counts.

    And each market's balance, with farmers' net sales in its unit.
    """
    surplus, markets = 0, []
    for good in np.flatnonzero(demand.clears):
        size, slope = demand.size[good, 0], demand.slope[good, 0]
        sold = cp.sum(tonnes[farms.flows.good == good])
        supplied = sold + demand.net_imports[good, 0]
        for sign, parity in ((1, demand.highest_change[good, 0]), (-1, demand.lowest_change[good, 0])):
            if np.isfinite(parity):
                traded = size * cp.Variable(nonneg=True)
                supplied += sign * traded
                surplus -= sign * parity * traded
        if slope == 0:  # all of it is fed
            balance = -supplied / size == 0
        else:
            more, base = cp.Variable(), demand.consumption[good, 0] / size
            balance = base + more - supplied / size == 0
            constraints.append(more >= -base)
            surplus -= size**2 * cp.square(more) / (2 * slope)
        constraints.append(balance)
        markets.append((balance, sold / size))
    return surplus, markets


def _limits(farms: Farms, limits: Limits, quantities: dict[str, Any]) -> list[Any]:
    rows = []
    sizes = np.maximum(1, np.abs(limits.base_use(farms)[:, :, 0]))
    for limit, size in enumerate(sizes.T):
        if limit in limits.rations:  # a solved plan lists them here too, but they cap the subsidy and not the use
            continue
        use = cp.multiply(limits.counts[:, limit], quantities[limits.what[limit]])
        if np.isfinite(allowed := limits.national[limit, 0]):
            rows.append(cp.sum(use) / size.sum() <= allowed / size.sum())
        for region in np.flatnonzero(np.isfinite(limits.regional[:, limit, 0])):
            allowed = limits.regional[region, limit, 0]
            rows.append(cp.sum(use[farms.region == region]) / size[region] <= allowed / size[region])
    return rows
