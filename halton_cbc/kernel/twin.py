"""The kernel in NumPy, for machines without a compiler, with the contract of each function.

It rounds where the C code rounds and is exact where that is, so both give the same results. Arrays
are C-contiguous. A call returns early, unfinished, once `stop[0]` is set.
"""

import math
from itertools import product
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from halton_cbc.kernel.arrays import (
    BLOCK,
    LANES,
    LIMB_BITS,
    TILE,
    Axis,
    Blocks,
    Diagonals,
    Factors,
    add_wide,
    ceil_div,
)
from halton_cbc.kernel.twin_energy import energy as energy
from halton_cbc.kernel.twin_moments import term_gradient as term_gradient
from halton_cbc.kernel.twin_moments import term_sums as term_sums
from halton_cbc.runtime.array_types import Floats, Ints

Exact: TypeAlias = NDArray[Any]
"""An array of Python integers."""
_LIMB = 21
"""Class sums are folded this many bits at a time, which keeps their products within an int64."""


def to_exact(wide: Ints) -> Exact:
    """Return 128-bit integers, stored as rows (low, high), as Python integers."""
    high: Exact = wide[:, 1].astype(object) << 64
    high += wide[:, 0].view(np.uint64).astype(object)
    return high


def from_exact(values: Exact) -> Ints:
    """Return Python integers in the stored form."""
    low = (values & (2**64 - 1)).astype(np.uint64).view(np.int64)
    return np.stack([low, (values >> 64).astype(np.int64)], axis=1)


