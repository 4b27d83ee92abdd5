"""A scenario's limits, as quotas on what activities use: nitrogen, water, or the area of some crops.

Unlike a constraint, a quota can be national, and can bear on the nitrogen rate. So it is met by finding the charge
at which the regions keep to it of themselves.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rcp.arrays import KG_PER_T, Floats
from rcp.farming.farms import Farms
from rcp.study.scenario import Limit, Limited
from rcp.study.selection import Selector

# Limits are written and reported in tonnes of nitrogen, and solved in kg.
WRITTEN_UNIT: dict[Limited, float] = {"nitrogen": KG_PER_T, "water": 1.0, "area": 1.0}


@dataclass(frozen=True, eq=False)
class Quotas:
    """A cap is infinite where there is none. Its last axis is the variant, or has one entry for all."""

    what: list[Limited]
    covers: list[str]  # the crops and systems, in words; empty for all
    per_unit: Floats  # [activity, quota]: what a hectare uses, apart from nitrogen
    per_nitrogen: Floats  # [activity, quota]: 1 where its nitrogen counts
    national: Floats  # [quota, variant]
    regional: Floats  # [region, quota, variant]

    @classmethod
    def of(cls, farms: Farms, limits: list[Limit], selector: Selector) -> Self:
        """Limits on the same thing share a quota, and a later one replaces an earlier one in the same place."""
        ordered = sorted(limits, key=lambda limit: list(WRITTEN_UNIT).index(limit.what))
        subjects = {(limit.what, limit.covers): limit for limit in ordered}
        shape = len(farms.level), len(subjects)
        caps = np.full((len(subjects), 1), np.inf), np.full((len(farms.regions), len(subjects), 1), np.inf)
        quotas = cls(
            [what for what, _ in subjects], [covers for _, covers in subjects], np.zeros(shape), np.zeros(shape), *caps
        )
        for column, limit in enumerate(subjects.values()):
            covered = np.flatnonzero(selector.select(limit.crop_filters(), "fields"))
            if limit.what == "nitrogen":
                quotas.per_nitrogen[covered, column] = 1
            else:
                quotas.per_unit[covered, column] = farms.water[covered] if limit.what == "water" else 1

        if not limits:
            return quotas
        base = quotas.use(farms, farms.level[:, None], farms.nitrogen[:, None])
        for limit in limits:
            column = list(subjects).index((limit.what, limit.covers))
            share, amount = limit.scale or 0, (limit.set or 0) * WRITTEN_UNIT[limit.what]
            if limit.per == "nation":
                quotas.national[column] = amount + share * base[:, column].sum()
            else:
                regions = np.unique(farms.region[farms.fields][selector.select(limit.filters(), "fields")])
                quotas.regional[regions, column] = amount + share * base[regions, column]
        return quotas

    def __len__(self) -> int:
        return len(self.what)

    def name(self, quota: int) -> str:
        return f"{self.what[quota]} ({self.covers[quota]})" if self.covers[quota] else self.what[quota]

    def scaled(self, what: Limited, factors: Floats) -> Self:
        """With a variant for each factor on the caps of this kind."""
        by_quota = np.where(np.array(self.what)[:, None] == what, factors, 1)
        national, regional = (caps * np.where(np.isinf(caps), 1, by_quota) for caps in (self.national, self.regional))
        return replace(self, national=national, regional=regional)

    def rates(self, nitrogen: Floats) -> Floats:
        """Use per hectare, by [activity, quota, variant]."""
        return self.per_unit[:, :, None] + self.per_nitrogen[:, :, None] * nitrogen[:, None, :]

    def use(self, farms: Farms, level: Floats, nitrogen: Floats) -> Floats:
        """[region, quota, variant]"""
        used = level[:, None, :] * self.rates(nitrogen)
        return np.asarray(farms.by_region @ used.reshape(len(level), used[0].size)).reshape(
            len(farms.regions), *used.shape[1:]
        )

    def charges(self, farms: Farms, charge: Floats) -> tuple[Floats, Floats]:
        """What a charge by [region, quota, variant] adds to the cost of a hectare, and of a kg of nitrogen."""
        own = charge[farms.region]
        return np.einsum("aq,aqv->av", self.per_unit, own), np.einsum("aq,aqv->av", self.per_nitrogen, own)
