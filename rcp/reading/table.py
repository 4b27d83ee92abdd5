"""Find a table in a file or a DataFrame, read it against its columns, and point at the cells that are wrong."""

from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from numbers import Integral, Real
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike

from rcp import size_limits
from rcp.arrays import Bools, Floats, Ints
from rcp.errors import Findings, InputError, Problem, counted, listing, refuse
from rcp.reading.cells import (
    LONGEST_EXACT,
    TOP_ROWS,
    ArrowCells,
    Cell,
    Cells,
    Grid,
    Rows,
    as_text,
    cells_of,
    column_key,
    enforce_size,
)
from rcp.reading.columns import Column, Titles, locate_columns
from rcp.reading.delimited import opening, split_grid, split_top
from rcp.reading.keys import as_categories, as_labels, encode, held, positions, repeats
from rcp.reading.names import Names, name_key
from rcp.reading.numbers import DASHES, NEVER_CALCULATED, NOT_AVAILABLE, Merged, Numbers, Percent, Scaled, parse_columns
from rcp.reading.other_rows import drop_other_rows
from rcp.reading.text import as_utf8, is_parquet, is_workbook, read_bytes

# Finding the header

_START_BYTES = 4000


def read_grid(path: Path, label: str, titles: Titles, findings: Findings, encoding: str | None = None) -> Grid:
    start = read_bytes(path, label, size_limits.TABLE_BYTES, _START_BYTES)
    if is_parquet(path, start):
        from rcp.reading.parquet import read_parquet

        return read_parquet(path, label)
    if is_workbook(path, start):
        return _from_workbook(read_bytes(path, label, size_limits.FILE_BYTES), path.stem, label, titles, findings)
    utf8 = as_utf8(read_bytes(path, label, size_limits.TABLE_BYTES), label, findings, encoding)
    tops = split_top(opening(utf8), label)
    found = _find_headers(tops, titles)
    separator = max(found, key=lambda mark: found[mark][0])
    if not found[separator][0]:
        separator = max(tops, key=lambda mark: sum(map(len, tops[mark])))
    position = _require_header(tops[separator], found[separator], label, titles)
    return split_grid(utf8, separator, position, len(tops[separator][position]), label)


def _find_headers(candidates: Mapping[str, Rows], titles: Titles) -> dict[str, tuple[int, int]]:
    """For each candidate, the count of known titles in the row that has most, and that row's position.

    Titles in other words count only if the columns' own are too few.
    """
    found = {}
    for count in (titles.count, titles.count_loosely):
        for name, rows in candidates.items():
            counts = [count(list(map(as_text, row))) for row in rows[:TOP_ROWS]] or [0]
            found[name] = max(counts), counts.index(max(counts))
        if max(found.values())[0] >= sum(column.needed for column in titles.columns):
            break
    return found


def _from_workbook(data: bytes, stem: str, label: str, titles: Titles, findings: Findings) -> Grid:
    from rcp.reading.workbook import read_sheets

    sheets = read_sheets(data, label) or {"": []}
    found = _find_headers(sheets, titles)
    most = max(count for count, _ in found.values())
    fitting = [name for name in sheets if found[name][0] >= max(min(most, 2), most - 2)]
    chosen = [name for name in fitting if name_key(name) == name_key(stem)] or fitting
    if len(chosen) > 1 and most:
        remedy = f"Name the right sheet '{stem}', or remove the others."
        raise refuse("several_sheets", f"has such a table on several sheets: {listing(chosen)}", remedy, label)
    sheet = chosen[0]
    position = _require_header(sheets[sheet], found[sheet], label, titles)

    header = [as_text(cell) for cell in sheets[sheet][position]]
    if alike := [name for name in sheets if name != sheet and _repeats(sheets[name], header, titles)]:
        message = f"only the sheet '{sheet}' is read, though such a table is also on {listing(map(repr, alike))}"
        findings.warnings.append(
            Problem("one_sheet_read", message, "If those rows belong to it, put them on that one sheet.", label)
        )
    return Grid.below(sheets[sheet], position, "", f"on sheet '{sheet}'", label)


