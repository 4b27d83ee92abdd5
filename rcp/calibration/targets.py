"""The priors as arrays: what the calibration is asked to come close to."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rcp.arrays import Floats, ratio, sum_by
from rcp.farming.farms import Farms
from rcp.farming.levers import Levers, at_base_rations, scenario_levers, without_taxes
from rcp.study.study import Study


@dataclass(frozen=True)
class CalibrationTarget:
    """Means and standard deviations; NaN where there is no prior."""

    mean: Floats
    sd: Floats

    def misfit(self, fitted: Floats, weight: float = 1.0) -> tuple[float, Floats]:
        """The weighted sum of squared deviations, and its derivative by each fitted value."""
        absent = np.isnan(self.mean)
        deviation = np.where(absent, 0, (fitted - self.mean) / self.sd)
        return weight * float(np.sum(deviation**2)), np.where(absent, 0, 2 * weight * deviation / self.sd)


@dataclass(frozen=True)
class Response:
    """A known shock, and the percentages by which it moved each crop's national area."""

    scenario: str
    levers: Levers
    observed: CalibrationTarget


@dataclass(frozen=True)
class CalibrationTargets:
    national: CalibrationTarget  # [kind]
    zonal: CalibrationTarget  # [zone, kind]
    rents: CalibrationTarget  # [land]
    responses: tuple[Response, ...]
    shrinkage: float
    centre: Floats | None = None  # [zone, pair, pair]: where shrinkage pulls L L'; None is the identity


def by_zone_and_kind(farms: Farms, values: Floats) -> Floats:
    shape = len(farms.zones), len(farms.kinds)
    return sum_by(farms.zone * shape[1] + farms.kind, values, shape[0] * shape[1]).reshape(shape)


def read_targets(study: Study, farms: Farms) -> CalibrationTargets:
    priors = study._priors
    national = _target(priors.national.reindex(farms.kinds))
    given = _target(priors.zonal.reindex(pd.MultiIndex.from_product([farms.zones, farms.kinds])))
    spread = _zone_factors(farms, priors.zone_spread)
    mean, sd = (
        np.where(np.isnan(own.reshape(spread.shape)), nation * spread, own.reshape(spread.shape))
        for own, nation in ((given.mean, national.mean), (given.sd, national.sd))
    )
    responses = tuple(
        Response(
            str(name),
            _at_the_margin(
                farms, scenario_levers(farms, study._scenario_set.get(str(name)), study._scenario_set.selector)
            ),
            _target(rows.set_index("crop").reindex(farms.kinds), "area_change_pct"),
        )
        for name, rows in priors.responses.groupby("scenario")
    )
    rents = CalibrationTarget(farms.constraints.price[farms.constraints.lands], farms.constraints.price_sd)
    return CalibrationTargets(national, CalibrationTarget(mean, sd), rents, responses, priors.shrinkage)


def _at_the_margin(farms: Farms, levers: Levers) -> Levers:
    return without_taxes(farms, at_base_rations(farms, levers))


def _target(frame: pd.DataFrame, mean: str = "mean") -> CalibrationTarget:
    return CalibrationTarget(frame[mean].to_numpy(dtype=float), frame["sd"].to_numpy(dtype=float))


def _zone_factors(farms: Farms, spread: float) -> Floats:
    """A zone that grows little of a crop, for its number of regions (or farms), can expand it more easily."""
    production = by_zone_and_kind(farms, farms.level * np.where(farms.is_field, farms.yield_, 1))
    _, first_activities = np.unique(farms.region, return_index=True)
    regions = np.bincount(farms.zone[first_activities], farms.weight)
    national_mean = production.sum(axis=0) / regions.sum()
    return np.clip(ratio(national_mean, production / regions[:, None]), 1 / spread, spread)
