"""The fit on simulators: against Sobol' points, other people's surrogates and the last release."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import openturns as ot
import threadpoolctl
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import halton_cbc
from halton_cbc.study.fit.fitting import fit_seconds
from tests.benchmarks import models, released
from tests.benchmarks.designs import doubts_the_mean
from tests.benchmarks.distribution import SHARES
from tests.benchmarks.fit import REPLICATED, SOBOL, geometric_mean, points, rms, sobol, true_indices
from tests.benchmarks.fit_speed import chaos
from tests.benchmarks.simulators import REPORTING, TUNING, epidemic_curve
from tests.benchmarks.timing import head, row
from tests.program import ROOT

CASES = [
    ("cbc-polish", 64),
    ("cbc-polish", 256),
    (SOBOL, 256),
    (REPLICATED, 256),
    ("cbc-polish", 1024),
    (SOBOL, 1024),
]
SEEDS, RIVAL_SEEDS, RIVAL_RUNS = 16, 4, 256


def runs_of(simulator, way, runs, seed):
    """Return values (rows, outputs), and inputs (replicates, points of each, s)."""
    u = points(way, runs, len(simulator.laws), seed)
    x = halton_cbc.transform(u.reshape(runs, -1), simulator.laws)
    return simulator(x), x.reshape(u.shape)


def sobol_error(simulator, runs, right):
    """Return each output's error in the plain mean of one scrambled Sobol' set."""
    sets = (sobol(runs, len(simulator.laws), [2, i]) for i in range(200))
    return rms([simulator.on_the_cube(u).mean(axis=0) - right for u in sets])


def of_each_case(name):
    """Return figures of the shape (cases, figures, outputs)."""
    simulator, found = (TUNING | REPORTING)[name], []
    right, doubt, _ = simulator.reference()
    sizes = {runs for _, runs in CASES}
    base = {runs: sobol_error(simulator, runs, right) for runs in sizes}
    for way, runs in CASES:
        studies = [runs_of(simulator, way, runs, seed) for seed in range(SEEDS)]
        results = (
            halton_cbc.estimate(own, x, dist=simulator.laws) for y, x in studies for own in y.T
        )
        figures = [
            (r.unexplained, r.mean, r.plain_mean, r.low, r.high, not doubts_the_mean(r))
            for r in results
        ]
        unexplained, mean, plain, low, high, quiet = np.reshape(
            np.transpose(figures), (6, SEEDS, -1)
        )
        covers = (low <= right + 2 * doubt) & (right - 2 * doubt <= high)
        errors = rms(plain - right), rms(mean - right), np.median(high - mean, axis=0)
        counts = quiet.sum(axis=0), (quiet * covers).sum(axis=0)
        found.append([rms(np.sqrt(unexplained)), *(errors / base[runs]), *counts])
    return np.array(found)


def against_sobol(_, is_tuning=False):
    """Errors and half-widths are over the error of one Sobol' set's plain mean."""
    table = TUNING if is_tuning else REPORTING
    with ProcessPoolExecutor() as pool:
        found = np.concatenate(list(pool.map(of_each_case, table)), axis=2)
    names = "residual", "plain", "fit", "half-width", "lost", "worst", "warned", "covered"
    head("runs", "points", *names)
    for (way, runs), (*figures, quiet, covered) in zip(CASES, found, strict=True):
        means, fit = (f"{geometric_mean(own):.2g}" for own in figures), figures[2]
        shares = f"{1 - quiet.mean() / SEEDS:.0%}", f"{covered.sum() / quiet.sum():.1%}"
        row(runs, way, *means, (fit > 1).sum(), f"{fit.max():.1f}", *shares)
    print()
    outputs = [f"{name}: {output}" for name, own in table.items() for output in own.outputs]
    head("error with the fit", *(f"{way}, {runs}" for way, runs in CASES))
    for output, errors in zip(outputs, found[:, 2].T, strict=True):
        row(output, *errors)


def rivals_variables(laws, u):
    """Return OpenTURNS' laws, and the points under them. A lognormal input is in its logarithm."""
    x, theirs = halton_cbc.transform(u, laws), []
    for j, law in enumerate(laws):
        name, numbers = law.partition("=")[2].rstrip(")").split("(")
        if name == "lognormal":
            name, x[:, j] = "normal", np.log(x[:, j])
        theirs.append(getattr(ot, name.title())(*map(float, numbers.split(","))))
    return theirs, x


def gaussian_process(y, x):
    """Return scikit-learn's, with a length for each input, and with noise."""
    matern = kernels.Matern(np.full(x.shape[1], 3.0), nu=2.5)
    kernel = kernels.ConstantKernel() * matern + kernels.WhiteKernel(1e-3, (1e-10, 1))
    process = make_pipeline(StandardScaler(), GaussianProcessRegressor(kernel, normalize_y=True))
    with warnings.catch_warnings(action="ignore"):
        return process.fit(x, y).predict


def of_three(name):
    """Return the errors (outputs, ours or chaos or process, residual or mean or probabilities)."""
    simulator = REPORTING[name]
    (right, _, many), dim, laws = simulator.reference(), len(simulator.laws), simulator.laws
    thresholds, unseen = np.quantile(many, SHARES, axis=0).T, sobol(2**15, dim, 6)
    (their_laws, cheap), truth = rivals_variables(laws, unseen), simulator.on_the_cube(unseen)
    ot.TBB.SetThreadsNumber(1)

    def errors(i, seed):
        (u,), limits = points("cbc-polish", RIVAL_RUNS, dim, seed), thresholds[i]
        y, x = simulator.on_the_cube(u)[:, i], rivals_variables(laws, u)[1]
        ours = halton_cbc.estimate(y, halton_cbc.transform(u, laws), dist=laws, above=limits)
        found = [(ours.predict(halton_cbc.transform(unseen, laws)), ours.mean, ours.above.value)]
        for surrogate in (chaos(y, x, their_laws).getMetaModel(), gaussian_process(y, x)):
            fitted = np.ravel(surrogate(cheap))
            found.append((fitted, fitted.mean(), (fitted[:, None] > limits).mean(axis=0)))
        shares = (many[:, [i]] > limits).mean(axis=0)
        return [
            (rms(fitted - truth[:, i]) / truth[:, i].std(), mean - right[i], rms(above - shares))
            for fitted, mean, above in found
        ]

    with threadpoolctl.threadpool_limits(1):
        return [rms([errors(i, seed) for seed in range(RIVAL_SEEDS)]) for i in range(len(right))]


