"""A scenario's limits on what activities use: nitrogen, water, or the area of some crops.

Unlike a constraint, a limit can be national, and can bear on the nitrogen rate. So it is met by finding the shadow
price at which the regions keep to it of themselves.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rcp.arrays import Floats
from rcp.farming.farms import Farms
from rcp.study.levers import LIMITABLE
from rcp.study.scenario.language import Limit
from rcp.study.scenario.selection import Selector


@dataclass(frozen=True, eq=False)
class Limits:
    """A limit is infinite where there is none. Its last axis is the variant, or has one entry for all."""

    what: list[str]
    covers: list[str]  # the crops and systems, in words; empty for all
    per_unit: Floats  # [activity, limit]: what a hectare uses, apart from nitrogen
    per_nitrogen: Floats  # [activity, limit]: 1 where its nitrogen counts
    national: Floats  # [limit, variant]
    regional: Floats  # [region, limit, variant]

    @classmethod
    def of(
        cls,
        farms: Farms,
        written: list[Limit],
        selector: Selector,
        weights: Sequence[float] = (),
        unlimited: tuple[Floats, Floats] | None = None,
    ) -> Self:
        """Limits on the same thing share a column, and a later one replaces an earlier one in the same place.

        A limit with a weight has gone that share of its way, from the earlier one or from the use at the `unlimited`
        levels and nitrogen rates.
        """
        ordered = sorted(written, key=lambda limit: list(LIMITABLE).index(limit.what))
        subjects = {(limit.what, limit.covers): limit for limit in ordered}
        shape = len(farms.level), len(subjects)
        allowed = np.full((len(subjects), 1), np.inf), np.full((len(farms.regions), len(subjects), 1), np.inf)
        limits = cls(
            [what for what, _ in subjects],
            [covers for _, covers in subjects],
            np.zeros(shape),
            np.zeros(shape),
            *allowed,
        )
        for column, limit in enumerate(subjects.values()):
            covered = np.flatnonzero(selector.select(limit.crop_filters(), "fields"))
            if limit.what == "nitrogen":
                limits.per_nitrogen[covered, column] = 1
            else:
                limits.per_unit[covered, column] = farms.per_hectare(limit.what)[covered]

        if not written:
            return limits
        base = limits.use(farms, farms.level[:, None], farms.nitrogen[:, None])
        free = base if unlimited is None else limits.use(farms, *unlimited)
        for limit, weight in zip(written, weights or [1] * len(written), strict=True):
            column = list(subjects).index((limit.what, limit.covers))
            share, amount = limit.scale or 0, (limit.set or 0) * LIMITABLE[limit.what].size
            if limit.per == "nation":
                allowed, use = amount + share * base[:, column].sum(), free[:, column].sum()
                limits.national[column] = _phased(allowed, weight, limits.national[column], use)
            else:
                regions = np.unique(farms.region[farms.fields][selector.select(limit.filters(), "fields")])
                allowed, at = amount * farms.weight[regions, None] + share * base[regions, column], (regions, column)
                limits.regional[at] = _phased(allowed, weight, limits.regional[at], free[at])
        return limits

    def __len__(self) -> int:
        return len(self.what)

    def name(self, limit: int) -> str:
        return f"{self.what[limit]} ({self.covers[limit]})" if self.covers[limit] else self.what[limit]

    def scaled(self, what: str, factors: Floats) -> Self:
        """With a variant for each factor on the limits of this kind."""
        by_limit = np.where(np.array(self.what)[:, None] == what, factors, 1)
        national, regional = (
            allowed * np.where(np.isinf(allowed), 1, by_limit) for allowed in (self.national, self.regional)
        )
        return replace(self, national=national, regional=regional)

    def rates(self, nitrogen: Floats) -> Floats:
        """Use per hectare, by [activity, limit, variant]."""
        return self.per_unit[:, :, None] + self.per_nitrogen[:, :, None] * nitrogen[:, None, :]

    def use(self, farms: Farms, level: Floats, nitrogen: Floats) -> Floats:
        """[region, limit, variant]"""
        used = level[:, None, :] * self.rates(nitrogen)
        return np.asarray(farms.by_region @ used.reshape(len(level), used[0].size)).reshape(
            len(farms.regions), *used.shape[1:]
        )

    def shadow_prices(self, farms: Farms, shadow_price: Floats) -> tuple[Floats, Floats]:
        """What a shadow price by [region, limit, variant] adds to the cost of a hectare, and of a kg of nitrogen."""
        own = shadow_price[farms.region]
        return np.einsum("aq,aqv->av", self.per_unit, own), np.einsum("aq,aqv->av", self.per_nitrogen, own)


def _phased(allowed: Floats, weight: float, earlier: Floats, use: Floats) -> Floats:
    return allowed + (1 - weight) * (np.minimum(earlier, np.maximum(use, allowed)) - allowed)
