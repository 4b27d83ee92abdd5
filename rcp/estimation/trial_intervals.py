"""The economic optimum, where a curve's slope equals the price ratio (kg of crop per kg N), and its intervals.

The profile-likelihood interval spans the optima of all curves of the form whose squared residuals are at most
S (1 + F / (plots - 3)). S is the best curve's, and F the quantile of F(1, plots - 3), which is Student's t squared.
"""

import numpy as np
from scipy.special import stdtrit

from rcp.arrays import Floats
from rcp.estimation.trial_curves import MITSCHERLICH, QUADRATIC, Curve, Trial, covariance, least


def t_quantile(freedom: int, confidence: float) -> float:
    return float(stdtrit(freedom, (1 + confidence) / 2))


def optimum(curve: Curve, ratio: float) -> float:
    """Below zero where nitrogen never pays, and infinite for free nitrogen on a Mitscherlich curve."""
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
    """In kg/ha, from zero or more. Its upper end is infinite where the plots allow nitrogen to pay at every rate."""
    best = max(optimum(curve, ratio), 0.0)
    if np.isnan(ratio) or np.isinf(best):
        return np.nan, np.nan
    ends = _fieller if curve.form == QUADRATIC else _search
    low, high = ends(trial, curve, ratio, t_quantile(trial.freedom, confidence))
    return max(0.0, min(low, best)), max(high, best)


def _fieller(trial: Trial, curve: Curve, ratio: float, quantile: float) -> tuple[float, float]:
    """A quadratic is linear in its coefficients, so the ends solve (slope - ratio)² = t² variance(slope)."""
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
    """At a given bend the optimum rises with alpha, whose allowed range is known. That leaves the bend to search."""
    cut_off = trial.squares(curve) * (1 + quantile**2 / trial.freedom)

    def furthest(bends: Floats, side: int) -> Floats:
        """The lowest (side -1) or highest (side 1) optimum allowed at each bend; NaN if no curve is."""
        alpha, squares, spread = trial.regress(curve.form, bends)
        reach = np.sqrt(np.maximum(cut_off - squares, 0) / spread)
        allowed = (squares <= cut_off) & (alpha + reach >= 0)
        alpha = alpha + side * reach
        slope_left = np.divide(ratio, alpha, out=np.ones_like(alpha), where=alpha > ratio)
        rates = (-np.log(slope_left) if curve.form == MITSCHERLICH else 1 - slope_left) / bends
        return np.where(allowed, rates, np.nan)

    bends = np.union1d(trial.bends(curve.form), [curve.bend])
    low = least(lambda some: np.nan_to_num(furthest(some, -1), nan=np.inf), bends)[1]
    high = -least(lambda some: np.nan_to_num(-furthest(some, 1), nan=np.inf), bends)[1]
    straight, step = furthest(bends[[0, -1]], 1)
    if straight > 0:
        high = np.inf
    if not np.isnan(step):
        low = min(low, float(trial.rates.min()))
    return low, high
