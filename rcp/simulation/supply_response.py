"""How the regions respond to a shift in crop prices and a charge on nitrogen and water, with derivatives.

A region's best income is convex in these signals. Its gradient is production and minus resource use
(Hotelling's lemma), and its Hessian adds the response of area to that of the nitrogen rate.
"""

from dataclasses import dataclass

import numpy as np

from rcp.arrays import Floats, Ints, sum_by
from rcp.calibration.supply import Supply
from rcp.farming.blocks import padded
from rcp.farming.hectare import Hectare, best_hectare, nitrogen_response
from rcp.farming.levers import Levers
from rcp.simulation.plan import NITROGEN, RESOURCES, WATER, resource_use
from rcp.simulation.solver import Allocation, allocate, restricted

# A vector of signals holds the crops' price shifts, and then a charge for each resource.
PRICES = slice(None, -len(RESOURCES))
CHARGES = slice(-len(RESOURCES), None)


def income(supply: Supply, hectare: Hectare, allocation: Allocation) -> Floats:
    """Each activity's x (gm - d - Qx/2), simplified by the optimality conditions."""
    rents = (supply.rent[:, None] + allocation.rent)[supply.farms.land]
    return allocation.area * (hectare.margin_change + rents + supply.base_slope[:, None]) / 2


@dataclass(frozen=True)
class SupplyResponse:
    supply: Supply
    levers: Levers  # with the signals in them
    hectare: Hectare
    allocation: Allocation

    def income_by_region(self) -> Floats:
        farms = self.supply.farms
        return sum_by(farms.region, income(self.supply, self.hectare, self.allocation), len(farms.regions))

    def production(self) -> Floats:
        farms = self.supply.farms
        return sum_by(farms.crop, self.allocation.area * self.hectare.yield_, len(farms.crops))

    def use(self) -> Floats:
        return resource_use(self.supply.farms, self.allocation.area[:, 0], self.hectare.nitrogen[:, 0])

    def curvature(self, crops: Ints) -> tuple[Floats, Floats]:
        """The national Hessian in these crops' prices and the charges, and each region's rows for the charges."""
        farms, area = self.supply.farms, self.allocation.area
        rate_response, price_ratio = nitrogen_response(farms, self.levers, self.hectare)
        per_activity = [
            self.hectare.yield_,
            self.hectare.nitrogen,
            farms.water[:, None],
            price_ratio,
            area * rate_response,
        ]
        columns, crop = padded(np.hstack(per_activity)), padded(farms.crop, -1)
        levels = padded(np.vstack([area, self.allocation.rent]), 1)
        signals = len(crops) + len(RESOURCES)
        national = np.zeros((signals, signals))
        regional = np.zeros((len(farms.regions), len(RESOURCES), signals))
        for conditions in self.supply.conditions:
            block, width = conditions.block, conditions.block.activities.shape[1]
            yield_, nitrogen, water, ratio, weight = np.split(columns[block.activities], len(per_activity), axis=2)
            priced = crop[block.activities][:, :, None] == crops
            on_margin = np.concatenate([priced * yield_, -nitrogen, -water], axis=2)
            on_rate = np.concatenate([priced * ratio, -np.ones_like(water), np.zeros_like(water)], axis=2)

            push = np.zeros((*conditions.rows.shape, signals))
            push[:, :width] = on_margin / self.supply.slack_unit[block.activities[:, :1, None]]
            moved = conditions.inverse @ push
            positive = levels[conditions.rows] > 0
            if len(cornered := np.flatnonzero(~positive.all(axis=(1, 2)))):
                matrix, positive = restricted(conditions, cornered, positive[cornered])
                moved[cornered] = np.linalg.solve(matrix, push[cornered] * positive)

            causes = np.concatenate([on_margin, on_rate], axis=1)
            effects = np.concatenate([moved[:, :width] * block.areas[:, :, None], weight * on_rate], axis=1)
            national += np.tensordot(causes, effects, axes=([0, 1], [0, 1]))
            regional[block.regions] = causes[:, :, CHARGES].transpose(0, 2, 1) @ effects
        return national, regional


def respond(supply: Supply, levers: Levers, shift: Floats, charge: Floats) -> SupplyResponse:
    """`shift` is by crop, `charge` by region and resource."""
    farms = supply.farms
    signalled: Levers = {
        **levers,
        "crop_price": levers["crop_price"] + shift[farms.crop, None],
        "nitrogen_price": levers["nitrogen_price"] + charge[farms.region, NITROGEN, None],
        "cost": levers["cost"] + charge[farms.region, WATER, None] * farms.water[:, None],
    }
    hectare = best_hectare(farms, signalled)
    return SupplyResponse(supply, signalled, hectare, allocate(supply, hectare.margin_change, levers["land"]))
