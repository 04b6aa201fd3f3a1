"""The one estimator: from values, and perhaps the points that gave them, to means and intervals.

Given the points, it fits a function whose integral is known, and uses that as a control variate:
what it averages is the residual, the value less the fit. The rows are split into folds, and each
row meets only the fit that was made without its fold. For the idea, see Y. Nakatsukasa,
"Approximate and integrate" (2018), and R. Leluc, F. Portier and J. Segers, arXiv 1906.10920.
"""

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from halton_cbc.kernel.arrays import Floats, Ints
from halton_cbc.runtime.settings import ignore
from halton_cbc.runtime.threads import one_blas_thread
from halton_cbc.study.figures.evidence import Evidence
from halton_cbc.study.figures.guards import GUARDS, Case, dominated, for_declared_tails
from halton_cbc.study.figures.indices import Indices, indices_of
from halton_cbc.study.figures.intervals import (
    CheckedInterval,
    Interval,
    Tally,
    checked_interval,
    shrunk,
)
from halton_cbc.study.fit.families import check_can_fit
from halton_cbc.study.fit.folds import Folds, cross_fit
from halton_cbc.study.fit.surrogate import Fit, Surrogate
from halton_cbc.study.fit.tails import tail_gaps
from halton_cbc.study.inputs.space import Space
from halton_cbc.study.tuning import TUNING, Tuning

_CHANCE_LEVEL = 0.997
"""Chance may put the plain mean anywhere in its interval of this level: about 3 standard errors."""
_LEARNING_OVER_MEETING = 50
"""Learning from a row takes some so many times as long as evaluating the fits there."""


class Mean(NamedTuple):
    """That of one output."""

    final: CheckedInterval
    plain: CheckedInterval
    """What the values alone give. It is `final` unless the fit is used."""
    is_fitted: bool = False
    """Whether `final` comes from the residuals."""
    tail_gap: float = 0.0
    """What the laws' tails may add to it, beyond the runs."""

    def allowing_for(self, is_doubted: bool, slack: float) -> "Mean":
        """Return it widened by `slack`; and to hold the plain interval, if the laws are doubted."""
        final, plain = self.final, self.plain.interval
        if is_doubted:
            both = abs(plain.mean - final.interval.mean) + plain.half_width
            final = final.widened(both, "points that may not follow the laws")
        final = final.widened(final.interval.half_width + slack, "inputs that no run has")
        return self._replace(final=final)


class Explanation(NamedTuple):
    """What the fits say of one output, beside its mean."""

    fits: list[Fit]
    unexplained: float
    """The variance of the held-out residuals over that of the values, at most 1."""
    indices: Indices
    """Inputs that are joined by correlations each have those of their group."""
    totals: Floats
    """The total index of each of the cube's own coordinates, which are independent."""
    surrogate: Surrogate | None = None
    """What stands in for the model. This and the rest are only for a fit that is used."""
    moves_mean: bool = False
    """It is further from the plain mean than chance would put it."""
    lopsidedness: float = 0.0
    """On one set: the mean of its main effects over the runs, which should be near 0, in standard
    errors of the plain mean of random runs."""


class Fitted(NamedTuple):
    """A study's runs, after the fit."""

    evidence: Evidence
    """More runs of the replicates may be added to it."""
    residuals: Floats
    """Those of the first runs, of shape (runs, outputs)."""


def fit_seconds(replicates: int, rows: int, dim: int) -> float:
    """Return a rough time for the fit of one output, on the machine of man/measurements.md."""
    learning = 0.04 + min(rows, TUNING.learning_rows(dim)) * (2e-4 + 1e-6 * dim)
    if dim <= TUNING.most_dense_inputs and rows <= TUNING.most_dense_rows:
        learning += 9e-4 * min(rows, TUNING.prior_rows) + 3e-4 * rows
    return learning + rows * (8e-6 if replicates == 1 else 4e-6)


def plain_means(values: Tally, level: float, tuning: Tuning = TUNING) -> list[Mean]:
    """Return the mean of each output, from its values alone."""
    intervals = (checked_interval(values, i, level, tuning) for i in range(len(values.centre)))
    return [Mean(interval, interval) for interval in intervals]


def fit_runs(
    values: Floats,
    points: Floats,
    space: Space,
    groups: Ints | None = None,
    tuning: Tuning = TUNING,
    progress: Callable[[float], None] = ignore,
) -> Fitted:
    """Fit values (replicates, rows, outputs) at points (replicates, rows, s) of the unit cube.

    One replicate stands for a single set. `groups` numbers its rows, if they are not all
    independent. A group then stays in one fold, and counts as one run in the error bar.
    """
    folds, rows = Folds(len(values), groups, tuning), len(values) * values.shape[1]
    learnt_from = min(rows, tuning.learning_rows(points.shape[2]))
    share = 1 / (1 + rows / learnt_from / _LEARNING_OVER_MEETING)
    laws = space.distributions
    check_can_fit()  # This also loads SciPy's BLAS, so that the limit finds it.
    with one_blas_thread():
        learnt = cross_fit(values, points, laws, folds, lambda done: progress(share * done))
        evidence = Evidence(learnt, folds, space)
        residuals = evidence.add(
            values, points, 0, lambda done: progress(1 - (1 - share) * (1 - done))
        )
    return Fitted(evidence, residuals)


