"""The intervals that come from a Gaussian process, and the cases in which they must not."""

import numpy as np
import pytest
from scipy import special, stats

from halton_cbc import construct, estimate, integrate, transform
from halton_cbc.study import tuning
from halton_cbc.study.fit import fitting, model_selection
from halton_cbc.study.fit.families import Basis
from halton_cbc.study.fit.posterior import effective_count, has_pattern
from halton_cbc.study.statistics.mean import fitted_means
from tests.benchmarks import models, simulators
from tests.study.fitting import space_of, tuned

SLOPES = np.array([0.5, -0.5, 0.4, 0.4, -0.3, 0.3])
U = construct(128, 6, method="cbc-polish").points()
SHARES = np.array([0.2, 0.5, 0.9])
NORMAL = {"dist": "normal(0,1)"}
ALWAYS = {
    "PROCESS_HANDICAP": 1e6,
    "MIN_EFFECTIVE_ERRORS": 0,
    "MAX_RADIAL_CORRELATION": 1,
    "MAX_MEAN_ERROR": 9,
}
"""Constants under which a process wins, and keeps its posterior whatever its errors are like."""


def ridge(x):
    """Return a smooth hinge of a sum of the inputs."""
    return np.logaddexp(0, 2 * x @ SLOPES)


@pytest.fixture
def posteriors(monkeypatch):
    """Collect the posterior, or None, of each output that is fitted."""
    found, real = [], fitting.fit_folds

    def watched(*arguments):
        cross_fit = real(*arguments)
        found.extend(cross_fit.posteriors)
        return cross_fit

    monkeypatch.setattr(fitting, "fit_folds", watched)
    return found


def without_posterior(*arguments, **options):
    """Return the estimate of one output from the same fits, as if they had no posterior."""
    real = fitting.fit_folds
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fitting, "fit_folds", lambda *a: real(*a)._replace(posteriors=[None]))
        return estimate(*arguments, **options)


def widths(statistic):
    return statistic.high - statistic.low


@pytest.mark.parametrize(("shift", "unit"), [(-1.5, 1), (0, 1), (0, -1e-200), (-1.5, 1e200)])
def test_the_intervals_hold_and_are_narrower_than_those_of_the_residuals(shift, unit):
    y, many = (
        unit * (np.hypot(ridge(2 * u - 1), 1 + np.abs(u[:, 0] - u[:, 2])) + shift)
        for u in (U, stats.qmc.Sobol(6, rng=0).random(2**17))
    )
    thresholds = np.quantile(many, SHARES)
    found, wide = estimate(y, U, below=thresholds), without_posterior(y, U, below=thresholds)
    assert found.low < many.mean() < found.high
    assert (found.below.low < SHARES).all() and (found.below.high > SHARES).all()
    assert widths(found) < 0.8 * widths(wide)
    assert np.median(widths(found.below) / widths(wide.below)) < 0.5


def test_a_negative_output_has_the_mirrored_intervals_of_its_size():
    x = special.ndtri(U)
    y = np.exp(np.abs(x @ SLOPES + 1) / 2)
    plus, minus = (
        estimate(y, x, above=[1.2, 3], **NORMAL),
        estimate(-y, x, below=[-1.2, -3], **NORMAL),
    )
    assert widths(minus) == pytest.approx(widths(plus))
    assert widths(minus.below) == pytest.approx(widths(plus.above), 0.05)


def test_the_level_sets_the_width():
    y = ridge(2 * U - 1) + np.random.default_rng(0).normal(0, 0.1, 128)
    usual, sure = (estimate(y, U, level=level) for level in (0.95, 0.999))
    assert sure.standard_error == usual.standard_error
    assert widths(sure) / widths(usual) == pytest.approx(3.29 / 1.96, 0.03)


def test_the_tail_of_a_skewed_law_still_widens_the_interval(posteriors):
    x, laws = transform(U, "lognormal(0,1)"), {"dist": "lognormal(0,1)"}
    y = ridge(2 * U - 1) + x[:, 0] / 2 + np.random.default_rng(0).normal(0, 0.05, 128)
    with tuned(**ALWAYS):
        found = estimate(y, x, **laws)
        with tuned(TAIL_MARGIN=0):
            bare = estimate(y, x, **laws)
        with tuned(TAIL_MARGIN=2 * tuning.TAIL_MARGIN):
            doubled = estimate(y, x, **laws)
    added = [widths(one) ** 2 - widths(bare) ** 2 for one in (found, doubled)]
    assert posteriors[0].of_mean and added[1] == pytest.approx(4 * added[0]) and added[0] > 0


