"""The files of an imported study: its data, priors to stand in, and scenarios to start from."""

from collections import Counter
from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import tomlkit

from rcp.arrays import Floats, ratio, sum_by
from rcp.csvfile import as_csv
from rcp.errors import Findings
from rcp.importing.fertilizer import COLUMNS, RULES
from rcp.importing.reference.crops import match_crops
from rcp.importing.reference.lines import curve_lines, indicator_lines
from rcp.reading.names import name_key
from rcp.reading.titles import QUANTITIES
from rcp.study.checks.priors import placeholder
from rcp.study.inputs import NITROGEN
from rcp.study.schema import ACTIVITY_KEYS, ALIAS_SEPARATOR
from rcp.study.source import TEMPLATE, visible_files

_ORDER = ("area", "yield", "price", "cost", "nitrogen", "nitrogen_price", "subsidy", "water")
_OUR_NOTES = (
    *("Imported from ", "Left out for want of ", "Left out with that area", "Prices are filled in from "),
    *("Rates by crop of ", "Rates from totals are held ", "Spread evenly over "),
    *(f"{nutrient.capitalize()} is left out" for nutrient in COLUMNS),
)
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
_CASH = """\
description = "Abolish the fertilizer subsidies, and pay the same money by the hectare"

[[change]]
what = "subsidy"
set = 0

[[change]]
what = "area_payment"
set = 1   # scaled to fit the budget

[budget]
share = 1.0
"""
_SCALED = """\
description = "{}"

[[change]]
what = "{}"
scale = {}
# crops = ["wheat"]   # only these; likewise regions, zones and systems
"""


def data_files(activities: pd.DataFrame, codes: Mapping[str, str] | None = None) -> dict[str, str]:
    """`codes` has the office's code of each region that has one."""
    keys = [key for key in ("year", "region", "crop", "system") if (activities[key] != "").any()]
    # Digits beyond the 15th are what a conversion adds.
    numbers = {
        QUANTITIES[quantity].column: _rounded(activities[quantity].to_numpy(dtype=float), 15)
        for quantity in _ORDER
        if activities[quantity].notna().any()
    }
    files = {"regions/activities.csv": as_csv(activities[keys].assign(**numbers))}
    regions = _regions(activities[["region", "zone"]].drop_duplicates("region"), codes or {})
    if len(regions.columns) > 1:
        files["regions/regions.csv"] = as_csv(regions)
    return files | _input_files(activities[activities["is_base"]])


def _regions(zones: pd.DataFrame, codes: Mapping[str, str]) -> pd.DataFrame:
    regions = zones[["region"]]
    if zones["zone"].nunique() > 1:
        regions = regions.assign(zone=zones["zone"].replace("", "other"))
    if codes:
        own = [codes.get(region, "") for region in regions["region"]]
        uses = Counter(map(name_key, [*regions["region"], *own]))
        aliases = [code if uses[name_key(code)] == 1 and not ALIAS_SEPARATOR.search(code) else "" for code in own]
        regions = regions.assign(aliases=aliases) if any(aliases) else regions
    return regions


def _nutrients(base: pd.DataFrame) -> list[str]:
    return [nutrient for nutrient in COLUMNS if nutrient in base and (base[nutrient] > 0).any()]


def _rules(base: pd.DataFrame) -> dict[str, str]:
    """Each nutrient's subsidy rule. Empty if there is only nitrogen with the usual one, which needs no files."""
    rules = {nutrient: RULES[int(base[f"{nutrient}_rule"].iloc[0])] for nutrient in _nutrients(base)}
    return {} if rules == {NITROGEN: RULES[0]} else rules


def _input_files(base: pd.DataFrame) -> dict[str, str]:
    if not (rules := _rules(base)):
        return {}
    inputs = pd.DataFrame({"input": list(rules), "unit": "kg", "subsidy_rule": list(rules.values())})
    files = {"regions/inputs.csv": as_csv(inputs)}
    if uses := [_input_use(base, nutrient) for nutrient in rules if nutrient != NITROGEN]:
        files["regions/input_use.csv"] = as_csv(pd.concat(uses, ignore_index=True))
    return files


