"""Read which inputs a study has, and give each activity its rate, price, subsidy and rations of each.

Nitrogen and water have columns of their own among the activities. The lines of input_use.csv fill in what those leave
empty, and give all of any other input. Column by column, the line with most keys wins.
"""

import re
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rcp.arrays import Bools, Floats, Ints, sum_by
from rcp.errors import listing
from rcp.reading.cells import as_text
from rcp.reading.keys import as_plain, encode, positions
from rcp.reading.names import Names
from rcp.reading.numbers import DASHES
from rcp.reading.table import Table
from rcp.study.checks.priors import NO_LINE, match_lines, pick
from rcp.study.inputs import NITROGEN, SUBSIDY_RULES, WATER, everywhere, is_uniform
from rcp.study.schema import ALL, INPUTS, TABLES
from rcp.study.sector import PLACE_KEYS, tell_of_idle_lines, with_rows
from rcp.study.source import Source

KEYS = ["crop", *PLACE_KEYS]
OWN_COLUMNS = {
    NITROGEN: {"rate": "nitrogen_kg_ha", "price": "nitrogen_price_per_kg", "subsidy": "subsidy_per_kg"},
    WATER: {"rate": "water_m3_ha"},
}
_OWN_UNITS = {NITROGEN: "kg", WATER: "m3"}
_UNITS = Names(
    dict.fromkeys(["kg", "kgs", "kilogram", "kilograms", "kg N", "kg P2O5", "kg K2O"], "kg")
    | dict.fromkeys(["t", "tonne", "tonnes"], "t")
    | {"m3": "m3"}
)
# A rate above these suggests another unit.
_HIGHEST_RATES = {"kg": (2000, "Is it a total?"), "t": (10, "If it is in kg, write kg as its unit in inputs.csv.")}
# The titles that show a table to be rcp's.
_TELLING = {
    "inputs": ("subsidy_rule", "leakage", "domestic_supply"),
    "input_use": ("subsidy", "ration_per_ha", "ration_per_region"),
    "curves": ("yield_without", "marginal_product", "demand_elasticity"),
}
# An input is a variable of the results and a column of a sweep, beside these.
OF_RESULTS = (
    *("area", "production", "yield", "subsidy", "budget_cost", "income", "income_per_ha", "revenue", "gross_margin"),
    *("head", "risk_premium", "income_gain", "taxpayer_cost", "consumer_cost", "transfer_efficiency", "trader_gain"),
    *("throughput", "processor_income", "processor_gain"),
)
_ALIKE = 0.8  # two letters swapped among six still reach it
_FIGURES = ("rate", "price", "subsidy", "ration_per_ha", "ration_per_region")
_SAME = 1e-9  # a use that is this close to its ration equals it


@dataclass(frozen=True)
class InputTables:
    listed: Table | None
    use: Table | None
    curves: Table | None
    names: Names

    @property
    def present(self) -> list[Table]:
        return list(filter(None, (self.listed, self.use, self.curves)))

    def subsidises(self, name: str) -> bool:
        return self.use is not None and bool(self.use.frame["subsidy"][self.use.frame["input"] == name].any())

    def described(self, name: str) -> dict[str, Any]:
        """The fields of `Input` that hold for the whole study."""
        line: dict[Any, Any] = {column.name: np.nan if column.numeric else "" for column in INPUTS}
        if self.listed is not None and (own := self.listed.frame[self.listed.frame["input"] == name]).size:
            line = own.iloc[0].to_dict()
        title = line["name"] or name.replace("_", " ")
        return {
            "name": name,
            "title": title[0].upper() + title[1:],
            "unit": _OWN_UNITS.get(name) or line["unit"] or "kg",
            "is_declared": any((table.frame["input"] == name).any() for table in self.present),
            "subsidy_rule": line["subsidy_rule"] or "per_unit",
            "leakage": float(np.nan_to_num(line["leakage"])),
            "domestic_supply": float(line["domestic_supply"]),
        }


def read_input_tables(source: Source) -> InputTables:
    """With their inputs as ids. Without inputs.csv, input_use.csv says which there are."""
    listed, use, curves = _tables_if_meant(source)
    naming = listed or use
    typed: list[str] = [] if naming is None else naming.frame["input"].tolist()
    spellings, built_in = Names.of(typed), Names.of(OWN_COLUMNS)
    brought = filter(None, map(spellings.find, dict.fromkeys(typed)))
    names = Names({name: built_in.find(name) or name for name in (NITROGEN, *brought, WATER)})
    for table in filter(None, (listed, use, curves)):
        table.resolve("input", names, f"an input in {naming.file}" if naming else "an input of this study")
    if naming is not None:
        _check_names(naming, names)
    if listed is not None:
        _check_listed(listed)
    elif use is not None:
        _check_spellings(use, source.place("inputs"))
    return InputTables(listed, use, curves, names)


