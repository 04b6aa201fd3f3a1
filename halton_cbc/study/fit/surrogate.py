"""The folds' polynomials in place of the model: they can be evaluated anywhere for nothing."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from halton_cbc.kernel.arrays import Floats
from halton_cbc.sets.build import construct
from halton_cbc.sets.rule import Rule, replicate
from halton_cbc.study.fit.families import Basis
from halton_cbc.study.fit.polynomial import Polynomial

_REPLICATES, _POINTS = 16, 8192
"""The size of the cheap points. On a smooth model, theirs is the error that is left: some 0.0003
in a probability. So from about 10^5 runs on, the fit gains nothing there."""
_AT_ONCE = 4
"""Replicates that are evaluated together. Fewer are slower, and more take more memory."""
CHEAP_SECONDS = 0.2
"""A rough time for one output's values there, on the machine of man/measurements.md."""
_SEED = 0x5D1F_8C3B_A7E2_4906_B1C8_73DE_2F60_9A45
"""No user is likely to take it, so the cheap points are independent of the runs."""


class Surrogate(NamedTuple):
    """A mixture of polynomials, each with its constant, that follows one output."""

    polynomials: Sequence[Polynomial]
    shares: Floats
    """The share of the runs that is in each polynomial's fold."""
    held_out: Floats
    """At each run, the value of the polynomial that has not seen it."""
    means: Floats
    root_mean_squares: Floats
    """Those of each polynomial without its constant, over the runs that it corrects."""
    rounding: float
    """How far its arithmetic may move a value."""

    def mean_squares(self, centre: float, unit: float) -> tuple[Floats, Floats]:
        """Return each polynomial g's mean of ((g − centre)/unit)²: exactly, and over those runs."""
        offsets = np.array([(own.constant - centre) / unit for own in self.polynomials])
        deviations = np.array([own.deviation() / unit for own in self.polynomials])
        over_runs = (self.root_mean_squares / unit) ** 2 + 2 * offsets * (self.means / unit)
        return deviations**2 + offsets**2, over_runs + offsets**2

    def at_cheap_points(self) -> Floats:
        """Return its values at replicates of many points, of shape (replicates, points).

        The polynomials share each replicate as they share the runs. Only the inputs that they read
        get a coordinate, and the most important get the smallest bases.
        """
        totals = np.sum([polynomial.sobol_indices()[1] for polynomial in self.polynomials], axis=0)
        read = set().union(*(polynomial.inputs() for polynomial in self.polynomials))
        inputs = [j for j in np.argsort(-totals, kind="stable").tolist() if j in read]
        rule = _cheap_rule(max(1, len(inputs)))
        ends = np.rint(_POINTS * np.cumsum([0, *self.shares])).astype(int)
        values = np.empty((_REPLICATES, _POINTS))
        for batch in np.arange(_REPLICATES).reshape(-1, _AT_ONCE).tolist():
            replicates = [replicate(rule, i).points() for i in batch]
            for polynomial, start, end in zip(self.polynomials, ends, ends[1:], strict=False):
                columns = np.zeros((len(totals), _AT_ONCE * (end - start)))
                columns[inputs] = np.vstack([points[start:end] for points in replicates]).T
                fitted = polynomial.constant + polynomial(Basis(columns.T))
                values[batch, start:end] = fitted.reshape(_AT_ONCE, -1)
        return values


@lru_cache(maxsize=8)
def _cheap_rule(dim: int) -> Rule:
    return construct(_POINTS, dim, method="random-leap", seed=_SEED, cache=False)
