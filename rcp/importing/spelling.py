"""Bring the names of all tables into line: the user's edits, one spelling each, and groups that stand for crops."""

import re
from collections.abc import Mapping

import pandas as pd

from rcp.errors import Findings, listing
from rcp.importing.distinct import each_distinct, repeated
from rcp.importing.offices import matches
from rcp.importing.recipe import CODES
from rcp.importing.rows import Edits, KeptRows
from rcp.reading.names import name_key
from rcp.reading.other_rows import names_a_total


def edit_names(observations: pd.DataFrame, edits: Edits) -> pd.DataFrame:
    """Rename and leave out places and crops, and give each name one spelling: the first that an area has."""
    for kind in CODES:
        if left_out := list(filter(edits.leaves_out, observations[kind].unique())):
            observations = observations[~observations[kind].isin(left_out)]
    is_area = observations["quantity"] == "area"
    for kinds in (["region", "zone"], ["crop"], ["system"]):
        spellings: dict[str, str] = {}
        for kind in kinds:
            names = dict.fromkeys([*observations[kind][is_area].unique(), *observations[kind].unique()])
            renamed = {name: edits.renamed(name) if kind in CODES else name for name in names}
            ids = {name: spellings.setdefault(name_key(new), new) for name, new in renamed.items()}
            if any(name != id_ for name, id_ in ids.items()):
                observations = observations.assign(**{kind: each_distinct(ids.get, observations[kind])})
    return observations


def as_data(activities: pd.DataFrame) -> pd.DataFrame:
    """Hyphenate a name such as 'Trigo total' that is kept, or the study would leave its rows out as totals."""
    for kind in ("region", "crop"):
        names = {name: _hyphenated(name, kind) for name in activities[kind].unique() if names_a_total(name)}
        if names:
            activities = activities.assign(**{kind: activities[kind].replace(names)})
    return activities


def _hyphenated(name: str, kind: str) -> str:
    joined = "-".join(re.findall(r"\w+", name))
    return f"{joined}-{kind}s" if names_a_total(joined) else joined


def lend_groups(
    figures: pd.DataFrame, grown: list[str], tables: Mapping[int, KeptRows], findings: Findings
) -> pd.DataFrame:
    """Where an office gives rates for groups such as 'Pulses', each crop that is grown takes its group's."""
    for number, rows in tables.items():
        if not rows.office.covers:
            continue
        own = figures[figures["table"] == number]
        given = {name_key(name): name for name in own["crop"].unique()}
        groups = {given[key]: words for group, words in rows.office.covers.items() if (key := name_key(group)) in given}
        lenders = {
            crop: group
            for crop in grown
            if name_key(crop) not in given
            and (group := next((group for group, words in groups.items() if matches(rf".*\b({words})\b.*", crop)), ""))
        }
        lent = [(own[own["crop"] == group], crop) for crop, group in lenders.items()]
        kept = figures[(figures["table"] != number) | figures["crop"].isin(grown)]
        figures = pd.concat(
            [kept, *(rates.assign(crop=repeated(crop, rates.index)) for rates, crop in lent)], ignore_index=True
        )
        if lenders:
            takers = {group: [crop for crop in lenders if lenders[crop] == group] for group in lenders.values()}
            told = "; ".join(f"{group} for {listing(crops)}" for group, crops in takers.items())
            remedy = "To change one, give the crop a rate of its own in a table named before this one."
            findings.warn("group_rates_used", f"rates are those of a group: {told}", remedy, rows.label)
    return figures
