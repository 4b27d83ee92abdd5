"""The highest-posterior-density problem: one full Cholesky factor per zone, with an analytic gradient.

    B_z = S_z L_z L_z' S_z,    Q_ij = B_ij / sqrt(x0_i x0_j) = (L_z L_z')_ij / (t_i t_j),    t = sqrt(x0) / S

All zones are padded to one size, with one slot to spare for the padding of regions.

With C a region's part of L L' plus T aV T, and a = A T the rows that bind in the base year, in the same scale,

    P = C⁻¹ - C⁻¹ a' (a C⁻¹ a' + H)⁻¹ a C⁻¹,    M = T P T,    dx = M dgm.

Every fitted value is linear in P. So if W is the objective's derivative by P, then dP = -P dC P makes
-P W P its derivative by C.

The objective is the paper's equation 9, and the elasticities are its equation 12. docs/model.md lists the departures.
"""

import copy
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import groupby
from typing import Any, Self

import numpy as np

from rcp.arrays import Bools, Floats, Ints, diagonal, padded, ratio, sum_by
from rcp.calibration.inversion import invert
from rcp.calibration.targets import CalibrationTargets, by_zone_and_kind
from rcp.farming.blocks import Block
from rcp.farming.farms import Farms
from rcp.farming.hectare import best_hectare
from rcp.threads import map_on_threads

_SAMPLED_REGIONS = 5_000  # for the Jacobian
_LARGE = 50_000  # regions, from which memory counts for more than time
_WIDE = 64  # activities, from which it pays to invert one region at a time


class Zones:
    def __init__(self, farms: Farms) -> None:
        self._farms = farms
        techniques = max(1, len(farms.techniques))
        self.pairs = len(farms.kinds) * len(farms.systems) * techniques
        keys = farms.zone * self.pairs + (farms.kind * len(farms.systems) + farms.system) * techniques + farms.technique
        grown, self._member = np.unique(keys, return_inverse=True)
        zone = grown // self.pairs
        sizes = np.bincount(zone)
        slots = np.arange(len(grown)) - (np.cumsum(sizes) - sizes)[zone]
        self.width = int(sizes.max()) + 1
        self.shape = len(sizes), self.width, self.width
        self.pair = np.full(self.shape[:2], -1)  # [zone, slot]: (kind × systems + system) × techniques + technique
        self.pair[zone, slots] = grown % self.pairs
        self._crop_system = self.pair // techniques
        self.kind = self._crop_system // len(farms.systems)  # [zone, slot]; -1 for padding
        # A process has another owner than the farms, so its cost does not depend on what they grow.
        is_farmed = self.kind < len(farms.crops) + len(farms.animals)
        self.is_farmed = is_farmed & (self.pair >= 0)  # these slots come first
        self.related = (is_farmed[:, :, None] & is_farmed[:, None, :]) | np.eye(self.width, dtype=bool)
        self.slot = padded(slots[self._member], self.width - 1)
        self.free = np.tri(self.width, dtype=bool) & (self.pair >= 0)[:, :, None] & self.related
        self.size = int(self.free.sum())

    def scales(self, elasticities: Floats) -> Floats:
        """t for each activity, given the prior elasticity by zone and crop.

        The techniques of a crop on one land share the t of their sum. With their own, a payment for a small one would
        take more land from a large one than it gained, and so shrink the crop.
        """
        farms, member, level = self._farms, self._member, self._farms.level
        if farms.techniques:
            crop_system = farms.kind * len(farms.systems) + farms.system
            member, on_land = (
                np.unique(place * self.pairs + crop_system, return_inverse=True)[1]
                for place in (farms.zone, farms.region)
            )
            level = sum_by(on_land, level, 0)[on_land]
        revenue = sum_by(member, farms.level * farms.turnover, 0) / sum_by(member, farms.level, 0)
        return np.asarray(np.sqrt(level * elasticities[farms.zone, farms.kind] / revenue[member]))

    def centre(self, correlation: float) -> Floats:
        """The identity, but for this correlation between the techniques of a crop in one system."""
        alike = (self._crop_system[:, :, None] == self._crop_system[:, None, :]) & (self.pair >= 0)[:, :, None]
        return np.where(np.eye(self.width, dtype=bool), 1.0, correlation * alike)

    def entries(self, block: Block) -> Ints:
        """Where each entry of a region's matrix lies in the flattened stack of zone matrices."""
        slot = self.slot[block.activities]
        zone = self._farms.zone[block.activities[:, :1, None]]
        flat = (zone * self.width + slot[:, :, None]) * self.width + slot[:, None, :]
        # The spare slot's row holds a zero in its first column and a one on the diagonal.
        unrelated = ~block.real[:, :, None] & ~np.eye(slot.shape[1], dtype=bool)
        flat[unrelated] = (self.width - 1) * self.width
        return np.asarray(flat)

    def factors(self, parameters: Floats) -> Floats:
        """L for each zone. Its diagonal is held as logarithms, so it stays positive."""
        factors = np.zeros(self.shape)
        factors[self.free] = parameters
        diagonal(factors)[:] = np.exp(np.clip(diagonal(factors), -40, 40))
        return factors

    def parameter_gradient(self, factors: Floats, by_factor: Floats) -> Floats:
        diagonal(by_factor)[:] *= diagonal(factors)
        return np.asarray(by_factor[self.free])


