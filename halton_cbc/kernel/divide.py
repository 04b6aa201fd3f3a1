"""Sums of B_nh = Π_j min(y_nj, y_hj) by divide and conquer: the call, its time and its memory.

One call takes a "couple": the pairs of one level v whose class is c or p − c. c/divide.c does the
work. It has no twin, so without the C kernel every sum visits all its pairs.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from halton_cbc.kernel import kernel_name, native
from halton_cbc.kernel.arrays import DOUBLE, ceil_div
from halton_cbc.runtime.array_types import Floats, Ints
from halton_cbc.runtime.limits import WORK_PER_SECOND
from halton_cbc.runtime.ranks import Ranks
from halton_cbc.runtime.threads import Pool

T = TypeVar("T")

MAX_DIVIDED_DIM = 4
"""The most coordinates of one call. A fifth would pay only from some ten million points."""
_UNIT_BITS = 100
"""The kernel's sums are whole multiples of 2^-100."""
_ENTRY_BYTES, _KEY_BYTES = 48, 16
_CALL_SECONDS = 4e-5
_POINT_SECONDS, _SORTING_SECONDS, _HALVING_SECONDS = 3e-8, 5e-9, 2.1e-8
"""The time for each point of a couple: once, at each level of its sort, and at each halving."""


class Couple(NamedTuple):
    """The pairs whose lag is ±c·p^level modulo p^(level + 1)."""

    base: int
    level: int
    c: int

    @property
    def lag(self) -> int:
        """The couple's shortest lag."""
        return int(self.c * self.base**self.level)


class FixedPoint(NamedTuple):
    """Factors as fractions of 2^64. Their product for a pair is B_nh / 2^exponent."""

    values: NDArray[np.uint64]
    """The factors, of shape (N, d)."""
    exponent: int

    @classmethod
    def of(cls, rows: Sequence[Floats]) -> FixedPoint:
        """Convert rows of N factors ≥ 0. Only one below 2^-11 of its row's largest is rounded."""
        values, total = np.empty((len(rows[0]), len(rows)), np.uint64), 0
        for column, row in zip(values.T, rows, strict=True):
            exponent = math.frexp(row.max())[1]
            column[:] = np.rint(np.ldexp(row, 64 - exponent))
            total += exponent
        return cls(values, total)


class Watch(NamedTuple):
    """How a call, which may take minutes, is followed and ended from another thread."""

    done: Ints
    """An array of shape (1,), which the call keeps near the number of points that are done."""
    stop: bytearray
    """A flag: once `stop[0]` is set, the call returns early and unfinished."""


def can_divide(dim: int) -> bool:
    """Say whether one call can take this many coordinates."""
    return dim <= MAX_DIVIDED_DIM and kernel_name() == "native"


def couple_total(
    factors: FixedPoint, couple: Couple, watch: Watch, weights: FixedPoint | None = None
) -> Fraction:
    """Return the sum of B_nh over the couple's pairs, each to about 30 digits of the largest.

    A pair counts once, as (n, h) with h ≡ n + lag; in base 2, n is the one whose digit of this
    level is 0. `weights` has one more coordinate, of which a pair takes the factor of n.
    """
    values, exponent = weights or (np.empty(0, np.uint64), 0)
    total = _call(factors, values, couple, 0, np.empty(0, np.int64), watch)
    return total * Fraction(2) ** (factors.exponent + exponent - _UNIT_BITS)


def class_sums(factors: FixedPoint, couple: Couple, rows: Ints, watch: Watch) -> int:
    """Write the class sums of c and of p − c as integers, and return their total. B is below 2^53.

    `rows` has the shape (4, at least N). Rows 0 and 1 get the lowest LIMB_BITS bits of the two
    classes, and rows 2 and 3 the rest. Both classes have exactly that total, as `fold` needs. A sum
    is exact if all its terms are integers, and is otherwise off by a few.
    """
    shift = _UNIT_BITS - factors.exponent
    return _call(factors, np.empty(0, np.uint64), couple, shift, rows, watch)


def _call(
    factors: FixedPoint,
    weights: NDArray[np.uint64],
    couple: Couple,
    shift: int,
    rows: Ints,
    watch: Watch,
) -> int:
    total = np.empty(4, np.uint64)
    n = len(factors.values)
    native().divided_sums(factors.values, weights, n, *couple, shift, rows, total, *watch)
    first, second, third, fourth = map(int, total)  # two 128-bit integers, as (low, high)
    return first + ((second + third) << 64) + (fourth << 128)


class Division(NamedTuple):
    """All the couples of N points in one base, and what they cost with `dim` coordinates."""

    n: int
    base: int
    dim: int

    @property
    def _points(self) -> int:
        """The most points of a couple. Each is met for c, and for p − c if that differs."""
        return self.n if self.base == 2 else 2 * self.n

    def _levels(self) -> Iterator[tuple[int, int]]:
        """Yield each level that has pairs, with the number of its couples."""
        level = 0
        while (step := self.base**level) < self.n:
            yield level, min(self.base // 2, (self.n - 1) // step)
            level += 1

    def _longest_list(self, level: int) -> int:
        """Return the most points of two residues, which the kernel works on together."""
        return 2 * ceil_div(self.n, self.base ** (level + 1))

    def _couple_seconds(self, level: int) -> float:
        depth = math.log2(self._longest_list(level))
        # Each way to share the halvings among k coordinates meets a point once. The last two
        # halvings are never made, since short lists are summed pair by pair.
        halvings, ways = 0.0, 1.0
        for k in range(1, self.dim):
            ways *= max(0.0, depth - 1 - k) / k
            halvings += ways
        each = _POINT_SECONDS + depth * _SORTING_SECONDS + halvings * _HALVING_SECONDS
        return _CALL_SECONDS + each * self._points

    def couples(self) -> list[Couple]:
        """Return the couples, the slowest first."""
        levels = self._levels()
        return [Couple(self.base, v, c) for v, count in levels for c in range(1, count + 1)]

    def couple_count(self) -> int:
        """Return the number of couples."""
        return sum(count for _, count in self._levels())

    def seconds(self, workers: int = 1) -> float:
        """Estimate the time of all the couples. One worker does the whole of each."""
        total = sum(count * self._couple_seconds(level) for level, count in self._levels())
        return max(total / workers, self._couple_seconds(0))

    def scratch_bytes(self, threads: int) -> int:
        """Return the bytes of the factors, plus the most that calls take on this many threads."""
        points = 0
        for level, count in self._levels():
            busy = min(threads, count)
            points, threads = points + busy * self._longest_list(level), threads - busy
        each = max(1, self.dim - 1) * (_ENTRY_BYTES + _KEY_BYTES) + _KEY_BYTES
        return points * each + DOUBLE * self.n * self.dim

    def share_out(
        self,
        work: Callable[[Couple, Watch], T],
        ranks: Ranks,
        pool: Pool,
        tick: Callable[[float], None],
    ) -> list[T]:
        """Return the work's result for each of this rank's couples. `tick` follows their time."""
        couples = self.couples()[ranks.rank :: ranks.size]
        seconds = np.array([self._couple_seconds(couple.level) for couple in couples])
        done = np.zeros(len(couples), np.int64)

        def one(i: int) -> T:
            result = work(couples[i], Watch(done[i : i + 1], pool.stop))
            done[i] = self._points
            return result

        def tell(_: int) -> None:
            tick(float((seconds * (done / self._points)).sum() / seconds.sum()))

        return pool.map(one, range(len(couples)), seconds.sum() * WORK_PER_SECOND, tell)
