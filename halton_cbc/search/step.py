"""One step of Algorithm 1: score every start of the next coordinate, and pick the best.

With a and B over the fixed coordinates, a new coordinate x of weight γ makes the paper's (8) a
constant plus γ·F(k), where

    F(k) = mean(a_n·x_n²) − mean(B_nh·x_n) − ½·mean(B_nh·|x_n − x_h|).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from halton_cbc import kernel
from halton_cbc.kernel.arrays import Axis, Factors, Floats, Ints
from halton_cbc.paper.digits import digit_count
from halton_cbc.search.leaps import LeapMeans
from halton_cbc.search.plan import axis_of
from halton_cbc.search.sweep import Batch, BlockBatch, Ledger, Sweep

EMPTY = 2.0**-256
"""The empty product. a, B and the scores carry this factor, so that they overflow only long
after e² does."""
_MID_TAILS = np.full((1, 2), 0.5)
"""The paper's mid-simplified shift adds half of the last digit's place."""


class Choice(NamedTuple):
    """The outcome of a step. In the paper's own search, every leap is 1."""

    leap: int
    start: int


class Rounded(NamedTuple):
    """Values as whole multiples of a power of two."""

    whole: Ints
    quantum: float

    @classmethod
    def of(cls, values: Floats, bits: int) -> Rounded:
        """Round so that the largest value has `bits` bits."""
        quantum = math.ldexp(1.0, math.frexp(values.max())[1] - bits)
        return cls(np.rint(values / quantum).astype(np.int64), quantum)


class Prefix:
    """The coordinates that are fixed: their factors y_nj, and the products a_n and B_nn."""

    def __init__(self, n: int, dim: int) -> None:
        self.factors = Factors.zeros(n, dim, EMPTY)._replace(dim=0)
        self._singles = np.full(n, EMPTY)
        self._diagonal = np.full(n, EMPTY)

    def append(self, base: int, choice: Choice, weight: float) -> None:
        """Fix the next coordinate."""
        n = self.factors.n
        x = np.empty(n)
        column = np.array([[base, digit_count(n, base), choice.start, choice.leap]], dtype=np.int64)
        kernel.loops.fill_points(column, _MID_TAILS, x[:, None])
        y = self.factors.values[self.factors.dim, :n]
        y[:] = 1 + weight * (1 - x)
        with np.errstate(over="ignore"):
            self._singles *= 1 + weight * ((1 - x * x) / 2)
            self._diagonal *= y
        self.factors = self.factors._replace(dim=self.factors.dim + 1)

    def overflows(self) -> bool:
        """Say whether one B_nn / N² alone is beyond a double, whatever N ≤ 2^28 is."""
        return bool(self._diagonal.max() > math.ldexp(EMPTY, 1100))

    def rounded(self, axis: Axis) -> tuple[Rounded, Rounded]:
        """Return a_n and B_nn, with as many bits as let this coordinate's sums fit in 128."""
        n_bits, size_bits = axis.n.bit_length(), axis.size.bit_length()
        singles = Rounded.of(self._singles, min(53, 126 - n_bits - 2 * size_bits))
        return singles, Rounded.of(self._diagonal, min(52, 125 - 2 * n_bits - size_bits))


class Scores(NamedTuple):
    """F(k) for one leap, less a constant that is the same for all leaps."""

    leap: int
    values: Floats
    """Of shape (M,), for each start k."""
    tolerance: float
    """Scores closer than this are tied: their difference is within its rounding error."""


