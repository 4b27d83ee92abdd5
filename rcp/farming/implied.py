"""What a study's yield curves imply, so that a user can hold them against what trials show."""

import re

import numpy as np
import pandas as pd

from rcp.arrays import KG_PER_T, Floats, ratio, sum_by
from rcp.errors import Message, listing
from rcp.farming.farms import Farms
from rcp.study.inputs import NITROGEN

_CEREAL = re.compile(
    r"(?<![a-z])(cereals?|wheat|maize|corn|rice|paddy|barley|sorghum|millets?|oats?|rye|triticale|teff)(?![a-z])"
)
_LEAST_RATE, _LEAST_LOSS_PCT, _MOST_LOSS_PCT = 50, 10, 85


def implied_by_curves(farms: Farms) -> pd.DataFrame | None:
    """A row for each input and crop, with national means over the fields where the rate can move."""
    parts = [_implied(farms, name) for name in farms.curves]
    return pd.concat(parts, ignore_index=True) if parts else None


def _implied(farms: Farms, name: str) -> pd.DataFrame:
    curves, area = farms.curves[name], farms.area * farms.curves[name].responds[:, 0]

    def total(per_hectare: Floats | float) -> Floats:
        return sum_by(farms.kind, area[:, None] * per_hectare, len(farms.kinds))

    def loss_pct(share_cut: float) -> Floats:
        lost = -curves.extra_yield(np.maximum(-share_cut * curves.rate, curves.least_extra))
        return 100 * ratio(total(lost), total(curves.yield_))

    use, price = total(curves.rate), farms.inputs[name].marginal_price[:, None]
    response = ratio(1, curves.q - 2 * curves.beta * farms.price[:, None], 0)
    table = pd.DataFrame(
        {
            "crop": farms.kinds,
            "input": name,
            "rate": ratio(use, total(1.0)),
            "marginal_product": KG_PER_T * ratio(total(curves.rate * curves.slope), use),
            "loss_at_half_pct": loss_pct(0.5),
            "loss_at_zero_pct": loss_pct(1),
            "demand_elasticity": 0.0 - ratio(total(price * response), use),
            "hidden_cost": ratio(total(curves.rate * curves.h), use),
        }
    )
    return table[use > 0]


def curve_warnings(implied: pd.DataFrame | None, crops: pd.DataFrame) -> tuple[Message, ...]:
    """`crops` are the study's, by id."""
    if implied is None:
        return ()
    words = crops.reset_index()[["crop", "name", "group"]].agg(" ".join, axis=1).str.lower()
    cereals = crops.index[[bool(_CEREAL.search(text)) for text in words]]
    rows = implied[(implied["input"] == NITROGEN) & implied["crop"].isin(cereals) & (implied["rate"] >= _LEAST_RATE)]
    odd = rows[~rows["loss_at_zero_pct"].between(_LEAST_LOSS_PCT, _MOST_LOSS_PCT)]
    if odd.empty:
        return ()
    losses = dict(zip(odd["crop"], odd["loss_at_zero_pct"].tolist(), strict=True))
    cases = listing(f"{crop} loses {loss:.0f}%" for crop, loss in losses.items())
    text = (
        f"By the yield curves, without nitrogen {cases} of its yield. "
        f"A cereal given {_LEAST_RATE} kg/ha or more seldom loses under {_LEAST_LOSS_PCT}% or over "
        f"{_MOST_LOSS_PCT}%, so effects on production may be far off. Give k and yield_without in priors/curves.csv."
    )
    return (Message("curve_unlike_trials", text, loss_at_zero_pct=losses),)
