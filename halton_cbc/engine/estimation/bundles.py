"""Sums of very many interactions, each of which a fit can take with one coefficient.

Many models are nearly a product of functions of one input, or a function of their sum. Then each
interaction is close to a multiple of the product of its inputs' main effects. Write main effect j
as its linear part l_j plus the rest q_j. *Bundle* (a, b) is the coefficient of t^a·w^b in
Π_j (1 + t·l_j + w·q_j): the sum of all products of a linear parts and b others, of distinct inputs.

Every such product has the integral 0, and different bundles are orthogonal.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from halton_cbc.engine.arrays import Floats
from halton_cbc.engine.estimation.families import Basis, Family, Term

_MOST_LINEAR, _MOST_OTHERS = 5, 3


class Bundles:
    """The bundles of some main effects, each scaled to the variance 1."""

    def __init__(self, effects: Mapping[tuple[int, int], float]) -> None:
        """`effects` has the coefficient for each (coordinate, degree). It may be empty."""
        scale = max(map(abs, effects.values()), default=1)
        self._effects = {factor: value / scale for factor, value in effects.items()}
        self._by_input: dict[int, dict[int, float]] = {}
        for (j, degree), value in self._effects.items():
            self._by_input.setdefault(j, {})[degree] = value
        self._variances = {
            j: (own.get(1, 0) ** 2, sum(value**2 for d, value in own.items() if d > 1))
            for j, own in self._by_input.items()
        }
        """Those of each coordinate's linear part, and of its rest."""
        variances = _expanded(self._variances.values(), 1)[..., 0]
        self.orders = [
            (a, b) for (a, b), v in np.ndenumerate(variances) if a + b > 1 and v > 1e-200
        ]
        """(a, b) of each bundle."""
        self._norms = np.sqrt([variances[order] for order in self.orders])

    def values(self, families: Sequence[Family], basis: Basis) -> Floats:
        """Return a row for each bundle: its values at the basis's points."""

        def parts(j: int, own: dict[int, float]) -> list[Any]:
            rows = {d: value * basis.row(j, families[j], d) for d, value in own.items()}
            return [rows.pop(1, None), sum(rows.values()) if rows else None]

        table = _expanded((parts(*item) for item in self._by_input.items()), len(basis.ones))
        rows = np.array([table[order] for order in self.orders]).reshape(-1, len(basis.ones))
        scaled: Floats = rows / self._norms[:, None]
        return scaled

    def coefficient_of(self, term: Term, loads: Floats) -> float:
        """Return a term's coefficient in the sum of the bundles, each times its load."""
        linear = sum(degree == 1 for _, degree in term)
        if (order := (linear, len(term) - linear)) not in self.orders:
            return 0.0
        place = self.orders.index(order)
        product = np.prod([self._effects.get(factor, 0) for factor in term])
        return float(loads[place] * product / self._norms[place])

    def total_variances(self, loads: Floats, dim: int) -> Floats:
        """Return for each coordinate the variance of that sum's terms which involve it."""
        totals = np.zeros(dim)
        if self.orders:
            # Column i of the table leaves coordinate i out.
            others = 1 - np.eye(len(self._variances))
            pairs = zip(self._variances.values(), others, strict=True)
            table = _expanded(((a * mask, b * mask) for (a, b), mask in pairs), len(others))
            shares = (
                1 - np.array([table[order] for order in self.orders]) / self._norms[:, None] ** 2
            )
            totals[list(self._variances)] = np.square(loads) @ shares
        return totals


def _expanded(parts: Iterable[Sequence[Any]], width: int) -> Floats:
    """Return the coefficients [a, b] of Π (1 + t·linear + w·rest). A part that is None is 0."""
    table = np.zeros((_MOST_LINEAR + 1, _MOST_OTHERS + 1, width))
    table[0, 0] = 1
    for linear, rest in parts:
        by_rest = 0 if rest is None else table[:, :-1] * rest
        if linear is not None:
            table[1:] += table[:-1] * linear
        table[:, 1:] += by_rest
    return table
