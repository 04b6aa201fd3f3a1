"""Every tuned figure is in use: with another value, some study has another result."""

from dataclasses import fields, replace
from functools import cache

import numpy as np
import pytest
from scipy.special import ndtri

from halton_cbc import construct
from halton_cbc.study.figures.mean import explanation_of, fit_runs, fitted_means
from halton_cbc.study.tuning import TUNING
from tests.study.fitting import space_of

SPARSE = {"most_dense_inputs": 0, "most_log_inputs": 0}
NORMAL = ("normal(0,1)",) * 3


def product(u):
    return np.exp(u @ [2, 1, 0.5] + np.abs(u[..., 0] - u[..., 1]))


def peak(u):
    return 1 / (1 + np.square(u - 0.3) @ [9, 4, 1]) - 0.5


def unlike_inputs(u):
    return ndtri(u[..., 0]) ** 3 + 9 * u[..., 1] ** 4 + u[..., 2] * u[..., 1]


def curve(u):
    return np.stack([peak(u), peak(u) + u[..., 2] ** 2 / 9], axis=-1)


def pole(u):
    return u[..., 0] ** -0.6 - 2


def lognormal(u):
    return np.exp(1.2 * ndtri(u[..., 0])) - 1


STUDIES = {
    # The model, the replicates, the runs of each, the laws, and what is changed in any case.
    "product": (product, 1, 60, None, {}),
    "peak": (peak, 1, 60, None, {}),
    "curve": (curve, 1, 60, None, {"most_outputs_apart": 1}),
    "sparse product": (product, 1, 120, None, SPARSE),
    "sparse peak": (peak, 8, 8, None, SPARSE),
    "unlike inputs": (unlike_inputs, 1, 120, None, SPARSE),
    "pole": (pole, 8, 64, None, SPARSE),
    "lognormal": (lognormal, 8, 16, NORMAL, SPARSE),
}
OTHER_VALUES = {
    "product": {
        **dict.fromkeys(["most_dense_inputs", "most_log_inputs", "dense_degree"], 2),
        **dict.fromkeys(["most_dense_rows", "most_log_runs"], 59),
        **dict.fromkeys(["fewest_dense_terms", "most_dense_terms"], 50),
        **dict.fromkeys(["fewest_cheap_points", "cheap_points_per_run", "cheap_pairs"], 256),
        "least_log_ratio": 1000,
        "deciding_rows": 1,
        "prior_rows": 24,
        "prior_steps": 1,
        "size_pull": 9,
        "decay_pull": 0,
    },
    "peak": {"relapse": 0},
    "curve": {"most_outputs_apart": 2, "alike": 1, "worse_than_neighbour": 0},
    "sparse product": {
        "folds_of_one_set": 3,
        "runs_for_whole_noise": 1,
        **dict.fromkeys(["useless_unexplained", "noise_of_folds", "noise_of_residuals"], 0),
    },
    "sparse peak": {
        **dict.fromkeys(["better", "refinements", "most_paired"], 0),
        "folds_of_replicates": 2,
        "most_learning_rows": 40,
        "most_learning_coordinates": 120,
        "rows_per_term": 16,
        "trial_terms": 4,
        "trial_rows": 30,
        "step": 1,
        "least_gain": 100,
        "least_norm": 0.9,
        "least_jumps": 99,
    },
    "unlike inputs": {"mixes_families": False, "widening": 99, "seen_dominance": 0},
    "pole": {
        "most_terms": 4,
        "patience": 1,
        "unseen_excess": 99,
        "tail_unexplained": 1,
        "missed_beyond": 0,
    },
    "lognormal": {"variance_gain": 0, "tail_margin": 9},
}


@cache
def result(study, **changes):
    f, replicates, runs, laws, always = STUDIES[study]
    u = construct(runs, 3, method="random-leap", seed=1, cache=False).replicates(replicates)
    y, tuning = f(u).reshape(replicates, runs, -1), replace(TUNING, **always | changes)
    fitted = fit_runs(y, u, space_of(3, laws), tuning=tuning)
    *_, mean = fitted_means(fitted, 0.95)
    return mean.final, explanation_of(fitted, y, y.shape[2] - 1, mean).totals.tolist()


@pytest.mark.parametrize("study", STUDIES)
def test_the_same_figures_give_the_same_result(study):
    assert result(study, step=TUNING.step) == result(study)


@pytest.mark.parametrize("name", [field.name for field in fields(TUNING)])
def test_another_value_gives_another_result(name):
    (study,) = (study for study, values in OTHER_VALUES.items() if name in values)
    assert result(study, **{name: OTHER_VALUES[study][name]}) != result(study)
