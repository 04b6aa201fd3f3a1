"""Our methods compared with their rivals, by one measure, and the rates at which errors fall."""

from __future__ import annotations

import math
import statistics
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import NamedTuple

import numpy as np

from halton_cbc.measures import SOBOLEV, Measure
from halton_cbc.measures.averages import mean_cost
from halton_cbc.measures.discrepancies import measure_cost, measure_squared, monte_carlo_mean
from halton_cbc.paper.precision import PRECISE, to_double
from halton_cbc.paper.primes import first_primes
from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.costs import Cost, Forecast
from halton_cbc.runtime.elementary import log
from halton_cbc.runtime.errors import InputError, MissingExtraError, option, quoted
from halton_cbc.runtime.extras import import_extra
from halton_cbc.runtime.settings import Settings
from halton_cbc.sets.build import Job
from halton_cbc.sets.cache import Store
from halton_cbc.sets.construction import Problem
from halton_cbc.sets.methods import GIVEN, METHODS, Method
from halton_cbc.sets.rule import Rule, mean_squared_error, reseeded

_COORDINATE_SECONDS, _RESIDUE_SECONDS, _LOADING_SECONDS = 4e-5, 8e-8, 1.0
"""The times to scramble a coordinate and a residue of a Halton base, and to load SciPy."""
_RESIDUE_BYTES, _LOADED_BYTES = 34, 2**25
"""The memory for a residue of a Halton base, and for SciPy."""
_MONTE_CARLO = "monte-carlo"


class Rival(NamedTuple):
    """One of SciPy's scrambled sequences."""

    max_dim: int
    value_seconds: float


_RIVALS = {"scrambled-halton": Rival(2000, 1e-7), "scrambled-sobol": Rival(21201, 1e-8)}
"""The rivals. SciPy's Halton stores permutations of every base, and its Sobol' table is finite."""
_ROWS = (*METHODS, _MONTE_CARLO, *_RIVALS, GIVEN.name)


def _scramble_cost(methods: Sequence[str], n: int, dim: int, seeds: int) -> Cost:
    """Estimate the cost of `scrambled_points` for each of these methods and seeds."""
    residues = sum(first_primes(dim)) if "scrambled-halton" in methods else 0
    each = sum(dim * (n * _RIVALS[name].value_seconds + _COORDINATE_SECONDS) for name in methods)
    seconds = (each + residues * _RESIDUE_SECONDS) * seeds
    return Cost("scrambling", 0, seconds, extra=residues * _RESIDUE_BYTES + _LOADED_BYTES)


def scrambled_points(method: str, n: int, dim: int, seed: int) -> Floats:
    """Return SciPy's "scrambled-sobol" or "scrambled-halton" points."""
    from scipy.stats import qmc

    engine = qmc.Sobol if method == "scrambled-sobol" else qmc.Halton
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # N is no power of 2.
        return engine(dim, rng=np.random.default_rng(seed)).random(n)


class Result(NamedTuple):
    """One method's squared error, and how that was obtained."""

    method: str
    squared_error: float
    basis: str

    @property
    def error(self) -> float:
        """The error, or for a random method its root mean square."""
        return math.sqrt(self.squared_error)


def rates(errors: Mapping[str, Mapping[int, float]]) -> dict[str, float | None]:
    """Return each method's least-squares slope of log e against log N, or None if it has one N.

    `errors` is as `curves` returns it.
    """
    found: dict[str, float | None] = {}
    for method, curve in errors.items():
        logs = [list(map(log, values)) for values in (curve, curve.values())]
        found[method] = statistics.linear_regression(*logs).slope if len(curve) > 1 else None
    return found


def curves(results: Mapping[int, Sequence[Result]]) -> dict[str, dict[int, float]]:
    """Return each method's error by N. The methods are in their order at the largest N."""
    found: dict[str, dict[int, float]] = {result.method: {} for result in results[max(results)]}
    for n, ranking in results.items():
        for result in ranking:
            found.setdefault(result.method, {})[n] = result.error
    return found


def available_rows(dim: int, settings: Settings) -> list[str]:
    """Return the methods that can take part, and say which cannot."""
    names = [name for name in _ROWS if name not in _RIVALS]
    try:
        _import_scipy()
    except MissingExtraError as error:
        settings.warn(str(error))
        return names
    for name, rival in _RIVALS.items():
        if dim <= rival.max_dim:
            names.append(name)
        else:
            settings.warn(f"{name} is left out above {rival.max_dim} dimensions")
    return names


def named_rows(names: Sequence[str], dim: int) -> list[str]:
    """Return the methods that the user has named. Refuse any that cannot take part."""
    for name in names:
        if name not in _ROWS:
            raise InputError(f"{option('only')} has {quoted(name)}; use {', '.join(_ROWS)}")
        if rival := _RIVALS.get(name):
            _import_scipy()
            if dim > rival.max_dim:
                raise InputError(
                    f"{name} has at most {rival.max_dim} dimensions; leave it out of "
                    f"{option('only')}"
                )
    return [name for name in _ROWS if name in names]


