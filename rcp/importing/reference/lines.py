"""The reference figures as lines of priors/curves.csv and priors/indicators.csv."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from rcp.arrays import KG_PER_T
from rcp.importing.reference.crops import OTHER, Match, figures
from rcp.reading.names import Names
from rcp.study.checks.priors import reference
from rcp.study.inputs import NITROGEN

DEMAND_ELASTICITY = -0.3  # assumed, for every input
# Not "phosphorus" or "potassium", which may be counted as the element.
_INPUTS = Names(
    {NITROGEN: NITROGEN, "phosphate": "phosphate", "P2O5": "phosphate", "potash": "potash", "K2O": "potash"}
)
_KG_IN = {"kg": 1.0, "t": KG_PER_T}
_N2O_PER_N, _CO2_PER_C, _N_IN_UREA = 44 / 28, 44 / 12, 0.46

_CURVE_COLUMNS = ["input", "crop", "k", "yield_without", "demand_elasticity", "source"]
_INDICATOR_COLUMNS = ["indicator", "part", "per", "crop", "amount", "low", "high", "name", "unit", "source", "note"]
_IPCC = "IPCC 2019 Refinement, volume 4, chapter 11, Tier 1"
_SHARE_NOTE = "One share of fertilizer's nitrogen for all soils and climates, from the IPCC: not local evidence."
# Each indicator's name, unit and note.
_INDICATORS = {
    "greenhouse_gases": (
        "Greenhouse gases",
        "t CO2e",
        "N2O from nitrogen fertilizer, and CO2 as if all of it were urea, by the IPCC's global factors: not local "
        "evidence. Manufacture, manure and rice's methane are left out.",
    ),
    "nitrogen_surplus": (
        "Nitrogen surplus",
        "t N",
        "Fertilizer's nitrogen less the harvest's, by FAO's global coefficients: not local evidence. Manure, fixation "
        "and deposition are left out, so only its change in tonnes is sound.",
    ),
    "nitrogen_leached": ("Nitrogen leached", "t N", f"{_SHARE_NOTE} It is too high for dry, rainfed land."),
    "nitrogen_volatilised": ("Nitrogen volatilised", "t N", _SHARE_NOTE),
    "calories": (
        "Calories",
        "million kcal",
        "Of the harvest, before feed, seed and waste, by medians over countries: not local evidence. Crops that are "
        "not food count 0.",
    ),
}


def has_curve(input_: str, unit: str) -> bool:
    return _INPUTS.find(input_) is not None and unit in _KG_IN


def curve_lines(matches: Sequence[Match], units: Mapping[str, str]) -> pd.DataFrame:
    """For the inputs that a study uses, which `units` names. The curve for other crops is the line with no crop."""
    lines, curves = [], figures("curves")
    for input_, unit in units.items():
        if not has_curve(input_, unit):
            continue
        for curve in curves[curves["input"] == _INPUTS.find(input_)].to_dict("records"):
            crops = [""] if curve["crops"] == OTHER else [one.crop for one in matches if one.curve == curve["crops"]]
            without = curve["yield_without"]
            source = reference(curve["basis"], f"{curve['source']}. The elasticity is assumed.", without)
            lines += [(input_, crop, curve["k"] * _KG_IN[unit], without, DEMAND_ELASTICITY, source) for crop in crops]
    return pd.DataFrame(lines, columns=_CURVE_COLUMNS)


def indicator_lines(matches: Sequence[Match], uses_nitrogen: bool) -> pd.DataFrame:
    """An indicator that none of the crops has a coefficient for is left out, as are nitrogen's where none is used."""
    lines = [*_of_emissions(), *_of_surplus(matches), *_of_losses()] if uses_nitrogen else []
    table = pd.DataFrame([*lines, *_of_calories(matches)], columns=_INDICATOR_COLUMNS)
    is_first = ~table["indicator"].duplicated()
    for at, column in enumerate(("name", "unit", "note")):
        texts = table["indicator"].map({indicator: words[at] for indicator, words in _INDICATORS.items()})
        table[column] = texts.where(is_first, "")
    for column in ("amount", "low", "high"):
        table[column] = [float(f"{number:.7g}") for number in table[column]]
    return table.astype({"part": object, "crop": object}).fillna({"part": "", "crop": ""})


def _per_kg(indicator: str, part: str, names: list[str], scale: float, remark: str = "") -> dict[str, Any]:
    """A product of factors, in tonnes. Its range is the widest that one of them gives, the other held at its value.

    Both at their bounds at once would be far rarer than either, and would double the mean of the draws.
    """
    factors = figures("factors").set_index("factor").loc[names]
    amount = math.prod(factors["value"]) * scale / KG_PER_T
    source = f"{' x '.join(names)} of the {_IPCC}{remark}"
    if len(names) > 1:
        source += ". Low and high are the furthest that one factor's range takes it, with the other at its value"
    return {
        "indicator": indicator,
        "part": part,
        "per": NITROGEN,
        "amount": amount,
        "low": amount * (factors["low"] / factors["value"]).min(),
        "high": amount * (factors["high"] / factors["value"]).max(),
        "source": reference("published", source),
    }


def _of_emissions() -> list[dict[str, Any]]:
    warming = figures("factors").set_index("factor")["value"]["GWP"]
    as_co2, remark = _N2O_PER_N * warming, f", with N2O at {warming:g} times CO2 (AR6)"
    paths = {"direct": ["EF1"], "volatilised": ["FracGASF", "EF4"], "leached": ["FracLEACH", "EF5"]}
    urea = ". It is assumed that all nitrogen is urea"
    return [
        *(_per_kg("greenhouse_gases", part, names, as_co2, remark) for part, names in paths.items()),
        _per_kg("greenhouse_gases", "urea", ["urea_carbon"], _CO2_PER_C / _N_IN_UREA, urea),
    ]


def _of_losses() -> list[dict[str, Any]]:
    return [_per_kg("nitrogen_leached", "", ["FracLEACH"], 1), _per_kg("nitrogen_volatilised", "", ["FracGASF"], 1)]


def _per_tonne(indicator: str, part: str, match: Match, amount: float, basis: str, source: str) -> dict[str, Any]:
    crop = f"{match.known_as}{', which this crop is assumed to be' if match.is_loose else ''}"
    keys = {"indicator": indicator, "part": part, "per": "t", "crop": match.crop}
    return keys | {"amount": amount, "source": reference(basis, f"{source}, for {crop}")}


def _of_surplus(matches: Sequence[Match]) -> list[dict[str, Any]]:
    source = "FAO's Tier 1 coefficient in Ludemann et al. (2023)"
    harvests = [
        _per_tonne("nitrogen_surplus", "harvest", match, -match.nitrogen_kg_t / KG_PER_T, "published", source)
        for match in matches
        if not math.isnan(match.nitrogen_kg_t)
    ]
    applied = {"indicator": "nitrogen_surplus", "part": "fertilizer", "per": NITROGEN, "amount": 1 / KG_PER_T}
    source = reference("assumed", "fertilizer is the only nitrogen that enters")
    return [applied | {"source": source}, *harvests] if harvests else []


def _of_calories(matches: Sequence[Match]) -> list[dict[str, Any]]:
    food = ("published", "the median over countries of FAOSTAT's, via JGCRI's gcamfaostat")
    not_food = ("assumed", "0 as it is not food")
    return [
        _per_tonne("calories", "", match, match.kcal_kg * KG_PER_T / 1e6, *(food if match.kcal_kg else not_food))
        for match in matches
        if not math.isnan(match.kcal_kg)
    ]
