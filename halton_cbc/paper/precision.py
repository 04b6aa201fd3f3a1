"""More digits than a double has, for the terms of e² that cancel.

Single numbers are `Decimal`s, which also have the range that a double lacks. Arrays are in
double-double arithmetic, since `longdouble` differs between platforms: see T. J. Dekker, "A
floating-point technique for extending the available precision", Numer. Math. 18 (1971).
"""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator, Sequence
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal
from typing import NamedTuple

import numpy as np

from halton_cbc.runtime.array_types import Floats, Ints
from halton_cbc.runtime.errors import RangeError

PRECISE = Context(prec=50, Emax=MAX_EMAX, Emin=MIN_EMIN)

HEADROOM = 900
"""Scaled products stay within 2^±900 of a double's 2^±1022. Above, that leaves room to add N²
of them; below, for the low parts of extended precision."""

_FIX_FOR_SMALL = "larger weights or, for l2-star, fewer dimensions"


def empty_product(largest_log2: float) -> float:
    """Return the power of two from which a product starts, in place of 1, to stay in range.

    With large weights in many dimensions, B can pass the largest double while e² does not. Dividing
    this out of the sums at the end is exact. `largest_log2` must be at most twice the headroom.
    """
    return math.ldexp(1.0, -max(0, int(largest_log2) - HEADROOM))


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
    """Split doubles into their leading 26 bits and the rest."""
    high = (value.view(np.int64) & -(2**27)).view(np.float64)
    return high, value - high


class DoubleDouble(NamedTuple):
    """An array of about 32 digits, as the unevaluated sum high + low."""

    high: Floats
    low: Floats

    @classmethod
    def of(cls, value: Floats | Ints | float) -> DoubleDouble:
        """Convert doubles, or integers up to 2^53, exactly."""
        return cls(np.atleast_1d(np.asarray(value, dtype=np.float64)), np.zeros(1))

    def plus(self, other: DoubleDouble) -> DoubleDouble:
        """Return the sum."""
        high = self.high + other.high
        part = high - self.high
        error = (self.high - (high - part)) + (other.high - part)
        return DoubleDouble(high, error + (self.low + other.low))

    def times(self, other: DoubleDouble) -> DoubleDouble:
        """Return the product."""
        (a, b), (c, d) = _halves(self.high), _halves(other.high)
        high = self.high * other.high
        error = ((a * c - high) + a * d + b * c) + b * d
        return DoubleDouble(high, error + (self.high * other.low + self.low * other.high))

    def scaled(self, power_of_two: float) -> DoubleDouble:
        """Return the product with a positive or negative power of two."""
        return DoubleDouble(self.high * power_of_two, self.low * power_of_two)

    def over(self, divisor: Floats | float) -> DoubleDouble:
        """Return the quotient."""
        high = self.high / divisor
        back = DoubleDouble.of(high).times(DoubleDouble.of(divisor))
        return DoubleDouble(high, ((self.high - back.high) - back.low + self.low) / divisor)

    def total(self) -> Decimal:
        """Return the sum of all elements."""
        # Rounded to a coarse enough grid, the values add up without error in any order.
        grid = math.ldexp(1.0, math.frexp(np.abs(self.high).max() * self.high.size)[1] + 1)
        coarse = (self.high + grid) - grid
        rest = (self.high - coarse) + self.low
        return PRECISE.add(Decimal(float(coarse.sum())), Decimal(float(rest.sum())))
