"""A sparse least-squares polynomial, grown in rounds by forward selection."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from halton_cbc.engine.arrays import Floats
from halton_cbc.engine.estimation.bundles import Bundles
from halton_cbc.engine.estimation.candidates import Candidates
from halton_cbc.engine.estimation.families import Basis, Family, Term
from halton_cbc.engine.estimation.intervals import largest_share
from halton_cbc.engine.estimation.polynomial import Polynomial

ROWS_PER_TERM = 4
_FEWEST_IN_ROUND, _MOST_IN_ROUND = 8, 100
"""Within these, a round may add as many terms as there are already."""
_PATIENCE = 2
"""The rounds without a gain after which selection ends."""
_LEAST_GAIN = 6
"""A term must lower the residual's sum of squares by this many times its variance."""
_LEAST_NORM = 0.1
"""The mean square that a term must have left after the others are taken out of it. With less,
its mass lies where no row has been."""
_EXACT = 1e-28
"""The share of the variance that is left when only rounding remains."""


class Selected(NamedTuple):
    """A polynomial, and its leave-one-out error. That is too hopeful, but it ranks polynomials."""

    polynomial: Polynomial
    error: float


class _Regression:
    """Least squares by Gram and Schmidt. Its first term is the constant."""

    def __init__(self, y: Floats, room: int) -> None:
        rows = len(y)
        self.size, self.residual = 1, y - y.mean()
        self._units = np.empty((room + 1, rows))
        """Orthonormal rows that span the terms' values."""
        self._mixing = np.zeros((room + 1, room + 1))
        """The lower triangular matrix that takes the terms' values to `_units`."""
        self._loads = np.zeros(room + 1)
        """The product of y with each of `_units`."""
        self._units[0] = self._mixing[0, 0] = 1 / math.sqrt(rows)
        self._leverages = np.full(rows, 1 / rows)
        self._rounding = _EXACT * float(self.residual @ self.residual)

    def error(self) -> float:
        """Return the leave-one-out error, raised for an ill-conditioned Gram matrix."""
        left_out = self.residual / np.maximum(1 - self._leverages, 1e-9)
        trace = np.square(self._mixing[: self.size, : self.size]).sum()
        return float(left_out @ left_out * (1 + trace)) / len(left_out)

    def extend(self, values: Floats, most: int) -> list[int]:
        """Take up to `most` of these candidates' rows, the best first. Return their places."""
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
            # Projecting on all the units, and not just the new ones, refines the earlier loads.
            loads = self._units[: self.size] @ self.residual
            self._loads[: self.size] += loads
            self.residual = self.residual - loads @ self._units[: self.size]
        return chosen

    def _choose(self, gram: Floats, products: Floats, most: int) -> tuple[list[int], Floats]:
        """Select greedily by a pivoted Cholesky factorisation. Return the pivots and the factor."""
        rows, left = len(self.residual), float(self.residual @ self.residual)
        norms, factor = gram.diagonal().copy(), np.zeros((most, len(gram)))
        chosen: list[int] = []
        while len(chosen) < most and left > self._rounding and len(gram):
            norms[norms < _LEAST_NORM * rows] = np.inf
            gains = products * products / norms
            best, done = int(gains.argmax()), len(chosen)
            if gains[best] * (rows - self.size - done) <= _LEAST_GAIN * left:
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
        """Return those of the fit with the first `size` terms, without that of the constant."""
        coefficients: Floats = self._loads[:size] @ self._mixing[:size, 1:size]
        return coefficients


def select(
    basis: Basis, families: Sequence[Family], y: Floats, most_terms: int, bundles: Bundles
) -> Selected:
    """Return a polynomial that follows y less its mean, at the basis's points."""
    room = min(most_terms, len(y) // ROWS_PER_TERM)
    regression, candidates = _Regression(y, room), Candidates(basis, families, y)
    bundled = bundles.values(families, basis)
    taken: list[Term | int] = []
    """Terms, and the places of bundles. The regression takes no row twice."""
    best_error, best_count, residual, idle = regression.error(), 0, regression.residual, 0
    while len(taken) < room and idle < _PATIENCE:
        wanted = max(_FEWEST_IN_ROUND, min(len(taken), _MOST_IN_ROUND))
        terms, values = candidates.best(regression.residual, 2 * wanted)
        offered: list[Term | int] = [*terms, *range(len(bundled))]
        values = np.vstack([values, bundled]) if len(bundled) else values
        if not (chosen := regression.extend(values, min(wanted, room - len(taken)))):
            break
        taken += [offered[place] for place in chosen]
        for place in chosen if len(taken) < room else ():
            if place < len(terms):
                candidates.accept(terms[place])
        idle += 1
        if (error := regression.error()) < best_error:
            best_error, best_count, residual, idle = error, len(taken), regression.residual, 0
    found = dict(zip(taken, regression.coefficients(best_count + 1).tolist(), strict=False))
    loads = np.array([found.get(place, 0.0) for place in range(len(bundled))])
    own = {term: value for term, value in found.items() if isinstance(term, tuple)}
    share = float(np.square(residual).max() / (residual @ residual or 1))
    dominance = share / largest_share(len(y))
    return Selected(Polynomial(families, own, bundles, loads, dominance), best_error)
