"""How often `estimate` is wrong without a warning: on other people's designs, and on skewed laws.

Each family draws a study from a table of models. It returns the outputs, the inputs, the options of
`estimate`, and an interval that holds the true mean.
"""

from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import numpy as np
from scipy import special
from scipy.stats import qmc

import halton_cbc
from tests.benchmarks.models import REPORTING, SKEWED_REPORTING, SKEWED_TUNING, TUNING, normals
from tests.benchmarks.timing import head, row

STUDIES = 400


@cache
def many_points(dim, n=2**14):
    return np.array(
        [qmc.Sobol(dim, rng=np.random.default_rng(i), bits=52).random(n) for i in range(16)]
    )


@cache
def true_mean(f, dim):
    x = many_points(dim)
    found = halton_cbc.estimate(f(x.reshape(-1, dim)), x, level=0.999)
    return found.low, found.high


def mean_after(change, f, dim):
    """Return an interval for the mean of f over points that were changed in this way."""
    means = [f(change(x)).mean() for x in many_points(dim)]
    found = halton_cbc.estimate(means, replicates=len(means))
    return found.low, found.high


def drawn(models, rng, most_inputs=20):
    small = [(f, dim) for f, dim in models.values() if dim <= most_inputs]
    return small[rng.integers(len(small))]


def some_points(n, dim, rng):
    """Return random points, or a Latin hypercube."""
    return (
        rng.random((n, dim)) if rng.random() < 0.5 else qmc.LatinHypercube(dim, rng=rng).random(n)
    )


def with_noise(y, rng):
    return y + rng.uniform(0, 0.1) * y.std() * rng.normal(size=len(y))


def repeated_runs(models, rng):
    f, dim = drawn(models, rng)
    x = some_points(rng.integers(50, 200), dim, rng)
    x = np.repeat(x, rng.integers(2, 11, len(x) if rng.random() < 0.5 else None), axis=0)
    return with_noise(f(x), rng), x, {}, true_mean(f, dim)


