"""An output's standard deviation, with an interval.

The variance is the mean of the squares (y − mean)². The fit g serves as a control variate, since
its coefficients give the mean of (g − mean)² exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from halton_cbc.study.advice import how_to_add
from halton_cbc.study.chance import student_for
from halton_cbc.study.figures.failing import given_success
from halton_cbc.study.figures.intervals import checked_interval
from halton_cbc.study.figures.mean import Mean
from halton_cbc.study.figures.sample import Sample

_LEAN = 6
"""Most samples lack the largest squares, and then understate both the variance and its error. So
the interval reaches further up, by this times the share of the squares' variance that one gives."""
_TAIL_MARGIN = 16
"""What a declared tail may add to the mean lies beyond the farthest run. The variance may lack this
many times their product."""
_HEAVY_KURTOSIS, _RUNS_PER_KURTOSIS = 12, 50
"""A square that dominates does no harm if the kurtosis is below the first, as an exponential law's
9 is. Nor does it if there are so many times as many runs, which give the variance to a seventh."""
_HEAVY_TAIL = (
    "a few values give much of the variance, as with a heavy tail, so the standard deviation may "
    "be far above its interval; add points, or report quantiles"
)


class Deviation(NamedTuple):
    """A standard deviation, its interval, and what speaks against it beyond the mean's warning."""

    value: float
    low: float
    high: float
    warning: str | None = None


def standard_deviation(sample: Sample, result: Mean, level: float) -> Deviation:
    """Return that of an output whose mean is in `result`."""
    mean = result.final.interval
    if sample.results.min() == sample.results.max():
        return Deviation(0.0, 0.0, 0.0)
    # In this unit the squares stay in the range of a double. A power of 2 adds no rounding.
    unit = math.ldexp(0.5, math.frexp(np.abs(sample.values).max())[1])
    squares = np.square(sample.values / unit - mean.mean / unit)
    tally = sample.tally(squares)
    checked = checked_interval(tally, 0, level)
    plain = checked.interval
    kurtosis = 1 + (tally.spread[0] / plain.mean) ** 2
    harmless = max(_HEAVY_KURTOSIS, sample.runs / _RUNS_PER_KURTOSIS)
    is_heavy = checked.is_dominated and kurtosis > harmless
    # Squares about the runs' own mean are too small by its variance: Bessel's correction.
    variance = plain.mean + (mean.standard_error / unit) ** 2
    half_width, share, rounding = plain.half_width, tally.extreme_share(0), 0.0

    if surrogate := sample.surrogate:
        exact, over_runs = surrogate.mean_squares(mean.mean, unit)
        fitted = np.square(sample.by_row(surrogate.held_out) / unit - mean.mean / unit)
        left = sample.whole.tally(squares - fitted)
        between_folds = student_for(level, sample.runs) * float(exact.std(ddof=1))
        narrower = math.hypot(checked_interval(left, 0, level).interval.half_width, between_folds)
        corrected = plain.mean + float(surrogate.shares @ (exact - over_runs))
        if sample.worked is not None:
            corrected += float(sample.whole.tally(squares).centre[0]) - plain.mean
            corrected, narrower = given_success(sample, squares, corrected, narrower, level)
        if narrower < half_width and corrected > 0:
            if sample.is_doubted:
                narrower = half_width + abs(corrected - variance)
            variance, half_width, share = corrected, narrower, max(share, left.extreme_share(0))
            rounding = surrogate.rounding + max(own.defect() for own in surrogate.fits)
            is_heavy = False

    rounding += sample.slack
    gap = result.tail_gap / unit
    of_mean = (mean.half_width / unit) ** 2  # The squares are about a mean that is itself unsure.
    value, reach = unit * math.sqrt(variance), half_width + of_mean
    # Runs that differ rule out 0, so a long reach divides where it cannot subtract.
    least = value / (1 + reach / variance + 2 * rounding / value) ** 2 if value else 0.0
    high = variance + half_width * (1 + _LEAN * share) + of_mean
    high += _TAIL_MARGIN * gap * math.sqrt(squares.max())
    warning = _HEAVY_TAIL + how_to_add(sample.replicates)
    return Deviation(
        value,
        max(least, unit * math.sqrt(max(0, variance - reach)) - rounding),
        unit * math.sqrt(high) + rounding,
        warning if is_heavy and not result.final.is_dominated else None,
    )
