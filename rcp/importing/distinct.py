"""Apply a rule once to each distinct row of names: a download has millions of rows, and few names."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd


def each_distinct(rule: Callable[..., Any], *columns: "pd.Series[Any]") -> "pd.Series[Any]":
    """What `rule` gives for each row's cells. Rows alike share one object, and so take little room."""
    codes = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        own, names = pd.factorize(column, use_na_sentinel=False)
        codes = pd.factorize(codes * len(names) + own)[0] if len(columns) > 1 else own
    firsts = np.flatnonzero(~pd.Index(codes).duplicated())
    results = np.empty(len(firsts), dtype=object)
    for at, cells in enumerate(zip(*(column.iloc[firsts].tolist() for column in columns), strict=True)):
        results[at] = rule(*cells)
    return pd.Series(results[codes], columns[0].index, dtype=object)


def passing(test: Callable[..., Any], *columns: "pd.Series[Any]") -> "pd.Series[bool]":
    return each_distinct(test, *columns).astype(bool)


def repeated(text: str, index: pd.Index) -> "pd.Series[Any]":
    return pd.Series(np.array([text], dtype=object).repeat(len(index)), index, dtype=object)
