"""Propose a table's layout from its titles, and write it into import.toml."""

import re
from collections.abc import Mapping, Sequence
from textwrap import shorten

import pandas as pd

from rcp.errors import Findings, listing
from rcp.importing.downloads import MISSING, holds_numbers
from rcp.importing.meanings import UNNAMED, Proposal, propose_meanings
from rcp.importing.recipe import Meaning, RecipeFile, TableRecipe
from rcp.reading.cells import Cell, Grid, as_text, column_key
from rcp.reading.titles import KEYS, PLACES, YEAR, is_titled, read_title
from rcp.reading.units import parse_unit

_YEAR_TITLE = re.compile(rf"[YX]?({YEAR})( \[YR\d+\])?")
_WITH_CROP = "data item|short desc"  # Quick Stats names the crop, the quantity and the unit in one cell
_MULTIPLIER = "unit mult(iplier)?|multiplier|power ?code|scale|scalar factor"
# The rows that hold a whole year's whole figure, in Quick Stats and FAOSTAT, the preferred first.
_WHOLE = {
    "period|reference period": ["MARKETING YEAR", "YEAR"],
    "program|source": ["SURVEY", "CENSUS"],
    "domain": ["TOTAL"],
    "months": ["Annual value"],
}


def propose_table(
    grid: Grid, caption: Sequence[str], recipe_file: RecipeFile, number: int, label: str, findings: Findings
) -> None:
    cells = {title: grid.column(position).tolist() for position, title in enumerate(grid.header)}
    texts = {title: _distinct(column) for title, column in cells.items()}
    texts = {title: members for title, members in texts.items() if members}
    numeric = [title for title in texts if holds_numbers(cells[title]) or all(map(MISSING.fullmatch, texts[title]))]
    proposals = {
        title: Proposal(Meaning(what=role))
        for title, role in (_places(cells, texts, numeric) | _keys(texts, numeric)).items()
    }
    proposals |= _numbers([title for title in numeric if title not in proposals], proposals, caption)

    place = ("table", number)
    used = [title for title in numeric if title in proposals]
    if marks := sorted({text for title in used for text in texts[title] if MISSING.fullmatch(text)}):
        recipe_file.set((*place, "missing"), marks, "cells that hold no number")
    if any(is_titled(title, _WITH_CROP) for title in texts):
        recipe_file.set((*place, "decimal"), ".")
    for title, members in texts.items():
        whole = next((names for pattern, names in _WHOLE.items() if is_titled(title, pattern)), [])
        kept = [member for member in whole if member in members]
        if kept and len(members) > 1:
            others = listing((member for member in members if member not in kept), 4)
            recipe_file.set((*place, "keep", title), kept, others and f"not {others}")
    samples = {
        title: " | ".join(shorten(text, 30, placeholder="…") for text in members[:3])
        for title, members in texts.items()
    }
    _write(recipe_file, (*place, "columns"), proposals, samples, label, findings)


def propose_measures(
    labels: "pd.Series[str]",
    caption: Sequence[str],
    recipe_file: RecipeFile,
    number: int,
    label: str,
    findings: Findings,
) -> None:
    """Give each measure a line. Once there are lines, one that is missing has been deleted, or is new."""
    measures, table = list(labels.unique()), recipe_file.recipe.table[number]
    if not table.measures:
        crop_in_title = not table.titles("crop") and "crop" not in table.every_row
        proposals = propose_meanings(measures, caption, crop_in_title, side_by_side=False)
        _write(recipe_file, ("table", number, "measures"), proposals, dict.fromkeys(measures, ""), label, findings)
    elif unlisted := [measure for measure in measures if measure not in table.measures]:
        remedy = f"To use one, add it under [table.measures] in {recipe_file.path}."
        findings.warn(
            "measures_unused", f"measures that have no line, and are not used: {listing(unlisted)}", remedy, label
        )


def _write(
    recipe_file: RecipeFile,
    section: tuple[str, int, str],
    proposals: Mapping[str, Proposal],
    samples: Mapping[str, str],
    label: str,
    findings: Findings,
) -> None:
    for title, sample in samples.items():
        proposal = proposals.get(title, Proposal(Meaning()))
        recipe_file.set(
            (*section, title), proposal.meaning.written(), "; ".join(filter(None, [sample, proposal.remark]))
        )
        if proposal.assumed:
            findings.warn("meaning_assumed", proposal.remark, f"If that is wrong, correct {recipe_file.path}.", label)


def _distinct(cells: list[Cell]) -> list[str]:
    return list(dict.fromkeys(filter(None, map(as_text, dict.fromkeys(cells)))))


