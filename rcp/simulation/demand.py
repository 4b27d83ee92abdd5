"""Each good's national demand: a straight line through the base point, down to zero consumption."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from rcp.arrays import Bools, Floats, ratio


@dataclass(frozen=True)
class Demand:
    """As columns, by good. A shift is a change in the national price, per tonne."""

    clears: Bools  # the market, not the scenario, sets the price
    price: Floats
    consumption: Floats
    net_imports: Floats
    size: Floats  # of the market: the most of production and use
    slope: Floats  # tonnes lost for each unit of price
    lowest_shift: Floats  # export parity
    highest_shift: Floats  # import parity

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
            lowest_shift=np.where(np.isnan(export), -np.inf, np.minimum(0, export - price)),
            highest_shift=np.where(np.isnan(import_), np.inf, np.maximum(0, import_ - price)),
        )

    def grown(self, factors: Floats) -> Self:
        """With each good's line stretched, so that this many times as much is bought at any price."""
        consumption, size = self.consumption * factors, self.size * np.maximum(1, factors)
        return replace(self, consumption=consumption, slope=self.slope * factors, size=size)

    def with_world_prices(self, factors: Floats) -> Self:
        """With each good's import and export parity multiplied."""
        lowest, highest = (
            one * factors + self.price * (factors - 1) for one in (self.lowest_shift, self.highest_shift)
        )
        return replace(self, lowest_shift=lowest, highest_shift=highest)

    def consumed(self, shift: Floats) -> Floats:
        return np.maximum(0, self.consumption - self.slope * shift)

    def surplus_change(self, shift: Floats) -> Floats:
        felt = np.minimum(shift, ratio(self.consumption, self.slope, np.inf))
        return 0.0 - felt * (self.consumption + self.consumed(shift)) / 2
