"""Gathers the statistics of a study's outputs into one `Estimate`."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from halton_cbc.laws.space import Space
from halton_cbc.study.fit.surrogate import Fit
from halton_cbc.study.predictor import record_of
from halton_cbc.study.report.plot_data import plot_data
from halton_cbc.study.result import Estimate, Statistic, StudyDetails
from halton_cbc.study.runs.record import Runs
from halton_cbc.study.statistics.outputs import OutputSummary
from halton_cbc.study.statistics.request import Request
from halton_cbc.study.statistics.sobol_indices import SobolIndices
from halton_cbc.study.statistics.study_summary import StudySummary
from halton_cbc.study.statistics.weights import suggested_weights
from halton_cbc.study.statistics.yields import Probability
from halton_cbc.tables.writing import source_name

_ALWAYS = Probability(1.0, 1.0, 1.0)


class Inputs(NamedTuple):
    """The inputs of a study that has its points."""

    space: Space
    are_named: bool
    """Whether the caller named them, in the points or in the laws."""


class _Gatherer(NamedTuple):
    """Turns a list with an entry for each output into an attribute of the result."""

    has_output_axis: bool

    def array(self, by_output: Sequence[Any]) -> Any:
        return np.array(by_output) if self.has_output_axis else by_output[0]

    def statistic(self, by_output: Sequence[Any], at: Any = None) -> Statistic:
        value, low, high = map(self.array, zip(*by_output, strict=True))
        return Statistic(value, low, high, at)

    def messages(self, by_output: list[list[str]]) -> tuple[str, ...]:
        return tuple(
            f"output {i}: {text}" if self.has_output_axis else text
            for i, texts in enumerate(by_output)
            for text in texts
        )


def gather_result(
    runs: Runs,
    inputs: Inputs | None,
    request: Request,
    summary: StudySummary,
    study_warnings: Sequence[str],
    sentinel_warnings: list[list[str]],
) -> Estimate:
    """Return the result of a study. `sentinel_warnings` has a list for each output."""
    gather, (outputs, distributions, yields, failed) = _Gatherer(runs.has_output_axis), summary
    samples, notes = [output.sample for output in outputs], [output.notes() for output in outputs]
    warnings = [
        [*of_sentinels, *output.warnings(), *distribution.warnings]
        for of_sentinels, output, distribution in zip(
            sentinel_warnings, outputs, distributions, strict=True
        )
    ]
    means = [output.reported_mean.interval for output in outputs]
    mean, standard_error, low, high = map(gather.array, zip(*means, strict=True))
    within = [yields.each.get(i, _ALWAYS) for i in range(len(outputs))] if yields else None
    result = Estimate(
        mean,
        standard_error,
        low,
        high,
        warnings=(*study_warnings, *gather.messages(warnings)),
        cautious=samples[0].replicates == 1,
        notes=gather.messages(notes),
        standard_deviation=gather.statistic([each.standard_deviation for each in distributions]),
        quantiles=gather.statistic([each.quantiles for each in distributions], request.quantiles),
        above=gather.statistic([each.above for each in distributions], request.above),
        below=gather.statistic([each.below for each in distributions], request.below),
        within=gather.statistic(within) if within else None,
        within_all=Statistic(*yields.together) if yields else None,
        failed=Statistic(*failed) if failed else None,
        **(_fit_attributes(outputs, inputs.space, gather) if inputs else {}),
    )

    # These are not fields, so `dataclasses.asdict` gives only the documented attributes.
    names = runs.output_names if runs.are_named else [str(i + 1) for i in range(len(outputs))]
    vars(result)["_details"] = StudyDetails(
        replicates=len(runs.values),
        n=runs.values.shape[1],
        level=request.level,
        sources=list(map(source_name, runs.paths)),
        outputs=names,
        inputs=inputs.space.names if inputs else [],
        specs={i: (spec.low, spec.high) for i, spec in request.specs.items()},
        warnings=[[*study_warnings, *texts] for texts in warnings],
        notes=notes,
    )
    vars(result)["_plot_data"] = partial(plot_data, samples, names, request)
    if inputs:
        models = list(map(_fits_or_mean, outputs))
        vars(result)["_fits"] = record_of(inputs.space, inputs.are_named, models)
    return result


def _fit_attributes(
    outputs: Sequence[OutputSummary], space: Space, gather: _Gatherer
) -> dict[str, Any]:
    """Return the attributes that a result has only with the points."""
    fits = [output.fit for output in outputs if output.fit]
    indices = map(gather.array, zip(*(fit.indices for fit in fits), strict=True))
    weights, primes = suggested_weights(fits)
    return dict(
        zip(SobolIndices._fields, indices, strict=True),
        used=gather.array([output.mean.is_fitted for output in outputs]),
        plain_mean=gather.array([output.mean.plain.interval.mean for output in outputs]),
        unexplained=gather.array([fit.unexplained for fit in fits]),
        groups=tuple(tuple(sorted(group.members)) for group in space.copula.groups),
        weights=weights,
        primes=primes,
    )


def _fits_or_mean(output: OutputSummary) -> Sequence[Fit] | float:
    """Return what `predict` uses: the output's fits, or its mean if nothing was fitted."""
    return output.fit.fits if output.fit and output.fit.fits else output.mean.final.interval.mean
