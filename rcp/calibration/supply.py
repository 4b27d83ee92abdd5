"""The calibrated regional programmes, held as their optimality conditions.

With u = (x, phi), a region is at its optimum when u >= 0, w >= 0 and u w = 0, where

    w = J (u - u0) - (dgm, -db),    J = [[Q, A'], [-A, 0]].

The linear cost d = gm0 - Q x0 - A' phi0 has cancelled, which is why the base year is exact. Everything is
stored without units: areas as shares of their base, money as a share of the region's best revenue per ha.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rcp.arrays import Floats, Ints
from rcp.calibration.hpd import Posterior
from rcp.farming.blocks import Block, diagonal, padded
from rcp.farming.farms import Farms


@dataclass(frozen=True)
class Conditions:
    """One block of regions. Rows are its activities' slots, then its lands'."""

    block: Block
    rows: Ints  # [region, row]: position among all activities, then all lands, then padding
    base: Floats  # u0: [region, row, 1]
    matrix: Floats  # J
    inverse: Floats


@dataclass(frozen=True)
class Programme:
    """One region's programme in hectares and money, as the model is written down."""

    region: int
    activities: Ints
    lands: Ints
    quadratic: Floats  # Q
    uses: Floats  # A


@dataclass(frozen=True, eq=False)
class Supply:
    farms: Farms
    rent: Floats  # phi0 by land
    base_slope: Floats  # Q x0 by activity
    level_unit: Floats  # of u: activities, then lands
    slack_unit: Floats  # of w
    conditions: list[Conditions]

    def programmes(self) -> Iterator[Programme]:
        for conditions in self.conditions:
            block = conditions.block
            for row, region in enumerate(block.regions):
                activities, lands = (
                    block.activities[row, block.real[row]],
                    block.lands[row, block.real_lands[row]],
                )
                scaled = conditions.matrix[row, : len(activities), : len(activities)]
                quadratic = scaled * self.slack_unit[activities, None] / self.level_unit[activities]
                uses = block.uses[row, : len(lands), : len(activities)]
                yield Programme(int(region), activities, lands, (quadratic + quadratic.T) / 2, uses)


def build_supply(farms: Farms, blocks: list[Block], posterior: Posterior, parameters: Floats, rent: Floats) -> Supply:
    count, total = len(farms.area), len(farms.area) + len(rent)
    _, first_activities = np.unique(farms.region, return_index=True)
    money = np.maximum.reduceat(farms.revenue, first_activities)
    level_unit = np.concatenate([farms.area, money[farms.land_region]])
    slack_unit = np.concatenate([money[farms.region], farms.land_area])
    base = padded(np.concatenate([farms.area, rent]) / level_unit, 1)
    zone_matrices = posterior.matrices(parameters).ravel()
    scales = padded(posterior.scales, 1)
    level_units, slack_units = padded(level_unit, 1), padded(slack_unit, 1)
    base_slope = np.zeros(count + 1)
    conditions = []
    for block in blocks:
        scale, width = scales[block.activities], block.activities.shape[1]
        quadratic = zone_matrices[posterior.zones.entries(block)] / (scale[:, :, None] * scale[:, None, :])
        base_slope[block.activities] = np.einsum("rij,rj->ri", quadratic, block.areas)
        rows = np.hstack([np.where(block.real, block.activities, total), count + block.lands])
        matrix = np.zeros((*rows.shape, rows.shape[1]))
        matrix[:, :width, :width] = quadratic
        matrix[:, :width, width:] = block.uses.transpose(0, 2, 1)
        matrix[:, width:, :width] = -block.uses
        diagonal(matrix)[rows == total] = 1
        matrix *= level_units[rows][:, None, :] / slack_units[rows][:, :, None]
        conditions.append(Conditions(block, rows, base[rows][:, :, None], matrix, np.linalg.inv(matrix)))
    return Supply(farms, rent, base_slope[:-1], level_unit, slack_unit, conditions)
