"""The running moments and extremes of a study's outputs, in memory that does not grow."""

import math

import numpy as np

from halton_cbc.runtime.array_types import Floats, Ints

KEPT_EXTREMES = 128
"""How many of the least values of each output are kept, and how many of the greatest."""
_SORTED_AT_ONCE = 2**14


class RunningMoments:
    """The running mean, spread and most extreme values of each output.

    An interval needs nothing else, so the memory does not grow with the number of rows.
    """

    def __init__(self, replicates: int, outputs: int) -> None:
        self.means = np.zeros((outputs, replicates))
        """Each replicate's mean, of shape (outputs, replicates)."""
        self.centre = np.zeros(outputs)
        """Each output's mean over all the replicates."""
        self.extremes = np.empty((outputs, 0))
        """Each output's least and greatest values, sorted: up to `KEPT_EXTREMES` of either."""
        self.spread = np.zeros(outputs)
        """Each output's standard deviation, without Bessel's correction."""
        self.count = 0
        """The number of values of each output, over all replicates."""
        self._sizes = np.zeros(replicates, dtype=np.int64)

    @property
    def lowest(self) -> Floats:
        """Each output's least value."""
        return self.extremes[:, 0]

    @property
    def highest(self) -> Floats:
        """Each output's greatest value."""
        return self.extremes[:, -1]

    def add(self, values: Floats, first: int = 0) -> None:
        """Add finite values of shape (replicates, rows, outputs), from replicate `first` on."""
        replicates, rows, _ = values.shape
        which, added = slice(first, first + replicates), replicates * rows
        self._sizes[which] += rows
        self.count += added
        # NumPy sums a contiguous axis in pairs, and dividing first cannot overflow.
        by_output = np.divide(values.transpose(2, 0, 1), rows, order="C")
        means = by_output.sum(axis=2)
        np.copyto(by_output, values.transpose(2, 0, 1))
        flat = by_output.reshape(len(means), added)
        lowest, highest = flat.min(axis=1), flat.max(axis=1)
        centre = (means / replicates).sum(axis=1)
        for start in range(0, added, _SORTED_AT_ONCE):
            self._keep_extremes(flat[:, start : start + _SORTED_AT_ONCE])
        with np.errstate(over="ignore", invalid="ignore"):  # `Interval` refuses an overflow.
            self.means[:, which] += (means - self.means[:, which]) * (rows / self._sizes[which])
            scale = np.where(highest > lowest, highest - lowest, 1)
            flat -= centre[:, None]
            flat /= scale[:, None]
            spread = scale * np.sqrt(np.square(flat, out=flat).mean(axis=1))
            spread[highest == lowest] = 0
            # The union's variance is the mean of the two variances, plus that of their centres.
            new, old, gap = added / self.count, 1 - added / self.count, centre - self.centre
            within = np.hypot(self.spread * math.sqrt(old), spread * math.sqrt(new))
            self.spread = np.hypot(within, gap * math.sqrt(old * new))
            self.centre += gap * new

    def _keep_extremes(self, values: Floats) -> None:
        """Merge values of shape (outputs, count) into `extremes`. Few need to be sorted."""
        most, kept = KEPT_EXTREMES, self.extremes
        if kept.shape[1] == 2 * most:
            is_outer = (values < kept[:, most - 1, None]) | (values > kept[:, most, None])
            values = values[:, is_outer.any(axis=0)]
        merged = np.sort(np.hstack([kept, values]), axis=1)
        self.extremes = np.delete(merged, slice(most, -most), axis=1)

    def farthest(self, output: int) -> float:
        """Return the largest distance of any value from the output's mean."""
        centre = float(self.centre[output])
        return max(float(self.highest[output]) - centre, centre - float(self.lowest[output]))

    def extreme_share(self, output: int) -> float:
        """Return the farthest value's share of the variance, or 0 if the variance is 0."""
        spread = float(self.spread[output])
        return (self.farthest(output) / spread) ** 2 / self.count if spread else 0.0


def by_group(values: Floats, groups: Ints) -> Floats:
    """Return one row for each group of rows. If the groups have one size, it is their mean.

    Whatever the sizes, the new rows have the same mean as the old ones, and their standard error is
    the cluster-robust one.
    """
    centre = (values / len(values)).sum(axis=0).clip(values.min(axis=0), values.max(axis=0))
    share = (groups.max() + 1) / len(values)
    totals = [np.bincount(groups, column * share) for column in (values - centre).T]
    rows: Floats = centre + np.column_stack(totals)
    return rows