def even_fit(y, laws=None):
    with tuned(**ALWAYS):
        return fitting.fit_runs(y[None, :, None], U[None], space_of(6, laws), is_even_set=True)


def test_the_plain_interval_owes_nothing_to_the_posterior():
    study = even_fit(ridge(2 * U - 1) + transform(U, "lognormal(0,1)")[:, 0], "lognormal(0,1)")
    (found,) = fitted_means(study, 0.95)
    assert study.moments.cross_fit.posteriors[0].of_mean and found.tail_gap > 0
    study.moments.cross_fit.posteriors[0] = None
    assert fitted_means(study, 0.95)[0].plain == found.plain


@pytest.mark.parametrize("kink", [0, 1])
def test_the_mean_and_its_standard_error_follow_from_the_folds_fits(kink):
    """With the kink, the folds' spread exceeds the samples' error."""
    y = ridge(2 * U - 1) + kink * np.abs(U[:, 0] + U[:, 2] - 1)
    study = even_fit(y)
    (fits,), (posterior,) = study.moments.cross_fit.fits, study.moments.cross_fit.posteriors
    corrections = [-fit(Basis(U)).mean() for fit in fits]
    of_samples = np.linalg.norm([fit.sampling_error for fit in fits]) / 5
    variance = posterior.of_mean**2 + max(stats.sem(corrections), of_samples) ** 2
    noise = tuning.NOISE_OF_RESIDUALS * variance * 128 / tuning.RUNS_FOR_FULL_NOISE
    found = fitted_means(study, 0.95)[0].final.interval
    assert found.standard_error == pytest.approx(variance**0.5)
    assert found.mean - y.mean() == pytest.approx(
        np.mean(corrections) - noise / np.mean(corrections)
    )


def test_noise_gives_the_standard_error_of_random_points(posteriors):
    y = ridge(2 * U - 1) + np.random.default_rng(0).normal(0, 0.1, 128)
    found = estimate(y, U)
    assert posteriors[0] is not None
    assert found.standard_error == pytest.approx(0.1 / 128**0.5, 0.25)


def test_a_probability_allows_for_the_noise_that_the_fit_lacks():
    x, threshold = special.ndtri(construct(512, 6, method="cbc-polish").points()), 2.2
    y = x @ SLOPES + np.random.default_rng(0).normal(0, 0.5, 512)
    with tuned(PROCESS_HANDICAP=100):
        found = estimate(y, x, above=threshold, **NORMAL).above
    assert found.low < stats.norm.sf(threshold, scale=1.25**0.5) < found.high


class TestWhoGetsOne:
    def test_not_random_points_or_replicates(self, posteriors):
        random = np.random.default_rng(0).random((128, 6))
        replicates = construct(16, 6, method="random-leap", seed=1).replicates(8)
        for u in (random, replicates):
            estimate(ridge(2 * u - 1), u)
        assert posteriors == [None, None]

    def test_not_antithetic_pairs(self, posteriors):
        u = np.vstack([U, 1 - U])
        estimate(ridge(2 * u - 1), u)
        assert posteriors == [None]

    @pytest.mark.parametrize("kind", ["repeated", "failed"])
    def test_not_the_distribution_of_runs_that_the_fit_has_not_seen_as_they_are(
        self, kind, posteriors
    ):
        u = np.vstack([U, U]) if kind == "repeated" else U
        y = ridge(2 * u - 1) + np.random.default_rng(0).normal(0, 0.01, len(u))
        if kind == "failed":
            y[u[:, 0] > 0.98] = np.nan
        options = {"above": [0.5, 1], "keep_failed": kind == "failed"}
        found, other = estimate(y, u, **options), without_posterior(y, u, **options)
        assert posteriors[0] is not None
        assert (widths(found.above) == widths(other.above)).all()

    def test_a_process_that_is_nearly_as_good_wins_only_on_an_even_set(self, posteriors):
        y = np.abs(U[:, 0] - 0.3) + U[:, 1]
        for handicap in (1e-3, 1e3):
            with tuned(PROCESS_HANDICAP=handicap):
                estimate(y, U)
        assert [found is None for found in posteriors] == [True, False]
        random = np.random.default_rng(0).random((128, 6))
        y = np.abs(random[:, 0] - 0.3) + random[:, 1]
        with tuned(PROCESS_HANDICAP=1e3):
            favoured = estimate(y, random)
        assert favoured.mean == estimate(y, random).mean

    def test_a_process_whose_posterior_is_rejected_must_have_the_least_loss(self):
        y = np.sin(7 * U + np.arange(6)).sum(axis=1) + np.random.default_rng(0).normal(0, 0.1, 128)
        with tuned(MIN_PROCESS_LOSS=np.inf):
            polynomial = estimate(y, U)
        with tuned(PROCESS_HANDICAP=1e3):
            favoured = estimate(y, U)
            with tuned(MAX_MEAN_ERROR=0):
                rejected = estimate(y, U)
        assert rejected.unexplained == polynomial.unexplained < favoured.unexplained


