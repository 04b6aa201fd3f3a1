"""`Estimate`, the one result of a study. Its JSON report, its tables and its plot come from it."""

import math
import os
import pickle
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.errors import InputError, plural, quoted
from halton_cbc.runtime.parsing import FilePath
from halton_cbc.runtime.plotting import plot_format, render
from halton_cbc.runtime.replacing import replacing
from halton_cbc.study import tuning
from halton_cbc.study.predictor import Predictor, Record, unpickled
from halton_cbc.study.report.plot import study_figure
from halton_cbc.study.report.plot_data import PlotData
from halton_cbc.study.report.summary import SUMMARISED_OUTPUTS, summary
from halton_cbc.study.runs.numbering import numbers_listed
from halton_cbc.study.statistics.sobol_indices import SobolIndices
from halton_cbc.tables.writing import default_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PerOutput: TypeAlias = Any
"""The type of a number that is an array if there are several outputs. With a union, every caller
would have to test which it is."""
MaybeNone: TypeAlias = Any
"""The type of a None that callers need not test for, as in the standard library's stubs."""
_Index: TypeAlias = int | tuple[()]
"""An output's place in an attribute's first axis, or () if the attribute has no such axis."""
_MEAN_FIELDS = ("mean", "standard_error", "low", "high")
_STATISTIC_FIELDS = ("value", "low", "high")


@dataclass(frozen=True, eq=False)
class Statistic:
    """A statistic of an output with its confidence interval, or an array of such statistics.

    With several outputs, `value`, `low` and `high` have a first axis for them.

    Attributes
    ----------
    value : float or numpy.ndarray
        The estimate.
    low, high : float or numpy.ndarray
        The interval. An end that the runs cannot give is infinite.
    at : numpy.ndarray or None
        The probabilities of the quantiles, or the thresholds of the probabilities.
    """

    __module__ = "halton_cbc"

    value: Any
    low: Any
    high: Any
    at: Any = None


