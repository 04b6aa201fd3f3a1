"""The point sets that `compare` holds ours against."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np

from halton_cbc.engine.arrays import Floats
from halton_cbc.model import rates
from halton_cbc.model.cost import Cost
from halton_cbc.model.primes import first_primes

_RESIDUE_BYTES, _LOADED_BYTES = 34, 2**25
"""For a scrambled Halton set, SciPy stores several shuffles of the digits of each base."""


def scramble_cost(methods: Sequence[str], n: int, dim: int, seeds: int) -> Cost:
    """Estimate `scrambled_points` for each of these methods and seeds."""
    residues = sum(first_primes(dim)) if "scrambled-halton" in methods else 0
    seconds = sum(
        dim * (n * rates.SCRAMBLE_VALUE[name] + rates.SCRAMBLE_COORDINATE) for name in methods
    )
    seconds = (seconds + residues * rates.SCRAMBLE_RESIDUE) * seeds + bool(
        methods
    ) * rates.SCRAMBLE_LOADING
    extra = residues * _RESIDUE_BYTES + bool(methods) * _LOADED_BYTES
    return Cost("scrambling", 0, seconds, extra=extra)


def scrambled_points(method: str, n: int, dim: int, seed: int) -> Floats:
    """Return SciPy's "scrambled-sobol" or "scrambled-halton" points."""
    from scipy.stats import qmc

    engine = qmc.Sobol if method == "scrambled-sobol" else qmc.Halton
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # N is no power of 2.
        return engine(dim, rng=np.random.default_rng(seed)).random(n)
