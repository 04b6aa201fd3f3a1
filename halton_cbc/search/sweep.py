"""The O(N²) pass of one step, which gives the class sums R_v[n, c] of man/method.md.

Pairs go by lag, and threads take the lags in batches. A lag t of class c adds to row c of the class
sums at point n, and to row p − c at point n + t. So classes c and p − c go together, as a "couple"
with two rows. The rows are folded into a ledger as soon as they are made. Folding a row takes as
long as summing a lag, so a batch has as few rows, and as many lags for each, as it can.

A large base has few lags in each class. Without a leap, such a pass makes no rows: the kernel folds
bands of consecutive lags straight into the ledger.
"""

import math
import threading
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from halton_cbc import kernel
from halton_cbc.kernel.arrays import (
    BAND,
    DOUBLE,
    KEPT_STEP,
    PIECE_TILES,
    Blocks,
    Diagonals,
    Factors,
    aligned_zeros,
    ceil_div,
    row_stride,
)
from halton_cbc.paper.points import classify
from halton_cbc.runtime.array_types import Ints
from halton_cbc.runtime.ranks import Ranks
from halton_cbc.runtime.threads import Pool
from halton_cbc.search.plan import KEEP_FROM, Plan, batch_lags, suits_blocks

_NOTHING = np.empty(0)
_BLOCK_BATCHES_PER_WORKER = 6
_RANGE_WORK, _RANGES_PER_THREAD = 2**22, 8
"""The multiplications that pay for handing a range of lags to a thread, and the most ranges that
one thread is given."""


@dataclass
class Batch:
    """Lags of one level. Lag i adds to row rows[i], of class classes[rows[i]], and its mirror."""

    level: int
    lags: Ints
    rows: Ints
    classes: Ints
    kept_dim: int | None
    """The number of coordinates in the kept diagonals of these lags, or None if they are not
    kept."""
    retained: Ints | None = None
    """Room to hold the class sums, if there is any."""
    summed: bool = False
    """Whether the batch has been summed in this step, which also updates its diagonals."""


class LagRange(NamedTuple):
    """Consecutive lags, which go to the ledger in bands. `kept_dim` is as in `Batch`."""

    lags: Ints
    kept_dim: int | None


class BlockBatch(NamedTuple):
    """A share of all pairs of some couples of level 0, as the kernel's `block_sums` takes it."""

    blocks: Blocks
    classes: Ints
    pieces: int
    shift: int
    level: int = 0


def _with_mirrors(classes: Ints, base: int) -> Ints:
    """Return the class of each row: every c, followed by p − c."""
    rows = np.repeat(classes, 2)
    rows[1::2] = base - classes
    return rows


