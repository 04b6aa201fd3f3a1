"""Model selection by cross-validation, and the statistics of a fit on the log scale."""

import numpy as np
import pytest
from scipy import special

from halton_cbc import construct, estimate, transform
from halton_cbc.study.fit import model_selection
from halton_cbc.study.fit.families import Basis, quadrature
from halton_cbc.study.fit.sampled_fit import SampledFit
from halton_cbc.study.statistics import sobol_indices
from halton_cbc.study.statistics.mean import fitted_means
from tests.benchmarks import simulators
from tests.study.fitting import fitted, tuned

X = construct(64, 3, method="cbc-leap").points()
SLOPES = np.array([4, 2, 1])
PRODUCT = np.exp(X @ SLOPES)
SMOOTH = 1 + np.hypot(X[:, 0], X[:, 1] + 0.5) * (1 + X[:, 2])


@pytest.fixture
def calls(monkeypatch):
    """Count how often each regressor starts afresh."""
    counts = {"sparse": 0, "bayesian": 0}

    def watch(name, real):
        def regressor(*arguments):
            counts[name] += 1
            return real(*arguments)

        monkeypatch.setattr(model_selection, real.__name__, regressor)

    watch("sparse", model_selection.fit_sparse_chaos)
    watch("bayesian", model_selection.fit_bayesian_chaos)
    return counts


def fits_of(y, x=X, **changes):
    return fitted(y, x, **changes).moments.cross_fit.fits[0]


def test_a_simulators_residual_is_under_half_of_the_sparse_fits():
    truss, u = simulators.TUNING["truss"], construct(64, 11, method="cbc-leap").points()
    y = truss.on_the_cube(u)[:, 0]
    alone, both = (fitted(y, u, truss.laws, MAX_KERNEL_INPUTS=most) for most in (10, 11))
    assert both.moments.unexplained(0) ** 0.5 < alone.moments.unexplained(0) ** 0.5 / 2


def test_an_exact_fit_needs_no_other_candidate(calls):
    fitted(1 + X[:, 0] * X[:, 1], X)
    assert calls["bayesian"] == 0 < calls["sparse"]


@pytest.mark.parametrize("law", ["uniform(0,1)", "normal(0.5,1)", "beta(2,2)"])
def test_an_exact_fits_interval_allows_for_its_rounding_and_its_quadrature(law):
    x = transform(X, [law] * 3)
    study = fitted(10 + x @ SLOPES + x[:, 0] * x[:, 1], X, [law] * 3)
    interval = fitted_means(study, 0.95)[0].final.interval
    quadrature_error = max(
        fit.polynomial.quadrature_error() for fit in study.moments.cross_fit.fits[0]
    )
    assert interval.low < 13.75 < interval.high
    assert (
        interval.mean + (study.moments.rounding(0) + quadrature_error)
        <= interval.high
        < 13.75 + 1e-6
    )


def test_rows_that_all_have_one_value_do_not_decide(calls):
    folds = fitted(SMOOTH, X).moments.cross_fit
    y, calls["bayesian"] = np.zeros(64), 0
    y[folds.sample[folds.folds == 4][0]] = 1
    fitted(y, X, VALIDATION_ROWS=1)
    assert calls["bayesian"] == 5


