"""The polish, which moves any points to a Latin hypercube that suits smooth integrands.

A value's *cell* is its place in the order of its coordinate. To *centre* is to replace each value
by (its cell + ½)/N, so none is 0 or 1. Within this package, x has the shape (s, N). Recipe 1 is:

1. Centre.
2. `descent`: lower the `energy`, less its `omitted_terms`, with reflection at 0 and 1. The weights
   are scaled to a sum of 1, and ε = min(N^(−3/4), ¼).
3. `settling`: cancel some low moments of the leading coordinates, and radial ones.
4. Centre.

The descent is chaotic, so every constant and every operation in this package is part of the
released recipe. To change one, add a recipe; see `POLISH_RECIPE`.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from halton_cbc.kernel import kernel_name
from halton_cbc.kernel.arrays import DOUBLE, TILE, Floats, ceil_div
from halton_cbc.polishing import descent
from halton_cbc.polishing.energy import Energy, omitted_terms
from halton_cbc.polishing.settling import cells_of, settled
from halton_cbc.runtime.costs import Cost
from halton_cbc.runtime.limits import MAX_POLISHED_VALUES, WORK_PER_SECOND
from halton_cbc.runtime.settings import Settings

_PAIR_SECONDS = {"native": 7e-10, "numpy": 2.5e-8}
_VALUE_SECONDS, _EVALUATION_SECONDS = 1e-7, 1.2e-3
"""In an evaluation: a pair in one coordinate, one of the s·N values, and Python's own work."""

EVALUATIONS = 120
_LIGHTEST = 1e-4
"""A weight below this share of the largest one is raised to that share. The weights are then scaled
to a sum of 1. Larger ones gain on some integrands, but raise e and the bias on radial functions."""
_ROUGH = 0.35
"""The rough part's coefficient. With a third of it, e can rise at a large N."""
_LONGEST_REACH = 0.25
"""The largest ε, the distance within which the rough part's cusp is rounded. With a sharp cusp,
each point is stuck within 1/N of its place."""

_ARRAYS = 16 + 3 * (2 * descent.MEMORY + 3)
"""The arrays of s·N doubles held at once: an evaluation's, the state's, and two copies of the state
while a checkpoint is written."""


def polish_cost(n: int, dim: int, settings: Settings) -> Cost:
    """Estimate `polish_cells`."""
    padded, threads = ceil_div(n, TILE) * TILE, settings.thread_count()
    evaluations = EVALUATIONS if _descends(n, dim) else 0
    pairs = evaluations * dim * n * (padded + TILE) / 2
    workers = min(padded // TILE, threads * settings.ranks.size)
    seconds = pairs * _PAIR_SECONDS[kernel_name()] / workers
    seconds += evaluations * (dim * n * _VALUE_SECONDS + _EVALUATION_SECONDS)
    needed = DOUBLE * (dim + 1) * (n * _ARRAYS + padded * (threads + 2))
    barrier = "is limited to s·N ≤ 2^24" if n * dim > MAX_POLISHED_VALUES else None
    work = pairs * _PAIR_SECONDS["native"] * WORK_PER_SECOND
    return Cost("the polish", work, seconds, needed, barrier=barrier)


def _descends(n: int, dim: int) -> bool:
    """Say whether there is a choice. One point, or one coordinate, has only one Latin hypercube."""
    return n > 1 and dim > 1


def polish_cells(
    points: Floats,
    weights: Sequence[float],
    settings: Settings,
    saved: bytes | None,
    keep: Callable[[Callable[[], bytes]], None],
) -> bytes:
    """Polish points (N, s). Return each coordinate's cells in turn, as little-endian uint32.

    After each evaluation, `keep` is given a function that encodes the state. Passing such bytes as
    `saved` resumes from there, to the same result.
    """
    n, dim = points.shape
    x = (cells_of(np.ascontiguousarray(points.T)) + 0.5) / n
    if _descends(n, dim):
        g = np.maximum(np.array(weights) / max(weights), _LIGHTEST)
        g /= math.fsum(g)
        x = settled(_descended(x, g, settings, saved, keep), g)
    settings.progress("polish", 1.0)
    return cells_of(x).astype("<u4").tobytes()


def unpacked(cells: bytes, n: int) -> NDArray[np.uint32]:
    """Return the result of `polish_cells` as an (N, s) array."""
    return np.frombuffer(cells, dtype="<u4").reshape(-1, n).T


def centres(cells: bytes, n: int, first: int, count: int) -> Floats:
    """Return `count` points of the Latin hypercube with these cells, from the index `first`."""
    return (np.ascontiguousarray(unpacked(cells, n)[first : first + count]) + 0.5) / n


def _descended(
    x: Floats,
    g: Floats,
    settings: Settings,
    saved: bytes | None,
    keep: Callable[[Callable[[], bytes]], None],
) -> Floats:
    """Lower N times the energy over u = x·√g, in which all coordinates are about equally stiff."""
    n, scale = x.shape[1], np.sqrt(g)[:, None]
    energy = Energy(g, _ROUGH, min(math.sqrt(math.sqrt(n)) / n, _LONGEST_REACH))
    state = descent.State.decode(saved) if saved else None

    def progress(fraction: float) -> None:
        done = state.evaluations if state else 0
        settings.progress("polish", (done + fraction) / (EVALUATIONS + 1))

    def objective(u: Floats) -> tuple[float, Floats]:
        inside, signs = _reflected(u / scale)
        value, gradient = energy(inside, settings, progress)
        omitted, omitted_gradient = omitted_terms(inside, g)
        return n * (value - omitted), (gradient - omitted_gradient) * signs * (n / scale)

    while state is None or state.evaluations < EVALUATIONS:
        state = descent.advance(objective, state) if state else descent.begin(objective, x * scale)
        keep(state.encode)
        progress(0.0)
    return _reflected(state.position / scale)[0]


def _reflected(x: Floats) -> tuple[Floats, Floats]:
    """Return the values reflected at 0 and 1 until they lie between, and that map's derivative."""
    offset = x - 2 * np.rint(x / 2)
    return np.abs(offset), np.copysign(1.0, offset)
