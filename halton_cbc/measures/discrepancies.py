"""The centered, wrap-around and mixture discrepancies, squared, as SciPy defines them.

Each is c^s − 2·mean(Π single(x_nj)) + mean(Π pair(x_nj, x_hj)). With z = |x − ½| and d = |x − y|,
every pair factor is own(x) + own(y) + d·(linear + square·d), so one kernel serves all three.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from halton_cbc import kernel
from halton_cbc.kernel.arrays import Floats, tiled
from halton_cbc.measures import L2_STAR, SOBOLEV, Measure
from halton_cbc.paper.error import HEADROOM, l2_star_squared, sobolev_terms
from halton_cbc.paper.pair_sums import sum_bands
from halton_cbc.paper.precision import PRECISE, Double2, excess_products
from halton_cbc.runtime.errors import RangeError
from halton_cbc.runtime.settings import Settings


class Form(NamedTuple):
    """The coefficients of one discrepancy."""

    constant: Fraction
    single: tuple[int, int, int]
    """Twelve times the coefficients of 1, z and z²."""
    own: tuple[float, float]
    """The coefficients of 1 and z."""
    linear: float
    square: float

    @property
    def diagonal(self) -> Fraction:
        """The mean over x of pair(x, x)."""
        return 2 * Fraction(self.own[0]) + Fraction(self.own[1]) / 2


FORMS = {
    "centered": Form(Fraction(13, 12), (12, 6, -6), (0.5, 0.5), -0.5, 0.0),
    "wrap-around": Form(Fraction(4, 3), (16, 0, 0), (0.75, 0.0), -1.0, 1.0),
    "mixture": Form(Fraction(19, 12), (20, -3, -3), (0.9375, -0.25), -0.75, 0.5),
}


def power(base: Fraction, exponent: int) -> Decimal:
    """Return a fraction's power to 50 digits."""
    return PRECISE.power(PRECISE.divide(base.numerator, base.denominator), exponent)


def discrepancy_squared(
    points: Floats, form: Form, settings: Settings, by_dim: bool
) -> list[Decimal]:
    """Return the squared discrepancy of every prefix if `by_dim`, else of the whole."""
    n, dim = points.shape
    z = np.abs(points.T - 0.5)
    own = form.own[0] + form.own[1] * z
    # The products are scaled as in error.py. None is above that of some point with itself.
    top = float(np.log2(2 * own).sum(axis=0).max())
    if top > 2 * HEADROOM:
        raise RangeError("the discrepancy is outside the range of a double; use fewer dimensions")
    empty = math.ldexp(1.0, -max(0, int(top) - HEADROOM))
    band = partial(_distance_band, tiled(points.T, own, np.float64), n, form, empty, by_dim)
    sums = sum_bands(band, n, dim, by_dim, settings)
    singles, found = Double2.of(empty), []
    with localcontext(PRECISE):
        for j, row in enumerate(z):
            first, second, third = form.single
            singles = singles.times(Double2.of(first + row * (second + third * row)).over(12))
            if by_dim or j == dim - 1:
                pairs = sums[j if by_dim else 0][0]
                excess = (pairs / n - 2 * singles.total()) / Decimal(empty) / n
                found.append(power(form.constant, j + 1) + excess)
    return found


def _distance_band(
    points: Floats,
    n: int,
    form: Form,
    empty: float,
    by_dim: bool,
    first: int,
    end: int,
    out: Floats,
    stop: bytearray,
) -> None:
    shape = (form.linear, form.square, empty)
    kernel.load().distance_sums(points, n, *shape, first, end, by_dim, out, stop)


def measure_squared(
    points: Floats, measure: Measure, weights: Sequence[float], settings: Settings, by_dim: bool
) -> list[Decimal]:
    """Return the figure for every prefix of the coordinates if `by_dim`, else for the whole."""
    if measure == SOBOLEV:
        return [t.squared_error for t in sobolev_terms(points, weights, settings, by_dim)]
    if measure == L2_STAR:
        return l2_star_squared(points, settings, by_dim)
    return discrepancy_squared(points, FORMS[measure.name], settings, by_dim)


def initial_squared(measure: Measure, weights: Sequence[float]) -> Decimal:
    """Return the figure for no points at all."""
    if measure == SOBOLEV:
        return PRECISE.add(1, list(excess_products(weights, 3))[-1])
    constant = Fraction(1, 3) if measure == L2_STAR else FORMS[measure.name].constant
    return power(constant, len(weights))


def monte_carlo_mean(n: int, measure: Measure, weights: Sequence[float]) -> Decimal:
    """Return the figure's mean over n independent uniform points: only pairs (n, n) add to it."""
    if measure == SOBOLEV:
        diagonal, constant = (list(excess_products(weights, divisor))[-1] for divisor in (2, 3))
    else:
        factor = Fraction(1, 2) if measure == L2_STAR else FORMS[measure.name].diagonal
        diagonal, constant = power(factor, len(weights)), initial_squared(measure, weights)
    return PRECISE.divide(PRECISE.subtract(diagonal, constant), n)
