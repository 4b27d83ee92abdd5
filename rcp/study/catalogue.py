"""The regions, zones, crops, groups and systems of a study, and the names that they answer to."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rcp.arrays import labels
from rcp.errors import Problem, listing
from rcp.reading.keys import encode, repeats
from rcp.reading.names import Names, name_key
from rcp.reading.table import Table
from rcp.study.schema import ACTIVITY_KEYS, ALIAS_SEPARATOR, ALL, USUAL

NEEDS_TECHNIQUES = "Give a crop rows with different techniques, in one region and system, in regions/activities.csv."


@dataclass(frozen=True)
class Catalogue:
    regions: pd.DataFrame  # name, zone, aliases and perhaps weight, by region
    crops: pd.DataFrame  # name, group and aliases, by crop
    names: dict[str, Names]  # by kind, such as region, crop, group, technique or animal

    def resolve(self, table: Table, *crop_or: str) -> None:
        """Replace every typed region, zone, crop, system and technique by its id. A crop may be a `crop_or` too."""
        if "technique" in table.frame and not self.names["technique"].ids:
            message = "is not read, as the study has no techniques"
            table.flag(
                table.frame.pop("technique") != "",
                "technique",
                "technique_not_read",
                message,
                NEEDS_TECHNIQUES,
                warning=True,
            )
        others = [kind for kind in crop_or if kind and self.names[kind].ids]
        for kind in ("region", "zone", "crop", "system", "technique"):
            if kind not in table.frame:
                continue
            if kind == "crop" and others:
                table.resolve(kind, self.crops_and(*others), f"a crop or {' or '.join(others)} of this study")
            else:
                table.resolve(kind, self.names[kind], f"a {kind} of this study")

    def crops_and(self, *kinds: str) -> Names:
        """The names of the crops, together with those of the animals, the processes or the commodities."""
        spellings = {id_: id_ for kind in kinds for id_ in self.names[kind].ids}
        for id_, name, aliases in zip(self.crops.index, self.crops["name"], self.crops["aliases"], strict=True):
            for spelling in (id_, name, *ALIAS_SEPARATOR.split(aliases)):
                if found := self.names["crop"].find(spelling):
                    spellings[spelling] = found
        return Names(spellings)


def build_catalogue(
    activities: Table, regions: Table | None, crops: Table | None, livestock: Table | None
) -> Catalogue:
    """The catalogue, as yet without animals, commodities or resources. The activities' keys become ids."""
    typed = Counter[str]() if regions else _uses(activities.frame["region"])
    if livestock and not regions:
        typed.update(_regions_without_crops(livestock, typed))
    region_frame, region_names = _members("region", "zone", typed, regions)
    crop_frame, crop_names = _members("crop", "group", {} if crops else _uses(activities.frame["crop"]), crops)
    if regions is not None:
        _fill_all_or_none(regions, "zone")
        region_frame["zone"] = region_frame["zone"].replace("", ALL)
    else:
        region_frame["zone"] = ALL
    if (crop_frame["group"] != "").any():
        crop_frame["group"] = crop_frame["group"].replace("", "other")
    if (activities.frame["system"] == "").all():
        activities.frame["system"] = ALL
    names = {
        "region": region_names,
        "crop": crop_names,
        "zone": Names.counted(_uses(region_frame["zone"])),
        "group": Names.of(crop_frame["group"]),
        "system": Names.counted(_uses(activities.frame["system"])),
        **{kind: Names({}) for kind in ("animal", "process", "commodity", "resource")},
    }
    for frame, kind in ((region_frame, "zone"), (crop_frame, "group")):
        codes, spellings = encode(frame[kind])
        frame[kind] = labels([names[kind].find(name) or "" for name in spellings.tolist()], codes)
    for kind, listed, frame in (("region", regions, region_frame), ("crop", crops, crop_frame)):
        activities.resolve(kind, names[kind], f"a {kind} in {listed.file}" if listed else f"a {kind}", frame.index)
    activities.resolve("system", names["system"], "a system", pd.Index(sorted(names["system"].ids), dtype=str))
    _warn_of_near_twins(activities, "system", names["system"])
    names["technique"] = _techniques(activities)
    if crops is None:
        _warn_of_near_twins(activities, "crop", crop_names)
    if regions is None:
        _warn_of_stray_regions(activities)
    return Catalogue(region_frame, crop_frame, names)


def _techniques(activities: Table) -> Names:
    """Where no activity repeats, the column is only a remark, as a stored study may have it. It is then dropped."""
    frame = activities.frame
    if "technique" not in frame:
        return Names({})
    dated = frame["year"] != ""
    rows = frame[dated | (frame["area_ha"] > 0)] if dated.any() else frame
    if (frame["technique"] == "").all() or not repeats(rows, [*ACTIVITY_KEYS, "year"]).any():
        del frame["technique"]
        activities.findings.understood.append(f"{activities.file}: no activity repeats, so technique is only a remark")
        return Names({})
    frame["technique"] = frame["technique"].astype(str).replace("", USUAL)
    names = Names.counted(_uses(frame["technique"]))
    activities.resolve("technique", names, "a name for a technique", pd.Index(sorted(names.ids), dtype=str))
    _warn_of_near_twins(activities, "technique", names)
    return names


