"""The warning that two columns of a set correlate, with advice that avoids it."""

from __future__ import annotations

from halton_cbc import engine
from halton_cbc.model.construction import Construction, with_columns
from halton_cbc.model.stripes import HALF_CORRELATED, close_pairs
from halton_cbc.names import option
from halton_cbc.settings import Settings

_STRONG = 0.55
"""A little above ½, which is what a column has with one of twice its frequency."""
_MOST_VALUES, _MOST_COLUMNS = 2**21, 512
"""How much of a set is made in order to measure its correlations."""
_LEVEL_WEIGHT = 0.1
_POINTS_PER_COORDINATE = {False: 2, True: 3}
"""With these, leaps and that weight, no two columns were found to correlate strongly. A random set
needs more, since its shifts cannot help."""


def warn_of_stripes(rule: Construction, settings: Settings) -> None:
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
        points = engine.all_points(with_columns(rule, columns), 0, rule.n)
        first, second, correlation = engine.strongest_correlation(points)
        if correlation < _STRONG:
            return
        problem = (
            f"columns {columns[first] + 1} and {columns[second] + 1} correlate by {correlation:.2f}"
        )
    settings.warn(f"{problem}; {_advice(rule)}")


def _advice(rule: Construction) -> str:
    traits, changes = rule.traits, []
    if rule.n < (enough := _POINTS_PER_COORDINATE[traits.takes_seed] * rule.dim):
        changes.append(option("n", enough))
    if set(rule.weights) != {_LEVEL_WEIGHT}:
        changes.append(option("weights", _LEVEL_WEIGHT))
    if not traits.finds_leaps:
        changes.append(option("method", traits.with_leaps or "cbc-leap"))
    return f"use {' and '.join(changes)}" if changes else "take more points"
