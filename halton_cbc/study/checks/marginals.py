"""Goodness-of-fit tests for a single input, whose values have been mapped to the unit interval."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from halton_cbc.laws.kinds import Distribution
from halton_cbc.paper.primes import first_primes
from halton_cbc.runtime.array_types import Floats, Ints
from halton_cbc.study.critical_values import (
    chi_square_critical,
    distance_from_uniform,
    is_quasi_random,
    student_quantile,
)

FALSE_ALARM = 1e-4
"""The chance that random points fail any one of the tests, in any of their inputs."""
_MAX_COARSE_LEVELS = 48
"""A grid of up to this many levels is coarse: a polynomial can pass through them all, and so says
nothing about the gaps."""
_MIN_FOR_RANGE, _MIN_REGULAR = 8, 16
_MAX_RATIO_INSIDE, _MAX_RATIO = 1.5, 8
"""Values are regularly spaced if neighbouring gaps differ by less than these factors: the first for
the inner values, and the second for the outer eighths."""
_MAX_CELLS_OFF = 1.5
_MAX_END_GAP = 3
"""The gap at either end of evenly spread values may be this many times the longest inner gap."""
_MIN_EXPECTED = 5
"""A discrete value's frequency is tested only if its expected count is at least this."""
_EVEN_EXCESS = 2
"""In one quasi-random set, a value's count may be off by this many binomial standard deviations.
Our sets, and SciPy's Sobol' and Halton points, stay within 1.9."""


class Marginal(NamedTuple):
    """One input's values, and how evenly they lie."""

    sorted_values: Floats
    """The sorted values."""
    distinct: int
    step: float
    """How far a value may be from the point that it stands for, if the input is discrete or on a
    grid."""
    runs: int
    """How many of the values are independent."""
    is_continuous: bool
    cell: float
    """The length of a gap that Halton's points may leave. It is 0 if their base exceeds their
    number, since they then cover only a part of the range."""

    @classmethod
    def of(cls, values: Floats, law: Distribution, runs: int, cell: float) -> Self:
        """Return the marginal of an input's values, of which `runs` are independent."""
        u = np.sort(values)
        distinct = 1 + int(np.count_nonzero(gaps := np.diff(u)))
        if law.levels:
            return cls(u, distinct, max(law.shares, default=1 / law.levels), runs, False, cell)
        if 2 * distinct > runs:
            return cls(u, distinct, 0, runs, True, cell)
        # Many values that each repeat may be copies, as in Saltelli's design.
        runs = runs if distinct <= _MAX_COARSE_LEVELS else distinct // 2
        return cls(u, distinct, float(gaps.max()), runs, True, cell)

    @property
    def is_grid(self) -> bool:
        """Whether most values repeat although the input's law is continuous."""
        return self.is_continuous and self.step > 0

    @property
    def is_coarse(self) -> bool:
        """Whether the values lie on a grid of few levels."""
        return self.is_grid and self.distinct <= _MAX_COARSE_LEVELS

    @property
    def is_quasi_random(self) -> bool:
        """Whether the input is continuous, and its values are far more even than random ones."""
        return self.is_continuous and is_quasi_random(self.sorted_values)

    @property
    def cells_off(self) -> float:
        """The largest distance of the i-th of n values from the middle of cell i, in cells."""
        return distance_from_uniform(self.sorted_values) * len(self.sorted_values)

    @property
    def fills_cells(self) -> bool:
        """Whether there is about one value in each of n equal cells, as in a Latin hypercube."""
        return self.cells_off <= _MAX_CELLS_OFF

    @property
    def longest_gap(self) -> float:
        """The longest stretch without a value."""
        return float(np.diff(self.sorted_values, prepend=0, append=1).max())

    def is_uneven(self, dim: int) -> bool:
        """Test for uniformity, by the Dvoretzky–Kiefer–Wolfowitz bound and by the longest gap."""
        surprise = math.log(2 * dim / FALSE_ALARM)
        distance = distance_from_uniform(self.sorted_values) - self.step
        longest = -math.expm1(-(surprise + math.log(self.runs + 1)) / self.runs)
        is_far = distance > math.sqrt(surprise / (2 * self.runs))
        return self.runs > 1 and (is_far or self.longest_gap - self.step - self.cell > longest)

    def surprise_of_range(self) -> float:
        """Return −ln of the p-value of the values' range: the chance of one so short."""
        span = min(1, self.sorted_values[-1] - self.sorted_values[0] + 2 * self.step + self.cell)
        n = self.runs
        return -(n - 1) * math.log(span) - math.log(n - (n - 1) * span) if span else math.inf

    def is_even_elsewhere(self) -> bool:
        """Say whether the values are spread evenly by design, but over another law or range.

        With 128 polished points, this detects a mean that is off by a tenth of a standard
        deviation. No test that random points must pass could do so.
        """
        u, gaps = self.sorted_values, np.diff(self.sorted_values)
        if not self.is_continuous or self.step or not self.cell or self.distinct < _MIN_REGULAR:
            return False
        if max(u[0], 1 - u[-1]) > max(self.cell, _MAX_END_GAP * gaps.max()):
            cell = (u[-1] - u[0]) / (len(u) - 1)
            if is_quasi_random((u - u[0] + cell / 2) / (cell * len(u))):
                return True
        if not gaps.all() or self.fills_cells:
            return False
        ratios = np.maximum(gaps[1:], gaps[:-1]) / np.minimum(gaps[1:], gaps[:-1])
        outer = len(u) // 8
        return bool(ratios[outer:-outer].max() < _MAX_RATIO_INSIDE and ratios.max() < _MAX_RATIO)


