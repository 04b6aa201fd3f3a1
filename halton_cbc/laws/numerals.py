"""The numbers in a law, from their text. Arithmetic is done in decimals, and rounded once.

So 2% of 1e-8 is exactly the same double as 2e-10.
"""

import math
import re
from decimal import Context, Decimal
from functools import lru_cache

from halton_cbc.runtime.parsing import Formula

_INFINITY = re.compile(r"\s*([-+−]?)inf(?:inity)?\s*", re.IGNORECASE)
_DECIMAL = re.compile(r" *-?\d{1,17}(?:\.\d{1,17})?(?:[eE][-+]?\d\d?)? *", re.ASCII)
"""Plain decimals, for which `float` gives the same value as a formula, and much faster."""
_DECIMALS = Context(prec=34)


def number_in(text: str) -> float:
    """Return the value of a number, a formula or an infinity."""
    return float(text) + 0.0 if _DECIMAL.fullmatch(text) else _formula(text)


def share_of(share: str, low: str, high: str) -> float:
    """Return low + share·(high − low), exactly as that formula would be evaluated."""
    start = _decimal_in(low)
    width = _DECIMALS.subtract(_decimal_in(high), start)
    return float(_DECIMALS.add(start, _DECIMALS.multiply(_decimal_in(share), width)))


def percent_of(percent: str, whole: str) -> float:
    """Return `percent` per cent of the size of `whole`."""
    hundredth = _DECIMALS.divide(_decimal_in(whole).copy_abs(), 100)
    return float(_DECIMALS.multiply(hundredth, _decimal_in(percent)))


def _decimal_in(text: str) -> Decimal:
    return Decimal(text) if _DECIMAL.fullmatch(text) else Formula(text, "the value")()


@lru_cache(1024)
def _formula(text: str) -> float:
    if infinity := _INFINITY.fullmatch(text):
        return -math.inf if infinity[1] in ("-", "−") else math.inf
    return float(_decimal_in(text))
