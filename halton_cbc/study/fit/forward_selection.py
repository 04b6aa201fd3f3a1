"""A sparse least-squares polynomial, grown in rounds by forward selection.

Terms are chosen by orthogonal least squares: S. Chen, S. A. Billings and W. Luo, "Orthogonal least
squares methods and their application to non-linear system identification", Int. J. Control 50
(1989). The size is chosen by a corrected leave-one-out error, as in G. Blatman and B. Sudret,
"Adaptive sparse polynomial chaos expansion based on least angle regression", J. Comput. Phys. 230
(2011).
"""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from halton_cbc.runtime.array_types import Floats
from halton_cbc.study import tuning
from halton_cbc.study.fit.families import Basis, Contrasts, Family, Term
from halton_cbc.study.fit.polynomial import Bundles, Polynomial, dominance_of

_MAX_TRIPLED, _TRIPLE_SHARE, _TRIPLE_GAIN = 6, 0.15, 25
"""Three-way interactions are sought among `_MAX_TRIPLED` coordinates. One becomes a candidate if it
explains `_TRIPLE_SHARE` of the residual, and `_TRIPLE_GAIN` times one row's variance. Weaker ones
would crowd out better terms."""
_DUPLICATES = 3
"""The scores to look at for each wanted term. A term appears once for each of its factors."""
_MIN_IN_ROUND, _MAX_IN_ROUND = 8, 100
"""Limits on the terms that one round adds. Within them, it may double the number of terms."""
_EXACT = 1e-28
"""The share of the variance that is left when only rounding remains."""


class _Rows:
    """A matrix that grows by a row at a time."""

    def __init__(self, width: int, dtype: type = np.float64) -> None:
        self._buffer: Floats = np.empty((160, width), dtype)
        self._count = 0

    def append(self, row: Floats | int) -> None:
        if self._count == len(self._buffer):
            full = self._buffer
            self._buffer = np.empty((4 * len(full), full.shape[1]), full.dtype)
            self._buffer[: self._count] = full
        self._buffer[self._count] = row
        self._count += 1

    @property
    def matrix(self) -> Floats:
        return self._buffer[: self._count]


