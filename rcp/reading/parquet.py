"""Take a Parquet file as a table. Its rows are counted from 1.

Sizes are checked against the file's metadata before anything is decoded, and again while it is: a small file can
repeat one long text in millions of rows.
"""

import csv
import json
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from rcp import size_limits
from rcp.errors import InputError, Problem, refuse
from rcp.reading.cells import LONGEST_EXACT, SPLIT, ArrowCells, Cells, Grid, as_text, cells_of, column_key, enforce_size
from rcp.reading.delimited import longest

_ROWS_AT_ONCE, _BYTES_AT_ONCE = 1 << 20, 1 << 28
_DELTA_ROWS_AT_ONCE = 256
_UNNAMED_INDEX = "__index_level_"


def read_parquet(path: Path, label: str) -> Grid:
    try:
        with pa.OSFile(str(path)) as file:
            return _Reader(file, label).grid()
    except (pa.ArrowException, OSError, UnicodeError) as error:
        reason = as_text(str(error))[:200].rstrip(".")
        remedy = "It may be damaged, cut short or encrypted: copy or export it again."
        raise refuse("unreadable_parquet", f"cannot be read as Parquet ({reason})", remedy, label) from error


class _Reader:
    def __init__(self, file: Any, label: str) -> None:
        self._file, self._label, self._unpacked = file, label, 0
        self._metadata = pq.read_metadata(file)
        self._groups = [self._metadata.row_group(at) for at in range(self._metadata.num_row_groups)]
        self._rows = sum(group.num_rows for group in self._groups)
        self._leaves = [self._metadata.schema.column(at) for at in range(self._metadata.num_columns)]
        enforce_size(max(self._rows, self._metadata.num_rows), len(self._leaves), label)
        if self._rows != self._metadata.num_rows or any(group.num_rows < 0 for group in self._groups):
            raise pa.ArrowInvalid("its counts of rows disagree")
        self._enforce_bytes(sum(group.total_byte_size for group in self._groups))

    def grid(self) -> Grid:
        schema = self._open().schema_arrow
        header: list[str] = []
        columns, unreadable, seen = [], {}, Counter[str]()
        for field in schema:
            if field.name.startswith(_UNNAMED_INDEX):
                continue
            cells = self._column(field, seen[field.name])
            seen[field.name] += 1
            if cells is None:
                unreadable[len(header)] = str(_extension(field) or field.type)
            header.append(as_text(field.name))
            columns.append(ArrowCells(pa.nulls(self._rows, pa.int8())) if cells is None else cells)
        for name, numbers in _ranges(schema):
            if len(numbers) == self._rows and column_key(name) not in map(column_key, header):
                header.append(as_text(name))
                columns.append(ArrowCells(pa.array(np.arange(numbers.start, numbers.stop, numbers.step))))
        return Grid.of_columns(header, columns, "in Parquet", unreadable)

    def _open(self, as_dictionary: list[str] | None = None) -> Any:
        return pq.ParquetFile(
            self._file, metadata=self._metadata, read_dictionary=as_dictionary, page_checksum_verification=True
        )

    def _enforce_bytes(self, count: int) -> None:
        size_limits.enforce(count, size_limits.TABLE_BYTES, "bytes once unpacked", SPLIT, self._label)

    def _column(self, field: Any, occurrence: int) -> Cells | None:
        """None if it holds something other than text, numbers, dates or truth values."""
        if pa.types.is_nested(field.type) or _extension(field):
            return None
        chunks = [self._unpack(chunk, field.name) for chunk in self._chunks(field.name, occurrence)]
        if sum(map(len, chunks)) != self._rows:
            raise pa.ArrowInvalid(f"the column {field.name} has another number of rows than the table")
        return _as_cells(pa.chunked_array(chunks)) if self._rows else cells_of([])

    def _chunks(self, name: str, occurrence: int) -> Iterator[pa.Array]:
        """In pieces that stay small however often they repeat a long value.

        The metadata of a single column is never asked for: where it is damaged, pyarrow aborts the process.
        """
        leaves = [leaf for leaf in self._leaves if leaf.path == name]
        has_text = any(leaf.physical_type == "BYTE_ARRAY" for leaf in leaves)
        widest = max([8, *(leaf.length for leaf in leaves)])
        size = max(1, min(_ROWS_AT_ONCE, _BYTES_AT_ONCE // widest))
        reader = self._open([name] if has_text else None)

        def pieces(reader: Any, size: int, group: int) -> Iterator[pa.Array]:
            for batch in reader.iter_batches(size, [group], [name], use_threads=False):
                yield batch.column(batch.schema.get_all_field_indices(name)[occurrence])

        for group in range(len(self._groups)):
            try:
                found: Iterable[pa.Array] = (
                    list(pieces(reader, size, group)) if has_text else pieces(reader, size, group)
                )
            except (OSError, pa.ArrowNotImplementedError):  # Arrow cannot read delta encodings into a dictionary
                found = pieces(self._open(), _DELTA_ROWS_AT_ONCE, group)
            yield from found

    def _unpack(self, chunk: pa.Array, name: str) -> pa.Array:
        chunk.validate(full=True)
        if not pa.types.is_dictionary(chunk.type):
            self._unpacked += chunk.nbytes
        elif _is_text(chunk.type.value_type) or _is_binary(chunk.type.value_type):
            self._unpacked += pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
        self._enforce_bytes(self._unpacked)
        if pa.types.is_dictionary(chunk.type):
            chunk = chunk.dictionary_decode()
        if _is_text(chunk.type):
            chunk = chunk.cast(pa.large_string())
            if longest(chunk) > 4 * csv.field_size_limit():
                message = f"has a cell of {longest(chunk):,} bytes, and the limit is {4 * csv.field_size_limit():,}"
                raise InputError(
                    Problem(
                        "parquet_cell_too_long", message, "Shorten it, or remove the column.", self._label, column=name
                    )
                )
        return chunk


def _is_text(kind: pa.DataType) -> bool:
    return str(kind) in ("string", "large_string", "string_view")


def _is_binary(kind: pa.DataType) -> bool:
    return "binary" in str(kind)


def _extension(field: Any) -> str:
    """A library's own type, whose stored numbers mean something else: pandas keeps the year 2020 as 50."""
    named: bytes = (field.metadata or {}).get(b"ARROW:extension:name", b"")
    return str(getattr(field.type, "extension_name", named.decode()))


def _as_cells(values: pa.ChunkedArray) -> Cells | None:
    kind = values.type
    if _is_text(kind) or pa.types.is_integer(kind) or pa.types.is_float64(kind):
        return ArrowCells(values)
    if pa.types.is_boolean(kind):
        return ArrowCells(pc.if_else(values, "True", "False"))
    if pa.types.is_duration(kind):
        return None
    try:
        texts = values.cast(pa.large_string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        # By way of its digits, a single-precision 0.1 is 0.1, and not 0.10000000149.
        numbers = texts.cast(pa.float64())
        is_whole = pa.types.is_decimal(kind) and kind.scale == 0
        has_long_ids = is_whole and (pc.max(pc.abs(numbers)).as_py() or 0) >= LONGEST_EXACT
        return ArrowCells(texts if has_long_ids else numbers)
    return ArrowCells(texts)


def _ranges(schema: pa.Schema) -> list[tuple[str, range]]:
    """pandas stores a named index of evenly spaced numbers only as a remark in the metadata."""
    try:
        indexes = json.loads((schema.metadata or {})[b"pandas"])["index_columns"]
        named = [index for index in indexes if isinstance(index, dict) and index["name"] is not None]
        ends = [np.array([index["start"], index["stop"], index["step"]], dtype=np.int64).tolist() for index in named]
        found = [(str(index["name"]), range(*three)) for index, three in zip(named, ends, strict=True)]
        return [(name, numbers) for name, numbers in found if len(numbers)]
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError):
        return []  # a column that is needed is then reported as missing
