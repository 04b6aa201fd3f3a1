"""The runs of a study so far and what the fits leave of them, reduced to what an interval needs.

Values have the shape (replicates, rows, outputs). Points have the shape (replicates, rows, s), and
are in the unit cube. A *residual* is a value less the fit that has not seen it. The fit is taken
without its constant, so the residuals have the mean of the values.
"""

from collections.abc import Callable

import numpy as np

from halton_cbc.kernel.arrays import Floats, Ints
from halton_cbc.runtime.errors import RangeError
from halton_cbc.runtime.settings import ignore
from halton_cbc.study.figures.intervals import Tally, by_group
from halton_cbc.study.fit.families import Basis
from halton_cbc.study.fit.folds import Folds, Learnt
from halton_cbc.study.inputs.space import Space

FIT_ROUND_OFF = 2.0**-46
"""The share of the values' size within which the fit's arithmetic is exact."""


class Evidence:
    """Tallies that are empty at first. Their memory does not grow with the runs."""

    def __init__(self, learnt: Learnt, folds: Folds, space: Space) -> None:
        self.learnt, self.folds, self.space, self.tuning = learnt, folds, space, folds.tuning
        self.is_one_set, outputs = folds.replicates == 1, len(learnt.fits)
        self.values, self.residuals = (Tally(folds.replicates, outputs) for _ in range(2))
        """A group of rows counts as one run in these."""
        self.row_values, self.row_residuals = self.values, self.residuals
        """Shares of the variance are those of rows, even where the intervals count groups."""
        if folds.groups is not None:
            self.row_values, self.row_residuals = Tally(1, outputs), Tally(1, outputs)
        self._powers = np.zeros((outputs, int(learnt.folds.max()) + 1, 3))
        """The sums of the powers 0, 1 and 2 of each fold's fit, in its own unit. They are over the
        fold's rows, or for a single set over all the rows."""

    def add(
        self,
        values: Floats,
        points: Floats,
        first: int = 0,
        progress: Callable[[float], None] = ignore,
    ) -> Floats:
        """Take runs of the replicates from `first` on. Return their residuals (runs, outputs)."""
        folds, dim = self.folds.of(first, *values.shape[:2]), points.shape[2]
        points, residuals = points.reshape(-1, dim), values.reshape(len(folds), -1).copy()
        size = self.tuning.learning_rows(dim)  # Blocks of this many rows bound the memory.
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
        """Take from each row the fit of its own fold."""
        whole = Basis(points)  # A single set's corrections need every fit at every row.
        needed = range(self._powers.shape[1]) if self.is_one_set else np.unique(folds).tolist()
        for fold in needed:
            own = folds == fold
            basis = whole if self.is_one_set else Basis(points[own])
            for i, fits in enumerate(self.learnt.fits):
                if fits:
                    fitted = fits[fold](basis)
                    residuals[own, i] -= fitted[own] if self.is_one_set else fitted
                    fitted /= fits[fold].scale
                    self._powers[i, fold] += len(fitted), fitted.sum(), np.square(fitted).sum()

    def moments(self, i: int) -> tuple[Floats, Floats]:
        """Return the mean and the root mean square of each of output i's fits, over those rows."""
        (counts, sums, squares), scale = self._powers[i].T, self.learnt.fits[i][0].scale
        return scale * (sums / counts), scale * np.sqrt(squares / counts)

    def unexplained(self, i: int) -> float:
        """Return the variance of output i's residuals over that of its values, at most 1."""
        spread = float(self.row_values.spread[i])
        return min(1.0, float(self.row_residuals.spread[i]) / spread) ** 2 if spread else 0.0

    def rounding(self, i: int) -> float:
        """Return how far the fit's arithmetic may move one of output i's values."""
        values = self.row_values
        return FIT_ROUND_OFF * (abs(float(values.centre[i])) + values.farthest(i))
