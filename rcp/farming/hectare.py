"""The best nitrogen rate on a hectare, and what the hectare, or a head of livestock, then yields and earns.

Profit is greatest where the value of dy/dn is w - s. The scenario's factor on yield scales the whole curve.
Working in differences makes the base year exact to the last bit.
"""

from dataclasses import dataclass

import numpy as np

from rcp.arrays import Floats, ratio
from rcp.farming.farms import Farms
from rcp.farming.levers import Levers, paid_per


@dataclass(frozen=True)
class Hectare:
    nitrogen: Floats
    yield_: Floats
    margin_change: Floats  # gross margin less the base year's


def _received(farms: Farms, levers: Levers) -> tuple[Floats, Floats]:
    """What a tonne of the harvest brings, and the scenario's factor on yield."""
    price = farms.flows.harvest_price(levers["crop_price"]) + paid_per(farms, levers, "production")
    return price, levers["yield"] / np.where(farms.is_field, farms.yield_, 1)[:, None]


def net_nitrogen_price(farms: Farms, levers: Levers) -> Floats:
    return levers["nitrogen_price"] - paid_per(farms, levers, "nitrogen")


def fixed_payments(farms: Farms, levers: Levers) -> Floats | float:
    """What a hectare is paid whatever its nitrogen rate."""
    paid: Floats | float = 0.0
    for payment, quantity in farms.payments.items():
        if quantity not in ("production", "nitrogen"):
            paid = paid + levers[payment] * farms.per_hectare(quantity)[:, None]
    return paid


def best_hectare(farms: Farms, levers: Levers) -> Hectare:
    curves = farms.curves
    net_price = net_nitrogen_price(farms, levers)
    received, yield_factor = _received(farms, levers)
    worth = received * yield_factor

    worthless = worth <= 0
    extra = curves.extra_rate(net_price / np.where(worthless, 1, worth))
    if worthless.any():
        extra = np.where(worthless, curves.least_extra, extra)
    rate = curves.rate + extra
    yield_ = yield_factor * np.maximum(0, curves.yield_ + curves.extra_yield(extra))

    base_margin = (farms.price * farms.yield_ - (farms.nitrogen_price - farms.subsidy) * farms.nitrogen)[:, None]
    other = fixed_payments(farms, levers) - (levers["cost"] - farms.cost[:, None]) - base_margin
    if not farms.flows.only_harvests:
        other = other + farms.flows.other_value(levers["crop_price"] - farms.flows.price[:, None])
    return Hectare(rate, yield_, received * yield_ - net_price * rate + other)


def nitrogen_response(farms: Farms, levers: Levers, hectare: Hectare) -> tuple[Floats, Floats]:
    """-dn/dw, and the ratio of nitrogen's net price to the crop's, which turns it into dn/dp."""
    curves, (received, yield_factor) = farms.curves, _received(farms, levers)
    worth = received * yield_factor
    is_free = ~(curves.is_least(hectare.nitrogen) | curves.is_most(hectare.nitrogen))
    response = ratio(is_free, -curves.second_derivative(hectare.nitrogen - farms.nitrogen[:, None]) * worth, 0)
    return response, ratio(net_nitrogen_price(farms, levers), received, 0)
