"""The last stage of the polish over pairs: small moves that cancel some second-order moments.

The descent leaves two faults. Centring disturbs the moments between the leading coordinates, by
about as much as scrambled Sobol' points err in them. And the energy's pairs (n, n) favour points
that are not far out in several coordinates at once, which biases radial functions.

Each round measures those moments on the centred points, and moves the uncentred ones by a damped
Newton step. So few points change cells, and the centring's own error is corrected with the rest.
Points are (s, N) arrays.
"""

from __future__ import annotations

import math
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from halton_cbc.kernel.arrays import dot, ordered_sum
from halton_cbc.polishing.cells import cells_of
from halton_cbc.runtime.array_types import Floats, Ints

_ROUNDS, _DAMPING = 16, 0.6
"""The share of a step that is taken falls from this to 0, or points would go on swapping cells."""
_MIN_POINTS = 32
"""Smaller sets are not settled, since one point's change of cell is larger than their faults."""
_MAX_LEADING, _POINTS_PER_MOMENT = 8, 4
_TAIL = 0.003
"""With this offset, (x(1 − x) + _TAIL)^(−1/4) has about the shape of a squared normal quantile."""
_RIDGE = 0.01
"""A ridge that keeps the step short where two radial moments nearly repeat each other."""


class Feature(NamedTuple):
    """A function of one coordinate, with mean 0 and variance 1, at the cells' centres."""

    values: Floats
    slopes: Floats

    @classmethod
    def of(cls, values: Floats, slopes: Floats) -> Feature:
        """Standardise a function."""
        values = values - ordered_sum(values) / len(values)
        deviation = math.sqrt(dot(values, values) / len(values))
        return cls(values / deviation, slopes / deviation)


def settled(x: Floats, weights: Floats) -> Floats:
    """Return points whose centred form has smaller moments. There are two or more coordinates."""
    n = x.shape[1]
    if n < _MIN_POINTS:
        return x
    t = (np.arange(n, dtype=np.int64) + 0.5) / n - 0.5
    inside = 0.25 - t * t
    tail = 1 / np.sqrt(np.sqrt(inside + _TAIL))
    legendre = [
        Feature.of(t, np.ones(n)),
        Feature.of(t * t, 2 * t),
        Feature.of(t * (t * t - 0.15), 3 * t * t - 0.15),
    ]
    radial = [legendre[1], Feature.of(tail, t * tail / (2 * (inside + _TAIL)))]
    # Each pair of leading coordinates has 9 moments.
    count = max(k for k in range(_MAX_LEADING + 1) if math.comb(k, 2) * 9 * _POINTS_PER_MOMENT <= n)
    leading = np.argsort(-weights, kind="stable")[:count].tolist()
    mobility = 1 / np.sqrt(weights)  # A light coordinate can move further for the same harm.
    for left in range(_ROUNDS, 0, -1):
        cells = cells_of(x)
        # A point near a wall has little room, and the tail's slope there holds only briefly.
        step = _radial_step(cells, radial, weights, mobility[:, None] * inside[cells])
        step += _pair_step(cells, legendre, leading, mobility)
        x = x - _DAMPING * left / _ROUNDS * step
    return x


def _pair_step(
    cells: Ints, features: list[Feature], leading: list[int], mobility: Floats
) -> Floats:
    """Return the step that cancels mean(P_a(x_j)·P_b(x_l)), taking each moment on its own."""
    n, degrees = cells.shape[1], range(len(features))
    stiffness = [dot(f.slopes, f.slopes) / n for f in features]
    values = {(j, a): features[a].values[cells[j]] for j in leading for a in degrees}
    pulls = {key: np.zeros(n) for key in values}
    for (j, k), a, b in product(combinations(leading, 2), degrees, degrees):
        moment = dot(values[j, a], values[k, b]) / n
        share = moment / (mobility[j] * stiffness[a] + mobility[k] * stiffness[b])
        pulls[j, a] += share * values[k, b]
        pulls[k, b] += share * values[j, a]
    step = np.zeros(cells.shape)
    for (j, a), pull in pulls.items():
        step[j] += mobility[j] * pull * features[a].slopes[cells[j]]
    return step


def _radial_step(cells: Ints, features: list[Feature], weights: Floats, mobility: Floats) -> Floats:
    """Return the shortest step that cancels Σ_n Σ_{j<l} w_j w_l f(x_nj) f(x_nl).

    That is for each feature f, and for w = 1, √g and g, as the integrand's own weights are unknown.
    """
    moments, gradients = [], []
    for feature in features:
        values, slopes = feature.values[cells], feature.slopes[cells]
        for w in (np.ones_like(weights), np.sqrt(weights), weights):
            terms = w[:, None] * values
            others = ordered_sum(terms) - terms
            moments.append(dot(terms, others) / 2)
            gradients.append(others * w[:, None] * slopes)
    directions = [mobility * gradient for gradient in gradients]
    gram = [[dot(a, b) for b in directions[: i + 1]] for i, a in enumerate(gradients)]
    step = np.zeros(cells.shape)
    for share, direction in zip(_solve(gram, moments), directions, strict=True):
        step += share * direction
    return step


def _solve(lower: list[list[float]], right: list[float]) -> list[float]:
    """Solve a symmetric system from its lower triangle, with a ridge. LAPACK's bits vary."""
    size = range(len(right))
    rows = [[lower[max(i, j)][min(i, j)] for j in size] + [right[i]] for i in size]
    for i in size:
        rows[i][i] *= 1 + _RIDGE
    for i, j in product(size, size):  # Gauss-Jordan elimination
        if i != j and rows[i][i]:
            ratio = rows[j][i] / rows[i][i]
            rows[j] = [a - ratio * b for a, b in zip(rows[j], rows[i], strict=True)]
    return [rows[i][-1] / rows[i][i] if rows[i][i] else 0.0 for i in size]
