"""The errors of probabilities, quantiles and standard deviations, and how often they are covered.

A model's figures are its probabilities above five of its true quantiles, those quantiles, and its
standard deviation, in that order.
"""

import math
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import openturns as ot
import threadpoolctl

import halton_cbc
from tests.benchmarks.fit import REPLICATED, SOBOL, geometric_mean, points, ratio, sobol, values
from tests.benchmarks.fit_speed import chaos
from tests.benchmarks.models import NORMAL_INPUTS, REPORTING, TUNING, normals
from tests.benchmarks.timing import head, row

SHARES = np.array([0.05, 0.5, 0.9, 0.95, 0.99])
KINDS = {"probabilities": slice(0, 5), "quantiles": slice(5, 10), "deviation": slice(10, 11)}
SIZES, SEEDS = (256, 1024), 16
RIVAL_RUNS, RIVAL_SEEDS = 256, 8
"""With 1024 runs, one of OpenTURNS' fits can take minutes."""
POLISHED, RIVAL = "cbc-polish, fit", "cbc-polish, OpenTURNS"


def plain(y, thresholds):
    quantiles = np.quantile(y, SHARES, method="inverted_cdf")
    return np.array([*(y[:, None] > thresholds).mean(axis=0), *quantiles, y.std()])


def reference(f, dim):
    """Return the thresholds, the figures from 2^23 Sobol' points, and their standard errors."""
    y = np.array([f(sobol(2**19, dim, [5, i])) for i in range(16)])
    thresholds = np.quantile(y, SHARES, method="inverted_cdf")
    error = np.std([plain(own, thresholds) for own in y], axis=0, ddof=1) / 4
    return thresholds, plain(y.ravel(), thresholds), error


def ours(y, x, thresholds, has_fit):
    """Return rows: the figures, their ends, and whether no warning concerns each."""
    given = {"points": x} if has_fit else {"replicates": len(x)}
    found = halton_cbc.estimate(y, **given, quantiles=SHARES, above=thresholds)
    parts = found.above, found.quantiles, found.standard_deviation
    value, low, high = (
        np.hstack([getattr(part, end) for part in parts]) for end in ("value", "low", "high")
    )
    is_quiet = np.isfinite(high - low)
    is_quiet[KINDS["probabilities"]] = (found.above.value > 0) & (found.above.value < 1)
    is_quiet[-1] = not any("heavy tail" in text for text in found.warnings)
    return np.array([value, low, high, is_quiet])


def rivals(model, y, x, thresholds):
    """Sample OpenTURNS' chaos."""
    dim, normal = x.shape[1], NORMAL_INPUTS.get(model, ())
    laws = [ot.Normal() if j in normal else ot.Uniform(0, 1) for j in range(dim)]

    def declared(u):
        return np.where(np.isin(np.arange(dim), normal), normals(u), u)

    ot.TBB.SetThreadsNumber(1)
    with threadpoolctl.threadpool_limits(1):
        result = chaos(y, declared(x), laws)
    figures = plain(np.ravel(result.getMetaModel()(declared(sobol(2**17, dim, 6)))), thresholds)
    figures[-1] = math.sqrt(ot.FunctionalChaosRandomVector(result).getCovariance()[0, 0])
    return figures


def measured(is_tuning, model):
    """Return {(way, runs): (errors over Sobol's, quiet intervals, those of them that cover)}."""
    f, dim = (TUNING | REPORTING)[model]
    (thresholds, right, doubt), found = reference(f, dim), {}

    def rms(figures):
        return np.sqrt(np.mean(np.square(np.array(figures) - right), axis=0))

    for n in SIZES:
        base = rms([plain(f(sobol(n, dim, [2, i])), thresholds) for i in range(200)])
        base[base == 0] = np.nan  # A quantile in an atom.
        polished = [points("cbc-polish", n, dim, seed) for seed in range(SEEDS)]
        replicates = [points(REPLICATED, n, dim, seed) for seed in range(SEEDS)]
        for way, sets in (
            (POLISHED, polished),
            ("one Sobol' set, fit", [points(SOBOL, n, dim, seed) for seed in range(SEEDS)]),
            ("16 replicates, fit", replicates),
            ("16 replicates, plain", replicates),
        ):
            results = [ours(values(f, x), x, thresholds, way.endswith("fit")) for x in sets]
            value, low, high, is_quiet = np.transpose(results, (1, 0, 2))
            covers = (low <= right + 2 * doubt) & (right - 2 * doubt <= high)
            found[way, n] = rms(value) / base, is_quiet.sum(axis=0), (is_quiet * covers).sum(axis=0)
        figures = {"cbc-polish, plain": [plain(values(f, x), thresholds) for x in polished]}
        if n == RIVAL_RUNS and not is_tuning:
            sets = polished[:RIVAL_SEEDS]
            figures[RIVAL] = [rivals(model, values(f, x), x[0], thresholds) for x in sets]
        for way, own in figures.items():
            found[way, n] = rms(own) / base, 0 * right, 0 * right
    return found


def errors(_, is_tuning=False):
    models = TUNING if is_tuning else REPORTING
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(partial(measured, is_tuning), models))
    head("runs", "way", *KINDS, *(f"covered: {kind}" for kind in KINDS))
    for way, n in found[0]:
        ratios, quiet, covered = np.transpose([model[way, n] for model in found], (1, 0, 2))
        means = [f"{geometric_mean(ratios[:, kind]):.2g}" for kind in KINDS.values()]
        shares = [
            f"{covered[:, kind].sum() / quiet[:, kind].sum():.0%}" if quiet.any() else "-"
            for kind in KINDS.values()
        ]
        row(n, way, *means, *shares)

    print()
    head(POLISHED, *(f"{kind} at {q:.0%}" for kind in ("probability", "quantile") for q in SHARES))
    for n in SIZES:
        ratios = np.array([model[POLISHED, n][0] for model in found])
        row(n, *(f"{geometric_mean(column):.2g}" for column in ratios.T[:-1]))

    print()
    cases = [(way, n) for way, n in found[0] if way in (POLISHED, RIVAL)]
    head("model", *(f"{way}, {n}: {kind}" for way, n in cases for kind in KINDS))
    for name, model in zip(models, found, strict=True):
        means = [geometric_mean(model[case][0][kind]) for case in cases for kind in KINDS.values()]
        row(name, *("-" if math.isnan(mean) else ratio(mean) for mean in means))
