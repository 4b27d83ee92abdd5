"""Complete each activity's yield curve, y = gamma + alpha n + beta n², from what the user has.

The base year is an optimum, p (alpha + 2 beta n0) = w - s, and lies on the curve, y(n0) = y0. The second
gives gamma; the first gives whichever of w, n0 and alpha is missing. Yield is in kg/ha and p per kg.

A Mitscherlich curve has k instead, and its gamma, alpha and beta are those of the quadratic that bends like it there.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rcp.arrays import KG_PER_T, Bools, Floats, ratio
from rcp.errors import Problem, listing
from rcp.reading.keys import as_plain
from rcp.reading.names import Names
from rcp.reading.table import Table
from rcp.study.priors import match_lines, pick

_KEYS = ["crop", "system", "zone", "region"]
_FORMS = Names({"quadratic": "quadratic", "quadratic-plateau": "quadratic", "mitscherlich": "mitscherlich"})
_RATE, _PRICE = "nitrogen_kg_ha", "nitrogen_price_per_kg"


class _Given(NamedTuple):
    """What each activity's line says; NaN where it says nothing."""

    alpha: Floats
    beta: Floats
    elasticity: Floats
    k: Floats
    mitscherlich: Bools


def complete_curves(activities: Table, curves: Table | None, place: str) -> pd.DataFrame:
    """The activities with nitrogen rate, price and subsidy filled in, and gamma, alpha, beta and k.

    beta is 0 where rate and yield are fixed. `place` is where curves belong, for a study that has none.
    """
    if curves is not None:
        place = curves.file
    given, usable = _given_curves(activities, curves, place)
    alpha, beta, elasticity = given.alpha, given.beta, given.elasticity
    price = np.where(usable, activities.numbers("price_per_t"), np.nan) / KG_PER_T
    rate, market_price = activities.numbers(_RATE), activities.numbers(_PRICE)
    subsidy = np.nan_to_num(activities.numbers("subsidy_per_kg"))
    whole_curve = ~np.isnan(alpha + beta)

    recover_rate = np.isnan(rate) & whole_curve & ~np.isnan(market_price)
    optimum = np.maximum(0, ratio(ratio(market_price - subsidy, price) - alpha, 2 * beta))
    unknown_rate = np.isnan(rate) & ~recover_rate & usable
    rate = np.nan_to_num(np.where(recover_rate, optimum, rate))
    fertilized = (rate > 0) & usable

    recover_price = fertilized & whole_curve & np.isnan(market_price)
    market_price = np.where(recover_price, subsidy + price * (alpha + 2 * beta * rate), market_price)
    net_price = market_price - subsidy
    by_elasticity = fertilized & (elasticity < 0)
    beta = np.where(by_elasticity, ratio(net_price, 2 * elasticity * price * rate), beta)
    by_k = fertilized & (given.k > 0)
    beta = np.where(by_k, -given.k * ratio(net_price, 2 * price), beta)
    responsive = fertilized & (beta < 0)
    k = np.where(responsive & given.mitscherlich, ratio(-2 * beta * price, net_price), np.nan)
    without_nitrogen = np.where(k > 0, -np.expm1(np.minimum(k * rate, 700)) * ratio(net_price, price * k), 0)
    recovered_alpha = ratio(net_price, price) - 2 * beta * rate
    overridden = responsive & (np.abs(recovered_alpha - alpha) > 1e-6 * np.abs(alpha))
    alpha, beta = np.where(responsive, recovered_alpha, 0), np.where(responsive, beta, 0)
    harvest = KG_PER_T * activities.numbers("yield_t_ha")
    gamma = harvest - alpha * rate - beta * rate**2

    flag = activities.flag
    flag(
        recover_price & (net_price <= 0),
        _RATE,
        "lies past the peak of its yield curve, where no farmer who pays for nitrogen would be",
        "Check alpha and beta (for yield in kg/ha), or give nitrogen_price_per_kg so that alpha is recovered.",
    )
    flag(
        (by_k | by_elasticity) & given.mitscherlich & (net_price <= 0),
        "subsidy_per_kg",
        "leaves nitrogen free, and a Mitscherlich curve then has no optimum",
        f"Check the units of subsidy and price, or give a quadratic curve's beta in {place}.",
    )
    flag(
        by_elasticity & (net_price <= 0),
        "subsidy_per_kg",
        "leaves nitrogen free, so a demand elasticity cannot give its yield curve",
        f"Check the units of subsidy and price, or give beta in {place}.",
    )
    remedy = f"Fill it in, or give both alpha and beta in {place}."
    flag(fertilized & np.isnan(market_price), _PRICE, "the nitrogen price is needed here", remedy)
    if (rate > 0).any() or (subsidy > 0).any() or (curves is not None and _RATE in activities.typed):
        flag(
            unknown_rate,
            _RATE,
            "gives no rate, so the crop takes no nitrogen",
            "Write 0 if so.",
            warning=True,
        )
    flag(
        overridden,
        _RATE,
        "is not the optimum of the given curve at the given prices, so alpha is overridden to make it so",
        f"Leave alpha empty in {place} to accept this.",
        warning=True,
    )
    flag(
        responsive & (np.where(k > 0, harvest + without_nitrogen, gamma) < 0) & activities.sound(),
        "yield_t_ha",
        "implies a negative yield without nitrogen (gamma < 0)",
        "Check the curve; trust it only for small changes in nitrogen.",
        warning=True,
    )
    counts = {"nitrogen price": recover_price.sum(), "nitrogen rate": recover_rate.sum()}
    activities.findings.understood += [
        f"{what} recovered from the yield curve for {count:,} activities" for what, count in counts.items() if count
    ]
    filled = {_RATE: rate, _PRICE: np.nan_to_num(market_price), "subsidy_per_kg": subsidy}
    return activities.frame.assign(**filled, gamma=gamma, alpha=alpha, beta=beta, k=k)


