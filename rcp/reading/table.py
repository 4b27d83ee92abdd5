"""Read any table against its columns, and point at the cells that are wrong."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from rcp.arrays import Bools, Floats
from rcp.errors import Findings, InputError, Problem, counted, listing
from rcp.reading.grid import Grid, as_text, column_key, read_grid
from rcp.reading.names import Names, name_key
from rcp.reading.numbers import DASHES, Cell, Numbers, parse_columns

_MOST_ERRORS_OF_A_KIND = 50
_LARGEST, _SMALLEST = 1e30, 1e-30
_TOTAL = "(grand ?|sub-? ?)?totals?|sum|جمع|جمع ?کل|مجموع|کل|کل ?کشور"
_TOTAL_LABEL = re.compile(f"({_TOTAL}):?")
_SUBTOTAL_LABEL = re.compile(f"({_TOTAL}) .*|.* ({_TOTAL})")
_FOOTNOTE = re.compile(r"#|\*|(sources?|notes?|منبع|ماخذ|مأخذ) ?:", re.IGNORECASE)

Kind = Literal["key", "text", "number", "positive", "not negative", "negative", "not positive"]
_OUT_OF_RANGE: dict[str, tuple[Callable[[Floats], Bools], str]] = {
    "positive": (lambda values: values <= 0, "must be above zero"),
    "not negative": (lambda values: values < 0, "cannot be negative"),
    "negative": (lambda values: values >= 0, "must be below zero"),
    "not positive": (lambda values: values > 0, "cannot be positive"),
}


@dataclass(frozen=True)
class Column:
    """`required` asks for the column, `filled` also for a value on every row."""

    name: str
    kind: Kind
    required: bool = False
    filled: bool = False
    other_titles: tuple[str, ...] = ()

    @property
    def numeric(self) -> bool:
        return self.kind not in ("key", "text")


class Table:
    """A file's rows under their row numbers. Empty or absent text is '', an empty or absent number NaN."""

    def __init__(self, file: str, typed: pd.DataFrame, findings: Findings) -> None:
        self.file = file
        self.typed = typed
        self.frame = pd.DataFrame(index=typed.index)
        self.findings = findings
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
        rows = [row for row in rows if (row, column) not in self._faulty_cells]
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


def read_table(path: Path, label: str, columns: Sequence[Column], findings: Findings) -> Table | None:
    """Read a CSV or xlsx file. What is wrong goes to `findings`; None means that no table could be made out."""
    known = {column_key(title): one.name for one in columns for title in (one.name, *one.other_titles)}
    try:
        grid = read_grid(path, label, known, findings)
        positions = _locate_columns(grid, label, columns, known, findings)
    except InputError as error:
        findings.errors.extend(error.problems)
        return None
    _drop_other_rows(grid, label, columns, positions, findings)
    cells = {
        name: [row[position] if position < len(row) else "" for row in grid.rows.values()]
        for name, position in positions.items()
    }
    table = Table(label, pd.DataFrame(cells, index=pd.Index(list(grid.rows), dtype=int), dtype=object), findings)
    _check_row_lengths(grid, table, max(positions.values()) + 1)
    numeric = {one.name: cells[one.name] for one in columns if one.numeric and one.name in cells}
    numbers = parse_columns(numeric, comma_separated=grid.separator == ",")
    for column in columns:
        if column.name not in cells:
            table.frame[column.name] = np.nan if column.numeric else ""
        elif column.numeric:
            _take_numbers(table, column, numbers[column.name])
        else:
            _take_text(table, column, cells[column.name])
    findings.understood.append(f"{label}: {counted(len(grid.rows), 'row')} {grid.description}; {', '.join(positions)}")
    return table


