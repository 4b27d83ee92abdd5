"""Find the posterior's mode by L-BFGS."""

import math

import numpy as np
from scipy.optimize import minimize

from rcp.arrays import Floats
from rcp.calibration.hpd import Posterior
from rcp.errors import SolveError
from rcp.progress import Tick, no_progress
from rcp.threads import single_threaded

# Remembered steps and most iterations of each attempt. Tight priors make narrow valleys, which need a long memory.
_ATTEMPTS = [(20, 500), (60, 2_000), *[(120, 5_000)] * 4]
_ACCEPTED_GRADIENT = 1e-3  # of the logarithm, once rounding allows no further step
_OUT_OF_BOUNDS = 50.0
_FINEST_TOLERANCE = 1e-9
_LARGE_MISFIT = 1e3  # the logarithm's gradient is smaller by this factor, so a coarse tolerance stops too soon
# Rounding in the objective hides a gradient much below this, and finding that out can double the time of the search.
_RESOLUTION, _MANY_REGIONS = 2e-8, 5_000


def find_mode(
    posterior: Posterior, start: Floats | None = None, tick: Tick = no_progress, tolerance: float = _FINEST_TOLERANCE
) -> Floats:
    """The parameters of greatest posterior density, searched from L = I or from `start`.

    `tolerance` is on the gradient. The base year is reproduced whatever it is.
    """

    def logarithm(at: Floats) -> tuple[float, Floats]:
        # The same minimum, but a step too far no longer returns a value that stalls the line search.
        try:
            value, gradient = posterior(at)
        except np.linalg.LinAlgError:
            value = math.inf
        if not math.isfinite(value):
            return _OUT_OF_BOUNDS, np.zeros_like(at)
        return math.log1p(value), gradient / (1 + value)

    enough = max(tolerance, _RESOLUTION) if posterior.regions >= _MANY_REGIONS else tolerance
    parameters = np.zeros(posterior.zones.size) if start is None else start
    with single_threaded(), np.errstate(all="ignore"):
        for memory, iterations in _ATTEMPTS:
            options = {"ftol": 0, "gtol": enough, "maxcor": memory, "maxiter": iterations, "maxls": 40}
            found = minimize(
                logarithm, parameters, jac=True, method="L-BFGS-B", options=options, callback=lambda _: tick(1)
            )
            parameters = found.x
            settled = found.nit < iterations and np.abs(found.jac).max() <= _ACCEPTED_GRADIENT
            if settled and found.fun != _OUT_OF_BOUNDS:
                if tolerance > _FINEST_TOLERANCE and found.fun > math.log(_LARGE_MISFIT):
                    return find_mode(posterior, parameters, tick)
                return np.asarray(parameters)
    raise SolveError(
        "The calibration did not converge. Look for a very small sd in priors/elasticities.csv or "
        "priors/responses.csv, or raise shrinkage in priors/calibration.toml."
    )
