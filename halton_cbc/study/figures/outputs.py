"""From a study's runs to each output's sample and mean, and with the inputs to its fit."""

from functools import partial
from typing import NamedTuple

from halton_cbc.kernel.arrays import Floats
from halton_cbc.runtime.errors import InputError, counted, format_duration, listing, option
from halton_cbc.runtime.settings import Settings
from halton_cbc.study.advice import how_to_add
from halton_cbc.study.figures.failing import mean_given_success, with_stand_ins
from halton_cbc.study.figures.indices import blurred, with_noise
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
from halton_cbc.study.figures.moments import PowerTails, Tail
from halton_cbc.study.figures.questions import Questions
from halton_cbc.study.figures.sample import Sample
from halton_cbc.study.fit.folds import FEWEST_RUNS
from halton_cbc.study.fit.surrogate import CHEAP_SECONDS
from halton_cbc.study.inputs.space import Space
from halton_cbc.study.runs.evenness import Evenness, Flaw
from halton_cbc.study.runs.independence import equal_replicates, independent_runs
from halton_cbc.study.runs.record import Runs
from halton_cbc.study.tuning import TUNING

_DOUBTFUL_UNEXPLAINED = 0.2
"""With more of the variance unexplained, the indices get a warning."""
_MOST_LOPSIDED = 1.5
"""An even set averages each input's own effect far better than random points do."""
_WORTH_A_FORECAST = 20
"""A fit of so many seconds is announced."""
_UNUSED = "the fit is not used, so the mean is that of the points as given"
_JOINED = "inputs {} are correlated, so they have only one Sobol' index, as a group"
_MOVED = Flaw(
    "the fit moves the mean further than chance would",
    "if rows were filtered or inputs correlate, give all the rows and state the correlations",
    is_plain=False,
)


class Output(NamedTuple):
    """One output, before its distribution is asked for."""

    sample: Sample
    mean: Mean
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    explanation: Explanation | None = None
    tail: Tail = Tail()


def plain_outputs(runs: Runs, level: float) -> list[Output]:
    """Return those of replicates without their inputs."""
    (replicates, n, count), worked = runs.values.shape, runs.worked
    values = runs.values.reshape(-1, count)
    if worked is not None:
        values = with_stand_ins(values, worked)
    if pair := equal_replicates(values.reshape(replicates, n, count)):
        raise InputError(
            f"replicates {pair[0]} and {pair[1]}, counted from 0, have the same values, so they "
            "are not independent; make them with 'points --replicates', or give the inputs too"
        )
    tally = Tally(replicates, count)
    tally.add(values.reshape(replicates, n, count))
    samples = [Sample(own, replicates, worked=worked) for own in values.T]
    pairs = zip(samples, plain_means(tally, level), strict=True)
    return [Output(sample, mean_given_success(sample, mean, level)) for sample, mean in pairs]


def fitted_outputs(
    runs: Runs, points: Floats, space: Space, questions: Questions, settings: Settings
) -> list[Output]:
    """Return those of runs with their points (replicates, n, s), which must follow the laws."""
    x, level, worked = points.reshape(-1, points.shape[2]), questions.level, runs.worked
    cube, values = space.to_cube(x, settings.note), runs.values.reshape(len(x), -1)
    _forecast(runs, points.shape[2], questions, settings)
    if worked is not None:
        values = with_stand_ins(values, worked, cube, space)
    design = independent_runs(
        values.reshape(runs.values.shape), cube.reshape(points.shape), space.distributions, settings
    )
    evenness = Evenness(design, space, x)
    if flaw := evenness.check():
        settings.warn(_of_doubt(flaw))
    for warning in evenness.warnings_of_blur():
        settings.warn(warning)

    progress = partial(settings.progress, "fit")
    fitted = fit_runs(design.values, design.points, space, design.groups, progress=progress)
    groups = ([space.names[j] for j in sorted(own.members)] for own in space.copula.groups)
    notes = (*design.notes, *(_JOINED.format(listing(names)) for names in groups))
    points_of_results = (x, cube) if worked is None else (x[worked], cube[worked])
    tails, outputs = PowerTails(space), []
    for i, mean in enumerate(fitted_means(fitted, level)):
        fit = explanation_of(fitted, design.values, i, mean)
        is_lopsided = evenness.is_even_set and fit.lopsidedness > _MOST_LOPSIDED
        is_moved = not flaw and (fit.moves_mean or is_lopsided)
        is_doubted = bool(flaw or is_moved)
        sample = Sample(
            values[:, i],
            len(design.values),
            design.equal,
            design.groups,
            fit.surrogate,
            evenness.blur(mean.is_fitted),
            worked,
            is_doubted,
        )
        mean = mean_given_success(sample, mean, level).allowing_for(is_doubted, sample.slack)
        indices, share = with_noise(blurred(fit.indices, sample), sample)
        unexplained = share * fit.unexplained + (1 - share)
        fit = fit._replace(indices=indices, unexplained=unexplained, totals=share * fit.totals)
        tail = tails.heaviest(sample.results, *points_of_results, fit.fits)
        if not tail.has_moment(2):
            fit = fit._replace(indices=fit.indices.without_ranges())
        warnings = [_of_doubt(_MOVED)] * is_moved + _of_unexplained(fit, sample, runs.are_matched)
        own_notes = notes + (_UNUSED,) * (not mean.is_fitted)
        outputs.append(Output(sample, mean, tuple(warnings), own_notes, fit, tail))
    return outputs


def _forecast(runs: Runs, dim: int, questions: Questions, settings: Settings) -> None:
    """Say how long the fit will take, if that is long."""
    replicates, n, outputs = runs.values.shape
    fits = outputs if len(runs.results) == replicates * n else 2 * outputs
    seconds = fits * fit_seconds(replicates, replicates * n, dim)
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


def _of_doubt(flaw: Flaw) -> str:
    return (
        f"the points may not follow the laws: {flaw.finding}, so the intervals allow for the "
        f"points as they are; {flaw.advice}"
    )


def _of_unexplained(fit: Explanation, sample: Sample, are_matched: bool) -> list[str]:
    if fit.unexplained <= _DOUBTFUL_UNEXPLAINED:
        return []
    if sample.runs < FEWEST_RUNS or sample.points <= len(fit.totals):
        return [
            f"a fit needs {FEWEST_RUNS} independent runs, and more runs than inputs, so all the "
            f"variance is unexplained; add runs{how_to_add(sample.replicates)}"
        ]
    order = "" if are_matched else ", and check that the points are in the order of the outputs"
    has_ranking = fit.indices.total_low.any()
    cost = "go by the indices' ranges and not their values" if has_ranking else "no input is ranked"
    advice = f"add runs{order}{how_to_add(sample.replicates)}"
    return [f"{fit.unexplained:.0%} of the variance is unexplained, so {cost}; {advice}"]
