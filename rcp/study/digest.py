"""A digest of what a study says, whatever the form in which it was written.

Saved results hold this digest, so its recipe must never change. An empty column, an absent table and a setting at
its default leave no trace in it: one that is added to the format alters only the digests of studies that use it.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from rcp.arrays import Floats
from rcp.reading.keys import encode, pieces
from rcp.reading.settings import Settings
from rcp.reading.table import Table
from rcp.study.schema import columns_of

_WORDS_FOR_READERS = {"source", "name", "name_fa", "aliases", "unit", "note"}
_SETTINGS_OF_FORM = {"format", "name", "notes", "encoding", "weighted"}
_BITS = 32  # about ten digits: a spreadsheet does not keep all seventeen


def content_digest(tables: Mapping[str, Table], history: pd.DataFrame | None, settings: Iterable[Settings]) -> str:
    """The digest of a whole study. `tables` have been checked, and so hold ids."""
    parts = {name: table_digest(name, table.frame) for name, table in tables.items()}
    if history is not None:
        parts["history"] = table_digest("activities", history)
    for section in settings:
        given = section.model_dump(exclude=_SETTINGS_OF_FORM, exclude_defaults=True)
        parts |= {f"setting {key}": str(value) for key, value in given.items()}
    return hashlib.sha256(json.dumps(sorted(part for part in parts.items() if part[1])).encode()).hexdigest()


def table_digest(name: str, frame: pd.DataFrame) -> str:
    """A table's digest, the same for any order of rows and columns. Empty for a table that says nothing."""
    words, codes, numbers = {}, {}, {}
    for column in sorted(columns_of(name, weighted=True), key=lambda column: column.name):
        is_for_readers = column.name in _WORDS_FOR_READERS and (name, column.name) != ("inputs", "unit")
        if is_for_readers or column.name not in frame:
            continue
        if column.numeric:
            if frame[column.name].notna().any():
                numbers[column.name] = frame[column.name].to_numpy(dtype=float)
        else:
            code, texts = encode(frame[column.name])
            used = np.flatnonzero(np.bincount(code))
            used = used[texts[used].argsort()]
            if any(distinct := np.asarray(texts[used], dtype=object).tolist()):
                ranks = np.zeros(len(texts), dtype=np.min_scalar_type(len(texts)))
                ranks[used] = np.arange(len(used))
                words[column.name], codes[column.name] = distinct, ranks[code]
    if not (words or numbers):
        return ""
    # No two rows of a sound table have the same keys, so these settle the order.
    keys = [_rounded(numbers["year"])] if "year" in numbers else list(codes.values())
    order = np.lexsort(keys) if keys else np.arange(len(frame))
    digest = hashlib.sha256(json.dumps([words, list(numbers)]).encode())
    for code in codes.values():
        for rows in pieces(len(order)):
            digest.update(code[order[rows]].astype("<f8").data)
    for values in numbers.values():
        for rows in pieces(len(order)):
            digest.update(_rounded(values[order[rows]]).astype("<f8", copy=False).data)
    return digest.hexdigest()


def _rounded(values: Floats) -> Floats:
    """Rounded values, with one bit pattern for zero, and infinity (which no table holds) for an empty cell."""
    fraction, exponent = np.frexp(values)
    rounded = np.ldexp(np.round(fraction * 2.0**_BITS), exponent - _BITS) + 0.0
    return np.where(np.isnan(values), np.inf, rounded)