def _keys(texts: Mapping[str, list[str]], numeric: list[str]) -> dict[str, str]:
    def titled(role: str) -> list[str]:
        return [title for title in texts if is_titled(title, KEYS[role])]

    def names_first(titles: list[str]) -> list[str]:
        # Eurostat can give a column of codes, and then one of labels.
        return sorted(titles, key=lambda title: (title in numeric, " " not in "".join(texts[title][:20])))[:1]

    roles = dict.fromkeys([title for title in titled("year") if title in numeric][:1] or titled("year")[:1], "year")
    if whole := [title for title in texts if is_titled(title, _WITH_CROP)]:
        roles[whole[0]] = "measure"
    else:
        roles |= dict.fromkeys(names_first(titled("crop")), "crop")
        for role in ("system", "measure"):
            roles |= dict.fromkeys(names_first([title for title in titled(role) if title not in numeric]), role)
        roles |= dict.fromkeys([title for title in titled("unit") if title not in numeric], "unit")
    for title in names_first([title for title in texts if is_titled(title, _MULTIPLIER)]):
        # A number there may be a power of ten, so it stays out of the unit, and the measure is asked about.
        roles[title] = "measure" if title in numeric else "unit"
    return roles


def _places(cells: Mapping[str, list[Cell]], texts: Mapping[str, list[str]], numeric: list[str]) -> dict[str, str]:
    """The column with the most places holds the regions, and the largest kind of place above it the zones."""
    levels = {
        title: level
        for title in texts
        for level, pattern in enumerate(PLACES)
        if is_titled(title, pattern) and not (title in numeric and is_titled(title, "area"))
    }
    if not levels:
        return dict.fromkeys(
            [title for title in texts if is_titled(title, f"({'|'.join(PLACES)}) (id|code)")][:1], "region"
        )
    counts = count_places(pd.DataFrame({title: cells[title] for title in levels}, dtype=object))
    region = max(levels, key=lambda title: (counts[title], levels[title], len(title)))
    above = [title for title in levels if counts[title] < counts[region] or levels[title] < levels[region]]
    if not above:
        return {region: "region"}
    zone = min(above, key=lambda title: (levels[title] == 0, levels[title], counts[title]))
    between = [title for title in above if levels[zone] < levels[title] < levels[region]]
    return {zone: "zone", **dict.fromkeys([*between, region], "region")}


def count_places(columns: pd.DataFrame) -> dict[str, int]:
    """Each column's count of places, in the rows that fill every column: larger places have rows of their own."""
    full = columns[(columns != "").all(axis=1)]
    return {str(title): int(count) for title, count in (full if len(full) else columns).nunique().items()}


def _numbers(titles: list[str], keys: Mapping[str, Proposal], caption: Sequence[str]) -> dict[str, Proposal]:
    roles = {title: proposal.meaning.what for title, proposal in keys.items()}
    years = {title: found[1] for title in titles if (found := _YEAR_TITLE.fullmatch(title))}
    if years:
        return {title: Proposal(Meaning(what="value", year=year)) for title, year in years.items()}
    plain = [title for title in titles if is_titled(title, KEYS["value"])]
    if plain and ("measure" in roles.values() or len(titles) == 1):
        return {plain[0]: Proposal(Meaning(what="value"))}

    crop_in_title = "crop" not in roles.values()
    proposals = propose_meanings(titles, caption, crop_in_title, side_by_side=True)
    if crop_in_title and not proposals and "region" in roles.values() and any(map(read_title, caption)):
        return {title: Proposal(Meaning(what="value", crop=title)) for title in titles}
    units = [title for title, role in roles.items() if role == "unit"]
    has_currencies = any(is_titled(title, "currency") for title in units)
    for title in proposals:
        read = read_title(title)
        unit = parse_unit(read.unit) if read else None
        lacks_currency = has_currencies and unit is not None and unit.top.kind == "money" and not unit.currency
        if read and (not unit or lacks_currency) and units_of(title, units) and title not in plain:
            proposals[title] = Proposal(Meaning(what="value"))
    return proposals


def units_of(title: str, units: list[str]) -> list[str]:
    """The unit columns that belong to a column of numbers: 'Unit' to all, 'Yield unit' to 'Yield'."""
    subjects = {unit: re.sub("units?(ofmeasure)?", "", column_key(unit)) for unit in units}
    own = [unit for unit, subject in subjects.items() if subject and subject in column_key(title)]
    general = [unit for unit, subject in subjects.items() if not subject or is_titled(unit, f"currency|{_MULTIPLIER}")]
    return own or general or (units if is_titled(title, KEYS["value"]) or _YEAR_TITLE.fullmatch(title) else [])


def measure_labels(table: TableRecipe, title: str, texts: pd.DataFrame) -> "pd.Series[str]":
    """What each row of a 'value' column holds, in the table's words: 'Area harvested (ha)'."""
    measures, units = table.titles("measure"), units_of(title, table.titles("unit"))
    is_plain = is_titled(title, KEYS["value"]) or bool(table.columns[title].year or table.columns[title].crop)
    if not (measures or units or is_plain):
        units = table.titles("crop")  # nothing else can tell its units apart

    def label(cells: tuple[str, ...]) -> str:
        words = " ".join(filter(None, ["" if is_plain else title, *cells[: len(measures)]])) or UNNAMED
        unit = " ".join(filter(None, cells[len(measures) :]))
        found = read_title(words)
        return words if not unit or (found and found.unit and unit in words) else f"{words} ({unit})"

    rows = list(map(tuple, texts[measures + units].to_numpy()))
    labels = {cells: label(cells) for cells in set(rows)}
    return pd.Series([labels[cells] for cells in rows], texts.index, dtype=object)
