"""How often the intervals of --keep-failed cover, on simulators that fail in a corner."""

from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import numpy as np
from scipy.stats import qmc

import halton_cbc
from tests.benchmarks.timing import head, row

STUDIES = 200
FIGURES = ["failed", "mean", "deviation", "90% quantile", "above", "yield"]


def strut(u):
    """Its deflection grows without bound towards Euler's load, and it collapses at 85% of that."""
    load, stiffness, bow = 0.4 + 0.5 * u[:, 0], 0.9 + 0.3 * u[:, 1], 1 + u[:, 2]
    ratio = load / stiffness
    return np.where(ratio < 0.85, bow / (1 - ratio), np.nan)


def explicit_solver(u):
    """A rod cools by Euler's method, which diverges if it is short and conducts well."""
    diffusion = (0.2 + 0.2 * u[:, 0]) / (0.8 + 0.4 * u[:, 1]) ** 2
    heat = np.sin(np.linspace(0, np.pi, 9))[:, None] * (1 + u[:, 2]) + u[:, 3]
    for _ in range(20):
        heat[1:-1] += diffusion * np.diff(heat, 2, axis=0)
    return np.where(diffusion <= 0.5, heat[4], np.nan)


def reactor(u):
    """Semenov's steady temperature, which runs away where there is no root."""
    heating = (0.1 + 0.2 * u[:, 0]) * np.exp(0.3 * u[:, 1]) / (0.7 + 0.6 * u[:, 2])
    rise = np.zeros(len(u))
    for _ in range(60):
        rise = np.minimum(heating * np.exp(rise), 2)
    return np.where(heating < 1 / np.e, 300 + 10 * u[:, 3] + 20 * rise, np.nan)


def mesher(u):
    """It fails for shapes that have little to do with the output, which has a kink."""
    return np.where(u[:, 3] + u[:, 4] < 1.3, np.abs(u[:, 0] - u[:, 1]) + u[:, 2] * u[:, 3], np.nan)


def trip(u):
    """An exact fit, and a small corner with the largest outputs."""
    return np.where(u[:, :3].min(axis=1) < 0.72, u[:, :3].sum(axis=1), np.nan)


SIMULATORS = {strut: 3, explicit_solver: 4, reactor: 4, mesher: 5, trip: 3}


@cache
def truth(simulator):
    """Return a threshold, and the figures from four million Sobol' points."""
    y = simulator(qmc.Sobol(SIMULATORS[simulator], rng=0).random(2**22))
    results = y[~np.isnan(y)]
    limit, quantile = np.quantile(results, [0.8, 0.9])
    failed = 1 - len(results) / len(y)
    return limit, [failed, results.mean(), results.std(), quantile, 0.2, 0.8 * (1 - failed)]


def outcome(simulator, way, runs, seed):
    """Return for each figure whether its interval covers, and its width."""
    dim, rng = SIMULATORS[simulator], np.random.default_rng([3, seed])
    if way == "polished":
        u = halton_cbc.construct(runs, dim, 1 / dim, method="cbc-polish").points()
        u = np.where(rng.random(dim) < 0.5, u, 1 - u)[:, rng.permutation(dim)]
    elif way == "random":
        u = rng.random((runs, dim))
    else:
        u = halton_cbc.construct(runs // 16, dim, method="random-leap", seed=seed).replicates(16)
    limit, right = truth(simulator)
    options = {"replicates": 16} if way == "replicates, no fit" else {"points": u}
    y = simulator(u.reshape(-1, dim))
    found = halton_cbc.estimate(
        y, keep_failed=True, quantiles=0.9, above=limit, spec=(None, limit), **options
    )
    figures = found.failed, found, found.standard_deviation, found.quantiles, found.above
    low, high = np.array([np.hstack([own.low, own.high]) for own in (*figures, found.within)]).T
    return (low <= right) & (right <= high), high - low


def failing(_, studies=STUDIES):
    head("runs", "way", *FIGURES, "least")
    with ProcessPoolExecutor() as pool:
        for runs in (64, 256):
            for way in ("polished", "random", "replicates", "replicates, no fit"):
                jobs = (partial(outcome, simulator, way, runs) for simulator in SIMULATORS)
                seeds = range(studies // len(SIMULATORS))
                covers = np.array([[own for own, _ in pool.map(job, seeds)] for job in jobs])
                shares = *covers.mean(axis=(0, 1)), covers.mean(axis=1).min()
                row(runs, way, *(f"{share:.1%}" for share in shares))
