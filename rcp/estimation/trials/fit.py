"""Estimate nitrogen curves from field trials, compare their forms, and pass them on as priors.

Yields are read in t/ha; the coefficients are for kg/ha, as priors/nitrogen.csv wants them.
"""

import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import fdtri

from rcp.arrays import KG_PER_T
from rcp.display import notebook_html
from rcp.errors import InputError, Message, argument, listing, refuse, warn
from rcp.estimation.trials.curves import (
    FORMS,
    MITSCHERLICH,
    PARAMETERS,
    PLATEAU,
    QUADRATIC,
    Curve,
    Trial,
    aicc,
    covariance,
    fit_curve,
    is_concave,
    is_step,
    optimum,
    optimum_error,
    profile_interval,
    t_quantile,
)
from rcp.estimation.trials.reading import KEYS, Stated, read_plots
from rcp.study.inputs import NITROGEN

# Warnings

CLEARLY_BETTER = 4  # in AICc: the better form is then over seven times as likely
# Beyond these lie only crops that are harvested fresh.
_MOST_T_HA, _MOST_KG_PER_KG = 25, 150
_FRESH = re.compile(
    "potato|beet|cane|cassava|yam|tomato|onion|cabbage|carrot|lettuce|cucumber|melon|vegetable|"
    "banana|apple|citrus|orange|fruit|silage|forage|fodder|grass|alfalfa|sweet",
    re.IGNORECASE,
)


def _unit_warnings(trial: Trial, quadratic: Curve, crop: str, label: str) -> list[Message]:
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
    text = (
        f"For {label}, {' and '.join(signs)}, which is implausible for a grain, pulse or oilseed. "
        f"If yields are not in t/ha, give {argument('yield_unit')}, such as q/ha or kg/ha."
    )
    return [Message("trial_yields_implausible", text, curve=label, yield_t_ha=float(highest), slope=float(response))]


def _optimum_warnings(
    trial: Trial, curve: Curve, ratio: float, confidence: float, high: float, label: str
) -> list[Message]:
    """Warnings about the optimum. `high` is the upper end of the profile interval."""
    best = optimum(curve, ratio)
    curvature = curve.k if curve.form == MITSCHERLICH else -curve.beta
    margin = t_quantile(trial.freedom, confidence) * np.sqrt(covariance(trial, curve)[-1, -1])
    if np.isinf(best):
        text = f"Free nitrogen has no optimum on the Mitscherlich curve for {label}, which never stops rising."
        return [Message("free_nitrogen_without_optimum", text, curve=label)]
    if np.isinf(high) or (np.isnan(high) and curvature < margin):
        unbounded = ": its interval is unbounded above" if np.isinf(high) else ""
        text = f"The curvature for {label} cannot be told from zero, so its optimum is not to be relied on{unbounded}."
        return [Message("curvature_insignificant", text, curve=label, unbounded=bool(unbounded))]
    if best <= 0:
        why = (
            "yield falls from the first kg."
            if curve.alpha <= 0
            else "nitrogen never pays. Is the crop's price per tonne?"
        )
        return [Message("optimum_at_zero", f"The optimum for {label} is no nitrogen at all: {why}", curve=label)]
    if best > (top := float(trial.rates.max())):
        text = f"The optimum for {label} lies above the highest rate tried, {top:g} kg/ha."
        return [Message("optimum_beyond_trial", text, curve=label, optimum_kg_ha=float(best), highest_kg_ha=top)]
    return []


def _form_warnings(form: str, criteria: dict[str, float], label: str) -> list[Message]:
    """A warning if another form fits better. `criteria` has the AICc of each form that has an optimum."""
    best = min(criteria, key=lambda name: criteria[name])
    lead = criteria[form] - criteria[best]
    if lead > CLEARLY_BETTER:
        text = (
            f"For {label}, the {best} form fits clearly better than the {form} (its AICc is lower by {lead:.1f}). "
            f"To use it, give {argument('form', best)}."
        )
        return [Message("other_form_fits_better", text, curve=label, form=form, best=best, aicc_lead=float(lead))]
    return []


def why_no_prior(trial: Trial, curve: Curve, confidence: float) -> str:
    """Why the curve cannot serve as a prior, or empty. Prices play no part: a study has its own."""
    lowest, middling = curve.yields(np.array([trial.rates.min(), trial.rates.mean()]))
    if not _beats_chance(trial, curve, confidence):
        return "the trial is flat, with no rise in yield that can be told from chance"
    if middling <= lowest:
        return "yield falls with nitrogen"
    if is_step(trial, curve):
        return f"yield is already level at {trial.second_rate:g} kg/ha, so the trial does not show how the curve bends"
    return ""


