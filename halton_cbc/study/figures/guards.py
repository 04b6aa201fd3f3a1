"""What the interval of the residuals does not see: each guard gives a half-width and a reason."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from halton_cbc.kernel.arrays import Floats
from halton_cbc.runtime.errors import quoted
from halton_cbc.study.figures.evidence import Evidence
from halton_cbc.study.figures.intervals import (
    GROWING_TAIL,
    CheckedInterval,
    least_half_width,
    tail_half_width,
)
from halton_cbc.study.fit.surrogate import Fit

_NEAR_ROUNDING = 1000
"""A residual within this many times the rounding is no outlier, however small the others are."""


class Case(NamedTuple):
    """One output that has a fit, and the confidence level."""

    evidence: Evidence
    output: int
    level: float
    plain: CheckedInterval
    """The interval of its values."""
    residuals: CheckedInterval
    """That of its residuals, taken as any values."""
    tail_gaps: Floats
    """For each input, what its law's tails may add to the mean beyond the runs."""

    @property
    def fits(self) -> list[Fit]:
        return self.evidence.learnt.fits[self.output]


class Least(NamedTuple):
    """The least half-width that an interval needs, and what that allows for."""

    half_width: float
    reason: str


def for_rounding(case: Case, half_width: float) -> Least:
    """Allow for the fit's arithmetic, which is all the error of an exact fit."""
    defect = max(fit.defect() for fit in case.fits)
    return Least(half_width + defect + case.evidence.rounding(case.output), "the fit's rounding")


def for_growing_tail(case: Case, half_width: float) -> Least:
    """Allow for the fit's share of what the values' growing extremes need, beyond a jump's.

    The residuals do not show that growth, since the fit follows it as far as the runs go.
    A fit that is unbounded where the law is not follows a pole, which no declared tail allows for.
    Its error beyond the runs is then far above that among them, so the share goes by a root.
    """
    evidence, i, tuning = case.evidence, case.output, case.evidence.tuning
    of_values = evidence.values, i, case.level, tuning
    needed = tail_half_width(*of_values) - least_half_width(*of_values)
    missed = evidence.row_residuals.farthest(i) / evidence.row_values.farthest(i)
    laws = evidence.space.tails
    if any(not laws[j].is_unbounded for fit in case.fits for j in fit.unbounded_inputs()):
        missed = math.sqrt(missed)
    return Least(min(1, tuning.missed_beyond * missed) * needed, GROWING_TAIL)


def for_large_error(case: Case, half_width: float) -> Least:
    """Allow for a residual that dominates, where that gets no warning."""
    evidence, tuning = case.evidence, case.evidence.tuning
    widening = tuning.widening if case.residuals.is_dominated and not _has_own_outlier(case) else 0
    least = widening * least_half_width(evidence.residuals, case.output, case.level, tuning)
    return Least(least, "the fit's large error at a few runs")


def for_declared_tails(case: Case, half_width: float) -> Least:
    """Allow for the laws' tails beyond the runs. The plain interval needs this too."""
    name = quoted(case.evidence.space.names[int(case.tail_gaps.argmax())])
    added = case.evidence.tuning.tail_margin * float(case.tail_gaps.sum())
    return Least(half_width + added, f"the tail of input {name} beyond the runs")


GUARDS: list[Callable[[Case, float], Least]] = [
    for_rounding,
    for_growing_tail,
    for_large_error,
    for_declared_tails,
]
"""In their order. Each is given the half-width so far."""


def dominated(case: Case) -> CheckedInterval | None:
    """Return the interval whose warning of a few dominant values holds for the fit's, if any."""
    unexplained = case.evidence.unexplained(case.output)
    if case.plain.is_dominated and unexplained > case.evidence.tuning.tail_unexplained:
        return case.plain
    return case.residuals if _has_own_outlier(case) else None


def _has_own_outlier(case: Case) -> bool:
    """Say whether a residual dominates that is the model's, rather than the fit's error."""
    evidence, i = case.evidence, case.output
    return bool(
        case.residuals.is_dominated
        and np.median([fit.dominance for fit in case.fits]) > evidence.tuning.seen_dominance
        and evidence.residuals.farthest(i) > _NEAR_ROUNDING * evidence.rounding(i)
    )
