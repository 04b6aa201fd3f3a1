"""How far chance goes: in a mean, in one value's share of the variance, and in evenness."""

import math
from functools import cache
from statistics import NormalDist

import numpy as np

from halton_cbc.kernel.arrays import Floats

_DOMINANT_SHARE = 0.1
"""One value of many may give this share of the variance before it is said to dominate. Without
that guard, 16 of 576 of the fit's intervals miss unwarned."""
_SMALL_SAMPLE_SLACK = 2.0
"""With an exponential tail, the largest of n values lies ln n + Gumbel's variable deviations out.
A small sample may reach ln n plus this."""
_QUASI_RANDOM = 0.25
"""Random columns are further from uniform than this over √rows, but for 3 in 10^8."""
_MOST_DEGREES_OF_FREEDOM = 10_000
"""Past this, Student's quantile falls by less than 0.03%."""


def largest_share(count: int) -> float:
    """Return the share of the variance past which one of `count` values is said to dominate."""
    return max(_DOMINANT_SHARE, (math.log(count) + _SMALL_SAMPLE_SLACK) ** 2 / count)


def distance_from_uniform(rising: Floats) -> float:
    """Return how far sorted values in [0, 1] are, at most, from the midpoints of as many cells."""
    return float(np.abs(rising - (np.arange(len(rising)) + 0.5) / len(rising)).max())


def is_quasi_random(rising: Floats) -> bool:
    """Say whether such values are spread far more evenly than random ones would be."""
    return distance_from_uniform(rising) * math.sqrt(len(rising)) < _QUASI_RANDOM


def chi_square(share: float, freedom: int) -> float:
    """Return about the value that χ² exceeds with this probability, by Wilson and Hilferty."""
    variance = 2 / (9 * freedom)
    return freedom * (1 - variance - NormalDist().inv_cdf(share) * math.sqrt(variance)) ** 3


def student_for(level: float, parts: int) -> float:
    """Return Student's quantile for the mean of so many independent parts."""
    return student_quantile(level, min(parts - 1, _MOST_DEGREES_OF_FREEDOM))


@cache
def student_quantile(level: float, degrees_of_freedom: int) -> float:
    """Return the t with P(|T| ≤ t) = level. It is here so that an error bar needs no SciPy."""
    low, high = 0.0, math.pi / 2
    while low < (angle := (low + high) / 2) < high:
        if _coverage(angle, degrees_of_freedom) < level:
            low = angle
        else:
            high = angle
    return math.sqrt(degrees_of_freedom) * math.tan(angle)


def _coverage(angle: float, degrees_of_freedom: int) -> float:
    """Return P(|T| ≤ √ν·tan(angle)), which is a finite series for whole degrees of freedom ν."""
    if degrees_of_freedom == 1:
        return angle * 2 / math.pi
    sine, cosine, is_even = math.sin(angle), math.cos(angle), degrees_of_freedom % 2 == 0
    steps = np.arange(1 if is_even else 2, degrees_of_freedom - 2, 2)
    series = 1 + float(np.cumprod(steps / (steps + 1) * cosine**2).sum())
    return sine * series if is_even else (angle + sine * cosine * series) * 2 / math.pi
