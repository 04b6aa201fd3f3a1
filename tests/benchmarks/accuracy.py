"""The relative error of e² in two dimensions, against exact integer arithmetic."""

from fractions import Fraction

import halton_cbc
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
    head("N", *FAMILIES)
    for n in (1024, 16384, 65536):
        exact_errors, worst = {}, []
        for family in FAMILIES.values():
            errors = []
            for weights in family:
                rule = halton_cbc.construct(n, weights=weights, cache=False)
                if rule.starts not in exact_errors:
                    exact_errors[rule.starts] = exact.squared_error_of(rule.points())
                right = exact_errors[rule.starts](weights)
                errors.append(abs(Fraction(rule.squared_error) / right - 1))
            worst.append(f"{float(max(errors)):.0e}")
        row(n, *worst)
