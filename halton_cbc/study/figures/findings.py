"""A study as a whole: from its runs to each output's figures, and what speaks against them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from halton_cbc.paper.primes import first_primes
from halton_cbc.runtime.errors import (
    InputError,
    LimitError,
    counted,
    listing,
    on_command_line,
    option,
)
from halton_cbc.runtime.limits import MAX_FITTED_DIM
from halton_cbc.runtime.settings import Settings
from halton_cbc.runtime.threads import one_blas_thread
from halton_cbc.study.advice import how_to_add
from halton_cbc.study.figures.mean import Explanation, Mean
from halton_cbc.study.figures.outputs import Output, fitted_outputs, plain_outputs
from halton_cbc.study.figures.questions import Answers, Questions, answer
from halton_cbc.study.figures.sample import Sample
from halton_cbc.study.figures.specs import Specs
from halton_cbc.study.figures.within import Share, Yields, passes_of, plain_share, yields_of
from halton_cbc.study.fit.families import check_can_fit
from halton_cbc.study.inputs.options import SpaceOptions
from halton_cbc.study.inputs.space import Space
from halton_cbc.study.runs.fills import check_for_fills
from halton_cbc.study.runs.record import Runs

_LIGHTEST_WEIGHT = 1e-4
_WEIGHT_DIGITS = 3
"""Weights are rounded, so that the fit's last digits seldom change the key of a cached set."""
_GIVEN_SUCCESS = "so the figures are those given success"


class Findings(NamedTuple):
    """Each output's figures and warnings, for the command and the function alike."""

    replicates: int
    n: int
    is_one_set: bool
    """The intervals are those of a single set, also if the replicates were not independent."""
    output_names: list[str]
    input_names: list[str]
    """Empty without the inputs."""
    means: list[Mean]
    answers: list[Answers]
    yields: Yields | None
    """They are there if any output has a specification."""
    warnings: list[list[str]]
    """Those about each output. Those about the whole study went to the settings' `warn`."""
    notes: list[list[str]]
    """For each output: how its result came about."""
    weights: tuple[float, ...] | None
    primes: tuple[int, ...] | None
    paths: Sequence[str]
    """The files of outputs, if the runs came from files."""
    groups: Sequence[Sequence[int]]
    """The inputs that are joined by correlations, and so share their indices."""
    explanations: Sequence[Explanation]
    space: Space | None
    """These two are there if the inputs are."""
    failed: Share | None
    """The probability that a run fails, if failed runs are kept."""


def check_fitted_dim(dim: int) -> None:
    """Refuse more inputs than the fit can take."""
    if dim > MAX_FITTED_DIM:
        raise LimitError(
            f"the fit is limited to {MAX_FITTED_DIM} inputs, and there are {dim}; do without it"
        )


def findings_of(
    runs: Runs, inputs: SpaceOptions, questions: Questions, settings: Settings
) -> Findings:
    """Estimate each output's figures. The runs' points turn the fit on."""
    _check_size(runs)
    columns = zip(runs.results.T, runs.output_names, strict=True)
    fills = [[] if runs.are_results else check_for_fills(*column) for column in columns]
    if runs.points is None:
        outputs = plain_outputs(runs, questions.level)
        return _findings(runs, outputs, fills, None, questions, settings)
    space = inputs.space(runs.points.shape[2], runs.input_names)
    check_fitted_dim(len(space.names))
    check_can_fit()  # This also loads SciPy's BLAS, so that the limit finds it.
    with one_blas_thread():
        outputs = fitted_outputs(runs, runs.points, space, questions, settings)
        return _findings(runs, outputs, fills, space, questions, settings)


def _check_size(runs: Runs) -> None:
    replicates, n, _ = runs.values.shape
    if replicates == 1 and runs.points is None:
        others = f"{option('points')} or {option('inputs')}" if on_command_line() else "points"
        raise InputError(
            f"an error bar needs replicates or the inputs; give {option('replicates')}, at least "
            f"2, or for a single set {others}"
        )
    if replicates * n == 1:
        raise InputError("there is only one run, which gives no error bar; give more")
    if (results := len(runs.results)) < 2:
        raise InputError(
            f"{replicates * n - results} of {replicates * n} runs failed, which leaves no error "
            "bar; mend the model, or add runs"
        )


