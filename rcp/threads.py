"""Linear algebra on one thread. More only slow matrices this small, and would make the last digits of a
result depend on the number of cores. Many such matrices can still be shared out, a stack to each thread."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np
import scipy.linalg  # noqa: F401  (loaded here so that the controller finds its library)
from threadpoolctl import ThreadpoolController

R = TypeVar("R")


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def single_threaded() -> AbstractContextManager[object]:
    limiter: AbstractContextManager[object] = _libraries().limit(limits=1)
    return limiter


def map_on_threads(threads: int, work: Callable[..., R], *arguments: Iterable[Any]) -> Iterator[R]:
    """Like `map`, and in its order, so that a sum of the results is the same for any number of threads."""
    if threads == 1:
        yield from map(work, *arguments)
        return
    # A new thread would not know which floating-point errors its caller expects.
    with ThreadPoolExecutor(threads, initializer=partial(np.seterr, **np.geterr())) as pool:
        yield from pool.map(work, *arguments)
