"""Least-squares curves of yield y on nitrogen n, both in kg/ha.

    quadratic           y = gamma + alpha n + beta n²
    quadratic-plateau   the same up to its peak, and level from there
    mitscherlich        y = gamma + (alpha / k) (1 - exp(-k n))

The last two are y = gamma + alpha shape(n, bend), where the bend is k, or 1 over the rate at the peak. For a given
bend that is a linear regression. So only the bend is searched for, over its whole range, with no starting value.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rcp.arrays import Floats

QUADRATIC, PLATEAU, MITSCHERLICH = FORMS = ("quadratic", "quadratic-plateau", "mitscherlich")
PARAMETERS = 3  # of every form
# At a rate of this over the bend, a curve has no more to give.
_LEVEL_AT = {PLATEAU: 1.0, MITSCHERLICH: 15.0}


@dataclass(frozen=True)
class Curve:
    form: str
    gamma: float
    alpha: float
    beta: float = np.nan
    k: float = np.nan

    @property
    def bend(self) -> float:
        if self.form == MITSCHERLICH:
            return self.k
        return -2 * self.beta / self.alpha if self.alpha else 0.0

    def yields(self, rates: Floats) -> Floats:
        if self.form == QUADRATIC:
            return np.asarray(self.gamma + self.alpha * rates + self.beta * rates**2)
        if not self.bend:
            return self.gamma + self.alpha * rates
        return self.gamma + self.alpha * _shape(self.form, rates, np.array(self.bend))

    def derivatives(self, rates: Floats) -> Floats:
        """Of each rate's yield, by gamma, by alpha, and by beta or k."""
        if self.form == MITSCHERLICH:
            shape = _shape(self.form, rates, np.array(self.k))
            by_k = self.alpha * (rates * np.exp(-self.k * rates) - shape) / self.k
            return np.column_stack([np.ones_like(rates), shape, by_k])
        if self.form == PLATEAU:
            rates = np.minimum(rates, 1 / self.bend)
        return np.column_stack([np.ones_like(rates), rates, rates**2])


@dataclass(frozen=True)
class Trial:
    """The plots of one curve."""

    rates: Floats
    yields: Floats

    @property
    def freedom(self) -> int:
        return len(self.rates) - PARAMETERS

    @property
    def second_rate(self) -> float:
        return float(np.unique(self.rates)[1])

    @property
    def total_squares(self) -> float:
        return float(np.sum((self.yields - self.yields.mean()) ** 2))

    def squares(self, curve: Curve) -> float:
        """The sum of squared residuals."""
        return float(np.sum((self.yields - curve.yields(self.rates)) ** 2))

    def step_bend(self, form: str) -> float:
        """From this bend on, the whole response lies below the second rate, and all bends fit alike."""
        return _LEVEL_AT[form] / self.second_rate

    def bends(self, form: str) -> Floats:
        """From a straight line to a step."""
        sharpest = 1e3 * self.step_bend(form)
        if self.rates.min() > 0:
            # Any sharper, and the curve would be level on every plot.
            sharpest = min(sharpest, 0.9999 * _LEVEL_AT[form] / self.rates.min())
        return np.geomspace(1e-6 / self.rates.max(), sharpest, 600)

    def regress(self, form: str, bends: Floats) -> tuple[Floats, Floats, Floats]:
        """For each bend: the best alpha, the squared residuals, and what they grow by per squared change in alpha."""
        shapes = _shape(form, self.rates, bends[:, None])
        shapes = shapes - shapes.mean(axis=1, keepdims=True)
        yields = self.yields - self.yields.mean()
        spread = np.sum(shapes**2, axis=1)
        alpha = shapes @ yields / spread
        return alpha, np.sum((yields - alpha[:, None] * shapes) ** 2, axis=1), spread


def _shape(form: str, rates: Floats, bend: Floats) -> Floats:
    if form == MITSCHERLICH:
        return -np.expm1(-bend * rates) / bend
    used = np.minimum(rates, 1 / bend)
    return np.asarray(used - bend * used**2 / 2)


def least(function: Callable[[Floats], Floats], grid: Floats) -> tuple[float, float]:
    """Where a function is least, and its value: the best of a grid, then of ever finer grids around that.

    Unlike a bracketing method, this is not misled where the function is level or infinite.
    """
    for _ in range(9):
        values = function(grid)
        best = int(np.argmin(values))
        point = grid[best]
        left, right = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        grid = np.union1d(np.linspace(left, point, 16), np.linspace(point, right, 16))
    return float(point), float(values[best])


def fit_curve(trial: Trial, form: str) -> Curve:
    """The quadratic is free to be convex or to fall. The others can at worst be straight or level."""
    if form == QUADRATIC:
        top = trial.rates.max()
        scaled = np.linalg.pinv(np.vander(trial.rates / top, PARAMETERS, increasing=True)) @ trial.yields
        return Curve(form, *map(float, scaled / top ** np.arange(PARAMETERS)))

    def squares(bends: Floats) -> Floats:
        alpha, residual, _ = trial.regress(form, bends)
        return np.where(alpha > 0, residual, trial.total_squares)

    bend = min(least(squares, trial.bends(form))[0], trial.step_bend(form))
    alpha = max(0.0, float(trial.regress(form, np.array([bend]))[0][0]))
    gamma = float(np.mean(trial.yields - alpha * _shape(form, trial.rates, np.array(bend))))
    if form == MITSCHERLICH:
        return Curve(form, gamma, alpha, k=bend)
    return Curve(form, gamma, alpha, beta=-alpha * bend / 2)


def is_concave(trial: Trial, curve: Curve) -> bool:
    """By more than rounding error."""
    top, rounding = trial.rates.max(), 1e-9 * trial.yields.max()
    if curve.form == QUADRATIC:
        return bool(-curve.beta * top**2 > rounding)
    return bool(curve.alpha * top > rounding and curve.bend * top > 1e-4)


def is_step(trial: Trial, curve: Curve) -> bool:
    return curve.form != QUADRATIC and curve.bend > 0.999 * trial.step_bend(curve.form)


def covariance(trial: Trial, curve: Curve) -> Floats:
    """Of gamma, alpha, and beta or k. A step has none, since any sharper bend fits as well."""
    if is_step(trial, curve):
        return np.full((PARAMETERS, PARAMETERS), np.nan)
    derivatives = curve.derivatives(trial.rates)
    scales = np.linalg.norm(derivatives, axis=0)
    solver = np.linalg.pinv(derivatives / scales) / scales[:, None]
    result: Floats = solver @ solver.T * trial.squares(curve) / trial.freedom
    return result


def aicc(trial: Trial, curve: Curve) -> float:
    """Akaike's criterion for small samples, with normal errors. It takes six plots."""
    plots, estimated = len(trial.rates), PARAMETERS + 1  # the variance too
    if plots <= estimated + 1:
        return np.nan
    # Exact fits must not be ranked by their rounding errors.
    variance = max(trial.squares(curve) / plots, (1e-6 * trial.yields.max()) ** 2)
    return float(plots * (np.log(2 * np.pi * variance) + 1) + 2 * estimated * plots / (plots - estimated - 1))
