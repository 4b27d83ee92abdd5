"""The cost of risk, a x'Vx / 2, where V_ij = rho_ij cv_i cv_j R_i R_j and a = risk aversion / the region's revenue."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from rcp.arrays import Floats, Ints, ratio, sum_by, summing
from rcp.study.study import Study


@dataclass(frozen=True, eq=False)
class Risk:
    """`cv` is the base year's. The methods take a scenario's."""

    cv: Floats
    weight: Floats  # R sqrt(a)
    correlations: Floats  # [kind, kind]
    kind: Ints
    region: Ints

    @classmethod
    def of(cls, study: Study, region: Ints, kind: Ints, level: Floats, revenue: Floats) -> Self:
        sector = study._sector
        aversion = ratio(sector.risk_aversion, sum_by(region, level * revenue, len(study.regions)), 0)
        correlations = np.pad(sector.correlations, (0, len(sector.processes)))  # their risk is not farmers'
        weight = revenue * np.sqrt(aversion)[region] if sector.risk_aversion else np.zeros(len(region))
        return cls(sector.cv, weight, correlations, kind, region)

    @cached_property
    def matters(self) -> bool:
        return bool(self.weight.any())

    def matrices(self, cv: Floats, activities: Ints) -> Floats:
        """a V, for regions whose activities are given as [region, slot]."""
        real = activities < len(self.kind)
        own = activities * real
        spread, kind = cv[own] * self.weight[own] * real, self.kind[own]
        correlations: Floats = self.correlations[kind[:, :, None], kind[:, None, :]]
        return np.asarray(correlations * spread[:, :, None] * spread[:, None, :])

    def premium(self, cv: Floats, level: Floats) -> Floats:
        """Each activity's part of a x'Vx / 2, by variant."""
        exposure = level * cv * self.weight[:, None]
        regions, kinds = self.region.max() + 1, len(self.correlations)
        by_kind = summing(self.region * kinds + self.kind, regions * kinds) @ exposure
        shared = self.correlations @ by_kind.reshape(regions, kinds, -1)
        return np.asarray(exposure * shared[self.region, self.kind] / 2)
