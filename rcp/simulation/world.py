"""What moves from year to year whatever the policy: prices, costs, land, yield curves and demand."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rcp.arrays import Floats
from rcp.calibration.supply import Supply
from rcp.farming.levers import Levers
from rcp.farming.trends import Growth
from rcp.simulation.adjustment import Inertia
from rcp.simulation.demand import Demand


@dataclass(frozen=True)
class Horizon:
    base_year: int
    years: range  # those after the base year
    adjustment: float
    demand: Demand | None  # of the base year
    demand_growth: Floats  # factors on the base year's, by [good, year]


class World:
    """One year of a projection."""

    def __init__(self, supply: Supply, growth: Growth, horizon: Horizon, year: int) -> None:
        farms, tau = supply.farms, year - horizon.base_year
        self.year, self.first_year, self.base_farms = year, horizon.years[0], farms
        self._levers, self._adjustment = growth.levers(farms, tau), horizon.adjustment
        land = np.broadcast_to(growth.factors("land", tau), farms.land_area.shape)
        grown = supply.with_land(land)
        self._supply = replace(grown, farms=growth.progress(grown.farms, tau))
        self._inertia: dict[bytes, Inertia] = {}
        self.scale: Floats = grown.farms.level / farms.level  # of each activity, from the trend in its land
        self.demand = horizon.demand
        if self.demand is not None:
            grown_demand = self.demand.grown(horizon.demand_growth[:, [tau - 1]])
            self.demand = grown_demand.with_world_prices(growth.world_prices(farms, tau))

    def levers(self, markets: bool) -> Levers:
        """Before any policy. A price that the market sets has no trend of its own; its parities have."""
        if not markets or self.demand is None:
            return self._levers
        flows = self.base_farms.flows
        prices = np.where(self.demand.clears[flows.good], flows.price[:, None], self._levers["crop_price"])
        return self._levers | {"crop_price": prices}

    def inertia(self, cv: Floats) -> Inertia:
        if (key := cv.tobytes()) not in self._inertia:
            self._inertia[key] = Inertia(self._supply.with_risk(cv), self._adjustment)
        return self._inertia[key]


def worlds(supply: Supply, growth: Growth, horizon: Horizon) -> Iterator[World]:
    return (World(supply, growth, horizon, year) for year in horizon.years)
