"""Lay regions side by side, so that numpy works on many at once.

Regions of like size share a block, padded to its widest. Padding points one past the last activity or
land, where `padded` puts a neutral value.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rcp.arrays import Bools, Floats, Ints
from rcp.farming.farms import Farms

_MATRIX_ENTRIES = 150_000  # small enough to stay in the processor's cache
_FEWEST_REGIONS = 64  # below this, another block costs more than the padding


@dataclass(frozen=True)
class Block:
    regions: Ints  # [region]
    activities: Ints  # [region, slot]
    lands: Ints  # [region, system slot]
    real: Bools  # [region, slot]
    real_lands: Bools  # [region, system slot]
    areas: Floats  # x0: [region, slot]
    uses: Floats  # A: [region, system slot, slot]


def padded(values: NDArray[Any], fill: float = 0) -> NDArray[Any]:
    return np.concatenate([values, np.full((1, *values.shape[1:]), fill, dtype=values.dtype)])


def diagonal(matrices: Floats) -> Floats:
    """A view of the diagonals of a stack of matrices, which can be written to."""
    view: Floats = np.einsum("...ii->...i", matrices)
    return view


def lay_out(farms: Farms) -> list[Block]:
    widths = np.bincount(farms.region)
    land_counts = np.bincount(farms.land_region)
    areas, land = padded(farms.area), padded(farms.land, -1)
    blocks = []
    for regions in _groups(widths):
        activities, real = _slots(widths, regions)
        lands, real_lands = _slots(land_counts, regions)
        uses = land[activities][:, None, :] == lands[:, :, None]
        blocks.append(Block(regions, activities, lands, real, real_lands, areas[activities], uses.astype(float)))
    return blocks


def _groups(widths: Ints) -> Iterator[Ints]:
    order = np.argsort(-widths, kind="stable")
    start = 0
    while start < len(order):
        widest = int(widths[order[start]])
        alike = max(_FEWEST_REGIONS, int(np.count_nonzero(widths[order[start:]] == widest)))
        count = max(1, min(alike, _MATRIX_ENTRIES // widest**2))
        yield order[start : start + count]
        start += count


def _slots(counts: Ints, regions: Ints) -> tuple[Ints, Bools]:
    slot = np.arange(counts[regions].max())
    real = slot < counts[regions, None]
    first = (np.cumsum(counts) - counts)[regions, None]
    return np.where(real, first + slot, counts.sum()), real
