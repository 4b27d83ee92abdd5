"""Keep one level of places and of crops, so that no land counts twice, and check it against the file's own totals."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from rcp.display import fixed
from rcp.errors import Findings, listing
from rcp.importing.distinct import each_distinct
from rcp.importing.levels import Levels
from rcp.importing.recipe import KEEP, KEYS, LEAVE_OUT
from rcp.importing.rows import Edits, is_total
from rcp.reading.names import name_key
from rcp.reading.other_rows import names_a_total

KINDS = ("region", "crop")
_ROUNDING, _LARGEST_GAP = 0.01, 0.05
_OF_THE_HARVEST = ("yield", "production", "revenue")
# A region gives way to its parts for all crops at once; a crop only where its parts are grown.
_SCOPES = {"region": ["year"], "crop": ["zone", "region", "year"]}
_EVERYTHING = "\n"  # no name has one


def _is_bare_total(name: str) -> bool:
    """'Total' sums all others, where 'Wheat, total' sums some."""
    return is_total(name) and len(name.lower().replace("grand", "").replace(",", " ").split()) == 1


def blank_totals(figures: pd.DataFrame) -> pd.DataFrame:
    """Empty the name of a place that only says 'total': its figures are its zone's, or the nation's."""
    totals = set(filter(names_a_total, figures["region"].unique()))

    def region(zone: str, name: str) -> str:
        return "" if name in totals and (zone or len(totals) == 1 or _is_bare_total(name)) else name

    if any(map(is_total, figures["zone"].unique())):
        figures = figures.assign(zone=each_distinct(lambda name: "" if is_total(name) else name, figures["zone"]))
    return figures.assign(region=each_distinct(region, figures["zone"], figures["region"])) if totals else figures


def _with_named_totals(levels: Levels, names: Iterable[str], kind: str) -> Levels:
    named = {name for name in names if (is_total if kind == "crop" else names_a_total)(name)}
    named -= levels.wholes | set(levels.instead)
    tops = set(filter(_is_bare_total, named))
    return Levels(levels.above, levels.instead, levels.tops | tops, levels.groups | (named - tops))


def stated_totals(observations: pd.DataFrame, levels: Mapping[str, Levels]) -> pd.DataFrame:
    """The areas that the files give as totals, before any name is edited. `of` says whether of regions or crops."""
    areas = observations.loc[observations["quantity"] == "area", [*KEYS, "value", "choice"]].dropna()
    areas, parts = blank_totals(areas), []
    for kind in KINDS:
        known = _with_named_totals(levels[kind], areas[kind].unique(), kind)
        is_whole = areas[kind].isin(known.wholes)
        if kind == "region" and (areas["region"] != "").any():
            is_whole |= areas["region"] == ""
        totals = areas[is_whole].sort_values("choice", kind="stable").drop_duplicates(KEYS)
        parts.append(totals.assign(of=kind, is_top=totals[kind].isin(known.tops)))
    return pd.concat(parts, ignore_index=True)


@dataclass(frozen=True)
class OneLevel:
    """`areas` have no totals among them, and `others` are the figures to join to them."""

    areas: pd.DataFrame
    others: pd.DataFrame
    levels: dict[str, Levels]
    zones_are_derived: bool


def keep_one_level(
    figures: pd.DataFrame, known: Mapping[str, Levels], answers: Mapping[str, str], edits: Edits, findings: Findings
) -> OneLevel:
    """`answers` are the user's, under [overlaps]."""
    is_area = figures["quantity"].isin(["area", "planted_area"])
    areas, others = _harvested_or_planted(figures[is_area], findings), figures[~is_area]
    placed = areas["region"] != ""
    if placed.any() and not placed.all():
        names = [name or "all regions together" for name in areas["zone"][~placed].unique()]
        findings.warn("total_areas_left_out", f"Left out as totals of their regions: the areas of {listing(names)}")
        areas = areas[placed]

    levels, gone = {}, {}
    by_key = {name_key(name): answer for name, answer in answers.items()}
    for kind in KINDS:
        names = areas[kind].unique()
        spellings = {name_key(name): name for name in names}
        levels[kind] = _with_named_totals(known[kind].renamed(partial(_spelt, spellings, edits)), names, kind)
        said = {name: by_key.get(key, "") for key, name in spellings.items()}
        totals = _totals(areas, kind, levels[kind], said)
        if totals.any():
            _tell_of_totals(areas[totals], kind, levels[kind], said, findings)
            areas = areas[~totals]
        gone[kind] = set(names) - set(areas[kind].unique())
    areas = _by_system(areas, findings)

    zones = {} if (areas["zone"] != "").any() else _zones(areas["region"].unique(), levels["region"])
    others = _lifted(others, gone, levels, zones)
    if zones:
        areas = areas.assign(zone=each_distinct(zones.get, areas["region"]))
    return OneLevel(areas[[*KEYS, "value", "written", "table", "title"]], others, levels, bool(zones))


