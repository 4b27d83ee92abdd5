"""How close predicted areas came, beside rules that use no economics.

Theil's U is the root of the summed squared errors in hectares, over that of "nothing changes". A row
of a survey counts once for each farm that it stands for.
"""

import numpy as np
import pandas as pd

from rcp.arrays import Floats, ratio
from rcp.study.weights import is_weighted, weights

_NO_CHANGE = 1e-9
_ADDING_UP = ["base_ha", "observed_ha", "predicted_ha", "constant_shares_ha", "smoothed_shares_ha"]


def score(areas: pd.DataFrame) -> pd.DataFrame:
    """Each measure, for these rows of `Backcast.areas` and for their national totals by crop."""
    keys = ["year", "crop"] if "year" in areas else ["crop"]
    by_crop = areas.groupby(keys)[[column for column in _ADDING_UP if column in areas]].sum()
    scores = pd.DataFrame({"activities": pd.Series(_measures(areas))}).assign(crops=pd.Series(_measures(by_crop)))
    return scores.rename_axis("measure").reset_index()


def _measures(areas: pd.DataFrame) -> dict[str, float]:
    weight = weights(areas)
    base = areas["base_ha"].to_numpy() / weight
    actual, predicted, naive = (
        areas[f"{column}_ha"].to_numpy() / weight - base for column in ("observed", "predicted", "constant_shares")
    )
    moved = np.abs(actual) > _NO_CHANGE * base
    errors = 100 * np.abs(predicted - actual) / base

    def directions_right(guess: Floats) -> float:
        return float(ratio(weight @ (moved & (guess * np.sign(actual) > _NO_CHANGE * base)), weight @ moved))

    def theil(guess: Floats) -> float:
        return float(np.sqrt(ratio(weight @ (guess - actual) ** 2, weight @ actual**2)))

    def error(share: int) -> float:
        if is_weighted(areas):
            return float(np.percentile(errors, share, weights=weight, method="inverted_cdf"))
        return float(np.percentile(errors, share))

    mean_predicted, mean_actual = (np.average(one, weights=weight) for one in (predicted, actual))
    across, up = np.sqrt(weight) * (predicted - mean_predicted), np.sqrt(weight) * (actual - mean_actual)
    slope = float(ratio(across @ up, across @ across))
    measures = {
        "count": len(base),
        "share_of_directions_right": directions_right(predicted),
        **{f"error_pct_p{share}": error(share) for share in (25, 50, 75, 90)},
        "error_pct_area_weighted": float(np.average(errors, weights=weight * base)),
        "regression_slope": slope,
        "regression_intercept_ha": float(mean_actual - slope * mean_predicted),
        "regression_r2": float(ratio(slope * (across @ up), up @ up)),
        "theil_u": theil(predicted),
        "constant_shares_directions_right": directions_right(naive),
        "constant_shares_theil_u": theil(naive),
    }
    if "smoothed_shares_ha" in areas:
        smoothed = areas["smoothed_shares_ha"].to_numpy() / weight - base
        measures["smoothed_shares_directions_right"] = directions_right(smoothed)
        measures["smoothed_shares_theil_u"] = theil(smoothed)
    if "low_ha" in areas:
        rounding = _NO_CHANGE * weight * base
        inside = areas["observed_ha"].between(areas["low_ha"] - rounding, areas["high_ha"] + rounding)
        measures["intervals"] = areas["low_ha"].count()
        measures["interval_coverage"] = float(
            ratio(weight @ inside.to_numpy(), weight @ areas["low_ha"].notna().to_numpy())
        )
    return measures
