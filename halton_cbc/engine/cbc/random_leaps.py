"""The leaps of random-leap: those with the lowest mean of e² over random shifts, in O(sN).

man/method.md derives the choice. Only elementwise arithmetic and sums in a fixed order go into it,
so the leaps are the same on every machine.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from halton_cbc.engine.arrays import Floats, ordered_sum
from halton_cbc.engine.cbc.leaps import best_leaps, spread
from halton_cbc.limits import WORK_PER_SECOND
from halton_cbc.model import rates
from halton_cbc.model.cost import Cost

_BYTES_PER_LAG, _BYTES_PER_RESIDUE = 24, 96


def leaps_cost(n: int, primes: Sequence[int], done: int) -> Cost:
    """Estimate the choice of the leaps after the first `done`."""
    seconds = len(primes) * (n * rates.LEAP_LAG + rates.LEAP_COORDINATE)
    seconds += sum(primes[done:]) * rates.LEAP_RESIDUE
    needed = n * _BYTES_PER_LAG + max(primes) * _BYTES_PER_RESIDUE
    return Cost("choosing the leaps", seconds * WORK_PER_SECOND, seconds, needed)


def choose_leaps(
    n: int, primes: Sequence[int], weights: Sequence[float], known: Sequence[int]
) -> Iterator[int]:
    """Yield the leap of each coordinate after those that are `known`."""
    # Entry t is b_t: the pairs at lag t, times their mean factor in each fixed coordinate.
    # Lag 0 is the same for every leap, and is left out.
    products = np.arange(n, 0, -1, dtype=np.float64)
    products[0] = 0
    for j, (base, weight) in enumerate(zip(primes, weights, strict=True)):
        if j < len(known):
            leap = known[j]
        else:
            leap = best_leaps(_by_class(products, base), base, 1)[0]
            yield leap
        _multiply(products, base, leap, weight)


def _levels(products: Floats, base: int) -> Iterator[tuple[int, Floats, Floats]]:
    """Yield p^v and views of the lags that it divides: whole rows of p, and a last short row.

    Column c of those has the lags of level v and class c, and column 0 those of higher levels.
    """
    step = 1
    while step < len(products):
        lags = products[::step]
        whole = len(lags) // base * base
        yield step, lags[:whole].reshape(-1, base), lags[whole:]
        step *= base


def _by_class(products: Floats, base: int) -> Floats:
    """Return Σ b_t / p^v for each class c up to p/2, together with its mirror p − c."""
    sums = np.zeros(base)
    if base > 3:  # Smaller bases have only one leap to choose from.
        for step, rows, rest in _levels(products, base):
            sums[: len(rest)] += rest / step
            if len(rows):
                sums += ordered_sum(rows) / step
    half = base // 2
    return np.concatenate([[0.0], sums[1 : half + 1] + sums[: -half - 1 : -1]])


def _multiply(products: Floats, base: int, leap: int, weight: float) -> None:
    """Multiply each lag by 1 + γ(1 − D)/2, over a constant that keeps the products in range."""
    scale = math.ldexp(1.0, -math.frexp(products.max())[1])
    share = weight / (2 + weight)
    spreads = spread(leap * np.arange(min(base, len(products))), base)
    for step, rows, rest in _levels(products, base):
        factors = (1 - share * (2 * spreads / float(step * base * base))) * scale
        factors[0] = 1
        rest *= factors[: len(rest)]
        if len(rows):
            rows *= factors