def equal_replicates(models, rng):
    f, dim = drawn(models, rng)
    different = rng.choice([1, 2, 4])
    rule = halton_cbc.construct(64, dim, method="random-leap", seed=int(rng.integers(2**31)))
    x = np.tile(rule.replicates(4)[:different].reshape(-1, dim), (8 // different, 1))
    return with_noise(f(x), rng), x, {"replicates": 8}, true_mean(f, dim)


def antithetic_pairs(models, rng):
    f, dim = drawn(models, rng)
    half = some_points(rng.integers(32, 256), dim, rng)
    x = np.vstack([half, 1 - half]).round(6)
    return f(x), x, {}, true_mean(f, dim)


def full_grid(_, rng):
    """A kink or a root in each input. The levels are midpoints, or reach the ends."""
    dim = rng.integers(2, 4)
    count = rng.integers(4, 33 if dim == 2 else 11)
    levels = np.linspace(0, 1, count) if rng.random() < 0.5 else (np.arange(count) + 0.5) / count
    x = np.stack(np.meshgrid(*[levels] * dim), axis=-1).reshape(-1, dim)
    corner = rng.random()
    kink = np.abs(x - corner).sum(axis=1), dim * (corner**2 + (1 - corner) ** 2) / 2
    y, mean = kink if rng.random() < 0.5 else (np.sqrt(x).sum(axis=1), dim * 2 / 3)
    return y, x, {}, (mean, mean)


def saltellis_design(models, rng):
    """Two random matrices, and the first again with each column of the second in turn."""
    f, dim = drawn(models, rng, 8)
    a, b = rng.random((2, 2 ** rng.integers(5, 10), dim))
    x = np.vstack([a, b, *(np.where(np.arange(dim) == j, b, a) for j in range(dim))])
    return f(x), x, {}, true_mean(f, dim)


def filtered_rows(models, rng):
    """A linear constraint on two or three inputs takes out 10 to 40% of the rows."""
    f, dim = drawn(models, rng, 10)
    slopes = np.zeros(dim)
    inputs = rng.choice(dim, rng.integers(2, 4), replace=False)
    slopes[inputs] = rng.choice([-1, 1], len(inputs)) * rng.uniform(0.5, 1, len(inputs))
    limit = np.quantile(many_points(dim)[0] @ slopes, rng.uniform(0.6, 0.9))

    def allowed(x):
        return x[x @ slopes < limit]

    x = allowed(rng.random((rng.integers(256, 1025), dim)))
    return f(x), x, {}, mean_after(allowed, f, dim)


def weak_correlation(models, rng, sizes=(0.2, 0.3)):
    """The first two inputs correlate, in 256 to 1024 random points or in our own replicates."""
    f, dim = drawn(models, rng, 10)
    correlation = rng.choice([-1, 1]) * rng.uniform(*sizes)

    def correlated(x):
        second = special.ndtr(normals(x[:, :2]) @ [correlation, np.sqrt(1 - correlation**2)])
        return np.column_stack([x[:, 0], second, x[:, 2:]])

    n, replicates = int(rng.choice([16, 32, 64])), int(rng.choice([1, 16]))
    rule = halton_cbc.construct(n, dim, method="random-leap", seed=int(rng.integers(2**31)))
    x = rule.replicates(16).reshape(-1, dim) if replicates > 1 else rng.random((16 * n, dim))
    x = correlated(x)
    return f(x), x, {"replicates": replicates}, mean_after(correlated, f, dim)


def faint_correlation(models, rng):
    return weak_correlation(models, rng, (0.1, 0.2))


def few_random_runs(models, rng):
    f, dim = drawn(models, rng, 10)
    x = rng.random((rng.integers(30, 61), dim))
    return f(x), x, {}, true_mean(f, dim)


def small_latin_hypercube(models, rng):
    f, dim = drawn(models, rng, 10)
    x = qmc.LatinHypercube(dim, rng=rng).random(rng.integers(30, 61))
    return f(x), x, {}, true_mean(f, dim)


def lognormal_inputs(models, rng, sigmas=(1, 2)):
    """256 runs: random ones, our replicates, or a polished set with some coordinates mirrored."""
    f, sigma, kind = models[rng.integers(len(models))], rng.uniform(*sigmas, 2), rng.integers(3)
    if kind == 0:
        u = rng.random((256, 3))
    elif kind == 1:
        rule = halton_cbc.construct(16, 3, method="random-leap", seed=int(rng.integers(2**31)))
        u = rule.replicates(16).reshape(-1, 3)
    else:
        u = halton_cbc.construct(256, 3, method="cbc-polish").points()[:, rng.permutation(3)]
        u = np.where(rng.random(3) < 0.5, u, 1 - u)
    laws = [f"lognormal(0,{sigma[0]})", f"lognormal(0,{sigma[1]})", "uniform(0,1)"]
    x = halton_cbc.transform(u, laws)
    z = np.linspace(-13, 13, 1041)
    weights = np.exp(-z * z / 2) / np.exp(-z * z / 2).sum()
    a, b = np.meshgrid(np.exp(sigma[0] * z), np.exp(sigma[1] * z))
    mean = weights @ f(a, b, 0.5) @ weights
    options = {"dist": laws, "replicates": 16 if kind == 1 else 1}
    return f(*x.T), x, options, (mean * (1 - 1e-12) - 1e-12, mean * (1 + 1e-12) + 1e-12)


def mild_lognormal_inputs(models, rng):
    return lognormal_inputs(models, rng, (0.1, 0.6))


OF_THE_CUBE = [
    repeated_runs,
    equal_replicates,
    antithetic_pairs,
    full_grid,
    saltellis_design,
    filtered_rows,
    weak_correlation,
    faint_correlation,
    few_random_runs,
    small_latin_hypercube,
]
OF_SKEWED_LAWS = [lognormal_inputs, mild_lognormal_inputs]


def doubts_the_mean(found):
    """Say whether it has a warning, other than those of the indices and the standard deviation."""
    return any("unexplained" not in t and "standard deviation" not in t for t in found.warnings)


def outcome(family, is_tuning, seed):
    """Say whether a study's interval covers, whether anything warns of it, and if it is refused."""
    usual, skewed = (TUNING, SKEWED_TUNING) if is_tuning else (REPORTING, SKEWED_REPORTING)
    models = usual if family in OF_THE_CUBE else skewed
    y, x, options, (low, high) = family(models, np.random.default_rng([1, seed]))
    try:
        found = halton_cbc.estimate(y, x, **options)
    except halton_cbc.InputError:
        return False, False, True
    return found.low <= high and low <= found.high, doubts_the_mean(found), False


def designs(_, studies=STUDIES, is_tuning=False):
    head("study", "is refused", "covers", "misses, warned", "misses, unwarned")
    with ProcessPoolExecutor() as pool:
        for family in OF_THE_CUBE + OF_SKEWED_LAWS:
            outcomes = pool.map(partial(outcome, family, is_tuning), range(studies), chunksize=20)
            covers, warns, is_refused = np.array(list(outcomes)).T
            misses = ~covers & ~is_refused
            kinds = is_refused, covers, misses & warns, misses & ~warns
            row(family.__name__.replace("_", " "), *(f"{kind.mean():.1%}" for kind in kinds))
