"""Fitting a study's runs: the limits on that work, a forecast of its time, and the work itself."""

from collections.abc import Callable
from typing import NamedTuple

from halton_cbc.laws.space import Space
from halton_cbc.runtime.array_types import Floats, Ints
from halton_cbc.runtime.errors import LimitError
from halton_cbc.runtime.extras import import_extra
from halton_cbc.runtime.limits import MAX_FITTED_DIM
from halton_cbc.runtime.settings import ignore
from halton_cbc.runtime.threads import one_blas_thread
from halton_cbc.study import tuning
from halton_cbc.study.fit.cross_fitting import Folds, fit_folds
from halton_cbc.study.fit.residuals import ResidualMoments

_TRAINING_OVER_PREDICTING = 50
"""Training on a row takes about this many times as long as evaluating the fits there."""


class Fitted(NamedTuple):
    """A study's runs after the fit."""

    moments: ResidualMoments
    """The fits, with the moments of the values and residuals. `integrate` adds runs to these."""
    residuals: Floats
    """The held-out residuals of the runs that were given to `fit_runs`: (runs, outputs)."""


def check_can_fit(dim: int) -> None:
    """Refuse a fit of too many inputs, or say how to install SciPy if it is missing.

    Call it before `one_blas_thread`, which limits only the libraries that are already loaded.
    """
    if dim > MAX_FITTED_DIM:
        raise LimitError(
            f"the fit is limited to {MAX_FITTED_DIM} inputs, and there are {dim}; do without it"
        )
    import_extra("scipy.linalg", "the fit")


def fit_seconds(replicates: int, rows: int, dim: int) -> float:
    """Return a rough time for the fit of one output, on the machine of man/measurements.md."""
    training = 0.04 + min(rows, tuning.training_rows(dim)) * (2e-4 + 1e-6 * dim)
    if dim <= tuning.MAX_KERNEL_INPUTS and rows <= tuning.MAX_KERNEL_RUNS:
        training += 9e-4 * min(rows, tuning.PRIOR_ROWS) + 3e-4 * rows
        if rows >= tuning.MIN_PROCESS_ROWS:
            training += 2e-3 * min(rows, tuning.KERNEL_ROWS) + 2e-3 * rows
    return training + rows * (8e-6 if replicates == 1 else 4e-6)


def fit_runs(
    values: Floats,
    points: Floats,
    space: Space,
    groups: Ints | None = None,
    progress: Callable[[float], None] = ignore,
    may_sample: bool = True,
    is_even_set: bool = False,
) -> Fitted:
    """Fit values (replicates, rows, outputs) at points (replicates, rows, s) of the unit cube.

    A single set is one replicate. If its rows are not all independent, `groups` gives each row's
    group. A group stays in one fold, and counts as one run in the error bar. Without `may_sample`,
    every fit is a polynomial. Posteriors need a set that `is_even_set`, with no groups.
    """
    folds, rows = Folds(len(values), groups), len(values) * values.shape[1]
    training_rows = min(rows, tuning.training_rows(points.shape[2]))
    training_share = 1 / (1 + rows / training_rows / _TRAINING_OVER_PREDICTING)
    has_posteriors = is_even_set and groups is None

    def trained(done: float) -> None:
        progress(training_share * done)

    def predicted(done: float) -> None:
        progress(1 - (1 - training_share) * (1 - done))

    with one_blas_thread():
        cross_fit = fit_folds(
            values, points, space.distributions, folds, trained, may_sample, has_posteriors
        )
        moments = ResidualMoments(cross_fit, folds, space)
        return Fitted(moments, moments.add(values, points, 0, predicted))
