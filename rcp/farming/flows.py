"""What activities sell and feed: one row for each good that an activity gives (above zero) or takes (below).

The first rows are the crops' own harvests, one for each field, whose amounts follow the yield. The others are fixed.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from rcp.arrays import Floats, Ints, summing
from rcp.study.study import Study


@dataclass(frozen=True, eq=False)
class Flows:
    goods: list[str]  # the crops, then the other commodities
    harvests: slice
    others: slice
    activity: Ints
    good: Ints
    amount: Floats  # t per ha or head, in the base year
    price: Floats  # per t
    activities: int

    @classmethod
    def of(cls, study: Study, crop: Ints) -> Self:
        """`crop` is each field's."""
        fields, others = study.activities, study._sector.flows
        goods = pd.Index([*study.crops.index, *study._sector.commodities.index])
        return cls(
            goods=list(goods),
            harvests=slice(0, len(fields)),
            others=slice(len(fields), None),
            activity=np.concatenate([np.arange(len(fields)), others["activity"].to_numpy(dtype=np.intp)]),
            good=np.concatenate([crop, goods.get_indexer(pd.Index(others["commodity"]))]),
            amount=np.concatenate([fields["yield_t_ha"], others["t_per_unit"]], dtype=float),
            price=np.concatenate([fields["price_per_t"], others["price_per_t"]], dtype=float),
            activities=len(fields) + len(study._sector.livestock),
        )

    @property
    def only_harvests(self) -> bool:
        return len(self.activity) == self.activities == self.harvests.stop

    @cached_property
    def by_activity(self) -> sparse.csr_array:
        return summing(self.activity, self.activities)

    @cached_property
    def by_good(self) -> sparse.csr_array:
        return summing(self.good, len(self.goods))

    @cached_property
    def fixed_amounts(self) -> sparse.csr_array:
        """[activity, good], without the harvests."""
        places = self.activity[self.others], self.good[self.others]
        return sparse.csr_array((self.amount[self.others], places), shape=(self.activities, len(self.goods)))

    def harvest_price(self, prices: Floats) -> Floats:
        """By activity, from prices by flow. An animal has none."""
        if self.only_harvests:
            return prices
        return np.pad(prices[self.harvests], ((0, self.activities - self.harvests.stop), (0, 0)))

    def other_value(self, prices: Floats, sign: int = 0) -> Floats | float:
        """Per ha or head, without the harvest: of products (sign 1), of feed (-1, below zero), or of both."""
        if self.only_harvests:
            return 0.0
        amount = np.where(sign * self.amount >= 0, self.amount, 0)
        amount[self.harvests] = 0
        return np.asarray(self.by_activity @ (amount[:, None] * prices))

    def tonnes(self, level: Floats, yield_: Floats) -> Floats:
        """By flow and variant."""
        harvested = level * yield_
        if self.only_harvests:
            return harvested
        others = level[self.activity[self.others]] * self.amount[self.others, None]
        return np.vstack([harvested[self.harvests], others])
