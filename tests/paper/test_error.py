import math
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from scipy.stats import qmc

from halton_cbc import InputError, RangeError, construct, worst_case_error
from tests import exact, reference
from tests.paper.checks import HARD_WEIGHTS, relative_error


@pytest.mark.usefixtures("every_kernel")
class TestEveryKernel:
    @pytest.mark.parametrize("n", [1, 2, 5, 16, 17, 35])
    @pytest.mark.parametrize("weights", [*HARD_WEIGHTS, [0, 1e-200], [0.01] * 11])
    def test_the_papers_formula(self, n, weights):
        points = np.random.default_rng(n).random((n, len(weights)))
        points[0, 0], points[-1, -1] = 0, 1
        right = reference.squared_error(points.T, weights)
        assert relative_error(Fraction(worst_case_error(points, weights)) ** 2, right) < 1e-12

    def test_the_identity_with_scipys_l2_star(self):
        x, weights = np.random.default_rng(3).random((300, 4)), np.array([1, 0.7, 0.2, 0.05])
        subsets = [list(u) for size in range(1, 5) for u in combinations(range(4), size)]
        terms = [
            weights[u].prod() * qmc.discrepancy(x[:, u], method="L2-star") ** 2 for u in subsets
        ]
        assert worst_case_error(x, weights) ** 2 == pytest.approx(sum(terms), rel=1e-10)
        star = qmc.discrepancy(x, method="L2-star")
        assert worst_case_error(x, measure="l2-star") == pytest.approx(star, rel=1e-10)


def test_accuracy_at_65536_points():
    searched = construct(65536, weights=(1, 1))
    oracle = exact.squared_error_of(searched.points())
    for weights in ((1, 1), (1, 1e-18), (1e-18, 1e-18), (1e-9, 1), (0.07, 1e-12), (1e-4, 1e-4)):
        rule = searched if weights == (1, 1) else replace(searched, weights=weights)
        assert relative_error(rule.squared_errors[1], oracle(weights)) < 1e-6
        assert relative_error(rule.squared_errors[0], oracle((weights[0], 0))) < 1e-6


def test_the_same_bits_on_any_threads_and_for_any_prefix():
    rule = construct(3001, 12, "0.2^j", "random", seed=2)
    for d, threads in ((12, 1), (12, 7), (9, 2), (1, 3)):
        error = worst_case_error(rule.points()[:, :d], rule.weights[:d], threads)
        assert error == pytest.approx(math.sqrt(rule.squared_errors[d - 1]), rel=2**-52, abs=0)


def test_the_error_is_the_root_of_the_reported_squared_error():
    for n in range(20, 60):
        rule = construct(n, 3, method="plain")
        assert worst_case_error(rule.points()) == rule.error


@pytest.mark.parametrize(("dim", "x"), [(1100, 0.5), (2000, 0.25), (3000, 0.875)])
def test_a_squared_error_above_the_doubles(dim, x):
    g, x = Decimal(1), Decimal(x)
    right = (1 + g / 3) ** dim - 2 * (1 + (1 - x * x) / 2) ** dim + (2 - x) ** dim
    found = worst_case_error(np.full((3, dim), float(x)), 1)
    assert found == pytest.approx(float(right.sqrt()), rel=1e-11)


def test_l2_star_in_1100_dimensions():
    x = np.random.default_rng(0).random((2, 1100)) / 2
    a, b = ([1 - Fraction(v) for v in row] for row in x)
    singles = sum(math.prod(u * (2 - u) / 2 for u in row) for row in (a, b))
    pairs = math.prod(a) + math.prod(b) + 2 * math.prod(map(min, a, b))
    right = Fraction(1, 3**1100) - singles + pairs / 4
    assert relative_error(Fraction(worst_case_error(x, measure="l2-star")) ** 2, right) < 1e-12


@pytest.mark.parametrize(
    "call",
    [
        lambda: worst_case_error(np.zeros((2, 5000)), 1),
        lambda: worst_case_error(np.full((2, 5000), 0.9), measure="l2-star"),
        lambda: worst_case_error([[0.5]], 1e-320),
        lambda: construct(16, 3000, 1),
        lambda: construct(16, 2000, 1, "plain").error,
        lambda: construct(16, 4, 1e200),
    ],
)
def test_out_of_range_is_said(call):
    with pytest.raises(RangeError, match="outside the range of a double"):
        call()


@pytest.mark.parametrize(
    "points",
    [
        [],
        [[]],
        [0.5, 0.5],
        [[0.5], [0.5, 0.5]],
        [[math.nan]],
        [[1.5]],
        [[-1e-9]],
        [[1j]],
        "x",
        None,
    ],
)
def test_bad_points(points):
    with pytest.raises(InputError):
        worst_case_error(points)


def test_any_layout_of_the_array_and_it_is_left_alone():
    x = np.random.default_rng(1).random((40, 6)).astype(np.float32)
    x.flags.writeable = False
    right = worst_case_error(x[::2, ::2].tolist())
    assert (
        worst_case_error(x[::2, ::2]) == worst_case_error(np.asfortranarray(x[::2, ::2])) == right
    )
