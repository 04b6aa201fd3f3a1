"""The confidence interval of a mean, with the guards that widen it or warn against it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.elementary import exp, log
from halton_cbc.runtime.errors import RangeError
from halton_cbc.study import tuning
from halton_cbc.study.advice import add_runs
from halton_cbc.study.critical_values import dominant_share, t_critical
from halton_cbc.study.running_moments import KEPT_EXTREMES, RunningMoments

_MIN_DEPTH, _MAX_DEPTH, _VALUES_PER_DEPTH = 8, KEPT_EXTREMES // 4, 64
"""Limits on the depth k at which a tail is measured; the k-th value from an end has depth k. The
values at depths k, 2k and 4k show how fast the extremes grow. Smaller depths are too noisy for a
caller who stops at the first narrow interval."""
_MAX_TAIL_EXPONENT = 0.6
"""The largest tail exponent that is allowed for. A heavier tail gets a warning instead."""
GROWING_TAIL = "values more extreme than any run"
_NOTABLY_WIDER = 1.1
"""A guard that widens an interval by more than this factor is named in a note."""
_SAME_BUT_FOR_ROUNDING = 2.0**-44
"""Values that differ by less than this share of their size are equal but for rounding."""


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
        """Half the width of the interval."""
        return self.high - self.mean


class CheckedInterval(NamedTuple):
    """An interval, with any reason not to trust it."""

    interval: Interval
    warning: str | None = None
    is_flat: bool = False
    """Whether all the values are the same, so that a rare event may be unseen."""
    is_dominated: bool = False
    """Whether a few values give much of the variance, so that the tail is poorly sampled."""
    widening: tuple[float, str] = (0.0, "")
    """The largest amount that one guard has added to the half-width, and that guard's reason."""

    def widened(self, half_width: float, reason: str) -> CheckedInterval:
        """Return the interval with at least this half-width."""
        old, widening = self.interval, self.widening
        if half_width <= old.half_width:
            return self
        if half_width > _NOTABLY_WIDER * old.half_width:
            widening = max(widening, (half_width - old.half_width, reason))
        interval = Interval.around(old.mean, old.standard_error, half_width)
        return self._replace(interval=interval, widening=widening)

    def unbounded(self) -> CheckedInterval:
        """Return an infinite interval, for a mean that may not exist."""
        interval = Interval(self.interval.mean, math.inf, -math.inf, math.inf)
        return CheckedInterval(interval, self.warning)

    def notes(self) -> list[str]:
        """Return a note on why the interval was widened, if it was."""
        _, reason = self.widening
        return [f"the interval is widened to allow for {reason}"] if reason else []


def checked_interval(moments: RunningMoments, output: int, level: float) -> CheckedInterval:
    """Return the interval for the mean of one output, at the confidence `level`.

    With replicates, it is Student's t interval of their means. With one set, it is the t interval
    of the values, as if they were independent. Either is then widened to allow for a jump and a
    heavy tail.
    """
    lowest, highest = float(moments.lowest[output]), float(moments.highest[output])
    count = moments.count
    spread = float(moments.spread[output])
    means = moments.means[output].tolist()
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
    student = t_critical(level, len(means) if len(means) > 1 else count) * error
    checked = CheckedInterval(Interval.around(mean, error, student))
    checked = checked.widened(
        least_half_width(moments, output, level), "a possible jump between the runs"
    )
    if highest - lowest <= _SAME_BUT_FOR_ROUNDING * abs(mean) or not spread:
        return checked
    checked = checked.widened(tail_half_width(moments, output, level), GROWING_TAIL)
    if (share := moments.extreme_share(output)) > dominant_share(count):
        warning = (
            f"one value gives {share:.0%} of the variance, as with a heavy tail or a rare event, "
            f"so the interval may be far off; {add_runs(len(means))}, or sample that region more "
            "often"
        )
        return checked._replace(warning=warning, is_dominated=True)
    if not error:
        return checked._replace(
            warning="every replicate has the same mean, so the standard error is 0, and the "
            "interval comes from the range of the values alone; it may hide rare events",
        )
    return checked


def least_half_width(moments: RunningMoments, output: int, level: float) -> float:
    """Return the half-width that allows for a jump in the model.

    At a jump, every replicate may have the same number of runs on each side, and so the same error.
    The chance of that is about exp(−count · error / jump), which is how the level enters.
    """
    reach = (
        float(moments.highest[output]) / moments.count
        - float(moments.lowest[output]) / moments.count
    )
    return least_jumps(level) * reach


def least_jumps(level: float) -> float:
    """Return the number of runs on the wrong side of a jump that an interval must allow for."""
    return tuning.MIN_JUMPS * log(1 - level) / log(1 - 0.95)


def unseen_share(level: float, runs: int) -> float:
    """Return the largest probability of an event that `runs` runs may all miss: 3/runs at 95%."""
    return min(1, -log(1 - level) / runs)


def shrunk(corrections: Floats, noise: Floats | float) -> Floats:
    """Shrink each correction toward 0, as James and Stein do. `noise` is its variance."""
    stands_out = np.square(corrections) > noise
    return np.where(stands_out, corrections - noise / np.where(stands_out, corrections, 1), 0)


def tail_half_width(moments: RunningMoments, output: int, level: float) -> float:
    """Return the half-width that allows for a power-law tail, as at a singularity.

    Suppose that the extremes grow by 2^α when the number of values doubles. Then depth k is 2^α
    times as far from the mean as depth 2k, and depth 1 should be k^α times as far as depth k. By
    Pareto's law, a value beyond depth 1 exceeds it by α/(1 − α) of its size, on average. Most
    samples have no such value, and their spread does not show that it is missing.
    """
    depth = min(_MAX_DEPTH, moments.count // _VALUES_PER_DEPTH)
    if depth < _MIN_DEPTH:
        return 0.0
    depths = depth * np.array([1, 2, 4])
    centre, extremes = moments.centre[output], moments.extremes[output]
    excess = 0.0
    for first, second, third in (extremes[-depths] - centre, centre - extremes[depths - 1]):
        if third > 0:
            power = min(log(min(first / second, second / third)) / log(2), _MAX_TAIL_EXPONENT)
            extreme = float(first / moments.count) * exp(power * log(depth))
            excess = max(excess, extreme * power / (1 - power))
    return tuning.UNSEEN_EXCESS * excess * math.sqrt(log(1 - level) / log(1 - 0.95))


def _mean_and_error(means: list[float]) -> tuple[float, float]:
    """Return the mean of the replicates' means, and its standard error."""
    count = len(means)
    mean = means[0] if min(means) == max(means) else math.fsum(value / count for value in means)
    scale = math.sqrt(count * (count - 1))
    return mean, math.hypot(*((value - mean) / scale for value in means))
