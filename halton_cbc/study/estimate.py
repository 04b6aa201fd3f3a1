"""`estimate`: the steps from a model's runs to its statistics, for Python and the command alike."""

from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from halton_cbc.laws.options import BoundsSpec, DistSpec, SpaceOptions
from halton_cbc.laws.space import Space
from halton_cbc.runtime.errors import InputError, counted, format_duration, option
from halton_cbc.runtime.settings import Progress, Settings, make_settings
from halton_cbc.runtime.threads import one_blas_thread
from halton_cbc.study import tuning
from halton_cbc.study.checks.design import check_design
from halton_cbc.study.checks.values import check_values
from halton_cbc.study.fit.fitting import check_can_fit, fit_runs, fit_seconds
from halton_cbc.study.fit.imputation import impute_failed
from halton_cbc.study.fit.surrogate import SAMPLING_SECONDS
from halton_cbc.study.predictor import record_of
from halton_cbc.study.report.plot_data import plot_data
from halton_cbc.study.result import Estimate, Statistic, StudyDetails
from halton_cbc.study.runs.arrays import runs_of_arrays
from halton_cbc.study.runs.record import Runs
from halton_cbc.study.runs.sentinels import FailureMarks
from halton_cbc.study.statistics.distribution import DistributionSummary, summarise_distribution
from halton_cbc.study.statistics.outputs import OutputSummary, fitted_outputs, plain_outputs
from halton_cbc.study.statistics.request import Request
from halton_cbc.study.statistics.sobol_indices import SobolIndices
from halton_cbc.study.statistics.specs import LimitsSpec, specs_of
from halton_cbc.study.statistics.weights import suggested_weights
from halton_cbc.study.statistics.yields import (
    Probability,
    Yields,
    plain_share,
    yield_warnings,
    yields_of,
)
from halton_cbc.tables.names import column_names, has_names
from halton_cbc.tables.writing import source_name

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
    The fit's last digits may differ between machines, and later releases may improve it.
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
    sentinel_warnings, space = check_values(runs), None
    if runs.points is not None:
        space = laws.space(runs.points.shape[2], runs.input_names)
        check_can_fit(len(space.names))
    with one_blas_thread() if space else nullcontext():
        if space:
            outputs = _fit_outputs(runs, space, request, settings)
        else:
            outputs = plain_outputs(runs, impute_failed(runs.rows, runs.succeeded), request.level)
        distributions = _distributions(outputs, request, settings)
        yields = _yields(outputs, runs.output_names, request, settings)
    output_warnings = [
        [*of_sentinels, *output.warnings(), *distribution.warnings]
        for of_sentinels, output, distribution in zip(
            sentinel_warnings, outputs, distributions, strict=True
        )
    ]
    result = _result(
        runs, space, request, outputs, distributions, yields, warnings, output_warnings
    )
    if space:
        fits = [(o.fit and o.fit.fits) or o.mean.final.interval.mean for o in outputs]
        vars(result)["_fits"] = record_of(space, has_names([*runs.input_names, *laws.names]), fits)
    return result


def _fit_outputs(
    runs: Runs, space: Space, request: Request, settings: Settings
) -> list[OutputSummary]:
    """Check the points against their laws, fit each output, and summarise it."""
    assert runs.points is not None
    design = check_design(runs.points, space, settings.note)
    for warning in design.warnings():
        settings.warn(warning)
    _announce_fit(runs, len(space.names), request, settings)
    values, rows = impute_failed(runs.rows, runs.succeeded, design.cube, space), design.independent
    progress = partial(settings.progress, "fit")
    fitted = fit_runs(rows.arrange(values), rows.points, space, rows.groups, progress)
    return fitted_outputs(runs, values, design, fitted, request.level)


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


