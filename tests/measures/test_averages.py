import math
from fractions import Fraction

import numpy as np
import pytest

from halton_cbc import construct, random_shift_mean, verify_bound, worst_case_error
from halton_cbc.measures import SOBOLEV
from halton_cbc.measures.averages import mean_distance
from halton_cbc.measures.discrepancies import monte_carlo_mean
from tests import exact, reference


@pytest.mark.parametrize("p", [2, 3, 5, 29])
def test_the_mean_distance_over_all_starts(p):
    n = 26
    columns = [reference.column(n, p, k) for k in range(p ** reference.digit_count(n, p))]
    right = [float(sum(abs(x[0] - x[t]) for x in columns) / len(columns)) for t in range(n)]
    np.testing.assert_allclose(np.add(*mean_distance(np.arange(n), p)), right, rtol=1e-15)


@pytest.mark.parametrize("n", [1, 2, 8, 9, 20, 27])
@pytest.mark.parametrize("method", ["cbc", "cbc-leap"])
@pytest.mark.parametrize("weights", [(1, 0.5, 0.3, 0.2), (1e-18, 1e-18, 2, 1e-9)])
def test_the_step_mean_is_the_mean_of_the_candidates(n, method, weights):
    rule, columns = construct(n, primes=(3, 2, 5, 29), weights=weights, method=method), []
    for row, p, start, leap in zip(
        verify_bound(rule).rows, rule.primes, rule.starts, rule.leaps, strict=True
    ):
        errors = exact.candidate_errors(columns, weights[: row.dim], n, p)
        assert row.step_mean == pytest.approx(float(sum(errors) / len(errors)), rel=1e-11, abs=0)
        assert not row.failed
        columns.append(reference.column(n, p, start, leap))


def test_the_random_shift_mean_against_drawn_shifts():
    weights = [1, 0.5, 0.3]
    mean = random_shift_mean(20, weights=weights)
    assert mean == pytest.approx(0.00275732060185, rel=1e-11)
    drawn = [construct(20, 3, weights, "random", seed=seed).squared_error for seed in range(1500)]
    assert abs(np.mean(drawn) - mean) < 4 * np.std(drawn) / math.sqrt(len(drawn))


@pytest.mark.parametrize("weight", [1, 1e-18])
def test_the_random_shift_mean_keeps_its_digits(weight):
    # 2^m shifted points in base 2 are a uniformly shifted grid, whose mean e² is γ / (6N²).
    n = 2**18
    assert random_shift_mean(n, 1, weight) == pytest.approx(weight / 6 / n**2, rel=1e-14, abs=0)


def test_the_monte_carlo_mean():
    rng, weights = np.random.default_rng(0), [1, 0.5]
    mean = float(monte_carlo_mean(5, SOBOLEV, weights))
    assert mean == pytest.approx(float((Fraction(15, 8) - Fraction(14, 9)) / 5), rel=1e-15)
    drawn = [worst_case_error(rng.random((5, 2)), weights) ** 2 for _ in range(1500)]
    assert abs(np.mean(drawn) - mean) < 4 * np.std(drawn) / math.sqrt(len(drawn))
