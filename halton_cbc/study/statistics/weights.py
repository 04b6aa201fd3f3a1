"""Coordinate weights and bases that suit a model, from its Sobol' indices."""

from collections.abc import Sequence

import numpy as np

from halton_cbc.paper.primes import first_primes
from halton_cbc.study.statistics.fit_summary import FitSummary

_MIN_WEIGHT = 1e-4
_WEIGHT_DIGITS = 3
"""Weights are rounded, so that the fit's last digits seldom change the key of a cached set."""


def suggested_weights(fits: Sequence[FitSummary]) -> tuple[tuple[float, ...], tuple[int, ...]]:
    """Return a weight and a prime for each input. Every output counts equally.

    A weight is the total index plus an equal part of what is unexplained, scaled to a largest of 1.
    The smallest primes go to the heaviest inputs.
    """
    dim = len(fits[0].totals)
    shares = np.mean([fit.totals + fit.unexplained / dim for fit in fits], axis=0)
    scaled = shares / shares.max() if shares.any() else np.ones_like(shares)
    weights = tuple(float(f"{max(w, _MIN_WEIGHT):.{_WEIGHT_DIGITS}g}") for w in scaled.tolist())
    places = np.argsort(np.argsort(-np.array(weights), kind="stable"))
    primes = first_primes(len(weights))
    return weights, tuple(primes[place] for place in places.tolist())
