"""The check of a point set against the paper's bounds, dimension by dimension."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from halton_cbc.measures.averages import mean_cost, next_distances, random_shift_means, step_means
from halton_cbc.paper.bounds import bounds, hypotheses_met
from halton_cbc.paper.error import error_cost, sobolev_terms
from halton_cbc.paper.precision import PRECISE, fits, to_doubles
from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.costs import Cost
from halton_cbc.runtime.settings import Settings

_STEP_ROUND_OFF = 2.0**-50
"""A bound on the rounding error of e² or a step mean, relative to mean(B) − 1."""


@dataclass(frozen=True)
class BoundRow:
    """The checks on the first `dim` coordinates. Every number is a squared error.

    A number is None if it is too large for a double, or does not apply.

    Attributes
    ----------
    dim : int
        The number of coordinates.
    squared_error : float
        e², recomputed from the points.
    theorem2_bound, log10_theorem2_bound : float
        The paper's bound on e² of a searched set.
    vacuous : bool
        Whether that bound is above the squared error of using no points at all.
    step_mean : float or None
        The mean of e² over all starts of this coordinate, the earlier ones fixed.
    random_shift_mean : float or None
        The mean of e² over random shifts of every coordinate.
    theorem1_bound, log10_theorem1_bound : float or None
        The paper's bound on that mean.
    failed : tuple of str
        The checks that fail: "theorem2", "theorem1", "step_mean".
    """

    __module__ = "halton_cbc"

    dim: int
    squared_error: float
    theorem2_bound: float | None
    log10_theorem2_bound: float
    vacuous: bool
    step_mean: float | None
    random_shift_mean: float | None
    theorem1_bound: float | None
    log10_theorem1_bound: float | None
    failed: tuple[str, ...]


@dataclass(frozen=True)
class BoundReport:
    """The outcome of `verify_bound`.

    Attributes
    ----------
    holds : bool
        Whether every check holds.
    hypotheses_met : bool
        Whether the weights meet the theorems' hypothesis, 1 ≥ γ_1 ≥ γ_2 ≥ … > 0.
    rows : tuple of BoundRow
        One for each dimension from 1 to s.
    """

    __module__ = "halton_cbc"

    holds: bool
    hypotheses_met: bool
    rows: tuple[BoundRow, ...]


def verify_cost(
    n: int, primes: Sequence[int], weights: Sequence[float], is_searched: bool, settings: Settings
) -> Cost:
    """Estimate the cost of `verify`. The step means take about as long as the random means."""
    cost = error_cost(n, weights, settings, lag_bases=primes[1:] if is_searched else ())
    means = mean_cost(n, len(primes))
    return cost._replace(seconds=cost.seconds + means.seconds * (2.5 if is_searched else 1.5))


def verify(
    points: Floats,
    primes: Sequence[int],
    weights: Sequence[float],
    leaps: Sequence[int],
    is_searched: bool,
    settings: Settings,
) -> BoundReport:
    """Recompute every error from the points (N, s), and check it.

    The mean over random shifts uses these `leaps`. `is_searched` says that each coordinate
    should be the best of its step, and so no worse than the step's mean.
    """
    n = len(points)
    steps: Sequence[Decimal | None] = [None] * len(primes)
    if is_searched:
        terms = sobolev_terms(points, weights, settings, True, next_distances(n, primes))
        steps = step_means(n, primes, weights, terms)
    else:
        terms = sobolev_terms(points, weights, settings, True)
    errors = to_doubles([t.squared_error for t in terms])
    means = random_shift_means(n, primes, weights, leaps)
    theorem1, theorem2 = (bounds(theorem, n, primes, weights) for theorem in (1, 2))
    rows = []
    for j, (t, step, mean) in enumerate(zip(terms, steps, means, strict=True)):
        failures = {
            "theorem2": t.squared_error > theorem2[j],  # (9)
            "theorem1": n >= 2 and mean > theorem1[j],  # (3)
            "step_mean": step is not None
            and float(PRECISE.subtract(t.squared_error, step)) > _STEP_ROUND_OFF * float(t.pairs),
        }
        rows.append(
            BoundRow(
                dim=j + 1,
                squared_error=errors[j],
                theorem2_bound=_as_double(theorem2[j]),
                log10_theorem2_bound=float(PRECISE.log10(theorem2[j])),
                vacuous=theorem2[j] > PRECISE.add(1, t.constant),
                step_mean=None if step is None else _as_double(step),
                random_shift_mean=_as_double(mean),
                theorem1_bound=_as_double(theorem1[j]) if n >= 2 else None,
                log10_theorem1_bound=float(PRECISE.log10(theorem1[j])) if n >= 2 else None,
                failed=tuple(name for name, fails in failures.items() if fails),
            )
        )
    return BoundReport(not any(row.failed for row in rows), hypotheses_met(weights), tuple(rows))


def _as_double(value: Decimal) -> float | None:
    return float(value) if fits(value) else None
