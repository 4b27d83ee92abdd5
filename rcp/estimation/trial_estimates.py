"""One trial's rows of results: the curve of the chosen form in full, and every form beside it."""

from dataclasses import asdict
from typing import Any

import numpy as np

from rcp.errors import InputError, refuse, warn
from rcp.estimation import trial_doubts as doubts
from rcp.estimation.trial_curves import (
    FORMS,
    MITSCHERLICH,
    PARAMETERS,
    QUADRATIC,
    Curve,
    Trial,
    aicc,
    covariance,
    fit_curve,
    is_concave,
)
from rcp.estimation.trial_intervals import optimum, optimum_error, profile_interval, t_quantile

Row = dict[str, Any]


def estimate(trial: Trial, form: str, ratio: float, confidence: float, crop: str, label: str) -> tuple[Row, list[Row]]:
    """Warns of what is doubtful, and refuses a curve with no optimum. `ratio` is NaN without prices."""
    if len(set(trial.rates)) < PARAMETERS or trial.freedom < 1:
        raise refuse("it takes three different rates and four plots", "Add plots, or merge zones.")
    curves = {one: fit_curve(trial, one) for one in FORMS}
    concave = [one for one in FORMS if is_concave(trial, curves[one])]
    if form not in concave:
        raise _not_concave(trial, curves[form], concave)
    compared = {one: _compared(trial, curve, ratio, confidence) for one, curve in curves.items()}
    lowest = min(row["aicc"] for row in compared.values())
    chosen = _in_full(trial, curves[form], ratio, confidence, compared[form])

    warn(doubts.of_units(trial, curves[QUADRATIC], crop, label))
    warn(doubts.of_optimum(trial, curves[form], ratio, confidence, chosen["profile_high"], label))
    warn(doubts.of_form(form, {one: compared[one]["aicc"] for one in concave}, label))
    if reason := chosen["no_prior_because"]:
        warn([f"The curve for {label} is not passed on as a prior: {reason}."])
    return chosen, [row | {"aicc_above_best": row["aicc"] - lowest} for row in compared.values()]


def _not_concave(trial: Trial, curve: Curve, concave: list[str]) -> InputError:
    if curve.form == QUADRATIC:
        detail = f"beta = {curve.beta:.3g}, standard error {np.sqrt(covariance(trial, curve)[-1, -1]):.2g}"
    else:
        detail = f"the best {curve.form} curve is {'a straight line' if curve.alpha > 0 else 'flat'}"
    remedy = "Add plots at higher rates, where yield levels off."
    if curve.yields(trial.rates.max(keepdims=True)) <= curve.yields(trial.rates.min(keepdims=True)):
        remedy = "Yield does not rise with nitrogen in these plots."
    elif concave:
        remedy += f" Or try --form {concave[0]}."
    return refuse(f"it is not concave ({detail}), so it has no optimum", remedy)


def _compared(trial: Trial, curve: Curve, ratio: float, confidence: float) -> Row:
    best = low = high = np.nan
    if is_concave(trial, curve):
        best = np.maximum(0, optimum(curve, ratio))
        low, high = profile_interval(trial, curve, ratio, confidence)
    return asdict(curve) | {
        "optimum_kg_ha": best,
        "profile_low": low,
        "profile_high": high,
        "residual_sd_kg_ha": np.sqrt(trial.squares(curve) / trial.freedom),
        "aicc": aicc(trial, curve),
    }


def _in_full(trial: Trial, curve: Curve, ratio: float, confidence: float, compared: Row) -> Row:
    gamma_error, alpha_error, last_error = np.sqrt(np.diag(covariance(trial, curve)))
    beta_error, k_error = (np.nan, last_error) if curve.form == MITSCHERLICH else (last_error, np.nan)
    best, error = optimum(curve, ratio), optimum_error(trial, curve, ratio)
    margin = t_quantile(trial.freedom, confidence) * error
    return {
        "plots": len(trial.rates),
        "gamma": curve.gamma,
        "alpha": curve.alpha,
        "beta": curve.beta,
        "gamma_se": gamma_error,
        "alpha_se": alpha_error,
        "beta_se": beta_error,
        "r2": 1 - trial.squares(curve) / trial.total_squares,
        "optimum_kg_ha": compared["optimum_kg_ha"],
        "optimum_se": error,
        "optimum_low": np.maximum(0, best - margin),
        "optimum_high": np.maximum(0, best + margin),
        "confidence": confidence,
        "form": curve.form,
        "k": curve.k,
        "k_se": k_error,
        **{name: compared[name] for name in ("residual_sd_kg_ha", "aicc", "profile_low", "profile_high")},
        "no_prior_because": doubts.why_no_prior(trial, curve, confidence),
    }