class TestTheLogScale:
    @pytest.mark.parametrize("unit", [1, -1e-300, 1e300])
    def test_the_figures_are_those_of_y_and_not_of_its_logarithm(self, unit):
        found = estimate(unit * PRODUCT, X)
        means, squares = special.exprel(SLOPES), special.exprel(2 * SLOPES)
        parts = squares / means**2 - 1
        whole, ends = np.prod(1 + parts) - 1, sorted([found.low / unit, found.high / unit])
        assert found.unexplained < 1e-6
        assert ends[0] < means.prod() < ends[1] < 1.005 * ends[0]
        deviation = found.standard_deviation
        assert deviation.low < abs(unit) * means.prod() * np.sqrt(whole) < deviation.high
        for kind, right in (("first_order", parts), ("total", parts / (1 + parts) * (1 + whole))):
            low, index, high = (getattr(found, kind + end) for end in ("_low", "", "_high"))
            assert index == pytest.approx(right / whole, abs=0.01)
            assert (low < right / whole).all() and (right / whole < high).all()

    def test_the_folds_means_miss_by_less_than_their_standard_errors(self):
        few, many = (
            fits_of(PRODUCT, MIN_SAMPLES=count, MAX_SAMPLES=count) for count in (2048, 16384)
        )
        errors = [[fit.sampling_error for fit in fits] for fits in (few, many)]
        for fits, stated in zip((few, many), errors, strict=True):
            misses = [fit.constant - special.exprel(SLOPES).prod() for fit in fits]
            assert 0 < np.linalg.norm(misses) < np.linalg.norm(stated)
            assert (np.abs(misses) < 2 * np.array(stated)).all()
        assert len({fit.constant for fit in few}) == 5
        assert np.mean(errors[1]) < np.mean(errors[0]) / 2

    def test_a_main_effect_is_the_mean_over_the_other_inputs(self):
        u, means = np.array([0.1, 0.8]), special.exprel(SLOPES)
        right = (np.exp(2 * u) - means[1]) * means[0] * means[2]
        assert fits_of(PRODUCT)[0].main_effect(1, u) == pytest.approx(right, 1e-3)

    def test_correlated_inputs_have_the_indices_of_their_group(self):
        laws = ["lognormal(0,0.3)"] * 3 + ["correlation(x1,x2)=0.5"]
        x = transform(X, laws)
        found, third = estimate(x.prod(axis=1), x, dist=laws), np.expm1(0.09)
        pair = np.log(1 + 0.5 * third) * 2 + 0.18
        whole = np.expm1(pair + 0.09)
        right = np.array([np.expm1(pair), np.expm1(pair), third]) / whole
        assert found.first_order == pytest.approx(right, abs=0.02)

    def test_it_stays_within_ten_times_the_largest_value_and_says_what_that_may_lose(self):
        u = X[:, :1]
        y = np.exp(2.5 * special.ndtri(u[:, 0]))
        fits = fits_of(y, u)
        nodes = Basis(quadrature(64)[0][:, None])
        assert max(fit.function.predict(nodes).max() for fit in fits) == pytest.approx(10 * y.max())
        found = estimate(y, u)
        assert found.low < np.exp(2.5**2 / 2) < found.high

    def test_it_loses_where_the_output_is_a_sum(self):
        assert not any(isinstance(fit, SampledFit) for fit in fits_of(np.exp(5 * X).sum(axis=1)))


class TestACurve:
    times = np.linspace(1, 1.1, 6)
    y = np.hypot(X[:, :1] * times, X[:, 1:2] + 1) - 1.5 * X[:, 2:]

    def test_like_outputs_share_their_choices_and_lose_little(self, calls):
        apart = fitted(self.y, X, MAX_SEPARATE_OUTPUTS=6).moments
        each, calls["bayesian"] = calls["bayesian"], 0
        shared = fitted(self.y, X, MAX_SEPARATE_OUTPUTS=5).moments
        assert calls["bayesian"] == each / 6
        assert all(shared.unexplained(i) < 2 * apart.unexplained(i) for i in range(6))

    @pytest.mark.parametrize(
        "other", [np.sin(3 * X[:, 1]) * X[:, 0], y[:, 0] + np.abs(X[:, 0] - X[:, 1]) / 20]
    )
    def test_an_output_that_is_unlike_or_harder_is_fitted_by_itself(self, other):
        both = fitted(np.column_stack([self.y[:, 0], other]), X, MAX_SEPARATE_OUTPUTS=1).moments
        assert both.unexplained(1) == pytest.approx(fitted(other, X).moments.unexplained(0))

    def test_the_log_scale_is_shared_only_with_values_of_one_sign(self):
        y = np.column_stack([PRODUCT, -3 * PRODUCT**1.1, PRODUCT - PRODUCT.mean()])
        fits = fitted(y, X, MAX_SEPARATE_OUTPUTS=1).moments.cross_fit.fits
        assert [isinstance(own[0], SampledFit) for own in fits] == [True, True, False]
        right = -3 * special.exprel(1.1 * SLOPES).prod()
        assert fits[1][0].constant == pytest.approx(right, 1e-3)


