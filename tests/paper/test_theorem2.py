"""The proof of man/theorem2.md: its arithmetic in fractions, and its lemmas on our own points."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest

from halton_cbc import construct, worst_case_error

MIN_L, MAX_L = Fraction("0.69"), Fraction("44.4")
REQUESTS = {
    "cbc": {},
    "cbc-leap": {"method": "cbc-leap"},
    "plain": {"method": "plain"},
    "random": {"method": "random", "seed": 5},
    "random-leap": {"method": "random-leap", "seed": 6},
    **{kind: {"shift_kind": kind} for kind in ("full", "simplified", "mid")},
}


def exp_between(x):
    """Return fractions below and above exp(x) for 0 ≤ x ≤ 50, from its series."""
    terms = [Fraction(x) ** i / math.factorial(i) for i in range(150)]
    return sum(terms), sum(terms) + terms[-1]  # Each later term is under half the one before.


def pi_between():
    """Return fractions below and above π = 4·(arctan 1/2 + arctan 1/3), whose series alternates."""
    terms = [
        (-1) ** i * sum(Fraction(4, (2 * i + 1) * q ** (2 * i + 1)) for q in (2, 3))
        for i in range(21)
    ]
    return sum(terms[:-1]), sum(terms)


def integral(k, log_n):
    """I_k of Lemma 3."""
    reach = log_n + Fraction("1.39") + Fraction(2 * k, 3)
    return sum(Fraction(2 ** (k - i), math.factorial(i)) * reach**i for i in range(k + 1))


def lemma_4_holds(k, log_n):
    return integral(k, log_n) ** 2 <= Fraction("2.76") * (Fraction("19.7") * log_n) ** k


def test_the_constants():
    low_pi, high_pi = pi_between()
    assert exp_between(MIN_L)[1] < 2
    assert exp_between(MAX_L)[0] > 2**64
    assert exp_between("1.39")[0] > 4
    assert exp_between(1)[1] < 3 < exp_between("1.1")[0]
    # π·log p / (√3·p) < 2/3 for p = 2 and 3; log p / p falls from e on.
    assert exp_between("0.7")[0] > 2
    for log_over_p in (Fraction("0.7") / 2, Fraction("1.1") / 3):
        assert (high_pi * log_over_p) ** 2 / 3 < Fraction(2, 3) ** 2
    assert 2 * low_pi**2 > Fraction("19.7")


@pytest.mark.parametrize("end", [MIN_L, MAX_L])
def test_lemma_4_at_the_ends_of_its_range(end):
    assert all(lemma_4_holds(k, end) for k in range(1, 10))
    assert exp_between("1.39")[1] < Fraction("1.5") * Fraction("2.76")
    assert 4 * exp_between("2/3")[1] * Fraction("2.5") < Fraction("19.7")
    assert Fraction("1.5") * exp_between(end)[1] < (Fraction("2.5") * end) ** 10


def test_lemma_4_between_the_ends_and_not_far_beyond():
    inside = [MIN_L + (MAX_L - MIN_L) * Fraction(i, 12) ** 3 for i in range(13)]
    assert all(lemma_4_holds(k, log_n) for k in range(1, 40) for log_n in inside)
    assert not lemma_4_holds(1, Fraction(46))


def test_some_limit_on_n_is_needed():
    def total(count):
        """Σ φ_2(n) over n < count. The even n give φ(n/2)/2, and the odd ones 1/2 more."""
        if count not in known:
            known[count] = (total((count + 1) // 2) + total(count // 2) + count // 2) / 2
        return known[count]

    known, n = {0: Fraction(0), 1: Fraction(0)}, 2**300 // 3
    assert total(77) == sum(map(Fraction, construct(77, 1, method="plain").points()[:, 0]))
    m = n.bit_length()
    mean_of_delta = Fraction(n, 2) - total(n) - Fraction(n, 2 ** (m + 1))
    assert mean_of_delta**2 > 1 + 8 * m + Fraction(8, 3)  # N² times the bound, as log₂ N < m


def own_points(name, n, primes):
    options = dict(REQUESTS[name])
    if "shift_kind" in options:
        options["shift"] = [Fraction(3 * j + n % 7, 23) for j in range(len(primes))]
    return construct(n, primes=primes, weights=1, **options).points()


def cells(x, p, level):
    """Number the intervals. A double may lie just below an interval's end that it stands for."""
    return np.floor(x * p**level + 1e-9).astype(int)