def _import_scipy() -> None:
    import_extra("scipy.stats.qmc", "comparing with scrambled Halton and Sobol'")


class Setup(NamedTuple):
    """The methods, the measure and the seeds of a comparison."""

    rows: Sequence[str]
    measure: Measure
    seeds: range

    @property
    def rivals(self) -> list[str]:
        """The methods that are SciPy's."""
        return [name for name in self.rows if name in _RIVALS]


def forecast_of(comparisons: Sequence[Comparison], setup: Setup) -> Forecast:
    """Say what the results of all these comparisons will take."""
    costs = [cost for comparison in comparisons for cost in comparison.costs()]
    if setup.rivals:
        costs.append(Cost("loading SciPy", 0, _LOADING_SECONDS))
    stored = [
        job.forecast
        for comparison in comparisons
        for method, job in comparison.jobs.items()
        if method.is_cached
    ]
    is_cached = bool(stored) and all(each.cached for each in stored)
    return Forecast(tuple(costs), is_cached, min((each.cached_dim for each in stored), default=0))


class Comparison:
    """A comparison at one N. Creating one reads the cache and plans, but changes nothing."""

    def __init__(
        self,
        problem: Problem,
        setup: Setup,
        settings: Settings,
        store: Store | None,
        given: Callable[[], Floats] | None = None,
    ) -> None:
        """Plan a job for each method. `given` returns the user's points, if there are any."""
        self._problem, self._setup, self._settings = problem, setup, settings
        self._given = given if GIVEN.name in setup.rows else None
        self.jobs: dict[Method, Job] = {}
        for method in (METHODS[name] for name in setup.rows if name in METHODS):
            seed = 0 if method.takes_seed else None
            of_method = Problem(method.name, problem.n, problem.primes, problem.weights, seed=seed)
            self.jobs[method] = Job(of_method, settings, store)

    def costs(self) -> list[Cost]:
        """Estimate the work of `results`."""
        n, dim, setup = self._problem.n, self._problem.dim, self._setup
        is_sobolev, seeds = setup.measure == SOBOLEV, len(setup.seeds)
        costs, measurements = [], len(setup.rivals) * seeds
        if self._given:
            measurements += 1
        for method, job in self.jobs.items():
            # The set that a polish starts from is counted once.
            of_job = job.direct_costs if method.polishes in setup.rows else job.forecast.costs
            costs += [cost._replace(instead=None) for cost in of_job]
            if method.takes_seed and is_sobolev:
                costs.append(mean_cost(n, dim))
            elif not (is_sobolev and job.finds_errors):
                measurements += seeds if method.takes_seed else 1
        if measurements:
            one = measure_cost(n, setup.measure, self._problem.weights, self._settings, False)
            costs.append(one._replace(seconds=one.seconds * measurements))
        if setup.rivals:
            costs.append(_scramble_cost(setup.rivals, n, dim, seeds))
        return costs

    def results(self) -> list[Result]:
        """Return a result for every method, the best first."""
        return sorted(self._results(), key=lambda result: result.squared_error)

    def _results(self) -> Iterator[Result]:
        problem, setup = self._problem, self._setup
        for method, job in self.jobs.items():
            rule = job.run()
            if setup.measure == SOBOLEV and method.takes_seed:
                yield Result(method.name, mean_squared_error(rule), "exact mean")
            elif setup.measure == SOBOLEV:
                yield Result(method.name, job.squared_errors(rule)[-1], "exact")
            elif method.takes_seed:
                yield self._over_seeds(method.name, partial(_points_of_seed, rule))
            else:
                yield self._exact(method.name, rule.points())
        if self._given:
            yield self._exact(GIVEN.name, self._given())
        if _MONTE_CARLO in setup.rows:
            mean = monte_carlo_mean(problem.n, setup.measure, problem.weights)
            yield Result(_MONTE_CARLO, to_double(mean, "a mean squared error"), "exact mean")
        for name in setup.rivals:
            draw = partial(scrambled_points, name, problem.n, problem.dim)
            yield self._over_seeds(name, draw)

    def _squared(self, points: Floats, settings: Settings) -> Decimal:
        measure, weights = self._setup.measure, self._problem.weights
        return measure_squared(points, measure, weights, settings, False)[-1]

    def _exact(self, name: str, points: Floats) -> Result:
        squared = self._squared(points, self._settings)
        return Result(name, to_double(squared, "the squared error"), "exact")

    def _over_seeds(self, name: str, draw: Callable[[int], Floats]) -> Result:
        seeds, total = self._setup.seeds, Decimal(0)
        for i, seed in enumerate(seeds):

            def progress(_: str, done: float, i: int = i) -> None:
                self._settings.progress(name, (i + done) / len(seeds))

            squared = self._squared(draw(seed), replace(self._settings, progress=progress))
            total = PRECISE.add(total, squared)
        mean = to_double(PRECISE.divide(total, len(seeds)), "a mean squared error")
        return Result(name, mean, f"mean of {len(seeds)} seeds")


def _points_of_seed(rule: Rule, seed: int) -> Floats:
    return reseeded(rule, seed).points()
