"""All the statistics of a study: each output's distribution, the yield and the rate of failure."""

from functools import partial
from typing import NamedTuple

from halton_cbc.runtime.settings import Settings
from halton_cbc.study.runs.record import Runs
from halton_cbc.study.statistics.distribution import DistributionSummary, summarise_distribution
from halton_cbc.study.statistics.outputs import OutputSummary
from halton_cbc.study.statistics.request import Request
from halton_cbc.study.statistics.yields import (
    Probability,
    Yields,
    plain_share,
    yield_warnings,
    yields_of,
)


class StudySummary(NamedTuple):
    """The statistics of a study. The lists have one entry for each output."""

    outputs: list[OutputSummary]
    distributions: list[DistributionSummary]
    yields: Yields | None
    """The shares within the specifications, if there are any."""
    failed: Probability | None
    """The probability that a run fails, if failed runs are kept."""


def summarise_study(
    runs: Runs, outputs: list[OutputSummary], request: Request, settings: Settings
) -> StudySummary:
    """Add the requested statistics to the outputs' means and Sobol' indices."""
    samples = [output.sample for output in outputs]
    distributions, yields, failed = [], None, None
    for output in outputs:
        distributions.append(summarise_distribution(output, request))
        if request.needs_distribution:
            settings.progress("distribution", len(distributions) / len(outputs))
    if request.specs:
        for warning in yield_warnings(samples, runs.output_names, request.specs):
            settings.warn(warning)
        progress = partial(settings.progress, "yield")
        yields = yields_of(samples, request.specs, request.level, progress)
    if (succeeded := runs.succeeded) is not None:
        failed = plain_share(~succeeded, samples[0], request.level)
    return StudySummary(outputs, distributions, yields, failed)
