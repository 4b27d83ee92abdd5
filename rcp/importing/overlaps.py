"""Warn of regions and crops that may hold others, and so count twice."""

import re
from collections import defaultdict

import pandas as pd

from rcp.errors import Findings, listing
from rcp.importing.recipe_file import RecipeFile
from rcp.reading.other_rows import may_name_a_total
from rcp.study.totals import find_totals

# A download seldom has all the parts of such a group, so its sums cannot give it away.
_GROUPS = {
    "region": r"world|european union.*|eu-?(\d\d.*)?|euro area.*|"
    r"((north|south|east|west)(ern)? |central |middle |south-eastern )?(americas?|asia|europe)|"
    r"((northern|southern|eastern|western|middle|sub-saharan) )?africa|oceania|"
    r".*(developed|developing|deficit) countries",
    "crop": r".* primary|"
    r"(cereals|(food ?|coarse )grains|grain crops|pulses|oil ?(seeds|crops)|fruits|vegetables|root crops)( for .*)?",
}
_ROUNDING = 0.01


def warn_of_overlaps(base: pd.DataFrame, recipe_file: RecipeFile, findings: Findings) -> None:
    """`base` has the activities of the base year."""

    def tell(names: list[str], reason: str) -> None:
        quoted = ", ".join(f'"{name}"' for name in names)
        remedy = f"If they are totals, add them in {recipe_file.path}: leave_out = [{quoted}]"
        findings.warn(f"The areas of {listing(names)} {reason}, and would count twice", remedy)

    sums = find_totals(base.rename(columns={"area": "area_ha"}))
    for kind, totals in sums.items():
        tell(list(totals), f"are sums of other {kind}s")
    for kind in ("region", "crop", "system"):
        names, groups = list(filter(None, base[kind].unique())), _GROUPS.get(kind, "")
        suspects = [name for name in names if may_name_a_total(name) or re.fullmatch(groups, name, re.IGNORECASE)]
        if len(suspects) == len(names):
            suspects = []  # a study of groups
        if kind == "crop":
            suspects += _crops_with_kinds(base)
        if suspects := [name for name in dict.fromkeys(suspects) if name not in sums.get(kind, {})]:
            tell(suspects, f"may, by their names, include other {kind}s")


def _words(crop: str) -> set[str]:
    """Those that narrow the crop down: 'HAY (EXCL ALFALFA)' is no kind of alfalfa."""
    return set(re.findall(r"\w+", re.sub(r"\b(excl\w*|except|other than)\b.*", "other", crop.casefold()))) - {"all"}


def _crops_with_kinds(base: pd.DataFrame) -> list[str]:
    """Such as 'WHEAT' beside 'WHEAT, WINTER', if it is nowhere the smaller of the two."""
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