def cut_blocks(blocks: Blocks, most_rows: int, fewest_batches: int) -> list[BlockBatch]:
    """Return batches that hold each pair of level 0 once, and if possible this many of them."""
    base, tiles = blocks.values.shape[:2]
    lower = np.arange(1, base // 2 + 1, dtype=np.int64)
    pieces_to_share = min(ceil_div(fewest_batches, len(lower)), tiles // 8)
    pieces = max(ceil_div(tiles, PIECE_TILES), pieces_to_share)
    # A point's sums over all the rows of a batch must fit in 63 bits.
    fitting = PIECE_TILES // ceil_div(tiles, pieces)
    size = 2 * max(1, min(most_rows // 2, fitting, len(lower) * pieces // fewest_batches))
    classes = _with_mirrors(lower, base)
    return [
        BlockBatch(blocks, classes[first : first + size], pieces, shift)
        for first in range(0, len(classes), size)
        for shift in range(pieces)
    ]


def cut(lags: Ints, base: int, most_lags: int, most_rows: int, kept_dim: int | None) -> list[Batch]:
    """Return batches that hold each of these lags once. The lags are in ascending order."""
    if not len(lags):
        return []
    if 2 * lags[-1] < base:  # Each lag is a couple of its own, so there is nothing to sort.
        size, rows = min(most_lags, most_rows // 2), 2 * np.arange(len(lags), dtype=np.int64)
        parts = (lags[first : first + size] for first in range(0, len(lags), size))
        return [
            Batch(0, part, rows[: len(part)], _with_mirrors(part, base), kept_dim) for part in parts
        ]
    levels, classes = classify(lags, base)
    lower = np.minimum(classes, base - classes)

    # Number the couples, by level and then by their lower class, and put the lags in that order.
    keys, couples, sizes = np.unique(levels * base + lower, return_inverse=True, return_counts=True)
    couple_levels, couple_classes = np.divmod(keys, base)
    row_classes = _with_mirrors(couple_classes, base)
    rows = np.where(classes == lower, 2 * couples, 2 * couples + 1)
    order = np.argsort(rows, kind="stable")

    # Cut that order into batches.
    level_list, begins = couple_levels.tolist(), [0, *np.cumsum(sizes).tolist()]
    cuts = _cuts(level_list, begins, most_lags, most_rows // 2)

    batches = []
    for begin, end, first, last in cuts:
        members = np.sort(order[begin:end])  # Close lags read the same cache lines.
        batch_classes = row_classes[2 * first : 2 * last + 2]
        batch_rows = rows[members] - 2 * first
        batches.append(Batch(level_list[first], lags[members], batch_rows, batch_classes, kept_dim))
    return batches


def _cuts(
    levels: list[int], begins: list[int], most_lags: int, most_couples: int
) -> list[tuple[int, int, int, int]]:
    """Return (begin, end, first couple, last couple) of each batch, as places in the sorted lags.

    Couple i has level levels[i], and the places from begins[i] up to begins[i + 1].
    """
    cuts, begin = [], 0
    while begin < begins[-1]:
        first = bisect_right(begins, begin) - 1
        # As many whole couples of this level as there is room for...
        after = min(
            first + most_couples,
            bisect_right(levels, levels[first]),
            bisect_right(begins, begin + most_lags) - 1,
        )
        # ...or else a part of one that is too large.
        end = begins[after] if after > first else begin + most_lags
        cuts.append((begin, end, first, bisect_left(begins, end) - 1))
        begin = end
    return cuts


class Sweep:
    """One rank's share of every pass: a range of lags, and the diagonals of B kept for them."""

    def __init__(self, n: int, plan: Plan, ranks: Ranks, pool: Pool) -> None:
        # Ranks take ranges of lags with equal numbers of pairs.
        first, end = (
            n - math.isqrt((n - 1) ** 2 * (ranks.size - rank) // ranks.size)
            for rank in (ranks.rank, ranks.rank + 1)
        )
        self.plan, self.ranks, self.pool = plan, ranks, pool
        self._n, self._first, self._lags = n, first, np.arange(first, end, dtype=np.int64)
        lengths = (n - self._lags + KEPT_STEP - 1) // KEPT_STEP * KEPT_STEP
        self._offsets = np.concatenate([[0], np.cumsum(lengths)])
        """Where each lag's diagonal starts in `_kept`."""
        room = plan.kept_bytes // DOUBLE
        self._kept_count = int(np.searchsorted(self._offsets, room, "right")) - 1
        self._kept = aligned_zeros(int(self._offsets[self._kept_count]))
        self._kept_dim = 0
        retained_rows = plan.retained_bytes // DOUBLE // row_stride(n)
        self._retained = aligned_zeros(retained_rows, row_stride(n)).view(np.int64)
        self._scratch = threading.local()
        self.pairs = int(lengths.sum())
        self.totals = np.zeros((n, 2), dtype=np.int64)
        """For each lag, the sum of its diagonal as (high << 30) + low."""

    def _begin_pass(self, dim: int) -> tuple[LagRange, LagRange]:
        """Return the lags that the pass after `dim` coordinates keeps, and the other lags."""
        count = self._kept_count if dim >= KEEP_FROM else 0
        kept = LagRange(self._lags[:count], self._kept_dim)
        self._kept_dim = dim if count else 0
        return kept, LagRange(self._lags[count:], None)

    def ranges(self, dim: int) -> list[LagRange]:
        """Cut up the pass after `dim` coordinates by lag. Every range must then be folded."""
        ranges = []
        for lags, kept_dim in self._begin_pass(dim):
            # Summing a pair takes about as long as multiplying it by three factors.
            work = self.pairs * (3 + dim - (kept_dim or 0))
            count = min(_RANGES_PER_THREAD * self.pool.threads, 1 + work // _RANGE_WORK)
            size = BAND * (1 + len(self._lags) // (BAND * count))
            ranges += [LagRange(lags[i : i + size], kept_dim) for i in range(0, len(lags), size)]
        return ranges

    def batches(self, base: int, dim: int, retain: bool) -> list[Batch]:
        """Cut up the pass for the coordinate after `dim`. Every batch must then be summed.

        With `retain`, as many batches as there is room for keep their sums for a second reading.
        """
        limits = (batch_lags(len(self._lags), self.pool.threads), self.plan.batch_rows)
        batches = [
            batch
            for lags, kept_dim in self._begin_pass(dim)
            for batch in cut(lags, base, *limits, kept_dim)
        ]
        if not retain:
            return batches
        free = self._retained
        for batch in batches:
            if len(batch.classes) <= len(free):
                batch.retained, free = free[: len(batch.classes)], free[len(batch.classes) :]
        return batches

    def batches_or_blocks(self, base: int, factors: Factors) -> Sequence[Batch | BlockBatch]:
        """Cut up a pass that needs no `totals`. If nothing is kept, level 0 goes by blocks."""
        if self.plan.kept_bytes or not suits_blocks(self._n, base, factors.dim):
            return self.batches(base, factors.dim, retain=False)
        ranks, threads = self.ranks, self.pool.threads
        # Every rank must cut alike, whatever its own number of threads.
        fewest = _BLOCK_BATCHES_PER_WORKER * ranks.size * ranks.broadcast(threads)
        blocks = cut_blocks(Blocks.of(factors, base), self.plan.batch_rows, fewest)
        deeper = self._lags[self._lags % base == 0]
        return [
            *blocks[ranks.rank :: ranks.size],
            *cut(deeper, base, batch_lags(len(deeper), threads), self.plan.batch_rows, None),
        ]

    def scratch_rows(self, count: int) -> Ints:
        """Return rows for class sums, which belong to the calling thread."""
        if not hasattr(self._scratch, "rows"):
            self._scratch.rows = aligned_zeros(self.plan.batch_rows, row_stride(self._n))
        rows: Ints = self._scratch.rows[:count].view(np.int64)
        return rows

    def diagonals(
        self, lags: Ints, kept_dim: int | None, factors: Factors, quantum: float
    ) -> Diagonals:
        """Describe these lags' diagonals to the kernel, with B in multiples of `quantum`."""
        kept = _NOTHING if kept_dim is None else self._kept
        offsets = self._offsets[lags - self._first]
        return Diagonals(factors, lags, kept, offsets, kept_dim or 0, quantum * 2**52)

    def class_sums(self, batch: Batch | BlockBatch, factors: Factors, quantum: float) -> Ints:
        """Return R for a batch, in multiples of `quantum`. It lasts to the thread's next call.

        It has a row for each of the batch's classes, with N sums and then padding.
        """
        if isinstance(batch, BlockBatch):
            rows, share = self.scratch_rows(len(batch.classes)), (batch.pieces, batch.shift)
            kernel.loops.block_sums(
                batch.blocks, batch.classes, *share, quantum * 2**52, rows, self.pool.stop
            )
            return rows
        sums = batch.retained
        if sums is None:
            sums = self.scratch_rows(len(batch.classes))
        elif batch.summed:
            return sums
        is_updated = batch.summed and batch.kept_dim is not None
        kept_dim = factors.dim if is_updated else batch.kept_dim
        totals = np.empty((len(batch.lags), 2), dtype=np.int64)
        diagonals = self.diagonals(batch.lags, kept_dim, factors, quantum)
        kernel.loops.class_sums(diagonals, batch.rows, sums, totals, self.pool.stop)
        self.totals[batch.lags] = totals
        batch.summed = True
        return sums
