"""Each good's balance, production + net imports = consumption + feed, and what a target for it takes."""

import numpy as np

from rcp.arrays import Floats, ratio, sum_by
from rcp.simulation.demand import Demand
from rcp.simulation.solution import Solution


def balance(solution: Solution, demand: Demand, is_base_year: bool = False) -> dict[str, Floats]:
    """By good. Trade takes up the difference, unless a price does."""
    shift, (production, feed) = solution.price_shift, solution.produced_and_fed()
    consumption = demand.consumed(shift)
    price_clears = demand.clears & (shift > demand.lowest_shift) & (shift < demand.highest_shift)
    trade_stays = is_base_year | (price_clears & (solution.plan.demand is not None))
    numbers = {
        "price_per_t": demand.price + shift,
        "production_t": production,
        "consumption_t": consumption,
        "net_imports_t": np.where(trade_stays, demand.net_imports, consumption + feed - production),
        "self_sufficiency": ratio(production, consumption + feed),
        "consumer_surplus_change": demand.surplus_change(shift),
        "feed_t": feed,
    }
    return {column: values[:, 0] for column, values in numbers.items()}


def target_accounts(solution: Solution, without: Solution) -> dict[str, Floats]:
    """By good. `without` is the same scenario's solution with no targets."""
    farms, targets = solution.farms, solution.plan.targets
    count = len(farms.flows.goods)
    target, land, payment = np.full(count, np.nan), np.full(count, np.nan), np.zeros(count)

    def by_crop(values: Floats) -> Floats:
        return sum_by(farms.kind[farms.fields], values[farms.fields], count)

    if targets is not None and solution.target_payment is not None:
        target[targets.goods], payment[targets.goods] = targets.ratios, solution.target_payment[:, 0]
        _, used = without.produced_and_used(targets.demand)
        land = target * used[:, 0] * ratio(by_crop(without.area), by_crop(without.production))
    return {
        "target": target,
        "output_payment_per_t": payment,
        "land_needed_ha": land,
        "target_cost": payment * by_crop(solution.production),
    }
