"""From each zone's Cholesky factor to its regions' cost matrices.

    B_z = S_z L_z L_z' S_z,    Q_ij = B_ij / sqrt(x0_i x0_j) = (L_z L_z')_ij / (t_i t_j),    t = sqrt(x0) / S

All zones are padded to one size, with one slot to spare for the padding of regions.
"""

import numpy as np

from rcp.arrays import Floats, Ints, diagonal, padded, sum_by
from rcp.farming.blocks import Block
from rcp.farming.farms import Farms


class Zones:
    def __init__(self, farms: Farms) -> None:
        self._farms = farms
        self.pairs = len(farms.kinds) * len(farms.systems)
        keys = farms.zone * self.pairs + farms.kind * len(farms.systems) + farms.system
        grown, self._member = np.unique(keys, return_inverse=True)
        zone = grown // self.pairs
        sizes = np.bincount(zone)
        slots = np.arange(len(grown)) - (np.cumsum(sizes) - sizes)[zone]
        self.width = int(sizes.max()) + 1
        self.shape = len(sizes), self.width, self.width
        self.pair = np.full(self.shape[:2], -1)  # [zone, slot]: kind × systems + system
        self.pair[zone, slots] = grown % self.pairs
        self._slot = padded(slots[self._member], self.width - 1)
        self._free = np.tri(self.width, dtype=bool) & (self.pair >= 0)[:, :, None]
        self.size = int(self._free.sum())

    def scales(self, elasticities: Floats) -> Floats:
        """t for each activity, given the prior elasticity by zone and crop."""
        farms, count = self._farms, int(self._member.max()) + 1
        revenue = sum_by(self._member, farms.level * farms.turnover, count) / sum_by(self._member, farms.level, count)
        return np.asarray(np.sqrt(farms.level * elasticities[farms.zone, farms.kind] / revenue[self._member]))

    def entries(self, block: Block) -> Ints:
        """Where each entry of a region's matrix lies in the flattened stack of zone matrices."""
        slot = self._slot[block.activities]
        zone = self._farms.zone[block.activities[:, :1, None]]
        flat = (zone * self.width + slot[:, :, None]) * self.width + slot[:, None, :]
        # The spare slot's row holds a zero in its first column and a one on the diagonal.
        unrelated = ~block.real[:, :, None] & ~np.eye(slot.shape[1], dtype=bool)
        return np.where(unrelated, (self.width - 1) * self.width, flat)

    def factors(self, parameters: Floats) -> Floats:
        """L for each zone. Its diagonal is held as logarithms, so it stays positive."""
        factors = np.zeros(self.shape)
        factors[self._free] = parameters
        diagonal(factors)[:] = np.exp(np.clip(diagonal(factors), -40, 40))
        return factors

    def parameter_gradient(self, factors: Floats, by_factor: Floats) -> Floats:
        diagonal(by_factor)[:] *= diagonal(factors)
        return np.asarray(by_factor[self._free])
