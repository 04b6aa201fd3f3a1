"""The points alone at a large N: the plain mean's error, and the time to polish."""

from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import numpy as np
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

import halton_cbc
from halton_cbc.runtime.settings import Settings
from halton_cbc.sets.entry import Entry
from halton_cbc.sets.methods import MOMENTS, recipe_for
from halton_cbc.sets.polished import large_set
from halton_cbc.sets.request import make_problem
from halton_cbc.sets.rule import make_rule
from tests.benchmarks import models, paths
from tests.benchmarks.fit import mirrored, rms, sobol
from tests.benchmarks.speed import discrepancy
from tests.benchmarks.timing import PROGRAM, head, peak_and_seconds, process, row, side_by_side

STARTS, MIRRORS, SCRAMBLES = 4, 16, 64
"""The first start is the one that users get."""
MIN_RATIO = 0.05
"""A smaller ratio counts as this, so that a few nearly exact results cannot carry the mean."""
BLOCK = 4096


def mean_of(f, x):
    return np.mean([f(x[first : first + BLOCK]).mean() for first in range(0, len(x), BLOCK)])


def reference(f, dim, sizes):
    """Return the integral, from 8 Sobol' sets of 16 times the largest size, and Sobol's errors."""
    engines = (qmc.Sobol(dim, rng=np.random.default_rng([1, i]), bits=52) for i in range(8))
    blocks = range(16 * max(sizes) // BLOCK)
    right = np.mean([f(engine.random(BLOCK)).mean() for engine in engines for _ in blocks])
    sets = (sobol(max(sizes), dim, [2, i]) for i in range(SCRAMBLES))
    return right, rms([[mean_of(f, x[:n]) - right for n in sizes] for x in sets])


@cache
def polished(n, dim, start):
    """Return cbc-polish's points, or those from another start. A small set has only one."""
    if not start or recipe_for(n, dim) != MOMENTS:
        return halton_cbc.construct(n, dim, method="cbc-polish", threads=1).points()
    settings = Settings(threads=1)
    problem = make_problem(n, dim, method="cbc-polish", settings=settings)
    entry = large_set(Entry(problem, recipe=MOMENTS), settings, start)
    found = problem.solved(entry.starts, entry.leaps, entry.cells, MOMENTS)
    return make_rule(found, settings).points()


def ratios_in(dim, table, sizes):
    """Return {model: errors over Sobol's}, by size and then for each start, random-leap and cbc."""
    found = {}
    for name, (f, _) in filter(lambda item: item[1][1] == dim, table.items()):
        with threadpool_limits(1):
            right, theirs = reference(f, dim, sizes)
            found[name] = []
            for n, base in zip(sizes, theirs, strict=True):
                sets = [polished(n, dim, start) for start in range(STARTS)]
                for method, seed in (("random-leap", 0), ("cbc", None)):
                    rule = halton_cbc.construct(n, dim, method=method, seed=seed, threads=1)
                    sets.append(rule.points())
                errors = [
                    [mean_of(f, mirrored(x, [i, k])) - right for k, x in enumerate(sets)]
                    for i in range(MIRRORS)
                ]
                found[name].append(rms(errors) / base)
    polished.cache_clear()
    return found


def ratios(table, sizes):
    dims = sorted({dim for _, dim in table.values()}, reverse=True)
    with ProcessPoolExecutor() as pool:
        parts = pool.map(partial(ratios_in, table=table, sizes=sizes), dims)
        found = {name: np.array(values) for part in parts for name, values in part.items()}
    return {name: found[name] for name in table}


def formulas(_, table=models.REPORTING, sizes=(4096, 16384, 65536)):
    found = ratios(table, sizes)
    head("model", *(f"N = {n}" for n in sizes))
    for name, values in found.items():
        row(name, *(f"**{r:.2f}**" if r > 1 else f"{r:.2f}" for r in rms(values.T[:STARTS])))
    print()
    head("N", "cbc-polish", "other starts", "lost", "worst", "random-leap", "cbc")
    for n, values in zip(sizes, np.stack(list(found.values()), axis=1), strict=True):
        own, *others, leaped, paper = np.exp(np.log(np.maximum(values, MIN_RATIO)).mean(axis=0))
        spread = f"{min(others):.2f} to {max(others):.2f}"
        row(n, own, spread, (values[:, 0] > 1).sum(), values[:, 0].max(), leaped, paper)


def many_inputs(_, table=paths.REPORTING, sizes=(1024, 4096, 16384)):
    head("model", "s", "N", "cbc-polish", "other starts", "random-leap", "cbc")
    for name, values in ratios(table, sizes).items():
        for n, (own, *others, leaped, paper) in zip(sizes, values, strict=True):
            spread = f"{min(others):.2f} to {max(others):.2f}"
            row(name, table[name][1], n, own, spread, leaped, paper)


def times(folder):
    """T is SciPy's discrepancy of 16384 × 20 points."""
    x = np.random.default_rng(0).random((16384, 20))
    head("N", "s", "T (s)", "first (s)", "first / T", "cached (s)", "peak (MiB)")
    sizes = [
        (1000, 8),
        (1800, 20),
        (1024, 360),
        (16384, 20),
        (16384, 360),
        (65536, 20),
        (300_000, 50),
        (2**20, 20),
    ]
    for n, dim in sizes:
        words = ["points", "-n", n, "-d", dim, "--method", "cbc-polish", "--threads", 2]
        words += ["-o", folder / "x.npy"]
        peak, _ = peak_and_seconds(*words)
        jobs = discrepancy(x, 2), process(PROGRAM, *words, "--no-cache"), process(PROGRAM, *words)
        t, first, cached = side_by_side(*jobs)
        row(n, dim, t, first, first / t, cached, peak)
