"""Propose a table's layout from its titles, and write it into import.toml."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from textwrap import shorten

import pandas as pd

from rcp.errors import Findings, listing
from rcp.importing.downloads import MISSING, holds_numbers
from rcp.importing.recipe import ASKED, Meaning, RecipeFile, TableRecipe
from rcp.reading.cells import Cell, Grid, as_text, column_key
from rcp.reading.titles import IN_PARTS, KEYS, PLACES, QUANTITIES, VARIABLE_COST, YEAR, Title, is_titled, read_title
from rcp.reading.units import BUSHEL, TON, distinct_currencies, parse_unit

UNNAMED = "numbers"  # the measure of a table whose titles do not say what it holds
_STANDS_IN = {"yield": "production", "revenue": "price"}
_SECOND_BEST = re.compile("planted|sown|main area", re.IGNORECASE)
_BEST = re.compile("standard humidity", re.IGNORECASE)  # Eurostat's series that all countries report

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


@dataclass(frozen=True)
class Proposal:
    meaning: Meaning
    remark: str = ""
    assumed: bool = False  # the remark is a guess, which the user must hear of


def propose_meanings(
    titles: Sequence[str], caption: Sequence[str], crop_in_title: bool, side_by_side: bool
) -> dict[str, Proposal]:
    """A proposal for each title that names a quantity. One with no unit takes any that the caption gives it.

    Columns stand `side_by_side`, so one serves for each quantity. Measures may each hold other rows.
    """
    found = {title: reading for title in titles if (reading := read_title(title))}
    above = {reading.quantity: reading.unit for reading in map(read_title, caption) if reading and reading.unit}
    if UNNAMED in titles and len(above) == 1:
        found[UNNAMED] = Title(min(above), "", "", "", "")
    captioned = {title for title, reading in found.items() if not reading.unit and reading.quantity in above}
    found |= {title: replace(found[title], unit=above[found[title].quantity]) for title in captioned}
    currencies = distinct_currencies(
        [unit.currency for reading in found.values() if (unit := parse_unit(reading.unit))]
    )
    currency = "USD" if "USD" in currencies else "".join(currencies[:1])
    has_crops = crop_in_title and any(reading.rest for reading in found.values() if reading.quantity == "area")
    with_units = {(reading.quantity, reading.rest) for reading in found.values() if reading.unit}
    # Quick Stats has the planted area of CORN, and the harvested area of CORN, GRAIN.
    harvested = {
        reading.rest.partition(",")[0]
        for title, reading in found.items()
        if reading.quantity == "area" and "," in reading.rest and not _SECOND_BEST.search(title)
    }
    harvested -= {reading.rest for reading in found.values() if reading.quantity in ("yield", "production")}

    proposals: dict[str, Proposal] = {}
    rivals: dict[tuple[str, ...], list[str]] = {}
    for title, reading in found.items():
        is_part = reading.quantity == "cost" and not crop_in_title
        qualified = " - " in reading.rest if crop_in_title else bool(reading.rest) and not is_part
        if qualified or (has_crops and not reading.rest and reading.quantity in ("area", "production", "revenue")):
            proposals[title] = Proposal(Meaning(), f"may be a kind of {reading.quantity}")
        elif not reading.unit and (_STANDS_IN.get(reading.quantity), reading.rest) in with_units:
            proposals[title] = Proposal(
                Meaning(), f"has no unit, and the {_STANDS_IN[reading.quantity]} serves instead"
            )
        elif reading.rest in harvested and _SECOND_BEST.search(title):
            proposals[title] = Proposal(Meaning(), "the harvested areas of its kinds are taken")
        else:
            crop = reading.rest if crop_in_title else ""
            rivals.setdefault((reading.quantity, crop.casefold(), reading.system, reading.year), []).append(title)

    for (quantity, crop, *_), alike in rivals.items():
        ranks = {title: _rank(title, found[title], currency) for title in alike}
        best = [title for title in alike if ranks[title] == min(ranks.values())]
        if side_by_side and not _are_parts([found[title] for title in best], crop):
            best = best[:1]
        for title in alike:
            proposals[title] = Proposal(Meaning(), f"also {quantity}: '{best[0]}' is taken")
        if quantity in IN_PARTS and not crop and (aside := [title for title in alike if title not in best]):
            remark = f"the {quantity} is {listing(best)}, and {listing(aside)} not added to it"
            proposals[aside[0]] = Proposal(Meaning(), remark, assumed=True)
        for title in best:
            proposals[title] = _propose(title, found[title], bool(crop), list(found.values()))
            if title in captioned:
                remark = (
                    f"the {quantity} is taken to be in {proposals[title].meaning.unit}, as the table's caption says"
                )
                proposals[title] = replace(proposals[title], remark=remark, assumed=True)
    return {title: proposals[title] for title in found}


def _rank(title: str, found: Title, currency: str) -> tuple[float, ...]:
    """A title's rank among those for one quantity. The plainest is lowest, and is taken."""
    unit = parse_unit(found.unit)
    foreign = unit is not None and len(distinct_currencies([unit.currency, currency])) > 1
    is_part = bool(found.rest) and found.quantity == "cost"
    may_hold_fixed_costs = found.quantity == "cost" and not is_part and not re.search(VARIABLE_COST, title, re.I)
    # The price of DAP is mostly that of its phosphate, so the purest fertilizer tells best what nitrogen costs.
    purity = (unit.nitrogen_share or 1) if unit and found.quantity in ("nitrogen_price", "subsidy") else 1
    is_second_best = bool(_SECOND_BEST.search(title))
    return unit is None, foreign, is_part, may_hold_fixed_costs, -purity, is_second_best, not _BEST.search(title)


def _are_parts(found: list[Title], crop: str) -> bool:
    """Whether these add up: kinds of cost, or different fertilizers."""
    if found[0].quantity == "cost":
        return not crop and all(reading.rest for reading in found)
    shares = {unit.nitrogen_share for reading in found if (unit := parse_unit(reading.unit))}
    return found[0].quantity == "nitrogen" and len(shares - {None, 1}) == len(found)


def _propose(title: str, found: Title, with_crop: bool, others: list[Title]) -> Proposal:
    unit, remark, assumed = found.unit, "", False
    parsed = parse_unit(unit)
    if parsed is None:
        unit, remark = ASKED, f"such as {QUANTITIES[found.quantity].example}"
    elif parsed.has(TON) and (tons := _kind_of_ton(title, others)):
        unit = re.sub(r"\btons?\b", tons, unit, flags=re.IGNORECASE)
        remark, assumed = f"'tons' are taken as {tons}, to match the table's other units", True
    crop = found.rest if with_crop else ""
    return Proposal(
        Meaning(what=found.quantity, unit=unit, crop=crop, system=found.system, year=found.year), remark, assumed
    )


def _kind_of_ton(title: str, others: list[Title]) -> str:
    """Short or metric, by the table's other units. Acres settle nothing: India and Kenya use them with metric tons."""
    units = [unit for reading in others if (unit := parse_unit(reading.unit))]
    american = ", MEASURED IN " in title or any(unit.has(BUSHEL) or unit.has("100 * pound") for unit in units)
    metric = any(unit.has("hectare") for unit in units)
    if american == metric:
        return ""
    return "short tons" if american else "metric tons"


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
