"""Solve a plan: its budget outermost, then its markets and limits, then the regions."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rcp.arrays import Floats, sum_by
from rcp.calibration.supply import Supply
from rcp.errors import SolveError
from rcp.farming.farms import Farms
from rcp.farming.hectare import best_hectare
from rcp.farming.levers import Levers, variants
from rcp.simulation.budget import budget_factors, scaled_levers
from rcp.simulation.checks import check_limits, check_markets, check_rates
from rcp.simulation.equilibrium import Equilibrium, Signals
from rcp.simulation.plan import NITROGEN, WATER, Plan
from rcp.simulation.solver import allocate
from rcp.simulation.supply_response import income


@dataclass(frozen=True)
class Solution:
    """Arrays are [activity or land, variant]. With markets or limits there is one variant."""

    farms: Farms
    plan: Plan
    levers: Levers  # after the budget's factor
    area: Floats
    yield_: Floats
    nitrogen: Floats
    outlay: Floats
    income: Floats
    rent: Floats
    residual: float
    signals: Signals | None = None
    price_shift: Floats | None = None  # [crop]: the national price less the base year's, with markets
    budget_factor: Floats | None = None

    @cached_property
    def production(self) -> Floats:
        return self.area * self.yield_

    @cached_property
    def revenue(self) -> Floats:
        """At market prices, without payments."""
        shift = 0 if self.signals is None else self.signals.shift[self.farms.crop, None]
        return self.production * (self.levers["crop_price"] + shift)

    @property
    def gross_margin(self) -> Floats:
        """Revenue and payments, less variable cost. NaN where no cost is given."""
        farms = self.farms
        # The base year's nitrogen is part of the cost that is given.
        given_nitrogen = np.where(farms.has_cost, farms.nitrogen_price * farms.nitrogen, np.nan)[:, None]
        cost = self.levers["cost"] - given_nitrogen + self.levers["nitrogen_price"] * self.nitrogen
        return self.revenue + self.outlay - self.area * cost

    @property
    def water(self) -> Floats:
        """NaN where it is not given."""
        return self.area * np.where(self.farms.has_water, self.farms.water, np.nan)[:, None]

    @property
    def consumer_surplus(self) -> float:
        """Against the base year; zero while prices are fixed."""
        if self.plan.demand is None or self.price_shift is None:
            return 0.0
        return float(self.plan.demand.surplus_change(self.price_shift).sum())

    @property
    def trader_surplus(self) -> float:
        """What those who hold the base year's trade gain as a market's price moves. Against the base year."""
        if self.plan.demand is None or self.signals is None:
            return 0.0
        return float(self.signals.shift @ self.plan.demand.net_imports) + 0.0


def simulate(supply: Supply, plan: Plan) -> Solution:
    farms = supply.farms
    equilibrium = Equilibrium(supply, plan) if plan.demand or plan.caps else None

    def solve(levers: Levers) -> Solution:
        return _solve(supply, plan, levers, equilibrium)

    try:
        if plan.budget_share is None:
            solution = solve(plan.levers)
        else:
            shares = np.broadcast_to(plan.budget_share, max(variants(plan.levers), len(plan.budget_share)))
            factors = budget_factors(farms, plan, shares, lambda levers: solve(levers).outlay.sum(axis=0))
            solution = replace(solve(scaled_levers(plan, factors, np.arange(len(shares)))), budget_factor=factors)
        check_rates(farms, solution.nitrogen)
        if plan.caps:
            check_limits(farms, plan.caps, solution.area[:, 0], solution.levers["land"][:, 0])
        if plan.demand and solution.signals:
            production = sum_by(farms.crop, solution.production, len(farms.crops))
            check_markets(farms, plan.demand, solution.signals.shift, production)
    except SolveError as error:
        raise SolveError(f"scenario {plan.name}: {error}") from error
    return solution


def _solve(supply: Supply, plan: Plan, levers: Levers, equilibrium: Equilibrium | None) -> Solution:
    farms, signals, price_shift = supply.farms, None, None
    if equilibrium is None:
        hectare = best_hectare(farms, levers)
        allocation = allocate(supply, hectare.margin_change, levers["land"])
        earned = income(supply, hectare, allocation)
    else:
        response, signals = equilibrium.find(levers)
        hectare, allocation = response.hectare, response.allocation
        # A limit is a quota: its shadow price steers farmers, but they do not pay it.
        charge = signals.charge[farms.region]
        charged = charge[:, NITROGEN, None] * hectare.nitrogen + charge[:, WATER, None] * farms.water[:, None]
        earned = income(supply, hectare, allocation) + allocation.area * charged
        tonnes, crops = farms.area * farms.yield_, len(farms.crops)
        decreed = sum_by(farms.crop, tonnes * (levers["crop_price"][:, 0] - farms.price), crops)
        price_shift = signals.shift + decreed / sum_by(farms.crop, tonnes, crops)
    payments = levers["subsidy"] * hectare.nitrogen + levers["output_payment"] * hectare.yield_ + levers["area_payment"]
    return Solution(
        farms=farms,
        plan=plan,
        levers=levers,
        area=allocation.area,
        yield_=hectare.yield_,
        nitrogen=hectare.nitrogen,
        outlay=allocation.area * payments,
        income=earned,
        rent=allocation.rent,
        residual=max(allocation.residual, signals.residual if signals else 0),
        signals=signals,
        price_shift=price_shift,
    )
