"""Linear algebra on one thread. More only slow matrices this small, and would make the last digits of a
result depend on the number of cores."""

from contextlib import AbstractContextManager
from functools import cache

import scipy.linalg  # noqa: F401  (loaded here so that the controller finds its library)
from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def single_threaded() -> AbstractContextManager[object]:
    limiter: AbstractContextManager[object] = _libraries().limit(limits=1)
    return limiter
