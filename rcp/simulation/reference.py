"""The model stated in cvxpy: slow and readable, for users to add to, and as the yardstick for the fast solver.

Solvers lose the small effects under study if handed hectares and rials. So each variable is measured
from its base, in a unit of its own, and each objective is divided by a typical income.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from rcp.arrays import Floats, Ints, ratio, sum_by, summing
from rcp.calibration.supply import RegionalProgramme, Supply
from rcp.errors import Message, SolveError
from rcp.farming.curves import Curves
from rcp.farming.farms import Farms
from rcp.farming.hectare import Hectare, best_hectare
from rcp.farming.levers import Levers, available, without_taxes
from rcp.simulation.demand import Demand
from rcp.simulation.limits import Limits
from rcp.simulation.plan import Plan
from rcp.study.indicators import PER_HECTARE, PER_TONNE
from rcp.study.levers import lever_key

SHARE = "level over base level"
SOLVED = (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)


def solve_by_clarabel(problem: cp.Problem, tolerance: float) -> None:
    tolerances = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], tolerance)
    problem.solve(cp.CLARABEL, **tolerances)
    if problem.status == cp.OPTIMAL_INACCURATE:  # as where constraints repeat each other; shorter steps get through
        problem.solve(cp.CLARABEL, max_step_fraction=0.8, **tolerances)


def _solve(objective: Any, constraints: list[Any], tolerance: float) -> None:
    solve_by_clarabel(problem := cp.Problem(cp.Maximize(objective), constraints), tolerance)
    if problem.status not in SOLVED:
        raise SolveError(Message("cvxpy_failed", f"cvxpy finds the problem {problem.status}", status=problem.status))


class Row(NamedTuple):
    """A constraint, and what it was divided by."""

    constraint: Any
    size: Floats | float

    def shadow_price(self, money: float) -> Floats:
        """In money per unit, where the objective was divided by `money`."""
        return np.asarray(self.constraint.dual_value * money / self.size)


def linear_cost(supply: Supply, programme: RegionalProgramme) -> Floats:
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


def _quadratic(farms: Farms, programme: RegionalProgramme, cv: Floats) -> Floats:
    """G, with the scenario's risk in place of the base year's."""
    own = programme.activities
    correlations, weight = farms.risk.correlations[np.ix_(farms.kind[own], farms.kind[own])], farms.risk.weight[own]
    after, before = (np.outer(values[own] * weight, values[own] * weight) for values in (cv, farms.risk.cv))
    return programme.quadratic + correlations * (after - before)


def _keep_within(farms: Farms, programme: RegionalProgramme, level: Any, amounts: Floats) -> tuple[list[Row], Any]:
    """A x <= b + dz, if the region has any such constraint, and the cost of hiring dz."""
    rows = programme.constraints
    if not len(rows):
        return [], 0
    price, slope = farms.constraints.price[rows], farms.constraints.slope[rows]
    size = np.abs(programme.uses) @ farms.level[programme.activities]
    size[size == 0] = 1
    if not slope.any():
        return [Row(programme.uses @ level / size <= amounts[rows] / size, size)], 0
    unit = np.sqrt(slope * size * price)
    hired = cp.Variable(len(rows))
    within = (programme.uses @ level - cp.multiply(unit, hired)) / size <= amounts[rows] / size
    return [Row(within, size)], (price * unit) @ hired + np.where(slope > 0, size * price, 1) @ cp.square(hired) / 2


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
        rows, hiring = _keep_within(farms, programme, level, amounts)
        constraints = [level / base >= 0, *(row.constraint for row in rows)]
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
    """The `Statement`, solved by Clarabel."""
    stated = Statement(supply, plan, previous, adjustment)
    _solve(stated.objective, stated.constraints, tolerance)
    from_prices = sum(row.shadow_price(stated.money) * sold.value for row, sold in stated.markets.values())
    uses = {name: use.value for name, use in stated.uses.items()}
    return Optimum(stated.level.value, uses, float(stated.surplus.value + from_prices))


class Statement:
    """Producers' plus consumers' surplus, and all that constrains it. Expressions are by activity, in its own units.

    Given the `previous` year's levels, the objective is less the cost of moving from them. Given each `hectare`'s best
    rates, only the levels are left to choose, and the problem is quadratic. `share` is x / x0.
    """

    def __init__(
        self,
        supply: Supply,
        plan: Plan,
        previous: Floats | None = None,
        adjustment: float = 1.0,
        hectare: Hectare | None = None,
        share: Any = None,
    ) -> None:
        self.supply, self.plan, self.farms = supply, plan, supply.farms
        self._levers = {lever: values[:, 0] for lever, values in plan.levers.items()}
        self.money = float(self.farms.level @ self.farms.turnover / len(self.farms.level))
        self.share = cp.Variable(len(self.farms.level), name=SHARE) if share is None else share
        self.level = cp.multiply(self.farms.level, self.share)
        self.constraints: list[Any] = []
        self.surplus: Any = 0  # farmers', at the scenario's prices
        self.uses: dict[str, Any] = {}
        self._settlers: dict[str, Callable[[Floats, Floats], None]] = {}
        # The rows whose shadow prices are results.
        self.resources: list[tuple[Ints, Row]] = []
        self.markets: dict[int, tuple[Row, Any]] = {}  # by good, with farmers' net sales
        self.limits: list[tuple[int, int | None, Row]] = []  # the limit, and its region or None for the nation
        self.rations: dict[str, tuple[Ints, Row]] = {}  # by input, with the regions

        tonnes = self._grow(hectare)
        self._pay()
        moving = self._allocate(previous, adjustment)
        buyers = self._clear(plan.demand, tonnes) if plan.demand else 0
        self._limit(plan.limits)
        self.objective = (self.surplus - moving + buyers) / self.money

    def _require(self, constraint: Any, size: Floats | float) -> Row:
        self.constraints.append(constraint)
        return Row(constraint, size)

    def _grow(self, hectare: Hectare | None) -> Any:
        """Add revenue and the cost of inputs, and return the tonnes of each flow."""
        farms, levers, share, level = self.farms, self._levers, self.share, self.level
        gains = share  # x y / y0, over x0
        for name, input_ in farms.inputs.items():
            effective = cp.multiply(farms.trend_rates[name][:, 0], share)
            if curves := farms.curves.get(name):
                if hectare is None:
                    extra, gain, hidden_cost, self._settlers[name] = _curve(curves, share, self.constraints)
                else:
                    extra, gain, hidden_cost = _point_of_curve(curves, share, hectare.extras[name])
                effective, gains = effective + extra, gains + gain
                self.surplus -= farms.level @ hidden_cost
            use = self.uses[name] = cp.multiply(farms.level / levers[lever_key("input_efficiency", name)], effective)
            # The base year's inputs are part of the cost that is given.
            self.surplus += (input_.price * input_.rate) @ level - levers[lever_key("input_price", name)] @ use
        self.constraints.append(gains >= 0 if hectare is None else share >= 0)
        tonnes = harvest = cp.multiply(levers["yield"] * ratio(farms.trend_yield, farms.yield_, 0) * farms.level, gains)
        if not farms.flows.only_harvests:
            tonnes = harvest[farms.flows.harvests]
            if len(others := farms.flows.activity[farms.flows.others]):
                tonnes = cp.hstack([tonnes, cp.multiply(farms.flows.amount[farms.flows.others], level[others])])
        self.surplus += levers["crop_price"] @ tonnes - levers["cost"] @ level

        self.quantities = {"production": harvest, "area": level, **self.uses}
        per = {PER_HECTARE: level, PER_TONNE: harvest, **self.uses}
        for name, indicator in farms.indicators.items():
            terms = indicator.coefficients.items()
            self.quantities[name] = sum(cp.multiply(amount[:, 0], per[key]) for key, amount in terms)
        return tonnes

    def _pay(self) -> None:
        farms, levers = self.farms, self._levers
        self.surplus -= sum(levers[key] @ self.quantities[name] for key, name in farms.taxed(self.plan.levers).items())
        for payment, quantity in farms.payments.items():
            name = farms.levers[payment].input
            self.surplus += self._subsidy(name) if name else levers[payment] @ self.quantities[quantity]

    def _subsidy(self, name: str) -> Any:
        """What an input's subsidy brings, on as much of its use as the rations allow."""
        farms, use = self.farms, self.uses[name]
        subsidy, per_ha, per_region = (
            self._levers[lever_key(what, name)] for what in ("subsidy", "ration_per_ha", "ration_per_region")
        )
        base = farms.level * farms.inputs[name].rate
        is_rationed = (subsidy > 0) & (base > 0) & (np.isfinite(per_ha) | np.isfinite(per_region)[farms.region])
        paid = np.where(is_rationed, 0, subsidy) @ use
        if not len(rows := np.flatnonzero(is_rationed)):
            return paid
        drawn = cp.Variable(len(rows), nonneg=True)  # as a share of the base year's use
        self.constraints.append(drawn <= use[rows] / base[rows])
        if len(own := np.flatnonzero(np.isfinite(per_ha[rows]))):
            allowed = cp.multiply(per_ha[rows[own]] / base[rows[own]], self.level[rows[own]])
            self.constraints.append(drawn[own] <= allowed)
        by_region = summing(farms.region[rows], len(farms.regions))
        sizes = by_region @ base[rows]
        if len(regions := np.flatnonzero(np.isfinite(per_region) & (sizes > 0))):
            total, size = by_region[regions] @ cp.multiply(base[rows], drawn), sizes[regions]
            self.rations[name] = regions, self._require(total / size <= per_region[regions] / size, size)
        return paid + (subsidy * base)[rows] @ drawn

    def _allocate(self, previous: Floats | None, adjustment: float) -> Any:
        """Add each region's calibrated cost and constraints, and return the cost of moving from last year's levels."""
        farms, money, moving = self.farms, self.money, 0
        amounts = available(farms, self.plan.levers)[:, 0]
        for programme in self.supply.programmes():
            own, quadratic = programme.activities, _quadratic(farms, programme, self._levers["risk"])
            base, share, level = farms.level[own], self.share[own], self.level[own]
            root = np.linalg.cholesky(quadratic * np.outer(base, base) / money).T
            self.surplus -= (linear_cost(self.supply, programme) + quadratic @ base) @ level
            self.surplus -= money * cp.sum_squares(root @ (share - 1)) / 2 - base @ quadratic @ base / 2
            if previous is not None:
                moving += (1 / adjustment - 1) * money * cp.sum_squares(root @ (share - previous[own] / base)) / 2
            rows, hiring = _keep_within(farms, programme, level, amounts)
            self.resources += [(programme.constraints, self._require(*row)) for row in rows]
            self.surplus -= hiring
        return moving

    def _clear(self, demand: Demand, tonnes: Any) -> Any:
        """Add each market's balance. Return what buyers would pay beyond the base price, which revenue counts."""
        surplus = 0
        for good in np.flatnonzero(demand.clears).tolist():
            size, slope = demand.size[good, 0], demand.slope[good, 0]
            sold = cp.sum(tonnes[self.farms.flows.good == good])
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
                self.constraints.append(more >= -base)
                surplus -= size**2 * cp.square(more) / (2 * slope)
            self.markets[good] = self._require(balance, size), sold  # its shadow price is the change in price
        return surplus

    def _limit(self, limits: Limits) -> None:
        farms = self.farms
        for limit, size in enumerate(np.maximum(1, np.abs(limits.base_use(farms)[:, :, 0])).T):
            if limit in limits.rations:  # a solved plan lists them here too, but they cap the subsidy and not the use
                continue
            use = cp.multiply(limits.counts[:, limit], self.quantities[limits.what[limit]])
            if np.isfinite(allowed := limits.national[limit, 0]):
                row = self._require(cp.sum(use) / size.sum() <= allowed / size.sum(), size.sum())
                self.limits.append((limit, None, row))
            for region in np.flatnonzero(np.isfinite(limits.regional[:, limit, 0])).tolist():
                allowed, own = limits.regional[region, limit, 0] / size[region], use[farms.region == region]
                self.limits.append((limit, region, self._require(cp.sum(own) / size[region] <= allowed, size[region])))

    def settle_rates(self, hectare: Hectare) -> None:
        """Give the rates' variables their values, where another statement has found the levels."""
        for name, settle in self._settlers.items():
            extra, gain, _ = _point_of_curve(self.farms.curves[name], self.share, hectare.extras[name])
            settle(extra.value, gain.value)

    def calibrated_cost(self, level: Floats) -> Floats:
        """x (d + G x / 2), by activity."""
        cost = np.empty_like(level)
        for programme in self.supply.programmes():
            own, quadratic = programme.activities, _quadratic(self.farms, programme, self._levers["risk"])
            cost[own] = level[own] * (linear_cost(self.supply, programme) + quadratic @ level[own] / 2)
        return cost


