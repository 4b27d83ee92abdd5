"""Lay solutions out as the results tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from rcp.accounts.balances import balance, target_accounts
from rcp.accounts.efficiency import ACCOUNTS, accounts, welfare
from rcp.arrays import labels, percent_change, sum_by
from rcp.calibration.model import Model
from rcp.farming.farms import Farms
from rcp.simulation.solution import Solution
from rcp.simulation.supply_response import respond
from rcp.study.scenario import BASELINE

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


def commodities(listed: pd.DataFrame) -> pd.DataFrame | None:
    """`listed` are the study's, by id."""
    return listed[["name"]].rename_axis("commodity").reset_index() if len(listed) else None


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
        columns = balance(solution, demand, solution is solutions[BASELINE])
        feed = columns.pop("feed_t")
        return {"crop": farms.flows.goods, **columns, "market": list(regimes["market"]), "feed_t": feed}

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
