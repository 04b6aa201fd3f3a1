"""Arrays as the kernel takes them, and sums that give the same bits on every machine.

The sizes and the records mirror those of c/kernel.h.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from halton_cbc.runtime.array_types import Floats, Ints

PADDING = 32
"""The number of zeros that follow the N values in each row of factors."""
BLOCK, LANES = 256, 16
"""The pairs of one lag that are summed in plain doubles, and the running sums that they go to."""
KEPT_STEP = 8
"""A kept diagonal of B is padded to a multiple of this."""
TILE, SUM_LANES = 64, 8
"""The points on each side of a tile of pairs, and the running sums along one side."""
BLOCK_TILE, PIECE_TILES = 8, 127
"""The points of one residue that lie side by side, and the most such tiles in one 63-bit sum."""
CHUNK_POINTS, SUM_BITS = 512, 24
"""The points over which a term of the polish is summed in floats, and the bits after the point that
such a sum keeps."""
BAND = 88
"""The most consecutive lags that `fold_bands` sums before it adds to the ledger."""
LIMB_BITS = 32
"""A class sum that is too long for 63 bits is cut here, into a low and a high limb."""
DOUBLE, WIDE = 8, 16
"""The bytes of a double or an int64, and of a 128-bit integer."""


def ceil_div(a: int, b: int) -> int:
    """Return a / b, rounded up."""
    return (a + b - 1) // b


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


def add_wide(target: Ints, terms: Ints) -> None:
    """Add 128-bit integers in place. Both arrays have the shape (rows, 2), as (low, high)."""
    low, added = target[:, 0].view(np.uint64), terms[:, 0].view(np.uint64)
    low += added
    carries = low < added
    target[:, 1] += terms[:, 1] + carries


def row_stride(n: int) -> int:
    """Return a padded row length of an odd number of cache lines, so that rows do not collide."""
    lines = ceil_div(n + PADDING, 8)
    return 8 * (lines | 1)


class Axis(NamedTuple):
    """The coordinate being searched: x_n = X((leap·n + k) mod base^digits).

    Its ledger holds L and the last level's K, of N entries each, and then K_v and Z_v for each
    other level v. c/ledger.c defines them.
    """

    n: int
    base: int
    digits: int
    leap: int
    inverse_leap: int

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
    tiles, whole = ceil_div(n, TILE), n // TILE
    size = tiles * dim * 2 * TILE * np.dtype(dtype).itemsize // 8
    out = aligned_zeros(size).view(dtype).reshape(tiles, dim, 2, TILE)
    for i, values in enumerate((first, second)):
        out[:whole, :, i] = values[:, : whole * TILE].reshape(dim, whole, TILE).transpose(1, 0, 2)
        out[whole:, :, i, : n % TILE] = values[:, whole * TILE :]
    return out


class Shape(NamedTuple):
    """The coefficients of the polish's κ, as c/energy.h defines it. `b2_b2` multiplies B2·B2."""

    b2_b2: float
    quartic: float
    quadratic: float
    cusp: float
    reach: float


class Products(NamedTuple):
    """Products of orthonormal Legendre polynomials, called terms, as int32 indices into a table.

    Row 0 of the table is the constant 1. Then come the factors: the degrees 1, 2, … of each
    coordinate in turn. Last come the stems, which are products that several terms begin with.
    Each term is one row, its stem, times one factor.
    """

    first_rows: NDArray[np.int32]
    """The row of each coordinate's degree 1, and at the end the row of the first stem."""
    stems: NDArray[np.int32]
    """For each stem, the two earlier rows whose product it is."""
    runs: NDArray[np.int32]
    """For each run of terms that share a stem, that stem's row and the run's end."""
    factors: NDArray[np.int32]
    """For each term, the row of its factor. Within one run, the factors are distinct."""


class Factors(NamedTuple):
    """The factors y_nj = 1 + γ_j(1 − x_nj), of which B_nh = Π_j min(y_nj, y_hj)."""

    values: Floats
    """An array (at least dim, stride). Row j has the N factors of coordinate j, then zeros."""
    dim: int
    stride: int
    n: int
    empty: float
    """The empty product: a power of two that keeps B in the range of a double."""

    @classmethod
    def zeros(cls, n: int, dim: int, empty: float) -> Factors:
        """Make room for `dim` coordinates of `n` points."""
        return cls(aligned_zeros(dim, row_stride(n)), dim, row_stride(n), n, empty)


class Diagonals(NamedTuple):
    """The diagonals B_(n, n+lag) of some lags, which a pass multiplies out or brings up to date."""

    factors: Factors
    lags: Ints
    kept: Floats
    """The stored diagonals, or an empty array if these are not kept."""
    offsets: Ints
    """Where each lag's diagonal starts in `kept`."""
    kept_dim: int
    """The number of coordinates that are already multiplied into `kept`."""
    ceiling: float
    """B is rounded to whole multiples of ulp(ceiling)."""


class Blocks(NamedTuple):
    """Factors in the order of their points' residues modulo a base."""

    values: Floats
    """An array (base, tiles, dim, BLOCK_TILE). Zeros stand for the points past the last."""
    n: int
    dim: int
    base: int
    empty: float

    @classmethod
    def of(cls, factors: Factors, base: int) -> Blocks:
        """Sort the factors by their points' residues modulo `base`."""
        n, dim, tiles = factors.n, factors.dim, ceil_div(factors.n, base * BLOCK_TILE)
        values = aligned_zeros(base, tiles, dim, BLOCK_TILE)
        padded = np.zeros(tiles * BLOCK_TILE * base)
        for j, row in enumerate(factors.values[:dim]):
            padded[:n] = row[:n]
            values[:, :, j] = padded.reshape(tiles, BLOCK_TILE, base).transpose(2, 0, 1)
        return cls(values, n, dim, base, factors.empty)
