"""The terms that a fit may take next: neighbours of those that it has."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from halton_cbc.engine.arrays import Floats
from halton_cbc.engine.estimation.families import Basis, Family, Term

_STEP = 2
"""A factor may enter at a degree up to this, or rise by this. So even functions are found."""
_MOST_PAIRED = 32
"""The coordinates that are tried in products with any other, though they do nothing alone."""
_DUPLICATES = 3
"""A term is found once for each of its factors, so this many scores are looked at for each."""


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


class Candidates:
    """Each candidate is a *stem*, which is a term, times one more *factor*.

    So one matrix product of the stems with the factors scores them all against the residual.
    """

    def __init__(self, basis: Basis, families: Sequence[Family], y: Floats) -> None:
        self._basis, self._families = basis, families
        self._stems: dict[Term, int] = {}
        self._stem_values = _Rows(len(y))
        self._reach = _Rows(len(families), np.int8)
        """For each stem and coordinate, the highest degree of a factor that may join the stem."""
        self._factors: list[tuple[int, int]] = []
        self._factor_values = _Rows(len(y))
        self._degrees = [0] * len(families)
        """For each coordinate, the highest degree among the factors."""
        for j in range(len(families)):
            self._add_factors(j, _STEP)
        self._open(())
        for j in self._likeliest(y):
            for degree in range(1, self._degrees[j] + 1):
                self._open(((j, degree),))

    def _likeliest(self, y: Floats) -> list[int]:
        """Return the coordinates on which the mean or the variance of y depends most."""
        scores = np.zeros(len(self._families))
        for values in (y - y.mean(), np.abs(y - y.mean()) - np.abs(y - y.mean()).mean()):
            products = self._factor_values.matrix @ (values / (values.std() or 1))
            np.add.at(scores, [j for j, _ in self._factors], products * products)
        return sorted(np.argsort(-scores)[:_MOST_PAIRED].tolist())

    def _add_factors(self, j: int, degree: int) -> None:
        for d in range(self._degrees[j] + 1, min(degree, self._families[j].degree) + 1):
            self._factors.append((j, d))
            self._factor_values.append(self._basis.row(j, self._families[j], d))
            self._degrees[j] = d

    def _stem(self, term: Term) -> int:
        if term not in self._stems:
            self._stems[term] = len(self._stems)
            self._stem_values.append(self._basis.term(term, self._families))
            self._reach.append(0)
        return self._stems[term]

    def _open(self, term: Term) -> None:
        """Let a term be multiplied by a low degree of any coordinate that it lacks."""
        index = self._stem(term)
        reach = self._reach.matrix[index]
        np.maximum(reach, _STEP, out=reach)
        for j, _ in term:
            reach[j] = 0

    def accept(self, term: Term) -> None:
        """Note that the fit has taken a term, so that its neighbours become candidates."""
        self._open(term)
        for i, (j, degree) in enumerate(term):
            index = self._stem(term[:i] + term[i + 1 :])
            reach = self._reach.matrix[index]
            reach[j] = max(reach[j], degree + _STEP)
            self._add_factors(j, degree + _STEP)

    def best(self, residual: Floats, count: int) -> tuple[list[Term], Floats]:
        """Return up to `count` terms that follow the residual best, and a row of values each."""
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
