"""The relative error of e² in two dimensions, against exact integer arithmetic."""

from fractions import Fraction
from unittest import mock

import halton_cbc
from halton_cbc.paper import pair_means
from tests import exact
from tests.benchmarks.timing import head, row

SCALES = [10.0 ** (-k / 2) for k in range(37)]
FAMILIES = {
    "(γ, γ)": [(g, g) for g in SCALES],
    "(1, γ)": [(1, g) for g in SCALES],
    "(γ, 1)": [(g, 1) for g in SCALES],
    "(0.07, γ)": [(0.07, g) for g in SCALES],
    "(0.01, γ)": [(0.01, g) for g in SCALES],
}


def round_off(_):
    head("route", "N", *FAMILIES)
    with mock.patch.object(pair_means, "_MIN_GAIN", 1e300):
        for n in (1024, 16384, 65536):
            row("every pair", n, *_worst_errors(n))
    for n in (65536, 2**20):
        row("divided", n, *_worst_errors(n))


def _worst_errors(n):
    x = halton_cbc.construct(n, 2, cache=False).points()
    right = exact.squared_error_of(x)
    for family in FAMILIES.values():
        squares = (Fraction(halton_cbc.worst_case_error(x, weights)) ** 2 for weights in family)
        errors = (
            square / right(weights) - 1 for square, weights in zip(squares, family, strict=True)
        )
        yield f"{float(max(map(abs, errors))):.0e}"