class StudyDetails(TypedDict):
    """What the reports need besides an `Estimate`'s attributes. Pickles hold it: only add keys."""

    replicates: int | None
    n: int | None
    level: float | None
    sources: list[str]
    outputs: list[str]
    inputs: list[str]
    specs: dict[int, tuple[float, float]]
    warnings: list[list[str]]
    """Each output's warnings, which begin with those that concern the whole study."""
    notes: list[list[str]]


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """The outcome of `estimate`.

    With several outputs, each statistic is an array with one entry, or one row, for each output.
    The attributes from `used` to `total_high` are None without points.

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
        Whether the runs are a single set. The error bar then comes from their scatter about the
        fit, and not from the differences between replicates.
    used : bool
        Whether the mean and the interval come from the fit.
    plain_mean : float
        The mean without the fit.
    unexplained : float
        The share of the variance that the fit leaves, on runs that it has not seen.
    first_order, total : numpy.ndarray
        Each input's Sobol' indices. They add up to at most the explained share.
    weights, primes : tuple
        For `construct`: a weight and a base for each input that suit this model.
    first_order_low, first_order_high, total_low, total_high : numpy.ndarray
        How low and how high each index may be, given what is unexplained.
    notes : tuple of str
        How the result came about, such as why an interval was widened.
    standard_deviation : Statistic
        The output's standard deviation, with its interval.
    quantiles, above, below : Statistic
        The requested quantiles and probabilities, as arrays in the order of the request.
    groups : tuple of tuples of int
        The inputs, from 0, that are joined by correlations. They share their group's indices.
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
    """The record of the result's fits, or the pickled record, or the reason why it has none."""

    def __repr__(self) -> str:
        count = np.size(self.mean)
        return summary(self._report(range(min(count, SUMMARISED_OUTPUTS))), count, self.warnings)

    def to_dict(self) -> dict[str, Any]:
        """Return the report that ``halton-cbc estimate --format json`` writes.

        Returns
        -------
        dict
            With the fields of man/formats.md, ready for `json.dump`. An unknown end of an interval
            is None. Outputs have a data frame's names, or else their numbers from 1.

        Examples
        --------
        >>> x = construct(64, 2).points()
        >>> round(estimate(x[:, 0] + 2 * x[:, 1], x).to_dict()["rows"][0]["mean"], 9)
        1.5
        """
        return self._report(range(np.size(self.mean)))

    def plot(self, path: FilePath) -> None:
        """Draw the picture of ``halton-cbc estimate --plot``. It needs the plot extra.

        Parameters
        ----------
        path : str or path
            The file to write, ending in .png, .svg or .pdf.

        Warns
        -----
        UserWarning
            If the picture leaves outputs out, or its font lacks a letter of a name.
        """
        form = plot_format(path := os.path.expanduser(os.fsdecode(path)), "path")
        if not os.path.isdir(os.path.dirname(target := os.path.realpath(path))):
            raise InputError(f"the folder of {quoted(path, 300)} does not exist; create it first")
        problems: list[str] = []
        picture = render(figure_of(self, problems.append), form, problems.append)
        with replacing(target, keep_mode=True) as file:
            file.write(picture)
        for problem in problems:
            warnings.warn(problem, stacklevel=2)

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
            about ``sqrt(unexplained) * standard_deviation.value``, and larger in their tails, or
            beside a kink.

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
        if len(useless := np.flatnonzero(self.unexplained >= tuning.USELESS_UNEXPLAINED)):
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

    @cached_property
    def _details(self) -> StudyDetails:
        """The details of a result that came without them, as one pickled before 0.6 does."""
        outputs = range(np.size(self.mean))
        return StudyDetails(
            replicates=None,
            n=None,
            level=None,
            sources=[],
            outputs=[str(i + 1) for i in outputs],
            inputs=[] if self.total is None else default_names(self.total.shape[-1]),
            specs={},
            warnings=[list(self.warnings) for _ in outputs],
            notes=[list(self.notes) for _ in outputs],
        )

    def _report(self, outputs: Iterable[int]) -> dict[str, Any]:
        """Return the JSON report, with a row for each of these outputs."""
        return {
            "replicates": self._details["replicates"],
            "n": self._details["n"],
            "level": self._details["level"],
            "rows": list(map(self._row, outputs)),
            "sources": list(self._details["sources"]),
            "within_all": _entry(self.within_all),
            "failed": _entry(self.failed),
        }

    def _row(self, i: int) -> dict[str, Any]:
        details, spec = self._details, self._details["specs"].get(i)
        index = i if np.ndim(self.mean) else ()  # A single output's attributes have no first axis.
        has_within = spec or not details["specs"]
        return {
            "column": details["outputs"][i],
            **{name: _number(getattr(self, name), index) for name in _MEAN_FIELDS},
            "warnings": list(details["warnings"][i]),
            "fit": None if self.total is None else self._fit_report(index),
            "notes": list(details["notes"][i]),
            "standard_deviation": _entry(self.standard_deviation, index),
            "quantiles": _entries(self.quantiles, index),
            "above": _entries(self.above, index),
            "below": _entries(self.below, index),
            "spec": {"low": _number(spec, 0), "high": _number(spec, 1)} if spec else None,
            "within": _entry(self.within, index) if has_within else None,
        }

    def _fit_report(self, index: _Index) -> dict[str, Any]:
        names = self._details["inputs"]
        kinds = [kind for kind in SobolIndices._fields if getattr(self, kind) is not None]
        by_input = zip(names, *(getattr(self, kind)[index].tolist() for kind in kinds), strict=True)
        return {
            "used": bool(np.asarray(self.used)[index]),
            "plain_mean": _number(self.plain_mean, index),
            "unexplained": _number(self.unexplained, index),
            "cautious": self.cautious,
            "inputs": [dict(zip(["input", *kinds], row, strict=True)) for row in by_input],
            "groups": [[names[j] for j in group] for group in self.groups],
        }

    def __getstate__(self) -> dict[str, Any]:
        """Return plain data. The fits are pickled apart, so the rest opens even if a law cannot."""
        state = {name: value for name, value in vars(self).items() if name != "_predictor"}
        state["_plot_data"] = _plot_data_of(self)
        if isinstance(self._fits, dict):
            try:
                state["_fits"] = pickle.dumps(self._fits)
            except (pickle.PicklingError, AttributeError, TypeError):
                state["_fits"] = (
                    "the fit was lost, since one of the laws cannot be pickled; give the laws as "
                    "text, or define them at the top of a module"
                )
        return state


def figure_of(result: Estimate, warn: Callable[[str], None]) -> "Figure":
    """Return the picture of a result, and warn of any outputs that it leaves out."""
    if (data := _plot_data_of(result)) is None:
        raise InputError(
            "this result does not hold the runs that a plot needs; call estimate again"
        )
    return study_figure(result.to_dict(), data, warn)


def _plot_data_of(result: Estimate) -> PlotData | None:
    """Return what the plot needs from the runs. Until first use, the result holds a function."""
    data: PlotData | Callable[[], PlotData] | None = vars(result).get("_plot_data")
    if callable(data):
        vars(result)["_plot_data"] = data = data()
    return data


def _number(values: ArrayLike, index: _Index) -> float | None:
    """Return one of the values for JSON, which has no infinity."""
    number = float(np.asarray(values)[index])
    return number if math.isfinite(number) else None


def _entry(statistic: Statistic | None, index: _Index = ()) -> dict[str, float | None] | None:
    if statistic is None:
        return None
    return {name: _number(getattr(statistic, name), index) for name in _STATISTIC_FIELDS}


def _entries(statistic: Statistic | None, index: _Index) -> list[dict[str, float | None]]:
    """Return one output's entry for each quantile or threshold."""
    if statistic is None:
        return []
    return [
        {"at": at}
        | {name: _number(getattr(statistic, name)[index], k) for name in _STATISTIC_FIELDS}
        for k, at in enumerate(statistic.at.tolist())
    ]
