"""The points that are added to a study: a random-leap set, polished separately.

Polishing around the earlier points gains nothing more, so only their number matters. The seed and
the positions within the cells determine the points, so they must never change.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import fields, replace

import numpy as np

from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.settings import Settings
from halton_cbc.sets.cache import Store
from halton_cbc.sets.polished import polished
from halton_cbc.sets.rule import Rule

_FIRST_SEED = 2**127
"""No user is likely to pick a seed this large, so an addition is independent of the earlier
runs."""
_PLACES = 2**20


def seed_after(earlier: int) -> int:
    """Return the seed of the points that are added after `earlier` points."""
    return _FIRST_SEED + earlier


class _Addition(Rule):
    """A Latin hypercube whose points are off the centres of their cells.

    At the centres, every addition would repeat the values of a polished set of its size, and none
    would reach further into a tail. So a coordinate's even cells have their point at a random share
    t of their width, and its odd cells at 1 − t. Each pair of cells still integrates a linear
    function exactly.
    """

    def _slices(self, first: int, counts: Iterable[int]) -> Iterator[Floats]:
        t = (np.array([math.floor(shift * _PLACES) for shift in self.shifts]) + 0.5) / _PLACES
        for centres in super()._slices(first, counts):
            cells = np.floor(centres * self.n)
            yield (cells + np.where(cells % 2, 1 - t, t)) / self.n


def polished_addition(rule: Rule, settings: Settings, store: Store | None) -> Rule:
    """Return a random rule polished, or as it is if polishing would make it worse."""
    result = polished(rule.points(), rule, settings, store)
    if not result.cells:
        settings.warn(
            "polishing would raise the worst-case error here, so the added points are those of "
            "random-leap, and not a Latin hypercube; try smaller weights"
        )
        return rule
    moved = replace(rule, cells=result.cells, recipe=result.recipe)
    return _Addition(**{field.name: getattr(moved, field.name) for field in fields(moved)})
