"""Critical values: how far chance alone moves a mean, a share of the variance or a sample."""

import math
from functools import cache
from statistics import NormalDist

import numpy as np

from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.elementary import arctan

_DOMINANT_SHARE = 0.1
"""The share of the variance that one value of a large sample may give before it dominates."""
_SMALL_SAMPLE_SLACK = 2.0
"""A small sample's largest value may lie ln n plus this many standard deviations out. With an
exponential tail, it lies ln n plus a Gumbel variable out."""
_QUASI_RANDOM = 0.25
"""A column is quasi-random if its distance from uniform is below this over √rows. Only 3 random
columns in 10^8 come so close."""
_MAX_DEGREES_OF_FREEDOM = 10_000
"""With more degrees of freedom, Student's quantile falls by less than 0.03%."""


def dominant_share(count: int) -> float:
    """Return the share of the variance past which one of `count` values is said to dominate."""
    return max(_DOMINANT_SHARE, (math.log(count) + _SMALL_SAMPLE_SLACK) ** 2 / count)


def distance_from_uniform(sorted_values: Floats) -> float:
    """Return the largest distance of n sorted values in [0, 1] from the midpoints of n cells."""
    return float(
        np.abs(sorted_values - (np.arange(len(sorted_values)) + 0.5) / len(sorted_values)).max()
    )


def is_quasi_random(sorted_values: Floats) -> bool:
    """Say whether sorted values in [0, 1] are far more evenly spread than random ones."""
    return distance_from_uniform(sorted_values) * math.sqrt(len(sorted_values)) < _QUASI_RANDOM


def chi_square_critical(alpha: float, degrees_of_freedom: int) -> float:
    """Return the value that χ² exceeds with probability `alpha`, by Wilson and Hilferty."""
    variance = 2 / (9 * degrees_of_freedom)
    return (
        degrees_of_freedom * (1 - variance - NormalDist().inv_cdf(alpha) * math.sqrt(variance)) ** 3
    )


def t_critical(level: float, count: int) -> float:
    """Return Student's two-sided critical value for the mean of `count` independent values."""
    return student_quantile(level, min(count - 1, _MAX_DEGREES_OF_FREEDOM))


@cache
def student_quantile(level: float, degrees_of_freedom: int) -> float:
    """Return the t with P(|T| ≤ t) = level. It is computed here so that SciPy stays optional."""
    low, high = 0.0, 1 / (1 - level)  # That is above the quantile for one degree of freedom.
    while low < (t := (low + high) / 2) < high:
        if _coverage(t, degrees_of_freedom) < level:
            low = t
        else:
            high = t
    return t


def _coverage(t: float, degrees_of_freedom: int) -> float:
    """Return P(|T| ≤ t). For whole degrees of freedom ν it is a finite series in arctan(t/√ν)."""
    tangent = t / math.sqrt(degrees_of_freedom)
    if degrees_of_freedom == 1:
        return arctan(tangent) * 2 / math.pi
    squared_cosine, is_even = 1 / (1 + tangent * tangent), degrees_of_freedom % 2 == 0
    steps = np.arange(1 if is_even else 2, degrees_of_freedom - 2, 2)
    series = 1 + float(np.cumprod(steps / (steps + 1) * squared_cosine).sum())
    if is_even:
        return tangent * math.sqrt(squared_cosine) * series
    return (arctan(tangent) + tangent * squared_cosine * series) * 2 / math.pi
