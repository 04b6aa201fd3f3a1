"""`polish`, with its checkpoint, and with the guard that it never raises the worst-case error."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from halton_cbc.files.arrays import as_points
from halton_cbc.files.names import column_names
from halton_cbc.kernel import warn_if_slow
from halton_cbc.kernel.arrays import Floats
from halton_cbc.measures import SOBOLEV
from halton_cbc.measures.discrepancies import measure_squared
from halton_cbc.paper.error import error_cost
from halton_cbc.paper.points import from_box, to_box
from halton_cbc.paper.precision import to_doubles
from halton_cbc.polishing import centres, polish_cells, polish_cost, unpacked
from halton_cbc.runtime.costs import Cost, admit
from halton_cbc.runtime.errors import listing, option
from halton_cbc.runtime.parsing import Box, FilePath
from halton_cbc.runtime.settings import Notify, Progress, Settings, make_settings
from halton_cbc.sets.cache import PolishCheckpoint, Store
from halton_cbc.sets.request import problem_of_points
from halton_cbc.sets.weights import WeightSpec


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
        False keeps no checkpoint, from which a killed polish would resume.
    cache_dir, threads, allow_long, progress, notify : optional
        As for `construct`. `notify` is told the worst-case error before and after.
    keep_values : bool, optional
        Each column keeps its own values, in the polished order. That suits switches and counts.

    Returns
    -------
    numpy.ndarray
        New points, with the rows in the same order. They are a copy of the old ones if polishing
        would raise the worst-case error.

    Notes
    -----
    It takes some hundreds of times as long as `worst_case_error`. The result is a fixed set, with
    no error bar. man/method.md has the method.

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
    design = Design(values, [str(j) for j in range(problem.dim)])
    return polished_design(design, problem.weights, settings, store, keep_values)


class Design(NamedTuple):
    """A user's points, what messages call their columns, and their box if it is not the cube."""

    values: Floats
    labels: Sequence[str]
    box: Box = ()


class Polished(NamedTuple):
    """The outcome of a polish."""

    points: Floats
    """Of shape (N, s), in the unit cube."""
    cells: bytes
    """As in a `Construction`. They are empty if the points are those that it began with."""
    before: tuple[float, ...]
    after: tuple[float, ...]
    """e² of each prefix of the coordinates."""

    def summary(self) -> str:
        """Return the errors before and after, in words."""
        before, after = (f"{errors[-1] ** 0.5:.6g}" for errors in (self.before, self.after))
        return f"worst-case error {before} before, {after} after"


def polish_costs(n: int, weights: Sequence[float], settings: Settings) -> list[Cost]:
    """Estimate `polished`."""
    return [polish_cost(n, len(weights), settings), error_cost(n, weights, settings)]


def polished(
    points: Floats,
    weights: Sequence[float],
    settings: Settings,
    store: Store | None,
    squared_errors: tuple[float, ...] = (),
    keep_values: bool = False,
) -> Polished:
    """Polish points (N, s), or keep them if that is better. `squared_errors` are theirs, if known.

    With `keep_values`, each column gets its own values in the order of its cells.
    """

    def errors_of(values: Floats) -> tuple[float, ...]:
        return to_doubles(measure_squared(values, SOBOLEV, weights, settings, True))

    n, before = len(points), squared_errors or errors_of(points)
    checkpoint = PolishCheckpoint(points.ravel().data, n, weights, store)
    try:
        saved = checkpoint.load(polish_cost(n, len(weights), settings).needed)
        if saved:
            settings.note("resuming an unfinished polish")
        cells = polish_cells(points, weights, settings, saved, checkpoint.offer)
        moved = _reordered(points, cells) if keep_values else centres(cells, n, 0, n)
        after = errors_of(moved)
    except BaseException:
        checkpoint.save()
        raise
    checkpoint.discard()
    if after[-1] > before[-1]:
        return Polished(points.copy(), b"", before, before)
    return Polished(moved, cells, before, after)


def polished_design(
    design: Design,
    weights: Sequence[float],
    settings: Settings,
    store: Store | None,
    keep_values: bool,
) -> Floats:
    """Return a user's design polished, in its own box, and tell the user how it went."""
    points = from_box(design.values, design.box)
    result = polished(points, weights, settings, store, keep_values=keep_values)
    if not result.cells:
        settings.warn(
            "polishing would raise the worst-case error, so the points are unchanged; "
            "smaller weights may allow it"
        )
    elif not keep_values and (discrete := _discrete_columns(design.values)):
        settings.warn(
            "the polish turns switches, counts and constants into fractions, here in "
            f"{listing([design.labels[j] for j in discrete])}; add "
            f"{option('keep_values', True)} to keep each column's own values"
        )
    settings.note(result.summary())
    if not result.cells:
        return design.values.copy()
    if keep_values:
        return _reordered(design.values, result.cells)
    return to_box(result.points, design.box)


def _reordered(points: Floats, cells: bytes) -> Floats:
    """Return each column's own values in the order of `Construction.cells`."""
    return np.take_along_axis(np.sort(points, axis=0), unpacked(cells, len(points)), axis=0)


def whole_columns(points: Floats) -> list[int]:
    """Return the columns that hold only whole numbers, small enough to be exact."""
    is_whole = (points == np.rint(points)) & (np.abs(points) < 2**53)
    return list(map(int, np.flatnonzero(is_whole.all(axis=0))))


def _discrete_columns(points: Floats) -> list[int]:
    """Return the columns of whole numbers, and those with two or more rows for each value."""
    distinct = 1 + np.count_nonzero(np.diff(np.sort(points, axis=0), axis=0), axis=0)
    return sorted({*whole_columns(points), *np.flatnonzero(2 * distinct <= len(points)).tolist()})
