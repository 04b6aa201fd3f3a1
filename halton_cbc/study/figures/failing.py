"""Figures given success, where some runs fail for good.

A failed run gets a stand-in value from a fit of the others, so that the output is smooth again and
can be fitted as usual. Those values are then taken out of each figure. They may be anything: poor
ones only widen the intervals.
"""

import math

import numpy as np
from numpy.typing import NDArray

from halton_cbc.kernel.arrays import Floats
from halton_cbc.runtime.settings import ignore
from halton_cbc.study.chance import student_for
from halton_cbc.study.figures.intervals import (
    CheckedInterval,
    Interval,
    checked_interval,
    unseen_share,
)
from halton_cbc.study.figures.mean import Mean
from halton_cbc.study.figures.sample import Sample
from halton_cbc.study.fit.families import Basis
from halton_cbc.study.fit.folds import Folds, cross_fit
from halton_cbc.study.fit.surrogate import mean_of_fits
from halton_cbc.study.inputs.space import Space
from halton_cbc.study.tuning import TUNING

_REACH = 0.5
"""A stand-in may be this share of the results' range outside it."""


def with_stand_ins(
    values: Floats,
    worked: NDArray[np.bool_],
    cube: Floats | None = None,
    space: Space | None = None,
) -> Floats:
    """Return values (rows, outputs) with one for each failed run. `cube` has the rows' points."""
    results, values = values[worked], values.copy()
    values[~worked] = np.quantile(results, 0.5, axis=0, method="lower")
    if cube is None or space is None or worked.all():
        return values
    one_set, basis = Folds(1, None, TUNING), Basis(cube[~worked])
    learnt = cross_fit(results[None], cube[worked][None], space.distributions, one_set, ignore)
    for column, fits, own in zip(values.T, learnt.fits, results.T, strict=True):
        if fits:
            with np.errstate(over="ignore", invalid="ignore"):
                guess = np.nan_to_num(mean_of_fits(fits, basis))
            reach = _REACH * own.max() - _REACH * own.min()
            column[~worked] = guess.clip(own.min() - reach, own.max() + reach)
    return values


def given_success(
    sample: Sample, figures: Floats, mean: float, half_width: float, level: float
) -> tuple[float, float]:
    """Turn the mean of a figure of all the rows, and its half-width, into those given success."""
    assert sample.worked is not None
    whole, has_failed = sample.whole, ~sample.worked
    mean -= float(whole.tally(has_failed * (figures - mean)).centre[0]) / sample.success
    of_failed = checked_interval(whole.tally(has_failed * (figures - mean)), 0, level).interval
    # The failures that were seen, even if none, do not rule out others anywhere in the range.
    unseen = unseen_share(level, sample.runs) * float(np.abs(figures - mean).max())
    return mean, math.hypot(half_width, of_failed.half_width, unseen) / sample.success


def mean_given_success(sample: Sample, of_all: Mean, level: float) -> Mean:
    """Return the narrower of the results' own mean, and what `of_all` the rows gives."""
    if sample.worked is None:
        return of_all
    plain = checked_interval(sample.tally(sample.values), 0, level)
    # That interval counts the failed runs among its degrees of freedom.
    runs = sample.runs_with_results
    factor = student_for(level, runs) / student_for(level, sample.runs)
    factor *= math.sqrt((1 - 1 / sample.runs) / (1 - 1 / runs))
    plain = plain.widened(factor * plain.interval.half_width, "how few the results are")
    with_tails = plain.interval.half_width + TUNING.tail_margin * of_all.tail_gap
    plain = plain.widened(with_tails, "the inputs' tails beyond the runs")
    found = Mean(plain, plain, False, of_all.tail_gap)
    if not of_all.is_fitted or plain.is_flat:
        return found
    whole = of_all.final.interval
    mean, half_width = given_success(sample, sample.values, whole.mean, whole.half_width, level)
    if half_width >= plain.interval.half_width:
        return found
    error = half_width / student_for(level, len(sample.sizes()))
    final = CheckedInterval(Interval.around(mean, error, half_width))
    final = final._replace(warning=of_all.final.warning, is_dominated=of_all.final.is_dominated)
    return found._replace(final=final, is_fitted=True)
