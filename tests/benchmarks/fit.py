"""The fit's errors, coverage, tuned weights and evaluations, on the models kept for reporting."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import numpy as np
import qmcpy
from matplotlib.figure import Figure
from scipy.stats import qmc

import halton_cbc
from tests.benchmarks.designs import doubts_the_mean
from tests.benchmarks.models import REPORTING
from tests.benchmarks.timing import head, row
from tests.program import ROOT

SEEDS, REPLICATES = 16, 16
REPLICATED = [(name, n) for name in ("random-leap", "Sobol'") for n in (16, 64, 256)]
SINGLE = [(name, n) for name in ("cbc", "cbc-polish") for n in (64, 256, 1024)]
SHOWN = [
    ("random-leap", 64),
    ("random-leap", 256),
    ("Sobol'", 64),
    ("Sobol'", 256),
    ("cbc", 1024),
    ("cbc-polish", 256),
]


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
    return float(np.sqrt(np.mean(np.square(errors))))


@cache
def sobol_error(model, n):
    f, dim = REPORTING[model]
    return rms([f(sobol(n, dim, [2, i])).mean() - reference(model)[0].mean for i in range(200)])


def mirrored(x, seed):
    """A fixed set is one sample, so turn some of its coordinates round."""
    return np.where(np.random.default_rng(seed).random(x.shape[1]) < 0.5, x, 1 - x)


def points(name, n, dim, seed):
    if name == "Sobol'":
        return np.array([sobol(n, dim, [3, seed, i]) for i in range(REPLICATES)])
    if name == "random-leap":
        return halton_cbc.construct(n, dim, method=name, seed=seed).replicates(REPLICATES)
    return mirrored(halton_cbc.construct(n, dim, method=name).points(), seed)[None]


def measured(model):
    """Return {case: figures}, with errors over that of Sobol' points at the same runs."""
    (f, dim), (right, deviation), found = REPORTING[model], reference(model), {}
    for name, n in REPLICATED + SINGLE:
        sets = [points(name, n, dim, seed) for seed in range(SEEDS)]
        results = [halton_cbc.estimate(values(f, x), x) for x in sets]
        base = sobol_error(model, n) / np.sqrt(len(sets[0]))
        quiet = [r for r in results if not doubts_the_mean(r)]
        found[name, n] = {
            "plain": rms([r.plain_mean - right.mean for r in results]) / base,
            "fit": rms([r.mean - right.mean for r in results]) / base,
            "bar": rms([r.standard_error for r in results]) / base,
            "base": base / deviation,
            "quiet": len(quiet),
            "covered": sum(r.low <= right.mean <= r.high for r in quiet),
        }
    return found


def for_each_model(work):
    with ProcessPoolExecutor() as pool:
        return dict(zip(REPORTING, pool.map(work, REPORTING), strict=True))


def ratio(value):
    return "<0.001" if value < 0.001 else f"**{value:.2f}**" if value > 1 else f"{value:.2g}"


def errors(_):
    """Print the medians and every model's figures, and draw man/fit.png."""
    found = for_each_model(measured)
    labels = [f"{name}, {'16 × ' * ((name, n) in REPLICATED)}{n}" for name, n in SHOWN]
    head(
        "points",
        "plain",
        "fit",
        "gain tenfold",
        "worst fit / plain",
        "bar / error",
        "warned",
        "covered",
    )
    for label, case in zip(labels, SHOWN, strict=True):
        of = {
            key: np.array([model[case][key] for model in found.values()])
            for key in found["piston"][case]
        }
        loss = of["fit"] / of["plain"]
        row(
            label,
            *(f"{np.median(of[key]):.2g}" for key in ("plain", "fit")),
            f"{(loss < 0.1).sum()} of {len(loss)}",
            f"{loss.max():.2f}",
            f"{np.median(of['bar'] / np.maximum(of['fit'], 1e-300)):.1f}",
            f"{1 - of['quiet'].mean() / SEEDS:.0%}",
            f"{of['covered'].sum() / of['quiet'].sum():.0%}",
        )
    print()
    head("model", "s", *labels)
    for model, cases in sorted(found.items(), key=lambda item: item[1][SHOWN[0]]["fit"]):
        row(model, REPORTING[model][1], *(ratio(cases[case]["fit"]) for case in SHOWN))
    _draw(found)


