"""Find a study's crops among those of the reference figures."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import pandas as pd

from rcp.reading.names import name_key
from rcp.study.schema import ALIAS_SEPARATOR

OTHER = "other"
# These say when or how a crop is grown, and leave a tonne of it what it is.
_NEUTRAL = {"winter", "spring", "summer", "irrigated", "rainfed", "grain", "for", "hybrid", "local", "improved"}


@dataclass(frozen=True)
class Match:
    """What the reference has for one of a study's crops. A coefficient that it lacks is NaN."""

    crop: str
    known_as: str = ""
    spelling: str = ""  # the id, name or alias that was recognised
    is_loose: bool = False  # that spelling may also mean another form of the crop
    is_green: bool = False  # it yields too much to be the dry crop
    curve: str = OTHER
    nitrogen_kg_t: float = math.nan
    kcal_kg: float = math.nan

    @property
    def how(self) -> str:
        if not self.known_as:
            return "not known"
        if self.is_green:
            return f"yields too much for {self.known_as}, so taken as harvested green"
        by = "" if self.spelling == self.crop else f", by the name {self.spelling}"
        return f"{'assumed to be ' if self.is_loose else ''}{self.known_as}{by}"


def figures(name: str) -> pd.DataFrame:
    return pd.read_csv(Path(__file__).parent / f"{name}.csv")


def match_crops(fields: pd.DataFrame, listed: pd.DataFrame | None = None) -> list[Match]:
    """`fields` has crop, area_ha and yield_t_ha, and `listed` the name and aliases of each crop, by id."""
    crop = fields["crop"].astype(str)
    yields = (fields["area_ha"] * fields["yield_t_ha"]).groupby(crop).sum() / fields["area_ha"].groupby(crop).sum()
    matches = []
    for id_ in crop.unique():
        name, aliases = ("", "") if listed is None else (str(listed.at[id_, key]) for key in ("name", "aliases"))
        matches.append(_match(id_, [id_, name, *ALIAS_SEPARATOR.split(aliases)], yields[id_]))
    return matches


def _match(crop: str, spellings: list[str], yield_t_ha: float) -> Match:
    known = _known()
    found = [(*known[key], spelling.strip()) for spelling in spellings for key in _keys(spelling) if key in known]
    if not found:
        return Match(crop)
    match, most_t_ha, spelling = min(found, key=lambda one: one[0].is_loose)
    match = replace(match, crop=crop, spelling=spelling)
    if yield_t_ha > most_t_ha:
        return replace(match, is_green=True, nitrogen_kg_t=math.nan, kcal_kg=math.nan)
    return match


def _keys(spelling: str) -> Iterable[str]:
    """As it is typed, and as its words in any order. Whole names only: sweet corn is not corn."""
    text = re.sub(r"cotton[\s_-]seed", "cottonseed", spelling.casefold())  # which is not seed cotton
    words = [_singular(word) for word in re.findall(r"[^\W_]+", text) if word not in _NEUTRAL]
    return filter(None, [_singular(name_key(text)), " ".join(sorted(words))])


def _singular(word: str) -> str:
    return re.sub("(?<=o)es$|s$", "", word)


@cache
def _known() -> dict[str, tuple[Match, float]]:
    known: dict[str, tuple[Match, float]] = {}
    for row in figures("crops").fillna({"names": "", "loose_names": ""}).to_dict("records"):
        match = Match("", row["crop"], curve=row["curve"], nitrogen_kg_t=row["nitrogen_kg_t"], kcal_kg=row["kcal_kg"])
        for is_loose, names in ((True, row["loose_names"]), (False, f"{row['crop']}|{row['names']}")):
            for name in names.split("|"):
                known |= dict.fromkeys(_keys(name), (replace(match, is_loose=is_loose), row["most_t_ha"]))
    return known
