"""Divide and conquer against the sums of every pair, in Python's integers."""

from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest

from halton_cbc import kernel
from halton_cbc.kernel.arrays import LIMB_BITS
from halton_cbc.kernel.divide import Couple, Division, FixedPoint, Watch, class_sums, couple_total
from halton_cbc.paper.points import classify
from halton_cbc.runtime.ranks import Ranks
from halton_cbc.runtime.threads import Pool
from tests.program import HANG_SECONDS, wait_for

GO = Watch(np.zeros(1, np.int64), bytearray(1))
SHAPES = {
    "spread": lambda rng, size: rng.integers(2**53, size=size),
    "three values": lambda rng, size: rng.choice([0, 12345, 2**53 - 1], size),
    "all equal": lambda rng, size: np.full(size, 2**53 - 3),
    "clustered": lambda rng, size: (
        2**52 + (rng.integers(2**52, size=size) >> rng.integers(53, size=size))
    ),
    "on a line": lambda rng, size: np.sort(rng.integers(2**53, size=size)),
}
CASES = [
    *((n, p, 1 + n % 4, "spread") for n in range(2, 42) for p in (2, 3, 7)),
    *((n, p, d, shape) for n, p in ((211, 2), (300, 3)) for d in range(1, 5) for shape in SHAPES),
    (50, 101, 2, "spread"),
]


def pairs_of(couple, n):
    """Return a mask of the pairs (n, h) that the couple takes, from the digits of n and h."""
    p, step = couple.base, couple.base**couple.level
    first, second = np.indices((n, n))
    wanted = (second - first) % (step * p) == couple.c * step
    return wanted & (first // step % 2 == 0) if p == 2 else wanted


def products(whole):
    return np.prod([np.minimum.outer(row, row) for row in whole.astype(object)], axis=0)


@pytest.mark.parametrize(("n", "p", "dim", "shape"), CASES)
def test_class_sums(n, p, dim, shape):
    whole = SHAPES[shape](np.random.default_rng(n), (dim, n))
    scale, b = 2 ** (53 * dim - 52), products(whole)
    values, exponent = FixedPoint.of(whole / 2**53)
    for couple in Division(n, p, dim).couples():
        rows = np.ones((4, n + 3), np.int64)
        total = class_sums(FixedPoint(values, exponent + 52), couple, rows, GO)
        found = rows[:2].astype(object) + (rows[2:].astype(object) << LIMB_BITS)
        assert (found[0].sum(), found[1].sum(), rows[:, n:].any()) == (total, total, False)
        terms = b * pairs_of(couple, n)
        right = np.array([terms.sum(axis=1), terms.sum(axis=0)])
        errors = np.abs(found[:, :n] * scale - right).max(axis=1) / scale
        assert errors.max() <= 1.5
        if couple == (2, 0, 1):  # It has one pair of residues, so one whole row is only rounded.
            assert errors.min() <= 0.5
        assert not found[:, :n][right == 0].any() or shape != "spread"


@pytest.mark.parametrize(("n", "p", "dim", "shape"), CASES[::3])
def test_totals_with_and_without_weights(n, p, dim, shape):
    whole = SHAPES[shape](np.random.default_rng(n), (dim + 1, n))
    factors, weights = FixedPoint.of(whole[1:] * 2.0**300), FixedPoint.of(whole[:1] * 2.0**-700)
    b = products(whole[1:]) * 2 ** (300 * dim)
    for couple in Division(n, p, dim).couples():
        terms = b * pairs_of(couple, n)
        slack = Fraction(n * n * 2 ** (353 * dim), 2**98)
        assert abs(couple_total(factors, couple, GO) - terms.sum()) < slack
        weighted = terms.sum(axis=1) @ whole[0].astype(object)
        assert abs(couple_total(factors, couple, GO, weights) * 2**700 - weighted) < slack * 2**53


@pytest.mark.parametrize("p", [2, 3, 5, 11])
def test_the_couples_have_every_lag_once(p):
    for n in range(1, 130):
        division, (levels, classes) = Division(n, p, 2), classify(np.arange(1, n), p)
        right = {(p, v, min(c, p - c)) for v, c in zip(levels, classes, strict=True)}
        assert division.couples() == sorted(right)
        assert division.couple_count() == len(right)


def test_the_slowest_couples_come_first_and_progress_goes_by_their_time(monkeypatch):
    monkeypatch.setattr("halton_cbc.runtime.threads._TICK_SECONDS", -1)
    monkeypatch.setattr("halton_cbc.runtime.threads._SHORT_ITEM", 10**12)
    division, told = Division(2**16, 5, 3), [0]
    with Pool(1) as pool:
        couples = division.share_out(lambda couple, _: couple, Ranks(), pool, told.append)
    assert (couples, len(told), told[-1]) == (division.couples(), len(couples) + 1, 1)
    assert (np.diff(told, 2) < 1e-12).all()
    assert told[1] == pytest.approx(division.seconds(workers=1000) / division.seconds())
    assert division.seconds(workers=2) == division.seconds() / 2


@pytest.mark.parametrize(("couple", "points"), [((2, 3, 1), 20_000), ((5, 4, 2), 40_000)])
def test_a_call_counts_the_points_that_it_has_done(couple, points):
    watch = Watch(np.zeros(1, np.int64), bytearray(1))
    couple_total(FixedPoint.of(np.ones((2, 20_000))), Couple(*couple), watch)
    assert 0.75 * points < watch.done[0] <= points


def test_further_threads_take_the_shorter_lists_of_later_levels():
    """In base 5, a level has two couples. Their lists have 250 points at first, and then 50."""
    scratch = [Division(625, 5, 2).scratch_bytes(threads) for threads in (1, 2, 3, 4)]
    assert np.diff(scratch).tolist() == [250 * 80, 50 * 80, 50 * 80]


def test_a_set_flag_stops_the_call():
    rows, factors = np.ones((4, 50), np.int64), FixedPoint.of(np.full((3, 50), 1000.0))
    assert class_sums(factors, Couple(3, 0, 1), rows, GO._replace(stop=bytearray(b"\1"))) == 0
    assert not rows.any()


def test_a_long_call_shows_progress_and_hands_nothing_over_if_it_is_stopped():
    """Its sides would not balance. Left alone, this call takes some seconds."""
    n, watch = 2**19, Watch(np.zeros(1, np.int64), bytearray(1))
    factors = FixedPoint.of(np.random.default_rng(0).random((4, n)) * 2**12)
    with ThreadPoolExecutor() as other:
        call = other.submit(class_sums, factors, Couple(2, 0, 1), np.empty((4, n), np.int64), watch)
        wait_for(watch.done.any)
        watch.stop[0] = 1
        assert call.result(HANG_SECONDS) == 0


@pytest.mark.parametrize(
    "change",
    [
        {"factors": np.ones((9, 5), np.uint64)},
        {"factors": np.ones(8, np.uint64)},
        {"weights": np.ones(8, np.uint64)},
        {"level": 70},
        {"c": 3},
        {"shift": 0},
        {"rows": np.ones((4, 8), np.int64)},
        {"total": np.ones(3, np.uint64)},
    ],
)
def test_arguments_that_do_not_fit_are_refused(change):
    good = {"factors": np.ones((9, 2), np.uint64), "weights": b"", "n": 9, "base": 3, "level": 0}
    good |= {"c": 1, "shift": 9, "rows": np.ones((4, 9), np.int64), "total": np.ones(4, np.uint64)}
    kernel.loops.divided_sums(*good.values(), *GO)
    with pytest.raises(ValueError, match="do not fit"):
        kernel.loops.divided_sums(*(good | change).values(), *GO)
