"""Elementary functions that give the same bits on every system, as those of `math` do not."""

import math
from decimal import Context, Decimal
from functools import lru_cache

_DIGITS = 20
_HALVINGS = 7
"""After these, four terms of the arctangent's series are enough."""


@lru_cache
def log(x: float) -> float:
    """Return the natural logarithm."""
    return float(Context(_DIGITS).ln(Decimal(x)))


def exp(x: float) -> float:
    """Return e to the power x."""
    return float(Context(_DIGITS).exp(Decimal(x)))


def arctan(x: float) -> float:
    """Return the arctangent, by halving the angle. The square of x must not overflow."""
    for _ in range(_HALVINGS):
        x /= 1 + math.sqrt(1 + x * x)
    square = x * x
    return math.ldexp(x * (1 - square * (1 / 3 - square * (1 / 5 - square / 7))), _HALVINGS)
