"""Sum activities into cells: a place (region, zone, nation) by an item (crop, group, animal, process, total).

An animal adds to the money of a total, and not to its area or tonnes. A process has variables of its own.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from scipy import sparse

from rcp.accounts.variables import Variables
from rcp.arrays import Bools, Floats, Ints, summing
from rcp.errors import argument
from rcp.farming.farms import Farms
from rcp.long_tables import Coded
from rcp.reading.names import Names
from rcp.simulation.solution import Solution
from rcp.study.schema import ALL

LEVELS = ("nation", "zone", "region")
_MANY_ACTIVITIES = 500_000


def levels_named(typed: str | Sequence[str] | None) -> list[str]:
    """The nation is always among them. A text may name several, with commas between."""
    if not typed:
        return list(LEVELS)
    names = Names({**{level: level for level in LEVELS}, **{f"{level}s": level for level in LEVELS}})
    words = ",".join([typed] if isinstance(typed, str) else typed).split(",")
    chosen = {names.require(word.strip(), "a level of results", argument("levels")) for word in words}
    return [level for level in LEVELS if level in chosen or level == "nation"]


class Aggregation:
    def __init__(
        self,
        farms: Farms,
        variables: Variables,
        groups: Sequence[str],
        levels: Sequence[str] = LEVELS,
        regions: range | None = None,
    ) -> None:
        """`groups` names each crop's group, or is all empty. With `regions`, only their activities count."""
        self.table = variables
        self.variables = list(self.table)
        self.among: Ints | slice = slice(None)
        if regions is None:
            regions = range(len(farms.regions))
        else:
            self.among = np.flatnonzero((farms.region >= regions.start) & (farms.region < regions.stop))
        region, zone, kind = (codes[self.among] for codes in (farms.region, farms.zone, farms.kind))
        # Activities are first summed by kind in the smallest place, so that few sums are left to share among the cells.
        part, parts = pd.factorize((region if "region" in levels else zone) * len(farms.kinds) + kind)
        self._by_part, member = summing(part, len(parts)), np.empty(len(parts), dtype=np.intp)
        member[part] = np.arange(len(part))
        region, zone, kind = region[member], zone[member], kind[member]

        everything = np.zeros_like(kind), [ALL]
        places = {
            "nation": everything,
            "zone": (zone, farms.zones),
            "region": (region - regions.start, farms.regions[regions.start : regions.stop]),
        }
        crop = np.where(kind < len(farms.crops), kind, -1)
        items = {"crop": (crop, farms.crops)}
        if any(groups):
            group, group_names = pd.Series(groups).factorize()
            items["group"] = np.append(group, -1)[crop], list(group_names)
        process = kind - len(farms.crops) - len(farms.animals)
        items["animal"] = np.where(process < 0, kind - len(farms.crops), -1), farms.animals
        if farms.processes:
            items["process"] = process, farms.processes
        items["total"] = everything
        self._places, self._items = _Members({level: places[level] for level in levels}), _Members(items)
        members = [(*pair, np.flatnonzero(pair[1] >= 0)) for pair in product(self._places.codes, self._items.codes)]
        keys = np.concatenate([place[rows] * len(self._items) + item[rows] for place, item, rows in members])
        self._keys, cell = np.unique(keys, return_inverse=True)
        self._by_cell = sparse.csr_array(
            (np.ones(len(keys)), (cell, np.concatenate([member[2] for member in members])))
        )
        self.national_total = len(self._items) - 1

    @property
    def total_of_place(self) -> Ints:
        """For each cell, the one of all crops in its place."""
        items = len(self._items)
        return np.asarray(np.searchsorted(self._keys, self._keys // items * items + items - 1))

    @property
    def is_animal(self) -> Bools:
        return self._is_of("animal")

    @property
    def has_crops(self) -> Bools:
        return self._is_of("crop", "group", "total")

    def _is_of(self, *levels: str) -> Bools:
        return np.asarray(np.isin(self._items.levels, levels)[self._items.level][self._keys % len(self._items)])

    def __len__(self) -> int:
        return len(self._keys)

    def sum(self, values: Floats) -> Floats:
        """From values for the activities that it is `among`."""
        return np.asarray(self._by_cell @ (self._by_part @ values))

    def measure(self, solution: Solution) -> Floats:
        """[cell, variable]"""
        if isinstance(self.among, slice) and len(solution.level) > _MANY_ACTIVITIES:
            solution = replace(solution)  # so that the amounts which it caches are freed
        found = self.table.measure(solution, lambda amounts: self.sum(amounts[self.among, 0]))
        for name, variable in self.table.items():
            if variable.by_animal:
                found[name] = np.where(self.is_animal, found[name], np.nan)
        return np.stack(list(found.values()), axis=1)

    def keys(
        self, scenarios: Sequence[str], inner: dict[str, list[str]], with_animals: bool = True
    ) -> dict[str, Coded]:
        """The key columns of a table with a row for each scenario, cell and position in `inner`."""
        depth = len(next(iter(inner.values())))
        place, item = np.divmod(self._keys if with_animals else self._keys[self.has_crops], len(self._items))

        def column(names: Sequence[str], by_cell: Ints) -> Coded:
            return Coded(names, np.tile(by_cell.repeat(depth), len(scenarios)))

        columns = {"scenario": Coded(scenarios, np.arange(len(scenarios)).repeat(len(place) * depth))}
        for kind, members, codes in (("place", self._places, place), ("item", self._items, item)):
            columns[f"{kind}_level"] = column(members.levels, members.level[codes])
            columns[kind] = column(members.names, codes)
        position = np.tile(np.arange(depth), len(scenarios) * len(place))
        return columns | {column: Coded(names, position) for column, names in inner.items()}

    def summary_keys(self, scenarios: Sequence[str], currency: str) -> dict[str, Coded]:
        units = [variable.unit_in(currency) for variable in self.table.values()]
        return self.keys(scenarios, {"variable": self.variables, "unit": units})


class _Members:
    """The members of several levels, numbered in one sequence. A code below zero is a member of none."""

    def __init__(self, levels: dict[str, tuple[Ints, list[str]]]) -> None:
        self.levels = list(levels)
        self.level = np.arange(len(levels)).repeat([len(names) for _, names in levels.values()])
        self.codes: list[Ints] = []
        self.names: list[str] = []
        for codes, names in levels.values():
            self.codes.append(np.where(codes < 0, -1, codes + len(self.names)))
            self.names += names

    def __len__(self) -> int:
        return len(self.names)
