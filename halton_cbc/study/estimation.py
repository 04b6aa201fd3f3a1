"""The mean of a model's outputs, with an error bar and the importance of each input."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from halton_cbc.files.arrays import as_reals
from halton_cbc.files.names import column_names
from halton_cbc.kernel.arrays import Floats
from halton_cbc.paper.primes import first_primes
from halton_cbc.runtime.errors import InputError, LimitError, counted, on_command_line, option
from halton_cbc.runtime.limits import MAX_FITTED_DIM, MAX_LEVEL, MAX_REPLICATES, MIN_LEVEL
from halton_cbc.runtime.parsing import optional_count, parse_real
from halton_cbc.runtime.settings import Progress, Settings, make_settings
from halton_cbc.study.design import equal_replicates, flaw_of, independent_runs
from halton_cbc.study.estimator import Estimator, Fit, FittedEstimator, Indices, OutputResult
from halton_cbc.study.numbering import RUN_AGAIN, numbers_listed
from halton_cbc.study.runs import Rerun, Runs, read_runs
from halton_cbc.study.shards import Sources
from halton_cbc.study.space import BoundsSpec, DistSpec, SpaceOptions

_DOUBTFUL_UNEXPLAINED = 0.2
"""With more of the variance unexplained, the indices get a warning."""
_LIGHTEST_WEIGHT = 1e-4
_WEIGHT_DIGITS = 3
"""Weights are rounded, so that the fit's last digits seldom change the key of a cached set."""
_UNUSED = "the fit is not used, so the mean is that of the points as given"
_MOVED = (
    "the fit moves the mean further than chance would, as when rows were filtered or inputs "
    "correlate; it estimates the mean under the stated laws, so if those do not hold, take the "
    "plain mean"
)


@dataclass(frozen=True, eq=False)
class Estimate:
    """The outcome of `estimate`.

    With several outputs, each figure is an array with one entry, or one row, for each output. The
    attributes from `used` on, but for `notes`, are None without points.

    Attributes
    ----------
    mean, standard_error : float
        The estimate of the mean output, and its standard error.
    low, high : float
        The confidence interval.
    warnings : tuple of str
        Reasons not to trust the result.
    cautious : bool
        The runs are a single set, so the error bar is that of independent points. It is usually
        several times too wide.
    used : bool
        Whether the mean and the interval come from the fit.
    plain_mean : float
        The mean without the fit.
    unexplained : float
        The share of the variance that the fit leaves, on runs that it has not seen.
    first_order, total : numpy.ndarray
        Each input's Sobol' indices. They share out only the explained variance.
    weights, primes : tuple
        For `construct`: a weight and a base for each input that suit this model.
    first_order_low, first_order_high, total_low, total_high : numpy.ndarray
        How low and how high each index may be, given what is unexplained.
    notes : tuple of str
        How the result came about, such as why an interval was widened.
    """

    __module__ = "halton_cbc"

    mean: Any
    standard_error: Any
    low: Any
    high: Any
    warnings: tuple[str, ...]
    cautious: bool
    used: Any = None
    plain_mean: Any = None
    unexplained: Any = None
    first_order: Any = None
    total: Any = None
    weights: tuple[float, ...] | None = None
    primes: tuple[int, ...] | None = None
    first_order_low: Any = None
    first_order_high: Any = None
    total_low: Any = None
    total_high: Any = None
    notes: tuple[str, ...] = ()


class Analysis(NamedTuple):
    """What `analyse` finds, for the command and the function alike."""

    replicates: int
    n: int
    is_one_set: bool
    """The intervals are those of a single set, also if the replicates were not independent."""
    output_names: list[str]
    input_names: list[str]
    """Empty without the inputs."""
    results: list[OutputResult]
    warnings: list[list[str]]
    """Those about each output. Those about the whole study went to the settings' `warn`."""
    notes: list[list[str]]
    """For each output: how its result came about."""
    weights: tuple[float, ...] | None
    primes: tuple[int, ...] | None
    paths: Sequence[str]
    """The files of outputs, if the runs came from files."""


def check_fitted_dim(dim: int) -> None:
    """Refuse more inputs than the fit can take."""
    if dim > MAX_FITTED_DIM:
        raise LimitError(
            f"the fit is limited to {MAX_FITTED_DIM} inputs, and there are {dim}; do without it"
        )


def estimate_files(
    sources: Sources, inputs: SpaceOptions, level: float, settings: Settings, rerun: Rerun | None
) -> Analysis:
    """Read a study's runs from its files, and analyse them."""
    return analyse(read_runs(sources, inputs.names(), settings, rerun), inputs, level, settings)