def true_indices(f, dim):
    """Return the first-order and total indices by Saltelli's and Jansen's formulas, with errors."""
    found = []
    for seed in range(16):
        a, b = np.hsplit(sobol(2**13, 2 * dim, [4, seed]), 2)
        mixed = np.array([f(np.where(np.arange(dim) == j, b, a)) for j in range(dim)]) - f(a)
        parts = ((f(b) - f(b).mean()) * mixed).mean(axis=1), (mixed**2).mean(axis=1) / 2
        found.append(np.array(parts) / f(a).var())
    return np.mean(found, axis=0), np.std(found, axis=0, ddof=1) / 4


def ranges_of(model):
    """Return {case: [whether each range holds the true index, and its width]}."""
    f, dim = REPORTING[model]
    (right, error), found = true_indices(f, dim), {}
    for case in [("cbc-polish", 64), ("cbc-polish", 256), ("random-leap", 64)]:
        sets = [points(*case, dim, seed) for seed in range(4)]
        results = [halton_cbc.estimate(values(f, x), x) for x in sets]
        low = np.hstack([(r.first_order_low, r.total_low) for r in results])
        high = np.hstack([(r.first_order_high, r.total_high) for r in results])
        least, most = (np.tile(right + sign * 3 * error, len(sets)) for sign in (-1, 1))
        found[case] = np.array([(low <= most) & (least <= high), high - low])
    return found


def index_ranges(_):
    found = list(for_each_model(ranges_of).values())
    head("points", "first order held", "total held", "median width of a total's range")
    for name, n in found[0]:
        held, widths = np.concatenate([model[name, n] for model in found], axis=2)
        label = f"{name}, {'16 × ' * ((name, n) in REPLICATED)}{n}"
        row(label, *(f"{share:.1%}" for share in held.mean(axis=1)), np.median(widths[1]))


def _draw(found):
    def curve(cases, kind):
        """Return the median ratio to Sobol' points, times the median error of those."""
        ratios = [
            np.median([model[case].get(kind, 1) for model in found.values()]) for case in cases
        ]
        return np.multiply(
            ratios, [np.median([m[case]["base"] for m in found.values()]) for case in cases]
        )

    figure = Figure((9.5, 4.4), layout="constrained")
    panels = (("16 replicates, with an error bar", REPLICATED, REPLICATES), ("one set", SINGLE, 1))
    colours = {"random-leap": "C1", "Sobol'": "black", "cbc": "C0", "cbc-polish": "C2"}
    for axes, (title, cases, count) in zip(figure.subplots(1, 2, sharey=True), panels, strict=True):
        runs = [count * n for _, n in cases[:3]]
        axes.loglog(
            runs, curve(cases[:3], "Sobol'"), "k--D", ms=4, label="scrambled Sobol' (SciPy)"
        )
        for own in (cases[:3], cases[3:]):
            name = own[0][0]
            if name != "Sobol'":
                axes.loglog(runs, curve(own, "plain"), "--o", c=colours[name], ms=4, label=name)
            axes.loglog(
                runs, curve(own, "fit"), "-s", c=colours[name], ms=5, label=f"{name} with the fit"
            )
        axes.set_xticks(runs, map(str, runs))
        axes.set_xticks([], minor=True)
        axes.set(xlabel="runs of the model", title=title)
        axes.grid(alpha=0.3)
        axes.legend(loc="lower left", fontsize=9)
    figure.axes[0].set_ylabel("error / standard deviation of f (lower is better)")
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
            f"{np.exp(np.log(own).mean()):.2f}",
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
