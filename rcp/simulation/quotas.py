"""A scenario's limits, as quotas on what activities use: nitrogen, water, or the area of some crops.

Unlike a constraint, a quota can be national, and can bear on the nitrogen rate. So it is met by finding the charge
at which the regions keep to it of themselves.
"""

from collections.abc import Sequence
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
    def of(
        cls,
        farms: Farms,
        limits: list[Limit],
        selector: Selector,
        weights: Sequence[float] = (),
        unlimited: tuple[Floats, Floats] | None = None,
    ) -> Self:
        """Limits on the same thing share a quota, and a later one replaces an earlier one in the same place.

        A limit with a weight has gone that share of its way, from the earlier one or from the use at the `unlimited`
        levels and nitrogen rates.
        """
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
        free = base if unlimited is None else quotas.use(farms, *unlimited)
        for limit, weight in zip(limits, weights or [1] * len(limits), strict=True):
            column = list(subjects).index((limit.what, limit.covers))
            share, amount = limit.scale or 0, (limit.set or 0) * WRITTEN_UNIT[limit.what]
            if limit.per == "nation":
                cap, use = amount + share * base[:, column].sum(), free[:, column].sum()
                quotas.national[column] = _phased(cap, weight, quotas.national[column], use)
            else:
                regions = np.unique(farms.region[farms.fields][selector.select(limit.filters(), "fields")])
                cap, at = amount * farms.weight[regions, None] + share * base[regions, column], (regions, column)
                quotas.regional[at] = _phased(cap, weight, quotas.regional[at], free[at])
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


def _phased(cap: Floats, weight: float, earlier: Floats, use: Floats) -> Floats:
    return cap + (1 - weight) * (np.minimum(earlier, np.maximum(use, cap)) - cap)
