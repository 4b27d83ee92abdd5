"""Read the indicators, and give each activity its lines.

Lines with different `per` or part add up. Among the others, the one with most keys wins. An activity that lacks a line
is left out of the whole indicator, with a warning, so that no gap passes for a zero.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from rcp.arrays import Bools
from rcp.errors import listing
from rcp.reading.names import Names
from rcp.reading.table import Table
from rcp.study.catalogue import Catalogue
from rcp.study.checks.inputs import KEYS, OF_RESULTS, lines_of
from rcp.study.checks.priors import NO_LINE
from rcp.study.indicators import PER_HEAD, PER_HECTARE, PER_TONNE, Indicator, Term
from rcp.study.inputs import Input
from rcp.study.schema import ALL
from rcp.study.sector import Sector, tell_of_idle_lines

_PER = {PER_HECTARE: PER_HECTARE, "hectare": PER_HECTARE, PER_TONNE: PER_TONNE, "tonne": PER_TONNE, PER_HEAD: PER_HEAD}
_OF_THE_WHOLE = ("name", "unit", "damage")
_KEY_COLUMNS = ("scenario", "region", "crop", "system", "area_ha", "yield_t_ha", "production_t", "water_m3")


def resolve_indicators(
    table: Table | None, catalogue: Catalogue, activities: pd.DataFrame, sector: Sector, inputs: dict[str, Input]
) -> dict[str, Indicator]:
    if table is None:
        return {}
    _check_lines(table, catalogue, inputs)
    herds = sector.herds.rename(columns={"animal": "crop"}).assign(system="", technique="")[KEYS]
    plants = (0, len(sector.livestock) - len(herds))  # no indicator counts a process
    sound, used, indicators = table.sound(), [np.array([NO_LINE])], {}
    for name in table.frame["indicator"][sound].unique():
        own = (table.frame["indicator"] == name).to_numpy() & sound
        terms, lacking = _terms(table, own, activities, herds, inputs)
        used += [np.unique(term.lines) for term in terms]
        covered = _covered(table, name, terms, lacking, activities, herds)
        if sector.processes:
            terms = [replace(term, lines=np.pad(term.lines, plants, constant_values=NO_LINE)) for term in terms]
            covered = np.pad(covered, plants)
        if covered.any():
            indicators[name] = _indicator(table, name, own, terms, covered)
    tell_of_idle_lines(table, np.concatenate(used))
    return indicators


def _check_lines(table: Table, catalogue: Catalogue, inputs: dict[str, Input]) -> None:
    frame = table.frame
    catalogue.resolve(table, "animal")
    for column in ("indicator", "part"):
        table.resolve(column, Names.of(frame[column]), f"a name for the {column}")
    table.resolve("per", Names({name: name for name in inputs} | _PER), "ha, t, head or an input of this study")
    table.forbid_duplicates(["indicator", "per", "part", *KEYS])

    rates = [f"{name}_rate" for name in inputs]
    reserved = Names.of([ALL, *OF_RESULTS, *_KEY_COLUMNS, "nitrogen_kg_ha", *inputs, *rates])
    taken = [name for name in frame["indicator"].unique() if reserved.find(name)]
    remedy = "Give the indicator another, as in nitrogen_surplus or water_footprint."
    table.flag(frame["indicator"].isin(taken), "indicator", "indicator_name_taken", "is the name of a result", remedy)
    unfit = [name for name in frame["indicator"].unique() if re.search(r"[.=/\\]", name)]
    remedy = "Use letters, digits and _, and put its full name under name."
    table.flag(frame["indicator"].isin(unfit), "indicator", "indicator_name_unfit", "cannot name a column", remedy)

    is_animal = frame["crop"].isin(catalogue.names["animal"].ids)
    mixed = (frame["crop"] != "") & (is_animal != (frame["per"] == PER_HEAD)) & table.sound()
    remedy = "An animal's amount is per head, and a crop's per ha, t or input."
    table.flag(mixed, "per", "per_of_other_kind", "does not fit the line's crop or animal", remedy)

    amount, low, high = (table.numbers(column) for column in ("amount", "low", "high"))
    for column, end, other in (("low", low, high), ("high", high, low)):
        half = np.isnan(end) & ~np.isnan(other) & table.sound()
        table.flag(half, column, "half_a_range", "gives no number", "Give both low and high, or neither.")
    for column, outside in (("low", low > amount), ("high", high < amount)):
        remedy = "Write low, amount and high in rising order, and in one unit."
        table.flag(outside, column, "range_without_amount", "makes a range that does not hold the amount", remedy)
    for column in _OF_THE_WHOLE:
        given = frame[column].mask(frame[column] == "")
        first = given.groupby(frame["indicator"]).transform("first")
        rows = frame.index.to_series().where(given.notna()).groupby(frame["indicator"]).transform("first")
        table.flag(
            given.notna() & (given != first),
            column,
            "indicator_described_twice",
            f"is a second {column} for this indicator",
            lambda row, rows=rows: f"Row {rows[row]:.0f} has another. Its lines add up, so give them one.",  # type: ignore[misc]
        )


def _terms(
    table: Table, own: Bools, fields: pd.DataFrame, herds: pd.DataFrame, inputs: dict[str, Input]
) -> tuple[list[Term], dict[str, Bools]]:
    """With the activities that lack a line, by the words for what they lack."""
    terms, lacking, is_field = [], {}, np.arange(len(fields) + len(herds)) < len(fields)
    for per, part in table.frame.loc[own, ["per", "part"]].drop_duplicates().to_numpy():
        among = own & (table.frame["per"] == per).to_numpy() & (table.frame["part"] == part).to_numpy()
        applies = is_field != (per == PER_HEAD)
        if not applies.any():
            continue
        lines = np.full(len(is_field), NO_LINE)
        lines[applies] = lines_of(table, among, herds if per == PER_HEAD else fields)
        gaps = applies & (lines == NO_LINE)
        if per in inputs:  # where none is used, any coefficient gives nothing
            gaps[is_field] &= inputs[per].rate > 0
            lacking[f"a rate of {per}"] = np.pad(~inputs[per].given, (0, len(herds)))
        lacking[f"a line per {per}" + (f" in the part {part}" if part else "")] = gaps
        terms.append(Term(per, part, lines))
    return terms, lacking


def _covered(
    table: Table, name: str, terms: list[Term], lacking: dict[str, Bools], fields: pd.DataFrame, herds: pd.DataFrame
) -> Bools:
    counts = [any(term.per != PER_HEAD for term in terms), any(term.per == PER_HEAD for term in terms)]
    covered = np.repeat(counts, [len(fields), len(herds)])
    for words, gaps in lacking.items():
        if (gaps & covered).any():
            crops = np.concatenate([fields["crop"], herds["crop"]])
            somewhere = set(crops[~gaps])
            named = [f"some {crop}" if crop in somewhere else crop for crop in pd.unique(crops[gaps & covered])]
            message = f"{name} leaves out {listing(named)}, for want of {words}"
            remedy = "Add it, with 0 if there is none. A line with no crop is for all the rest."
            table.findings.warn("indicator_leaves_out", message, remedy, table.file)
            covered &= ~gaps
    if not covered.any():
        message = f"{name} applies to nothing in this study, and is not in the results"
        table.findings.warn("indicator_covers_nothing", message, "Check its lines' keys and per.", table.file)
    return covered


def _indicator(table: Table, name: str, own: Bools, terms: list[Term], covered: Bools) -> Indicator:
    rows, amounts = table.frame[own], table.numbers("amount")
    title, unit = (next(filter(None, rows[column]), "") for column in ("name", "unit"))
    title = title or name.replace("_", " ")
    low, high = (np.where(own & ~np.isnan(table.numbers(end)), table.numbers(end), amounts) for end in ("low", "high"))
    return Indicator(
        name=name,
        title=title[0].upper() + title[1:],
        unit=unit or "units",
        note=" ".join(filter(None, rows["note"].unique())),
        damage=float(rows["damage"].max()),
        terms=tuple(terms),
        covered=covered,
        amounts=amounts,
        low=low,
        high=high,
    )
