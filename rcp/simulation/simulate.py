"""Solve a plan: its budget outermost, then its targets, then its markets and quotas, then the regions."""

from dataclasses import replace

import numpy as np

from rcp.arrays import Ints
from rcp.calibration.supply import Supply
from rcp.errors import SolveError
from rcp.farming.levers import Levers
from rcp.simulation.budget import budget_factors, scaled_levers
from rcp.simulation.checks import check_solution
from rcp.simulation.equilibrium import Equilibrium
from rcp.simulation.plan import Plan
from rcp.simulation.solution import Solution
from rcp.simulation.supply_response import respond
from rcp.simulation.target_payments import meet_targets


def simulate(supply: Supply, plan: Plan, near: Solution | None = None) -> Solution:
    """All variants must share their risk, since it changes the programme's matrix.

    The searches for prices and payments start from those of `near`, a solution of one variant.
    """
    (cv,) = plan.levers["risk"].T
    supply = supply.with_risk(cv)
    equilibrium = Equilibrium(supply, plan) if plan.demand or plan.quotas else None
    if equilibrium and near and near.signals:
        equilibrium.start_at(near.signals.shift)
    payments = near.target_payment if near else None
    every = np.arange(plan.variants)

    def without_targets(levers: Levers, variants: Ints) -> Solution:
        return _solve(supply, plan, levers, variants, equilibrium)

    def solve(levers: Levers, variants: Ints) -> Solution:
        if plan.targets is None:
            return without_targets(levers, variants)
        return meet_targets(supply.farms, plan.targets, levers, variants, without_targets, payments)

    try:
        if plan.budget_share is None:
            solution = solve(plan.levers, every)
        else:
            factors = budget_factors(supply.farms, plan, lambda *problem: solve(*problem).outlay.sum(axis=0))
            solution = replace(solve(scaled_levers(plan, factors, every), every), budget_factor=factors)
        check_solution(solution)
    except SolveError as error:
        raise SolveError(f"scenario {plan.name}: {error}") from error
    return solution


def _solve(supply: Supply, plan: Plan, levers: Levers, variants: Ints, equilibrium: Equilibrium | None) -> Solution:
    response, signals = (respond(supply, levers), None) if equilibrium is None else equilibrium.find(levers, variants)
    hectare, allocation, income = response.hectare, response.allocation, response.income
    if signals and plan.quotas:
        # A quota's charge steers farmers, but they do not pay it.
        per_unit, per_nitrogen = plan.quotas.charges(supply.farms, signals.charge)
        income = income + allocation.level * (per_unit + per_nitrogen * hectare.nitrogen)
    return Solution(
        farms=supply.farms,
        plan=plan,
        levers=levers,
        level=allocation.level,
        yield_=hectare.yield_,
        nitrogen=hectare.nitrogen,
        income=income,
        shadow_price=allocation.price,
        residual=max(allocation.residual, signals.residual if signals else 0),
        signals=signals,
    )
