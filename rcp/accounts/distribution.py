"""Who gains and who loses, by size of farm: the few rows that stand in for a great many regions'.

A farm's size is its cropland in the base year. Every share, mean and percentile counts a region once for each farm that
it stands for. A percentile is the change of the farm at which that share of all farms is reached.

Without a survey, a region's sizes may be lognormal (Kettunen 1980, section 15). Its farms are then cut into thin slices
of size, each with its exact share of them and of the land, and a slice is counted as a surveyed farm is.
"""

from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rcp.accounts.tables import Solutions
from rcp.arrays import Floats, Ints, ratio, sum_by
from rcp.farming.farms import Farms
from rcp.farming.trends import Growth
from rcp.study.checks.activities import is_weighted
from rcp.study.scenario.language import BASELINE
from rcp.study.schema import ALL

MANY_REGIONS = 200  # more than a reader can take in one by one
PERCENTILES = {"p10": 0.1, "p50": 0.5, "p90": 0.9}
_MOST_BOUNDS = 9
_TAIL = 0.05  # the lowest class has at least this share of the farms, and the highest of the land
_ROUNDING = 1e-9
_MOST_SLICES, _REACH = 100_000, 4.5


def gini(values: ArrayLike, weights: ArrayLike) -> float:
    """Half the weighted mean difference between any two values, over their mean. Undefined if one is negative."""
    kept = np.asarray(weights) > 0
    order = np.argsort(np.asarray(values)[kept])
    level, weight = np.asarray(values)[kept][order], np.asarray(weights)[kept][order]
    if not len(level) or level[0] < 0:
        return np.nan
    rank = (np.cumsum(weight) - weight / 2) / weight.sum()
    return float(ratio(np.sum(weight * level * (2 * rank - 1)), weight @ level))


def distribution(
    farms: Farms, regions: pd.DataFrame, solutions: Solutions, sizes: pd.DataFrame | None = None
) -> pd.DataFrame | None:
    """None unless the regions are many, or have weights or `sizes`."""
    if not (is_weighted(regions) or len(regions) > MANY_REGIONS or sizes is not None):
        return None
    area, weight = farms.by_region @ farms.area, farms.weight
    share: Floats = np.ones(len(area))
    region, bounds = np.arange(len(area)), None
    if sizes is not None:
        region, weight, share = _slices(area, sizes, [])
        bounds = _bounds_of(area[region] * share / weight, weight)
        region, weight, share = _slices(area, sizes, bounds)
        area = area[region] * share
    if farms.processes:  # a mill alone is no farm
        farmed = np.isin(region, farms.region[~farms.is_process])
        region, weight, share, area = region[farmed], weight[farmed], share[farmed], area[farmed]

    def by_member(values: Floats) -> Floats:
        return np.asarray((farms.by_region @ values[:, 0])[region] * share)

    base_income, base_revenue = (
        by_member(solutions[BASELINE].of_farmers("income")),
        by_member(solutions[BASELINE].of_farmers("revenue")),
    )
    classes, rows = _classes(area / weight, weight, bounds), []
    counts = [float(len(own) if sizes is None else len(np.unique(region[own]))) for _, own in classes]
    for name, solution in solutions.items():
        change = by_member(solution.of_farmers("income")) - base_income
        change[np.abs(change) <= _ROUNDING * np.abs(base_income)] = 0
        receipts = by_member(solution.of_farmers("revenue")) + by_member(solution.outlay)
        for (keys, own), count in zip(classes, counts, strict=True):
            measures = _measures(change[own], weight[own], area[own], base_revenue[own], receipts[own])
            rows.append({"scenario": name, **keys, "regions": count, **measures})
    return pd.DataFrame(rows)


