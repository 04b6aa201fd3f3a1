"""The interface of a fit, and the folds' fits as a cheap stand-in for the model."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from halton_cbc.runtime.array_types import Floats, Ints
from halton_cbc.sets.build import construct
from halton_cbc.sets.rule import Rule, replicate
from halton_cbc.study.fit.families import Basis
from halton_cbc.study.fit.polynomial import Polynomial

_REPLICATES, _POINTS = 16, 8192
"""The size of the surrogate samples. Their error, about 0.0003 in a probability, is all that
remains on a smooth model. So from about 10^5 runs on, the fit does not improve a probability."""
_AT_ONCE = 4
"""The number of replicates that are evaluated together. Fewer are slower, and more take memory."""
SAMPLING_SECONDS = 0.2
"""A rough time to sample one output's surrogate, on the machine of man/measurements.md."""
_SEED = 0x5D1F_8C3B_A7E2_4906_B1C8_73DE_2F60_9A45
"""A seed that no user is likely to pick, so the samples are independent of the runs."""


class Fit(Protocol):
    """A function on the unit cube that approximates one output, and whose integral is known."""

    @property
    def constant(self) -> float:
        """The integral over the unit cube."""

    @property
    def sampling_error(self) -> float:
        """The standard error of `constant`, which is 0 unless it was sampled."""

    @property
    def scale(self) -> float:
        """A unit in which the squares of the values stay in the range of a double."""

    @property
    def dominance(self) -> float:
        """`dominance_of` the residuals on the training rows."""

    @property
    def polynomial(self) -> Polynomial:
        """The fit itself if it is a polynomial, and else one that was trained on the same rows."""

    def __call__(self, basis: Basis) -> Floats:
        """Return the value at each of the basis's points, without the constant."""

    def deviation(self) -> float:
        """Return the standard deviation over the unit cube."""

    def sobol_indices(self, groups: Ints | None = None) -> Floats:
        """Return each input's first-order and total share of the variance, of shape (2, s).

        `groups` gives each input's group, as a number below s. A group counts as one input.
        """

    def inputs(self) -> set[int]:
        """Return the coordinates that the fit depends on."""

    def unbounded_inputs(self) -> set[int]:
        """Return the coordinates in which the fit has the unbounded family, Hermite's."""

    def main_effect(self, j: int, u: Floats) -> Floats:
        """Return the part of the fit that depends on coordinate j alone, at its values u."""


class Surrogate(NamedTuple):
    """A stand-in for one output of the model: the mixture of its folds' fits."""

    fits: Sequence[Fit]
    shares: Floats
    """The share of the runs that is in each fit's fold."""
    held_out: Floats
    """At each run, the prediction of the fit that was not trained on it."""
    means: Floats
    root_mean_squares: Floats
    """With `means`, the moments of each centred fit over the runs that it corrects."""
    rounding: float
    """The largest rounding error in one of its values."""
    totals: Floats
    """The total Sobol' index of each coordinate."""

    def mean_squares(self, centre: float, unit: float) -> tuple[Floats, Floats]:
        """Return each fit g's mean of ((g − centre)/unit)²: exactly, and over the runs."""
        offsets = np.array([(fit.constant - centre) / unit for fit in self.fits])
        deviations = np.array([fit.deviation() / unit for fit in self.fits])
        over_runs = (self.root_mean_squares / unit) ** 2 + 2 * offsets * (self.means / unit)
        return deviations**2 + offsets**2, over_runs + offsets**2

    def sample(self, inputs: list[int] | None = None) -> Floats:
        """Return the surrogate samples: values at many fixed points, (replicates, points).

        Each fit takes the same share of a replicate as its fold has of the runs. `inputs` defaults
        to the `sampled_inputs` of this surrogate. Surrogates that are given the same `inputs` are
        sampled at the same points.
        """
        inputs = sampled_inputs([self]) if inputs is None else inputs
        rule = sample_rule(max(1, len(inputs)))
        ends = np.rint(_POINTS * np.cumsum([0, *self.shares])).astype(int)
        values = np.empty((_REPLICATES, _POINTS))
        for batch in np.arange(_REPLICATES).reshape(-1, _AT_ONCE).tolist():
            replicates = [replicate(rule, i).points() for i in batch]
            for fit, start, end in zip(self.fits, ends, ends[1:], strict=False):
                columns = np.zeros((len(self.totals), _AT_ONCE * (end - start)))
                columns[inputs] = np.vstack([points[start:end] for points in replicates]).T
                fitted = fit.constant + fit(Basis(columns.T))
                values[batch, start:end] = fitted.reshape(_AT_ONCE, -1)
        return values


def mean_of_fits(fits: Sequence[Fit], basis: Basis) -> Floats:
    """Return the mean of the folds' fits, each with its constant, at the basis's points."""
    values: Floats = np.mean([fit.constant + fit(basis) for fit in fits], axis=0)
    return values


def sampled_inputs(surrogates: Sequence[Surrogate]) -> list[int]:
    """Return the inputs that the surrogates depend on, the most important first.

    The first inputs get the smallest bases, and so the most even points.
    """
    read = set().union(*(fit.inputs() for surrogate in surrogates for fit in surrogate.fits))
    totals = np.sum([surrogate.totals for surrogate in surrogates], axis=0)
    return sorted(read, key=lambda j: (-totals[j], j))


@lru_cache(maxsize=8)
def sample_rule(dim: int) -> Rule:
    """Return the rule at whose replicates the surrogates are sampled."""
    return construct(_POINTS, dim, method="random-leap", seed=_SEED, cache=False)
