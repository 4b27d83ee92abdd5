"""Limits on what activities use: an input, an indicator, or the area of some crops.

Unlike a constraint, a limit can be national, and can bear on a rate. So it is met by finding the shadow price at which
the regions keep to it of themselves. A region's ration of a subsidised input is such a limit too. Its shadow price
comes off the subsidy and cannot pass it, as more can be bought at the full price.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from rcp.arrays import Floats, ratio
from rcp.errors import refuse
from rcp.farming.farms import Farms
from rcp.farming.levers import Levers, with_charge
from rcp.farming.spending import Spending, within_ration
from rcp.study.indicators import PER_TONNE
from rcp.study.inputs import is_all
from rcp.study.levers import lever_key
from rcp.study.scenario.language import Limit
from rcp.study.scenario.selection import Selector


class Farming(Protocol):
    """How each hectare is farmed, by [activity, variant]."""

    @property
    def rates(self) -> dict[str, Floats]: ...

    @property
    def yield_(self) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Limits:
    """A limit is infinite where there is none. Its last axis is the variant, or has one entry for all."""

    what: list[str]
    covers: list[str]  # the crops and systems, in words; empty for all
    counts: Floats  # [activity, limit]: 1 where its use counts
    national: Floats  # [limit, variant]
    regional: Floats  # [region, limit, variant]
    rations: range = range(0)  # which of them are

    @classmethod
    def of(
        cls,
        farms: Farms,
        written: list[Limit],
        selector: Selector,
        weights: Sequence[float] = (),
        unlimited: Spending | None = None,
    ) -> Self:
        """Limits on the same thing share a column, and a later one replaces an earlier one in the same place.

        A limit with a weight has gone that share of its way, from the earlier one or from the use in the
        `unlimited` farming.
        """
        ordered = sorted(written, key=lambda limit: selector.limitable.index(limit.what))
        subjects = {(limit.what, limit.covers): limit for limit in ordered}
        limits = cls(
            what=[what for what, _ in subjects],
            covers=[covers for _, covers in subjects],
            counts=np.zeros((len(farms.level), len(subjects))),
            national=np.full((len(subjects), 1), np.inf),
            regional=np.full((len(farms.regions), len(subjects), 1), np.inf),
        )
        if not written:
            return limits
        for column, limit in enumerate(subjects.values()):
            limits.counts[np.flatnonzero(selector.select(limit.crop_filters(), selector.subject_of(limit))), column] = 1

        base = limits.base_use(farms)
        free = base if unlimited is None else limits.use(farms, unlimited.level, unlimited)
        for limit, weight in zip(written, weights or [1] * len(written), strict=True):
            column = list(subjects).index((limit.what, limit.covers))
            share, amount = limit.scale, (limit.set or 0) * units_of(farms, limit.what)[2]
            if limit.per == "nation":
                allowed, use = amount + _share_of(base[:, column].sum(keepdims=True)[0], share), free[:, column].sum()
                limits.national[column] = _phased(allowed, weight, limits.national[column], use)
            else:
                regions = np.unique(
                    farms.region[np.flatnonzero(selector.select(limit.filters(), selector.subject_of(limit)))]
                )
                allowed, at = (
                    amount * farms.weight[regions, None] + _share_of(base[regions, column], share),
                    (regions, column),
                )
                limits.regional[at] = _phased(allowed, weight, limits.regional[at], free[at])
        return limits

    def with_rations(self, farms: Farms, levers: Levers) -> Self:
        """With a column for each input that some region has a ration of."""
        if not (rationed := rationed_inputs(farms, levers)):
            return self
        rations = [levers[lever_key("ration_per_region", name)][:, None, :] for name in rationed]
        variants = max(allowed.shape[2] for allowed in (self.regional, *rations))
        regional = [np.broadcast_to(allowed, (*allowed.shape[:2], variants)) for allowed in (self.regional, *rations)]
        return replace(
            self,
            what=[*self.what, *rationed],
            covers=[*self.covers, *[""] * len(rationed)],
            counts=np.pad(self.counts, ((0, 0), (0, len(rationed))), constant_values=1),
            national=np.pad(self.national, ((0, len(rationed)), (0, 0)), constant_values=np.inf),
            regional=np.concatenate(regional, axis=1),
            rations=range(len(self), len(self) + len(rationed)),
        )

    def __len__(self) -> int:
        return len(self.what)

    def name(self, limit: int) -> str:
        if limit in self.rations:
            return f"subsidised {self.what[limit]}"
        return f"{self.what[limit]} ({self.covers[limit]})" if self.covers[limit] else self.what[limit]

    def scaled(self, what: str, factors: Floats) -> Self:
        """With a variant for each factor on the limits of this kind."""
        by_limit = np.where(np.array(self.what)[:, None] == what, factors, 1)
        national, regional = (
            allowed * np.where(np.isinf(allowed), 1, by_limit) for allowed in (self.national, self.regional)
        )
        return replace(self, national=national, regional=regional)

    def per_hectare(self, farms: Farms, farming: Farming, levers: Levers | None = None) -> Floats:
        """Use by [activity, limit, variant]. With `levers`, that of a ration is only what is subsidised."""
        rates, columns = farming.rates, []
        for limit, what in enumerate(self.what):
            if levers and limit in self.rations:
                columns.append(within_ration(levers, what, rates[what]))
            elif what in farms.indicators:
                columns.append(self.counts[:, [limit]] * farms.indicators[what].per_hectare(farming.yield_, rates))
            else:
                columns.append(self.counts[:, [limit]] * rates.get(what, 1.0))
        return self._stacked(columns)

    def at_the_margin(self, farms: Farms, name: str, rate: Floats, slope: Floats, levers: Levers) -> Floats:
        """What one more unit of an input adds to each use, by [activity, limit, variant]. `slope` is dy/dn."""
        columns = []
        for limit, what in enumerate(self.what):
            added: Floats | float = float(what == name)
            if what in farms.indicators:
                coefficients = farms.indicators[what].coefficients
                added = coefficients.get(name, 0) + coefficients.get(PER_TONNE, 0) * slope
            elif what == name and limit in self.rations:
                subsidy, ration = (levers[lever_key(lever, name)] for lever in ("subsidy", "ration_per_ha"))
                added = ((subsidy > 0) & (rate < ration)).astype(float)
            columns.append(self.counts[:, [limit]] * added)
        return self._stacked(columns)

    def _stacked(self, columns: list[Floats]) -> Floats:
        return np.stack(np.broadcast_arrays(*columns), axis=1) if columns else self.counts[:, :, None]

    def use(self, farms: Farms, level: Floats, farming: Farming, levers: Levers | None = None) -> Floats:
        """[region, limit, variant]"""
        used = level[:, None, :] * self.per_hectare(farms, farming, levers)
        by_region = farms.by_region @ used.reshape(len(level), used[0].size)
        return np.asarray(by_region).reshape(len(farms.regions), *used.shape[1:])

    def base_use(self, farms: Farms) -> Floats:
        return self.use(farms, farms.level[:, None], farms.base_spending)

    def charged(self, farms: Farms, levers: Levers, shadow_price: Floats) -> Levers:
        """The levers as farmers act on them, given a shadow price by [region, limit, variant]."""
        levers = dict(levers)
        for limit, what in enumerate(self.what):
            charge = shadow_price[farms.region, limit]
            if limit in self.rations:
                key = lever_key("subsidy", what)
                levers[key] = levers[key] - charge * (levers[key] > 0)
            elif what in farms.indicators:
                levers = with_charge(farms, levers, what, charge * self.counts[:, [limit]])
            else:
                key = "cost" if what == "area" else lever_key("input_price", what)
                levers[key] = levers[key] + charge * self.counts[:, [limit]]
        return levers


def rationed_inputs(farms: Farms, levers: Levers) -> list[str]:
    return [name for name in farms.inputs if not is_all(levers[lever_key("ration_per_region", name)], np.inf)]


def regional_subsidy(farms: Farms, levers: Levers, name: str) -> Floats:
    """By [region, variant]: the mean over the fields that get one."""
    subsidy = np.maximum(0, levers[lever_key("subsidy", name)]) * (farms.inputs[name].rate > 0)[:, None]
    return ratio(farms.by_region @ subsidy, farms.by_region @ (subsidy > 0).astype(float), 0)


def check_rations(farms: Farms, levers: Levers, place: str) -> None:
    """A region's ration has one shadow price, so the subsidy that it takes away must be one too."""
    for name in rationed_inputs(farms, levers):
        subsidy, mean = levers[lever_key("subsidy", name)], regional_subsidy(farms, levers, name)[farms.region]
        is_rationed = np.isfinite(levers[lever_key("ration_per_region", name)])[farms.region]
        draws = (subsidy > 0) & (farms.inputs[name].rate > 0)[:, None] & is_rationed
        if (lower := draws & (subsidy < mean * (1 - 1e-9))).any():
            field = farms.describe(int(lower.any(axis=1).argmax()))
            message = (
                f"ration_per_region needs one subsidy on {name} in a region, but that of {field} is lower than another"
            )
            remedy = "Give the region's crops one subsidy, or none; or use ration_per_ha."
            raise refuse("scenario_ration_over_unequal_subsidies", message, remedy, place)


def units_of(farms: Farms, what: str) -> tuple[str, str, float]:
    """The unit in which a limit is written, that in which it is solved and priced, and the first in the second."""
    if what == "area":
        return "ha", "ha", 1.0
    if what in farms.indicators:
        return farms.indicators[what].unit, farms.indicators[what].unit, 1.0
    return farms.inputs[what].total_unit, farms.inputs[what].unit, farms.inputs[what].size


def _share_of(base: Floats, share: float | None) -> Floats:
    """So 0.9 is a tenth lower even for a total below zero."""
    return 0 * base if share is None else np.where(base < 0, 2 - share, share) * base


def _phased(allowed: Floats, weight: float, earlier: Floats, use: Floats) -> Floats:
    return allowed + (1 - weight) * (np.minimum(earlier, np.maximum(use, allowed)) - allowed)