def marginals_of(u: Floats, laws: Sequence[Distribution], runs: int, n: int) -> list[Marginal]:
    """Return each column's marginal. `runs` rows are independent, and a replicate has n rows."""
    marginals = []
    for column, law, base in zip(u.T, laws, first_primes(len(laws)), strict=True):
        cell = base ** -math.floor(math.log(n, base)) if n >= base else 0
        marginals.append(Marginal.of(column, law, runs, cell))
    return marginals


def even_elsewhere(marginals: Sequence[Marginal]) -> list[int]:
    """Return the inputs that are even by design, but not over their laws."""
    return [j for j, marginal in enumerate(marginals) if marginal.is_even_elsewhere()]


def too_narrow(marginals: Sequence[Marginal]) -> list[int]:
    """Return the inputs of the shortest range, if all the ranges together are too short.

    The p-values are combined by Fisher's method. That detects a forgotten box in sets too small for
    any one input to show it.
    """
    surprises = {
        j: marginal.surprise_of_range()
        for j, marginal in enumerate(marginals)
        if marginal.is_continuous and marginal.runs >= _MIN_FOR_RANGE
    }
    if not surprises or 2 * sum(surprises.values()) <= chi_square_critical(
        FALSE_ALARM, 2 * len(surprises)
    ):
        return []
    half_of_most = max(surprises.values()) / 2
    return [j for j, surprise in surprises.items() if surprise >= half_of_most]


class Frequencies(NamedTuple):
    """How often each replicate has each value of an integer or a choice."""

    counts: Ints
    shares: Floats
    """The probability of each value under the input's law."""
    runs: int

    @classmethod
    def of(cls, values: Floats, law: Distribution, runs: int) -> Self | None:
        """Count values (replicates, n), unless the runs are too few for the levels."""
        if not law.levels or not 1 < law.levels <= runs / _MIN_EXPECTED:
            return None
        counts = np.array(
            [np.bincount(levels, minlength=law.levels) for levels in law.level_at(values)]
        )
        return cls(counts, np.array(law.shares or [1 / law.levels] * law.levels), runs)

    def is_unequal(self, dim: int) -> bool:
        """Say whether the counts are further from their law than random points' would be."""
        counts, shares = self._with_rare_ones_joined()
        if len(shares) < 2:
            return False
        # The G statistic has a lighter tail than Pearson's where few runs are expected.
        seen = counts.sum(axis=0) / counts.sum()
        statistic = 2 * self.runs * seen[seen > 0] @ np.log((seen / shares)[seen > 0])
        return bool(statistic > chi_square_critical(FALSE_ALARM / 2 / dim, len(shares) - 1))

    def is_odd(self, dim: int, is_even_set: bool) -> bool:
        """Say whether the counts are further off than one even set, or these replicates, allow."""
        counts, shares = self._with_rare_ones_joined()
        if len(shares) < 2:
            return False
        if (replicates := len(counts)) == 1:
            excess = (counts[0] / counts.sum() - shares) / np.sqrt(shares * (1 - shares))
            return is_even_set and bool(np.abs(excess).max() * self.runs**0.5 > _EVEN_EXCESS)
        # The replicates may all round the same way by one run, and show too little spread.
        t = student_quantile(1 - FALSE_ALARM / dim / len(shares), replicates - 1)
        errors = counts.std(axis=0, ddof=1).clip(min=0.5) / math.sqrt(replicates)
        return bool((np.abs(counts.mean(axis=0) - shares * counts[0].sum()) > t * errors + 1).any())

    def _with_rare_ones_joined(self) -> tuple[Ints, Floats]:
        """Pool the rarest values until their expected count is large enough to test."""
        order = np.argsort(self.shares, kind="stable")
        shares = self.shares[order]
        rare = np.searchsorted(shares * self.runs, _MIN_EXPECTED)
        enough = 1 + np.searchsorted(np.cumsum(shares) * self.runs, _MIN_EXPECTED * (1 - 1e-9))
        starts = [0, *range(max(rare, enough), len(shares))]
        counts = np.add.reduceat(self.counts[:, order], starts, axis=1)
        return counts, np.add.reduceat(shares, starts)
