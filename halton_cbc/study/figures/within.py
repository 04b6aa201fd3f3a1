"""The share of a model's outcomes within each specification, and within all of them: the yield.

Each output is fitted by itself, since it is far smoother than its yes or no. The share is that of
the cheap points at which the fits pass. The runs correct it: they add those that pass where their
held-out fits fail, and take away those that fail where the fits pass. As in `probabilities`, a
single set's value shrinks that correction, and its interval keeps the whole of it.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from halton_cbc.study.chance import student_for
from halton_cbc.study.figures.intervals import checked_interval, shrunk, unseen_share
from halton_cbc.study.figures.probabilities import NARROWER, NOISE, DistributionFunction, levels_of
from halton_cbc.study.figures.sample import Sample
from halton_cbc.study.figures.specs import Spec, Specs
from halton_cbc.study.fit.surrogate import cheap_inputs

_ALWAYS = np.array(True)
"""The verdict of passing everywhere, which broadcasts to any shape."""


class Share(NamedTuple):
    """An estimate with its confidence interval, all from 0 to 1."""

    value: float
    low: float
    high: float


class Yields(NamedTuple):
    """The shares within the specifications."""

    each: dict[int, Share]
    """By the numbers of the outputs that have one."""
    together: Share


class Verdicts(NamedTuple):
    """Where one specification holds, or several at once."""

    runs: NDArray[np.bool_]
    held_out: NDArray[np.bool_]
    """The model's verdict on each row, and that of the fits that have not seen it."""
    cheap: NDArray[np.bool_]
    """The fits' at the cheap points, of shape (replicates, points)."""
    is_biased: bool = False
    """The fits are known to err in one direction, so the runs' correction is no mere noise."""

    def both(self, other: "Verdicts") -> "Verdicts":
        """Return where these and the other hold."""
        return Verdicts(
            self.runs & other.runs,
            self.held_out & other.held_out,
            self.cheap & other.cheap,
            self.is_biased or other.is_biased,
        )


def yields_of(
    samples: Sequence[Sample], specs: Specs, level: float, progress: Callable[[float], None]
) -> Yields:
    """Return the shares of a study. There is a sample for each output, and at least one spec."""
    each: dict[int, Share] = {}
    for i, spec in specs.items():
        each[i] = _share_within(samples[i], spec, level)
        progress(len(each) / len(specs))
    if len(each) == 1:
        return Yields(each, *each.values())
    inputs = cheap_inputs([surrogate for i in specs if (surrogate := samples[i].surrogate)])
    together = reduce(Verdicts.both, (verdicts_of(samples[i], specs[i], inputs) for i in specs))
    return Yields(each, _consistent(share_of(together, samples[0], level), list(each.values())))


def _share_within(sample: Sample, spec: Spec, level: float) -> Share:
    """Return one output's. With one limit, unless runs may fail, it is a usual probability."""
    if sample.worked is not None or (math.isfinite(spec.low) and math.isfinite(spec.high)):
        return share_of(verdicts_of(sample, spec), sample, level)
    function = DistributionFunction(sample, level)
    if math.isfinite(spec.low):
        return Share(*function.at_least(np.array([spec.low]))[:, 0].tolist())
    return Share(*function.up_to(np.array([spec.high]))[:, 0].tolist())


def plain_share(holds: NDArray[np.bool_], sample: Sample, level: float) -> Share:
    """Return the share of the runs, failed or not, of which something holds."""
    others = sample.whole._replace(values=np.where(holds, 0.0, 1.0), surrogate=None)
    return Share(*DistributionFunction(others, level).below(np.array([0.5]))[:, 0].tolist())


def passes_of(sample: Sample, spec: Spec) -> NDArray[np.bool_]:
    """Say of each run whether it meets a specification. One that failed does not."""
    return spec.holds(sample.values) & (_ALWAYS if sample.worked is None else sample.worked)


def verdicts_of(sample: Sample, spec: Spec, inputs: list[int] | None = None) -> Verdicts:
    """Return one output's. Without a fit, the fits' verdict is that it always passes.

    For a yield, `inputs` are the `cheap_inputs` of all the outputs that have a specification.
    """
    y, passes = sample.values, passes_of(sample, spec)
    if not (surrogate := sample.surrogate):
        return Verdicts(passes, _ALWAYS, _ALWAYS, is_biased=not passes.all())
    fitted, cheap = sample.by_row(surrogate.held_out), surrogate.at_cheap_points(inputs)
    low, high = spec
    if levels := levels_of(sample, fitted, cheap, surrogate.rounding):
        if math.isfinite(low):
            low = math.nextafter(levels.borders(np.nextafter([low], -np.inf))[0], math.inf)
        if math.isfinite(high):
            high = levels.borders(np.array([high]))[0]
    # A limit that the fit breaks at some run, and the model at none, may be the end of the model's
    # range, as 0 is for an overshoot. The fit is not judged by it.
    if fitted.min() < low and y.min() >= spec.low:
        low = -math.inf
    if fitted.max() > high and y.max() <= spec.high:
        high = math.inf
    for_fit = Spec(low, high)
    # A polynomial rounds off every step between levels alike, and knows of no failure.
    is_biased = levels is not None or sample.success < 1
    return Verdicts(passes, for_fit.holds(fitted), for_fit.holds(cheap), is_biased)


def share_of(verdicts: Verdicts, sample: Sample, level: float) -> Share:
    """Return the share that passes: by the fits, unless they misjudge too many of these runs."""
    sample, plain = sample.whole, plain_share(verdicts.runs, sample, level)
    if verdicts.cheap.all():
        return plain
    misjudged = sample.tally(1.0 * verdicts.runs - verdicts.held_out)
    correction, error, _, _ = checked_interval(misjudged, 0, level).interval
    by_replicate = verdicts.cheap.mean(axis=1)
    # Every study meets the same cheap points, so they are given only half the risk.
    of_cheap = student_for((1 + level) / 2, len(by_replicate)) * by_replicate.std(ddof=1)
    of_runs = student_for(level, len(sample.sizes())) * error
    half_width = math.hypot(of_runs, of_cheap / math.sqrt(len(by_replicate)))
    if half_width >= NARROWER * (plain.high - plain.low) / 2:
        return plain
    # The runs that were seen to be misjudged, even if none, do not rule out other such places.
    half_width = math.hypot(half_width, unseen_share(level, sample.runs)) + sample.blur
    low, high = correction - half_width, correction + half_width
    if sample.replicates == 1 and not verdicts.is_biased:
        correction = float(shrunk(np.array(correction), NOISE * error**2))
    value, low, high = (by_replicate.mean() + np.array([correction, low, high])).tolist()
    # No run judges the fits beyond the limits.
    if plain.value in (0, 1) or (sample.is_doubted and 0 < value < 1):
        low, high = min(low, plain.low), max(high, plain.high)
    elif not 0 < value < 1:
        return plain
    else:  # What some run has shown is possible.
        low, high = max(low, min(plain.low, value) / 2), min(high, (1 + max(plain.high, value)) / 2)
    return Share(min(max(value, low, 0), high, 1), max(low, 0), min(high, 1))


def _consistent(together: Share, each: Sequence[Share]) -> Share:
    """Keep the yield at most each share, and its loss at most the sum of the losses."""
    values = [share.value for share in each]
    value = min(max(together.value, 1 - sum(1 - own for own in values)), *values)
    high = min(together.high, *(share.high for share in each))
    low = max(together.low, 1 - sum(1 - share.low for share in each))
    return Share(value, min(low, value), max(high, value))
