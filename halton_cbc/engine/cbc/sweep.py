"""The O(N²) pass of one step: this rank's lags, and their class sums."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence

import numpy as np

from halton_cbc.engine import kernel
from halton_cbc.engine.arrays import Ints, aligned_zeros
from halton_cbc.engine.cbc.batches import Batch, BlockBatch, cut, cut_blocks
from halton_cbc.engine.cbc.plan import KEEP_FROM, Plan, batch_lags, suits_blocks
from halton_cbc.engine.kernel.interface import Blocks, Factors
from halton_cbc.engine.kernel.layout import DOUBLE, KEPT_STEP, row_stride
from halton_cbc.parallel.ranks import Ranks
from halton_cbc.parallel.threads import Pool

_NOTHING = np.empty(0)
_BLOCK_BATCHES_PER_WORKER = 6


class Sweep:
    """Owns a range of lags, and the diagonals of B that are kept for them."""

    def __init__(self, n: int, plan: Plan, ranks: Ranks, pool: Pool) -> None:
        # Ranks take ranges of lags with equal numbers of pairs.
        first, end = (
            n - math.isqrt((n - 1) ** 2 * (ranks.size - rank) // ranks.size)
            for rank in (ranks.rank, ranks.rank + 1)
        )
        self._n, self._first, self._pool, self._ranks = n, first, pool, ranks
        self._keeps = plan.kept_bytes > 0
        self._batch_rows = plan.batch_rows
        self._lags = np.arange(first, end)
        lengths = -(-(n - self._lags) // KEPT_STEP) * KEPT_STEP
        self._offsets = np.concatenate([[0], np.cumsum(lengths)])
        self._kept_count = (
            int(np.searchsorted(self._offsets, plan.kept_bytes // DOUBLE, "right")) - 1
        )
        self._kept = aligned_zeros(int(self._offsets[self._kept_count]))
        self._kept_dim = 0
        stride = row_stride(n)
        self._retained = aligned_zeros(plan.retained_bytes // DOUBLE // stride, stride).view(
            np.int64
        )
        self._scratch = threading.local()
        self.pairs = int(lengths.sum())
        self.totals = np.zeros((n, 2), dtype=np.int64)
        """For each lag, the sum of its diagonal as (high << 30) + low."""

    def batches(self, base: int, dim: int, retain: bool) -> list[Batch]:
        """Cut up the pass for a new coordinate. Every batch must be summed before the next."""
        count = self._kept_count if dim >= KEEP_FROM else 0
        limits = (batch_lags(len(self._lags), self._pool.threads), self._batch_rows)
        batches = [
            *cut(self._lags[:count], base, *limits, self._kept_dim),
            *cut(self._lags[count:], base, *limits, None),
        ]
        self._kept_dim = dim if count else 0
        free = self._retained
        for batch in batches if retain else ():
            if len(batch.classes) <= len(free):
                batch.retained, free = free[: len(batch.classes)], free[len(batch.classes) :]
        return batches

    def batches_or_blocks(self, base: int, factors: Factors) -> Sequence[Batch | BlockBatch]:
        """Cut up a pass that needs no `totals`. If nothing is kept, level 0 goes by blocks."""
        if self._keeps or not suits_blocks(self._n, base, factors.dim):
            return self.batches(base, factors.dim, retain=False)
        ranks, threads = self._ranks, self._pool.threads
        # Every rank must cut alike, whatever its own number of threads.
        fewest = _BLOCK_BATCHES_PER_WORKER * ranks.size * ranks.broadcast(threads)
        blocks = cut_blocks(Blocks.of(factors, base), self._batch_rows, fewest)
        deeper = self._lags[self._lags % base == 0]
        return [
            *blocks[ranks.rank :: ranks.size],
            *cut(deeper, base, batch_lags(len(deeper), threads), self._batch_rows, None),
        ]

    def _scratch_rows(self, count: int) -> Ints:
        if not hasattr(self._scratch, "rows"):
            self._scratch.rows = aligned_zeros(self._batch_rows, row_stride(self._n))
        rows: Ints = self._scratch.rows[:count].view(np.int64)
        return rows

    def class_sums(self, batch: Batch | BlockBatch, factors: Factors, quantum: float) -> Ints:
        """Return R for a batch, in multiples of `quantum`. It lasts to the thread's next call."""
        if isinstance(batch, BlockBatch):
            rows, share = self._scratch_rows(len(batch.classes)), (batch.pieces, batch.shift)
            kernel.load().block_sums(
                batch.blocks, batch.classes, *share, quantum * 2**52, rows, self._pool.stop
            )
            return rows
        sums = batch.retained
        if sums is None:
            sums = self._scratch_rows(len(batch.classes))
        elif batch.summed:
            return sums
        totals = np.empty((len(batch.lags), 2), dtype=np.int64)
        kernel.load().class_sums(
            factors,
            batch.lags,
            batch.rows,
            _NOTHING if batch.kept_dim is None else self._kept,
            self._offsets[batch.lags - self._first],
            factors.dim if batch.summed else batch.kept_dim or 0,
            quantum * 2**52,
            sums,
            totals,
            self._pool.stop,
        )
        self.totals[batch.lags] = totals
        batch.summed = True
        return sums
