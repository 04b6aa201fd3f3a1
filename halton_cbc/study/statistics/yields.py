"""The probability of meeting each specification, and of meeting all of them: the yield.

Each output is fitted, since it is far smoother than its pass or fail. The estimate is the share of
the surrogate samples that pass. The runs correct it: add the runs that pass where their held-out
fits fail, and subtract the runs that fail where those fits pass. As in `distribution_function`, the
estimate from a single set shrinks that correction, and its interval uses the whole of it.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from halton_cbc.runtime.array_types import Bools
from halton_cbc.runtime.errors import listing
from halton_cbc.study.advice import add_runs
from halton_cbc.study.critical_values import t_critical
from halton_cbc.study.fit.surrogate import sampled_inputs
from halton_cbc.study.statistics.distribution_function import (
    NARROWER,
    NOISE,
    DistributionFunction,
    levels_of,
)
from halton_cbc.study.statistics.intervals import checked_interval, shrunk, unseen_share
from halton_cbc.study.statistics.sample import Sample
from halton_cbc.study.statistics.specs import Spec, Specs

_ALWAYS = np.array(True)
"""The mask of passing everywhere, which broadcasts to any shape."""


class Probability(NamedTuple):
    """An estimated probability with its confidence interval."""

    value: float
    low: float
    high: float


class Yields(NamedTuple):
    """The probability of meeting each specification, and all of them together."""

    each: dict[int, Probability]
    """The probabilities by output number, for the outputs that have a specification."""
    together: Probability


class PassMasks(NamedTuple):
    """Where one specification is met, or several at once."""

    runs: Bools
    """Whether each run passes."""
    held_out: Bools
    """Whether each run's held-out prediction passes."""
    sampled: Bools
    """Whether each surrogate sample passes, of shape (replicates, points)."""
    is_biased: bool = False
    """Whether the fits are known to err one way, so that the correction must not be shrunk."""

    def both(self, other: "PassMasks") -> "PassMasks":
        """Return where both these specifications and the other's are met."""
        return PassMasks(
            self.runs & other.runs,
            self.held_out & other.held_out,
            self.sampled & other.sampled,
            self.is_biased or other.is_biased,
        )


def yields_of(
    samples: Sequence[Sample], specs: Specs, level: float, progress: Callable[[float], None]
) -> Yields:
    """Return a study's yields, from a sample for each output and one or more specifications."""
    each: dict[int, Probability] = {}
    for i, spec in specs.items():
        each[i] = _share_within(samples[i], spec, level)
        progress(len(each) / len(specs))
    if len(each) == 1:
        return Yields(each, *each.values())
    inputs = sampled_inputs([surrogate for i in specs if (surrogate := samples[i].surrogate)])
    together = reduce(PassMasks.both, (pass_masks(samples[i], specs[i], inputs) for i in specs))
    return Yields(each, _consistent(share_of(together, samples[0], level), list(each.values())))


def _share_within(sample: Sample, spec: Spec, level: float) -> Probability:
    """Return the probability that one output meets its specification.

    With a single limit and no failed runs, it comes from the distribution function.
    """
    if sample.succeeded is not None or (math.isfinite(spec.low) and math.isfinite(spec.high)):
        return share_of(pass_masks(sample, spec), sample, level)
    function = DistributionFunction(sample, level)
    if math.isfinite(spec.low):
        return Probability(*function.at_least(np.array([spec.low]))[:, 0].tolist())
    return Probability(*function.up_to(np.array([spec.high]))[:, 0].tolist())


def plain_share(holds: Bools, sample: Sample, level: float) -> Probability:
    """Return the probability of an event from the runs alone, whether they failed or not."""
    others = sample.with_imputed._replace(values=np.where(holds, 0.0, 1.0), surrogate=None)
    return Probability(*DistributionFunction(others, level).below(np.array([0.5]))[:, 0].tolist())


def passes_of(sample: Sample, spec: Spec) -> Bools:
    """Say for each run whether it meets a specification. A failed run does not."""
    return spec.holds(sample.values) & (_ALWAYS if sample.succeeded is None else sample.succeeded)