def _repeats(rows: Rows, header: list[str], titles: Titles) -> bool:
    """Whether a sheet has over half of these columns, under any titles."""
    most = max((titles.count_loosely(list(map(as_text, row))) for row in rows[:TOP_ROWS]), default=0)
    return 2 * most > titles.count_loosely(header)


def _require_header(rows: Rows, found: tuple[int, int], label: str, titles: Titles) -> int:
    count, position = found
    if count:
        return position
    needed = listing((column.name for column in titles.columns if column.needed), 12)
    widest = max(([text for cell in row if (text := as_text(cell))] for row in rows[:TOP_ROWS]), key=len, default=[])
    if not widest:
        raise refuse(
            "no_header", "has no header row", f"Put the column titles above the data: at least {needed}.", label
        )
    message = f"has none of the titles that it needs, which are {needed}"
    raise refuse(
        "no_known_titles", message, f"Its first full row holds {listing((text[:40] for text in widest), 20)}.", label
    )


# Checking the cells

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
    """A file's rows under their row numbers. Empty or absent text is '', an empty or absent number NaN.

    `typed` has the cells of all `rows` as they were written. `frame` has what is made of them, and may lose rows.
    """

    def __init__(self, file: str, rows: pd.Index, typed: Mapping[str, Cells], findings: Findings) -> None:
        self.file = file
        self.rows = rows
        self.typed = typed
        self.frame = pd.DataFrame(index=rows)
        self.findings = findings
        self.currency = ""  # where the titles name one
        self.unread_titles: list[str] = []
        self.faulty_rows: set[int] = set()
        self._faulty_cells: dict[str, Ints] = {}  # their rows, by column

    def numbers(self, column: str) -> Floats:
        return self.frame[column].to_numpy(dtype=float)

    def flag(
        self,
        where: ArrayLike,
        column: str,
        kind: str,
        message: str,
        remedy: str | Callable[[int], str],
        *,
        warning: bool = False,
    ) -> None:
        """Report the rows of `frame` where `where` holds. A cell gets one error at most."""
        where = np.asarray(where, dtype=bool)
        if not where.any():
            return
        rows, earlier = np.sort(self.frame.index[where].to_numpy()), self._faulty_cells.get(column, np.empty(0, int))
        rows = rows[~np.isin(rows, earlier)]
        shown = rows[: 1 if warning else _MOST_ERRORS_OF_A_KIND].tolist()
        for row in shown:
            value = as_text(self.typed[column][cast(int, self.rows.get_loc(row))]) if column in self.typed else ""
            advice = remedy if isinstance(remedy, str) else remedy(row)
            if row == shown[-1] and len(rest := rows[len(shown) :]):
                others = [*rest[:5], f"{len(rest) - 5:,} more"] if len(rest) > 5 else rest
                advice += f" The same goes for {'rows' if len(rest) > 1 else 'row'} {listing(others)}."
            problem = Problem(kind, message, advice, self.file, row, column, value or None)
            (self.findings.warnings if warning else self.findings.errors).append(problem)
        if not warning:
            self.faulty_rows.update(rows.tolist())
            self._faulty_cells[column] = np.append(earlier, rows)

    def sound(self) -> Bools:
        """The rows in which no error has been found so far."""
        return ~self.frame.index.isin(self.faulty_rows) if self.faulty_rows else np.ones(len(self.frame), dtype=bool)

    def was_typed(self, column: str, test: Callable[[Cell], object], among: Bools) -> Bools:
        """Those `among` the rows of `frame` whose cell, as it was written, passes a test."""
        passed = np.zeros(len(self.frame), dtype=bool)
        if column in self.typed and among.any():
            cells = self.typed[column].take(self.rows.get_indexer(self.frame.index[among]))
            passed[among] = cells.where(test, np.ones(len(cells), dtype=bool))
        return passed

    def resolve(self, column: str, names: Names, what: str, ids: pd.Index | None = None) -> None:
        """Replace typed names by ids. Given all the `ids`, the column becomes categories that begin with them."""
        typed = self.frame[column]
        codes, spellings = encode(typed)
        at = np.full(len(spellings), -1) if ids is None else positions(ids, spellings)
        unlisted = spellings[at < 0].tolist()
        found = [names.find(name) or "" for name in unlisted]
        unknown = np.zeros(len(spellings), dtype=bool)
        unknown[at < 0] = [bool(name) and not id_ for name, id_ in zip(unlisted, found, strict=True)]
        self.flag(unknown[codes], column, "unknown_name_in_cell", f"is not {what}", lambda row: names.hint(typed[row]))
        resolved = pd.Index([id_ or name for name, id_ in zip(unlisted, found, strict=True)], dtype=str)
        if ids is None:
            self.frame[column] = resolved.take(codes)
            return
        if len(resolved):
            ids = ids.append(resolved[positions(ids, resolved) < 0].unique())
            at[at < 0] = positions(ids, resolved)
        # pandas has already checked the spellings for repeats, which takes it long.
        ids = spellings if ids.equals(spellings) else ids.rename(None)
        self.frame[column] = pd.Categorical.from_codes(at[codes], ids)

    def forbid_duplicates(self, keys: list[str]) -> None:
        keys = held(self.frame, keys)
        repeated = repeats(self.frame, keys)
        if repeated.any():
            rows = self.frame.index.to_series()
            first = rows.groupby([self.frame[key] for key in keys], observed=True).transform("min")
            message = f"repeats the {listing(keys)} of an earlier row"
            self.flag(
                repeated,
                keys[0],
                "repeated_row",
                message,
                lambda row: f"Merge it with row {first[row]}, or remove one.",
            )


