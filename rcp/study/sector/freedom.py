"""The rows that hold exactly in the base year, fixed land and fixed resources with a price, must leave a choice.

Calibration inverts A G⁻¹ A' over these rows. If they depend on each other, their prices cannot be told apart; if
there are as many as activities, nothing responds to a price, and no elasticity can be fitted.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rcp.arrays import Floats, Ints
from rcp.errors import Problem, counted, listing
from rcp.reading.table import Table
from rcp.study.sector.lines import codes, positions

_DEPENDENT = 1e-6  # the least singular value of rows of length 1
_MOST_ERRORS = 10
_REMEDY = "Give a resource a supply_elasticity, or what is available and no shadow_price, or remove it."


def check_freedom(
    table: Table, resources: pd.DataFrame, uses: pd.DataFrame, producers: pd.DataFrame, rents: pd.DataFrame
) -> None:
    """`table` holds the lines of `resources`, in the same order."""
    fixed = (resources["shadow_price"] > 0) & (resources["supply_elasticity"] == 0) & table.sound()
    if not fixed.any():
        return
    rows, entries = _binding_rows(resources[fixed].assign(line=table.frame.index[fixed]), uses, producers, rents)
    region = codes(producers["region"])
    faults = []
    for members, matrices in _matrices(rows["region"].to_numpy(), entries, region):
        _, height, width = matrices.shape
        rank = (np.linalg.svd(matrices, compute_uv=False) > _DEPENDENT).sum(axis=1)
        faulty = np.flatnonzero((rank < height) | (rank == width))
        faults += [(members[at], matrices[at], rank[at]) for at in faulty]

    faults.sort(key=lambda fault: fault[0])
    for count, (place, matrix, independent) in enumerate(faults[:_MOST_ERRORS], 1):
        own, name = rows[rows["region"] == place], producers["region"].cat.categories[place]
        if independent < len(own):
            own = own[np.abs(np.linalg.svd(matrix)[0][:, independent:]).max(axis=1) > 1000 * _DEPENDENT]
            fault = "the use of one follows from that of the rest, so their prices cannot be told apart"
        else:
            fault = "that settles every area and herd there, so nothing could respond to a price"
        message = (
            f"{listing(own['name'])} in {name} {'are' if len(own) > 1 else 'is'} fixed and fully used, and {fault}"
        )
        remedy = _REMEDY
        if count == _MOST_ERRORS and faults[count:]:
            remedy += f" The like goes for {counted(len(faults) - count, 'other region')}."
        table.findings.errors.append(Problem(message, remedy, table.file, int(own["line"].max())))


def _binding_rows(
    fixed: pd.DataFrame, uses: pd.DataFrame, producers: pd.DataFrame, rents: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """In the regions that have a fixed resource: each row's region, name and line, and the entries of all rows."""
    regions, systems = (producers[key].cat.categories for key in ("region", "system"))
    lands = rents[rents["supply_elasticity"] == 0].index.to_frame(index=False)
    lands = lands[lands["region"].isin(fixed["region"].unique())]
    land_names = (lands["system"] + " land").where(lands["system"] != "all", "land")
    rows = pd.concat([lands.assign(name=land_names, line=0), fixed], ignore_index=True)
    rows = rows[["name", "line"]].assign(region=positions(regions, rows["region"]))

    land_codes = positions(regions, lands["region"]) * len(systems) + positions(systems, lands["system"])
    own_codes = codes(producers["region"]) * len(systems) + codes(producers["system"])
    land = pd.Index(land_codes).get_indexer(pd.Index(own_codes))
    on_land = pd.DataFrame({"row": land, "activity": np.arange(len(land)), "amount": 1.0})[land >= 0]
    resource = positions(fixed.index, uses["constraint"])
    entries = pd.concat([on_land, uses.assign(row=len(lands) + resource)[resource >= 0][on_land.columns]])
    # G⁻¹ grows with the level, so this is the scale on which the calibration sees the rows.
    entries["amount"] *= np.sqrt(producers["level"].to_numpy()[entries["activity"].to_numpy()])
    return rows, entries


def _matrices(row_region: Ints, entries: pd.DataFrame, activity_region: Ints) -> Iterator[tuple[Ints, Floats]]:
    """Regions with the same numbers of rows and activities, and the stack of their matrices, with rows of length 1."""
    widths = np.bincount(activity_region)
    heights = np.bincount(row_region, minlength=len(widths))
    shape = heights * (widths.max() + 1) + widths
    row_place, activity_place = (
        pd.Series(one).groupby(one).cumcount().to_numpy() for one in (row_region, activity_region)
    )
    for _, group in entries.groupby(shape[row_region[entries["row"].to_numpy()]]):
        row, activity = group["row"].to_numpy(), group["activity"].to_numpy()
        members, member = np.unique(row_region[row], return_inverse=True)
        matrices = np.zeros((len(members), heights[members[0]], widths[members[0]]))
        matrices[member, row_place[row], activity_place[activity]] = group["amount"]
        yield members, matrices / np.linalg.norm(matrices, axis=2, keepdims=True)
