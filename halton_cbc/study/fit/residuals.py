"""The running moments of a study's values and residuals, which is all that an interval needs.

Values have the shape (replicates, rows, outputs). Points have the shape (replicates, rows, s), and
lie in the unit cube. A *residual* is a value minus the fit that was not trained on it. The fit is
taken without its constant, so the residuals have the same expectation as the values.
"""

from collections.abc import Callable

import numpy as np

from halton_cbc.laws.space import Space
from halton_cbc.runtime.array_types import Floats, Ints
from halton_cbc.runtime.errors import RangeError
from halton_cbc.runtime.settings import ignore
from halton_cbc.study import tuning
from halton_cbc.study.fit.cross_fitting import CrossFit, Folds
from halton_cbc.study.fit.families import Basis
from halton_cbc.study.running_moments import RunningMoments, by_group

FIT_ROUND_OFF = 2.0**-46
"""The relative rounding error of the fit's arithmetic."""


class ResidualMoments:
    """The moments of the runs so far, and of their residuals, in constant memory."""

    def __init__(self, cross_fit: CrossFit, folds: Folds, space: Space) -> None:
        self.cross_fit, self.folds, self.space = cross_fit, folds, space
        self.is_one_set, outputs = folds.replicates == 1, len(cross_fit.fits)
        self.values, self.residuals = (RunningMoments(folds.replicates, outputs) for _ in range(2))
        """The moments for intervals, in which a group of rows counts as one run."""
        self.row_values, self.row_residuals = self.values, self.residuals
        """The moments for shares of the variance, in which every row counts."""
        if folds.groups is not None:
            self.row_values = RunningMoments(1, outputs)
            self.row_residuals = RunningMoments(1, outputs)
        self._powers = np.zeros((outputs, int(cross_fit.folds.max()) + 1, 3))
        """The sums of the powers 0, 1 and 2 of each fold's fit, divided by its scale. They are over
        the fold's rows, or for a single set over all the rows."""

    def add(
        self,
        values: Floats,
        points: Floats,
        first: int = 0,
        progress: Callable[[float], None] = ignore,
    ) -> Floats:
        """Add runs of the replicates from `first` on. Return their residuals (runs, outputs)."""
        folds, dim = self.folds.of(first, *values.shape[:2]), points.shape[2]
        points, residuals = points.reshape(-1, dim), values.reshape(len(folds), -1).copy()
        size = tuning.training_rows(dim)  # Blocks of this many rows bound the memory.
        with np.errstate(over="ignore", invalid="ignore"):
            for begin in range(0, len(folds), size):
                block = slice(begin, begin + size)
                self._subtract(residuals[block], points[block], folds[block])
                progress(min(1, (begin + size) / len(folds)))
        if not np.isfinite(residuals).all():
            raise RangeError("the fit is outside the range of a double; scale the values down")
        self.row_values.add(values, first)
        self.row_residuals.add(residuals.reshape(values.shape), first)
        if (groups := self.folds.groups) is not None:
            self.values.add(by_group(values[0], groups)[None])
            self.residuals.add(by_group(residuals, groups)[None])
        return residuals

    def _subtract(self, residuals: Floats, points: Floats, folds: Ints) -> None:
        """Subtract from each row the fit of that row's fold."""
        whole = Basis(points)  # A single set's corrections need every fit at every row.
        needed = range(self._powers.shape[1]) if self.is_one_set else np.unique(folds).tolist()
        for fold in needed:
            in_fold = folds == fold
            basis = whole if self.is_one_set else Basis(points[in_fold])
            for i, fits in enumerate(self.cross_fit.fits):
                if fits:
                    fitted = fits[fold](basis)
                    residuals[in_fold, i] -= fitted[in_fold] if self.is_one_set else fitted
                    fitted /= fits[fold].scale
                    self._powers[i, fold] += len(fitted), fitted.sum(), np.square(fitted).sum()

    def of_fits(self, i: int) -> tuple[Floats, Floats]:
        """Return the mean and the root mean square of each fit of output i, over its rows."""
        (counts, sums, squares), scale = self._powers[i].T, self.cross_fit.fits[i][0].scale
        return scale * (sums / counts), scale * np.sqrt(squares / counts)

    def unexplained(self, i: int) -> float:
        """Return the variance of output i's residuals over its values' variance, at most 1."""
        spread = float(self.row_values.spread[i])
        return min(1.0, float(self.row_residuals.spread[i]) / spread) ** 2 if spread else 0.0

    def rounding(self, i: int) -> float:
        """Return the largest rounding error in a fitted value of output i."""
        values = self.row_values
        return FIT_ROUND_OFF * (abs(float(values.centre[i])) + values.farthest(i))
