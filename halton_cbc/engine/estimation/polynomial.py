"""A polynomial in many inputs, as a sum of products of orthonormal polynomials in one."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from halton_cbc.engine.arrays import Floats
from halton_cbc.engine.estimation.bundles import Bundles
from halton_cbc.engine.estimation.families import Basis, Family, Term


class Polynomial(NamedTuple):
    """Terms and bundles, without a constant. So its integral over the unit cube is 0."""

    families: Sequence[Family]
    """That of each coordinate."""
    terms: dict[Term, float]
    """The coefficient of each term."""
    bundles: Bundles
    loads: Floats
    """The coefficient of each bundle."""
    dominance: float = 0.0
    """The largest share that one of the rows it was fitted to has in their squared residuals, over
    the share at which a value dominates."""
    scale: float = 1.0
    """All coefficients are in this unit, so that their squares stay in the range of a double."""

    def __call__(self, basis: Basis) -> Floats:
        """Return its value at each of the basis's points."""
        total = np.zeros_like(basis.ones)
        if self.loads.any():
            total += np.einsum("i,ij->j", self.loads, self.bundles.values(self.families, basis))
        for term, coefficient in self.terms.items():
            total += coefficient * basis.term(term, self.families)
        return total * self.scale

    def main_effects(self) -> dict[tuple[int, int], float]:
        """Return the coefficient for each (coordinate, degree) that is a term on its own."""
        return {term[0]: value for term, value in self.terms.items() if len(term) == 1}

    def shares(self) -> Floats:
        """Return two rows: each coordinate's first-order and total share of its variance."""
        variances = np.zeros((2, len(self.families)))
        variances[1] = self.bundles.total_variances(self.loads, len(self.families))
        whole = float(np.square(self.loads).sum())
        for term, coefficient in self.terms.items():
            # The term's whole coefficient is its own plus its part in the bundles, counted above.
            added = coefficient * (coefficient + 2 * self.bundles.coefficient_of(term, self.loads))
            whole += added
            for j, _ in term:
                variances[0, j] += added if len(term) == 1 else 0
                variances[1, j] += added
        shares: Floats = np.clip(variances / (whole or 1), 0, 1)
        return shares

    def defect(self) -> float:
        """Return how far from 0 its integral may be, through its families' own defects.

        A product of two defects is negligible, so only the main effects count.
        """
        effects = self.main_effects().items()
        return self.scale * sum(abs(value) * self.families[j].defect for (j, _), value in effects)
