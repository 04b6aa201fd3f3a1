"""Means of e² over shifts, in closed form. man/method.md derives them.

The mean over random shifts is the left side of the paper's (3). The mean over the starts of one
step is that of (8), and so at least the e² that Algorithm 1 finds there.
"""

import math
from collections.abc import Sequence
from decimal import Decimal, localcontext

import numpy as np

from halton_cbc.paper.digits import digit_count
from halton_cbc.paper.error import ErrorTerms
from halton_cbc.paper.pair_means import LagWeights
from halton_cbc.paper.points import classify
from halton_cbc.paper.precision import (
    HEADROOM,
    PRECISE,
    DoubleDouble,
    empty_product,
    excess_products,
)
from halton_cbc.runtime.array_types import Ints
from halton_cbc.runtime.costs import Cost
from halton_cbc.runtime.errors import RangeError
from halton_cbc.runtime.limits import WORK_PER_SECOND

_LAG_SECONDS, _COORDINATE_SECONDS = 9e-8, 2.5e-4
_LAGS_AT_ONCE = 2**13
_NO_COORDINATES = ErrorTerms(*[Decimal(0)] * 5)


def mean_distance(lags: Ints, base: int, leap: int = 1) -> DoubleDouble:
    """Return D_p(t) = 2c(p − c)/p^(v+2): the mean of |x_n − x_(n+t)| over the shifts."""
    levels, classes = classify(lags, base)
    classes = classes * leap % base
    spread = DoubleDouble.of(2 * classes).times(DoubleDouble.of(base - classes))
    return spread.over((base**levels).astype(np.float64)).over(base).over(base)


def mean_cost(n: int, dim: int) -> Cost:
    """Estimate the cost of `random_shift_means`."""
    seconds = dim * (n * _LAG_SECONDS + _COORDINATE_SECONDS)
    return Cost("the mean over random shifts", seconds * WORK_PER_SECOND, seconds)


def random_shift_means(
    n: int, primes: Sequence[int], weights: Sequence[float], leaps: Sequence[int]
) -> list[Decimal]:
    """Return the mean of e² over uniform p-adic shifts, for each prefix, in O(sN)."""
    logs = np.cumsum([math.log2(1 + weight / 2) for weight in weights])
    if logs[-1] > 2 * HEADROOM:
        raise RangeError(
            "the mean squared error over random shifts is outside the range of a double; "
            "use smaller weights or fewer dimensions"
        )
    empty = empty_product(logs[-1])
    one, scaled_one = DoubleDouble.of(1.0), DoubleDouble.of(empty)
    totals = [Decimal(0)] * len(primes)
    with localcontext(PRECISE):
        for first in range(0, n, _LAGS_AT_ONCE):
            lags = np.arange(first, min(n, first + _LAGS_AT_ONCE), dtype=np.int64)
            pair_counts = DoubleDouble.of(np.where(lags > 0, 2.0, 1.0) * (n - lags))
            excess = DoubleDouble.of(0.0)
            for j, (base, weight, leap) in enumerate(zip(primes, weights, leaps, strict=True)):
                distance = mean_distance(lags, base, leap)
                term = one.plus(distance.scaled(-1)).times(DoubleDouble.of(weight / 2))
                excess = excess.plus(excess.plus(scaled_one).times(term))
                totals[j] += excess.times(pair_counts).total()
        constants = excess_products(weights, 3)
        return [t / (Decimal(empty) * n * n) - c for t, c in zip(totals, constants, strict=True)]


def next_distances(n: int, primes: Sequence[int]) -> LagWeights:
    """Return the lag weights that `step_means` needs: for each prefix, D of the next base."""
    table = np.zeros((len(primes), n))
    for row, base in zip(table, primes[1:], strict=False):
        row[:] = np.add(*mean_distance(np.arange(n, dtype=np.int64), base))
    return LagWeights(primes[1:], table)


def step_means(
    n: int, primes: Sequence[int], weights: Sequence[float], terms: Sequence[ErrorTerms]
) -> list[Decimal]:
    """Return for each d the mean of e² over all starts of coordinate d, the earlier ones fixed.

    `terms` are those of every prefix, with `next_distances` as the lag weights.
    """
    lags = np.arange(n, dtype=np.int64)
    first = mean_distance(lags, primes[0]).times(DoubleDouble.of(2 * (n - lags))).total()
    means = []
    with localcontext(PRECISE):
        before = [_NO_COORDINATES._replace(weighted_pairs=first / (n * n)), *terms]
        for base, weight, t in zip(primes, weights, before, strict=False):
            mean_square = Decimal(1) / 3 - Decimal(1) / (12 * base ** (2 * digit_count(n, base)))
            added = (
                (1 + t.constant) / 3
                - (1 + t.singles) * (1 - mean_square)
                + (1 + t.pairs - t.weighted_pairs) / 2
            )
            means.append(t.squared_error + Decimal(weight) * added)
    return means
