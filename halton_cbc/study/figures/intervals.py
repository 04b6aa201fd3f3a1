"""A mean with its error bar, and the guards that say when that bar cannot be trusted."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from halton_cbc.kernel.arrays import Floats, Ints
from halton_cbc.runtime.errors import RangeError
from halton_cbc.study.advice import how_to_add
from halton_cbc.study.chance import largest_share, student_for
from halton_cbc.study.tuning import TUNING, Tuning

_LEAST_DEPTH, _MOST_DEPTH, _VALUES_PER_DEPTH = 8, 32, 64
"""The k-th value from an end has the depth k. Those of depth k, 2k and 4k show how fast the
extremes grow. Small depths are too noisy for whoever stops at the first narrow interval."""
_STEEPEST = 0.6
"""A power is taken to be no steeper. Beyond it a few values dominate, and that gets a warning."""
GROWING_TAIL = "values more extreme than any run"
_SORTED_AT_ONCE = 2**14
_NOTABLY_WIDER = 1.1
"""A guard that widens an interval by more than this factor gives its reason."""
_SAME_BUT_FOR_ROUNDING = 2.0**-44
"""Values that differ by less than this share of their size differ only by their rounding."""


class Tally:
    """The running mean, spread and most extreme values of each output.

    Those are all that an interval needs, so the memory does not grow with the rows.
    """

    def __init__(self, replicates: int, outputs: int) -> None:
        self.means = np.zeros((outputs, replicates))
        """Of shape (outputs, replicates). The other arrays have the shape (outputs,)."""
        self.centre = np.zeros(outputs)
        """The mean of all values."""
        self.extremes = np.empty((outputs, 0))
        """Each output's least and greatest values, as many as depths are read, in rising order."""
        self.spread = np.zeros(outputs)
        """The root mean square of their distances from it."""
        self.count = 0
        """The number of values of each output, over all replicates."""
        self._sizes = np.zeros(replicates, dtype=np.int64)

    @property
    def lowest(self) -> Floats:
        """The least value."""
        return self.extremes[:, 0]

    @property
    def highest(self) -> Floats:
        """The greatest value."""
        return self.extremes[:, -1]

    def add(self, values: Floats, first: int = 0) -> None:
        """Take finite values of shape (replicates, rows, outputs), from replicate `first` on."""
        replicates, rows, _ = values.shape
        own, added = slice(first, first + replicates), replicates * rows
        self._sizes[own] += rows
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
        with np.errstate(over="ignore", invalid="ignore"):  # The interval is checked in the end.
            self.means[:, own] += (means - self.means[:, own]) * (rows / self._sizes[own])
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
        most, kept = 4 * _MOST_DEPTH, self.extremes
        if kept.shape[1] == 2 * most:
            is_outer = (values < kept[:, most - 1, None]) | (values > kept[:, most, None])
            values = values[:, is_outer.any(axis=0)]
        merged = np.sort(np.hstack([kept, values]), axis=1)
        self.extremes = np.delete(merged, slice(most, -most), axis=1)

    def farthest(self, output: int) -> float:
        """Return the largest distance of one value from the mean of all."""
        centre = float(self.centre[output])
        return max(float(self.highest[output]) - centre, centre - float(self.lowest[output]))

    def extreme_share(self, output: int) -> float:
        """Return the share of the variance that the farthest value gives, or 0 if there is none."""
        spread = float(self.spread[output])
        return (self.farthest(output) / spread) ** 2 / self.count if spread else 0.0


def by_group(values: Floats, groups: Ints) -> Floats:
    """Return a row for each group of these rows: its mean, if the groups are of equal size.

    In any case the new rows have the mean of the old, and its cluster-robust standard error.
    """
    centre = (values / len(values)).sum(axis=0).clip(values.min(axis=0), values.max(axis=0))
    share = (groups.max() + 1) / len(values)
    totals = [np.bincount(groups, column * share) for column in (values - centre).T]
    rows: Floats = centre + np.column_stack(totals)
    return rows


class Interval(NamedTuple):
    """A mean, its standard error, and its confidence interval."""

    mean: float
    standard_error: float
    low: float
    high: float

    @classmethod
    def around(cls, mean: float, standard_error: float, half_width: float) -> Interval:
        """Return the interval that reaches `half_width` to either side."""
        if not math.isfinite(abs(mean) + half_width + standard_error):
            raise RangeError("the interval is outside the range of a double; scale the values down")
        return cls(mean, standard_error, mean - half_width, mean + half_width)

    @property
    def half_width(self) -> float:
        """Half its width."""
        return self.high - self.mean


class CheckedInterval(NamedTuple):
    """An interval, and what speaks against it."""

    interval: Interval
    warning: str | None = None
    is_flat: bool = False
    """All the values are the same, so an event may yet be unseen."""
    is_dominated: bool = False
    """A few values give much of the variance, so the tail has not been seen well."""
    widening: tuple[float, str] = (0.0, "")
    """The most that one guard has notably added to the half-width, and what that allows for."""

    def widened(self, half_width: float, reason: str) -> CheckedInterval:
        """Return it with at least this half-width."""
        old, widening = self.interval, self.widening
        if half_width <= old.half_width:
            return self
        if half_width > _NOTABLY_WIDER * old.half_width:
            widening = max(widening, (half_width - old.half_width, reason))
        interval = Interval.around(old.mean, old.standard_error, half_width)
        return self._replace(interval=interval, widening=widening)

    def unbounded(self) -> CheckedInterval:
        """Return it for a mean that may not exist."""
        interval = Interval(self.interval.mean, math.inf, -math.inf, math.inf)
        return CheckedInterval(interval, self.warning)

    def notes(self) -> list[str]:
        """Say why it was widened, if it was."""
        _, reason = self.widening
        return [f"the interval is widened to allow for {reason}"] if reason else []


