"""The worst-case error e of any point set, in the Sobolev space with the paper's kernel (1).

The paper's equation (2) is e² = c − 2·mean(a) + mean(B), where

    c    = Π_j (1 + γ_j/3),
    a_n  = Π_j (1 + γ_j·(1 − x_nj²)/2),
    B_nh = Π_j (1 + γ_j·min(1 − x_nj, 1 − x_hj)).

The three terms are about 1 and e² about 1/N². So c and a are worked in extended precision, from
the same rounded factors as B, and all three are carried as their excess over 1. Small weights
multiply into a separate excess, which 1 + γ would round away. `pair_means` sums B.
"""

import math
import sys
from collections.abc import Iterator, Sequence
from decimal import Decimal, localcontext
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from halton_cbc.kernel.arrays import Factors
from halton_cbc.paper.divided_sums import FactorKind
from halton_cbc.paper.pair_means import LagWeights, Route
from halton_cbc.paper.precision import (
    HEADROOM,
    PRECISE,
    DoubleDouble,
    empty_product,
    excess_products,
)
from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.costs import Cost
from halton_cbc.runtime.errors import RangeError
from halton_cbc.runtime.settings import Settings

_SMALL_WEIGHT = 2.0**-22
"""Below this weight, the factor 1 + γ(1 − x) would keep fewer than 30 bits of x."""
_SMALL_TOTAL = 2.0**-4
"""While the weights add up to less than this, rounding B would cost B − 1 four bits."""


class ErrorTerms(NamedTuple):
    """The terms of (2) for a prefix of the coordinates: c − 1, mean(a) − 1, mean(B) − 1, e²."""

    constant: Decimal
    singles: Decimal
    pairs: Decimal
    weighted_pairs: Decimal
    """The mean of B_nh times the weight of its lag, if lag weights were given."""
    squared_error: Decimal


def error_cost(
    n: int,
    weights: Sequence[float],
    settings: Settings,
    by_dim: bool = True,
    lag_bases: Sequence[int] = (),
) -> Cost:
    """Estimate the cost of `sobolev_terms`, given the bases of its lag weights."""
    return Route.of(n, _rows(weights), by_dim, lag_bases).cost(settings)


def sobolev_terms(
    points: Floats,
    weights: Sequence[float],
    settings: Settings,
    by_dim: bool = False,
    lag_weights: LagWeights | None = None,
) -> list[ErrorTerms]:
    """Return the terms of (2) for every prefix if `by_dim`, else for all coordinates alone.

    `points` has the shape (N, s). Lag weights need `by_dim`.
    A prefix gives the same bits either way, and whatever coordinates follow it.
    """
    n, dim = points.shape
    route = Route.of(n, _rows(weights), by_dim, lag_weights.bases if lag_weights else ())
    factors = _sobolev_factors(points, weights, route.small)
    y = factors.values[:, :n]

    def singles() -> Iterator[DoubleDouble]:
        """Yield a_n − 1 of each prefix, times the empty product."""
        excess, empty = DoubleDouble.of(np.zeros(n)), DoubleDouble.of(factors.empty)
        for row, is_small, weight in zip(y, route.small, weights, strict=True):
            if weight:
                term = mean_factor(row if is_small else row - 1, weight)
                excess = excess.plus(excess.plus(empty).times(term))
            yield excess

    means = route.means(factors, 1, settings, lag_weights)
    first_positive = next((j for j, weight in enumerate(weights) if weight), dim)
    found = []
    with localcontext(PRECISE):
        empty = Decimal(factors.empty)
        for j, (c, a) in enumerate(zip(excess_products(weights, 3), singles(), strict=True)):
            if j not in means:
                continue
            mean_b, weighted = means[j]
            mean_a = a.total() / (empty * n)
            found.append(ErrorTerms(c, mean_a, mean_b, weighted, c - 2 * mean_a + mean_b))  # (2)
            if j >= first_positive:
                check_resolved(found[-1].squared_error, empty, "use larger weights")
    return found


def _rows(weights: Sequence[float]) -> list[FactorKind]:
    """Say what the row of factors holds for each of these weights."""

    def row(weight: float, total: float) -> FactorKind:
        if not weight:
            return FactorKind.ZERO
        return (
            FactorKind.SMALL
            if weight < _SMALL_WEIGHT or total < _SMALL_TOTAL
            else FactorKind.ORDINARY
        )

    return list(map(row, weights, accumulate(weights)))


def _sobolev_factors(points: Floats, weights: Sequence[float], small: bytes) -> Factors:
    """Return y = 1 + γ(1 − x), or y − 1 for the coordinates that are marked small."""
    n, dim = points.shape
    factors = Factors.zeros(n, dim, 1.0)
    y = factors.values[:, :n]
    np.subtract(1, points.T, out=y)
    y *= np.array(weights)[:, None]
    # The products run from the empty one up to 2^top times that, and both ends must fit.
    top = _largest_log2(y, weights)
    if top > 2 * HEADROOM:
        digits = int(top * math.log10(2) - 2 * math.log10(n)) - 1  # The bits of one B_nn / N².
        raise RangeError(
            f"the squared error is above 1e{digits}, outside the range of a double; "
            "use smaller weights or fewer dimensions"
        )
    y += np.where(list(small), 0.0, 1.0)[:, None]
    return factors._replace(empty=empty_product(top))


def mean_factor(z: Floats, weight: float) -> DoubleDouble:
    """Return the mean over t of min(z, γ(1 − t)), which is γ(1 − x²)/2 for z = γ(1 − x)."""
    exact = DoubleDouble.of(z)
    return exact.plus(exact.times(exact.over(weight)).scaled(-0.5))


def _largest_log2(z: Floats, weights: Sequence[float]) -> float:
    """Return log2 of the largest B_nn, or just a bound on it if that is harmless."""
    bound = sum(math.log2(1 + weight) for weight in weights)
    if bound < HEADROOM:
        return bound
    return float(sum((np.log2(1 + row) for row in z), np.zeros(1)).max())


def check_resolved(squared_error: Decimal, empty: Decimal, fix: str) -> None:
    """Refuse an e² so small that its scaled terms have underflowed, and so lost their digits."""
    floor = Decimal(sys.float_info.min) / empty
    if squared_error < floor:
        raise RangeError(
            f"the squared error is below {floor:.0e}, outside the range of a double; {fix}"
        )
