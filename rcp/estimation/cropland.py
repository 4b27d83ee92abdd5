"""A study's crops on fixed land, which is all that another year's table can speak of."""

from dataclasses import replace

import numpy as np

from rcp.arrays import Bools, Floats, sum_by
from rcp.calibration.supply import Supply
from rcp.errors import SolveError, listing
from rcp.farming.farms import Farms
from rcp.simulation.solver import allocate
from rcp.study.sector import Sector
from rcp.study.study import Study

LEFT_OUT = "Animals, resources, rotations and the supply of land are left out, as other years do not give them."
_MOST_DOUBLINGS = 60


def has_more_than_crops(study: Study) -> bool:
    sector = study._sector
    is_elastic = bool(study._priors.rents["supply_elasticity"].any())
    return bool(sector.animals or len(sector.constraints) or len(sector.flows)) or is_elastic


def crops_only(study: Study) -> Study:
    """Risk stays. Observed responses go, since their shocks may have reached what is left out."""
    fields, crops, priors = len(study.activities), len(study.crops), study._priors
    sector = Sector.empty(fields, crops, study._sector.risk_aversion)
    return replace(
        study,
        regions=study.regions[study.regions.index.isin(study.activities["region"])],
        _sector=replace(sector, cv=study._sector.cv[:fields], correlations=study._sector.correlations[:crops, :crops]),
        _priors=replace(priors, rents=priors.rents.assign(supply_elasticity=0.0), responses=priors.responses[:0]),
    )


def has_a_choice(farms: Farms, land: Floats) -> Bools:
    """By activity. Where the later land is gone, or has one crop, the answer was given with the question."""
    return np.asarray(((land > 0) & (np.bincount(farms.land) > 1))[farms.land])


def divide_land(supply: Supply, margin_change: Floats, land: Floats) -> Floats:
    """The best areas that use all of the land, since the later year is known to have farmed it.

    Land that earns a rent is full, and one rise in all its crops' margins does not change how it is divided.
    """
    farms = supply.farms
    step = sum_by(farms.land, farms.area * farms.revenue, len(land)) / farms.land_area
    rise = np.zeros_like(land)
    for _ in range(_MOST_DOUBLINGS):
        allocation = allocate(supply, (margin_change + rise[farms.land])[:, None], land[:, None])
        rentless = (allocation.price[:, 0] <= 0) & (land > 0)
        if not rentless.any():
            return allocation.level[:, 0]
        rise[rentless] = (2 * rise + step)[rentless]
    names = listing(farms.regions[region] for region in np.unique(farms.land_region[rentless]))
    raise SolveError(f"the later land of {names} could not be filled. Check the units of its areas and costs.")
