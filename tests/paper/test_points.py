import math
import random
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from halton_cbc import InputError, construct
from tests import reference
from tests.paper.checks import assert_within_two_ulps, exact_point


@pytest.mark.usefixtures("every_kernel")
class TestEveryKernel:
    def test_plain_points_are_scipys(self):
        theirs = stats.qmc.Halton(12, scramble=False).random(3000)
        ours = construct(3000, 12, method="plain").points()
        assert (ours.dtype, ours.shape) == (np.float64, (3000, 12))
        np.testing.assert_allclose(ours, theirs, rtol=1e-15)

    @pytest.mark.parametrize("kind", ["plain", "simplified", "mid"])
    @pytest.mark.parametrize("n", [1, 27, 1000, 10**13])
    def test_points_are_correctly_rounded(self, kind, n):
        rng, primes = random.Random(n), [7, 2, 13, 3]
        shift = [Fraction(rng.randrange(10**20), 10**20) for _ in primes]
        how = {"method": kind} if kind == "plain" else {"shift": shift, "shift_kind": kind}
        rule = construct(n, primes=primes, **how)
        first = max(0, n - 27)
        right = [list(map(float, exact_point(rule, i))) for i in range(first, n)]
        assert rule.points(first).tolist() == right

    @pytest.mark.parametrize("kind", ["full", "simplified", "mid"])
    @pytest.mark.parametrize("first", [0, 2**49, 3**33 - 2, 2**53 - 4])
    def test_beyond_the_digits_of_a_double(self, kind, first):
        shift = ["1/3", "1/7", "0.123456789", "5/6"]
        rule = construct(2**53, primes=[2, 3, 1009, 2**31 - 1], shift=shift, shift_kind=kind)
        assert_within_two_ulps(rule, first, 4)

    @pytest.mark.parametrize("p", [2, 3, 101])
    def test_a_carry_through_every_digit_and_no_point_is_one(self, p):
        sigma = reference.phi(p**60 - 3, p)
        rule = construct(10, primes=[p], shift=[sigma], shift_kind="full")
        assert_within_two_ulps(rule, 0, 10)
        assert rule.points(2, 1)[0, 0] == 1 - 2**-53
        assert 0 < rule.points(3, 1)[0, 0] < 1e-18

    def test_leaps(self):
        rule = construct(50, 6, 1, "cbc-leap")
        assert max(rule.leaps) > 1
        columns = map(reference.column, [50] * 6, rule.primes, rule.starts, rule.leaps)
        assert rule.points().T.tolist() == [list(map(float, column)) for column in columns]

    def test_slices_and_blocks_are_parts_of_the_whole(self):
        rule = construct(140_000, 3, method="random", seed=5)
        whole = rule.points()
        assert np.array_equal(np.concatenate(list(rule.blocks())), whole)
        for first, count in ((0, 0), (1, 1), (131_071, 3), (139_999, 1)):
            assert np.array_equal(rule.points(first, count), whole[first : first + count])


def test_random_points():
    rule = construct(100, 5, method="random", seed=1)
    assert_within_two_ulps(rule, 0, 10)
    larger = construct(10**9, 9, method="random", seed=1)
    assert np.array_equal(larger.points(0, 100)[:, :5], rule.points())


def test_random_shifts_are_uniform_and_independent():
    x = np.vstack([construct(1, 3, method="random", seed=seed).points() for seed in range(2000)])
    assert min(stats.kstest(column, "uniform").pvalue for column in x.T) > 0.001
    assert np.abs(np.corrcoef(x.T) - np.eye(3)).max() < 4 / math.sqrt(len(x))


def test_a_hundred_thousand_dimensions():
    rule = construct(3, 100_000, 1e-6, "plain")
    assert rule.points()[2, -1] == 2 / 1_299_709


@pytest.mark.parametrize(("first", "count"), [(-1, 1), (0, -1), (8, None), (4, 5), (0.5, 1)])
def test_a_slice_outside_the_set(first, count):
    with pytest.raises(InputError):
        construct(8, 2, method="plain").points(first, count)


def test_more_points_than_memory():
    rule = construct(2**45, 3, method="random", seed=1)
    for call in (rule.points, lambda: rule.replicates(2)):
        with pytest.raises(InputError, match="use blocks"):
            call()