def inner_products(p, level):
    """Return ∫ g(A, t)·g(A′, t) dt for the intervals of a level. g is linear between their ends."""
    size = p**level
    ends, left = np.arange(size + 1), np.arange(size)[:, None]
    g = np.clip(ends - left, 0, 1) - (np.clip(ends / p - left // p, 0, 1) if level else 0)
    a, b = g[:, :-1], g[:, 1:]
    return ((2 * a + b) @ a.T + (a + 2 * b) @ b.T) / (6 * size)


def c(p, level):
    return p / math.pi if level else 3**-0.5


def term_of_lemma_2(n, primes, levels):
    boxes = math.prod(p**level for p, level in zip(primes, levels, strict=True))
    return min(1 / 4, n / boxes) ** 0.5 * math.prod(map(c, primes, levels))


def lemma_3(n, primes):
    scale = math.prod(p / (math.pi * math.log(p)) for p in primes)
    return integral(len(primes), Fraction(math.log(n))) / 2 * scale


@pytest.mark.parametrize(("p", "level"), [(2, 0), (2, 1), (2, 5), (3, 2), (7, 2), (31, 1)])
def test_the_norm_of_t(p, level):
    norm = (np.linalg.eigvalsh(inner_products(p, level)).max() * p**level) ** 0.5
    assert 0.9 * c(p, level) < norm <= c(p, level) * (1 + 1e-14)


@pytest.mark.parametrize("name", REQUESTS)
@pytest.mark.parametrize("primes", [(2,), (13,), (2, 3), (7, 5), (3, 2, 5)])
@pytest.mark.parametrize("n", [2, 3, 8, 21, 27, 85])
def test_the_lemmas_on_our_points(name, primes, n):
    x = own_points(name, n, primes)
    for levels in itertools.product(range(9), repeat=len(primes)):
        shape = [p**level for p, level in zip(primes, levels, strict=True)]
        if math.prod(shape) > 300:
            continue
        counts = np.zeros(shape)
        np.add.at(counts, tuple(map(cells, x.T, primes, levels)), 1)
        excess = mapped = counts - n / counts.size
        assert np.abs(excess).max() < 1
        assert (excess**2).mean() <= min(1 / 4, n / counts.size)
        for p, level in zip(primes, levels, strict=True):
            mapped = np.tensordot(mapped, inner_products(p, level), (0, 0))
        assert (excess * mapped).sum() <= term_of_lemma_2(n, primes, levels) ** 2
    assert n * worst_case_error(x, measure="l2-star") <= lemma_3(n, primes)


@pytest.mark.parametrize("primes", [(2,), (3,), (101,), (2, 3), (3, 17), (5, 7, 11)])
@pytest.mark.parametrize("n", [2, 5, 10**6, 2**64])
def test_the_sum_over_the_levels(primes, n):
    depths = [range(int(math.log(n * 1e9, p))) for p in primes]
    total = sum(term_of_lemma_2(n, primes, levels) for levels in itertools.product(*depths))
    assert 0.15 * lemma_3(n, primes) < total <= lemma_3(n, primes)


@pytest.mark.parametrize("name", REQUESTS)
@pytest.mark.parametrize("weights", [(1, 0.25, 0.1), (1e-9, 1e-9, 1e-9), (0.01, 0, 500)])
def test_the_theorem_for_any_weights(name, weights):
    primes = (2, 7, 3)
    for n in (2, 3, 43, 683):
        factors = (2 * g * p * p * math.log(n, p) for g, p in zip(weights, primes, strict=True))
        bound = math.expm1(sum(map(math.log1p, factors)))
        assert (n * worst_case_error(own_points(name, n, primes), weights)) ** 2 <= bound
