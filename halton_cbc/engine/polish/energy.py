"""The energy that the polish lowers, and its gradient. man/method.md has the formula.

Here points are (s, N) arrays, a row for each coordinate.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from halton_cbc.engine import kernel
from halton_cbc.engine.arrays import Floats, ordered_sum
from halton_cbc.engine.kernel.interface import Shape, tiled
from halton_cbc.engine.kernel.layout import TILE
from halton_cbc.parallel.ranks import Ranks
from halton_cbc.parallel.threads import Pool
from halton_cbc.settings import Settings, ignore

LINEAR, QUADRATIC, SMOOTH = 5.0, 15.0, 60.0
"""In k(x, y), the coefficients of B1(x)B1(y), of B2(x)B2(y), and of −B4(|x − y|)/24. With these
no factor 1 + g·k is below 1/5, so the kernel may divide by one."""
_SUM_BITS = 8
"""A sum over a point's N partners is below 2^8·N: a product is below e² and a slope below 8."""
_BATCHES_PER_WORKER = 8
"""Enough that the last batch does not leave the other threads waiting for long."""


class Energy(NamedTuple):
    """E = mean over all pairs of Π_j (1 + g_j·k(x_nj, x_hj)) − 1."""

    weights: Floats
    """g, which add up to 1 at most."""
    rough: float
    """The coefficient of the part of k that has smoothness 1, at most 0.35."""
    reach: float
    """ε, within which that part's cusp is rounded."""

    def __call__(
        self, x: Floats, settings: Settings, progress: Callable[[float], None] = ignore
    ) -> tuple[float, Floats]:
        """Return E and its gradient. Pairs are worked in single precision."""
        n, centred = x.shape[1], x - 0.5
        # With q = |x − y| − ½, B2 is q² − 1/12 and B4 is q⁴ − q²/2 + 7/240. So k is a constant plus
        # LINEAR/2 times the κ of kernel/c/energy.h.
        per_kappa, area = LINEAR / 2, self.reach * self.reach
        constant = self.rough * (area / 12 - 1 / 24) - SMOOTH * 7 / 5760
        shape = Shape(
            b2_b2=QUADRATIC / per_kappa,
            quartic=-SMOOTH / 24 / per_kappa,
            quadratic=(SMOOTH / 48 + self.rough / 2) / per_kappa,
            cusp=self.rough / (6 * area) / per_kappa,
            reach=self.reach,
        )
        scales = self.weights * per_kappa
        weights = np.stack([1 + self.weights * constant, scales], axis=1).astype(np.float32)
        points = tiled(centred, centred * centred - 1 / 12, np.float32)
        job = (points, weights, n, shape, settings.threads)
        sums = settings.ranks.run(_pair_sums, *job, progress=progress)[:, :n]
        # The kernel gives half of each derivative, and a point is in each pair in two orders.
        return 2 * float(ordered_sum(sums[-1])) / n / n, sums[:-1] * (4 * scales / n / n)[:, None]


def _pair_sums(
    ranks: Ranks,
    points: NDArray[np.float32],
    weights: NDArray[np.float32],
    n: int,
    shape: Shape,
    threads: int | None,
    progress: Callable[[float], None] = ignore,
) -> Floats:
    """Return the sums of `Kernel.energy` over all tiles; a job for `Ranks.run`.

    They lie on a grid on which doubles add exactly, so the way they are shared out is free.
    """
    tiles, dim = points.shape[:2]
    ceiling = 1.5 * 2.0 ** (n.bit_length() + _SUM_BITS + 1)
    own_rows = range(ranks.rank, tiles, ranks.size)
    by_thread: dict[int, Floats] = {}
    with Pool(threads or ranks.allowed_threads()) as pool:
        batches = own_rows[: _BATCHES_PER_WORKER * pool.threads]

        def work(first_row: int) -> None:
            if (thread := threading.get_ident()) not in by_thread:
                by_thread[thread] = np.zeros((dim + 1, tiles * TILE))
            rows = (first_row, len(batches) * ranks.size)
            kernel.load().energy(
                points, weights, n, shape, *rows, ceiling, by_thread[thread], pool.stop
            )

        pool.map(work, batches, n * n * dim, lambda done: progress(done / len(batches)))
    total, *others = list(by_thread.values()) or [np.zeros((dim + 1, tiles * TILE))]
    for other in others:
        total += other
    ranks.add_exact(total)
    return total
