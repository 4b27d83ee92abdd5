"""Refuse answers that satisfy the equations but mean nothing."""

import numpy as np

from rcp.arrays import Floats, sum_by
from rcp.display import amount
from rcp.errors import SolveError, listing
from rcp.farming.farms import Farms
from rcp.simulation.demand import Demand
from rcp.simulation.plan import RESOURCES, Caps

_NEGLIGIBLE = 1e-8


def check_rates(farms: Farms, nitrogen: Floats) -> None:
    if not farms.mitscherlich.any():
        return
    endless = (farms.curves.is_most(nitrogen) & farms.curves.mitscherlich).any(axis=1)
    if len(rows := np.flatnonzero(endless)):
        raise SolveError(
            f"nitrogen is free for {listing(map(farms.describe, rows.tolist()), 3)}, and a Mitscherlich curve then has "
            "no optimum, since more always yields more. Keep the subsidy below the nitrogen price, or limit nitrogen."
        )


def check_limits(farms: Farms, caps: Caps, area: Floats, land: Floats) -> None:
    count = len(farms.regions)
    available = sum_by(farms.land_region, land, count)
    deserted = (sum_by(farms.region, area, count) <= _NEGLIGIBLE * available) & (available > 0)
    for column, resource in enumerate(RESOURCES):
        banned = (caps.regional[:, column] == 0) | (caps.national[column] == 0)
        if len(regions := np.flatnonzero(banned & deserted)):
            raise SolveError(
                f"the limit on {resource} cannot be met in {listing(farms.regions[one] for one in regions)} while "
                f"anything is grown, because no crop there pays without {resource}. Raise the limit."
            )


def check_markets(farms: Farms, demand: Demand, shift: Floats, production: Floats) -> None:
    surplus = production + demand.net_imports - demand.consumed(shift)
    size = _NEGLIGIBLE * np.maximum(demand.consumption, production)
    gluts = np.flatnonzero(demand.clears & (surplus > size) & (shift > demand.lowest_shift))
    shortages = np.flatnonzero(demand.clears & (surplus < -size) & (shift < demand.highest_shift))
    reasons = [
        f"the market for {farms.crops[crop]} has no equilibrium: {amount(surplus[crop], 't')} stay unsold even "
        "when its price falls to zero. Make it traded, with an export_price_per_t, or its demand more elastic."
        for crop in gluts
    ] + [
        f"the market for {farms.crops[crop]} has no equilibrium: it is {amount(-surplus[crop], 't')} short even "
        "at a thousand times its price. Make it traded, with an import_price_per_t, or lower its exports."
        for crop in shortages
    ]
    if reasons:
        raise SolveError("\n".join(reasons))
