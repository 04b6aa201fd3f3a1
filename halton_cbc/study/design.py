"""What a study's points show: which rows are independent runs, and whether they fill the space.

An error bar counts independent runs, and the fit trusts the stated laws. The points may be
anyone's, so both are checked here. Points lie in the unit cube.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from halton_cbc.kernel.arrays import Floats, Ints
from halton_cbc.paper.primes import first_primes
from halton_cbc.runtime.errors import counted, listing, option, quoted
from halton_cbc.runtime.settings import Settings
from halton_cbc.sets.stripes import strongest_correlation
from halton_cbc.study.estimator import learning_rows
from halton_cbc.study.intervals import student_quantile
from halton_cbc.study.laws import Distribution
from halton_cbc.study.space import Space

_ROUNDING, _ACCIDENT = 1e-3, 1e-6
"""A row and its mirror image may differ by this rounding in each input. In few dimensions it is
less, so that a row has such a neighbour by accident with about this probability."""
_SURE = 4
"""Rows are alike by design if their number is so many standard deviations above that by chance."""
_OWN_VALUES = 3
"""Two equal replicates are no coincidence if they have so many values that no other has."""
_FALSE_ALARM = 1e-4
"""The chance that sound points are called uneven, by each of the tests."""
_FALSE_CORRELATION = 3e-3
"""The chance that one set of random points is said to correlate."""
_STRONG_CORRELATION = 0.3
"""Quasi-random columns can correlate more than random ones do. Up to this, they may."""
_QUASI_RANDOM = 0.25
"""Random columns are further from uniform than this over √rows, but for 3 in 10^8."""


class Design(NamedTuple):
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
) -> Design:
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
    tolerance = min(_ROUNDING, (_ACCIDENT / len(u)) ** (1 / max(1, folded.shape[1])))
    if (groups := _alike_by_design(folded, tolerance, len(continuous) == 1)) is not None:
        notes.append(
            "runs that mirror each other, or share their continuous inputs, count as one: "
            f"{groups.max() + 1} in all"
        )
        is_shared = is_shared or _cross(groups, owners)

    runs = len(u) if groups is None else int(groups.max()) + 1
    if not notes or (replicates > 1 and not is_shared):
        return Design(values, points, runs)
    if is_shared:
        settings.warn(
            "replicates repeat or mirror each other's points, so they are not independent, and "
            "the runs are taken as one set; make them with 'points --replicates'"
        )
    return Design(y[None], u[None], runs, groups, tuple(notes), equal)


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


def flaw_of(design: Design, space: Space, harm: str) -> str | None:
    """Return a warning of the first of these: a grid, an uneven input, two inputs that correlate.

    `harm` says what it means for the result if the points do not follow the laws.
    """
    names, laws, runs, dim = space.names, space.distributions, design.runs, len(space.names)
    u = design.points.reshape(-1, dim)
    columns = [_Column.of(u[:, j], law) for j, law in enumerate(laws)]
    continuous = [j for j, law in enumerate(laws) if not law.levels]

    # Held-out runs then share their levels with the others, and see nothing of what lies between.
    if coarse := [j for j in continuous if columns[j].distinct <= runs / 2]:
        return (
            f"input {quoted(names[coarse[0]])} has only "
            f"{counted(columns[coarse[0]].distinct, 'distinct value')} in {runs} runs, as on a "
            "grid, so the runs cannot show their error; use points that all differ, with all "
            f"their digits, or declare an integer or a constant with {option('dist')}"
        )

    # Halton's last two columns run in stripes until there are about p²/5 points, for their base p.
    is_even = any(columns[j].distance * math.sqrt(len(u)) < _QUASI_RANDOM for j in continuous)
    is_crowded = is_even and 5 * len(u) < first_primes(dim)[-1] ** 2
    more_points = f"a quasi-random set needs more points for {dim} inputs"
    if uneven := [names[j] for j in range(dim) if columns[j].is_uneven(runs, dim)]:
        advice = f"give the {option('bounds')} or {option('dist')} that they were made with"
        advice += ", and leave no rows out"
        return f"the points are not uniform in the stated space, in {listing(uneven)}, {harm}; " + (
            f"{more_points}; or else {advice}" if is_crowded else advice
        )
    if pair := _correlated(design, is_crowded):
        first, second, correlation = pair
        return (
            f"the points are not uniform in the stated space: inputs {quoted(names[first])} and "
            f"{quoted(names[second])} correlate by {correlation:.2f}, {harm}; "
            + (more_points if is_crowded else "give independent inputs, and leave no rows out")
        )
    return None


class _Column(NamedTuple):
    """How evenly one input's values lie. An integer may be off by its own step."""

    distinct: int
    distance: float
    """The largest between their distribution function and the diagonal."""
    gap: float
    """The longest empty stretch."""

    @classmethod
    def of(cls, values: Floats, law: Distribution) -> "_Column":
        u, step = np.sort(values), 1 / law.levels if law.levels else 0
        centres, gaps = (np.arange(len(u)) + 0.5) / len(u), np.diff(u, prepend=0, append=1)
        distinct = 1 + int(np.count_nonzero(gaps[1:-1]))
        return cls(distinct, np.abs(u - centres).max() - step / 2, gaps.max() - step)

    def is_uneven(self, runs: int, dim: int) -> bool:
        """The distance is judged by the inequality of Dvoretzky, Kiefer and Wolfowitz."""
        surprise = math.log(2 * dim / _FALSE_ALARM)
        is_far = self.distance > math.sqrt(surprise / (2 * runs))
        return is_far or self.gap > (surprise + math.log(runs)) / runs


def _correlated(design: Design, is_crowded: bool) -> tuple[int, int, float] | None:
    """Return the two inputs that correlate most, and by how much, if chance does not explain it."""
    replicates, _, dim = design.points.shape
    u, runs = design.points.reshape(-1, dim), design.runs
    if len(u) > (most := learning_rows(dim)):
        u, runs = u[np.random.default_rng(0).choice(len(u), most, replace=False)], min(runs, most)
    if dim < 2 or runs < 3:
        return None
    first, second, correlation = strongest_correlation(u)
    pairs = math.comb(dim, 2)
    if replicates == 1 and not is_crowded:  # Pearson's test.
        t = student_quantile(1 - _FALSE_CORRELATION / pairs, runs - 2)
        is_found = correlation > t / math.sqrt(runs - 2 + t * t)
    else:
        by_chance = math.sqrt(2 * math.log(dim * dim / _FALSE_ALARM) / runs)
        is_found = correlation > max(_STRONG_CORRELATION, by_chance)
    if replicates > 1:  # They show how far chance goes, which in a good set is not far.
        products = (design.points[..., first] - 0.5) * (design.points[..., second] - 0.5)
        means = products.mean(axis=1)
        error = means.std(ddof=1) / math.sqrt(replicates)
        t = student_quantile(1 - _FALSE_ALARM / pairs, replicates - 1)
        is_found |= abs(means.mean()) > t * error
    return (first, second, correlation) if is_found else None
