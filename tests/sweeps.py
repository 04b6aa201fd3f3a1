"""Cases that run only with `-m sweep`, as in `.ci/run`, since they repeat others on more data."""

import pytest


def in_sweeps(*values):
    """Return one case of a parametrised test, marked as a sweep."""
    return pytest.param(*values, marks=pytest.mark.sweep)


def first_or_all(cases, count):
    """Return tuples of parameters, of which all but the first `count` are sweeps."""
    return [*cases[:count], *(in_sweeps(*case) for case in cases[count:])]
