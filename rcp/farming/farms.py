"""A study's base year as plain arrays, with one entry for each activity."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from rcp.arrays import KG_PER_T, Bools, Floats, Ints, sum_by
from rcp.farming.curves import Curves
from rcp.study.study import Study


@dataclass(frozen=True, eq=False)
class Farms:
    """Activities lie in order of region. A land is one system's hectares in one region."""

    regions: list[str]
    zones: list[str]
    crops: list[str]
    systems: list[str]
    region: Ints
    zone: Ints
    crop: Ints
    system: Ints
    land: Ints
    land_region: Ints
    land_system: Ints
    area: Floats  # ha
    yield_: Floats  # t/ha
    price: Floats  # per t
    cost: Floats  # per ha; 0 where it is not given, since only its changes matter
    has_cost: Bools
    nitrogen: Floats  # kg/ha
    nitrogen_price: Floats  # per kg
    subsidy: Floats  # per kg
    curvature: Floats  # beta, for yield in t/ha; 0 where rate and yield are fixed
    mitscherlich: Bools  # the form of the curve
    water: Floats  # m³/ha; 0 where it is not given
    has_water: Bools

    @classmethod
    def of(cls, study: Study) -> Self:
        frame = study.activities
        region = study.regions.index.get_indexer(pd.Index(frame["region"]))
        zone, zones = frame["zone"].factorize(sort=True)
        system, systems = frame["system"].factorize(sort=True)
        lands, land = np.unique(region * len(systems) + system, return_inverse=True)

        def column(name: str) -> Floats:
            return frame[name].to_numpy(dtype=float)

        return cls(
            regions=list(study.regions.index),
            zones=list(zones),
            crops=list(study.crops.index),
            systems=list(systems),
            region=region,
            zone=zone,
            crop=study.crops.index.get_indexer(pd.Index(frame["crop"])),
            system=system,
            land=land,
            land_region=lands // len(systems),
            land_system=lands % len(systems),
            area=column("area_ha"),
            yield_=column("yield_t_ha"),
            price=column("price_per_t"),
            cost=np.nan_to_num(column("cost_per_ha")),
            has_cost=~np.isnan(column("cost_per_ha")),
            nitrogen=column("nitrogen_kg_ha"),
            nitrogen_price=column("nitrogen_price_per_kg"),
            subsidy=column("subsidy_per_kg"),
            curvature=column("beta") / KG_PER_T,
            mitscherlich=column("k") > 0,
            water=np.nan_to_num(column("water_m3_ha")),
            has_water=~np.isnan(column("water_m3_ha")),
        )

    @cached_property
    def revenue(self) -> Floats:
        return self.price * self.yield_

    @cached_property
    def curves(self) -> Curves:
        slope = (self.nitrogen_price - self.subsidy) / self.price
        return Curves(self.nitrogen, self.yield_, slope, self.curvature, self.mitscherlich)

    @cached_property
    def land_area(self) -> Floats:
        return sum_by(self.land, self.area, len(self.land_region))

    @cached_property
    def outlay(self) -> float:
        return float(np.sum(self.subsidy * self.nitrogen * self.area))

    def describe(self, activity: int) -> str:
        system = f"{self.systems[self.system[activity]]} " if len(self.systems) > 1 else ""
        return f"{system}{self.crops[self.crop[activity]]} in {self.regions[self.region[activity]]}"
