"""A polish with its checkpoint, and with the guard that it never raises the worst-case error."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from halton_cbc import engine
from halton_cbc.cache.checkpoints import PolishCheckpoint
from halton_cbc.cache.store import Store
from halton_cbc.model.cost import Cost
from halton_cbc.model.measures import SOBOLEV
from halton_cbc.model.scalars import to_doubles
from halton_cbc.settings import Settings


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
) -> Polished:
    """Polish the points, or keep them if that is better. Give their errors if they are known."""

    def errors_of(values: engine.Floats) -> tuple[float, ...]:
        return to_doubles(engine.measure_squared(values, SOBOLEV, weights, settings, True))

    n, before = len(points), squared_errors or errors_of(points)
    checkpoint = PolishCheckpoint(points.ravel().data, n, weights, store)
    try:
        saved = checkpoint.load(engine.polish_cost(n, len(weights), settings).needed)
        if saved:
            settings.note("resuming an unfinished polish")
        cells = engine.polish_cells(points, weights, settings, saved, checkpoint.offer)
        moved = engine.centres(cells, n, 0, n)
        after = errors_of(moved)
    except BaseException:
        checkpoint.save()
        raise
    checkpoint.discard()
    if after[-1] > before[-1]:
        return Polished(points.copy(), b"", before, before)
    return Polished(moved, cells, before, after)


def polished_design(
    points: engine.Floats, weights: Sequence[float], settings: Settings, store: Store | None
) -> Polished:
    """Polish a user's points, and tell the user how it went."""
    result = polished(points, weights, settings, store)
    if not result.cells:
        settings.warn(
            "polishing would raise the worst-case error, so the points are unchanged; "
            "smaller weights may allow it"
        )
    settings.note(result.summary())
    return result
