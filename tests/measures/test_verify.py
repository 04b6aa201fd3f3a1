import math
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from halton_cbc import construct, radical_inverse, verify_bound
from halton_cbc.measures import verify
from halton_cbc.paper.bounds import hypotheses_met
from tests import exact, reference


def test_both_theorems_as_the_paper_states_them():
    rule = construct(100, primes=[5, 2, 11], weights=[1, 0.5, 0.1])
    for row in verify_bound(rule).rows:
        pairs = list(zip(rule.weights, rule.primes, strict=True))[: row.dim]
        for c, found in ((1, row.theorem1_bound), (2, row.theorem2_bound)):
            first = math.prod(1 + c * g * math.log(100) * p * p / math.log(p) for g, p in pairs)
            second = math.prod((1 + c * g / 2) * (1 + g * p / 6) for g, p in pairs)
            assert found == pytest.approx((first + second) / 100**2, rel=1e-13)
        assert row.vacuous == (row.theorem2_bound > math.prod(1 + g / 3 for g, _ in pairs))


@pytest.mark.parametrize(("p", "m"), [(2, 3), (2, 7), (3, 4), (5, 2), (7, 2)])
def test_a_bound_is_the_nearest_double(p, m):
    """That makes it the same on every system. For N = p^m, it is a fraction."""
    (row,) = verify_bound(construct(p**m, primes=[p])).rows
    for c, found in ((1, row.theorem1_bound), (2, row.theorem2_bound)):
        right = (1 + c * m * p * p + (1 + Fraction(c, 2)) * (1 + Fraction(p, 6))) / p ** (2 * m)
        assert found == float(right)


def test_a_thousand_dimensions_do_not_overflow():
    report = verify_bound(construct(16, 1000))
    last = report.rows[-1]
    assert report.holds
    assert (last.theorem2_bound, last.theorem1_bound, last.vacuous) == (None, None, True)
    assert 308 < last.log10_theorem1_bound < last.log10_theorem2_bound < math.inf


def test_copies_of_one_point_fail():
    report = verify_bound(np.full((500, 3), 0.5))
    assert not report.holds
    assert report.rows[0].failed == ("theorem2",)
    assert report.rows[0].step_mean is None


def test_exactly_the_starts_above_the_step_mean_fail():
    rule = construct(20, 2)
    errors = exact.candidate_errors([reference.column(20, 2, rule.starts[0])], rule.weights, 20, 3)
    for k, error in enumerate(errors):
        wrong = replace(rule, shifts=(rule.shifts[0], radical_inverse(k, 3)))
        assert verify_bound(wrong).holds == (error * len(errors) <= sum(errors))


def test_a_wrong_start_fails_in_a_large_set_too():
    rule = construct(20_000, 3)
    unsearched = replace(rule, shifts=(*rule.shifts[:2], radical_inverse(0, 5)))
    assert verify_bound(rule).holds
    assert verify_bound(unsearched).rows[-1].failed == ("step_mean",)


@pytest.mark.parametrize(
    ("weights", "met"),
    [((1, 1, 0.5), True), ((2, 1), False), ((0.5, 0.6), False), ((1, 0), False), ((1e-9,), True)],
)
def test_hypotheses(weights, met):
    assert hypotheses_met(weights) == met
    assert verify_bound(construct(10, weights=weights)).hypotheses_met == met


@pytest.mark.parametrize("theorem", [1, 2])
@pytest.mark.parametrize("factor", [0.999, 1.001])
def test_a_check_fails_just_above_its_bound(monkeypatch, theorem, factor):
    """No true mean is above Theorem 1's bound, so the bound is lowered to meet the figure."""
    rule, real = construct(50, 2), verify.bounds
    rows = verify_bound(rule).rows
    figures = [row.random_shift_mean if theorem == 1 else row.squared_error for row in rows]

    def lowered(which, *problem):
        return [Decimal(f * factor) for f in figures] if which == theorem else real(which, *problem)

    monkeypatch.setattr(verify, "bounds", lowered)
    report = verify_bound(rule)
    assert report.holds == (factor > 1)
    assert {row.failed for row in report.rows} == {(f"theorem{theorem}",) * (factor < 1)}


def shift_averaged_kernel(lags, p):
    """Σ_{l≥1} r(l)·β_l(n)·conj β_l(h) for γ = 1: the mean of min(1 − x_n, 1 − x_h), less 1/3."""
    size = p ** reference.digit_count(int(lags.max()), p)
    x = np.array([float(reference.phi(k, p)) for k in range(size)])
    distances = np.array([np.abs(x - np.roll(x, lag)).mean() for lag in range(size)])
    return (1 - distances[lags]) / 2 - 1 / 3


@pytest.mark.parametrize(("n", "ratio"), [(9, 1.28), (81, 2.07), (2187, 4.05)])
def test_the_term_t_of_theorem_2_is_above_the_bound_claimed_for_it(n, ratio):
    x = construct(n, primes=[2], weights=1).points()[:, 0]
    kernel = shift_averaged_kernel(np.abs(np.subtract.outer(range(n), range(n))), 3)
    term, claimed = ((2 - np.maximum.outer(x, x)) * kernel).mean(), 2 * kernel.mean()
    assert term / claimed == pytest.approx(ratio, abs=0.005)


@pytest.mark.parametrize("p", [2, 3, 5])
def test_r_has_p_to_the_2a(p):
    """At lag 0 the series adds up to 1/2 − 1/3. Each top digit has p^(a−1) indices."""
    tops = sum(1 / math.sin(top * math.pi / p) ** 2 - 1 / 3 for top in range(1, p))
    total = sum(p ** (a - 1) * tops / (2 * p ** (2 * a)) for a in range(1, 60))
    assert total == pytest.approx(shift_averaged_kernel(np.arange(2), p)[0])
