"""Least-squares curves of yield y on nitrogen n, both in kg/ha, and their economic optimum.

    quadratic           y = gamma + alpha n + beta n²
    quadratic-plateau   the same up to its peak, and level from there
    mitscherlich        y = gamma + (alpha / k) (1 - exp(-k n))

The last two are y = gamma + alpha shape(n, d). The rate of decay d says how fast the slope falls: it is k, or 1 over
the nitrogen at the peak. For a given d the fit is a linear regression, so only d is searched for, over its whole range
and with no starting value.

The economic optimum is where a curve's slope equals the price ratio, in kg of crop per kg of nitrogen.

The profile-likelihood interval spans the optima of all curves of the form whose squared residuals are at most
S (1 + F / (plots - 3)). S is the best curve's, and F the quantile of F(1, plots - 3), which is Student's t squared.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from rcp.arrays import Floats

QUADRATIC, PLATEAU, MITSCHERLICH = FORMS = ("quadratic", "quadratic-plateau", "mitscherlich")
PARAMETERS = 3  # of every form
# A curve is level once nitrogen times its rate of decay reaches this.
_LEVEL_AT = {PLATEAU: 1.0, MITSCHERLICH: 15.0}


@dataclass(frozen=True)
class Curve:
    form: str
    gamma: float
    alpha: float
    beta: float = np.nan
    k: float = np.nan

    @property
    def decay(self) -> float:
        if self.form == MITSCHERLICH:
            return self.k
        return -2 * self.beta / self.alpha if self.alpha else 0.0

    def yields(self, rates: Floats) -> Floats:
        if self.form == QUADRATIC:
            return np.asarray(self.gamma + self.alpha * rates + self.beta * rates**2)
        if not self.decay:
            return self.gamma + self.alpha * rates
        return self.gamma + self.alpha * _shape(self.form, rates, np.array(self.decay))

    def derivatives(self, rates: Floats) -> Floats:
        """The derivatives of each rate's yield by gamma, by alpha, and by beta or k."""
        if self.form == MITSCHERLICH:
            shape = _shape(self.form, rates, np.array(self.k))
            by_k = self.alpha * (rates * np.exp(-self.k * rates) - shape) / self.k
            return np.column_stack([np.ones_like(rates), shape, by_k])
        if self.form == PLATEAU:
            rates = np.minimum(rates, 1 / self.decay)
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

    def step_decay(self, form: str) -> float:
        """The rate of decay from which the curve is a step below the second dose, and any faster one fits alike."""
        return _LEVEL_AT[form] / self.second_rate

    def decays(self, form: str) -> Floats:
        """The rates of decay to try, from a straight line to a step."""
        sharpest = 1e3 * self.step_decay(form)
        if self.rates.min() > 0:
            # Any sharper, and the curve would be level on every plot.
            sharpest = min(sharpest, 0.9999 * _LEVEL_AT[form] / self.rates.min())
        return np.geomspace(1e-6 / self.rates.max(), sharpest, 600)

    def regress(self, form: str, decays: Floats) -> tuple[Floats, Floats, Floats]:
        """By rate of decay: the best alpha, the squared residuals, and their growth per squared change in alpha."""
        shapes = _shape(form, self.rates, decays[:, None])
        shapes = shapes - shapes.mean(axis=1, keepdims=True)
        yields = self.yields - self.yields.mean()
        spread = np.sum(shapes**2, axis=1)
        alpha = shapes @ yields / spread
        return alpha, np.sum((yields - alpha[:, None] * shapes) ** 2, axis=1), spread


def _shape(form: str, rates: Floats, decay: Floats) -> Floats:
    if form == MITSCHERLICH:
        return -np.expm1(-decay * rates) / decay
    used = np.minimum(rates, 1 / decay)
    return np.asarray(used - decay * used**2 / 2)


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
    """The least-squares curve. A quadratic may be convex or fall; the others are at worst straight or level."""
    if form == QUADRATIC:
        top = trial.rates.max()
        scaled = np.linalg.pinv(np.vander(trial.rates / top, PARAMETERS, increasing=True)) @ trial.yields
        return Curve(form, *map(float, scaled / top ** np.arange(PARAMETERS)))

    def squares(decays: Floats) -> Floats:
        alpha, residual, _ = trial.regress(form, decays)
        return np.where(alpha > 0, residual, trial.total_squares)

    decay = min(least(squares, trial.decays(form))[0], trial.step_decay(form))
    alpha = max(0.0, float(trial.regress(form, np.array([decay]))[0][0]))
    gamma = float(np.mean(trial.yields - alpha * _shape(form, trial.rates, np.array(decay))))
    if form == MITSCHERLICH:
        return Curve(form, gamma, alpha, k=decay)
    return Curve(form, gamma, alpha, beta=-alpha * decay / 2)


