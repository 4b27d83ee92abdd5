"""A study's base year as plain arrays, with one entry for each activity."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from rcp.arrays import KG_PER_T, Bools, Floats, Ints, ratio, sum_by, summing
from rcp.farming.constraints import Constraints
from rcp.farming.curves import Curves
from rcp.farming.flows import Flows
from rcp.farming.risk import Risk
from rcp.study.checks.activities import weights
from rcp.study.levers import LEVERS, Lever, payments
from rcp.study.study import Study


@dataclass(frozen=True, eq=False)
class Farms:
    """The activities are the `fields`, each a crop in one system of one region, and then the `herds`.

    An animal is counted in head. It has no area, yield or nitrogen: what it gives and eats is in `flows`.
    Levels and what is available are those of all the farms that a region stands for.
    """

    regions: list[str]
    zones: list[str]
    crops: list[str]
    animals: list[str]
    systems: list[str]
    fields: slice
    herds: slice
    weight: Floats  # by region: how many farms it stands for
    region: Ints
    zone: Ints
    kind: Ints  # among the crops, and then the animals
    system: Ints  # 0 for an animal
    land: Ints  # by field: its row of `constraints`
    land_system: Ints
    level: Floats  # x0: ha or head
    yield_: Floats  # t/ha
    price: Floats  # of the harvest, per t
    revenue: Floats  # R: of all products, per ha or head
    cost: Floats  # per ha or head, without feed; 0 where it is not given, since only its changes matter
    has_cost: Bools
    nitrogen: Floats  # kg/ha
    nitrogen_price: Floats  # per kg
    subsidy: Floats  # per kg
    curvature: Floats  # beta, for yield in t/ha; 0 where rate and yield are fixed
    mitscherlich: Bools  # the form of the curve
    water: Floats  # m³/ha; 0 where it is not given
    has_water: Bools
    flows: Flows
    constraints: Constraints
    risk: Risk
    levers: Mapping[str, Lever]  # those that this study has
    yield_gain: Floats | float = 0.0  # t/ha at the base year's rate, from technical progress since
    slope_gain: Floats | float = 0.0  # likewise in dy/dn

    @classmethod
    def of(cls, study: Study) -> Self:
        fields, herds, animals = study.activities, study._sector.livestock, study._sector.animals

        def names(of_fields: str, of_herds: str) -> pd.Index:
            both: pd.Series[str] = pd.concat([fields[of_fields], herds[of_herds]]) if animals else fields[of_fields]
            return pd.Index(both)

        def column(of_fields: str, of_herds: str = "") -> Floats:
            return np.concatenate(
                [fields[of_fields], herds[of_herds] if of_herds else np.zeros(len(herds))], dtype=float
            )

        region = study.regions.index.get_indexer(names("region", "region"))
        kind = pd.Index([*study.crops.index, *animals]).get_indexer(names("crop", "animal"))
        zone, zones = names("zone", "zone").factorize(sort=True)
        system, systems = fields["system"].factorize(sort=True)
        lands, land = np.unique(region[: len(fields)] * len(systems) + system, return_inverse=True)
        land_region, land_system = np.divmod(lands, len(systems))

        weight = weights(study.regions)
        level = column("area_ha", "head") * weight[region]
        cost, water = column("cost_per_ha", "cost_per_head"), column("water_m3_ha")
        flows = Flows.of(study, kind[: len(fields)])
        revenue = sum_by(flows.activity, np.maximum(0, flows.amount) * flows.price, len(level))
        return cls(
            regions=list(study.regions.index),
            zones=list(zones),
            crops=list(study.crops.index),
            animals=list(animals),
            systems=list(systems),
            fields=slice(0, len(fields)),
            herds=slice(len(fields), None),
            weight=weight,
            region=region,
            zone=zone,
            kind=kind,
            system=np.pad(system, (0, len(herds))),
            land=land,
            land_system=land_system,
            level=level,
            yield_=column("yield_t_ha"),
            price=column("price_per_t"),
            revenue=revenue,
            cost=np.nan_to_num(cost),
            has_cost=~np.isnan(cost),
            nitrogen=column("nitrogen_kg_ha"),
            nitrogen_price=column("nitrogen_price_per_kg"),
            subsidy=column("subsidy_per_kg"),
            curvature=column("beta") / KG_PER_T,
            mitscherlich=column("k") > 0,
            water=np.nan_to_num(water),
            has_water=~np.isnan(water),
            flows=flows,
            constraints=Constraints.of(study, level, land, land_region, pd.Index(systems[land_system])),
            risk=Risk.of(study, region, kind, level, revenue),
            levers=dict(LEVERS),
        )

    def with_land(self, factors: Floats) -> Self:
        """With each land, and every field on it, larger by a factor."""
        level = self.level.copy()
        level[self.fields] *= factors[self.land]
        before, after = (self.by_region @ (values * self.revenue) for values in (self.level, level))
        risk = replace(self.risk, weight=self.risk.weight * np.sqrt(ratio(before, after, 1))[self.region])
        return replace(self, level=level, constraints=self.constraints.at(level), risk=risk)

    @property
    def kinds(self) -> list[str]:
        return [*self.crops, *self.animals]

    @cached_property
    def is_field(self) -> Bools:
        return self.kind < len(self.crops)

    @cached_property
    def area(self) -> Floats:
        """In ha; 0 for an animal."""
        return self.level * self.is_field

    @cached_property
    def turnover(self) -> Floats:
        """The money that gives an activity its scale: its revenue, or for a draught animal what it costs to keep."""
        feed = sum_by(self.flows.activity, np.minimum(0, self.flows.amount) * self.flows.price, len(self.level))
        return np.where(self.revenue > 0, self.revenue, self.cost - feed)

    @cached_property
    def curves(self) -> Curves:
        slope = ratio(self.nitrogen_price - self.subsidy, self.price, 0)
        yield_ = np.maximum(0, self.yield_ + self.yield_gain)
        return Curves(self.nitrogen, yield_, slope + self.slope_gain, self.curvature, self.mitscherlich)

    @cached_property
    def by_region(self) -> sparse.csr_array:
        return summing(self.region, len(self.regions))

    @property
    def land_region(self) -> Ints:
        return self.constraints.region[self.constraints.lands]

    @property
    def land_area(self) -> Floats:
        return self.constraints.available[self.constraints.lands]

    @property
    def resources(self) -> Floats:
        return self.constraints.available[self.constraints.resources]

    def per_hectare(self, quantity: str) -> Floats:
        """The base year's amount of something that a payment is paid on, or a limit set on."""
        if quantity == "area":
            return self.is_field.astype(float)
        return {"production": self.yield_, "nitrogen": self.nitrogen, "water": self.water}[quantity]

    @cached_property
    def payments(self) -> dict[str, str]:
        """What each is paid on."""
        return {name: self.levers[name].paid_on for name in payments(self.levers)}

    def paid_on(self, payment: str) -> Floats:
        """How much of that each activity has in the base year."""
        return self.area * self.per_hectare(self.payments[payment])

    @cached_property
    def base_levers(self) -> dict[str, Floats]:
        zeros = np.zeros_like(self.level)
        return {name: attrgetter(one.base)(self) if one.base else zeros for name, one in self.levers.items()}

    @cached_property
    def outlay(self) -> float:
        return float(sum(np.sum(self.base_levers[payment] * self.paid_on(payment)) for payment in self.payments))

    def describe(self, activity: int) -> str:
        has_system = len(self.systems) > 1 and self.is_field[activity]
        system = f"{self.systems[self.system[activity]]} " if has_system else ""
        return f"{system}{self.kinds[self.kind[activity]]} in {self.regions[self.region[activity]]}"
