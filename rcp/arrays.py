"""Array types and the few array helpers that every stage uses."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

KG_PER_T = 1000.0


def ratio(numerator: ArrayLike, denominator: ArrayLike, otherwise: float = np.nan) -> Floats:
    """Divide, giving `otherwise` where the denominator is zero."""
    top, bottom = np.asarray(numerator, dtype=float), np.asarray(denominator, dtype=float)
    result = np.full(np.broadcast_shapes(top.shape, bottom.shape), otherwise, dtype=float)
    np.divide(top, bottom, out=result, where=bottom != 0)
    return result


def percent_change(before: Floats, after: Floats) -> Floats:
    """A change that is only rounding is zero."""
    change = 100 * ratio(after - before, np.abs(before))
    return np.where(np.abs(change) < 1e-11, 0, change)


def sum_by(index: Ints, values: ArrayLike, size: int) -> Floats:
    """Add up `values` within each of `size` groups."""
    return np.asarray(np.bincount(index.ravel(), np.ravel(values), size), dtype=float)


def labels(names: Sequence[str], codes: Ints) -> Any:
    """A column of text, made without checking each of its many rows."""
    return pd.Series(list(names), dtype="str").array.take(codes)
