"""Every rate behind `--dry-run` and the limit on long runs, in seconds on one thread.

They were measured on the machine of man/performance.md. Where a rate depends on the kernel, it is
looked up by the kernel's name.
"""

from __future__ import annotations

from typing import NamedTuple

FIRST_TOUCH = 2.5e-9
"""Getting a byte of memory that the machine has not used lately."""
START = 0.3
"""Starting Python, and loading NumPy."""


class Search(NamedTuple):
    """The time of each unit of work in one step of the search."""

    pair: float
    """Adding one pair to the class sums."""
    factor: float
    """Multiplying one pair by one coordinate's factor."""
    block_pair: float
    block_factor: float
    """The same two, where the pairs go by blocks."""
    folded: float
    """Folding one class sum into one ledger."""
    candidate: float
    """Scoring one start."""
    coordinate: float
    """Python's own work on the step."""
    residue: float
    """Screening one leap."""


SEARCH = {
    "native": Search(6e-10, 1.3e-10, 1.5e-10, 5.5e-11, 6e-10, 1.5e-8, 4e-4, 5e-8),
    "numpy": Search(3e-9, 1.5e-9, 3e-9, 1.5e-9, 8e-8, 1e-6, 5e-3, 5e-8),
}

# The leaps of random-leap: a lag in a coordinate, a residue of a base, and a coordinate.
LEAP_LAG, LEAP_RESIDUE, LEAP_COORDINATE = 1.5e-9, 1.5e-7, 2e-4

# An evaluation of the polish: a pair in a coordinate, one of the s·N values, and Python's work.
POLISH_PAIR = {"native": 7e-10, "numpy": 2.5e-8}
POLISH_VALUE, POLISH_EVALUATION = 1e-7, 1.2e-3

# The error of the whole set, or of every prefix: a pair in a coordinate, a value, a coordinate.
ERROR_PAIR = {"native": 1.2e-10, "numpy": 4e-9}
ERROR_PAIR_BY_DIM = {"native": 2.5e-10, "numpy": 4e-9}
ERROR_VALUE, ERROR_COORDINATE, ERROR_COORDINATE_BY_DIM = 6e-8, 7e-5, 1.2e-4

# The mean over random shifts: a lag in a coordinate, and a coordinate.
MEAN_LAG, MEAN_COORDINATE = 9e-8, 2.5e-4

# SciPy's scrambled points: a value, a coordinate, a residue of a base, and loading SciPy.
SCRAMBLE_VALUE = {"scrambled-halton": 1e-7, "scrambled-sobol": 1e-8}
SCRAMBLE_COORDINATE, SCRAMBLE_RESIDUE, SCRAMBLE_LOADING = 4e-5, 8e-8, 1.0

# A quantile of one of the slow laws, one of any other, and loading SciPy.
SLOW_QUANTILE = {"beta": 1e-6, "gamma": 7e-7, "truncnormal": 5e-7}
QUANTILE, QUANTILE_LOADING = 3e-8, 0.5

# Writing points: a value as .npy or as text, and setting up a coordinate of a replicate.
WRITE_NPY, WRITE_TEXT, WRITE_COORDINATE = 1e-8, 1.1e-7, 2e-5
