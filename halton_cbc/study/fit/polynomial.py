"""A polynomial in many inputs, as a sum of products of orthonormal polynomials in one."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from halton_cbc.runtime.array_types import Floats, Ints
from halton_cbc.study.critical_values import dominant_share
from halton_cbc.study.fit.families import Basis, Family, Term

_MAX_LINEAR, _MAX_OTHERS = 5, 3
"""The largest a and b of bundle (a, b)."""
_ROWS_AT_ONCE = 256
"""The number of points at which the stems' values still fit in the processor's cache."""


class Bundles:
    """Sums of very many interactions, each of which a fit can take with one coefficient.

    Many models are nearly a product of functions of one input, or a function of their sum. Then
    each interaction is close to a multiple of the product of its inputs' main effects. Write main
    effect j as its linear part l_j plus the rest q_j. *Bundle* (a, b) is the coefficient of t^a·w^b
    in Π_j (1 + t·l_j + w·q_j): the sum of all products of a linear parts and b others, of distinct
    inputs. Each is scaled to the variance 1. Their integrals are 0, and they are orthogonal.
    """

    def __init__(self, effects: Mapping[tuple[int, int], float]) -> None:
        """Build the bundles of the main effects' coefficients, given by (coordinate, degree)."""
        self.effects = effects
        scale = max(map(abs, effects.values()), default=1)
        self._scaled = {factor: value / scale for factor, value in effects.items()}
        self._by_input: dict[int, dict[int, float]] = {}
        for (j, degree), value in self._scaled.items():
            self._by_input.setdefault(j, {})[degree] = value
        self._variances = {
            j: (by_degree.get(1, 0) ** 2, sum(value**2 for d, value in by_degree.items() if d > 1))
            for j, by_degree in self._by_input.items()
        }
        """The variances of each coordinate's linear part, and of the rest of its main effect."""
        variances = _expanded(self._variances.values(), 1)[..., 0]
        self.orders = [
            (a, b) for (a, b), v in np.ndenumerate(variances) if a + b > 1 and v > 1e-200
        ]
        """The pair (a, b) of each bundle."""
        self._norms = np.sqrt([variances[order] for order in self.orders])

    def inputs(self) -> set[int]:
        """Return the coordinates that the bundles depend on."""
        return set(self._by_input)

    def values(self, families: Sequence[Family], basis: Basis) -> Floats:
        """Return the bundles at the basis's points, of shape (bundles, rows)."""

        def parts(j: int, by_degree: dict[int, float]) -> list[Any]:
            rows = {d: value * basis.row(j, families[j], d) for d, value in by_degree.items()}
            return [rows.pop(1, None), sum(rows.values()) if rows else None]

        table = _expanded((parts(*item) for item in self._by_input.items()), len(basis.ones))
        rows = np.array([table[order] for order in self.orders]).reshape(-1, len(basis.ones))
        scaled: Floats = rows / self._norms[:, None]
        return scaled

    def coefficient_of(self, term: Term, coefficients: Floats) -> float:
        """Return a term's coefficient in the sum of the bundles with these coefficients."""
        linear = sum(degree == 1 for _, degree in term)
        if (order := (linear, len(term) - linear)) not in self.orders:
            return 0.0
        place = self.orders.index(order)
        product = np.prod([self._scaled.get(factor, 0) for factor in term])
        return float(coefficients[place] * product / self._norms[place])

    def group_variances(self, coefficients: Floats, groups: Ints) -> Floats:
        """Return each group's first-order and total variance in a sum of the bundles: (2, s).

        `groups` gives each coordinate's group, as a number below s.
        """
        variances = np.zeros((2, len(groups)))
        if self.orders:
            group_of = groups[list(self._variances)]
            present = np.unique(group_of)
            is_member = group_of[:, None] == present
            # The table has a column that keeps only each group, and one that leaves it out.
            pairs = zip(self._variances.values(), np.hstack([is_member, ~is_member]), strict=True)
            table = _expanded(((a * mask, b * mask) for (a, b), mask in pairs), 2 * len(present))
            shares = np.array([table[order] for order in self.orders]) / self._norms[:, None] ** 2
            within, without = np.hsplit(shares, 2)
            variances[:, present] = [np.square(coefficients) @ s for s in (within, 1 - without)]
        return variances


