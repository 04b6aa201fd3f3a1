"""The polish over pairs, which lowers a worst-case error in O(sN²) time.

1. Centre.
2. `lbfgs`: lower the `energy`, less its `omitted_terms`, with reflection at 0 and 1. The weights
   are scaled to a sum of 1, and ε = min(N^(−3/4), ¼).
3. `settling`: cancel some low moments of the leading coordinates, and radial ones.
4. Centre.
"""

import math
from collections.abc import Sequence

import numpy as np

from halton_cbc.kernel import kernel_name
from halton_cbc.kernel.arrays import DOUBLE, TILE, ceil_div
from halton_cbc.polishing import lbfgs
from halton_cbc.polishing.cells import cells_of, centred, packed, relative_weights
from halton_cbc.polishing.energy import Energy, omitted_terms
from halton_cbc.polishing.settling import settled
from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.costs import Cost
from halton_cbc.runtime.settings import Settings
from halton_cbc.runtime.threads import Pool

_PAIR_SECONDS = {"native": 7e-10, "numpy": 2.5e-8}
_VALUE_SECONDS, _EVALUATION_SECONDS = 1e-7, 1.2e-3
"""The times in one evaluation for: a pair in one coordinate, one of the s·N values, and Python."""

_EVALUATIONS = 120
_ROUGH = 0.35
"""The rough part's coefficient. With a third of it, e can rise at a large N."""
_LONGEST_REACH = 0.25
"""The largest ε, the distance within which the rough part's cusp is rounded. With a sharp cusp,
each point is stuck within 1/N of its place."""

_ARRAYS = 19 + 2 * lbfgs.MEMORY
"""The arrays of s·N doubles that an evaluation and the descent hold at once."""


def cost(n: int, dim: int, settings: Settings) -> Cost:
    """Estimate the cost of `polish`."""
    padded, threads = ceil_div(n, TILE) * TILE, settings.thread_count()
    evaluations = _EVALUATIONS if _descends(n, dim) else 0
    pairs = evaluations * dim * n * (padded + TILE) / 2
    seconds = pairs * _PAIR_SECONDS[kernel_name()] / min(padded // TILE, threads)
    seconds += evaluations * (dim * n * _VALUE_SECONDS + _EVALUATION_SECONDS)
    needed = DOUBLE * (dim + 1) * (n * _ARRAYS + padded * (threads + 2))
    return Cost("the polish", 0, seconds, needed)


def _descends(n: int, dim: int) -> bool:
    """Say whether there is a choice. One point, or one coordinate, has only one Latin hypercube."""
    return n > 1 and dim > 1


def polish(x: Floats, weights: Sequence[float], settings: Settings) -> bytes:
    """Return the polished points' cells, `packed`."""
    dim, n = x.shape
    x = centred(x)
    if _descends(n, dim):
        g = relative_weights(weights)
        g /= math.fsum(g)  # A larger sum gains on some integrands, but raises e.
        x = settled(_descended(x, g, settings), g)
    return packed(cells_of(x))


def _descended(x: Floats, g: Floats, settings: Settings) -> Floats:
    """Lower N times the energy over u = x·√g, in which all coordinates are about equally stiff."""
    n, scale = x.shape[1], np.sqrt(g)[:, None]
    energy = Energy(g, _ROUGH, min(math.sqrt(math.sqrt(n)) / n, _LONGEST_REACH))

    def objective(u: Floats) -> tuple[float, Floats]:
        inside, signs = _reflected(u / scale)
        value, gradient = energy(inside, pool)
        omitted, omitted_gradient = omitted_terms(inside, g)
        return n * (value - omitted), (gradient - omitted_gradient) * signs * (n / scale)

    with Pool(settings.thread_count()) as pool:
        state = lbfgs.begin(objective, x * scale)
        for done in range(1, _EVALUATIONS):
            settings.progress("polish", done / _EVALUATIONS)
            state = lbfgs.advance(objective, state)
    return _reflected(state.position / scale)[0]


def _reflected(x: Floats) -> tuple[Floats, Floats]:
    """Return the values reflected at 0 and 1 until they lie between, and that map's derivative."""
    offset = x - 2 * np.rint(x / 2)
    return np.abs(offset), np.copysign(1.0, offset)
