"""A fit whose mean, variance and Sobol' indices have no formula, so that they are sampled.

That is a Gaussian process, or any fit on the log scale. A polynomial fit of the same rows is the
control variate: each statistic is the polynomial's exact value, plus the sampled difference between
the two fits. The sampling error is then far below the polynomial's error.

The sample points are fixed, so all studies of a model share their error. The intervals allow for
it.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from halton_cbc.runtime.array_types import Floats, Ints
from halton_cbc.sets.rule import replicate
from halton_cbc.study import tuning
from halton_cbc.study.fit.families import Basis, quadrature
from halton_cbc.study.fit.gaussian_process import Process
from halton_cbc.study.fit.log_scale import Exponential, without_exponential
from halton_cbc.study.fit.polynomial import Polynomial
from halton_cbc.study.fit.surrogate import sample_rule

_SEED = 0x7C1E_90B4_52D8_3FA6
_BLOCKS = 8
"""The sample is cut into this many blocks, whose means show its error."""
_BACKGROUNDS = 32
"""A process's main effect is the mean over this many values of the other inputs."""
_PANELS = 16


@dataclass(frozen=True, eq=False)
class SampledFit:
    """A function as a `Fit`. Each fold is sampled at different points."""

    function: Exponential | Process
    polynomial: Polynomial
    fold: int
    samples: int
    """The number of points at which its mean and its variance are sampled."""

    @property
    def scale(self) -> float:
        return abs(self.function.unit)

    @property
    def dominance(self) -> float:
        """A process passes through its training rows, so the polynomial answers for it."""
        model = without_exponential(self.function)
        return (self.polynomial if isinstance(model, Process) else model).dominance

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
        return without_exponential(self.function).inputs()

    def unbounded_inputs(self) -> set[int]:
        return without_exponential(self.function).unbounded_inputs()

    def _points(self, count: int) -> Floats:
        rule = replicate(sample_rule(len(self.polynomial.families)), self.fold)
        return np.asfortranarray(rule.points(0, count))

    def _both(self, basis: Basis) -> Floats:
        """Return the function's values and the centred control's, in units: shape (2, rows)."""
        control = self.polynomial(basis) / self.function.unit
        return np.array([self.function.in_units(basis), control])

    @cached_property
    def _moments(self) -> tuple[float, float, float]:
        """The mean, the variance and the standard error of the mean, all in units.

        The standard error treats the blocks as independent, which is cautious. It includes the
        whole contribution of the points at an exponential's cap, since the model may go higher
        there.
        """
        values, control = self._both(Basis(self._points(self.samples)))
        means = (values - control).reshape(_BLOCKS, -1).mean(axis=1)
        mean, of_control = float(means.mean()), self.polynomial.deviation() / self.scale
        variance = of_control**2 + float(np.mean((values - mean) ** 2 - control**2))
        if variance <= 0:  # A point far out in a tail has misled the control.
            variance = float(values.var())
        cap = np.exp(self.function.cap) if isinstance(self.function, Exponential) else np.inf
        at_cap = float(np.mean(values * (values >= cap)))
        return mean, variance, math.hypot(float(means.std(ddof=1)) / math.sqrt(_BLOCKS), at_cap)

    @cached_property
    def _backgrounds(self) -> Floats:
        return self._points(_BACKGROUNDS)

    def main_effect(self, j: int, u: Floats) -> Floats:
        """Return a main effect. It is exact for an additive polynomial that is never capped."""
        model = without_exponential(self.function)
        if isinstance(model, Process):
            return self._sampled_effect(j, u)
        nodes, weights = quadrature(_PANELS)
        assert isinstance(self.function, Exponential)
        factors = self.function.of(model.constant + model.main_effect(j, np.append(nodes, u)))
        at_nodes, at_u = np.split(factors, [len(nodes)])
        effect: Floats = self.constant * (at_u / (weights @ at_nodes) - 1)
        return effect

    def _sampled_effect(self, j: int, u: Floats) -> Floats:
        """Return the mean at each of coordinate j's values u, over a few values of the others."""
        points = np.tile(self._backgrounds, (len(u), 1))
        points[:, j] = np.repeat(u, _BACKGROUNDS)
        effect: Floats = self(Basis(points)).reshape(len(u), -1).mean(axis=1)
        return effect

    def sobol_indices(self, groups: Ints | None = None) -> Floats:
        """Return sampled Sobol' indices.

        See A. Saltelli and others, Comput. Phys. Commun. 181 (2010), table 2, (b) and (f).
        """
        groups = np.arange(len(self.polynomial.families)) if groups is None else groups
        pairs = np.random.default_rng([_SEED, self.fold]).random(
            (2, len(groups), tuning.INDEX_PAIRS)
        )
        a, b = (Basis(columns.T) for columns in pairs)
        at_a, at_b = self._both(a), self._both(b) - [[self._moments[0]], [0]]
        of_control = (self.polynomial.deviation() / self.scale) ** 2
        parts = self.polynomial.sobol_indices(groups) * of_control
        for group in np.unique(groups):
            members = groups == group
            change = self._both(a.crossed(b, members.tolist())) - at_a
            of_function, control = np.mean([at_b * change, change**2 / 2], axis=2).T
            parts[:, members] += (of_function - control)[:, None]
        first_order, total = np.clip(parts / (self._moments[1] or 1), 0, 1)
        return np.array([np.minimum(first_order, total), total])
