"""The engine's array types, and sums that give the same bits on every machine."""

from __future__ import annotations

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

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
