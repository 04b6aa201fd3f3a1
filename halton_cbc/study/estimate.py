"""`estimate`: the mean and the distribution of a model's outputs, and the inputs that matter."""

import pickle
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from halton_cbc.kernel.arrays import Floats
from halton_cbc.runtime.errors import InputError, counted, plural
from halton_cbc.runtime.limits import MAX_REPLICATES
from halton_cbc.runtime.parsing import optional_count
from halton_cbc.runtime.settings import Progress, make_settings
from halton_cbc.study.advice import on_failures
from halton_cbc.study.figures.findings import Findings, findings_of
from halton_cbc.study.figures.indices import Indices
from halton_cbc.study.figures.questions import Questions, Statistic
from halton_cbc.study.figures.specs import LimitsSpec, specs_of
from halton_cbc.study.figures.within import Share
from halton_cbc.study.inputs.categories import places_of
from halton_cbc.study.inputs.options import BoundsSpec, DistSpec, SpaceOptions
from halton_cbc.study.predictor import Predictor, Record, record_of, unpickled
from halton_cbc.study.runs.failures import INFINITE
from halton_cbc.study.runs.fills import Marks
from halton_cbc.study.runs.numbering import numbers_listed
from halton_cbc.study.runs.record import Runs
from halton_cbc.study.tuning import TUNING
from halton_cbc.tables.arrays import as_reals
from halton_cbc.tables.names import column_names, has_names

