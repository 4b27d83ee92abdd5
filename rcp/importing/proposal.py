"""Propose a table's layout from its titles, and write it into import.toml."""

import re
from collections.abc import Mapping, Sequence
from textwrap import shorten

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rcp.errors import Findings, listing
from rcp.importing.distinct import each_distinct, repeated
from rcp.importing.downloads import MISSING, holds_numbers
from rcp.importing.levels import look_like_nuts
from rcp.importing.meanings import UNNAMED, Proposal, propose_meanings
from rcp.importing.offices import Office, column_named, offices
from rcp.importing.recipe import ASKED, CODES, Meaning, RecipeFile, TableRecipe, is_family, line_for, spell_out
from rcp.reading.cells import Cell, Cells, Grid, column_key
from rcp.reading.keys import as_categories
from rcp.reading.titles import KEYS, PLACES, QUANTITIES, YEAR, is_titled, read_title
from rcp.reading.units import grade_of, parse_unit

_YEAR_TITLE = re.compile(rf"[YX]?({YEAR})( \[YR\d+\]| annual| year| total)?", re.IGNORECASE)
_MULTIPLIER = "unit mult(iplier)?|multiplier|power ?code|scale|scalar factor"
_OF_ALL = f"units?( of measure)?|uom|currency|{_MULTIPLIER}"
_PRODUCT = "fertili[sz]ers?( type| product)?|product|item|input|column 1"
_MOST_SAMPLES, _MOST_TEXTS = 3, 5000


def propose_table(
    grid: Grid, caption: Sequence[str], recipe_file: RecipeFile, number: int, label: str, findings: Findings
) -> None:
    """Give each column a line: its office's, or else what its title says."""
    place, office = ("table", number), offices().get(recipe_file.recipe.table[number].office) or Office()
    cells = {title: grid.column(position) for position, title in enumerate(grid.header)}
    texts = {title: members for title, column in cells.items() if (members := _distinct(column))}
    lines, covered = _office_lines(office, list(texts))
    others = {title: members for title, members in texts.items() if title not in covered}
    numeric = [
        title for title in others if holds_numbers(_first(cells[title])) or all(map(MISSING.fullmatch, texts[title]))
    ]
    given = {meaning.what for meaning in lines.values()}
    roles = _places(cells, others, numeric) | _keys(others, numeric) | _products(others, numeric)
    if "region" in given:
        given.add("zone")
    roles = {title: role for title, role in roles.items() if role not in given}
    proposals = {title: Proposal(Meaning(what=role)) for title, role in (_codes(roles, others) | roles).items()}
    if not any(meaning.is_quantity or meaning.what == "value" for meaning in lines.values()):
        keys = proposals | {title: Proposal(meaning) for title, meaning in lines.items()}
        proposals |= _numbers([title for title in numeric if title not in proposals], keys, caption)
    proposals |= {line: Proposal(meaning) for line, meaning in lines.items()}

    meanings = spell_out({line: proposal.meaning for line, proposal in proposals.items()}, texts)
    used = [title for title, meaning in meanings.items() if meaning.is_quantity or meaning.what == "value"]
    marks = sorted({text for title in used for text in texts[title] if MISSING.fullmatch(text)})
    for key, value in office.table.items():
        recipe_file.set((*place, key), value)
    if marks := list(dict.fromkeys([*office.table.get("missing", []), *marks])):
        recipe_file.set((*place, "missing"), marks, "cells that hold no number")
    places = [title for role in ("region_code", "region") for title in meanings if meanings[title].what == role]
    if "levels" not in office.table and places and look_like_nuts(texts[places[0]]):
        recipe_file.set((*place, "levels"), {"region": "prefix"}, "a region's code begins those of its parts")
    for wanted, members in office.keep.items():
        present = texts.get(title := column_named(wanted, texts) or "", [])
        if (kept := [member for member in members if member in present]) and len(present) > 1:
            rest = listing((member for member in present if member not in kept), 4)
            recipe_file.set((*place, "keep", title), kept, rest and f"not {rest}")

    samples: dict[str, list[str]] = {}
    for title, members in texts.items():
        line = covered.get(title, title)
        samples.setdefault(line, []).extend(members[:_MOST_SAMPLES] if line == title else [title])
    shown = {
        line: " | ".join(shorten(text, 30, placeholder="…") for text in members[:_MOST_SAMPLES])
        for line, members in samples.items()
    }
    _write(recipe_file, (*place, "columns"), proposals, shown, label, findings)


