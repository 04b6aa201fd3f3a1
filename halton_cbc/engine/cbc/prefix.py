"""The coordinates that are already fixed, in the form that the next step needs."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from halton_cbc.engine import kernel
from halton_cbc.engine.arrays import Floats, Ints
from halton_cbc.engine.kernel.interface import Factors
from halton_cbc.engine.kernel.layout import Axis

EMPTY = 2.0**-256
"""The empty product. a, B and the scores carry this factor, so that they overflow only long
after e² does."""


class Rounded(NamedTuple):
    """Values as whole multiples of a power of two."""

    whole: Ints
    quantum: float

    @classmethod
    def of(cls, values: Floats, bits: int) -> Rounded:
        """Round so that the largest value has `bits` bits."""
        quantum = math.ldexp(1.0, math.frexp(values.max())[1] - bits)
        return cls(np.rint(values / quantum).astype(np.int64), quantum)


class Prefix:
    """y_nj for each fixed coordinate j, and the products a_n and B_nn."""

    def __init__(self, n: int, dim: int) -> None:
        self.factors = Factors.zeros(n, dim, EMPTY)._replace(dim=0)
        self._singles = np.full(n, EMPTY)
        self._diagonal = np.full(n, EMPTY)

    def append(self, axis: Axis, start: int, weight: float) -> None:
        """Fix the next coordinate."""
        x = np.empty(axis.n)
        column = np.array([[axis.base, axis.digits, start, axis.leap]], dtype=np.int64)
        kernel.load().fill_points(column, np.full((1, 2), 0.5), x[:, None])
        y = self.factors.values[self.factors.dim, : axis.n]
        y[:] = 1 + weight * (1 - x)
        with np.errstate(over="ignore"):
            self._singles *= 1 + weight * ((1 - x * x) / 2)
            self._diagonal *= y
        self.factors = self.factors._replace(dim=self.factors.dim + 1)

    def overflows(self) -> bool:
        """Say whether one B_nn / N² alone is beyond a double, whatever N ≤ 2^28 is."""
        return bool(self._diagonal.max() > math.ldexp(EMPTY, 1100))

    def rounded(self, axis: Axis) -> tuple[Rounded, Rounded]:
        """Return a_n and B_nn, with as many bits as let this coordinate's sums fit in 128."""
        n_bits, size_bits = axis.n.bit_length(), axis.size.bit_length()
        singles = Rounded.of(self._singles, min(53, 126 - n_bits - 2 * size_bits))
        return singles, Rounded.of(self._diagonal, min(52, 125 - 2 * n_bits - size_bits))
