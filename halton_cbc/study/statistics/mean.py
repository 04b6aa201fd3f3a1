"""The estimator of the mean, for the command, `estimate` and `integrate` alike.

Given the points, it uses the fit as a control variate: it averages the residuals, and adds the
fit's known integral. Each row's residual comes from the fit that was not trained on its fold. For
the idea, see Y. Nakatsukasa, "Approximate and integrate" (2018), and R. Leluc, F. Portier and J.
Segers, arXiv 1906.10920.

The interval treats the residuals as those of random points, unless the fit has a `Posterior`.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

from halton_cbc.runtime.array_types import Floats
from halton_cbc.study import tuning
from halton_cbc.study.critical_values import t_critical
from halton_cbc.study.fit.fitting import Fitted
from halton_cbc.study.fit.tails import tail_gaps
from halton_cbc.study.running_moments import RunningMoments
from halton_cbc.study.statistics.guards import GUARDS, FittedOutput, dominated, for_input_tails
from halton_cbc.study.statistics.intervals import (
    CheckedInterval,
    Interval,
    checked_interval,
    shrunk,
)


class Mean(NamedTuple):
    """The mean of one output, with and without the fit."""

    final: CheckedInterval
    plain: CheckedInterval
    """The interval from the values alone. It equals `final` unless the fit is used."""
    is_fitted: bool = False
    """Whether `final` comes from the residuals."""
    tail_gap: float = 0.0
    """What the tails of the laws may add to the mean, beyond the runs."""

    def allowing_for(self, laws_in_doubt: bool, margin: float) -> "Mean":
        """Widen the interval by `margin`, and to hold the plain one if the laws are in doubt."""
        final, plain = self.final, self.plain.interval
        if laws_in_doubt:
            both = abs(plain.mean - final.interval.mean) + plain.half_width
            final = final.widened(both, "points that may not follow the laws")
        final = final.widened(final.interval.half_width + margin, "inputs that no run has")
        return self._replace(final=final)


def plain_means(values: RunningMoments, level: float) -> list[Mean]:
    """Return the mean of each output, from its values alone."""
    intervals = (checked_interval(values, i, level) for i in range(len(values.centre)))
    return [Mean(interval, interval) for interval in intervals]


def fitted_means(fitted: Fitted, level: float) -> list[Mean]:
    """Return the mean of each output, from the residuals wherever the fit helps enough."""
    moments = fitted.moments
    means = plain_means(moments.values, level)
    for i, fits in enumerate(moments.cross_fit.fits):
        if fits and moments.unexplained(i) < tuning.USELESS_UNEXPLAINED:
            of_residuals = checked_interval(moments.residuals, i, level)
            gaps, posterior = _tail_gaps(fitted, i), moments.cross_fit.posteriors[i]
            error = posterior.of_mean if posterior else None
            output = FittedOutput(moments, i, level, means[i].plain, of_residuals, gaps, error)
            means[i] = _mean_of(output)
    return means


def _tail_gaps(fitted: Fitted, i: int) -> Floats:
    moments, cross_fit = fitted.moments, fitted.moments.cross_fit
    errors = fitted.residuals[cross_fit.sample, i] - moments.row_residuals.centre[i]
    laws, runs = moments.space.tails, moments.row_values.count
    return tail_gaps(cross_fit.fits[i], cross_fit.points, errors, laws, runs)


def _mean_of(output: FittedOutput) -> Mean:
    if output.posterior_error:
        fitted = CheckedInterval(_from_posterior(output, output.posterior_error))
    else:
        fitted = CheckedInterval(_from_residuals(output), widening=output.residuals.widening)
    for guard in GUARDS:
        fitted = fitted.widened(*guard(output, fitted.interval.half_width))
    if doubtful := dominated(output):
        fitted = fitted._replace(warning=doubtful.warning, is_dominated=True)
    of_values = output._replace(posterior_error=None)
    plain = output.plain.widened(*for_input_tails(of_values, output.plain.interval.half_width))
    enough = math.sqrt(tuning.MAX_VARIANCE_RATIO) * plain.interval.standard_error
    is_fitted = output.moments.is_one_set or fitted.interval.standard_error < enough
    return Mean(fitted if is_fitted else plain, plain, is_fitted, float(output.tail_gaps.sum()))


def _from_posterior(output: FittedOutput, posterior_error: float) -> Interval:
    """Return a single set's interval, including the errors of the kernels and of the integrals."""
    moments, i = output.moments, output.column
    spread, runs = float(moments.row_values.spread[i]), moments.values.count
    corrections = -moments.of_fits(i)[0] / spread
    # Each fold has another kernel and other samples, so the folds' spread includes both errors.
    of_folds = float(corrections.std(ddof=1)) / math.sqrt(len(corrections))
    error = math.hypot(posterior_error / spread, max(of_folds, _sampling_error(output) / spread))
    correction = _shrunk_mean(corrections, tuning.NOISE_OF_RESIDUALS * error**2, runs)
    mean, standard_error = output.plain.interval.mean + spread * correction, spread * error
    return Interval.around(mean, standard_error, t_critical(output.level, runs) * standard_error)


def _sampling_error(output: FittedOutput) -> float:
    return math.hypot(*(fit.sampling_error for fit in output.fits)) / len(output.fits)


def _from_residuals(output: FittedOutput) -> Interval:
    """Return the interval of the residuals, including the errors of the fits' integrals."""
    moments, i, residuals = output.moments, output.column, output.residuals.interval
    mean, extra_error = residuals.mean, _sampling_error(output)
    if moments.is_one_set:
        spread = float(moments.row_values.spread[i])
        corrections = -moments.of_fits(i)[0] / spread
        of_residuals, runs = residuals.standard_error / spread, moments.values.count
        correction, error = correction_of(corrections, of_residuals, runs)
        mean = output.plain.interval.mean + spread * correction
        extra_error = math.hypot(extra_error, spread * error)
    standard_error = max(math.hypot(residuals.standard_error, extra_error), moments.rounding(i) / 4)
    z = NormalDist().inv_cdf((1 + output.level) / 2)
    return Interval.around(mean, standard_error, math.hypot(residuals.half_width, z * extra_error))


def correction_of(corrections: Floats, of_residuals: float, runs: int) -> tuple[float, float]:
    """Return a single set's `shrunk` correction of its plain mean, and the standard error of it.

    Each fold's correction leaves out a part of the runs, so the standard error is the jackknife's.
    `of_residuals` is the standard error of the residuals' mean.
    """
    folds, variance = len(corrections), float(corrections.var(ddof=1))
    noise = tuning.NOISE_OF_FOLDS * variance + tuning.NOISE_OF_RESIDUALS * of_residuals**2
    return _shrunk_mean(corrections, noise, runs), (folds - 1) * math.sqrt(variance / folds)


def _shrunk_mean(corrections: Floats, noise: float, runs: int) -> float:
    return float(shrunk(corrections.mean(), noise * min(1, runs / tuning.RUNS_FOR_FULL_NOISE)))
