"""A table of any layout to observations: one row for each number, with its keys, in rcp's units.

An empty key means that the number is not broken down that way: a price with no region is the nation's.
"""

import pandas as pd

from rcp.errors import Findings, listing
from rcp.importing.checks import bushel_weights
from rcp.importing.proposal import measure_labels
from rcp.importing.recipe import ASKED, KEYS, Meaning, TableRecipe
from rcp.importing.recipe_file import RecipeFile
from rcp.importing.rows import Rows
from rcp.reading.cells import cells_of
from rcp.reading.columns import Column
from rcp.reading.grid import as_text
from rcp.reading.names import name_key
from rcp.reading.numbers import Numbers, Percent, parse_columns
from rcp.reading.table import Table, take_numbers
from rcp.reading.titles import QUANTITIES, own_unit
from rcp.reading.units import BUSHEL

# `title` is that of the number's line in import.toml. A `total` is for the whole area, not per hectare.
# Where rows give the same figure, that of the lowest `choice` is taken. A `marked` one is missing, not empty.
COLUMNS = [*KEYS, "quantity", "total", "value", "table", "title", "row", "choice", "marked"]


def observe(rows: Rows, table: TableRecipe, number: int, recipe_file: RecipeFile, findings: Findings) -> pd.DataFrame:
    series = _series(rows, table)
    used: dict[str, pd.Index] = {}
    for column, _, _, index in series:
        used[column] = used[column].union(index) if column in used else index
    cells, marked = {}, {}
    for column, index in used.items():
        written = rows.cells(column, index).tolist()
        is_mark = {cell: as_text(cell) in table.missing for cell in set(written)} if table.missing else {}
        cells[column] = cells_of(["" if is_mark.get(cell) else cell for cell in written])
        marked[column] = pd.Series([is_mark.get(cell, False) for cell in written], index, dtype=bool)
    numbers = parse_columns(cells, rows.grid.separator == ",", decimal=table.decimal.strip(ASKED))

    values = {}
    for column, index in used.items():
        typed = Table(rows.label, index, {column: cells[column]}, findings)
        _point_at_recipe(typed, numbers[column], number, recipe_file)
        adds_up = any(one.what in ("area", "production") for title, _, one, _ in series if title == column)
        take_numbers(typed, Column(column, "not negative", required=True, adds_up=adds_up), numbers[column])
        values[column] = typed.frame[column]

    parts, bushels = [], dict[str, float]()
    for column, title, meaning, index in series:
        keys = rows.keys_of(index, meaning, values[column])
        unit, quantity = own_unit(meaning.unit), QUANTITIES[meaning.what]
        target = str(quantity.target(unit))
        found = values[column][keys.index]
        if unit.has(BUSHEL):
            weights = bushel_weights(keys["crop"][found.notna()].unique(), recipe_file)
            bushels |= weights
            factors = {crop: unit.factor(own_unit(target), weight) for crop, weight in weights.items()}
            found = found * keys["crop"].map(factors).astype(float)
        else:
            found = found * unit.factor(own_unit(target))
        keys = keys.assign(
            quantity=meaning.what, total="/" not in target, value=found, marked=marked[column][keys.index]
        )
        parts.append(keys.assign(table=number, title=title, row=keys.index, choice=rows.choices[keys.index]))
    if bushels:
        weighed = listing((f"{weight:g} lb of {crop}" for crop, weight in bushels.items()), 20)
        findings.understood.append(f"a bushel is {weighed}")
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=COLUMNS)


def _series(rows: Rows, table: TableRecipe) -> list[tuple[str, str, Meaning, pd.Index]]:
    """Each run of numbers that mean the same: its column, the title of its line, its meaning and its rows."""
    series = []
    for column, meaning in table.columns.items():
        if meaning.is_quantity:
            series.append((column, column, meaning, rows.texts.index))
        elif meaning.what == "value":
            labels = measure_labels(table, column, rows.texts)
            own = meaning.model_dump(include={"crop", "system", "year"}, exclude_defaults=True)
            for label, members in labels.groupby(labels, sort=False):
                if (measure := table.measures.get(str(label))) and measure.is_quantity:
                    series.append((column, str(label), measure.model_copy(update=own), members.index))
    return series


def _point_at_recipe(typed: Table, numbers: Numbers, number: int, recipe_file: RecipeFile) -> None:
    """A download should stay as it is, so the remedy for its odd cells is a line in import.toml."""
    (column,) = typed.typed
    cells = pd.Series(typed.typed[column].tolist(), dtype=object)
    line = f'missing = ["..."] below header_rows in {recipe_file.path}'
    remedy = f"If it marks a missing number, add it to {line}. If not, correct the cell."
    firsts = ~cells.duplicated()
    typed.flag(firsts & cells.isin(numbers.unreadable), column, "is not a number", remedy)
    typed.flag(numbers.values < 0, column, "cannot be negative", remedy)
    percentages = typed.typed[column].marked(Percent)
    typed.flag(percentages, column, "is formatted as a percentage", "Check the column's unit.", warning=True)
    if numbers.ambiguous:
        recipe_file.set(("table", number, "decimal"), ASKED, 'the decimal mark: "." or ","')
        message = f"{listing(sorted(map(str, numbers.ambiguous)), 2)} in {column} could have thousands or decimals"
        recipe_file.ask(("table", number, "decimal"), message, 'Give the decimal mark: "." or ",".')
    numbers.unreadable.clear()
    numbers.ambiguous.clear()


def spell_alike(observations: pd.DataFrame) -> pd.DataFrame:
    """Give each name one spelling: the first that an area has."""
    first = observations.sort_values("quantity", key=lambda names: names != "area", kind="stable")
    for kinds in (["zone", "region"], ["crop"], ["system"]):
        spellings: dict[str, str] = {}
        for kind in reversed(kinds):
            ids = {name: spellings.setdefault(name_key(name), name) for name in first[kind].unique()}
            observations = observations.assign(**{kind: observations[kind].map(ids)})
    return observations
