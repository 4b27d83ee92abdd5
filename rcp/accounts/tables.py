"""Lay solutions out as the results tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from rcp.accounts.efficiency import ACCOUNTS, accounts, gains, welfare
from rcp.arrays import Floats, labels, percent_change, ratio, sum_by
from rcp.calibration.model import Model
from rcp.farming.farms import Farms
from rcp.simulation.demand import Demand
from rcp.simulation.equilibrium import respond
from rcp.simulation.limits import units_of
from rcp.simulation.solution import Solution
from rcp.study.inputs import Input
from rcp.study.levers import lever_key
from rcp.study.scenario.language import BASELINE
from rcp.study.schema import ALL


def balance(solution: Solution, demand: Demand, is_base_year: bool = False) -> dict[str, Floats]:
    """By good: production + net imports = consumption + feed + processing.

    Trade takes up the difference, unless a price does.
    """
    price_change, (production, feed) = solution.price_change, solution.produced_and_fed()
    consumption = demand.consumed(price_change)
    price_clears = demand.clears & (price_change > demand.lowest_change) & (price_change < demand.highest_change)
    trade_stays = is_base_year | (price_clears & (solution.plan.demand is not None))
    numbers = {
        "price_per_t": demand.price + price_change,
        "production_t": production,
        "consumption_t": consumption,
        "net_imports_t": np.where(trade_stays, demand.net_imports, consumption + feed - production),
        "self_sufficiency": ratio(production, consumption + feed),
        "consumer_surplus_change": demand.surplus_change(price_change),
        "feed_t": feed,
    }
    if solution.farms.processes:
        made, processed = solution.made_and_processed()
        numbers |= {"feed_t": feed - processed, "processed_t": processed, "from_processing_t": made}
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


Solutions = Mapping[str, Solution]
Columns = dict[str, Any]
_TARGET_NUMBERS = ("target", "self_sufficiency", "price_per_t", "output_payment_per_t", "land_needed_ha", "target_cost")


def by_scenario(parts: Mapping[str, Columns], keys: Columns | None = None) -> pd.DataFrame:
    """One table from each scenario's columns, after `keys`, which are the same for all.

    Joining arrays is far quicker than joining frames.
    """
    first = next(iter(parts.values()))
    lengths = [len(next(iter(part.values()))) for part in parts.values()]
    again = np.tile(np.arange(lengths[0]), len(parts))
    columns = {
        "scenario": labels(list(parts), np.repeat(np.arange(len(parts)), lengths)),
        **{name: values.take(again) for name, values in (keys or {}).items()},
        **{name: np.concatenate([part[name] for part in parts.values()]) for name in first},
    }
    return pd.DataFrame(columns, copy=False)


def livestock(farms: Farms, solutions: Solutions) -> pd.DataFrame | None:
    herds = farms.herds

    def rows(solution: Solution) -> Columns:
        numbers = {
            "head": solution.level,
            "income": solution.income,
            "revenue": solution.revenue,
            "gross_margin": solution.gross_margin,
        }
        return {
            "region": labels(farms.regions, farms.region[herds]),
            "animal": labels(farms.kinds, farms.kind[herds]),
            **{column: values[herds, 0] + 0.0 for column, values in numbers.items()},
        }

    return by_scenario({name: rows(solution) for name, solution in solutions.items()}) if farms.animals else None


def processing(farms: Farms, solutions: Solutions) -> pd.DataFrame | None:
    if not farms.processes:
        return None
    plants = farms.plants
    keys = {"region": labels(farms.regions, farms.region[plants]), "process": labels(farms.kinds, farms.kind[plants])}
    parts = {
        name: {"throughput_t": solution.level[plants, 0] + 0.0, "income": solution.income[plants, 0] + 0.0}
        for name, solution in solutions.items()
    }
    return by_scenario(parts, keys)


def commodities(listed: pd.DataFrame) -> pd.DataFrame | None:
    """`listed` are the study's, by id."""
    return listed[["name"]].rename_axis("commodity").reset_index() if len(listed) else None


