"""One diverging scale for changes: orange for a fall, purple for a rise, safe for colour-blind readers."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rcp.reporting.views import NO_CHANGE_PCT

_PU_OR = "7f3b08 b35806 e08214 fdb863 fee0b6 f7f7f7 d8daeb b2abd2 8073ac 542788 2d004b"  # ColorBrewer's
# The darkest ends are left off so that black labels stay legible; an odd count puts zero on the middle.
_CHANNELS = [np.interp(np.linspace(1, 9, 255), range(11), list(bytes.fromhex(_PU_OR)[at::3])) for at in range(3)]
DIVERGING = [f"#{bytes(rgb).hex()}" for rgb in np.rint(_CHANNELS).T.astype(int).tolist()]
FALL, RISE, INK, MUTED = "#d9821e", "#6f5fa3", "#24405c", "#66707a"
NOT_GROWN, HATCHING = "#d5d8dc", "#8a9097"
NO_DATA = "#c6c9cd"  # as in report.css
_NICE = (1, 1.5, 2, 3, 4, 5, 6, 8, 10)


def nice_ceiling(value: float) -> float:
    power = 10.0 ** math.floor(math.log10(value))
    return next(step * power for step in _NICE if step * power >= value * (1 - 1e-9))


def scale_limit(changes: ArrayLike) -> float:
    """The scale runs from minus this to plus this. An outlier goes off the end rather than pale the rest."""
    sizes = np.abs(np.asarray(changes, dtype=float)).ravel()
    sizes = sizes[sizes > NO_CHANGE_PCT]
    if not len(sizes):
        return 1.0
    return nice_ceiling(min(sizes.max(), 2 * np.quantile(sizes, 0.9, method="lower")))


def colour(change: float, limit: float) -> str:
    share = min(max(0.5 + change / (2 * limit), 0), 1)
    return DIVERGING[min(int(share * len(DIVERGING)), len(DIVERGING) - 1)]
