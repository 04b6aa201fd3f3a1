"""Bayesian polynomial chaos, against a plain Gaussian process."""

import itertools
import math

import numpy as np
import pytest
from scipy import optimize, stats

from halton_cbc.study.fit.bayesian_chaos import Likelihood, Ridge, fit_bayesian_chaos
from halton_cbc.study.fit.families import Basis, family_options
from tests.study.fitting import space_of, tuned

LAWS = ["uniform(0,1)", "constant(2)", "normal(0,1)", "integer(1,3)"]
OPTIONS = family_options(space_of(4, LAWS).distributions)
FAMILIES = [own.by_law for own in OPTIONS]
X, UNSEEN = np.random.default_rng(0).random((2, 60, 4))
PARAMETERS = np.array([-1, -2, 0.5, 1, 2, 3, -4])
"""The sizes and the decays of the three inputs that vary, and the noise."""
DEGREES = list(itertools.product(range(5), [0], range(5), range(3)))


def model(x):
    return np.hypot(x[:, 0] + 0.2, stats.norm.ppf(x[:, 2]) / 4 + 1) * np.floor(1 + 3 * x[:, 3])


def likelihood():
    with tuned(BAYESIAN_DEGREE=4):
        return Likelihood(Basis(X), FAMILIES, model(X))


def term(degrees):
    return tuple((j, d) for j, d in enumerate(degrees) if d)


def variance(degrees):
    own = zip(np.delete(degrees, 1), PARAMETERS[:3], PARAMETERS[3:6], strict=True)
    return math.prod(math.exp(size - decay * (d - 1) ** 0.8) for d, size, decay in own if d)


def kernel(a, b, kept=DEGREES):
    def features(x):
        return np.array([Basis(x).term(term(own), FAMILIES) for own in kept])

    return features(a).T * list(map(variance, kept)) @ features(b)


def test_the_cost_is_the_normal_density_at_the_best_scale():
    y, covariance = stats.zscore(model(X)), kernel(X, X) + math.exp(-4) * np.eye(60)
    best = optimize.minimize_scalar(
        lambda t: -2 * stats.multivariate_normal(cov=math.exp(t) * covariance).logpdf(y)
    )
    right = best.fun / 60 - math.log(2 * math.pi * math.e / 60)
    with tuned(SIZE_SHRINKAGE=0, DECAY_SHRINKAGE=0):
        assert likelihood().cost(PARAMETERS) == pytest.approx(right, 1e-8)
    penalty = 7 * np.var(PARAMETERS[:3]) + 11 * np.var(PARAMETERS[3:6])
    with tuned(SIZE_SHRINKAGE=7, DECAY_SHRINKAGE=11):
        assert likelihood().cost(PARAMETERS) == pytest.approx(right + 3 * penalty / 60, 1e-8)


def test_the_gradient_is_that_of_differences():
    own = likelihood()
    cost, gradient = own.cost_and_gradient(PARAMETERS)
    assert cost == own.cost(PARAMETERS)
    assert gradient == pytest.approx(optimize.approx_fprime(PARAMETERS, own.cost, 1e-6), abs=1e-5)


def test_optimising_lowers_the_cost():
    assert likelihood().cost(likelihood().best()) < likelihood().cost(likelihood().start)


@pytest.mark.parametrize("count", [20, 70, 500])
def test_the_fit_is_the_process_with_the_likeliest_terms(count):
    """There are 60 rows and 75 terms, so each way of solving is met."""
    ranked = sorted(DEGREES, key=lambda own: (any(own), -variance(own)))
    kept, noise = ranked[:count], math.exp(-4) + sum(map(variance, ranked[count:]))
    prior, y = likelihood().prior(PARAMETERS, count), model(X)
    assert set(prior.terms) == set(map(term, kept))
    weights = np.linalg.solve(kernel(X, X, kept) + noise * np.eye(60), y - y.mean())
    right = y.mean() + kernel(UNSEEN, X, kept) @ weights
    assert Ridge(prior, X)(y).predict(Basis(UNSEEN)) == pytest.approx(right, abs=1e-8)


def test_it_learns_a_model_and_repeats_its_prior_for_like_values():
    fit, basis = fit_bayesian_chaos(OPTIONS, X, model(X)), Basis(UNSEEN)
    fitted = fit.model.predict(basis)
    assert np.std(fitted - model(UNSEEN)) < 0.01 * model(UNSEEN).std()
    assert fit.refit(3 - 2 * model(X)).model.predict(basis) == pytest.approx(3 - 2 * fitted)


def test_values_that_are_all_equal_give_a_constant():
    fit = fit_bayesian_chaos(OPTIONS, X, np.full(60, 0.25)).model
    assert (fit.terms, fit.constant) == ({}, 0.25)
