"""How good the points are: worst-case errors, and the real error on integrals with known values."""

import json

import numpy as np
from matplotlib.figure import Figure
from scipy import special

import halton_cbc
from halton_cbc.sets.compare import scrambled_points
from tests.benchmarks import rivals
from tests.benchmarks.integrands import FAMILIES, OF_NORMALS, drawn
from tests.benchmarks.timing import command_output, head, row
from tests.program import ROOT

DRAWS = 100
WORST_CASES = [
    (1024, 5, "1"),
    (1000, 10, "j^-2"),
    (1024, 20, "0.9^j"),
    (1000, 50, "j^-2"),
    (1024, 40, "0.1"),
    (8192, 10, "j^-2"),
]
FALLING, LEVEL = "j^-2", "0.1"
CASES = [
    *((n, 8, FALLING) for n in (256, 1000, 1024, 4096, 6000, 16384)),
    *((n, 40, FALLING) for n in (256, 1000, 4096, 16384)),
    *((n, 40, LEVEL) for n in (1024, 3000)),
]
OURS = ("cbc", "cbc-leap", "cbc-polish", "random-leap")
THEIRS = ("Halton", "lattice", "tent lattice", "order-2 net", "LHS", "polished Sobol'")
MAX_FOR_SLOW_RIVALS = 6000


def worst_case(_):
    names = [*OURS, "plain", "random", "scrambled-halton", "scrambled-sobol", "monte-carlo"]
    head("N", "s", "weights", *names, "CBC lattice")
    for n, dim, weights in WORST_CASES:
        words = ["compare", "-n", n, "-d", dim, "--weights", weights, "--format", "json", "-q"]
        report = json.loads(command_output(*words))
        errors = {r["method"]: r["error"] for r in report["rows"]}
        figures = [*map(errors.get, names), rivals.cbc_lattice_error(n, report["weights"])]
        row(
            n, dim, weights, *(f"**{e:.2e}**" if e == min(figures) else f"{e:.2e}" for e in figures)
        )


def _with_normals(sets):
    return {name: (x, special.ndtri(np.clip(x, 2**-53, 1 - 2**-53))) for name, x in sets.items()}


def _fixed_sets(n, dim, weights):
    sets = {method: halton_cbc.construct(n, dim, weights, method).points() for method in OURS[:3]}
    if n <= MAX_FOR_SLOW_RIVALS:
        sets["LHS"] = rivals.optimised_hypercube(n, dim)
        sobol = scrambled_points("scrambled-sobol", n, dim, DRAWS)
        sets["polished Sobol'"] = halton_cbc.polish(sobol, weights)
    return _with_normals(sets)


def relative_errors(n, dim, weights):
    """Return {set: root mean square error for each family}, in standard deviations of f."""
    rng, fixed, squares = np.random.default_rng(2), _fixed_sets(n, dim, weights), {}
    for seed in range(DRAWS):
        leaped = halton_cbc.construct(n, dim, weights, "random-leap", seed=seed).points()
        sets = fixed | _with_normals(rivals.randomised(n, dim, seed) | {"random-leap": leaped})
        for i, family in enumerate(FAMILIES):
            f, value = drawn(family, dim, rng, weights == FALLING)
            samples = {name: f(points[family in OF_NORMALS]) for name, points in sets.items()}
            for name, sample in samples.items():
                error = (sample.mean() - value) / samples["Monte Carlo"].std()
                squares.setdefault(name, np.zeros(len(FAMILIES)))[i] += error**2 / DRAWS
    return {name: np.sqrt(values) for name, values in squares.items()}


def integration(_):
    """Print errors over those of scrambled Sobol' points, and draw man/integrals.png."""
    found = {}
    head("N", "s", "weights", *(family.__name__.replace("_", " ") for family in FAMILIES))
    for case in CASES:
        found[case] = errors = relative_errors(*case)
        ratios = errors["cbc-polish"] / errors["Sobol'"]
        row(*case, *(f"**{ratio:.2f}**" if ratio > 1 else f"{ratio:.2f}" for ratio in ratios))
    print()
    head("N", "s", "weights", *OURS, *THEIRS)
    for case, errors in found.items():
        medians = {name: np.median(e / errors["Sobol'"]) for name, e in errors.items()}
        row(*case, *(f"{medians[k]:.2f}" if k in medians else "" for k in (*OURS, *THEIRS)))
    _draw(found)


def _draw(found):
    styles = {
        "Monte Carlo": ("Monte Carlo", "0.6", ":", ""),
        "Halton": ("scrambled Halton (SciPy)", "0.45", "--", "^"),
        "random-leap": ("random-leap", "C1", "-", "v"),
        "cbc": ("cbc", "C0", "-", "o"),
        "Sobol'": ("scrambled Sobol' (SciPy)", "black", "--", "D"),
        "tent lattice": ("tent lattice (QMCPy)", "0.3", "-.", "x"),
        "cbc-polish": ("cbc-polish", "C2", "-", "s"),
    }
    figure = Figure((9.5, 4.2), layout="constrained")
    for axes, dim in zip(figure.subplots(1, 2, sharey=True), (8, 40), strict=True):
        cases = [c for c in found if c[1:] == (dim, FALLING) and c[0].bit_count() == 1]
        sizes = [case[0] for case in cases]
        for name, (label, colour, line, marker) in styles.items():
            means = [np.exp(np.log(found[case][name]).mean()) for case in cases]
            axes.loglog(sizes, means, color=colour, ls=line, marker=marker, ms=4, label=label)
        axes.set_xticks(sizes, map(str, sizes))
        axes.set_xticks([], minor=True)
        axes.set(xlabel="number of points N", title=f"{dim} dimensions")
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("error / standard deviation of f (lower is better)")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.suptitle("Integration error: geometric mean over eight families of integrands")
    figure.savefig(ROOT / "man/integrals.png", dpi=100)
