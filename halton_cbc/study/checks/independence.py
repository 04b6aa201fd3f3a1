"""Which of a study's rows are independent runs. An error bar must count only those.

The points may come from any tool. Here they lie in the unit cube.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from halton_cbc.laws.kinds import Distribution
from halton_cbc.runtime.array_types import Floats, Ints
from halton_cbc.study.critical_values import is_quasi_random

_ROUNDING, _ACCIDENT = 1e-3, 1e-6
"""A row and its mirror image may differ by `_ROUNDING` in each input. In few dimensions the
tolerance is lower, so that rows match by accident with a probability of about `_ACCIDENT`."""
_MIN_DEVIATIONS = 4
"""Rows match by design if the matches are this many standard deviations above chance."""
_MIN_MIRRORED = 32
"""A quasi-random set of fewer points than this, or of one input, may be symmetric by nature. Its
mirror images are then no antithetic pairs."""
_MIN_UNIQUE_VALUES = 3
"""Two equal replicates are copies if they have this many values that no other replicate has."""
_DEPENDENT_REPLICATES = (
    "the replicates repeat or mirror each other's points, so they are not independent, and the "
    "runs are treated as one set; make replicates with 'points --replicates'"
)


class IndependentPoints(NamedTuple):
    """A study's points, arranged so that the replicates, or one set's groups, are independent."""

    points: Floats
    """The points in the unit cube, of shape (replicates, n, s)."""
    runs: int
    """The number of independent runs: equal rows count once, and so does a group."""
    groups: Ints | None = None
    """For one set, the number 0, 1, … of each point's group. None if all are independent."""
    point_of_row: Ints | None = None
    """For each row that was given, its place in `points`. None if no rows were merged."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def arrange(self, values: Floats) -> Floats:
        """Return values (rows, outputs) in the shape of `points`, averaged over merged rows."""
        rows = values if self.point_of_row is None else group_means(values, self.point_of_row)
        return rows.reshape(*self.points.shape[:2], -1)


def independent_points(points: Floats, laws: Sequence[Distribution]) -> IndependentPoints:
    """Arrange points (replicates, n, s) of the unit cube so that no run counts twice.

    Equal rows are merged. Rows that are mirror images (antithetic pairs), or that differ only in
    their discrete inputs, form a group. Replicates that share such rows become one set.
    """
    replicates, n, dim = points.shape
    u = points.reshape(-1, dim)
    inputs = [j for j, law in enumerate(laws) if law.levels != 1]
    continuous = [j for j, law in enumerate(laws) if not law.levels]
    is_one_continuous = len(inputs) == len(continuous) == 1
    replicate_of, notes, is_shared = np.repeat(np.arange(replicates), n), [], False

    if (point_of_row := _matching_by_design(u[:, inputs], 0, is_one_continuous)) is not None:
        _, firsts = np.unique(point_of_row, return_index=True)
        notes.append(f"the {len(u)} runs are at {len(firsts)} points, and each point counts once")
        is_shared = _spans_replicates(point_of_row, replicate_of)
        u, replicate_of = u[firsts], replicate_of[firsts]

    folded = np.abs(u[:, continuous or inputs] - 0.5)
    is_small = replicates == 1 and (len(continuous) == 1 or len(u) < _MIN_MIRRORED)
    if is_small and continuous and all(is_quasi_random(np.unique(u[:, j])) for j in continuous):
        folded = u[:, continuous]
    tolerance = min(_ROUNDING, (_ACCIDENT / len(u)) ** (1 / max(1, folded.shape[1])))
    if (groups := _matching_by_design(folded, tolerance, len(continuous) == 1)) is not None:
        notes.append(
            "runs that mirror each other, or share their continuous inputs, count as one: "
            f"{groups.max() + 1} in all"
        )
        is_shared = is_shared or _spans_replicates(groups, replicate_of)

    runs = len(u) if groups is None else int(groups.max()) + 1
    if not notes or (replicates > 1 and not is_shared):
        return IndependentPoints(points, runs)
    warnings = (_DEPENDENT_REPLICATES,) if is_shared else ()
    return IndependentPoints(u[None], runs, groups, point_of_row, tuple(notes), warnings)


def group_means(values: Floats, groups: Ints) -> Floats:
    """Return the mean of each group 0, 1, … of the rows of values (rows, outputs)."""
    sizes = np.bincount(groups)
    return np.column_stack([np.bincount(groups, column / sizes[groups]) for column in values.T])


def _spans_replicates(groups: Ints, replicate_of: Ints) -> bool:
    """Say whether some group has rows of two different replicates."""
    of_group = np.empty(groups.max() + 1, dtype=replicate_of.dtype)
    of_group[groups] = replicate_of
    return bool((of_group[groups] != replicate_of).any())


def _matching_by_design(rows: Floats, tolerance: float, is_one_continuous: bool) -> Ints | None:
    """Return the groups of `_matching`, or None if chance explains them.

    Integers and rounded values match by chance, and just as often when each column is shuffled.
    Shuffling shows nothing in one dimension. There, a continuous input counts as repeated only if
    every row is.
    """
    groups = _matching(rows, tolerance)
    if (count := int(groups.max()) + 1) in (1, len(rows)):
        return None
    if is_one_continuous:
        return groups if np.bincount(groups).min() > 1 else None
    shuffled = np.random.default_rng(0).permuted(rows, axis=0)
    by_chance = int(_matching(shuffled, tolerance).max()) + 1
    deviation = math.sqrt(1 + min(by_chance, len(rows) - by_chance))
    return groups if count < by_chance - _MIN_DEVIATIONS * deviation else None


def _matching(rows: Floats, tolerance: float) -> Ints:
    """Return a number 0, 1, … for each row, which it shares with rows within the tolerance.

    Such rows are neighbours along any line, so one sort finds them. A rounded pair is missed if
    another row falls between the two.
    """
    slopes = np.random.default_rng(0).uniform(1, 2, rows.shape[1])
    order = np.argsort(np.einsum("ij,j->i", rows, slopes))
    twins = np.arange(1, len(rows))  # The places whose row is like the one before it.
    for column in rows.T:
        twins = twins[np.abs(column[order[twins]] - column[order[twins - 1]]) <= tolerance]
    is_new = np.ones(len(rows), dtype=np.int64)
    is_new[twins] = 0
    groups = np.empty_like(order)
    groups[order] = np.cumsum(is_new) - 1
    return groups


def equal_replicates(values: Floats) -> tuple[int, int] | None:
    """Return two replicates with the same values, unless discrete outputs can explain that."""
    table = values.reshape(len(values), -1)
    with np.errstate(over="ignore", invalid="ignore"):
        sums = table.sum(axis=1)
    if len(np.unique(sums)) == len(table):  # The usual case, and quick.
        return None
    kinds: dict[bytes, list[int]] = {}
    for i, row in enumerate(table):
        kinds.setdefault(row.tobytes(), []).append(i)
    if not (repeated := [copies for copies in kinds.values() if len(copies) > 1]):
        return None
    found, counts = np.unique(table[[copies[0] for copies in kinds.values()]], return_counts=True)
    are_unique = np.isin(table[[copies[0] for copies in repeated]], found[counts == 1])
    for copies, count in zip(repeated, are_unique.sum(axis=1), strict=True):
        if count >= _MIN_UNIQUE_VALUES:
            return copies[0], copies[1]
    return None
