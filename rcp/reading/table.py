"""Read any table against its columns, and point at the cells that are wrong."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rcp.arrays import Bools, Floats
from rcp.errors import Findings, InputError, Problem, counted, listing
from rcp.reading.columns import Column, Titles, locate_columns
from rcp.reading.grid import Grid, as_text
from rcp.reading.locating import read_grid
from rcp.reading.names import Names, name_key
from rcp.reading.numbers import DASHES, NEVER_CALCULATED, NOT_AVAILABLE, Cell, Merged, Numbers, Percent, parse_columns
from rcp.reading.other_rows import drop_other_rows

_MOST_ERRORS_OF_A_KIND = 50
_CALCULATE = "Open the workbook in Excel and save it; in LibreOffice, press Ctrl+Shift+F9 first."
_LARGEST, _SMALLEST = 1e30, 1e-30

_OUT_OF_RANGE: dict[str, tuple[Callable[[Floats], Bools], str]] = {
    "positive": (lambda values: values <= 0, "must be above zero"),
    "not negative": (lambda values: values < 0, "cannot be negative"),
    "negative": (lambda values: values >= 0, "must be below zero"),
    "not positive": (lambda values: values > 0, "cannot be positive"),
}


class Table:
    """A file's rows under their row numbers. Empty or absent text is '', an empty or absent number NaN."""

    def __init__(self, file: str, typed: pd.DataFrame, findings: Findings) -> None:
        self.file = file
        self.typed = typed
        self.frame = pd.DataFrame(index=typed.index)
        self.findings = findings
        self.currency = ""  # where the titles name one
        self.unread_titles: list[str] = []
        self.faulty_rows: set[int] = set()
        self._faulty_cells: set[tuple[int, str]] = set()

    def numbers(self, column: str) -> Floats:
        return self.frame[column].to_numpy(dtype=float)

    def flag(
        self,
        where: ArrayLike,
        column: str,
        message: str,
        remedy: str | Callable[[int], str],
        *,
        warning: bool = False,
    ) -> None:
        """Report the rows of `frame` where `where` holds. A cell gets one error at most."""
        rows = self.frame.index[np.asarray(where, dtype=bool)].tolist()
        rows = sorted(row for row in rows if (row, column) not in self._faulty_cells)
        shown = rows[: 1 if warning else _MOST_ERRORS_OF_A_KIND]
        for row in shown:
            value = as_text(self.typed[column].loc[row]) if column in self.typed else ""
            advice = remedy if isinstance(remedy, str) else remedy(row)
            if row == shown[-1] and (rest := rows[len(shown) :]):
                advice += f" The same goes for {'rows' if rest[1:] else 'row'} {listing(rest, 5)}."
            problem = Problem(message, advice, self.file, row, column, value or None)
            (self.findings.warnings if warning else self.findings.errors).append(problem)
        if not warning:
            self.faulty_rows.update(rows)
            self._faulty_cells.update((row, column) for row in rows)

    def sound(self) -> Bools:
        """The rows in which no error has been found so far."""
        return ~self.frame.index.isin(self.faulty_rows)

    def resolve(self, column: str, names: Names, what: str) -> None:
        """Replace typed names by ids."""
        typed = self.frame[column]
        ids = typed.map({name: names.find(name) or "" for name in typed.unique()}).astype(str)
        self.flag((ids == "") & (typed != ""), column, f"is not {what}", lambda row: names.hint(typed[row]))
        self.frame[column] = ids.where(ids != "", typed)

    def forbid_duplicates(self, keys: list[str]) -> None:
        repeated = self.frame.duplicated(keys)
        if repeated.any():
            rows = self.frame.index.to_series()
            first = rows.groupby([self.frame[key] for key in keys]).transform("min")
            message = f"repeats the {listing(keys)} of an earlier row"
            self.flag(repeated, keys[0], message, lambda row: f"Merge it with row {first[row]}, or remove one.")


def read_table(
    path: Path, label: str, columns: Sequence[Column], findings: Findings, encoding: str | None = None
) -> Table | None:
    """Read a CSV file or a workbook. What is wrong goes to `findings`; None means that no table could be made out."""
    try:
        grid = read_grid(path, label, Titles(columns), findings, encoding)
    except InputError as error:
        findings.errors.extend(error.problems)
        return None
    return check_table(grid, label, columns, findings)


def check_table(grid: Grid, label: str, columns: Sequence[Column], findings: Findings) -> Table | None:
    """Take a grid's cells as these columns. None means that a column is missing or appears twice."""
    try:
        located = locate_columns(grid, label, columns, findings)
    except InputError as error:
        findings.errors.extend(error.problems)
        return None

    positions = located.positions
    present = [(one, positions[one.name]) for one in columns if one.name in positions]
    keys, numbers_at = [at for one, at in present if one.kind == "key"], [at for one, at in present if one.numeric]
    drop_other_rows(grid, label, keys, numbers_at, findings, sparse=sum(one.needed for one in columns) <= 2)
    cells = {name: grid.column(position) for name, position in positions.items()}
    table = Table(label, pd.DataFrame(cells, index=pd.Index(list(grid.rows), dtype=int), dtype=object), findings)
    check_row_lengths(grid, table, max(positions.values()) + 1)
    table.currency = located.currency
    table.unread_titles = [title for at, title in enumerate(grid.header) if at not in positions.values()]
    numeric = [one for one, _ in present if one.numeric]
    shown = {one.name: _as_shown(one, cells[one.name]) for one in numeric}
    numbers = parse_columns(shown, grid.separator == ",", in_percent=[one.name for one in numeric if one.in_percent])
    if not grid.separator:
        _tell_of_percentages(table, numeric)
    for column in columns:
        if column.name not in cells:
            table.frame[column.name] = np.nan if column.numeric else ""
        elif column.numeric:
            take_numbers(table, column, numbers[column.name])
            if column.name in located.factors:
                table.frame[column.name] *= located.factors[column.name]
        else:
            take_text(table, column, cells[column.name])
    findings.understood.append(f"{label}: {counted(len(grid.rows), 'row')} {grid.description}; {', '.join(positions)}")
    return table


