"""The levels of a discrete output: one with few values, or with multiples of one step.

A fit passes between the levels, so each fitted value stands for the nearest level. That
gives quantiles which the output can take, and shows where the fit's error can carry a point across
a threshold.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from halton_cbc.runtime.array_types import Floats

_ON_LATTICE = 1e-6
"""A level may differ from a multiple of the step by this share of the step."""
_STEP_DIGITS = 3
_MAX_STEPS = 2**30
"""Any values would look like multiples of a step that is this much smaller than their range."""
_HOLES_PER_SINGLE = 4
"""Unseen multiples count as levels if there are at most this many for each level that was seen
exactly once. By Good and Turing, the levels seen once measure how much is unseen."""


class Levels(NamedTuple):
    """The levels that the runs have. If `step` is not 0, its other multiples are levels too."""

    seen: Floats
    step: float
    reach: float
    """A fitted value further than this from every level stands for itself. So an exact fit can show
    levels that the runs have missed, or show that the output is continuous."""

    @classmethod
    def of(cls, values: Floats, reach: float) -> Self | None:
        """Return the levels of an output's values, or None if it seems continuous."""
        seen, counts = np.unique(values, return_counts=True)
        if len(seen) == 1:
            return None
        singles, step = np.count_nonzero(counts == 1), _step(seen, len(values))
        are_few = 2 * len(seen) <= len(values) and 2 * singles <= len(seen)
        if not are_few:
            return cls(seen, step, reach) if step else None
        holes = (seen[-1] - seen[0]) / step + 1 - len(seen) if step else np.inf
        return cls(seen, step if holes <= _HOLES_PER_SINGLE * singles else 0, reach)

    def nearest(self, fitted: Floats) -> Floats:
        """Return what these fitted values stand for."""
        level = self._closest(fitted)
        return np.where(np.abs(fitted - level) <= self.reach, level, fitted)

    def are_reached(self, fitted: Floats) -> bool:
        """Say whether any of these fitted values stands for a level.

        If none does, the levels came from the design: a sum of inputs at cells' midpoints has some.
        """
        return bool((np.abs(fitted - self._closest(fitted)) <= self.reach).any())

    def borders(self, thresholds: Floats) -> Floats:
        """Return for each threshold the greatest fitted value that stands for no more than it."""
        below, above = self._around(thresholds)
        middle = below / 2 + above / 2
        return np.clip(
            thresholds, np.fmin(middle, below + self.reach), np.fmax(middle, above - self.reach)
        )

    def _closest(self, values: Floats) -> Floats:
        below, above = self._around(values)
        return np.where(values - below <= above - values, below, above)

    def _around(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the level at or below each value, and the one above. Either may be infinite."""
        places = np.searchsorted(self.seen, values, side="right")
        padded = np.concatenate([[-np.inf], self.seen, [np.inf]])
        below, above = padded[places], padded[places + 1]
        if not self.step:
            return below, above
        origin = np.where(places > 0, below, above)

        def multiple(count: Floats) -> Floats:
            """Return the level `count` steps from the origin. A seen level keeps all its bits."""
            level = _tidied(origin + count * self.step, self.step)
            level = np.where(level > above - self.step / 2, above, level)
            return np.where(level < below + self.step / 2, below, level)

        with np.errstate(over="ignore", invalid="ignore"):
            count = np.rint((values - origin) / self.step)
            count -= multiple(count) > values
            return multiple(count), multiple(count + 1)


def _tidied(multiples: Floats, step: float) -> Floats:
    """Return multiples of a step such as 0.1 as they are written, and not a last bit off."""
    decimals = _STEP_DIGITS - math.floor(math.log10(step))
    is_short = 0 < decimals < 20 and math.isclose(round(step, decimals), step)
    return np.round(multiples, decimals + _STEP_DIGITS) if is_short else multiples


def _step(seen: Floats, runs: int) -> float:
    """Return the largest step that divides all the gaps between sorted levels, or else 0."""
    with np.errstate(over="ignore", invalid="ignore"):
        gaps = np.diff(seen)
        if (seen == np.rint(seen)).all() and np.abs(seen).max() < 2**53:
            return float(np.gcd.reduce(gaps.astype(np.int64)))
        steps = gaps / gaps.min()
        is_lattice = (np.abs(steps - np.rint(steps)) < _ON_LATTICE).all()
    if not is_lattice or len(seen) == runs or steps.sum() > _MAX_STEPS:
        return 0.0
    return float((seen[-1] - seen[0]) / np.rint(steps).sum())
