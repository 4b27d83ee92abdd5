"""A study's crops on fixed land, which is all that another year's table can speak of."""

from dataclasses import replace

from rcp.study.sector import Sector
from rcp.study.study import Study

LEFT_OUT = "Animals, resources, rotations and the supply of land are left out, as other years do not give them."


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
