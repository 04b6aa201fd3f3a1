"""The engine's array types, and sums that give the same bits on every machine."""

from __future__ import annotations

import math
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from halton_cbc.paper.digits import digit_count

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]


def aligned_zeros(*shape: int) -> Floats:
    """Return zeros that start on a cache line. Their memory is taken when first written."""
    size = math.prod(shape)
    buffer = np.zeros(size + 8)
    skip = -buffer.__array_interface__["data"][0] % 64 // 8
    return buffer[skip : skip + size].reshape(shape)


def ordered_sum(values: Floats) -> Floats:
    """Return the sum over the first axis, which must not be empty, by folding it in half."""
    while len(values) > 1:
        half = len(values) // 2
        folded = values[:half] + values[half : 2 * half]
        if len(values) % 2:
            folded[0] += values[-1]
        values = folded
    total: Floats = values[0]
    return total


def dot(a: Floats, b: Floats) -> float:
    """Return the sum of the products of two arrays of one shape. BLAS would pick its own order."""
    return float(ordered_sum((a * b).ravel()))


PADDING = 32
BLOCK = 256
LANES = 16
KEPT_STEP = 8
TILE = 64
SUM_LANES = 8
BLOCK_TILE, PIECE_TILES = 8, 127

DOUBLE, WIDE = 8, 16
"""The bytes of a double or an int64, and of a 128-bit integer."""


