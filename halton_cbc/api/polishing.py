"""A polish with its checkpoint, and with the guard that it never raises the worst-case error."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from halton_cbc import engine
from halton_cbc.cache.checkpoints import PolishCheckpoint
from halton_cbc.cache.store import Store
from halton_cbc.errors import listing
from halton_cbc.model.cost import Cost
from halton_cbc.model.measures import SOBOLEV
from halton_cbc.model.scalars import to_doubles
from halton_cbc.names import option
from halton_cbc.options.box import Box
from halton_cbc.settings import Settings


class Design(NamedTuple):
    """A user's points, what messages call their columns, and their box if it is not the cube."""

    values: engine.Floats
    labels: Sequence[str]
    box: Box = ()


class Polished(NamedTuple):
    """The outcome of a polish."""

    points: engine.Floats
    cells: bytes
    """As in a `Construction`. They are empty if the points are those that it began with."""
    before: tuple[float, ...]
    after: tuple[float, ...]
    """e² of each prefix of the coordinates."""

    def summary(self) -> str:
        """Return the errors before and after, in words."""
        before, after = (f"{errors[-1] ** 0.5:.6g}" for errors in (self.before, self.after))
        return f"worst-case error {before} before, {after} after"


def polish_costs(n: int, dim: int, settings: Settings) -> list[Cost]:
    """Estimate `polished`."""
    return [engine.polish_cost(n, dim, settings), engine.error_cost(n, dim, settings)]


def polished(
    points: engine.Floats,
    weights: Sequence[float],
    settings: Settings,
    store: Store | None,
    squared_errors: tuple[float, ...] = (),
    keep_values: bool = False,
) -> Polished:
    """Polish the points, or keep them if that is better. Give their errors if they are known.

    With `keep_values`, each column gets its own values in the order of its cells.
    """

    def errors_of(values: engine.Floats) -> tuple[float, ...]:
        return to_doubles(engine.measure_squared(values, SOBOLEV, weights, settings, True))

    n, before = len(points), squared_errors or errors_of(points)
    checkpoint = PolishCheckpoint(points.ravel().data, n, weights, store)
    try:
        saved = checkpoint.load(engine.polish_cost(n, len(weights), settings).needed)
        if saved:
            settings.note("resuming an unfinished polish")
        cells = engine.polish_cells(points, weights, settings, saved, checkpoint.offer)
        moved = engine.reordered(points, cells) if keep_values else engine.centres(cells, n, 0, n)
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
) -> engine.Floats:
    """Return a user's design polished, in its own box, and tell the user how it went."""
    points = engine.from_box(design.values, design.box) if design.box else design.values
    result = polished(points, weights, settings, store, keep_values=keep_values)
    if not result.cells:
        settings.warn(
            "polishing would raise the worst-case error, so the points are unchanged; "
            "smaller weights may allow it"
        )
    elif not keep_values and (levelled := engine.levelled_columns(design.values)):
        settings.warn(
            "the polish turns switches, counts and constants into fractions, here in "
            f"{listing([design.labels[j] for j in levelled])}; add "
            f"{option('keep_values', True)} to keep each column's own values"
        )
    settings.note(result.summary())
    if not result.cells:
        return design.values.copy()
    if keep_values:
        return engine.reordered(design.values, result.cells)
    return engine.to_box(result.points, design.box) if design.box else result.points
