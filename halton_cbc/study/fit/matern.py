"""The kernel of the Gaussian process: a Matérn function of the distance between mapped inputs.

An input's *feature* is its polynomial of degree 1, which has the mean 0 and the variance 1. A
choice has its first few contrasts as features. With features x, a matrix A and d = |(x − x′)·A|,

    K(x, x′) = M_9/2(d) + roughness·M_3/2(d).

A's diagonal gives each feature a length. Its other entries turn the axes, so that a model which
depends on a few combinations of its inputs costs only a few dimensions. M_9/2 follows a smooth
model, and M_3/2 its kinks. See C. E. Rasmussen and C. K. I. Williams, "Gaussian Processes for
Machine Learning" (2006), sections 4.2 and 5.1.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from halton_cbc.runtime.array_types import Floats
from halton_cbc.study.fit.families import Basis, Contrasts, Family
from halton_cbc.study.fit.likelihood import JITTER

_MAX_CONTRASTS = 4
_PAIRS_AT_ONCE, _COLUMNS_AT_ONCE = 2**14, 256
"""The size of a block of K that still fits in the processor's cache."""

# Each function of d is e^−d times a polynomial. These are its coefficients, the highest first.
SMOOTH = np.array([1 / 105, 2 / 21, 3 / 7, 1, 1])
"""M_9/2."""
ROUGH = np.array([0, 0, 0, 1, 1])
"""M_3/2."""
SMOOTH_SLOPE, ROUGH_SLOPE = np.array([1, 6, 15, 15]) / 105, np.array([0, 0, 0, 1])
"""−M′(d)/d, for each of the two."""


def features(basis: Basis, families: Sequence[Family]) -> Floats:
    """Return the features at the basis's points, of shape (rows, features)."""
    rows = [
        basis.row(j, family, d + 1)
        for j, family in enumerate(families)
        for d in range(min(family.degree, _MAX_CONTRASTS if isinstance(family, Contrasts) else 1))
    ]
    return np.array(rows).T


def distances(sites: Floats) -> Floats:
    """Return the distance between each two rows."""
    return _from_products(_left_factor(sites) @ _right_factor(sites))


def _left_factor(a: Floats) -> Floats:
    return np.column_stack([a, np.square(a).sum(axis=1), np.ones(len(a))])


def _right_factor(b: Floats) -> Floats:
    return np.vstack([-2 * b.T, np.ones(len(b)), np.square(b).sum(axis=1)])


def _from_products(squares: Floats) -> Floats:
    """Return distances in place of their squares, which rounding may have made negative."""
    return np.sqrt(np.abs(squares, out=squares), out=squares)


def _blocks(count: int, size: int) -> list[slice]:
    return [slice(start, start + size) for start in range(0, count, size)]


def damped(coefficients: Floats, d: Floats, decay: Floats) -> Floats:
    """Return a polynomial of d times `decay`. It works in place, which `polyval` does not."""
    values: Floats = coefficients[0] * d
    for coefficient in coefficients[1:-1]:
        values += coefficient
        values *= d
    values += coefficients[-1]
    values *= decay
    return values


class Kernel(NamedTuple):
    """K, with the variance of the noise. Its methods take *sites*: points x·A."""

    families: Sequence[Family]
    matrix: Floats
    roughness: float
    noise: float

    def sites(self, basis: Basis) -> Floats:
        """Return the sites of the basis's points, of shape (rows, features)."""
        return features(basis, self.families) @ self.matrix

    def at(self, d: Floats, decay: Floats | None = None) -> Floats:
        """Return K at the distances d. `decay` is e^−d, if that is known."""
        return damped(SMOOTH + self.roughness * ROUGH, d, np.exp(-d) if decay is None else decay)

    def times(self, a: Floats, b: Floats, weights: Floats) -> Floats:
        """Return K(a, b) @ weights, without ever holding all of K."""
        left, total = _left_factor(a), np.zeros((len(a), *weights.shape[1:]))
        for columns in _blocks(len(b), _COLUMNS_AT_ONCE):
            right = _right_factor(b[columns])
            for rows in _blocks(len(a), _PAIRS_AT_ONCE // right.shape[1]):
                total[rows] += self.at(_from_products(left[rows] @ right)) @ weights[columns]
        return total

    def root(self, d: Floats, decay: Floats | None = None) -> Floats:
        """Return the lower Cholesky factor of K plus the noise, given the runs' distances d."""
        from scipy.linalg import cholesky

        noisy = self.at(d, decay)
        np.fill_diagonal(noisy, (1 + self.roughness) * (1 + JITTER) + self.noise)
        root: Floats = cholesky(noisy.T, lower=True, overwrite_a=True, check_finite=False)
        return root