def against_rivals(_):
    """Each figure is our error over the rival's."""
    with ProcessPoolExecutor() as pool:
        found = np.vstack(list(pool.map(of_three, REPORTING)))
    ratios = (found[:, :1] / found[:, 1:]).reshape(len(found), -1)
    kinds, rivals = ("residual", "mean", "probabilities"), ("OpenTURNS", "scikit-learn")
    head("output", *(f"{rival}: {kind}" for rival in rivals for kind in kinds))
    outputs = [f"{name}: {output}" for name, own in REPORTING.items() for output in own.outputs]
    for output, own in zip(outputs, ratios, strict=True):
        row(output, *(f"{ratio:.2g}" for ratio in own))
    row("geometric mean", *map(geometric_mean, ratios.T))
    row("lost", *(ratios > 1).sum(axis=0))


def margin(u):
    """Return a strength less a load, in 18 inputs of falling importance."""
    z = models.normals(u) / np.arange(1, 19) ** 0.7
    return np.exp(0.3 * z[:, ::2].sum(axis=1)) - 0.3 * z[:, 1::2].sum(axis=1)


def two_modes(u):
    """Return the weaker of two modes of failure, in 16 inputs of which four do nothing."""
    return np.minimum(u[:, :6] @ 0.7 ** np.arange(6), u[:, 6] * (2 + u[:, 7:12].sum(axis=1)))


EVENTS = {"margin": (margin, 18), "two modes": (two_modes, 16), "welch": models.REPORTING["welch"]}


def of_an_event(folder, name):
    """Return (shares, release or today, figures), as means over the seeds."""
    (f, dim), found = EVENTS[name], []
    for limit in np.quantile(f(sobol(2**16, dim, 8)), [0.5, 0.1]):
        right, error = true_indices(lambda u, limit=limit: 1.0 * (f(u) < limit), dim)
        sets = [points("cbc-polish", 256, dim, seed)[0] for seed in range(SEEDS)]
        for code in (folder, ROOT):
            own = []
            for r, _ in released.results(code, [("estimate", (f(u) < limit, u), {}) for u in sets]):
                low, high = [r.first_order_low, r.total_low], [r.first_order_high, r.total_high]
                holds = (low <= right + 3 * error) & (right - 3 * error <= high)
                is_chief = r.total.any() and right[1, r.total.argmax()] >= 0.8 * right[1].max()
                own.append([(r.total_low > 0).sum(), is_chief, holds.all()])
            found.append(np.mean(own, axis=0))
    return np.reshape(found, (2, 2, 3))


def yes_or_no(folder):
    released.install(folder)
    head("model", "share", "code", "inputs shown to matter", "chief found", "all ranges hold")
    with ProcessPoolExecutor() as pool:
        for name, found in zip(EVENTS, pool.map(partial(of_an_event, folder), EVENTS), strict=True):
            for share, both in zip((0.5, 0.1), found, strict=True):
                for code, figures in zip((released.VERSION, "today"), both, strict=True):
                    row(name, share, code, *figures)


def times(folder):
    released.install(folder)
    aquifer, epidemic = REPORTING["aquifer"], REPORTING["epidemic"]
    head("study", "runs", "outputs", f"{released.VERSION} (s)", "today (s)", "forecast (s)")
    for name, simulator, runs in (
        ("10 inputs", aquifer, 256),
        ("10 inputs", aquifer, 1024),
        ("a curve", epidemic, 256),
    ):
        y, (x,) = runs_of(simulator, "cbc-polish", runs, 0)
        y = epidemic_curve(x) if simulator is epidemic else y
        calls = [("estimate", (y, x), {"dist": simulator.laws})] * (1 if y.shape[1] > 3 else 3)
        seconds = [np.median([s for _, s in released.results(c, calls)]) for c in (folder, ROOT)]
        row(name, runs, y.shape[1], *seconds, y.shape[1] * fit_seconds(1, *x.shape))


def of_an_integral(folder, name):
    """Return the runs and the seconds, of the release and of today, as geometric means."""
    simulator = REPORTING[name]
    dim, f = len(simulator.laws), partial(simulator.output, 0)
    atol = simulator.on_the_cube(sobol(4096, dim, 0))[:, 0].std() / 1000
    options = {"dist": simulator.laws, "atol": atol, "fit": True}
    calls = [("integrate", (f, dim), options | {"seed": seed}) for seed in range(RIVAL_SEEDS)]
    both = [[(r.evaluations, s) for r, s in released.results(c, calls)] for c in (folder, ROOT)]
    return np.exp(np.log(both).mean(axis=1)).ravel()


def integrals(folder):
    """The tolerance is a thousandth of the first output's standard deviation."""
    released.install(folder)
    head("simulator", f"{released.VERSION}: runs", "time (s)", "today: runs", "time (s)")
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(partial(of_an_integral, folder), REPORTING))
    for name, figures in zip(REPORTING, found, strict=True):
        row(name, *figures)
    row("geometric mean", *map(geometric_mean, np.transpose(found)))