def _block_sums(products: Floats, block: int = BLOCK) -> Floats:
    """Sum each block of each row, in the order of the native lanes."""
    steps = products.reshape(len(products), -1, block // LANES, LANES)
    lanes: Floats = steps[:, :, 0].copy()
    for step in range(1, block // LANES):
        lanes += steps[:, :, step]
    while (half := lanes.shape[2] // 2) > 0:
        lanes = lanes[:, :, :half] + lanes[:, :, half:]
    return lanes[:, :, 0]


def _add_compensated(out: Floats, terms: Floats) -> None:
    """Add the terms to the pair (high, low) in `out`, without loss."""
    values = [*out.tolist(), *terms.ravel().tolist()]
    high = math.fsum(values)
    out[:] = high, math.fsum([*values, -high])


def pair_sums(
    factors: Factors,
    small: bytes,
    lag_weights: Floats,
    floor: float,
    first_lag: int,
    end_lag: int,
    first_prefix: int,
    out: Floats,
    stop: bytearray,
) -> None:
    """Add the sum of B_nh − floor over first_lag ≤ |n − h| < end_lag to the rows of `out`.

    Each row j ≥ first_prefix gets the sum for coordinates 0..j. A row is (high, low) of the sum,
    then of the sum weighted by `lag_weights[j, |n − h|]` unless that array is empty. Factors
    marked `small` hold y − 1. The floor is 0, or the empty product if no y is below 1, as
    it must be if any is small.
    """
    lags = np.arange(first_lag, end_lag, dtype=np.int64)
    both_orders = np.where(lags > 0, 2.0, 1.0)[:, None]
    for first in range(0, factors.n - first_lag, 4 * BLOCK):
        width = min(4, ceil_div(factors.n - first_lag - first, BLOCK)) * BLOCK
        points = np.minimum(np.arange(first, first + width, dtype=np.int64), factors.n)
        partners = np.minimum(points + lags[:, None], factors.n)
        product, excess = np.full(partners.shape, factors.empty), np.zeros(partners.shape)
        ordinary = tiny = False
        for j, row in enumerate(factors.values[: factors.dim]):
            if stop[0]:
                return
            factor = np.minimum(row[points], row[partners])
            if small[j]:
                excess += factor + excess * factor
            else:
                product *= factor
            ordinary, tiny = ordinary or not small[j], tiny or bool(small[j])
            if j >= first_prefix:
                parts = [product - np.minimum(product, floor)] if ordinary else []
                parts += [product * excess] if tiny else []
                sums = np.hstack([_block_sums(part) for part in parts])
                _add_compensated(out[j, :2], sums * both_orders)
                if lag_weights.size:
                    _add_compensated(out[j, 2:], 2 * sums * lag_weights[j, lags, None])


def distance_sums(
    points: Floats,
    n: int,
    linear: float,
    square: float,
    empty: float,
    first_point: int,
    end_point: int,
    first_prefix: int,
    out: Floats,
    stop: bytearray,
) -> None:
    """Add empty·Π_j (half_nj + half_hj + d·(linear + square·d)) to `out`, as `pair_sums` does.

    Here d = |x_nj − x_hj|, and `points` has x and half, `tiled`. The pairs are those whose
    smaller index is in first_point..end_point−1, in both orders.
    """
    first_index = np.arange(first_point, end_point, dtype=np.int64)[:, None]
    first = points[first_index // TILE, :, :, first_index % TILE]
    for tile in range(first_point // TILE, len(points), 16):
        partners = points[tile : tile + 16]
        index = tile * TILE + np.arange(len(partners) * TILE, dtype=np.int64)
        orders = 1 + np.sign(index - first_index)  # 2 for a later point, 1 for itself, else 0
        products = np.where(index < n, empty * orders, 0.0)
        for j in range(len(out)):
            if stop[0]:
                return
            d = np.abs(first[..., j, 0] - partners[:, j, 0].ravel())
            products *= (first[..., j, 1] + partners[:, j, 1].ravel()) + d * (linear + square * d)
            if j >= first_prefix:
                _add_compensated(out[j, :2], _block_sums(products, TILE))


def class_sums(diagonals: Diagonals, rows: Ints, sums: Ints, totals: Ints, stop: bytearray) -> None:
    """Add B_(n, n+lag) / ulp(ceiling), rounded, to sums[row, n] and sums[row ^ 1, n+lag].

    Each lag's total is `(totals[i, 0] << 30) + totals[i, 1]`. Kept diagonals are brought up to
    date.
    """
    factors, lags, kept, offsets, kept_dim, ceiling = diagonals
    n, done = factors.n, kept_dim if kept.size else 0
    zero = np.float64(ceiling).view(np.int64)
    sums[:] = 0
    for i, (lag, row) in enumerate(zip(lags.tolist(), rows.tolist(), strict=True)):
        if stop[0]:
            return
        diagonal = kept[offsets[i] : offsets[i] + n - lag] if kept.size else np.empty(n - lag)
        if not done:
            diagonal[:] = factors.empty
        for y in factors.values[done : factors.dim]:
            diagonal *= np.minimum(y[: n - lag], y[lag:n])
        whole = (diagonal + ceiling).view(np.int64) - zero
        sums[row, : n - lag] += whole
        sums[row ^ 1, lag:n] += whole
        totals[i] = (whole >> 30).sum(), (whole & (2**30 - 1)).sum()


def block_sums(
    blocks: Blocks,
    classes: Ints,
    pieces: int,
    shift: int,
    ceiling: float,
    sums: Ints,
    stop: bytearray,
) -> None:
    """Write rows of class sums as `class_sums` does, for couples c, p − c of level 0.

    Each residue's tiles are cut evenly into `pieces` of at most PIECE_TILES. This call takes
    the pairs between piece i of residue r and piece (i + shift) mod `pieces` of residue r + c.
    The base must be odd, and `dim` at least 1, since only a factor makes the padding 0.
    """
    base, tiles, dim, width = blocks.values.shape
    y = blocks.values.transpose(0, 2, 1, 3).reshape(base, dim, tiles * width)
    parts = [
        slice(i * tiles // pieces * width, (i + 1) * tiles // pieces * width) for i in range(pieces)
    ]
    by_residue = np.zeros((len(classes), tiles * width, base), dtype=np.int64)
    for row, residue, piece in product(range(0, len(classes), 2), range(base), range(pieces)):
        if stop[0]:
            return
        other = (residue + classes[row]) % base
        ours, theirs = parts[piece], parts[(piece + shift) % pieces]
        b = np.full((ours.stop - ours.start, theirs.stop - theirs.start), blocks.empty)
        for mine, partners in zip(y[residue, :, ours], y[other, :, theirs], strict=True):
            b *= np.minimum.outer(mine, partners)
        whole = (b + ceiling).view(np.int64) - np.float64(ceiling).view(np.int64)
        by_residue[row, ours, residue] = whole.sum(axis=1)
        by_residue[row + 1, theirs, other] = whole.sum(axis=0)
    sums[:] = 0
    sums[:, : blocks.n] = by_residue.reshape(len(classes), -1)[:, : blocks.n]


def _folded(values: Exact, period: int) -> Exact:
    """Return the sum of the values at each residue modulo the period."""
    padded = np.zeros(ceil_div(len(values), period) * period, dtype=object)
    padded[: len(values)] = values
    folded: Exact = padded.reshape(-1, period).sum(axis=0)
    return folded


def _add_cyclic(target: Ints, at: int, terms: Ints) -> None:
    """Add 128-bit integers from place `at` on, going round at the end of the target."""
    before_wrap = min(len(terms), len(target) - at)
    add_wide(target[at : at + before_wrap], terms[:before_wrap])
    add_wide(target[: len(terms) - before_wrap], terms[before_wrap:])


def fold(
    axis: Axis, ledger: Ints, level: int, classes: Ints, sums: Ints, is_high: bool = False
) -> None:
    """Add rows of class sums to a ledger of 128-bit integers, each stored as (low, high).

    The classes come in couples c, p − c, and each column of `sums` adds up to less than 2^63.
    Its rows are padded to a multiple of 8. With `is_high` they count 2^LIMB_BITS times.
    """
    raised = LIMB_BITS if is_high else 0
    n, p, period = axis.n, axis.base, axis.base ** (level + 1)
    digits = axis.leap * classes % p
    total, moment = np.zeros(n, dtype=object), np.zeros(n, dtype=object)
    for shift in range(0, 63, _LIMB):
        limb = (sums[:, :n] >> shift) & (2**_LIMB - 1)
        total += limb.sum(axis=0).astype(object) << (shift + raised)
        moment += ((2 * digits - p) @ limb).astype(object) << (shift + raised)
    add_wide(ledger[:n], from_exact(total))
    if level == axis.digits - 1:
        add_wide(ledger[n : 2 * n], from_exact(moment))
        return
    offset = axis.level_offset(level)
    add_wide(ledger[offset : offset + period], from_exact(_folded(moment, period)))
    z = ledger[offset + period : offset + period + axis.z_length(level)]
    removed = from_exact(-total)
    _add_cyclic(z, 0, removed)
    _add_cyclic(z, period * axis.inverse_leap % axis.size, removed)
    doubled = np.zeros((n, 2), dtype=np.int64)
    for digit, row in zip(digits.tolist(), sums, strict=True):
        doubled[:, 0], doubled[:, 1] = row[:n] << (1 + raised), row[:n] >> (63 - raised)
        _add_cyclic(z, digit * (period // p) * axis.inverse_leap % axis.size, doubled)


def _reverse(indices: Ints, base: int | Ints, digits: int | Ints) -> Ints:
    """Return Y: each index with its lowest `digits` digits in the opposite order."""
    reversed_ = np.zeros_like(indices)
    for place in range(int(np.max(digits))):
        indices, digit = np.divmod(indices, base)
        reversed_ = np.where(place < digits, reversed_ * base + digit, reversed_)
    return reversed_


class _Walk:
    """The change of a sum from start k − 1 to start k, for k = 1..M. c/scores.c derives it."""

    def __init__(self, axis: Axis) -> None:
        self.axis = axis
        p, size = axis.base, axis.size
        self.jumps = [size // p ** (w + 1) * (p + 1) - size for w in range(axis.digits)]
        self.jumps.append(1 - size)
        self.changes = np.diff(np.array([0, *self.jumps], dtype=object))

    def _positions(self, data: Exact) -> Ints:
        return np.arange(len(data), dtype=np.int64) * self.axis.leap % self.axis.size

    def wrapping(self, data: Exact, weights: dict[int, int]) -> Exact:
        """Return Σ_w weights[w] · (sum of the data whose position i has p^w | i + k)."""
        table = np.zeros(1, dtype=object)
        for w, weight in sorted(weights.items()):
            period = self.axis.base**w
            table = np.tile(table, period // len(table))
            folded = _folded(data, period) if period < len(data) else data
            table[(-1 - self._positions(folded)) % period] += weight * folded
        return np.tile(table, self.axis.size // len(table))

    def correlation(self, data: Exact, w: int, lagged: bool) -> Exact:
        """Return the sum of data · X(i + k) over p^w | i + k, at k − p^w if `lagged`."""
        axis, period = self.axis, self.axis.base**w
        weights = {u: self.changes[u] for u in range(w + 1, axis.digits + 1)}
        steps = self.wrapping(data, {w: axis.size // (period * axis.base), **weights})
        residues = self._positions(data) % period
        x = _reverse(self._positions(data) - residues, axis.base, axis.digits)
        initial = np.zeros(period, dtype=object)
        np.add.at(initial, period - 1 - residues, data * x.astype(object))
        values = np.vstack([initial, steps.reshape(-1, period)]).cumsum(axis=0)
        return (values[:-1] if lagged else values[1:]).ravel()


def score(
    axis: Axis,
    ledger: Ints,
    singles: Ints,
    diagonal: Ints,
    single_scale: float,
    pair_scale: float,
    margin: float,
    starts: Ints,
    out: Floats,
    stop: bytearray,
) -> tuple[int, float]:
    """Write scores F(k) − F(0). Return their count, and the largest term in the score of any start.

    If `starts` is empty, out[k] gets the score of every start k. Otherwise both arrays get the
    starts within `margin` of the lowest score, and perhaps others, in any order. If the count is
    above their length, some are missing, and a call with that length gives all.
    """
    n, walk = axis.n, _Walk(axis)
    a = singles.astype(object)
    square_changes = np.diff(np.array([0, *(g - g * g for g in walk.jumps)], dtype=object))
    squares = walk.wrapping(a, dict(enumerate(square_changes)))
    row_sums = to_exact(ledger[:n]) + diagonal.astype(object)
    pairs = walk.wrapping(row_sums, dict(enumerate(walk.changes)))
    pairs += walk.wrapping(to_exact(ledger[n : 2 * n]), {axis.digits: 1})
    for w in range(axis.digits):
        if stop[0]:
            return 0, 0.0
        squares += walk.correlation(2 * walk.changes[w] * a, w, lagged=False)
        if w:
            period, offset = axis.base**w, axis.level_offset(w - 1)
            level = to_exact(ledger[offset : offset + period + axis.z_length(w - 1)])
            pairs += walk.wrapping(level[:period], {w: axis.size // period})
            pairs += walk.correlation(level[period:], w, lagged=True)
    gain = squares[:-1].cumsum().astype(np.float64) * single_scale
    loss = pairs[:-1].cumsum().astype(np.float64) * pair_scale
    values, largest = np.append(0.0, gain - loss), float((np.abs(gain) + np.abs(loss)).max())
    if len(starts):
        near = np.flatnonzero(values <= values.min() + margin)
        starts[: len(near)], values = near[: len(starts)], values[near]
    out[: len(values)] = values[: len(out)]
    return len(values), largest


def fill_points(columns: Ints, tails: Floats, out: Floats) -> None:
    """Write (reversed digits of start + leap·row, plus a tail) / base^digits.

    A row of `columns` is (base, digits, start, leap). A row of `tails` is the tail before
    and after the index passes base^digits.
    """
    base, digits, start, leap = columns.T
    size = base**digits
    rows = max(1, 2**15 // len(columns))
    for first in range(0, len(out), rows):
        block = out[first : first + rows]
        index = start + leap * np.arange(first, first + len(block), dtype=np.int64)[:, None]
        tail = np.where(index < size, tails[:, 0], tails[:, 1])
        np.minimum((_reverse(index, base, digits) + tail) / size, 1 - 2**-53, out=block)