def _input_use(base: pd.DataFrame, nutrient: str) -> pd.DataFrame:
    """The mean of the base years, taken as a study takes nitrogen's, so that it keeps their cost and outlay."""
    keys = [key for key in ACTIVITY_KEYS if (base[key] != "").any()]
    activity = np.asarray(base.groupby(ACTIVITY_KEYS, sort=False).ngroup(), dtype=np.intp)
    lines = base[keys].drop_duplicates()

    def mean(values: Floats, weights: Floats) -> Floats:
        weights = np.where(np.isnan(values), 0, weights)
        totals = sum_by(activity, weights * np.nan_to_num(values), len(lines))
        return ratio(totals, sum_by(activity, weights, len(lines)))

    area, rates, prices, subsidies = (base[name].to_numpy(dtype=float) for name in ("area", *COLUMNS[nutrient]))
    rate = mean(rates, area)
    kg = area * np.where(np.isnan(rates), rate[activity], rates)
    numbers = {"rate": rate, "price": mean(prices, kg), "subsidy": mean(subsidies, kg)}
    lines = lines.assign(input=nutrient, **{name: _rounded(values, 15) for name, values in numbers.items()})
    return lines.loc[rate > 0, ["input", *keys, *numbers]]


def _rounded(values: Floats, digits: int) -> Floats:
    """To so many significant digits."""
    has_digits = np.isfinite(values) & (values != 0)
    places = digits - 1 - np.floor(np.log10(np.abs(np.where(has_digits, values, 1))))
    is_exact = (places >= 0) & (places <= 22)  # the powers of ten that a float holds exactly
    scale = np.array([float(10**power) for power in range(23)])[np.where(is_exact, places, 0).astype(int)]
    rounded: Floats = np.round(values * scale) / scale
    rounded[~is_exact] = [float(f"{value:.{digits}g}") for value in values[~is_exact]]
    return rounded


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
    nutrients = _nutrients(base)
    is_new, uses_nitrogen = not (written and present), NITROGEN in nutrients
    matches = match_crops(base.rename(columns={"area": "area_ha", "yield": "yield_t_ha"}))
    files = {"priors/elasticities.csv": _from_template("priors/elasticities.csv")}
    had_curves = _CURVES in written and "curves" in present
    if uses_nitrogen and _NITROGEN in written:
        files[_NITROGEN] = _CURVE_FROM_PRICES
    elif nutrients and (had_curves or "nitrogen" not in present):
        files[_CURVES] = as_csv(curve_lines(matches, dict.fromkeys(nutrients, "kg")))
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
    is_subsidised = any((base[name] * base[COLUMNS[name][2]] > 0).any() for name in _nutrients(base))
    if is_subsidised:
        files |= {name: _from_template(name) for name in ("scenarios/abol.toml", "scenarios/halve.toml")}
    if _rules(base):
        files = {name: text.replace("nitrogen subsidy", "fertilizer subsidies") for name, text in files.items()}
        files |= {"scenarios/cash.toml": _CASH} if is_subsidised else {}
        files["scenarios/world-prices.toml"] = _SCALED.format("World prices of fertilizer double", "input_price", 2)
    elif _nutrients(base) and not is_subsidised:
        files["scenarios/dear-nitrogen.toml"] = _SCALED.format("Nitrogen costs 20% more", "nitrogen_price", 1.2)
    if base["water"].notna().all() and (base["water"] > 0).any():
        files["scenarios/less-water.toml"] = _LESS_WATER
    return files or {"scenarios/lower-prices.toml": _SCALED.format("Crop prices fall by 10%", "crop_price", 0.9)}


def _from_template(name: str) -> str:
    return (TEMPLATE / name).read_text(encoding="utf-8")
