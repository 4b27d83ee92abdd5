"""What should make a user distrust a curve from a trial, in words."""

import re

import numpy as np
from scipy.special import fdtri

from rcp.arrays import KG_PER_T
from rcp.estimation.trial_curves import MITSCHERLICH, PARAMETERS, Curve, Trial, covariance, is_step
from rcp.estimation.trial_intervals import optimum, t_quantile

CLEARLY_BETTER = 4  # in AICc: the better form is then over seven times as likely
# Beyond these lie only crops that are harvested fresh.
_MOST_T_HA, _MOST_KG_PER_KG = 25, 150
_FRESH = re.compile(
    "potato|beet|cane|cassava|yam|tomato|onion|cabbage|carrot|lettuce|cucumber|melon|vegetable|"
    "banana|apple|citrus|orange|fruit|silage|forage|fodder|grass|alfalfa|sweet",
    re.IGNORECASE,
)


def of_units(trial: Trial, quadratic: Curve, crop: str, label: str) -> list[str]:
    if _FRESH.search(crop):
        return []
    highest = trial.yields.max() / KG_PER_T
    response = quadratic.alpha + 2 * quadratic.beta * trial.rates.min()
    signs = []
    if highest > _MOST_T_HA:
        signs.append(f"yields reach {highest:,.0f} t/ha")
    if response > _MOST_KG_PER_KG:
        signs.append(f"the first kg of nitrogen adds {response:,.0f} kg of crop")
    if not signs:
        return []
    return [
        f"For {label}, {' and '.join(signs)}, which is implausible for a grain, pulse or oilseed. "
        "If yields are not in t/ha, give --yield-unit, such as q/ha or kg/ha."
    ]


def of_optimum(trial: Trial, curve: Curve, ratio: float, confidence: float, high: float, label: str) -> list[str]:
    """`high` is the upper end of the profile interval."""
    best = optimum(curve, ratio)
    curvature = curve.k if curve.form == MITSCHERLICH else -curve.beta
    margin = t_quantile(trial.freedom, confidence) * np.sqrt(covariance(trial, curve)[-1, -1])
    if np.isinf(best):
        return [f"Free nitrogen has no optimum on the Mitscherlich curve for {label}, which never stops rising."]
    if np.isinf(high) or (np.isnan(high) and curvature < margin):
        unbounded = ": its interval is unbounded above" if np.isinf(high) else ""
        return [
            f"The curvature for {label} cannot be told from zero, so its optimum is not to be relied on{unbounded}."
        ]
    if best <= 0:
        why = (
            "yield falls from the first kg."
            if curve.alpha <= 0
            else "nitrogen never pays. Is the crop's price per tonne?"
        )
        return [f"The optimum for {label} is no nitrogen at all: {why}"]
    if best > trial.rates.max():
        return [f"The optimum for {label} lies above the highest rate tried, {trial.rates.max():g} kg/ha."]
    return []


def of_form(form: str, criteria: dict[str, float], label: str) -> list[str]:
    """`criteria` has the AICc of each form that has an optimum."""
    best = min(criteria, key=lambda one: criteria[one])
    lead = criteria[form] - criteria[best]
    if lead > CLEARLY_BETTER:
        return [
            f"For {label}, the {best} form fits clearly better than the {form} (its AICc is lower by {lead:.1f}). "
            f"To use it, give --form {best}."
        ]
    return []


def why_no_prior(trial: Trial, curve: Curve, confidence: float) -> str:
    """Empty if the curve can serve as a prior. Prices play no part: a study has its own."""
    lowest, middling = curve.yields(np.array([trial.rates.min(), trial.rates.mean()]))
    if not _beats_chance(trial, curve, confidence):
        return "the trial is flat, with no rise in yield that can be told from chance"
    if middling <= lowest:
        return "yield falls with nitrogen"
    if is_step(trial, curve):
        return f"yield is already level at {trial.second_rate:g} kg/ha, so the trial does not show how the curve bends"
    return ""


def _beats_chance(trial: Trial, curve: Curve, confidence: float) -> bool:
    """By the F test of the curve or, as that is weak with few plots, the t test of a straight line."""
    residual, slopes = trial.squares(curve), PARAMETERS - 1
    if (trial.total_squares - residual) / slopes > fdtri(slopes, trial.freedom, confidence) * residual / trial.freedom:
        return True
    correlation, freedom = np.corrcoef(trial.rates, trial.yields)[0, 1], len(trial.rates) - 2
    return bool(correlation * np.sqrt(freedom) > t_quantile(freedom, confidence) * np.sqrt(1 - correlation**2))
