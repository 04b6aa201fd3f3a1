"""Each measure's squared value: for given points, for no points, and for Monte Carlo points.

The discrepancies are those of `scipy.stats.qmc.discrepancy`. The L2-star's formula is from T. T.
Warnock, "Computational investigations of low discrepancy point sets" (1972). For the centered,
wrap-around and mixture discrepancies, see Y.-D. Zhou and others, "Mixture discrepancy for
quasi-random point sets", J. Complexity 29 (2013).

Points have the shape (N, s). Of all the measures, only the paper's reads the weights.
"""

import math
from collections.abc import Sequence
from decimal import Decimal, localcontext
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from halton_cbc.kernel.arrays import Factors, tiled
from halton_cbc.measures import L2_STAR, SOBOLEV, Measure
from halton_cbc.paper.divided_sums import FactorKind
from halton_cbc.paper.error import check_resolved, error_cost, mean_factor, sobolev_terms
from halton_cbc.paper.pair_means import Route
from halton_cbc.paper.pair_sums import pass_cost, sum_over_pairs
from halton_cbc.paper.precision import (
    HEADROOM,
    PRECISE,
    DoubleDouble,
    empty_product,
    excess_products,
    fits,
)
from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.costs import Cost
from halton_cbc.runtime.errors import RangeError
from halton_cbc.runtime.settings import Settings


class Form(NamedTuple):
    """The coefficients of a discrepancy c^s − 2·mean(Π single(x_nj)) + mean(Π pair(x_nj, x_hj)).

    With z = |x − ½| and d = |x − y|, pair(x, y) is half(x) + half(y) + d·(linear + square·d).
    """

    constant: Fraction
    single: tuple[int, int, int]
    """Twelve times the coefficients of 1, z and z² in single(x)."""
    half: tuple[float, float]
    """The coefficients of 1 and z in half(x)."""
    linear: float
    square: float

    @property
    def diagonal(self) -> Fraction:
        """The mean over x of pair(x, x)."""
        return 2 * Fraction(self.half[0]) + Fraction(self.half[1]) / 2


_FORMS = {
    "centered": Form(Fraction(13, 12), (12, 6, -6), (0.5, 0.5), -0.5, 0.0),
    "wrap-around": Form(Fraction(4, 3), (16, 0, 0), (0.75, 0.0), -1.0, 1.0),
    "mixture": Form(Fraction(19, 12), (20, -3, -3), (0.9375, -0.25), -0.75, 0.5),
}


def _power(base: Fraction, exponent: int) -> Decimal:
    """Return a fraction's power to 50 digits."""
    return PRECISE.power(PRECISE.divide(base.numerator, base.denominator), exponent)


def _discrepancy_squared(
    points: Floats, form: Form, settings: Settings, by_dim: bool
) -> list[Decimal]:
    """Return the squared discrepancy of every prefix if `by_dim`, else of the whole."""
    n, dim = points.shape
    z = np.abs(points.T - 0.5)
    half = form.half[0] + form.half[1] * z
    # No pair's product is above that of some point with itself.
    top = float(np.log2(2 * half).sum(axis=0).max())
    if top > 2 * HEADROOM:
        raise RangeError("the discrepancy is outside the range of a double; use fewer dimensions")
    empty = empty_product(top)
    arguments = (tiled(points.T, half, np.float64), n, form.linear, form.square, empty)
    sums = sum_over_pairs("distance_sums", arguments, n, dim, dim if by_dim else 1, settings)
    singles, found = DoubleDouble.of(empty), []
    with localcontext(PRECISE):
        for j, row in enumerate(z):
            first, second, third = form.single
            singles = singles.times(DoubleDouble.of(first + row * (second + third * row)).over(12))
            if j in sums:
                pairs, _ = sums[j]
                excess = (pairs / n - 2 * singles.total()) / Decimal(empty) / n
                found.append(_power(form.constant, j + 1) + excess)
    return found


def _l2_star_route(n: int, dim: int, by_dim: bool) -> Route:
    return Route.of(n, [FactorKind.ORDINARY] * dim, by_dim)


def _l2_star_squared(points: Floats, settings: Settings, by_dim: bool) -> list[Decimal]:
    """Return the squared L2-star discrepancy of every prefix if `by_dim`, else of the whole."""
    n, dim = points.shape
    # Every factor 1 − x is below 1, so the products start at the top of the range.
    factors = Factors.zeros(n, dim, math.ldexp(1.0, HEADROOM))
    y = factors.values[:, :n]
    np.subtract(1, points.T, out=y)
    means = _l2_star_route(n, dim, by_dim).means(factors, 0, settings)
    a, found = DoubleDouble.of(factors.empty), []
    with localcontext(PRECISE):
        empty = Decimal(factors.empty)
        for j, row in enumerate(y):
            a = a.times(mean_factor(row, 1.0))
            if j in means:
                found.append(Decimal(3) ** -(j + 1) - 2 * a.total() / empty / n + means[j].plain)
                check_resolved(found[-1], empty, "use fewer dimensions")
    return found


def measure_cost(
    n: int, measure: Measure, weights: Sequence[float], settings: Settings, by_dim: bool
) -> Cost:
    """Estimate the cost of `measure_squared`."""
    if measure == SOBOLEV:
        return error_cost(n, weights, settings, by_dim)
    if measure == L2_STAR:
        return _l2_star_route(n, len(weights), by_dim).cost(settings)
    return pass_cost(n, len(weights), len(weights) if by_dim else 1, settings)


def measure_squared(
    points: Floats, measure: Measure, weights: Sequence[float], settings: Settings, by_dim: bool
) -> list[Decimal]:
    """Return the squared measure of every prefix if `by_dim`, or else of all the coordinates."""
    if measure == SOBOLEV:
        return [t.squared_error for t in sobolev_terms(points, weights, settings, by_dim)]
    if measure == L2_STAR:
        return _l2_star_squared(points, settings, by_dim)
    return _discrepancy_squared(points, _FORMS[measure.name], settings, by_dim)


def initial_squared(measure: Measure, weights: Sequence[float]) -> Decimal:
    """Return the squared measure of no points at all."""
    if measure == SOBOLEV:
        return PRECISE.add(1, list(excess_products(weights, 3))[-1])
    constant = Fraction(1, 3) if measure == L2_STAR else _FORMS[measure.name].constant
    return _power(constant, len(weights))


def initial_error(measure: Measure, weights: Sequence[float]) -> float | None:
    """Return the measure of no points at all, or None if a double cannot hold it."""
    error = PRECISE.sqrt(initial_squared(measure, weights))
    return float(error) if fits(error) else None


def monte_carlo_mean(n: int, measure: Measure, weights: Sequence[float]) -> Decimal:
    """Return the squared measure's mean for n random points. Only pairs (n, n) add to it."""
    if measure == SOBOLEV:
        diagonal, constant = (list(excess_products(weights, divisor))[-1] for divisor in (2, 3))
    else:
        factor = Fraction(1, 2) if measure == L2_STAR else _FORMS[measure.name].diagonal
        diagonal, constant = _power(factor, len(weights)), initial_squared(measure, weights)
    return PRECISE.divide(PRECISE.subtract(diagonal, constant), n)
