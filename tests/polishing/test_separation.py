"""No polished set, and no default, has columns that correlate more than random ones would."""

from functools import cache

import numpy as np
import pytest
from scipy import special

from halton_cbc import construct, polish
from halton_cbc.polishing.cells import centred
from halton_cbc.polishing.separation import Limits, are_correlated, separate, total_correlation
from tests.benchmarks.paths import asian_call
from tests.sweeps import first_or_all


def statistics(x):
    """Return the largest correlation, and how far the mean of (Σz)²/s is from 1."""
    squares = special.ndtri(x).sum(axis=1) ** 2 / x.shape[1]
    return np.abs(np.triu(np.corrcoef(x.T), 1)).max(), abs(squares.mean() - 1)


@cache
def by_chance(n, dim):
    """Return the statistics that one set of random points in fifty is past."""
    rng = np.random.default_rng([n, dim])
    return np.quantile([statistics(rng.random((n, dim))) for _ in range(200)], 0.98, axis=0)


def sizes(count):
    rng = np.random.default_rng(0)
    for _ in range(count):
        n, dim = (int(2 ** rng.uniform(*ends)) for ends in ((3, 8), (1, 6.5)))
        yield n, dim, str(rng.choice(["j^-2", "0.1", "1", "1/s", "0.9^j", "j/s"]))


@pytest.mark.parametrize(
    ("n", "dim", "weights"),
    [
        *first_or_all(list(sizes(40)), 4),
        *((12, 10, "j^-2"), (128, 60, "j^-2"), (128, 150, "0.1"), (32, 20, "1")),
        *((1100, 60, "j^-2"), (600, 200, "1"), (400, 450, "j^-2"), (400, 450, "j")),
    ],
)
def test_a_polished_set_is_as_good_as_random_points(n, dim, weights):
    x = construct(n, dim, weights, "cbc-polish").points()
    assert (statistics(x) <= by_chance(n, dim)).all()


@pytest.mark.parametrize(("n", "dim"), first_or_all([size[:2] for size in sizes(40)], 8))
def test_the_default_is_as_good_as_random_points_or_has_no_strong_correlation(n, dim):
    rule = construct(n, dim)
    largest, total = by_chance(n, dim)
    limits = [max(largest, 0.55) if rule.method == "cbc" else largest, total]
    assert (statistics(rule.points()) <= np.array(limits)).all()


@pytest.mark.parametrize(("n", "dim"), [(1, 9), (2, 40), (3, 40), (4, 60)])
def test_too_few_points_to_separate_still_balance_their_sum(n, dim):
    x = construct(n, dim, method="cbc-polish").points()
    assert np.mean(12 * (x - 0.5).sum(axis=1) ** 2 / dim) < 3


@pytest.mark.parametrize(("n", "dim"), [(128, 60), (1100, 60), (300, 800)])
def test_a_polished_file_of_plain_halton_points(n, dim):
    x = polish(construct(n, dim, method="plain", notify=print).points())
    assert statistics(x)[0] <= by_chance(n, dim)[0]
    assert abs(np.var(x.sum(axis=1)) * 12 / dim - 1) < 2 * np.sqrt(2 / n)


def test_an_asian_option_is_priced_by_the_defaults(cli):
    """The price is 5.78, and the payoff's standard deviation is 8.0."""
    cli("points -n 1024 -d 360 -o x.npy")
    assert abs(asian_call(np.load("x.npy")).mean() - 5.78) < 8.0 / np.sqrt(1024)


@pytest.mark.sweep
@pytest.mark.parametrize(("n", "dim"), [(12, 6), (100, 3), (50, 100), (400, 30)])
def test_few_random_hypercubes_count_as_correlated(n, dim):
    rng = np.random.default_rng(0)
    assert 0 < np.mean([are_correlated(centred(rng.random((dim, n)))) for _ in range(300)]) < 0.1


@pytest.mark.parametrize(("correlation", "is_unusual"), [(0.17, False), (0.18, True)])
def test_the_released_limit_decides_which_small_sets_change(correlation, is_unusual):
    assert (correlation > Limits.unusual(200, 4).largest) == is_unusual


def test_the_sum_of_the_correlations():
    x = centred(np.random.default_rng(0).random((7, 40)))
    assert total_correlation(x) == pytest.approx(np.triu(np.corrcoef(x), 1).sum())


@pytest.mark.parametrize(("first", "second"), [(0, 1), (3, 64), (64, 65), (70, 139), (138, 139)])
def test_only_the_lighter_of_two_equal_columns_is_shuffled(first, second):
    columns = np.linalg.qr(np.random.default_rng(0).normal(size=(300, 140)))[0]
    x = centred(columns.T)
    assert not are_correlated(x)
    x[second] = 1 - x[first]
    assert are_correlated(x)
    for weights, lighter in ((np.arange(140), first), (np.ones(140), second)):
        separate(y := x.copy(), weights, Limits.gross(300, 140))
        assert np.flatnonzero((x != y).any(axis=1)).tolist() == [lighter]
        assert not are_correlated(y)