def pass_masks(sample: Sample, spec: Spec, inputs: list[int] | None = None) -> PassMasks:
    """Return where one output meets its specification. Without a fit, every prediction passes.

    For a yield, `inputs` are the `sampled_inputs` of all the outputs that have a specification.
    """
    y, passes = sample.values, passes_of(sample, spec)
    if not (surrogate := sample.surrogate):
        return PassMasks(passes, _ALWAYS, _ALWAYS, is_biased=not passes.all())
    fitted, sampled = sample.by_row(surrogate.held_out), surrogate.sample(inputs)
    low, high = spec
    if levels := levels_of(sample, fitted, sampled, surrogate.rounding):
        if math.isfinite(low):
            low = math.nextafter(levels.borders(np.nextafter([low], -np.inf))[0], math.inf)
        if math.isfinite(high):
            high = levels.borders(np.array([high]))[0]
    # If the fit breaks a limit that no run breaks, the limit may be the end of the model's range,
    # as 0 is for an overshoot. The fit is then not held to it.
    if fitted.min() < low and y.min() >= spec.low:
        low = -math.inf
    if fitted.max() > high and y.max() <= spec.high:
        high = math.inf
    for_fit = Spec(low, high)
    # A fit smooths every step between levels the same way, and knows nothing of failures.
    is_biased = levels is not None or sample.success < 1
    return PassMasks(passes, for_fit.holds(fitted), for_fit.holds(sampled), is_biased)


def share_of(masks: PassMasks, sample: Sample, level: float) -> Probability:
    """Return the probability of passing: from the fits, unless they misjudge too many runs."""
    sample, plain = sample.with_imputed, plain_share(masks.runs, sample, level)
    if masks.sampled.all():
        return plain
    misjudged = sample.moments_of(1.0 * masks.runs - masks.held_out)
    correction, error, _, _ = checked_interval(misjudged, 0, level).interval
    by_replicate = masks.sampled.mean(axis=1)
    # Every study uses the same surrogate samples, so they are allowed only half the risk.
    of_sampled = t_critical((1 + level) / 2, len(by_replicate)) * by_replicate.std(ddof=1)
    of_runs = t_critical(level, len(sample.sizes())) * error
    half_width = math.hypot(of_runs, of_sampled / math.sqrt(len(by_replicate)))
    if half_width >= NARROWER * (plain.high - plain.low) / 2:
        return plain
    # The fits may also misjudge regions that no run has hit.
    half_width = math.hypot(half_width, unseen_share(level, sample.runs)) + sample.unsampled_share
    low, high = correction - half_width, correction + half_width
    if sample.replicates == 1 and not masks.is_biased:
        correction = float(shrunk(np.array(correction), NOISE * error**2))
    value, low, high = (by_replicate.mean() + np.array([correction, low, high])).tolist()
    # If every run passes, or none does, no run tests the fits on the other side.
    if plain.value in (0, 1) or (sample.laws_in_doubt and 0 < value < 1):
        low, high = min(low, plain.low), max(high, plain.high)
    elif not 0 < value < 1:
        return plain
    else:  # An outcome that some run has shown stays possible.
        low, high = max(low, min(plain.low, value) / 2), min(high, (1 + max(plain.high, value)) / 2)
    return Probability(min(max(value, low, 0), high, 1), max(low, 0), min(high, 1))


def _consistent(together: Probability, each: Sequence[Probability]) -> Probability:
    """Keep the yield below each probability, and its failure rate below the sum of theirs."""
    values = [share.value for share in each]
    value = min(max(together.value, 1 - sum(1 - one for one in values)), *values)
    high = min(together.high, *(share.high for share in each))
    low = max(together.low, 1 - sum(1 - share.low for share in each))
    return Probability(value, min(low, value), max(high, value))


def yield_warnings(samples: Sequence[Sample], names: Sequence[str], specs: Specs) -> list[str]:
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
    advice = add_runs(samples[0].replicates)
    if not passes_all.any():
        return [
            f"no run meets all the specifications, so the yield has only an upper bound; {advice}"
        ]
    if passes_all.all():
        return [
            f"no run fails a specification, so the failure rate has only an upper bound; {advice}"
        ]
    return []
