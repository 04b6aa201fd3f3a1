"""The polish from end to end: centre, descend, settle, and centre again.

The descent is chaotic, so every constant and every operation in this package is part of the
released recipe. To change one, add a recipe; see `POLISH_RECIPE`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from halton_cbc.kernel import kernel_name
from halton_cbc.kernel.arrays import DOUBLE, TILE, Floats
from halton_cbc.polishing import descent
from halton_cbc.polishing.energy import Energy, omitted_terms
from halton_cbc.polishing.settling import cells_of, settled
from halton_cbc.runtime.costs import Cost
from halton_cbc.runtime.limits import MAX_POLISHED_VALUES, WORK_PER_SECOND
from halton_cbc.runtime.settings import Settings

# An evaluation of the polish: a pair in a coordinate, one of the s·N values, and Python's work.
POLISH_PAIR = {"native": 7e-10, "numpy": 2.5e-8}
POLISH_VALUE, POLISH_EVALUATION = 1e-7, 1.2e-3


EVALUATIONS = 120
_LIGHTEST = 1e-4
"""A weight below this share of the largest one is raised to that share."""
_ROUGH = 0.35
"""The rough part's coefficient. With a third of it, e can rise at a large N."""
_LONGEST_REACH = 0.25
"""The largest ε, the distance within which the rough part's cusp is rounded."""

_ARRAYS = 16 + 3 * (2 * descent.MEMORY + 3)
"""The arrays of s·N doubles held at once: an evaluation's, the state's, and two copies of the state
while a checkpoint is written."""


def polish_cost(n: int, dim: int, settings: Settings) -> Cost:
    """Estimate `polish_cells`."""
    padded, threads = -(-n // TILE) * TILE, settings.thread_count()
    evaluations = EVALUATIONS if _descends(n, dim) else 0
    pairs = evaluations * dim * n * (padded + TILE) / 2
    seconds = (
        pairs * POLISH_PAIR[kernel_name()] / min(padded // TILE, threads * settings.ranks.size)
    )
    seconds += evaluations * (dim * n * POLISH_VALUE + POLISH_EVALUATION)
    needed = DOUBLE * (dim + 1) * (n * _ARRAYS + padded * (threads + 2))
    barrier = "is limited to s·N ≤ 2^24" if n * dim > MAX_POLISHED_VALUES else None
    work = pairs * POLISH_PAIR["native"] * WORK_PER_SECOND
    return Cost("the polish", work, seconds, needed, barrier=barrier)


def _descends(n: int, dim: int) -> bool:
    """With one point or one coordinate, there is only one Latin hypercube."""
    return n > 1 and dim > 1


def polish_cells(
    points: Floats,
    weights: Sequence[float],
    settings: Settings,
    saved: bytes | None,
    keep: Callable[[Callable[[], bytes]], None],
) -> bytes:
    """Return the cells of the polished points, packed as in a `Construction`.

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
        settings.progress(
            "polish", ((state.evaluations if state else 0) + fraction) / (EVALUATIONS + 1)
        )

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
