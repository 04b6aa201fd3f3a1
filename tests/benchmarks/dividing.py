"""Divide and conquer, beside SciPy's discrepancy and beside our own pass over the pairs."""

import random
from functools import partial
from unittest import mock

import numpy as np

import halton_cbc
from halton_cbc.paper import pair_means
from halton_cbc.paper.divided_sums import FactorKind
from halton_cbc.paper.primes import first_primes
from halton_cbc.runtime.settings import Settings
from halton_cbc.search.plan import plan_search
from tests.benchmarks.speed import discrepancy
from tests.benchmarks.timing import PROGRAM, head, peak_and_seconds, process, row, side_by_side
from tests.search.steps import both_steps, disagreement

POWERS = (12, 14, 16, 18)
WEIGHTS = (1, 0.5, 1 / 3, 2 / 3, 0.1, 1 / 7, 0.9, 1e-3, 1e-6, 1e-9, 3, 10, 1e4, 1e12)


def _point_files(folder, rng):
    n = 2**20
    sets = {
        "random": rng.random((n, 3)),
        "ten levels": rng.integers(10, size=(n, 3)) / 9,
        "clustered": 0.5 ** rng.uniform(0, 60, (n, 3)),
    }
    for name, x in sets.items():
        np.savetxt(folder / f"{name}.csv", x, "%.17g", ",")
    return {name: folder / f"{name}.csv" for name in sets}


def a_million_points(folder):
    """Whole processes on two threads. T is SciPy's L2-star discrepancy of 16384 × 20 points."""
    rng = np.random.default_rng(0)
    files, t = _point_files(folder, rng), discrepancy(rng.random((16384, 20)), 2)
    commands = {
        line: line.split()
        for line in (
            "search -n 2^18 -d 3",
            "search -n 2^20 -d 3",
            "search -n 2^22 -d 3",
            "search -n 2^20 -d 3 --method cbc-leap",
            "search -n 2^20 -d 4",
            "verify-bound -n 2^20 -d 3",
        )
    }
    commands |= {f"error of 2^20 × 3 in CSV, {name}": ["error", f] for name, f in files.items()}
    commands["its L2-star, random"] = ["error", files["random"], "--measure", "l2-star"]
    head("command", "T (s)", "time (s)", "time / T", "peak (MiB)")
    for name, words in commands.items():
        words = [*words, "--threads", 2, *(["--no-cache"] if "-n" in words else [])]
        unit, own = side_by_side(t, process(PROGRAM, *words))
        row(name, unit, own, own / unit, round(peak_and_seconds(*words)[0]))
    print()
    head("L2-star of N × 3", "SciPy (s)", "ours (s)", "times faster")
    for power in (14, 16, 17):
        x = rng.random((2**power, 3))
        ours = partial(halton_cbc.worst_case_error, x, threads=2, measure="l2-star")
        theirs, own = side_by_side(discrepancy(x, 2), ours)
        row(f"2^{power}", theirs, own, theirs / own)


def _least_size(divides):
    """Return the least N of two digits at which the forecast chooses to divide."""
    return next(
        n for e in range(2, 7) for n in range(10 ** (e + 1), 10 ** (e + 2), 10**e) if divides(n)
    )


def _step_gain(n, dim):
    with both_steps(n, first_primes(dim), [j**-2 for j in range(1, dim)]) as steps:
        passing, dividing = side_by_side(*(step.sure_choice for step in steps))
    return passing / dividing


def _error_gain(n, dim):
    x = np.random.default_rng(0).random((n, dim))

    def error(least_gain):
        with mock.patch.object(pair_means, "_MIN_GAIN", least_gain):
            halton_cbc.worst_case_error(x, threads=2)

    passing, dividing = side_by_side(partial(error, 1e300), partial(error, 0))
    return passing / dividing


def where_it_pays(_):
    """The time of a pass over that of dividing, on two threads."""

    def step_divides(dim, n):
        return dim - 1 in plan_search(n, first_primes(dim), 0, False, Settings(threads=2)).divided

    def error_divides(dim, n):
        return pair_means.Route.of(n, [FactorKind.ORDINARY] * dim, False).prefixes

    head("work", "divides from N", *(f"2^{power}" for power in POWERS))
    for name, divides, gain in (
        ("the search's coordinate", step_divides, _step_gain),
        ("the error in dimension", error_divides, _error_gain),
    ):
        for dim in range(1, 6):
            gains = (gain(2**power, dim) for power in POWERS)
            row(f"{name} {dim}", _least_size(partial(divides, dim)), *gains)


def ties(_):
    """How far the routes differ on a difference of scores, where half a tolerance is allowed."""
    rng = random.Random(1)
    head("N", "steps", "largest difference, in tolerances")
    for least, most, count in ((2, 1000, 2000), (1000, 30_000, 1000), (100_000, 300_000, 12)):
        worst = 0
        for _ in range(count):
            primes = rng.sample(first_primes(6), rng.randint(3, 5))
            weights = rng.choices(WEIGHTS, k=len(primes) - 1)
            gap, scores = disagreement(rng.randrange(least, most), primes, weights)
            worst = max(worst, gap / scores.tolerance)
        row(f"{least} to {most}", count, float(worst))
