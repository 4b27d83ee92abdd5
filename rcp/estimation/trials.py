"""Estimate nitrogen curves from field trials, compare their forms, and pass them on as priors.

Yields are read in t/ha; the coefficients are for kg/ha, as priors/nitrogen.csv wants them.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from rcp.arrays import KG_PER_T
from rcp.display import notebook_html
from rcp.errors import InputError, Problem, listing, refuse, warn
from rcp.estimation.trial_curves import FORMS, MITSCHERLICH, PLATEAU, QUADRATIC, Trial
from rcp.estimation.trial_estimates import estimate
from rcp.estimation.trial_plots import KEYS, Stated, read_plots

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
    trials : DataFrame
        The plots that have a yield.
    refused : tuple of str
        For each curve that was not accepted, the reason.
    """

    curves: pd.DataFrame
    comparison: pd.DataFrame
    priors: pd.DataFrame
    trials: pd.DataFrame
    refused: tuple[str, ...]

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
        raise refuse("is not between 0 and 1", "Write 0.9 for 90%.", "--confidence", str(confidence))
    if form not in FORMS:
        raise refuse("is not a form of curve", f"The forms are {listing(FORMS)}.", "--form", str(form))
    stated = [Stated("nitrogen", nitrogen_column, nitrogen_unit), Stated("yield", yield_column, yield_unit)]
    frame = read_plots(Path(trials), crop, stated)
    for column, price in zip(_PRICES, (price_per_t, nitrogen_price_per_kg), strict=True):
        if price is not None:
            if not (0 < price < np.inf or (price == 0 and column != "price_per_t")):
                raise refuse("is not a price", "Give a number above zero.", column, str(price))
            frame[column] = price
    rows, compared, refused = [], [], []
    for key, plots in frame.groupby(KEYS, sort=False):
        label, names = curve_name(key) or "the trial", dict(zip(KEYS, key, strict=True))
        trial = Trial(plots["nitrogen_kg_ha"].to_numpy(), KG_PER_T * plots["yield_t_ha"].to_numpy())
        ratio = float(KG_PER_T * plots["nitrogen_price_per_kg"].mean() / plots["price_per_t"].mean())
        try:
            chosen, every_form = estimate(trial, form, ratio, confidence, str(names["crop"]), label)
        except InputError as error:
            refused += [
                Problem(f"no curve for {label}: {one.message}", one.remedy, str(trials)) for one in error.problems
            ]
        else:
            rows.append(names | chosen)
            compared += [names | one for one in every_form]
    if not rows:
        raise InputError(*refused)
    curves = pd.DataFrame(rows)
    warn(map(str, refused))
    if curves["optimum_kg_ha"].isna().any():
        warn(["The economic optimum needs both prices: give --price-per-t and --nitrogen-price-per-kg."])
    return ResponseFit(
        curves=curves,
        comparison=pd.DataFrame(compared),
        priors=_priors(curves, form, Path(trials).name),
        trials=frame,
        refused=tuple(map(str, refused)),
    )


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