@dataclass(frozen=True)
class Fitted:
    national: Floats  # [kind]
    zonal: Floats  # [zone, kind]
    responses: list[Floats]  # % by crop, for each observed shock

    def plus(self, other: "Fitted", times: float = 1) -> "Fitted":
        responses = [own + times * more for own, more in zip(self.responses, other.responses, strict=True)]
        return Fitted(self.national + times * other.national, self.zonal + times * other.zonal, responses)


@dataclass(frozen=True)
class Misfit:
    """The objective without its shrinkage, at some C."""

    value: float
    gradient: Floats  # by C, plus its transpose
    fitted: Fitted
    sample: list[Floats]  # P, for some regions of each piece


@dataclass(frozen=True)
class _Piece:
    """What does not change during the search, for one block of regions."""

    entries: Ints
    slot: Ints  # in the zone's matrix
    target: Ints  # zone × kinds + kind; one past the last for padding
    level: Floats  # x0
    scale: Floats  # t
    binding: Floats  # a, each row of length one
    corner: Floats  # the diagonal beside it: -H in that scale, or 1 for a row that does not bind
    risk: Floats | None  # T aV T
    own_price: Floats  # t_i t_j dgm_j, for a rise of 100% in the price of i's crop, or of the animal's products
    shocks: Floats  # t dgm, by [region, observed response, slot]

    def take(self, regions: Bools) -> "_Piece":
        return _Piece(*(None if values is None else values[regions] for values in self._arrays()))  # type: ignore[arg-type]

    @staticmethod
    def join(pieces: Iterable["_Piece"]) -> "_Piece":
        fields_ = zip(*(piece._arrays() for piece in pieces), strict=True)
        return _Piece(*(None if parts[0] is None else np.concatenate(parts) for parts in fields_))  # type: ignore[arg-type]

    def counted(self, times: Floats) -> "_Piece":
        """With each activity's response counted so many times."""
        return replace(
            self, level=self.level * times, scale=self.scale * times, own_price=self.own_price * times[:, :, None]
        )

    def _arrays(self) -> list[Any]:
        return [getattr(self, field.name) for field in fields(self)]

    @cached_property
    def own_diagonal(self) -> Floats | None:
        """All of `own_price`, where each crop has one activity and is no feed."""
        own = np.array(diagonal(self.own_price))
        return own if np.count_nonzero(own) == np.count_nonzero(self.own_price) else None


def _invert_by_cholesky(matrices: Floats, inverses: Floats) -> bool:
    """In a third of the work that a general inverse takes. False if one is too near to singular for that."""
    from scipy.linalg import lapack

    for matrix, inverse in zip(matrices, inverses, strict=True):
        factor, failed = lapack.dpotrf(matrix.T, lower=True)
        if failed or factor.diagonal().min() < 1e-3 * factor.diagonal().max():
            return False
        lower, _ = lapack.dpotri(factor, lower=True, overwrite_c=True)
        np.add(lower, lower.T, out=inverse)
    diagonal(inverses)[:] /= 2
    return True