def _distributions(
    outputs: Sequence[OutputSummary], request: Request, settings: Settings
) -> list[DistributionSummary]:
    distributions = []
    for output in outputs:
        distributions.append(summarise_distribution(output, request))
        if request.needs_distribution:
            settings.progress("distribution", len(distributions) / len(outputs))
    return distributions


def _yields(
    outputs: Sequence[OutputSummary], names: Sequence[str], request: Request, settings: Settings
) -> Yields | None:
    if not request.specs:
        return None
    samples = [output.sample for output in outputs]
    for warning in yield_warnings(samples, names, request.specs):
        settings.warn(warning)
    return yields_of(samples, request.specs, request.level, partial(settings.progress, "yield"))


def _result(
    runs: Runs,
    space: Space | None,
    request: Request,
    outputs: Sequence[OutputSummary],
    distributions: Sequence[DistributionSummary],
    yields: Yields | None,
    study_warnings: Sequence[str],
    output_warnings: list[list[str]],
) -> Estimate:
    """Gather all the outputs' statistics. With an axis for the outputs, each becomes an array."""

    def gathered(by_output: Sequence[Any]) -> Any:
        return np.array(by_output) if runs.has_output_axis else by_output[0]

    def statistic(by_output: Sequence[Any], at: Any = None) -> Statistic:
        value, low, high = map(gathered, zip(*by_output, strict=True))
        return Statistic(value, low, high, at)

    def labelled(by_output: list[list[str]]) -> tuple[str, ...]:
        return tuple(
            f"output {i}: {text}" if runs.has_output_axis else text
            for i, texts in enumerate(by_output)
            for text in texts
        )

    samples, notes = [output.sample for output in outputs], [output.notes() for output in outputs]
    means = [output.reported_mean.interval for output in outputs]
    mean, standard_error, low, high = map(gathered, zip(*means, strict=True))
    fields: dict[str, Any] = {
        "standard_deviation": statistic([each.standard_deviation for each in distributions]),
        "quantiles": statistic([each.quantiles for each in distributions], request.quantiles),
        "above": statistic([each.above for each in distributions], request.above),
        "below": statistic([each.below for each in distributions], request.below),
        "notes": labelled(notes),
    }
    if (succeeded := runs.succeeded) is not None:
        fields["failed"] = Statistic(*plain_share(~succeeded, samples[0], request.level))
    if yields:
        within = [yields.each.get(i, Probability(1.0, 1.0, 1.0)) for i in range(len(outputs))]
        fields.update(within=statistic(within), within_all=Statistic(*yields.together))
    if space:
        fits = [output.fit for output in outputs if output.fit]
        indices = zip(*(fit.indices for fit in fits), strict=True)
        fields.update(
            zip(SobolIndices._fields, map(gathered, indices), strict=True),
            used=gathered([output.mean.is_fitted for output in outputs]),
            plain_mean=gathered([output.mean.plain.interval.mean for output in outputs]),
            unexplained=gathered([fit.unexplained for fit in fits]),
            groups=tuple(tuple(sorted(group.members)) for group in space.copula.groups),
        )
        fields["weights"], fields["primes"] = suggested_weights(fits)
    warnings, cautious = (*study_warnings, *labelled(output_warnings)), samples[0].replicates == 1
    result = Estimate(mean, standard_error, low, high, warnings, cautious, **fields)

    # These are not fields, so `dataclasses.asdict` gives only the documented attributes.
    names = runs.output_names if runs.are_named else [str(i + 1) for i in range(len(outputs))]
    vars(result)["_details"] = StudyDetails(
        replicates=len(runs.values),
        n=runs.values.shape[1],
        level=request.level,
        sources=list(map(source_name, runs.paths)),
        outputs=names,
        inputs=space.names if space else [],
        specs={i: (spec.low, spec.high) for i, spec in request.specs.items()},
        warnings=[[*study_warnings, *texts] for texts in output_warnings],
        notes=notes,
    )
    vars(result)["_plot_data"] = partial(plot_data, samples, names, request)
    return result