def _beats_chance(trial: Trial, curve: Curve, confidence: float) -> bool:
    """Whether yield responds: by the curve's F test or, as that is weak with few plots, a straight line's t test."""
    residual, slopes = trial.squares(curve), PARAMETERS - 1
    if (trial.total_squares - residual) / slopes > fdtri(slopes, trial.freedom, confidence) * residual / trial.freedom:
        return True
    correlation, freedom = np.corrcoef(trial.rates, trial.yields)[0, 1], len(trial.rates) - 2
    return bool(correlation * np.sqrt(freedom) > t_quantile(freedom, confidence) * np.sqrt(1 - correlation**2))


# One trial

Row = dict[str, Any]


def estimate(trial: Trial, form: str, ratio: float, confidence: float, crop: str, label: str) -> tuple[Row, list[Row]]:
    """One trial's results: the chosen form in full, and a row for every form.

    It refuses a curve with no optimum. `ratio` is NaN without prices.
    """
    if len(set(trial.rates)) < PARAMETERS or trial.freedom < 1:
        raise refuse("too_few_plots", "it takes three different rates and four plots", "Add plots, or merge zones.")
    curves = {name: fit_curve(trial, name) for name in FORMS}
    concave = [name for name in FORMS if is_concave(trial, curves[name])]
    if form not in concave:
        raise _not_concave(trial, curves[form], concave)
    compared = {name: _compared(trial, curve, ratio, confidence) for name, curve in curves.items()}
    lowest = min(row["aicc"] for row in compared.values())
    chosen = _in_full(trial, curves[form], ratio, confidence, compared[form])

    warn(_unit_warnings(trial, curves[QUADRATIC], crop, label))
    warn(_optimum_warnings(trial, curves[form], ratio, confidence, chosen["profile_high"], label))
    warn(_form_warnings(form, {name: compared[name]["aicc"] for name in concave}, label))
    if reason := chosen["no_prior_because"]:
        text = f"The curve for {label} is not passed on as a prior: {reason}."
        warn([Message("curve_gives_no_prior", text, curve=label)])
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
        remedy += f" Or try {argument('form', concave[0])}."
    return refuse("curve_not_concave", f"it is not concave ({detail}), so it has no optimum", remedy)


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
        "no_prior_because": why_no_prior(trial, curve, confidence),
    }


# A file of trials

_PRICES = ("price_per_t", "nitrogen_price_per_kg")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ResponseFit:
    """Nitrogen curves from field trials. `fit_response` makes one.

    Attributes
    ----------
    curves : DataFrame
        A row for each curve that was accepted: gamma, alpha, and beta or k, for yield and nitrogen in kg/ha, with
        standard errors; and the economic optimum in kg/ha. `profile_low` and `profile_high` are its profile-likelihood
        interval, which may end at infinity; `optimum_low` and `optimum_high` are Wald's.
    comparison : DataFrame
        For each of those curves, a row for every form: its coefficients, fit, optimum and profile interval.
    priors : DataFrame
        The curves as lines for priors/nitrogen.csv, but for those with a reason in `curves["no_prior_because"]`.
    curve_lines : DataFrame
        The Mitscherlich fits as lines for priors/curves.csv, whatever the form chosen. One that could not serve as a
        prior, or whose yield without nitrogen is negative, has none.
    trials : DataFrame
        The plots that have a yield.
    refused : tuple of str
        For each curve that was not accepted, the reason.
    """

    curves: pd.DataFrame
    comparison: pd.DataFrame
    priors: pd.DataFrame
    curve_lines: pd.DataFrame
    trials: pd.DataFrame
    refused: tuple[Message, ...]

    def __repr__(self) -> str:
        return f"Nitrogen curves: {len(self.curves)} fitted, {len(self.refused)} refused"

    def _repr_html_(self) -> str:
        return notebook_html(repr(self), self.refused, self.curves, "{:,.4g}")


def curve_name(key: Iterable[object]) -> str:
    return ", ".join(map(str, filter(None, key)))


