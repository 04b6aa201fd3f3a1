"""An output's standard deviation, with an interval.

The variance is the mean of the squares (y − mean)². The fit g serves as a control variate, since
its coefficients give the mean of (g − mean)² exactly.
"""

import math
from typing import NamedTuple

import numpy as np

from halton_cbc.study.advice import add_runs
from halton_cbc.study.critical_values import t_critical
from halton_cbc.study.statistics.given_success import given_success
from halton_cbc.study.statistics.intervals import checked_interval, shrunk
from halton_cbc.study.statistics.mean import Mean
from halton_cbc.study.statistics.sample import Sample

_SKEW_FACTOR = 6
"""The upper end reaches further by this times the largest square's share of the squares' variance.
Most samples lack the largest squares, and so understate both the variance and its error."""
_TAIL_MARGIN = 16
"""The variance may be short by this many times the tail gap times the farthest run's distance."""
_HEAVY_KURTOSIS, _RUNS_PER_KURTOSIS = 12, 50
"""A dominant square is harmless if the kurtosis is below `_HEAVY_KURTOSIS` (an exponential law has
9), or if there are `_RUNS_PER_KURTOSIS` runs for each unit of kurtosis."""
_HEAVY_TAIL = (
    "a few values give much of the variance, as with a heavy tail, so the standard deviation may "
    "be far above its interval; {}, or report quantiles"
)


class StandardDeviation(NamedTuple):
    """A standard deviation with its interval, and a warning unless the mean already has one."""

    value: float
    low: float
    high: float
    warning: str | None = None


def standard_deviation(sample: Sample, result: Mean, level: float) -> StandardDeviation:
    """Return the standard deviation of an output whose mean is `result`."""
    mean = result.final.interval
    if sample.results.min() == sample.results.max():
        return StandardDeviation(0.0, 0.0, 0.0)
    # In this unit the squares stay in the range of a double. A power of 2 adds no rounding.
    unit = math.ldexp(0.5, math.frexp(np.abs(sample.values).max())[1])
    squares = np.square(sample.values / unit - mean.mean / unit)
    moments = sample.moments_of(squares)
    checked = checked_interval(moments, 0, level)
    plain = checked.interval
    kurtosis = 1 + (moments.spread[0] / plain.mean) ** 2
    harmless = max(_HEAVY_KURTOSIS, sample.runs / _RUNS_PER_KURTOSIS)
    is_heavy = checked.is_dominated and kurtosis > harmless
    # Squares about the runs' own mean are too small by its variance: Bessel's correction.
    variance = plain.mean + (mean.standard_error / unit) ** 2
    half_width, share, rounding = plain.half_width, moments.extreme_share(0), 0.0

    if surrogate := sample.surrogate:
        exact, over_runs = surrogate.mean_squares(mean.mean, unit)
        held_out = np.square(surrogate.held_out / unit - mean.mean / unit)
        residual = sample.with_imputed.moments_of(squares - sample.by_row(held_out))
        of_residual = checked_interval(residual, 0, level).interval
        between_folds = t_critical(level, sample.runs) * float(exact.std(ddof=1))
        narrower = math.hypot(of_residual.half_width, between_folds)
        # A single set's fits are averaged over their training runs too, which is steadier. But a
        # process varies less between those runs than at them, as the held-out runs may show.
        overfit = surrogate.shares @ over_runs - held_out.mean()
        overfit = shrunk(overfit, of_residual.standard_error**2)
        corrected = plain.mean + float(surrogate.shares @ (exact - over_runs) + overfit)
        if sample.succeeded is not None:
            corrected += float(sample.with_imputed.moments_of(squares).centre[0]) - plain.mean
            corrected, narrower = given_success(sample, squares, corrected, narrower, level)
        if narrower < half_width and corrected > 0:
            if sample.laws_in_doubt:
                narrower = half_width + abs(corrected - variance)
            variance, half_width, share = corrected, narrower, max(share, residual.extreme_share(0))
            of_quadrature = max(fit.polynomial.quadrature_error() for fit in surrogate.fits)
            rounding = surrogate.rounding + of_quadrature
            is_heavy = False

    rounding += sample.unsampled_margin
    gap = result.tail_gap / unit
    of_mean = (mean.half_width / unit) ** 2  # The mean itself is uncertain.
    value, reach = unit * math.sqrt(variance), half_width + of_mean
    # Runs that differ rule out 0, so the lower end stays positive however wide the interval is.
    least = value / (1 + reach / variance + 2 * rounding / value) ** 2 if value else 0.0
    high = variance + half_width * (1 + _SKEW_FACTOR * share) + of_mean
    high += _TAIL_MARGIN * gap * math.sqrt(squares.max())
    warning = _HEAVY_TAIL.format(add_runs(sample.replicates))
    return StandardDeviation(
        value,
        max(least, unit * math.sqrt(max(0, variance - reach)) - rounding),
        unit * math.sqrt(high) + rounding,
        warning if is_heavy and not result.final.is_dominated else None,
    )
