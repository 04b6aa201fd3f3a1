"""Formulas, and the counts, sizes and weights that are built on them."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest

from halton_cbc import InputError, LimitError, construct
from halton_cbc.runtime.parsing import Formula, parse_count, parse_size


def weights(spec, dim=3):
    return construct(4, dim, spec, "plain").weights


@pytest.mark.parametrize("text", ["1024", "2^10", "2**10", "1.024e3", "1_024", " 4*2^8 ", 1024.0])
def test_counts(text):
    assert parse_count(text, "-n", 1, 2**53) == 1024


def test_large_counts_are_exact():
    assert parse_count("2^53-1", "-n", 1, 2**53) == 2**53 - 1
    with pytest.raises(LimitError):
        parse_count("2^53+1", "-n", 1, 2**53)


@pytest.mark.parametrize("text", ["0", "-4", "1.5", "1,000", "", "ten", "1e-3", True, math.nan])
def test_bad_counts(text):
    with pytest.raises(InputError, match="-n"):
        parse_count(text, "-n", 1, 2**53)


def test_sizes():
    sizes = [parse_size(text, "") for text in ("4G", "4gb", "4096M", "4 GiB", 2**32, "4294967296")]
    assert sizes == [2**32] * 6
    for text in ("0", "-1G", "4X", "G", "1e400"):
        with pytest.raises(InputError):
            parse_size(text, "--memory")


@pytest.mark.parametrize(
    ("spec", "right"),
    [
        ("0.5", [0.5] * 3),
        (Fraction(1, 2), [0.5] * 3),
        ("1,1/2,0.25", [1, 0.5, 0.25]),
        ("[1, 2^-1, 2.5e-1]", [1, 0.5, 0.25]),
        (np.array([1, 0.5, 0.25, 9]), [1, 0.5, 0.25]),
        ("2^-j^2", [1 / 2, 1 / 16, 1 / 512]),
        ("1/p", [1 / 2, 1 / 3, 1 / 5]),
        ("-(-j) - 1/2", [0.5, 1.5, 2.5]),
        ("sqrt(exp(2*log(j)))", [1, 2, 3]),
        ("product:0.1", [0.1] * 3),
        ("product:0.1:1,0.5", [1, 0.5, 0.1]),
    ],
)
def test_weights(spec, right):
    assert list(weights(spec)) == right


def test_two_spellings_give_the_same_doubles():
    right = tuple(1 / j**2 for j in range(1, 2001))
    assert {weights(spec, 2000) for spec in ("j^-2", "1/j^2", "1/j/j", "j**(-2.0)")} == {right}


def test_a_geometric_formula_stays_positive():
    assert weights("0.5^j", 2000)[-1] > 0


@pytest.mark.parametrize(
    ("spec", "phrase"),
    [
        ("-1", "negative"),
        ("2-j", "weight 3 is negative"),
        ("1,nan,1", "not finite"),
        ([1, math.inf, 1], "not finite"),
        ("1e999", "not finite"),
        ("1/(j-2)^2", "j = 2"),
        ("log(j-1)", "j = 1"),
        ("1,2", "2 weights for 3"),
        ("1,,2", "empty item"),
        ("0", "every weight is 0"),
        ("2j", "products with"),
        ("i^-2", "unknown 'i'"),
        ("print(1)", "unknown 'print'"),
        ("POD:0:1:0:1", "not supported"),
        ("9^9^9^9", "too large"),
        ("(" * 60 + "1" + ")" * 60, "nests"),
        ("-" * 400 + "1", "nests"),
        ("1+" * 300 + "1", "longer than"),
        ({1, 2, 3}, "coordinate order"),
    ],
)
def test_bad_weights(spec, phrase):
    with pytest.raises(InputError, match=phrase):
        weights(spec)


def test_drawn_formulas_have_their_exact_values():
    rng = random.Random(4)

    def tree(depth):
        if not depth:
            return rng.choice([("j", Fraction(3)), ("2", Fraction(2)), ("0.7", Fraction(7, 10))])
        (a, x), (b, y) = tree(depth - 1), tree(rng.randrange(depth))
        return rng.choice(
            [
                (f"({a}+{b})", x + y),
                (f"{a}*{b}", x * y),
                (f"{a}/({b})", x / y),
                (f"({a})^-2", x**-2),
            ]
        )

    for _ in range(300):
        text, right = tree(4)
        assert abs(Fraction(Formula(text, "f", ["j"])(3)) / right - 1) < 1e-30


def test_any_text_gives_weights_or_our_own_error():
    rng, accepted = random.Random(5), 0
    pieces = [*"jp0129.e+-*/^(),:_ []@#\0é²٣", "**", "log(", "exp(", "sqrt(", "1e308", "product:"]
    for _ in range(20_000):
        try:
            values = weights("".join(rng.choices(pieces, k=rng.randrange(8))))
        except InputError:
            continue
        accepted += 1
        assert all(0 <= value < math.inf for value in values)
    assert accepted > 500


def test_s_is_the_dimension():
    assert construct(40, 4, "1/s").weights == (0.25,) * 4
    assert construct(40, primes=[5, 2], weights="(s + 1 - j) / p").weights == (0.4, 0.5)
