"""`estimate`: the steps from a model's runs to its statistics, for Python and the command alike."""

from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial

from numpy.typing import ArrayLike

from halton_cbc.laws.options import BoundsSpec, DistSpec, SpaceOptions
from halton_cbc.laws.space import Space
from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.errors import InputError, counted, format_duration, option
from halton_cbc.runtime.settings import Progress, Settings, make_settings
from halton_cbc.runtime.threads import one_blas_thread
from halton_cbc.study import tuning
from halton_cbc.study.checks.design import Design, check_design
from halton_cbc.study.checks.values import check_values
from halton_cbc.study.fit.fitting import Fitted, check_can_fit, fit_runs, fit_seconds
from halton_cbc.study.fit.imputation import impute_failed
from halton_cbc.study.fit.surrogate import SAMPLING_SECONDS
from halton_cbc.study.gathering import Inputs, gather_result
from halton_cbc.study.result import Estimate
from halton_cbc.study.runs.arrays import runs_of_arrays
from halton_cbc.study.runs.record import Runs
from halton_cbc.study.runs.sentinels import FailureMarks
from halton_cbc.study.statistics.outputs import fitted_outputs, plain_outputs
from halton_cbc.study.statistics.request import Request
from halton_cbc.study.statistics.specs import LimitsSpec, specs_of
from halton_cbc.study.statistics.study_summary import summarise_study
from halton_cbc.tables.names import column_names, has_names

_ANNOUNCED_SECONDS = 20
"""A fit that is expected to take at least this long is announced."""


def estimate(
    values: ArrayLike,
    points: ArrayLike | None = None,
    *,
    replicates: int | None = None,
    level: float = 0.95,
    bounds: BoundsSpec = None,
    dist: DistSpec = None,
    progress: Progress = None,
    quantiles: ArrayLike | None = None,
    above: ArrayLike | None = None,
    below: ArrayLike | None = None,
    spec: LimitsSpec = None,
    failed: ArrayLike | None = None,
    keep_failed: bool = False,
) -> Estimate:
    """Estimate the mean and the distribution of a model's outputs, with confidence intervals.

    Parameters
    ----------
    values : array_like
        Of shape (rows,) or (rows, outputs), with one replicate after another. True and False give
        a probability.
    points : array_like, optional
        The inputs of the runs, of shape (rows, s). They turn the fit on, which needs SciPy. If
        they have the shape (replicates, n, s), as from `Rule.replicates`, `values` may too.
        A choice is given by its labels, or in an array of numbers by their indices.
    replicates : int, optional
        The number of independent randomisations. Without it, the rows are one set, and `points`
        is needed.
    level : float, optional
        The confidence level of each interval.
    bounds : array_like or str, optional
        The box that the points lie in: (low, high) for all inputs, or for each.
    dist : optional
        The inputs' laws, as for `transform`. Named laws find a data frame's columns by name.
        The default is the unit cube.
    progress : callable, optional
        As for `construct`.
    quantiles : float, str or array_like, optional
        Probabilities q, such as 0.95 or "95%". Each gets the least t with P(Y ≤ t) ≥ q.
    above, below : float, str or array_like, optional
        Thresholds T. Each gets P(Y > T), or P(Y < T).
    spec : sequence or mapping, optional
        For each output, its specification (low, high), or None. Both ends are included, and either
        may be None. With one output, the pair alone serves. A mapping, a series or a data frame
        finds the columns of a data frame of values by name.
    failed : float or array_like, optional
        Numbers that mark a failed run, as NaN does. By default a number such as -9999, far from
        all the others, is refused; ``()`` says that it is a result.
    keep_failed : bool, optional
        Count a failed run as an outcome in place of refusing it. It is outside every `spec`. The
        mean, standard deviation, `quantiles`, `above` and `below` are conditional on success.

    Returns
    -------
    Estimate
        Check its `warnings`. It can be printed, plotted, pickled or turned into JSON.

    Raises
    ------
    InputError
        If a run failed or is infinite, or the points do not match the values or the stated laws.

    Notes
    -----
    Results with the fit may differ between machines, by a small part of their intervals. Later
    releases may improve it.
    man/estimates.md says how to read the result, and what no interval can see.

    Examples
    --------
    >>> x = construct(64, 2, method="random-leap", seed=1).replicates(8).reshape(-1, 2)
    >>> result = estimate(x[:, 0] + 2 * x[:, 1], x, replicates=8)
    >>> round(result.mean, 9), result.total.round(6).tolist()
    (1.5, [0.2, 0.8])
    >>> result = estimate(x[:, 0] + 2 * x[:, 1], x, replicates=8, quantiles=[0.25, 0.5], above=2)
    >>> result.quantiles.value.round(2).tolist(), result.above.value.round(2).tolist()
    ([1.0, 1.5], [0.25])
    >>> result = estimate(x, x, replicates=8, spec=[(0.2, 0.7), (None, 0.8)])
    >>> result.within.value.round(2).tolist(), round(result.within_all.value, 2)
    ([0.5, 0.8], 0.4)
    """
    warnings: list[str] = []
    settings = make_settings(progress=progress, warn=warnings.append)
    request = Request.parse(level, quantiles, above, below)
    laws = SpaceOptions(bounds, dist, settings)
    if points is None and laws.option:
        raise InputError(f"{laws.option} describes the points; give points too")
    runs = runs_of_arrays(values, points, replicates, laws, FailureMarks.parse(failed), keep_failed)
    specs = specs_of(spec, column_names(values), len(runs.output_names))
    return estimate_runs(runs, laws, request._replace(specs=specs), settings, warnings)