def analyse(runs: Runs, inputs: SpaceOptions, level: float, settings: Settings) -> Analysis:
    """Estimate each output's mean from runs that did not fail. Their points turn the fit on."""
    replicates, n, outputs = runs.values.shape
    if replicates == 1 and runs.points is None:
        others = f"{option('points')} or {option('inputs')}" if on_command_line() else "points"
        raise InputError(
            f"an error bar needs replicates or the inputs; give {option('replicates')}, at least "
            f"2, or for a single set {others}"
        )
    if replicates * n == 1:
        raise InputError("there is only one run, which gives no error bar; give more")
    if n == 1 and outputs > 1:
        settings.warn("each replicate has one row, so each column is taken for another output")
    if runs.points is not None:
        return _with_fit(runs, runs.points, inputs, level, settings)
    if pair := equal_replicates(runs.values):
        settings.warn(
            f"replicates {pair[0]} and {pair[1]}, counted from 0, have the same values, so they "
            "are not independent, and the interval is too narrow; make them with "
            "'points --replicates'"
        )
    estimator = Estimator(replicates, outputs)
    estimator.add(runs.values)
    results = estimator.results(level)
    return Analysis(
        replicates=replicates,
        n=n,
        is_one_set=False,
        output_names=runs.output_names,
        input_names=[],
        results=results,
        warnings=[_warnings(result, runs.are_matched) for result in results],
        notes=[result.final.notes() for result in results],
        weights=None,
        primes=None,
        paths=runs.paths,
    )


def _with_fit(
    runs: Runs, points: Floats, inputs: SpaceOptions, level: float, settings: Settings
) -> Analysis:
    replicates, n, dim = points.shape
    space = inputs.space(dim, runs.input_names)
    check_fitted_dim(dim)
    cube = space.to_cube(points.reshape(-1, dim), settings.note).reshape(points.shape)
    design = independent_runs(runs.values, cube, space.distributions, settings)
    progress = partial(settings.progress, "fit")
    estimator = FittedEstimator(design.values, design.points, space, progress, design.groups)
    results = estimator.results(level)
    fits = [result.fit for result in results if result.fit]
    if flaw := flaw_of(design, space, _harm(fits)):
        settings.warn(flaw)
    warnings, notes = [], []
    for result, fit in zip(results, fits, strict=True):
        moved = [_MOVED] if fit.moves_mean and not flaw else []
        warnings.append(moved + _warnings(result, runs.are_matched))
        unused = [] if fit.is_used else [_UNUSED]
        notes.append([*design.notes, *unused, *result.final.notes()])
    weights, primes = _tuned_weights(fits)
    return Analysis(
        replicates=replicates,
        n=n,
        is_one_set=len(design.values) == 1,
        output_names=runs.output_names,
        input_names=space.names,
        results=results,
        warnings=warnings,
        notes=notes,
        weights=weights,
        primes=primes,
        paths=runs.paths,
    )


def _harm(fits: Sequence[Fit]) -> str:
    """Say what the means stand for, if the points do not follow the stated laws."""
    if not any(fit.is_used for fit in fits):
        return f"and {_UNUSED}"
    where = "" if all(fit.is_used for fit in fits) else ", where it is used,"
    return f"so the fit{where} estimates the mean under the stated laws, and not under these points"


def _warnings(result: OutputResult, are_matched: bool) -> list[str]:
    found = [result.final.warning] if result.final.warning else []
    if result.fit and result.fit.unexplained > _DOUBTFUL_UNEXPLAINED:
        order = "" if are_matched else ", and check that the points are in the order of the outputs"
        found.append(
            f"{result.fit.unexplained:.0%} of the variance is unexplained, so the indices mean "
            f"little; add runs{order}"
        )
    return found