def read_table(
    path: Path, label: str, columns: Sequence[Column], findings: Findings, encoding: str | None = None
) -> Table | None:
    """Read CSV, Parquet or a workbook. What is wrong goes to `findings`; None means that no table could be made out."""
    try:
        grid = read_grid(path, label, Titles(columns), findings, encoding)
    except InputError as error:
        findings.errors.extend(error.problems)
        return None
    return check_table(grid, label, columns, findings)


def check_table(grid: Grid, label: str, columns: Sequence[Column], findings: Findings) -> Table | None:
    """Take a grid's cells as these columns. None means that a column is missing, unreadable or there twice."""
    try:
        located = locate_columns(grid, label, columns, findings)
    except InputError as error:
        findings.errors.extend(error.problems)
        return None

    present = [(column, located.positions[column.name]) for column in columns if column.name in located.positions]
    if unreadable := [(column.name, grid.unreadable[at]) for column, at in present if at in grid.unreadable]:
        for name, kind in unreadable:
            remedy = "Store it as text or as numbers."
            findings.errors.append(
                Problem("bad_column_type", f"is of the type {kind}, which is not read", remedy, label, column=name)
            )
        return None
    keys, numbers_at = (
        [at for column, at in present if column.kind == "key"],
        [at for column, at in present if column.numeric],
    )
    drop_other_rows(grid, label, keys, numbers_at, findings, sparse=sum(column.needed for column in columns) <= 2)
    cells = {name: grid.column(position) for name, position in located.positions.items()}
    table = Table(label, grid.rows, cells, findings)
    check_row_lengths(grid, table, max(located.positions.values()) + 1)
    table.currency = located.currency
    table.unread_titles = [title for at, title in enumerate(grid.header) if at not in located.positions.values()]
    numeric = [column for column, _ in present if column.numeric]
    shown = {column.name: _as_shown(column, cells[column.name]) for column in numeric}
    numbers = parse_columns(
        shown, grid.separator == ",", in_percent=[column.name for column in numeric if column.in_percent]
    )
    if not grid.separator:
        _tell_of_percentages(table, numeric)
    for column in columns:
        if column.name not in cells:
            if not column.rare:
                table.frame[column.name] = np.nan if column.numeric else ""
        elif column.numeric:
            take_numbers(table, column, numbers.pop(column.name))
            if column.name in located.factors:
                table.frame[column.name] *= located.factors[column.name]
        else:
            take_text(table, column)
    findings.understood.append(
        f"{label}: {counted(len(grid.rows), 'row')} {grid.description}; {', '.join(located.positions)}"
    )
    return table


