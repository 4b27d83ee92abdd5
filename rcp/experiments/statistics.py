"""Statistics over draws: ranges, signs, rankings, and which inputs account for the spread."""

from collections.abc import Mapping
from itertools import permutations

import numpy as np
import pandas as pd

from rcp.arrays import Floats, ratio

_NO_CHANGE = 1e-9  # smaller differences are rounding, and have no sign
DRAWS_PER_INPUT = 2
REMAINDER = "cross-effects and interactions"


def quantiles(values: Floats) -> dict[str, Floats]:
    """Over the first axis. A draw in which a value is undefined is left out of that value's range."""
    ordered, defined = np.sort(values, axis=0), np.sum(~np.isnan(values), axis=0)
    found = {}
    for name, share in (("p05", 0.05), ("p50", 0.5), ("p95", 0.95)):
        position = share * np.maximum(0, defined - 1)
        low, high = (np.take_along_axis(ordered, at(position).astype(int)[None], 0)[0] for at in (np.floor, np.ceil))
        found[name] = low + (position % 1) * (high - low)
    return found


def signs(values: Floats) -> dict[str, Floats]:
    defined = np.sum(~np.isnan(values), axis=0)
    return {
        "share_positive": ratio(np.sum(values > _NO_CHANGE, axis=0), defined),
        "share_negative": ratio(np.sum(values < -_NO_CHANGE, axis=0), defined),
    }


def rankings(against: Mapping[str, str], efficiencies: Floats) -> pd.DataFrame:
    """How often one policy is more efficient than another that has the same counterfactual."""
    columns = dict(zip(against, efficiencies.T, strict=True))
    rows = [
        (one, other, float(signs(columns[one] - columns[other])["share_positive"]))
        for one, other in permutations(against, 2)
        if against[one] == against[other]
    ]
    return pd.DataFrame(rows, columns=["scenario", "other", "share_more_efficient"]).dropna(ignore_index=True)


def drivers(inputs: pd.DataFrame, outcomes: Mapping[tuple[str, str], Floats]) -> pd.DataFrame:
    """Shares of each outcome's variance in ranks, by regression on the inputs' ranks.

    The columns of `inputs` are (source, member). What the regression leaves is the remainder's share.
    """
    rows = []
    draws, count = inputs.shape
    if draws > DRAWS_PER_INPUT * count + 2:
        design = _standard_ranks(inputs)
        for (scenario, variable), values in outcomes.items():
            if np.isnan(values).any() or np.ptp(values) <= 100 * _NO_CHANGE:
                continue
            target = _standard_ranks(pd.DataFrame(values))[:, 0]
            weights = np.linalg.lstsq(design, target)[0]
            unexplained = min(1.0, float(np.sum((target - design @ weights) ** 2)) / (draws - count - 1))
            shares = (1 - unexplained) * ratio(weights**2, np.sum(weights**2), 0)
            share_of = dict(zip(inputs.columns, shares, strict=True)) | {(REMAINDER, ""): unexplained}
            largest_first = sorted(share_of, key=share_of.__getitem__, reverse=True)
            rows += [(scenario, variable, *name, share_of[name]) for name in largest_first]
    return pd.DataFrame(rows, columns=["scenario", "variable", "source", "member", "share_of_variance"])


def _standard_ranks(frame: pd.DataFrame) -> Floats:
    ranks = frame.rank()
    return ((ranks - ranks.mean()) / ranks.std()).to_numpy(dtype=float)
