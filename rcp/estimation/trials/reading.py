"""Read a file of field trials: a row for each plot, with nitrogen in kg/ha and yield in t/ha."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from rcp.errors import Findings, InputError, Problem, argument, by_caller, listing, refuse, warn
from rcp.reading.cells import Grid, as_text, column_key
from rcp.reading.columns import Column, Titles
from rcp.reading.names import Names
from rcp.reading.table import Table, check_table, read_grid
from rcp.reading.titles import AS_NITROGEN, PLACES, QUANTITIES, is_titled, own_unit, quantities_named, read_title
from rcp.reading.titles import KEYS as KEY_TITLES
from rcp.reading.units import BUSHEL, TON, parse_unit
from rcp.study.checks.activities import warn_of_yields_in_kg

KEYS = ["crop", "system", "zone"]
_COLUMNS = (
    Column("crop", "key"),
    Column("system", "key"),
    Column("zone", "key"),
    Column("site", "key"),
    Column("nitrogen_kg_ha", "not negative", filled=True, other_titles=("nitrogen", "nitro", "n", "n_kg_ha")),
    Column("yield_t_ha", "not negative", required=True, other_titles=("yield",)),
    Column("price_per_t", "positive"),
    Column("nitrogen_price_per_kg", "not negative"),
)
_PLACES_AND_TIMES = "|".join(
    [
        *PLACES,
        KEY_TITLES["year"],
        "sites?|loc|locality|station|field|env|environment|trial|experiment|season|site ?year",
    ]
)
_COLUMNS_NOT_FOUND = ("missing_column", "wrong_titles", "no_known_titles")  # kinds of problem


@dataclass(frozen=True)
class Stated:
    """What the user says of the column of nitrogen, or of yield."""

    quantity: str
    title: str | None
    unit: str | None

    @property
    def column(self) -> str:
        return QUANTITIES[self.quantity].column


def read_plots(path: Path, crop: str | None, stated: Sequence[Stated]) -> pd.DataFrame:
    findings = Findings()
    grid, table = _read_table(path, stated, findings)
    frame = table.frame
    if (frame["zone"] == "").all() and (frame["site"] != "").any():
        frame["zone"] = frame["site"]
        findings.warn("trials_without_zones", "has no zones, so each site is fitted as one", file=table.file)
    for key in KEYS:
        table.resolve(key, Names.of(frame[key].tolist()), f"a {key}")
        table.flag(
            (frame[key] == "") & bool((frame[key] != "").any()),
            key,
            "empty_trial_cell",
            "the cell is empty",
            "Fill it in.",
        )
    if (frame["crop"] == "").all():
        frame["crop"] = crop or ""
        if not crop:
            message = "names no crop, so its lines for priors/nitrogen.csv would apply to every crop"
            findings.warn(
                "trials_name_no_crop", message, f"Give {by_caller('the argument crop', '--crop')}.", table.file
            )
    elif crop is not None:
        names = Names.of(frame["crop"].tolist())
        if names.find(crop) is None:
            findings.errors.append(
                Problem("crop_not_in_trials", "is not a crop in this file", names.hint(crop), table.file, value=crop)
            )
        table.frame = frame = frame[frame["crop"] == names.find(crop)]
    yields, column = table.numbers("yield_t_ha"), "yield_t_ha"
    warn_of_yields_in_kg(table)
    table.flag(
        np.isnan(yields), column, "plot_without_yield", "gives no yield, so the plot is left out", "", warning=True
    )
    if np.isnan(yields).all() and not findings.errors:
        findings.errors.append(Problem("no_plots", "has no plot with a yield", "Add a row for each plot.", table.file))
    findings.raise_errors()
    plots = frame.dropna(subset=column).drop(columns="site")
    if pooled := _pooled(grid, plots):
        message = f"has plots that differ in {listing(map(repr, pooled))}, but are pooled in one curve"
        remedy = "Its interval ignores that. To fit them apart, give each its own name in a column titled zone."
        findings.warn("plots_pooled", message, remedy, table.file)
    warn(findings.warnings)
    return plots


def _read_table(path: Path, stated: Sequence[Stated], findings: Findings) -> tuple[Grid, Table]:
    label = str(path)
    named = {statement.column: (statement.title,) for statement in stated if statement.title}
    columns = [replace(column, other_titles=named.get(column.name, column.other_titles)) for column in _COLUMNS]
    if len(named) > len({column_key(title) for (title,) in named.values()}):
        raise refuse("trial_columns_coincide", "name the same column", "Give each its own.", _column_arguments())
    try:
        grid = read_grid(path, label, Titles(columns), findings)
    except InputError as error:
        raise InputError(*map(_with_options, error.problems)) from error
    factors = {}
    for statement in stated:
        if statement.title or statement.unit is not None:
            column = next(column for column in columns if column.name == statement.column)
            factors[statement.column] = _factor(
                statement, _claim_column(grid, column, statement, label), label, findings
            )
    table = check_table(
        grid,
        label,
        [replace(column, other_titles=()) if column.name in factors else column for column in columns],
        findings,
    )
    if table is None:
        raise InputError(*map(_with_options, findings.errors))
    for name, factor in factors.items():
        table.frame[name] *= factor
    return grid, table


def _column_arguments() -> str:
    return f"{argument('nitrogen_column')} and {argument('yield_column')}"


def _with_options(problem: Problem) -> Problem:
    if problem.kind in _COLUMNS_NOT_FOUND:
        return replace(problem, remedy=f"{problem.remedy} Or name the columns with {_column_arguments()}.")
    return problem


def _claim_column(grid: Grid, column: Column, stated: Stated, label: str) -> str:
    """Give the column that is meant its standard title, so that nothing else converts it. Returns its old title."""
    titles = Titles([column])
    if stated.title:
        found = [at for at, title in enumerate(grid.header) if column_key(title) == column_key(stated.title)]
    else:
        found = [at for at, title in enumerate(grid.header) if titles.count([title])]
        found = found or [at for at, title in enumerate(grid.header) if titles.count_loosely([title])]
    if len(found) != 1:
        message = f"has {'more than one' if found else 'no'} column '{stated.title or stated.column}'"
        option = argument(f"{stated.quantity}_column")
        remedy = f"Give {option} one of its titles: {listing(filter(None, grid.header), 20)}."
        raise refuse("trial_column_unclear", message, remedy, label)
    old_title = grid.header[found[0]]
    grid.header = ["" if column_key(title) == column_key(column.name) else title for title in grid.header]
    grid.header[found[0]] = column.name
    return old_title


def _factor(stated: Stated, title: str, label: str, findings: Findings) -> float:
    """The factor from the stated unit, or else the title's, to the column's own."""
    own, option = QUANTITIES[stated.quantity].units[0], argument(f"{stated.quantity}_unit")
    written = stated.unit
    if written is None:
        spelt_out = re.sub(r"(?i)(?<![a-z])(kg|t|q|lb|bu)_?(ha|ac|acre)$", r"\1/\2", title)  # as in yield_kgha
        is_named = any(AS_NITROGEN.get(name, name) == stated.quantity for name in quantities_named(spelt_out))
        found = read_title(spelt_out if is_named else f"{stated.quantity} {spelt_out}")
        written = found.unit if found and AS_NITROGEN.get(found.quantity, found.quantity) == stated.quantity else ""
        if not written:
            findings.warn(
                "trial_unit_assumed", f"'{title}' is taken to be in {own}", f"If it is not, give {option}.", label
            )
            return 1.0
    unit = parse_unit(written)
    if (
        unit is None
        or unit.kind != own_unit(own).kind
        or (unit.grade and (stated.quantity == "yield" or not unit.nitrogen_share))
    ):
        raise refuse(
            "trial_unit_not_a_rate",
            "is not a weight per area",
            "Write it as kg/ha, q/ha, t/ha or lb/acre.",
            option,
            written,
        )
    if unit.has(BUSHEL) or unit.has(TON):
        remedy = "Give the weight: '56 lb/acre' for bushels of 56 lb, 'short ton/acre' or 't/ha'."
        raise refuse("trial_unit_ambiguous", "could be more than one weight", remedy, option, written)
    factor = unit.factor(own_unit(own))
    if stated.unit is None and factor != 1:
        findings.warn(
            "trial_unit_converted", f"'{title}' is read as {stated.column}, multiplied by {factor:.10g}", file=label
        )
    return factor


def _pooled(grid: Grid, plots: pd.DataFrame) -> list[str]:
    """The titles of the places and years that differ among the plots of one curve."""
    titles = []
    for position, title in enumerate(grid.header):
        if column_key(title) not in KEYS and is_titled(title, f"({_PLACES_AND_TIMES})( ?(id|code|no|number))?"):
            cells = pd.Series([as_text(cell).casefold() for cell in grid.column(position).tolist()], grid.rows)
            filled = cells[cells != ""].reindex(plots.index)
            if filled.groupby([plots[key] for key in KEYS]).nunique().max() > 1:
                titles.append(title)
    return titles
