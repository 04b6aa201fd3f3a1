"""Comparisons with the paper's exact formulas."""

import math
from fractions import Fraction

from tests import reference

HARD_WEIGHTS = [[1], [1e-18] * 3, [5, 0, 0.2, 1e-9], [1e-30, 1, 1e-3], [1e90] * 3]


def relative_error(found, right):
    return abs(Fraction(found) / right - 1)


def exact_point(rule, i):
    """One point in Fractions; a full shift is followed for 150 digits."""
    point = []
    for p, sigma, leap in zip(rule.primes, rule.shifts, rule.leaps, strict=True):
        m = 150 if rule.shift_kind == "full" else reference.digit_count(rule.n, p)
        x = reference.simplified_shift(reference.phi(leap * i, p), sigma, p, m)
        point.append(x + Fraction(rule.shift_kind == "mid", 2 * p**m))
    return point


def assert_within_two_ulps(rule, first, count):
    for i, row in enumerate(rule.points(first, count).tolist(), first):
        for x, right in zip(row, exact_point(rule, i), strict=True):
            assert x < 1
            assert abs(Fraction(x) - right) <= 2 * math.ulp(float(right))