def _point_of_curve(curves: Curves, share: Any, extra: Floats) -> tuple[Any, ...]:
    """What `_curve` gives, where dn is known."""
    per_hectare = extra, ratio(curves.extra_yield(extra), curves.yield_, 0), curves.hidden_cost(extra)
    return tuple(cp.multiply(values[:, 0], share) for values in per_hectare)


def _curve(curves: Curves, share: Any, constraints: list[Any]) -> tuple[Any, ...]:
    """x dn, x dy / y0 and x (h dn + q dn² / 2), each over x0. In these, and not in rates, the problem is convex.

    Last comes a function that sets its variables from the first two.
    """
    rate, yield_, beta, k = (values[:, 0] for values in (curves.rate, curves.yield_, curves.beta, curves.k))
    responds, mitscherlich = curves.responds[:, 0], curves.mitscherlich[:, 0]
    h, q = (np.broadcast_to(values[:, 0], rate.shape) for values in (curves.h, curves.q))
    extra, loss = cp.Variable(len(rate)), cp.Variable(len(rate))
    slope = ratio(curves.slope[:, 0], yield_, 0)
    dose = np.where(mitscherlich, ratio(1, k, 0), np.sqrt(ratio(yield_, -beta, 0)))  # the unit of `extra`
    loss_unit = np.where(mitscherlich, slope * dose, 1)
    gain = cp.multiply(slope * dose, extra) - cp.multiply(loss_unit, loss)

    def settle(extra_rates: Floats, gains: Floats) -> None:
        extra.value, loss.value = ratio(extra_rates, dose, 0), ratio(slope * extra_rates - gains, loss_unit, 0)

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
    return extra_rate, gain, hidden_cost, settle


def _at_least_square(bound: Any, extra: Any, share: Any) -> Any:
    """bound >= extra² / share"""
    return cp.SOC(share + bound, cp.vstack([2 * extra, share - bound]), axis=0)