def _tables_if_meant(source: Source) -> list[Table | None]:
    """A stored study may hold files of these names for a purpose of its own. Unless one is meant, none is read."""
    findings = source.findings
    errors, warnings, understood = len(findings.errors), len(findings.warnings), len(findings.understood)
    tables = {name: source.table(name) for name in _TELLING}
    if source.root is None or any(table and _is_meant(table, _TELLING[name]) for name, table in tables.items()):
        return list(tables.values())
    files = [table.file for table in tables.values() if table]
    unreadable = [problem for problem in findings.errors[errors:] if problem.file not in files]
    del findings.errors[errors:], findings.warnings[warnings:], findings.understood[understood:]
    findings.warnings += [replace(one, remedy=f"{one.remedy} Until then, it is not read.") for one in unreadable]
    for name, table in tables.items():
        if table is not None:
            titles = listing((column.name for column in TABLES[name].columns if not column.rare), 12)
            remedy = f"If it is meant for rcp, give it these titles and no others: {titles}."
            findings.warn(
                "input_table_not_read", "seems to be a table of your own, and is not read", remedy, table.file
            )
            del source.tables[name], source.hashes[table.file]
    return [None] * len(tables)


def _is_meant(table: Table, telling: tuple[str, ...]) -> bool:
    """Any farm's budget may have a rate and a price, so those count only in a table with no strange column."""
    has_numbers = not table.frame.select_dtypes("number").columns.intersection(list(table.typed)).empty
    return any(title in table.typed for title in telling) or (has_numbers and not any(table.unread_titles))


def _check_names(table: Table, names: Names) -> None:
    typed = table.frame["input"]
    reserved = Names.of([ALL, *OF_RESULTS, *(f"{name}_rate" for name in names.ids)])
    taken = [name for name in typed.unique() if reserved.find(name)]
    table.flag(typed.isin(taken), "input", "input_name_taken", "is the name of a result", "Give the input another.")
    unfit = [name for name in typed.unique() if re.search(r"[.=/\\]", name)]
    remedy = "Use letters, digits and _, and put its full name under name in inputs.csv."
    table.flag(typed.isin(unfit), "input", "input_name_unfit", "cannot name a column or a lever", remedy)


def _check_spellings(use: Table, place: str) -> None:
    """With no list of inputs, a slip of the pen would make a new one. Of two names that are alike, doubt the rarer."""
    known = {NITROGEN: NITROGEN, "N": NITROGEN, WATER: WATER}
    for name, _ in Counter(use.frame["input"][use.sound()]).most_common():
        if name in OWN_COLUMNS or not (close := Names(known).closest(name, _ALIKE)):
            known[name] = name
            continue
        remedy = f"Write {close}; or if it is an input of its own, list all the inputs in {place}."
        use.flag(use.frame["input"] == name, "input", "input_misspelt", f"looks like a slip for {close}", remedy)


def _check_listed(table: Table) -> None:
    frame = table.frame
    table.forbid_duplicates(["input"])
    table.resolve("subsidy_rule", Names.of(SUBSIDY_RULES), "a subsidy rule")
    remedy = "Give the share of the subsidised quantity that never reaches a field, as in 0.3 for 30%."
    table.flag(table.numbers("leakage") >= 1, "leakage", "leakage_of_all", "must be below 1", remedy)
    remedy = "Write the unit alone, as in kg: a rate is so many to the hectare, and a price is for one."
    is_ratio = frame["unit"].str.contains(r"/|\bper\b|\bha\b", case=False)
    table.flag(is_ratio, "unit", "unit_of_a_rate", "is not the unit of an amount", remedy)
    frame["unit"] = [_UNITS.find(unit.rstrip(".")) or unit for unit in frame["unit"]]
    own = frame["input"].map(_OWN_UNITS)
    table.flag(
        own.notna() & (frame["unit"] != "") & (frame["unit"] != own),
        "unit",
        "unit_of_built_in_input",
        "is not allowed: nitrogen is in kg, and water in m3",
        "Empty the cell, and give rates and prices in that unit.",
    )


