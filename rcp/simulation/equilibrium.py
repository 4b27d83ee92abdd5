"""Clear the markets and meet the limits, by finding the duals at which the regions do so of themselves.

The duals are a change in each good's price and a shadow price on each limit. A region's best income is convex in them.
Its gradient is net output and minus the use of limits (Hotelling's lemma), and its Hessian adds the response of area to
those of the inputs' rates. They minimise the dual of the surplus-maximising problem:

    farmers' best income + consumers' surplus + price change × base net imports + shadow price × limit.

Regional shadow prices are found inside, for all regions at once; prices and national shadow prices outside. Each
variant of the scenario is a problem of its own, and all are solved together.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from rcp.arrays import Bools, Floats, Ints, diagonal, padded, ratio, take_variants
from rcp.calibration.supply import KktSystem, Supply
from rcp.errors import Message, SolveError, listing
from rcp.farming.farms import Farms
from rcp.farming.hectare import Hectare, best_hectare, rate_response
from rcp.farming.levers import Levers, available, without_taxes
from rcp.simulation.limits import Limits, regional_subsidy
from rcp.simulation.newton import Box, Point, minimise
from rcp.simulation.plan import Plan
from rcp.simulation.solver import TOLERANCE, Allocation, allocate, solve_restricted


def hiring_cost(farms: Farms, level: Floats, price: Floats) -> Floats:
    """The area under each supply curve, shared among its users, or if none is left, those of the base year."""
    constraints, base = farms.constraints, farms.level[:, None]
    cost, users = constraints.hired(price) * (constraints.price[:, None] + price) / 2, constraints.matrix.maximum(0)
    use = users @ level
    of_users, of_none = users.T @ ratio(cost, use, 0), users.T @ ratio(cost * (use == 0), users @ base, 0)
    return np.asarray(level * of_users + base * of_none)


@dataclass(frozen=True)
class SupplyResponse:
    """How the regions respond to some duals, with derivatives."""

    supply: Supply
    levers: Levers  # with the duals in them
    hectare: Hectare
    allocation: Allocation
    uncharged: Levers  # without the shadow prices

    @cached_property
    def income(self) -> Floats:
        """Each activity's x (gm - d - G x / 2), simplified by the optimality conditions, less its share of hiring."""
        constraints, level, price = self.supply.farms.constraints, self.allocation.level, self.allocation.price
        both_prices = constraints.price[:, None] + price
        income: Floats = constraints.transposed @ both_prices
        income += self.hectare.margin_change
        income += self.supply.base_slope[:, None]
        income *= level
        income *= 0.5
        return income - hiring_cost(self.supply.farms, level, price) if constraints.slope.any() else income

    def net_output(self) -> Floats:
        """Production less feed, by [good, variant]."""
        flows = self.supply.farms.flows
        return np.asarray(flows.by_good @ flows.tonnes(self.allocation.level, self.hectare.yield_))

    def curvature(self, goods: Ints, limits: Limits, by_region: bool) -> tuple[Floats, Floats]:
        """The Hessian in these goods' prices and then the shadow prices, by variant.

        And, if `by_region`, each region's own rows for the shadow prices: [region, variant, limit, dual].
        """
        farms, level = self.supply.farms, self.allocation.level
        on_margin, on_rates = self._on_margins(goods, limits), self._on_rates(goods, limits)
        variants, duals = on_margin.shape[1:]
        active = padded(np.vstack([level, self.allocation.price]) > 0, True)
        national = np.zeros((variants, duals, duals))
        for on_rate, moved_use in on_rates:
            national += _inner(on_rate, moved_use)
        regional = np.zeros((len(farms.regions), variants, len(limits) * by_region, duals))
        for kkt in self.supply.kkt:
            slots = kkt.block.activities
            causes = on_margin[slots]
            moved = self._moved(kkt, causes, active[kkt.rows])
            stacked = slots.size, variants, duals
            national += _inner(causes.reshape(stacked), moved.reshape(stacked))
            if by_region:
                causes = np.concatenate([causes, *(on_rate[slots] for on_rate, _ in on_rates)], axis=1)[
                    ..., len(goods) :
                ]
                effects = np.concatenate([moved, *(moved_use[slots] for _, moved_use in on_rates)], axis=1)
                regional[kkt.block.regions] = _inner(causes, effects)
        return national, regional

    def _per_dual(self, goods: Ints, limits: Limits) -> Floats:
        """Zeros by [activity, variant, dual], with a last activity for padding."""
        level = self.allocation.level
        return np.zeros((len(level) + 1, level.shape[1], len(goods) + len(limits)))

    def _on_margins(self, goods: Ints, limits: Limits) -> Floats:
        """What each dual does to margins."""
        farms, on_margin = self.supply.farms, self._per_dual(goods, limits)
        if not farms.flows.only_harvests:
            on_margin[:-1, :, : len(goods)] = farms.flows.fixed_amounts[:, goods].toarray()[:, None, :]
        field, dual = np.nonzero(farms.kind[farms.fields, None] == goods)
        on_margin[field, :, dual] += self.hectare.yield_[field]
        on_margin[:-1, :, len(goods) :] = -limits.per_hectare(farms, self.hectare, self.uncharged).mT
        return on_margin

    def _on_rates(self, goods: Ints, limits: Limits) -> list[tuple[Floats, Floats]]:
        """For each input whose rate can move: what each dual does to its net worth, and so to its total use."""
        farms, found = self.supply.farms, []
        field, dual = np.nonzero(farms.kind[farms.fields, None] == goods)
        for name in farms.curves:
            if len(goods) or any(what == name or what in farms.indicators for what in limits.what):
                response, slope = rate_response(farms, self.levers, self.hectare, name)
                on_rate = self._per_dual(goods, limits)
                on_rate[field, :, dual] = slope[field]
                added = limits.at_the_margin(farms, name, self.hectare.rates[name], slope, self.uncharged)
                on_rate[:-1, :, len(goods) :] = -added.mT
                found.append((on_rate, padded(self.allocation.level * response)[:, :, None] * on_rate))
        return found

    def _moved(self, kkt: KktSystem, causes: Floats, active: Bools) -> Floats:
        """The change in levels for these changes in margins, both by [region, slot, variant, dual]."""
        regions, width, variants, duals = causes.shape
        own = kkt.rows[:, :width]
        level_unit, slack_unit = self.supply.level_unit[own][:, :, None], self.supply.slack_unit[own][:, :, None]
        inverse = level_unit * kkt.inverted()[:, :width, :width] / slack_unit.mT
        moved = (inverse @ causes.reshape(regions, width, variants * duals)).reshape(causes.shape)
        rows, columns = np.nonzero((active != kkt.active).any(axis=1))
        if len(rows):
            kept = active[rows, :, columns][:, :, None]
            push = np.zeros((*kept.shape[:2], duals))
            push[:, :width] = causes[rows, :, columns] / slack_unit[rows]
            moved[rows, :, columns] = level_unit[rows] * solve_restricted(kkt, rows, kept, push * kept)[:, :width]
        return np.asarray(moved)


