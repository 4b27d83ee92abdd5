"""Targets for self-sufficiency: a crop's production over what is consumed and fed."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from rcp.arrays import Floats, Ints
from rcp.farming.farms import Farms
from rcp.simulation.demand import Demand
from rcp.study.scenario import Target


@dataclass(frozen=True)
class Sufficiency:
    goods: Ints
    ratios: Floats  # the least that each may have
    demand: Demand  # needed whether or not prices respond

    @classmethod
    def of(cls, farms: Farms, targets: list[Target], markets: pd.DataFrame | None) -> Self | None:
        if not targets or markets is None:
            return None
        goods = np.array([farms.crops.index(target.crop) for target in targets])
        return cls(goods, np.array([target.self_sufficiency for target in targets]), Demand.of(markets))
