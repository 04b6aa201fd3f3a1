"""One output's runs as they were given, and which of them are independent."""

from typing import NamedTuple

import numpy as np

from halton_cbc.runtime.array_types import Bools, Floats, Ints
from halton_cbc.study.checks.independence import group_means
from halton_cbc.study.fit.posterior import Posterior
from halton_cbc.study.fit.surrogate import Surrogate
from halton_cbc.study.running_moments import RunningMoments, by_group


class Sample(NamedTuple):
    """One output's runs, with their structure and their surrogate.

    The mean may average repeated runs at a point, but the distribution must keep their noise. So
    `values` has every row. `point_of_row` and `groups` are as in `IndependentPoints`.
    """

    values: Floats
    """The values, of shape (rows,), with one replicate after another."""
    replicates: int
    point_of_row: Ints | None = None
    groups: Ints | None = None
    surrogate: Surrogate | None = None
    """The fit, if it is used."""
    unsampled_share: float = 0.0
    """The probability of input values that the runs cannot show, as between a grid's levels."""
    succeeded: Bools | None = None
    """Which rows did not fail, if failed runs are kept. The other rows have imputed values."""
    laws_in_doubt: bool = False
    """Whether the points may not follow the laws. An interval must then hold the plain one too."""
    posterior: Posterior | None = None
    """The errors of the fit's distribution. Repeated or failed runs have none."""

    @property
    def results(self) -> Floats:
        """The values of the rows that did not fail."""
        return self.values if self.succeeded is None else self.values[self.succeeded]

    @property
    def with_imputed(self) -> "Sample":
        """The same sample, with the imputed values treated as results."""
        return self._replace(succeeded=None)

    @property
    def success(self) -> float:
        """The share of the runs that did not fail."""
        return 1.0 if self.succeeded is None else float(self.weights().sum()) / self.points

    @property
    def runs_with_results(self) -> int:
        """The number of independent runs that did not fail."""
        return max(2, round(self.success * self.runs))

    @property
    def unsampled_margin(self) -> float:
        """How far the `unsampled_share` may move the mean or the standard deviation."""
        share = self.unsampled_share
        return share * float(self.results.max()) - share * float(self.results.min())

    @property
    def points(self) -> int:
        """The number of distinct points."""
        return len(self.values) if self.point_of_row is None else int(self.point_of_row.max()) + 1

    @property
    def runs(self) -> int:
        """The number of independent runs: each distinct point counts once, and so does a group."""
        return self.points if self.groups is None else int(self.groups.max()) + 1

    def by_row(self, by_point: Floats) -> Floats:
        """Spread a value for each distinct point over that point's rows."""
        return by_point if self.point_of_row is None else by_point[self.point_of_row]

    def weights(self) -> Floats:
        """Return each row's weight. The rows at one point have the weight 1 together."""
        counts = (
            np.ones(len(self.values))
            if self.point_of_row is None
            else np.bincount(self.point_of_row)
        )
        weights = self.by_row(1 / counts)
        return weights if self.succeeded is None else weights * self.succeeded

    def clusters(self) -> Ints:
        """Return the number 0, 1, … of each row's replicate, group or point."""
        if self.replicates > 1:
            return np.repeat(np.arange(self.replicates), len(self.values) // self.replicates)
        of_points = np.arange(self.points) if self.groups is None else self.groups
        return of_points if self.point_of_row is None else of_points[self.point_of_row]

    def sizes(self) -> Floats:
        """Return the total weight of each cluster."""
        return np.bincount(self.clusters(), self.weights()).astype(float)

    def moments_of(self, values: Floats) -> RunningMoments:
        """Return the moments of a value for each row, from which its mean gets an interval.

        With failed runs that mean is a ratio, and the moments are those of its linearisation.
        """
        if self.succeeded is not None:
            ratio = float((values * (self.weights() / (self.success * self.points))).sum())
            ratio = min(max(ratio, values[self.succeeded].min()), values[self.succeeded].max())
            values = ratio + self.succeeded * (values - ratio) / self.success
        rows = values[:, None]
        if self.point_of_row is not None:
            rows = group_means(rows, self.point_of_row)
        if self.groups is not None:
            rows = by_group(rows, self.groups)
        moments = RunningMoments(self.replicates, 1)
        moments.add(rows.reshape(self.replicates, -1, 1))
        return moments
