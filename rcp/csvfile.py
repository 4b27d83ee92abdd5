"""Tables as CSV: UTF-8, every digit, and text that no spreadsheet will run.

Text that starts like a formula gets an apostrophe before it, as does such text after a semicolon, where
some locales split cells. Reading takes the apostrophe off again.
"""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rcp.arrays import Floats, labels
from rcp.errors import listing, refuse
from rcp.long_tables import Coded, Rows, pieces_of
from rcp.reading.text import guarded, unguarded

_ROWS_AT_ONCE = 100_000
RUN_AGAIN = "Restore the file as rcp wrote it, or run the scenarios again."
# pandas reads every digit only when asked before 3.1, and from then on warns of being asked.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EVERY_DIGIT: dict[str, Any] = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


def _cell(text: str) -> str:
    text = guarded(text)
    return '"' + text.replace('"', '""') + '"' if re.search('[",;\r\n]', text) else text


def _numbers(values: Floats) -> Any:
    """As `repr` writes them. Arrow finds the same digits several times faster, but has its own idea of exponents."""
    cells = pc.cast(pa.array(values), pa.string())
    size = np.abs(values)
    is_plain = (size == 0) | ((size >= 1e-4) & (size < 1e10))
    cells = pc.binary_join_element_wise(cells, pc.if_else(values == np.floor(values), ".0", ""), "")
    others = ["" if number != number else repr(number) for number in values[~is_plain].tolist()]
    return pc.replace_with_mask(cells, pa.array(~is_plain), pa.array(others, pa.string()))


def _cells(column: Any, rows: slice) -> Any:
    if isinstance(column, Coded):
        codes, used = pd.factorize(column.codes[rows])
        return pa.array([_cell(column.names[code]) for code in used.tolist()], pa.string()).take(codes)
    if isinstance(column, np.ndarray) and column.dtype == np.float64:
        return _numbers(column[rows])
    return pa.array(["" if pd.isna(number) else repr(number) for number in column[rows].tolist()], pa.string())


def _lines(table: Rows) -> Iterator[bytes]:
    for number, piece in enumerate(pieces_of(table)):
        if number == 0:
            yield (",".join(map(_cell, piece)) + "\n").encode()
        for start in range(0, max(map(len, piece.values()), default=0), _ROWS_AT_ONCE):
            cells = [_cells(column, slice(start, start + _ROWS_AT_ONCE)) for column in piece.values()]
            lines = pc.binary_join_element_wise(*cells, ",")
            yield pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\n")[0].as_buffer().to_pybytes()
            yield b"\n"


def as_csv(table: pd.DataFrame) -> str:
    return b"".join(_lines(table)).decode()


def write_csv(path: Path, table: Rows) -> None:
    with path.open("wb") as file:
        file.writelines(_lines(table))


def read_csv(path: Path, texts: Sequence[str], numbers: Sequence[str]) -> pd.DataFrame:
    """Read what `write_csv` wrote. Regions named 007 or NA stay text."""
    try:
        table: pd.DataFrame = pd.read_csv(
            path,
            dtype=dict.fromkeys(texts, "str") | dict.fromkeys(numbers, "float64"),
            keep_default_na=False,
            na_values={name: [""] for name in numbers},
            encoding="utf-8-sig",
            index_col=False,
            **_EVERY_DIGIT,
        )
    except OSError as error:
        raise refuse("unreadable_csv", f"cannot be read ({error.strerror})", RUN_AGAIN, str(path)) from error
    except ValueError as error:
        raise refuse("damaged_csv", f"is not as rcp wrote it ({str(error).strip()})", RUN_AGAIN, str(path)) from error
    if missing := [name for name in (*texts, *numbers) if name not in table]:
        raise refuse("csv_lacks_columns", f"lacks the columns {listing(missing, 12)}", RUN_AGAIN, str(path))
    for name in texts:
        codes, members = table[name].factorize()
        table[name] = labels([*map(unguarded, members), ""], codes)
    return table