def _locate_columns(
    grid: Grid, label: str, columns: Sequence[Column], known: dict[str, str], findings: Findings
) -> dict[str, int]:
    positions: dict[str, int] = {}
    problems, extra = [], []
    for position, title in enumerate(grid.header):
        name = known.get(column_key(title))
        if name is None:
            extra.append(title)
        elif positions.setdefault(name, position) != position:
            problems.append(Problem("appears twice", "Keep one of the two.", label, grid.header_row, name, title))
    extra_names = Names.of(extra)
    for column in columns:
        if column.name in positions:
            continue
        close = extra_names.closest(column.name, 0.6 if column.required else 0.7)
        rename = f"If '{close}' holds it, in the same unit, rename that to {column.name}."
        if column.required or column.filled:
            remedy = rename if close else "Add it."
            problems.append(Problem("the column is missing", remedy, label, grid.header_row, column.name))
        elif close:
            findings.warnings.append(Problem("is not a known column", rename, label, grid.header_row, value=close))
    if problems:
        raise InputError(*problems)
    if extra_names.ids:
        findings.understood.append(f"{label}: columns not used: {listing(extra_names.ids)}")
    return positions


def _drop_other_rows(
    grid: Grid, label: str, columns: Sequence[Column], positions: dict[str, int], findings: Findings
) -> None:
    """Take out totals and footnotes, and say so."""
    keys = [positions[one.name] for one in columns if one.kind == "key" and one.name in positions]
    kinds: dict[Cell, str] = {}

    def kind(cell: Cell) -> str:
        if cell not in kinds:
            text = as_text(cell).casefold().replace("ك", "ک")
            patterns = {"total": _TOTAL_LABEL.fullmatch, "subtotal": _SUBTOTAL_LABEL.fullmatch}
            kinds[cell] = next((name for name, match in patterns.items() if match(text)), "name" if text else "")
        return kinds[cell]

    dropped = []
    for number, row in grid.rows.items():
        found = [kind(row[position]) if position < len(row) else "" for position in keys]
        if found.count("name") == len(keys) and keys and row[-1] != "" and len(row) == len(grid.header) > 1:
            continue
        filled = [cell for cell in row if as_text(cell)]
        unnamed = "name" not in found
        total = "total" in found or (unnamed and kind(filled[0]) == "total")
        if total or ("subtotal" in found and unnamed and "" in found) or _is_footnote(filled, row, grid):
            dropped.append(number)
    for number in dropped:
        del grid.rows[number]
    if dropped:
        rows = f"{'rows' if dropped[1:] else 'row'} {listing(dropped)}"
        findings.warnings.append(Problem(f"left out {rows} as totals or notes", file=label))


def _is_footnote(filled: list[Cell], row: Sequence[Cell], grid: Grid) -> bool:
    short = len(filled) == 1 or len(row) < len(grid.header)
    return short and len(grid.header) > 1 and bool(_FOOTNOTE.match(as_text(filled[0])))


def _check_row_lengths(grid: Grid, table: Table, needed: int) -> None:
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


def _take_text(table: Table, column: Column, cells: list[Cell]) -> None:
    texts = {cell: "" if (text := as_text(cell)) in DASHES else text for cell in set(cells)}
    values = table.frame[column.name] = pd.Series([texts[cell] for cell in cells], table.frame.index, dtype=str)
    if column.kind == "key":
        faulty = values.isin(["#ERROR", "#FORMULA NEVER CALCULATED", "#N/A", "#REF!", "#VALUE!", "#NAME?"])
        table.flag(faulty, column.name, "is a spreadsheet error", "Mend the formula and save the file again.")
        nameless = values.isin([text for text in texts.values() if text and not name_key(text)])
        table.flag(nameless, column.name, "is not a name", "Use letters or digits.")
    if column.filled:
        table.flag(values == "", column.name, "the cell is empty", "Fill it in, or remove the row.")


def _take_numbers(table: Table, column: Column, numbers: Numbers) -> None:
    name, values = column.name, numbers.values
    typed = table.typed[name]
    table.flag(typed.isin(numbers.unreadable), name, "is not a finite number", "Write a number alone, as in 1250.5.")
    table.flag(
        typed.isin(numbers.ambiguous),
        name,
        "is ambiguous: its mark could separate thousands or decimals, and the rest of the file does not settle it",
        "Leave out the thousands separator, or add a fourth decimal.",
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
