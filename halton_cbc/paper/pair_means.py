"""mean(B) of (2), by divide and conquer where that pays, and otherwise by visiting every pair.

The two routes differ in their last digits; dividing is the more exact. So a prefix's route depends
on N and on its own weights alone, and never on the threads, the memory or later coordinates.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal, localcontext
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from halton_cbc.kernel.arrays import DOUBLE, Factors
from halton_cbc.kernel.divide import can_divide
from halton_cbc.paper.divided_sums import DividedSum, FactorKind, Product, divide_sums
from halton_cbc.paper.pair_sums import pass_bytes, pass_cost, pass_seconds, sum_over_pairs
from halton_cbc.paper.precision import PRECISE, DoubleDouble
from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.costs import Cost
from halton_cbc.runtime.limits import WORK_PER_SECOND
from halton_cbc.runtime.settings import Settings

_MIN_GAIN = 2
"""Dividing a prefix must be this many times faster than a pass for it alone, since a pass for later
prefixes would give it in half that time."""
_SORTING_ROWS = 2
"""Arrays of N values that are held beside the kernel's own: an order, and weights."""


class LagWeights(NamedTuple):
    """A weight for each pair, which depends on the level and the couple of its lag alone."""

    bases: Sequence[int]
    """The base of those levels, for each prefix but the last."""
    values: Floats
    """The weights, of shape (s, N), by prefix and lag. They are 0 at lag 0, and in the last row."""


class Means(NamedTuple):
    """The mean of B_nh − floor over all pairs, and the mean of B_nh times its lag's weight."""

    plain: Decimal
    weighted: Decimal


def _divided_prefixes(n: int, rows: Sequence[FactorKind]) -> Iterator[list[Product]]:
    """Yield the products that add up to B, for each prefix while dividing pays.

    A small factor 1 + z is multiplied out, so that no bit of z is lost beside the 1. The last
    product has every coordinate that counts.
    """
    products: list[Product] = [()]
    for j, row in enumerate(rows):
        if row != FactorKind.ZERO:
            longer = [(*product, j) for product in products]
            products = products + longer if row == FactorKind.SMALL else longer
        dim = len(products[-1])
        seconds = sum(DividedSum(product).seconds(n) for product in products if product)
        if not can_divide(dim - 1) or _MIN_GAIN * seconds > pass_seconds(n, dim, 1):
            return
        yield products


