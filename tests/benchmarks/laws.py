"""Categories beside a uniform input that is cut, correlations beside OpenTURNS, and long files."""

import csv
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial

import numpy as np
import openturns as ot
from scipy.special import ndtri

import halton_cbc
from halton_cbc.laws.options import SpaceOptions
from halton_cbc.runtime.settings import Settings
from tests.benchmarks.designs import doubts_the_mean
from tests.benchmarks.fit import REPLICATED, points, rms, sobol
from tests.benchmarks.timing import head, row, side_by_side

RUNS, SEEDS = 256, 32


def settlement(kind, x):
    stiffness, creep = np.array([[4, 30, 0.8], [0.3, 0.02, 1.1]])[:, kind]
    return (50 + 100 * x[:, 0]) * (1 + x[:, 1]) / stiffness * (1 + creep * np.log1p(9 * x[:, 2]))


def heat_loss(kind, x):
    conductivity = np.array([0.04, 0.022, 0.13, 0.6, 0.035])[kind]
    resistance = 0.17 + (0.05 + 0.15 * x[:, 0]) / conductivity
    return (15 + 10 * x[:, 1]) * (1 / resistance + 0.2 * x[:, 2] * (1 + x[:, 3]))


def regimes(kind, x):
    a, b, c = x.T
    return np.choose(kind, [a * b, np.exp(c - a), np.sin(3 * b) + c, np.abs(a - c)])


def suppliers(kind, x):
    price = np.array([9, 14, 11, 23, 10, 17, 12, 8, 15, 19])[kind]
    delay = np.array([2, 0.5, 1, 0.1, 3, 0.7, 1.5, 4, 1, 0.3])[kind]
    return price * (1 + x[:, 0]) + 5 * np.sqrt(1 + delay * x[:, 1]) * (1 + x[:, 2])


LABELLED = {
    "settlement": (settlement, [2, 5, 3], 3),
    "heat loss": (heat_loss, [4, 2, 1, 1, 2], 4),
    "regimes": (regimes, [1, 1, 1, 1], 3),
    "suppliers": (suppliers, [3, 1, 2, 1, 3, 1, 2, 3, 1, 1], 3),
}
"""The model, the weights of its labels, and its other inputs. None of these tuned the fit."""


def judged(results, right, slack):
    """Return the error, the median half-width, and the share of unwarned intervals that cover."""
    quiet = [r for r in results if not doubts_the_mean(r)]
    covered = np.mean([r.low - slack <= right <= r.high + slack for r in quiet])
    width = np.median([r.high - r.low for r in results]) / 2
    return rms([r.mean - right for r in results]), width, f"{covered:.0%} of {len(quiet)}"


def with_labels(name):
    f, weights, others = LABELLED[name]
    shares, uniform = np.divide(weights, sum(weights)), ["uniform(0,1)"] * others
    parts = [
        shares @ [f(np.full(len(x), k), x).mean() for k in range(len(shares))]
        for x in (sobol(2**18, others, seed) for seed in range(4))
    ]
    found = {"listed": [], "shuffled": [], "cut": []}
    for seed in range(SEEDS):
        u = points("cbc-polish", RUNS, 1 + others, seed)[0]
        kind = np.searchsorted(np.cumsum(shares)[:-1], u[:, 0])
        found["cut"].append(halton_cbc.estimate(f(kind, u[:, 1:]), u))
        listed, shuffled = (
            np.arange(len(shares)),
            np.random.default_rng(seed).permutation(len(shares)),
        )
        for way, order in (("listed", listed), ("shuffled", shuffled)):
            laws = [f"choice({','.join(f'k{k}={weights[k]}' for k in order)})", *uniform]
            x = halton_cbc.transform(u, laws)
            found[way].append(
                halton_cbc.estimate(f(order[x[:, 0].astype(int)], x[:, 1:]), x, dist=laws)
            )
    listed, shuffled, cut = (judged(own, np.mean(parts), np.std(parts)) for own in found.values())
    ratios = listed[0] / cut[0], listed[1] / cut[1], shuffled[1] / listed[1]
    return len(shares), *(f"{ratio:.2g}" for ratio in ratios), listed[2]


