"""Statistics conditional on success, for studies in which some runs always fail.

A failed run has an imputed value, so that the output is smooth and can be fitted as usual. Here the
imputed values are taken out of each statistic again.
"""

import math

import numpy as np

from halton_cbc.runtime.array_types import Floats
from halton_cbc.study import tuning
from halton_cbc.study.critical_values import t_critical
from halton_cbc.study.statistics.intervals import (
    CheckedInterval,
    Interval,
    checked_interval,
    unseen_share,
)
from halton_cbc.study.statistics.mean import Mean
from halton_cbc.study.statistics.sample import Sample


def given_success(
    sample: Sample, values: Floats, mean: float, half_width: float, level: float
) -> tuple[float, float]:
    """Condition on success the mean of `values` over all rows, and its half-width."""
    assert sample.succeeded is not None
    whole, has_failed = sample.with_imputed, ~sample.succeeded
    mean -= float(whole.moments_of(has_failed * (values - mean)).centre[0]) / sample.success
    of_failed = checked_interval(whole.moments_of(has_failed * (values - mean)), 0, level).interval
    # There may be failures where no run has found one, anywhere in the range of the values.
    unseen = unseen_share(level, sample.runs) * float(np.abs(values - mean).max())
    return mean, math.hypot(half_width, of_failed.half_width, unseen) / sample.success


def mean_given_success(sample: Sample, of_all_rows: Mean, level: float) -> Mean:
    """Return the mean conditional on success, from the fit if that narrows its interval."""
    if sample.succeeded is None:
        return of_all_rows
    plain = checked_interval(sample.moments_of(sample.values), 0, level)
    # That interval counts the failed runs among its degrees of freedom.
    runs = sample.runs_with_results
    factor = t_critical(level, runs) / t_critical(level, sample.runs)
    factor *= math.sqrt((1 - 1 / sample.runs) / (1 - 1 / runs))
    plain = plain.widened(factor * plain.interval.half_width, "the small number of successful runs")
    with_tails = plain.interval.half_width + tuning.TAIL_MARGIN * of_all_rows.tail_gap
    plain = plain.widened(with_tails, "the inputs' tails beyond the runs")
    found = Mean(plain, plain, False, of_all_rows.tail_gap)
    if not of_all_rows.is_fitted or plain.is_flat:
        return found
    whole = of_all_rows.final.interval
    mean, half_width = given_success(sample, sample.values, whole.mean, whole.half_width, level)
    if half_width >= plain.interval.half_width:
        return found
    error = half_width / t_critical(level, len(sample.sizes()))
    final = CheckedInterval(Interval.around(mean, error, half_width))
    final = final._replace(
        warning=of_all_rows.final.warning, is_dominated=of_all_rows.final.is_dominated
    )
    return found._replace(final=final, is_fitted=True)