def estimate_runs(
    runs: Runs, laws: SpaceOptions, request: Request, settings: Settings, warnings: Sequence[str]
) -> Estimate:
    """Check a study's runs, fit them if they have points, and compute the statistics.

    `warnings` is the list that `settings.warn` adds to. What it holds concerns every output.
    """
    sentinel_warnings = check_values(runs)
    inputs = _inputs_of(runs, laws)
    with one_blas_thread() if inputs else nullcontext():
        if inputs:
            design = _checked_design(runs, inputs.space, settings)
            _announce_fit(runs, len(inputs.space.names), request, settings)
            values = impute_failed(runs.rows, runs.succeeded, design.cube, design.space)
            fitted = _fit(values, design, settings)
            outputs = fitted_outputs(runs, values, design, fitted, request.level)
        else:
            values = impute_failed(runs.rows, runs.succeeded)
            outputs = plain_outputs(runs, values, request.level)
        summary = summarise_study(runs, outputs, request, settings)
    return gather_result(runs, inputs, request, summary, warnings, sentinel_warnings)


def _inputs_of(runs: Runs, laws: SpaceOptions) -> Inputs | None:
    """Match the laws to the columns of the points, if there are points."""
    if runs.points is None:
        return None
    space = laws.space(runs.points.shape[2], runs.input_names)
    check_can_fit(len(space.names))
    return Inputs(space, are_named=has_names([*runs.input_names, *laws.names]))


def _checked_design(runs: Runs, space: Space, settings: Settings) -> Design:
    """Check the points against their laws, and pass on the warnings."""
    assert runs.points is not None
    design = check_design(runs.points, space, settings.note)
    for warning in design.warnings():
        settings.warn(warning)
    return design


def _fit(values: Floats, design: Design, settings: Settings) -> Fitted:
    """Fit each output at the design's independent points."""
    independent, progress = design.independent, partial(settings.progress, "fit")
    arranged = independent.arrange(values)
    points, groups, is_even = independent.points, independent.groups, design.goodness.is_even_set
    return fit_runs(arranged, points, design.space, groups, progress, is_even_set=is_even)


def _announce_fit(runs: Runs, dim: int, request: Request, settings: Settings) -> None:
    """Say how long the fit will take, if that is long."""
    replicates, n, outputs = runs.values.shape
    fits = outputs if len(runs.results) == replicates * n else 2 * outputs  # Imputation is a fit.
    samplings = len(request.specs) + (outputs if request.needs_distribution else 0)
    seconds = fits * fit_seconds(replicates, replicates * n, dim) + samplings * SAMPLING_SECONDS
    if seconds >= _ANNOUNCED_SECONDS:
        text = f"fitting {counted(outputs, 'output')} will take about {format_duration(seconds)}"
        if outputs > tuning.MAX_SEPARATE_OUTPUTS:
            text += ", or far less if they are alike"
        settings.note(f"{text}; {option('columns')} picks fewer" if outputs > 1 else text)
