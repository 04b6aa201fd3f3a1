"""A study as a whole: from its runs to each output's figures, and what speaks against them."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from halton_cbc.kernel.arrays import Floats
from halton_cbc.paper.primes import first_primes
from halton_cbc.runtime.errors import (
    InputError,
    LimitError,
    counted,
    format_duration,
    listing,
    on_command_line,
    option,
)
from halton_cbc.runtime.limits import MAX_FITTED_DIM
from halton_cbc.runtime.settings import Settings
from halton_cbc.runtime.threads import one_blas_thread
from halton_cbc.study.advice import how_to_add
from halton_cbc.study.figures.indices import blurred
from halton_cbc.study.figures.intervals import Tally
from halton_cbc.study.figures.mean import (
    Explanation,
    Mean,
    explanation_of,
    fit_runs,
    fit_seconds,
    fitted_means,
    plain_means,
)
from halton_cbc.study.figures.questions import Answers, Questions, answer
from halton_cbc.study.figures.sample import Sample
from halton_cbc.study.figures.specs import Specs
from halton_cbc.study.figures.within import Yields, yields_of
from halton_cbc.study.fit.families import check_can_fit
from halton_cbc.study.fit.surrogate import CHEAP_SECONDS
from halton_cbc.study.inputs.options import SpaceOptions
from halton_cbc.study.inputs.space import Space
from halton_cbc.study.runs.evenness import Evenness, Flaw
from halton_cbc.study.runs.fills import check_for_fills
from halton_cbc.study.runs.independence import IndependentRuns, equal_replicates, independent_runs
from halton_cbc.study.runs.record import Runs
from halton_cbc.study.tuning import TUNING

_DOUBTFUL_UNEXPLAINED = 0.2
"""With more of the variance unexplained, the indices get a warning."""
_MOST_LOPSIDED = 1.5
"""An even set averages each input's own effect far better than random points do."""
_LIGHTEST_WEIGHT = 1e-4
_WEIGHT_DIGITS = 3
"""Weights are rounded, so that the fit's last digits seldom change the key of a cached set."""
_WORTH_A_FORECAST = 20
"""A fit of so many seconds is announced."""
_UNUSED = "the fit is not used, so the mean is that of the points as given"
_JOINED = "inputs {} are correlated, so they have only one Sobol' index, as a group"
_MOVED = Flaw(
    "the fit moves the mean further than chance would",
    "if rows were filtered or inputs correlate, give all the rows and state the correlations",
    is_plain=False,
)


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
    groups: Sequence[Sequence[int]] = ()
    """The inputs that are joined by correlations, and so share their indices."""
    explanations: Sequence[Explanation] = ()
    space: Space | None = None
    """These two are there if the inputs are."""


def check_fitted_dim(dim: int) -> None:
    """Refuse more inputs than the fit can take."""
    if dim > MAX_FITTED_DIM:
        raise LimitError(
            f"the fit is limited to {MAX_FITTED_DIM} inputs, and there are {dim}; do without it"
        )


def findings_of(
    runs: Runs, inputs: SpaceOptions, questions: Questions, settings: Settings
) -> Findings:
    """Estimate each output's figures from runs that did not fail. Their points turn the fit on."""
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
        check_can_fit()  # This also loads SciPy's BLAS, so that the limit finds it.
        with one_blas_thread():
            return _with_fit(runs, runs.points, inputs, questions, settings)
    fills = _of_fills(runs)
    if pair := equal_replicates(runs.values):
        raise InputError(
            f"replicates {pair[0]} and {pair[1]}, counted from 0, have the same values, so they "
            "are not independent; make them with 'points --replicates', or give the inputs too"
        )
    tally = Tally(replicates, outputs)
    tally.add(runs.values)
    means = plain_means(tally, questions.level)
    samples = [Sample(values, replicates) for values in runs.values.reshape(-1, outputs).T]
    answers = _answers(samples, means, questions, settings)
    return Findings(
        replicates=replicates,
        n=n,
        is_one_set=False,
        output_names=runs.output_names,
        input_names=[],
        means=means,
        answers=answers,
        yields=_yields(samples, runs.output_names, questions, settings),
        warnings=[
            fills[i] + _of_mean(mean) + own.warnings
            for i, (mean, own) in enumerate(zip(means, answers, strict=True))
        ],
        notes=[mean.final.notes() for mean in means],
        weights=None,
        primes=None,
        paths=runs.paths,
    )


