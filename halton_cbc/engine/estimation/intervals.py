"""An integral and its error bar, from the means over independent replicates."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from halton_cbc.engine.arrays import Floats
from halton_cbc.errors import RangeError


class Interval(NamedTuple):
    """A mean, its standard error, and Student's confidence interval."""

    mean: float
    standard_error: float
    low: float
    high: float


def replicate_means(tables: Sequence[Floats], replicates: int) -> list[list[float]]:
    """Return each column's mean in each replicate. Every table has all the replicates in turn."""
    n = sum(map(len, tables)) // replicates
    sums = np.zeros((tables[0].shape[1], replicates))
    for table in tables:
        # Dividing first cannot overflow, and NumPy sums a contiguous axis in pairs.
        sums += np.divide(table.T, n, order="C").reshape(len(sums), replicates, -1).sum(axis=2)
    means: list[list[float]] = sums.tolist()
    return means


def interval(means: Sequence[float], level: float) -> Interval:
    """Return the interval that holds the replicates' expectation with probability `level`."""
    count = len(means)
    mean = means[0] if min(means) == max(means) else math.fsum(value / count for value in means)
    scale = math.sqrt(count * (count - 1))
    standard_error = math.hypot(*((value - mean) / scale for value in means))
    margin = student_quantile(level, count - 1) * standard_error
    if not math.isfinite(abs(mean) + margin):
        raise RangeError("the interval is outside the range of a double; scale the values down")
    return Interval(mean, standard_error, mean - margin, mean + margin)


@cache
def student_quantile(level: float, freedom: int) -> float:
    """Return the t with P(|T| ≤ t) = level. It is here so that an error bar needs no SciPy."""
    low, high = 0.0, math.pi / 2
    while low < (angle := (low + high) / 2) < high:
        low, high = (angle, high) if _coverage(angle, freedom) < level else (low, angle)
    return math.sqrt(freedom) * math.tan(angle)


def _coverage(angle: float, freedom: int) -> float:
    """Return P(|T| ≤ √freedom · tan(angle)), a finite series for whole degrees of freedom."""
    sine, cosine, odd = math.sin(angle), math.cos(angle), freedom % 2
    steps = np.arange(1 + odd, freedom - 2, 2)
    series = 1 + float(np.cumprod(steps / (steps + 1) * cosine**2).sum())
    if not odd:
        return sine * series
    return (angle + (freedom > 1) * sine * cosine * series) * 2 / math.pi
