"""How yield answers an input, and the rate that is best at a price. About the base point, with dn = n - n0:

    quadratic       dy = m dn + beta dn²
    Mitscherlich    dy = (m / k) (1 - exp(-k dn)),   k = -2 beta / m

The two have the same second derivative at the base point, and part further from it. A farmer maximises

    p dy - c n - h dn - q dn² / 2,    h = p0 m - c0,    q = max(0, -c0 / (e n0) - p0 m k)

So h makes the base year's rate the best one, and q keeps its response to c within the elasticity e. Where agronomy
gives no slope, m is c0 / p0, and h and q are zero. Arrays are [activity, variant].
"""

import numpy as np

from rcp.arrays import Bools, Floats, ratio
from rcp.study.inputs import Input

# A Mitscherlich curve never peaks, so the rate stops where its slope has fallen by exp(-this). No optimum lies there.
_MOST_DECAY = 25.0


class Curves:
    def __init__(self, input_: Input, yield_: Floats, crop_price: Floats) -> None:
        """`crop_price` is the base year's. A trend in the rate stretches the curve along it, at the same yield."""
        growth, price = input_.growth, input_.marginal_price
        slope = np.where(input_.is_agronomic, input_.slope, ratio(price, crop_price, 0)) / growth
        self.rate, self.yield_ = input_.trend_rate[:, None], yield_[:, None]
        self.slope, self.beta = (slope + input_.slope_gain)[:, None], (input_.curvature / growth**2)[:, None]
        self.responds = self.beta < 0
        self.mitscherlich = input_.mitscherlich[:, None] & self.responds
        self._rows = rows = np.flatnonzero(self.mitscherlich)
        self.k = np.zeros(self.beta.shape)  # which takes no memory until it is written to
        self.k[rows] = ratio(-2 * self.beta[rows], self.slope[rows], 0)

        # The two parts of h are kept apart, since beside c0 a small p0 m would be lost to rounding.
        is_calibrated = self.responds[:, 0] & (input_.is_agronomic | (np.asarray(growth) != 1))
        self.has_hidden_cost = bool(is_calibrated.any())
        self._base_price = self._base_worth = self.q = np.zeros((1, 1))
        if self.has_hidden_cost:
            self._base_price = (is_calibrated * price)[:, None]
            self._base_worth = (is_calibrated * crop_price * slope)[:, None]
            stiffness = np.nan_to_num(ratio(-self._base_price, input_.elasticity[:, None] * self.rate, 0))
            self.q = np.maximum(0, stiffness - self._base_worth * self.k)
        self.h = self._base_worth - self._base_price
        self._stiff = np.flatnonzero(self.q)

        # The rate stays where neither it nor the yield is below zero.
        root = np.sqrt(self.slope**2 - 4 * self.beta * self.yield_)
        barren = -ratio(2 * self.yield_, root + self.slope, np.inf)
        most = ratio(root + self.slope, -2 * self.beta, 0)
        barren[rows] = -np.log1p(self.yield_[rows] * self.k[rows] / self.slope[rows]) / self.k[rows]
        most[rows] = _MOST_DECAY / self.k[rows]
        most[self._stiff] = np.inf
        self.least_extra = np.where(self.responds, np.maximum(barren, -self.rate), 0)
        self.most_extra = most
        self._reach = ratio(0.5, self.beta, 0)

    def best_extra(self, price: Floats, worth: Floats) -> Floats:
        """The best dn, as far as the rate can go, where a unit costs `price` and a tonne of dy is `worth` so much."""
        if self.has_hidden_cost:
            price = price - self._base_price + self._base_worth
        slope = price / worth
        extra = slope - self.slope
        extra *= self._reach
        if len(rows := self._rows):
            fall = np.maximum(slope[rows] / self.slope[rows], np.exp(-2 * _MOST_DECAY))
            extra[rows] = -np.log(fall) / self.k[rows]
        if len(rows := self._stiff):
            extra[rows] = self._stiff_extra(price[rows], worth[rows])
        np.maximum(extra, self.least_extra, out=extra)
        return np.minimum(extra, self.most_extra, out=extra)

    def _stiff_extra(self, price: Floats, worth: Floats) -> Floats:
        """The root of p m exp(-k dn) = t + q dn, by Wright's omega."""
        from scipy.special import wrightomega

        rows = self._stiff
        k, q = self.k[rows], self.q[rows]
        scale = np.log(worth * (self.slope[rows] * k / q))
        omega = wrightomega(scale + price * (k / q))
        # These are equal. The first would cancel where q is small, and the second take the logarithm of zero.
        extra: Floats = np.where(omega < 1, omega / k - price / q, (scale - np.log(np.maximum(1, omega))) / k)
        return extra

    def extra_yield(self, extra: Floats) -> Floats:
        gain = self.beta * extra
        gain += self.slope
        gain *= extra
        if len(rows := self._rows):
            gain[rows] = -np.expm1(-self.k[rows] * extra[rows]) * self.slope[rows] / self.k[rows]
        return gain

    def hidden_cost(self, extra: Floats) -> Floats:
        return np.asarray(extra * (self.h + self.q / 2 * extra))

    def derivatives(self, extra: Floats) -> tuple[Floats, Floats]:
        """dy/dn and d²y/dn²"""
        if not len(self._rows):
            return self.slope + 2 * self.beta * extra, 2 * self.beta
        decay = np.exp(-self.k * extra)
        return np.where(
            self.mitscherlich, self.slope * decay, self.slope + 2 * self.beta * extra
        ), 2 * self.beta * decay

    def is_least(self, extra: Floats) -> Bools:
        return extra <= self.least_extra

    def is_most(self, extra: Floats) -> Bools:
        return extra >= self.most_extra

    def is_barren(self, extra: Floats) -> Bools:
        """Whether the rate is held where the yield has reached zero."""
        held = (self.is_least(extra) & (extra > -self.rate)) | (self.is_most(extra) & ~self.mitscherlich)
        return held & self.responds
