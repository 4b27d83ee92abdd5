"""Clear the markets and meet the limits, by finding the prices at which the regions do so of themselves.

Those prices minimise the dual of the surplus-maximising problem:

    farmers' best income + consumers' surplus + price shift × base net imports + charge × cap.

Regional charges are found inside, for all regions at once; crop prices and national charges outside.
"""

from dataclasses import dataclass

import numpy as np

from rcp.arrays import Floats, ratio, sum_by
from rcp.calibration.supply import Supply
from rcp.errors import SolveError, listing
from rcp.farming.blocks import diagonal
from rcp.farming.levers import Levers
from rcp.simulation.newton import Box, Point, minimise
from rcp.simulation.plan import RESOURCES, Plan, no_caps, resource_use
from rcp.simulation.solver import TOLERANCE
from rcp.simulation.supply_response import CHARGES, PRICES, SupplyResponse, respond

_HIGHEST_PRICE = 1e3  # times the base price; a market that needs more has no equilibrium worth the name
_LOWEST_PRICE = 1e-6


@dataclass(frozen=True)
class Signals:
    shift: Floats  # [crop]: from the scenario's price, per tonne
    national_charge: Floats  # [resource]
    regional_charge: Floats  # [region, resource]
    residual: float

    @property
    def charge(self) -> Floats:
        return self.national_charge + self.regional_charge


class Equilibrium:
    """Finds a plan's signals. Each search starts where the last one ended."""

    def __init__(self, supply: Supply, plan: Plan) -> None:
        farms = self._farms = supply.farms
        self._supply, self._demand = supply, plan.demand
        self._caps = plan.caps or no_caps(farms)
        self._crops = np.flatnonzero(plan.demand.clears if plan.demand else [])
        revenue = sum_by(farms.region, farms.area * farms.revenue, len(farms.regions))
        use = resource_use(farms, farms.area, farms.nitrogen)
        self._regional_box = _charge_box(self._caps.regional, use, revenue)
        self._box = self._with_prices(_charge_box(self._caps.national[None], use.sum(0)[None], revenue.sum()[None]))
        self._at, self._regional_charge = np.zeros_like(self._box.unit), np.zeros_like(use)
        self._regional_imbalance = np.zeros_like(use)

    def _with_prices(self, charges: Box) -> Box:
        if self._demand is None:
            return charges
        farms, demand = self._farms, self._demand
        cheapest = np.full(len(farms.crops), np.inf)
        np.minimum.at(cheapest, farms.crop, farms.price)
        prices = [
            np.maximum(demand.lowest_shift, (_LOWEST_PRICE - 1) * cheapest),
            np.minimum(demand.highest_shift, _HIGHEST_PRICE * demand.price),
            demand.price,
            np.maximum(demand.consumption, demand.consumption - demand.net_imports),
        ]
        others = [charges.lower, charges.upper, charges.unit, charges.gradient_unit]
        lower, upper, unit, gradient_unit = (
            np.hstack([one[None, self._crops], other]) for one, other in zip(prices, others, strict=True)
        )
        return Box(lower, upper, unit, gradient_unit, charges.value_unit)

    def find(self, levers: Levers) -> tuple[SupplyResponse, Signals]:
        self._at, imbalance = minimise(lambda at: self._national(levers, at[0]), self._at, self._box, 1e-11)
        residual = max(imbalance.max(), self._regional_imbalance.max())
        signals = Signals(self._shift(self._at[0]), self._at[0, CHARGES], self._regional_charge, float(residual))
        if not residual <= TOLERANCE:
            raise SolveError(f"no equilibrium was found for {listing(self._unsettled(imbalance[0]))}.")
        return self._response, signals

    def _shift(self, at: Floats) -> Floats:
        shift = np.zeros(len(self._farms.crops))
        shift[self._crops] = at[PRICES]
        return shift

    def _regional(self, levers: Levers, at: Floats, charge: Floats) -> Point:
        self._response = respond(self._supply, levers, self._shift(at), at[CHARGES] + charge)
        self._hessian, self._charge_rows = self._response.curvature(self._crops)
        caps = _finite(self._caps.regional)
        value = self._response.income_by_region() + np.sum(charge * caps, axis=1)
        self._regional_point = Point(value, caps - self._response.use(), self._charge_rows[:, :, CHARGES])
        return self._regional_point

    def _national(self, levers: Levers, at: Floats) -> Point:
        self._regional_charge, self._regional_imbalance = minimise(
            lambda charge: self._regional(levers, at, charge), self._regional_charge, self._regional_box, 1e-12
        )
        caps, hessian = _finite(self._caps.national), self._hessian
        value = self._regional_point.value.sum() + at[CHARGES] @ caps
        gradient = np.concatenate([self._response.production()[self._crops], caps - self._response.use().sum(0)])
        # A regional charge that binds moves so as to hold its region's use still: the Schur complement.
        rows = self._charge_rows * (self._regional_charge > 0)[:, :, None]
        if rows.any():
            own = rows[:, :, CHARGES] * (self._regional_charge > 0)[:, None, :]
            scale = np.sqrt(ratio(1, np.abs(diagonal(own)), 0))[:, :, None]
            inverse = np.linalg.pinv(own * scale * scale.transpose(0, 2, 1), rcond=1e-10, hermitian=True)
            hessian = hessian - np.tensordot(rows * scale, inverse @ (rows * scale), axes=([0, 1], [0, 1]))
        if demand := self._demand:
            shift = self._shift(at)
            value += demand.surplus_change(shift).sum() + shift @ demand.net_imports
            gradient[PRICES] += (demand.net_imports - demand.consumed(shift))[self._crops]
            slopes = np.zeros_like(gradient)
            slopes[PRICES] = np.where(demand.consumed(shift) > 0, demand.slope, 0)[self._crops]
            hessian = hessian + np.diag(slopes)
        return Point(np.array([value]), gradient[None], hessian[None])

    def _unsettled(self, imbalance: Floats) -> list[str]:
        names = [f"the market for {self._farms.crops[crop]}" for crop in self._crops]
        names += [f"the national limit on {resource}" for resource in RESOURCES]
        return [name for name, left in zip(names, imbalance, strict=True) if not left <= TOLERANCE] + [
            f"the limit on {RESOURCES[resource]} in {self._farms.regions[region]}"
            for region, resource in np.argwhere(~(self._regional_imbalance <= TOLERANCE))
        ]


def _finite(caps: Floats) -> Floats:
    return np.where(np.isinf(caps), 0, caps)


def _charge_box(caps: Floats, use: Floats, revenue: Floats) -> Box:
    size = np.where(use > 0, use, 1)
    return Box(np.zeros_like(use), np.where(np.isinf(caps), 0, np.inf), revenue[:, None] / size, size, revenue)
