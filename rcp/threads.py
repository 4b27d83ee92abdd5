"""Linear algebra on one thread. More only slow matrices this small, and would make the last digits of a
result depend on the number of cores. Many such matrices can still be shared out, a stack to each thread."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

R = TypeVar("R")
_READ_ON_LOADING = "OPENBLAS_NUM_THREADS"


def _libraries() -> ThreadpoolController:
    """Those loaded so far. SciPy has a BLAS of its own, which comes with either of these modules."""
    return _found_with("scipy.linalg" in sys.modules, "scipy.special" in sys.modules)


@cache
def _found_with(*modules: bool) -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def single_threaded() -> Iterator[None]:
    """A BLAS that is loaded meanwhile starts with one thread too, and afterwards gets as many as NumPy's has."""
    known, setting = _libraries(), os.environ.get(_READ_ON_LOADING)
    os.environ[_READ_ON_LOADING] = "1"
    try:
        with known.limit(limits=1):
            yield
    finally:
        if setting is None:
            os.environ.pop(_READ_ON_LOADING, None)
        else:
            os.environ[_READ_ON_LOADING] = setting
        if _libraries() is not known:
            threads = [library["num_threads"] for library in known.select(user_api="blas").info()]
            _libraries().limit(limits=min(threads, default=None), user_api="blas")


def map_on_threads(threads: int, work: Callable[..., R], *arguments: Iterable[Any]) -> Iterator[R]:
    """Like `map`, and in its order, so that a sum of the results is the same for any number of threads."""
    if threads == 1:
        yield from map(work, *arguments)
        return
    # A new thread would not know which floating-point errors its caller expects.
    with ThreadPoolExecutor(threads, initializer=partial(np.seterr, **np.geterr())) as pool:
        yield from pool.map(work, *arguments)
