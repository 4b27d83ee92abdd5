"""Take a DataFrame as a table, through the same checks as a file. Its rows are counted from 1."""

from collections.abc import Sequence
from decimal import Decimal
from numbers import Integral, Real

import numpy as np
import pandas as pd
import pyarrow as pa

from rcp.errors import Findings, InputError, refuse
from rcp.reading.cells import LONGEST_EXACT, ArrowCells, Cell, Cells, cells_of
from rcp.reading.columns import Column
from rcp.reading.grid import Grid, as_text, column_key, enforce_size
from rcp.reading.table import Table, check_table


def read_frame(frame: object, label: str, columns: Sequence[Column], findings: Findings) -> Table | None:
    """What is wrong goes to `findings`; None means that no table could be made out."""
    try:
        grid = _grid(frame, label)
    except InputError as error:
        findings.errors.extend(error.problems)
        return None
    return check_table(grid, label, columns, findings)


def _grid(frame: object, label: str) -> Grid:
    if isinstance(frame, pd.Series):
        frame = frame.to_frame()
    if not isinstance(frame, pd.DataFrame):
        remedy = "Make one with pandas.DataFrame(...) or pandas.read_csv(...)."
        raise refuse(f"must be a DataFrame, not {type(frame).__name__}", remedy, label)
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