def lines_of(table: Table, among: Bools, fields: pd.DataFrame) -> Ints:
    """For each field, the position of the line `among` these that applies to it."""
    own = np.flatnonzero(among & table.sound())
    if not len(own):
        return everywhere(NO_LINE, len(fields))
    return np.append(own, NO_LINE)[match_lines(with_rows(table, table.frame.iloc[own]), KEYS, fields)]


def flag_lines(table: Table, lines: Ints, where: Bools) -> Bools:
    """The rows of the table that apply to these fields."""
    return np.isin(np.arange(len(table.frame)), lines[where])


def describe_field(fields: pd.DataFrame, position: int) -> str:
    return "{crop} in {region}".format_map(as_plain(fields.iloc[[position]]).iloc[0].to_dict())


class Use:
    """One input's figures by field: NaN where one is not given. Those of its own columns are kept in the activities."""

    def __init__(self, name: str, table: Table | None, activities: Table) -> None:
        self.name, self._table, self._activities = name, table, activities
        nowhere = everywhere(NO_LINE, len(activities.frame))
        self.lines = dict.fromkeys(_FIGURES, nowhere)
        self._figures = dict.fromkeys(_FIGURES, everywhere(np.nan, len(nowhere)))
        if table is not None:
            own = (table.frame["input"] == name).to_numpy() & table.sound()
            for figure in _FIGURES:
                self._read(table, own, figure)

    def _read(self, table: Table, own_lines: Bools, figure: str) -> None:
        activities, given = self._activities, ~np.isnan(table.numbers(figure))
        if not (among := own_lines & given).any():
            return
        one_column = with_rows(
            table, table.frame.filter(["input", *KEYS, figure])
        )  # lines that tie on it must agree on it
        lines = self.lines[figure] = lines_of(one_column, among, activities.frame)
        values = self._figures[figure] = pick(table, figure, lines)
        if figure in ("rate", "subsidy"):
            self._warn_of_dashes(one_column, own_lines & ~given, figure)
        if column := OWN_COLUMNS.get(self.name, {}).get(figure):
            own = activities.numbers(column)
            if (twice := ~np.isnan(own + values)).any():
                message = f"is also given as {column} in {activities.file}, row {activities.frame.index[twice].min()}"
                where = flag_lines(table, lines, twice)
                table.flag(where, figure, "figure_given_twice", message, "Give it in one of the two files.")
            activities.frame[column] = np.where(np.isnan(own), values, own)

    def _warn_of_dashes(self, table: Table, empty: Bools, figure: str) -> None:
        """A dash is an empty cell, which a more general line fills, but it may have been meant as none."""
        if not (dashed := table.was_typed(figure, lambda cell: as_text(cell) in DASHES, empty)).any():
            return
        lines = lines_of(table, dashed, self._activities.frame)
        keys = np.append((table.frame.filter(KEYS) != "").sum(axis=1), -1)
        filled_in = (keys[lines] > keys[self.lines[figure]]) & (self._figures[figure] > 0)
        message = "is read as an empty cell, so a line with fewer keys gives the figure"
        remedy = "Write 0 if there is none."
        table.flag(flag_lines(table, lines, filled_in), figure, "dash_filled_in", message, remedy, warning=True)

    def __getitem__(self, figure: str) -> Floats:
        column = OWN_COLUMNS.get(self.name, {}).get(figure)
        return self._activities.numbers(column) if column else self._figures[figure]

    def filled(self, figure: str, otherwise: float = 0.0) -> Floats:
        values = self[figure]
        if is_uniform(values) and np.isnan(values[0]):
            return everywhere(otherwise, len(values))
        return np.where(gaps, otherwise, values) if (gaps := np.isnan(values)).any() else values

    def flag(self, figure: str, where: Bools, kind: str, message: str, remedy: str, warning: bool = False) -> None:
        """Report the lines that give this figure to these fields. `message` has a place for the first of them."""
        if self._table is not None and (where := where & (self.lines[figure] != NO_LINE)).any():
            message = message.replace("{}", describe_field(self._activities.frame, int(where.argmax())))
            rows = flag_lines(self._table, self.lines[figure], where)
            self._table.flag(rows, figure, kind, message, remedy, warning=warning)

    def check(self, unit: str) -> None:
        rate, price, subsidy = self.filled("rate"), self["price"], self.filled("subsidy")
        if self.name not in OWN_COLUMNS:
            remedy = "Give its price before subsidy, on this line or on one with fewer keys; 0 if it is free."
            self.flag("rate", (rate > 0) & np.isnan(price), "input_without_price", "has no price for {}", remedy)
        too_high = (rate > 0) & (subsidy > np.nan_to_num(price)) & ~(np.isnan(price) & (self.name == NITROGEN))
        remedy = "Both are for one unit, and the price is before subsidy."
        self.flag("subsidy", too_high, "input_subsidy_above_price", "is above the price for {}", remedy, warning=True)
        highest, remedy = _HIGHEST_RATES.get(unit, (np.inf, ""))
        self.flag("rate", rate > highest, "input_rate_high", f"is a very high rate in {unit}/ha", remedy, warning=True)
        cost = self._activities.numbers("cost_per_ha")
        self.flag(
            "price",
            (cost > 0) & (rate * price > cost),
            "input_above_cost",
            "makes this input cost more than the cost_per_ha of {}, which includes it",
            "Is it a price per tonne?",
            warning=True,
        )
        for ration in ("ration_per_ha", "ration_per_region"):
            lacks_rate = np.isnan(self["rate"]) & (subsidy > 0) & (self.name in OWN_COLUMNS)
            self.flag(ration, lacks_rate, "ration_without_rate", "needs the rate of {}", "Give it; 0 if none is used.")

    def rations(self) -> tuple[Floats, Floats]:
        """By field, the shares of the subsidy that its region's ration takes off the margin, and that is left there."""
        fields, rate, subsidy = self._activities.frame, self.filled("rate"), self.filled("subsidy")
        per_ha, per_region = (self.filled(figure, np.inf) for figure in ("ration_per_ha", "ration_per_region"))
        exhausted = everywhere(0.0, len(rate))
        if np.isfinite(per_region).any():
            region, ids = encode(fields["region"])
            is_subsidised = (subsidy > 0) & (rate > 0)
            drawn = sum_by(region, is_subsidised * fields["area_ha"].to_numpy() * np.minimum(rate, per_ha), len(ids))
            exhausted = _share_beyond(drawn[region], per_region)
            highest = np.zeros(len(ids))
            np.maximum.at(highest, region[is_subsidised], subsidy[is_subsidised])
            self.flag(
                "ration_per_region",
                is_subsidised & (subsidy < highest[region] * (1 - _SAME)),
                "ration_over_unequal_subsidies",
                "needs one rate of subsidy in its region, but that of {} is lower than another there",
                "Give the region's crops one subsidy, or none; or use ration_per_ha.",
            )
        if not (np.isfinite(per_ha).any() or exhausted.any()):
            return exhausted, everywhere(1.0, len(rate))
        return exhausted, (1 - exhausted) * (1 - _share_beyond(rate, per_ha))

    def by_region(self, regions: pd.Index) -> Floats:
        """The ration of each."""
        rations, values = np.full(len(regions), np.inf), self.filled("ration_per_region", np.inf)
        if np.isfinite(values).any():
            codes, ids = encode(self._activities.frame["region"])
            at = positions(regions, ids)[codes]
            rations[at[at >= 0]] = values[at >= 0]
        return rations


