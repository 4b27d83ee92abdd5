"""Tables of results as Parquet. Text is written as strings, and a number that is not defined as null."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from rcp.arrays import labels
from rcp.csvfile import RUN_AGAIN
from rcp.errors import listing, refuse
from rcp.long_tables import Coded, Rows, pieces_of


def _array(column: Any) -> Any:
    if isinstance(column, Coded):
        return pa.DictionaryArray.from_arrays(column.codes.astype(np.int32), pa.array(column.names, pa.string()))
    return pa.array(column, from_pandas=True)


def write_parquet(path: Path, rows: Rows) -> None:
    writer = None
    with path.open("wb") as file, ExitStack() as closing:
        for piece in pieces_of(rows):
            table = pa.table({name: _array(column) for name, column in piece.items()})
            if writer is None:
                texts = [name for name, column in piece.items() if isinstance(column, Coded)]
                # Without Arrow's own schema, readers see strings and not categories.
                options = {"use_dictionary": texts, "store_schema": False, "write_statistics": False}
                writer = closing.enter_context(pq.ParquetWriter(file, table.schema, **options))
            writer.write_table(table)


def column_names(path: Path) -> list[str]:
    """Empty if the file cannot be read: `read_parquet` will say why."""
    try:
        return list(pq.read_schema(path).names)
    except (OSError, pa.ArrowException):
        return []


def read_parquet(path: Path, texts: Sequence[str], numbers: Sequence[str]) -> pd.DataFrame:
    """Read what `write_parquet` wrote."""
    try:
        with path.open("rb") as file:
            table = pq.ParquetFile(file).read()
        if missing := [name for name in (*texts, *numbers) if name not in table.column_names]:
            raise refuse("parquet_lacks_columns", f"lacks the columns {listing(missing, 12)}", RUN_AGAIN, str(path))
        columns = {name: _values(table[name], name in texts, name in numbers) for name in table.column_names}
    except (OSError, KeyError, pa.ArrowException) as error:
        if reason := getattr(error, "strerror", None):
            raise refuse("unreadable_saved_parquet", f"cannot be read ({reason})", RUN_AGAIN, str(path)) from error
        raise refuse(
            "damaged_parquet", f"is not as rcp wrote it ({str(error).strip()})", RUN_AGAIN, str(path)
        ) from error
    return pd.DataFrame(columns, copy=False)


def _values(column: Any, is_text: bool, is_number: bool) -> Any:
    if is_text:
        coded = column.cast(pa.string()).fill_null("").dictionary_encode().combine_chunks()
        return labels(coded.dictionary.to_pylist(), coded.indices.to_numpy())
    return (column.cast(pa.float64()) if is_number else column).to_pandas()
