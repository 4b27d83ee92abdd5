"""Calibrate a study, and say how close the result comes to its priors."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from rcp.arrays import Floats
from rcp.calibration.hpd import Fitted, Zones
from rcp.calibration.relaxation import FAR, NARROWEST, PosteriorFit, fit_priors
from rcp.calibration.supply import Supply, build_supply
from rcp.calibration.targets import CalibrationTargets, by_zone_and_kind, read_targets
from rcp.display import fixed, notebook_html
from rcp.errors import Message, listing, warn
from rcp.farming.blocks import lay_out
from rcp.farming.farms import Farms
from rcp.farming.implied import curve_warnings, implied_by_curves
from rcp.progress import Tick, no_progress
from rcp.study.schema import ALL
from rcp.study.study import Study
from rcp.threads import single_threaded

_WIDENED = "A tiny sd that could not be met was widened, so as not to spoil the rest of the fit."


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A study whose programmes reproduce its base year. `calibrate` makes one.

    Attributes
    ----------
    study : Study
        What it was calibrated on.
    elasticities : DataFrame
        The % change in a crop's area for a 1% rise in its price, in the nation and in each zone: `prior`, `fitted`
        and `prior_sd`.
    warnings : tuple of str
        The warnings that the calibration raised.
    """

    study: Study
    elasticities: pd.DataFrame
    warnings: tuple[Message, ...]
    _supply: Supply
    _targets: CalibrationTargets
    _parameters: Floats
    _fitted: Fitted
    _curves: pd.DataFrame | None  # what the yield curves imply

    def __repr__(self) -> str:
        return f"Calibrated model of {self.study!r}"

    def _repr_html_(self) -> str:
        national = self.elasticities[self.elasticities["place_level"] == "nation"].set_index("crop")
        lines = ["National elasticity of area to the crop's own price.", *self.warnings]
        return notebook_html(repr(self), lines, national[["prior", "fitted"]])


def require_model(model: object) -> None:
    if not isinstance(model, Model):
        raise TypeError(f"expected a Model, not a {type(model).__name__}: get one with rcp.calibrate(rcp.load_study())")


def calibrate(study: Study, *, progress: Tick = no_progress) -> Model:
    """Fit the behavioural costs to the study's priors, so that its base year is the farmers' optimum.

    Parameters
    ----------
    study : Study
        From `load_study`.
    progress : callable, optional
        Called with 1 after each iteration of the search.

    Returns
    -------
    Model
        For `run`, `sweep`, `uncertainty` and `backcast`. Its `elasticities`, which have no unit, show the fit.

    Raises
    ------
    SolveError
        If the search does not converge.

    Examples
    --------
    >>> import rcp
    >>> model = rcp.calibrate(rcp.load_study())
    >>> list(model.elasticities.columns)
    ['place_level', 'place', 'crop', 'prior', 'fitted', 'prior_sd']
    """
    farms = Farms.of(study)
    blocks, given = lay_out(farms), read_targets(study, farms)
    if farms.techniques:
        given = replace(given, centre=Zones(farms).centre(study._priors.technique_correlation))
    with single_threaded():
        fit = fit_priors(farms, blocks, given, progress)
        supply = build_supply(farms, blocks, fit.posterior, fit.parameters)
    table = _elasticities(farms, given, fit.fitted)
    messages = _out_of_reach(table, bool(given.responses), widened=fit.targets is not given)
    if fit.targets is not given:
        messages += _responses_out_of_reach(farms, given, fit)
    curves = implied_by_curves(farms)
    messages += curve_warnings(curves, study.crops)
    warn(messages)
    return Model(study, table, messages, supply, fit.targets, fit.parameters, fit.fitted, curves)


def _elasticities(farms: Farms, targets: CalibrationTargets, fitted: Fitted) -> pd.DataFrame:
    crops = len(farms.kinds)
    grown = np.append(np.ones(crops, dtype=bool), by_zone_and_kind(farms, farms.level) > 0)
    table = pd.DataFrame(
        {
            "place_level": np.repeat(["nation", *["zone"] * len(farms.zones)], crops),
            "place": np.repeat([ALL, *farms.zones], crops),
            "crop": farms.kinds * (1 + len(farms.zones)),
            "prior": np.append(targets.national.mean, targets.zonal.mean),
            "fitted": np.append(fitted.national, fitted.zonal),
            "prior_sd": np.append(targets.national.sd, targets.zonal.sd),
        }
    )
    return table[grown].reset_index(drop=True)


def _out_of_reach(table: pd.DataFrame, has_responses: bool, widened: bool) -> tuple[Message, ...]:
    sd = np.maximum(table["prior_sd"], NARROWEST * table["prior"]) if widened else table["prior_sd"]
    far = table[(table["fitted"] - table["prior"]).abs() > FAR * sd]
    if far.empty:
        return ()
    if table["place"][table["place_level"] == "zone"].nunique() == 1:
        far = far.drop_duplicates(["crop", "prior"])
    cases = [
        f"{crop}{'' if place == ALL else f' in {place}'} ({fixed(fitted)} against {prior:.2f})"
        for place, crop, prior, fitted in far[["place", "crop", "prior", "fitted"]].itertuples(index=False)
    ]
    reason = "A crop that fills most of its land cannot expand much, and one alone on it cannot move."
    if has_responses:
        reason = "The responses in the priors pull it there, or the crop has little room on its land."
    if widened:
        reason += f" {_WIDENED}"
    text = f"The fitted elasticity is over {FAR} sd from its prior for {listing(cases, 6)}. {reason}"
    return (Message("elasticity_far_from_prior", text, crops=far["crop"].unique().tolist()),)


def _responses_out_of_reach(farms: Farms, given: CalibrationTargets, fit: PosteriorFit) -> tuple[Message, ...]:
    cases = []
    for asked, used, fitted in zip(given.responses, fit.targets.responses, fit.fitted.responses, strict=True):
        mean, sd = used.observed.mean, used.observed.sd
        for crop in np.flatnonzero((sd > asked.observed.sd) & (np.abs(fitted - mean) > FAR * sd)):
            cases.append(
                f"{farms.kinds[crop]} under {used.scenario} ({fixed(fitted[crop])}% against {mean[crop]:.2f}%)"
            )
    if not cases:
        return ()
    text = f"The fitted response is over {FAR} sd from the observed one for {listing(cases, 6)}. {_WIDENED}"
    return (Message("response_far_from_observed", text, responses=len(cases)),)
