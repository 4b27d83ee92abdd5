"""The farm sector beyond crops and land: animals, flows of goods, constraints and risk.

Activities are numbered: first the rows of `Study.activities`, then those of `Sector.livestock`. All names are ids.
"""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
import pandas as pd

from rcp.arrays import Floats

_TYPES: dict[str, dict[str, type]] = {
    "livestock": {"region": str, "zone": str, "animal": str, "head": float, "cost_per_head": float},
    "commodities": {"name": str, "price_per_t": float},
    "flows": {"activity": np.intp, "commodity": str, "t_per_unit": float, "price_per_t": float},
    "constraints": {
        **dict.fromkeys(["kind", "region", "zone", "name", "system", "unit"], str),
        **dict.fromkeys(["available", "shadow_price", "supply_elasticity"], float),
        "bound": str,
        "share": float,
    },
    "uses": {"constraint": np.intp, "activity": np.intp, "amount": float},
}


@dataclass(frozen=True, eq=False)
class Sector:
    """With x in hectares and head, `uses` is A and `available` is b in A x <= b. Land is not among them."""

    animals: list[str]
    livestock: pd.DataFrame  # region, zone, animal, head, cost_per_head (NaN if not given); by region, then animal
    commodities: pd.DataFrame  # name and price_per_t, by commodity: those that are not crops, and have a flow
    flows: pd.DataFrame  # activity, commodity, t_per_unit (negative for feed), price_per_t; no crop's own harvest
    # kind, region, zone, name, system, unit, available, shadow_price, supply_elasticity, bound, share.
    # Those of the kind "resource" come first and then those of the kind "rotation", each in order of region.
    constraints: pd.DataFrame
    uses: pd.DataFrame  # constraint, activity, amount; in that order, and without zeros
    cv: Floats  # [activity]
    correlations: Floats  # [crop or animal, crop or animal]
    risk_aversion: float

    @classmethod
    def empty(cls, activities: int, crops: int, risk_aversion: float = 0.0) -> Self:
        """That of a study with so many activities and crops, and nothing else."""
        frames = {name: _no_rows(name).copy() for name in _TYPES}
        frames["commodities"].index = pd.Index([], dtype=str, name="commodity")
        return cls([], **frames, cv=np.zeros(activities), correlations=np.eye(crops), risk_aversion=risk_aversion)


def shaped(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """With the columns and types of the sector's table of this name, and rows numbered from 0."""
    return frame[list(_TYPES[name])].astype(_TYPES[name]).reset_index(drop=True)


@cache
def _no_rows(name: str) -> pd.DataFrame:
    return shaped(name, pd.DataFrame(columns=list(_TYPES[name])))