def categories(_):
    head("model", "labels", "error / cut", "bar / cut", "bar, shuffled / listed", "covered")
    with ProcessPoolExecutor() as pool:
        for name, cells in zip(LABELLED, pool.map(with_labels, LABELLED), strict=True):
            row(name, *cells)


def short_column(x):
    strength, moment, force = x.T
    return 1 - 4 * moment / (1125 * strength) - (force / (75 * strength)) ** 2


def slope(x):
    cohesion, friction, weight, depth, water = x.T
    stress, angle = weight * depth, np.radians(30)
    normal = (stress - 9.81 * water * depth) * np.cos(angle) ** 2
    resistance = cohesion + normal * np.tan(np.radians(friction))
    return resistance / (stress * np.sin(angle) * np.cos(angle))


def project(x):
    design, building, testing, rate = x.T
    weeks = design + building + testing
    return rate * weeks + 5 * np.maximum(weeks - 50, 0)


def lognormal(mean, sd):
    return ot.LogNormalMuSigma(mean, sd).getDistribution()


def correlated_models():
    """Return each model with our laws, OpenTURNS' own, and the correlations."""
    return {
        "short column": (
            short_column,
            ["lognormal(mean=5, sd=0.5)", "normal(2000, 400)", "normal(500, 20%)"],
            [lognormal(5, 0.5), ot.Normal(2000, 400), ot.Normal(500, 100)],
            {(1, 2): 0.5},
        ),
        "slope": (
            slope,
            [
                *("lognormal(mean=10, sd=30%)", "lognormal(mean=30, sd=3)"),
                *("normal(19, 1)", "gamma(mean=4, sd=1)", "uniform(0, 1)"),
            ],
            [
                *(lognormal(10, 3), lognormal(30, 3), ot.Normal(19, 1)),
                *(ot.GammaMuSigma(4, 1).getDistribution(), ot.Uniform(0, 1)),
            ],
            {(0, 1): -0.5, (1, 2): 0.3},
        ),
        "project": (
            project,
            ["pert(6, 9, 18)", "triangular(18, 24, 40)", "uniform(5, 15)", "weibull(8, 12)"],
            [
                ot.Beta(2, 4, 6, 18),
                ot.Triangular(18, 24, 40),
                ot.Uniform(5, 15),
                ot.WeibullMin(12, 8),
            ],
            {(0, 1): 0.6, (0, 2): 0.4, (1, 2): 0.7},
        ),
    }


def chaos_mean(f, joint, seed, is_hermite):
    """Return the mean of OpenTURNS' sparse chaos of degree 5, on its own Sobol' points."""
    ot.RandomGenerator.SetSeed(seed)
    dim = joint.getDimension()
    x = ot.LowDiscrepancyExperiment(ot.SobolSequence(dim), joint, RUNS, True)
    x.setRandomize(True)
    x = np.array(x.generate())
    marginals = [ot.Normal() if is_hermite else joint.getMarginal(j) for j in range(dim)]
    basis = ot.OrthogonalProductPolynomialFactory(marginals)
    size = basis.getEnumerateFunction().getBasisSizeFromTotalDegree(5)
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    strategies = ot.FixedStrategy(basis, size), ot.LeastSquaresStrategy(selection)
    algorithm = ot.FunctionalChaosAlgorithm(x, f(x)[:, None], joint, *strategies)
    algorithm.run()
    return ot.FunctionalChaosRandomVector(algorithm.getResult()).getMean()[0], f(x).mean()