def fitted_means(fitted: Fitted, level: float) -> list[Mean]:
    """Return the mean of each output: by the residuals, where the fit helps enough."""
    evidence = fitted.evidence
    means = plain_means(evidence.values, level, evidence.tuning)
    for i, fits in enumerate(evidence.learnt.fits):
        if fits and evidence.unexplained(i) < evidence.tuning.useless_unexplained:
            of_residuals = checked_interval(evidence.residuals, i, level, evidence.tuning)
            case = Case(evidence, i, level, means[i].plain, of_residuals, _tail_gaps(fitted, i))
            means[i] = _mean_of(case)
    return means


def _tail_gaps(fitted: Fitted, i: int) -> Floats:
    evidence, learnt = fitted.evidence, fitted.evidence.learnt
    errors = fitted.residuals[learnt.sample, i] - evidence.row_residuals.centre[i]
    laws, runs = evidence.space.tails, evidence.row_values.count
    return tail_gaps(learnt.fits[i], learnt.points, errors, laws, runs)


def _mean_of(case: Case) -> Mean:
    fitted = CheckedInterval(_unguarded(case), widening=case.residuals.widening)
    for guard in GUARDS:
        fitted = fitted.widened(*guard(case, fitted.interval.half_width))
    if doubtful := dominated(case):
        fitted = fitted._replace(warning=doubtful.warning, is_dominated=True)
    plain = case.plain.widened(*for_declared_tails(case, case.plain.interval.half_width))
    enough = math.sqrt(case.evidence.tuning.variance_gain) * plain.interval.standard_error
    is_fitted = case.evidence.is_one_set or fitted.interval.standard_error < enough
    return Mean(fitted if is_fitted else plain, plain, is_fitted, float(case.tail_gaps.sum()))


def _unguarded(case: Case) -> Interval:
    """Return the interval of the residuals, with the errors of the fits' own integrals."""
    evidence, i, residuals = case.evidence, case.output, case.residuals.interval
    mean = residuals.mean
    doubt = math.hypot(*(fit.sampling_error for fit in case.fits)) / len(case.fits)
    if evidence.is_one_set:
        spread = float(evidence.row_values.spread[i])
        corrections = -evidence.moments(i)[0] / spread
        of_residuals, runs = residuals.standard_error / spread, evidence.values.count
        correction, error = correction_of(corrections, of_residuals, runs, evidence.tuning)
        mean = case.plain.interval.mean + spread * correction
        doubt = math.hypot(doubt, spread * error)
    standard_error = max(math.hypot(residuals.standard_error, doubt), evidence.rounding(i) / 4)
    z = NormalDist().inv_cdf((1 + case.level) / 2)
    return Interval.around(mean, standard_error, math.hypot(residuals.half_width, z * doubt))


def correction_of(
    corrections: Floats, of_residuals: float, runs: int, tuning: Tuning
) -> tuple[float, float]:
    """Return a single set's correction, which is `shrunk`, and its standard error.

    Each fold's correction leaves out a part of the runs, so the error is the jackknife's.
    `of_residuals` is the standard error of the residuals' mean.
    """
    folds, variance = len(corrections), float(corrections.var(ddof=1))
    noise = tuning.noise_of_folds * variance + tuning.noise_of_residuals * of_residuals**2
    noise *= min(1, runs / tuning.runs_for_whole_noise)
    return float(shrunk(corrections.mean(), noise)), (folds - 1) * math.sqrt(variance / folds)


def explanation_of(fitted: Fitted, values: Floats, i: int, mean: Mean) -> Explanation:
    """Return that of output i, whose runs are `values`. No runs may have been added."""
    evidence, copula = fitted.evidence, fitted.evidence.space.copula
    learnt, unexplained = evidence.learnt, evidence.unexplained(i)
    fits, dim = learnt.fits[i], learnt.points.shape[1]
    indices = of_coordinates = indices_of(learnt, i, unexplained, np.arange(dim))
    if copula.groups:
        indices = indices_of(learnt, i, unexplained, copula.group_numbers(dim))
    found = Explanation(fits, unexplained, indices, of_coordinates.total)
    if not mean.is_fitted:
        return found

    folds = evidence.folds.of(0, *values.shape[:2])
    constants = np.array([fit.constant for fit in fits])
    held_out = values[..., i].ravel() - (fitted.residuals[:, i] - constants[folds])
    shares = np.bincount(folds) / len(folds)
    surrogate = Surrogate(
        fits, shares, held_out, *evidence.moments(i), evidence.rounding(i), found.totals
    )
    by_chance = checked_interval(evidence.values, i, _CHANCE_LEVEL).interval.half_width
    move = abs(mean.final.interval.mean - mean.plain.interval.mean)
    moves_mean = move > by_chance + mean.final.interval.standard_error
    return found._replace(
        surrogate=surrogate, moves_mean=moves_mean, lopsidedness=_lopsidedness(evidence, i)
    )


def _lopsidedness(evidence: Evidence, i: int) -> float:
    """It is 0 unless the fit has learnt from all the runs of one set."""
    x, fits = evidence.learnt.points, evidence.learnt.fits[i]
    if not evidence.is_one_set or len(x) < evidence.row_values.count:
        return 0.0
    move = sum(
        float(fit.main_effect(j, x[:, j]).mean()) / len(fits)
        for fit in fits
        for j in fit.main_inputs()
    )
    return abs(move) / float(evidence.row_values.spread[i]) * math.sqrt(evidence.values.count)