def efficiency(against: Mapping[str, str], solutions: Solutions) -> pd.DataFrame:
    rows = []
    for name, other in against.items():
        found = accounts(welfare(solutions[name]), welfare(solutions[other]))
        rows.append((name, other, *(column.item() for column in found)))
    table = pd.DataFrame(rows, columns=["scenario", "counterfactual", *ACCOUNTS])
    return table if solutions[BASELINE].farms.processes else table.drop(columns="processor_gain")


def who_gains(baselines: Mapping[str, str], solutions: Solutions) -> pd.DataFrame | None:
    reforms = {name: baseline for name, baseline in baselines.items() if name != BASELINE}
    rows = [{"scenario": name} | gains(solutions[name], solutions[baseline]) for name, baseline in reforms.items()]
    return pd.DataFrame(rows) if rows else None


def markets(farms: Farms, regimes: pd.DataFrame | None, solutions: Solutions) -> pd.DataFrame | None:
    """The scenarios in which prices move, after the baseline to compare them with."""
    moving = {name: demand for name, solution in solutions.items() if (demand := solution.plan.demand)}
    if regimes is None or not moving:
        return None
    demand = next(iter(moving.values()))

    def rows(solution: Solution) -> Columns:
        columns = balance(solution, demand, solution is solutions[BASELINE])
        taken: Columns = {
            column: columns.pop(column)
            for column in ("feed_t", "processed_t", "from_processing_t")
            if column in columns
        }
        return {"crop": farms.flows.goods, **columns, "market": list(regimes["market"]), **taken}

    return by_scenario({name: rows(solutions[name]) for name in [BASELINE, *moving]})


def targets(farms: Farms, solutions: Solutions, without: Solutions) -> pd.DataFrame | None:
    """`without` has each scenario with targets, solved without them."""
    parts = {}
    for name, solution in solutions.items():
        if (own := solution.plan.targets) is not None:
            numbers = balance(solution, own.demand) | target_accounts(solution, without[name])
            parts[name] = {"crop": [farms.crops[good] for good in own.goods]}
            parts[name] |= {column: numbers[column][own.goods].tolist() for column in _TARGET_NUMBERS}
    return by_scenario(parts) if parts else None


def responses(model: Model) -> pd.DataFrame | None:
    """Each observed response, beside the first-order one that was fitted to it and the full solve."""
    farms, parts = model._supply.farms, {}
    base = sum_by(farms.kind, farms.level, len(farms.kinds))
    for response, fitted in zip(model._targets.responses, model._fitted.responses, strict=True):
        level = respond(model._supply, response.levers).allocation.level
        parts[response.scenario] = {
            "crop": farms.kinds,
            "observed_pct": response.observed.mean,
            "sd": response.observed.sd,
            "first_order_pct": fitted,
            "full_solve_pct": percent_change(base, sum_by(farms.kind, level, len(base))),
        }
    return by_scenario(parts).dropna(ignore_index=True) if parts else None


def _balance(solution: Solution, rows: slice, titles: list[str]) -> Columns:
    """What is available, what is used, and the shadow price."""
    numbers = solution.available, solution.farms.constraints.matrix @ solution.level, solution.shadow_price
    return {title: values[rows, 0] + 0.0 for title, values in zip(titles, numbers, strict=True)}


def land(farms: Farms, solutions: Solutions) -> pd.DataFrame:
    keys = {"region": labels(farms.regions, farms.land_region), "system": labels(farms.systems, farms.land_system)}
    titles = ["available_ha", "used_ha", "rent_per_ha"]
    return by_scenario({name: _balance(one, farms.constraints.lands, titles) for name, one in solutions.items()}, keys)


def resources(farms: Farms, constraints: pd.DataFrame, solutions: Solutions) -> pd.DataFrame | None:
    """`constraints` are the study's, other than land."""
    listed = constraints[constraints["kind"] == "resource"] if len(constraints) else constraints
    if listed.empty:
        return None
    keys = {"region": listed["region"], "resource": listed["name"], "unit": listed["unit"]}
    titles, rows = ["available", "used", "shadow_price"], farms.constraints.resources
    return by_scenario({name: keys | _balance(one, rows, titles) for name, one in solutions.items()})


