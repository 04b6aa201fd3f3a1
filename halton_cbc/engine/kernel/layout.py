"""Sizes of the kernel's arrays. They mirror those of the C code, and need no NumPy."""

from __future__ import annotations

from typing import NamedTuple

from halton_cbc.model.padic import digit_count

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