def _with_fit(
    runs: Runs, points: Floats, inputs: SpaceOptions, questions: Questions, settings: Settings
) -> Findings:
    replicates, n, dim = points.shape
    space = inputs.space(dim, runs.input_names)
    check_fitted_dim(dim)
    fills = _of_fills(runs)
    rows = points.reshape(-1, dim)
    cube = space.to_cube(rows, settings.note).reshape(points.shape)
    design = independent_runs(runs.values, cube, space.distributions, settings)
    evenness = Evenness(design, space, rows)
    flaw = evenness.check()
    _forecast(design, questions, settings)
    progress = partial(settings.progress, "fit")
    fitted = fit_runs(design.values, design.points, space, design.groups, progress=progress)
    means = fitted_means(fitted, questions.level)
    fits = [explanation_of(fitted, design.values, i, mean) for i, mean in enumerate(means)]
    samples, moved = [], []
    for i, values in enumerate(runs.values.reshape(replicates * n, -1).T):
        is_lopsided = evenness.is_even_set and fits[i].lopsidedness > _MOST_LOPSIDED
        moved.append(not flaw and (fits[i].moves_mean or is_lopsided))
        is_doubted, blur = bool(flaw or moved[i]), evenness.blur(means[i].is_fitted)
        surrogate = None if is_doubted else fits[i].surrogate
        samples.append(
            Sample(values, len(design.values), design.equal, design.groups, surrogate, blur)
        )
        means[i] = means[i].allowing_for(is_doubted, samples[i].slack)
        fits[i] = fits[i]._replace(indices=blurred(fits[i].indices, samples[i]))
    answers = _answers(samples, means, questions, settings)
    if flaw:
        settings.warn(_of_doubt(flaw))
    for warning in evenness.warnings_of_blur():
        settings.warn(warning)
    groups = [sorted(group.members) for group in space.copula.groups]
    shared = [
        *design.notes,
        *(_JOINED.format(listing([space.names[j] for j in g])) for g in groups),
    ]
    warnings, notes = [], []
    for i, (mean, fit, own) in enumerate(zip(means, fits, answers, strict=True)):
        doubt = [_of_doubt(_MOVED)] if moved[i] else []
        of_fit = _of_unexplained(fit, len(design.values), runs.are_matched)
        warnings.append(fills[i] + doubt + _of_mean(mean) + of_fit + own.warnings)
        unused = [] if mean.is_fitted else [_UNUSED]
        notes.append([*shared, *unused, *mean.final.notes()])
    weights, primes = _tuned_weights(fits)
    return Findings(
        replicates=replicates,
        n=n,
        is_one_set=len(design.values) == 1,
        output_names=runs.output_names,
        input_names=space.names,
        means=means,
        answers=answers,
        yields=_yields(samples, runs.output_names, questions, settings),
        warnings=warnings,
        notes=notes,
        weights=weights,
        primes=primes,
        paths=runs.paths,
        groups=groups,
        explanations=fits,
        space=space,
    )


def _forecast(design: IndependentRuns, questions: Questions, settings: Settings) -> None:
    """Say how long the fit will take, if that is long."""
    (replicates, n, dim), outputs = design.points.shape, design.values.shape[2]
    seconds = outputs * fit_seconds(replicates, replicates * n, dim)
    if questions.are_asked:
        seconds += outputs * CHEAP_SECONDS
    seconds += len(questions.specs) * CHEAP_SECONDS
    if seconds >= _WORTH_A_FORECAST:
        advice = f"; {option('columns')} picks fewer" if outputs > 1 else ""
        if outputs > TUNING.most_outputs_apart:
            advice = f", or far less if they are alike{advice}"
        settings.note(
            f"fitting {counted(outputs, 'output')} will take about {format_duration(seconds)}"
            + advice
        )


def _answers(
    samples: Sequence[Sample],
    means: Sequence[Mean],
    questions: Questions,
    settings: Settings,
) -> list[Answers]:
    found = []
    for i, (sample, mean) in enumerate(zip(samples, means, strict=True)):
        found.append(answer(questions, sample, mean, is_drawn=i in questions.drawn))
        if questions.are_asked:
            settings.progress("distribution", (i + 1) / len(means))
    return found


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
    passes = {i: spec.holds(samples[i].values) for i, spec in specs.items()}
    if never := [i for i in specs if not passes[i].any()]:
        return [
            f"no run is within the specification of {listing([names[i]])}, so the yield has only "
            f"an upper bound; check its limits against the runs, which go from "
            f"{samples[i].values.min():.6g} to {samples[i].values.max():.6g}"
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


def _of_doubt(flaw: Flaw) -> str:
    return (
        f"the points may not follow the laws: {flaw.finding}, so the intervals allow for the "
        f"points as they are; {flaw.advice}"
    )


def _of_fills(runs: Runs) -> list[list[str]]:
    """Refuse numbers that mark failures. Return each output's warnings of those that might."""
    columns = zip(runs.values.reshape(-1, len(runs.output_names)).T, runs.output_names, strict=True)
    return [[] if runs.are_results else check_for_fills(*column) for column in columns]


def _of_mean(mean: Mean) -> list[str]:
    return [mean.final.warning] if mean.final.warning else []


def _of_unexplained(fit: Explanation, replicates: int, are_matched: bool) -> list[str]:
    if fit.unexplained <= _DOUBTFUL_UNEXPLAINED:
        return []
    order = "" if are_matched else ", and check that the points are in the order of the outputs"
    has_ranking = fit.indices.total_low.any()
    cost = "go by the indices' ranges and not their values" if has_ranking else "no input is ranked"
    advice = f"add runs{order}{how_to_add(replicates)}"
    return [f"{fit.unexplained:.0%} of the variance is unexplained, so {cost}; {advice}"]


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