class TestWhereNoProcessIsTried:
    @pytest.fixture(autouse=True)
    def tried(self, monkeypatch):
        calls, real = [], model_selection.fit_process
        monkeypatch.setattr(model_selection, "fit_process", lambda *a: calls.append(1) or real(*a))
        return calls

    def test_where_a_polynomial_is_nearly_exact(self, tried):
        estimate(U[:, 0] * U[:, 1] + 1e-6 * np.abs(U[:, 2] - 0.5), U)
        assert not tried
        estimate(U[:, 0] * U[:, 1] + 1e-2 * np.abs(U[:, 2] - 0.5), U)
        assert tried

    @pytest.mark.parametrize(
        "limit", [{"MAX_KERNEL_INPUTS": 5}, {"MAX_KERNEL_RUNS": 127}, {"MIN_PROCESS_ROWS": 129}]
    )
    def test_outside_its_sizes(self, limit, tried):
        with tuned(**limit):
            estimate(ridge(2 * U - 1), U)
        assert not tried

    def test_in_integrate(self, tried):
        assert integrate(lambda u: ridge(2 * u - 1), 6, atol=0.01, fit=True, seed=1).converged
        assert not tried


class TestPatterns:
    x = special.ndtri(U)
    noise = np.random.default_rng(0).normal(size=128)
    radii = stats.zscore(np.square(x).sum(axis=1))

    def test_errors_that_are_chance_or_follow_one_input_have_none(self):
        assert not has_pattern(self.noise, self.x)
        assert not has_pattern(self.noise + self.x[:, 0], self.x)

    @pytest.mark.parametrize("sign", [1, -1])
    def test_errors_that_lean_or_follow_the_radius_have_one(self, sign):
        assert has_pattern(sign * (self.noise + 0.3), self.x)
        assert has_pattern(sign * (self.noise + self.radii), self.x)

    @pytest.mark.parametrize("runs", [100, 101, 102, 103])
    def test_keisters_function_falls_back_on_an_interval_that_holds(self, runs, posteriors):
        u = construct(runs, 3, method="cbc-polish").points()
        with tuned(PROCESS_HANDICAP=1e6):
            found = estimate(models.keister(u), u)
        assert posteriors == [None]
        assert found.low < stats.chi(3).expect(lambda r: np.cos(r / 2**0.5)) < found.high

    def test_a_cliff_that_few_runs_have_met_keeps_the_wide_interval_of_the_mean(self, posteriors):
        y = ridge(2 * U - 1) + 0.02 * self.noise - 0.5 * (U[:, 0] < 1 / 128)
        found, wide = estimate(y, U), without_posterior(y, U)
        assert posteriors[0].of_mean is None
        assert (found.low, found.high) == (wide.low, wide.high)

    def test_the_effective_count_of_errors(self):
        assert effective_count(np.array([0, 3, -3, 0, 3])) == 3

    def test_errors_that_lean_widen_the_interval_of_random_points(self):
        u = np.random.default_rng([9, 1]).random((131, 8))
        found = estimate(models.cone(u), u)
        with tuned(MAX_MEAN_ERROR=np.inf):
            unguarded = estimate(models.cone(u), u)
        assert found.low < stats.chi(8).mean() < found.high
        assert not unguarded.low < stats.chi(8).mean() < unguarded.high
        assert "lean one way" in found.notes[0]


@pytest.mark.sweep
@pytest.mark.parametrize("name", simulators.TUNING)
def test_a_simulators_intervals_hold(name):
    simulator, held = simulators.TUNING[name], []
    right, doubt, many = simulator.reference()
    for seed in range(6):
        u = construct(128 + seed, len(simulator.laws), method="cbc-polish").points()
        x = transform(u, simulator.laws)
        for y, mean, error, median in zip(
            simulator(x).T, right, doubt, np.median(many, axis=0), strict=True
        ):
            found = estimate(y, x, dist=simulator.laws, quantiles=0.5)
            held += [found.low - 2 * error <= mean <= found.high + 2 * error]
            held += [found.quantiles.low[0] <= median <= found.quantiles.high[0]]
    assert np.mean(held) >= 0.9
