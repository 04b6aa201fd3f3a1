"""Columns that correlate, or run in stripes: the default that avoids them, and the warning."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING

from halton_cbc.runtime.errors import option
from halton_cbc.runtime.settings import Settings
from halton_cbc.sets.construction import Construction, Problem
from halton_cbc.sets.methods import OWN_SHIFT, PAIRS
from halton_cbc.sets.rule import Rule, with_columns

if TYPE_CHECKING:
    from halton_cbc.runtime.array_types import Floats


_MIN_POINTS, _FEW_DIMENSIONS = 16, 5
"""With fewer than `_MIN_POINTS` points, the columns of any method correlate by chance. In up to
`_FEW_DIMENSIONS` dimensions such a set is a textbook example, and gets no warning."""
HALF_CORRELATED = 0.38
"""The drift L at which 1 − 3L/2 + L²/2 falls to ½."""
_STRONG = 0.55
"""A strong correlation. It is a little above the ½ between a column and one of twice its
frequency."""
_STRONG_DEVIATIONS = 4
"""The sum of all correlations is strong if it is this many standard deviations from 0."""
_MAX_VALUES, _MAX_COLUMNS = 2**21, 512
"""Limits on how much of a set is generated in order to measure its largest correlation."""
_RANDOM_POINTS_PER_COORDINATE = 3
"""The points per coordinate that keep random-leap with the weights 1/s from correlating
strongly."""


def flaw_of_bases(n: int, primes: Sequence[int], leaps: Sequence[int] = ()) -> str | None:
    """Return why n points in these bases may correlate strongly whatever their shifts, or None.

    This rule alone decides whether the paper's method is the default.
    """
    if n == 1 or (n < _MIN_POINTS and len(primes) <= _FEW_DIMENSIONS):
        return None
    too_few = f"{n} points are too few for"
    pairs = close_pairs(n, primes, leaps or [1] * len(primes))
    if pairs and pairs[0][0] < HALF_CORRELATED:
        _, j, k = pairs[0]
        return (
            f"{too_few} bases {primes[j]} and {primes[k]}, so columns such as {j + 1} and {k + 1} "
            "can correlate strongly"
        )
    if not leaps and (base := max(primes)) >= 2 * n:
        return f"{too_few} base {base}, so column {primes.index(base) + 1} misses most of its range"
    return None


def made_sound(problem: Problem, settings: Settings) -> Problem:
    """Replace a default method by a better one, if its columns could correlate at this size."""
    better = problem.traits.if_striped
    if isinstance(problem, Construction) or not better:
        return problem
    if not (flaw := flaw_of_bases(problem.n, problem.primes)):
        return problem
    settings.note(f"using {better}, since for {problem.method} {flaw}")
    return replace(problem, method=better)


def close_pairs(
    n: int, primes: Sequence[int], leaps: Sequence[int]
) -> list[tuple[float, int, int]]:
    """Return (drift, column, column) for columns that drift apart by less than a period.

    To its first digit, a column is a sawtooth of frequency a/p, or the mirror image of one of
    frequency 1 − a/p. Over n points, two of them drift apart by L periods: n times the difference
    of their frequencies. With the worst shifts their correlation is 1 − 3L/2 + L²/2. If neither
    period ends within n points, both columns are plain ramps. The least drift comes first.
    """
    frequencies = sorted(
        (min(a, p - a) / p, j) for j, (p, a) in enumerate(zip(primes, leaps, strict=True))
    )
    pairs = []
    for (f, j), (g, k) in pairwise(frequencies):
        drift = n * (g - f) if n * g > 1 else 0.0
        if drift < 1:
            pairs.append((drift, min(j, k), max(j, k)))
    return sorted(pairs)


def warn_of_stripes(rule: Rule, warn: Callable[[str], None]) -> None:
    """Warn if the columns correlate strongly; or, for a set without leaps, if they well may."""
    if flaw := _flaw(rule):
        warn(f"{flaw}; use {_advice(rule)}")


def _flaw(rule: Rule) -> str | None:
    """Return what is wrong with the set, or None. Most sets are cleared without loading NumPy."""
    if rule.recipe:  # A polish separates its columns, but a stored set may predate that step.
        is_suspect = rule.recipe == PAIRS and rule.traits.polishes
        if not (is_suspect and close_pairs(rule.n, rule.primes, rule.leaps)):
            return None
        from halton_cbc.polishing.separation import are_correlated

        return "its columns correlate" if are_correlated(rule.points().T) else None
    if rule.traits.if_striped:
        return flaw_of_bases(rule.n, rule.primes)
    if rule.n < _MIN_POINTS and (rule.traits.takes_seed or not _needs_leaps(rule)):
        return None
    return _strong_pair(rule) or _strong_total(rule)


def _needs_leaps(rule: Rule) -> bool:
    return flaw_of_bases(rule.n, rule.primes) is not None


def _strong_pair(rule: Rule) -> str | None:
    """Measure the columns whose frequencies are close."""
    if 2 * rule.n > _MAX_VALUES:
        return flaw_of_bases(rule.n, rule.primes, rule.leaps)
    if not (pairs := close_pairs(rule.n, rule.primes, rule.leaps)):
        return None
    suspects = list(dict.fromkeys(j for _, *pair in pairs for j in pair))
    columns = sorted(suspects[: min(_MAX_COLUMNS, _MAX_VALUES // rule.n)])
    first, second, correlation = strongest_correlation(with_columns(rule, columns).points())
    if correlation < _STRONG:
        return None
    return f"columns {columns[first] + 1} and {columns[second] + 1} correlate by {correlation:.2f}"


def _strong_total(rule: Rule) -> str | None:
    """Measure the sum of a searched set's correlations. Heavy weights give them all one sign."""
    if not (rule.traits.finds_starts and _needs_leaps(rule)):
        return None
    squares = sum(((block - 0.5).sum(axis=1) ** 2).sum() for block in rule.blocks())
    ratio = 12 * squares / (rule.n * rule.dim)
    if abs(ratio - 1) < _STRONG_DEVIATIONS * math.sqrt(2 / rule.n):
        return None
    return f"the columns correlate so that their sum has {ratio:.2g} times its right variance"


def _advice(rule: Rule) -> str:
    """Return the options that avoid correlated columns in a fixed set, or in a random one."""
    if rule.method == OWN_SHIFT.name:
        return f"{option('method', 'cbc-polish')} in place of {option('shift')}"
    if not rule.traits.takes_seed:
        return option("method", "cbc-polish")
    changes = []
    if rule.n < (enough := _RANDOM_POINTS_PER_COORDINATE * rule.dim):
        changes.append(option("n", enough))
    if set(rule.weights) != {1 / rule.dim}:
        changes.append(option("weights", "1/s"))
    if rule.traits.if_striped:
        changes.append(option("method", rule.traits.if_striped))
    return " and ".join(changes) or option("n", 2 * rule.n)


def strongest_correlation(points: Floats) -> tuple[int, int, float]:
    """Return the two columns of points (rows, s) that correlate most, and their |correlation|."""
    import numpy as np

    from halton_cbc.runtime.threads import one_blas_thread

    centred = points - points.mean(axis=0)
    lengths = np.linalg.norm(centred, axis=0)
    centred /= np.where(np.ptp(points, axis=0) > 0, lengths, np.inf)
    with one_blas_thread():
        sizes = np.triu(np.abs(centred.T @ centred), 1)
    first, second = divmod(int(sizes.argmax()), len(sizes))
    return first, second, float(sizes[first, second])
