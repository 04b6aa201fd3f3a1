"""Each measure's figure for given points, for no points, and for Monte Carlo points.

All are squared, and all take weights, which only the Sobolev measure reads.
"""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

from halton_cbc.engine.arrays import Floats
from halton_cbc.engine.quality.discrepancy import FORMS, discrepancy_squared, power
from halton_cbc.engine.quality.error import l2_star_squared, sobolev_terms
from halton_cbc.model.measures import L2_STAR, SOBOLEV, Measure
from halton_cbc.model.scalars import PRECISE, excess_products
from halton_cbc.settings import Settings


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