def is_concave(trial: Trial, curve: Curve) -> bool:
    """Whether the curve is concave by more than rounding error."""
    top, rounding = trial.rates.max(), 1e-9 * trial.yields.max()
    if curve.form == QUADRATIC:
        return bool(-curve.beta * top**2 > rounding)
    return bool(curve.alpha * top > rounding and curve.decay * top > 1e-4)


def is_step(trial: Trial, curve: Curve) -> bool:
    return curve.form != QUADRATIC and curve.decay > 0.999 * trial.step_decay(curve.form)


def covariance(trial: Trial, curve: Curve) -> Floats:
    """The covariance of gamma, alpha, and beta or k. A step has none, since any sharper step fits as well."""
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


def t_quantile(freedom: int, confidence: float) -> float:
    return float(stdtrit(freedom, (1 + confidence) / 2))


def optimum(curve: Curve, ratio: float) -> float:
    """The best rate: below zero where nitrogen never pays, and infinite for free nitrogen on a Mitscherlich curve."""
    if curve.form != MITSCHERLICH:
        return (ratio - curve.alpha) / (2 * curve.beta)
    return np.inf if ratio == 0 else float(np.log(curve.alpha / ratio) / curve.k)


def optimum_error(trial: Trial, curve: Curve, ratio: float) -> float:
    """The standard error by the delta method, for Wald's interval."""
    best = optimum(curve, ratio)
    if not np.isfinite(best):
        return np.nan
    if curve.form == MITSCHERLICH:
        gradient = np.array([0, 1 / curve.alpha, -best]) / curve.k
    else:
        gradient = np.array([0, -0.5, -best]) / curve.beta
    return float(np.sqrt(gradient @ covariance(trial, curve) @ gradient))


def profile_interval(trial: Trial, curve: Curve, ratio: float, confidence: float) -> tuple[float, float]:
    """The optimum's interval in kg/ha. Its upper end is infinite where the plots allow nitrogen always to pay."""
    best = max(optimum(curve, ratio), 0.0)
    if np.isnan(ratio) or np.isinf(best):
        return np.nan, np.nan
    ends = _fieller if curve.form == QUADRATIC else _search
    low, high = ends(trial, curve, ratio, t_quantile(trial.freedom, confidence))
    return max(0.0, min(low, best)), max(high, best)


def _fieller(trial: Trial, curve: Curve, ratio: float, quantile: float) -> tuple[float, float]:
    """Fieller's interval for a quadratic, whose ends solve (slope - ratio)² = t² variance(slope)."""
    best = optimum(curve, ratio)
    (of_alpha, of_both), (_, of_beta) = quantile**2 * covariance(trial, curve)[1:, 1:]
    # The equation is square d² - 2 linear d - constant = 0, in the distance d from the optimum.
    square = 4 * (curve.beta**2 - of_beta)
    linear = 2 * of_both + 4 * best * of_beta
    constant = of_alpha + 4 * best * of_both + 4 * best**2 * of_beta
    discriminant = linear**2 + square * constant
    if square > 0:
        root = np.sqrt(max(discriminant, 0))
        return float(best + (linear - root) / square), float(best + (linear + root) / square)
    # Convex curves fit too, and on those enough nitrogen always pays.
    if discriminant < 0 or linear <= 0:
        return 0.0, np.inf
    return float(best - constant / (linear + np.sqrt(discriminant))), np.inf


def _search(trial: Trial, curve: Curve, ratio: float, quantile: float) -> tuple[float, float]:
    """The interval's ends, by a search over the rate of decay. At each, the optimum rises with alpha."""
    cut_off = trial.squares(curve) * (1 + quantile**2 / trial.freedom)

    def furthest(decays: Floats, side: int) -> Floats:
        """The lowest (side -1) or highest (side 1) optimum allowed at each rate of decay; NaN if no curve is."""
        alpha, squares, spread = trial.regress(curve.form, decays)
        reach = np.sqrt(np.maximum(cut_off - squares, 0) / spread)
        allowed = (squares <= cut_off) & (alpha + reach >= 0)
        alpha = alpha + side * reach
        slope_left = np.divide(ratio, alpha, out=np.ones_like(alpha), where=alpha > ratio)
        rates = (-np.log(slope_left) if curve.form == MITSCHERLICH else 1 - slope_left) / decays
        return np.where(allowed, rates, np.nan)

    decays = np.union1d(trial.decays(curve.form), [curve.decay])
    low = least(lambda some: np.nan_to_num(furthest(some, -1), nan=np.inf), decays)[1]
    high = -least(lambda some: np.nan_to_num(-furthest(some, 1), nan=np.inf), decays)[1]
    straight, step = furthest(decays[[0, -1]], 1)
    if straight > 0:
        high = np.inf
    if not np.isnan(step):
        low = min(low, float(trial.rates.min()))
    return low, high
