"""One output's runs as they were given, and which of them are independent."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from halton_cbc.kernel.arrays import Floats, Ints
from halton_cbc.study.figures.intervals import Tally, by_group
from halton_cbc.study.fit.surrogate import Surrogate
from halton_cbc.study.runs.independence import group_means


class Sample(NamedTuple):
    """The mean may average the runs at one point, but the output's spread must keep their noise.

    `replicates`, `equal` and `groups` are as in a `IndependentRuns`.
    """

    values: Floats
    """Of shape (rows,), with one replicate after another."""
    replicates: int
    equal: Ints | None = None
    groups: Ints | None = None
    surrogate: Surrogate | None = None
    """The fit, if it is used."""
    blur: float = 0.0
    """A share of the inputs' space that the runs cannot show, as between the levels of a grid."""
    worked: NDArray[np.bool_] | None = None
    """Which rows did not fail, if any might have. The others have stand-in values."""
    is_doubted: bool = False
    """The points may not follow the laws, so a fit's interval must hold the plain one too."""

    @property
    def results(self) -> Floats:
        """The values of the rows that did not fail."""
        return self.values if self.worked is None else self.values[self.worked]

    @property
    def whole(self) -> "Sample":
        """The same, with the stand-in values taken for results."""
        return self._replace(worked=None)

    @property
    def success(self) -> float:
        """The share of the runs that did not fail."""
        return 1.0 if self.worked is None else float(self.weights().sum()) / self.points

    @property
    def runs_with_results(self) -> int:
        """That share of `runs`."""
        return max(2, round(self.success * self.runs))

    @property
    def slack(self) -> float:
        """How far the blur may move the mean or the standard deviation."""
        return self.blur * float(self.results.max()) - self.blur * float(self.results.min())

    @property
    def points(self) -> int:
        """The number of rows, if equal ones count once."""
        return len(self.values) if self.equal is None else int(self.equal.max()) + 1

    @property
    def runs(self) -> int:
        """The number of rows, if those of one group count once too."""
        return self.points if self.groups is None else int(self.groups.max()) + 1

    def by_row(self, by_point: Floats) -> Floats:
        """Return for each row the figure of its point."""
        return by_point if self.equal is None else by_point[self.equal]

    def weights(self) -> Floats:
        """Return what each row counts for. Those at one point count for 1 together."""
        counts = np.ones(len(self.values)) if self.equal is None else np.bincount(self.equal)
        weights = self.by_row(1 / counts)
        return weights if self.worked is None else weights * self.worked

    def clusters(self) -> Ints:
        """Return the number 0, 1, … of each row's replicate, group or point."""
        if self.replicates > 1:
            return np.repeat(np.arange(self.replicates), len(self.values) // self.replicates)
        of_points = np.arange(self.points) if self.groups is None else self.groups
        return of_points if self.equal is None else of_points[self.equal]

    def sizes(self) -> Floats:
        """Return what each of those clusters counts for."""
        return np.bincount(self.clusters(), self.weights()).astype(float)

    def tally(self, figures: Floats) -> Tally:
        """Return the tally of a figure of each row, from which its mean gets an interval.

        With failed runs that mean is a ratio, and the tally is that of its linear approximation.
        """
        if self.worked is not None:
            ratio = float(figures @ (self.weights() / (self.success * self.points)))
            ratio = min(max(ratio, figures[self.worked].min()), figures[self.worked].max())
            figures = ratio + self.worked * (figures - ratio) / self.success
        rows = figures[:, None]
        if self.equal is not None:
            rows = group_means(rows, self.equal)
        if self.groups is not None:
            rows = by_group(rows, self.groups)
        tally = Tally(self.replicates, 1)
        tally.add(rows.reshape(self.replicates, -1, 1))
        return tally
