"""Whether one input's values, mapped to the unit interval, follow its law."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from halton_cbc.kernel.arrays import Floats, Ints
from halton_cbc.paper.primes import first_primes
from halton_cbc.study.chance import (
    chi_square,
    distance_from_uniform,
    is_quasi_random,
    student_quantile,
)
from halton_cbc.study.inputs.laws import Distribution

FALSE_ALARM = 1e-4
"""The chance that random points fail each of the tests, in any of their inputs."""
_MOST_COARSE_LEVELS = 48
"""A polynomial can pass through so few levels, and show nothing of what lies between them."""
_FEWEST_FOR_RANGE, _FEWEST_REGULAR = 8, 16
_MOST_RATIO_INSIDE, _MOST_RATIO = 1.5, 8
"""Values are regular if neighbouring gaps are within the first factor of each other, or in the
outer eighths within the second."""
_MOST_CELLS_OFF = 1.5
_MOST_END_GAP = 3
"""Even values may leave a gap at either end of so many times the longest between them."""
_LEAST_EXPECTED = 5
"""A discrete input's values are counted if each is expected so many times."""
_EVEN_EXCESS = 2
"""In one quasi-random set, a value's count may be off by so many standard deviations of a random
one. Our sets, Sobol's and SciPy's Halton points stay within 1.9."""


class Margin(NamedTuple):
    """How evenly one input's values lie."""

    rising: Floats
    distinct: int
    step: float
    """How far a value may be from the point that it stands for, if the input is discrete or on a
    grid."""
    runs: int
    """How many of the values are independent."""
    is_continuous: bool
    cell: float
    """Halton's points may leave a part of each cell of this size empty. It is 0 if their base is
    above their number, where they cover only a part of the range."""

    @classmethod
    def of(cls, values: Floats, law: Distribution, runs: int, cell: float) -> Self:
        """`runs` of the values' rows are independent."""
        u = np.sort(values)
        distinct = 1 + int(np.count_nonzero(gaps := np.diff(u)))
        if law.levels:
            return cls(u, distinct, max(law.shares, default=1 / law.levels), runs, False, cell)
        if 2 * distinct > runs:
            return cls(u, distinct, 0, runs, True, cell)
        # Many values that each repeat may be copies, as in Saltelli's design.
        runs = runs if distinct <= _MOST_COARSE_LEVELS else distinct // 2
        return cls(u, distinct, float(gaps.max()), runs, True, cell)

    @property
    def is_grid(self) -> bool:
        """Whether its law is continuous, and yet most values repeat."""
        return self.is_continuous and self.step > 0

    @property
    def is_coarse(self) -> bool:
        """Whether it is a grid with few levels."""
        return self.is_grid and self.distinct <= _MOST_COARSE_LEVELS

    @property
    def is_quasi_random(self) -> bool:
        """Whether it is continuous, and far more even than random values."""
        return self.is_continuous and is_quasi_random(self.rising)

    @property
    def cells_off(self) -> float:
        """How far a value is, at most, from the middle of its own one of as many cells."""
        return distance_from_uniform(self.rising) * len(self.rising)

    @property
    def fills_cells(self) -> bool:
        """Whether it has about one value in each of those, as a Latin hypercube has."""
        return self.cells_off <= _MOST_CELLS_OFF

    @property
    def longest_gap(self) -> float:
        """The longest stretch without a value."""
        return float(np.diff(self.rising, prepend=0, append=1).max())

    def is_uneven(self, dim: int) -> bool:
        """Test the distance by Dvoretzky, Kiefer and Wolfowitz's bound, and the longest gap."""
        surprise = math.log(2 * dim / FALSE_ALARM)
        distance = distance_from_uniform(self.rising) - self.step
        longest = -math.expm1(-(surprise + math.log(self.runs + 1)) / self.runs)
        is_far = distance > math.sqrt(surprise / (2 * self.runs))
        return self.runs > 1 and (is_far or self.longest_gap - self.step - self.cell > longest)

    def surprise_of_range(self) -> float:
        """Return −ln of the chance that random values span no more than these do."""
        span, n = min(1, self.rising[-1] - self.rising[0] + 2 * self.step + self.cell), self.runs
        return -(n - 1) * math.log(span) - math.log(n - (n - 1) * span) if span else math.inf

    def is_even_elsewhere(self) -> bool:
        """Say whether the values are spread evenly by design, but over another law or range.

        At 128 polished points, that finds a mean which is off by a tenth of a standard deviation.
        A test that random points must pass cannot.
        """
        u, gaps = self.rising, np.diff(self.rising)
        if not self.is_continuous or self.step or not self.cell or self.distinct < _FEWEST_REGULAR:
            return False
        if max(u[0], 1 - u[-1]) > max(self.cell, _MOST_END_GAP * gaps.max()):
            cell = (u[-1] - u[0]) / (len(u) - 1)
            if is_quasi_random((u - u[0] + cell / 2) / (cell * len(u))):
                return True
        if not gaps.all() or self.fills_cells:
            return False
        ratios = np.maximum(gaps[1:], gaps[:-1]) / np.minimum(gaps[1:], gaps[:-1])
        outer = len(u) // 8
        return bool(ratios[outer:-outer].max() < _MOST_RATIO_INSIDE and ratios.max() < _MOST_RATIO)