class Step:
    """The choice of the next coordinate, in this base. `tick` is told how far a pass has got.

    Every rank takes part in the pass over the pairs. Rank 0 alone gets scores.
    """

    def __init__(
        self, prefix: Prefix, base: int, sweep: Sweep, tick: Callable[[float], None]
    ) -> None:
        self._factors, self._sweep, self._tick = prefix.factors, sweep, tick
        self._plan, self._ranks, self._pool = sweep.plan, sweep.ranks, sweep.pool
        self._axis = axis_of(prefix.factors.n, base)
        self._singles, self._diagonal = prefix.rounded(self._axis)

    def best_choice(self) -> Choice:
        """Return the leap and the start with the lowest score, on every rank."""
        scores = self.leap_scores() if self._plan.finds_leaps else self.scores()
        choice = self._ranks.broadcast(_lowest(scores))
        assert choice is not None
        return choice

    def scores(self) -> Iterator[Scores]:
        """Score the starts of the paper's algorithm."""
        batches = self._sweep.batches_or_blocks(self._axis.base, self._factors)
        yield from self._score(batches, [1])

    def leap_scores(self) -> Iterator[Scores]:
        """Score the starts of the two best leaps and of their mirrors."""
        p = self._axis.base
        batches = self._sweep.batches(p, self._factors.dim, retain=True)
        self._pass(batches, [])
        totals = self._sweep.totals.copy()
        self._ranks.add(totals)
        means = LeapMeans(self._axis, totals)
        best = self._ranks.broadcast(means.best() if self._ranks.rank == 0 else [])
        gap = means.gap(best[-1], best[0]) * self._diagonal.quantum
        leaps = sorted({*best, *(p - leap for leap in best)})
        at_once = self._plan.leaps_at_once(self._axis, self._ranks.size)
        for i in range(0, len(leaps), at_once):
            for scores in self._score(batches, leaps[i : i + at_once]):
                # The kernel gives F(k) − F(0). The means tie different leaps' scores together.
                mean = 0.0 if scores.leap in (best[0], p - best[0]) else gap
                scores.values[:] += mean - scores.values.mean()
                yield scores
                del scores  # Free its memory before the next leaps are scored.

    def _pass(self, batches: Sequence[Batch | BlockBatch], axes: Sequence[Axis]) -> list[Ints]:
        """Fold every batch's class sums into one ledger for each axis."""
        copies = self._plan.ledger_copies(axes, self._ranks.size)
        ledgers = [Ledger(axis, copies) for axis in axes]

        def work(batch: Batch | BlockBatch) -> None:
            sums = self._sweep.class_sums(batch, self._factors, self._diagonal.quantum)
            for ledger in sorted(ledgers, key=lambda ledger: ledger.is_busy):
                ledger.fold(batch, sums)

        operations = self._sweep.pairs * (1 + self._factors.dim / 100)
        self._pool.map(work, batches, operations, lambda done: self._tick(done / len(batches)))
        totals = [ledger.total() for ledger in ledgers]
        for total in totals:
            self._ranks.add(total)
        return totals

    def _score(self, batches: Sequence[Batch | BlockBatch], leaps: Sequence[int]) -> list[Scores]:
        """Return F(k) − F(0) for each of these leaps, from one reading of the class sums."""
        axes = [axis_of(self._axis.n, self._axis.base, leap) for leap in leaps]
        tasks = list(zip(axes, self._pass(batches, axes), strict=True))
        if self._ranks.rank:
            return []
        return self._pool.map(lambda task: self._walk(*task), tasks, 4 * self._axis.size)

    def _walk(self, axis: Axis, ledger: Ints) -> Scores:
        """Turn a ledger into scores, by going from each start to the next."""
        n, size, singles, diagonal = axis.n, axis.size, self._singles, self._diagonal
        values = np.empty(size)
        largest = kernel.loops.score(
            axis,
            ledger,
            singles.whole,
            diagonal.whole,
            singles.quantum / (n * size * size),
            diagonal.quantum / (n * n * size),
            values,
            self._pool.stop,
        )
        # The sums are exact. What is left is the rounding of a and B, which grows like a random
        # walk over the coordinates and averages out over the points, and that of the last step.
        inputs = (singles.quantum + diagonal.quantum) * math.sqrt((self._factors.dim + 1) / n)
        return Scores(axis.leap, values, 4 * (inputs + largest * 2**-52))


def _lowest(candidates: Iterator[Scores]) -> Choice | None:
    """Return the smallest leap, and its smallest start, that ties with the lowest score.

    A rank that gets no scores returns None.
    """
    finalists = []
    for leap, values, tolerance in candidates:
        starts = np.flatnonzero(values <= values.min() + tolerance)
        finalists.append((leap, starts, values[starts], tolerance))
        del values  # Only the finalists are held while the next leap is scored.
    lowest = min((near.min() for _, _, near, _ in finalists), default=0.0)
    for leap, starts, near, tolerance in finalists:
        if len(tied := starts[near <= lowest + tolerance]):
            return Choice(leap, int(tied[0]))
    return None
