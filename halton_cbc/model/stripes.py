"""Which columns of a Halton set may run in stripes, from N, the bases and the leaps alone."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

_FEWEST_POINTS = 16
"""With fewer points, columns of any method correlate by chance."""
HALF_CORRELATED = 0.38
"""The drift L at which 1 − 3L/2 + L²/2 falls to ½."""


def close_pairs(
    n: int, primes: Sequence[int], leaps: Sequence[int]
) -> list[tuple[float, int, int]]:
    """Return (drift, column, column) for columns that drift apart by less than a period.

    To its first digit, a column is a sawtooth of frequency a/p, or the mirror image of one of
    frequency 1 − a/p. Over n points, two of them drift apart by L periods: n times the difference
    of their frequencies. With the worst shifts their correlation is 1 − 3L/2 + L²/2. If neither
    period ends within n points, both columns are plain ramps. The least drift comes first.
    """
    if n < _FEWEST_POINTS:
        return []
    frequencies = sorted(
        (min(a, p - a) / p, j) for j, (p, a) in enumerate(zip(primes, leaps, strict=True))
    )
    pairs = (
        (n * (g - f) if n * g > 1 else 0.0, *sorted((j, k)))
        for (f, j), (g, k) in pairwise(frequencies)
    )
    return sorted((drift, int(j), int(k)) for drift, j, k in pairs if drift < 1)
