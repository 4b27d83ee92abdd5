"""An input, such as nitrogen, phosphate or water: its rate, price, subsidy and yield curve in each activity."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from rcp.arrays import KG_PER_T, Bools, Floats

NITROGEN, WATER = "nitrogen", "water"  # every study has these two, if only at a rate of zero
SUBSIDY_RULES = ("per_unit", "share", "farm_price")
_OF_AN_ANIMAL = {"ration_per_ha": np.inf, "given": True, "yield_without": np.nan, "elasticity": np.nan}


@dataclass(frozen=True, eq=False)
class Input:
    """Arrays are by activity unless they say otherwise. Yield is in t/ha."""

    name: str
    title: str
    unit: str
    is_declared: bool  # in the tables of inputs, and not just a column of the activities
    subsidy_rule: str
    leakage: float
    domestic_supply: float  # in `total_unit`; NaN if it is not given

    rate: Floats  # n0; 0 where it is not given
    given: Bools
    price: Floats  # w0, before subsidy
    subsidy: Floats  # s0
    ration_per_ha: Floats  # infinite where there is none
    ration_per_region: Floats  # likewise, by region, for one farm
    exhausted: Floats  # the share of the subsidy that its region's ration takes off the margin: 0, 1/2 or 1
    felt: Floats  # the share of the subsidy that the last unit gets

    curvature: Floats  # beta; 0 where the rate is fixed
    mitscherlich: Bools
    is_agronomic: Bools  # the curve's slope is given, and does not follow from the price
    slope: Floats  # m, where it is given
    yield_without: Floats  # where m comes from that, else NaN
    elasticity: Floats  # e, where it bounds the response on such a curve, else NaN

    growth: Floats | float = 1.0  # the factor on n0 from a trend
    slope_gain: Floats | float = 0.0  # in dy/dn, from technical progress

    @property
    def total_unit(self) -> str:
        return "t" if self.unit == "kg" else self.unit

    @property
    def size(self) -> float:
        """Of `total_unit`, in `unit`."""
        return KG_PER_T if self.unit == "kg" else 1.0

    @property
    def marginal_price(self) -> Floats:
        """c0"""
        return self.price - self.felt * self.subsidy

    @property
    def trend_rate(self) -> Floats:
        return self.rate if np.all(self.growth == 1) else self.rate * self.growth

    @cached_property
    def is_used(self) -> bool:
        return bool(self.rate.any())

    @cached_property
    def is_free(self) -> bool:
        return not (self.price.any() or self.subsidy.any())

    @cached_property
    def responds(self) -> bool:
        return bool((self.curvature < 0).any())

    @cached_property
    def is_paid_for(self) -> Bools:
        """Where it matters whether a subsidy passes the price: farmers pay for it, or would use more if paid to."""
        return (self.rate > 0) & (self.subsidy <= self.price) & ((self.price > 0) | (self.curvature < 0))

    def for_farms(self, animals: int, weight: Floats) -> Self:
        """With rows for so many herds, which take none of it, and each region's ration for all its farms."""
        padded: dict[str, Any] = {
            field.name: np.pad(values, (0, animals), constant_values=_OF_AN_ANIMAL.get(field.name, 0))
            for field in fields(self)
            if animals and isinstance(values := getattr(self, field.name), np.ndarray)
        }
        padded["ration_per_region"] = self.ration_per_region * weight
        return replace(self, **padded)


def everywhere(value: float, count: int) -> NDArray[Any]:
    """An array of one value that takes no memory, and that `is_all` can judge at a glance."""
    return np.broadcast_to(value, count)


def is_uniform(values: Floats) -> bool:
    """Whether it came from `everywhere`."""
    return values.size > 0 and values.strides[0] == 0 and values.size == len(values)


def is_all(values: Floats, value: float) -> bool:
    if is_uniform(values):
        return bool(values.item(0) == value)
    return bool((values == value).all())


def agronomic_slope(yield_: Floats, rate: Floats, k: Floats, yield_without: Floats) -> Floats:
    """m, for a curve that passes through this yield at this rate."""
    still_lost = (1 - yield_without) * np.exp(-k * rate)
    return np.asarray(yield_ * k * still_lost / np.maximum(1 - still_lost, np.finfo(float).tiny))
