"""Tables as CSV: UTF-8, every digit, and text that no spreadsheet will run.

Text that starts like a formula gets an apostrophe before it, as does such text after a semicolon, where
some locales split cells. Reading takes the apostrophe off again.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rcp.arrays import labels
from rcp.errors import listing, refuse

_CELL_START, _FORMULA = r"(^|[;\t\r\n])", r"""(?='*[\s"]*[=+\-@＝＋－＠])"""
_TO_GUARD = re.compile(_CELL_START + _FORMULA)
_GUARDED = re.compile(_CELL_START + "'" + _FORMULA)
_ROWS_AT_ONCE = 100_000
RUN_AGAIN = "Restore the file as rcp wrote it, or run the scenarios again."
# pandas reads every digit only when asked before 3.1, and from then on warns of being asked.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EVERY_DIGIT: dict[str, Any] = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


def _cell(text: str) -> str:
    text = _TO_GUARD.sub(r"\1'", text)
    return '"' + text.replace('"', '""') + '"' if re.search('[",;\r\n]', text) else text


def _cells(column: pd.Series) -> list[str]:
    values = np.asarray(column.array).tolist()
    if column.dtype.kind not in "fiub":
        written = {text: _cell(text) if isinstance(text, str) else "" for text in set(values)}
        return list(map(written.__getitem__, values))
    cells = list(map(repr, values))
    for row in np.flatnonzero(column.isna()):
        cells[row] = ""
    return cells


def _pieces(parts: Iterable[pd.DataFrame]) -> Iterator[str]:
    for number, part in enumerate(parts):
        if number == 0:
            yield ",".join(map(_cell, part.columns)) + "\n"
        for start in range(0, len(part), _ROWS_AT_ONCE):
            rows = part.iloc[start : start + _ROWS_AT_ONCE]
            yield "\n".join(map(",".join, zip(*(_cells(rows[name]) for name in rows), strict=True))) + "\n"


def as_csv(table: pd.DataFrame) -> str:
    return "".join(_pieces([table]))


def write_csv(path: Path, parts: pd.DataFrame | Iterable[pd.DataFrame]) -> None:
    """Write a table, or its parts one after another."""
    with path.open("w", encoding="utf-8", newline="") as file:
        file.writelines(_pieces([parts] if isinstance(parts, pd.DataFrame) else parts))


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
        raise refuse(f"cannot be read ({error.strerror})", RUN_AGAIN, str(path)) from error
    except ValueError as error:
        raise refuse(f"is not as rcp wrote it ({str(error).strip()})", RUN_AGAIN, str(path)) from error
    if missing := [name for name in (*texts, *numbers) if name not in table]:
        raise refuse(f"lacks the columns {listing(missing, 12)}", RUN_AGAIN, str(path))
    for name in texts:
        codes, members = table[name].factorize()
        table[name] = labels([*(_GUARDED.sub(r"\1", one) for one in members), ""], codes)
    return table