def _as_shown(column: Column, cells: list[Cell]) -> list[Cell]:
    """A cell that shows 2% holds 0.02."""
    if not column.in_percent:
        return cells
    return [float(f"{100 * cell:.15g}") if isinstance(cell, Percent) else cell for cell in cells]


def _tell_of_percentages(table: Table, columns: Sequence[Column]) -> None:
    formatted = {one: [isinstance(cell, Percent) for cell in table.typed[one.name]] for one in columns}
    bare = any(type(cell) is float and cell != 0 for one in columns if one.in_percent for cell in table.typed[one.name])
    for column, where in formatted.items():
        if not any(where):
            continue
        if not column.in_percent:
            message = "is formatted as a percentage, and is read as this fraction"
            table.flag(where, column.name, message, "If it is not one, type the number without %.", warning=True)
        elif bare:
            message = "is formatted as a percentage and read as it is shown, but other cells in % are not so formatted"
            table.flag(where, column.name, message, "Those are read as they stand: 2 for 2%.", warning=True)
        else:
            table.findings.understood.append(f"{table.file}: {column.name} is read as it is shown, 2 for 2%")


def check_row_lengths(grid: Grid, table: Table, needed: int) -> None:
    """In a CSV file a row of another length may have slid sideways."""
    if not grid.separator:
        return
    width = len(grid.header)
    lengths = np.array([len(row) for row in grid.rows.values()], dtype=int)
    # An empty last cell can be the one that was pushed out, unless every row ends in a separator.
    uniform = len(lengths) > 1 and lengths.min() == lengths.max()
    long = [len(row) > width and (not uniform or any(map(as_text, row[width:]))) for row in grid.rows.values()]
    remedy = f"Put quotes round any cell that holds a '{grid.separator}', or add the missing title."
    table.flag(long, "", "has more cells than the header", remedy)
    remedy = "The missing ones are read as empty: check that the others stand under the right titles."
    table.flag(lengths < needed, "", "has fewer cells than the header", remedy, warning=True)


def take_text(table: Table, column: Column, cells: list[Cell]) -> None:
    texts = {cell: "" if (text := as_text(cell)) in DASHES else text for cell in set(cells)}
    values = table.frame[column.name] = pd.Series([texts[cell] for cell in cells], table.frame.index, dtype=str)
    if column.kind == "key":
        table.flag(values == NEVER_CALCULATED, column.name, "is a formula with no result", _CALCULATE)
        faulty = values.isin(["#ERROR", "#N/A", "#REF!", "#VALUE!", "#NAME?"])
        table.flag(faulty, column.name, "is a spreadsheet error", "Mend the formula and save the file again.")
        nameless = values.isin([text for text in texts.values() if text and not name_key(text)])
        table.flag(nameless, column.name, "is not a name", "Use letters or digits.")
    if column.filled:
        table.flag(values == "", column.name, "the cell is empty", "Fill it in, or remove the row.")


def take_numbers(table: Table, column: Column, numbers: Numbers) -> None:
    name, values = column.name, numbers.values
    typed = table.typed[name]
    table.flag(typed == NEVER_CALCULATED, name, "is a formula with no result", _CALCULATE)
    table.flag(typed.isin(numbers.unreadable), name, "is not a finite number", "Write a number alone, as in 1250.5.")
    table.flag(
        typed.isin(numbers.ambiguous),
        name,
        "is ambiguous: its mark could separate thousands or decimals, and the rest of the file does not settle it",
        "Leave out the thousands separator, or add a fourth decimal.",
    )
    if column.adds_up:
        remedy = "It would count once for each row: unmerge it, and give each row its own."
        table.flag([isinstance(cell, Merged) for cell in typed], name, "is merged with the cell above", remedy)
    if not column.required and not column.filled:
        unknown = [cell for cell in typed[np.isnan(values)].unique() if as_text(cell).lower() in NOT_AVAILABLE]
        table.flag(
            typed.isin(unknown), name, "is read as if the cell were empty", "Fill it in if you can.", warning=True
        )
    message = "is read with its point separating thousands, as the file has decimal commas"
    remedy = "If it is a decimal, write it with a comma."
    table.flag(typed.isin(numbers.point_as_thousands), name, message, remedy, warning=True)
    extreme = (np.abs(values) > _LARGEST) | ((values != 0) & (np.abs(values) < _SMALLEST))
    table.flag(extreme, name, "is too large or too small to be real", "Check the value and its unit.")
    if column.kind in _OUT_OF_RANGE:
        outside, message = _OUT_OF_RANGE[column.kind]
        table.flag(outside(values), name, message, "Check the value and its sign.")
    if column.filled:
        table.flag(np.isnan(values), name, "gives no number", "Fill it in, or remove the row.")
    table.frame[name] = np.where(extreme, np.nan, values)
