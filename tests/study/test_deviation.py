"""The standard deviation of an output."""

import numpy as np
import pytest
from scipy import special, stats

from halton_cbc import construct, estimate, transform
from halton_cbc.runtime.settings import Settings
from halton_cbc.study.figures import deviation
from halton_cbc.study.figures import mean as means
from halton_cbc.study.figures.mean import FittedEstimator
from halton_cbc.study.fit.families import Basis
from halton_cbc.study.fit.polynomial import Polynomial
from halton_cbc.study.inputs.options import SpaceOptions
from tests.benchmarks.models import TUNING


def ends(found):
    own = found.standard_deviation
    return own.low, own.value, own.high


@pytest.mark.parametrize("level", [0.8, 0.95])
def test_the_plain_one_is_the_samples(level):
    y = np.random.default_rng(0).normal(5, 2, 300)
    squares, t = (y - y.mean()) ** 2, stats.t.ppf((1 + level) / 2, 299)
    half_width, of_mean = t * stats.sem(squares), (t * stats.sem(y)) ** 2
    share = stats.zscore(squares).max() ** 2 / 300
    reaches = [-half_width - of_mean, 0, half_width * (1 + 6 * share) + of_mean]
    found = estimate(y, replicates=300, level=level)
    assert ends(found) == pytest.approx(np.sqrt(y.var(ddof=1) + np.array(reaches)), rel=1e-12)
    assert not found.warnings


