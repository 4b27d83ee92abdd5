"""Turn a table of any layout into observations: one row for each number, with its keys, in rcp's units."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rcp.arrays import Bools
from rcp.errors import Findings, Problem, listing
from rcp.importing.distinct import each_distinct, repeated
from rcp.importing.fertilizer import RULES, as_observed
from rcp.importing.proposal import measure_labels
from rcp.importing.questions import bushel_weights
from rcp.importing.recipe import ASKED, KEYS, Meaning, RecipeFile
from rcp.importing.rows import Edits, KeptRows
from rcp.reading.cells import Cell, Cells, as_text, cells_of
from rcp.reading.columns import Column
from rcp.reading.names import Names
from rcp.reading.numbers import Numbers, Percent, parse_columns
from rcp.reading.table import Table, take_numbers
from rcp.reading.titles import OF_NITROGEN, QUANTITIES, own_unit
from rcp.reading.units import BUSHEL, grade_of

# `title` is that of the number's line in import.toml, and `written` the number before its unit was converted.
# A `total` is for the whole area, not per hectare. Where rows give the same figure, that of the lowest `choice` is
# taken. A `marked` one is missing, not empty.
COLUMNS = [*KEYS, "quantity", "product", "total", "value", "written", "table", "title", "row", "choice", "marked"]


@dataclass(frozen=True)
class _Series:
    """A run of numbers that mean the same."""

    column: str
    title: str  # of its line
    meaning: Meaning
    rows: pd.Index


def observe(
    rows: KeptRows, number: int, edits: Edits, recipe_file: RecipeFile, findings: Findings
) -> tuple[pd.DataFrame, set[tuple[str, str, str]]]:
    """The table's observations; and the quantity, year and mark of any that are provisional."""
    series = list(_by_product(_series(rows), rows, findings))
    values, marked = _numbers(rows, series, number, recipe_file, findings)
    parts, bushels, provisional = [], dict[str, float](), set[tuple[str, str, str]]()
    for run in series:
        keys = rows.keys_of(run.rows, run.meaning, values[run.column], edits)
        quantity, product, unit = as_observed(run.meaning)
        target, written = str(QUANTITIES[quantity].target(unit)), values[run.column].loc[keys.index]
        if unit.has(BUSHEL):
            crops = each_distinct(lambda crop: "" if edits.leaves_out(crop) else edits.renamed(crop), keys["crop"])
            weights = bushel_weights(
                crops[written.notna() & (crops != "") | (keys["crop"] == "")].unique(), recipe_file
            )
            bushels |= weights
            factors = {crop: unit.factor(own_unit(target), weight) for crop, weight in weights.items()}
            found = written * crops.map(factors).astype(float)
        else:
            found = written * unit.factor(own_unit(target))
        if rows.office.provisional:
            provisional |= {(quantity, *mark) for mark in rows.provisional(keys[written.notna()])}
        texts = {"quantity": quantity, "product": product, "title": run.title}
        parts.append(
            keys.assign(
                **{name: repeated(text, keys.index) for name, text in texts.items()},
                total="/" not in target,
                value=found,
                written=written,
                table=np.int16(number),
                row=keys.index.astype(np.int32),
                choice=rows.choices.loc[keys.index].astype(np.float32),
                marked=marked[run.column].loc[keys.index],
            )
        )
    for title in rows.table.titles("rule") if rows.table.titles("product") else ():
        given = rows.texts[[rows.table.titles("product")[0], title]].drop_duplicates()
        rules = {product: rule for product, rule in given.to_numpy() if rule}
        parts += observe_rules(rules, number, rows.label, findings)
    if bushels:
        weighed = listing((f"{weight:g} lb of {crop}" for crop, weight in bushels.items()), 20)
        findings.understood.append(f"a bushel is {weighed}")
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=COLUMNS), provisional


def observe_rules(rules: dict[str, str], number: int, label: str, findings: Findings) -> list[pd.DataFrame]:
    """What each fertilizer's subsidy does when its price changes, as observations of the rule's place in RULES."""
    known, parts = Names.of(RULES), []
    for name, rule in rules.items():
        if (grade := _grade_text(name, label, findings)) is not None:
            found = RULES.index(known.require(rule.strip("`"), "a subsidy rule", label))
            product = as_observed(Meaning(what="subsidy", unit=f"money/kg {grade}"))[1]
            texts = dict.fromkeys(KEYS, "") | {"quantity": "subsidy_rule", "product": product, "title": name}
            numbers = {"value": float(found), "written": float(found), "table": number, "row": 0, "choice": 0.0}
            parts.append(pd.DataFrame([texts], dtype=object).assign(**numbers, total=False, marked=False))
    return parts


def _series(rows: KeptRows) -> Iterator[_Series]:
    table = rows.table
    for column, meaning in table.columns.items():
        if meaning.is_quantity:
            yield _Series(column, column, meaning, rows.texts.index)
        elif meaning.what == "value":
            labels = measure_labels(table, column, rows.texts)
            own = meaning.model_dump(include={"region", "crop", "system", "year"}, exclude_defaults=True)
            for label, at in labels.groupby(labels, sort=False).indices.items():
                if (measure := table.measures.get(str(label))) and measure.is_quantity:
                    yield _Series(column, str(label), measure.model_copy(update=own), labels.index[at])


