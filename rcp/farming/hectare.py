"""The best rate of each input on a hectare, and what the hectare, or a head of livestock, then yields and earns.

Inputs' effects on yield add up, so each rate is chosen by itself. The scenario's factor on yield scales the whole
curve, and with an efficiency eta, the curve sees eta n. Under a ration per hectare, the rate is the median of the
ration and the best rates at the full and at the subsidised price.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rcp.arrays import Floats, ratio
from rcp.farming.curves import Curves
from rcp.farming.farms import Farms
from rcp.farming.levers import Levers, paid_per
from rcp.study.inputs import is_all
from rcp.study.levers import lever_key


@dataclass(frozen=True)
class Hectare:
    rates: dict[str, Floats]  # n, by input
    extras: dict[str, Floats]  # eta n - n0, of the inputs that have curves
    yield_: Floats
    margin_change: Floats  # what the farmer maximises, less the base year's


class Terms(NamedTuple):
    """On which an input is bought."""

    net_price: Floats  # within any ration
    subsidy: Floats
    ration: Floats | None
    efficiency: Floats | None

    @classmethod
    def of(cls, farms: Farms, levers: Levers, name: str) -> "Terms":
        ration, efficiency = (levers[lever_key(what, name)] for what in ("ration_per_ha", "input_efficiency"))
        return cls(
            net_price(farms, levers, name),
            levers[lever_key("subsidy", name)],
            None if is_all(ration, np.inf) else ration,
            None if is_all(efficiency, 1) else efficiency,
        )

    @property
    def full_price(self) -> Floats:
        """Beyond the ration. A tax has none."""
        return self.net_price + np.maximum(0, self.subsidy)

    def per_unit(self, effective: Floats) -> Floats:
        """An amount, or a price, from what the curve sees to what is bought; or a price the other way."""
        return effective if self.efficiency is None else effective / self.efficiency

    def cost(self, rate: Floats) -> Floats:
        if self.ration is None:
            return self.net_price * rate
        return np.asarray(self.net_price * rate + np.maximum(0, self.subsidy) * np.maximum(0, rate - self.ration))


def net_price(farms: Farms, levers: Levers, name: str) -> Floats:
    return levers[lever_key("input_price", name)] - paid_per(farms, levers, name)


def _received(farms: Farms, levers: Levers) -> tuple[Floats, Floats]:
    """What a tonne of the harvest brings, and the scenario's factor on yield."""
    price = farms.flows.harvest_price(levers["crop_price"]) + paid_per(farms, levers, "production")
    return price, levers["yield"] / np.where(farms.is_field, farms.yield_, 1)[:, None]


def best_hectare(farms: Farms, levers: Levers) -> Hectare:
    received, yield_factor = _received(farms, levers)
    worth = received * yield_factor
    other = paid_per(farms, levers, "area") - (levers["cost"] - farms.cost[:, None]) - farms.base_margin
    if not farms.flows.only_harvests:
        other = other + farms.flows.other_value(levers["crop_price"] - farms.flows.price[:, None])

    rates, extras, costs, yield_ = {}, {}, [], farms.trend_yield[:, None]
    for name, input_ in farms.inputs.items():
        rates[name] = farms.trend_rates[name]
        if not input_.is_used or (name not in farms.curves and _is_free_and_untouched(farms, levers, name)):
            continue
        terms = Terms.of(farms, levers, name)
        if curves := farms.curves.get(name):
            rates[name], extras[name] = _best_rate(curves, terms, worth)
            yield_ = yield_ + curves.extra_yield(extras[name])
            if curves.has_hidden_cost:
                costs.append(curves.hidden_cost(extras[name]))
        else:
            rates[name] = terms.per_unit(rates[name])
        costs.append(terms.cost(rates[name]))

    yield_ = yield_factor * np.maximum(0, yield_)
    margin = received * yield_
    for cost in costs:
        margin, other = (margin, other - cost) if cost.shape[1] < margin.shape[1] else (margin - cost, other)
    return Hectare(rates, extras, yield_, margin + other)


def _is_free_and_untouched(farms: Farms, levers: Levers, name: str) -> bool:
    """As water most often is. Seeing that at a glance saves a tenth of a sweep's time."""
    base = farms.base_columns
    return farms.inputs[name].is_free and all(levers[key] is base[key] for key in farms.levers_on[name])


def _best_rate(curves: Curves, terms: Terms, worth: Floats) -> tuple[Floats, Floats]:
    """n, and eta n - n0."""
    worthless = worth <= 0

    def best_extra(price: Floats) -> Floats:
        if not worthless.any():
            return curves.best_extra(terms.per_unit(price), worth)
        extra = curves.best_extra(terms.per_unit(price), np.where(worthless, 1, worth))
        return np.where(worthless, curves.least_extra, extra)

    extra = best_extra(terms.net_price)
    if terms.ration is None:
        return terms.per_unit(curves.rate + extra), extra
    at_ration = terms.ration * (1 if terms.efficiency is None else terms.efficiency) - curves.rate
    if (extra > at_ration).any():
        extra = np.minimum(extra, np.maximum(at_ration, best_extra(terms.full_price)))
    return np.where(extra == at_ration, terms.ration, terms.per_unit(curves.rate + extra)), extra


def rate_response(farms: Farms, levers: Levers, hectare: Hectare, name: str) -> tuple[Floats, Floats]:
    """-dn/dw, and dy/dn, which turns it into dn/dp."""
    curves, extra, terms = farms.curves[name], hectare.extras[name], Terms.of(farms, levers, name)
    received, yield_factor = _received(farms, levers)
    slope, second_derivative = curves.derivatives(extra)
    is_free = ~(curves.is_least(extra) | curves.is_most(extra))
    if terms.ration is not None:
        is_free &= hectare.rates[name] != terms.ration
    response = ratio(is_free, curves.q - second_derivative * (received * yield_factor), 0)
    if terms.efficiency is None:
        return response, slope * yield_factor
    return response / terms.efficiency**2, slope * yield_factor * terms.efficiency
