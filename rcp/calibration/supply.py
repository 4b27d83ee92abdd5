"""The calibrated regional programmes, held as their optimality conditions.

With u = (x, phi) and G = Q + a V, a region is at its optimum when u >= 0, w >= 0 and u w = 0, where

    w = w0 + J (u - u0) - (dgm, -db),    J = [[G, A'], [-A, H]].

w0 is the base year's slack. The linear cost d = gm0 - G x0 - A' phi0 has cancelled, which is why the base year is
exact. Everything is stored without units: levels as shares of their base, and money as a share of a typical revenue.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rcp.arrays import Bools, Floats, Ints, diagonal, padded, ratio
from rcp.calibration.hpd import Posterior
from rcp.calibration.inversion import invert
from rcp.farming.blocks import Block
from rcp.farming.farms import Farms

_TOO_MANY_TO_KEEP = 500_000  # regions, whose inverses would take 400 MB or more


@dataclass(frozen=True)
class KktSystem:
    """One block of regions. Rows are its activities' slots, then its constraints'."""

    block: Block
    rows: Ints  # [region, row]: position among all activities, then all constraints, then padding
    base: Floats  # u0: [region, row, 1]
    slack: Floats  # w0
    active: Bools  # the rows that have no slack in the base year
    matrix: Floats  # J
    inverse: Floats | None  # takes a shock to u - u0, for as long as those rows have none

    def inverted(self) -> Floats:
        """The inverse, which the largest surveys do not keep."""
        return _inverse(self.matrix, self.active) if self.inverse is None else self.inverse


@dataclass(frozen=True)
class RegionalProgramme:
    """One region's programme in hectares, head and money, as the model is written down."""

    region: int
    activities: Ints
    constraints: Ints
    quadratic: Floats  # G
    uses: Floats  # A


@dataclass(frozen=True, eq=False)
class Supply:
    farms: Farms
    cv: Floats  # the risk that G holds
    base_slope: Floats  # gm0 - d - A' phi0, by activity: G x0 as calibrated
    drift: Floats  # what changes in G and d since then add to each margin at x0
    level_unit: Floats  # of u: activities, constraints, and padding
    slack_unit: Floats  # of w
    kkt: list[KktSystem]

    def with_inverses(self) -> Self:
        """For a search, which solves many times."""
        if self.kkt[0].inverse is not None:
            return self
        return replace(self, kkt=[replace(kkt, inverse=kkt.inverted()) for kkt in self.kkt])

    def with_extra_cost(self, extra: Callable[[KktSystem], Floats]) -> Self:
        """The same d, with `extra` added to G. It is given in money, by [region, slot, slot]."""
        drift, changed = padded(self.drift), []
        for kkt in self.kkt:
            slots, added = kkt.block.activities, extra(kkt)
            own, matrix = kkt.rows[:, : slots.shape[1]], kkt.matrix.copy()
            drift[slots] -= np.einsum("rij,rj->ri", added, self.level_unit[own])
            matrix[:, : slots.shape[1], : slots.shape[1]] += added * self._scale(own)
            changed.append(replace(kkt, matrix=matrix, inverse=_inverse(matrix, kkt.active)))
        return replace(self, drift=drift[:-1], kkt=changed)

    def with_risk(self, cv: Floats) -> Self:
        risk = self.farms.risk
        if np.array_equal(cv, self.cv):
            return self
        changed = self.with_extra_cost(
            lambda one: risk.matrices(cv, one.block.activities) - risk.matrices(self.cv, one.block.activities)
        )
        return replace(changed, cv=cv)

    def with_lower_cost(self, saving: Floats) -> Self:
        """With `saving` taken off d."""
        return replace(self, base_slope=self.base_slope + saving, drift=self.drift + saving)

    def with_land(self, factors: Floats) -> "Supply":
        """As if calibrated, with the same B, on a base year whose lands were each larger by a factor."""
        if (factors == 1).all():
            return self
        farms = self.farms.with_land(factors)
        root = padded(np.sqrt(farms.level / self.farms.level), 1)

        def cost(kkt: KktSystem) -> Floats:
            slots = kkt.block.activities
            own = self.quadratic(kkt) - self.farms.risk.matrices(self.cv, slots)
            return np.asarray(own / (root[slots][:, :, None] * root[slots][:, None, :]))

        return _assemble(farms, ((kkt.block, cost(kkt)) for kkt in self.kkt))

    def quadratic(self, kkt: KktSystem) -> Floats:
        """G in money, by [region, slot, slot]."""
        width = kkt.block.activities.shape[1]
        return kkt.matrix[:, :width, :width] / self._scale(kkt.rows[:, :width])

    def _scale(self, rows: Ints) -> Floats:
        return np.asarray(self.level_unit[rows][:, None, :] / self.slack_unit[rows][:, :, None])

    def programmes(self) -> Iterator[RegionalProgramme]:
        for kkt in self.kkt:
            block = kkt.block
            for row, quadratic in enumerate(self.quadratic(kkt)):
                slots, rows = block.real[row], block.real_constraints[row]
                yield RegionalProgramme(
                    int(block.regions[row]),
                    block.activities[row, slots],
                    block.constraints[row, rows],
                    ((quadratic + quadratic.T) / 2)[np.ix_(slots, slots)],
                    block.uses[row][np.ix_(rows, slots)],
                )