def _uses(column: pd.Series) -> Counter[str]:
    codes, spellings = encode(column)
    return Counter(dict(zip(spellings.tolist(), np.bincount(codes).tolist(), strict=True)))


def _regions_without_crops(livestock: Table, cropped: Mapping[str, int]) -> list[str]:
    typed = livestock.frame["region"]
    others = typed[~typed.isin(["", *cropped])]
    if others.empty:
        return []
    known = Names.counted(cropped)
    own = typed.isin([name for name in others.unique() if not known.find(name)])

    def remedy(row: int) -> str:
        close = known.closest(typed[row])
        question = f"Did you mean {close}? If not" if close else "If that is meant"
        return f"{question}, list the regions in regions/regions.csv."

    livestock.flag(
        own, "region", "region_without_crops", "is read as a region of its own, with no crops", remedy, warning=True
    )
    return typed[own].tolist()


def _fill_all_or_none(table: Table, column: str) -> None:
    empty = table.frame[column] == ""
    if empty.all():
        table.frame[column] = ALL
    else:
        table.flag(empty, column, "empty_zone", "the cell is empty", f"Give every row a {column}, or none.")


def _members(kind: str, parent: str, typed: Mapping[str, int], listed: Table | None) -> tuple[pd.DataFrame, Names]:
    if listed is None:
        names = Names.counted(typed)
        return pd.DataFrame({"name": names.ids, parent: "", "aliases": ""}, pd.Index(names.ids, name=kind)), names
    owners = _by_key(listed.frame[kind])
    frame = listed.frame
    if len(owners) < len(frame):  # a name is missing, or is there twice
        listed.resolve(kind, Names.counted(_uses(frame[kind])), f"a {kind}")
        listed.forbid_duplicates([kind])
        frame = frame[frame[kind] != ""].drop_duplicates(kind)
        owners = _by_key(frame[kind])
    named = frame[(frame["name"] != "") | (frame["aliases"] != "")]
    columns = (named[column].tolist() for column in (kind, "name", "aliases"))
    for row, id_, name, aliases in zip(named.index.tolist(), *columns, strict=True):
        others = [("name", name), *(("aliases", alias.strip()) for alias in ALIAS_SEPARATOR.split(aliases))]
        for column, spelling in others:
            if not spelling:
                continue
            owner = owners.setdefault(name_key(spelling), id_)
            if owner != id_:
                remedy = f"Give each {kind} names of its own."
                problem = Problem(
                    "name_taken", f"already stands for {owner}", remedy, listed.file, row, column, spelling
                )
                listed.findings.errors.append(problem)
    frame = frame.assign(name=frame["name"].where(frame["name"] != "", frame[kind]))
    persian = ["name_fa"] if (frame["name_fa"] != "").any() else []
    return frame.set_index(kind).filter(["name", parent, "aliases", "weight", *persian]), Names.by_key(owners)


def _by_key(ids: pd.Series) -> dict[str, str]:
    return {name_key(id_): id_ for id_ in np.asarray(ids, dtype=object).tolist() if id_}


def _warn_of_near_twins(activities: Table, kind: str, names: Names) -> None:
    """Warn of names that are nearly alike: with no list to check against, a typo makes a new system or crop."""
    if len(names.ids) > 100:
        return
    for position, id_ in enumerate(names.ids):
        twin = Names.of(names.ids[:position]).closest(id_, 0.87)
        if twin and not re.search(r"\d", id_):
            message = f"{listing([twin, id_])} are read as two {kind}s"
            problem = Problem(
                "near_twin_names", message, "If they are one, spell them alike.", activities.file, column=kind
            )
            activities.findings.warnings.append(problem)


def _warn_of_stray_regions(activities: Table) -> None:
    """Warn of a region with one row whose name is close to a fuller one's. Real regions often have like names."""
    regions = activities.frame["region"]
    if regions.nunique() > 1000:
        return
    rows = regions.value_counts()
    fuller = Names.of(rows.index[rows > 1])
    twins = {name: fuller.closest(name, 0.8) for name in map(str, rows.index[rows == 1]) if not re.search(r"\d", name)}

    def remedy(row: int) -> str:
        return f"Did you mean {twins[regions[row]]}? If not, list the regions in regions/regions.csv."

    suspects = regions.isin([name for name, twin in twins.items() if twin])
    activities.flag(suspects, "region", "stray_region", "is read as a region of its own", remedy, warning=True)
