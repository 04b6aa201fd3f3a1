"""How often the figures of an output with few values are covered: at its levels and between."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import halton_cbc
from tests.benchmarks.fit import REPLICATED, SOBOL, points, sobol, values
from tests.benchmarks.models import normals
from tests.benchmarks.timing import head, row

E12 = np.array([1.0, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2])
TUNING = {
    "floor": (lambda u: np.floor(4 * u[:, 0] + 2 * u[:, 1] * u[:, 2]), 3),
    "tens": (lambda u: 10 * np.rint(3 * u[:, 0] + np.exp(u[:, 1]) + u[:, 2] * u[:, 3]), 4),
    "uneven": (lambda u: np.array([0.5, 1, 2.5, 3, 7])[(u @ [3, 1.5, 0.5]).astype(int)], 3),
    "yes or no": (lambda u: 1.0 * (u[:, 0] + u[:, 1] ** 2 > 1.2), 2),
}
REPORTING = {
    "batches": (lambda u: np.ceil(2 * np.exp(normals(u) @ [0.3, 0.2, 0.1])), 3),
    "price in 25s": (lambda u: 25 * np.ceil(5 * u[:, 0] * (1 + u[:, 1]) + u[:, 2:].sum(axis=1)), 5),
    "tenths": (lambda u: np.round(np.sin(2 * u[:, 0]) + u[:, 1] / 2, 1), 2),
    "stock size": (lambda u: E12[np.searchsorted(E12, 1 + 4 * u[:, 0] + 3 * u[:, 1] * u[:, 2])], 3),
    "faults": (lambda u: 1.0 * (u > 0.7).sum(axis=1), 6),
    "two dice": (lambda u: np.ceil(6 * u).prod(axis=1), 2),
    "one input": (lambda u: np.floor(7 * u[:, 0] ** 2), 2),
    "pass": (lambda u: 1.0 * (normals(u) @ [1, 0.5, 0.3, 0.2] < 1.5), 4),
}
SHARES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
CASES = [("cbc-polish", 64), ("cbc-polish", 256), (SOBOL, 256), (REPLICATED, 256), (SOBOL, 1024)]


def truth(f, dim):
    """Return thresholds at and between the levels, the share above each, and the quantiles."""
    y = np.sort(f(sobol(2**22, dim, 5)))
    levels = np.unique(y)
    thresholds = np.concatenate([levels[:-1], levels[:-1] / 2 + levels[1:] / 2])
    above = 1 - np.searchsorted(y, thresholds, side="right") / len(y)
    return levels, thresholds, above, np.quantile(y, SHARES, method="inverted_cdf")


def measured(seeds, name):
    """Return for each case the shares covered at levels, between them and of quantiles, the share
    of quantiles that are levels, and the median half-width of a probability."""
    f, dim = (TUNING | REPORTING)[name]
    (levels, thresholds, above, quantiles), found = truth(f, dim), []
    for way, n in CASES:
        counts, widths = np.zeros((2, 4)), []
        for seed in range(seeds):
            # Few inputs have few mirror images, so a polished set varies in its size too.
            x = points(way, n - seed * (way == "cbc-polish"), dim, seed)
            result = halton_cbc.estimate(values(f, x), x, above=thresholds, quantiles=SHARES)
            p, q = result.above, result.quantiles
            is_quiet = ((p.value > 0) & (p.value < 1)).reshape(2, -1)
            covers = ((p.low <= above) & (above <= p.high)).reshape(2, -1)
            is_level = np.isclose(q.value[:, None], levels).any(axis=1)
            covered = (q.low <= quantiles) & (quantiles <= q.high)
            counts[0] += *(covers & is_quiet).sum(axis=1), covered.sum(), is_level.sum()
            counts[1] += *is_quiet.sum(axis=1), len(SHARES), len(SHARES)
            widths += ((p.high - p.low) / 2)[is_quiet.ravel()].tolist()
        found.append([*(counts[0] / counts[1]), np.median(widths)])
    return np.array(found)


def coverage(_, is_tuning=False, seeds=24):
    models = TUNING if is_tuning else REPORTING
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(partial(measured, seeds), models))
    kinds = "at levels", "between", "quantiles", "that are levels"
    head("output", *kinds, "least of the cases", "half-width, 256 polished")
    for name, table in zip(models, found, strict=True):
        shares = [*table[:, :4].mean(axis=0), table[:, :3].min()]
        row(name, *(f"{share:.1%}" for share in shares), table[1, 4])