def _as_shown(column: Column, cells: Cells) -> Cells:
    """The cells as the sheet shows them: one that shows 2% holds 0.02."""
    if not column.in_percent:
        return cells
    return cells_of([float(f"{100 * cell:.15g}") if isinstance(cell, Percent) else cell for cell in cells.tolist()])


def _tell_of_percentages(table: Table, columns: Sequence[Column]) -> None:
    formatted = {column: table.typed[column.name].marked(Percent) for column in columns}
    in_percent = (cell for column in columns if column.in_percent for cell in table.typed[column.name].tolist())
    bare = any(type(cell) is float and cell != 0 for cell in in_percent)
    for column, where in formatted.items():
        if not where.any():
            continue
        if not column.in_percent:
            message = "is formatted as a percentage, and is read as this fraction"
            table.flag(
                where,
                column.name,
                "percentage_as_fraction",
                message,
                "If it is not one, type the number without %.",
                warning=True,
            )
        elif bare:
            message = "is formatted as a percentage and read as it is shown, but other cells in % are not so formatted"
            table.flag(
                where,
                column.name,
                "percentage_as_shown",
                message,
                "Those are read as they stand: 2 for 2%.",
                warning=True,
            )
        else:
            table.findings.understood.append(f"{table.file}: {column.name} is read as it is shown, 2 for 2%")


def check_row_lengths(grid: Grid, table: Table, needed: int) -> None:
    """Report rows of another length than the header, which in a CSV file may have slid sideways."""
    if not grid.separator:
        return
    width, lengths = len(grid.header), grid.lengths
    # An empty last cell can be the one that was pushed out, unless every row ends in a separator.
    uniform = len(lengths) > 1 and lengths.min() == lengths.max()
    long = lengths > width
    if uniform and long.any():
        long = np.array(
            [any(map(as_text, grid.beyond[row][width - len(grid.columns) :])) for row in grid.rows.tolist()]
        )
    remedy = f"Put quotes round any cell that holds a '{grid.separator}', or add the missing title."
    table.flag(long, "", "too_many_cells", "has more cells than the header", remedy)
    remedy = "The missing ones are read as empty: check that the others stand under the right titles."
    table.flag(lengths < needed, "", "too_few_cells", "has fewer cells than the header", remedy, warning=True)


def take_text(table: Table, column: Column) -> None:
    name, cells = column.name, table.typed[column.name]
    texts = cells.texts.unguarded().emptied(list(DASHES))
    table.frame[name] = (as_categories if column.coded else as_labels)(texts.distinct, texts.codes)
    if column.kind == "key":
        table.flag(
            texts.isin([NEVER_CALCULATED]), name, "name_not_calculated", "is a formula with no result", _CALCULATE
        )
        faulty = texts.isin(["#ERROR", "#N/A", "#REF!", "#VALUE!", "#NAME?"])
        table.flag(
            faulty, name, "spreadsheet_error", "is a spreadsheet error", "Mend the formula and save the file again."
        )
        nameless = texts.where(lambda text: text and not name_key(text), "^[^0-9A-Za-z]+$")
        table.flag(nameless, name, "not_a_name", "is not a name", "Use letters or digits.")
        message = "is a number too long to keep all its digits, so several ids may be read as one"
        table.flag(cells.too_long(), name, "id_too_long", message, "Store ids as text.", warning=True)
    if column.filled:
        table.flag(texts.isin([""]), name, "empty_cell", "the cell is empty", "Fill it in, or remove the row.")