def _office_lines(office: Office, titles: list[str]) -> tuple[dict[str, Meaning], dict[str, str]]:
    """The lines of an office's recipe that this download needs, in its own spelling; and each title's line."""
    lines = {line: meaning for line, meaning in office.columns.items() if is_family(line) or line in titles}
    for line, meaning in office.columns.items():
        if line not in lines and (spelt := column_named(line, titles)) and spelt not in lines:
            lines[spelt] = meaning
    covered = {title: own for title in titles if (own := line_for(title, lines))}
    lines = {line: lines[line] for line in covered.values()}
    for kind, code in CODES.items():
        roles = {line: meaning.what for line, meaning in lines.items()}
        coded = [line for line, role in roles.items() if role == code]
        lines |= dict.fromkeys(coded[1:], Meaning())
        if coded and kind not in roles.values():
            lines[coded[0]] = Meaning(what=kind)
    return lines, covered


def propose_measures(
    labels: Sequence[str], caption: Sequence[str], recipe_file: RecipeFile, number: int, label: str, findings: Findings
) -> None:
    """Give each measure a line. Once there are lines, one that is missing has been deleted, or is new."""
    table = recipe_file.recipe.table[number]
    if table.measures:
        if unlisted := [measure for measure in labels if line_for(measure, table.measures) is None]:
            remedy = f"To use one, add it under [table.measures] in {recipe_file.path}."
            message = f"measures that have no line, and are not used: {listing(unlisted)}"
            findings.warn("measures_unused", message, remedy, label)
        return
    office = offices().get(table.office) or Office()
    known = spell_out(office.measures, labels)
    if UNNAMED in labels and (captioned := spell_out(office.measures, caption)):
        known[UNNAMED] = next(iter(captioned.values()))
    # The office's own lines come first. The rest are read by their words, and only fill what those leave.
    given = {meaning.what for meaning in known.values()}
    crop_in_title = not any([table.titles("crop"), "crop" in table.every_row, *("{crop}" in t for t in table.columns)])
    crop_in_title &= not any(meaning.crop for meaning in table.columns.values())
    rest = [measure for measure in labels if measure not in known]
    proposals = {
        measure: Proposal(Meaning(), f"the {found.meaning.what} is given")
        if found.meaning.what in given - {""}
        else found
        for measure, found in propose_meanings(rest, caption, crop_in_title, side_by_side=False).items()
    }
    proposals |= {measure: Proposal(_if_understood(meaning)) for measure, meaning in known.items()}
    _write(recipe_file, ("table", number, "measures"), proposals, dict.fromkeys(labels, ""), label, findings)


def _if_understood(meaning: Meaning) -> Meaning:
    """An office gives eggs in dozens and prices in % of parity, under the titles that it gives crops."""
    unit = parse_unit(meaning.unit)
    if not meaning.is_quantity or (unit and QUANTITIES[meaning.what].target(unit)):
        return meaning
    return meaning.model_copy(update={"unit": ASKED}) if meaning.what == "area" else Meaning()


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


def _distinct(cells: Cells) -> list[str]:
    """A column's texts. Of a long column of numbers, the first and any that are words: that is enough to know it."""
    texts = cells.texts.distinct
    if len(texts) > _MOST_TEXTS:
        words = pc.invert(pc.match_substring_regex(texts, r"^[0-9][0-9.,]*$"))
        texts = pa.concat_arrays([texts[:_MOST_TEXTS], texts.filter(words)])
    return list(filter(None, dict.fromkeys(texts.to_pylist())))


def _first(cells: Cells) -> list[Cell]:
    return cells.take(np.flatnonzero(~cells.blank())[:_MOST_TEXTS]).tolist()


def _products(texts: Mapping[str, list[str]], numeric: list[str]) -> dict[str, str]:
    """A column that names a fertilizer in each row, and one that gives its subsidy's rule."""
    named = [title for title in texts if title not in numeric and is_titled(title, _PRODUCT)]
    products = [title for title in named if 2 * sum(bool(grade_of(text)) for text in texts[title]) > len(texts[title])]
    rules = [title for title in texts if products and is_titled(title, "(subsidy )?rule")]
    return dict.fromkeys(products[:1], "product") | dict.fromkeys(rules[:1], "rule")


