"""The errors and the error bars of one polished set, over those of the last release."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy import stats

import halton_cbc
from tests.benchmarks import models, released, simulators
from tests.benchmarks.distribution import SHARES
from tests.benchmarks.fit import geometric_mean, points, rms, sobol
from tests.benchmarks.timing import head, row
from tests.program import ROOT

SIZES, SEEDS = (64, 256, 1024), 16
FIGURES = "error", "half-width", "covered"


def problem(name):
    """Return the outputs as a function of the unit cube, their names, and the laws."""
    if own := (simulators.TUNING | simulators.REPORTING).get(name):
        return own.on_the_cube, [f"{name}: {output}" for output in own.outputs], own.laws
    f, dim = (models.TUNING | models.REPORTING | models.RADIAL)[name]
    return lambda u: f(u)[:, None], [name], ["uniform(0,1)"] * dim


def reference(y, u):
    """Return thresholds; the mean and the probabilities above them; and their standard errors."""
    thresholds, mean = np.quantile(y, SHARES), halton_cbc.estimate(y, u)
    shares = (y[..., None] > thresholds).mean(axis=1)
    right, doubt = shares.mean(axis=0), stats.sem(shares)
    return thresholds, np.append(mean.mean, right), np.append(mean.standard_error, doubt)


def judged(results, right, doubt):
    """Return `FIGURES` for the mean and each probability. Warned results count too."""
    ends = [
        [(r.mean, r.low, r.high), *zip(r.above.value, r.above.low, r.above.high, strict=True)]
        for r, _ in results
    ]
    value, low, high = np.transpose(ends, (2, 0, 1))
    covers = (low <= right + 2 * doubt) & (right - 2 * doubt <= high)
    return np.maximum(rms(value - right), 1e-14), np.median(high - low, 0) / 2, covers.mean(0)


def measured(folder, name):
    """Return an array (outputs, sizes, release or today, `FIGURES`, statistics)."""
    f, outputs, laws = problem(name)
    many = np.array([sobol(2**15, len(laws), [7, i]) for i in range(16)])
    values, found = np.array(list(map(f, many))), []
    fewer = name in models.RADIAL  # A radial model sees no mirroring, so its sets differ in size.
    for i in range(len(outputs)):
        thresholds, right, doubt = reference(values[..., i], many)
        options = {"dist": laws, "above": thresholds}
        for runs in SIZES:
            sets = [points("cbc-polish", runs - fewer * k, len(laws), k)[0] for k in range(SEEDS)]
            calls = [
                ("estimate", (f(u)[:, i], halton_cbc.transform(u, laws)), options) for u in sets
            ]
            found += [
                judged(released.results(code, calls), right, doubt) for code in (folder, ROOT)
            ]
    return np.reshape(found, (len(outputs), len(SIZES), 2, len(FIGURES), -1))


def summary(found):
    """Return cells for the mean, and then for the probabilities, from (outputs, 2, figures, …)."""
    cells = []
    for old, new in (np.moveaxis(part, 0, 2) for part in np.split(found, [1], axis=3)):
        ratios = (f"{geometric_mean(ratio.ravel()):.2f}" for ratio in new[:2] / old[:2])
        cells += [*ratios, f"{new[2].mean():.1%}", f"{new[2].mean(axis=1).min():.0%}"]
    return cells


def bars(folder, is_tuning=False):
    """Ratios are geometric means. `least` is the coverage of the worst output."""
    released.install(folder)
    tables = {"simulators": simulators.TUNING, "formulas": models.TUNING}
    if not is_tuning:
        tables = {
            "simulators": simulators.REPORTING,
            "formulas": models.REPORTING,
            "radial": models.RADIAL,
        }
    with ProcessPoolExecutor() as pool:
        found = {
            kind: np.vstack(list(pool.map(partial(measured, folder), table)))
            for kind, table in tables.items()
        }
    names = [f"{of}: {figure}" for of in ("mean", "probability") for figure in (*FIGURES, "least")]
    head("models", "runs", *names)
    for kind, own in found.items():
        for size, runs in enumerate(SIZES):
            row(kind, runs, *summary(own[:, size]))
    print()
    head("output", "runs", *names)
    outputs = [output for table in tables.values() for name in table for output in problem(name)[1]]
    for output, own in zip(outputs, np.vstack(list(found.values())), strict=True):
        for size, runs in enumerate(SIZES):
            row(output, runs, *summary(own[None, size]))
