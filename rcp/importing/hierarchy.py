"""Keep one level of places and of crops, so that no land counts twice."""

import re
from collections import defaultdict

import numpy as np
import pandas as pd

from rcp.errors import Findings, listing
from rcp.importing.recipe import KEYS, RecipeFile
from rcp.reading.other_rows import may_name_a_total
from rcp.study.checks.totals import find_totals

_ROUNDING = 0.01


def find_areas(observations: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """The areas, without those that are totals of others."""
    areas = observations[observations["quantity"] == "area"]
    placed = areas["region"] != ""
    if placed.any() and not placed.all():
        names = areas["zone"][~placed].replace("", "all regions together").unique()
        findings.warn("total_areas_left_out", f"Left out as totals of their regions: the areas of {listing(names)}")
        areas = areas[placed]

    # A total over systems gives way to its parts only where they make up all of it.
    whole = areas["system"] == ""
    keys = [areas[key] for key in KEYS if key != "system"]
    total, parts = (areas["value"].where(rows).groupby(keys).transform("sum") for rows in (whole, ~whole))
    complete = parts >= (1 - _ROUNDING) * total
    if (partial := ~whole & ~complete).any():
        message = f"The areas by system fall short of the total for {listing(areas['crop'][partial].unique())}"
        findings.warn("total_used", f"{message}, so there the total is used")
    return areas[np.where(whole, ~complete | (parts == 0), complete)][[*KEYS, "value"]].rename(
        columns={"value": "area"}
    )


# Regions and crops that may count twice

# A download seldom has all the parts of such a group, so its sums cannot give it away.
_GROUPS = {
    "region": r"world|european union.*|eu-?(\d\d.*)?|euro area.*|"
    r"((north|south|east|west)(ern)? |central |middle |south-eastern )?(americas?|asia|europe)|"
    r"((northern|southern|eastern|western|middle|sub-saharan) )?africa|oceania|"
    r".*(developed|developing|deficit) countries",
    "crop": r".* primary|"
    r"(cereals|(food ?|coarse )grains|grain crops|pulses|oil ?(seeds|crops)|fruits|vegetables|root crops)( for .*)?",
}


def warn_of_overlaps(base: pd.DataFrame, recipe_file: RecipeFile, findings: Findings) -> None:
    """Warn of regions and crops that may hold others. `base` has the activities of the base year."""

    def tell(warning: str, names: list[str], reason: str) -> None:
        quoted = ", ".join(f'"{name}"' for name in names)
        remedy = f"If they are totals, add them in {recipe_file.path}: leave_out = [{quoted}]"
        findings.warn(warning, f"The areas of {listing(names)} {reason}, and would count twice", remedy)

    sums = find_totals(base.rename(columns={"area": "area_ha"}))
    for kind, totals in sums.items():
        tell("areas_are_sums", list(totals), f"are sums of other {kind}s")
    for kind in ("region", "crop", "system"):
        names, groups = list(filter(None, base[kind].unique())), _GROUPS.get(kind, "")
        suspects = [name for name in names if may_name_a_total(name) or re.fullmatch(groups, name, re.IGNORECASE)]
        if len(suspects) == len(names):
            suspects = []  # a study of groups
        if kind == "crop":
            suspects += _crops_with_kinds(base)
        if suspects := [name for name in dict.fromkeys(suspects) if name not in sums.get(kind, {})]:
            tell("names_suggest_totals", suspects, f"may, by their names, include other {kind}s")


def _words(crop: str) -> set[str]:
    """The words that narrow a crop down: 'HAY (EXCL ALFALFA)' is no kind of alfalfa."""
    return set(re.findall(r"\w+", re.sub(r"\b(excl\w*|except|other than)\b.*", "other", crop.casefold()))) - {"all"}


def _crops_with_kinds(base: pd.DataFrame) -> list[str]:
    """Crops that may hold others, such as 'WHEAT' beside 'WHEAT, WINTER', if it is nowhere the smaller of the two."""
    areas = base.groupby(["crop", "region", "year"])["area"].sum()
    words = {crop: _words(crop) for crop in base["crop"].unique()}
    crops_with = defaultdict(set)
    for crop, own in words.items():
        for word in own:
            crops_with[word].add(crop)

    def holds(crop: str, kind: str) -> bool:
        shares = (areas.loc[kind] / areas.loc[crop]).dropna()
        return len(shares) > 0 and bool((shares <= 1 + _ROUNDING).all())

    return [
        crop
        for crop, own in words.items()
        if own and any(holds(crop, kind) for kind in set.intersection(*(crops_with[word] for word in own)) - {crop})
    ]
