"""Which polish a set gets, what it starts from, and the checks on its result."""

import hashlib
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from halton_cbc.measures import SOBOLEV
from halton_cbc.measures.discrepancies import measure_squared
from halton_cbc.paper.digits import digit_count, start_of
from halton_cbc.paper.error import error_cost
from halton_cbc.paper.precision import to_doubles
from halton_cbc.polishing import moments, pairs
from halton_cbc.polishing.cells import (
    cells_of,
    centres,
    heaviest_first,
    packed,
    relative_weights,
    unpacked,
)
from halton_cbc.polishing.separation import Limits, are_correlated, permutations, separate
from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.costs import Cost
from halton_cbc.runtime.limits import MAX_TUNED_POINTS
from halton_cbc.runtime.settings import Settings
from halton_cbc.search.leaps import choose_leaps, leaps_cost
from halton_cbc.sets.cache import Store
from halton_cbc.sets.construction import Problem, random_shift
from halton_cbc.sets.entry import Entry
from halton_cbc.sets.methods import GIVEN, MOMENTS, PAIRS, SEPARATED, recipe_for
from halton_cbc.sets.rule import make_rule

_POLISHES = {PAIRS: pairs, MOMENTS: moments}
_MAX_LEAPED = 1024
"""The most coordinates of a large set that get a leap. The time for each grows with its base."""
_HEAVIEST_FOR_LEAPS, _TOTAL_FOR_LEAPS = 0.5, 3


class Polished(NamedTuple):
    """The outcome of a polish."""

    cells: bytes
    """The cells, as in a `Construction`. They are empty if the points stay as they were."""
    recipe: int
    before: tuple[float, ...] = ()
    after: tuple[float, ...] = ()
    """The e² of each prefix of the coordinates, `before` and `after` the polish. A large set has
    none, as they take O(sN²)."""


def polish_costs(n: int, weights: Sequence[float], settings: Settings) -> list[Cost]:
    """Estimate the costs of `polished`."""
    if recipe_for(n, len(weights)) == MOMENTS:
        return [moments.cost(n, len(weights), settings)]
    return [pairs.cost(n, len(weights), settings), error_cost(n, weights, settings)]


def polished(
    points: Floats,
    problem: Problem,
    settings: Settings,
    store: Store | None,
    squared_errors: tuple[float, ...] = (),
    kept: Sequence[int] = (),
) -> Polished:
    """Polish points (N, s) for the problem's weights. `squared_errors` are the points', if known.

    A small set stays as it is if its error would rise, unless its columns correlate. In that error,
    the `kept` columns have their original values, in the order of their new cells.
    """
    n, weights, recipe = problem.n, problem.weights, recipe_for(problem.n, problem.dim)
    cells = _cells(points, problem, recipe, settings, store)
    if recipe == MOMENTS:
        return Polished(cells, recipe)

    def errors_of(values: Floats) -> tuple[float, ...]:
        return to_doubles(measure_squared(values, SOBOLEV, weights, settings, True))

    def errors_with(cells: bytes) -> tuple[float, ...]:
        return errors_of(with_original_values(centres(unpacked(cells, n), n), points, kept))

    before, after = squared_errors or errors_of(points), errors_with(cells)
    if after[-1] > before[-1]:
        if not are_correlated(points.T):
            return Polished(b"", PAIRS, before, before)
        recipe = SEPARATED
    if are_correlated(x := centres(unpacked(cells, n), n).T):
        separate(x, weights, Limits.usual(n, problem.dim))
        recipe, cells = SEPARATED, packed(cells_of(x))
        after = errors_with(cells)
    return Polished(cells, recipe, before, after)


def with_original_values(moved: Floats, points: Floats, kept: Sequence[int]) -> Floats:
    """Give the `kept` columns of polished points their original values, in the polished order."""
    for j in kept:
        moved[np.argsort(moved[:, j]), j] = np.sort(points[:, j])
    return moved


def _cells(
    points: Floats, problem: Problem, recipe: int, settings: Settings, store: Store | None
) -> bytes:
    """Return the cells that the recipe gives these points: from the cache, or found and stored."""
    if store is None:
        return _polish(points.T.copy(), problem, recipe, settings)
    source = hashlib.sha256(np.ascontiguousarray(points, "<f8").data).hexdigest()
    given = Problem(GIVEN.name, problem.n, problem.primes, problem.weights)
    if not (entry := store.lookup(Entry(given, recipe=recipe, source=source))).cells:
        with store.turn(entry, settings):
            if not (entry := store.lookup(entry)).cells:
                cells = _polish(points.T.copy(), problem, recipe, settings)
                store.save(entry._replace(cells=cells))
                return cells
    settings.note("the polished points are in the cache")
    return entry.cells


def _polish(x: Floats, problem: Problem, recipe: int, settings: Settings) -> bytes:
    cells: bytes = _POLISHES[recipe].polish(x, problem.weights, settings)
    settings.progress("polish", 1.0)
    return cells


def large_set_costs(problem: Problem, settings: Settings) -> list[Cost]:
    """Estimate the costs of `large_set`."""
    primes = [problem.primes[j] for j in _leaped(problem)]
    start = leaps_cost(min(problem.n, MAX_TUNED_POINTS), primes, 0)
    return [start, moments.cost(problem.n, problem.dim, settings)]


def large_set(entry: Entry, settings: Settings, seed: int = 0) -> Entry:
    """Complete the entry of a cbc-polish set that is polished by moments.

    At this size, searched shifts are no better a start than random ones, and cost O(sN²). So the
    start has the random shifts of `seed`, and leaps as random-leap chooses them. The leaps are
    chosen for flatter weights, or the late columns would repeat each other. Columns that get no
    leap would be ramps, so they are shuffled.
    """
    problem, leaped = entry.problem, _leaped(entry.problem)
    n, primes = problem.n, problem.primes
    flatter = np.sqrt(relative_weights(problem.weights))[leaped]
    flatter *= min(_HEAVIEST_FOR_LEAPS, _TOTAL_FOR_LEAPS / math.fsum(flatter))
    chosen = choose_leaps(
        min(n, MAX_TUNED_POINTS), [primes[j] for j in leaped], flatter.tolist(), ()
    )
    leaps = [1] * problem.dim
    for done, (j, leap) in enumerate(zip(leaped, chosen, strict=True), 1):
        leaps[j] = leap
        settings.progress("leaps", done / len(leaped))
    starts = tuple(start_of(random_shift(seed, p), p, digit_count(n, p)) for p in primes)
    x = make_rule(problem.solved(starts, leaps), settings).points().T.copy()
    for j, shuffle in zip(
        heaviest_first(problem.weights)[len(leaped) :], permutations(n, "start"), strict=False
    ):
        x[j] = x[j, shuffle]
    cells = _polish(x, problem, MOMENTS, settings)
    return entry._replace(starts=starts, leaps=tuple(leaps), cells=cells)


def _leaped(problem: Problem) -> list[int]:
    """Return the coordinates that get a leap, the heaviest first. Only N/2 frequencies differ."""
    count = min(problem.n // 2, _MAX_LEAPED)
    return list(map(int, heaviest_first(problem.weights)[:count]))
