"""Arrays of 128-bit integers, stored as (low, high) pairs of int64."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from halton_cbc.engine.arrays import Ints

Exact: TypeAlias = NDArray[Any]
"""An array of Python integers."""


def to_exact(wide: Ints) -> Exact:
    """Return the values as Python integers."""
    high: Exact = wide[:, 1].astype(object) << 64
    high += wide[:, 0].view(np.uint64).astype(object)
    return high


def from_exact(values: Exact) -> Ints:
    """Return Python integers in the stored form."""
    low = (values & (2**64 - 1)).astype(np.uint64).view(np.int64)
    return np.stack([low, (values >> 64).astype(np.int64)], axis=1)


def add(target: Ints, terms: Ints) -> None:
    """Add `terms` to `target` in place."""
    low = target[:, 0].view(np.uint64)
    low += terms[:, 0].view(np.uint64)
    target[:, 1] += terms[:, 1] + (low < terms[:, 0].view(np.uint64))


def to_limbs(values: Ints) -> Ints:
    """Return three rows of int64 that can be summed over 2^31 arrays without carrying."""
    low = values[:, 0]
    return np.stack([low & (2**32 - 1), (low >> 32) & (2**32 - 1), values[:, 1]])


def from_limbs(limbs: Ints) -> Ints:
    """Carry between summed limbs, and return the stored form."""
    middle = limbs[1] + (limbs[0] >> 32)
    low = (limbs[0] & (2**32 - 1)) | (middle << 32)
    return np.stack([low, limbs[2] + (middle >> 32)], axis=1)
