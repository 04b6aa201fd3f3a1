import math
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from halton_cbc import InputError, construct, verify_bound
from halton_cbc.search import leaps as random_leaps
from halton_cbc.sets import build
from tests.paper.checks import assert_within_two_ulps


def leaped(n, dim=None, weights="j^-2", seed=1, **options):
    return construct(n, dim, weights, "random-leap", seed=seed, **options)


def exact_mean(n, primes, weights, leaps):
    """The mean of e² over all shifts, lag by lag in Fractions."""

    def distance(t, p, leap):
        if t % p == 0:
            return distance(t // p, p, leap) / p if t else 0
        return Fraction(2 * (leap * t % p) * (-leap * t % p), p * p)

    columns = list(zip(primes, map(Fraction, weights), leaps, strict=False))
    pairs = sum(
        (n - abs(t)) * math.prod(1 + g * (1 - distance(abs(t), p, a)) / 2 for p, g, a in columns)
        for t in range(1 - n, n)
    )
    return pairs / n**2 - math.prod(1 + g / 3 for _, g, _ in columns)


@pytest.mark.parametrize(
    ("n", "weights", "leaps", "mean"),
    [
        (20, "j^-2", (1, 1, 1, 2), 1.75212457841e-3),
        (100, "j^-2", (1, 1, 1, 3, 4, 3, 3, 4), 1.2467829408e-4),
        (1000, "j^-2", (1, 1, 2, 2, 3, 2, 7, 8, 4, 4), 2.1067225e-6),
        (1024, 0.1, (1, 1, 2, 2, 4, 4, 7, 7, 5, 11, 14, 17), 4.0174794e-6),
    ],
)
def test_the_values_of_an_independent_prototype(n, weights, leaps, mean):
    rule = leaped(n, len(leaps), weights)
    assert rule.leaps == leaps
    assert rule.to_dict()["random_shift_mean"] == pytest.approx(mean, rel=1e-7)
    assert verify_bound(rule).rows[-1].random_shift_mean == pytest.approx(mean, rel=1e-7)


@pytest.mark.parametrize("n", [1, 2, 5, 7, 8, 26, 50])
def test_each_leap_is_the_smallest_exact_minimiser(n):
    primes, weights = (7, 2, 13, 5, 29), (1, 3, 0.5, 0.25, 0.5)
    rule = leaped(n, weights=weights, primes=primes)
    for d, p in enumerate(primes):
        means = [exact_mean(n, primes, weights, (*rule.leaps[:d], a)) for a in range(1, p)]
        assert rule.leaps[d] == 1 + means.index(min(means))
    assert rule.to_dict()["random_shift_mean"] == pytest.approx(float(min(means)), rel=1e-13)


def test_the_mean_is_that_of_drawn_sets_and_points_are_uniform():
    rules = [leaped(12, weights=1, primes=[11, 13], seed=seed, cache=False) for seed in range(800)]
    errors = [rule.squared_error for rule in rules]
    assert abs(np.mean(errors) - rules[0].to_dict()["random_shift_mean"]) < 4 * stats.sem(errors)
    assert stats.kstest([rule.points(40, 1)[0, 1] for rule in rules], "uniform").pvalue > 0.001


def test_points_go_on_past_n():
    rule = leaped(100, 8)
    assert rule.shifts == construct(100, 8, method="random", seed=1).shifts
    assert np.array_equal(rule.points(90, 30)[:10], rule.points(90))
    for first in (0, 98, 2**53 - 3):
        assert_within_two_ulps(rule, first, 3)
    with pytest.raises(InputError, match="give count"):
        rule.points(100)


def test_leaps_are_cached_for_all_seeds_and_resume(monkeypatch):
    right, chosen, real = leaped(500, 12, cache=False), [], random_leaps.best_leaps
    leaped(500, 7, seed=5)
    monkeypatch.setattr(
        random_leaps, "best_leaps", lambda *job: chosen.append(job[1]) or real(*job)
    )
    assert leaped(500, 12) == right
    assert leaped(500, 9, seed=2).leaps == right.leaps[:9]
    assert chosen == list(right.primes[7:])


def test_a_larger_set_has_the_leaps_of_the_cap(monkeypatch):
    assert leaped(2**50, 6).leaps == leaped(2**20, 6, cache=False).leaps
    monkeypatch.setattr(build, "MAX_TUNED_POINTS", 100)
    assert leaped(1000, 8).leaps == (1, 1, 1, 3, 4, 3, 3, 4)


@pytest.mark.parametrize("weight", [1e300, 1, 1e-300])
def test_any_weights_in_many_dimensions(weight):
    """The products leave the range of a double, so the plain way works with their logarithms."""
    rule, lags = leaped(64, 1200, weight), np.arange(1, 64)
    logs = np.log(64.0 - lags)
    for j, (p, leap) in enumerate(zip(rule.primes, rule.leaps, strict=True)):
        levels = np.array([next(v for v in range(7) if t % p ** (v + 1)) for t in lags.tolist()])

        def distances(leaps, p=p, levels=levels):
            classes = np.multiply.outer(leaps, lags // p**levels) % p
            return 2 * classes * (p - classes) / float(p) ** (levels + 2)

        if j % 200 == 199:
            gains = distances(np.arange(1, p // 2 + 1)) @ np.exp(logs - logs.max())
            assert gains[leap - 1] == pytest.approx(gains.max(), rel=1e-9)
        logs += np.log1p(-distances(leap) * (weight / (2 + weight)))


def test_replicates(cli):
    rule, line = leaped(10, 3), "points -n 10 -d 3 --method random-leap --seed 1"
    x = rule.replicates(4)
    assert np.array_equal(x[0], rule.points())
    assert np.array_equal(rule.replicates(2), x[:2])
    assert len(np.unique(x)) == x.size
    cli(f"{line} --replicates 4 -o x.npy")
    assert np.array_equal(np.load("x.npy"), x)
    cli(f"{line} --replicates 4 --first 7 -o x.npy")
    assert np.array_equal(np.load("x.npy"), x[:, 7:])
    assert cli(f"{line} --replicates 4 --format json").json == x.reshape(40, 3).tolist()
    for parts in (3, 50):
        shards = (cli(f"{line} --replicates 4 --header --shard {i}/{parts}") for i in range(parts))
        assert b"".join(s.out for s in shards) == cli(f"{line} --replicates 4 --header").out


def test_replicates_are_independent_and_never_change():
    x = leaped(1, 2).replicates(2000)[:, 0]
    assert min(stats.kstest(column, "uniform").pvalue for column in x.T) > 0.001
    assert np.abs(np.corrcoef([*x[1:].T, *x[:-1].T]) - np.eye(4)).max() < 4 / math.sqrt(len(x))
    assert x[1].tolist() == [0.47587725083614785, 0.512770721550521]


@pytest.mark.parametrize("options", [{"n": 2**18, "dim": 5}, {"n": 64, "primes": [65_539]}])
def test_the_memory_that_is_foretold(options):
    tracemalloc.start()
    rule = construct(**options, method="random-leap", seed=1, cache=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.5 < random_leaps.leaps_cost(rule.n, rule.primes, 0).needed / peak < 2
