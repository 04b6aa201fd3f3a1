import random
from fractions import Fraction

import pytest

from halton_cbc import InputError, LimitError, monna, monna_inverse, padic_shift, radical_inverse
from halton_cbc.paper.digits import digit_count, start_of
from halton_cbc.paper.primes import first_primes, is_prime, primitive_root
from tests import reference


def drawn(count=200):
    """Yield a base and three rationals in [0, 1), whose expansions end or do not."""
    rng = random.Random(1)
    for _ in range(count):
        p = rng.choice([2, 3, 5, 7, 13, 101])
        sizes = [rng.choice([p ** rng.randrange(6), rng.randrange(1, 40)]) for _ in range(3)]
        yield p, *(Fraction(rng.randrange(size), size) for size in sizes)


@pytest.mark.parametrize("p", [2, 3, 5, 7, 2**31 - 1])
def test_digit_count_is_strict_at_every_power(p):
    for m in range(1, 60):
        assert [digit_count(p**m + step, p) for step in (-1, 0, 1)] == [m, m + 1, m + 1]


def test_radical_inverse_and_back():
    rng = random.Random(2)
    for p, *_ in drawn():
        n = rng.getrandbits(rng.randrange(1, 90))
        x = radical_inverse(n, p)
        assert x == reference.phi(n, p) == monna(n, p)
        assert monna_inverse(x, p) == n == start_of(x, p, digit_count(n, p))


def test_monna_map_undoes_its_inverse():
    for p, x, *_ in drawn():
        assert monna(monna_inverse(x, p), p) == x


def test_negative_integers_have_endless_digits():
    assert [monna(z, 2) for z in (-1, -2, -3)] == [0, Fraction(1, 2), Fraction(3, 4)]


def test_shifts_add_digit_by_digit():
    for p, x, sigma, _ in drawn():
        cut = reference.simplified_shift(x, sigma, p, 4)
        assert padic_shift(x, sigma, p, "simplified", 4) == cut
        assert padic_shift(x, sigma, p, "mid", 4) == cut + Fraction(1, 2 * p**4)
        full = padic_shift(x, sigma, p)
        assert 0 <= full < 1
        assert (full - reference.simplified_shift(x, sigma, p, 40)) % 1 <= Fraction(1, p**40)


def test_full_shift_commutes_and_moves_along_the_sequence():
    for n, (p, x, sigma, _) in enumerate(drawn()):
        assert padic_shift(x, sigma, p) == padic_shift(sigma, x, p)
        assert padic_shift(x, 0, p) == x
        once = padic_shift(reference.phi(n, p), sigma, p)
        assert padic_shift(Fraction(1, p), once, p) == padic_shift(
            reference.phi(n + 1, p), sigma, p
        )


@pytest.mark.parametrize(
    "call",
    [
        lambda: radical_inverse(-1, 2),
        lambda: radical_inverse(1, 1),
        lambda: radical_inverse(1.5, 2),
        lambda: monna(Fraction(1, 2), 2),
        lambda: monna(float("nan"), 2),
        lambda: monna_inverse(1, 2),
        lambda: monna_inverse("x", 2),
        lambda: padic_shift(0, 0, 2, "mid"),
        lambda: padic_shift(0, 0, 2, "other"),
    ],
)
def test_bad_arguments(call):
    with pytest.raises(InputError):
        call()


def test_numpy_integers_do_not_overflow():
    import numpy as np

    n, p = 2**62 + 1, 7
    assert radical_inverse(np.int64(n), np.int64(p)) == reference.phi(n, p)
    assert monna(np.int64(n), np.int64(p)) == reference.phi(n, p)


def test_a_long_period_is_refused():
    with pytest.raises(LimitError):
        monna_inverse(Fraction(1, 1_000_003), 2)


def test_primes():
    plain = [n for n in range(2, 3000) if all(n % q for q in range(2, n))]
    assert [n for n in range(3000) if is_prime(n)] == plain
    assert all(first_primes(k) == tuple(plain[:k]) for k in range(1, len(plain)))
    assert first_primes(100_000)[-1] == 1_299_709
    assert is_prime(2**31 - 1)
    assert not is_prime(25_326_001)  # It passes for the witnesses 2, 3 and 5.
    for p in plain[1:40]:
        assert len({pow(primitive_root(p), e, p) for e in range(p)}) == p - 1