def fit_response(
    trials: str | Path,
    *,
    crop: str | None = None,
    price_per_t: float | None = None,
    nitrogen_price_per_kg: float | None = None,
    confidence: float = 0.9,
    form: str = QUADRATIC,
    nitrogen_column: str | None = None,
    nitrogen_unit: str | None = None,
    yield_column: str | None = None,
    yield_unit: str | None = None,
) -> ResponseFit:
    """Fit a yield curve for each crop, system and zone in a file of field trials, and compare three forms of it.

    Parameters
    ----------
    trials : str or Path
        A CSV file or workbook with a row for each plot: nitrogen_kg_ha and yield_t_ha, and optionally crop, system,
        zone or site, and the two prices.
    crop : str, optional
        Names the crop if the file does not, and picks one if it does.
    price_per_t, nitrogen_price_per_kg : float, optional
        Of a tonne of the crop and a kg of nitrogen, in one currency. They replace the file's. The optimum needs both.
    confidence : float, default 0.9
        Of the optimum's interval, between 0 and 1.
    form : {"quadratic", "quadratic-plateau", "mitscherlich"}, default "quadratic"
        The form of `curves` and `priors`.
    nitrogen_column, yield_column : str, optional
        The titles of these columns, if the file has its own.
    nitrogen_unit, yield_unit : str, optional
        Such as "lb/acre" or "q/ha". By default the unit in the title, or else kg/ha and t/ha.

    Returns
    -------
    ResponseFit
        Its coefficients and optimum are for kg/ha.

    Raises
    ------
    InputError
        If the file is wrong, or no curve in it can be fitted.

    Examples
    --------
    These plots lie on y = 3000 + 20 n - 0.05 n², and a kg of nitrogen costs 5 kg of wheat.

    >>> import rcp
    >>> import pandas as pd
    >>> plots = pd.DataFrame({"nitrogen_kg_ha": [0, 100, 200, 300], "yield_t_ha": [3.0, 4.5, 5.0, 4.5]})
    >>> plots.to_csv("trials.csv", index=False)
    >>> fit = rcp.fit_response("trials.csv", crop="wheat", price_per_t=200, nitrogen_price_per_kg=1)
    >>> fit.curves["optimum_kg_ha"].round().tolist()
    [150.0]
    >>> fit.comparison["form"].tolist()
    ['quadratic', 'quadratic-plateau', 'mitscherlich']
    """
    if not 0 < confidence < 1:
        raise refuse(
            "bad_confidence", "is not between 0 and 1", "Write 0.9 for 90%.", argument("confidence"), str(confidence)
        )
    if form not in FORMS:
        raise refuse(
            "unknown_form", "is not a form of curve", f"The forms are {listing(FORMS)}.", argument("form"), str(form)
        )
    stated = [Stated("nitrogen", nitrogen_column, nitrogen_unit), Stated("yield", yield_column, yield_unit)]
    frame = read_plots(Path(trials), crop, stated)
    for column, price in zip(_PRICES, (price_per_t, nitrogen_price_per_kg), strict=True):
        if price is not None:
            if not (0 < price < np.inf or (price == 0 and column != "price_per_t")):
                raise refuse("bad_trial_price", "is not a price", "Give a number above zero.", column, str(price))
            frame[column] = price
    rows, compared, lines, refused = [], [], [], []
    for key, plots in frame.groupby(KEYS, sort=False):
        label, names = curve_name(key) or "the trial", dict(zip(KEYS, key, strict=True))
        trial = Trial(plots["nitrogen_kg_ha"].to_numpy(), KG_PER_T * plots["yield_t_ha"].to_numpy())
        ratio = float(KG_PER_T * plots["nitrogen_price_per_kg"].mean() / plots["price_per_t"].mean())
        try:
            chosen, every_form = estimate(trial, form, ratio, confidence, str(names["crop"]), label)
        except InputError as error:
            refused += [
                replace(problem, message=f"no curve for {label}: {problem.message}", file=str(trials))
                for problem in error.problems
            ]
        else:
            rows.append(names | chosen)
            compared += [names | row for row in every_form]
            if line := _curve_line(trial, confidence, Path(trials).name):
                lines.append({"input": NITROGEN} | names | line)
    if not rows:
        raise InputError(*refused)
    curves = pd.DataFrame(rows)
    warn(refused)
    if curves["optimum_kg_ha"].isna().any():
        text = f"The economic optimum needs both prices: give {listing(map(argument, _PRICES))}."
        warn([Message("optimum_needs_prices", text)])
    return ResponseFit(
        curves=curves,
        comparison=pd.DataFrame(compared),
        priors=_priors(curves, form, Path(trials).name),
        curve_lines=pd.DataFrame(lines, columns=["input", *KEYS, "k", "yield_without", "source"]),
        trials=frame,
        refused=tuple(problem.as_message() for problem in refused),
    )


def _curve_line(trial: Trial, confidence: float, file: str) -> Row | None:
    """The curve rises from gamma towards gamma + alpha / k."""
    curve = fit_curve(trial, MITSCHERLICH)
    if not is_concave(trial, curve) or curve.gamma < 0 or why_no_prior(trial, curve, confidence):
        return None
    return {
        "k": curve.k,
        "yield_without": curve.gamma / (curve.gamma + curve.alpha / curve.k),
        "source": f"a Mitscherlich fit to {len(trial.rates)} plots in {file}",
    }


def _priors(curves: pd.DataFrame, form: str, file: str) -> pd.DataFrame:
    kept = curves[curves["no_prior_because"] == ""].reset_index(drop=True)
    # Any optimum lies below the plateau, where that curve is its quadratic part.
    method = "the quadratic part of a quadratic-plateau fit" if form == PLATEAU else "least squares"
    priors = kept[[*KEYS, "alpha", "beta"]].assign(
        source=[f"{method} on {plots} plots in {file}" for plots in kept["plots"]],
        form=MITSCHERLICH if form == MITSCHERLICH else QUADRATIC,
        k=kept["k"],
    )
    if form == MITSCHERLICH:
        priors["alpha"] = np.nan  # a study takes the slope from its own prices
    return priors
