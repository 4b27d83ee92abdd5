"""Solve a plan: its budget outermost, then its targets, then its markets and quotas, then the regions."""

import numpy as np

from rcp.arrays import Ints
from rcp.calibration.supply import Supply
from rcp.errors import SolveError
from rcp.farming.levers import Levers
from rcp.simulation.budget import meet_budget
from rcp.simulation.checks import check_solution
from rcp.simulation.equilibrium import Equilibrium, Unknowns
from rcp.simulation.plan import Plan
from rcp.simulation.solution import Solution
from rcp.simulation.supply_response import respond
from rcp.simulation.target_payments import meet_targets


def simulate(supply: Supply, plan: Plan, near: Unknowns | None = None) -> Solution:
    """All variants must share their risk, since it changes the programme's matrix.

    The searches start from what `near` holds of their unknowns.
    """
    (cv,) = plan.levers["risk"].T
    supply = supply.with_risk(cv)
    equilibrium = Equilibrium(supply, plan) if plan.demand or plan.quotas else None
    near = near or {}
    if equilibrium:
        equilibrium.start_at(near)
    every = np.arange(plan.variants)

    def without_targets(levers: Levers, variants: Ints) -> Solution:
        return _solve(supply, plan, levers, variants, equilibrium)

    def solve(levers: Levers) -> Solution:
        if plan.targets is None:
            return without_targets(levers, every)
        return meet_targets(supply.farms, plan.targets, levers, every, without_targets, near.get("target_payment"))

    try:
        if plan.budget_share is None:
            solution = solve(plan.levers)
        else:
            solution = meet_budget(supply.farms, plan, solve, near.get("budget_factor"))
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
