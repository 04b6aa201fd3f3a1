"""The interface of the two regressors: sparse and Bayesian polynomial chaos."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from halton_cbc.runtime.array_types import Floats
from halton_cbc.study.fit.families import FamilyOptions
from halton_cbc.study.fit.polynomial import Polynomial


class PolynomialFit(NamedTuple):
    """A regressor's fit of one output, and a quick way to fit a similar output."""

    polynomial: Polynomial
    fit_similar: Callable[[Floats], Polynomial]
    """Fits other values at the same points, with the same families or the same prior."""

    def refit(self, y: Floats) -> "PolynomialFit":
        """Fit new values, keeping the chosen families and hyperparameters."""
        return PolynomialFit(self.fit_similar(y), self.fit_similar)


Regressor: TypeAlias = Callable[[Sequence[FamilyOptions], Floats, Floats], PolynomialFit]
"""A function of the families that each input may have, points (rows, s) of the unit cube, and
values (rows,). The squares of the values must be in the range of a double."""
