"""An integral or an expectation, with an error bar, to a tolerance."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from halton_cbc.kernel.arrays import ceil_div
from halton_cbc.laws.kinds import CHOICE
from halton_cbc.laws.options import BoundsSpec, DistSpec, SpaceOptions
from halton_cbc.laws.space import Space
from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.errors import InputError, RangeError, listing
from halton_cbc.runtime.limits import (
    MAX_DIM,
    MAX_LEVEL,
    MAX_POINTS,
    MAX_REPLICATES,
    MIN_LEVEL,
)
from halton_cbc.runtime.parsing import FilePath, parse_count, parse_real
from halton_cbc.runtime.settings import Notify, make_settings
from halton_cbc.sets.build import Job
from halton_cbc.sets.cache import Store
from halton_cbc.sets.request import make_problem
from halton_cbc.sets.rule import Rule, replicate
from halton_cbc.sets.weights import WeightSpec
from halton_cbc.study import tuning
from halton_cbc.study.fit.fitting import check_can_fit, fit_runs
from halton_cbc.study.integrand import Integrand
from halton_cbc.study.running_moments import RunningMoments
from halton_cbc.study.statistics.heavy_tails import MeanWatch
from halton_cbc.study.statistics.intervals import CheckedInterval
from halton_cbc.study.statistics.mean import Mean, fitted_means, plain_means

_DEFAULT_N = 1024
_FIRST_FITTED_RUNS = 512
_DEFAULT_RTOL = 1e-3
_MIN_EXPECTED_POINTS = 5
"""Each value of a choice should be expected at this many points or more."""


@dataclass(frozen=True)
class IntegrationResult:
    """The outcome of `integrate`.

    The first four attributes have the form of the integrand's value: a number or an array, real or
    complex. The real and imaginary parts of a complex integral are estimated separately.

    Attributes
    ----------
    mean : float
        The estimate of the integral.
    standard_error : float
        The standard error, from the spread of the replicates.
    low, high : float
        The confidence interval.
    evaluations : int
        The number of points at which the integrand was evaluated.
    converged : bool
        Whether half the interval is within the tolerance, and no few values dominate.
    message : str
        Why the integration stopped.
    seed : int
        The seed that gives this result again.
    warnings : tuple of str
        Reasons not to trust the result.
    notes : tuple of str
        Why the interval is wider than its standard error suggests, if it is.
    """

    __module__ = "halton_cbc"

    mean: Any
    standard_error: Any
    low: Any
    high: Any
    evaluations: int
    converged: bool
    message: str
    seed: int
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def integrate(
    f: Callable[[Floats], ArrayLike],
    dim: int,
    weights: WeightSpec = "j^-2",
    *,
    n: int | None = None,
    replicates: int = 16,
    atol: float | None = None,
    rtol: float | None = None,
    max_points: int = 2**24,
    seed: int | None = None,
    level: float = 0.95,
    cache: bool = True,
    cache_dir: FilePath | None = None,
    notify: Notify = None,
    bounds: BoundsSpec = None,
    dist: DistSpec = None,
    fit: bool = False,
) -> IntegrationResult:
    """Integrate with "random-leap" points, doubling them until the result is accurate.

    Parameters
    ----------
    f : callable
        Maps an array of shape (rows, dim) to a value for each row: a number or an array, real or
        complex. It is called with blocks of about a megabyte, and never twice with the same point.
    dim : int
        The dimension.
    weights : str, float, array_like or path, optional
        As for `construct`.
    n : int, optional
        The points of each replicate in the first round, for which the leaps are chosen. By default
        1024, or with `fit` enough for 512 evaluations; but no more than `max_points` allows.
    replicates : int, optional
        The number of independent randomisations, at least 2.
    atol, rtol : float, optional
        It stops once half the interval is at most ``max(atol, rtol * abs(mean))``, in every
        component. One that is left out is 0; if both are, `rtol` is 0.001. An integral near 0
        needs `atol`.
    max_points : int, optional
        The most evaluations, over all replicates.
    seed : int, optional
        By default one is drawn.
    level : float, optional
        The confidence level of the interval.
    cache, cache_dir, notify : optional
        As for `construct`. `notify` is also told if the result is not to be trusted.
    bounds : array_like or str, optional
        A box, as (low, high) for all coordinates or for each. The result is the integral over it,
        with its volume. The default is the unit cube.
    dist : optional
        Or distributions, as for `transform`. The result is the expectation.
    fit : bool, optional
        Fit a polynomial to the values, and average what it leaves. That takes up to a second or so
        a round, and far fewer evaluations of a smooth `f`. It needs SciPy.
        Its small first round can miss a rare event; raise `n` if there may be one.

    Returns
    -------
    IntegrationResult
        Look at `converged`: running out of points is not an exception.

    Raises
    ------
    InputError
        If `f` returns NaN or an infinity. The message gives the point. Also if it grows with an
        input whose tail is so heavy that there may be no mean.

    Notes
    -----
    While all the values of a component are the same, it goes on to `max_points`, in case of a rare
    event. Stopping when the interval is first narrow enough makes it cover a little less often
    than `level`. man/measurements.md has figures.

    Examples
    --------
    >>> result = integrate(lambda x: x.prod(axis=1), 3, atol=1e-4, seed=1)
    >>> result.converged, round(result.mean, 3)
    (True, 0.125)
    """
    integrand, settings = Integrand(f), make_settings(note=notify)
    sizes = _Sizes.parse(n, replicates, max_points, fit)
    goal = _Goal.parse(level, atol, rtol)

    warnings = _check_not_ranges(weights, dim) if bounds is None and dist is None else []
    collecting = replace(settings, warn=warnings.append)  # The result gets these warnings.
    inputs = SpaceOptions(bounds, dist, collecting)
    problem = make_problem(
        sizes.first,
        dim,
        weights=weights,
        method="random-leap",
        seed=seed,
        names=inputs.names,
        settings=collecting,
    )
    if fit:
        check_can_fit(problem.dim)  # Refuse before f is evaluated at all.
    space = inputs.space(problem.dim)
    rule = Job(problem, settings, Store(cache_dir, settings.warn) if cache else None).run()
    assert rule.seed is not None

    rounds = _rounds(integrand, space, rule, sizes.replicates, goal.level, fit)
    components, evaluations = _until_met(rounds, integrand, goal, sizes)
    warnings += _rare_label_warnings(space, evaluations)
    result = _result(integrand, components, evaluations, rule.seed, warnings)
    for warning in result.warnings:
        settings.warn(warning)
    return result


class _Sizes(NamedTuple):
    """The number of replicates, and each one's points in the first round and at most."""

    replicates: int
    first: int
    most: int

    @classmethod
    def parse(cls, n: object, replicates: object, max_points: object, fit: bool) -> Self:
        """Check a caller's arguments."""
        count = parse_count(replicates, "replicates", 2, MAX_REPLICATES)
        most = parse_count(max_points, "max_points", count, MAX_POINTS) // count
        usual = ceil_div(_FIRST_FITTED_RUNS, count) if fit else _DEFAULT_N
        first = min(usual, most) if n is None else parse_count(n, "n", 1, MAX_POINTS)
        if first > most:
            raise InputError(
                f"n·replicates is {first * count}, above max_points; raise that, or lower n"
            )
        return cls(count, first, most)