def _share_beyond(use: Floats, ration: Floats) -> Floats:
    """1 where the use exceeds its ration, 0 where it is below, and 1/2 where the two are equal."""
    return np.where(np.isclose(use, ration, rtol=_SAME, atol=0) & (ration > 0), 0.5, (use >= ration).astype(float))


def read_use(tables: InputTables, activities: Table) -> dict[str, Use]:
    table = tables.use
    if table is not None:
        table.forbid_duplicates(["input", *KEYS])
        narrowed = (table.frame.filter(["crop", "system", "technique"]) != "").any(axis=1) & table.frame[
            "ration_per_region"
        ].notna()
        remedy = "Put it on a line with no crop or system. It counts wherever the input is subsidised."
        table.flag(narrowed, "ration_per_region", "ration_of_one_crop", "is for a whole region or farm", remedy)
    uses = {name: Use(name, table, activities) for name in tables.names.ids}
    if table is not None:
        for use in uses.values():
            use.check(tables.described(use.name)["unit"])
        chosen = [np.unique(lines) for use in uses.values() for lines in use.lines.values()]
        tell_of_idle_lines(table, np.concatenate(chosen))
    declared = [name for name in uses if tables.described(name)["is_declared"] and name != NITROGEN]
    unused = [name for name in declared if not uses[name].filled("rate").any()]
    if unused and not activities.findings.errors:
        message = f"no crop has a rate of {listing(unused)}"
        activities.findings.warn("input_not_used", message, "Give the rates in input_use.csv.", tables.present[0].file)
    return uses