def _inner(causes: Floats, effects: Floats) -> Floats:
    """From two of [..., activity, variant, dual] to [..., variant, dual, dual], summed over activities."""
    return np.asarray(causes.swapaxes(-3, -2).mT @ effects.swapaxes(-3, -2))


def respond(supply: Supply, levers: Levers, uncharged: Levers | None = None) -> SupplyResponse:
    levers = without_taxes(supply.farms, levers)
    hectare = best_hectare(supply.farms, levers)
    allocation = allocate(supply, hectare.margin_change, available(supply.farms, levers))
    return SupplyResponse(supply, levers, hectare, allocation, uncharged or levers)


def check_rates(farms: Farms, extras: dict[str, Floats], share: float = 1.0) -> None:
    """Refuse a rate that has gone this share of the way to where a Mitscherlich curve is cut off."""
    for name, curves in farms.curves.items():
        if not curves.mitscherlich.any():
            continue
        extra = extras[name] if share == 1 else extras[name] / share
        if not len(rows := np.flatnonzero((curves.is_most(extra) & curves.mitscherlich).any(axis=1))):
            continue
        where = listing(map(farms.describe, rows.tolist()), 3)
        text = (
            f"{name} is free for {where}, and a Mitscherlich curve then has no optimum, since more always yields "
            f"more. Keep the subsidy below the {name} price, or limit {name}."
        )
        if np.broadcast_to(curves.h, curves.rate.shape)[rows].min() < 0:
            text = (
                f"{name} is so cheap for {where} that farmers, who already use more than pays, would use it without "
                f"end. Give its curve a demand_elasticity nearer zero, keep its price up, or limit {name}."
            )
        regions = [farms.regions[region] for region in np.unique(farms.region[rows])]
        raise SolveError(Message("rate_unbounded", text, input=name, activities=len(rows), regions=regions))


# From about here on, a curve is so flat that the last digit of a shadow price moves the rate by over the tolerance.
_TOO_FLAT = 0.6
_HIGHEST_PRICE = 1e3  # times the base price; a market that needs more has no equilibrium worth the name
_LOWEST_PRICE = 1e-6

# What the searches of a solve look for, by name. The last axis is the variant, or has one entry for all.
Unknowns = dict[str, Floats]


