"""Reconstruct area and production by province, crop and system from their printed margins."""

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, logit

from rcp.arrays import Floats, ratio
from rcp.iran import published

# Assumed: how firmly a province's group yield is taken to reveal its crop mix. Sugar beet yields 25 times
# as much as cotton or canola, so there it reveals nearly all.
_TILT = {"industrial": 50.0}
_USUAL_TILT = 4.0
_SLIVER_HA, _SLIVER_SHARE = 50, 0.005
_LEAST_SYSTEM_SHARE, _LEAST_SYSTEM_HA = 0.02, 100


def fit_margins(seed: Floats, rows: Floats, columns: Floats) -> Floats:
    """The table closest to `seed`, in cross-entropy, that has these sums (RAS)."""
    table, sums = seed.copy(), seed.sum(axis=1)
    for _ in range(10_000):
        table *= ratio(rows, sums, 0)[:, None]
        table *= columns / table.sum(axis=0)
        sums = table.sum(axis=1)
        if (np.abs(sums - rows) <= 1e-12 * rows).all():
            return table
    raise ValueError("the margins cannot both be met")


def reconstruct() -> pd.DataFrame:
    """Columns region, crop, system, area_ha and yield_t_ha."""
    crops = published.crops()
    parts = []
    for group, members in crops.groupby("group", sort=False):
        area, production = _fit_group(str(group), members)
        for crop in members.index:
            grown = area[crop] > 0
            parts.append(_split_systems(members.loc[[crop]], area[crop][grown], production[crop][grown]))
    return pd.concat(parts, ignore_index=True)


def _fit_group(group: str, crops: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    totals = 1000 * pd.DataFrame(published.group_totals().loc[group]).query("area_kha > 0")
    crop_area, crop_tonnes = (1000 * crops[column].to_numpy() for column in ("area_kha", "production_kt"))
    # The two tables differ by rounding; Table 1 has the last word.
    area = totals["area_kha"].to_numpy() * crop_area.sum() / totals["area_kha"].sum()
    tonnes = totals["production_kt"].to_numpy() * crop_tonnes.sum() / totals["production_kt"].sum()
    yields = crop_tonnes / crop_area

    seed = pd.DataFrame(np.outer(area, crop_area / crop_area.sum()), totals.index, crops.index)
    if "rice" in seed:
        seed["rice"] = published.provinces()["rice_2010_ha"].astype(float)
    known = seed * 0
    for (region, crop), hectares in published.KNOWN_AREAS.items():
        if crop in seed:
            seed.loc[region, crop], known.loc[region, crop] = 0, hectares

    def fit(start: Floats) -> Floats:
        return _fit_tilted(start, known.to_numpy(), area, crop_area, tonnes, yields, _TILT.get(group, _USUAL_TILT))

    first = fit(seed.to_numpy())
    sliver = (first < np.maximum(_SLIVER_HA, _SLIVER_SHARE * area[:, None])) & (first < first.max(1, keepdims=True))
    fitted = fit(seed.to_numpy() * ~sliver)
    production = fit_margins(fitted * yields, tonnes, crop_tonnes)
    return pd.DataFrame(fitted, seed.index, seed.columns), pd.DataFrame(production, seed.index, seed.columns)


def _fit_tilted(
    seed: Floats,
    known: Floats,
    area: Floats,
    crop_area: Floats,
    tonnes: Floats,
    yields: Floats,
    firmness: float,
) -> Floats:
    """Lean each province towards high-yielding crops, by `firmness` times the log of its unexplained tonnes."""
    relative = yields / np.average(yields, weights=crop_area)
    tilt = np.zeros(len(area))
    for _ in range(5_000):
        leaning = seed * np.exp(np.outer(tilt, relative))
        fitted = known + fit_margins(leaning, area - known.sum(axis=1), crop_area - known.sum(axis=0))
        gap = firmness * np.log(tonnes / (fitted @ yields)) - tilt
        if np.abs(gap).max() < 1e-9:
            return fitted
        mean = fitted @ relative / area
        sensitivity = fitted @ relative**2 / area / mean - mean
        tilt += np.clip(0.7 * gap / (1 + firmness * sensitivity), -0.5, 0.5)
    raise ValueError("the tilt does not settle")


def _split_systems(crop: pd.DataFrame, area: "pd.Series[float]", production: "pd.Series[float]") -> pd.DataFrame:
    """A province's yield tells its irrigated share; all shares then shift to give the national one."""
    national, advantage = float(crop["irrigated_share"].iloc[0]), float(crop["irrigated_yield_ratio"].iloc[0])
    hectares, yields = area.to_numpy(), (production / area).to_numpy()
    share = np.full(len(area), national)
    if 0 < national < 1:
        rainfed_yield = production.sum() / area.sum() / (1 + national * (advantage - 1))
        told = (yields / rainfed_yield - 1) / (advantage - 1)
        odds = logit(np.clip(told, _LEAST_SYSTEM_SHARE, 1 - _LEAST_SYSTEM_SHARE))
        share = expit(odds + brentq(lambda by: np.average(expit(odds + by), weights=hectares) - national, -5, 5))
        share = np.where(np.minimum(share, 1 - share) * hectares < _LEAST_SYSTEM_HA, share.round(), share)
    else:
        advantage = 1
    rainfed = yields / (1 + share * (advantage - 1))
    systems = {"irrigated": (share, advantage * rainfed), "rainfed": (1 - share, rainfed)}
    keys = {"region": area.index, "crop": crop.index[0]}
    frames = [
        pd.DataFrame({**keys, "system": system, "area_ha": part * hectares, "yield_t_ha": own_yield})
        for system, (part, own_yield) in systems.items()
    ]
    return pd.concat(frames).query("area_ha > 0")
