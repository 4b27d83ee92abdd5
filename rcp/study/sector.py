"""The farm sector beyond crops and land: animals, flows of goods, constraints and risk.

As in the priors, of the lines that apply to an activity the one with most keys filled wins.
Activities are numbered: first the rows of `Study.activities`, then those of `Sector.livestock`. All names are ids.
A process is an animal whose head is a tonne of throughput, so its rows are in `livestock`, after the animals'.
"""

from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
import pandas as pd

from rcp import size_limits
from rcp.arrays import Floats, Ints
from rcp.errors import listing
from rcp.reading.keys import held
from rcp.reading.table import Table
from rcp.study.checks.priors import NO_LINE, match_lines

_TYPES: dict[str, dict[str, type]] = {
    "livestock": {"region": str, "zone": str, "animal": str, "head": float, "cost_per_head": float},
    "commodities": {"name": str, "price_per_t": float},
    "flows": {"activity": np.intp, "commodity": str, "t_per_unit": float, "price_per_t": float},
    "constraints": {
        **dict.fromkeys(["kind", "region", "zone", "name", "system", "unit"], str),
        **dict.fromkeys(["available", "shadow_price", "supply_elasticity"], float),
        "bound": str,
        "share": float,
    },
    "uses": {"constraint": np.intp, "activity": np.intp, "amount": float},
}


@dataclass(frozen=True, eq=False)
class Sector:
    """With x in hectares and head, `uses` is A and `available` is b in A x <= b. Land is not among them."""

    animals: list[str]
    processes: list[str]
    livestock: pd.DataFrame  # region, zone, animal, head, cost_per_head (NaN if not given); by region, then animal
    commodities: pd.DataFrame  # name and price_per_t, by commodity: those that are not crops, and have a flow
    flows: pd.DataFrame  # activity, commodity, t_per_unit (negative for feed), price_per_t; no crop's own harvest
    # kind, region, zone, name, system, unit, available, shadow_price, supply_elasticity, bound, share.
    # Those of the kind "resource" come first and then those of the kind "rotation", each in order of region.
    constraints: pd.DataFrame
    uses: pd.DataFrame  # constraint, activity, amount; in that order, and without zeros
    cv: Floats  # [activity]
    correlations: Floats  # [crop or animal, crop or animal]
    risk_aversion: float

    @property
    def herds(self) -> pd.DataFrame:
        """The rows of `livestock` that are animals'."""
        return self.livestock[~self.livestock["animal"].isin(self.processes)] if self.processes else self.livestock

    @classmethod
    def empty(cls, activities: int, crops: int, risk_aversion: float = 0.0) -> Self:
        """That of a study with so many activities and crops, and nothing else."""
        frames = {name: _no_rows(name).copy() for name in _TYPES}
        frames["commodities"].index = pd.Index([], dtype=str, name="commodity")
        return cls([], [], **frames, cv=np.zeros(activities), correlations=np.eye(crops), risk_aversion=risk_aversion)


