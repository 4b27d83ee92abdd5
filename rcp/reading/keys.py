"""Columns of names as whole numbers, so that millions of rows are matched without comparing their text."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rcp.arrays import Bools, Ints

_DENSE = 4  # codes to a row, up to which a table of all codes is quicker than hashing
_MOST_CODES = 2**31
_ROWS_AT_ONCE = 1 << 15


def as_labels(distinct: pa.Array, codes: Ints) -> Any:
    """A column of text, for pandas."""
    return distinct.to_pandas().astype(str).array.take(codes)


def as_categories(distinct: pa.Array, codes: Ints) -> pd.Categorical:
    """The same as categories. `distinct` may repeat a name that was written in several ways."""
    merged = distinct.dictionary_encode()
    names = pd.Index(merged.dictionary.to_pandas(), dtype=str)
    return pd.Categorical.from_codes(merged.indices.to_numpy()[codes], names)


def encode(column: pd.Series) -> tuple[NDArray[Any], pd.Index]:
    """Each row's code, and what the codes stand for. Categories keep their own: narrow, and some perhaps unused."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.codes.to_numpy(), column.cat.categories
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    return codes, pd.Index(distinct)


def positions(names: pd.Index, wanted: pd.Index) -> Ints:
    """Where each of the wanted stands among the names, or -1."""
    if names.equals(wanted):
        return np.arange(len(names))
    ours, theirs = (pa.array(texts, pa.large_string()) for texts in (names, wanted))
    return np.array(pc.index_in(theirs, ours).fill_null(-1), dtype=np.intp)


def held(frame: pd.DataFrame, keys: Sequence[str]) -> list[str]:
    """Those of the keys that are columns of the frame, which may lack a rare one."""
    return [key for key in keys if key in frame]


def combined(frame: pd.DataFrame, keys: Sequence[str]) -> Ints:
    """One code for each combination of the keys, in the order of their own codes."""
    return combine([encode(frame[key]) for key in keys])


def combine(columns: Sequence[tuple[Ints, pd.Index]]) -> Ints:
    """The same for columns as `encode` gives them."""
    code = columns[0][0].astype(np.intp)
    for codes, distinct in columns[1:]:
        if code.max(initial=0) > _MOST_CODES:
            code = np.unique(code, return_inverse=True)[1]
        code *= len(distinct)
        code += codes
    return code


def repeats(frame: pd.DataFrame, keys: Sequence[str]) -> Bools:
    """The rows whose keys are those of an earlier row."""
    code = combined(frame, keys)
    size = code.max(initial=0) + 1
    if size > _DENSE * len(code):
        return pd.Index(code).duplicated()
    rows, first = np.arange(len(code), dtype=np.int32), np.full(size, len(code), dtype=np.int32)
    np.minimum.at(first, code, rows)
    return np.asarray(first[code] != rows)


def distinct_rows(frame: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The keys, in the first row of each combination."""
    return rows_where(frame[keys], ~repeats(frame, keys))


def matching_rows(lines: pd.DataFrame, targets: pd.DataFrame, keys: Sequence[str]) -> Ints:
    """For each target, the position of the line with the same keys, or -1. No two lines have the same."""
    columns = []
    for key in keys:
        (own, names), (codes, wanted) = encode(lines[key]), encode(targets[key])
        # Code 0 is for a name that no line has.
        columns.append((np.append(own, positions(names, wanted)[codes]) + 1, pd.RangeIndex(len(names) + 1)))
    code = combine(columns)
    return pd.Index(code[: len(lines)]).get_indexer(pd.Index(code[len(lines) :]))


def index_of(frame: pd.DataFrame, keys: list[str]) -> pd.MultiIndex:
    codes, levels = zip(*(encode(frame[key]) for key in keys), strict=True)
    return pd.MultiIndex(levels, codes, names=keys, verify_integrity=False)


def pieces(rows: int) -> list[slice]:
    """Runs of rows that are short enough for the arithmetic on them to stay in the processor's cache."""
    return [slice(start, start + _ROWS_AT_ONCE) for start in range(0, max(rows, 1), _ROWS_AT_ONCE)]


def rows_where(frame: pd.DataFrame, where: Bools) -> pd.DataFrame:
    """The chosen rows, with no copy if they are all of them."""
    return frame if where.all() else frame[where]


def as_plain(frame: pd.DataFrame) -> pd.DataFrame:
    """The same data, with text in place of categories."""
    coded = {str(key): encode(frame[key]) for key in frame if isinstance(frame[key].dtype, pd.CategoricalDtype)}
    return frame.assign(**{key: names.take(codes) for key, (codes, names) in coded.items()})
