"""Our methods compared with their rivals, by one measure."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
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
from halton_cbc.runtime.errors import MissingExtraError, import_extra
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
_MIN_OF_CURVE = 8


class Rival(NamedTuple):
    """One of SciPy's scrambled sequences."""

    max_dim: int
    value_seconds: float


_RIVALS = {"scrambled-halton": Rival(2000, 1e-7), "scrambled-sobol": Rival(21201, 1e-8)}
"""The rivals. SciPy's Halton stores permutations of every base, and its Sobol' table is finite."""


def _scramble_cost(methods: Sequence[str], n: int, dim: int, seeds: int) -> Cost:
    """Estimate the cost of `scrambled_points` for each of these methods and seeds."""
    residues = sum(first_primes(dim)) if "scrambled-halton" in methods else 0
    each = sum(dim * (n * _RIVALS[name].value_seconds + _COORDINATE_SECONDS) for name in methods)
    seconds = (each + residues * _RESIDUE_SECONDS) * seeds + _LOADING_SECONDS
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


def rivals(dim: int, settings: Settings) -> list[str]:
    """Return SciPy's methods that can take part, and say which cannot."""
    try:
        import_extra("scipy.stats.qmc", "scipy", "comparing with scrambled Halton and Sobol'")
    except MissingExtraError as error:
        settings.warn(str(error))
        return []
    names = []
    for name, rival in _RIVALS.items():
        if dim <= rival.max_dim:
            names.append(name)
        else:
            settings.warn(f"{name} is left out above {rival.max_dim} dimensions")
    return names


class Setup(NamedTuple):
    """The rivals, the measure and the seeds of a comparison."""

    rivals: Sequence[str]
    measure: Measure
    seeds: range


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
        self._problem, self._setup = problem, setup
        self._settings, self._store, self._given = settings, store, given
        self._jobs: dict[Method, Job] = {}
        for method in METHODS.values():
            seed = 0 if method.takes_seed else None
            of_method = Problem(method.name, problem.n, problem.primes, problem.weights, seed=seed)
            self._jobs[method] = Job(of_method, settings, store)

    def smaller(self) -> dict[int, Comparison]:
        """Return the same comparison at the powers of 2 below N, without the user's points."""
        whole, found = self._problem, {}
        for n in (2**k for k in range(whole.n.bit_length())):
            if min(_MIN_OF_CURVE, whole.n // 4) <= n < whole.n:
                problem = Problem(whole.method, n, whole.primes, whole.weights)
                found[n] = Comparison(problem, self._setup, self._settings, self._store)
        return found

    def forecast(self) -> Forecast:
        """Say what `results` will take."""
        n, dim, setup = self._problem.n, self._problem.dim, self._setup
        is_sobolev, seeds = setup.measure == SOBOLEV, len(setup.seeds)
        costs, measurements = [], len(setup.rivals) * seeds
        if self._given:
            measurements += 1
        for method, job in self._jobs.items():
            # The set that a polish starts from is counted under its own method.
            costs += [cost._replace(instead=None) for cost in job.direct_costs]
            if method.takes_seed and is_sobolev:
                costs.append(mean_cost(n, dim))
            elif not (is_sobolev and job.finds_errors):
                measurements += seeds if method.takes_seed else 1
        one = measure_cost(n, setup.measure, self._problem.weights, self._settings, False)
        costs.append(one._replace(seconds=one.seconds * measurements))
        if setup.rivals:
            costs.append(_scramble_cost(setup.rivals, n, dim, seeds))
        cached = [job.forecast for method, job in self._jobs.items() if method.is_cached]
        return Forecast(
            tuple(costs), all(f.cached for f in cached), min(f.cached_dim for f in cached)
        )

    def results(self) -> list[Result]:
        """Return a result for every method, the best first."""
        return sorted(self._results(), key=lambda result: result.squared_error)

    def _results(self) -> Iterator[Result]:
        problem, setup = self._problem, self._setup
        for method, job in self._jobs.items():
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
        mean = monte_carlo_mean(problem.n, setup.measure, problem.weights)
        yield Result("monte-carlo", to_double(mean, "a mean squared error"), "exact mean")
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
