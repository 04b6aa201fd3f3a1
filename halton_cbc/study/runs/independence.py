"""Which of a study's rows are independent runs, since an error bar counts those.

The points may be anyone's. They lie in the unit cube.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from halton_cbc.kernel.arrays import Floats, Ints
from halton_cbc.runtime.settings import Settings
from halton_cbc.study.chance import is_quasi_random
from halton_cbc.study.inputs.laws import Distribution

_ROUNDING, _ACCIDENT = 1e-3, 1e-6
"""A row and its mirror image may differ by this rounding in each input. In few dimensions it is
less, so that a row has such a neighbour by accident with about this probability."""
_SURE = 4
"""Rows are alike by design if their number is so many standard deviations above that by chance."""
_FEWEST_MIRRORED = 32
"""Evenly spread points may mirror each other by their nature, and be no pairs: in one input, or if
they are fewer than this."""
_OWN_VALUES = 3
"""Two equal replicates are no coincidence if they have so many values that no other has."""


class IndependentRuns(NamedTuple):
    """A study's runs, such that its replicates, or the groups of one set, are independent."""

    values: Floats
    """Of shape (replicates, n, outputs)."""
    points: Floats
    """Of shape (replicates, n, s)."""
    runs: int
    """How many rows there are, if those that are equal or in one group count once."""
    groups: Ints | None = None
    """For one set: the number 0, 1, … of each row's group. None if every row is its own."""
    notes: tuple[str, ...] = ()
    equal: Ints | None = None
    """If equal rows have become one: the new row of each of the old."""


def independent_runs(
    values: Floats, points: Floats, laws: Sequence[Distribution], settings: Settings
) -> IndependentRuns:
    """Arrange runs so that none counts twice.

    Equal rows become one, with the mean of their values. Rows that are mirror images, or differ
    only in their integers, become a group. Replicates that share such rows become one set.
    """
    replicates, n, dim = points.shape
    y, u = values.reshape(replicates * n, -1), points.reshape(-1, dim)
    inputs = [j for j, law in enumerate(laws) if law.levels != 1]
    continuous = [j for j, law in enumerate(laws) if not law.levels]
    is_one_continuous = len(inputs) == len(continuous) == 1
    owners, notes, is_shared = np.repeat(np.arange(replicates), n), [], False

    if (equal := _alike_by_design(u[:, inputs], 0, is_one_continuous)) is not None:
        _, firsts = np.unique(equal, return_index=True)
        notes.append(f"the {len(u)} runs are at {len(firsts)} points, and each point counts once")
        is_shared = _cross(equal, owners)
        y, u, owners = group_means(y, equal), u[firsts], owners[firsts]

    folded = np.abs(u[:, continuous or inputs] - 0.5)
    is_small = replicates == 1 and (len(continuous) == 1 or len(u) < _FEWEST_MIRRORED)
    if is_small and continuous and all(is_quasi_random(np.unique(u[:, j])) for j in continuous):
        folded = u[:, continuous]
    tolerance = min(_ROUNDING, (_ACCIDENT / len(u)) ** (1 / max(1, folded.shape[1])))
    if (groups := _alike_by_design(folded, tolerance, len(continuous) == 1)) is not None:
        notes.append(
            "runs that mirror each other, or share their continuous inputs, count as one: "
            f"{groups.max() + 1} in all"
        )
        is_shared = is_shared or _cross(groups, owners)

    runs = len(u) if groups is None else int(groups.max()) + 1
    if not notes or (replicates > 1 and not is_shared):
        return IndependentRuns(values, points, runs)
    if is_shared:
        settings.warn(
            "replicates repeat or mirror each other's points, so they are not independent, and "
            "the runs are taken as one set; make them with 'points --replicates'"
        )
    return IndependentRuns(y[None], u[None], runs, groups, tuple(notes), equal)


def group_means(values: Floats, groups: Ints) -> Floats:
    """Return the mean of each group 0, 1, … of the rows of values (rows, outputs)."""
    sizes = np.bincount(groups)
    return np.column_stack([np.bincount(groups, column / sizes[groups]) for column in values.T])


def _cross(groups: Ints, owners: Ints) -> bool:
    """Say whether some group has rows of two replicates. `owners` has each row's replicate."""
    one_owner = np.empty(groups.max() + 1, dtype=owners.dtype)
    one_owner[groups] = owners
    return bool((one_owner[groups] != owners).any())


def _alike_by_design(rows: Floats, tolerance: float, is_one_continuous: bool) -> Ints | None:
    """Return the groups of `_alike`, or None if chance explains them.

    Integers and rounded values do agree by chance, and as often if each column is shuffled. That
    test is blind in one dimension. There a continuous input counts as repeated if every row is.
    """
    groups = _alike(rows, tolerance)
    if (count := int(groups.max()) + 1) in (1, len(rows)):
        return None
    if is_one_continuous:
        return groups if np.bincount(groups).min() > 1 else None
    shuffled = np.random.default_rng(0).permuted(rows, axis=0)
    by_chance = int(_alike(shuffled, tolerance).max()) + 1
    deviation = math.sqrt(1 + min(by_chance, len(rows) - by_chance))
    return groups if count < by_chance - _SURE * deviation else None


def _alike(rows: Floats, tolerance: float) -> Ints:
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
    are_own = np.isin(table[[copies[0] for copies in repeated]], found[counts == 1])
    for copies, own in zip(repeated, are_own.sum(axis=1), strict=True):
        if own >= _OWN_VALUES:
            return copies[0], copies[1]
    return None
