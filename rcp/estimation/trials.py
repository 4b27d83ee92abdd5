"""Estimate nitrogen curves, y = gamma + alpha n + beta n², from field trials by least squares.

The economic optimum is n* = (w / p - alpha) / (2 beta). Its interval is Wald's, by the delta method, with
Student's t. Yields are read in t/ha; the coefficients are for kg/ha, as priors/nitrogen.csv wants them.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from rcp.arrays import KG_PER_T, Floats
from rcp.display import notebook_html
from rcp.errors import Findings, InputError, Problem, refuse, warn
from rcp.reading.columns import Column
from rcp.reading.names import Names
from rcp.reading.table import read_table
from rcp.study.activities import warn_of_yields_in_kg

_PRICES = ("price_per_t", "nitrogen_price_per_kg")
_COLUMNS = (
    Column("crop", "key"),
    Column("system", "key"),
    Column("zone", "key"),
    Column("site", "key"),
    Column("nitrogen_kg_ha", "not negative", filled=True, other_titles=("nitrogen", "nitro", "n", "n_kg_ha")),
    Column("yield_t_ha", "not negative", required=True, other_titles=("yield",)),
    Column("price_per_t", "positive"),
    Column("nitrogen_price_per_kg", "not negative"),
)
KEYS = ["crop", "system", "zone"]
_COEFFICIENTS = ("gamma", "alpha", "beta")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ResponseFit:
    """Nitrogen curves from field trials. `fit_response` makes one.

    Attributes
    ----------
    curves : DataFrame
        A row for each curve that was accepted: gamma, alpha and beta, for yield and nitrogen in kg/ha, with standard
        errors; and the economic optimum in kg/ha, with its interval.
    priors : DataFrame
        The same curves as lines for priors/nitrogen.csv.
    trials : DataFrame
        The plots that have a yield.
    refused : tuple of str
        For each curve that was not accepted, the reason.
    """

    curves: pd.DataFrame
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
) -> ResponseFit:
    """Fit a quadratic yield curve for each crop, system and zone in a file of field trials.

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
    """
    if not 0 < confidence < 1:
        raise refuse("is not between 0 and 1", "Write 0.9 for 90%.", "--confidence", str(confidence))
    frame = _read_trials(Path(trials), crop)
    for column, price in zip(_PRICES, (price_per_t, nitrogen_price_per_kg), strict=True):
        if price is not None:
            if not (0 < price < np.inf or (price == 0 and column != "price_per_t")):
                raise refuse("is not a price", "Give a number above zero.", column, str(price))
            frame[column] = price
    rows, refused = [], []
    for key, plots in frame.groupby(KEYS, sort=False):
        label = curve_name(key) or "the trial"
        try:
            rows.append({**dict(zip(KEYS, key, strict=True)), **_fit(plots, label, confidence)})
        except InputError as error:
            refused += [
                Problem(f"no curve for {label}: {one.message}", one.remedy, str(trials)) for one in error.problems
            ]
    if not rows:
        raise InputError(*refused)
    curves = pd.DataFrame(rows)
    warn(map(str, refused))
    if curves["optimum_kg_ha"].isna().any():
        warn(["The economic optimum needs both prices: give --price-per-t and --nitrogen-price-per-kg."])
    sources = [f"least squares on {plots} plots in {Path(trials).name}" for plots in curves["plots"]]
    priors = curves[[*KEYS, "alpha", "beta"]].assign(source=sources)
    return ResponseFit(curves=curves, priors=priors, trials=frame, refused=tuple(map(str, refused)))


def _read_trials(path: Path, crop: str | None) -> pd.DataFrame:
    findings = Findings()
    table = read_table(path, str(path), _COLUMNS, findings)
    if table is None:
        raise InputError(*findings.errors)
    frame = table.frame
    if (frame["zone"] == "").all() and (frame["site"] != "").any():
        frame["zone"] = frame["site"]
        findings.warnings.append(Problem("has no zones, so each site is fitted as one", file=table.file))
    for key in KEYS:
        table.resolve(key, Names.of(frame[key].tolist()), f"a {key}")
        table.flag((frame[key] == "") & bool((frame[key] != "").any()), key, "the cell is empty", "Fill it in.")
    if (frame["crop"] == "").all():
        frame["crop"] = crop or ""
        if not crop:
            message = "names no crop, so its lines for priors/nitrogen.csv would apply to every crop"
            findings.warnings.append(Problem(message, "Give --crop.", table.file))
    elif crop is not None:
        names = Names.of(frame["crop"].tolist())
        if names.find(crop) is None:
            findings.errors.append(Problem("is not a crop in this file", names.hint(crop), table.file, value=crop))
        table.frame = frame = frame[frame["crop"] == names.find(crop)]
    yields, column = table.numbers("yield_t_ha"), "yield_t_ha"
    warn_of_yields_in_kg(table)
    table.flag(np.isnan(yields), column, "gives no yield, so the plot is left out", "", warning=True)
    if np.isnan(yields).all() and not findings.errors:
        findings.errors.append(Problem("has no plot with a yield", "Add a row for each plot.", table.file))
    findings.raise_errors()
    warn(map(str, findings.warnings))
    return frame.dropna(subset=column).drop(columns="site")


def _fit(plots: pd.DataFrame, label: str, confidence: float) -> dict[str, float]:
    rate, harvest = plots["nitrogen_kg_ha"].to_numpy(), KG_PER_T * plots["yield_t_ha"].to_numpy()
    freedom = len(rate) - len(_COEFFICIENTS)
    if len(set(rate)) < len(_COEFFICIENTS) or freedom < 1:
        raise refuse("it takes three different rates and four plots", "Add plots, or merge zones.")
    powers = rate.max() ** np.arange(3)
    design = np.vander(rate / rate.max(), 3, increasing=True)
    solver = np.linalg.pinv(design) / powers[:, None]
    estimate = solver @ harvest
    residual = harvest - design @ (estimate * powers)
    covariance: Floats = solver @ solver.T * (residual @ residual) / freedom
    errors = np.sqrt(np.diag(covariance))
    _, alpha, beta = estimate
    _, _, beta_error = errors
    if beta * rate.max() ** 2 >= -1e-9 * harvest.max():
        message = f"it is not concave (beta = {beta:.3g}, standard error {beta_error:.2g}), so it has no optimum"
        raise refuse(message, "Add plots at higher rates, where yield levels off.")

    quantile = stdtrit(freedom, (1 + confidence) / 2)
    price, nitrogen_price = (plots[column].mean() for column in _PRICES)
    optimum = (KG_PER_T * nitrogen_price / price - alpha) / (2 * beta)
    gradient = np.array([0, -0.5, -optimum]) / beta
    error = np.sqrt(gradient @ covariance @ gradient)
    if -beta < quantile * beta_error:
        warn([f"The curvature for {label} cannot be told from zero, so its optimum is not to be relied on."])
    elif optimum <= 0:
        why = "yield falls from the first kg" if alpha <= 0 else "nitrogen never pays. Is the crop's price per tonne?"
        warn([f"The optimum for {label} is no nitrogen at all: {why}"])
    elif optimum > rate.max():
        warn([f"The optimum for {label} lies above the highest rate tried, {rate.max():g} kg/ha."])
    return {
        "plots": len(rate),
        **dict(zip(_COEFFICIENTS, estimate, strict=True)),
        **{f"{name}_se": one for name, one in zip(_COEFFICIENTS, errors, strict=True)},
        "r2": 1 - residual @ residual / np.sum((harvest - harvest.mean()) ** 2),
        "optimum_kg_ha": np.maximum(0, optimum),
        "optimum_se": error,
        "optimum_low": np.maximum(0, optimum - quantile * error),
        "optimum_high": np.maximum(0, optimum + quantile * error),
        "confidence": confidence,
    }
