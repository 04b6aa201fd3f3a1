"""The points of a construction, as doubles.

A coordinate is (r + tail) / p^K. The integer r is the index's lowest K digits reversed, with
p^K ≤ 2^53 so that it is exact, and the tail in [0, 1) stands for all further digits. When the tail
is 0 or ½ the one division rounds correctly. No value depends on where a slice begins.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from halton_cbc import kernel
from halton_cbc.kernel.arrays import Floats, Ints
from halton_cbc.paper.digits import add_index, digit_count, start_of
from halton_cbc.runtime.errors import InputError, LimitError, quoted
from halton_cbc.runtime.limits import MAX_DIM
from halton_cbc.sets.construction import Construction

_BLOCK_VALUES = 2**17
"""A megabyte of doubles."""


def all_points(construction: Construction, first: int, count: int) -> Floats:
    """Return `count` points from index `first`, as a (count, s) array."""
    if construction.cells:
        return centres(construction.cells, construction.n, first, count)
    return Counter(construction, first).take(count)


def blocks_of(construction: Construction, first: int, count: int) -> Iterator[Floats]:
    """Yield the same points as `all_points`, about a megabyte at a time."""
    rows, counter = max(1, _BLOCK_VALUES // construction.dim), Counter(construction, first)
    for done in range(0, count, rows):
        size = min(rows, count - done)
        yield (
            all_points(construction, first + done, size)
            if construction.cells
            else counter.take(size)
        )


def centres(cells: bytes, n: int, first: int, count: int) -> Floats:
    """Return some of the points of a Latin hypercube, from `Construction.cells`."""
    part = np.frombuffer(cells, dtype="<u4").reshape(-1, n)[:, first : first + count]
    points: Floats = (np.ascontiguousarray(part.T) + 0.5) / n
    return points


def stacked(blocks: Iterable[Floats], shape: tuple[int, ...]) -> Floats:
    """Return blocks of rows as one array of this shape."""
    out = np.empty(shape)
    rows, done = out.reshape(-1, shape[-1]), 0
    for block in blocks:
        rows[done : done + len(block)] = block
        done += len(block)
    return out


def with_ids(points: Floats, replicate: int, first: int) -> Floats:
    """Return the points after two columns: the replicate, and their indices from `first` on."""
    rows = len(points)
    return np.column_stack([np.full(rows, replicate), np.arange(first, first + rows), points])


def as_reals(values: ArrayLike, name: str) -> Floats:
    """Return a caller's array as doubles, or say that it holds something else."""
    try:
        if np.iscomplexobj(values) or np.ma.is_masked(values):
            raise TypeError
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be rows of real numbers, not {quoted(values)}") from None


def as_points(points: ArrayLike) -> Floats:
    """Return a caller's points as an (N, s) array of doubles in [0, 1], or say what is wrong."""
    values = as_reals(points, "points")
    if values.ndim != 2 or not values.size:
        raise InputError(f"points must have shape (n, dim) with n, dim ≥ 1, not {values.shape}")
    if values.shape[1] > MAX_DIM:
        raise LimitError(f"the points have {values.shape[1]} coordinates; the limit is {MAX_DIM}")
    if not (values.min() >= 0 and values.max() <= 1):
        row, column = np.argwhere(~((values >= 0) & (values <= 1)))[0]
        raise InputError(
            f"points[{row}, {column}] is {values[row, column]}, outside [0, 1]; "
            "scale the points to the unit cube"
        )
    return values


class Counter:
    """Hands out consecutive points."""

    def __init__(self, construction: Construction, first: int = 0) -> None:
        self._full = construction.shift_kind == "full"
        self._centre = Fraction(construction.shift_kind == "mid", 2)
        self._rest: list[tuple[int, Fraction, int]] = []
        self._carries: list[int] = []
        self._rows_at_once = _BLOCK_VALUES
        """Few enough that an index which has a tail passes p^K only once in a call."""
        columns = []
        for p, shift, leap, m in zip(
            construction.primes,
            construction.shifts,
            construction.leaps,
            construction.digits,
            strict=True,
        ):
            exact = digit_count(2**53, p) - 1
            low = exact if self._full else min(exact, m)
            carry, index = divmod(start_of(shift, p, low) + leap * int(first), p**low)
            if self._full or low < m:
                self._rows_at_once = min(self._rows_at_once, p**low // leap)
            columns.append((p, low, index, leap))
            self._rest.append((p, shift * p**low % 1 if shift else shift, m - low))
            self._carries.append(carry)
        self._columns = np.array(columns, dtype=np.int64)
        self._sizes = self._columns[:, 0] ** self._columns[:, 1]
        self._tails = np.repeat([[self._tail(j, 0)] for j in range(len(columns))], 2, axis=1)

    def _tail(self, j: int, ahead: int) -> float:
        base, shift, digits = self._rest[j]
        rest = add_index(shift, self._carries[j] + ahead, base)
        if self._full:
            return float(rest)
        return float((int(rest * base**digits) + self._centre) / base**digits)

    def take(self, count: int) -> Floats:
        """Return the next `count` points."""
        out = np.empty((count, len(self._columns)))
        for done in range(0, count, self._rows_at_once):
            block = out[done : done + self._rows_at_once]
            carries, indices = np.divmod(
                self._columns[:, 2] + self._columns[:, 3] * len(block), self._sizes
            )
            wrapping = np.flatnonzero(carries).tolist()
            for j in wrapping:
                self._tails[j, 1] = self._tail(j, 1)
            kernel.load().fill_points(self._columns, self._tails, block)
            for j in wrapping:
                self._carries[j] += int(carries[j])
                self._tails[j, 0] = self._tails[j, 1]
            self._columns[:, 2] = indices
        return out


def to_box(points: Floats, box: Sequence[tuple[float, float]]) -> Floats:
    """Scale points to a box of one range, or of one for each coordinate."""
    low, high = np.array(box).T
    scaled: Floats = np.minimum(low + (high - low) * points, high)
    return scaled


def from_box(points: Floats, box: Sequence[tuple[float, float]]) -> Floats:
    """Scale points that lie in a box to the unit cube."""
    low, high = np.array(box).T
    scaled: Floats = (points - low) / (high - low)
    return scaled


def classify(lags: Ints, base: int) -> tuple[Ints, Ints]:
    """Write each lag as u·p^v with c = u mod p ≠ 0, and return (v, c). Lag 0 gets (0, 0)."""
    rest, classes = np.divmod(lags, base)
    levels = np.zeros_like(lags)
    deeper = np.flatnonzero((classes == 0) & (rest != 0))
    while len(deeper):
        levels[deeper] += 1
        rest[deeper], classes[deeper] = np.divmod(rest[deeper], base)
        deeper = deeper[classes[deeper] == 0]
    return levels, classes
