"""How the regions respond to signals, a shift in each good's price and a charge on each quota, with derivatives.

A region's best income is convex in these signals. Its gradient is net output and minus the use of quotas
(Hotelling's lemma), and its Hessian adds the response of area to that of the nitrogen rate.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rcp.arrays import Bools, Floats, Ints, padded, ratio
from rcp.calibration.supply import Conditions, Supply
from rcp.farming.hectare import Hectare, best_hectare, nitrogen_response
from rcp.farming.levers import Levers, available
from rcp.simulation.quotas import Quotas
from rcp.simulation.solver import Allocation, allocate, solve_restricted


@dataclass(frozen=True)
class SupplyResponse:
    supply: Supply
    levers: Levers  # with the signals in them
    hectare: Hectare
    allocation: Allocation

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
        if not constraints.slope.any():
            return income
        # The area under each supply curve is shared among its users, or if none is left, those of the base year.
        cost, users = constraints.hired(price) * both_prices / 2, constraints.matrix.maximum(0)
        base = self.supply.farms.level[:, None]
        use = users @ level
        hiring = level * (users.T @ ratio(cost, use, 0)) + base * (users.T @ ratio(cost * (use == 0), users @ base, 0))
        return np.asarray(income - hiring)

    def net_output(self) -> Floats:
        """Production less feed, by [good, variant]."""
        flows = self.supply.farms.flows
        return np.asarray(flows.by_good @ flows.tonnes(self.allocation.level, self.hectare.yield_))

    def curvature(self, goods: Ints, quotas: Quotas, by_region: bool) -> tuple[Floats, Floats]:
        """The Hessian in these goods' prices and then the charges, by variant.

        And, if `by_region`, each region's own rows for the charges: [region, variant, quota, signal].
        """
        farms, level = self.supply.farms, self.allocation.level
        on_margin, on_rate, rate_weight = self._effects(goods, quotas)
        variants, signals = on_margin.shape[1:]
        positive = padded(np.vstack([level, self.allocation.price]) > 0, True)
        national = _inner(on_rate, rate_weight * on_rate)
        regional = np.zeros((len(farms.regions), variants, len(quotas) * by_region, signals))
        for conditions in self.supply.conditions:
            slots = conditions.block.activities
            causes = on_margin[slots]
            moved = self._moved(conditions, causes, positive[conditions.rows])
            stacked = slots.size, variants, signals
            national += _inner(causes.reshape(stacked), moved.reshape(stacked))
            if by_region:
                causes = np.concatenate([causes, on_rate[slots]], axis=1)[..., len(goods) :]
                effects = np.concatenate([moved, rate_weight[slots] * on_rate[slots]], axis=1)
                regional[conditions.block.regions] = _inner(causes, effects)
        return national, regional

    def _effects(self, goods: Ints, quotas: Quotas) -> tuple[Floats, Floats, Floats]:
        """What each signal does to margins and to the worth of nitrogen, and how total nitrogen answers the latter.

        By [activity, variant, signal], with a last activity for padding.
        """
        farms, level = self.supply.farms, self.allocation.level
        rate_response, price_ratio = nitrogen_response(farms, self.levers, self.hectare)
        on_margin, on_rate = np.zeros((2, len(level) + 1, level.shape[1], len(goods) + len(quotas)))
        if not farms.flows.only_harvests:
            on_margin[:-1, :, : len(goods)] = farms.flows.fixed_amounts[:, goods].toarray()[:, None, :]
        field, signal = np.nonzero(farms.kind[farms.fields, None] == goods)
        on_margin[field, :, signal] += self.hectare.yield_[field]
        on_rate[field, :, signal] = price_ratio[field]
        on_margin[:-1, :, len(goods) :] = -quotas.rates(self.hectare.nitrogen).mT
        on_rate[:-1, :, len(goods) :] = -quotas.per_nitrogen[:, None, :]
        return on_margin, on_rate, padded(level * rate_response)[:, :, None]

    def _moved(self, conditions: Conditions, causes: Floats, positive: Bools) -> Floats:
        """The change in levels for these changes in margins, both by [region, slot, variant, signal]."""
        regions, width, variants, signals = causes.shape
        own = conditions.rows[:, :width]
        level_unit, slack_unit = self.supply.level_unit[own][:, :, None], self.supply.slack_unit[own][:, :, None]
        inverse = level_unit * conditions.inverse[:, :width, :width] / slack_unit.mT
        moved = (inverse @ causes.reshape(regions, width, variants * signals)).reshape(causes.shape)
        rows, columns = np.nonzero((positive != conditions.positive).any(axis=1))
        if len(rows):
            kept = positive[rows, :, columns][:, :, None]
            push = np.zeros((*kept.shape[:2], signals))
            push[:, :width] = causes[rows, :, columns] / slack_unit[rows]
            moved[rows, :, columns] = (
                level_unit[rows] * solve_restricted(conditions, rows, kept, push * kept)[:, :width]
            )
        return np.asarray(moved)


def _inner(causes: Floats, effects: Floats) -> Floats:
    """From two of [..., activity, variant, signal] to [..., variant, signal, signal], summed over activities."""
    return np.asarray(causes.swapaxes(-3, -2).mT @ effects.swapaxes(-3, -2))


def respond(supply: Supply, levers: Levers) -> SupplyResponse:
    hectare = best_hectare(supply.farms, levers)
    allocation = allocate(supply, hectare.margin_change, available(supply.farms, levers))
    return SupplyResponse(supply, levers, hectare, allocation)
