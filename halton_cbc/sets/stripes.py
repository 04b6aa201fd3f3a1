"""The warning that two columns of a set correlate, or run in stripes, and advice that avoids it."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

from halton_cbc.runtime.errors import option
from halton_cbc.runtime.settings import Settings
from halton_cbc.sets.rule import Rule, with_columns

if TYPE_CHECKING:
    from halton_cbc.kernel.arrays import Floats


_FEWEST_POINTS = 16
"""With fewer points, columns of any method correlate by chance."""
HALF_CORRELATED = 0.38
"""The drift L at which 1 − 3L/2 + L²/2 falls to ½."""
_STRONG = 0.55
"""A little above ½, which is what a column has with one of twice its frequency."""
_MOST_VALUES, _MOST_COLUMNS = 2**21, 512
"""How much of a set is made in order to measure its correlations."""
_LEVEL_WEIGHT = 0.1
_POINTS_PER_COORDINATE, _RANDOM_POINTS_PER_COORDINATE = 2, 3
"""With these, leaps and that weight, no two columns were found to correlate strongly. A random set
needs more, since its shifts cannot help."""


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
    pairs = []
    for (f, j), (g, k) in pairwise(frequencies):
        drift = n * (g - f) if n * g > 1 else 0.0
        if drift < 1:
            pairs.append((drift, min(j, k), max(j, k)))
    return sorted(pairs)


def warn_of_stripes(rule: Rule, settings: Settings) -> None:
    """Warn if two columns correlate strongly, or for a set without leaps, if they well may.

    Most sets are cleared by their bases and leaps, without NumPy.
    """
    if not (pairs := close_pairs(rule.n, rule.primes, rule.leaps)):
        return
    drift, first, second = pairs[0]
    if rule.traits.with_leaps or 2 * rule.n > _MOST_VALUES:
        if drift >= HALF_CORRELATED:
            return
        problem = (
            f"{rule.n} points are too few for bases {rule.primes[first]} and "
            f"{rule.primes[second]}, so columns such as {first + 1} and {second + 1} can correlate "
            "strongly"
        )
    else:
        suspects = list(dict.fromkeys(j for _, *pair in pairs for j in pair))
        columns = sorted(suspects[: min(_MOST_COLUMNS, _MOST_VALUES // rule.n)])
        first, second, correlation = strongest_correlation(with_columns(rule, columns).points())
        if correlation < _STRONG:
            return
        problem = (
            f"columns {columns[first] + 1} and {columns[second] + 1} correlate by {correlation:.2f}"
        )
    settings.warn(f"{problem}; {_advice(rule)}")


def _advice(rule: Rule) -> str:
    traits, changes = rule.traits, []
    each = _RANDOM_POINTS_PER_COORDINATE if traits.takes_seed else _POINTS_PER_COORDINATE
    if rule.n < (enough := each * rule.dim):
        changes.append(option("n", enough))
    if set(rule.weights) != {_LEVEL_WEIGHT}:
        changes.append(option("weights", _LEVEL_WEIGHT))
    if not traits.finds_leaps:
        changes.append(option("method", traits.with_leaps or "cbc-leap"))
    return f"use {' and '.join(changes)}" if changes else "take more points"


def strongest_correlation(points: Floats) -> tuple[int, int, float]:
    """Return the two columns of points (rows, s) that correlate most, and the size of that."""
    import numpy as np

    from halton_cbc.runtime.threads import one_blas_thread

    centred = points - points.mean(axis=0)
    lengths = np.linalg.norm(centred, axis=0)
    centred /= np.where(np.ptp(points, axis=0) > 0, lengths, np.inf)
    with one_blas_thread():
        sizes = np.triu(np.abs(centred.T @ centred), 1)
    first, second = divmod(int(sizes.argmax()), len(sizes))
    return first, second, float(sizes[first, second])