def margins_of(u: Floats, laws: Sequence[Distribution], runs: int, n: int) -> list[Margin]:
    """Return those of points (rows, s). `runs` of them are independent, and a replicate has n."""
    margins = []
    for column, law, base in zip(u.T, laws, first_primes(len(laws)), strict=True):
        cell = base ** -math.floor(math.log(n, base)) if n >= base else 0
        margins.append(Margin.of(column, law, runs, cell))
    return margins


def even_elsewhere(margins: Sequence[Margin]) -> list[int]:
    """Return the inputs that are even by design, but not over their laws."""
    return [j for j, own in enumerate(margins) if own.is_even_elsewhere()]


def too_narrow(margins: Sequence[Margin]) -> list[int]:
    """Return the inputs of the shortest range, if all the ranges together are too short.

    The test is Fisher's. It finds a forgotten box in sets too small for any one input to show it.
    """
    surprises = {
        j: own.surprise_of_range()
        for j, own in enumerate(margins)
        if own.is_continuous and own.runs >= _FEWEST_FOR_RANGE
    }
    if not surprises or 2 * sum(surprises.values()) <= chi_square(FALSE_ALARM, 2 * len(surprises)):
        return []
    half_of_most = max(surprises.values()) / 2
    return [j for j, surprise in surprises.items() if surprise >= half_of_most]


class Frequencies(NamedTuple):
    """How often each replicate has each value of an integer or a choice."""

    counts: Ints
    shares: Floats
    """Those that its law gives them."""
    runs: int

    @classmethod
    def of(cls, values: Floats, law: Distribution, runs: int) -> Self | None:
        """Count values (replicates, n), unless the runs are too few for the levels."""
        if not law.levels or not 1 < law.levels <= runs / _LEAST_EXPECTED:
            return None
        counts = np.array([np.bincount(own, minlength=law.levels) for own in law.level_at(values)])
        return cls(counts, np.array(law.shares or [1 / law.levels] * law.levels), runs)

    def is_unequal(self, dim: int) -> bool:
        """Say whether they are further off than those of random points would be."""
        counts, shares = self._with_rare_ones_joined()
        if len(shares) < 2:
            return False
        # The G statistic has a lighter tail than Pearson's where few runs are expected.
        seen = counts.sum(axis=0) / counts.sum()
        statistic = 2 * self.runs * seen[seen > 0] @ np.log((seen / shares)[seen > 0])
        return bool(statistic > chi_square(FALSE_ALARM / 2 / dim, len(shares) - 1))

    def is_odd(self, dim: int, is_even_set: bool) -> bool:
        """Say whether they are further off than one even set, or these replicates, would be."""
        counts, shares = self._with_rare_ones_joined()
        if len(shares) < 2:
            return False
        if (replicates := len(counts)) == 1:
            excess = (counts[0] / counts.sum() - shares) / np.sqrt(shares * (1 - shares))
            return is_even_set and bool(np.abs(excess).max() * self.runs**0.5 > _EVEN_EXCESS)
        # They may all round alike, by up to one run, and so show too little spread.
        t = student_quantile(1 - FALSE_ALARM / dim / len(shares), replicates - 1)
        errors = counts.std(axis=0, ddof=1).clip(min=0.5) / math.sqrt(replicates)
        return bool((np.abs(counts.mean(axis=0) - shares * counts[0].sum()) > t * errors + 1).any())

    def _with_rare_ones_joined(self) -> tuple[Ints, Floats]:
        """Count the rarest values as one, until that is expected often enough to be judged."""
        order = np.argsort(self.shares, kind="stable")
        shares = self.shares[order]
        rare = np.searchsorted(shares * self.runs, _LEAST_EXPECTED)
        enough = 1 + np.searchsorted(np.cumsum(shares) * self.runs, _LEAST_EXPECTED * (1 - 1e-9))
        starts = [0, *range(max(rare, enough), len(shares))]
        counts = np.add.reduceat(self.counts[:, order], starts, axis=1)
        return counts, np.add.reduceat(shares, starts)