def _slices(area: Floats, sizes: pd.DataFrame, bounds: list[float]) -> tuple[Ints, Floats, Floats]:
    """Each slice's region, its farms, and its share of the region's land. None straddles one of the `bounds`."""
    from scipy.special import ndtr

    count, spread = (sizes[column].to_numpy(dtype=float)[:, None] for column in ("farms", "spread"))
    log_median = np.log(np.where(area > 0, area, 1)[:, None] / np.where(count > 0, count, 1)) - spread**2 / 2
    # In standard deviations. The land's distribution lies `spread` to the right of the farms'.
    steps = np.linspace(0, 1, int(np.clip(_MOST_SLICES // len(area), 100, 4000)))
    edges = np.hstack([-_REACH + (2 * _REACH + spread) * steps, (np.log(bounds) - log_median) / spread])
    edges = np.pad(np.sort(edges), ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))
    farms, land = count * np.diff(ndtr(edges)), np.diff(ndtr(edges - spread))
    region, at = np.nonzero(farms > 0)
    return region, farms[region, at], land[region, at]


def farms_by_year(farms: Farms, sizes: pd.DataFrame, growth: Growth, taus: range) -> list[float]:
    """The nation's number of farms: each region's cropland, by its trend, over its mean size, by its own."""
    area, counts = farms.by_region @ farms.area, sizes["farms"].to_numpy(dtype=float)

    def factor(per_activity: Floats | float) -> Floats:
        return ratio(farms.by_region @ (farms.area * per_activity), area, 1)

    def land(tau: int) -> Floats:
        by_land = np.broadcast_to(growth.factors("land", tau), len(farms.land_region))
        return ratio(sum_by(farms.land_region, by_land * base_land, len(area)), area, 1)

    base_land = sum_by(farms.land, farms.area[farms.fields], len(farms.land_region))
    return [float(counts @ (land(tau) / factor(growth.factors("farm_size", tau)))) for tau in taus]


def _measures(change: Floats, weight: Floats, area: Floats, revenue: Floats, receipts: Floats) -> dict[str, float]:
    """Each array is by region, for all its farms together."""
    count, total, cropped = weight.sum(), change.sum(), area > 0
    per_farm = _percentiles(change / weight, weight)
    per_ha = _percentiles(change[cropped] / area[cropped], weight[cropped])
    return {
        "farms": count,
        "area_ha": area.sum(),
        "share_gaining": weight[change > 0].sum() / count,
        "share_losing": weight[change < 0].sum() / count,
        "income_change": total,
        "per_farm_mean": total / count,
        **{f"per_farm_{name}": value for name, value in per_farm.items()},
        "per_ha_mean": float(ratio(change[cropped].sum(), area.sum())),
        **{f"per_ha_{name}": value for name, value in per_ha.items()},
        "of_revenue_pct": float(ratio(100 * total, revenue.sum())),
        "gini": gini(ratio(receipts, area), area),
    }


def _percentiles(values: Floats, weight: Floats) -> dict[str, float]:
    if not len(values):
        return dict.fromkeys(PERCENTILES, np.nan)
    return dict(zip(PERCENTILES, _reached(values, weight, list(PERCENTILES.values())), strict=True))


def _reached(values: Floats, weight: Floats, shares: ArrayLike) -> Floats:
    """The lowest value at or below which each share of the weight lies."""
    order = np.argsort(values)
    cumulative = np.cumsum(weight[order])
    reached = np.searchsorted(cumulative, np.asarray(shares) * cumulative[-1] * (1 - _ROUNDING))
    return np.asarray(values[order[reached]])


def _classes(size: Floats, weight: Floats, bounds: list[float] | None) -> list[tuple[dict[str, str | float], Ints]]:
    """The keys and the regions of each class that has any, and then of all."""
    size = size * (1 + _ROUNDING)  # fields that add up to a bound belong above it
    classes = [("no cropland", 0.0, 0.0, size == 0)]
    for low, high in pairwise([0.0, *(bounds or _bounds_of(size, weight)), np.inf]):
        inside = (size > 0) & (size >= low) & (size < high)
        classes.append((_name(low, high), low, high if high < np.inf else np.nan, inside))
    classes.append((ALL, 0.0, np.nan, size >= 0))
    return [
        ({"size": name, "from_ha": low, "under_ha": high}, np.flatnonzero(inside))
        for name, low, high, inside in classes
        if inside.any()
    ]


def _bounds_of(size: Floats, weight: Floats) -> list[float]:
    """Round ones, as in a census: 1, 2, 5, 10 and so on, or fewer if those would be too many."""
    size, weight = size[size > 0], weight[size > 0]
    lowest, highest = _reached(size, weight, _TAIL), _reached(size, weight * size, 1 - _TAIL)
    powers = range(int(np.floor(np.log10(lowest))), int(np.floor(np.log10(highest))) + 1)
    for steps in ((1, 2, 5), (1, 5), (1,)):
        candidates = (float(f"{step}e{power}") for power in powers for step in steps)
        if len(bounds := [candidate for candidate in candidates if lowest < candidate <= highest]) <= _MOST_BOUNDS:
            break
    return bounds or [float(f"{float(lowest):.0e}")]


def _name(low: float, high: float) -> str:
    """With words, so that a spreadsheet does not take it for a date."""
    if high == np.inf:
        return f"{low:,.12g} ha and over"
    return f"{low:,.12g} to {high:,.12g} ha" if low else f"under {high:,.12g} ha"
