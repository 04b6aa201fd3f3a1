"""An output's standard deviation, and the quantiles and probabilities that were asked for."""

import math
import sys
from typing import NamedTuple

import numpy as np

from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.errors import counted, listing, percent, plain_number, plural
from halton_cbc.study.advice import add_runs
from halton_cbc.study.statistics.distribution_function import DistributionFunction
from halton_cbc.study.statistics.outputs import OutputSummary
from halton_cbc.study.statistics.request import Request
from halton_cbc.study.statistics.sample import Sample
from halton_cbc.study.statistics.standard_deviation import standard_deviation


class DistributionSummary(NamedTuple):
    """One output's statistics. The first axis of each has the value, the low end and the high."""

    standard_deviation: tuple[float, float, float]
    quantiles: Floats
    above: Floats
    below: Floats
    warnings: list[str]


def summarise_distribution(output: OutputSummary, request: Request) -> DistributionSummary:
    """Return the requested statistics of one output, with their intervals and warnings."""
    sample, level = output.sample, request.level
    value, low, high, warning = standard_deviation(sample, output.mean, level)
    deviation = value, low, high if output.tail.has_moment(2) else math.inf
    warnings = [warning] if warning else []
    if not request.needs_distribution:
        nothing = np.empty((3, 0))
        return DistributionSummary(deviation, nothing, nothing, nothing, warnings)
    function = DistributionFunction(sample, level)
    quantiles = function.quantiles(request.quantiles)
    warnings += _unseen_event_warnings(request, function, sample.replicates)
    warnings += _unknown_end_warnings(request, quantiles, sample)
    above, below = function.above(request.above), function.below(request.below)
    return DistributionSummary(deviation, quantiles, above, below, warnings)


def _unseen_event_warnings(
    request: Request, function: DistributionFunction, replicates: int
) -> list[str]:
    """Return a warning if all the runs are on one side of some threshold."""
    above, below = request.above, request.below
    least, greatest = function.least, function.greatest
    unseen = {
        "above": above[above >= greatest],
        "at or below": above[above < least],
        "below": below[below <= least],
        "at or above": below[below > greatest],
    }
    events = [
        f"{side} {listing(list(map(plain_number, thresholds)))}"
        for side, thresholds in unseen.items()
        if len(thresholds)
    ]
    if not events:
        return []
    return [
        f"no run is {', or '.join(events)}, so that probability has only an upper bound; "
        + add_runs(replicates)
    ]


def _unknown_end_warnings(request: Request, quantiles: Floats, sample: Sample) -> list[str]:
    """Return a warning for each side on which some quantile may lie beyond all the runs."""
    warnings, runs = [], sample.runs_with_results
    for side, ends, beyond in (
        ("below", quantiles[1], request.quantiles),
        ("above", quantiles[2], 1 - request.quantiles),
    ):
        if (is_unknown := np.isinf(ends)).any():
            names = list(map(percent, request.quantiles[is_unknown]))
            rarest = max(float(beyond[is_unknown].min()), sys.float_info.epsilon)
            needed = max(runs + 1, math.ceil(-math.log1p(-request.level) / rarest))
            warnings.append(
                f"the {listing(names)} {plural(len(names), 'quantile')} may be {side} all "
                f"{counted(runs, 'run')}, so that end of the interval is unknown; "
                f"{add_runs(sample.replicates)}, to at least {needed} in all"
            )
    return warnings
