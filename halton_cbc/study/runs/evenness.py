"""Whether a study's points follow the stated laws, which the fit trusts.

The points may be anyone's. They lie in the unit cube.
"""

import math
from typing import NamedTuple

import numpy as np

from halton_cbc.kernel.arrays import Floats
from halton_cbc.paper.primes import first_primes
from halton_cbc.runtime.errors import counted, listing, option, quoted
from halton_cbc.runtime.limits import learning_rows
from halton_cbc.sets.stripes import strongest_correlation
from halton_cbc.study.chance import student_quantile
from halton_cbc.study.inputs.laws import Distribution
from halton_cbc.study.inputs.space import Space
from halton_cbc.study.runs.independence import IndependentRuns

_FALSE_ALARM = 1e-4
"""The chance that sound points are called uneven, by each of the tests."""
_FALSE_CORRELATION = 3e-3
"""The chance that one set of random points is said to correlate."""
_STRONG_CORRELATION = 0.3
"""Quasi-random columns can correlate more than random ones do. Up to this, they may."""
_QUASI_RANDOM = 0.25
"""Random columns are further from uniform than this over √rows, but for 3 in 10^8."""


def flaw_of(design: IndependentRuns, space: Space, harm: str) -> str | None:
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


def _correlated(design: IndependentRuns, is_crowded: bool) -> tuple[int, int, float] | None:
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
