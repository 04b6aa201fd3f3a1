"""A fit on the log scale, which suits an output that is a product of many factors.

Its mean, variance and Sobol' indices have no formula, so they are sampled at cheap points.
A polynomial fit of the same output is the control variate: each figure is that one's exact figure,
plus the sampled difference between the two. So their error is far below that fit's own.
The points are fixed, so all studies of a model share that error. The intervals allow for it.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from halton_cbc.kernel.arrays import Floats, Ints
from halton_cbc.sets.rule import replicate
from halton_cbc.study.fit.families import Basis, Term, quadrature
from halton_cbc.study.fit.polynomial import Polynomial
from halton_cbc.study.fit.surrogate import cheap_rule

_HEADROOM = 10
"""A fit stays within this many times the largest value that it has seen."""
_SEED = 0x7C1E_90B4_52D8_3FA6
_PANELS = 16


class Exponential(NamedTuple):
    """unit·exp(min(exponent, cap)). The unit has the sign of the values."""

    exponent: Polynomial
    cap: float
    unit: float

    @classmethod
    def capped(cls, exponent: Polynomial, logarithms: Floats, unit: float) -> "Exponential":
        """Return that of an exponent which was fitted to these logarithms."""
        return cls(exponent, float(logarithms.max()) + math.log(_HEADROOM), unit)

    def in_units(self, basis: Basis) -> Floats:
        """Return its value at each of the basis's points, over its unit."""
        return np.exp(np.minimum(self.exponent.predict(basis), self.cap))

    def predict(self, basis: Basis) -> Floats:
        """Return those values."""
        return self.unit * self.in_units(basis)


@dataclass(frozen=True, eq=False)
class Sampled:
    """An `Exponential` as a `Fit`. Each fold has other cheap points."""

    function: Exponential
    control: Polynomial
    fold: int
    cheap_points: int
    cheap_pairs: int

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

    def defect(self) -> float:
        return self.control.defect()

    def _both(self, basis: Basis) -> Floats:
        """Return its own values and the control's without the constant: (2, rows), in units."""
        return np.array([self.function.in_units(basis), self.control(basis) / self.function.unit])

    @cached_property
    def _moments(self) -> tuple[float, float, float]:
        """In units: the mean, the variance, and the standard error of that mean.

        The error is that of random points, which is cautious. It also counts what the points at the
        cap give, as the model may go further there.
        """
        rule = replicate(cheap_rule(len(self.control.families)), self.fold)
        own, control = self._both(Basis(np.asfortranarray(rule.points(0, self.cheap_points))))
        mean, of_control = float(np.mean(own - control)), self.control.deviation() / self.scale
        variance = of_control**2 + float(np.mean((own - mean) ** 2 - control**2))
        if variance <= 0:  # A point far out in a tail has misled the control.
            variance = float(own.var())
        at_cap = float(np.mean(own * (own >= np.exp(self.function.cap))))
        error = math.hypot(float(np.std(own - control)) / math.sqrt(len(own)), at_cap)
        return mean, variance, error

    def main_effect(self, j: int, u: Floats) -> Floats:
        """It is exact if the exponent is a sum of functions of one input each, and has no cap."""
        nodes, weights = quadrature(_PANELS)
        exponent, mean = self.function.exponent, self._moments[0]
        highest = self.function.cap - exponent.constant
        factors = np.exp(np.minimum(exponent.main_effect(j, np.append(nodes, u)), highest))
        at_nodes, at_u = np.split(factors, [len(nodes)])
        effect: Floats = self.function.unit * mean * (at_u / (weights @ at_nodes) - 1)
        return effect

    def interactions(self, basis: Basis) -> tuple[list[Term], Floats]:
        """It has no terms on the scale of y."""
        return [], np.empty((0, len(basis.ones)))

    def sobol_indices(self, groups: Ints | None = None) -> Floats:
        """See A. Saltelli and others, Comput. Phys. Commun. 181 (2010), table 2, (b) and (f)."""
        groups = np.arange(len(self.control.families)) if groups is None else groups
        pairs = np.random.default_rng([_SEED, self.fold]).random((2, len(groups), self.cheap_pairs))
        a, b = (Basis(columns.T) for columns in pairs)
        at_a, at_b = self._both(a), self._both(b) - [[self._moments[0]], [0]]
        parts = self.control.sobol_indices(groups) * (self.control.deviation() / self.scale) ** 2
        for group in np.unique(groups):
            members = groups == group
            change = self._both(a.crossed(b, members.tolist())) - at_a
            own, control = np.mean([at_b * change, change**2 / 2], axis=2).T
            parts[:, members] += (own - control)[:, None]
        first_order, total = np.clip(parts / (self._moments[1] or 1), 0, 1)
        return np.array([np.minimum(first_order, total), total])
