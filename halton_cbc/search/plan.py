"""What a search will cost, and how it spends its memory budget.

Memory is slow when it is first touched, so diagonals of B are kept only if they save more than
that. A search without leaps takes the pairs by bands in a large base. In a small one, it takes
those of level 0 by blocks if no diagonal is kept. The first few steps divide and conquer if that is
forecast to be faster. None of this changes the result.
"""

from collections.abc import Sequence
from itertools import accumulate, takewhile
from typing import NamedTuple

from halton_cbc.kernel import kernel_name
from halton_cbc.kernel.arrays import BLOCK_TILE, DOUBLE, KEPT_STEP, WIDE, Axis, ceil_div, row_stride
from halton_cbc.kernel.divide import Division, can_divide
from halton_cbc.paper.digits import digit_count
from halton_cbc.runtime.costs import Cost, pair_barrier
from halton_cbc.runtime.limits import MAX_CANDIDATES, WORK_PER_SECOND
from halton_cbc.runtime.settings import Settings

_FIRST_TOUCH_SECONDS = 2.5e-9
"""The time to get a byte of memory that the machine has not used lately."""
KEEP_FROM = 4
"""With fewer coordinates than this, recomputing B is as fast as reading it."""
MAX_LEAPS = 4
"""The leaps that a step scores: the two best, and their mirrors."""
ALL_LEAPS_BASE = MAX_LEAPS + 1
"""Up to this base, a step scores all the leaps that there are."""
FINALISTS_PER_POINT = 2
"""The room for starts near the lowest score. At N = 2^m, all 2N starts of the first coordinate tie.
More than that cost a second walk."""
_MAX_BATCH_LAGS = 512
"""The most lags whose class sums can be added up without overflowing an int64."""
_MIN_BATCH_LAGS, _GOOD_BATCH_LAGS = 64, 256
"""The size of a batch. Each costs some Python and a hand-over between threads, so none is small."""
_BATCHES_PER_THREAD = 8
_MIN_BATCH_BYTES, _GOOD_BATCH_BYTES = 2**20, 9 * 2**19
"""The bytes of one batch's class sums. With large bases each lag has two rows, so at N = 1024 the
larger size holds `_GOOD_BATCH_LAGS` lags."""
_FEWEST_LAGS = 32
"""With fewer lags in a class, blocks are mostly padding, and folding its row takes too long."""
_SKIPPING_STARTS = 12
"""Skipping along one parabola takes about as long as scoring this many starts."""
_WORTH_COPYING = 16
"""Pairs for each entry of a ledger, below which adding up copies costs more than waiting for it."""
_CANDIDATE_WORK = 50
"""Scoring one start takes about as long as this much s·N²."""
_LEAP_SLOWDOWN = 2.5
"""A leap spreads the ledger over all M starts, and reads it out of order."""
_FREE_LEDGER_BYTES = 2**22
"""Ledgers may always take this many bytes, which fit in the allowance for the interpreter."""
_WORKING_ROWS = 24
"""Arrays of N values beside the factors: a, the diagonal, the lags and their classes and totals."""
_LEDGERS_TO_SUM_RANKS = 3
"""Summing over ranks holds a ledger, and its limbs for sending and for receiving."""
_TWIN_BYTES_PER_VALUE = 400
"""The twin's walk holds about eight arrays of Python integers, each of some 50 bytes."""
_SCREENING_BYTES_PER_RESIDUE = 64
"""The powers, FFTs and gains that screen the leaps of one base."""
_COUPLE_FOLD_SECONDS = 1.5e-8
"""The time to fold one point's sums of a divided couple into one ledger."""


class _Rates(NamedTuple):
    """The seconds for each unit of work in one step of the search."""

    pair: float
    """Adding one pair to the class sums."""
    factor: float
    """Multiplying one pair by one coordinate's factor."""
    block_pair: float
    """Adding one pair, where the pairs go by blocks."""
    block_factor: float
    """Multiplying by one factor, where the pairs go by blocks."""
    folded: float
    """Folding one class sum into one ledger."""
    candidate: float
    """Scoring one start, for each of its digits but one."""
    coordinate: float
    """The time that Python takes for one step."""
    residue: float
    """Screening one leap."""


_RATES = {
    "native": _Rates(6e-10, 1.3e-10, 1.5e-10, 5.5e-11, 6e-10, 1.5e-8, 4e-4, 5e-8),
    "numpy": _Rates(3e-9, 1.5e-9, 3e-9, 1.5e-9, 8e-8, 1e-6, 5e-3, 5e-8),
}


