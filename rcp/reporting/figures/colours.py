"""One diverging scale for changes: orange for a fall, purple for a rise, safe for colour-blind readers."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap, to_hex
from numpy.typing import ArrayLike

from rcp.reporting.views import NO_CHANGE_PCT

# The darkest ends are left off so that black labels stay legible; an odd count puts zero on the middle.
DIVERGING = ListedColormap(colormaps["PuOr"](np.linspace(0.1, 0.9, 255)))
_HEX = [to_hex(DIVERGING(step)) for step in range(DIVERGING.N)]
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
    return _HEX[min(int(share * len(_HEX)), len(_HEX) - 1)]
