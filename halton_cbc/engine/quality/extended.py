"""Arrays of about 32 digits, for the O(sN) terms that cancel against the sum over pairs.

Each value is a pair of doubles, since `longdouble` differs between platforms.
"""

from __future__ import annotations

import math
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from halton_cbc.engine.arrays import Floats, Ints
from halton_cbc.model.scalars import PRECISE


def _halves(value: Floats) -> tuple[Floats, Floats]:
    high = (value.view(np.int64) & -(2**27)).view(np.float64)
    return high, value - high


class Double2(NamedTuple):
    """The unevaluated sum high + low."""

    high: Floats
    low: Floats

    @classmethod
    def of(cls, value: Floats | Ints | float) -> Double2:
        """Take doubles, or integers up to 2^53, as they are."""
        return cls(np.atleast_1d(np.asarray(value, dtype=np.float64)), np.zeros(1))

    def plus(self, other: Double2) -> Double2:
        """Return the sum."""
        high = self.high + other.high
        part = high - self.high
        error = (self.high - (high - part)) + (other.high - part)
        return Double2(high, error + (self.low + other.low))

    def times(self, other: Double2) -> Double2:
        """Return the product."""
        (a, b), (c, d) = _halves(self.high), _halves(other.high)
        high = self.high * other.high
        error = ((a * c - high) + a * d + b * c) + b * d
        return Double2(high, error + (self.high * other.low + self.low * other.high))

    def scaled(self, power_of_two: float) -> Double2:
        """Return the product with a positive or negative power of two."""
        return Double2(self.high * power_of_two, self.low * power_of_two)

    def over(self, divisor: Floats | float) -> Double2:
        """Return the quotient."""
        high = self.high / divisor
        back = Double2.of(high).times(Double2.of(divisor))
        return Double2(high, ((self.high - back.high) - back.low + self.low) / divisor)

    def total(self) -> Decimal:
        """Return the sum of all elements."""
        # Rounded to a coarse enough grid, the values add up without error in any order.
        grid = math.ldexp(1.0, math.frexp(np.abs(self.high).max() * self.high.size)[1] + 1)
        coarse = (self.high + grid) - grid
        rest = (self.high - coarse) + self.low
        return PRECISE.add(Decimal(float(coarse.sum())), Decimal(float(rest.sum())))