@dataclass(frozen=True)
class Duals:
    price_change: Floats  # [good, variant]: from the scenario's price, per tonne
    national_shadow_price: Floats  # [limit, variant]
    regional_shadow_price: Floats  # [region, limit, variant]
    residual: float = 0.0

    @property
    def shadow_price(self) -> Floats:
        return self.national_shadow_price + self.regional_shadow_price


class Equilibrium:
    """Finds a plan's duals. Each variant's search starts where its last one ended.

    A national problem's variables are the price changes of the goods that clear, and then the shadow prices.
    """

    def __init__(self, supply: Supply, plan: Plan) -> None:
        farms, limits = supply.farms, plan.limits
        self._supply, self._farms, self._demand, self._limits = supply, farms, plan.demand, limits
        self._goods = np.flatnonzero(plan.demand.clears if plan.demand else [])
        self._prices, self._shadow_prices = slice(0, len(self._goods)), slice(len(self._goods), None)
        self._has_regional = bool(np.isfinite(limits.regional).any())
        revenue = farms.by_region @ (farms.level * farms.turnover)
        use = np.abs(limits.base_use(farms)[:, :, 0])
        self._regional_box = _shadow_price_box(limits.regional.min(axis=2), use, revenue)
        self._box = self._with_prices(_shadow_price_box(limits.national.T[:1], use.sum(0)[None], revenue.sum()[None]))
        self._national_start = np.zeros((plan.variants, self._box.unit.size))
        self._regional_start = np.zeros((*use.shape, plan.variants))
        for limit in limits.rations:
            exhausted = np.zeros(len(farms.regions))
            exhausted[farms.region[farms.fields]] = farms.inputs[limits.what[limit]].exhausted[farms.fields]
            self._regional_start[:, limit] = exhausted[:, None] * regional_subsidy(
                farms, plan.levers, limits.what[limit]
            )

    def _with_prices(self, shadow_prices: Box) -> Box:
        if (demand := self._demand) is None:
            return shadow_prices
        flows = self._farms.flows
        cheapest = np.full((len(flows.goods), 1), np.inf)
        np.minimum.at(cheapest[:, 0], flows.good, flows.price)
        prices = [
            np.maximum(demand.lowest_change, (_LOWEST_PRICE - 1) * cheapest),
            np.minimum(demand.highest_change, _HIGHEST_PRICE * demand.price),
            demand.price,
            demand.size,
        ]
        others = [shadow_prices.lower, shadow_prices.upper, shadow_prices.unit, shadow_prices.gradient_unit]
        lower, upper, unit, gradient_unit = (
            np.hstack([one[self._goods].T, other]) for one, other in zip(prices, others, strict=True)
        )
        return Box(lower, upper, unit, gradient_unit, shadow_prices.value_unit)

    def start_at(self, near: Unknowns) -> None:
        if "price_change" in near:
            self._national_start[:, self._prices] = near["price_change"][self._goods].T
        if "national_shadow_price" in near:
            self._national_start[:, self._shadow_prices] = near["national_shadow_price"].T
            self._regional_start[:] = near["regional_shadow_price"]

    def find(self, levers: Levers, variants: Ints) -> tuple[SupplyResponse, Duals]:
        """`levers` are those of these variants."""
        self._levers = levers
        self._regional_shadow_price: Floats = self._regional_start[:, :, variants]
        self._national_allowed, self._regional_allowed = (
            np.nan_to_num(take_variants(allowed, variants), posinf=0)
            for allowed in (self._limits.national, self._limits.regional)
        )
        self._boxes = self._within_subsidies(self._regional_box.repeated(len(variants)), variants)
        self._regional_imbalance: Floats = np.zeros_like(self._regional_shadow_price)
        at, imbalance = minimise(self._national, self._national_start[variants], self._box, 1e-11)
        residual = max(imbalance.max(initial=0), self._regional_imbalance.max(initial=0))
        if not residual <= TOLERANCE:
            check_rates(self._farms, self._response.hectare.extras, _TOO_FLAT)
            unsettled = self._unsettled(imbalance)
            text = f"the search did not converge: no equilibrium was found for {listing(unsettled)}."
            raise SolveError(Message("equilibrium_not_converged", text, unsettled=unsettled[:20]))
        self._national_start[variants], self._regional_start[:, :, variants] = at, self._regional_shadow_price
        return self._response, Duals(
            self._price_change(at), at[:, self._shadow_prices].T, self._regional_shadow_price, float(residual)
        )

    def _within_subsidies(self, box: Box, variants: Ints) -> Box:
        """A ration's shadow price cannot pass the subsidy."""
        limits = self._limits
        for limit in limits.rations:
            subsidy = regional_subsidy(self._farms, self._levers, limits.what[limit])
            is_rationed = np.isfinite(take_variants(limits.regional[:, limit], variants))
            box.upper[:, limit] = np.broadcast_to(subsidy * is_rationed, (len(subsidy), len(variants))).ravel()
        return box

    def _price_change(self, at: Floats) -> Floats:
        price_change = np.zeros((len(self._farms.flows.goods), len(at)))
        price_change[self._goods] = at[:, self._prices].T
        return price_change

    def _respond(self, at: Floats, regional_shadow_price: Floats) -> None:
        """Leave the regions' response, and what follows from it, for the two searches to read."""
        farms, levers, limits = self._farms, dict(self._levers), self._limits
        levers["crop_price"] = levers["crop_price"] + self._price_change(at)[farms.flows.good]
        if limits:
            levers = limits.charged(farms, levers, at[:, self._shadow_prices].T + regional_shadow_price)
        response = self._response = respond(self._supply, levers, self._levers)
        self._curvature = partial(response.curvature, self._goods, limits, self._has_regional)
        self._use = limits.use(farms, response.allocation.level, response.hectare, self._levers)
        self._value = farms.by_region @ response.income + np.sum(regional_shadow_price * self._regional_allowed, axis=1)

    def _settle_regions(self, at: Floats) -> None:
        regions, limits, variants = self._regional_shadow_price.shape

        def unfolded(by_problem: Floats) -> Floats:
            return by_problem.reshape(regions, variants, limits).mT

        def evaluate(shadow_price: Floats) -> Point:
            self._respond(at, unfolded(shadow_price))
            gradient = (self._regional_allowed - self._use).mT.reshape(-1, limits)
            return Point(self._value.ravel(), gradient, hessian)

        def hessian() -> Floats:
            return self._curvature()[1][..., self._shadow_prices].reshape(-1, limits, limits)

        start = self._regional_shadow_price.mT.reshape(-1, limits)
        shadow_price, imbalance = minimise(evaluate, start, self._boxes, 1e-12)
        self._regional_shadow_price, self._regional_imbalance = unfolded(shadow_price), unfolded(imbalance)

    def _national(self, at: Floats) -> Point:
        if self._has_regional:
            self._settle_regions(at)
        else:
            self._respond(at, self._regional_shadow_price)
        value = self._value.sum(axis=0) + np.sum(at[:, self._shadow_prices].T * self._national_allowed, axis=0)
        gradient = np.vstack([self._response.net_output()[self._goods], self._national_allowed - self._use.sum(axis=0)])
        if demand := self._demand:
            price_change = self._price_change(at)
            value += np.sum(demand.surplus_change(price_change) + price_change * demand.net_imports, axis=0)
            gradient[self._prices] += (demand.net_imports - demand.consumed(price_change))[self._goods]
        return Point(value, gradient.T, partial(self._national_hessian, at))

    def _national_hessian(self, at: Floats) -> Floats:
        """At the point that was evaluated last."""
        hessian, shadow_price_rows = self._curvature()
        hessian -= self._held_still(shadow_price_rows)
        if demand := self._demand:
            is_bought = demand.consumed(self._price_change(at)) > 0
            diagonal(hessian)[:, self._prices] += np.where(is_bought, demand.slope, 0)[self._goods].T
        return hessian

    def _held_still(self, shadow_price_rows: Floats) -> Floats | float:
        """A regional shadow price that binds moves so as to hold its region's use still: the Schur complement."""
        shadow_price = self._regional_shadow_price.mT
        binds = (shadow_price > 0) & (shadow_price < self._boxes.upper.reshape(shadow_price.shape))
        if not binds.any() or (self._box.upper == self._box.lower).all():
            return 0.0
        rows = shadow_price_rows * binds[..., None]
        own = rows[..., self._shadow_prices] * binds[..., None, :]
        scale = np.sqrt(ratio(1, np.abs(diagonal(own)), 0))[..., None]
        inverse = np.linalg.pinv(own * scale * scale.mT, rcond=1e-10, hermitian=True)
        return np.asarray(((rows * scale).mT @ inverse @ (rows * scale)).sum(axis=0))

    def _unsettled(self, imbalance: Floats) -> list[str]:
        limits, farms = self._limits, self._farms
        names = [f"the market for {farms.flows.goods[good]}" for good in self._goods]
        names += [f"the national limit on {limits.name(limit)}" for limit in range(len(limits))]
        national = np.flatnonzero(~(imbalance <= TOLERANCE).all(axis=0))
        regional = np.argwhere(~(self._regional_imbalance <= TOLERANCE).all(axis=2))
        return [
            *(names[dual] for dual in national),
            *(f"the limit on {limits.name(limit)} in {farms.regions[region]}" for region, limit in regional),
        ]


def _shadow_price_box(allowed: Floats, use: Floats, revenue: Floats) -> Box:
    size = np.where(use > 0, use, 1)
    return Box(np.zeros_like(use), np.where(np.isinf(allowed), 0, np.inf), revenue[:, None] / size, size, revenue)
