"""The Gaussian process, against a plain one that takes Matérn's functions from Bessel's."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, spatial, special, stats

from halton_cbc.sets.rule import replicate
from halton_cbc.study.fit.families import Basis, family_options
from halton_cbc.study.fit.gaussian_process import Process, fit_process
from halton_cbc.study.fit.kernel_learning import KernelLearner
from halton_cbc.study.fit.log_scale import Exponential
from halton_cbc.study.fit.matern import Kernel, features
from halton_cbc.study.fit.posterior import posterior_of, standard_errors
from halton_cbc.study.fit.sampled_fit import SampledFit
from halton_cbc.study.fit.sparse_chaos import fit_sparse_chaos
from halton_cbc.study.fit.surrogate import sample_rule
from tests.study.fitting import space_of, tuned

LAWS = ["uniform(0,1)", "constant(2)", "normal(0,1)", "integer(1,3)"]
OPTIONS = family_options(space_of(4, LAWS).distributions)
FAMILIES = [option.by_law for option in OPTIONS]
X, UNSEEN = np.random.default_rng(0).random((2, 60, 4))
KERNEL = Kernel(FAMILIES, np.array([[0.9, 0.2, 0], [-0.3, 0.5, 0.1], [0, 0.4, 0.7]]), 0.2, 0.01)


def standardised(u):
    """Return the three inputs that vary, with the mean 0 and the variance 1."""
    level = np.floor(3 * u[:, 3]) - 1
    return np.column_stack([(u[:, 0] - 0.5) * 12**0.5, stats.norm.ppf(u[:, 2]), level * 1.5**0.5])


def model(u):
    x = standardised(u)
    return np.hypot(x[:, 0] + 2, x[:, 1] / 2 + 3) * (4 + x[:, 2])


def matern(order, d):
    d = np.maximum(d, 1e-12)
    return 2 ** (1 - order) / special.gamma(order) * d**order * special.kv(order, d)


def plain(a, b, kernel=KERNEL):
    d = spatial.distance.cdist(standardised(a) @ kernel.matrix, standardised(b) @ kernel.matrix)
    return matern(4.5, d) + kernel.roughness * matern(1.5, d)


def noisy(a, kernel=KERNEL):
    return plain(a, a, kernel) + kernel.noise * np.eye(len(a))


def learner(y=None):
    return KernelLearner(Basis(X), FAMILIES, model(X) if y is None else y)


def test_a_product_with_the_kernel_is_whole_across_its_blocks():
    rng = np.random.default_rng(1)
    a, b, weights = rng.random((150, 4)), rng.random((600, 4)), rng.normal(size=(600, 2))
    found = KERNEL.times(KERNEL.sites(Basis(a)), KERNEL.sites(Basis(b)), weights)
    assert found == pytest.approx(plain(a, b) @ weights, abs=1e-10)


@pytest.mark.parametrize(("labels", "count"), [("a,b,c", 2), ("a,b,c,d,e,f,g", 4)])
def test_a_choice_has_a_few_features_that_are_uncorrelated(labels, count):
    (option,) = family_options(space_of(1, [f"choice({labels})"]).distributions)
    u = (np.arange(21)[:, None] + 0.5) / 21
    x = features(Basis(u), [option.flat.fit_contrasts(u[:, 0], u[:, 0] ** 2)])
    assert x.T @ x / 21 == pytest.approx(np.eye(count))


def test_the_misfit_is_the_normal_density_at_the_best_scale():
    y = stats.zscore(model(X))
    best = optimize.minimize_scalar(
        lambda t: -2 * stats.multivariate_normal(cov=math.exp(t) * noisy(X)).logpdf(y)
    )
    right = best.fun - 60 * math.log(2 * math.pi * math.e / 60)
    assert learner().misfit(KERNEL)[0] == pytest.approx(right, 1e-7)


@pytest.mark.parametrize("stage", ["learn_diagonal", "learn_turns"])
def test_each_stages_gradient_is_that_of_differences(stage, monkeypatch):
    real, costs = optimize.minimize, []

    def watched(cost, start, **options):
        costs.append((cost, len(start)))
        return real(cost, start, **options)

    monkeypatch.setattr(optimize, "minimize", watched)
    getattr(learner(), stage)(1)
    ((cost, count),) = costs
    at = np.append(np.random.default_rng(2).normal(0, 0.3, count - 2), [-2, -4])
    right = optimize.approx_fprime(at, lambda parameters: cost(parameters)[0], 1e-7)
    assert cost(at)[1] == pytest.approx(right, abs=1e-5)


def test_the_fit_is_the_posterior_mean_given_all_the_rows():
    y = model(X) + np.random.default_rng(3).normal(0, 0.5, 60)
    with tuned(KERNEL_ROWS=40):
        process = fit_process([option._make([option.by_law] * 4) for option in OPTIONS], X, y).model
    weights = np.linalg.solve(noisy(X, process.kernel), y - y.mean())
    right = y.mean() + plain(UNSEEN, X, process.kernel) @ weights
    assert process.predict(Basis(UNSEEN)) == pytest.approx(right, 1e-6)
    assert process.rescaled(2, 3).predict(Basis(UNSEEN)) == pytest.approx(3 * (2 + right), 1e-6)
    assert (process.inputs(), process.unbounded_inputs()) == ({0, 2, 3}, {2})


def test_it_learns_a_model_and_keeps_its_kernel_for_like_values():
    fit, basis = fit_process(OPTIONS, X, model(X)), Basis(UNSEEN)
    fitted = fit.model.predict(basis)
    assert np.std(fitted - model(UNSEEN)) < 0.01 * model(UNSEEN).std()
    assert fit.model.kernel.families[2].name == "normal"
    assert fit.refit(3 - 2 * model(X)).model.predict(basis) == pytest.approx(3 - 2 * fitted)


def test_a_change_of_units_leaves_the_kernel_as_it_is():
    one, other = (fit_process(OPTIONS, X, y).model.kernel for y in (model(X), 32 + 1.8 * model(X)))
    assert (one.matrix == other.matrix).all()


def test_turning_the_axes_finds_a_ridge():
    x, unseen = np.random.default_rng(0).random((2, 150, 6))
    options = family_options(space_of(6).distributions)

    def ridge(u):
        return np.sin(u @ [2, -2, 1.5, 1.5, -1, 1])

    def error(**constants):
        with tuned(**constants):
            process = fit_process(options, x, ridge(x)).model
        return np.std(process.predict(Basis(unseen)) - ridge(unseen))

    assert error() < error(TURN_SHRINKAGE=1e9) / 5


def test_values_that_are_all_equal_give_a_constant():
    assert (fit_process(OPTIONS, X, np.full(60, 0.25)).model.predict(Basis(UNSEEN)) == 0.25).all()


class TestStandardErrors:
    nodes = np.random.default_rng(4).random((300, 4))
    densities = np.column_stack([np.ones(300), np.exp(-np.square(nodes[:, 0] / 0.1))])
    left_out = np.linalg.inv(noisy(X)).diagonal() ** -0.5

    def found(self, errors):
        return standard_errors(KERNEL, Basis(X), errors, Basis(self.nodes), self.densities)

    def test_they_are_the_spread_of_the_errors_over_draws_from_the_prior(self):
        covariance = plain(*[np.vstack([X, self.nodes])] * 2)
        covariance[:60, :60] = noisy(X)
        draws = np.random.default_rng(5).multivariate_normal(np.zeros(360), covariance, 4000).T
        errors = draws[60:] - plain(self.nodes, X) @ np.linalg.solve(noisy(X), draws[:60])
        right = np.std(self.densities.T @ errors / 300, axis=1)
        assert self.found(3 * self.left_out)[0] == pytest.approx(3 * right, 0.04)

    def test_errors_count_where_the_statistic_has_its_weight(self):
        near, far = (
            self.found(self.left_out * side)[0] for side in (X[:, 0] < 0.5, X[:, 0] >= 0.5)
        )
        assert near[0] == pytest.approx(far[0], 0.5)
        assert near[1] > 4 * far[1]
        whole, local = self.found(np.where(X[:, 0] < 0.5, 2.0, -6.0))[1]
        assert (whole, local) == pytest.approx((20**0.5, 2), 0.25)

    def test_on_the_log_scale_the_means_error_grows_with_the_fit(self):
        process = Process(KERNEL, KERNEL.sites(Basis(X[:1])), np.full(1, 1e-6), centre=2)
        errors = self.left_out * (-1) ** np.arange(60)
        of_exponent, of_values = (
            posterior_of(function, X, errors).of_mean
            for function in (process, Exponential(process, cap=9, unit=-3))
        )
        assert of_values == pytest.approx(3 * math.exp(2) * of_exponent, 1e-4)


class TestAsAFit:
    """The process has one site, so a plain sum over many points gives its statistics."""

    process = Process(KERNEL, KERNEL.sites(Basis(X[:1])), np.ones(1), centre=2, unit=-3)
    control = replace(fit_sparse_chaos(OPTIONS, X, process.predict(Basis(X))).model, dominance=0.7)
    fit = SampledFit(process, control, fold=0, samples=4096)
    many = stats.qmc.Sobol(4, rng=0).random(2**16)

    def right(self, u):
        return -3 * (2 + plain(u, X[:1])[:, 0])

    def test_its_moments(self):
        y = self.right(self.many)
        assert abs(self.fit.constant - y.mean()) < 2 * self.fit.sampling_error < 1e-3 * y.std()
        assert self.fit.deviation() == pytest.approx(y.std(), 1e-3)

    def test_its_sampling_error_is_that_of_eight_runs_of_consecutive_points(self):
        u = replicate(sample_rule(4), 0).points(0, 4096)
        means = [np.mean(self.right(own) - self.control(Basis(own))) for own in np.split(u, 8)]
        assert self.fit.sampling_error == pytest.approx(stats.sem(means), 1e-6)

    def test_its_main_effect_is_the_mean_over_32_values_of_the_other_inputs(self):
        places, others = np.array([0.02, 0.5, 0.98]), replicate(sample_rule(4), 0).points(0, 32)
        right = [self.right(np.where([1, 0, 0, 0], u, others)).mean() for u in places]
        found = self.fit.constant + self.fit.main_effect(0, places)
        assert found == pytest.approx(right)

    def test_the_polynomial_gives_its_dominance(self):
        assert self.fit.dominance == 0.7
        assert replace(self.fit, function=Exponential(self.process, 0, 1)).dominance == 0.7
