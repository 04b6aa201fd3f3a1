"""Each output's sample and mean, and with the points also its Sobol' indices."""

from typing import NamedTuple

from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.errors import InputError, counted, listing
from halton_cbc.study.advice import add_runs
from halton_cbc.study.checks.design import Design
from halton_cbc.study.checks.goodness_of_fit import Misfit
from halton_cbc.study.checks.independence import equal_replicates
from halton_cbc.study.fit.cross_fitting import MIN_RUNS
from halton_cbc.study.fit.fitting import Fitted
from halton_cbc.study.running_moments import RunningMoments
from halton_cbc.study.runs.record import Runs
from halton_cbc.study.statistics.fit_summary import FitSummary, summarise_fit
from halton_cbc.study.statistics.given_success import mean_given_success
from halton_cbc.study.statistics.heavy_tails import PowerTails, Tail
from halton_cbc.study.statistics.intervals import CheckedInterval
from halton_cbc.study.statistics.mean import Mean, fitted_means, plain_means
from halton_cbc.study.statistics.sample import Sample
from halton_cbc.study.statistics.sobol_indices import allowing_for_unsampled, with_noise

_DOUBTFUL_UNEXPLAINED = 0.2
"""With more of the variance unexplained than this, the indices get a warning."""
_MAX_IMBALANCE = 1.5
"""The largest `FitSummary.imbalance` of a quasi-random set that follows its laws."""
_FIT_UNUSED = "the fit is not used, so the mean is the plain mean of the runs"
_CORRELATED = "inputs {} are correlated, so they share one Sobol' index"
_MEAN_MOVED = Misfit(
    "the fit moves the mean further than chance would",
    "if rows were filtered or inputs correlate, give all the rows and state the correlations",
    is_certain=False,
)


class OutputSummary(NamedTuple):
    """One output's runs, its mean and its fit."""

    sample: Sample
    mean: Mean
    fit: FitSummary | None = None
    tail: Tail = Tail()
    fit_warnings: tuple[str, ...] = ()
    fit_notes: tuple[str, ...] = ()

    @property
    def reported_mean(self) -> CheckedInterval:
        """The mean's interval, which is infinite if a heavy tail may leave the output no mean."""
        return self.mean.final if self.tail.has_moment(1) else self.mean.final.unbounded()

    def warnings(self) -> list[str]:
        """Return the reasons not to trust the mean or the fit."""
        return [*self.tail.warnings(), *filter(None, [self.mean.final.warning]), *self.fit_warnings]

    def notes(self) -> list[str]:
        """Return remarks on how the results came about."""
        failed = len(self.sample.values) - len(self.sample.results)
        of_failures = f"{counted(failed, 'run')} failed, so statistics are conditional on success"
        return [*([of_failures] if failed else []), *self.fit_notes, *self.reported_mean.notes()]


def plain_outputs(runs: Runs, values: Floats, level: float) -> list[OutputSummary]:
    """Summarise replicates without their points. `values` are the runs' rows, after imputation."""
    by_replicate, succeeded = values.reshape(runs.values.shape), runs.succeeded
    if pair := equal_replicates(by_replicate):
        raise InputError(
            f"replicates {pair[0]} and {pair[1]}, counted from 0, have the same values, so they "
            "are not independent; make them with 'points --replicates', or give the inputs too"
        )
    moments = RunningMoments(len(by_replicate), values.shape[1])
    moments.add(by_replicate)
    samples = [Sample(column, len(by_replicate), succeeded=succeeded) for column in values.T]
    return [
        OutputSummary(sample, mean_given_success(sample, mean, level))
        for sample, mean in zip(samples, plain_means(moments, level), strict=True)
    ]


def fitted_outputs(
    runs: Runs, values: Floats, design: Design, fitted: Fitted, level: float
) -> list[OutputSummary]:
    """Summarise runs that have been fitted. `values` are the runs' rows, after imputation."""
    space, independent, succeeded = design.space, design.independent, runs.succeeded
    groups = ([space.names[j] for j in sorted(group.members)] for group in space.copula.groups)
    notes = (*independent.notes, *(_CORRELATED.format(listing(names)) for names in groups))
    results = slice(None) if succeeded is None else succeeded
    x, cube, arranged = design.points[results], design.cube[results], independent.arrange(values)
    has_every_row = independent.point_of_row is None and len(x) == len(values)
    tails, outputs = PowerTails(space), []
    for i, mean in enumerate(fitted_means(fitted, level)):
        fit = summarise_fit(fitted, arranged, i, mean)
        is_unbalanced = design.goodness.is_even_set and fit.imbalance > _MAX_IMBALANCE
        is_moved = not design.misfit and (fit.moves_mean or is_unbalanced)
        sample = Sample(
            values[:, i],
            len(independent.points),
            independent.point_of_row,
            independent.groups,
            fit.surrogate,
            design.goodness.unsampled_share(mean.is_fitted),
            succeeded,
            laws_in_doubt=bool(design.misfit or is_moved),
            posterior=fitted.moments.cross_fit.posteriors[i] if has_every_row else None,
        )
        mean = mean_given_success(sample, mean, level)
        mean = mean.allowing_for(sample.laws_in_doubt, sample.unsampled_margin)
        tail = tails.heaviest(sample.results, x, cube, fit.fits)
        fit = _adjusted(fit, sample, tail)
        warnings: tuple[str, ...] = (_MEAN_MOVED.warning,) if is_moved else ()
        warnings += _unexplained_warnings(fit, sample, runs.are_matched)
        unused = () if mean.is_fitted else (_FIT_UNUSED,)
        outputs.append(OutputSummary(sample, mean, fit, tail, warnings, notes + unused))
    return outputs


def _adjusted(fit: FitSummary, sample: Sample, tail: Tail) -> FitSummary:
    """Allow for what the fit cannot see: unsampled inputs, noise between repeats, a heavy tail."""
    indices, share = with_noise(allowing_for_unsampled(fit.indices, sample), sample)
    return fit._replace(
        indices=indices if tail.has_moment(2) else indices.without_ranges(),
        unexplained=share * fit.unexplained + (1 - share),
        totals=share * fit.totals,
    )


def _unexplained_warnings(fit: FitSummary, sample: Sample, are_matched: bool) -> tuple[str, ...]:
    if fit.unexplained <= _DOUBTFUL_UNEXPLAINED:
        return ()
    advice = add_runs(sample.replicates)
    if sample.runs < MIN_RUNS or sample.points <= len(fit.totals):
        return (
            f"a fit needs {MIN_RUNS} independent runs, and more runs than inputs, so all the "
            f"variance is unexplained; {advice}",
        )
    if not are_matched:
        advice += ", and check that the points are in the order of the outputs"
    has_ranking = fit.indices.total_low.any()
    cost = "go by the indices' ranges and not their values" if has_ranking else "no input is ranked"
    return (f"{fit.unexplained:.0%} of the variance is unexplained, so {cost}; {advice}",)
