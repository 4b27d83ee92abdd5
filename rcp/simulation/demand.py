"""Each good's national demand, and targets for the share of it that is grown at home."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from rcp.arrays import Bools, Floats, Ints, ratio
from rcp.farming.farms import Farms
from rcp.study.scenario.language import Target


@dataclass(frozen=True)
class Demand:
    """A straight line through the base point, down to zero consumption. Arrays are columns by good; prices per t."""

    clears: Bools  # the market, not the scenario, sets the price
    price: Floats
    consumption: Floats
    net_imports: Floats
    size: Floats  # of the market: the most of production and use
    slope: Floats  # tonnes lost for each unit of price
    lowest_change: Floats  # export parity
    highest_change: Floats  # import parity

    @classmethod
    def of(cls, markets: pd.DataFrame) -> Self:
        def column(name: str) -> Floats:
            return markets[name].to_numpy(dtype=float)[:, None]

        price, regime = column("price_per_t"), markets["market"].to_numpy()[:, None]
        traded = regime == "traded"
        export, import_ = (np.where(traded, column(f"{way}_price_per_t"), np.nan) for way in ("export", "import"))
        return cls(
            clears=regime != "fixed",
            price=price,
            consumption=column("consumption_t"),
            net_imports=column("net_imports_t"),
            size=np.maximum(column("production_t"), column("consumption_t") + column("feed_t")),
            slope=-np.nan_to_num(column("demand_elasticity")) * column("consumption_t") / price,
            lowest_change=np.where(np.isnan(export), -np.inf, np.minimum(0, export - price)),
            highest_change=np.where(np.isnan(import_), np.inf, np.maximum(0, import_ - price)),
        )

    def grown(self, factors: Floats) -> Self:
        """With each good's line stretched, so that this many times as much is bought at any price."""
        consumption, size = self.consumption * factors, self.size * np.maximum(1, factors)
        return replace(self, consumption=consumption, slope=self.slope * factors, size=size)

    def with_world_prices(self, factors: Floats) -> Self:
        """With each good's import and export parity multiplied."""
        lowest, highest = (
            end * factors + self.price * (factors - 1) for end in (self.lowest_change, self.highest_change)
        )
        return replace(self, lowest_change=lowest, highest_change=highest)

    def consumed(self, price_change: Floats) -> Floats:
        return np.maximum(0, self.consumption - self.slope * price_change)

    def surplus_change(self, price_change: Floats) -> Floats:
        felt = np.minimum(price_change, ratio(self.consumption, self.slope, np.inf))
        return 0.0 - felt * (self.consumption + self.consumed(price_change)) / 2


@dataclass(frozen=True)
class Sufficiency:
    """Targets for a crop's production over what is consumed and fed."""

    goods: Ints
    ratios: Floats  # the least that each may have
    demand: Demand  # needed whether or not prices respond

    @classmethod
    def of(cls, farms: Farms, targets: list[Target], markets: pd.DataFrame | None) -> Self | None:
        if not targets or markets is None:
            return None
        goods = np.array([farms.crops.index(target.crop) for target in targets])
        return cls(goods, np.array([target.self_sufficiency for target in targets]), Demand.of(markets))
