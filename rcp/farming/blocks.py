"""Lay regions side by side, so that numpy works on many at once.

Regions of like size share a block, padded to its widest. Padding points one past the last activity or
constraint, where `padded` puts a neutral value.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rcp.arrays import Bools, Floats, Ints, padded
from rcp.farming.farms import Farms

_MATRIX_ENTRIES = 150_000  # small enough to stay in the processor's cache
_FEWEST_REGIONS = 64  # below this, another block costs more than the padding


@dataclass(frozen=True)
class Block:
    regions: Ints  # [region]
    activities: Ints  # [region, slot]
    constraints: Ints  # [region, row]: first those that bind in the base year
    real: Bools  # [region, slot]
    real_constraints: Bools  # [region, row]
    uses: Floats  # A: [region, row, slot]


class _Members:
    """Each region's activities or constraints, in the given order."""

    def __init__(self, region: Ints, order: Ints, regions: int) -> None:
        self.counts = np.bincount(region, minlength=regions)
        self._first = np.cumsum(self.counts) - self.counts
        self._order = padded(order, len(order))
        self.slot = np.empty_like(order)
        self.slot[order] = np.arange(len(order)) - self._first[region[order]]

    def of(self, regions: Ints) -> tuple[Ints, Bools]:
        slot = np.arange(self.counts[regions].max())
        real = slot < self.counts[regions, None]
        return self._order[np.where(real, self._first[regions, None] + slot, -1)], real


def lay_out(farms: Farms) -> list[Block]:
    limits, count = farms.constraints, len(farms.regions)
    activities = _Members(farms.region, np.argsort(farms.region, kind="stable"), count)
    constraints = _Members(limits.region, np.lexsort((~limits.binds, limits.region)), count)
    matrix = sparse.vstack([limits.matrix, sparse.csr_array((1, len(farms.level)))], format="csr")
    blocks = []
    for regions in _groups(activities.counts + constraints.counts):
        (slots, real), (rows, real_rows) = activities.of(regions), constraints.of(regions)
        entries = matrix[rows.ravel()].tocoo()
        uses = np.zeros((rows.size, slots.shape[1]))
        uses[entries.row, activities.slot[entries.col]] = entries.data
        blocks.append(Block(regions, slots, rows, real, real_rows, uses.reshape(*rows.shape, slots.shape[1])))
    return blocks


def _groups(widths: Ints) -> Iterator[Ints]:
    order = np.argsort(-widths, kind="stable")
    falling = -widths[order]
    start = 0
    while start < len(order):
        alike = max(_FEWEST_REGIONS, int(np.searchsorted(falling, falling[start], side="right")) - start)
        count = max(1, min(alike, _MATRIX_ENTRIES // int(falling[start]) ** 2))
        yield order[start : start + count]
        start += count