@pytest.mark.sweep
def test_a_yes_or_no_of_many_inputs_gets_a_ranking_that_holds():
    """A normal input's first-order index of the sign of a sum is (2/π)·arcsin of its share."""
    shares = 0.5 ** np.arange(1, 19)
    first_order, total = 2 / np.pi * np.arcsin([shares, 1 - shares])
    for seed in range(3):
        x = np.random.default_rng(seed).normal(size=(256, 18))
        found = estimate(x @ np.sqrt(shares) > 0, x, dist="normal(0,1)")
        assert (found.total.argmax(), (found.total_low[:2] > 0).all()) == (0, True)
        assert found.total_high[2:].max() < 0.8
        assert (found.first_order_low <= first_order).all() and (found.total_low <= 1 - total).all()
        assert (first_order <= found.first_order_high).all() and (
            1 - total <= found.total_high
        ).all()


@pytest.mark.parametrize("laws", [[], ["correlation(x4, x5) = 0.5"]])
def test_inputs_of_a_yes_or_no_that_act_only_together_are_ranked(laws):
    """It says whether two inputs have the same sign. Their indices are 0 and 1, and others' 0."""
    laws = ["uniform(-1,1)"] * 16 + laws
    x = transform(np.random.default_rng(0).random((256, 16)), laws)
    with tuned(MIN_PROCESS_LOSS=np.inf):  # A process leaves too little unexplained for this test.
        found = estimate(x[:, 0] * x[:, 1] > 0, x, dist=laws)
    by_the_residual_alone = (found.total**0.5 - found.unexplained**0.5) ** 2
    assert (found.total_low[:2] > 2 * by_the_residual_alone[:2]).all()
    assert (found.total_low[:2] > 0.5).all() and (found.total_high[:2] == 1).all()
    assert not found.total_low[2:].any() and not found.first_order_low.any()
    assert "go by the indices' ranges" in found.warnings[-1]


def test_the_warning_points_to_no_ranges_where_there_is_no_ranking():
    found = estimate(np.random.default_rng(0).normal(size=64), X)
    assert "unexplained, so no input is ranked; add runs" in found.warnings[-1]


def test_the_held_out_effects_are_those_of_the_terms():
    cross_fit, groups = fitted(SMOOTH - 3, X).moments.cross_fit, np.array([0, 2, 2])
    effects, every = sobol_indices._held_out_effects(cross_fit, 0, groups)
    for row in range(0, 64, 9):
        fit, basis = cross_fit.fits[0][cross_fit.folds[row]], Basis(cross_fit.points[[row]])
        right = np.zeros((3, 2))
        for term, coefficient in fit.terms.items():
            involved = np.unique(groups[[j for j, _ in term]])
            right[involved, int(len(term) > 1)] += coefficient * basis.term(term, fit.families)[0]
        assert np.array([effects[0][:, row], effects[2][:, row]]) == pytest.approx(right[::2])
        assert every[row] * fit.scale == pytest.approx(fit(basis)[0])


def test_a_measured_share_is_the_correlation_less_its_jackknife_errors():
    part, noise = np.random.default_rng(0).exponential(size=(2, 2000))
    y, runs = part + noise - np.mean(part + noise), len(part)
    without_one = [np.corrcoef(np.delete([y, part], i, axis=1))[0, 1] for i in range(runs)]
    error = np.std(without_one) * np.sqrt(runs - 1)
    found = sobol_indices._least_share(y, part, 3 / np.sqrt(runs), part)
    assert np.corrcoef(y, part)[0, 1] - np.sqrt(found) == pytest.approx(3 * error, rel=0.02)


@pytest.mark.sweep
def test_noise_seldom_shows_an_input_to_matter():
    studies = np.random.default_rng(0).random((80, 20, 3))
    assert sum(estimate(own[:, 0] - 0.5, own[:, 1:]).total_low.any() for own in studies) <= 2


def test_a_total_is_no_less_sure_than_its_first_order_index(monkeypatch):
    """Here the interactions cancel the main effect at the runs, so their sum shows nothing."""
    cross_fit = fitted(SMOOTH - 3, X).moments.cross_fit
    main = cross_fit.values[:, 0] / cross_fit.fits[0][0].scale
    found = {0: np.array([main, -main])}, main
    monkeypatch.setattr(sobol_indices, "_held_out_effects", lambda *_: found)
    (first_order, total), _ = sobol_indices._measured_bounds(cross_fit, 0, np.arange(3))
    assert total[0] == first_order[0] > 0