def _spelt(spellings: Mapping[str, str], edits: Edits, name: str) -> str:
    return spellings.get(name_key(new := edits.renamed(name)), new)


def _harvested_or_planted(areas: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    is_planted = areas["quantity"] == "planted_area"
    if not is_planted.any():
        return areas
    harvested, planted = areas[~is_planted], areas[is_planted & (areas["value"] > 0)]
    keys = ["zone", "region", "crop", "year"]
    # CORN is planted, and harvested as 'CORN, GRAIN' or 'CORN, SILAGE'.
    heads = each_distinct(lambda crop: crop.partition(",")[0], harvested["crop"])
    planted = planted[
        ~_among(planted[keys], harvested[keys]) & ~_among(planted[keys], harvested[keys].assign(crop=heads))
    ]
    if len(planted):
        where = (
            f"{listing(planted['crop'].unique(), 5)} in {listing(filter(None, planted['region'].unique()), 5) or 'all'}"
        )
        findings.warn("planted_area_used", f"The planted area is used where no harvested one is given: {where}")
    return pd.concat([harvested, planted]).sort_index()


def _among(rows: pd.DataFrame, others: pd.DataFrame) -> "pd.Series[bool]":
    """Which rows are also rows of `others`, which has the same columns."""
    found = rows.astype(object).merge(others.astype(object).drop_duplicates(), how="left", indicator=True)
    return pd.Series((found["_merge"] == "both").to_numpy(), rows.index)


def _totals(areas: pd.DataFrame, kind: str, levels: Levels, answers: Mapping[str, str]) -> "pd.Series[bool]":
    """The rows whose land other rows hold too."""
    names, scope = areas[kind], _SCOPES[kind]
    kept = {name for name, answer in answers.items() if answer == KEEP}
    left_out = {name for name, answer in answers.items() if answer == LEAVE_OUT}
    grown = set(names[areas["value"] > 0].unique()) - left_out
    # With nothing finer beside it, a total is all that there is to study.
    if grown - levels.tops - levels.groups:
        left_out |= levels.groups
    if grown - levels.tops:
        left_out |= levels.tops
    totals = names.isin(left_out - kept)

    pairs = [(whole, part) for part, wholes in levels.above.items() for whole in wholes]
    pairs += [(part, whole) for part, whole in levels.instead.items() if part != whole]
    rivals = pd.DataFrame([pair for pair in pairs if pair[0] not in kept], columns=[kind, "rival"], dtype=object)
    present = areas.loc[names.isin(rivals["rival"]) & (areas["value"] > 0) & ~totals, [*scope, kind]].drop_duplicates()
    beaten = present.rename(columns={kind: "rival"}).astype(object).merge(rivals)[[*scope, kind]]
    at_risk = names.isin(rivals[kind])
    return totals | _among(areas.loc[at_risk, [*scope, kind]], beaten).reindex(areas.index, fill_value=False)


def _tell_of_totals(
    totals: pd.DataFrame, kind: str, levels: Levels, answers: Mapping[str, str], findings: Findings
) -> None:
    names = [name for name in totals[kind].unique() if answers.get(name) != LEAVE_OUT]
    parts = [name for name in names if levels.instead.get(name, name) != name]
    for found, reason in (([name for name in names if name not in parts], "totals"), (parts, "parts")):
        if found:
            remedy = f'To keep one, add under [overlaps] in import.toml: "{found[0]}" = "{KEEP}"'
            findings.warn(f"{reason}_left_out", f"Left out as {reason} of other {kind}s: {listing(found, 20)}", remedy)


def _by_system(areas: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """A total over systems gives way to its parts only where they make up all of it."""
    whole = areas["system"] == ""
    if whole.all() or not whole.any():
        return areas
    keys = [areas[key] for key in KEYS if key != "system"]
    total, parts = (areas["value"].where(rows).groupby(keys).transform("sum") for rows in (whole, ~whole))
    complete = parts >= (1 - _ROUNDING) * total
    if (short := ~whole & ~complete).any():
        message = f"The areas by system fall short of the total for {listing(areas['crop'][short].unique())}"
        findings.warn("total_used", f"{message}, so there the total is used")
    return areas[np.where(whole, ~complete | (parts == 0), complete)]


def _zones(regions: Iterable[str], levels: Levels) -> dict[str, str]:
    """Each region's zone: its whole at the highest level that has several. Empty if no level stands between."""
    lineages = {name: [*levels.above.get(name, []), name] for name in regions}
    level = 0 if len({lineage[0] for lineage in lineages.values()}) > 1 else 1
    zones = {name: lineage[min(level, len(lineage) - 1)] for name, lineage in lineages.items()}
    # One whole among many plain regions, as China is among countries, makes no level.
    return zones if 2 * sum(zone != name for name, zone in zones.items()) > len(zones) else {}


def _lifted(
    others: pd.DataFrame, gone: Mapping[str, set[str]], levels: Mapping[str, Levels], zones: Mapping[str, str]
) -> pd.DataFrame:
    """Let the prices and rates of a place that was left out serve for its parts. Its harvest is of no further use."""
    above = levels["region"].above
    roots = {wholes[0] for wholes in above.values()} if set(above) >= set(zones) and zones else set()
    nations = levels["region"].tops | (roots - set(zones.values()))
    wholes = gone["region"] & (nations | set(zones.values()))
    of_harvest = others["quantity"].isin(_OF_THE_HARVEST)
    unused = others["region"].isin(gone["region"] - wholes) | others["crop"].isin(levels["crop"].tops & gone["crop"])
    unused |= of_harvest & (others["region"].isin(wholes) | others["crop"].isin(gone["crop"]))
    others = others[~unused] if unused.any() else others
    if not (wholes or zones):
        return others

    def zone(own: str, name: str) -> str:
        return own or ("" if name in nations else name if name in wholes else zones.get(name, ""))

    regions = each_distinct(lambda name: "" if name in wholes else name, others["region"])
    return others.assign(zone=each_distinct(zone, others["zone"], others["region"]), region=regions)


# The file's own totals


def check_totals(
    stated: pd.DataFrame, kept: OneLevel, years: Collection[str], edits: Edits, findings: Findings
) -> None:
    """Set the files' largest totals beside the areas that were imported under them."""
    stated, areas = (frame[frame["year"].isin([*years, ""])] for frame in (stated, kept.areas))
    if stated.empty:
        return
    if kept.zones_are_derived:
        areas = areas.assign(zone="")
    for key in ("zone", *KINDS):
        spelt = partial(_spelt, {name_key(name): name for name in areas[key].unique()}, edits)
        stated = stated.assign(**{key: each_distinct(spelt, stated[key])})

    for kind, other in (KINDS, KINDS[::-1]):
        cell = ["crop", "year"] if kind == "region" else ["zone", "region", "year"]
        totals = _by_system(stated[(stated["of"] == kind) & stated[other].isin(areas[other].unique())], Findings())
        if totals.empty:
            continue
        lineage = partial(_lineage, kind, kept.levels[kind])
        own = each_distinct(lambda *keys: lineage(*keys)[-1], totals["zone"], totals[kind])  # noqa: B023
        totals = totals.assign(whole=own.where(~totals["is_top"], _EVERYTHING))
        # 'World' and 'Total' may both be there.
        totals = totals.sort_values("value", ascending=False).drop_duplicates([*cell, "system", "whole"])
        wholes = totals[[*cell, "whole"]]
        above = each_distinct(lineage, totals["zone"], totals[kind]).map(lambda chain: chain[:-1])
        largest = totals[totals["whole"].eq(_EVERYTHING) | ~_is_under(totals, above, wholes)]
        ours = areas["value"][_is_under(areas, each_distinct(lineage, areas["zone"], areas[kind]), wholes)].sum()
        _compare(kind, largest, ours, max(1, largest["year"].nunique()), findings)


def _lineage(kind: str, levels: Levels, zone: str, name: str) -> list[str]:
    """What holds a name, from the largest down to itself."""
    zones = [_EVERYTHING + zone] if zone and kind == "region" else []
    return [_EVERYTHING, *zones, *levels.above.get(name, []), *filter(None, [name])]


def _is_under(rows: pd.DataFrame, lineages: "pd.Series[list[str]]", wholes: pd.DataFrame) -> "pd.Series[bool]":
    pairs = rows.assign(whole=lineages)[list(wholes)].explode("whole")
    return _among(pairs, wholes).groupby(level=0).any().reindex(rows.index)


def _compare(kind: str, totals: pd.DataFrame, ours: float, years: int, findings: Findings) -> None:
    theirs = totals["value"].sum()
    if not theirs > 0:
        return
    names = listing(
        (name or zone or "all regions" for zone, name in totals[["zone", kind]].drop_duplicates().to_numpy()), 4
    )
    both = f"own total over {kind}s ({names}) is {fixed(theirs / years, 0)} ha, and ours {fixed(ours / years, 0)} ha"
    findings.understood.append(f"the file's {both}")
    if abs(ours / theirs - 1) > _LARGEST_GAP:
        remedy = "Some land counts twice." if ours > theirs else f"Some {kind}s are missing, withheld or left out."
        findings.warn("total_differs", f"The file's {both}: a gap of {ours / theirs - 1:+.0%}", remedy)
