"""The yield of the simulators, and what a study loses by growing in steps."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import halton_cbc
from halton_cbc.laws.options import SpaceOptions
from halton_cbc.runtime.settings import Settings, ignore
from halton_cbc.sets.addition import polished_addition, seed_after
from halton_cbc.study.checks.design import check_design
from halton_cbc.study.fit.fitting import fit_runs
from halton_cbc.study.runs.record import Runs
from halton_cbc.study.statistics.outputs import fitted_outputs
from halton_cbc.study.statistics.sample import Sample
from halton_cbc.study.statistics.specs import Spec
from halton_cbc.study.statistics.yields import yields_of
from tests.benchmarks.designs import doubts_the_mean
from tests.benchmarks.fit import REPLICATED, geometric_mean, points, rms, sobol
from tests.benchmarks.simulated import runs_of, sobol_error
from tests.benchmarks.simulators import REPORTING, TUNING
from tests.benchmarks.timing import head, row

CASES = {("cbc-polish", 256): 32, ("cbc-polish", 64): 16, (REPLICATED, 256): 16}
"""The seeds of each."""
LIMITS = [(0.05, 0.95), (None, 0.8), (0.1, None), (0.005, 0.99)]
"""Each is one study, in which every output has these quantiles of its own for limits."""
STEPS, SEEDS = [(256,), (128, 128), (64, 64, 64, 64)], 16


def specs_of(many, shares):
    low = np.full(many.shape[1], -np.inf) if shares[0] is None else np.quantile(many, shares[0], 0)
    high = np.full(many.shape[1], np.inf) if shares[1] is None else np.quantile(many, shares[1], 0)
    return dict(enumerate(map(Spec, low, high)))


def plain_yield(y, specs):
    return np.all([spec.holds(y[:, i]) for i, spec in specs.items()], axis=0).mean()


def estimated_yields(simulator, y, x, studies):
    """Return (studies, with the fit or without, value or low or high). The studies share a fit."""
    space = SpaceOptions(None, simulator.laws, Settings()).space(x.shape[2])
    runs, design = Runs(y.reshape(*x.shape[:2], -1), simulator.outputs, x), check_design(x, space)
    fit = fit_runs(
        runs.values, design.independent.points, space, is_even_set=design.goodness.is_even_set
    )
    fitted = [output.sample for output in fitted_outputs(runs, y, design, fit, 0.95)]
    both = fitted, [Sample(v, len(x)) for v in y.T]
    return [[yields_of(own, specs, 0.95, ignore).together for own in both] for specs in studies]


def of_one(simulator):
    """Return (cases, figures, studies): error and half-width, with the fit and without; covered."""
    many, found = simulator.reference()[2], []
    studies = [specs_of(many, shares) for shares in LIMITS]
    right = np.array([plain_yield(many, specs) for specs in studies])
    for (way, runs), seeds in CASES.items():
        sets = [simulator.on_the_cube(sobol(runs, len(simulator.laws), [2, i])) for i in range(200)]
        base = rms([[plain_yield(y, specs) for specs in studies] for y in sets] - right)
        made = (runs_of(simulator, way, runs, seed) for seed in range(seeds))
        value, low, high = np.transpose(
            [estimated_yields(simulator, y, x, studies) for y, x in made], (3, 0, 2, 1)
        )
        covered = ((low <= right) & (right <= high)).mean(axis=0)
        found.append([*rms(value - right) / base, *np.median(high - low, axis=0) / 2, *covered])
    return found


def errors(_, is_tuning=False):
    """Errors are over that of the plain share of one Sobol' set."""
    table = TUNING if is_tuning else REPORTING
    with ProcessPoolExecutor() as pool:
        found = np.array(list(pool.map(of_one, table.values())))
    head("runs", "points", "fit", "error", "worst", "half-width", "covered", "least covered")
    for (way, runs), own in zip(CASES, found.transpose(1, 2, 0, 3), strict=True):
        for k, fit in enumerate(("with", "without")):
            error, width, covered = (figures.ravel() for figures in own[k::2])
            shares = f"{covered.mean():.1%}", f"{covered.min():.1%}"
            row(runs, way, fit, geometric_mean(error), error.max(), geometric_mean(width), *shares)
    print()
    head("error at 256 polished runs", *map(str, LIMITS))
    for name, own in zip(table, found, strict=True):
        row(name, *own[0, 0])


def grown(steps, dim, seed):
    """Return a polished set with additions as by `points --extend`, but others for each seed."""
    u = points("cbc-polish", steps[0], dim, seed)[0]
    for n in steps[1:]:
        rule = halton_cbc.construct(n, dim, method="random-leap", seed=seed_after(len(u) + seed))
        u = np.vstack([u, polished_addition(rule, Settings(), None).points()])
    return u


def of_a_growth(simulator, steps):
    """Return (figures, outputs): the plain and the final error; the unwarned, and those covered."""
    (right, doubt, _), dim, found = simulator.reference(), len(simulator.laws), []
    base = sobol_error(simulator, sum(steps), right)
    for seed in range(SEEDS):
        x = halton_cbc.transform(grown(steps, dim, seed), simulator.laws)
        results = [halton_cbc.estimate(y, x, dist=simulator.laws) for y in simulator(x).T]
        found.append(
            [(r.plain_mean, r.mean, r.low, r.high, not doubts_the_mean(r)) for r in results]
        )
    plain, mean, low, high, quiet = np.transpose(found, (2, 0, 1))
    covers = quiet * (low <= right + 2 * doubt) * (right - 2 * doubt <= high)
    return np.array(
        [rms(plain - right) / base, rms(mean - right) / base, quiet.sum(0), covers.sum(0)]
    )


def growth(_):
    """Errors are over that of the plain mean of one Sobol' set."""
    head("runs", "plain mean", "with the fit", "warned", "covered")
    for steps in STEPS:
        with ProcessPoolExecutor() as pool:
            found = np.hstack(list(pool.map(partial(of_a_growth, steps=steps), REPORTING.values())))
        plain, fitted, quiet, covered = found
        shares = f"{1 - quiet.mean() / SEEDS:.1%}", f"{covered.sum() / quiet.sum():.1%}"
        row(" + ".join(map(str, steps)), geometric_mean(plain), geometric_mean(fitted), *shares)
