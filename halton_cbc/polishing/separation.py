"""Find the columns that correlate more than random ones would, and shuffle them.

Two things are judged: the largest correlation, and the sum of all of them, which is what a sum of
many inputs feels.

BLAS multiplies whole numbers here, and every sum of them is below 2^53. So its order of summation
changes no bit.
"""

import hashlib
import math
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import count
from typing import NamedTuple, Self

import numpy as np

from halton_cbc.kernel.arrays import dot, ordered_sum
from halton_cbc.paper.precision import PRECISE
from halton_cbc.polishing.cells import centred, heaviest_first
from halton_cbc.runtime.array_types import Floats, Ints
from halton_cbc.runtime.threads import one_blas_thread

_LEVELS = 2**12
"""Values are rounded to this many levels."""
_COLUMNS_AT_ONCE = 64
_TRIES = 32
"""The most shuffles of a column. With few points in many dimensions, none may meet the limits."""


class Limits(NamedTuple):
    """The limits on any one correlation, and on the sum of all of them."""

    largest: float
    total: float

    @classmethod
    def unusual(cls, n: int, dim: int) -> Self:
        """Return limits that fewer than one random set in ten exceeds."""
        return cls._by_chance(n, dim, 4 * max(math.comb(dim, 2), 2), 2.5)

    @classmethod
    def usual(cls, n: int, dim: int) -> Self:
        """Return limits that most random sets exceed, by a little."""
        return cls._by_chance(n, dim, max(math.comb(dim, 2) / 4, 4), 1)

    @classmethod
    def gross(cls, n: int, dim: int) -> Self:
        """Return the limit past which a correlation is too large to undo by small moves."""
        return cls._by_chance(n, dim, max(math.comb(dim, 2), 3000), math.inf)

    @classmethod
    def _by_chance(cls, n: int, dim: int, odds: float, deviations: float) -> Self:
        """Return limits from what n > 1 random points do.

        Two random columns correlate by more than t with a probability below (1 − t²)^((n − 2)/2),
        by a factor of about 4. That bound is set to 1/`odds`. The sum of the correlations may
        reach `deviations` standard deviations.
        """
        total = deviations * math.sqrt(max(math.comb(dim, 2), 1) / (n - 1))
        if n == 2:  # Any two columns correlate by ±1.
            return cls(math.inf, total)
        rest = PRECISE.power(Decimal(odds), PRECISE.divide(-2, n - 2))  # The C library's bits vary.
        return cls(math.sqrt(1 - float(rest)), total)

    def share(self, largest: float, total: float) -> float:
        """Return how much of the nearer limit is used up."""
        return max(largest / self.largest, abs(total) / self.total)


def are_correlated(x: Floats) -> bool:
    """Say whether the columns of any points correlate more than random ones would."""
    dim, n = x.shape
    if n == 1:
        return False
    z, largest = _levels(centred(x)), 0.0
    with one_blas_thread():
        for first in range(1, dim, _COLUMNS_AT_ONCE):
            end = first + _COLUMNS_AT_ONCE
            products = np.tril(z[first:end] @ z[:end].T, first - 1)
            largest = max(largest, np.abs(products).max() / (z[0] @ z[0]))
    return Limits.unusual(n, dim).share(largest, total_correlation(x)) > 1


def total_correlation(x: Floats) -> float:
    """Return the sum of all correlations between columns, taken about the centre of the cube."""
    offsets = x - 0.5
    sums, squares = ordered_sum(offsets), dot(offsets, offsets)
    return len(x) * (dot(sums, sums) / squares - 1) / 2 if squares else 0.0


def separate(x: Floats, weights: Sequence[float], limits: Limits) -> None:
    """Shuffle each column of centred points that takes the set past the limits, in place.

    The heaviest columns come first, so they are the last to be shuffled.
    """
    order = heaviest_first(weights)
    z, shuffles, total = _levels(x[order]), permutations(x.shape[1], "shuffle"), 0.0

    def share(products: Floats) -> float:
        largest = float(np.abs(products).max())
        return limits.share(largest / square, (total + float(ordered_sum(products))) / square)

    with one_blas_thread():
        square = float(z[0] @ z[0])
        for first in range(1, len(z), _COLUMNS_AT_ONCE):
            block = z[first : first + _COLUMNS_AT_ONCE]
            table = block @ z[: first + len(block)].T
            for j, row in enumerate(table, first):
                products = row[:j]
                for _ in range(_TRIES):
                    if share(products) <= 1:
                        break
                    shuffle = next(shuffles)
                    if share(trial := z[:j] @ z[j, shuffle]) < share(products):
                        products, z[j], x[order[j]] = trial, z[j, shuffle], x[order[j], shuffle]
                        table[:, j] = block @ z[j]
                total += float(ordered_sum(products))


def _levels(x: Floats) -> Floats:
    """Turn the points into whole numbers about 0, in place."""
    x -= 0.5
    x *= _LEVELS
    return np.rint(x, out=x)


def permutations(n: int, name: str) -> Iterator[Ints]:
    """Yield random permutations of 0..n−1, from a hash that no library's version can change."""
    for index in count():
        keys = hashlib.shake_128(f"halton-cbc {name} {index}".encode()).digest(8 * n)
        yield np.argsort(np.frombuffer(keys, "<u8"), kind="stable")
