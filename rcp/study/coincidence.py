"""How far published figures may miss their sum, and how likely it is that unrelated ones would come as close."""

import numpy as np
import pandas as pd

from rcp.arrays import Floats, Ints, sum_by

_FEW_DIGITS = 0.005  # the error of a figure given to three significant digits
_FINEST_STEP = 1e-7  # of the largest figure
_SAME_SHARE, _SHARES = 0.05, 400  # shares within 5% of each other are one of so many
# The chance at which a match is worth a warning. Round figures can never give long odds, but have a lower bar if
# they match exactly, and in more than one way.
_RARE, _RARE_IF_EXACT = 1e-4, 0.1


def rounding_step(values: Floats) -> float:
    """The largest unit of which all values are multiples, such as 404.69 ha for thousands of acres; else 0."""
    step = smallest = float(values.min())
    while step > _FINEST_STEP * values.max():
        off = np.abs(values - np.round(values / step) * step)
        remainders = off[off > 1e-11 * values]
        if not len(remainders):
            return step
        step = smallest / round(smallest / float(remainders.min()))
    return 0.0


def allowance(total: Floats, parts: Ints, step: float) -> Floats:
    """The most by which rounding can set a total apart from the sum of so many parts."""
    return np.asarray(np.maximum(step * (parts + 1) / 2, _FEW_DIGITS * total))


def log_chance(owner: Ints, total: Floats, part: Floats, gap: Floats, step: float) -> Floats:
    """By owner, the log of the chance of gaps so small, over the chance that counts as rare: below 0 is rare.

    Each entry is a total, one of its parts, and the gap between the total and the sum of them all.
    """
    exact = gap <= 1e-9 * total
    unit = np.maximum(step, np.minimum(_last_digit(total), _last_digit(part)))
    chance = np.clip((4 * gap + unit) / total, 1e-12, 1)
    # Cells that are split in the same proportions would all match if one did, so they count once.
    share = np.clip(np.round(np.log(total / part) / _SAME_SHARE), 0, _SHARES - 1).astype(np.intp)
    pattern, patterns = pd.factorize(owner * _SHARES + share)
    means = sum_by(pattern, np.log(chance), 0) / np.bincount(pattern)
    ways = np.bincount(patterns // _SHARES)
    bar = np.where((ways > 1) & (np.bincount(owner, ~exact) == 0), _RARE_IF_EXACT, _RARE)
    return np.asarray(sum_by(patterns // _SHARES, means, 0) - np.log(bar))


def _last_digit(values: Floats) -> Floats:
    """100 for 700, and 0.1 for 2.5."""
    unit = np.zeros_like(values)
    for power in range(-3, 10):
        multiple = values / 10.0**power
        unit[np.abs(multiple - np.round(multiple)) <= 1e-13 * multiple] = 10.0**power
    return unit
