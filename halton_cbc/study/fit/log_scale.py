"""A fit on the log scale, which suits an output that is a product of many factors.

Its mean, variance and Sobol' indices have no formula, so they are sampled. A polynomial fit of the
same output is the control variate: each statistic is the polynomial's exact value, plus the sampled
difference between the two fits. The sampling error is then far below the polynomial's error.

The sample points are fixed, so all studies of a model share their error. The intervals allow for
it.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from halton_cbc.runtime.array_types import Floats, Ints
from halton_cbc.sets.rule import replicate
from halton_cbc.study import tuning
from halton_cbc.study.fit.families import Basis, Term, quadrature
from halton_cbc.study.fit.polynomial import Polynomial
from halton_cbc.study.fit.surrogate import sample_rule

_HEADROOM = 10
"""A fit's values are capped at this many times the largest training value."""
_SEED = 0x7C1E_90B4_52D8_3FA6
_PANELS = 16


class Exponential(NamedTuple):
    """The function unit·exp(min(exponent, cap)). The unit has the sign of the values."""

    exponent: Polynomial
    cap: float
    unit: float

    @classmethod
    def capped(cls, exponent: Polynomial, logarithms: Floats, unit: float) -> "Exponential":
        """Return the exponential of a polynomial that was fitted to `logarithms`."""
        return cls(exponent, float(logarithms.max()) + math.log(_HEADROOM), unit)

    def in_units(self, basis: Basis) -> Floats:
        """Return the value at each of the basis's points, divided by `unit`."""
        return np.exp(np.minimum(self.exponent.predict(basis), self.cap))

    def predict(self, basis: Basis) -> Floats:
        """Return the value at each of the basis's points."""
        return self.unit * self.in_units(basis)


@dataclass(frozen=True, eq=False)
class LogScaleFit:
    """An `Exponential` as a `Fit`. Each fold is sampled at different points."""

    function: Exponential
    control: Polynomial
    fold: int
    samples: int
    """The number of points at which its mean and its variance are sampled."""

    @property
    def scale(self) -> float:
        return abs(self.function.unit)

    @property
    def dominance(self) -> float:
        return self.function.exponent.dominance

    @property
    def constant(self) -> float:
        return self.function.unit * self._moments[0]

    @property
    def sampling_error(self) -> float:
        return self.scale * self._moments[2]

    def __call__(self, basis: Basis) -> Floats:
        return self.function.unit * (self.function.in_units(basis) - self._moments[0])

    def deviation(self) -> float:
        return self.scale * math.sqrt(self._moments[1])

    def inputs(self) -> set[int]:
        return self.function.exponent.inputs()

    def unbounded_inputs(self) -> set[int]:
        return self.function.exponent.unbounded_inputs()

    def main_inputs(self) -> set[int]:
        return self.function.exponent.main_inputs()

    def quadrature_error(self) -> float:
        return self.control.quadrature_error()

    def _both(self, basis: Basis) -> Floats:
        """Return the function's values and the centred control's, in units: shape (2, rows)."""
        return np.array([self.function.in_units(basis), self.control(basis) / self.function.unit])

    @cached_property
    def _moments(self) -> tuple[float, float, float]:
        """The mean, the variance and the standard error of the mean, all in units.

        The standard error is that of random points, which is cautious. It includes the whole
        contribution of the points at the cap, since the model may go higher there.
        """
        rule = replicate(sample_rule(len(self.control.families)), self.fold)
        exponential, control = self._both(Basis(np.asfortranarray(rule.points(0, self.samples))))
        mean = float(np.mean(exponential - control))
        of_control = self.control.deviation() / self.scale
        variance = of_control**2 + float(np.mean((exponential - mean) ** 2 - control**2))
        if variance <= 0:  # A point far out in a tail has misled the control.
            variance = float(exponential.var())
        at_cap = float(np.mean(exponential * (exponential >= np.exp(self.function.cap))))
        error = math.hypot(
            float(np.std(exponential - control)) / math.sqrt(len(exponential)), at_cap
        )
        return mean, variance, error

    def main_effect(self, j: int, u: Floats) -> Floats:
        """Return a main effect, which is exact if the exponent is additive and never capped."""
        nodes, weights = quadrature(_PANELS)
        exponent, mean = self.function.exponent, self._moments[0]
        highest = self.function.cap - exponent.constant
        factors = np.exp(np.minimum(exponent.main_effect(j, np.append(nodes, u)), highest))
        at_nodes, at_u = np.split(factors, [len(nodes)])
        effect: Floats = self.function.unit * mean * (at_u / (weights @ at_nodes) - 1)
        return effect

    def interactions(self, basis: Basis) -> tuple[list[Term], Floats]:
        """Return no terms, since the fit has none on the scale of y."""
        return [], np.empty((0, len(basis.ones)))

    def sobol_indices(self, groups: Ints | None = None) -> Floats:
        """Return sampled Sobol' indices.

        See A. Saltelli and others, Comput. Phys. Commun. 181 (2010), table 2, (b) and (f).
        """
        groups = np.arange(len(self.control.families)) if groups is None else groups
        pairs = np.random.default_rng([_SEED, self.fold]).random(
            (2, len(groups), tuning.LOG_INDEX_PAIRS)
        )
        a, b = (Basis(columns.T) for columns in pairs)
        at_a, at_b = self._both(a), self._both(b) - [[self._moments[0]], [0]]
        parts = self.control.sobol_indices(groups) * (self.control.deviation() / self.scale) ** 2
        for group in np.unique(groups):
            members = groups == group
            change = self._both(a.crossed(b, members.tolist())) - at_a
            exponential, control = np.mean([at_b * change, change**2 / 2], axis=2).T
            parts[:, members] += (exponential - control)[:, None]
        first_order, total = np.clip(parts / (self._moments[1] or 1), 0, 1)
        return np.array([np.minimum(first_order, total), total])
