"""What a study's inputs show: whether they fill their space, and which weights would suit them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from halton_cbc.engine.arrays import Floats
from halton_cbc.engine.estimation.estimator import Fit, learning_rows
from halton_cbc.engine.laws import Functions
from halton_cbc.model.primes import first_primes

_FALSE_ALARM = 1e-4
"""The chance that independent uniform points are called uneven, by each of the tests."""
_PLAIN_CORRELATION = 0.3
_LIGHTEST = 1e-4
_WEIGHT_DIGITS = 3
"""Weights are rounded, so that the fit's last digits seldom change the key of a cached set."""


def uneven_inputs(points: Floats, laws: Sequence[Functions]) -> list[int]:
    """Return the columns of points in the unit cube that are plainly not uniform.

    Such a column has an empty stretch, or its distribution is far from the diagonal by the
    inequality of Dvoretzky, Kiefer and Wolfowitz. An integer may be off by its own step.
    """
    rows, dim = points.shape
    surprise, centres = math.log(2 * dim / _FALSE_ALARM), (np.arange(rows) + 0.5) / rows
    uneven = []
    for j, law in enumerate(laws):
        u, step = np.sort(points[:, j]), 1 / (law.levels or math.inf)
        distance = np.abs(u - centres).max() - step / 2
        gap = np.diff(u, prepend=0, append=1).max() - step
        if distance > math.sqrt(surprise / (2 * rows)) or gap > (surprise + math.log(rows)) / rows:
            uneven.append(j)
    return uneven


def correlated_inputs(points: Floats) -> tuple[int, int, float] | None:
    """Return the two columns that correlate most, and by how much, if they plainly do."""
    rows, dim = points.shape
    if rows > (most := learning_rows(dim)):
        points = points[np.random.default_rng(0).choice(rows, most, replace=False)]
    first, second, correlation = strongest_correlation(points)
    chance = math.sqrt(2 * math.log(dim * dim / _FALSE_ALARM) / len(points))
    return (first, second, correlation) if correlation > max(_PLAIN_CORRELATION, chance) else None


def strongest_correlation(points: Floats) -> tuple[int, int, float]:
    """Return two columns, and the size of their correlation, which no other two exceed."""
    centred = points - points.mean(axis=0)
    lengths = np.linalg.norm(centred, axis=0)
    centred /= np.where(np.ptp(points, axis=0) > 0, lengths, np.inf)
    with threadpool_limits(1, "blas"):
        sizes = np.triu(np.abs(centred.T @ centred), 1)
    first, second = divmod(int(sizes.argmax()), len(sizes))
    return first, second, float(sizes[first, second])


def tuned_weights(fits: Sequence[Fit]) -> tuple[tuple[float, ...], tuple[int, ...]]:
    """Return a weight and a prime for each input. Every output counts equally.

    A weight is the total index plus an equal part of what is unexplained, scaled to a largest of 1.
    The smallest primes go to the heaviest inputs.
    """
    shares = np.mean([fit.total + fit.unexplained / len(fit.total) for fit in fits], axis=0)
    scaled = shares / shares.max() if shares.any() else np.ones_like(shares)
    weights = tuple(float(f"{max(w, _LIGHTEST):.{_WEIGHT_DIGITS}g}") for w in scaled.tolist())
    places = np.argsort(np.argsort(-np.array(weights), kind="stable"))
    primes = first_primes(len(weights))
    return weights, tuple(primes[place] for place in places.tolist())