def _expanded(parts: Iterable[Sequence[Any]], width: int) -> Floats:
    """Return the coefficients of Π (1 + t·linear + w·rest), of shape (a, b, width).

    Each part is (linear, rest): numbers, arrays of that width, or None for 0.
    """
    table = np.zeros((_MAX_LINEAR + 1, _MAX_OTHERS + 1, width))
    table[0, 0] = 1
    for linear, rest in parts:
        by_rest = 0 if rest is None else table[:, :-1] * rest
        if linear is not None:
            table[1:] += table[:-1] * linear
        table[:, 1:] += by_rest
    return table


NO_BUNDLES = Bundles({})


def dominance_of(residuals: Floats, families: Sequence[Family]) -> float:
    """Return the largest residual's share of the sum of squares, over the share that dominates.

    It is 0 with Hermite's polynomials, whose tails would be mistaken for the model's.
    """
    if not all(family.is_bounded for family in families):
        return 0.0
    share = float(np.square(residuals).max() / (residuals @ residuals or 1))
    return share / dominant_share(len(residuals))


class _TermSum:
    """A sum of terms, arranged for speed: each is a *stem* times its last factor.

    One matrix product then gives for each stem the sum of the factors that follow it.
    """

    def __init__(self, terms: Mapping[Term, float]) -> None:
        factors = {factor for term in terms for factor in term}
        stems = {term[:length] for term in terms for length in range(len(term))}
        self._factors = {factor: i for i, factor in enumerate(sorted(factors))}
        places = {stem: i for i, stem in enumerate(sorted(stems, key=lambda s: (len(s), s)))}
        self._weights = np.zeros((len(places), len(factors)))
        for term, coefficient in terms.items():
            self._weights[places[term[:-1]], self._factors[term[-1]]] = coefficient
        self._generations = [
            np.array([(places[s], places[s[:-1]], self._factors[s[-1]]) for s in alike]).T
            for length, alike in groupby(places, len)
            if length
        ]
        """For the stems of each length: their indices, their parents' and their last factors'."""

    def __call__(self, families: Sequence[Family], basis: Basis) -> Floats:
        rows = [basis.row(j, families[j], degree) for j, degree in self._factors]
        total = np.zeros_like(basis.ones)
        for start in range(0, len(total) if rows else 0, _ROWS_AT_ONCE):
            block = slice(start, start + _ROWS_AT_ONCE)
            factors = np.array([row[block] for row in rows])
            sums = self._weights @ factors
            stems = np.empty_like(sums)
            stems[0] = 1
            for places, parents, lasts in self._generations:
                stems[places] = stems[parents] * factors[lasts]
            total[block] = np.einsum("ij,ij->j", stems, sums)
        return total


