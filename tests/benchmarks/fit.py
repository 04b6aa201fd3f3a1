"""The fit's errors, coverage, tuned weights and evaluations, on the models kept for reporting."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import numpy as np
import qmcpy
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from scipy.stats import qmc

import halton_cbc
from tests.benchmarks.designs import doubts_the_mean
from tests.benchmarks.models import REPORTING
from tests.benchmarks.timing import head, row
from tests.program import ROOT

SEEDS, REPLICATES = 16, 16
REPLICATED, SOBOL = "16 replicates", "Sobol'"
WAYS = ("cbc-polish", "cbc-leap", "cbc", REPLICATED, SOBOL)
"""Each is one set, but for the replicates, which are of random-leap."""
SIZES = (64, 256, 1024)
MIN_RATIO = 0.001
"""The reference values cannot judge a smaller ratio of errors."""


def sobol(n, dim, seed):
    return qmc.Sobol(dim, rng=np.random.default_rng(seed), bits=52).random(n)


def values(f, x):
    return f(x.reshape(-1, x.shape[-1]))


@cache
def reference(model):
    """Return the fit's estimate from 2^19 Sobol' points, and the model's standard deviation."""
    f, dim = REPORTING[model]
    x = np.array([sobol(2**15, dim, [1, i]) for i in range(16)])
    return halton_cbc.estimate(values(f, x), x), values(f, x).std()


def rms(errors):
    return np.sqrt(np.mean(np.square(errors), axis=0))


def shuffled(x, seed):
    return x[..., np.random.default_rng([6, seed]).permutation(x.shape[-1])]


@cache
def sobol_error(model, n, is_shuffled=False):
    """Return the error of the plain mean of one scrambled Sobol' set."""
    f, dim = REPORTING[model]
    sets = (sobol(n, dim, [2, i]) for i in range(200))
    means = [f(shuffled(x, i) if is_shuffled else x).mean() for i, x in enumerate(sets)]
    return rms(np.array(means) - reference(model)[0].mean)


def mirrored(x, seed):
    """A fixed set is one sample, so turn some of its coordinates round."""
    return np.where(np.random.default_rng(seed).random(x.shape[1]) < 0.5, x, 1 - x)


