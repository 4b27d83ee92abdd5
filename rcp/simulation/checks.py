"""Refuse answers that satisfy the equations but mean nothing."""

import numpy as np

from rcp.arrays import Floats, summing
from rcp.display import amount
from rcp.errors import SolveError, listing
from rcp.simulation.demand import Demand
from rcp.simulation.solution import Solution

_NEGLIGIBLE = 1e-8


def check_solution(solution: Solution) -> None:
    if solution.farms.mitscherlich.any():
        _check_rates(solution)
    if solution.plan.quotas:
        _check_bans(solution)
    if solution.plan.demand and solution.signals:
        _check_markets(solution, solution.plan.demand, solution.signals.shift)


def _check_rates(solution: Solution) -> None:
    farms = solution.farms
    endless = (farms.curves.is_most(solution.nitrogen) & farms.curves.mitscherlich).any(axis=1)
    if len(rows := np.flatnonzero(endless)):
        raise SolveError(
            f"nitrogen is free for {listing(map(farms.describe, rows.tolist()), 3)}, and a Mitscherlich curve then has "
            "no optimum, since more always yields more. Keep the subsidy below the nitrogen price, or limit nitrogen."
        )


def _check_bans(solution: Solution) -> None:
    farms, quotas = solution.farms, solution.plan.quotas
    land = summing(farms.land_region, len(farms.regions)) @ solution.levers["land"]
    deserted = (farms.by_region @ solution.area <= _NEGLIGIBLE * land) & (land > 0)
    for quota, what in enumerate(quotas.what):
        banned = (quotas.regional[:, quota] == 0) | (quotas.national[quota] == 0)
        if what != "area" and len(regions := np.flatnonzero((banned & deserted).any(axis=1))):
            raise SolveError(
                f"the limit on {what} cannot be met in {listing(farms.regions[one] for one in regions)} while "
                f"anything is grown, because no crop there pays without {what}. Raise the limit."
            )


def _check_markets(solution: Solution, demand: Demand, shift: Floats) -> None:
    goods, (produced, fed) = solution.farms.flows.goods, solution.produced_and_fed()
    surplus = produced - fed + demand.net_imports - demand.consumed(shift)
    size = _NEGLIGIBLE * np.maximum(demand.size, produced)
    gluts = (demand.clears & (surplus > size) & (shift > demand.lowest_shift)).any(axis=1)
    shortages = (demand.clears & (surplus < -size) & (shift < demand.highest_shift)).any(axis=1)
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
        raise SolveError("\n".join(reasons))
