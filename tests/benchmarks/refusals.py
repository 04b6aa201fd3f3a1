"""How often the checks of a study's points refuse a sound one, and how often they doubt it."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy.stats import qmc

import halton_cbc
from halton_cbc.laws.options import SpaceOptions
from halton_cbc.runtime.settings import Settings
from halton_cbc.study.checks.design import check_design
from tests.benchmarks.timing import head, row

STUDIES = 3000
LAWS = [
    *["uniform(0,1)"] * 3,
    *["normal(10,2)"] * 2,
    "lognormal(0,1)",
    "triangular(0,1,4)",
    "integer(0,1)",
    "integer(1,3)",
    "integer(1,20)",
    "choice(1=50,2=49,3=1)",
    "choice(0=97,1=3)",
]


def ours(method, n, dim, rng):
    seed = int(rng.integers(2**31)) if method in ("random", "random-leap") else None
    with warnings.catch_warnings(action="ignore"):
        return halton_cbc.construct(n, dim, method=method, seed=seed, cache=False)


def one_set(method, n, dim, rng):
    return ours(method, n, dim, rng).points()


def replicates(method, n, dim, rng):
    count = int(rng.choice([2, 4, 8, 16]))
    return ours(method, max(2, n // count), dim, rng).replicates(count)


def replicates_as_one_set(n, dim, rng):
    return replicates("random-leap", n, dim, rng).reshape(-1, dim)


def scipys(engine, n, dim, rng):
    with warnings.catch_warnings(action="ignore"):
        return engine(dim, rng=rng).random(n)


DESIGNS = {
    "random points": lambda n, dim, rng: rng.random((n, dim)),
    "Latin hypercube": partial(scipys, qmc.LatinHypercube),
    "Sobol'": partial(scipys, qmc.Sobol),
    "SciPy's Halton": partial(scipys, qmc.Halton),
    "our default": partial(one_set, None),
    "cbc-polish": partial(one_set, "cbc-polish"),
    "cbc": partial(one_set, "cbc"),
    "random-leap": partial(one_set, "random-leap"),
    "replicates of random-leap": partial(replicates, "random-leap"),
    "replicates of random": partial(replicates, "random"),
    "replicates, given as one set": replicates_as_one_set,
}


def verdict(design, seed):
    """Check 8 to 1024 points of 1 to 30 mixed inputs. Some are correlated, and some rounded."""
    rng = np.random.default_rng([2, seed])
    n, dim = int(2 ** rng.uniform(3, 10)), int(31 ** rng.random())
    laws = [f"x{j}={law}" for j, law in enumerate(rng.choice(LAWS, dim))]
    if dim > 1 and rng.random() < 0.2:
        laws[:2] = "x0=normal(10,2)", "x1=triangular(0,1,4)"
        laws.append("correlation(x0,x1)=0.6")
    u = DESIGNS[design](n, dim, rng)
    x = halton_cbc.transform(u, laws).reshape(-1, dim).round(rng.choice([2, 4, 15]))
    space = SpaceOptions(None, laws, Settings()).space(dim)
    try:
        flaw = check_design(x.reshape(-1, *u.shape[-2:]), space).misfit
    except halton_cbc.InputError as error:
        return f"refused: {u.shape}: {error}"
    return f"doubted: {u.shape}: {flaw.finding}" if flaw else "passed"


def refusals(_, studies=STUDIES):
    head("sound points", "studies", "refused", "doubted")
    with ProcessPoolExecutor() as pool:
        for design in DESIGNS:
            verdicts = list(pool.map(partial(verdict, design), range(studies), chunksize=50))
            kinds = [text.partition(":")[0] for text in verdicts]
            row(design, studies, kinds.count("refused"), kinds.count("doubted"))
