"""What some farming draws from the budget: what reaches farmers, and what that costs.

Only the rationed part of an input is subsidised. Where a region uses more than its ration, each of its crops gets the
same share of its use subsidised. A share l of what is subsidised leaks, so l / (1 - l) leaks for each unit that a field
gets. Administration is a share of all that is paid, leaks included. A tax has no ration, leak or administration.
"""

from dataclasses import dataclass
from functools import cached_property, reduce
from typing import TYPE_CHECKING

import numpy as np

from rcp.arrays import Floats, ratio
from rcp.study.indicators import PER_HECTARE, PER_TONNE
from rcp.study.inputs import is_all
from rcp.study.levers import lever_key

if TYPE_CHECKING:
    from rcp.farming.farms import Farms


def within_ration(levers: dict[str, Floats], name: str, rate: Floats) -> Floats:
    """The part of a hectare's rate that is subsidised, as long as its region's ration lasts."""
    subsidy, ration = (levers[lever_key(what, name)] for what in ("subsidy", "ration_per_ha"))
    return np.where(subsidy > 0, np.minimum(rate, ration), 0)


@dataclass(frozen=True)
class Spending:
    """Arrays are [activity, variant]. An input's amounts are in its own unit."""

    farms: "Farms"
    levers: dict[str, Floats]
    level: Floats  # ha or head
    yield_: Floats
    rates: dict[str, Floats]  # by input

    @cached_property
    def production(self) -> Floats:
        """The harvest, in t."""
        return self.level * self.yield_

    @cached_property
    def _uses(self) -> dict[str, Floats]:
        return {}

    def use(self, name: str) -> Floats:
        if name not in self._uses:
            self._uses[name] = self.level * self.rates[name]
        return self._uses[name]

    def indicator(self, name: str) -> Floats:
        if name not in self._uses:
            amounts = {PER_HECTARE: self.level, PER_TONNE: self.production}
            parts = [
                coefficient * (amounts[per] if per in amounts else self.use(per))
                for per, coefficient in self.farms.indicators[name].coefficients.items()
            ]
            self._uses[name] = reduce(np.add, parts)
        return self._uses[name]

    def subsidised(self, name: str) -> Floats:
        drawn = self.level * within_ration(self.levers, name, self.rates[name])
        if is_all(ration := self.levers[lever_key("ration_per_region", name)], np.inf):
            return drawn
        return np.asarray(drawn * np.minimum(1, ratio(ration, self.farms.by_region @ drawn, 1))[self.farms.region])

    def leaked(self, name: str) -> Floats:
        leakage = self.levers[lever_key("leakage", name)]
        return np.zeros_like(self.level) if is_all(leakage, 0) else self.subsidised(name) * (leakage / (1 - leakage))

    @property
    def diverted(self) -> Floats:
        """The subsidy on what leaks."""
        leaking = [name for name in self.farms.inputs if not is_all(self.levers[lever_key("leakage", name)], 0)]
        parts = (self.levers[lever_key("subsidy", name)] * self.leaked(name) for name in leaking)
        return sum(parts, np.zeros_like(self.level))

    def paid_on(self, payment: str) -> Floats:
        lever = self.farms.levers[payment]
        if lever.paid_on == "production":
            return self.production
        if lever.paid_on == "area":
            return self.level if self.farms.only_fields else self.level * self.farms.is_field[:, None]
        rations = (self.levers[lever_key(what, lever.paid_on)] for what in ("ration_per_ha", "ration_per_region"))
        if not lever.input or all(is_all(ration, np.inf) for ration in rations):
            return self.use(lever.paid_on)
        return np.where(self.levers[payment] > 0, self.subsidised(lever.input), self.use(lever.input))

    @cached_property
    def _paid(self) -> dict[str, Floats]:
        rates = {payment: self.levers[payment] for payment in self.farms.payments}
        return {payment: rate * self.paid_on(payment) for payment, rate in rates.items() if not is_all(rate, 0)}

    def paid(self, payment: str) -> Floats:
        return self._paid.get(payment, np.zeros_like(self.level))

    @cached_property
    def outlay(self) -> Floats:
        """What reaches farmers, less their taxes."""
        outlay = np.zeros_like(self.level)
        for paid in self._paid.values():
            outlay += paid
        for key, name in self.farms.taxed(self.levers).items():
            outlay -= self.levers[key] * self.indicator(name)
        return outlay

    def overhead(self, payment: str) -> Floats | None:
        """What a payment costs beyond what reaches farmers. None if nothing."""
        lever = self.farms.levers[payment]
        admin = self.farms.admin_cost.get(lever.what, 0)
        leakage = self.levers[lever_key("leakage", lever.input)] if lever.input else np.zeros((1, 1))
        if payment not in self._paid or (admin == 0 and is_all(leakage, 0)):
            return None
        return np.maximum(0, self._paid[payment]) * ((admin + leakage) / (1 - leakage))

    @cached_property
    def budget_cost(self) -> Floats:
        cost = self.outlay
        for payment in self._paid:
            if (overhead := self.overhead(payment)) is not None:
                cost = cost + overhead
        public = self.levers["public_cost"]
        return cost if is_all(public, 0) else cost + self.level * public
