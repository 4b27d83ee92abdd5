"""What holds a region back: A x <= b + H (phi - phi0). Land, labour and a rotation are all rows of this.

A row has signed coefficients, since an activity may supply what others use. In the base year it has either slack or
a price phi0. More of it can be hired, or leaves, along a straight line of slope H.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from rcp.arrays import Bools, Floats, Ints, ratio
from rcp.study.checks.activities import weights
from rcp.study.study import Study


def _for_lands(rents: pd.DataFrame, lands: pd.MultiIndex) -> pd.DataFrame:
    """They are most often in that order already, which Arrow sees far sooner than `reindex` does."""
    is_same = all(rents.index.get_level_values(level).equals(lands.get_level_values(level)) for level in (0, 1))
    return rents if is_same else rents.reindex(lands)


@dataclass(frozen=True, eq=False)
class Constraints:
    """The rows are the lands, then the resources, then the rotations."""

    lands: slice
    resources: slice
    rotations: slice
    region: Ints
    matrix: sparse.csr_array  # A
    available: Floats  # b
    slack: Floats  # b - A x0
    binds: Bools  # in the base year; land does even where its rent is zero
    price: Floats  # phi0
    price_sd: Floats  # of the lands' rents; NaN where none is given
    elasticity: Floats

    @classmethod
    def of(cls, study: Study, level: Floats, land: Ints, land_region: Ints, land_systems: pd.Index) -> Self:
        """`land` is each crop activity's row, and each such row has a region and a system."""
        system, systems = land_systems.factorize()
        levels: list[Any] = [study.regions.index, systems]
        codes: list[Any] = [land_region, system]
        lands = pd.MultiIndex(levels, codes, verify_integrity=False)
        others, uses, rents = study._sector.constraints, study._sector.uses, _for_lands(study._priors.rents, lands)
        rows = np.concatenate([land, len(lands) + uses["constraint"].to_numpy(dtype=np.intp)])
        columns = np.concatenate([np.arange(len(land)), uses["activity"].to_numpy(dtype=np.intp)])
        amounts = np.concatenate([np.ones(len(land)), uses["amount"].to_numpy(dtype=float)])
        matrix = sparse.csr_array((amounts, (rows, columns)), shape=(len(lands) + len(others), len(level)))

        used = matrix @ level
        region = study.regions.index.get_indexer(pd.Index(others["region"]))
        given = others["available"].to_numpy(dtype=float) * weights(study.regions)[region]
        available = np.concatenate([used[: len(lands)], given])
        binds = np.concatenate([np.ones(len(lands), dtype=bool), others["shadow_price"].to_numpy() > 0])
        first_rotation = len(lands) + int((others["kind"] == "resource").sum())
        return cls(
            lands=slice(0, len(lands)),
            resources=slice(len(lands), first_rotation),
            rotations=slice(first_rotation, len(available)),
            region=np.concatenate([land_region, region]),
            matrix=matrix,
            available=available,
            slack=np.where(binds, 0, np.maximum(0, available - used)),
            binds=binds,
            price=np.concatenate([rents["mean"], others["shadow_price"]], dtype=float),
            price_sd=rents["sd"].to_numpy(dtype=float),
            elasticity=np.concatenate([rents["supply_elasticity"], others["supply_elasticity"]], dtype=float),
        )

    def at(self, level: Floats) -> Self:
        """With b moved so that these levels would be the optimum at the same prices. Only land's H moves with it."""
        used = self.matrix @ level
        available = np.where(self.binds, used, np.maximum(used, self.available))
        elasticity = self.elasticity * ratio(self.available, available, 0)
        elasticity[self.lands] = self.elasticity[self.lands]
        return replace(self, available=available, slack=available - used, elasticity=elasticity)

    @cached_property
    def slope(self) -> Floats:
        """H"""
        return ratio(self.elasticity * self.available, self.price, 0)

    @cached_property
    def transposed(self) -> sparse.csc_array:
        return self.matrix.T

    def hired(self, price: Floats) -> Floats:
        """What a rise in each row's price brings in, by variant."""
        return self.slope[:, None] * (price - self.price[:, None])
