"""Sum activities into cells: a place (region, zone, nation) by an item (crop, group, animal, total).

Extensive quantities are summed and only then divided, so a yield is never a mean of yields.
An animal adds to the money of a total, and not to its area or tonnes.
"""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from rcp.arrays import KG_PER_T, Bools, Floats, Ints, labels, ratio, total
from rcp.farming.farms import Farms
from rcp.simulation.solution import Solution
from rcp.study.schema import ALL

UNITS = {
    "area": "ha",
    "production": "t",
    "yield": "t/ha",
    "nitrogen": "t",
    "nitrogen_rate": "kg/ha",
    "subsidy": "{currency}",
    "income": "{currency}",
    "income_per_ha": "{currency}/ha",
    "revenue": "{currency}",
    "gross_margin": "{currency}",
    "water": "m3",
}
SECTOR_UNITS = {"head": "head", "risk_premium": "{currency}"}  # only in a study that has animals, or risk
VARIABLES = [*UNITS, *SECTOR_UNITS]


def variables(farms: Farms) -> list[str]:
    present = {"head": bool(farms.animals), "risk_premium": farms.risk.matters}
    return [variable for variable in VARIABLES if present.get(variable, True)]


def amounts(solution: Solution) -> dict[str, Floats]:
    """The variables that add up, by activity and variant. Nitrogen is in kg."""
    found = {
        "area": solution.area,
        "production": solution.production,
        "nitrogen": solution.total_nitrogen,
        "subsidy": solution.outlay,
        "income": solution.income,
        "revenue": solution.revenue,
        "gross_margin": solution.gross_margin,
        "water": solution.water,
    }
    if solution.farms.risk.matters:
        found["risk_premium"] = solution.risk_premium
    return found


def national_amounts(solution: Solution) -> dict[str, Floats]:
    """By variant, in the units of the summary."""
    farms = solution.farms
    totals = {name: total(values) for name, values in amounts(solution).items()}
    for kind, animal in enumerate(farms.animals, len(farms.crops)):
        totals[f"head.{animal}"] = solution.level[farms.kind == kind].sum(axis=0)
    return totals | {"nitrogen": totals["nitrogen"] / KG_PER_T}


class Cells:
    def __init__(self, farms: Farms, groups: Sequence[str], with_regions: bool = True) -> None:
        """`groups` names each crop's group, or is all empty."""
        self.variables = variables(farms)
        everything = np.zeros_like(farms.kind), [ALL]
        places = {"nation": everything, "zone": (farms.zone, farms.zones)}
        if with_regions:
            places["region"] = farms.region, farms.regions
        crop = np.where(farms.is_field, farms.kind, -1)
        items = {"crop": (crop, farms.crops)}
        if any(groups):
            group, group_names = pd.Series(groups).factorize()
            items["group"] = np.append(group, -1)[crop], list(group_names)
        items |= {"animal": (farms.kind - len(farms.crops), farms.animals), "total": everything}
        place_codes, self._places = _stack(places)
        item_codes, self._items = _stack(items)
        # An activity belongs to one cell of each level that it has: `cell` and `activity` list those memberships.
        members = [(place, item, np.flatnonzero(item >= 0)) for place, item in product(place_codes, item_codes)]
        keys = np.concatenate([place[rows] * len(self._items) + item[rows] for place, item, rows in members])
        self._keys, self.cell = np.unique(keys, return_inverse=True)
        self.activity = np.concatenate([rows for _, _, rows in members])
        self._matrix = sparse.csr_array((np.ones(len(keys)), (self.cell, self.activity)))
        self.national_total = len(self._items) - 1

    @property
    def total_of_place(self) -> Ints:
        """For each cell, the one of all crops in its place."""
        items = len(self._items)
        return np.asarray(np.searchsorted(self._keys, self._keys // items * items + items - 1))

    @property
    def is_animal(self) -> Bools:
        return np.array([level == "animal" for level, _ in self._items])[self._keys % len(self._items)]

    def __len__(self) -> int:
        return len(self._keys)

    def sum(self, values: Floats) -> Floats:
        return np.asarray(self._matrix @ values)

    def measure(self, solution: Solution) -> Floats:
        """[cell, variable]"""
        parts = amounts(solution)
        measures = dict(zip(parts, self.sum(np.hstack(list(parts.values()))).T, strict=True))
        area = measures["area"]
        measures["yield"] = ratio(measures["production"], area)
        measures["nitrogen_rate"] = ratio(measures["nitrogen"], area)
        measures["income_per_ha"] = ratio(measures["income"], area)
        if "head" in self.variables:  # sheep and hens make no sum
            measures["head"] = np.where(self.is_animal, self.sum(solution.level)[:, 0], np.nan)
        measures["nitrogen"] = measures["nitrogen"] / KG_PER_T
        return np.stack([measures[variable] for variable in self.variables], axis=1)

    def keys(self, scenarios: Sequence[str], inner: dict[str, list[str]]) -> dict[str, Any]:
        """The key columns of a table with a row for each scenario, cell and position in `inner`."""
        depth = len(next(iter(inner.values())))
        place, item = np.divmod(self._keys, len(self._items))
        columns = {"scenario": labels(scenarios, np.arange(len(scenarios)).repeat(len(self) * depth))}
        for kind, members, codes in (("place", self._places, place), ("item", self._items, item)):
            codes = np.tile(codes.repeat(depth), len(scenarios))
            columns[f"{kind}_level"] = labels([level for level, _ in members], codes)
            columns[kind] = labels([name for _, name in members], codes)
        position = np.tile(np.arange(depth), len(scenarios) * len(self))
        return columns | {column: labels(names, position) for column, names in inner.items()}

    def summary_keys(self, scenarios: Sequence[str], currency: str) -> dict[str, Any]:
        units = [(UNITS | SECTOR_UNITS)[variable].format(currency=currency) for variable in self.variables]
        return self.keys(scenarios, {"variable": self.variables, "unit": units})


def _stack(levels: dict[str, tuple[Ints, list[str]]]) -> tuple[list[Ints], list[tuple[str, str]]]:
    """Number the members of all levels in one sequence. A code below zero is a member of none."""
    codes = []
    members: list[tuple[str, str]] = []
    for level, (own_codes, names) in levels.items():
        codes.append(np.where(own_codes < 0, -1, own_codes + len(members)))
        members += [(level, name) for name in names]
    return codes, members
