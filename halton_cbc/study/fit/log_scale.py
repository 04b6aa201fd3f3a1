"""A fit on the log scale, which suits an output that is a product of many factors."""

import math
from typing import NamedTuple

import numpy as np

from halton_cbc.runtime.array_types import Floats
from halton_cbc.study.fit.families import Basis
from halton_cbc.study.fit.gaussian_process import Process
from halton_cbc.study.fit.polynomial import Polynomial

_HEADROOM = 10
"""A fit's values are capped at this many times the largest training value."""


class Exponential(NamedTuple):
    """The function unit·exp(min(exponent, cap)). The unit has the sign of the values."""

    exponent: Polynomial | Process
    cap: float
    unit: float

    @classmethod
    def capped(
        cls, exponent: Polynomial | Process, logarithms: Floats, unit: float
    ) -> "Exponential":
        """Return the exponential of a model that was fitted to `logarithms`."""
        return cls(exponent, float(logarithms.max()) + math.log(_HEADROOM), unit)

    def of(self, exponents: Floats) -> Floats:
        """Return the value, divided by `unit`, at each of these values of the exponent."""
        return np.exp(np.minimum(exponents, self.cap))

    def in_units(self, basis: Basis) -> Floats:
        """Return the value at each of the basis's points, divided by `unit`."""
        return self.of(self.exponent.predict(basis))

    def predict(self, basis: Basis) -> Floats:
        """Return the value at each of the basis's points."""
        return self.unit * self.in_units(basis)


def without_exponential(function: Polynomial | Process | Exponential) -> Polynomial | Process:
    """Return the regressor's model within a function, on whichever scale it was fitted."""
    return function.exponent if isinstance(function, Exponential) else function