def checked_interval(
    tally: Tally, output: int, level: float, tuning: Tuning = TUNING
) -> CheckedInterval:
    """Return the interval for the mean of one output, at the confidence `level`.

    With replicates, it is Student's for their means. With one set, it is Student's for the values
    themselves, as if they were independent. Either is widened to allow for a jump, and for a tail.
    """
    lowest, highest = float(tally.lowest[output]), float(tally.highest[output])
    count, spread, means = tally.count, float(tally.spread[output]), tally.means[output].tolist()
    if lowest == highest:
        warning = (
            f"all {count} values are the same, so the error bar is 0; it may hide rare events, "
            f"with a probability of up to {unseen_share(level, count):.2g}"
        )
        return CheckedInterval(Interval(lowest, 0.0, lowest, lowest), warning, is_flat=True)
    if len(means) > 1:
        mean, error = _mean_and_error(means)
    else:
        mean, error = means[0], spread / math.sqrt(count - 1)
    student = student_for(level, len(means) if len(means) > 1 else count) * error
    checked = CheckedInterval(Interval.around(mean, error, student))
    checked = checked.widened(
        least_half_width(tally, output, level, tuning), "a possible jump between the runs"
    )
    if highest - lowest <= _SAME_BUT_FOR_ROUNDING * abs(mean) or not spread:
        return checked
    checked = checked.widened(tail_half_width(tally, output, level, tuning), GROWING_TAIL)
    if (share := tally.extreme_share(output)) > largest_share(count):
        warning = (
            f"one value gives {share:.0%} of the variance, as with a heavy tail or a rare event, "
            "so the interval may be far off; add points, or sample that region more often"
            + how_to_add(len(means))
        )
        return checked._replace(warning=warning, is_dominated=True)
    if not error:
        return checked._replace(
            warning="every replicate has the same mean, so the standard error is 0, and the "
            "interval comes from the range of the values alone; it may hide rare events",
        )
    return checked


def least_half_width(tally: Tally, output: int, level: float, tuning: Tuning) -> float:
    """Return the least half-width of an interval.

    At a jump, every replicate may have the same count on each side, and so the same error. That
    happens with a probability of about exp(−count · error / jump), which gives the level's part.
    """
    reach = float(tally.highest[output]) / tally.count - float(tally.lowest[output]) / tally.count
    return least_jumps(level, tuning) * reach


def least_jumps(level: float, tuning: Tuning = TUNING) -> float:
    """Return for how many runs on the wrong side of a jump an interval must allow."""
    return tuning.least_jumps * math.log1p(-level) / math.log1p(-0.95)


def unseen_share(level: float, runs: int) -> float:
    """Return the largest probability of an event that so many runs may all miss: 3/runs at 95%."""
    return min(1, -math.log1p(-level) / runs)


def shrunk(corrections: Floats, noise: Floats | float) -> Floats:
    """Return each correction drawn toward 0, as by James and Stein. `noise` is its variance."""
    stands_out = np.square(corrections) > noise
    return np.where(stands_out, corrections - noise / np.where(stands_out, corrections, 1), 0)


def tail_half_width(tally: Tally, output: int, level: float, tuning: Tuning) -> float:
    """Return the least half-width for a tail that falls like a power, as at a singularity.

    If the extremes grow by 2^α when the values double in number, depth k is 2^α times as far from
    the mean as depth 2k, and depth 1 should be k^α times as far again. By Pareto's law, a value
    beyond that exceeds it by α/(1 − α) of it, on average. Most samples have no such value, and
    their spread does not show the lack.
    """
    depth = min(_MOST_DEPTH, tally.count // _VALUES_PER_DEPTH)
    if depth < _LEAST_DEPTH:
        return 0.0
    depths = depth * np.array([1, 2, 4])
    centre, extremes = tally.centre[output], tally.extremes[output]
    excess = 0.0
    for first, second, third in (extremes[-depths] - centre, centre - extremes[depths - 1]):
        if third > 0:
            power = min(math.log2(first / second), math.log2(second / third), _STEEPEST)
            extreme = float(first / tally.count) * depth**power
            excess = max(excess, extreme * power / (1 - power))
    return tuning.unseen_excess * excess * math.sqrt(math.log1p(-level) / math.log1p(-0.95))


def _mean_and_error(means: list[float]) -> tuple[float, float]:
    """Return the mean of the replicates' means, and its standard error."""
    count = len(means)
    mean = means[0] if min(means) == max(means) else math.fsum(value / count for value in means)
    scale = math.sqrt(count * (count - 1))
    return mean, math.hypot(*((value - mean) / scale for value in means))
