"""Complete each activity's yield curve, y = gamma + alpha n + beta n², from what the user has.

The base year is an optimum, p (alpha + 2 beta n0) = w - s, and lies on the curve, y(n0) = y0. The second
gives gamma; the first gives whichever of w, n0 and alpha is missing. Yield is in kg/ha and p per kg.
"""

import numpy as np
import pandas as pd

from rcp.arrays import KG_PER_T, Bools, Floats, ratio
from rcp.errors import Problem, listing
from rcp.reading.table import Table
from rcp.study.priors import match_lines, pick

_KEYS = ["crop", "system", "zone", "region"]
_RATE, _PRICE = "nitrogen_kg_ha", "nitrogen_price_per_kg"


def complete_curves(activities: Table, curves: Table | None, place: str) -> pd.DataFrame:
    """The activities with nitrogen rate, price and subsidy filled in, and gamma, alpha and beta.

    beta is 0 where rate and yield are fixed. `place` is where curves belong, for a study that has none.
    """
    if curves is not None:
        place = curves.file
    alpha, beta, elasticity, usable = _given_curves(activities, curves, place)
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
    responsive = fertilized & (beta < 0)
    recovered_alpha = ratio(net_price, price) - 2 * beta * rate
    overridden = responsive & (np.abs(recovered_alpha - alpha) > 1e-6 * np.abs(alpha))
    alpha, beta = np.where(responsive, recovered_alpha, 0), np.where(responsive, beta, 0)
    gamma = KG_PER_T * activities.numbers("yield_t_ha") - alpha * rate - beta * rate**2

    flag = activities.flag
    flag(
        recover_price & (net_price <= 0),
        _RATE,
        "lies past the peak of its yield curve, where no farmer who pays for nitrogen would be",
        "Check alpha and beta (for yield in kg/ha), or give nitrogen_price_per_kg so that alpha is recovered.",
    )
    flag(
        by_elasticity & (net_price <= 0),
        "subsidy_per_kg",
        "leaves nitrogen free, so a demand elasticity cannot give its yield curve",
        f"Check the units of subsidy and price, or give beta in {place}.",
    )
    remedy = f"Fill it in, or give both alpha and beta in {place}."
    flag(fertilized & np.isnan(market_price), _PRICE, "the nitrogen price is needed here", remedy)
    if (rate > 0).any() or (subsidy > 0).any() or curves is not None:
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
        responsive & (gamma < 0) & activities.sound(),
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
    return activities.frame.assign(**filled, gamma=gamma, alpha=alpha, beta=beta)


def _given_curves(activities: Table, curves: Table | None, place: str) -> tuple[Floats, Floats, Floats, Bools]:
    """alpha, beta and the demand elasticity of each activity, and whether they can be worked with."""
    frame, usable = activities.frame, activities.sound()
    alpha = beta = elasticity = np.full(len(frame), np.nan)
    has_line = np.zeros(len(frame), dtype=bool)
    if curves is not None:
        curves.forbid_duplicates(_KEYS)
        given = curves.frame[["beta", "demand_elasticity"]].notna().sum(axis=1)
        remedy = "Give one of the two."
        curves.flag((given == 0) & curves.sound(), "beta", "neither beta nor demand_elasticity is given", remedy)
        curves.flag(given == 2, "beta", "is given together with demand_elasticity", remedy)
        lines = match_lines(curves, _KEYS, frame)
        alpha, beta, elasticity = (pick(curves, name, lines) for name in ("alpha", "beta", "demand_elasticity"))
        has_line = lines >= 0
        usable &= np.append(curves.sound(), True)[lines]
    lacking = usable & ~has_line & (activities.numbers(_RATE) > 0)
    for crop, regions in frame[lacking].groupby("crop")["region"]:
        message = f"{crop} takes nitrogen in {listing(regions.unique(), 3)} but has no yield curve there"
        remedy = "Add a line with beta or demand_elasticity (0 holds rate and yield fixed)."
        activities.findings.errors.append(Problem(message, remedy, place))
    return alpha, beta, elasticity, usable & ~lacking