@pytest.mark.parametrize("count", [1, 6])
def test_an_exact_fit_gives_it_exactly(count):
    laws = ["normal(1, 2)", "integer(1, 6)"]
    u = construct(96 // count, 2, method="random-leap", seed=1).replicates(count).reshape(-1, 2)
    x = transform(u, laws)
    low, value, high = ends(estimate(x.prod(axis=1) + 100, x, replicates=count, dist=laws))
    assert value - 1e-9 < low < np.sqrt(5 * 91 / 6 - 3.5**2) < high < value + 1e-9


@pytest.mark.parametrize("count", [1, 6])
def test_the_fits_is_that_of_plain_sums(count):
    x = np.random.default_rng(0).random((count, 120 // count, 2))
    y = (np.abs(x[..., 0] - 0.4) + x[..., 1]).ravel()
    fit = FittedEstimator(y.reshape(count, -1, 1), x, SpaceOptions(None, None, Settings()).space(2))
    (result,), surrogate, folds = fit.results(0.9), fit.surrogate(0), fit._folds(0, *x.shape[:2])
    mean, (nodes, weights) = result.final.interval, special.roots_sh_legendre(400)
    grid = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2)

    def squares(points):
        basis = Basis(points)
        return np.array([(p(basis) + p.constant - mean.mean) ** 2 for p in surrogate.polynomials])

    exact, at_runs = squares(grid) @ np.outer(weights, weights).ravel(), squares(x.reshape(-1, 2))
    own = (y - mean.mean) ** 2
    left = own - at_runs[folds, np.arange(120)]
    variance = exact[folds].mean() + (left if count > 1 else own - at_runs.mean(axis=0)).mean()
    of_runs = estimate(left, replicates=count if count > 1 else 120, level=0.9)
    half_width = np.hypot(of_runs.high - of_runs.mean, stats.t.ppf(0.95, 119) * exact.std(ddof=1))
    share = max(np.square(stats.zscore(terms)).max() for terms in (own, left)) / 120
    reaches = np.array([-1, 0, 1 + 6 * share]) * half_width + np.r_[-1:2] * mean.half_width**2
    about_nine = surrogate.mean_squares(9, unit=2)[1]
    for k, p in enumerate(surrogate.polynomials):
        judged = p(Basis(x.reshape(-1, 2)))[(folds == k) | (count == 1)] + p.constant
        assert about_nine[k] == pytest.approx(np.mean((judged - 9) ** 2) / 4)
    found = ends(estimate(y, x, level=0.9))
    assert found == pytest.approx(np.sqrt(variance + reaches), rel=1e-5)


def test_the_bundles_count_in_it():
    x, slopes = construct(256, 8).points(), 1 / np.arange(1, 9)
    mean, square = (np.prod(special.exprel(k * slopes)) for k in (1, 2))
    low, _, high = ends(estimate(TUNING["exponential"][0](x), x))
    assert low < np.sqrt(square - mean**2) < high < low + 2e-3


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_it_scales_with_the_values(scale):
    x = construct(32, 2).points()
    y = np.exp(x.sum(axis=1))
    assert np.array(ends(estimate(scale * y, x))) / scale == pytest.approx(ends(estimate(y, x)))


def test_values_at_both_ends_of_a_double():
    signs = np.tile([1, 1, 1, -1], 50)
    found = estimate(1.7e308 * signs, replicates=2)
    assert found.standard_deviation.value == pytest.approx(1.7e308 * signs.std())


def test_a_constant_has_none():
    assert ends(estimate([0.1] * 12, replicates=3)) == (0, 0, 0)


def test_two_runs_say_little_of_it():
    low, _, high = ends(estimate([1, 2], replicates=2))
    assert (low, high > 5) == (0, True)


@pytest.mark.parametrize(
    ("law", "most_warned"), [(stats.norm(), 0.01), (stats.expon(), 0.15), (stats.lognorm(1.5), 1)]
)
def test_how_often_it_misleads(law, most_warned):
    samples = law.rvs((200, 256), random_state=np.random.default_rng(0))
    results = [estimate(y, replicates=256) for y in samples]
    misses = np.array([not low <= law.std() <= high for low, _, high in map(ends, results)])
    warns = np.array([bool(found.warnings) for found in results])
    assert (misses & ~warns).mean() <= 0.05
    assert warns.mean() <= most_warned


def test_a_heavy_tail_is_named_once_and_not_if_the_fit_follows_it():
    x = construct(256, 1).points()
    z = special.ndtri(np.random.default_rng(0).permutation(x))
    (warning,) = estimate(np.exp(0.8 * z), replicates=16).warnings
    assert "the standard deviation may be far above its interval" in warning
    (warning,) = estimate(np.exp(2 * z), replicates=16).warnings
    assert "one value gives" in warning
    assert not estimate(np.exp(0.8 * z), z, dist="normal(0,1)").warnings


@pytest.mark.parametrize(("outliers", "size", "is_warned"), [(2, 21, False), (3, 23, True)])
def test_more_runs_bear_a_larger_kurtosis(outliers, size, is_warned):
    y = np.random.default_rng(0).normal(size=4096)
    y[:outliers] = size + np.arange(outliers) / 100
    kurtosis = stats.kurtosis(y, fisher=False)
    assert len(y) / 100 < kurtosis < len(y) / 25 and (kurtosis > len(y) / 50) == is_warned
    assert estimate(y, replicates=16).warnings == ((deviation._HEAVY_TAIL,) if is_warned else ())


def test_a_familys_defect_widens_it(monkeypatch):
    x = construct(32, 2).points()
    monkeypatch.setattr(Polynomial, "defect", lambda _: 1e-6)
    low, value, high = ends(estimate(x[:, 0], x))
    assert (value - low, high - value) == pytest.approx((1e-6, 1e-6), rel=1e-3)


def test_a_declared_tail_counts_though_the_fit_is_not_used(monkeypatch):
    laws = ["lognormal(0, 1)", "uniform(0, 1)"]
    x = transform(np.random.default_rng(2).random((128, 2)), laws)
    monkeypatch.setattr(means, "_VARIANCE_GAIN", 0)
    found = estimate(x.sum(axis=1), x, dist=laws, replicates=8)
    monkeypatch.setattr(deviation, "_TAIL_MARGIN", 0)
    without = estimate(x.sum(axis=1), x, dist=laws, replicates=8)
    assert not found.used
    assert ends(found)[2] > ends(without)[2]


def test_a_declared_tail_raises_only_the_high_end(monkeypatch):
    laws = ["lognormal(0, 1)", "uniform(0, 1)"]
    x = transform(np.random.default_rng(2).random((128, 2)), laws)
    found = ends(estimate(x.sum(axis=1), x, dist=laws))
    monkeypatch.setattr(deviation, "_TAIL_MARGIN", 0)
    without = ends(estimate(x.sum(axis=1), x, dist=laws))
    assert found[:2] == without[:2]
    assert without[2] < np.sqrt(stats.lognorm.var(1) + 1 / 12) < found[2]
