"""Find land that may count twice where no code or recipe says so, and ask about it."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from rcp.errors import Findings, listing
from rcp.importing.distinct import repeated
from rcp.importing.offices import ALL_OTHERS, matches, offices
from rcp.importing.recipe import ASKED, KEEP, KEYS, LEAVE_OUT, RecipeFile
from rcp.reading.names import Names, name_key
from rcp.reading.other_rows import may_name_a_total
from rcp.study.checks.totals import find_totals, rounding_step

_ROUNDING = 0.01
_RARE = 1e-3  # the chance of a coincidence at which equal areas are worth a question
_OTHER_CROP = {"sweet", "wild", "buck", "water", "pigeon", "chick", "cow"}  # a sweet potato is no potato


def ask_of_overlaps(
    areas: pd.DataFrame, base: pd.DataFrame, coded: Iterable[str], recipe_file: RecipeFile, findings: Findings
) -> None:
    """Stop at names whose areas repeat others', and warn of those that only sound like totals.

    `areas` are all of the base year's, and `base` those that the study keeps. Crops that are `coded` have their
    level from that, whatever they are called.
    """
    answered = {name_key(name) for name in recipe_file.recipe.overlaps}
    suspects: dict[tuple[str, str], tuple[str, str]] = {}  # the evidence, and any third answer
    for kind in ("region", "crop"):
        for first, second in _twins(areas, kind):
            name, other = (first, second) if kind == "region" else (second, first)
            if name_key(other) not in answered and (base[kind] == other).any():
                shares = f', or "{other}" if both come from one field' if kind == "crop" else ""
                suspects[kind, name] = f"are everywhere those of {other}", shares
    for kind, totals in find_totals(areas.rename(columns={"area": "area_ha"})).items():
        suspects |= {(kind, name): (f"are the sums of {listing(parts, 4)}", "") for name, parts in totals.items()}

    kept = {kind: set(base[kind].unique()) for kind in ("region", "crop", "system")}
    for (kind, name), (reason, shares) in suspects.items():
        if name in kept[kind] and name_key(name) not in answered:
            recipe_file.set(("overlaps", name), ASKED, f"its areas {reason}")
            remedy = f'Write "{LEAVE_OUT}" if it is a total, "{KEEP}" if it is other land{shares}.'
            message = f"the areas of {name} {reason}, and would count twice"
            recipe_file.ask(("overlaps", name), "areas_repeat_others", message, remedy)
    recipe_file.raise_questions(findings)
    _warn_of_names(base, answered | set(map(name_key, coded)), recipe_file, findings)


def check_answers(recipe_file: RecipeFile, names: set[str]) -> None:
    """Ask again for each line under [overlaps] that is not filled in, unless its name is gone."""
    known = Names.of(names)
    for name, answer in recipe_file.recipe.overlaps.items():
        if known.find(name) and answer not in (KEEP, LEAVE_OUT) and known.find(answer) is None:
            remedy = f'Write "{LEAVE_OUT}", "{KEEP}", or the crop whose field it shares.'
            recipe_file.ask(("overlaps", name), "overlap_not_settled", f"it is not said whether {name} counts", remedy)


def _twins(areas: pd.DataFrame, kind: str) -> Iterator[tuple[str, str]]:
    """Names with the same areas in every cell, in so many digits that it is hardly chance."""
    member, names = pd.factorize(areas[kind])
    if len(names) < 2:
        return
    cells = [key for key in ("region", "crop", "system", "year") if key != kind]
    hashes = pd.util.hash_pandas_object(areas[[*cells, "area"]], index=False)
    signatures = hashes.groupby(member).sum()
    step = rounding_step(areas["area"].to_numpy())
    by_member = areas["area"].groupby(member)
    for _, alike in signatures[signatures.duplicated(keep=False)].groupby(signatures):
        if len(alike) > 4:  # so many are copies of a pattern, not levels of one place
            continue
        figures = by_member.get_group(alike.index[0]).unique()
        chance = math.prod(min(1, max(step, _last_digit(area)) / area) for area in figures)
        for first, second in zip(alike.index, alike.index[1:], strict=False):
            tries = len(names) if second == first + 1 else len(names) ** 2 / 2
            if chance * tries < _RARE:
                yield names[first], names[second]


def _last_digit(area: float) -> float:
    digits, power = np.format_float_scientific(area, precision=9, trim="-").split("e")
    return float(10.0 ** (int(power) - len(digits.partition(".")[2].rstrip("0"))))


def _warn_of_names(base: pd.DataFrame, answered: set[str], recipe_file: RecipeFile, findings: Findings) -> None:
    """A download seldom has all the parts of a group, so its sums cannot give it away."""
    for kind in ("region", "crop", "system"):
        known = offices()["faostat"].groups.get(kind, {})  # type: ignore[call-overload]
        groups = [group for group, parts in known.items() if parts in ("", ALL_OTHERS)]
        names = list(filter(None, base[kind].unique()))
        suspects = [name for name in names if may_name_a_total(name) or matches("|".join(groups), name)]
        if len(suspects) == len(names):
            suspects = []  # a study of groups
        if kind == "crop":
            suspects += _crops_with_kinds(base)
        if suspects := [name for name in dict.fromkeys(suspects) if name_key(name) not in answered]:
            quoted = ", ".join(f'"{name}"' for name in suspects)
            remedy = f"If they are totals, add them in {recipe_file.path}: leave_out = [{quoted}]"
            message = f"The areas of {listing(suspects)} may, by their names, include other {kind}s"
            findings.warn("names_suggest_totals", f"{message}, and would count twice", remedy)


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
        if (words[kind] - words[crop]) & _OTHER_CROP:
            return False
        shares = (areas.loc[kind] / areas.loc[crop]).dropna()
        return len(shares) > 0 and bool((shares <= 1 + _ROUNDING).all())

    return [
        crop
        for crop, own in words.items()
        if own and any(holds(crop, kind) for kind in set.intersection(*(crops_with[word] for word in own)) - {crop})
    ]


def share_fields(figures: pd.DataFrame, answers: Mapping[str, str], findings: Findings) -> pd.DataFrame:
    """Make one crop of two products of a field, such as cotton's lint and seed. Its land counts once."""
    crops = Names.of(figures["crop"].unique())
    for name, answer in answers.items():
        if (first := crops.find(answer)) and (second := crops.find(name)):
            joint, products = f"{first} + {second}", [figures[figures["crop"] == crop] for crop in (first, second)]
            rest = figures[~figures["crop"].isin([first, second])]
            figures = pd.concat([rest, _as_one(pd.concat(products), joint)]).sort_index()
            message = f"{first} and {second} come from one field, and are one crop, {joint}: its land counts once"
            remedy = "Its price is the mean of theirs by weight, or one that is given under that name."
            findings.warn("one_field", message, remedy)
    return figures


def _as_one(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """Harvests add up, and prices are weighted by them. Any other figure is the first product's."""
    keys, quantity = [key for key in [*KEYS, "quantity", "product", "total"] if key != "crop"], rows["quantity"]
    harvests = rows[quantity == ("production" if (quantity == "production").any() else "yield")]
    shares = harvests.groupby("crop")["value"].sum() / harvests["value"].sum()
    is_price = quantity == "price"
    is_summed = is_price | quantity.isin(["production", "yield", "revenue"])
    weights = rows["crop"].map(shares).astype(float).where(is_price, 1)
    sums = rows[["value", "written"]].mul(weights, axis=0).groupby([rows[key] for key in keys]).transform("sum")
    rows = rows.assign(**{str(column): sums[column].where(is_summed, rows[column]) for column in sums})
    rows = rows[~is_price | rows.duplicated(keys, keep=False)].drop_duplicates(keys)
    return rows.assign(crop=repeated(name, rows.index))
