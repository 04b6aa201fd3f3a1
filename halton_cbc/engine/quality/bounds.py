"""The bounds of the paper's Theorems 1 and 2, as natural logarithms so that none overflows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from halton_cbc.engine.arrays import Floats


def hypotheses_met(weights: Sequence[float]) -> bool:
    """Say whether 1 ≥ γ_1 ≥ γ_2 ≥ … > 0."""
    return weights[-1] > 0 and all(a >= b for a, b in pairwise([1.0, *weights]))


def log_bounds(
    theorem: int, n: int, primes: Sequence[int], weights: Sequence[float]
) -> list[float]:
    """Return ln of the theorem's bound on e², for each prefix of the coordinates.

    Theorem 2 is Theorem 1 with the weights doubled in two of its three products.
    """
    p = np.array(primes, dtype=np.float64)
    with np.errstate(divide="ignore"):
        log_weights = np.log(np.array(weights))

        def log_product(coefficients: Floats | float) -> Floats:
            return np.cumsum(np.logaddexp(0, log_weights + np.log(coefficients)))

        first = log_product(theorem * math.log(n) * p * p / np.log(p))
        second = log_product(theorem / 2) + log_product(p / 6)
    logs: list[float] = (np.logaddexp(first, second) - 2 * math.log(n)).tolist()
    return logs
