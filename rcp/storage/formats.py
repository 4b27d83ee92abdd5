"""The formats in which tables of results can be stored."""

import csv
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from rcp.csvfile import read_csv, write_csv
from rcp.errors import argument
from rcp.long_tables import Rows
from rcp.reading.names import Names

FORMATS = ("csv", "parquet")  # each is its files' ending too


def format_named(typed: str) -> str:
    return Names.of(FORMATS).require(typed, "a format of results", argument("format"))


def write_table(path: Path, rows: Rows) -> None:
    if path.suffix == ".csv":
        write_csv(path, rows)
    else:
        from rcp.storage.parquet import write_parquet

        write_parquet(path, rows)


def read_table(path: Path, texts: Sequence[str], numbers: Sequence[str]) -> pd.DataFrame:
    if path.suffix == ".csv":
        return read_csv(path, texts, numbers)
    from rcp.storage.parquet import read_parquet

    return read_parquet(path, texts, numbers)


def titles_in(path: Path) -> list[str]:
    """Empty if the file cannot be read: reading the table will say what is wrong."""
    if path.suffix != ".csv":
        from rcp.storage.parquet import column_names

        return column_names(path)
    with suppress(OSError, csv.Error), path.open("rb") as lines:
        return next(csv.reader([lines.readline().decode("utf-8-sig", "replace").strip()]), [])
    return []
