"""The polish by moments: move the points until K products of Legendre polynomials have the mean 0.

It takes O(NK) time.

1. Centre, and shuffle any column that correlates grossly with a heavier one (`separation`).
2. In each stage of `_CENTRED`: take some `gauss_newton` steps on the `terms`, and centre. Centring
   disturbs the means by a share of the moves, so later stages have fewer terms and move less.
3. Shuffle any column that still correlates as random ones do. Only unpaired ones can.
4. In each stage of `_OFF_CENTRE`: take some steps, and keep each value within its cell. That
   disturbs the means far less, which counts on very smooth integrands.

The constants were chosen on the tuning models of tests/benchmarks/.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from halton_cbc.kernel import kernel_name
from halton_cbc.kernel.arrays import CHUNK_POINTS, ceil_div
from halton_cbc.polishing.cells import packed, relative_weights
from halton_cbc.polishing.gauss_newton import descend
from halton_cbc.polishing.separation import Limits, separate
from halton_cbc.polishing.terms import HIGHEST_DEGREE, Terms
from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.costs import Cost, pair_barrier
from halton_cbc.runtime.limits import FINE_DIVISIONS, WORK_PER_SECOND
from halton_cbc.runtime.settings import Settings
from halton_cbc.runtime.threads import Pool


class Stage(NamedTuple):
    """Some steps on the most important terms."""

    divisor: int
    """The numbers of terms and of paired coordinates are divided by this for the stage."""
    degree: int
    steps: int


_CENTRED = (
    Stage(1, HIGHEST_DEGREE, 5),
    Stage(1, HIGHEST_DEGREE, 3),
    Stage(3, HIGHEST_DEGREE, 3),
    Stage(9, HIGHEST_DEGREE, 3),
)
_OFF_CENTRE = (Stage(9, HIGHEST_DEGREE, 2), Stage(27, 32, 2), Stage(81, 16, 2), Stage(243, 16, 2))
_STAGES = _CENTRED + _OFF_CENTRE

_TERMS_PER_ROOT, _MAX_WORK = 256, 2**32
"""The limits on K/√N and on N·K. More terms would still gain a little, at their cost in time."""
_MAX_PAIRED = 512
"""The heaviest coordinates, of which every two have their correlation among the terms."""
_HEAVIEST = 0.8
"""The weights g are scaled to a sum of 1, or until the largest is this."""
_ROOM = 0.45
"""The share of a cell's width by which a value may leave its centre."""
_OUTERMOST = 1 / math.sqrt(8)
"""The distance of the outermost values from the faces, in cells. By Stirling's formula, the centres
miss the mean of log x by log(2)/2N, and this makes up for it. It mends a normal variance too."""
_INDEX_BITS, _VALUE_BITS = 28, 34
"""A value and its index are sorted as one int64, which is quick and leaves no ties."""

_TERM_SECONDS = {"native": 1.9e-10, "numpy": 4e-8}
_VALUE_SECONDS, _CHOICE_SECONDS, _PRODUCT_SECONDS = 5e-7, 6e-6, 1e-10
"""The times for: a term at a point in one step, all other work on a value, the choice of a term,
and the product of two values in `separate`."""
_BYTES_PER_VALUE, _BYTES_PER_TERM, _THREAD_BYTES_PER_TERM = 40, 400, 64


def cost(n: int, dim: int, settings: Settings) -> Cost:
    """Estimate the cost of `polish`, with the points that it is given."""
    count, paired = _sizes(n, dim)
    terms = [count // s.divisor + math.comb(min(dim, paired // s.divisor), 2) for s in _STAGES]
    work = n * sum(size * stage.steps for size, stage in zip(terms, _STAGES, strict=True))
    threads = min(settings.thread_count(), ceil_div(n, CHUNK_POINTS))
    serial = count * _CHOICE_SECONDS + n * dim * dim * _PRODUCT_SECONDS
    native, of_kernel = (
        work * _TERM_SECONDS[name] + n * dim * _VALUE_SECONDS for name in ("native", kernel_name())
    )
    needed = n * (dim + threads + 1) * _BYTES_PER_VALUE
    needed += terms[0] * (_BYTES_PER_TERM + threads * _THREAD_BYTES_PER_TERM)
    workers = threads if kernel_name() == "native" else 1  # The twin mostly holds the GIL.
    seconds, work_limit = serial + of_kernel / workers, (serial + native) * WORK_PER_SECOND
    return Cost("the polish", work_limit, seconds, needed, barrier=pair_barrier(n))


def _sizes(n: int, dim: int) -> tuple[int, int]:
    """Return K, and the coordinates to pair. More of either would move the points too far."""
    count = min(2 * n, n * dim // 4, _TERMS_PER_ROOT * math.isqrt(n), _MAX_WORK // n)
    return max(count, _STAGES[-1].divisor), min(n // 2, _MAX_PAIRED)


def polish(x: Floats, weights: Sequence[float], settings: Settings) -> bytes:
    """Return the polished points as cells of width 1/FINE_DIVISIONS, `packed`. x is overwritten."""
    dim, n = x.shape
    g = relative_weights(weights)
    g = np.sqrt(g * np.sqrt(g))  # Flatter weights lose less if the inputs are in no order.
    g *= min(_HEAVIEST, 1 / math.fsum(g))
    count, paired = _sizes(n, dim)
    ends = np.cumsum([0, *(stage.steps / math.sqrt(stage.divisor) for stage in _STAGES)])

    def progress(stage: int, done: float) -> None:
        settings.progress("polish", float(np.interp(done, (0, 1), ends[stage:][:2]) / ends[-1]))

    with Pool(settings.thread_count()) as pool:
        progress(0, 0)
        terms = Terms(g, count)
        _stratify(x, False, pool)
        separate(x, weights, Limits.gross(n, dim))
        for index, stage in enumerate(_STAGES):
            if index == len(_CENTRED) and dim > paired:
                separate(x, weights, Limits.usual(n, dim))
            objective = terms.objective(
                count // stage.divisor, stage.degree, paired // stage.divisor
            )
            descend(x, objective, stage.steps, pool, partial(progress, index))
            _stratify(x, index >= len(_CENTRED), pool)
    x *= FINE_DIVISIONS
    return packed(x.astype(np.uint32))


def _stratify(x: Floats, is_off_centre: bool, pool: Pool) -> None:
    """Move each value to the centre of its cell, or else only as far as into that cell."""
    n = x.shape[1]
    indices = np.arange(n, dtype=np.int64)
    low, high = ((indices + 0.5 + side * _ROOM * is_off_centre) / n for side in (-1, 1))
    if is_off_centre:
        low[[0, -1]] = high[[0, -1]] = _OUTERMOST / n, 1 - _OUTERMOST / n

    def work(j: int) -> None:
        keys = (x[j] * 2.0**_VALUE_BITS).astype(np.int64) << _INDEX_BITS | indices
        keys.sort()
        order = keys & (2**_INDEX_BITS - 1)
        x[j, order] = np.clip(x[j, order], low, high) if is_off_centre else low

    pool.map(work, range(len(x)), 100 * x.size)