def shaped(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """With the columns and types of the sector's table of this name, and rows numbered from 0."""
    return frame[list(_TYPES[name])].astype(_TYPES[name]).reset_index(drop=True)


@cache
def _no_rows(name: str) -> pd.DataFrame:
    return shaped(name, pd.DataFrame(columns=list(_TYPES[name])))


PLACE_KEYS = ["system", "zone", "region", "technique"]  # the last only in a study that has techniques


def list_producers(activities: pd.DataFrame, livestock: pd.DataFrame, regions: pd.Index) -> pd.DataFrame:
    """By activity number: activity (the crop or animal), system, zone and region as categories, and the level.

    The level is in hectares or head. A region's code is its position in `regions`.
    """
    columns = ["activity", *held(activities, PLACE_KEYS), "level"]
    crops = activities.rename(columns={"crop": "activity", "area_ha": "level"})[columns]
    animals = livestock.rename(columns={"animal": "activity", "head": "level"}).assign(system="", technique="")[columns]
    producers = pd.concat([crops, animals], ignore_index=True)
    producers["region"] = pd.Categorical(producers["region"], regions)
    return producers.astype(dict.fromkeys(held(producers, ["activity", "system", "zone", "technique"]), "category"))


def codes(column: pd.Series) -> Ints:
    return column.cat.codes.to_numpy().astype(np.intp)


def positions(names: pd.Index, column: pd.Series) -> Ints:
    """-1 for a name that is not among them."""
    return names.get_indexer(pd.Index(column))


def pair_up(left: Ints, right: Ints, file: str) -> tuple[Ints, Ints]:
    """The positions of all pairs of equal codes, in the order of `left`."""
    order = np.argsort(right, kind="stable")
    first, last = (np.searchsorted(right[order], left, side) for side in ("left", "right"))
    counts = last - first
    what = "coefficients once each line is applied wherever it fits"
    size_limits.enforce(counts.sum(), size_limits.CELLS, what, "Use fewer lines, or merge regions.", file)
    at_left = np.repeat(np.arange(len(left)), counts)
    return at_left, order[np.arange(len(at_left)) + (last - np.cumsum(counts))[at_left]]


def coefficients(table: Table, subject: str, value: str, producers: pd.DataFrame) -> pd.DataFrame:
    """A row for each activity number and subject (as a category) whose value is not zero, with the line's position."""
    frame = table.frame
    subjects = frame[subject].astype("category")
    names, regions = (producers[key].cat.categories for key in ("activity", "region"))
    lines = pd.DataFrame(
        {
            "name": positions(names, frame["activity"]),
            "region": positions(regions, frame["region"]),
            "subject": codes(subjects),
        }
    )
    # Lines for one region are paired within it, so that the work grows with the result and not with regions².
    general = lines[(frame["region"] == "").to_numpy() & (lines["name"] >= 0)].drop_duplicates()
    local = lines[(lines["region"] >= 0) & (lines["name"] >= 0)].drop_duplicates()
    name, region = codes(producers["activity"]), codes(producers["region"])
    anywhere, in_general = pair_up(name, general["name"].to_numpy(), table.file)
    local_code = (local["region"] * len(names) + local["name"]).to_numpy()
    here, in_local = pair_up(region * len(names) + name, local_code, table.file)
    width = max(len(subjects.cat.categories), 1)
    pairs = [
        anywhere * width + general["subject"].to_numpy()[in_general],
        here * width + local["subject"].to_numpy()[in_local],
    ]
    activity, code = np.divmod(np.sort(pd.unique(np.concatenate(pairs))), width)

    targets = producers.filter(["activity", *PLACE_KEYS]).iloc[activity].reset_index(drop=True)
    targets[subject] = pd.Categorical.from_codes(code, subjects.cat.categories)
    line = match_lines(table, ["activity", subject, *PLACE_KEYS], targets)
    tell_of_idle_lines(table, line)
    values = np.append(table.numbers(value), 0)[line]
    found = pd.DataFrame({"activity": activity, subject: targets[subject], value: values, "line": line})
    return found.iloc[np.flatnonzero(values)].reset_index(drop=True)


def tell_of_idle_lines(table: Table, chosen: Ints) -> None:
    used = np.zeros(len(table.frame), dtype=bool)
    used[chosen[chosen != NO_LINE]] = True
    idle = table.frame.index.difference(table.frame.index[used])
    if len(idle):
        rows = f"{'rows' if len(idle) > 1 else 'row'} {listing(idle, 5)}"
        table.findings.understood.append(f"{table.file}: nothing in the model takes {rows}")


def with_rows(table: Table, frame: pd.DataFrame) -> Table:
    """The same file with its lines in another form. `frame` is indexed by row number, and may repeat one."""
    other = Table(table.file, table.rows, table.typed, table.findings)
    other.frame = frame
    return other