@dataclass(frozen=True)
class Route:
    """How mean(B) is found for every prefix if `by_dim`, else for all the coordinates alone."""

    n: int
    rows: Sequence[FactorKind]
    prefixes: dict[int, list[Product]]
    """The products of each prefix that is divided, by its last coordinate."""
    weighted: dict[int, DividedSum]
    """The sums of the prefixes whose weighted mean is divided too."""
    visited: int
    """The number of last prefixes that are left to a pass over all the pairs."""

    @classmethod
    def of(
        cls, n: int, rows: Sequence[FactorKind], by_dim: bool, bases: Sequence[int] = ()
    ) -> Route:
        """Choose the route. `bases` are those of the lag weights, which need `by_dim`."""
        dim, found = len(rows), enumerate(_divided_prefixes(n, rows))
        prefixes = {j: products for j, products in found if by_dim or j == dim - 1}
        if not bases:
            return cls(n, rows, prefixes, {}, (dim if by_dim else 1) - len(prefixes))
        if len(prefixes) == dim:
            weighted = {j: DividedSum(prefixes[j][-1], base) for j, base in enumerate(bases)}
            seconds = sum(each.seconds(n) for each in weighted.values())
            fit = all(can_divide(len(each.product)) for each in weighted.values())
            if fit and seconds < pass_seconds(n, dim, dim):
                return cls(n, rows, prefixes, weighted, 0)
        return cls(n, rows, prefixes, {}, dim)

    @property
    def small(self) -> bytes:
        """Flags for the rows that hold y − 1, as the kernel takes them."""
        return bytes(row != FactorKind.ORDINARY for row in self.rows)

    def _sums(self) -> list[DividedSum]:
        products = {product for products in self.prefixes.values() for product in products}
        return [*(DividedSum(product) for product in sorted(products)), *self.weighted.values()]

    def _seconds(self, workers: int) -> float:
        """Estimate the time of dividing."""
        return sum(each.seconds(self.n, workers) for each in self._sums())

    def _bytes(self, threads: int) -> int:
        """Return the memory of the whole measure, if this many threads divide."""
        divisions = filter(None, (each.division(self.n) for each in self._sums()))
        most = max((division.scratch_bytes(threads) for division in divisions), default=0)
        return pass_bytes(self.n, len(self.rows), most + DOUBLE * self.n * _SORTING_ROWS)

    def _most_threads(self, settings: Settings) -> int:
        """Return how many of the threads may divide at once within the memory budget."""
        threads, least = settings.thread_count(), self._bytes(1)
        budget = least + settings.spare_memory(least)
        while self._bytes(threads) > budget:
            threads //= 2
        return threads

    def cost(self, settings: Settings) -> Cost:
        """Estimate the cost of a worst-case error or a discrepancy. Most of it is in `means`."""
        cost = pass_cost(self.n, len(self.rows), self.visited, settings)
        if not self.prefixes:
            return cost
        threads = self._most_threads(settings)
        return cost._replace(
            work=cost.work if self.visited else self._seconds(1) * WORK_PER_SECOND,
            seconds=cost.seconds + self._seconds(threads * settings.ranks.size),
            needed=self._bytes(1),
            extra=self._bytes(threads) - self._bytes(1),
        )

    def means(
        self, factors: Factors, floor: int, settings: Settings, lags: LagWeights | None = None
    ) -> dict[int, Means]:
        """Return the means of each prefix, by its last coordinate.

        The floor is 0 or 1. It must be 1 if any row is small, and then no y is below 1.
        """
        dividing = self._seconds(1)
        share = dividing / (dividing + pass_seconds(self.n, len(self.rows), self.visited))

        def after_dividing(stage: str, done: float) -> None:
            settings.progress(stage, 1 - (1 - share) * (1 - done))

        divided = self._divide(factors, floor, lags, settings, share) if self.prefixes else {}
        if not self.visited:
            settings.progress("error", 1.0)
            return divided
        found = self._visit(factors, floor, lags, replace(settings, progress=after_dividing))
        for j, means in divided.items():
            found[j] = found.get(j, means)._replace(plain=means.plain)
        return found

    def _visit(
        self, factors: Factors, floor: int, lags: LagWeights | None, settings: Settings
    ) -> dict[int, Means]:
        n, small = self.n, self.small
        arguments = (factors, small, lags.values if lags else np.empty(0), floor * factors.empty)
        sums = sum_over_pairs("pair_sums", arguments, n, len(small), self.visited, settings)
        found = {}
        with localcontext(PRECISE):
            for j, both in sums.items():
                plain, weighted = (value / (Decimal(factors.empty) * n * n) for value in both)
                if lags:  # The kernel has weighed B − floor.
                    pair_counts = DoubleDouble.of(2 * floor * (n - np.arange(n, dtype=np.int64)))
                    weighted += pair_counts.times(DoubleDouble.of(lags.values[j])).total() / (n * n)
                found[j] = Means(plain, weighted)
        return found

    def _divide(
        self,
        factors: Factors,
        floor: int,
        lags: LagWeights | None,
        settings: Settings,
        share: float,
    ) -> dict[int, Means]:
        """Return the means that are divided. They make up this `share` of the reported progress."""
        n, sums = self.n, self._sums()
        y = factors.values[: max(self.prefixes) + 1, :n]
        job = (y, self.rows[: len(y)], sums, self._most_threads(settings))
        found = settings.ranks.run(
            divide_sums, *job, progress=lambda done: settings.progress("error", share * done)
        )

        def mean(total: Fraction) -> Decimal:
            return PRECISE.divide(total.numerator, total.denominator * n * n)

        means = {}
        for j, products in self.prefixes.items():
            plain = sum(
                (found[DividedSum(product)][0] for product in products), Fraction(-floor * n * n)
            )
            weighted = Fraction(0)
            if lags and j in self.weighted:
                for lag, total in found[self.weighted[j]].items():
                    weighted += total * Fraction(lags.values[j, lag])
            means[j] = Means(mean(plain), mean(weighted))
        return means
