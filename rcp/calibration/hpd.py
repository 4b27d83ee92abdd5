"""The highest-posterior-density problem: one full Cholesky factor per zone, with an analytic gradient.

With C a region's part of L L', and a = A T its land rows in the same scale,

    P = C⁻¹ - C⁻¹ a' (a C⁻¹ a')⁻¹ a C⁻¹,    M = T P T,    dx = M dgm.

Every fitted value is linear in P. So if W is the objective's derivative by P, then dP = -P dC P makes
-P W P its derivative by C.

The objective is the paper's equation 9, and the elasticities are its equation 12. docs/model.md lists the departures.
"""

from dataclasses import dataclass

import numpy as np

from rcp.arrays import Floats, Ints, ratio, sum_by
from rcp.calibration.targets import Targets, by_zone_and_crop
from rcp.calibration.zones import Zones
from rcp.farming.blocks import Block, diagonal, padded
from rcp.farming.farms import Farms
from rcp.farming.hectare import best_hectare


@dataclass(frozen=True)
class Fitted:
    national: Floats  # [crop]
    zonal: Floats  # [zone, crop]
    responses: list[Floats]  # % by crop, for each observed shock


@dataclass(frozen=True)
class _Piece:
    """What does not change during the search, for one block of regions."""

    block: Block
    entries: Ints
    scale: Floats  # t
    land: Floats  # a, each row of length one
    own_price: Floats  # t_i t_j revenue_j where i and j are one crop


class Posterior:
    def __init__(self, farms: Farms, blocks: list[Block], targets: Targets) -> None:
        self._farms, self._targets = farms, targets
        self.zones = Zones(farms)
        self.scales = self.zones.scales(targets.zonal.mean)
        columns = padded(self.scales), padded(farms.revenue), padded(farms.crop)
        self._pieces = [self._piece(block, *(column[block.activities] for column in columns)) for block in blocks]
        self._area = by_zone_and_crop(farms, farms.area)
        self._shocks = [padded(best_hectare(farms, one.levers).margin_change[:, 0]) for one in targets.responses]
        self._root = None if targets.centre is None else np.linalg.cholesky(targets.centre)

    def _piece(self, block: Block, scale: Floats, revenue: Floats, crop: Ints) -> _Piece:
        uses = block.uses * scale[:, None, :]
        land = ratio(uses, np.linalg.norm(uses, axis=2, keepdims=True), 0)
        own_price = (crop[:, :, None] == crop[:, None, :]) * scale[:, :, None] * (scale * revenue)[:, None, :]
        return _Piece(block, self.zones.entries(block), scale, land, own_price)

    def matrices(self, parameters: Floats) -> Floats:
        """L L' for each zone. The search runs on L relative to the centre's own factor."""
        factors = self.zones.factors(parameters)
        whole = factors if self._root is None else self._root @ factors
        return whole @ whole.mT

    def fitted(self, parameters: Floats) -> Fitted:
        return self._measure(self._projections(parameters))

    def _projections(self, parameters: Floats) -> list[Floats]:
        matrices = self.matrices(parameters).ravel()
        projections: list[Floats] = []
        for piece in self._pieces:
            # Inverting C with its border stays accurate where C alone is close to singular.
            count, lands, width = piece.land.shape
            bordered = np.zeros((count, width + lands, width + lands))
            bordered[:, :width, :width] = matrices[piece.entries]
            bordered[:, width:, :width], bordered[:, :width, width:] = piece.land, piece.land.mT
            diagonal(bordered)[:, width:] = ~piece.block.real_lands
            projections.append(np.linalg.inv(bordered)[:, :width, :width].copy())
        return projections

    def _measure(self, projections: list[Floats]) -> Fitted:
        farms = self._farms
        by_price = padded(np.zeros_like(farms.area))
        by_shock = np.zeros((len(self._shocks), len(by_price)))
        for piece, projection in zip(self._pieces, projections, strict=True):
            slots = piece.block.activities
            by_price[slots] = np.einsum("rij,rij->ri", projection, piece.own_price)  # equation 12
            for moved, shock in zip(by_shock, self._shocks, strict=True):
                moved[slots] = piece.scale * np.einsum("rij,rj->ri", projection, piece.scale * shock[slots])
        real = slice(len(farms.area))  # without the padding
        own, national_area = by_zone_and_crop(farms, by_price[real]), self._area.sum(axis=0)
        responses = [100 * sum_by(farms.crop, moved[real], len(farms.crops)) / national_area for moved in by_shock]
        return Fitted(own.sum(axis=0) / national_area, ratio(own, self._area), responses)

    def __call__(self, parameters: Floats) -> tuple[float, Floats]:
        """The objective (equation 9) and its gradient."""
        farms, targets, national_area = self._farms, self._targets, self._area.sum(axis=0)
        projections = self._projections(parameters)
        fitted = self._measure(projections)
        national, by_national = targets.national.misfit(fitted.national)
        zonal, by_zonal = targets.zonal.misfit(fitted.zonal, 1 / len(farms.zones))
        value = national + zonal
        own_weight = padded((by_national / national_area + ratio(by_zonal, self._area, 0))[farms.zone, farms.crop])
        shock_weights = []
        for response, modelled in zip(targets.responses, fitted.responses, strict=True):
            misfit, by_response = response.observed.misfit(modelled)
            value += misfit
            shock_weights.append(padded((100 * by_response / national_area)[farms.crop]))

        by_matrix = np.zeros(self.zones.shape)
        for piece, projection in zip(self._pieces, projections, strict=True):
            slots = piece.block.activities
            weights = own_weight[slots][:, :, None] * piece.own_price
            for weight, shock in zip(shock_weights, self._shocks, strict=True):
                weights += (piece.scale * weight[slots])[:, :, None] * (piece.scale * shock[slots])[:, None, :]
            sandwich = projection @ weights @ projection
            by_matrix -= sum_by(piece.entries, sandwich, by_matrix.size).reshape(by_matrix.shape)
        by_matrix = by_matrix + by_matrix.mT
        if self._root is not None:
            by_matrix = self._root.mT @ by_matrix @ self._root

        factors = self.zones.factors(parameters)
        # trace(L L') - ln det(L L') - K, summed entry by entry so that nothing large cancels.
        logs = 2 * np.log(diagonal(factors))
        value += targets.shrinkage * float(np.sum(np.tril(factors, -1) ** 2) + np.sum(np.expm1(logs) - logs))
        by_factor = by_matrix @ factors + 2 * targets.shrinkage * factors
        diagonal(by_factor)[:] -= 2 * targets.shrinkage / diagonal(factors)
        return value, self.zones.parameter_gradient(factors, by_factor)