def _by_product(series: Iterator[_Series], rows: KeptRows, findings: Findings) -> Iterator[_Series]:
    """Where a column names each row's fertilizer, a series for each, with its grade in the unit."""
    titles = rows.table.titles("product")
    for run in series:
        if not titles or run.meaning.what not in OF_NITROGEN or own_unit(run.meaning.unit).grade:
            yield run
            continue
        names = rows.texts[titles[0]].loc[run.rows]
        for name, members in names[names != ""].groupby(names, sort=False):
            if grade := _grade_text(str(name), rows.label, findings):
                meaning = run.meaning.model_copy(update={"unit": f"{run.meaning.unit} {grade}"})
                yield _Series(run.column, f"{run.title} of {name}", meaning, members.index)


def _grade_text(name: str, label: str, findings: Findings) -> str | None:
    if grade := grade_of(name):
        shares = zip(grade, ("N", "P2O5", "K2O"), strict=True)
        return " ".join(f"{100 * share:g}% {nutrient}" for share, nutrient in shares if share)
    remedy = "Give its grade with its name, as in 'NPK 15-15-15' or 'Potash (60% K2O)'."
    findings.errors.append(
        Problem("unknown_fertilizer", "is not a fertilizer that rcp knows", remedy, label, value=name)
    )
    return None


def _numbers(
    rows: KeptRows, series: list[_Series], number: int, recipe_file: RecipeFile, findings: Findings
) -> tuple[dict[str, "pd.Series[float]"], dict[str, "pd.Series[bool]"]]:
    """By column, the numbers of the rows that are used, and which of those are marked as missing."""
    masks = {run.column: np.zeros(len(rows.texts), dtype=bool) for run in series}
    for run in series:
        masks[run.column][rows.texts.index.get_indexer(run.rows)] = True
    used = {column: rows.texts.index[mask] for column, mask in masks.items()}
    cells, marked = {}, {}
    for column, index in used.items():
        cells[column], is_mark = _without_marks(rows.cells(column, index), rows)
        marked[column] = pd.Series(is_mark, index)
    numbers = parse_columns(cells, rows.grid.separator == ",", decimal=rows.table.decimal.strip(ASKED))

    values = {}
    for column, index in used.items():
        typed = Table(rows.label, index, {column: cells[column]}, findings)
        _point_at_recipe(typed, numbers[column], number, recipe_file)
        adds_up = any(run.meaning.what in ("area", "production") for run in series if run.column == column)
        take_numbers(typed, Column(column, "not negative", required=True, adds_up=adds_up), numbers[column])
        values[column] = typed.frame[column]
    return values, marked


def _without_marks(cells: Cells, rows: KeptRows) -> tuple[Cells, Bools]:
    """The cells without the office's flags, and empty where they mark a missing number; and where they do."""
    missing, flags = set(rows.table.missing), rows.office.flags
    if not (missing or flags):
        return cells, np.zeros(len(cells), dtype=bool)
    written: list[Cell] = cells.tolist()
    if flags:
        flag = re.compile(f"(?<=\\S)({flags})\\s*$")
        written = [flag.sub("", cell) if isinstance(cell, str) else cell for cell in written]
    marks = {cell for cell in set(written) if as_text(cell) in missing}
    is_mark = np.array([cell in marks for cell in written], dtype=bool)
    return cells_of(["" if cell in marks else cell for cell in written]), is_mark


def _point_at_recipe(typed: Table, numbers: Numbers, number: int, recipe_file: RecipeFile) -> None:
    """Report odd cells, with a line in import.toml as the remedy, since a download should stay as it is."""
    (column,) = typed.typed
    line = f'missing = ["..."] below header_rows in {recipe_file.path}'
    remedy = f"If it marks a missing number, add it to {line}. If not, correct the cell."
    if numbers.unreadable:
        cells = pd.Series(typed.typed[column].tolist(), dtype=object)
        odd = ~cells.duplicated() & cells.isin(numbers.unreadable)
        typed.flag(odd, column, "imported_not_a_number", "is not a number", remedy)
    typed.flag(numbers.values < 0, column, "imported_negative", "cannot be negative", remedy)
    percentages = typed.typed[column].marked(Percent)
    typed.flag(
        percentages,
        column,
        "imported_percentage",
        "is formatted as a percentage",
        "Check the column's unit.",
        warning=True,
    )
    if numbers.ambiguous:
        recipe_file.set(("table", number, "decimal"), ASKED, 'the decimal mark: "." or ","')
        message = f"{listing(sorted(map(str, numbers.ambiguous)), 2)} in {column} could have thousands or decimals"
        recipe_file.ask(
            ("table", number, "decimal"), "decimal_mark_needed", message, 'Give the decimal mark: "." or ",".'
        )
    numbers.unreadable.clear()
    numbers.ambiguous.clear()
