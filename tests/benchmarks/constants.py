"""What the estimator's tuning constants buy: each is changed alone, on the tuning models."""

from unittest import mock

import numpy as np

import halton_cbc
from halton_cbc.runtime import limits
from halton_cbc.runtime.settings import Settings
from halton_cbc.study import chance, fit
from halton_cbc.study.figures import intervals
from halton_cbc.study.figures import mean as means
from halton_cbc.study.fit import families, polynomial, selection
from halton_cbc.study.inputs.options import SpaceOptions
from tests.benchmarks.designs import many_points
from tests.benchmarks.models import TUNING
from tests.benchmarks.timing import head, row

NO_MIXING = (fit._Trials, "_mixed", lambda self, trial, choices: trial)
OF_THE_FIT = {
    (64, 3): [
        NO_MIXING,
        (fit, "_REFINEMENTS", 0),
        (fit, "_REFINEMENTS", 1),
        (fit, "_TRIAL_TERMS", 32),
        (selection, "_LEAST_GAIN", 2),
        (selection, "_LEAST_NORM", 1e-3),
        (selection, "ROWS_PER_TERM", 8),
        (selection, "_STEP", 1),
        (selection, "_MOST_PAIRED", 0),
        (families, "_STRETCH", 1.0),
        (families, "_FLAT_DEGREE", 12),
        (families, "_STRETCHED_DEGREE", 6),
        (families, "_NORMAL_DEGREE", 4),
        (polynomial, "_MOST_LINEAR", 3),
        (polynomial, "_MOST_OTHERS", 1),
        (means, "_FOLDS_OF_REPLICATES", 2),
    ],
    (256, 2): [
        NO_MIXING,
        (fit, "_MOST_TERMS", 100),
        (fit, "_BETTER", 1.0),
        (selection, "_PATIENCE", 1),
        (selection, "_DUPLICATES", 1),
        (limits, "_MOST_LEARNING_ROWS", 2048),
    ],
}
"""The changes to try with 16 replicates of n points, for so many seeds: {(n, seeds): changes}."""
OF_THE_GUARDS = [
    (means, "_NOISE_WEIGHT", 0),
    (means, "_VISIBLE", 0),
    (means, "_SEEN_DOMINANCE", np.inf),
    (means, "_BOUNDED_WIDENING", 1),
    (means, "_UNBOUNDED_WIDENING", 1),
    (means, "_TAIL_UNEXPLAINED", 1),
    (means, "_VARIANCE_GAIN", np.inf),
    (intervals, "_LEAST_WIDTH_AT_95", 0),
    (chance, "_DOMINANT_SHARE", 1),
]


def fitted(f, x):
    space = SpaceOptions(None, None, Settings()).space(x.shape[2])
    return means.FittedEstimator(f(x.reshape(-1, x.shape[2])).reshape(len(x), -1, 1), x, space)


def replicated(n, dim, seed):
    return halton_cbc.construct(n, dim, method="random-leap", seed=seed).replicates(16)


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))


def standard_errors(n, seeds):
    """Return each model's, over the seeds. Below 1e-10 of its spread, all are alike."""
    families._usual.cache_clear()
    found = []
    for f, dim in TUNING.values():
        sets = [replicated(n, dim, seed) for seed in range(seeds)]
        runs = [(f(x.reshape(-1, dim)), x) for x in sets]
        errors = [max(halton_cbc.estimate(y, x).standard_error, 1e-10 * y.std()) for y, x in runs]
        found.append(geometric_mean(errors))
    families._usual.cache_clear()
    return np.array(found)


def label(name, value):
    return f"no {name}" if callable(value) else f"{name} = {value}"


def of_the_fit(_):
    head("runs", "change", "standard error grows by", "at most", "on")
    for (n, seeds), changes in OF_THE_FIT.items():
        usual = standard_errors(n, seeds)
        for owner, name, value in changes:
            with mock.patch.object(owner, name, value):
                ratios = standard_errors(n, seeds) / usual
            worst = list(TUNING)[ratios.argmax()]
            row(16 * n, label(name, value), geometric_mean(ratios), ratios.max(), worst)


def of_the_guards(_, seeds=12):
    """The guards act after the fit, so each study is fitted once. Single sets are mirrored."""
    studies = []
    for f, dim in TUNING.values():
        right = fitted(f, many_points(dim)).results(0.95)[0].final.interval
        polished = halton_cbc.construct(256, dim, method="cbc-polish").points()
        for seed in range(seeds):
            is_turned = np.random.default_rng(seed).random(dim) < 0.5
            single = np.where(is_turned, 1 - polished, polished)[None]
            for x in (replicated(16, dim, seed), replicated(64, dim, seed), single):
                studies.append((fitted(f, x), right))

    def outcomes():
        found = [(study.results(0.95)[0].final, right) for study, right in studies]
        errors = [abs(ours.interval.mean - right.mean) + right.half_width for ours, right in found]
        warned = sum(bool(ours.warning) for ours, _ in found)
        misled = sum(
            not ours.warning and (ours.interval.high < right.low or right.high < ours.interval.low)
            for ours, right in found
        )
        return np.array(errors), warned, misled

    head("change", "error grows by", f"warned, of {len(studies)}", "missed unwarned")
    usual, *counts = outcomes()
    row("none", 1.0, *counts)
    for owner, name, value in OF_THE_GUARDS:
        with mock.patch.object(owner, name, value):
            errors, *counts = outcomes()
        row(label(name, value), geometric_mean(errors / usual), *counts)