def _codes(roles: Mapping[str, str], texts: Mapping[str, list[str]]) -> dict[str, str]:
    """Columns titled like a column of names, with 'code' or 'id' for its 'name'."""
    codes: dict[str, str] = {}
    for kind, role in CODES.items():
        if titles := [title for title, own in roles.items() if own == kind]:
            subject = re.sub("name|desc(ription)?", "", column_key(titles[-1]))
            pattern = f"(id|code?|codigo)(de)?{re.escape(subject)}|{re.escape(subject)}(id|code|ansi|fips)"
            found = [title for title in texts if re.fullmatch(pattern, column_key(title))]
            codes |= dict.fromkeys(found[:1] if len(titles) == 1 else [], role)
    return codes


def _keys(texts: Mapping[str, list[str]], numeric: list[str]) -> dict[str, str]:
    def titled(role: str) -> list[str]:
        return [title for title in texts if is_titled(title, KEYS[role])]

    def names_first(titles: list[str]) -> list[str]:
        # Eurostat can give a column of codes, and then one of labels.
        def rank(title: str) -> tuple[bool, ...]:
            return title in numeric, is_titled(title, ".*type.*"), " " not in "".join(texts[title][:20])

        return sorted(titles, key=rank)[:1]

    roles = dict.fromkeys([title for title in titled("year") if title in numeric][:1] or titled("year")[:1], "year")
    roles |= dict.fromkeys(names_first(titled("crop")), "crop")
    for role in ("system", "measure"):
        roles |= dict.fromkeys(names_first([title for title in titled(role) if title not in numeric]), role)
    roles |= dict.fromkeys([title for title in titled("unit") if title not in numeric], "unit")
    for title in names_first([title for title in texts if is_titled(title, _MULTIPLIER)]):
        # A number there may be a power of ten, so it stays out of the unit, and the measure is asked about.
        roles[title] = "measure" if title in numeric else "unit"
    return roles


def _places(cells: Mapping[str, Cells], texts: Mapping[str, list[str]], numeric: list[str]) -> dict[str, str]:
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
    counts = count_places(
        pd.DataFrame({title: as_categories(cells[title].texts.distinct, cells[title].texts.codes) for title in levels})
    )
    region = max(levels, key=lambda title: (counts[title], levels[title], len(title)))
    above = [title for title in levels if counts[title] < counts[region] or levels[title] < levels[region]]
    if not above:
        return {region: "region"}
    zone = min(above, key=lambda title: (levels[title] == 0, levels[title], counts[title]))
    between = [title for title in above if levels[zone] < levels[title] < levels[region]]
    return {zone: "zone", **dict.fromkeys([*between, region], "region")}


def count_places(columns: pd.DataFrame) -> dict[str, int]:
    """Each column's count of places, in the rows that fill every column: larger places have rows of their own."""
    full = columns[~columns.isin([""]).any(axis=1)]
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
    proposals = propose_meanings(titles, caption, crop_in_title, True, product_in_rows="product" in roles.values())
    if not proposals and any(map(read_title, caption)):
        if crop_in_title and "region" in roles.values():
            return {title: Proposal(Meaning(what="value", crop=title)) for title in titles}
        if not crop_in_title and "region" not in roles.values() and titles[1:]:
            remark = f"the columns {listing(titles, 3)} are taken to be regions"
            return {
                title: Proposal(Meaning(what="value", region=title), remark, assumed=title == titles[0])
                for title in titles
            }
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
    general = [unit for unit, subject in subjects.items() if not subject or is_titled(unit, _OF_ALL)]
    return own or general or (units if is_titled(title, KEYS["value"]) or _YEAR_TITLE.fullmatch(title) else [])


def measure_labels(table: TableRecipe, title: str, texts: pd.DataFrame) -> "pd.Series[str]":
    """What each row of a 'value' column holds, in the table's words: 'Area harvested (ha)'."""
    measures, units = table.titles("measure"), units_of(title, table.titles("unit"))
    is_plain = is_titled(title, KEYS["value"]) or table.columns[title] != Meaning(what="value")
    if not (measures or units or is_plain):
        units = table.titles("crop")  # nothing else can tell its units apart

    def label(*cells: str) -> str:
        words = " ".join(filter(None, ["" if is_plain else title, *cells[: len(measures)]])) or UNNAMED
        unit = " ".join(filter(None, cells[len(measures) :]))
        found = read_title(words)
        return words if not unit or (found and found.unit and unit in words) else f"{words} ({unit})"

    if not (measures or units):
        return repeated(label(), texts.index)
    return each_distinct(label, *(texts[title] for title in measures + units))