def estimate(
    values: ArrayLike,
    points: ArrayLike | None = None,
    *,
    replicates: int | None = None,
    level: float = 0.95,
    bounds: BoundsSpec = None,
    dist: DistSpec = None,
    progress: Progress = None,
) -> Estimate:
    """Estimate the mean of a model's outputs, with a confidence interval.

    Parameters
    ----------
    values : array_like
        Of shape (rows,) or (rows, outputs), with one replicate after another. True and False give
        a probability.
    points : array_like, optional
        The inputs of the runs, of shape (rows, s). They turn the fit on, which needs SciPy. If
        they have the shape (replicates, n, s), as from `Rule.replicates`, so may `values` begin.
    replicates : int, optional
        The number of independent randomisations. Without it, the rows are one set, and `points`
        is needed.
    level : float, optional
        The confidence level of the interval.
    bounds : array_like or str, optional
        The box that the points lie in: (low, high) for all inputs, or for each.
    dist : optional
        Or their distributions, as for `transform`. Named laws find a data frame's columns by name.
        The default is the unit cube.
    progress : callable, optional
        As for `construct`.

    Returns
    -------
    Estimate
        Look at `warnings`.

    Raises
    ------
    InputError
        If a run has failed, or the points do not match the values or the stated space.

    Notes
    -----
    The fit's last digits may differ between machines, and later releases may improve it.
    man/estimates.md has the method, and says what no interval can see.

    Examples
    --------
    >>> x = construct(64, 2, method="random-leap", seed=1).replicates(8).reshape(-1, 2)
    >>> result = estimate(x[:, 0] + 2 * x[:, 1], x, replicates=8)
    >>> round(result.mean, 9), result.total.round(6).tolist()
    (1.5, [0.2, 0.8])
    """
    shared: list[str] = []
    settings = make_settings(progress=progress, warn=shared.append)
    level = parse_real(level, "level", MIN_LEVEL, MAX_LEVEL)
    inputs = SpaceOptions(bounds, dist, settings)
    if points is None and inputs.option:
        raise InputError(f"{inputs.option} is the space of the points; give those too")
    count = optional_count(replicates, "replicates", 1, MAX_REPLICATES)
    if np.ma.isMaskedArray(values):  # A masked value is a run that failed.
        values = np.ma.filled(values.astype(float), np.nan)
    y = as_reals(values, "values")
    x = None if points is None else as_reals(points, "points")
    if x is not None and x.ndim == 3 and x.size:
        if count not in (None, len(x)):
            raise InputError(f"points has {len(x)} replicates, not {count}; leave replicates out")
        if y.shape[:2] == x.shape[:2]:
            y = y.reshape(-1, *y.shape[2:])
        count, x = len(x), x.reshape(-1, x.shape[2])
    table = _by_replicate(y, count or 1)
    if x is not None:
        if x.ndim != 2 or len(x) != len(y) or not x.size:
            raise InputError(
                f"points has shape {x.shape}, and values has {counted(len(y), 'row')}; "
                f"give points of shape ({len(y)}, inputs)"
            )
        x = x.reshape(len(table), -1, x.shape[1])
    output_names = [f"output {i}" for i in range(table.shape[2])]
    analysis = analyse(Runs(table, output_names, x, column_names(points)), inputs, level, settings)
    return _as_estimate(analysis, shared, are_several=y.ndim == 2)


def _by_replicate(values: Floats, count: int) -> Floats:
    """Check a caller's values, and return them as (replicates, n, outputs)."""
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(f"values must have shape (rows,) or (rows, outputs), not {values.shape}")
    table = values.reshape(len(values), -1)
    if len(failed := np.flatnonzero(~np.isfinite(table).all(axis=1))):
        raise InputError(
            f"{counted(len(failed), 'run')} failed, with NaN or an infinity: rows "
            f"{numbers_listed(failed)}, counted from 0; {RUN_AGAIN}"
        )
    if len(table) % count:
        raise InputError(
            f"{counted(len(table), 'row')} do not divide into {count} replicates; give one row "
            "for each point"
        )
    return table.reshape(count, -1, table.shape[1])


def _as_estimate(analysis: Analysis, shared: list[str], are_several: bool) -> Estimate:
    """Return the public form, in which several outputs give each figure a first axis."""

    def gathered(figures: Sequence[Any]) -> Any:
        return np.array(figures) if are_several else figures[0]

    def labelled(texts: list[list[str]]) -> tuple[str, ...]:
        pairs = zip(analysis.output_names, texts, strict=True)
        return tuple(f"{name}: {t}" if are_several else t for name, own in pairs for t in own)

    intervals = [result.final.interval for result in analysis.results]
    found = Estimate(
        mean=gathered([interval.mean for interval in intervals]),
        standard_error=gathered([interval.standard_error for interval in intervals]),
        low=gathered([interval.low for interval in intervals]),
        high=gathered([interval.high for interval in intervals]),
        warnings=(*shared, *labelled(analysis.warnings)),
        cautious=analysis.is_one_set,
        notes=labelled(analysis.notes),
    )
    if not (fits := [result.fit for result in analysis.results if result.fit]):
        return found
    indices = {name: [getattr(fit.indices, name) for fit in fits] for name in Indices._fields}
    return replace(
        found,
        used=gathered([fit.is_used for fit in fits]),
        plain_mean=gathered([result.plain.interval.mean for result in analysis.results]),
        unexplained=gathered([fit.unexplained for fit in fits]),
        weights=analysis.weights,
        primes=analysis.primes,
        **{name: gathered(figures) for name, figures in indices.items()},
    )


def _tuned_weights(fits: Sequence[Fit]) -> tuple[tuple[float, ...], tuple[int, ...]]:
    """Return a weight and a prime for each input. Every output counts equally.

    A weight is the total index plus an equal part of what is unexplained, scaled to a largest of 1.
    The smallest primes go to the heaviest inputs.
    """
    dim = len(fits[0].indices.total)
    shares = np.mean([fit.indices.total + fit.unexplained / dim for fit in fits], axis=0)
    scaled = shares / shares.max() if shares.any() else np.ones_like(shares)
    weights = tuple(
        float(f"{max(w, _LIGHTEST_WEIGHT):.{_WEIGHT_DIGITS}g}") for w in scaled.tolist()
    )
    places = np.argsort(np.argsort(-np.array(weights), kind="stable"))
    primes = first_primes(len(weights))
    return weights, tuple(primes[place] for place in places.tolist())