def with_correlations(name):
    f, laws, marginals, pairs = correlated_models()[name]
    dim = len(laws)
    laws = laws + [f"correlation(x{i + 1}, x{j + 1}) = {r}" for (i, j), r in pairs.items()]
    # OpenTURNS takes the correlations of the normals. Its points then show those of the inputs.
    ((members, factor),) = SpaceOptions(None, laws, Settings()).space(dim).copula.groups
    normal = np.eye(dim)
    normal[np.ix_(members, members)] = factor @ factor.T
    np.fill_diagonal(normal, 1)
    joint = ot.JointDistribution(marginals, ot.NormalCopula(ot.CorrelationMatrix(normal)))
    u = sobol(2**20, dim, 0)
    theirs = np.array(joint.getInverseIsoProbabilisticTransformation()(ndtri(u)))
    gap = (np.abs(halton_cbc.transform(u, laws) - theirs) / theirs.std(axis=0)).max()
    pearson = max(abs(np.corrcoef(theirs.T)[pair] - r) for pair, r in pairs.items())

    many = [halton_cbc.transform(sobol(2**16, dim, seed), laws) for seed in range(16)]
    truth = halton_cbc.estimate(f(np.vstack(many)), many, dist=laws)
    # The group's total index, by Jansen's formula.
    first, second = np.hsplit(sobol(2**18, 2 * dim, 7), 2)
    second = np.where(np.isin(np.arange(dim), members), second, first)
    y, z = (f(halton_cbc.transform(u, laws)) for u in (first, second))
    total = np.mean((y - z) ** 2) / 2 / y.var()

    found = {}
    for way in ("cbc-polish", REPLICATED):
        sets = [halton_cbc.transform(points(way, RUNS, dim, seed), laws) for seed in range(SEEDS)]
        found[way] = [halton_cbc.estimate(f(x.reshape(-1, dim)), x, dist=laws) for x in sets]
    ours, replicated = (judged(own, truth.mean, truth.standard_error) for own in found.values())
    own, hermite = (
        np.array([chaos_mean(f, joint, seed, is_hermite) for seed in range(SEEDS)]) - truth.mean
        for is_hermite in (False, True)
    )
    ratios = ours[0] / rms(own[:, 1]), ours[0] / min(rms(own[:, 0]), rms(hermite[:, 0]))
    index = max(abs(r.total[members[0]] - total) for r in found["cbc-polish"])
    cells = f"{gap:.0e}", f"{pearson:.0e}", *(f"{ratio:.2g}" for ratio in ratios), f"{index:.1g}"
    return *cells, ours[2], replicated[2]


def correlations(_):
    errors = "error / its Sobol' points'", "error / its chaos's", "error of the group's index"
    head(
        "model",
        "gap in the points",
        "in the correlations",
        *errors,
        "covered",
        "covered, replicates",
    )
    with ProcessPoolExecutor() as pool:
        names = list(correlated_models())
        for name, cells in zip(names, pool.map(with_correlations, names), strict=True):
            row(name, *cells)


def checked(path):
    with suppress(halton_cbc.InputError, halton_cbc.LimitError):
        laws = SpaceOptions(None, path, Settings())
        laws.space(len(laws.variables))


def split(path):
    return list(csv.reader(path.read_text().splitlines()))


def long_files(folder, count=200_000):
    head("each line, with its own numbers", "lines", "to read and check (s)", "over Python's csv")

    numbers = np.random.default_rng(0).uniform(1, 2, (count + 1, 2)).round(6).tolist()
    table = "name,dist,mean,sd\n"
    for header, line, size in (
        ("", "x{} = normal({}, {})", count),
        (table, "x{},normal,{},{}", count),
        (table, "x{},normal,{},{}", count + 1),
        (table, "x{},lognormal,{},{}", count),
        ("", "x{} = gamma(p10={}, p90=1{})", count),
        ("", "x{} = choice(a={}, b={})", count),
        ("", "x{} = normal({}/7, sqrt({}))", count),
    ):
        path = folder / "laws.txt"
        path.write_text(header + "".join(line.format(i, *numbers[i]) + "\n" for i in range(size)))
        ours, theirs = side_by_side(partial(checked, path), partial(split, path))
        row(f"`{line.format('', 'A', 'B')}`", size, ours, ours / theirs)
