"""Settle figures that several rows give: take the preferred one, add up parts, and ask about clashes."""

from collections.abc import Collection, Mapping

import pandas as pd

from rcp.errors import Findings, Problem, counted, listing
from rcp.importing.distinct import each_distinct
from rcp.importing.fertilizer import USE
from rcp.importing.recipe import ASKED, KEYS, RecipeFile
from rcp.importing.rows import KeptRows

_SERIES = [*KEYS, "quantity", "product", "total"]
_IN_PARTS = ("cost", USE)  # columns of one fertilizer add up too, as its basal and top dressings do
_SETTLED = [*_SERIES, "value", "written", "table", "title"]


def settle_repeats(
    observations: pd.DataFrame, tables: Mapping[int, KeptRows], findings: Findings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One row for each figure; and the rows that clash, none of which is among those."""
    found = observations if observations["value"].notna().all() else observations.dropna(subset="value")
    is_repeated = found.duplicated(_SERIES, keep=False) | found["quantity"].isin(_IN_PARTS)
    single, found = found.loc[~is_repeated, _SETTLED] if is_repeated.any() else found[_SETTLED], found[is_repeated]
    found = found.assign(part=each_distinct(_part, found["quantity"], found["title"]))
    found = _preferred(found, tables, findings)
    same = found.duplicated([*_SERIES, "part", "value"])
    for table, rows in found[same & (found["quantity"] == "area") & (found["value"] > 0)].groupby("table")["row"]:
        findings.warn(
            "repeated_areas",
            f"these rows repeat an earlier area, and count once: {listing(rows.unique(), 5)}",
            "If they are other land, mark the column that says so as region.",
            tables[table].label,  # type: ignore[index]
        )
    found = found[~same]

    clashes = found.duplicated([*_SERIES, "part"], keep=False)
    found, clashing = found[~clashes], found[clashes]
    for (quantity, _), parts in found[found["part"] != ""].groupby(["quantity", "product"]):
        _tell_of_parts(str(quantity), parts, findings)
    if found.empty:
        return single, clashing
    sums = found.groupby(_SERIES, sort=False)["value"].transform("sum")
    return pd.concat([single, found.assign(value=sums).drop_duplicates(_SERIES)[_SETTLED]]).sort_index(), clashing


def _part(quantity: str, title: str) -> str:
    return title if quantity in _IN_PARTS else ""


def _preferred(found: pd.DataFrame, tables: Mapping[int, KeptRows], findings: Findings) -> pd.DataFrame:
    """Of two rows that give one figure, the one whose text is named first under [table.keep]."""
    if found["choice"].nunique() < 2:
        return found
    second = found["choice"] > found.groupby([*_SERIES, "part", "table"])["choice"].transform("min")
    for table, quantities in found[second].groupby("table")["quantity"]:
        message = f"several rows give the same {listing(quantities.unique())}"
        remedy = "The one named first under [table.keep] in import.toml is taken."
        findings.warn("repeated_figure", message, remedy, tables[table].label)  # type: ignore[index]
    return found[~second]


def _tell_of_parts(quantity: str, parts: pd.DataFrame, findings: Findings) -> None:
    # Parts add up only where they have the same keys, and are all totals or all per hectare.
    kinds = parts.groupby([*(parts[key] == "" for key in KEYS), "total"])["part"].agg(frozenset)
    if quantity == "cost" and len(set(kinds)) > 1:
        message = f"{listing(parts['part'].unique())} are not all added up: each activity takes the nearest {quantity}"
        findings.warn("parts_not_added", message, "To add them, give them in one table, and all per hectare.")
    by_series = parts.groupby(_SERIES, sort=False)
    counts = by_series["part"].transform("size")
    if counts.max() == 1:
        return
    titles = listing(parts["part"][counts > 1].unique())
    source = ", from several tables" if by_series["table"].nunique().max() > 1 else ""
    if source or quantity == "cost":
        findings.warn("parts_added", f"The {quantity} is the sum of {titles}{source}", "Check that none holds another.")
    else:
        findings.understood.append(f"the {quantity} is the sum of {titles}")
    if short := int((by_series.size() < counts.max()).sum()):
        findings.warn(
            "empty_part", f"A part of the {quantity} is empty, and counts as nothing, in {counted(short, 'case')}"
        )


def warn_of_clashes(clashing: pd.DataFrame, tables: Mapping[int, KeptRows], findings: Findings) -> None:
    """Those that are left are outside the base year, and only cost the history a figure."""
    for table, rows in clashing.groupby("table"):
        years, numbers = listing(sorted(set(rows["year"]))), listing(rows["row"].unique(), 6)
        message = f"rows {numbers} give one figure different values, so it is left out of {years}"
        remedy = "The base year is not affected. To keep it in the history, remove the wrong row."
        findings.warn("clash_outside_base_year", message, remedy, tables[table].label)  # type: ignore[index]


def ask_of_clashes(
    clashing: pd.DataFrame,
    years: Collection[str],
    tables: Mapping[int, KeptRows],
    recipe_file: RecipeFile,
    findings: Findings,
) -> None:
    """Stop if a figure of these years, or of none, has two values."""
    conflicts, told = clashing[clashing["year"].isin([*years, ""])], set()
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
            recipe_file.ask(place, "rows_give_one_figure", message, remedy)
        else:
            message = f"gives {subject}, and so does {other.label}, row {pair['row_2']}, with another value"
            remedy = f"In {recipe_file.path}, mark the column that tells them apart, or use only one of the two."
            findings.errors.append(
                Problem("conflicting_figures", message, remedy, one.label, pair["row"], pair["title"])
            )
    recipe_file.raise_questions(findings)
