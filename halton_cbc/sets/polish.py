"""`polish`, for a user's own points."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from halton_cbc.kernel import warn_if_slow
from halton_cbc.paper.points import from_box, to_box
from halton_cbc.polishing.cells import centres, unpacked
from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.costs import admit
from halton_cbc.runtime.errors import listing
from halton_cbc.runtime.parsing import Box, FilePath
from halton_cbc.runtime.settings import Notify, Progress, Settings, make_settings
from halton_cbc.sets.cache import Store
from halton_cbc.sets.construction import Problem
from halton_cbc.sets.methods import divisions
from halton_cbc.sets.polished import polish_costs, polished, with_original_values
from halton_cbc.sets.request import problem_of_points
from halton_cbc.sets.weights import WeightSpec
from halton_cbc.tables.arrays import as_points
from halton_cbc.tables.names import column_names


def polish(
    points: ArrayLike,
    weights: WeightSpec = None,
    *,
    cache: bool = True,
    cache_dir: FilePath | None = None,
    threads: int | None = None,
    allow_long: bool = False,
    progress: Progress = None,
    notify: Notify = None,
    keep_values: bool = False,
) -> Floats:
    """Move any points to a nearby Latin hypercube that suits smooth integrands.

    Parameters
    ----------
    points : array_like
        Of shape (n, dim), in [0, 1].
    weights : str, float, array_like or path, optional
        As for `construct`; by default "j^-2".
    cache : bool, optional
        False neither reads nor writes the cache.
    cache_dir, threads, allow_long, progress, notify : optional
        As for `construct`. `notify` is told a small set's worst-case error before and after.
    keep_values : bool, optional
        Every column keeps its own values, in the polished order. Switches, counts, constants and
        other columns with repeated values always do.

    Returns
    -------
    numpy.ndarray
        New points, with the rows in the same order. A column that correlates with a heavier one
        more than by chance is shuffled. Otherwise, a small set comes back unchanged if polishing
        would raise its worst-case error.

    Notes
    -----
    A set is small up to dim·n² = 2^26. A larger one is polished in about linear time, which raises
    its worst-case error. The result is a fixed set, with no error bar. See man/method.md.

    Examples
    --------
    >>> x = construct(64, 3, method="plain").points()
    >>> worst_case_error(polish(x)) < worst_case_error(x) / 2
    True
    """
    settings = make_settings(threads, allow_long=allow_long, progress=progress, note=notify)
    values = as_points(points)
    problem = problem_of_points(values.shape, column_names(points), None, weights, settings)
    admit(polish_costs(problem.n, problem.weights, settings), settings)
    warn_if_slow(settings.warn)
    store = Store(cache_dir, settings.warn) if cache else None
    design = GivenPoints(values, [str(j) for j in range(problem.dim)])
    return polished_design(design, problem, settings, store, keep_values)


class GivenPoints(NamedTuple):
    """A user's points, the names of their columns in messages, and their box if it has one."""

    values: Floats
    labels: Sequence[str]
    box: Box = ()


def polished_design(
    design: GivenPoints,
    problem: Problem,
    settings: Settings,
    store: Store | None,
    keep_values: bool,
) -> Floats:
    """Return a user's design polished within its box, and report the change in its error."""
    points = from_box(design.values, design.box)
    kept = range(problem.dim) if keep_values else _discrete_columns(design)
    result = polished(points, problem, settings, store, kept=kept)
    if not result.cells:
        settings.warn(
            "polishing would raise the worst-case error, so the points are unchanged; "
            "smaller weights may allow it"
        )
    elif kept and not keep_values:
        names = listing([design.labels[j] for j in kept])
        settings.note(f"switches, counts and constants keep their values, here in {names}")
    if result.before:
        before, after = (errors[-1] ** 0.5 for errors in (result.before, result.after))
        settings.note(f"worst-case error {before:.6g} before, {after:.6g} after")
    if not result.cells:
        return design.values.copy()
    cells = unpacked(result.cells, problem.n)
    moved = to_box(centres(cells, divisions(result.recipe, problem.n)), design.box)
    return with_original_values(moved, design.values, kept)


def whole_columns(points: Floats) -> list[int]:
    """Return the columns that hold only whole numbers, small enough to be exact."""
    is_whole = (points == np.rint(points)) & (np.abs(points) < 2**53)
    return list(map(int, np.flatnonzero(is_whole.all(axis=0))))


def _discrete_columns(design: GivenPoints) -> Sequence[int]:
    """Return the columns of whole numbers, and those whose values repeat by design."""
    points = design.values
    widths = np.broadcast_to([high - low for low, high in design.box or [(0, 1)]], points.shape[1])
    repeating = [j for j, width in enumerate(widths) if _repeats_by_design(points[:, j], width)]
    return sorted({*whole_columns(points), *repeating})


def _repeats_by_design(column: Floats, width: float) -> bool:
    """Say whether values repeat, other than by chance after a rounding finer than a cell."""
    n = len(column)
    if not (repeats := n - len(np.unique(column))):
        return False
    steps = (10.0**-digits for digits in range(1, 16) if (column.round(digits) == column).all())
    step = next(steps, 0.0) / width
    by_chance = n * n * step / 2
    return n * step > 1 or repeats > math.ceil(by_chance + 4 * math.sqrt(by_chance))
