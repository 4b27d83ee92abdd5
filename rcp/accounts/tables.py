"""Lay solutions out as the results tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from rcp.accounts.aggregate import Cells
from rcp.accounts.efficiency import ACCOUNTS, accounts, welfare
from rcp.accounts.lmdi import METHODS, decompose
from rcp.arrays import labels, percent_change, ratio, sum_by
from rcp.calibration.model import Model
from rcp.farming.farms import Farms
from rcp.farming.hectare import best_hectare
from rcp.simulation.plan import RESOURCES, WRITTEN_UNIT, resource_use
from rcp.simulation.simulate import Solution
from rcp.simulation.solver import allocate
from rcp.study.scenario import BASELINE
from rcp.study.schema import ALL

Solutions = Mapping[str, Solution]
Columns = dict[str, Any]


def _by_scenario(parts: Mapping[str, Columns]) -> pd.DataFrame:
    """One table from each scenario's columns. Joining arrays is far quicker than joining frames."""
    first = next(iter(parts.values()))
    owner = np.repeat(np.arange(len(parts)), [len(next(iter(part.values()))) for part in parts.values()])
    columns = {name: np.concatenate([part[name] for part in parts.values()]) for name in first}
    return pd.DataFrame({"scenario": labels(list(parts), owner), **columns}, copy=False)


def activities(farms: Farms, solutions: Solutions) -> pd.DataFrame:
    def rows(solution: Solution) -> Columns:
        return {
            "region": labels(farms.regions, farms.region),
            "crop": labels(farms.crops, farms.crop),
            "system": labels(farms.systems, farms.system),
            "area_ha": solution.area[:, 0],
            "yield_t_ha": solution.yield_[:, 0],
            "nitrogen_kg_ha": solution.nitrogen[:, 0],
            "production_t": solution.production[:, 0] + 0.0,
            "subsidy": solution.outlay[:, 0] + 0.0,
            "income": solution.income[:, 0] + 0.0,
            "revenue": solution.revenue[:, 0] + 0.0,
            "gross_margin": solution.gross_margin[:, 0] + 0.0,
            "water_m3": solution.water[:, 0],
        }

    return _by_scenario({name: rows(solution) for name, solution in solutions.items()})


def land(farms: Farms, solutions: Solutions) -> pd.DataFrame:
    def rows(solution: Solution) -> Columns:
        return {
            "region": labels(farms.regions, farms.land_region),
            "system": labels(farms.systems, farms.land_system),
            "available_ha": solution.levers["land"][:, 0],
            "used_ha": sum_by(farms.land, solution.area, len(farms.land_area)),
            "rent_per_ha": solution.rent[:, 0],
        }

    return _by_scenario({name: rows(solution) for name, solution in solutions.items()})


def summary(cells: Cells, solutions: Solutions, currency: str) -> pd.DataFrame:
    measured = {name: cells.measure(solution).ravel() for name, solution in solutions.items()}
    value, baseline = np.concatenate(list(measured.values())) + 0.0, np.tile(measured[BASELINE], len(solutions))
    numbers = {"baseline": baseline, "value": value, "change_pct": percent_change(baseline, value)}
    return pd.DataFrame(cells.summary_keys(list(solutions), currency) | numbers, copy=False)


def decomposition(cells: Cells, solutions: Solutions) -> pd.DataFrame:
    names = [name for name in solutions if name != BASELINE]
    effects = np.ravel([decompose(cells, solutions[BASELINE], solutions[name]) for name in names])
    return pd.DataFrame(cells.keys(names, METHODS) | {"change_t": effects}, copy=False)


def efficiency(against: Mapping[str, str], solutions: Solutions) -> pd.DataFrame:
    rows = []
    for name, other in against.items():
        found = accounts(welfare(solutions[name]), welfare(solutions[other]))
        rows.append((name, other, *(column.item() for column in found)))
    return pd.DataFrame(rows, columns=["scenario", "counterfactual", *ACCOUNTS])


def markets(farms: Farms, regimes: pd.DataFrame | None, solutions: Solutions) -> pd.DataFrame | None:
    """The scenarios in which prices move, after the baseline to compare them with."""
    moving = {name: demand for name, solution in solutions.items() if (demand := solution.plan.demand)}
    if regimes is None or not moving:
        return None
    demand = next(iter(moving.values()))

    def rows(solution: Solution) -> Columns:
        shift = np.zeros(len(farms.crops)) if solution.price_shift is None else solution.price_shift
        production = sum_by(farms.crop, solution.production, len(farms.crops))
        consumption = demand.consumed(shift)
        trade_adjusts = ~demand.clears | (shift <= demand.lowest_shift) | (shift >= demand.highest_shift)
        return {
            "crop": farms.crops,
            "price_per_t": demand.price + shift,
            "production_t": production,
            "consumption_t": consumption,
            "net_imports_t": np.where(
                trade_adjusts & (solution is not solutions[BASELINE]),
                consumption - production,
                demand.net_imports,
            ),
            "self_sufficiency": ratio(production, consumption),
            "consumer_surplus_change": demand.surplus_change(shift),
            "market": list(regimes["market"]),
        }

    return _by_scenario({name: rows(solutions[name]) for name in [BASELINE, *moving]})


def limits(farms: Farms, solutions: Solutions, currency: str) -> pd.DataFrame | None:
    parts = {}
    for name, solution in solutions.items():
        if (caps := solution.plan.caps) is None or (signals := solution.signals) is None:
            continue
        use = resource_use(farms, solution.area[:, 0], solution.nitrogen[:, 0])
        cap = np.vstack([caps.national, caps.regional])
        place, resource = np.nonzero(np.isfinite(cap))
        charge = np.vstack([signals.national_charge, signals.regional_charge])
        parts[name] = {
            "what": labels(RESOURCES, resource),
            "place_level": labels(["nation", "region"], np.minimum(place, 1)),
            "place": labels([ALL, *farms.regions], place),
            "unit": labels(["t", "m3"], resource),
            "limit": (cap / WRITTEN_UNIT)[place, resource],
            "used": (np.vstack([use.sum(axis=0), use]) / WRITTEN_UNIT)[place, resource],
            # Under a ban, any charge high enough would do.
            "shadow_price": np.where(cap > 0, charge, np.nan)[place, resource],
            "shadow_price_unit": labels([f"{currency}/kg", f"{currency}/m3"], resource),
        }
    return _by_scenario(parts) if parts else None


def responses(model: Model) -> pd.DataFrame | None:
    """Each observed response, beside the first-order one that was fitted to it and the full solve."""
    farms, parts = model._supply.farms, {}
    base = sum_by(farms.crop, farms.area, len(farms.crops))
    for response, fitted in zip(model._targets.responses, model._fitted.responses, strict=True):
        margin_change = best_hectare(farms, response.levers).margin_change
        area = allocate(model._supply, margin_change, response.levers["land"]).area
        parts[response.scenario] = {
            "crop": farms.crops,
            "observed_pct": response.observed.mean,
            "sd": response.observed.sd,
            "first_order_pct": fitted,
            "full_solve_pct": percent_change(base, sum_by(farms.crop, area, len(base))),
        }
    return _by_scenario(parts).dropna(ignore_index=True) if parts else None