def row_stride(n: int) -> int:
    """Return a padded row length of an odd number of cache lines, so that rows do not collide."""
    return (-(-(n + PADDING) // 8) | 1) * 8


class Axis(NamedTuple):
    """The coordinate being searched: x_n = X((leap·n + k) mod base^digits)."""

    n: int
    base: int
    digits: int
    leap: int
    inverse_leap: int

    @classmethod
    def of(cls, n: int, base: int, leap: int = 1) -> Axis:
        """Describe the coordinate for N points in this base."""
        digits = digit_count(n, base)
        return cls(n, base, digits, leap, pow(leap, -1, base**digits))

    @property
    def size(self) -> int:
        """M, the number of starts."""
        return int(self.base**self.digits)

    def z_length(self, level: int) -> int:
        """Return the length of Z_level in the ledger."""
        reach: int = self.n + self.base ** (level + 1)
        return min(reach, self.size) if self.leap == 1 else self.size

    def level_offset(self, level: int) -> int:
        """Return where K_level, followed by Z_level, starts in the ledger."""
        return 2 * self.n + sum(int(self.base ** (v + 1)) + self.z_length(v) for v in range(level))

    @property
    def ledger_length(self) -> int:
        """The number of 128-bit integers in the ledger."""
        return self.level_offset(self.digits - 1)


def tiled(first: Floats, second: Floats, dtype: type[np.floating[Any]]) -> NDArray[Any]:
    """Lay two (s, N) arrays out as [tile][coordinate][first or second][TILE], padded with zeros."""
    dim, n = first.shape
    tiles, whole = -(-n // TILE), n // TILE
    size = tiles * dim * 2 * TILE * np.dtype(dtype).itemsize // 8
    out = aligned_zeros(size).view(dtype).reshape(tiles, dim, 2, TILE)
    for i, values in enumerate((first, second)):
        out[:whole, :, i] = values[:, : whole * TILE].reshape(dim, whole, TILE).transpose(1, 0, 2)
        out[whole:, :, i, : n % TILE] = values[:, whole * TILE :]
    return out


class Shape(NamedTuple):
    """The coefficients of the polish's κ, as c/energy.h defines it. `b2_b2` is that of B2·B2."""

    b2_b2: float
    quartic: float
    quadratic: float
    cusp: float
    reach: float


class Factors(NamedTuple):
    """The first `dim` rows of `values` hold y_nj, each followed by zeros."""

    values: Floats
    dim: int
    stride: int
    n: int
    empty: float
    """The empty product: a power of two that keeps B in the range of a double."""

    @classmethod
    def zeros(cls, n: int, dim: int, empty: float) -> Factors:
        """Make room for `dim` coordinates of `n` points."""
        return cls(aligned_zeros(dim, row_stride(n)), dim, row_stride(n), n, empty)


class Blocks(NamedTuple):
    """Factors in the order of their points' residues modulo a base."""

    values: Floats
    """Of shape (base, tiles, dim, BLOCK_TILE). Zeros stand for the points past the last."""
    n: int
    dim: int
    base: int
    empty: float

    @classmethod
    def of(cls, factors: Factors, base: int) -> Blocks:
        """Put the factors in that order."""
        n, dim, tiles = factors.n, factors.dim, -(-factors.n // (base * BLOCK_TILE))
        values, padded = (
            aligned_zeros(base, tiles, dim, BLOCK_TILE),
            np.zeros(tiles * BLOCK_TILE * base),
        )
        for j, row in enumerate(factors.values[:dim]):
            padded[:n] = row[:n]
            values[:, :, j] = padded.reshape(tiles, BLOCK_TILE, base).transpose(2, 0, 1)
        return cls(values, n, dim, base, factors.empty)


class Kernel(Protocol):
    """Arrays are C-contiguous. A call returns early, unfinished, once `stop[0]` is set."""

    def pair_sums(
        self,
        factors: Factors,
        small: bytes,
        lag_weights: Floats,
        floor: float,
        first_lag: int,
        end_lag: int,
        by_dim: bool,
        out: Floats,
        stop: bytearray,
        /,
    ) -> None:
        """Add the sum of B_nh − floor over first_lag ≤ |n − h| < end_lag to the last row of `out`.

        With `by_dim`, row j gets the sum for coordinates 0..j. A row is (high, low) of the sum,
        then of the sum weighted by `lag_weights[j, |n − h|]` unless that array is empty. Factors
        marked `small` hold y − 1. The floor is 0, or the empty product if no y is below 1, as
        it must be if any is small.
        """

    def distance_sums(
        self,
        points: Floats,
        n: int,
        linear: float,
        square: float,
        empty: float,
        first_point: int,
        end_point: int,
        by_dim: bool,
        out: Floats,
        stop: bytearray,
        /,
    ) -> None:
        """Add empty·Π_j (own_nj + own_hj + d·(linear + square·d)) to `out`, as `pair_sums` does.

        Here d = |x_nj − x_hj|, and `points` has x and own, `tiled`. The pairs are those whose
        smaller index is in first_point..end_point−1, in both orders.
        """

    def energy(
        self,
        points: NDArray[np.float32],
        weights: NDArray[np.float32],
        n: int,
        shape: Shape,
        first_row: int,
        row_step: int,
        ceiling: float,
        out: Floats,
        stop: bytearray,
        /,
    ) -> None:
        """Add the pairs of some rows of tiles to the polish's sums, in multiples of ulp(ceiling).

        `points` has x − ½ and B2(x), `tiled`, and a row of `weights` is (base, scale). Over all
        rows of tiles, out[j, n] gets Σ_h ½·∂κ(x_nj, x_hj)/∂x_nj times the pair's other factors,
        and the last row of `out` adds up to half the sum over all pairs of their product less 1.
        """

    def class_sums(
        self,
        factors: Factors,
        lags: Ints,
        rows: Ints,
        kept: Floats,
        offsets: Ints,
        kept_dim: int,
        ceiling: float,
        sums: Ints,
        totals: Ints,
        stop: bytearray,
        /,
    ) -> None:
        """Add B_(n, n+lag) / ulp(ceiling), rounded, to sums[row, n] and sums[row ^ 1, n+lag].

        Each lag's total is `(totals[i, 0] << 30) + totals[i, 1]`. Unless `kept` is empty, it has
        each lag's diagonal of B for `kept_dim` coordinates, and is brought up to date.
        """

    def block_sums(
        self,
        blocks: Blocks,
        classes: Ints,
        pieces: int,
        shift: int,
        ceiling: float,
        sums: Ints,
        stop: bytearray,
        /,
    ) -> None:
        """Write rows of class sums as `class_sums` does, for couples c, p − c of level 0.

        Each residue's tiles are cut evenly into `pieces` of at most PIECE_TILES. This call takes
        the pairs between piece i of residue r and piece (i + shift) mod `pieces` of residue r + c.
        The base must be odd, and `dim` at least 1, since only a factor makes the padding 0.
        """

    def fold(self, axis: Axis, ledger: Ints, level: int, classes: Ints, sums: Ints, /) -> None:
        """Add rows of class sums to a ledger of 128-bit integers, each stored as (low, high).

        The classes come in couples c, p − c, and each column of `sums` adds up to less than 2^63.
        Its rows are padded to a multiple of 8.
        """

    def score(
        self,
        axis: Axis,
        ledger: Ints,
        singles: Ints,
        diagonal: Ints,
        single_scale: float,
        pair_scale: float,
        out: Floats,
        stop: bytearray,
        /,
    ) -> float:
        """Write F(k) − F(0) for every start k, and return the largest term in any of them."""

    def fill_points(self, columns: Ints, tails: Floats, out: Floats, /) -> None:
        """Write (reversed digits of start + leap·row, plus a tail) / base^digits.

        A row of `columns` is (base, digits, start, leap). A row of `tails` is the tail before
        and after the index passes base^digits.
        """


def add(target: Ints, terms: Ints) -> None:
    """Add `terms` to `target` in place."""
    low = target[:, 0].view(np.uint64)
    low += terms[:, 0].view(np.uint64)
    target[:, 1] += terms[:, 1] + (low < terms[:, 0].view(np.uint64))
