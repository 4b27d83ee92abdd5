"""A solved scenario, and the farm's accounts that follow from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rcp.arrays import Floats, ratio
from rcp.farming.farms import Farms
from rcp.farming.levers import Levers, available
from rcp.simulation.demand import Demand
from rcp.simulation.equilibrium import Duals, Unknowns
from rcp.simulation.plan import Plan


@dataclass(frozen=True)
class Solution:
    """Arrays are [activity, variant] unless they say otherwise. Rates have one variant where all are alike."""

    farms: Farms
    plan: Plan
    levers: Levers  # after the budget's factor
    level: Floats  # ha or head
    yield_: Floats
    nitrogen: Floats
    income: Floats
    shadow_price: Floats  # [constraint, variant]; for land, its rent
    residual: float
    duals: Duals | None = None
    budget_factor: Floats | None = None
    target_payment: Floats | None = None  # per t, by [target, variant]; it is in the levers too

    @property
    def unknowns(self) -> Unknowns:
        """What its searches found, for those of a like plan to start from."""
        found = {"budget_factor": self.budget_factor, "target_payment": self.target_payment}
        if duals := self.duals:
            found |= {
                name: getattr(duals, name)
                for name in ("price_change", "national_shadow_price", "regional_shadow_price")
            }
        return {name: values for name, values in found.items() if values is not None}

    @cached_property
    def area(self) -> Floats:
        """In ha; 0 for an animal."""
        return self.level * self.farms.is_field[:, None] if self.farms.animals else self.level

    @cached_property
    def production(self) -> Floats:
        """The harvest, in t."""
        return self.level * self.yield_

    @cached_property
    def total_nitrogen(self) -> Floats:
        """In kg."""
        return self.level * self.nitrogen

    @property
    def head(self) -> Floats:
        return self.level - self.area

    def paid_on(self, payment: str) -> Floats:
        quantity = self.farms.payments[payment]
        if quantity in ("production", "nitrogen"):
            return self.production if quantity == "production" else self.total_nitrogen
        return self.level * self.farms.per_hectare(quantity)[:, None]

    @cached_property
    def outlay(self) -> Floats:
        outlay = np.zeros_like(self.level)
        for payment in self.farms.payments:
            if self.levers[payment].any():
                outlay += self.levers[payment] * self.paid_on(payment)
        return outlay

    @cached_property
    def prices(self) -> Floats:
        """By flow, once the markets have moved them."""
        prices = self.levers["crop_price"]
        return prices if self.duals is None else prices + self.duals.price_change[self.farms.flows.good]

    @cached_property
    def revenue(self) -> Floats:
        """Of all products at market prices, without payments."""
        flows = self.farms.flows
        harvests = self.production * flows.harvest_price(self.prices)
        return harvests if flows.only_harvests else harvests + self.level * flows.other_value(self.prices, 1)

    @cached_property
    def gross_margin(self) -> Floats:
        """Revenue and payments, less variable cost and feed. NaN where no cost is given."""
        farms = self.farms
        # The base year's nitrogen is part of the cost that is given.
        given_nitrogen = np.where(farms.has_cost, farms.nitrogen_price * farms.nitrogen, np.nan)[:, None]
        cost = self.levers["cost"] - given_nitrogen - farms.flows.other_value(self.prices, -1)
        margin = self.revenue + self.outlay
        margin -= self.level * cost
        margin -= self.levers["nitrogen_price"] * self.total_nitrogen
        return margin

    @cached_property
    def water(self) -> Floats:
        """NaN where it is not given."""
        return self.level * np.where(self.farms.has_water, self.farms.water, np.nan)[:, None]

    @cached_property
    def risk_premium(self) -> Floats:
        """Already taken off income."""
        return self.farms.risk.premium(self.levers["risk"], self.level)

    @property
    def available(self) -> Floats:
        """By constraint, with what has been hired or has left."""
        return available(self.farms, self.levers) + self.farms.constraints.hired(self.shadow_price)

    def produced_and_fed(self) -> tuple[Floats, Floats]:
        """In t, by [good, variant]."""
        flows = self.farms.flows
        tonnes = flows.tonnes(self.level, self.yield_)
        return flows.by_good @ np.maximum(0, tonnes), flows.by_good @ np.maximum(0, -tonnes)

    def produced_and_used(self, demand: Demand) -> tuple[Floats, Floats]:
        """The two sides of self-sufficiency. Use is consumption and feed."""
        produced, fed = self.produced_and_fed()
        return produced, demand.consumed(self.price_change) + fed

    @cached_property
    def price_change(self) -> Floats:
        """The national price less the base year's, by [good, variant]: the market's change, and the scenario's."""
        flows = self.farms.flows
        price_change = np.zeros((len(flows.goods), 1)) if self.duals is None else self.duals.price_change
        if not (decreed := self.levers["crop_price"] - flows.price[:, None]).any():
            return price_change
        tonnes = (self.farms.level[flows.activity] * flows.amount)[:, None]
        # Weighted by production; for what is only fed, by feed.
        is_produced = (flows.by_good @ np.maximum(0, tonnes) > 0)[flows.good]
        weights = np.maximum(0, np.where(is_produced, tonnes, -tonnes))
        return price_change + ratio(flows.by_good @ (weights * decreed), flows.by_good @ weights, 0)

    @property
    def consumer_surplus(self) -> Floats:
        """Against the base year, by variant. Zero without markets."""
        if self.plan.demand is None:
            return np.zeros(self.level.shape[1])
        return np.asarray(self.plan.demand.surplus_change(self.price_change).sum(axis=0))

    @property
    def trader_surplus(self) -> Floats:
        """What those who hold the base year's trade gain as a market's price moves."""
        if self.plan.demand is None or self.duals is None:
            return np.zeros(self.level.shape[1])
        return np.asarray(np.sum(self.duals.price_change * self.plan.demand.net_imports, axis=0) + 0.0)
