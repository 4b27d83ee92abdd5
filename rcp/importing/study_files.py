"""The files of an imported study: its data, priors to stand in, and scenarios to start from."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd
import tomlkit

from rcp.arrays import Floats
from rcp.csvfile import as_csv
from rcp.errors import Findings
from rcp.importing.reference.crops import match_crops
from rcp.importing.reference.lines import curve_lines, indicator_lines
from rcp.reading.titles import QUANTITIES
from rcp.study.checks.priors import placeholder
from rcp.study.inputs import NITROGEN
from rcp.study.source import TEMPLATE, visible_files

_ORDER = ("area", "yield", "price", "cost", "nitrogen", "nitrogen_price", "subsidy", "water")
_OUR_NOTES = ("Imported from ", "Left out for want of ", "Nitrogen is left out")
_NITROGEN, _CURVES, _INDICATORS = (f"priors/{name}.csv" for name in ("nitrogen", "curves", "indicators"))
_MOST_TOLD = 30
# What earlier releases wrote, to the byte.
_CURVE_FROM_PRICES = """\
crop,form,demand_elasticity,source
,mitscherlich,-0.3,placeholder -0.3: nitrogen use per hectare falls 0.3% when its price to farmers rises 1%
"""
_LESS_WATER = """\
description = "20% less water in every region"

[[limit]]
what = "water"
scale = 0.8
per = "region"   # or "nation", to let water go where it earns most
"""
_SCALED = """\
description = "{}"

[[change]]
what = "{}"
scale = {}
# crops = ["wheat"]   # only these; likewise regions, zones and systems
"""


def data_files(activities: pd.DataFrame) -> dict[str, str]:
    keys = [key for key in ("year", "region", "crop", "system") if (activities[key] != "").any()]
    given = [quantity for quantity in _ORDER if activities[quantity].notna().any()]
    table = activities[[*keys, *given]].rename(columns={name: QUANTITIES[name].column for name in given})
    numbers = table.columns[len(keys) :]
    table[numbers] = _rounded(table[numbers].to_numpy(dtype=float), 15)  # what a conversion adds beyond is noise
    files = {"regions/activities.csv": as_csv(table)}
    zones = activities[["region", "zone"]].drop_duplicates("region")
    if zones["zone"].nunique() > 1:
        files["regions/regions.csv"] = as_csv(zones.assign(zone=zones["zone"].replace("", "other")))
    return files


def _rounded(values: Floats, digits: int) -> Floats:
    return np.array([float(f"{value:.{digits}g}") for value in values.ravel()]).reshape(values.shape)


def dataset_file(path: Path, text: str, currency: str, base_year: str, notes: list[str]) -> str:
    """dataset.toml with what the import settles. The rest of `text`, which is the user's, stays."""
    document = tomlkit.parse(text or "format = 1\n")
    document.setdefault("name", path.resolve().parents[1].name)
    for key, value in (("currency", currency), ("base_year", base_year)):
        if value:
            document[key] = value
    before = document.unwrap().get("notes", [])
    theirs = [
        note for note in ([before] if isinstance(before, str) else before) if not str(note).startswith(_OUR_NOTES)
    ]
    document["notes"] = tomlkit.item([*theirs, *(f"{note}." for note in notes)]).multiline(True)
    return document.as_string()


def prior_files(base: pd.DataFrame, folder: Path, written: Collection[str], findings: Findings) -> dict[str, str]:
    """The template's elasticities, and the reference priors. Rents keep their share of revenue, unless data give them.

    `written` is what the last import wrote. A study keeps the kind of curve that it has, and with it its results, and
    gets no indicators that it did without.
    """
    present = {file.stem.lower() for file in visible_files(folder / "priors")}
    is_new, uses_nitrogen = not (written and present), bool((base["nitrogen"] > 0).any())
    matches = match_crops(base.rename(columns={"area": "area_ha", "yield": "yield_t_ha"}))
    files = {"priors/elasticities.csv": _from_template("priors/elasticities.csv")}
    had_curves = _CURVES in written and "curves" in present
    if uses_nitrogen and _NITROGEN in written:
        files[_NITROGEN] = _CURVE_FROM_PRICES
    elif uses_nitrogen and (had_curves or "nitrogen" not in present):
        files[_CURVES] = as_csv(curve_lines(matches, {NITROGEN: "kg"}))
    had_indicators = _INDICATORS in written and "indicators" in present
    gains_curves = _CURVES in files and _CURVES not in written
    if _NITROGEN not in written and (is_new or had_indicators or gains_curves):
        indicators = indicator_lines(matches, uses_nitrogen)
        files |= {_INDICATORS: as_csv(indicators)} if len(indicators) else {}
    if files.keys() & {_CURVES, _INDICATORS}:
        told = "; ".join(f"{match.crop}: {match.how}" for match in matches[:_MOST_TOLD])
        more = f"; and {len(matches) - _MOST_TOLD} more" if len(matches) > _MOST_TOLD else ""
        findings.understood.append(f"crops in the reference priors: {told}{more}")
    return files | {"priors/rents.csv": as_csv(_rents(base))}


def _rents(base: pd.DataFrame) -> pd.DataFrame:
    farms, template = (pd.read_csv(TEMPLATE / name) for name in ("regions/activities.csv", "priors/rents.csv"))
    revenue = np.average(farms["yield_t_ha"] * farms["price_per_t"], weights=farms["area_ha"])
    share, spread = template["mean"][0] / revenue, template["sd"][0] / template["mean"][0]

    def mean(values: "pd.Series[float]", keys: list[str]) -> "pd.Series[float]":
        weights, by = base["area"].where(values.notna()), [base[key] for key in keys]
        return ((values * weights).groupby(by).sum() / weights.groupby(by).sum()).dropna()

    lines = mean(base["rent"], ["system", "region"]).rename("mean").reset_index()
    lines = lines.assign(mean=_rounded(lines["mean"].to_numpy(), 15), source="imported: the mean over crops, by area")
    if len(lines) < len(base[["system", "region"]].drop_duplicates()):
        assumed = (share * mean(base["yield"] * base["price"], ["system"])).rename("mean").reset_index()
        means = _rounded(assumed["mean"].to_numpy(), 3)
        sources = [placeholder(rent, f"{share:.0%} of revenue, as in the template") for rent in means]
        assumed = assumed.assign(region="", mean=means, sd=_rounded(spread * means, 3), source=sources)
        lines = pd.concat([assumed, lines]) if len(lines) else assumed
    return lines.reindex(columns=["system", "region", "mean", "sd", "source"])


def scenario_files(base: pd.DataFrame) -> dict[str, str]:
    """A scenario for each question that the data can answer."""
    files: dict[str, str] = {}
    if (base["subsidy"] * base["nitrogen"] > 0).any():
        files |= {name: _from_template(name) for name in ("scenarios/abol.toml", "scenarios/halve.toml")}
    elif (base["nitrogen"] > 0).any():
        files["scenarios/dear-nitrogen.toml"] = _SCALED.format("Nitrogen costs 20% more", "nitrogen_price", 1.2)
    if base["water"].notna().all() and (base["water"] > 0).any():
        files["scenarios/less-water.toml"] = _LESS_WATER
    return files or {"scenarios/lower-prices.toml": _SCALED.format("Crop prices fall by 10%", "crop_price", 0.9)}


def _from_template(name: str) -> str:
    return (TEMPLATE / name).read_text(encoding="utf-8")