class CandidateTerms:
    """The terms that a fit may take next: the neighbours of the terms that it already has.

    Each is a *stem*, which is a term, times one more *factor*. So one matrix product of the stems
    with the factors scores them all against the residual.
    """

    def __init__(self, basis: Basis, families: Sequence[Family], y: Floats) -> None:
        self._basis, self._families, self._step = basis, families, tuning.DEGREE_STEP
        self._stems: dict[Term, int] = {}
        self._stem_values = _Rows(len(y))
        self._reach = _Rows(len(families), np.int8)
        """For each stem and coordinate, the highest degree of a factor that may join the stem."""
        self._factors: list[tuple[int, int]] = []
        self._factor_values = _Rows(len(y))
        self._degrees = [0] * len(families)
        """For each coordinate, the highest degree among the factors."""
        self._first = np.array(
            [f.degree if isinstance(f, Contrasts) else self._step for f in families]
        )
        """For each coordinate, the highest degree at which it may enter. Any contrast may."""
        for j, degree in enumerate(self._first.tolist()):
            self._add_factors(j, degree)
        self._open(())
        centred = y - y.mean()
        scores = self._dependence(centred) + self._dependence(np.abs(centred))
        for j in sorted(np.argsort(-scores)[: tuning.MAX_PAIRED_INPUTS].tolist()):
            for degree in range(1, min(self._degrees[j], self._step) + 1):
                self._open(((j, degree),))

    def _dependence(self, values: Floats) -> Floats:
        """Return how much these values depend on each coordinate, by its lowest degrees."""
        scaled = (values - values.mean()) / (values.std() * math.sqrt(len(values)) or 1)
        products = self._factor_values.matrix @ scaled
        coordinates, degrees = np.array(self._factors).T
        scores = np.zeros(len(self._families))
        np.add.at(scores, coordinates, products * products * (degrees <= self._step))
        return scores

    def offer_triples(self, residual: Floats) -> None:
        """Add candidates for three coordinates that act only together, and so neighbour no term.

        The size of the residual then depends on each of the three, which shows where to look.
        """
        likeliest = np.argsort(-self._dependence(np.abs(residual)))[:_MAX_TRIPLED].tolist()
        varying = sorted(j for j in likeliest if self._degrees[j])
        enough = max(_TRIPLE_SHARE * len(residual), _TRIPLE_GAIN) * float(residual @ residual)
        for triple in combinations([(j, 1) for j in varying], 3):
            if float(self._basis.term(triple, self._families) @ residual) ** 2 > enough:
                self._open(triple[:2])

    def _add_factors(self, j: int, degree: int) -> None:
        for d in range(self._degrees[j] + 1, min(degree, self._families[j].degree) + 1):
            self._factors.append((j, d))
            self._factor_values.append(self._basis.row(j, self._families[j], d))
            self._degrees[j] = d

    def _stem(self, term: Term) -> int:
        """Return a stem's number, after adding it if it is new."""
        if term not in self._stems:
            self._stems[term] = len(self._stems)
            self._stem_values.append(self._basis.term(term, self._families))
            self._reach.append(0)
        return self._stems[term]

    def _open(self, term: Term) -> None:
        """Let a term be multiplied by a low degree of any coordinate that it lacks."""
        index = self._stem(term)
        reach = self._reach.matrix[index]
        np.maximum(reach, self._first, out=reach)
        for j, _ in term:
            reach[j] = 0

    def accept(self, term: Term) -> None:
        """Note that the fit has taken a term, so that its neighbours become candidates."""
        self._open(term)
        for i, (j, degree) in enumerate(term):
            index = self._stem(term[:i] + term[i + 1 :])
            reach = self._reach.matrix[index]
            reach[j] = max(reach[j], degree + self._step)
            self._add_factors(j, degree + self._step)

    def best(self, residual: Floats, count: int) -> tuple[list[Term], Floats]:
        """Return up to `count` terms that best follow the residual, and values (terms, rows)."""
        stems, factors = self._stem_values.matrix, self._factor_values.matrix
        coordinates, degrees = np.array(self._factors).T
        if len(stems) < len(factors):
            scores = np.abs((stems * residual) @ factors.T)
        else:
            scores = np.abs(stems @ (factors * residual).T)
        scores[self._reach.matrix[:, coordinates] < degrees] = 0
        scores = scores.ravel()
        looked_at = min(_DUPLICATES * count, int(np.count_nonzero(scores)))
        top = np.argpartition(-scores, looked_at - 1)[:looked_at]
        names, found = list(self._stems), {}
        for place in top[np.argsort(-scores[top])].tolist():
            stem, factor = divmod(place, len(factors))
            found[tuple(sorted((*names[stem], self._factors[factor])))] = stem, factor
            if len(found) == count:
                break
        values = np.empty((len(found), len(residual)))
        for row, (stem, factor) in zip(values, found.values(), strict=True):
            np.multiply(stems[stem], factors[factor], out=row)
        return list(found), values


class Selected(NamedTuple):
    """A polynomial and its leave-one-out error, which is optimistic but serves for ranking."""

    polynomial: Polynomial
    error: float


