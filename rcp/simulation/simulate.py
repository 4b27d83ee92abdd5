"""Solve a plan: its budget outermost, then its targets, then its markets and limits, then the regions."""

from dataclasses import replace

import numpy as np

from rcp.arrays import Floats, Ints, summing
from rcp.calibration.supply import Supply
from rcp.display import amount
from rcp.errors import Message, SolveError, VariantsInfeasible, listing
from rcp.farming.levers import Levers
from rcp.simulation.budget import meet_budget
from rcp.simulation.demand import Demand
from rcp.simulation.equilibrium import Equilibrium, Unknowns, check_rates, respond
from rcp.simulation.limits import check_rations
from rcp.simulation.plan import Plan
from rcp.simulation.solution import Solution
from rcp.simulation.targets import meet_targets

_NEGLIGIBLE = 1e-8


def check_solution(solution: Solution) -> None:
    """Refuse one that satisfies the equations but means nothing."""
    check_rates(solution.farms, solution.extras)
    if solution.plan.limits:
        _check_bans(solution)
    if solution.plan.demand and solution.duals:
        _check_markets(solution, solution.plan.demand, solution.duals.price_change)


def _check_bans(solution: Solution) -> None:
    farms, limits = solution.farms, solution.plan.limits
    land = summing(farms.land_region, len(farms.regions)) @ solution.levers["land"]
    deserted = (farms.by_region @ solution.area <= _NEGLIGIBLE * land) & (land > 0)
    for limit, what in enumerate(limits.what):
        banned = (limits.regional[:, limit] == 0) | (limits.national[limit] == 0)
        if (
            what != "area"
            and limit not in limits.rations
            and len(regions := np.flatnonzero((banned & deserted).any(axis=1)))
        ):
            names = [farms.regions[region] for region in regions]
            text = (
                f"the limit on {what} cannot be met in {listing(names)} while "
                f"anything is grown, because no crop there pays without {what}. Raise the limit."
            )
            raise SolveError(Message("ban_infeasible", text, what=what, regions=names))


def _check_markets(solution: Solution, demand: Demand, price_change: Floats) -> None:
    goods, (produced, fed) = solution.farms.flows.goods, solution.produced_and_fed()
    surplus = produced - fed + demand.net_imports - demand.consumed(price_change)
    size = _NEGLIGIBLE * np.maximum(demand.size, produced)
    gluts = (demand.clears & (surplus > size) & (price_change > demand.lowest_change)).any(axis=1)
    shortages = (demand.clears & (surplus < -size) & (price_change < demand.highest_change)).any(axis=1)
    reasons = [
        f"the market for {goods[good]} has no equilibrium: {amount(surplus[good].max(), 't')} stay unsold even "
        "when its price falls to zero. Make it traded, with an export_price_per_t, or its demand more elastic."
        for good in np.flatnonzero(gluts)
    ] + [
        f"the market for {goods[good]} has no equilibrium: it is {amount(-surplus[good].min(), 't')} short even "
        "at a thousand times its price. Make it traded, with an import_price_per_t, or lower its exports."
        for good in np.flatnonzero(shortages)
    ]
    if reasons:
        unsold, short = ([goods[good] for good in np.flatnonzero(side)] for side in (gluts, shortages))
        raise SolveError(Message("market_infeasible", "\n".join(reasons), unsold=unsold, short=short))


def simulate(supply: Supply, plan: Plan, near: Unknowns | None = None) -> Solution:
    """All variants must share their risk, since it changes the programme's matrix.

    The searches start from what `near` holds of their unknowns.
    """
    (cv,) = plan.levers["risk"].T
    supply = supply.with_risk(cv)
    if (limits := plan.limits.with_rations(supply.farms, plan.levers)).rations:
        check_rations(supply.farms, plan.levers, plan.label)
        plan = replace(plan, limits=limits)
    if plan.demand or plan.limits or plan.targets is not None or plan.budget_share is not None:
        supply = supply.with_inverses()
    equilibrium = Equilibrium(supply, plan) if plan.demand or plan.limits else None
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
            if plan.unscaled:  # a factor on only part of a subsidy can make it unequal
                check_rations(supply.farms, solution.levers, plan.label)
        check_solution(solution)
    except SolveError as error:
        year = {} if plan.year is None else {"year": plan.year}
        reasons = error.reasons if isinstance(error, VariantsInfeasible) else {0: error.message}
        placed = {at: reason.within(f"{plan.label}: {reason}", plan.name, **year) for at, reason in reasons.items()}
        is_batch = isinstance(error, VariantsInfeasible) and plan.variants > 1
        raise (VariantsInfeasible(placed) if is_batch else SolveError(placed[0])) from error
    return solution


def _solve(supply: Supply, plan: Plan, levers: Levers, variants: Ints, equilibrium: Equilibrium | None) -> Solution:
    response, duals = (respond(supply, levers), None) if equilibrium is None else equilibrium.find(levers, variants)
    hectare, allocation = response.hectare, response.allocation
    solution = Solution(
        farms=supply.farms,
        plan=plan,
        levers=levers,
        level=allocation.level,
        yield_=hectare.yield_,
        rates=hectare.rates,
        extras=hectare.extras,
        income=response.income,
        shadow_price=allocation.price,
        residual=max(allocation.residual, duals.residual if duals else 0),
        duals=duals,
    )
    if not (duals and plan.limits):
        return solution
    # A shadow price steers farmers, but they do not pay it.
    income, limits, shadow_price = solution.income, plan.limits, duals.shadow_price
    for limit, what in enumerate(limits.what):
        if limit in limits.rations:
            use = solution.subsidised(what)
        elif what in supply.farms.indicators:
            use = limits.counts[:, [limit]] * solution.indicator(what)
        else:
            use = limits.counts[:, [limit]] * (solution.level if what == "area" else solution.use(what))
        income = income + shadow_price[supply.farms.region, limit] * use
    return replace(solution, income=income)
