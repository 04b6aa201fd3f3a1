"""What a fit may miss beyond the runs, in the tails of unbounded laws.

No run can test a fit there. So each main effect is also extrapolated as a straight line in the
input's value. The *tail gap* is the difference between the line and the fit, integrated over the
tail.
"""

import math
import warnings
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from halton_cbc.laws.kinds import LAST_BIT, SOLVER_ERRORS, Distribution
from halton_cbc.runtime.array_types import Floats
from halton_cbc.study.fit.surrogate import Fit

_ANCHOR = 7
"""The line goes through the outermost run, and through the run this many places further in."""
_WITNESSES, _CLEARLY_BETTER = 4, 0.5
"""The fit is trusted over the line if its errors at the outermost `_WITNESSES` runs are below
`_CLEARLY_BETTER` times the line's error at the last run. That halves a mild lognormal's
interval."""
_KEPT_SHARE, _KEPT_POWER = 0.5, 0.75
"""A trusted fit keeps `_KEPT_SHARE` of the gap, times the ratio of the two errors to the power
`_KEPT_POWER`. That power is below 1, since a polynomial's error grows faster than a line's."""
_NODES, _WEIGHTS = np.polynomial.laguerre.laggauss(4)
"""A tail of probability p is integrated at the probabilities p·exp(−node)."""


def tail_gaps(
    fits: Sequence[Fit],
    points: Floats,
    residuals: Floats,
    laws: Sequence[Distribution],
    runs: int,
) -> Floats:
    """Return each input's tail gap, which is 0 for a bounded law.

    `fits` are the folds' fits, `points` (rows, s) their training rows in the unit cube, and
    `residuals` (rows,) their held-out errors there. The training rows are a sample of all `runs`.
    """
    gaps = np.zeros(len(laws))
    for j in set().union(*(fit.inputs() for fit in fits)):
        if laws[j].is_unbounded:
            tails = [_InputTail(fits, j, laws[j], is_upper) for is_upper in (False, True)]
            found = [tail.gap(points[:, j], residuals, runs) for tail in tails]
            of_line, of_fit = np.sum(found, axis=0)
            gaps[j] = abs(of_line) + of_fit
    return gaps


class _InputTail:
    """One tail of one input. A place in it is given by the probability beyond that place."""

    def __init__(self, fits: Sequence[Fit], j: int, law: Distribution, is_upper: bool) -> None:
        self._fits, self._j, self._law, self._is_upper = fits, j, law, is_upper

    def _effect(self, beyond: Floats) -> Floats:
        """Return the main effect at these places, averaged over the folds."""
        u = 1 - beyond if self._is_upper else beyond
        effect: Floats = np.mean([fit.main_effect(self._j, u) for fit in self._fits], axis=0)
        return effect

    def _values(self, beyond: Floats) -> Floats:
        """Return the input's values at these places, or NaN where SciPy cannot find them.

        At a finite end, the values of the infinite end are used. For a lognormal x they amount to
        1/x, which is right for a model that divides by x.
        """
        law = self._law
        is_from_top = math.isinf(law.high) if self._is_upper else math.isfinite(law.low)
        with warnings.catch_warnings(action="ignore"), suppress(OverflowError, *SOLVER_ERRORS):
            return np.asarray(law.quantile(1 - beyond if is_from_top else beyond), dtype=float)
        return np.full_like(beyond, np.nan)

    def gap(self, u: Floats, residuals: Floats, runs: int) -> tuple[float, float]:
        """Return (the integral of the line minus the fit, 0).

        If the runs show the fit to be better than the line, return (0, the fit's likely error).
        """
        places = 1 - u if self._is_upper else u
        outermost = np.argsort(places)[: _ANCHOR + 1]
        seen = places[outermost[[0, 1, _ANCHOR]]]
        unseen = seen[0] * len(u) / runs
        beyond = np.maximum(np.concatenate([seen, unseen * np.exp(-_NODES)]), LAST_BIT)
        with np.errstate(all="ignore"):
            x, effect = self._values(beyond), self._effect(beyond)

            def line_less_effect(start: int) -> Floats:
                slope = (effect[start] - effect[2]) / (x[start] - x[2])
                difference: Floats = effect[start] + slope * (x - x[start]) - effect
                return difference

            missed_by_line = abs(line_less_effect(start=1)[0])
            gap = float(unseen * _WEIGHTS @ line_less_effect(start=0)[3:])
        missed_by_fit = np.abs(residuals[outermost[:_WITNESSES]]).max()
        if not math.isfinite(gap):
            return 0.0, 0.0
        if missed_by_fit < _CLEARLY_BETTER * missed_by_line:
            return 0.0, _KEPT_SHARE * abs(gap) * (missed_by_fit / missed_by_line) ** _KEPT_POWER
        return gap, 0.0
