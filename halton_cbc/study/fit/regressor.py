"""What a regressor returns: sparse or Bayesian polynomial chaos, or a Gaussian process.

A *regressor* is a function of the families that each input may have, points (rows, s) of the unit
cube, and values (rows,). The squares of the values must be in the range of a double.
"""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from halton_cbc.runtime.array_types import Floats

_Model = TypeVar("_Model", covariant=True)


class Regression(NamedTuple, Generic[_Model]):
    """A regressor's model of one output, and a quick way to fit a similar output."""

    model: _Model
    fit_similar: Callable[[Floats], _Model]
    """Fits other values at the same points, with the same families, prior or kernel."""

    def refit(self, y: Floats) -> "Regression[_Model]":
        """Fit new values, keeping the chosen families and hyperparameters."""
        return Regression(self.fit_similar(y), self.fit_similar)
