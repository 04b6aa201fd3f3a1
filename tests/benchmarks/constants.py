"""What each mechanism and tuned figure buys: each is changed alone, on what is kept for tuning."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from tests.benchmarks import coverage, designs, models, simulators
from tests.benchmarks.bars import problem
from tests.benchmarks.fit import REPLICATED, points
from tests.benchmarks.timing import head, row
from tests.study.fitting import finals_of, fitted, space_of

WITHOUT_BAYESIAN_CHAOS = {"MIN_BAYESIAN_TERMS": 1, "MAX_BAYESIAN_TERMS": 1}
OF_THE_FIT = {
    64: [WITHOUT_BAYESIAN_CHAOS],
    256: [
        {"MAX_KERNEL_INPUTS": 0},
        {"MIN_PROCESS_LOSS": np.inf},
        WITHOUT_BAYESIAN_CHAOS,
        {"MAX_LOG_INPUTS": 0},
        {"BUNDLE_REFINEMENTS": 0},
        {"VALIDATION_ROWS": 256},
        {"PRIOR_STEPS": 30},
        {"SIZE_SHRINKAGE": 0, "DECAY_SHRINKAGE": 0},
        {"TURN_STEPS": 90},
        {"TURN_SHRINKAGE": 1e9},
    ],
    8192: [{"BUNDLE_REFINEMENTS": 0}, {"MAX_SPARSE_TERMS": 100}],
}
"""The changes to try with so many runs."""
OF_THE_GUARDS = [
    {"NOISE_OF_FOLDS": 0, "NOISE_OF_RESIDUALS": 0},
    {"NOISE_OF_RESIDUALS": 0},
    {"RUNS_FOR_FULL_NOISE": 1},
    {"MIN_JUMPS": 0},
    {"UNSEEN_EXCESS": 0},
    {"EXTRAPOLATION_FACTOR": 0},
    {"TAIL_UNEXPLAINED": 1},
    {"LARGE_ERROR_FACTOR": 0},
    {"OUTLIER_DOMINANCE": np.inf},
    {"TAIL_MARGIN": 0},
    {"MAX_VARIANCE_RATIO": np.inf},
]


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))


def residuals(runs, name):
    """Return for each output that of the usual fit, and of each change; at least 1e-8."""
    (f, _, laws), found = problem(name), []
    u = points(REPLICATED, runs, len(laws), 0)
    y = f(u.reshape(runs, -1))
    for change in [{}, *OF_THE_FIT[runs]]:
        moments = fitted(y, u, laws, **change).moments
        found.append([moments.unexplained(i) ** 0.5 for i in range(y.shape[1])])
    return np.maximum(found, 1e-8).T


def of_the_fit(_):
    head("runs", "change", "simulators' residuals grow by", "at most", "formulas'", "at most")
    with ProcessPoolExecutor() as pool:
        for runs, changes in OF_THE_FIT.items():
            tables = [
                np.vstack(list(pool.map(partial(residuals, runs), table)))
                for table in (simulators.TUNING, models.TUNING)
            ]
            for i, change in enumerate(changes, 1):
                ratios = [table[:, i] / table[:, 0] for table in tables]
                row(runs, change, *(of(own) for own in ratios for of in (geometric_mean, np.max)))


def with_a_pole(rng):
    """Draw a study as the families of `designs` do."""
    family = rng.choice([coverage.arcsine, coverage.weak_pole, coverage.product_of_powers])
    (f, mean), runs = family(rng), rng.choice([512, 2048, 8192])
    x = points(REPLICATED, runs, 2, int(rng.integers(2**31))).reshape(-1, 2)
    slope = rng.choice([0, 1e5])  # It hides the pole from all but the residuals.
    return f(x) + slope * (x[:, 1] - 0.5), x, {"replicates": 16}, (mean, mean)


FAMILIES = {
    "few runs": partial(designs.few_random_runs, models.TUNING),
    "lognormal": partial(designs.lognormal_inputs, models.SKEWED_TUNING),
    "mild lognormal": partial(designs.mild_lognormal_inputs, models.SKEWED_TUNING),
    "poles": with_a_pole,
}


def studies(name):
    """Yield a fitted study, and for each output an interval that holds its true mean."""
    if name in FAMILIES:
        for seed in range(200):
            y, x, options, right = FAMILIES[name](np.random.default_rng([2, seed]))
            laws, dim = options.get("dist"), x.shape[1]
            u = space_of(dim, laws).to_cube(x).reshape(options.get("replicates", 1), -1, dim)
            yield fitted(y, u, laws), [right]
        return
    f, _, laws = problem(name)
    dim = len(laws)
    if name in simulators.TUNING:
        mean, error, _ = simulators.TUNING[name].reference()
        right = list(zip(mean - 3 * error, mean + 3 * error, strict=True))
    else:
        right = [designs.true_mean(*models.TUNING[name])]
    for way, runs, seeds in (
        ("cbc-polish", 64, 4),
        ("cbc-polish", 256, 4),
        (REPLICATED, 256, 4),
        (REPLICATED, 1024, 1),
    ):
        for seed in range(seeds):
            u = points(way, runs, dim, seed)
            yield fitted(f(u.reshape(-1, dim)), u, laws), right


def outcomes(name):
    """Return (outputs of all studies, changes, figures). The guards act after the fit."""
    found = []
    for study, right in studies(name):
        (low, high), own = np.transpose(right), []
        for change in [{}, *OF_THE_GUARDS]:
            finals = finals_of(study, change)
            mean, _, lows, highs = np.transpose([final.interval for final in finals])
            is_warned = np.array([bool(final.warning) for final in finals])
            misleads = ~is_warned & ((highs < low) | (high < lows))
            error = np.maximum(np.abs(mean - low), np.abs(mean - high))
            own.append([error, highs - lows, is_warned, misleads])
        found += list(np.transpose(own, (2, 0, 1)))
    return found


def of_the_guards(_):
    names = [*simulators.TUNING, *models.TUNING, *FAMILIES]
    with ProcessPoolExecutor() as pool:
        found = np.array([own for many in pool.map(outcomes, names) for own in many])
    head("change", "error grows by", "width", f"warned, of {len(found)}", "missed unwarned")
    for change, own in zip(["none", *OF_THE_GUARDS], found.transpose(1, 0, 2), strict=True):
        ratios = (own[:, :2] / found[:, 0, :2]).T
        row(change, *map(geometric_mean, ratios), *own[:, 2:].sum(axis=0).astype(int))