@dataclass(frozen=True, eq=False)
class Polynomial:
    """A `Fit` that is a constant plus terms and bundles, which all have the integral 0."""

    families: Sequence[Family]
    """The family of each coordinate."""
    terms: dict[Term, float]
    """The coefficient of each term."""
    bundles: Bundles = NO_BUNDLES
    bundle_coefficients: Floats = field(default_factory=lambda: np.empty(0))
    dominance: float = 0.0
    scale: float = 1.0
    """The unit of all the coefficients. It keeps their squares in the range of a double."""
    constant: float = 0.0
    sampling_error = 0.0

    @property
    def polynomial(self) -> "Polynomial":
        return self

    def rescaled(self, centre: float, unit: float) -> "Polynomial":
        """Return unit·(centre + this polynomial)."""
        return replace(self, scale=unit, constant=unit * (centre + self.constant))

    @cached_property
    def _sum(self) -> _TermSum:
        return _TermSum(self.terms)

    def __call__(self, basis: Basis) -> Floats:
        """Return the value at each of the basis's points, without the constant."""
        total = self._sum(self.families, basis)
        if self.bundle_coefficients.any():
            bundles = self.bundles.values(self.families, basis)
            total += np.einsum("i,ij->j", self.bundle_coefficients, bundles)
        return total * self.scale

    def predict(self, basis: Basis) -> Floats:
        """Return the value at each of the basis's points, with the constant."""
        return self.constant + self(basis)

    @cached_property
    def main_effects(self) -> dict[tuple[int, int], float]:
        """The coefficients of the terms in a single coordinate, by (coordinate, degree)."""
        return {term[0]: value for term, value in self.terms.items() if len(term) == 1}

    def main_inputs(self) -> set[int]:
        """Return the coordinates that have a main effect."""
        return {j for j, _ in self.main_effects}

    def main_effect(self, j: int, u: Floats) -> Floats:
        """Return the sum of the terms in coordinate j alone, at its values u."""
        basis, total = Basis(u[:, None]), np.zeros_like(u)
        for (coordinate, degree), value in self.main_effects.items():
            if coordinate == j:
                total += value * basis.row(0, self.families[j], degree)
        return total * self.scale

    def interactions(self, basis: Basis) -> tuple[list[Term], Floats]:
        """Return the terms in several coordinates, and their values over `scale`: (terms, rows)."""
        terms = [term for term in self.terms if len(term) > 1]
        values = [self.terms[term] * basis.term(term, self.families) for term in terms]
        return terms, np.reshape(values, (len(terms), len(basis.ones)))

    def sobol_indices(self, groups: Ints | None = None) -> Floats:
        """Return each input's first-order and total share of the variance, of shape (2, s).

        The shares are sums of squared coefficients: see B. Sudret, "Global sensitivity analysis
        using polynomial chaos expansions", Reliab. Eng. Syst. Saf. 93 (2008). `groups` gives each
        input's group, as a number below s. Every input gets the indices of its group.
        """
        parts, variance = self._variances(groups)
        indices: Floats = np.clip(parts / (variance or 1), 0, 1)
        return indices

    def deviation(self) -> float:
        """Return the standard deviation over the unit cube."""
        return self.scale * math.sqrt(max(0, self._variance))

    @cached_property
    def _variance(self) -> float:
        return self._variances()[1]

    def _variances(self, groups: Ints | None = None) -> tuple[Floats, float]:
        """Return each input's first-order and total variance, of shape (2, s), and the whole."""
        groups = np.arange(len(self.families)) if groups is None else groups
        of_bundles = self.bundle_coefficients
        first_order, total = self.bundles.group_variances(of_bundles, groups).tolist()
        variance = float(np.square(of_bundles).sum())
        group_of = groups.tolist()
        for term, coefficient in self.terms.items():
            # The bundles contain this term too. Their share of its square is counted above.
            bundled = self.bundles.coefficient_of(term, of_bundles) if len(of_bundles) else 0
            added = coefficient * (coefficient + 2 * bundled)
            variance += added
            for group in (involved := {group_of[j] for j, _ in term}):
                total[group] += added
                if len(involved) == 1:
                    first_order[group] += added
        return np.array([first_order, total])[:, groups], variance

    def inputs(self) -> set[int]:
        """Return the coordinates that the polynomial depends on."""
        return {j for term in self.terms for j, _ in term} | self.bundles.inputs()

    def unbounded_inputs(self) -> set[int]:
        """Return the coordinates in which it is unbounded, through Hermite's polynomials."""
        return {j for j in self.inputs() if not self.families[j].is_bounded}

    def quadrature_error(self) -> float:
        """Return how far from 0 the integral may be, through the families' quadrature errors.

        A product of two such errors is negligible, so only the main effects count.
        """
        effects = self.main_effects.items()
        return self.scale * sum(
            abs(value) * self.families[j].quadrature_error for (j, _), value in effects
        )
