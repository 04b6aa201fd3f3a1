"""The folds' fits in place of the model: they can be evaluated anywhere for nothing."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from halton_cbc.kernel.arrays import Floats, Ints
from halton_cbc.sets.build import construct
from halton_cbc.sets.rule import Rule, replicate
from halton_cbc.study.fit.families import Basis, Term

_REPLICATES, _POINTS = 16, 8192
"""The size of the cheap points. On a smooth model, theirs is the error that is left: some 0.0003
in a probability. So from about 10^5 runs on, the fit gains nothing there."""
_AT_ONCE = 4
"""Replicates that are evaluated together. Fewer are slower, and more take more memory."""
CHEAP_SECONDS = 0.2
"""A rough time for one output's values there, on the machine of man/measurements.md."""
_SEED = 0x5D1F_8C3B_A7E2_4906_B1C8_73DE_2F60_9A45
"""No user is likely to take it, so the cheap points are independent of the runs."""


class Fit(Protocol):
    """A function on the unit cube that follows one output, and whose integral is known."""

    @property
    def constant(self) -> float:
        """That integral."""

    @property
    def sampling_error(self) -> float:
        """Its standard error, which is 0 where it has a formula."""

    @property
    def scale(self) -> float:
        """A unit in which the squares of its values stay in the range of a double."""

    @property
    def dominance(self) -> float:
        """`dominance_of` its residuals on the rows that it has seen."""

    def __call__(self, basis: Basis) -> Floats:
        """Return its value at each of the basis's points, less the constant."""

    def deviation(self) -> float:
        """Return its standard deviation."""

    def sobol_indices(self, groups: Ints | None = None) -> Floats:
        """Return each input's first-order and total share of its variance, of shape (2, s).

        `groups` has a number below s for each input. Those with the same one count as one input.
        """

    def inputs(self) -> set[int]:
        """Return the coordinates that it reads."""

    def unbounded_inputs(self) -> set[int]:
        """Return those in which it grows without bound, by Hermite's polynomials."""

    def main_inputs(self) -> set[int]:
        """Return those that have a main effect."""

    def main_effect(self, j: int, u: Floats) -> Floats:
        """Return the part of it that depends on coordinate j alone, at these values of that."""

    def interactions(self, basis: Basis) -> tuple[list[Term], Floats]:
        """Return some or all of its terms in several coordinates, and their values over `scale`."""

    def defect(self) -> float:
        """Return how far the constant may be off, through the quadrature of the families."""


class Surrogate(NamedTuple):
    """A mixture of fits, each with its constant, that follows one output."""

    fits: Sequence[Fit]
    shares: Floats
    """The share of the runs that is in each fit's fold."""
    held_out: Floats
    """At each run, the value of the fit that has not seen it."""
    means: Floats
    root_mean_squares: Floats
    """Those of each fit without its constant, over the runs that it corrects."""
    rounding: float
    """How far its arithmetic may move a value."""
    totals: Floats
    """The total Sobol' index of each coordinate."""

    def mean_squares(self, centre: float, unit: float) -> tuple[Floats, Floats]:
        """Return each fit g's mean of ((g − centre)/unit)²: exactly, and over those runs."""
        offsets = np.array([(own.constant - centre) / unit for own in self.fits])
        deviations = np.array([own.deviation() / unit for own in self.fits])
        over_runs = (self.root_mean_squares / unit) ** 2 + 2 * offsets * (self.means / unit)
        return deviations**2 + offsets**2, over_runs + offsets**2

    def at_cheap_points(self, inputs: list[int] | None = None) -> Floats:
        """Return its values at replicates of many points, of shape (replicates, points).

        The fits share each replicate as they share the runs. `inputs` are by default its own
        `cheap_inputs`. Surrogates of one study meet the same points if they are given the same.
        """
        inputs = cheap_inputs([self]) if inputs is None else inputs
        rule = cheap_rule(max(1, len(inputs)))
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


def cheap_inputs(surrogates: Sequence[Surrogate]) -> list[int]:
    """Return the inputs that these read. The most important come first, for the smallest bases."""
    read = set().union(*(fit.inputs() for own in surrogates for fit in own.fits))
    totals = np.sum([own.totals for own in surrogates], axis=0)
    return sorted(read, key=lambda j: (-totals[j], j))


@lru_cache(maxsize=8)
def cheap_rule(dim: int) -> Rule:
    """Return the rule whose replicates are the cheap points."""
    return construct(_POINTS, dim, method="random-leap", seed=_SEED, cache=False)
