"""The descent of the polish by moments: it lowers Σ weight·r², where r holds the terms' means.

Legendre's polynomials are eigenfunctions of d/dx x(1 − x) d/dx, so a term has the eigenvalue
λ = Σ k(k + 1). In the metric x(1 − x), the Gauss–Newton matrix of an even set is therefore nearly
diagonal. With weights of about 1/λ there is no matrix to solve, and the step is

    δx_j = −x_j(1 − x_j) Σ_terms weight·r·∂term/∂x_j.

It vanishes at the faces of the cube. Each move is a multiple of that step, plus a share of the last
move, as in Polyak's heavy ball.
"""

import math
import threading
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from halton_cbc import kernel
from halton_cbc.kernel.arrays import CHUNK_POINTS, SUM_BITS, Products, dot
from halton_cbc.polishing.terms import Objective
from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.threads import Pool

_FROM_REST, _UNDER_WAY, _LAST = (1.2, 0.0), (1.5, 0.25), (1.0, 0.0)
"""The multiple of the step, and the share of the last move. Long steps hasten the terms that count
least, and overshoot the others. A plain one at the end cancels those."""
_MAX_HALVINGS = 4
"""A move that gains nothing is dropped, and later steps are halved."""
_VALUES_AT_ONCE, _BLOCKS_PER_THREAD = 2**16, 8


class _Block:
    """Consecutive points (s, n), which one thread works on at a time."""

    def __init__(self, x: Floats) -> None:
        self.x, self.trial = x.copy(), x.copy()
        self._move = np.zeros(x.shape, np.float32)

    def try_step(
        self, products: Products, mix: NDArray[np.float32], momentum: float, stop: bytearray
    ) -> None:
        """Move the trial from x along the gradient of Σ mix·term, and along the last move."""
        step = np.empty_like(self._move)
        kernel.loops.term_gradient(self.x, products, mix, step, stop)
        self._move *= np.float32(momentum)
        self._move += step
        np.clip(np.add(self.x, self._move, out=self.trial), 0, 1, out=self.trial)

    def accept(self) -> None:
        """Take the trial."""
        self.x, self.trial = self.trial, self.x


def descend(
    x: Floats, objective: Objective, steps: int, pool: Pool, progress: Callable[[float], None]
) -> None:
    """Move the points x (s, N) in place. No cut into blocks changes a bit of the result."""
    (dim, n), (products, weights) = x.shape, objective
    size = min(_VALUES_AT_ONCE // dim, n // (_BLOCKS_PER_THREAD * pool.threads))
    size = max(1, size // CHUNK_POINTS) * CHUNK_POINTS
    parts = [x[:, first : first + size] for first in range(0, n, size)]
    blocks, lock = pool.map(_Block, parts, x.size), threading.Lock()

    def means(make_trial: Callable[[_Block], None]) -> Floats:
        total = np.zeros(len(weights), np.int64)

        def work(block: _Block) -> None:
            make_trial(block)
            sums = np.zeros_like(total)
            kernel.loops.term_sums(block.trial, products, sums, pool.stop)
            with lock:
                np.add(total, sums, out=total)

        pool.map(work, blocks, n * len(total))
        return total / math.ldexp(n, SUM_BITS)

    r, done, halvings, pace = means(lambda _: None), 0, 0, _FROM_REST
    while done < steps and halvings <= _MAX_HALVINGS:
        progress(done / steps)
        multiple, momentum = _LAST if done == steps - 1 else pace
        mix = (-multiple / 2**halvings * weights * r).astype(np.float32)
        moved = means(
            partial(_Block.try_step, products=products, mix=mix, momentum=momentum, stop=pool.stop)
        )
        if dot(weights * moved, moved) < dot(weights * r, r):
            for block in blocks:
                block.accept()
            r, done, pace = moved, done + 1, _UNDER_WAY
        else:
            halvings, pace = halvings + 1, _FROM_REST
    for part, block in zip(parts, blocks, strict=True):
        part[:] = block.x