class _Component(NamedTuple):
    """A component of the integral, with one part if it is real, and two if it is complex."""

    parts: Sequence[CheckedInterval]
    tolerance: float

    @property
    def half_width(self) -> float:
        return max(part.interval.half_width for part in self.parts)

    @property
    def is_flat(self) -> bool:
        return all(part.is_flat for part in self.parts)

    @property
    def is_met(self) -> bool:
        return self.half_width <= self.tolerance and not any(
            part.is_dominated for part in self.parts
        )

    def warnings(self) -> list[str]:
        """Return the parts' warnings. A constant real or imaginary part alone gets none."""
        relevant = [part for part in self.parts if self.is_flat or not part.is_flat]
        return list(dict.fromkeys(part.warning for part in relevant if part.warning))

    def shortfall(self, evaluations: int) -> str:
        """Say why this component has not converged."""
        if self.half_width <= self.tolerance:
            return (
                f"not converged: a few values still dominate after {evaluations} points; raise "
                "max_points, or change the variables so that f is bounded"
            )
        return (
            f"not converged: the interval is ±{self.half_width:.3g} and the tolerance "
            f"{self.tolerance:.3g} after {evaluations} points; raise max_points, or the tolerance"
        )


class _Goal(NamedTuple):
    """The confidence level and the tolerances that were asked for."""

    level: float
    atol: float
    rtol: float

    @classmethod
    def parse(cls, level: object, atol: object, rtol: object) -> Self:
        """Check a caller's arguments."""
        if atol is None and rtol is None:
            rtol = _DEFAULT_RTOL
        return cls(
            parse_real(level, "level", MIN_LEVEL, MAX_LEVEL),
            parse_real(0 if atol is None else atol, "atol", 0, sys.float_info.max),
            parse_real(0 if rtol is None else rtol, "rtol", 0, sys.float_info.max),
        )

    def assess(self, results: Sequence[Mean]) -> _Component:
        """Return a component from the fit, unless only its plain mean meets the tolerance."""
        fitted = self._component([result.final for result in results])
        plain = self._component([result.plain for result in results])
        return plain if plain.is_met and not fitted.is_met else fitted

    def _component(self, parts: Sequence[CheckedInterval]) -> _Component:
        size = math.hypot(*(part.interval.mean for part in parts))
        return _Component(parts, max(self.atol, self.rtol * size))


