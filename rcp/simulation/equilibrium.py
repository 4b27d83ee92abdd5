"""Clear the markets and meet the quotas, by finding the signals at which the regions do so of themselves.

Those signals minimise the dual of the surplus-maximising problem:

    farmers' best income + consumers' surplus + price shift × base net imports + charge × cap.

Regional charges are found inside, for all regions at once; prices and national charges outside. Each variant of the
scenario is a problem of its own, and all are solved together.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from rcp.arrays import Floats, Ints, diagonal, ratio, take_variants
from rcp.calibration.supply import Supply
from rcp.errors import SolveError, listing
from rcp.farming.levers import Levers
from rcp.simulation.newton import Box, Point, minimise
from rcp.simulation.plan import Plan
from rcp.simulation.solver import TOLERANCE
from rcp.simulation.supply_response import SupplyResponse, respond

_HIGHEST_PRICE = 1e3  # times the base price; a market that needs more has no equilibrium worth the name
_LOWEST_PRICE = 1e-6

# What the searches of a solve look for, by name. The last axis is the variant, or has one entry for all.
Unknowns = dict[str, Floats]


@dataclass(frozen=True)
class Signals:
    shift: Floats  # [good, variant]: from the scenario's price, per tonne
    national_charge: Floats  # [quota, variant]
    regional_charge: Floats  # [region, quota, variant]
    residual: float = 0.0

    @property
    def charge(self) -> Floats:
        return self.national_charge + self.regional_charge


class Equilibrium:
    """Finds a plan's signals. Each variant's search starts where its last one ended.

    A national problem's variables are the price shifts of the goods that clear, and then the charges.
    """

    def __init__(self, supply: Supply, plan: Plan) -> None:
        farms, quotas = supply.farms, plan.quotas
        self._supply, self._farms, self._demand, self._quotas = supply, farms, plan.demand, quotas
        self._goods = np.flatnonzero(plan.demand.clears if plan.demand else [])
        self._prices, self._charges = slice(0, len(self._goods)), slice(len(self._goods), None)
        self._has_regional = bool(np.isfinite(quotas.regional).any())
        revenue = farms.by_region @ (farms.level * farms.turnover)
        use = quotas.use(farms, farms.level[:, None], farms.nitrogen[:, None])[:, :, 0]
        self._regional_box = _charge_box(quotas.regional[:, :, 0], use, revenue)
        self._box = self._with_prices(_charge_box(quotas.national.T[:1], use.sum(0)[None], revenue.sum()[None]))
        self._national_start = np.zeros((plan.variants, self._box.unit.size))
        self._regional_start = np.zeros((*use.shape, plan.variants))

    def _with_prices(self, charges: Box) -> Box:
        if (demand := self._demand) is None:
            return charges
        flows = self._farms.flows
        cheapest = np.full((len(flows.goods), 1), np.inf)
        np.minimum.at(cheapest[:, 0], flows.good, flows.price)
        prices = [
            np.maximum(demand.lowest_shift, (_LOWEST_PRICE - 1) * cheapest),
            np.minimum(demand.highest_shift, _HIGHEST_PRICE * demand.price),
            demand.price,
            demand.size,
        ]
        others = [charges.lower, charges.upper, charges.unit, charges.gradient_unit]
        lower, upper, unit, gradient_unit = (
            np.hstack([one[self._goods].T, other]) for one, other in zip(prices, others, strict=True)
        )
        return Box(lower, upper, unit, gradient_unit, charges.value_unit)

    def start_at(self, near: Unknowns) -> None:
        if "shift" in near:
            self._national_start[:, self._prices] = near["shift"][self._goods].T
        if "national_charge" in near:
            self._national_start[:, self._charges] = near["national_charge"].T
            self._regional_start[:] = near["regional_charge"]

    def find(self, levers: Levers, variants: Ints) -> tuple[SupplyResponse, Signals]:
        """`levers` are those of these variants."""
        self._levers = levers
        self._regional_charge: Floats = self._regional_start[:, :, variants]
        self._national_caps, self._regional_caps = (
            np.nan_to_num(take_variants(caps, variants), posinf=0)
            for caps in (self._quotas.national, self._quotas.regional)
        )
        self._regional_imbalance: Floats = np.zeros_like(self._regional_charge)
        at, imbalance = minimise(self._national, self._national_start[variants], self._box, 1e-11)
        residual = max(imbalance.max(initial=0), self._regional_imbalance.max(initial=0))
        if not residual <= TOLERANCE:
            raise SolveError(f"no equilibrium was found for {listing(self._unsettled(imbalance))}.")
        self._national_start[variants], self._regional_start[:, :, variants] = at, self._regional_charge
        return self._response, Signals(self._shift(at), at[:, self._charges].T, self._regional_charge, float(residual))

    def _shift(self, at: Floats) -> Floats:
        shift = np.zeros((len(self._farms.flows.goods), len(at)))
        shift[self._goods] = at[:, self._prices].T
        return shift

    def _respond(self, at: Floats, regional_charge: Floats) -> None:
        """Leave the regions' response, and what follows from it, for the two searches to read."""
        farms, levers, quotas = self._farms, dict(self._levers), self._quotas
        levers["crop_price"] = levers["crop_price"] + self._shift(at)[farms.flows.good]
        if quotas:
            per_unit, per_nitrogen = quotas.charges(farms, at[:, self._charges].T + regional_charge)
            levers["cost"], levers["nitrogen_price"] = (
                levers["cost"] + per_unit,
                levers["nitrogen_price"] + per_nitrogen,
            )
        response = self._response = respond(self._supply, levers)
        self._curvature = partial(response.curvature, self._goods, quotas, self._has_regional)
        self._use = quotas.use(farms, response.allocation.level, response.hectare.nitrogen)
        self._value = farms.by_region @ response.income + np.sum(regional_charge * self._regional_caps, axis=1)

    def _settle_regions(self, at: Floats) -> None:
        regions, quotas, variants = self._regional_charge.shape

        def unfolded(by_problem: Floats) -> Floats:
            return by_problem.reshape(regions, variants, quotas).mT

        def evaluate(charge: Floats) -> Point:
            self._respond(at, unfolded(charge))
            gradient = (self._regional_caps - self._use).mT.reshape(-1, quotas)
            return Point(self._value.ravel(), gradient, hessian)

        def hessian() -> Floats:
            return self._curvature()[1][..., self._charges].reshape(-1, quotas, quotas)

        start = self._regional_charge.mT.reshape(-1, quotas)
        charge, imbalance = minimise(evaluate, start, self._regional_box.repeated(variants), 1e-12)
        self._regional_charge, self._regional_imbalance = unfolded(charge), unfolded(imbalance)

    def _national(self, at: Floats) -> Point:
        if self._has_regional:
            self._settle_regions(at)
        else:
            self._respond(at, self._regional_charge)
        value = self._value.sum(axis=0) + np.sum(at[:, self._charges].T * self._national_caps, axis=0)
        gradient = np.vstack([self._response.net_output()[self._goods], self._national_caps - self._use.sum(axis=0)])
        if demand := self._demand:
            shift = self._shift(at)
            value += np.sum(demand.surplus_change(shift) + shift * demand.net_imports, axis=0)
            gradient[self._prices] += (demand.net_imports - demand.consumed(shift))[self._goods]
        return Point(value, gradient.T, partial(self._national_hessian, at))

    def _national_hessian(self, at: Floats) -> Floats:
        """At the point that was evaluated last."""
        hessian, charge_rows = self._curvature()
        hessian -= self._held_still(charge_rows)
        if demand := self._demand:
            is_bought = demand.consumed(self._shift(at)) > 0
            diagonal(hessian)[:, self._prices] += np.where(is_bought, demand.slope, 0)[self._goods].T
        return hessian

    def _held_still(self, charge_rows: Floats) -> Floats | float:
        """A regional charge that binds moves so as to hold its region's use still: the Schur complement."""
        binds = (self._regional_charge > 0).mT
        if not binds.any() or (self._box.upper == self._box.lower).all():
            return 0.0
        rows = charge_rows * binds[..., None]
        own = rows[..., self._charges] * binds[..., None, :]
        scale = np.sqrt(ratio(1, np.abs(diagonal(own)), 0))[..., None]
        inverse = np.linalg.pinv(own * scale * scale.mT, rcond=1e-10, hermitian=True)
        return np.asarray(((rows * scale).mT @ inverse @ (rows * scale)).sum(axis=0))

    def _unsettled(self, imbalance: Floats) -> list[str]:
        quotas, farms = self._quotas, self._farms
        names = [f"the market for {farms.flows.goods[good]}" for good in self._goods]
        names += [f"the national limit on {quotas.name(quota)}" for quota in range(len(quotas))]
        national = np.flatnonzero(~(imbalance <= TOLERANCE).all(axis=0))
        regional = np.argwhere(~(self._regional_imbalance <= TOLERANCE).all(axis=2))
        return [
            *(names[signal] for signal in national),
            *(f"the limit on {quotas.name(quota)} in {farms.regions[region]}" for region, quota in regional),
        ]


def _charge_box(caps: Floats, use: Floats, revenue: Floats) -> Box:
    size = np.where(use > 0, use, 1)
    return Box(np.zeros_like(use), np.where(np.isinf(caps), 0, np.inf), revenue[:, None] / size, size, revenue)