def take_numbers(table: Table, column: Column, numbers: Numbers) -> None:
    name, values = column.name, numbers.values
    typed, gaps = table.typed[name], np.isnan(values)

    def holding(cells: set[Cell], among: Bools) -> Bools:
        return typed.where(cells.__contains__, among & bool(cells))

    table.flag(
        holding({NEVER_CALCULATED}, gaps), name, "number_not_calculated", "is a formula with no result", _CALCULATE
    )
    table.flag(
        holding(numbers.unreadable, gaps),
        name,
        "not_a_number",
        "is not a finite number",
        "Write a number alone, as in 1250.5." + ("" if column.needed else " If there is none, empty the cell."),
    )
    table.flag(
        holding(numbers.ambiguous, gaps),
        name,
        "ambiguous_number",
        "is ambiguous: its mark could separate thousands or decimals, and the rest of the file does not settle it",
        "Leave out the thousands separator, or add a fourth decimal.",
    )
    message = "is read as it is stored, though its number format shows it in thousands or millions"
    remedy = (
        "If the column's unit is that of the numbers shown, they are all read too large: give it the unit of those "
        "stored, in its title or in import.toml."
    )
    table.flag(typed.marked(Scaled), name, "scaled_by_format", message, remedy, warning=True)
    if column.adds_up:
        remedy = "It would count once for each row: unmerge it, and give each row its own."
        table.flag(typed.marked(Merged), name, "merged_cell", "is merged with the cell above", remedy)
    if not column.required and not column.filled:
        unknown = typed.where(lambda cell: as_text(cell).lower() in NOT_AVAILABLE, gaps)
        table.flag(
            unknown, name, "read_as_empty", "is read as if the cell were empty", "Fill it in if you can.", warning=True
        )
    message = "is read with its point separating thousands, as the file has decimal commas"
    remedy = "If it is a decimal, write it with a comma."
    table.flag(holding(numbers.point_as_thousands, ~gaps), name, "point_as_thousands", message, remedy, warning=True)
    extreme = (
        (values > _LARGEST) | (values < -_LARGEST) | ((values != 0) & (values < _SMALLEST) & (values > -_SMALLEST))
    )
    table.flag(extreme, name, "unreal_number", "is too large or too small to be real", "Check the value and its unit.")
    if column.kind in _OUT_OF_RANGE:
        outside, message = _OUT_OF_RANGE[column.kind]
        table.flag(outside(values), name, "number_out_of_range", message, "Check the value and its sign.")
    if column.filled:
        table.flag(gaps, name, "no_number", "gives no number", "Fill it in, or remove the row.")
    table.frame[name] = pd.Series(
        np.where(extreme, np.nan, values) if extreme.any() else values, table.frame.index, copy=False
    )


# DataFrames, whose rows are counted from 1


def read_frame(frame: object, label: str, columns: Sequence[Column], findings: Findings) -> Table | None:
    """Check a DataFrame. What is wrong goes to `findings`; None means that no table could be made out."""
    try:
        grid = frame_grid(frame, label)
    except InputError as error:
        findings.errors.extend(error.problems)
        return None
    return check_table(grid, label, columns, findings)


def frame_grid(frame: object, label: str) -> Grid:
    if isinstance(frame, pd.Series):
        frame = frame.to_frame()
    if not isinstance(frame, pd.DataFrame):
        remedy = "Make one with pandas.DataFrame(...) or pandas.read_csv(...)."
        raise refuse("not_a_frame", f"must be a DataFrame, not {type(frame).__name__}", remedy, label)
    enforce_size(len(frame), frame.shape[1], label)

    header = [as_text(str(title)) for title in frame.columns]
    columns = [_cells(frame.iloc[:, position]) for position in range(len(header))]
    for level, name in enumerate(frame.index.names):
        if name is not None and column_key(str(name)) not in map(column_key, header):
            header.append(as_text(str(name)))
            columns.append(_cells(frame.index.get_level_values(level).to_series()))
    return Grid.of_columns(header, columns, "in a DataFrame")


def _cells(column: pd.Series) -> Cells:
    kind = column.dtype
    is_typed = isinstance(kind, np.dtype) and kind.isnative and (kind.kind in "iu" or kind == np.float64)
    if is_typed or isinstance(kind, pd.StringDtype):
        return ArrowCells(pa.array(column))
    missing = column.isna().tolist()
    return cells_of(["" if gap else _cell(value) for value, gap in zip(column.tolist(), missing, strict=True)])


def _cell(value: object) -> Cell:
    if isinstance(value, str | float):
        return value
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, Real | Decimal):
        return str(value)
    if isinstance(value, Integral) and abs(int(value)) >= LONGEST_EXACT:
        return str(value)
    return float(value)
