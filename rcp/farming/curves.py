"""How yield answers nitrogen. About the base point, with dn = n - n0 and the slope m = (w0 - s0) / p0:

    quadratic       dy = m dn + beta dn²
    Mitscherlich    dy = (m / k) (1 - exp(-k dn)),   k = -2 beta / m

The two bend alike at the base point, and part further from it. Arrays are [activity, variant].
"""

import numpy as np

from rcp.arrays import Bools, Floats, ratio

# A Mitscherlich curve never peaks, so the rate stops where its slope has fallen by exp(-this). No answer lies there.
_MOST_DECAY = 25.0


class Curves:
    def __init__(self, rate: Floats, yield_: Floats, slope: Floats, beta: Floats, mitscherlich: Bools) -> None:
        self.rate, self.yield_, self.slope, self.beta = rate[:, None], yield_[:, None], slope[:, None], beta[:, None]
        self.mitscherlich = (mitscherlich & (beta < 0))[:, None]
        self._rows = rows = np.flatnonzero(self.mitscherlich)
        self.k = ratio(-2 * self.beta, self.slope, 0) * self.mitscherlich

        # The rate stays where neither it nor the yield is below zero.
        base_yield, responds = self.yield_, self.beta < 0
        root = np.sqrt(self.slope**2 - 4 * self.beta * base_yield)
        barren = -ratio(2 * base_yield, root + self.slope, np.inf)
        most = ratio(root + self.slope, -2 * self.beta, 0)
        barren[rows] = -np.log1p(base_yield[rows] * self.k[rows] / self.slope[rows]) / self.k[rows]
        most[rows] = _MOST_DECAY / self.k[rows]
        self.least_extra = np.where(responds, np.maximum(barren, -self.rate), 0)
        self.most_extra = most
        self._reach = ratio(0.5, self.beta, 0)

    def extra_rate(self, slope: Floats) -> Floats:
        """The dn at which dy/dn is `slope`, as far as the rate can go."""
        extra = slope - self.slope
        extra *= self._reach
        if len(rows := self._rows):
            fall = np.maximum(slope[rows] / self.slope[rows], np.exp(-2 * _MOST_DECAY))
            extra[rows] = -np.log(fall) / self.k[rows]
        np.maximum(extra, self.least_extra, out=extra)
        return np.minimum(extra, self.most_extra, out=extra)

    def extra_yield(self, extra: Floats) -> Floats:
        gain = self.beta * extra
        gain += self.slope
        gain *= extra
        if len(rows := self._rows):
            gain[rows] = -np.expm1(-self.k[rows] * extra[rows]) * self.slope[rows] / self.k[rows]
        return gain

    def second_derivative(self, extra: Floats) -> Floats:
        """d²y/dn²"""
        return np.asarray(2 * self.beta * np.exp(-self.k * extra))

    def is_least(self, rate: Floats) -> Bools:
        return rate <= self.rate + self.least_extra

    def is_most(self, rate: Floats) -> Bools:
        return rate >= self.rate + self.most_extra

    def is_barren(self, rate: Floats) -> Bools:
        """Whether the rate is held where the yield has reached zero."""
        held = (self.is_least(rate) & (rate > 0)) | (self.is_most(rate) & ~self.mitscherlich)
        return held & (self.beta < 0)
