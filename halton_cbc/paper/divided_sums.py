"""Sums over all pairs of a few coordinates, by divide and conquer, on threads and ranks.

The kernel's sums are integers and are added as fractions, so no way of sharing them changes a bit.
"""

import math
from collections.abc import Callable, Sequence
from enum import Enum
from fractions import Fraction
from functools import partial, reduce
from itertools import accumulate
from typing import NamedTuple, TypeAlias

import numpy as np

from halton_cbc.kernel.divide import Couple, Division, FixedPoint, Watch, couple_total
from halton_cbc.paper.precision import DoubleDouble
from halton_cbc.runtime.array_types import Floats, Ints
from halton_cbc.runtime.ranks import Ranks
from halton_cbc.runtime.settings import ignore
from halton_cbc.runtime.threads import Pool

_PRODUCT_SECONDS, _VALUE_SECONDS = 3e-4, 5e-8
"""The time that Python takes for one product: once, and for each point in each coordinate."""

Product: TypeAlias = tuple[int, ...]
"""A tuple of coordinates, which stands for the product of min(row[n], row[h]) over their
factors."""


class FactorKind(Enum):
    """What a coordinate's row of factors holds."""

    ORDINARY = "y"
    SMALL = "y − 1"
    ZERO = "y − 1, which is 0"


class DividedSum(NamedTuple):
    """One sum to divide: a product over all pairs, or with a base, over each couple of it."""

    product: Product
    base: int | None = None

    def division(self, n: int) -> Division | None:
        """Return the kernel's part of the work, if it has one."""
        if self.base:
            return Division(n, self.base, max(1, len(self.product)))
        return Division(n, 2, len(self.product) - 1) if len(self.product) > 1 else None

    def seconds(self, n: int, workers: int = 1) -> float:
        """Estimate the time of this sum."""
        division = self.division(n)
        in_python = _PRODUCT_SECONDS + n * len(self.product) * _VALUE_SECONDS
        return in_python + (division.seconds(workers) if division else 0)


def divide_sums(
    ranks: Ranks,
    y: Floats,
    rows: Sequence[FactorKind],
    sums: Sequence[DividedSum],
    threads: int,
    progress: Callable[[float], None] = ignore,
) -> dict[DividedSum, dict[int, Fraction]]:
    """Compute these sums over ordered pairs; a job for `Ranks.run`. Only rank 0 gets the totals.

    Each result is split by the lags of its couples, or is given whole under the lag 0.
    """
    n, found = y.shape[1], {}
    times = list(accumulate((each.seconds(n) for each in sums), initial=0.0))

    def tick(i: int, done: float) -> None:
        progress((times[i] + done * (times[i + 1] - times[i])) / times[-1])

    with Pool(threads) as pool:
        for i, each in enumerate(sums):
            team = _Team(ranks, pool, partial(tick, i))
            if each.base:
                factors = [
                    y[j] if rows[j] == FactorKind.ORDINARY else 1 + y[j] for j in each.product
                ]
                found[each] = team.by_couple(FixedPoint.of(factors or [np.ones(n)]), each.base)
            else:
                found[each] = {0: team.total([y[j] for j in each.product], n)}
    return found


class _Team(NamedTuple):
    """The ranks and the threads that share a sum. `tick` is told the fraction that is done."""

    ranks: Ranks
    pool: Pool
    tick: Callable[[float], None]

    def total(self, rows: Sequence[Floats], n: int) -> Fraction:
        """Return the sum of Π min(row[n], row[h]) over all n and h."""
        if not rows:
            return Fraction(n * n)
        *others, last = rows
        if not others:  # The r-th largest value is the minimum of 2r − 1 pairs.
            return _sum_of_products([np.sort(last), 2.0 * np.arange(n, 0, -1, dtype=np.int64) - 1])
        # Number the points so that the last row is in the order of van der Corput's sequence. Then
        # the first point of each pair in base 2 is the lower one, and that row is just its weight.
        order = np.empty(n, np.int64)
        order[_van_der_corput_order(n)] = np.argsort(last, kind="stable")
        factors = FixedPoint.of([row[order] for row in others])
        couples = self.by_couple(factors, 2, FixedPoint.of([last[order]]))
        return sum(couples.values(), _sum_of_products(rows))

    def by_couple(
        self, factors: FixedPoint, base: int, weights: FixedPoint | None = None
    ) -> dict[int, Fraction]:
        """Return each couple's sum over pairs in both orders, by its lag; on rank 0 alone."""
        division = Division(len(factors.values), base, factors.values.shape[1])

        def work(couple: Couple, watch: Watch) -> tuple[int, Fraction]:
            return couple.lag, 2 * couple_total(factors, couple, watch, weights)

        parts = division.share_out(work, *self)
        return dict(part for gathered in self.ranks.gather(parts) for part in gathered)


def _van_der_corput_order(n: int) -> Ints:
    """Return the indices below N in the order of their radical inverses in base 2."""
    order = np.zeros(1, np.int64)
    while len(order) < n:
        order = np.concatenate([2 * order, 2 * order + 1])
    return order[order < n]


def _sum_of_products(rows: Sequence[Floats]) -> Fraction:
    """Return Σ_n Π row[n] to about 30 digits, whatever the size of the rows' values."""
    exponents = [math.frexp(row.max())[1] for row in rows]
    scaled = (DoubleDouble.of(np.ldexp(row, -e)) for row, e in zip(rows, exponents, strict=True))
    return Fraction(reduce(DoubleDouble.times, scaled).total()) * Fraction(2) ** sum(exponents)
