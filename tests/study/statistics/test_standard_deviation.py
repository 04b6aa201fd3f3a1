"""The standard deviation of an output."""

import numpy as np
import pytest
from scipy import special, stats

from halton_cbc import construct, estimate, transform
from halton_cbc.study.fit.polynomial import Polynomial
from tests.benchmarks.models import TUNING, robot_arm
from tests.study.fitting import tuned


def ends(found):
    own = found.standard_deviation
    return own.low, own.value, own.high


@pytest.mark.parametrize("level", [0.8, 0.95])
def test_the_plain_one_is_the_samples_and_covers_at_its_level(level):
    samples = np.random.default_rng(0).normal(5, 2, (300, 300))
    low, value, high = np.transpose(
        [ends(estimate(y, replicates=300, level=level)) for y in samples]
    )
    assert value == pytest.approx(samples.std(axis=1, ddof=1), rel=1e-12)
    assert ((low < 2) & (high > 2)).mean() >= level
    normals = 2 * stats.norm.isf((1 - level) / 2) * 2 / np.sqrt(2 * 300)
    assert normals < np.median(high - low) < 1.5 * normals


@pytest.mark.parametrize("count", [1, 6])
def test_an_exact_fit_gives_it_exactly(count):
    laws = ["normal(1, 2)", "integer(1, 6)"]
    u = construct(96 // count, 2, method="random-leap", seed=1).replicates(count).reshape(-1, 2)
    x = transform(u, laws)
    low, value, high = ends(estimate(x.prod(axis=1) + 100, x, replicates=count, dist=laws))
    assert value - 1e-9 < low < np.sqrt(5 * 91 / 6 - 3.5**2) < high < value + 1e-9


@pytest.mark.parametrize("count", [1, 6])
@pytest.mark.sweep
def test_the_fit_narrows_it_and_it_still_covers(count):
    right, ours, plain = np.sqrt(0.28 / 3 - 0.26**2 + 1 / 12), [], []
    for seed in range(20):
        x = np.random.default_rng(seed).random((count, 60 // count, 2))
        y = (np.abs(x[..., 0] - 0.4) - x[..., 1]).ravel()
        ours.append(ends(estimate(y, x)))
        plain.append(ends(estimate(y, replicates=60)))
    (low, value, high), (plain_low, plain_value, plain_high) = np.transpose(
        [ours, plain], (0, 2, 1)
    )
    assert ((low < right) & (right < high)).sum() >= 19
    assert np.median(high - low) < np.median(plain_high - plain_low) / 5
    assert np.abs(value - right).mean() < np.abs(plain_value - right).mean() / 10


def test_the_bundles_count_in_it():
    x, slopes = construct(256, 8).points(), 1 / np.arange(1, 9)
    mean, square = (np.prod(special.exprel(k * slopes)) for k in (1, 2))
    low, _, high = ends(estimate(TUNING["exponential"][0](x), x))
    assert low < np.sqrt(square - mean**2) < high < low + 2e-3


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_it_scales_with_the_values(scale):
    x = construct(32, 2).points()
    y = np.exp(x.sum(axis=1)) + 1
    assert np.array(ends(estimate(scale * y, x))) / scale == pytest.approx(ends(estimate(y, x)))


def test_values_at_both_ends_of_a_double():
    signs = np.tile([1, 1, 1, -1], 50)
    found = estimate(1.7e308 * signs, replicates=2)
    assert found.standard_deviation.value == pytest.approx(1.7e308 * signs.std())


def test_a_constant_has_none():
    assert ends(estimate([0.1] * 12, replicates=3)) == (0, 0, 0)


def test_two_runs_say_little_of_it():
    low, _, high = ends(estimate([1, 2], replicates=2))
    assert 0 < low < 0.3 and high > 5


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
    warnings = estimate(y, replicates=16).warnings
    assert ["standard deviation" in text for text in warnings] == [True] * is_warned


def test_a_familys_quadrature_error_widens_it(monkeypatch):
    x = construct(32, 2).points()
    monkeypatch.setattr(Polynomial, "quadrature_error", lambda _: 1e-6)
    low, value, high = ends(estimate(x[:, 0], x))
    assert (value - low, high - value) == pytest.approx((1e-6, 1e-6), rel=1e-3)


@pytest.mark.parametrize("noise", [0, 3])
@pytest.mark.sweep
def test_a_declared_tail_is_covered_though_the_runs_lack_it(noise):
    """With the noise, the fit gains too little to be used."""
    laws, right = ["lognormal(0, 1)", "uniform(-9, 0)"], np.sqrt(stats.lognorm.var(1) + 81 / 12)
    misled = 0
    for rng in map(np.random.default_rng, range(20)):
        x = transform(rng.random((64, 2)), laws)
        found = estimate(x.sum(axis=1) + rng.normal(0, noise, 64), x, dist=laws, replicates=8)
        low, _, high = ends(found)
        is_warned = any("heavy tail" in text for text in found.warnings)
        misled += not (is_warned or low < np.hypot(right, noise) < high)
    assert misled <= 1


def test_it_keeps_what_a_process_smooths_away_between_its_runs():
    right = robot_arm(stats.qmc.Sobol(8, rng=0).random(2**16)).std()
    sets = (construct(runs, 8, method="cbc-polish").points() for runs in (300, 400, 500))
    with tuned(PROCESS_HANDICAP=1e6):
        found = [estimate(robot_arm(u), u).standard_deviation.value for u in sets]
    assert np.mean(found) == pytest.approx(right, 0.04)
