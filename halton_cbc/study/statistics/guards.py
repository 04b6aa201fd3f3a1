"""The guards of an interval that comes from the fit.

The spread of the residuals misses some sources of error. A *guard* returns the least half-width
that allows for one such source, and a reason for the report.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.errors import quoted
from halton_cbc.study import tuning
from halton_cbc.study.fit.residuals import ResidualMoments
from halton_cbc.study.fit.surrogate import Fit
from halton_cbc.study.statistics.intervals import (
    GROWING_TAIL,
    CheckedInterval,
    least_half_width,
    tail_half_width,
)

_NEAR_ROUNDING = 1000
"""A residual within this many times the rounding error is never an outlier."""


class FittedOutput(NamedTuple):
    """One fitted output, with all that the guards need to know about it."""

    moments: ResidualMoments
    column: int
    level: float
    plain: CheckedInterval
    """The interval of the mean of the values."""
    residuals: CheckedInterval
    """The interval of the mean of the residuals."""
    tail_gaps: Floats
    """For each input, what the tails of its law may add to the mean beyond the runs."""
    posterior_error: float | None
    """The mean's standard error by the fit's posterior. It replaces that of `residuals`."""

    @property
    def fits(self) -> list[Fit]:
        return self.moments.cross_fit.fits[self.column]


class Widening(NamedTuple):
    """The least half-width that an interval needs, and the reason."""

    half_width: float
    reason: str


def for_rounding(output: FittedOutput, half_width: float) -> Widening:
    """Allow for the fit's rounding error, which is the only error of an exact fit."""
    quadrature_error = max(fit.polynomial.quadrature_error() for fit in output.fits)
    return Widening(
        half_width + quadrature_error + output.moments.rounding(output.column), "the fit's rounding"
    )


def for_growing_tail(output: FittedOutput, half_width: float) -> Widening:
    """Allow for extremes that keep growing beyond the runs.

    The residuals do not show that growth, since the fit follows it as far as the runs go. So the
    interval takes a share of what the plain one needs: the share of the extremes that the fit
    misses. A fit that is unbounded in a bounded input is following a pole. Its error beyond the
    runs is then far larger, so the square root of that share is used.
    """
    moments, i = output.moments, output.column
    of_values = moments.values, i, output.level
    needed = tail_half_width(*of_values) - least_half_width(*of_values)
    missed = moments.row_residuals.farthest(i) / moments.row_values.farthest(i)
    laws = moments.space.tails
    if any(not laws[j].is_unbounded for fit in output.fits for j in fit.unbounded_inputs()):
        missed = math.sqrt(missed)
    return Widening(min(1, tuning.EXTRAPOLATION_FACTOR * missed) * needed, GROWING_TAIL)


def for_large_error(output: FittedOutput, half_width: float) -> Widening:
    """Allow for a dominant residual that is the fit's extrapolation error.

    A posterior already allows for it.
    """
    is_large = output.residuals.is_dominated and not _has_model_outlier(output)
    widening = tuning.LARGE_ERROR_FACTOR if is_large and not output.posterior_error else 0
    least = widening * least_half_width(output.moments.residuals, output.column, output.level)
    return Widening(least, "the fit's large error at a few runs")


def for_leaning_errors(output: FittedOutput, half_width: float) -> Widening:
    """Allow for a single set's held-out errors that lean one way, as on a radial model.

    The folds' fits then share a bias, which their residuals correct only in part.
    """
    residuals = output.residuals.interval
    bias = abs(sum((residuals.mean - fit.constant) / len(output.fits) for fit in output.fits))
    leans = output.moments.is_one_set and bias > tuning.MAX_MEAN_ERROR * residuals.standard_error
    return Widening(half_width + leans * bias, "errors of the fit that lean one way")


def for_input_tails(output: FittedOutput, half_width: float) -> Widening:
    """Allow for the tails of the laws beyond the runs. The plain interval needs this too.

    A posterior already covers their near parts, so it is combined with them as an independent
    error.
    """
    name = quoted(output.moments.space.names[int(output.tail_gaps.argmax())])
    added = tuning.TAIL_MARGIN * float(output.tail_gaps.sum())
    both = math.hypot(half_width, added) if output.posterior_error else half_width + added
    return Widening(both, f"the tail of input {name} beyond the runs")


GUARDS: list[Callable[[FittedOutput, float], Widening]] = [
    for_rounding,
    for_growing_tail,
    for_large_error,
    for_leaning_errors,
    for_input_tails,
]
"""The guards, in the order in which they apply. Each is given the half-width so far."""


def dominated(output: FittedOutput) -> CheckedInterval | None:
    """Return the interval whose warning of dominant values also applies to the fit's, if any."""
    unexplained = output.moments.unexplained(output.column)
    if output.plain.is_dominated and unexplained > tuning.TAIL_UNEXPLAINED:
        return output.plain
    return output.residuals if _has_model_outlier(output) else None


def _has_model_outlier(output: FittedOutput) -> bool:
    """Say whether a dominant residual is an outlier of the model, and not the fit's error."""
    moments, i = output.moments, output.column
    return bool(
        output.residuals.is_dominated
        and np.median([fit.dominance for fit in output.fits]) > tuning.OUTLIER_DOMINANCE
        and moments.residuals.farthest(i) > _NEAR_ROUNDING * moments.rounding(i)
    )
