"""The best nitrogen rate on a hectare, and what the hectare then yields and earns.

About the base point, the yield curve is y = k (y0 + m dn + beta dn²), where dn = n - n0, the slope
m = (w0 - s0) / p0, and k is the scenario's factor on yield. Profit is greatest where p dy/dn = w - s.
Working in differences makes the base year exact to the last bit.
"""

from dataclasses import dataclass

import numpy as np

from rcp.arrays import Floats, ratio
from rcp.farming.farms import Farms
from rcp.farming.levers import Levers


@dataclass(frozen=True)
class Hectare:
    nitrogen: Floats
    yield_: Floats
    margin_change: Floats  # gross margin less the base year's


def best_hectare(farms: Farms, levers: Levers) -> Hectare:
    base_rate, base_yield, beta = farms.nitrogen[:, None], farms.yield_[:, None], farms.curvature[:, None]
    base_net_price = (farms.nitrogen_price - farms.subsidy)[:, None]
    base_slope = base_net_price / farms.price[:, None]
    net_price = levers["nitrogen_price"] - levers["subsidy"]
    yield_factor = levers["yield"] / base_yield
    worth = levers["crop_price"] * yield_factor

    worthless = worth == 0
    extra = (net_price / np.where(worthless, 1, worth) - base_slope) * ratio(0.5, beta, 0)
    extra = np.maximum(extra, -base_rate)
    if worthless.any():
        extra = np.where(worthless & (beta < 0), -base_rate, extra)
    rate = base_rate + extra
    yield_ = yield_factor * (base_yield + extra * (base_slope + beta * extra))

    base_margin = farms.revenue[:, None] - base_net_price * base_rate
    other = levers["area_payment"] - (levers["cost"] - farms.cost[:, None]) - base_margin
    return Hectare(rate, yield_, levers["crop_price"] * yield_ - net_price * rate + other)


def nitrogen_response(farms: Farms, levers: Levers, hectare: Hectare) -> tuple[Floats, Floats]:
    """-dn/dw, and the ratio of nitrogen's net price to the crop's, which turns it into dn/dp."""
    worth = levers["crop_price"] * levers["yield"] / farms.yield_[:, None]
    response = ratio(-0.5 * (hectare.nitrogen > 0), farms.curvature[:, None] * worth, 0)
    return response, ratio(levers["nitrogen_price"] - levers["subsidy"], levers["crop_price"], 0)
