"""Give the reconstructed activities their prices, nitrogen, costs, water and yield curves."""

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from rcp.arrays import KG_PER_T, Floats
from rcp.iran import published

_CURVE_KEYS = ["crop", "system", "zone"]
_RISE_WITH_YIELD = 0.5  # assumed elasticity of nitrogen and of other costs to yield
_LEAST_UNFERTILIZED = 0.05  # assumed: the share of its yield that a field keeps without nitrogen


def price_activities(activities: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table of activities, and the table of nitrogen curves."""
    frame = activities.assign(zone=activities["region"].map(published.provinces()["zone"]))
    falls = published.results("abol")["nitrogen_rate_pct"]
    priced = pd.concat(
        _price_crop(frame[frame["crop"] == crop], facts, -falls[str(crop)] / 100)
        for crop, facts in published.crops().iterrows()
    )
    curves = priced.drop_duplicates(_CURVE_KEYS)[[*_CURVE_KEYS, "alpha", "beta"]]
    return priced.drop(columns=["zone", "alpha", "beta"]), curves


def _price_crop(frame: pd.DataFrame, facts: "pd.Series[float]", fall: float) -> pd.DataFrame:
    area, mean_yield = frame["area_ha"].to_numpy(), facts["production_kt"] / facts["area_kha"]
    mean_rate = facts["nitrogen_kg_ha"]
    price = round(1000 * facts["revenue_kirr_ha"] / mean_yield)
    subsidy = round(1000 * facts["subsidy_kirr_ha"] / mean_rate, 2)
    slope = published.NET_NITROGEN_PRICE / (price / KG_PER_T)
    beta = -subsidy / (2 * price / KG_PER_T * fall * mean_rate)

    rate = _nitrogen_rates(frame, mean_rate, slope, beta).round(3)
    nitrogen_price = published.NET_NITROGEN_PRICE + subsidy
    shape = frame["yield_t_ha"].to_numpy() ** _RISE_WITH_YIELD
    other_cost = (1000 * facts["cost_kirr_ha"] - nitrogen_price * mean_rate) * shape / np.average(shape, weights=area)
    return frame.assign(
        price_per_t=price,
        cost_per_ha=(other_cost + nitrogen_price * rate).round(),
        nitrogen_kg_ha=rate,
        subsidy_per_kg=subsidy,
        water_m3_ha=np.where(frame["system"] == "irrigated", facts["irrigation_m3_ha"], 0.0),
        alpha=slope - 2 * beta * rate,
        beta=beta,
    )


def _nitrogen_rates(frame: pd.DataFrame, mean_rate: float, slope: float, beta: float) -> Floats:
    """One rate for each zone and system, held down where its poorest field would yield nothing without it."""
    area = frame["area_ha"].to_numpy()
    cells = frame.assign(tonnes=frame["area_ha"] * frame["yield_t_ha"]).groupby(_CURVE_KEYS)
    shape = (cells["tonnes"].transform("sum") / cells["area_ha"].transform("sum")).to_numpy() ** _RISE_WITH_YIELD
    owed = (1 - _LEAST_UNFERTILIZED) * KG_PER_T * cells["yield_t_ha"].transform("min").to_numpy()
    most = (slope - np.sqrt(slope**2 - 4 * beta * owed)) / (2 * beta)  # solves slope n - beta n² = owed
    level = brentq(lambda one: np.average(np.minimum(one * shape, most), weights=area) - mean_rate, 0, 1e6)
    return np.asarray(np.minimum(level * shape, most))
