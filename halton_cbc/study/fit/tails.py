"""What a fit may miss beyond the runs, in the tails of unbounded laws.

No run judges a fit there. A second guess continues each main effect as a straight line in
the input's own value. The gap between the two, integrated over the tail, is the size of the doubt.
"""

import math
import warnings
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from halton_cbc.kernel.arrays import Floats
from halton_cbc.study.fit.surrogate import Fit
from halton_cbc.study.inputs.laws import LAST_BIT, SOLVER_ERRORS, Distribution

_ANCHOR = 7
"""The line goes through the outermost run, and the one so many places further in."""
_WITNESSES, _CLEARLY_BETTER = 4, 0.5
"""The fit is trusted if its errors at so many outermost runs are below this share of what a
line would miss the last one by. Without that, a mild lognormal's bar is twice as wide."""
_KEPT_SHARE, _KEPT_POWER = 0.5, 0.75
"""A trusted fit still errs there by the first, times the gap, times this power of the ratio of
those errors. It is below 1, since a polynomial's error grows faster than a line's."""
_NODES, _WEIGHTS = np.polynomial.laguerre.laggauss(4)
"""A tail of probability p is integrated at the probabilities p·exp(−node)."""


def tail_gaps(
    fits: Sequence[Fit],
    points: Floats,
    residuals: Floats,
    laws: Sequence[Distribution],
    runs: int,
) -> Floats:
    """Return for each input the size of that integral, which is 0 for a bounded law.

    The fits are those of the folds. They learnt from `points` (rows, s) in the unit cube,
    and `residuals` (rows,) are their held-out errors there. Those rows are a sample of all `runs`.
    """
    gaps = np.zeros(len(laws))
    for j in set().union(*(fit.main_inputs() for fit in fits)):
        if laws[j].is_unbounded:
            tails = [_Tail(fits, j, laws[j], is_upper) for is_upper in (False, True)]
            found = [tail.gap(points[:, j], residuals, runs) for tail in tails]
            of_line, of_fit = np.sum(found, axis=0)
            gaps[j] = abs(of_line) + of_fit
    return gaps


class _Tail:
    """One end of one input. A place in it is given by the probability that lies beyond."""

    def __init__(self, fits: Sequence[Fit], j: int, law: Distribution, is_upper: bool) -> None:
        self._fits, self._j, self._law, self._is_upper = fits, j, law, is_upper

    def _effect(self, beyond: Floats) -> Floats:
        """Return the main effect at these places, averaged over the folds."""
        u = 1 - beyond if self._is_upper else beyond
        effect: Floats = np.mean([fit.main_effect(self._j, u) for fit in self._fits], axis=0)
        return effect

    def _values(self, beyond: Floats) -> Floats:
        """Return the input's values at these places, or NaN where SciPy cannot find them.

        A finite end takes those of the other end. For a lognormal x that is 1/x, since a model may
        as well divide by it.
        """
        law = self._law
        is_from_top = math.isinf(law.high) if self._is_upper else math.isfinite(law.low)
        with warnings.catch_warnings(action="ignore"), suppress(OverflowError, *SOLVER_ERRORS):
            return np.asarray(law.quantile(1 - beyond if is_from_top else beyond), dtype=float)
        return np.full_like(beyond, np.nan)

    def gap(self, u: Floats, residuals: Floats, runs: int) -> tuple[float, float]:
        """Return the integral of the line less the fit, and 0.

        If the runs refute the line, return 0, and the size of the fit's own error there.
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
