"""A solved scenario, and the farm's accounts that follow from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rcp.arrays import Floats, ratio
from rcp.farming.levers import available
from rcp.farming.spending import Spending
from rcp.simulation.demand import Demand
from rcp.simulation.equilibrium import Duals, Unknowns
from rcp.simulation.plan import Plan
from rcp.study.inputs import is_all
from rcp.study.levers import lever_key


@dataclass(frozen=True)
class Solution(Spending):
    """Arrays are [activity, variant] unless they say otherwise. Rates have one variant where all are alike.

    Its levers are those after the budget's factor.
    """

    plan: Plan
    extras: dict[str, Floats]  # as in `Hectare`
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
        return self.level if self.farms.only_fields else self.level * self.farms.is_field[:, None]

    @property
    def head(self) -> Floats:
        return self.of_farmers("level") - self.area

    def of_farmers(self, amount: str) -> Floats:
        """The attribute of this name, with 0 for a process."""
        values: Floats = getattr(self, amount)
        return np.where(self.farms.is_process[:, None], 0, values) if self.farms.processes else values

    def of_processors(self, amount: str) -> Floats:
        return np.where(self.farms.is_process[:, None], getattr(self, amount), 0)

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
        return self.margin_over(np.where(self.farms.has_cost[:, None], self.levers["cost"], np.nan))

    def margin_over(self, cost: Floats) -> Floats:
        """The gross margin at this cost per hectare or head."""
        farms = self.farms
        cost = cost - farms.flows.other_value(self.prices, -1)
        margin = self.revenue + self.outlay
        for name, input_ in farms.inputs.items():
            if input_.is_used and not is_all(price := self.levers[lever_key("input_price", name)], 0):
                margin -= price * self.use(name)
            if input_.is_used and not is_all(input_.price, 0):  # the base year's are part of the cost that is given
                cost = cost - (input_.price * input_.rate)[:, None]
        margin -= self.level * cost
        return margin

    def known_use(self, name: str) -> Floats:
        """NaN where the input's rate is not given."""
        given = self.farms.inputs[name].given
        return self.use(name) if given.all() else np.where(given[:, None], self.use(name), np.nan)

    @cached_property
    def risk_premium(self) -> Floats:
        """Already taken off income."""
        return self.farms.risk.premium(self.levers["risk"], self.level)

    @property
    def available(self) -> Floats:
        """By constraint, with what has been hired or has left."""
        return available(self.farms, self.levers) + self.farms.constraints.hired(self.shadow_price)

    def produced_and_fed(self) -> tuple[Floats, Floats]:
        """In t, by [good, variant]. What is fed includes what processes take."""
        flows = self.farms.flows
        tonnes = flows.tonnes(self.level, self.yield_)
        return flows.by_good @ np.maximum(0, tonnes), flows.by_good @ np.maximum(0, -tonnes)

    def made_and_processed(self) -> tuple[Floats, Floats]:
        """The processes' part of those two."""
        flows = self.farms.flows
        tonnes = flows.tonnes(self.of_processors("level"), self.yield_)
        return flows.by_good @ np.maximum(0, tonnes), flows.by_good @ np.maximum(0, -tonnes)

    def produced_and_used(self, demand: Demand) -> tuple[Floats, Floats]:
        """The two sides of self-sufficiency. Use is consumption, feed and processing."""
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
