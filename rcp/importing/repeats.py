"""Make one number of each quantity for each set of keys: add up its parts, and ask where two disagree."""

from collections.abc import Mapping

import pandas as pd

from rcp.errors import Findings, Problem, counted, listing
from rcp.importing.recipe import ASKED, KEYS
from rcp.importing.recipe_file import RecipeFile
from rcp.importing.rows import Rows
from rcp.reading.titles import IN_PARTS

_SERIES = [*KEYS, "quantity", "total"]


def settle_repeats(
    observations: pd.DataFrame, tables: Mapping[int, Rows], recipe_file: RecipeFile, findings: Findings
) -> pd.DataFrame:
    found = observations.dropna(subset="value")
    found = found.assign(part=found["title"].where(found["quantity"].isin(IN_PARTS), ""))
    found = _preferred(found, tables, findings)
    same = found.duplicated([*_SERIES, "part", "value"])
    for table, rows in found[same & (found["quantity"] == "area") & (found["value"] > 0)].groupby("table")["row"]:
        message = f"these rows repeat an earlier area, and count once: {listing(rows.unique(), 5)}"
        findings.warn(message, "If they are other land, mark the column that says so as region.", tables[table].label)  # type: ignore[index]
    found = found[~same]

    _ask_of_conflicts(found[found.duplicated([*_SERIES, "part"], keep=False)], tables, recipe_file, findings)
    for quantity, parts in found[found["part"] != ""].groupby("quantity"):
        _tell_of_parts(str(quantity), parts, findings)
    totals = found.groupby(_SERIES, sort=False, as_index=False).agg(value=("value", "sum"), table=("table", "first"))
    return pd.DataFrame(totals)


def _preferred(found: pd.DataFrame, tables: Mapping[int, Rows], findings: Findings) -> pd.DataFrame:
    """Of two rows that give one figure, the one whose text is named first under [table.keep]."""
    if found["choice"].nunique() < 2:
        return found
    second = found["choice"] > found.groupby([*_SERIES, "part", "table"])["choice"].transform("min")
    for table, quantities in found[second].groupby("table")["quantity"]:
        message = f"several rows give the same {listing(quantities.unique())}"
        remedy = "The one named first under [table.keep] in import.toml is taken."
        findings.warn(message, remedy, tables[table].label)  # type: ignore[index]
    return found[~second]


def _tell_of_parts(quantity: str, parts: pd.DataFrame, findings: Findings) -> None:
    # Parts add up only where they have the same keys, and are all totals or all per hectare.
    kinds = parts.groupby([*(parts[key] == "" for key in KEYS), "total"])["part"].agg(frozenset)
    if len(set(kinds)) > 1:
        message = f"{listing(parts['part'].unique())} are not all added up: each activity takes the nearest {quantity}"
        findings.warn(message, "To add them, give them in one table, and all per hectare.")
    by_series = parts.groupby(_SERIES, sort=False)
    counts = by_series["part"].transform("size")
    if counts.max() == 1:
        return
    titles = listing(parts["part"][counts > 1].unique())
    source = ", from several tables" if by_series["table"].nunique().max() > 1 else ""
    if source or quantity == "cost":
        findings.warn(f"The {quantity} is the sum of {titles}{source}", "Check that none holds another.")
    else:
        findings.understood.append(f"the {quantity} is the sum of {titles}")
    if short := int((by_series.size() < counts.max()).sum()):
        findings.warn(f"A part of the {quantity} is empty, and counts as nothing, in {counted(short, 'case')}")


def _ask_of_conflicts(
    conflicts: pd.DataFrame, tables: Mapping[int, Rows], recipe_file: RecipeFile, findings: Findings
) -> None:
    told = set()
    by_series = conflicts.groupby([*_SERIES, "part"], sort=False)
    firsts, seconds = by_series.nth(0), by_series.nth(1)
    pairs = firsts.merge(seconds, on=[*_SERIES, "part"], suffixes=("", "_2"))
    pairs = pairs.drop_duplicates(["table", "table_2", "quantity"])
    for pair in pairs.to_dict("records"):
        one, other = tables[pair["table"]], tables[pair["table_2"]]
        if (one, other) in told:
            continue
        told.add((one, other))
        subject = f"the {pair['quantity']} of {', '.join(filter(None, (pair[key] for key in reversed(KEYS)))) or 'all'}"
        differing = one.differing(pair["row"], pair["row_2"]) if one is other else []
        if differing:
            place = ("table", pair["table"], "keep", differing[0])
            members = listing(map(repr, dict.fromkeys(one.cells(differing[0], one.texts.index).tolist())))
            recipe_file.set(place, [ASKED], f"some of {members}")
            message = f"rows {pair['row']} and {pair['row_2']} of {one.label} both give {subject}"
            remedy = (
                f"They differ in {listing(differing, 4)}. Name the rows to keep here, the preferred first, "
                f"from {members}; "
                'or delete this line, and mark that column as "region", "system" or "year".'
            )
            recipe_file.ask(place, message, remedy)
        else:
            message = f"gives {subject}, and so does {other.label}, row {pair['row_2']}, with another value"
            remedy = f"In {recipe_file.path}, mark the column that tells them apart, or use only one of the two."
            findings.errors.append(Problem(message, remedy, one.label, pair["row"], pair["title"]))
