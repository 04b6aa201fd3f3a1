"""Single figures as `Decimal`, which has the digits and the range that a double lacks."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator, Sequence
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal
from typing import NamedTuple

import numpy as np

from halton_cbc.kernel.arrays import Floats, Ints
from halton_cbc.runtime.errors import RangeError

PRECISE = Context(prec=50, Emax=MAX_EMAX, Emin=MIN_EMIN)

_FIX_FOR_SMALL = "larger weights or, for l2-star, fewer dimensions"


def excess_products(terms: Sequence[float], divisor: int) -> Iterator[Decimal]:
    """Yield Π (1 + term / divisor) − 1 over each prefix of the terms."""
    excess = Decimal(0)
    for term in terms:
        ratio = PRECISE.divide(Decimal(term), divisor)
        excess = PRECISE.add(excess, PRECISE.fma(excess, ratio, ratio))
        yield excess


def fits(value: Decimal) -> bool:
    """Say whether a double holds this value to full precision."""
    return not value or sys.float_info.min <= abs(float(value)) < math.inf


def to_double(value: Decimal, name: str) -> float:
    """Round to a double, or say that the value called `name` is out of range."""
    if not fits(value):
        fix = "smaller weights or fewer dimensions" if value > 1 else _FIX_FOR_SMALL
        raise RangeError(f"{name} is {value:.6e}, outside the range of a double; use {fix}")
    return float(value)


def to_doubles(squared_errors: Sequence[Decimal]) -> tuple[float, ...]:
    """Round e² of each prefix, or of the whole if there is only one."""
    where = " at d = {}" if len(squared_errors) > 1 else ""
    return tuple(
        to_double(value, "the squared error" + where.format(d))
        for d, value in enumerate(squared_errors, 1)
    )


def root(squared: Decimal, name: str) -> float:
    """Return the square root as a double, which may be in range though the square is not."""
    return math.sqrt(squared) if fits(squared) else to_double(PRECISE.sqrt(squared), name)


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