class _Regression:
    """A least-squares fit of y that grows by Gram-Schmidt: the constant, and `room` more terms."""

    def __init__(self, y: Floats, room: int) -> None:
        rows = len(y)
        self.size, self.residual = 1, y - y.mean()
        self._units = np.empty((room + 1, rows))
        """Orthonormal rows that span the terms' values."""
        self._mixing = np.zeros((room + 1, room + 1))
        """The lower triangular matrix that takes the terms' values to `_units`."""
        self._projections = np.zeros(room + 1)
        """The product of y with each of `_units`."""
        self._units[0] = self._mixing[0, 0] = 1 / math.sqrt(rows)
        self._projections[0] = self._units[0] @ y
        self._leverages = np.full(rows, 1 / rows)
        self._rounding = _EXACT * float(self.residual @ self.residual)

    def error(self) -> float:
        """Return the leave-one-out error, raised for an ill-conditioned Gram matrix."""
        left_out = self.residual / np.maximum(1 - self._leverages, 1e-9)
        trace = np.square(self._mixing[: self.size, : self.size]).sum()
        return float(left_out @ left_out * (1 + trace)) / len(left_out)

    def extend(self, values: Floats, most: int) -> list[int]:
        """Add up to `most` of the terms `values` (terms, rows), best first. Return indices."""
        old, units = self.size, self._units[: self.size]
        overlaps = values @ units.T
        gram = values @ values.T - overlaps @ overlaps.T
        chosen, cholesky = self._choose(gram, values @ self.residual, most)
        if chosen:
            self.size += len(chosen)
            new, inverse = slice(old, self.size), np.linalg.inv(cholesky)
            self._units[new] = inverse @ (values[chosen] - overlaps[chosen] @ units)
            self._mixing[new, :old] = -(inverse @ overlaps[chosen]) @ self._mixing[:old, :old]
            self._mixing[new, new] = inverse
            self._leverages += np.einsum("ij,ij->j", self._units[new], self._units[new])
            # Projecting on all the units, not just the new ones, refines the earlier projections.
            projections = self._units[: self.size] @ self.residual
            self._projections[: self.size] += projections
            self.residual = self.residual - projections @ self._units[: self.size]
        return chosen

    def _choose(self, gram: Floats, products: Floats, most: int) -> tuple[list[int], Floats]:
        """Select greedily by a pivoted Cholesky factorisation. Return the pivots and the factor."""
        rows, left = len(self.residual), float(self.residual @ self.residual)
        norms, factor = gram.diagonal().copy(), np.zeros((most, len(gram)))
        chosen: list[int] = []
        while len(chosen) < most and left > self._rounding and len(gram):
            norms[norms < tuning.MIN_NORM * rows] = np.inf
            gains = products * products / norms
            best, done = int(gains.argmax()), len(chosen)
            if gains[best] * (rows - self.size - done) <= tuning.MIN_GAIN * left:
                break
            length = math.sqrt(norms[best])
            factor[done] = row = (gram[best] - factor[:done, best] @ factor[:done]) / length
            products -= products[best] / length * row
            norms -= row * row
            # Subtraction cannot see below the rounding of what there was; the next round can.
            left = max(left - gains[best], 1e-12 * left)
            chosen.append(best)
        return chosen, np.tril(factor[: len(chosen), chosen].T)

    def coefficients(self, size: int) -> Floats:
        """Return the coefficients of the fit with the first `size` terms, constant included."""
        coefficients: Floats = self._projections[:size] @ self._mixing[:size, :size]
        return coefficients


def select(
    basis: Basis,
    families: Sequence[Family],
    y: Floats,
    most_terms: int,
    bundles: Bundles,
) -> Selected:
    """Return a sparse polynomial fit of y at the basis's points.

    Each round screens the candidates against the residual, and may double the number of terms. The
    round with the least leave-one-out error is kept.
    """
    room = min(most_terms, len(y) // tuning.ROWS_PER_TERM)
    regression, candidates = _Regression(y, room), CandidateTerms(basis, families, y)
    bundled = bundles.values(families, basis)
    taken: list[Term | int] = []
    """The chosen terms, and the indices of the chosen bundles. None can be chosen twice."""
    best_error, best_count, residual, idle = regression.error(), 0, regression.residual, 0
    while len(taken) < room and idle < tuning.PATIENCE:
        wanted = max(_MIN_IN_ROUND, min(len(taken), _MAX_IN_ROUND))
        candidates.offer_triples(regression.residual)
        terms, values = candidates.best(regression.residual, 2 * wanted)
        offered: list[Term | int] = [*terms, *range(len(bundled))]
        values = np.vstack([values, bundled]) if len(bundled) else values
        if not (chosen := regression.extend(values, min(wanted, room - len(taken)))):
            break
        taken += [offered[place] for place in chosen]
        for place in chosen:
            if place < len(terms) and len(taken) < room:
                candidates.accept(terms[place])
        idle += 1
        if (error := regression.error()) < best_error:
            best_error, best_count, residual, idle = error, len(taken), regression.residual, 0
    constant, *coefficients = regression.coefficients(best_count + 1).tolist()
    found = dict(zip(taken, coefficients, strict=False))
    of_bundles = np.array([found.get(place, 0.0) for place in range(len(bundled))])
    chosen_terms = {term: value for term, value in found.items() if isinstance(term, tuple)}
    dominance = dominance_of(residual, families)
    polynomial = Polynomial(
        families, chosen_terms, bundles, of_bundles, dominance, constant=constant
    )
    return Selected(polynomial, best_error)
