"""The terms whose means the polish by moments cancels.

A *factor* is an orthonormal Legendre polynomial of degree k ≥ 1 in one coordinate j, and its
*importance* is g_j/k³. A *term* is a product of factors in distinct coordinates, so its integral is
0, and its importance is the product of theirs. Its *stem* is the term less its least important
factor.
"""

import heapq
from typing import NamedTuple

import numpy as np

from halton_cbc.kernel.arrays import Products
from halton_cbc.polishing.cells import heaviest_first
from halton_cbc.runtime.array_types import Floats, Ints

HIGHEST_DEGREE = 128
_TAPER = 3
"""A term's weight is 1/(1 + _TAPER·(least importance)/(its importance)), so the last get ¼."""
_FACTORS_AT_ONCE = 32
"""The kernel takes all the terms of this many factors in turn, so that their rows stay in cache."""


class Objective(NamedTuple):
    """Σ weight·mean², over some terms."""

    products: Products
    weights: Floats


class Terms:
    """The `count` most important terms, in that order, for weights g below 1."""

    def __init__(self, g: Floats, count: int) -> None:
        self._dim, by_weight = len(g), heaviest_first(g.tolist())
        table = g[by_weight[:count], None] / np.arange(1, HIGHEST_DEGREE + 1, dtype=np.int64) ** 3
        places = np.argsort(-table.ravel(), kind="stable")
        self._coordinates = by_weight[places // HIGHEST_DEGREE]
        self._degrees = places % HIGHEST_DEGREE + 1
        """The degree of each factor, the most important first."""
        found = _most_important(table.ravel()[places[:count]], self._coordinates[:count], count)
        importances, *links = zip(*found, strict=True)
        self._importances = np.array(importances)
        self._stems, self._factors = np.array(links, dtype=np.int64)
        """Each term's importance, stem and factor. A stem is an earlier term, or −1 for none."""
        self._eigenvalues, self._highest = np.zeros((2, len(found)), dtype=np.int64)
        """For each term, Σ k(k + 1) and the largest k over its factors."""
        terms = ancestors = np.arange(len(found), dtype=np.int64)
        while len(terms):
            k = self._degrees[self._factors[ancestors]]
            self._eigenvalues[terms] += k * (k + 1)
            self._highest[terms] = np.maximum(self._highest[terms], k)
            ancestors = self._stems[ancestors]
            terms, ancestors = terms[ancestors >= 0], ancestors[ancestors >= 0]

    def objective(self, count: int, degree: int, paired: int) -> Objective:
        """Return the first `count` terms whose factors have at most this degree.

        The correlations between the `paired` heaviest coordinates are added. Each may be too light
        to be among those terms, but there are many.
        """
        chosen = np.flatnonzero(self._highest <= degree)[:count]
        stems, factors = self._stems[chosen], self._factors[chosen]
        linear = np.flatnonzero(self._degrees == 1)[:paired]
        first, second = (linear[side] for side in np.triu_indices(len(linear), 1))

        used, degrees = np.union1d(factors, linear), np.zeros(self._dim, dtype=np.int64)
        np.maximum.at(degrees, self._coordinates[used], self._degrees[used])
        first_rows = np.cumsum([1, *degrees], dtype=np.int64)
        factor_rows = first_rows[self._coordinates] + self._degrees - 1
        # A stem of one factor has that factor's row. The last entry is for the empty product.
        term_rows = np.append(factor_rows[self._factors], 0)
        long_stems = np.unique(stems[(stems >= 0) & (self._stems[stems] >= 0)])
        term_rows[long_stems] = first_rows[-1] + np.arange(len(long_stems), dtype=np.int64)
        halves = term_rows[self._stems[long_stems]], factor_rows[self._factors[long_stems]]

        importances = self._importances[chosen]
        weights = 1 / (1 + _TAPER * importances[-1] / importances) / self._eigenvalues[chosen]
        weights = np.append(weights, np.full(len(first), 1 / (1 + _TAPER) / 4))
        stem_rows = np.append(term_rows[stems], factor_rows[first])
        factors = np.append(factors, second)
        order, runs = _in_runs(stem_rows, factors)
        tables = first_rows, np.column_stack(halves), runs, factor_rows[factors[order]]
        return Objective(Products(*(table.astype(np.int32) for table in tables)), weights[order])


def _most_important(
    importances: Floats, coordinates: Ints, count: int
) -> list[tuple[float, int, int]]:
    """Return (importance, stem, factor) of the first terms, from the factors in falling order."""
    values, axes = importances.tolist(), coordinates.tolist()
    found: list[tuple[float, int, int]] = []
    heap: list[tuple[float, int, int, float, tuple[int, ...]]] = []

    def offer(stem: int, importance: float, taken: tuple[int, ...], factor: int) -> None:
        """Queue the stem times the first factor, from this one on, in a coordinate not taken."""
        while factor < len(axes) and axes[factor] in taken:
            factor += 1
        if factor < len(axes):
            heapq.heappush(heap, (-importance * values[factor], stem, factor, importance, taken))

    offer(-1, 1.0, (), 0)
    while heap and len(found) < count:
        negated, stem, factor, stem_importance, taken = heapq.heappop(heap)
        offer(stem, stem_importance, taken, factor + 1)
        offer(len(found), -negated, (*taken, axes[factor]), factor + 1)
        found.append((-negated, stem, factor))
    return found


def _in_runs(stem_rows: Ints, factors: Ints) -> tuple[Ints, Ints]:
    """Return the kernel's order of the terms, without repeats, and `Products.runs`."""
    blocks, places = np.divmod(factors, _FACTORS_AT_ONCE)
    keys = (blocks * (stem_rows.max() + 1) + stem_rows) * _FACTORS_AT_ONCE + places
    keys, order = np.unique(keys, return_index=True)
    lasts = np.flatnonzero(np.diff(keys // _FACTORS_AT_ONCE, append=-1))
    return order, np.column_stack([stem_rows[order[lasts]], lasts + 1])