def rotations(farms: Farms, constraints: pd.DataFrame, solutions: Solutions) -> pd.DataFrame | None:
    listed = constraints[constraints["kind"] == "rotation"] if len(constraints) else constraints
    if listed.empty:
        return None
    keys = {"region": listed["region"], "system": listed["system"], "crops": listed["name"], "bound": listed["bound"]}
    limit, sign = listed["share"].to_numpy(), np.where(listed["bound"] == "max", 1, -1)
    places = pd.MultiIndex.from_frame(listed[["region", "system"]])

    def rows(solution: Solution) -> Columns:
        farmed = land(farms, {"": solution})
        whole = farmed.groupby("region", as_index=False)["used_ha"].sum().assign(system="")
        area = pd.concat([farmed, whole]).set_index(["region", "system"])["used_ha"].reindex(places).to_numpy()
        _, excess, price = _balance(solution, farms.constraints.rotations, ["available", "used", "price"]).values()
        return {**keys, "limit_share": limit, "share": limit + sign * ratio(excess, area), "shadow_price": price}

    return by_scenario({name: rows(solution) for name, solution in solutions.items()})


def limits(farms: Farms, solutions: Solutions, currency: str) -> pd.DataFrame | None:
    parts = {}
    for name, solution in solutions.items():
        limits, duals = solution.plan.limits, solution.duals
        if len(limits) == len(limits.rations) or duals is None:
            continue
        use = limits.use(farms, solution.level, solution)
        allowed, used, shadow_price = (
            np.concatenate([national[None], regional])[:, :, 0]
            for national, regional in (
                (limits.national, limits.regional),
                (use.sum(axis=0), use),
                (duals.national_shadow_price, duals.regional_shadow_price),
            )
        )
        place, limit = np.nonzero(np.isfinite(allowed[:, : len(limits) - len(limits.rations)]))
        units, priced_per, written = zip(*(units_of(farms, what) for what in limits.what), strict=True)
        parts[name] = {
            "what": labels(limits.what, limit),
            "place_level": labels(["nation", "region"], np.minimum(place, 1)),
            "place": labels([ALL, *farms.regions], place),
            "unit": labels(units, limit),
            "limit": (allowed / written)[place, limit],
            "used": (used / written)[place, limit],
            # Under a ban, any shadow price high enough would do.
            "shadow_price": np.where(allowed != 0, shadow_price, np.nan)[place, limit],
            "shadow_price_unit": labels([f"{currency}/{unit}" for unit in priced_per], limit),
            "covers": labels(limits.covers, limit),
        }
    return by_scenario(parts) if parts else None


def inputs(farms: Farms, solutions: Solutions) -> pd.DataFrame | None:
    """Each input's national balance. Without a domestic supply, nothing is known of imports."""
    used = [input_ for input_ in farms.inputs.values() if input_.is_used]
    rows = [{"scenario": name} | _input_row(solution, own) for name, solution in solutions.items() for own in used]
    return pd.DataFrame(rows) if rows else None


def _input_row(solution: Solution, input_: Input) -> Columns:
    name, size, use = input_.name, input_.size, solution.known_use(input_.name)
    payments = [payment for payment, paid_on in solution.farms.payments.items() if paid_on == name]
    paid = sum(solution.paid(payment).sum() for payment in payments)
    overheads = sum(overhead.sum() for overhead in map(solution.overhead, payments) if overhead is not None)
    prices, leaked = solution.levers[lever_key("input_price", name)], solution.leaked(name).sum()
    bill, net_imports = np.sum(prices * use), use.sum() + leaked - size * input_.domestic_supply
    weights = use if use.any() else solution.farms.base_spending.use(name)
    numbers = {
        "use": use.sum() / size,
        "subsidised": solution.subsidised(name).sum() / size,
        "leaked": leaked / size,
        "farm_price": ratio(bill - paid, use.sum()),
        "budget_cost": paid + overheads,
        "net_imports": net_imports / size,
        "import_bill": net_imports * ratio(np.sum(prices * weights), weights.sum()),
    }
    return {"input": name, "unit": input_.total_unit} | {key: float(value) + 0.0 for key, value in numbers.items()}


def mean_shadow_price(solution: Solution, weights: Floats) -> Floats:
    """By variant: what a unit is worth if the resources grow in proportion to `weights`, which has a row for each."""
    prices = solution.shadow_price[solution.farms.constraints.resources]
    return np.asarray((weights * prices).sum(axis=0) / weights.sum())
