"""The error of random-leap in a mixed logit."""

import numpy as np
from scipy import special
from scipy.stats import qmc

import halton_cbc
from tests.benchmarks.timing import head, row


def mixed_logit(_, people=100, dim=20, seeds=10):
    """Each person makes 5 choices among 4 options, with 20 normal coefficients."""
    rng = np.random.default_rng(4)
    features = rng.normal(size=(people, 5, 4, dim)) / np.sqrt(dim)
    tastes = 1 + rng.normal(size=(people, dim))
    utilities = np.einsum("ptod,pd->pto", features, tastes) + rng.gumbel(size=(people, 5, 4))
    chosen = np.take_along_axis(features, utilities.argmax(axis=2)[..., None, None], axis=2)

    def log_likelihoods(draws):
        """`draws` has the uniform points of each person in turn."""
        gaps = (z @ (1 + special.ndtri(u)).T for z, u in zip(features - chosen, draws, strict=True))
        return np.log([np.prod(1 / np.exp(gap).sum(axis=1), axis=0).mean() for gap in gaps])

    right = log_likelihoods(qmc.Sobol(dim, rng=i, bits=52).random(2**17) for i in range(people))
    samplers = {
        "random-leap": lambda n, seed: halton_cbc.construct(
            n, dim, 0.1, "random-leap", seed=seed
        ).replicates(people),
        "SciPy's Halton": lambda n, _: qmc.Halton(dim, scramble=False).random(n * people + 1)[1:],
        "scrambled Halton": lambda n, seed: qmc.Halton(dim, rng=seed).random(n * people),
        "scrambled Sobol'": lambda n, seed: qmc.Sobol(dim, rng=seed).random(n * 128)[: n * people],
        "Monte Carlo": lambda n, seed: np.random.default_rng(seed).random((n * people, dim)),
    }
    head("draws a person", *samplers)
    for n in (128, 512, 2048):
        errors = (
            [
                log_likelihoods(draw(n, seed).reshape(people, n, dim)) - right
                for seed in range(seeds)
            ]
            for draw in samplers.values()
        )
        row(n, *(f"{np.sqrt(np.mean(np.square(e))):.4f}" for e in errors))
