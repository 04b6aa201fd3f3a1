"""The worst-case error of any point set, as e² = c − 2·mean(a) + mean(B).

The three terms are about 1 and e² about 1/N². So c and a are worked in extended precision, from
the same rounded factors as B, and all three are carried as their excess over 1.

With large weights in many dimensions, B can pass the largest double while e² does not. So every
product starts from an "empty product", a power of two, instead of from 1. Dividing it out of the
sums at the end is exact.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator, Sequence
from decimal import Decimal, localcontext
from functools import partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from halton_cbc import kernel
from halton_cbc.kernel.arrays import Factors, Floats
from halton_cbc.paper.pair_sums import sum_bands
from halton_cbc.paper.precision import PRECISE, Double2, excess_products
from halton_cbc.runtime.errors import RangeError
from halton_cbc.runtime.settings import Settings

_NO_WEIGHTS = np.empty(0)
HEADROOM = 900
"""Scaled products stay within 2^±900 of a double's 2^±1022. Above, that leaves room to add N²
of them; below, for the low parts of extended precision."""
_SMALL_WEIGHT = 2.0**-22
"""Below this, the factor 1 + γ(1 − x) would keep fewer than 30 bits of x."""
_SMALL_TOTAL = 2.0**-4
"""While the weights add up to less, B is so near 1 that rounding it would cost B − 1 four bits."""


class Terms(NamedTuple):
    """For one prefix of the coordinates: c − 1, mean(a) − 1, mean(B) − 1, and e²."""

    constant: Decimal
    singles: Decimal
    pairs: Decimal
    weighted_pairs: Decimal
    """The mean of B_nh · lag_weights[|n − h|], if lag weights were given."""
    squared_error: Decimal


def sobolev_terms(
    points: Floats,
    weights: Sequence[float],
    settings: Settings,
    by_dim: bool = False,
    lag_weights: Floats = _NO_WEIGHTS,
) -> list[Terms]:
    """Return the terms for every prefix if `by_dim`, else for all coordinates alone.

    A prefix gives the same bits either way, and whatever coordinates follow it.
    """
    n, dim = points.shape
    factors, small = _sobolev_factors(points, weights)
    y = factors.values[:, :n]

    def singles() -> Iterator[Double2]:
        excess, empty = Double2.of(np.zeros(n)), Double2.of(factors.empty)
        for row, is_small, weight in zip(y, small, weights, strict=True):
            if weight:
                term = _mean_factor(row if is_small else row - 1, weight)
                excess = excess.plus(excess.plus(empty).times(term))
            yield excess

    sums = _sum_pairs(factors, small, lag_weights, factors.empty, by_dim, settings)
    first_positive, found = _first_positive(weights), []
    with localcontext(PRECISE):
        empty = Decimal(factors.empty)
        for j, (c, a) in enumerate(zip(excess_products(weights, 3), singles(), strict=True)):
            if not by_dim and j < dim - 1:
                continue
            b, weighted = (value / (empty * n * n) for value in sums[j if by_dim else 0])
            if lag_weights.size:
                pair_counts = Double2.of(2.0 * (n - np.arange(n)))
                weighted += pair_counts.times(Double2.of(lag_weights[j])).total() / (n * n)
            mean_a = a.total() / (empty * n)
            found.append(Terms(c, mean_a, b, weighted, c - 2 * mean_a + b))
            if j >= first_positive:
                _check_resolved(found[-1].squared_error, empty, "use larger weights")
    return found


def _sobolev_factors(points: Floats, weights: Sequence[float]) -> tuple[Factors, bytes]:
    """Return y = 1 + γ(1 − x), and flags for the "small" coordinates, whose rows hold y − 1."""
    n, dim = points.shape
    totals = zip(weights, accumulate(weights), strict=True)
    small = bytes(weight < _SMALL_WEIGHT or total < _SMALL_TOTAL for weight, total in totals)
    factors = Factors.zeros(n, dim, 1.0)
    y = factors.values[:, :n]
    np.subtract(1, points.T, out=y)
    y *= np.array(weights)[:, None]
    # The products run from the empty one up to 2^top times that, and both ends must fit.
    top = _largest_log2(y, weights)
    if top > 2 * HEADROOM:
        digits = int(top * math.log10(2) - 2 * math.log10(n)) - 1  # Those of one B_nn / N².
        raise RangeError(
            f"the squared error is above 1e{digits}, outside the range of a double; "
            "use smaller weights or fewer dimensions"
        )
    y += 1.0 - np.frombuffer(small, dtype=np.uint8)[:, None]
    return factors._replace(empty=math.ldexp(1.0, -max(0, int(top) - HEADROOM))), small


def l2_star_squared(points: Floats, settings: Settings, by_dim: bool = False) -> list[Decimal]:
    """Return the squared L2-star discrepancy of every prefix if `by_dim`, else of the whole."""
    n, dim = points.shape
    # Every factor 1 − x is below 1, so the products start at the top of the range.
    factors = Factors.zeros(n, dim, math.ldexp(1.0, HEADROOM))
    y = factors.values[:, :n]
    np.subtract(1, points.T, out=y)
    sums = _sum_pairs(factors, bytes(dim), _NO_WEIGHTS, 0.0, by_dim, settings)
    a, found = Double2.of(factors.empty), []
    with localcontext(PRECISE):
        empty = Decimal(factors.empty)
        for j, row in enumerate(y):
            a = a.times(_mean_factor(row, 1.0))
            if by_dim or j == dim - 1:
                b = sums[j if by_dim else 0][0]
                found.append(Decimal(3) ** -(j + 1) + (b / n - 2 * a.total()) / empty / n)
                _check_resolved(found[-1], empty, "use fewer dimensions")
    return found


def _mean_factor(z: Floats, weight: float) -> Double2:
    """Return the mean over t of min(z, γ(1 − t)), which is γ(1 − x²)/2 for z = γ(1 − x)."""
    exact = Double2.of(z)
    return exact.plus(exact.times(exact.over(weight)).scaled(-0.5))


def _largest_log2(z: Floats, weights: Sequence[float]) -> float:
    """Return log2 of the largest B_nn, or just a bound on it if that is harmless."""
    bound = sum(math.log2(1 + weight) for weight in weights)
    if bound < HEADROOM:
        return bound
    return float(sum((np.log2(1 + row) for row in z), np.zeros(1)).max())


def _first_positive(weights: Sequence[float]) -> int:
    return next((j for j, weight in enumerate(weights) if weight), len(weights))


def _sum_pairs(
    factors: Factors,
    small: bytes,
    lag_weights: Floats,
    floor: float,
    by_dim: bool,
    settings: Settings,
) -> list[tuple[Decimal, Decimal]]:
    band = partial(_band, factors, small, lag_weights, floor, by_dim)
    return sum_bands(band, factors.n, factors.dim, by_dim, settings)


def _band(
    factors: Factors,
    small: bytes,
    lag_weights: Floats,
    floor: float,
    by_dim: bool,
    first: int,
    end: int,
    out: Floats,
    stop: bytearray,
) -> None:
    kernel.load().pair_sums(factors, small, lag_weights, floor, first, end, by_dim, out, stop)


def _check_resolved(squared_error: Decimal, empty: Decimal, fix: str) -> None:
    """Refuse an e² so small that its scaled terms have underflowed, and so lost their digits."""
    floor = Decimal(sys.float_info.min) / empty
    if squared_error < floor:
        raise RangeError(
            f"the squared error is below {floor:.0e}, outside the range of a double; {fix}"
        )