def build_supply(farms: Farms, blocks: list[Block], posterior: Posterior, parameters: Floats) -> Supply:
    posterior.forget_regions()
    zone_matrices, scales = posterior.matrices(parameters).ravel(), padded(posterior.scales, 1)

    def cost(block: Block) -> Floats:
        scale = scales[block.activities]
        return np.asarray(zone_matrices[posterior.zones.entries(block)] / (scale[:, :, None] * scale[:, None, :]))

    return _assemble(farms, ((block, cost(block)) for block in blocks))


def _assemble(farms: Farms, costs: Iterable[tuple[Block, Floats]]) -> Supply:
    """Each block comes with its Q."""
    constraints, count = farms.constraints, len(farms.level)
    level_unit, slack_unit = _units(farms)
    base = padded(np.concatenate([farms.level, constraints.price]), 1) / level_unit
    slack = padded(np.concatenate([np.zeros(count), constraints.slack])) / slack_unit
    active = padded(np.concatenate([np.ones(count, dtype=bool), constraints.binds]), True)
    own_slope = padded(np.concatenate([np.zeros(count), constraints.slope]))
    levels = padded(farms.level)

    base_slope, kkt = np.zeros(count + 1), []
    for block, quadratic in costs:
        width = block.activities.shape[1]
        if farms.risk.matters:
            quadratic += farms.risk.matrices(farms.risk.cv, block.activities)
        base_slope[block.activities] = np.einsum("rij,rj->ri", quadratic, levels[block.activities])

        rows = np.hstack([np.where(block.real, block.activities, len(base) - 1), count + block.constraints])
        matrix = np.zeros((*rows.shape, rows.shape[1]))
        matrix[:, :width, :width] = quadratic
        matrix[:, :width, width:] = block.uses.mT
        matrix[:, width:, :width] = -block.uses
        diagonal(matrix)[:] += own_slope[rows]
        diagonal(matrix)[rows == len(base) - 1] = 1
        matrix *= level_unit[rows][:, None, :] / slack_unit[rows][:, :, None]
        at = rows[:, :, None]
        inverse = _inverse(matrix, active[at]) if len(farms.regions) < _TOO_MANY_TO_KEEP else None
        kkt.append(KktSystem(block, rows, base[at], slack[at], active[at], matrix, inverse))
    return Supply(farms, farms.risk.cv, base_slope[:-1], np.zeros(count), level_unit, slack_unit, kkt)


def _units(farms: Farms) -> tuple[Floats, Floats]:
    """Of u and of w. A constraint's are its gross use, and the money that one unit of it carries."""
    best_field = np.zeros(len(farms.regions))
    np.maximum.at(best_field, farms.region[farms.fields], farms.turnover[farms.fields])
    money = np.where(farms.is_field, best_field[farms.region], farms.turnover)
    uses = abs(farms.constraints.matrix)
    use = uses @ farms.level
    worth = ratio(uses.sign() @ (money * farms.level), use, 1)
    # An elastic row's supply counts too: its slack is small only against what a change in price brings in.
    size = np.where(use > 0, use, 1) + farms.constraints.slope * farms.constraints.price
    return padded(np.concatenate([farms.level, worth]), 1), padded(np.concatenate([money, size]), 1)


def _inverse(matrix: Floats, active: Bools) -> Floats:
    both = active & active.mT
    inverse: Floats = np.multiply(invert(np.where(both, matrix, np.eye(matrix.shape[1]))), both, order="C")
    return inverse
