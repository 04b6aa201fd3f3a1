"""Shifted Halton points as doubles: coordinate j of point n is φ_p(leap_j·n) ⊕ σ_j.

A coordinate is (r + tail) / p^K. The integer r is the index's lowest K digits reversed, with
p^K ≤ 2^53 so that it is exact, and the tail in [0, 1) stands for all further digits. When the tail
is 0 or ½ the one division rounds correctly. No value depends on where a slice begins.
"""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from halton_cbc import kernel
from halton_cbc.paper.digits import add_index, digit_count, start_of
from halton_cbc.runtime.array_types import Floats, Ints
from halton_cbc.runtime.parsing import Box

_MAX_ROWS = 2**17
"""The most rows in one call of the kernel, so that a signal is handled soon."""
_HALF = Fraction(1, 2)


class ShiftedPoints:
    """The points of a shifted Halton set, handed out in turn from the index `first`.

    There is a prime, a shift and a leap for each coordinate. Unless the `kind` of the shifts is
    "full", the size `n` of the set fixes how many digits they keep.
    """

    def __init__(
        self,
        n: int,
        primes: Sequence[int],
        shifts: Sequence[Fraction],
        leaps: Sequence[int],
        kind: str,
        first: int = 0,
    ) -> None:
        self._kind = kind
        self._upper: list[tuple[int, Fraction, int]] = []
        """For each coordinate: p, the shift's digits past the K-th, and how many are kept."""
        self._carries: list[int] = []
        """For each coordinate, how often its index has passed p^K."""
        self._rows_at_once = _MAX_ROWS
        """The rows of one call. They are so few that an index with a tail passes p^K at most
        once."""
        columns = []
        for p, shift, leap in zip(primes, shifts, leaps, strict=True):
            exact = digit_count(2**53, p) - 1
            m = exact if kind == "full" else digit_count(n, p)
            low = min(exact, m)  # K
            carry, index = divmod(start_of(shift, p, low) + leap * first, p**low)
            if kind == "full" or low < m:
                self._rows_at_once = min(self._rows_at_once, p**low // leap)
            columns.append((p, low, index, leap))
            self._upper.append((p, shift * p**low % 1 if shift else shift, m - low))
            self._carries.append(carry)
        self._columns = np.array(columns, dtype=np.int64)
        self._tails = np.repeat([[self._tail(j, 0)] for j in range(len(columns))], 2, axis=1)
        """Each coordinate's tail now, and after its index next passes p^K: shape (s, 2)."""

    def _tail(self, j: int, ahead: int) -> float:
        """Return the tail of coordinate j after `ahead` more carries."""
        base, shift, digits = self._upper[j]
        tail = add_index(shift, self._carries[j] + ahead, base)
        if self._kind == "full":
            return float(tail)
        half = _HALF if self._kind == "mid" else 0
        return float((int(tail * base**digits) + half) / base**digits)

    def take(self, count: int) -> Floats:
        """Return the next points, of shape (count, s)."""
        out = np.empty((count, len(self._columns)))
        bases, digits, indices, leaps = self._columns.T
        for done in range(0, count, self._rows_at_once):
            block = out[done : done + self._rows_at_once]
            carries, next_indices = np.divmod(indices + leaps * len(block), bases**digits)
            wrapping = np.flatnonzero(carries).tolist()
            for j in wrapping:
                self._tails[j, 1] = self._tail(j, 1)
            kernel.loops.fill_points(self._columns, self._tails, block)
            for j in wrapping:
                self._carries[j] += int(carries[j])
                self._tails[j, 0] = self._tails[j, 1]
            indices[:] = next_indices
        return out


def classify(lags: Ints, base: int) -> tuple[Ints, Ints]:
    """Write each lag as u·p^v with c = u mod p ≠ 0, and return (v, c). Lag 0 gets (0, 0).

    The indices of two points at this lag agree below digit v, their level, and differ there by c,
    their class.
    """
    rest, classes = np.divmod(lags, base)
    levels = np.zeros_like(lags)
    deeper = np.flatnonzero((classes == 0) & (rest != 0))
    while len(deeper):
        levels[deeper] += 1
        rest[deeper], classes[deeper] = np.divmod(rest[deeper], base)
        deeper = deeper[classes[deeper] == 0]
    return levels, classes


def to_box(points: Floats, box: Box) -> Floats:
    """Scale points (rows, s) from the unit cube to a box."""
    if not box:
        return points
    low, high = np.array(box).T
    scaled: Floats = np.minimum(low + (high - low) * points, high)
    return scaled


def from_box(points: Floats, box: Box) -> Floats:
    """Scale points (rows, s) that lie in a box to the unit cube."""
    if not box:
        return points
    low, high = np.array(box).T
    scaled: Floats = (points - low) / (high - low)
    return scaled
