"""Where regions do not bear on each other, one policy tries a rate in each of them.

Rates that share no region make a family, and are moved together. Regions that have the same rates make a part. A piece
is what one part adds to one total, so a piece's change is due to the one rate of the family that its part has.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from rcp.arrays import Bools, Floats, Ints

NONE = -1
# From rates by [rate, point] to margins by [piece, point]. Only their differences from the first point mean anything.
Pieces = Callable[[Floats], Floats]


def families_of(regions_of_rates: Sequence[Ints], regions: int, most: int) -> Ints | None:
    """Each rate joins the first family that has none in its regions. None if that takes more than `most`."""
    taken, families = np.zeros((regions, most), dtype=bool), []
    for own in regions_of_rates:
        if not len(free := np.flatnonzero(~taken[own].any(axis=0))):
            return None
        taken[own, free[0]] = True
        families.append(free[0])
    return np.array(families)


@dataclass(frozen=True)
class Parts:
    family: Ints  # by rate
    rate: Ints  # by [part, family]; NONE where it has no such rate
    of_region: Ints  # each region's part
    part: Ints  # by piece
    total: Ints  # by piece
    activities: sparse.csr_array  # [piece, activity]: 1 where it counts

    @classmethod
    def of(cls, family: Ints, regions_of_rates: Sequence[Ints], region: Ints, counted: sparse.csr_array) -> Self:
        """`region` is by activity, and `counted` by [total, activity]."""
        by_region = np.full((region.max() + 1, family.max() + 1), NONE)
        for number, own in enumerate(regions_of_rates):
            by_region[own, family[number]] = number
        rate, of_region = np.unique(by_region, axis=0, return_inverse=True)
        totals, activities = counted.nonzero()
        pairs = totals.astype(np.int64) * len(rate) + of_region.ravel()[region[activities]]
        pieces, piece = np.unique(pairs, return_inverse=True)
        matrix = sparse.csr_array((np.ones(len(piece)), (piece, activities)), shape=(len(pieces), len(region)))
        return cls(family, rate, of_region.ravel(), pieces % len(rate), pieces // len(rate), matrix)

    @property
    def members(self) -> Floats:
        """By [rate, family]: 1 for its own."""
        return np.eye(self.rate.shape[1])[self.family]

    def rates_in(self, regions: Bools) -> Bools:
        return np.isin(np.arange(len(self.family)), self.rate[self.of_region[regions]])

    def by_rate(self, values: Floats) -> sparse.csr_array:
        """From [piece, family] to [total, rate]."""
        rates = self.rate[self.part]
        pieces, families = np.nonzero(rates != NONE)
        places = self.total[pieces], rates[pieces, families]
        return sparse.csr_array((values[pieces, families], places), shape=(self.total[-1] + 1, len(self.family)))

    def alone(self, pieces: Pieces, rates: Floats, others: Sequence[Floats]) -> list[sparse.csr_array]:
        """For each of the other policies, the change by [total, rate] as that rate alone takes its value there."""
        here, moves = rates[:, None], self.members > 0
        found = pieces(np.hstack([here, *(np.where(moves, other[:, None], here) for other in others)]))
        return [self.by_rate(own) for own in np.hsplit(found[:, 1:] - found[:, :1], len(others))]
