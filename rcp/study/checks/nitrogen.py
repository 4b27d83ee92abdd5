"""Complete each activity's yield curve, y = gamma + alpha n + beta n², from what the user has.

The base year is an optimum, p (alpha + 2 beta n0) = w - s, and lies on the curve, y(n0) = y0. The second
gives gamma; the first gives whichever of w, n0 and alpha is missing. Yield is in kg/ha and p per kg.

A Mitscherlich curve has k instead, and its gamma, alpha and beta are those of the quadratic that bends like it there.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rcp.arrays import KG_PER_T, Bools, Floats, Ints, ratio
from rcp.errors import Problem, listing
from rcp.reading.keys import as_plain, pieces
from rcp.reading.names import Names
from rcp.reading.table import Table
from rcp.study.checks.priors import NO_LINE, match_lines, pick

_KEYS = ["crop", "system", "zone", "region", "technique"]
_FORMS = Names({"quadratic": "quadratic", "quadratic-plateau": "quadratic", "mitscherlich": "mitscherlich"})
_RATE, _PRICE = "nitrogen_kg_ha", "nitrogen_price_per_kg"


class _Given(NamedTuple):
    """What each line says; NaN where it says nothing."""

    alpha: Floats
    beta: Floats
    elasticity: Floats
    k: Floats
    mitscherlich: Bools


def complete_curves(
    activities: Table, curves: Table | None, place: str, felt: Floats, elsewhere: Bools, may_lack: bool
) -> pd.DataFrame:
    """The activities with nitrogen rate, price and subsidy filled in, and gamma, alpha, beta and k.

    beta is 0 where rate and yield are fixed. `place` is where curves belong, for a study that has none. `felt` is
    the share of the subsidy that rations leave at the margin. A curve that is given `elsewhere` is left out here.
    A study with tables of inputs `may_lack` a curve.
    """
    if curves is not None:
        place = curves.file
    given, lines, usable = _given_curves(activities, curves, place, elsewhere, may_lack)
    fields = {name: activities.numbers(name) for name in ("price_per_t", "yield_t_ha", "subsidy_per_kg", _RATE, _PRICE)}
    fields["felt"] = felt
    found: dict[str, NDArray[Any]] = {}
    for rows in pieces(len(usable)):
        own = _Given._make(column[lines[rows]] for column in given)
        for name, values in _complete({name: one[rows] for name, one in fields.items()}, own, usable[rows]).items():
            if name not in found:
                found[name] = np.empty(len(usable), values.dtype)
            found[name][rows] = values

    flag = activities.flag
    flag(
        found["past_peak"],
        _RATE,
        "rate_past_peak",
        "lies past the peak of its yield curve, where no farmer who pays for nitrogen would be",
        "Check alpha and beta (for yield in kg/ha), or give nitrogen_price_per_kg so that alpha is recovered.",
    )
    flag(
        found["free_by_mitscherlich"],
        "subsidy_per_kg",
        "free_on_mitscherlich",
        "leaves nitrogen free, and a Mitscherlich curve then has no optimum",
        f"Check the units of subsidy and price, or give a quadratic curve's beta in {place}.",
    )
    flag(
        found["free_by_elasticity"],
        "subsidy_per_kg",
        "free_with_elasticity",
        "leaves nitrogen free, so a demand elasticity cannot give its yield curve",
        f"Check the units of subsidy and price, or give beta in {place}.",
    )
    or_there = ", here or in input_use.csv" if may_lack else ""
    remedy = f"Fill it in{or_there}, or give both alpha and beta in {place}."
    flag(found["unpriced"], _PRICE, "no_nitrogen_price", "the nitrogen price is needed here", remedy)
    uses_nitrogen = (found[_RATE] > 0).any() or (found["subsidy_per_kg"] > 0).any()
    if uses_nitrogen or (curves is not None and _RATE in activities.typed):
        flag(
            found["unknown_rate"],
            _RATE,
            "no_nitrogen_rate",
            "gives no rate, so the crop takes no nitrogen",
            f"Write 0 if so{or_there}.",
            warning=True,
        )
    flag(
        found["overridden"],
        _RATE,
        "alpha_overridden",
        "is not the optimum of the given curve at the given prices, so alpha is overridden to make it so",
        f"Leave alpha empty in {place} to accept this.",
        warning=True,
    )
    flag(
        found["negative_yield"] & activities.sound(),
        "yield_t_ha",
        "negative_intercept",
        "implies a negative yield without nitrogen (gamma < 0)",
        f"Check the curve that {place} gives it; trust that only for small changes in nitrogen.",
        warning=True,
    )
    counts = {"nitrogen price": found["recovered_price"].sum(), "nitrogen rate": found["recovered_rate"].sum()}
    activities.findings.understood += [
        f"{what} recovered from the yield curve for {count:,} activities" for what, count in counts.items() if count
    ]
    filled = (_RATE, _PRICE, "subsidy_per_kg", "gamma", "alpha", "beta", "k")
    return activities.frame.assign(
        **{name: pd.Series(found[name], activities.frame.index, copy=False) for name in filled}
    )


def _complete(fields: dict[str, Floats], given: _Given, usable: Bools) -> dict[str, NDArray[Any]]:
    """The columns that are filled in, and the rows of which something is to be said."""
    alpha, beta, elasticity = given.alpha, given.beta, given.elasticity
    price = np.where(usable, fields["price_per_t"], np.nan) / KG_PER_T
    rate, market_price = fields[_RATE], fields[_PRICE]
    paid = np.nan_to_num(fields["subsidy_per_kg"])
    subsidy = paid * fields["felt"]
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
    harvest = KG_PER_T * fields["yield_t_ha"]
    gamma = harvest - alpha * rate - beta * rate**2

    return {
        _RATE: rate,
        _PRICE: np.nan_to_num(market_price),
        "subsidy_per_kg": paid,
        "gamma": gamma,
        "alpha": alpha,
        "beta": beta,
        "k": k,
        "past_peak": recover_price & (net_price <= 0),
        "free_by_mitscherlich": (by_k | by_elasticity) & given.mitscherlich & (net_price <= 0),
        "free_by_elasticity": by_elasticity & (net_price <= 0),
        "unpriced": fertilized & np.isnan(market_price),
        "unknown_rate": unknown_rate,
        "overridden": overridden,
        "negative_yield": responsive & (np.where(k > 0, harvest + without_nitrogen, gamma) < 0),
        "recovered_price": recover_price,
        "recovered_rate": recover_rate,
    }


def _check_lines(curves: Table) -> None:
    curves.forbid_duplicates(_KEYS)
    # A stored study may have used these titles for the form of a fertilizer, and for potassium.
    if not any(map(_FORMS.closest, curves.frame["form"].unique())):
        curves.flag(
            curves.frame["form"] != "",
            "form",
            "unknown_curve_form",
            "is no form of curve, and is not used",
            "",
            warning=True,
        )
        curves.frame["form"] = ""
    curves.resolve("form", _FORMS, "a form of curve")
    has = curves.frame[["alpha", "beta", "k", "demand_elasticity"]].notna()
    mitscherlich = curves.frame["form"] == "mitscherlich"
    for column in ("alpha", "beta"):
        curves.flag(
            mitscherlich & has[column],
            column,
            "quadratic_key",
            "belongs to a quadratic curve",
            "Give k or demand_elasticity.",
        )
    remedy = "If it is a Mitscherlich curve's, write mitscherlich under form."
    curves.flag(~mitscherlich & has["k"], "k", "k_not_used", "is not used", remedy, warning=True)
    curves.flag(
        mitscherlich & (curves.frame["k"] <= 0),
        "k",
        "k_not_positive",
        "must be above zero",
        "Check the value and its sign.",
    )
    curves.frame["k"] = curves.frame["k"].where(mitscherlich)
    for column, lines in (("beta", ~mitscherlich), ("k", mitscherlich)):
        remedy = "Give one of the two."
        neither = lines & ~has[column] & ~has["demand_elasticity"] & curves.sound()
        curves.flag(neither, column, "curve_undetermined", f"neither {column} nor demand_elasticity is given", remedy)
        curves.flag(
            lines & has[column] & has["demand_elasticity"],
            column,
            "curve_overdetermined",
            "is given together with demand_elasticity",
            remedy,
        )


def _given_curves(
    activities: Table, curves: Table | None, place: str, elsewhere: Bools, may_lack: bool
) -> tuple[_Given, Ints, Bools]:
    """The lines, with an empty one last; each activity's line; and whether it can be worked with."""
    frame, usable = activities.frame, activities.sound()
    nothing, lines = np.array([np.nan]), np.full(len(frame), NO_LINE)
    given = _Given(nothing, nothing, nothing, nothing, np.array([False]))
    if curves is not None:
        _check_lines(curves)
        # As a number, so that two lines which differ only in form are seen to disagree.
        curves.frame["mitscherlich"] = (curves.frame["form"] == "mitscherlich").astype(float)
        lines = np.where(elsewhere, NO_LINE, match_lines(curves, _KEYS, frame))
        every = np.append(np.arange(len(curves.frame)), NO_LINE)
        alpha, beta, elasticity, k = (pick(curves, name, every) for name in ("alpha", "beta", "demand_elasticity", "k"))
        given = _Given(alpha, beta, elasticity, k, pick(curves, "mitscherlich", every) == 1)
        usable &= np.append(curves.sound(), True)[lines]
    lacking = usable & (lines == NO_LINE) & ~elsewhere & (activities.numbers(_RATE) > 0)
    for crop, regions in as_plain(frame[lacking]).groupby("crop")["region"]:
        message = f"{crop} takes nitrogen in {listing(regions.unique(), 3)} but has no yield curve there"
        remedy = "Add a line with beta or demand_elasticity (0 holds rate and yield fixed)."
        problem = Problem("no_curve", message, remedy, place)
        if may_lack:
            remedy = "Its rate and yield are fixed. To let them respond, add a line to curves.csv."
            activities.findings.warnings.append(replace(problem, remedy=remedy, file=activities.file))
        else:
            activities.findings.errors.append(problem)
    return given, lines, usable if may_lack else usable & ~lacking