def _check_lines(curves: Table) -> None:
    curves.forbid_duplicates(_KEYS)
    # A stored study may have used these titles for the form of a fertilizer, and for potassium.
    if not any(map(_FORMS.closest, curves.frame["form"].unique())):
        curves.flag(curves.frame["form"] != "", "form", "is no form of curve, and is not used", "", warning=True)
        curves.frame["form"] = ""
    curves.resolve("form", _FORMS, "a form of curve")
    has = curves.frame[["alpha", "beta", "k", "demand_elasticity"]].notna()
    mitscherlich = curves.frame["form"] == "mitscherlich"
    for column in ("alpha", "beta"):
        curves.flag(mitscherlich & has[column], column, "belongs to a quadratic curve", "Give k or demand_elasticity.")
    remedy = "If it is a Mitscherlich curve's, write mitscherlich under form."
    curves.flag(~mitscherlich & has["k"], "k", "is not used", remedy, warning=True)
    curves.flag(mitscherlich & (curves.frame["k"] <= 0), "k", "must be above zero", "Check the value and its sign.")
    curves.frame["k"] = curves.frame["k"].where(mitscherlich)
    for column, lines in (("beta", ~mitscherlich), ("k", mitscherlich)):
        remedy = "Give one of the two."
        neither = lines & ~has[column] & ~has["demand_elasticity"] & curves.sound()
        curves.flag(neither, column, f"neither {column} nor demand_elasticity is given", remedy)
        curves.flag(
            lines & has[column] & has["demand_elasticity"], column, "is given together with demand_elasticity", remedy
        )


def _given_curves(activities: Table, curves: Table | None, place: str) -> tuple[_Given, Bools]:
    """Each activity's line, and whether it can be worked with."""
    frame, usable = activities.frame, activities.sound()
    nothing, has_line = np.full(len(frame), np.nan), np.zeros(len(frame), dtype=bool)
    given = _Given(nothing, nothing, nothing, nothing, has_line)
    if curves is not None:
        _check_lines(curves)
        # As a number, so that two lines which differ only in form are seen to disagree.
        curves.frame["mitscherlich"] = (curves.frame["form"] == "mitscherlich").astype(float)
        lines = match_lines(curves, _KEYS, frame)
        alpha, beta, elasticity, k = (pick(curves, name, lines) for name in ("alpha", "beta", "demand_elasticity", "k"))
        given = _Given(alpha, beta, elasticity, k, pick(curves, "mitscherlich", lines) == 1)
        has_line = lines >= 0
        usable &= np.append(curves.sound(), True)[lines]
    lacking = usable & ~has_line & (activities.numbers(_RATE) > 0)
    for crop, regions in as_plain(frame[lacking]).groupby("crop")["region"]:
        message = f"{crop} takes nitrogen in {listing(regions.unique(), 3)} but has no yield curve there"
        remedy = "Add a line with beta or demand_elasticity (0 holds rate and yield fixed)."
        activities.findings.errors.append(Problem(message, remedy, place))
    return given, usable & ~lacking
