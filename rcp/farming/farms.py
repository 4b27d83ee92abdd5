"""A study's base year as plain arrays, with one entry for each activity."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from rcp.arrays import Bools, Floats, Ints, ratio, sum_by, summing
from rcp.farming.constraints import Constraints
from rcp.farming.curves import Curves
from rcp.farming.flows import Flows
from rcp.farming.risk import Risk
from rcp.farming.spending import Spending
from rcp.reading.keys import positions
from rcp.study.checks.activities import weights
from rcp.study.indicators import Indicator
from rcp.study.inputs import Input, everywhere
from rcp.study.levers import Lever, levers_of, payments
from rcp.study.study import Study


@dataclass(frozen=True, eq=False)
class Farms:
    """The activities are the `fields`, each a crop by one technique in one system of one region, then the `herds`,
    and then the `plants`.

    An animal is counted in head. It has no area, yield or inputs: what it gives and eats is in `flows`.
    A process is the same, counted in tonnes of throughput, but its money is not farmers'.
    Levels and what is available are those of all the farms that a region stands for.
    """

    regions: list[str]
    zones: list[str]
    crops: list[str]
    animals: list[str]
    processes: list[str]
    systems: list[str]
    techniques: list[str]  # empty in a study without them
    fields: slice
    herds: slice
    plants: slice
    weight: Floats  # by region: how many farms it stands for
    region: Ints
    zone: Ints
    kind: Ints  # among the crops, then the animals, and then the processes
    system: Ints  # 0 for an animal
    technique: Ints  # likewise
    land: Ints  # by field: its row of `constraints`
    land_system: Ints
    level: Floats  # x0: ha or head
    yield_: Floats  # t/ha
    price: Floats  # of the harvest, per t
    revenue: Floats  # R: of all products, per ha or head; 0 for a process
    cost: Floats  # per ha or head, without feed; 0 where it is not given, since only its changes matter
    has_cost: Bools
    inputs: dict[str, Input]
    indicators: dict[str, Indicator]
    admin_cost: Mapping[str, float]  # by payment, as a share of what is paid
    flows: Flows
    constraints: Constraints
    risk: Risk
    levers: Mapping[str, Lever]  # those that this study has
    yield_gain: Floats | float = 0.0  # t/ha at the base year's rates, from technical progress since

    @classmethod
    def of(cls, study: Study) -> Self:
        fields, herds, animals = study.activities, study._sector.livestock, study._sector.animals
        processes, farmed = study._sector.processes, len(fields) + len(study._sector.herds)

        def names(of_fields: str, of_herds: str) -> pd.Index:
            both: pd.Series[str] = pd.concat([fields[of_fields], herds[of_herds]]) if len(herds) else fields[of_fields]
            return pd.Index(both)

        def column(of_fields: str, of_herds: str = "") -> Floats:
            return np.concatenate(
                [fields[of_fields], herds[of_herds] if of_herds else np.zeros(len(herds))], dtype=float
            )

        def among(listed: pd.Index, typed: pd.Index) -> Ints:
            codes, distinct = typed.factorize()
            return np.asarray(positions(listed, pd.Index(distinct))[codes])

        region = among(study.regions.index, names("region", "region"))
        kind = among(pd.Index([*study.crops.index, *animals, *processes]), names("crop", "animal"))
        zone, zones = names("zone", "zone").factorize(sort=True)
        system, systems = fields["system"].factorize(sort=True)
        technique: Ints = np.broadcast_to(np.intp(0), len(region))
        techniques: list[str] = []
        if "technique" in fields:
            codes, found = fields["technique"].factorize(sort=True)
            technique, techniques = np.pad(codes, (0, len(herds))), list(found)
        lands, land = np.unique(region[: len(fields)] * len(systems) + system, return_inverse=True)
        land_region, land_system = np.divmod(lands, len(systems))

        weight = weights(study.regions)
        level = column("area_ha", "head") * weight[region]
        cost = column("cost_per_ha", "cost_per_head")
        inputs = {name: input_.for_farms(len(herds), weight) for name, input_ in study._inputs.items()}
        flows = Flows.of(study, kind[: len(fields)])
        yield_, price = column("yield_t_ha"), column("price_per_t")
        if flows.only_harvests:  # a survey cannot afford these twice
            flows = replace(flows, good=kind, amount=yield_, price=price)
        revenue = sum_by(flows.activity, np.maximum(0, flows.amount) * flows.price, len(level))
        revenue[farmed:] = 0
        return cls(
            regions=np.asarray(study.regions.index, dtype=object).tolist(),
            zones=list(zones),
            crops=list(study.crops.index),
            animals=list(animals),
            processes=list(processes),
            systems=list(systems),
            techniques=techniques,
            fields=slice(0, len(fields)),
            herds=slice(len(fields), farmed),
            plants=slice(farmed, None),
            weight=weight,
            region=region,
            zone=zone,
            kind=kind,
            system=np.pad(system, (0, len(herds))),
            technique=technique,
            land=land,
            land_system=land_system,
            level=level,
            yield_=yield_,
            price=price,
            revenue=revenue,
            cost=np.nan_to_num(cost),
            has_cost=~np.isnan(cost),
            inputs=inputs,
            indicators=study._indicators,
            admin_cost=study._admin_cost,
            flows=flows,
            constraints=Constraints.of(study, level, land, land_region, pd.Index(systems[land_system])),
            risk=Risk.of(study, region, kind, level, revenue),
            levers=levers_of(inputs.values(), study._indicators.values()),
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
        return [*self.crops, *self.animals, *self.processes]

    @cached_property
    def is_field(self) -> Bools:
        return self.kind < len(self.crops)

    @property
    def only_fields(self) -> bool:
        return not (self.animals or self.processes)

    @cached_property
    def is_process(self) -> Bools:
        return self.kind >= len(self.crops) + len(self.animals)

    @property
    def is_animal(self) -> Bools:
        return ~(self.is_field | self.is_process)

    @cached_property
    def area(self) -> Floats:
        """In ha; 0 for an animal."""
        return self.level if self.only_fields else self.level * self.is_field

    @cached_property
    def turnover(self) -> Floats:
        """The money that gives an activity its scale: its revenue, or for a draught animal what it costs to keep."""
        feed = sum_by(self.flows.activity, np.minimum(0, self.flows.amount) * self.flows.price, len(self.level))
        sales = self.revenue
        if self.processes:
            sales = self.flows.by_activity @ (np.maximum(0, self.flows.amount) * self.flows.price)
        return np.where(sales > 0, sales, self.cost - feed)

    @cached_property
    def trend_yield(self) -> Floats:
        return np.asarray(np.maximum(0, self.yield_ + self.yield_gain)) if np.any(self.yield_gain) else self.yield_

    @cached_property
    def trend_rates(self) -> dict[str, Floats]:
        """As columns: the rates at which that is the yield."""
        return {name: input_.trend_rate[:, None] for name, input_ in self.inputs.items()}

    @cached_property
    def curves(self) -> dict[str, Curves]:
        """Of the inputs whose rate can move somewhere."""
        return {name: Curves(own, self.trend_yield, self.price) for name, own in self.inputs.items() if own.responds}

    @cached_property
    def base_margin(self) -> Floats:
        """As a column: the harvest's value less what inputs cost, with the subsidy that a region's ration leaves."""
        margin = self.price * self.yield_
        for own in (input_ for input_ in self.inputs.values() if input_.is_used):
            subsidy = own.subsidy * (1 - own.exhausted)
            margin = margin - (own.price - subsidy) * own.rate - subsidy * np.maximum(0, own.rate - own.ration_per_ha)
        return margin[:, None]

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
        return self.yield_ if quantity == "production" else self.inputs[quantity].rate

    @cached_property
    def payments(self) -> dict[str, str]:
        """What each is paid on."""
        return {name: self.levers[name].paid_on for name in payments(self.levers)}

    @cached_property
    def taxes(self) -> dict[str, str]:
        """What each is on."""
        return {key: lever.indicator for key, lever in self.levers.items() if lever.indicator}

    def taxed(self, levers: dict[str, Floats]) -> dict[str, str]:
        """Those that are levied."""
        base = self.base_columns
        return {key: name for key, name in self.taxes.items() if levers[key] is not base[key] and levers[key].any()}

    def covered_by(self, indicator: str) -> Bools:
        return self.indicators[indicator].covered

    def paid_on(self, payment: str) -> Floats:
        """How much of that each activity has in the base year."""
        return self.area * self.per_hectare(self.payments[payment])

    @cached_property
    def base_levers(self) -> dict[str, Floats]:
        """The farm price is not among them, as it follows from two others."""
        levers = {}
        for key, lever in self.levers.items():
            owner = self.inputs[lever.input] if lever.input else self
            values = attrgetter(lever.base)(owner) if lever.base else lever.neutral
            rows = len(values) if isinstance(values, np.ndarray) else len(self.level)
            if lever.what != "farm_price":
                is_neutral = np.all(values == lever.neutral)
                levers[key] = everywhere(lever.neutral, rows) if is_neutral else np.broadcast_to(values, rows)
        return levers

    @cached_property
    def base_columns(self) -> dict[str, Floats]:
        return {key: values[:, None] for key, values in self.base_levers.items()}

    @cached_property
    def levers_on(self) -> dict[str, list[str]]:
        """By input, those that bear on it."""
        owners = {key: self.levers[key].input or self.levers[key].paid_on for key in self.base_levers}
        return {name: [key for key, owner in owners.items() if owner == name] for name in self.inputs}

    @cached_property
    def base_spending(self) -> Spending:
        rates = {name: input_.rate[:, None] for name, input_ in self.inputs.items()}
        return Spending(self, self.base_columns, self.level[:, None], self.yield_[:, None], rates)

    @cached_property
    def budget_cost(self) -> float:
        return float(self.base_spending.budget_cost.sum())

    @property
    def has_overheads(self) -> bool:
        """Whether a payment can cost the budget more than reaches farmers, before any scenario."""
        return any(self.admin_cost.values()) or any(input_.leakage for input_ in self.inputs.values())

    def describe(self, activity: int) -> str:
        has_system = len(self.systems) > 1 and self.is_field[activity]
        system = f"{self.systems[self.system[activity]]} " if has_system else ""
        technique = (
            f" ({self.techniques[self.technique[activity]]})" if self.techniques and self.is_field[activity] else ""
        )
        return f"{system}{self.kinds[self.kind[activity]]}{technique} in {self.regions[self.region[activity]]}"