class Posterior:
    def __init__(self, farms: Farms, blocks: list[Block], targets: CalibrationTargets, threads: int = 1) -> None:
        self._farms, self._targets, self._threads, self.regions = farms, targets, threads, len(farms.regions)
        self.zones = Zones(farms)
        self.scales = self.zones.scales(targets.zonal.mean)
        self._area = by_zone_and_kind(farms, farms.level)
        self._blocks = blocks
        self._offset: Fitted | None = None  # these two are a sample's corrections
        self._tilt: tuple[Floats, Floats] | None = None  # a gradient, and the C about which it is added
        self._root = None if targets.centre is None else np.linalg.cholesky(targets.centre)
        self.shrinkage = targets.shrinkage
        self.jacobian_size = math.prod(self.zones.shape) * len(farms.kinds) * (1 + len(targets.responses))

    @cached_property
    def _pieces(self) -> list[_Piece]:
        return list(self._lay_out(self._blocks))

    @property
    def _every(self) -> int:
        return math.ceil(self.regions / _SAMPLED_REGIONS)

    def forget_regions(self) -> None:
        """Free the arrays that only the search needs. They are made again if asked for."""
        vars(self).pop("_pieces", None)

    def sample(self, regions: int) -> Self:
        """The same problem on about so many of the regions, each counted for those that it stands for.

        A region's chance follows its shares of the crops' areas, so large farms and rare crops are not missed.
        """
        area, taken, passed = self._area.ravel(), [], 0.5
        worth = padded(ratio(regions / np.count_nonzero(area), area, 0))
        for piece in self._pieces:
            chance = np.minimum(1, (piece.level * worth[piece.target]).sum(axis=1))
            marks = passed + np.cumsum(chance)
            chosen, passed = np.diff(np.floor(marks), prepend=math.floor(passed)) > 0, marks[-1]
            if chosen.any():
                taken.append(piece.take(chosen).counted(1 / chance[chosen, None]))
        pieces = [_Piece.join(alike) for _, alike in groupby(taken, lambda piece: piece.binding.shape[1:])]
        found = sum(sum_by(piece.target, piece.level, len(worth)) for piece in pieces)
        to_whole = ratio(padded(area), found, 0)
        sample = copy.copy(self)
        sample._pieces = [piece.counted(to_whole[piece.target]) for piece in pieces]
        sample.regions = sum(len(piece.level) for piece in pieces)
        return sample

    def agreeing_with(self, whole: Misfit, matrices: Floats) -> Self:
        """A sample, corrected so that at this C its fitted values and its gradient are those of all regions."""
        corrected, projections = copy.copy(self), self._projections(matrices)
        corrected._offset = whole.fitted.plus(self._measure(projections), -1)
        corrected._tilt = whole.gradient - corrected._misfit(projections).gradient, matrices
        return corrected

    def _lay_out(self, blocks: list[Block]) -> Iterator[_Piece]:
        farms, constraints = self._farms, self._farms.constraints
        scales, kinds = padded(self.scales), padded(farms.kind)
        own_value = padded(np.where(farms.is_field, farms.price * farms.yield_, farms.turnover))
        binds, slopes = padded(constraints.binds, False), padded(constraints.slope)
        as_feed = None if farms.flows.only_harvests else padded(self._crops_in_other_flows())
        targets, levels = padded(farms.zone * len(farms.kinds) + farms.kind, self._area.size), padded(farms.level)
        shocks = np.zeros((len(scales), len(self._targets.responses)))
        for shock, response in zip(shocks.T, self._targets.responses, strict=True):
            shock[:-1] = self.scales * best_hectare(farms, response.levers).margin_change[:, 0]
        largest = max(math.prod(self.zones.shape), self._area.size)
        index = np.intp if self.regions < _LARGE else np.min_scalar_type(-largest - 1)
        for block in blocks:
            scale, kind = scales[block.activities], kinds[block.activities]
            rows = block.constraints[:, : binds[block.constraints].sum(axis=1).max()]
            uses = block.uses[:, : rows.shape[1]] * binds[rows][:, :, None] * scale[:, None, :]
            length = np.linalg.norm(uses, axis=2)
            corner = -ratio(slopes[rows], length**2, -1)

            value = (kind[:, :, None] == kind[:, None, :]) * own_value[block.activities][:, None, :]
            if as_feed is not None:
                value += as_feed[block.activities[:, None, :], kind[:, :, None]]
            both = scale[:, :, None] * scale[:, None, :]
            risk = both * farms.risk.matrices(farms.risk.cv, block.activities) if farms.risk.matters else None
            slots = block.activities
            yield _Piece(
                entries=self.zones.entries(block).astype(index, copy=False),
                slot=self.zones.slot[slots].astype(index, copy=False),
                target=targets[slots].astype(index, copy=False),
                level=levels[slots],
                scale=scale,
                binding=ratio(uses, length[:, :, None], 0),
                corner=corner,
                risk=risk,
                own_price=both * value,
                shocks=shocks[slots].mT,
            )

    def _crops_in_other_flows(self) -> Floats:
        """By [activity, kind]. A crop's price also reaches the animals that eat it, and through them its area."""
        farms, flows = self._farms, self._farms.flows
        rows = flows.others.start + np.flatnonzero(flows.good[flows.others] < len(farms.crops))
        values = np.zeros((len(farms.level), len(farms.kinds)))
        values[flows.activity[rows], flows.good[rows]] = (flows.amount * flows.price)[rows]
        return values

    def matrices(self, parameters: Floats) -> Floats:
        """L L' for each zone. The search runs on L relative to the centre's own factor."""
        factors = self.zones.factors(parameters)
        whole = factors if self._root is None else self._root @ factors
        return whole @ whole.mT

    def relative(self, factors: Floats) -> Floats:
        """Cholesky factors of C, relative to the centre's."""
        return factors if self._root is None else np.tril(np.linalg.solve(self._root, factors))

    def parameters(self, matrices: Floats) -> Floats:
        """Those that give these matrices."""
        factors = self.relative(np.linalg.cholesky(matrices))
        diagonal(factors)[:] = np.log(diagonal(factors))
        return np.asarray(factors[self.zones.free])

    def fitted(self, parameters: Floats) -> Fitted:
        return self._measure(self._projections(self.matrices(parameters)))

    def excess_elasticity(self, fitted: Fitted) -> Floats:
        """By [zone, slot]: its crop's elasticity over its prior, and at least 1."""
        kinds = np.maximum(self.zones.kind, 0)
        excess = np.take_along_axis(np.fmax(1, fitted.zonal / self._targets.zonal.mean), kinds, axis=1)
        return np.where(self.zones.pair >= 0, excess, 1)

    def _projections(self, matrices: Floats) -> list[Floats]:
        matrices = matrices.ravel()

        def fill(piece: _Piece, projection: Floats) -> Floats:
            own = matrices[piece.entries] if piece.risk is None else matrices[piece.entries] + piece.risk
            if own.shape[1] >= _WIDE and _invert_by_cholesky(own, projection):
                moved = projection @ piece.binding.mT
                schur = piece.binding @ moved
                diagonal(schur)[:] -= piece.corner
                projection -= moved @ np.linalg.solve(schur, moved.mT)
                return projection
            # Inverting C with its border stays accurate where C alone is close to singular.
            count, rows, width = piece.binding.shape
            bordered = np.zeros((count, width + rows, width + rows))
            bordered[:, :width, :width] = own
            bordered[:, width:, :width], bordered[:, :width, width:] = piece.binding, piece.binding.mT
            diagonal(bordered)[:, width:] = piece.corner
            projection[:] = invert(bordered, symmetric=True)[:, :width, :width]
            return projection

        # Made here, because memory that another thread took is not free afterwards for the run.
        # As one array, it goes back to the system when it is freed.
        ends = np.cumsum([piece.own_price.size for piece in self._pieces])
        parts = np.split(np.empty(ends[-1]), ends[:-1])
        empty = [part.reshape(piece.own_price.shape) for part, piece in zip(parts, self._pieces, strict=True)]
        return list(map_on_threads(self._threads, fill, self._pieces, empty))

    def _measure(self, projections: list[Floats]) -> Fitted:
        area, national_area = self._area, self._area.sum(axis=0)
        sums = np.zeros((1 + len(self._targets.responses), area.size + 1))
        for piece, projection in zip(self._pieces, projections, strict=True):
            by_price = np.einsum("rij,rij->ri", projection, piece.own_price)  # equation 12
            sums[0] += sum_by(piece.target, by_price, area.size + 1)
            for moved, shock in zip(sums[1:], piece.shocks.swapaxes(0, 1), strict=True):
                moved += sum_by(piece.target, piece.scale * np.einsum("rij,rj->ri", projection, shock), area.size + 1)
        own, *by_shock = sums[:, :-1].reshape(-1, *area.shape)  # without the padding
        responses = [100 * moved.sum(axis=0) / national_area for moved in by_shock]
        fitted = Fitted(own.sum(axis=0) / national_area, ratio(own, area), responses)
        return fitted if self._offset is None else fitted.plus(self._offset)

    def misfit(self, matrices: Floats) -> Misfit:
        misfit = self._misfit(self._projections(matrices))
        if self._tilt is None:
            return misfit
        tilt, about = self._tilt
        value = misfit.value + float(np.vdot(tilt, matrices - about)) / 2
        return replace(misfit, value=value, gradient=misfit.gradient + tilt)

    def _misfit(self, projections: list[Floats]) -> Misfit:
        farms, targets, national_area = self._farms, self._targets, self._area.sum(axis=0)
        fitted = self._measure(projections)
        national, by_national = targets.national.misfit(fitted.national)
        zonal, by_zonal = targets.zonal.misfit(fitted.zonal, 1 / len(farms.zones))
        value = national + zonal
        own_weight = padded((by_national / national_area + ratio(by_zonal, self._area, 0)).ravel())
        shock_weights = []
        for response, modelled in zip(targets.responses, fitted.responses, strict=True):
            misfit, by_response = response.observed.misfit(modelled)
            value += misfit
            shock_weights.append(padded(np.tile(100 * by_response / national_area, len(farms.zones))))

        by_matrix = np.zeros(self.zones.shape)

        def sandwiches(piece: _Piece, projection: Floats) -> Floats:
            if not shock_weights and piece.own_diagonal is not None:
                weighted = projection * (own_weight[piece.target] * piece.own_diagonal)[:, None, :]
                return sum_by(piece.entries, weighted @ projection, by_matrix.size)
            weights = own_weight[piece.target][:, :, None] * piece.own_price
            for weight, shock in zip(shock_weights, piece.shocks.swapaxes(0, 1), strict=True):
                weights += (piece.scale * weight[piece.target])[:, :, None] * shock[:, None, :]
            return sum_by(piece.entries, projection @ weights @ projection, by_matrix.size)

        for summed in map_on_threads(self._threads, sandwiches, self._pieces, projections):
            by_matrix -= summed.reshape(by_matrix.shape)
        sample = [projection[:: self._every].copy() for projection in projections] if self._every > 1 else projections
        return Misfit(value, by_matrix + by_matrix.mT, fitted, sample)

    def jacobian(self, misfit: Misfit, root: Floats) -> tuple[Floats, Floats, Floats]:
        """The derivatives by L, at C = root L L' root' and L = I, of what each zone adds to each target.

        They are by [zone, target, slot, slot], with the elasticities first and then each response; in a large study,
        from a sample of its regions. With them come the misfit's second derivatives by those amounts: the zones' own,
        and the nation's.
        """
        targets, area = self._targets, self._area
        (zones, kinds), some = area.shape, slice(None, None, self._every)
        sides = []  # each activity's derivative is minus the outer product of its first side and another
        of_target, levels = [], []
        for piece, projection in zip(self._pieces, misfit.sample, strict=True):
            own, scale = piece.target[some], piece.scale[some]
            real, left = own < area.size, projection @ root[own[:, :1] // kinds, piece.slot[some]]
            moved = [scale[:, :, None] * (shock[:, None, :] @ left) for shock in piece.shocks[some].swapaxes(0, 1)]
            sides.append(np.stack([side[real] for side in (left, piece.own_price[some] @ left, *moved)]))
            of_target.append(own[real])
            levels.append(piece.level[some][real])
        target = np.concatenate(of_target)
        order, ends = np.argsort(target, kind="stable"), np.cumsum(np.bincount(target, minlength=area.size))
        groups = np.split(np.concatenate(sides, axis=1)[:, order], ends[:-1], axis=1)
        slopes = np.array([group[0].T @ group[1:] for group in groups])
        slopes *= -ratio(area.ravel(), sum_by(target, np.concatenate(levels), area.size), 0)[:, None, None, None]
        slopes = slopes.reshape(zones, kinds, -1, *root.shape[1:]).swapaxes(1, 2).reshape(zones, -1, *root.shape[1:])
        sds = [targets.national.sd, *(response.observed.sd / 100 for response in targets.responses)]
        national = np.nan_to_num(ratio(2, (np.array(sds) * area.sum(axis=0)) ** 2, 0)).ravel()
        return slopes + slopes.mT, np.nan_to_num(ratio(2 / zones, (targets.zonal.sd * area) ** 2, 0)), national

    def __call__(self, parameters: Floats) -> tuple[float, Floats]:
        """The objective (equation 9) and its gradient."""
        targets, misfit = self._targets, self.misfit(self.matrices(parameters))
        value, by_matrix = misfit.value, misfit.gradient
        if self._root is not None:
            by_matrix = self._root.mT @ by_matrix @ self._root

        factors = self.zones.factors(parameters)
        # trace(L L') - ln det(L L') - K, summed entry by entry so that nothing large cancels.
        logs = 2 * np.log(diagonal(factors))
        value += targets.shrinkage * float(np.sum(np.tril(factors, -1) ** 2) + np.sum(np.expm1(logs) - logs))
        by_factor = by_matrix @ factors + 2 * targets.shrinkage * factors
        diagonal(by_factor)[:] -= 2 * targets.shrinkage / diagonal(factors)
        return value, self.zones.parameter_gradient(factors, by_factor)
