"""Array types and the few array helpers that every stage uses."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from scipy import sparse

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]

KG_PER_T = 1000.0
_TEXT: Any = pd.Series(dtype="str").dtype  # `object` before pandas 3

# glibc keeps freed memory for reuse only up to twice the largest block that it has seen freed. Without this one, which
# is never touched, a sweep can spend half its time on getting the same pages from the system again.
np.empty(16 * 2**20, dtype=np.uint8)


def ratio(numerator: ArrayLike, denominator: ArrayLike, otherwise: float = np.nan) -> Floats:
    """Divide, giving `otherwise` where the denominator is zero."""
    top, bottom = np.asarray(numerator, dtype=float), np.asarray(denominator, dtype=float)
    if not (is_zero := bottom == 0).any():
        return np.asarray(top / bottom)
    with np.errstate(divide="ignore", invalid="ignore"):  # several times quicker than dividing under a mask
        result = np.asarray(top / bottom)
    np.copyto(result, otherwise, where=is_zero)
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
    return pd.array(np.array(names, dtype=object), dtype=_TEXT).take(codes)


def total(values: Floats) -> Floats:
    """Over the rows. As a product, this is several times quicker than a sum down a few columns."""
    return np.ones(len(values)) @ values


def summing(index: Ints, size: int) -> "sparse.csr_array":
    """The matrix that adds up rows within each of `size` groups."""
    from scipy import sparse

    return sparse.csr_array((np.ones(len(index)), (index, np.arange(len(index)))), shape=(size, len(index)))


def padded(values: NDArray[Any], fill: float = 0) -> NDArray[Any]:
    """With one more row, for the empty slots of a block to point at."""
    return np.concatenate([values, np.full((1, *values.shape[1:]), fill, dtype=values.dtype)])


def diagonal(matrices: Floats) -> Floats:
    """A view of the diagonals of a stack of matrices, which can be written to."""
    view: Floats = np.einsum("...ii->...i", matrices)
    return view


def take_variants(values: Floats, variants: Ints) -> Floats:
    """These entries of the last axis, unless all variants share one."""
    return values if values.shape[-1] == 1 else values[..., variants]
