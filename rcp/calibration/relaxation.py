"""Keep a prior with a tiny sd from spoiling the fit of the others.

If it cannot be met, its misfit dwarfs theirs, and the search stops before it has fitted them. If it can only just
be met, it drags the crops that share its land to absurd elasticities, or leaves a valley too narrow to follow.
Such an sd is widened, but only once the fit to the priors as given has proved unsound.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from rcp.arrays import Floats
from rcp.calibration.hpd import Fitted, Posterior
from rcp.calibration.search import fit_mode
from rcp.calibration.targets import CalibrationTarget, CalibrationTargets
from rcp.errors import SolveError
from rcp.farming.blocks import Block
from rcp.farming.farms import Farms
from rcp.progress import Tick

FAR = 2  # standard deviations
# Standard deviations, as shares of a target's size.
NARROWEST = 0.001
_TINY = 0.01
_WIDE = 0.1
_DROWNING_MISFIT = 1e6  # beyond it, the other elasticities go wrong in their fifth digit
_DRAGGED = 10  # standard deviations
_REGIONS_PER_THREAD, _MOST_THREADS = 2_500, 8


@dataclass(frozen=True)
class PosteriorFit:
    targets: CalibrationTargets  # those that were fitted, with any sd that had to be widened
    posterior: Posterior
    parameters: Floats
    fitted: Fitted


def _threads(regions: int) -> int:
    if regions < 2 * _REGIONS_PER_THREAD:
        return 1
    from joblib import cpu_count  # it knows a container's share of the cores

    return int(min(cpu_count(), regions // _REGIONS_PER_THREAD, _MOST_THREADS))


def fit_priors(farms: Farms, blocks: list[Block], given: CalibrationTargets, tick: Tick) -> PosteriorFit:
    def fit(targets: CalibrationTargets, start: Floats | None = None) -> PosteriorFit:
        posterior = Posterior(farms, blocks, targets, _threads(len(farms.regions)))
        return PosteriorFit(targets, posterior, *fit_mode(posterior, start, tick))

    if not any(np.any(target.sd < _TINY * size) for target, size in _with_sizes(given)):
        return fit(given)
    with suppress(SolveError):
        if _is_sound(exact := fit(given)):
            return exact
    loose = fit(_widened(given, lambda *_: _WIDE))
    reached = [loose.fitted.national, loose.fitted.zonal, *loose.fitted.responses]

    def by_reach(position: int, target: CalibrationTarget, size: Floats) -> Floats:
        return np.where(np.abs(reached[position] - target.mean) > FAR * _WIDE * size, _WIDE, NARROWEST)

    with suppress(SolveError):
        return fit(_widened(given, by_reach), loose.parameters)
    return loose


def _with_sizes(targets: CalibrationTargets) -> Sequence[tuple[CalibrationTarget, Floats]]:
    """An elasticity's size is its mean. A response can be zero, so its size is at least one percentage point."""
    elasticities = [(prior, prior.mean) for prior in (targets.national, targets.zonal)]
    return elasticities + [
        (response.observed, np.maximum(1, np.abs(response.observed.mean))) for response in targets.responses
    ]


def _is_sound(fit: PosteriorFit) -> bool:
    for target, fitted in ((fit.targets.national, fit.fitted.national), (fit.targets.zonal, fit.fitted.zonal)):
        if np.any(fitted - target.mean > np.maximum(_DRAGGED * target.sd, target.mean / 2)):
            return False
    return fit.posterior(fit.parameters)[0] <= _DROWNING_MISFIT


def _widened(
    targets: CalibrationTargets, share: Callable[[int, CalibrationTarget, Floats], Floats | float]
) -> CalibrationTargets:
    """Each tiny sd becomes at least `share` of its target's size."""
    national, zonal, *observed = (
        replace(one, sd=np.where(one.sd < _TINY * size, np.maximum(one.sd, share(position, one, size) * size), one.sd))
        for position, (one, size) in enumerate(_with_sizes(targets))
    )
    responses = tuple(replace(one, observed=new) for one, new in zip(targets.responses, observed, strict=True))
    return replace(targets, national=national, zonal=zonal, responses=responses)
