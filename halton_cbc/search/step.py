"""One step of Algorithm 1: score every start of the next coordinate, and pick the best.

With a and B over the fixed coordinates, a new coordinate x of weight γ makes the paper's (8) a
constant plus γ·F(k), where

    F(k) = mean(a_n·x_n²) − mean(B_nh·x_n) − ½·mean(B_nh·|x_n − x_h|).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from halton_cbc import kernel
from halton_cbc.kernel.arrays import Axis, Factors
from halton_cbc.paper.digits import digit_count
from halton_cbc.runtime.array_types import Floats, Ints
from halton_cbc.search.leaps import LeapMeans
from halton_cbc.search.ledger import Ledger
from halton_cbc.search.plan import FINALISTS_PER_POINT, axis_of, suits_bands
from halton_cbc.search.sweep import Batch, BlockBatch, LagRange, Sweep

T = TypeVar("T")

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
    """The score of each of `starts`."""
    tolerance: float
    """Scores closer than this are tied: their difference is within its rounding error. Earlier
    weights that are all below about 1e-15 are within it too, and so break no ties."""
    doubt: float = 0.0
    """How far the difference of two scores may be from that which a pass over the pairs gives."""
    starts: Ints | None = None
    """The starts that could be the best or tie with it, in any order; or None for all of 0..M−1."""


Reading: TypeAlias = Callable[[Sequence[Ledger]], None]
"""A function that goes through a step's class sums once, and folds them into each given ledger."""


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
        self._means: LeapMeans
        """The mean score of each leap. Rank 0 has it once the class sums have been read for
        leaps."""

    def best_choice(self) -> Choice:
        """Return the leap and the start with the lowest score, on every rank."""
        choice = self.sure_choice()
        assert choice is not None
        return choice

    def sure_choice(self) -> Choice | None:
        """Return `best_choice`, or None if the doubt in the scores could change it."""
        scores = self.leap_scores() if self._plan.finds_leaps else self.scores()
        return self._ranks.broadcast(lowest(scores))

    def scores(self) -> Iterator[Scores]:
        """Score the starts of the paper's algorithm."""
        yield from self._score(self._reading(), [1])

    def leap_scores(self) -> Iterator[Scores]:
        """Score the starts of the two best leaps and of their mirrors."""
        p, reading = self._axis.base, self._reading(for_leaps=True)
        best = self._ranks.broadcast(self._best_leaps(reading))
        leaps = sorted({*best, *(p - leap for leap in best)})
        at_once = self._plan.leaps_at_once(self._axis, self._ranks.size)
        gap = cache(lambda: self._means.gap(best[-1], best[0]) * self._diagonal.quantum)
        for i in range(0, len(leaps), at_once):
            for scores in self._score(reading, leaps[i : i + at_once]):
                # The kernel gives F(k) − F(0). The means tie different leaps' scores together.
                mean = 0.0 if scores.leap in (best[0], p - best[0]) else gap()
                scores.values[:] += mean - scores.values.mean()
                yield scores
                del scores  # Free its memory before the next leaps are scored.

    def _reading(self, for_leaps: bool = False) -> Reading:
        """Return the pass over the pairs. Only one that is `for_leaps` can be repeated."""
        sweep, factors, base = self._sweep, self._factors, self._axis.base
        if not for_leaps and suits_bands(factors.n, base, factors.dim):
            return self._read_bands
        batches: Sequence[Batch | BlockBatch]
        if for_leaps:
            batches = sweep.batches(base, factors.dim, retain=True)
        else:
            batches = sweep.batches_or_blocks(base, factors)

        def read(ledgers: Sequence[Ledger]) -> None:
            def work(batch: Batch | BlockBatch) -> None:
                sums = sweep.class_sums(batch, factors, self._diagonal.quantum)
                for ledger in sorted(ledgers, key=lambda ledger: ledger.is_busy):
                    ledger.fold(batch.level, batch.classes, sums)

            self._share_out(work, batches)

        return read

    def _read_bands(self, ledgers: Sequence[Ledger]) -> None:
        (ledger,), sweep = ledgers, self._sweep

        def work(lags: LagRange) -> None:
            diagonals = sweep.diagonals(*lags, self._factors, self._diagonal.quantum)
            ledger.fold_bands(diagonals, self._pool.stop)

        self._share_out(work, sweep.ranges(self._factors.dim))

    def _share_out(self, work: Callable[[T], None], parts: Sequence[T]) -> None:
        """Have the threads do the parts of a pass."""
        operations = self._sweep.pairs * (1 + self._factors.dim / 100)
        self._pool.map(work, parts, operations, lambda done: self._tick(done / len(parts)))

    def _best_leaps(self, reading: Reading) -> list[int]:
        """Return the two best leaps up to p/2, on rank 0."""
        reading([])
        totals = self._sweep.totals.copy()
        self._ranks.add(totals)
        self._means = LeapMeans(self._axis, totals)
        return self._means.best() if self._ranks.rank == 0 else []

    def _ledger_copies(self, axes: Sequence[Axis]) -> int:
        return self._plan.ledger_copies(axes, self._ranks.size)

    def _doubt(self, tolerance: float) -> float:
        """Return `Scores.doubt`."""
        return 0.0

    def _score(self, reading: Reading, leaps: Sequence[int]) -> list[Scores]:
        """Return F(k) − F(0) for each of these leaps, from one reading of the class sums."""
        axes = [axis_of(self._axis.n, self._axis.base, leap) for leap in leaps]
        copies = self._ledger_copies(axes)
        ledgers = [Ledger(axis, copies) for axis in axes]
        reading(ledgers)
        totals = [ledger.total() for ledger in ledgers]
        for total in totals:
            self._ranks.add(total)
        if self._ranks.rank:
            return []
        tasks = list(zip(axes, totals, strict=True))
        return self._pool.map(lambda task: self._walk(*task), tasks, 4 * self._axis.size)

    def _walk(self, axis: Axis, ledger: Ints) -> Scores:
        """Turn a ledger into scores, by going from each start to the next.

        Leaps are compared through their mean scores, so they need the score of every start.
        """
        n, size, singles, diagonal = axis.n, axis.size, self._singles, self._diagonal
        # The sums are exact. What is left is the rounding of a and B, which grows like a random
        # walk over the coordinates and averages out over the points, and that of the last step.
        quanta = singles.quantum + diagonal.quantum
        inputs = quanta * math.sqrt((self._factors.dim + 1) / n)
        # No term is above mean(a) + mean(B), which is below 2^53 quanta. So this is at least twice
        # the tolerance and the doubt together.
        widest = 4 * (inputs + 2 * quanta)
        margin = 2 * (widest + self._doubt(widest))
        scales = singles.quantum / (n * size * size), diagonal.quantum / (n * n * size)
        job = (axis, ledger, singles.whole, diagonal.whole, *scales, margin)
        room = 0 if self._plan.finds_leaps else FINALISTS_PER_POINT * n
        while True:
            starts, values = np.empty(room, dtype=np.int64), np.empty(room or size)
            count, largest = kernel.loops.score(*job, starts, values, self._pool.stop)
            if count <= len(values):
                break
            room = count
        tolerance = 4 * (inputs + largest * 2**-52)
        finalists = starts[:count] if room else None
        return Scores(axis.leap, values[:count], tolerance, self._doubt(tolerance), finalists)


def lowest(candidates: Iterator[Scores]) -> Choice | None:
    """Return the smallest leap, and its smallest start, that ties with the lowest score.

    Return None if there are no scores, or if moving them within their doubt could change that.
    """
    finalists = []
    for leap, values, tolerance, doubt, starts in candidates:
        places = np.flatnonzero(values <= values.min() + (tolerance + doubt))
        finalists.append(
            (leap, places if starts is None else starts[places], values[places], tolerance, doubt)
        )
        del values  # Only the finalists are held while the next leap is scored.
    least = min((near.min() for _, _, near, *_ in finalists), default=0.0)
    for leap, starts, near, tolerance, doubt in finalists:
        if len(maybe_tied := np.flatnonzero(near <= least + (tolerance + doubt))):
            # The smallest that may be tied wins, unless another could be too far below it.
            first = maybe_tied[starts[maybe_tied].argmin()]
            score, near[first] = near[first], np.inf
            rival = min(others.min() for _, _, others, *_ in finalists)
            return (
                Choice(leap, int(starts[first])) if score <= rival + (tolerance - doubt) else None
            )
    return None