def _until_met(
    rounds: Iterator[list[Mean]], integrand: Integrand, goal: _Goal, sizes: _Sizes
) -> tuple[list[_Component], int]:
    """Return the components and the evaluations, once the goal is met or the points run out."""
    size = sizes.first
    while True:
        results = next(rounds)
        components = [
            goal.assess([results[i] for i in columns]) for columns in integrand.components()
        ]
        if all(c.is_met and not c.is_flat for c in components) or 2 * size > sizes.most:
            return components, size * sizes.replicates
        size *= 2


def _result(
    integrand: Integrand,
    components: Sequence[_Component],
    evaluations: int,
    seed: int,
    earlier_warnings: Sequence[str],
) -> IntegrationResult:
    """Return the public result, with each component's warnings and notes."""
    warnings = list(earlier_warnings)
    notes: list[str] = []
    for i, component in enumerate(components):
        which = f"component {i}: " if integrand.shape else ""
        warnings += [which + text for text in component.warnings()]
        notes += [which + text for part in component.parts for text in part.notes()]
    unmet = [component for component in components if not component.is_met]
    if unmet:
        warnings.append(unmet[0].shortfall(evaluations))
    intervals = [part.interval for component in components for part in component.parts]
    return IntegrationResult(
        mean=integrand.assembled([interval.mean for interval in intervals]),
        standard_error=integrand.assembled([interval.standard_error for interval in intervals]),
        low=integrand.assembled([interval.low for interval in intervals]),
        high=integrand.assembled([interval.high for interval in intervals]),
        evaluations=evaluations,
        converged=not unmet,
        message=warnings[-1] if unmet else "; but ".join(["the tolerance is met", *warnings[-1:]]),
        seed=seed,
        warnings=tuple(warnings),
        notes=tuple(dict.fromkeys(notes)),
    )


def _rounds(
    integrand: Integrand, space: Space, rule: Rule, count: int, level: float, fit: bool
) -> Iterator[list[Mean]]:
    """Yield the means after N points of each replicate, then after 2N, 4N and so on.

    The fit is redone in each round until its training set is full. Later runs only add residuals.
    """
    if not 0 < (volume := space.volume) < math.inf:
        raise RangeError("the volume of bounds is outside the range of a double; use other units")

    def replicates() -> Iterator[Rule]:
        return (replicate(rule, i) for i in range(count))

    watch = MeanWatch(space)

    def values_at(points: Floats) -> Floats:
        values = integrand(space.from_cube(points))
        watch.add(values, points)
        with np.errstate(over="ignore"):
            values *= volume
            if not np.isfinite(values.sum()):
                raise RangeError("the sum of f is outside the range of a double; scale f down")
        return values

    done, size = 0, rule.n
    kept: list[list[Floats]] = [[] for _ in range(count)]
    fitted, moments = None, None
    while fit and (not done or count * done < tuning.training_rows(rule.dim)):
        for shifted, values in zip(replicates(), kept, strict=True):
            values += map(values_at, shifted.blocks(done, size - done))
        points = np.stack([shifted.points(0, size) for shifted in replicates()])
        runs = np.stack(list(map(np.vstack, kept)))
        # A sampled fit takes longer than most integrands do, and on the log scale it hides a pole.
        fitted = fit_runs(runs, points, space, may_sample=False)
        yield fitted_means(fitted, level)
        done, size = size, 2 * size
    while True:
        for i, shifted in enumerate(replicates()):
            for block in shifted.blocks(done, size - done):
                new = values_at(block)
                if fitted:
                    fitted.moments.add(new[None], block[None], i)
                else:
                    moments = moments or RunningMoments(count, new.shape[1])
                    moments.add(new[None], i)
        if fitted:
            yield fitted_means(fitted, level)
        elif moments:
            yield plain_means(moments, level)
        done, size = size, 2 * size


def _rare_label_warnings(space: Space, evaluations: int) -> list[str]:
    """Warn of any value of a choice that is too rare to have been sampled for sure."""
    rare = []
    for name, law in zip(space.names, space.laws, strict=True):
        if law.kind == CHOICE:
            shares = zip(law.value_names, space.distribution(law).shares, strict=True)
            rare += [
                f"{name}={label}"
                for label, share in shares
                if share * evaluations < _MIN_EXPECTED_POINTS
            ]
    if not rare:
        return []
    return [f"{evaluations} points are too few to show what happens with {listing(rare)}; raise n"]


def _check_not_ranges(weights: Any, dim: Any) -> list[str]:
    """Refuse weights that are clearly ranges of integration. Warn if they only might be."""
    ends = np.empty(0)
    with suppress(TypeError, ValueError):
        ends = np.array(weights, dtype=float)
    if ends.ndim not in (1, 2) or ends.shape[-1] != 2 or not (ends[..., 0] < ends[..., 1]).all():
        return []
    advice = "the third argument is weights, and these look like ranges; pass ranges as bounds="
    if dim is not None and ends.size != parse_count(dim, "dim", 1, MAX_DIM):
        raise InputError(advice)
    if ends.min() <= 0 or ends.max() > 1:
        raise InputError(f"{advice}. If they are weights, add bounds=(0, 1)")
    return [advice]
