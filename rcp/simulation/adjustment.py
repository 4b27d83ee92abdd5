"""Farmers do not reach their optimum in a year. A year's programme is the usual one, less

    kappa (x - x_prev)' G (x - x_prev) / 2,    kappa = 1 / lambda - 1

So G becomes G / lambda, and d falls by kappa G x_prev. While prices hold and the same constraints bind, levels close
the share lambda of the gap each year. Projections and the rolling backcast both step by this rule.
"""

import numpy as np

from rcp.arrays import Floats, padded
from rcp.calibration.supply import Supply


class Inertia:
    def __init__(self, supply: Supply, adjustment: float) -> None:
        """`adjustment` is lambda."""
        kappa = 1 / adjustment - 1
        self._extra = [(one.block.activities, kappa * supply.quadratic(one)) for one in supply.conditions]
        self._slowed = supply.with_extra_cost(lambda one: kappa * supply.quadratic(one)) if kappa else supply

    def toward(self, previous: Floats) -> Supply:
        """The programmes of the year after one with these levels, by activity."""
        return self._slowed.with_lower_cost(self._pull(previous))

    def left_out(self, previous: Floats, level: Floats) -> Floats:
        """What to add to each activity's income in that year, so that it does not count the term above."""
        return level * self._pull(level / 2 - previous)

    def _pull(self, level: Floats) -> Floats:
        """kappa G x"""
        levels = padded(level)
        pull = np.zeros_like(levels)
        for slots, matrices in self._extra:
            pull[slots] = np.einsum("rij,rj->ri", matrices, levels[slots])
        return pull[:-1]