class Plan(NamedTuple):
    """How a search uses its threads and its memory. Bytes are for each rank."""

    finds_leaps: bool
    threads: int | None
    kept_bytes: int
    """The bytes for diagonals of B that are kept from one coordinate to the next."""
    retained_bytes: int
    """The bytes for class sums that are held until the leaps are chosen."""
    scoring_bytes: int
    """The bytes for ledgers and scores. One leap's are allowed even if they take more."""
    batch_rows: int
    """The most rows of class sums in one batch."""
    cost: Cost
    timetable: list[float]
    """The seconds that are expected to pass until each step begins, and until the last ends."""
    divided: dict[int, Cost]
    """The steps that divide and conquer, by the number of coordinates before them. Each has the
    cost of the pass over the pairs that a near tie would call for."""

    def fraction_done(self, step: int, fraction: float) -> float:
        """Return how far the search is, once this fraction of a step is done."""
        begin, end = self.timetable[step : step + 2]
        return (begin + fraction * (end - begin)) / self.timetable[-1]

    def leaps_at_once(self, axis: Axis, ranks: int) -> int:
        """Return how many leaps of this coordinate can share one reading of the class sums."""
        return max(1, min(MAX_LEAPS, self.scoring_bytes // _scoring_bytes(axis, True, ranks)))

    def ledger_copies(self, axes: Sequence[Axis], ranks: int) -> int:
        """Return how many copies each of these axes' ledgers may have, for threads to fold into."""
        if not axes or not all(map(_is_worth_copying, axes)):
            return 1
        spare = self.scoring_bytes - sum(_scoring_bytes(axis, False, ranks) for axis in axes)
        return 1 + max(0, spare) // sum(WIDE * axis.ledger_length for axis in axes)


def axis_of(n: int, base: int, leap: int = 1) -> Axis:
    """Describe a coordinate of N points in this base, for the kernel."""
    digits = digit_count(n, base)
    return Axis(n, base, digits, leap, pow(leap, -1, base**digits))


def useful_threads(allowed: int) -> int:
    """Return the threads to search on. The twin holds the GIL, so more would only slow it."""
    return allowed if kernel_name() == "native" else 1


def _batch_rows(n: int, size: int) -> int:
    """Return the rows of class sums in about `size` bytes: a multiple of 8."""
    return max(8, size // (DOUBLE * row_stride(n)) // 8 * 8)


def batch_lags(lags: int, threads: int) -> int:
    """Return the most lags in one batch, so that each thread gets several, and at least two."""
    fewest = max(_MIN_BATCH_LAGS, min(_GOOD_BATCH_LAGS, ceil_div(lags, 2 * threads)))
    return min(_MAX_BATCH_LAGS, max(fewest, lags // (_BATCHES_PER_THREAD * threads)))


def suits_blocks(n: int, base: int, done: int) -> bool:
    """Say whether the step after `done` coordinates can sum by blocks, if nothing is kept."""
    return done > 0 and base > 2 and n >= _FEWEST_LAGS * base


def suits_bands(n: int, base: int, done: int) -> bool:
    """Say whether the step after `done` coordinates sums by bands, if it needs no leaps."""
    return done > 0 and n < _FEWEST_LAGS * base and kernel_name() == "native"


def _visited_starts(axis: Axis, leaps: bool) -> int:
    """Return about how many starts of one leap are scored. c/scores.c says which it skips."""
    if leaps or kernel_name() != "native":
        return axis.size
    return min(axis.size, axis.n + _SKIPPING_STARTS * axis.size // axis.base)


def _leap_count(axis: Axis, leaps: bool) -> int:
    return min(MAX_LEAPS, axis.base - 1) if leaps else 1


def _scoring_seconds(axis: Axis, leaps: bool, workers: int) -> float:
    """Estimate all of a step but the making and the folding of its class sums."""
    rate = _RATES[kernel_name()]
    scoring = _visited_starts(axis, leaps) * max(1, axis.digits - 1) * rate.candidate
    if not leaps:
        return scoring + rate.coordinate
    scoring *= _LEAP_SLOWDOWN * max(1, _leap_count(axis, leaps) / workers)
    return scoring + 2.5 * rate.coordinate + axis.base * rate.residue


def step_seconds(axis: Axis, done: int, kept: float, leaps: bool, workers: int) -> float:
    """Estimate the time for the coordinate after `done`, with the fraction `kept` of B kept."""
    rate, n, base = _RATES[kernel_name()], axis.n, axis.base
    factors = done - kept * max(0, done - KEEP_FROM)
    passing = n * n / 2 * (rate.pair + factors * rate.factor)
    if not (kept or leaps) and suits_blocks(n, base, done):
        by_blocks = n * n / 2 * (rate.block_pair + done * rate.block_factor)
        passing = (passing + (base - 1) * by_blocks) / base
    folding = n * min(base, 2 * n) * rate.folded * (MAX_LEAPS if leaps else 1)
    if not leaps and suits_bands(n, base, done):
        folding = 0
    return (passing + folding) / workers + _scoring_seconds(axis, leaps, workers)


def division_of(axis: Axis, done: int) -> Division:
    """Describe the class sums after `done` coordinates. With none, a constant stands in for one."""
    return Division(axis.n, axis.base, max(1, done))


def divided_readings(axis: Axis, leaps: bool, at_once: int) -> int:
    """Return how often a divided step makes its sums: to choose leaps, and for each group."""
    chooses = leaps and axis.base > ALL_LEAPS_BASE
    return chooses + ceil_div(_leap_count(axis, leaps), at_once)


def _divided_seconds(axis: Axis, done: int, leaps: bool, at_once: int, workers: int) -> float:
    """Estimate a divided step that can score this many leaps at once."""
    division = division_of(axis, done)
    summing = divided_readings(axis, leaps, at_once) * division.seconds(workers)
    # Each ledger takes one thread at a time, while the others go on summing.
    folding = division.couple_count() * axis.n * _COUPLE_FOLD_SECONDS
    folding += WIDE * axis.ledger_length * _FIRST_TOUCH_SECONDS
    shared = summing + _leap_count(axis, leaps) * folding / workers
    return max(shared, folding) + _scoring_seconds(axis, leaps, workers)


class _Divided(NamedTuple):
    """What one step takes if it divides."""

    seconds: float
    work: float
    summing_bytes: int
    """The bytes of one ledger and of the kernel's scratch, which is freed before the scoring."""
    scoring_bytes: int
    """The bytes to score all its leaps at once. With less, it must sum again, as it keeps no
    sums."""
    tie: Cost


def _divided_steps(
    axes: Sequence[Axis], done: int, leaps: bool, spare: int, threads: int, ranks: int
) -> dict[int, _Divided]:
    """Return the steps that are faster divided, by the number of coordinates before them."""
    found, workers = {}, threads * ranks
    for d, axis in takewhile(lambda step: can_divide(step[0]), enumerate(axes, done)):
        if leaps and axis.base > ALL_LEAPS_BASE and d < 2:
            continue  # The choice of its leaps would nearly always be in doubt.
        scoring, pairs = _scoring_bytes(axis, leaps, ranks), axis.n * axis.n
        at_once = 1 + spare // scoring
        seconds, alone = (_divided_seconds(axis, d, leaps, at_once, k) for k in (workers, 1))
        if seconds < (passing := step_seconds(axis, d, 0, leaps, workers)):
            found[d] = _Divided(
                seconds,
                min(pairs, alone * WORK_PER_SECOND),
                WIDE * axis.ledger_length + division_of(axis, d).scratch_bytes(threads),
                _leap_count(axis, leaps) * scoring,
                Cost(f"settling a near tie at d = {d + 1}", pairs, passing),
            )
    return found


def _triangle_bytes(n: int) -> int:
    return DOUBLE * n * n // 2


def _is_worth_copying(axis: Axis) -> bool:
    return axis.ledger_length * _WORTH_COPYING <= axis.n * axis.n


def _scoring_bytes(axis: Axis, leaps: bool, ranks: int) -> int:
    """Return the bytes that scoring one leap takes; with `leaps`, whichever leap it is."""
    if leaps and axis.base > 2:
        axis = axis._replace(leap=2)
    ledger = WIDE * axis.ledger_length * (1 if ranks == 1 else _LEDGERS_TO_SUM_RANKS)
    if kernel_name() == "numpy":
        return ledger + _TWIN_BYTES_PER_VALUE * (axis.size + axis.n)
    # c/scores.c has 2m − 1 streams with a table of M/p each. Their running values, its scratch and
    # its reversed digits come to less than six more. With many digits it has one stream at a time,
    # and two sums of M.
    count = 2 * axis.digits + 5 if axis.digits <= axis.base + 1 else 2 * axis.base + 4
    tables = WIDE * count * (axis.size // axis.base)
    by_point = 2 * WIDE * axis.n  # a, and the row sums of B
    # Every score with a flag for "tied", or else the finalists' starts and scores.
    scores = (DOUBLE + 1) * axis.size if leaps else 2 * DOUBLE * FINALISTS_PER_POINT * axis.n
    screening = _SCREENING_BYTES_PER_RESIDUE * axis.base if leaps else 0
    return ledger + tables + by_point + scores + screening


def _class_sum_bytes(axis: Axis, threads: int) -> int:
    """Return the bytes that all the class sums of a step take."""
    # A class has a row for its kept lags and one for the rest, and more where a batch cuts it.
    classes = sum(min(axis.base, 2 * axis.n // int(axis.base**v)) for v in range(axis.digits))
    cuts = axis.n // batch_lags(axis.n, threads)
    return DOUBLE * row_stride(axis.n) * min(2 * axis.n, 2 * classes + 2 * cuts)


def _share_for_leaps(spare: int, wanted: int, scoring: int, threads: int) -> tuple[int, int]:
    """Divide `spare` between class sums and ledgers. Return the bytes of sums, and the ledgers.

    Sums that are not retained are made again for each group of leaps that is scored together.
    """
    options = []
    for at_once in range(1, min(MAX_LEAPS, 1 + spare // scoring) + 1):
        retained = min(wanted, spare - (at_once - 1) * scoring)
        repeated = (wanted - retained) * ceil_div(MAX_LEAPS, at_once)
        options.append((repeated, abs(at_once - threads), retained, at_once))
    # The fewest sums made again, and then a ledger for each thread.
    _, _, retained, at_once = min(options)
    return retained, at_once


def plan_search(n: int, primes: Sequence[int], done: int, leaps: bool, settings: Settings) -> Plan:
    """Plan the search for the coordinates after the first `done`."""
    dim, ranks, threads = len(primes), settings.ranks.size, useful_threads(settings.thread_count())
    axes = [axis_of(n, p) for p in primes[done:]]
    scoring = max((_scoring_bytes(axis, leaps, ranks) for axis in axes), default=0)
    rows, row_bytes = _batch_rows(n, _MIN_BATCH_BYTES), DOUBLE * row_stride(n)
    needed = scoring + row_bytes * (dim + _WORKING_ROWS + threads * rows)
    if not leaps:  # The factors again as blocks, with their padding.
        needed += row_bytes * dim * (_FEWEST_LAGS + BLOCK_TILE) // _FEWEST_LAGS
    divided = _divided_steps(axes, done, leaps, settings.spare_memory(needed), threads, ranks)
    passed = [axis for d, axis in enumerate(axes, done) if d not in divided]
    needed += max([scoring, *(step.summing_bytes for step in divided.values())]) - scoring
    spare = settings.spare_memory(needed)

    # The spare memory goes in turn to leaps, a ledger for each thread, batches, and keeping B.
    retained, at_once = 0, 1
    if leaps and passed:
        wanted = max(_class_sum_bytes(axis, threads) for axis in passed)
        retained, at_once = _share_for_leaps(spare, wanted, scoring, threads)
    together = max((step.scoring_bytes for step in divided.values()), default=0)
    ledgers = max(at_once * scoring, min(together, scoring + spare - retained))
    extra = retained + ledgers - scoring
    copied = max((WIDE * a.ledger_length for a in passed if _is_worth_copying(a)), default=0)
    copies = min((threads - 1) * copied, (spare - extra) // 4)
    extra += copies
    further_rows = _batch_rows(n, _GOOD_BATCH_BYTES) - rows
    if (further := threads * further_rows * row_bytes) <= (spare - extra) // 4:
        rows, extra = rows + further_rows, extra + further
    padding = DOUBLE * (KEPT_STEP + 2) * n  # of each diagonal, and for an uneven split
    room = min(spare - extra, _triangle_bytes(n) // ranks + padding)

    # Each diagonal saves the same for each of its bytes, so either all that fit pay, or none does.
    options, workers = [], threads * ranks
    for kept in {0, room}:
        share = min(1.0, kept * ranks / _triangle_bytes(n))
        steps = [
            divided[d].seconds if d in divided else step_seconds(axis, d, share, leaps, workers)
            for d, axis in enumerate(axes, done)
        ]
        options.append((sum(steps) + kept * _FIRST_TOUCH_SECONDS / threads, kept, steps))
    seconds, kept, steps = min(options)

    candidates = sum(_visited_starts(axis, leaps) for axis in axes) * (MAX_LEAPS if leaps else 1)
    summing = len(passed) * n * n + sum(step.work for step in divided.values())
    work = max(summing, _CANDIDATE_WORK * candidates)
    barrier = pair_barrier(n) or _candidate_barrier(axes)
    cost = Cost("the search", work, seconds, needed, extra + kept, barrier)
    ledgers = max(_FREE_LEDGER_BYTES, ledgers + copies)
    timetable = list(accumulate(steps, initial=0.0))
    ties = {d: step.tie for d, step in divided.items()}
    return Plan(leaps, settings.threads, kept, retained, ledgers, rows, cost, timetable, ties)


def _candidate_barrier(axes: Sequence[Axis]) -> str | None:
    for axis in axes:
        if axis.size > MAX_CANDIDATES:
            return (
                f"is limited to 2^31 candidate shifts, and base {axis.base} has "
                f"{axis.base}^{axis.digits} = {axis.size:.3g} at this N"
            )
    return None
