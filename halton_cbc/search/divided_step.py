"""A step whose class sums come from divide and conquer, in O(p·m·N log^(d−1) N) and not O(N²).

It must choose what a pass over the pairs would. That pass rounds each B_nh to a whole quantum, and
dividing rounds only their sums. So each score here comes with a doubt, and if that could change the
choice, the step makes none.

    fixed coordinates that vary     doubt
    none or one                     0: B_nh is a rounded factor, so the sums are the very same
    more, two with ordinary weights half a tolerance: the roundings of B average out
    more, and tiny weights          the worst case
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from halton_cbc.kernel.arrays import Axis
from halton_cbc.kernel.divide import Couple, FixedPoint, Watch, class_sums
from halton_cbc.search.leaps import LeapMeans
from halton_cbc.search.ledger import Ledger
from halton_cbc.search.plan import ALL_LEAPS_BASE, divided_readings, division_of
from halton_cbc.search.step import EMPTY, Prefix, Reading, Step
from halton_cbc.search.sweep import Sweep

_ORDINARY_FACTOR = 1 + 2.0**-32
"""A coordinate whose factors reach this has 20 bits that vary. Of two such coordinates, one has an
odd base, and then the last bits of B are as good as random. Otherwise they can follow the digits of
the points, as with the weight 1/3 in base 2, and their errors add up."""
_AVERAGED_DOUBT = 0.5
"""The doubt where the roundings average out, in tolerances. man/measurements.md has the largest
difference that was found."""
_TIED_LEAPS = 6
"""The most quanta by which the mean scores of two leaps can differ if `best_leaps` ties them."""


class DividedStep(Step):
    """A `Step` whose `sure_choice` is None near a tie. Ranks and threads take whole couples."""

    def __init__(
        self, prefix: Prefix, base: int, sweep: Sweep, tick: Callable[[float], None]
    ) -> None:
        super().__init__(prefix, base, sweep, tick)
        y = self._factors.values[: self._factors.dim, : self._axis.n]
        self._varying = [row for row in y if row.max() > 1]
        self._errors_average = sum(row.max() >= _ORDINARY_FACTOR for row in y) >= 2

    def _in_quanta(self) -> FixedPoint:
        """Return factors whose product is B_nh in quanta."""
        if len(self._varying) < 2:
            return FixedPoint.of([self._diagonal.whole.astype(np.float64)])
        values, exponent = FixedPoint.of(self._varying)
        return FixedPoint(values, exponent + int(math.log2(EMPTY / self._diagonal.quantum)))

    def _reading(self, for_leaps: bool = False) -> Reading:
        axis, ranks, factors = self._axis, self._ranks, self._in_quanta()
        division, finished = division_of(axis, len(self._varying)), 0
        readings = divided_readings(axis, for_leaps, self._plan.leaps_at_once(axis, ranks.size))

        def read(ledgers: Sequence[Ledger]) -> None:
            nonlocal finished

            def work(couple: Couple, watch: Watch) -> tuple[int, int]:
                rows = self._sweep.scratch_rows(4)
                total = class_sums(factors, couple, rows, watch)
                classes = np.array([couple.c, axis.base - couple.c], dtype=np.int64)
                for ledger in sorted(ledgers, key=lambda ledger: ledger.is_busy):
                    ledger.fold(couple.level, classes, rows[:2])
                    ledger.fold(couple.level, classes, rows[2:], is_high=True)
                return couple.lag, total

            def tick(done: float) -> None:
                self._tick((finished + done) / readings)

            totals = division.share_out(work, ranks, self._pool, tick)
            finished += 1
            if for_leaps:
                self._keep_means([each for part in ranks.gather(totals) for each in part])

        return read

    def _keep_means(self, totals: Sequence[tuple[int, int]]) -> None:
        """Set `_means` from the lag and the total of each couple."""
        lags = np.array([lag for lag, _ in totals], dtype=np.int64)
        parts = np.array([divmod(total, 2**30) for _, total in totals], dtype=object)
        self._means = LeapMeans(self._axis, parts.reshape(-1, 2), lags)

    def _best_leaps(self, reading: Reading) -> list[int]:
        """Return the two best leaps up to p/2 on rank 0, or none if the third is too near."""
        n, p = self._axis.n, self._axis.base
        if p <= ALL_LEAPS_BASE:
            return list(range(1, p // 2 + 1))
        reading([])
        if self._ranks.rank:
            return []
        best = self._means.best()
        (third,) = set(self._means.best(3)) - set(best)
        # A pass over the pairs adds up the 2N/p lags of a couple in doubles. Their roundings make
        # N/(3p) quanta at worst. If they average out, √N/(3p) is eight standard deviations.
        adding = (math.sqrt(n) if self._errors_average else n) / (3 * p)
        doubt = _TIED_LEAPS + len(self._varying) + adding
        return best if self._means.gap(third, best[-1]) > doubt else []

    def _ledger_copies(self, axes: Sequence[Axis]) -> int:
        return 1  # Folding is a small part of the work, and the ledger most of the memory.

    def _doubt(self, tolerance: float) -> float:
        if len(self._varying) < 2:
            return 0.0
        if self._errors_average:
            return _AVERAGED_DOUBT * tolerance
        # Each product and the last rounding move B_nh by up to half a quantum. Twice that covers
        # the rounding of our own sums too, and no max(x_n, x_h) moves by more than 1.
        return len(self._varying) * self._diagonal.quantum