def _findings(
    runs: Runs,
    outputs: Sequence[Output],
    fills: Sequence[list[str]],
    space: Space | None,
    questions: Questions,
    settings: Settings,
) -> Findings:
    """Answer the questions, and gather all. `fills` has each output's warnings of odd values."""
    means, answers, warnings = [], [], []
    for i, output in enumerate(outputs):
        own = answer(questions, output.sample, output.mean, is_drawn=i in questions.drawn)
        if questions.are_asked:
            settings.progress("distribution", (i + 1) / len(outputs))
        mean, of_tail = output.mean, output.tail.warnings()
        if not output.tail.has_moment(1):
            mean = mean._replace(final=mean.final.unbounded())
        if not output.tail.has_moment(2):
            own = own._replace(standard_deviation=replace(own.standard_deviation, high=math.inf))
        of_mean = [mean.final.warning] if mean.final.warning else []
        means.append(mean)
        answers.append(own)
        warnings.append([*fills[i], *of_tail, *of_mean, *output.warnings, *own.warnings])
    samples = [output.sample for output in outputs]
    fits = [output.explanation for output in outputs if output.explanation]
    weights, primes = _tuned_weights(fits) if fits else (None, None)
    failed, of_failures = None, []
    if (worked := samples[0].worked) is not None:
        failed = plain_share(~worked, samples[0], questions.level)
        if count := np.count_nonzero(~worked):
            of_failures = [f"{counted(int(count), 'run')} failed, {_GIVEN_SUCCESS}"]
    return Findings(
        replicates=len(runs.values),
        n=runs.values.shape[1],
        is_one_set=samples[0].replicates == 1,
        output_names=runs.output_names,
        input_names=space.names if space else [],
        means=means,
        answers=answers,
        yields=_yields(samples, runs.output_names, questions, settings),
        warnings=warnings,
        notes=[
            [*of_failures, *own.notes, *mean.final.notes()]
            for own, mean in zip(outputs, means, strict=True)
        ],
        weights=weights,
        primes=primes,
        paths=runs.paths,
        groups=[sorted(group.members) for group in space.copula.groups] if space else (),
        explanations=fits,
        space=space,
        failed=failed,
    )


def _yields(
    samples: Sequence[Sample], names: Sequence[str], questions: Questions, settings: Settings
) -> Yields | None:
    if not questions.specs:
        return None
    for warning in _of_unseen_outcomes(samples, names, questions.specs):
        settings.warn(warning)
    progress = partial(settings.progress, "yield")
    return yields_of(samples, questions.specs, questions.level, progress)


def _of_unseen_outcomes(samples: Sequence[Sample], names: Sequence[str], specs: Specs) -> list[str]:
    """Return warnings if every run fails, or none does."""
    passes = {i: passes_of(samples[i], spec) for i, spec in specs.items()}
    if never := [i for i in specs if not passes[i].any()]:
        return [
            f"no run is within the specification of {listing([names[i]])}, so the yield has only "
            f"an upper bound; check its limits against the runs, which go from "
            f"{samples[i].results.min():.6g} to {samples[i].results.max():.6g}"
            for i in never
        ]
    passes_all = np.all(list(passes.values()), axis=0)
    advice = f"add runs{how_to_add(samples[0].replicates)}"
    if not passes_all.any():
        return [
            f"no run meets all the specifications, so the yield has only an upper bound; {advice}"
        ]
    if passes_all.all():
        return [f"no run fails a specification, so the loss has only an upper bound; {advice}"]
    return []


def _tuned_weights(fits: Sequence[Explanation]) -> tuple[tuple[float, ...], tuple[int, ...]]:
    """Return a weight and a prime for each input. Every output counts equally.

    A weight is the total index plus an equal part of what is unexplained, scaled to a largest of 1.
    The smallest primes go to the heaviest inputs.
    """
    dim = len(fits[0].totals)
    shares = np.mean([fit.totals + fit.unexplained / dim for fit in fits], axis=0)
    scaled = shares / shares.max() if shares.any() else np.ones_like(shares)
    weights = tuple(
        float(f"{max(w, _LIGHTEST_WEIGHT):.{_WEIGHT_DIGITS}g}") for w in scaled.tolist()
    )
    places = np.argsort(np.argsort(-np.array(weights), kind="stable"))
    primes = first_primes(len(weights))
    return weights, tuple(primes[place] for place in places.tolist())