PerOutput: TypeAlias = Any
"""A number, or with several outputs an array. A union would make callers test which it is."""
MaybeNone: TypeAlias = Any
"""None, but callers who know that it is not need no test. The standard library's stubs do so."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """The outcome of `estimate`.

    With several outputs, each figure is an array with one entry, or one row, for each output. The
    attributes from `used` to `total_high` are None without points.

    Attributes
    ----------
    mean, standard_error : float
        The estimate of the mean output, and its standard error.
    low, high : float
        The confidence interval of the mean. It is not the range of the output. It is infinite
        if an input's tail is so heavy that there may be no mean.
    warnings : tuple of str
        Reasons not to trust the result.
    cautious : bool
        The runs are a single set, so the error bar treats them as random points. The error of
        evenly spread points is usually smaller.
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
    standard_deviation : Statistic
        That of the output, with its interval.
    quantiles, above, below : Statistic
        Those that were asked for, as arrays in the order of the request.
    groups : tuple of tuples of int
        The inputs, from 0, that are joined by correlations. Each has the indices of its group.
    within, within_all : Statistic
        The share within each output's specification, which is 1 where it has none, and the share
        within all of them: the yield. Both are None without `spec`.
    failed : Statistic
        The probability that a run fails. It is None without `keep_failed`.
    """

    __module__ = "halton_cbc"

    mean: PerOutput
    standard_error: PerOutput
    low: PerOutput
    high: PerOutput
    warnings: tuple[str, ...]
    cautious: bool
    used: PerOutput = None
    plain_mean: PerOutput = None
    unexplained: PerOutput = None
    first_order: Floats | MaybeNone = None
    total: Floats | MaybeNone = None
    weights: tuple[float, ...] | None = None
    primes: tuple[int, ...] | None = None
    first_order_low: Floats | MaybeNone = None
    first_order_high: Floats | MaybeNone = None
    total_low: Floats | MaybeNone = None
    total_high: Floats | MaybeNone = None
    notes: tuple[str, ...] = ()
    standard_deviation: Statistic | MaybeNone = None
    quantiles: Statistic | MaybeNone = None
    above: Statistic | MaybeNone = None
    below: Statistic | MaybeNone = None
    groups: tuple[tuple[int, ...], ...] = ()
    within: Statistic | MaybeNone = None
    within_all: Statistic | MaybeNone = None
    failed: Statistic | MaybeNone = None

    _fits: ClassVar[Record | bytes | str] = (
        "this result has no fit; call estimate again, and give it the points"
    )
    """Each result may have its own: the record of its fits, that pickled, or why it has none."""

    def predict(self, x: ArrayLike) -> Floats:
        """Return the fit's values at other inputs, in place of the model's.

        Parameters
        ----------
        x : array_like
            Of shape (rows, s) or (replicates, n, s), given as `points` was. A data frame's columns
            are found by their names, and any others are left out.

        Returns
        -------
        numpy.ndarray
            Of shape (rows,), or with several outputs (rows, outputs). Over the laws, its error is
            about ``sqrt(unexplained) * standard_deviation.value``, and larger in their tails.

        Raises
        ------
        InputError
            If a point is outside the laws, or the result has no fit.

        Warns
        -----
        UserWarning
            If an output's fit explains next to nothing.

        Examples
        --------
        >>> x = construct(64, 2).points()
        >>> estimate(x[:, 0] + 2 * x[:, 1], x).predict([[0.5, 0.25]]).round(9).tolist()
        [1.0]
        """
        values, is_alone = self._predictor(x), np.ndim(self.mean) == 0
        if len(useless := np.flatnonzero(self.unexplained >= TUNING.useless_unexplained)):
            which = f" of {plural(len(useless), 'output')} {numbers_listed(useless)}"
            warnings.warn(
                f"the fit{'' if is_alone else which} explains next to nothing, so its values say "
                "little about the model's; add runs",
                stacklevel=2,
            )
        return values[:, 0] if is_alone else values

    @cached_property
    def _predictor(self) -> Predictor:
        if isinstance(self._fits, str):
            raise InputError(self._fits)
        return Predictor(unpickled(self._fits) if isinstance(self._fits, bytes) else self._fits)

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the fits apart. The figures then open even where a law of the caller's cannot."""
        state = {name: value for name, value in vars(self).items() if name != "_predictor"}
        if isinstance(self._fits, dict):
            try:
                state["_fits"] = pickle.dumps(self._fits)
            except (pickle.PicklingError, AttributeError, TypeError):
                state["_fits"] = (
                    "the fit was lost, since one of the laws cannot be pickled; give the laws as "
                    "text, or define them at the top of a module"
                )
        return state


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
        they have the shape (replicates, n, s), as from `Rule.replicates`, so may `values` begin.
        A choice is given by its labels, or in an array of numbers by their places.
    replicates : int, optional
        The number of independent randomisations. Without it, the rows are one set, and `points`
        is needed.
    level : float, optional
        The confidence level of each interval.
    bounds : array_like or str, optional
        The box that the points lie in: (low, high) for all inputs, or for each.
    dist : optional
        Or their distributions, as for `transform`. Named laws find a data frame's columns by name.
        The default is the unit cube.
    progress : callable, optional
        As for `construct`.
    quantiles : float, str or array_like, optional
        Shares q between 0 and 1, such as 0.95 or "95%". Each gets the least t with P(Y ≤ t) ≥ q.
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
        Take a failed run for an outcome, and no reason to refuse. It is outside every `spec`. The
        mean, the standard deviation, `quantiles`, `above` and `below` are those given success.

    Returns
    -------
    Estimate
        Look at `warnings`.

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
    shared: list[str] = []
    settings = make_settings(progress=progress, warn=shared.append)
    questions = Questions.parse(level, quantiles, above, below)
    inputs = SpaceOptions(bounds, dist, settings)
    if points is None and inputs.option:
        raise InputError(f"{inputs.option} is the space of the points; give those too")
    runs, are_several = _runs_of(values, points, replicates, inputs, Marks.parse(failed))
    _check_values(runs.values.reshape(-1, len(runs.output_names)), keep_failed)
    runs = runs._replace(keeps_failed=keep_failed)
    questions = questions._replace(
        specs=specs_of(spec, column_names(values), len(runs.output_names))
    )
    findings = findings_of(runs, inputs, questions, settings)
    found = _as_estimate(findings, shared, are_several)
    if findings.space:
        is_named = has_names([*runs.input_names, *inputs.names])
        pairs = zip(findings.explanations, findings.means, strict=True)
        outputs = [own.fits or mean.final.interval.mean for own, mean in pairs]
        vars(found)["_fits"] = record_of(findings.space, is_named, outputs)
    return found


