"""An O(sN²) sum over all pairs of points, cut into bands that threads and ranks share."""

from __future__ import annotations

import math
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import TypeAlias

import numpy as np

from halton_cbc.kernel import kernel_name
from halton_cbc.kernel.arrays import DOUBLE, TILE, Floats, row_stride
from halton_cbc.paper.precision import PRECISE
from halton_cbc.runtime.costs import Cost, pair_barrier
from halton_cbc.runtime.ranks import Ranks
from halton_cbc.runtime.settings import Settings, ignore
from halton_cbc.runtime.threads import Pool

# The error of the whole set, or of every prefix: a pair in a coordinate, a value, a coordinate.
ERROR_PAIR = {"native": 1.2e-10, "numpy": 4e-9}
ERROR_PAIR_BY_DIM = {"native": 2.5e-10, "numpy": 4e-9}
ERROR_VALUE, ERROR_COORDINATE, ERROR_COORDINATE_BY_DIM = 6e-8, 7e-5, 1.2e-4


Band: TypeAlias = Callable[[int, int, Floats, bytearray], None]
"""band(first, end, out, stop) adds the pairs of the lags, or of the points, first..end−1 to `out`,
as `Kernel.pair_sums` does. It is sent to the other ranks, so it must pickle."""

_MAX_BANDS = 4096
_ARRAYS = 3
"""An error holds this many arrays of N·s doubles: points, factors, and lag weights or sums."""
_ROWS = 24
"""It also holds this many arrays of N doubles, for the terms in extended precision."""


def error_cost(n: int, dim: int, settings: Settings, by_dim: bool = True) -> Cost:
    """Estimate `measure_squared`, most of which is `sum_bands`."""
    rate = (ERROR_PAIR_BY_DIM if by_dim else ERROR_PAIR)[kernel_name()]
    workers = settings.thread_count() * settings.ranks.size
    fixed = ERROR_COORDINATE_BY_DIM if by_dim else ERROR_COORDINATE
    seconds = dim * (n * n / 2 * rate / workers + n * ERROR_VALUE + fixed)
    needed = DOUBLE * row_stride(n) * (_ARRAYS * dim + _ROWS)
    return Cost("computing the error", dim * n * n, seconds, needed, barrier=pair_barrier(n))


def sum_bands(
    band: Band, n: int, dim: int, by_dim: bool, settings: Settings
) -> list[tuple[Decimal, Decimal]]:
    """Return (sum, weighted sum) for each prefix of the coordinates, or for the whole alone.

    The bands depend on N alone, and their sums are added exactly, so the result does not depend on
    the threads or the ranks.
    """
    progress = partial(settings.progress, "error")
    sums = settings.ranks.run(_job, band, n, dim, by_dim, settings.threads, progress=progress)
    progress(1.0)
    return sums


def _job(
    ranks: Ranks,
    band: Band,
    n: int,
    dim: int,
    by_dim: bool,
    threads: int | None,
    progress: Callable[[float], None] = ignore,
) -> list[tuple[Decimal, Decimal]]:
    width = TILE * -(-n // (TILE * _MAX_BANDS))
    firsts = range(0, n, width)[ranks.rank :: ranks.size]
    with Pool(threads or ranks.allowed_threads()) as pool:

        def work(first: int) -> Floats:
            out = np.zeros((dim, 4))
            band(first, min(n, first + width), out, pool.stop)
            return out if by_dim else out[-1:].copy()

        def tick(done: int) -> None:
            progress(1 - (1 - done / len(firsts)) ** 2)  # The first bands have the most pairs.

        parts = pool.map(work, firsts, n * n * dim, tick)
    parts = [part for gathered in ranks.gather(parts) for part in gathered]
    if not parts:
        return []
    rows = np.stack(parts, axis=1)
    return [(_exact_sum(row[:, :2]), _exact_sum(row[:, 2:])) for row in rows]


def _exact_sum(values: Floats) -> Decimal:
    terms = values.ravel().tolist()
    high = math.fsum(terms)
    return PRECISE.add(Decimal(high), Decimal(math.fsum([*terms, -high])))