def points(way, runs, dim, seed, weights="j^-2"):
    """Return an array of the shape (replicates, points of each, dim)."""
    if way == SOBOL:
        return sobol(runs, dim, [3, seed])[None]
    if way == REPLICATED:
        rule = halton_cbc.construct(runs // REPLICATES, dim, weights, "random-leap", seed=seed)
        return rule.replicates(REPLICATES)
    return mirrored(halton_cbc.construct(runs, dim, weights, way).points(), seed)[None]


def judged(model, runs, way, is_shuffled):
    """Return the figures of one way of sampling. Errors are over that of one Sobol' set.

    A shuffled model takes the columns in another order for each seed, so they get equal weights.
    """
    (f, dim), right, results = REPORTING[model], reference(model)[0].mean, []
    for seed in range(SEEDS):
        x = points(way, runs, dim, seed, 0.1 if is_shuffled else "j^-2")
        results.append(halton_cbc.estimate(values(f, shuffled(x, seed) if is_shuffled else x), x))
    quiet = [r for r in results if not doubts_the_mean(r)]
    base = sobol_error(model, runs, is_shuffled)
    return {
        "plain": rms([r.plain_mean - right for r in results]) / base,
        "fit": rms([r.mean - right for r in results]) / base,
        "width": np.median([r.high - r.low for r in results]),
        "quiet": len(quiet),
        "covered": sum(r.low <= right <= r.high for r in quiet),
    }


def measured(model, sizes=SIZES, is_shuffled=False):
    """Return {(runs, way): figures}."""
    return {(runs, way): judged(model, runs, way, is_shuffled) for runs in sizes for way in WAYS}


def for_each_model(work):
    with ProcessPoolExecutor() as pool:
        return dict(zip(REPORTING, pool.map(work, REPORTING), strict=True))


def ratio(value):
    if value < MIN_RATIO:
        return f"<{MIN_RATIO}"
    return f"**{value:.2f}**" if value > 1 else f"{value:.2g}"


def geometric_mean(ratios):
    known = ratios[~np.isnan(ratios)]
    return float(np.exp(np.log(np.maximum(known, MIN_RATIO)).mean())) if len(known) else np.nan


def over_models(found, case, figure):
    return np.array([model[case][figure] for model in found.values()])


def summarise(found):
    """Print medians over the models. A bar is measured against that of the replicates."""
    head(
        "runs",
        "points",
        "plain",
        "fit",
        "geometric mean",
        "lost",
        "worst fit / plain",
        "bar",
        "warned",
        "covered",
    )
    for runs, way in found["piston"]:
        of = partial(over_models, found, (runs, way))
        fit, quiet = of("fit"), of("quiet")
        bars = of("width") / over_models(found, (runs, REPLICATED), "width")
        row(
            runs,
            way,
            *(f"{e:.2g}" for e in (np.median(of("plain")), np.median(fit), geometric_mean(fit))),
            (fit > 1).sum(),
            f"{(fit / of('plain')).max():.1f}",
            f"{np.median(bars):.1f}",
            f"{1 - quiet.mean() / SEEDS:.0%}",
            f"{of('covered').sum() / quiet.sum():.0%}",
        )


def errors(_):
    """Print errors over that of one Sobol' set, in sum and for each model, and draw man/fit.png."""
    found = for_each_model(measured)
    summarise(found)
    print()
    shown = [(runs, way) for runs in (256, 1024) for way in ("cbc-polish", SOBOL)]
    head("model", "s", *(f"{way}, {runs}" for runs, way in shown))
    for model, cases in sorted(found.items(), key=lambda item: item[1][shown[0]]["fit"]):
        row(model, REPORTING[model][1], *(ratio(cases[case]["fit"]) for case in shown))
    _draw(found)


def shuffled_errors(_):
    summarise(for_each_model(partial(measured, sizes=[256], is_shuffled=True)))


def true_indices(f, dim):
    """Return the first-order and total indices by Saltelli's and Jansen's formulas, with errors."""
    found = []
    for seed in range(16):
        a, b = np.hsplit(sobol(2**13, 2 * dim, [4, seed]), 2)
        mixed = np.array([f(np.where(np.arange(dim) == j, b, a)) for j in range(dim)]) - f(a)
        parts = ((f(b) - f(b).mean()) * mixed).mean(axis=1), (mixed**2).mean(axis=1) / 2
        found.append(np.array(parts) / f(a).var())
    return np.mean(found, axis=0).clip(0, 1), np.std(found, axis=0, ddof=1) / 4


def ranges_of(model):
    """Return {case: [whether each range holds the true index, and its width]}."""
    f, dim = REPORTING[model]
    (right, error), found = true_indices(f, dim), {}
    for case in [("cbc-polish", 64), ("cbc-polish", 256), (REPLICATED, 1024)]:
        sets = [points(*case, dim, seed) for seed in range(4)]
        results = [halton_cbc.estimate(values(f, x), x) for x in sets]
        low = np.hstack([(r.first_order_low, r.total_low) for r in results])
        high = np.hstack([(r.first_order_high, r.total_high) for r in results])
        least, most = (np.tile(right + sign * 3 * error, len(sets)) for sign in (-1, 1))
        found[case] = np.array([(low <= most) & (least <= high), high - low])
    return found


def index_ranges(_):
    found = list(for_each_model(ranges_of).values())
    head("points", "runs", "first order held", "total held", "median width of a total's range")
    for case in found[0]:
        held, widths = np.concatenate([model[case] for model in found], axis=2)
        row(*case, *(f"{share:.1%}" for share in held.mean(axis=1)), np.median(widths[1]))


def _draw(found):
    styles = {
        "cbc-polish": ("one cbc-polish set", "C2", "s"),
        "cbc-leap": ("one cbc-leap set", "C4", "^"),
        "cbc": ("one cbc set", "C0", "o"),
        REPLICATED: ("16 replicates of random-leap", "C1", "v"),
        SOBOL: ("one Sobol' set", "black", "D"),
    }
    figure = Figure((9.5, 4.4), layout="constrained")
    panels = {"fit": "with the fit", "plain": "without the fit"}
    for axes, (kind, title) in zip(figure.subplots(1, 2, sharey=True), panels.items(), strict=True):
        axes.axhline(1, color="black", ls="--", lw=1, label="one Sobol' set, no fit")
        for way, (label, colour, marker) in styles.items():
            if (way, kind) != (SOBOL, "plain"):
                medians = [np.median(over_models(found, (runs, way), kind)) for runs in SIZES]
                axes.loglog(SIZES, medians, color=colour, marker=marker, ms=5, label=label)
        axes.set_xticks(SIZES, map(str, SIZES))
        axes.set_xticks([], minor=True)
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set(xlabel="runs of the model", title=title)
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("error / that of one Sobol' set (lower is better)")
    legend = figure.axes[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=3, frameon=False)
    figure.suptitle(f"Error of the mean: median over {len(found)} test models")
    figure.savefig(ROOT / "man/fit.png", dpi=100)


def tuned(model):
    """Return the plain mean's errors for 1024 polished points, with the inputs in no order."""
    (f, dim), right, found = REPORTING[model], reference(model)[0].mean, [[], [], []]
    for seed in range(3):
        order = np.random.default_rng(seed).permutation(dim)
        x = halton_cbc.construct(128, dim, 0.1, "cbc-leap").points()
        pilot = halton_cbc.estimate(f(x[:, order]), x)
        choices = (("j^-2", None), (0.1, None), (pilot.weights, pilot.primes))
        for own, (weights, primes) in zip(found, choices, strict=True):
            x = halton_cbc.construct(1024, dim, weights, "cbc-polish", primes=primes).points()
            own += [f(mirrored(x, i)[:, order]).mean() - right for i in range(SEEDS)]
    return [rms(own) / sobol_error(model, 1024) for own in found]


def pilot(_):
    found = np.array(list(for_each_model(tuned).values()))
    head("weights", "geometric mean", "median", "models worse than with `j^-2`")
    for name, own in zip(("`j^-2`", "`0.1`", "from the pilot"), found.T, strict=True):
        row(
            name,
            f"{geometric_mean(own):.2f}",
            f"{np.median(own):.2f}",
            int((own > found[:, 0]).sum()),
        )


def counted(model):
    """Return for each way the median evaluations, and how many results miss the tolerance."""
    (f, dim), (right, deviation) = REPORTING[model], reference(model)
    atol = deviation / 1000

    def ours(seed, fit):
        result = halton_cbc.integrate(f, dim, atol=atol, max_points=2**22, seed=seed, fit=fit)
        return result.evaluations, result.mean

    def theirs(seed, rule, **options):
        cube = qmcpy.Uniform(qmcpy.DigitalNetB2(dim, seed=seed, **options))
        problem = qmcpy.CustomFun(cube, lambda x: values(f, x).reshape(x.shape[:-1]))
        with warnings.catch_warnings(action="ignore"):
            mean, data = rule(problem, abs_tol=atol).integrate()
        return data.n_total, float(mean)

    def student(problem, abs_tol):
        return qmcpy.CubQMCRepStudentT(problem, abs_tol, n_init=32, inflate=1, alpha=0.05)

    ways = (
        lambda seed: ours(seed, False),
        lambda seed: ours(seed, True),
        lambda seed: theirs(seed, qmcpy.CubQMCNetG),
        lambda seed: theirs(seed, student, replications=REPLICATES),
    )
    runs = np.array([[way(seed) for seed in range(3)] for way in ways], dtype=float)
    return np.median(runs[..., 0], axis=1), (np.abs(runs[..., 1] - right.mean) > atol).sum(axis=1)


def evaluations(_):
    counts, misses = map(np.array, zip(*for_each_model(counted).values(), strict=True))
    names = (
        "`integrate`",
        "`integrate(fit=True)`",
        "QMCPy's `CubQMCNetG`",
        "QMCPy's `CubQMCRepStudentT`",
    )
    head("way", "median evaluations", "models where `fit=True` needs fewer", "more", "misses")
    for name, own, missed in zip(names, counts.T, misses.T, strict=True):
        fewer, more = (counts[:, 1] < own).sum(), (counts[:, 1] > own).sum()
        row(name, int(np.median(own)), fewer, more, f"{missed.sum()} of {3 * len(own)}")
    worst = (counts[:, 1] / counts[:, 2:].min(axis=1)).round(1)
    print(
        "\nMore than the better of QMCPy's:",
        {k: float(w) for k, w in zip(REPORTING, worst, strict=True) if w > 1},
    )