def _runs_of(
    values: ArrayLike,
    points: ArrayLike | None,
    replicates: object,
    inputs: SpaceOptions,
    marks: Marks,
) -> tuple[Runs, bool]:
    """Check a caller's arrays. Also say whether the values have an axis for the outputs."""
    count = optional_count(replicates, "replicates", 1, MAX_REPLICATES)
    if isinstance(values, np.ma.MaskedArray):  # A masked value is a run that failed.
        values = np.ma.filled(values.astype(float), np.nan)
    y = as_reals(values, "values")
    columns = column_names(points)
    if points is not None and inputs.labels:
        points = places_of(points, partial(inputs.labels_of, columns=columns), "points")
    x = None if points is None else as_reals(points, "points")
    if x is not None and x.ndim == 3 and x.size:
        if count not in (None, len(x)):
            raise InputError(f"points has {len(x)} replicates, not {count}; leave replicates out")
        if y.shape[:2] == x.shape[:2]:
            y = y.reshape(-1, *y.shape[2:])
        count, x = len(x), x.reshape(-1, x.shape[2])
    table = _by_replicate(y, count or 1, marks)
    if x is not None:
        if x.ndim != 2 or len(x) != len(y) or not x.size:
            raise InputError(
                f"points has shape {x.shape}, and values has {counted(len(y), 'row')}; "
                f"give points of shape ({len(y)}, inputs)"
            )
        x = x.reshape(len(table), -1, x.shape[1])
    output_names = [f"output {i}" for i in range(table.shape[2])]
    return Runs(table, output_names, x, columns, are_results=marks.are_all), y.ndim == 2


def _by_replicate(values: Floats, count: int, marks: Marks) -> Floats:
    """Check a caller's values, and return them as (replicates, n, outputs)."""
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(f"values must have shape (rows,) or (rows, outputs), not {values.shape}")
    table = marks.blanked(values.reshape(len(values), -1))
    if len(table) % count:
        raise InputError(
            f"{count} replicates cannot share {counted(len(table), 'row')}; give one row for each "
            "point"
        )
    return table.reshape(count, -1, table.shape[1])


def _check_values(table: Floats, keep_failed: bool) -> None:
    """Refuse rows that failed, unless they are to be kept, and other rows that are infinite."""
    has_failed = np.isnan(table).any(axis=1)
    if len(failed := np.flatnonzero(has_failed)) and not keep_failed:
        raise InputError(
            f"{counted(len(failed), 'run')} failed: rows {numbers_listed(failed)}, counted from 0; "
            + on_failures()
        )
    if len(infinite := np.flatnonzero(np.isinf(table).any(axis=1) & ~has_failed)):
        rows = f"{plural(len(infinite), 'row')} {numbers_listed(infinite)}"
        raise InputError(f"the values are infinite in {rows}, counted from 0, {INFINITE}")


def _as_estimate(findings: Findings, shared: list[str], are_several: bool) -> Estimate:
    """Return the public form, in which several outputs give each figure a first axis."""

    def gathered(figures: Sequence[Any]) -> Any:
        return np.array(figures) if are_several else figures[0]

    def labelled(texts: list[list[str]]) -> tuple[str, ...]:
        pairs = zip(findings.output_names, texts, strict=True)
        return tuple(f"{name}: {t}" if are_several else t for name, own in pairs for t in own)

    def joined(name: str) -> Statistic:
        own: list[Statistic] = [getattr(answers, name) for answers in findings.answers]
        value, low, high = zip(*((one.value, one.low, one.high) for one in own), strict=True)
        return Statistic(gathered(value), gathered(low), gathered(high), own[0].at)

    intervals = [mean.final.interval for mean in findings.means]
    found = Estimate(
        mean=gathered([interval.mean for interval in intervals]),
        standard_error=gathered([interval.standard_error for interval in intervals]),
        low=gathered([interval.low for interval in intervals]),
        high=gathered([interval.high for interval in intervals]),
        warnings=(*shared, *labelled(findings.warnings)),
        cautious=findings.is_one_set,
        notes=labelled(findings.notes),
        standard_deviation=joined("standard_deviation"),
        quantiles=joined("quantiles"),
        above=joined("above"),
        below=joined("below"),
        failed=Statistic(*findings.failed) if findings.failed else None,
    )
    if yields := findings.yields:
        each = [yields.each.get(i, Share(1.0, 1.0, 1.0)) for i in range(len(intervals))]
        within = Statistic(*map(gathered, zip(*each, strict=True)))
        found = replace(found, within=within, within_all=Statistic(*yields.together))
    if not (fits := findings.explanations):
        return found
    indices = {name: [getattr(fit.indices, name) for fit in fits] for name in Indices._fields}
    return replace(
        found,
        used=gathered([mean.is_fitted for mean in findings.means]),
        plain_mean=gathered([mean.plain.interval.mean for mean in findings.means]),
        unexplained=gathered([fit.unexplained for fit in fits]),
        weights=findings.weights,
        primes=findings.primes,
        groups=tuple(map(tuple, findings.groups)),
        **{name: gathered(figures) for name, figures in indices.items()},
    )
