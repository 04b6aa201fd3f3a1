"""A sum over all pairs of points, as in (2), cut into bands that threads and ranks share."""

import math
from collections.abc import Callable
from decimal import Decimal
from functools import partial

import numpy as np

from halton_cbc import kernel
from halton_cbc.kernel import kernel_name
from halton_cbc.kernel.arrays import DOUBLE, TILE, ceil_div, row_stride
from halton_cbc.paper.precision import PRECISE
from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.costs import Cost, pair_barrier
from halton_cbc.runtime.ranks import Ranks
from halton_cbc.runtime.settings import Settings, ignore
from halton_cbc.runtime.threads import Pool

_PAIR_SECONDS = {"native": 1.2e-10, "numpy": 4e-9}
_PAIR_SECONDS_BY_DIM = {"native": 2.5e-10, "numpy": 4e-9}
"""The time for one pair in one coordinate, by kernel: for the whole set, or for every prefix."""
_VALUE_SECONDS, _COORDINATE_SECONDS, _COORDINATE_SECONDS_BY_DIM = 6e-8, 7e-5, 1.2e-4

_MAX_BANDS = 4096
_ARRAYS = 3
"""An error holds this many arrays of N·s doubles: points, factors, and lag weights or sums."""
_ROWS = 24
"""An error also holds this many arrays of N doubles, for the terms in extended precision."""


def pass_seconds(n: int, dim: int, prefixes: int) -> float:
    """Estimate the cost of `sum_over_pairs` on one thread."""
    one, every = _PAIR_SECONDS[kernel_name()], _PAIR_SECONDS_BY_DIM[kernel_name()]
    rate = one + (every - one) * (prefixes - 1) / max(1, dim - 1)
    return dim * n * n / 2 * rate if prefixes else 0.0


def pass_bytes(n: int, dim: int, scratch: int = 0) -> int:
    """Return an error's memory. Any `scratch` of its sums is freed before its terms are made."""
    row = DOUBLE * row_stride(n)
    return row * _ARRAYS * dim + max(row * _ROWS, scratch)


def pass_cost(n: int, dim: int, prefixes: int, settings: Settings) -> Cost:
    """Estimate the cost of a measure that needs `sum_over_pairs` for `prefixes` prefixes."""
    fixed = _COORDINATE_SECONDS_BY_DIM if prefixes > 1 else _COORDINATE_SECONDS
    workers = settings.thread_count() * settings.ranks.size
    seconds = pass_seconds(n, dim, prefixes) / workers + dim * (n * _VALUE_SECONDS + fixed)
    needed = pass_bytes(n, dim)
    return Cost("computing the error", dim * n * n, seconds, needed, barrier=pair_barrier(n))


def sum_over_pairs(
    loop: str, arguments: tuple[object, ...], n: int, dim: int, prefixes: int, settings: Settings
) -> dict[int, tuple[Decimal, Decimal]]:
    """Return {j: (sum, weighted sum)} over the coordinates 0..j, for the last `prefixes` of the j.

    `loop` is the kernel's "pair_sums" or "distance_sums", and `arguments` are its leading ones.
    The bands depend on N alone, and their sums are added exactly, so the result does not depend on
    the threads or the ranks.
    """
    progress = partial(settings.progress, "error")
    job = (loop, arguments, n, dim, dim - prefixes, settings.threads)
    sums = settings.ranks.run(_sum_bands, *job, progress=progress)
    progress(1.0)
    return dict(enumerate(sums, dim - prefixes))


def _sum_bands(
    ranks: Ranks,
    loop: str,
    arguments: tuple[object, ...],
    n: int,
    dim: int,
    first_prefix: int,
    threads: int | None,
    progress: Callable[[float], None] = ignore,
) -> list[tuple[Decimal, Decimal]]:
    """Sum this rank's bands, and on rank 0 add up all; a job for `Ranks.run`."""
    add_band, width = getattr(kernel.loops, loop), TILE * ceil_div(n, TILE * _MAX_BANDS)
    firsts = range(0, n, width)[ranks.rank :: ranks.size]
    with Pool(threads or ranks.allowed_threads()) as pool:

        def work(first: int) -> Floats:
            out = np.zeros((dim, 4))
            add_band(*arguments, first, min(n, first + width), first_prefix, out, pool.stop)
            return out[first_prefix:].copy()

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
