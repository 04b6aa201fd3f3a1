"""The choice of a leap a, with which a coordinate takes every a-th point of its Halton sequence.

Leaps remove the stripes between large bases, which no shift can: see L. Kocis and W. Whiten,
"Computational investigations of low-discrepancy sequences", ACM TOMS 23 (1997). A leap renames the
class c of each lag to c′ = a·c mod p, and moves row n to a·n. With c′ for c in the D of
man/method.md, the mean of e² over all shifts falls as Σ_t b_t·c′(p − c′)/p^v rises. So a and p − a
have the same mean.

- cbc-leap (`LeapMeans`): b_t is the sum of B at lag t. The two best a ≤ p/2, the smaller in a tie,
  and their mirrors p − a have every start scored. The lowest F wins, then the smaller a, then the
  smaller k. That is at most the best leap's mean, and so at most the step mean, which has a = 1.
- random-leap (`choose_leaps`): b_t is N − t times the fixed coordinates' mean factors at lag t. The
  best a ≤ p/2 wins, the smallest in a tie. A large base takes FFTs of about its own length.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from halton_cbc.kernel.arrays import Axis, ordered_sum
from halton_cbc.paper.points import classify
from halton_cbc.paper.primes import primitive_root
from halton_cbc.runtime.array_types import Floats, Ints
from halton_cbc.runtime.costs import Cost
from halton_cbc.runtime.limits import WORK_PER_SECOND

_DIRECT_TERMS = 2**14
"""Up to this many products, every leap's gain is summed directly."""
_TIE = 2.0**-48
"""Gains that are this close, relatively, differ only by their rounding."""
_FFT_MARGIN = 1e-12
"""A margin far above an FFT's relative error, so that screening never drops a winner."""
_LAG_SECONDS, _RESIDUE_SECONDS, _COORDINATE_SECONDS = 1.5e-9, 1.5e-7, 2e-4
_BYTES_PER_LAG, _BYTES_PER_RESIDUE = 24, 96


def spread(classes: Ints, base: int) -> Ints:
    """Return c(p − c), to which the mean distance of a pair of class c is proportional."""
    reduced = classes % base
    return reduced * (base - reduced)


def best_leaps(by_class: Floats, base: int, count: int) -> list[int]:
    """Return the `count` leaps a ≤ p/2 with the highest gain, the smaller first in a tie.

    The gain of a is Σ_c by_class[c] · spread(a·c), over the classes c from 0 to p/2. If there
    are no more leaps than `count`, all come in ascending order.
    """
    leaps, classes = np.arange(1, base // 2 + 1, dtype=np.int64), np.flatnonzero(by_class)
    if len(leaps) <= count or not len(classes):
        return list(range(1, min(count, len(leaps)) + 1))
    if len(leaps) * len(classes) > _DIRECT_TERMS:
        leaps = _shortlist(by_class, base, count)
    parts = np.array_split(leaps, 1 + len(leaps) * len(classes) // _DIRECT_TERMS)
    gains = np.concatenate(
        [(spread(part[:, None] * classes, base) * by_class[classes]).sum(1) for part in parts]
    )
    chosen = []
    for _ in range(count):
        winner = np.argmax(gains >= gains.max() * (1 - _TIE))
        chosen.append(int(leaps[winner]))
        gains[winner] = -1
    return chosen


def _shortlist(by_class: Floats, p: int, count: int) -> Ints:
    """Screen all leaps by one correlation over the powers of a primitive root.

    That is the idea of Nuyens and Cools' fast CBC search for lattice rules (2006). An FFT's last
    bits differ between machines, so here it only narrows the field.
    """
    half, root, powers = p // 2, primitive_root(p), np.ones(1, dtype=np.int64)
    while len(powers) < half:
        powers = np.concatenate([powers, powers * pow(root, len(powers), p) % p])
    powers = np.minimum(powers[:half], p - powers[:half])
    size = 1 << (2 * half - 1).bit_length()
    spectrum = np.fft.rfft(np.tile(spread(powers, p), 2), size)
    spectrum *= np.fft.rfft(by_class[powers], size).conj()
    gains = np.fft.irfft(spectrum, size)[:half]
    return np.sort(powers[gains >= np.partition(gains, -count)[-count] * (1 - _FFT_MARGIN)])


class LeapMeans:
    """The mean of a step's score F over all starts, for each leap a.

    It falls as Σ_t (sum of B at lag t) · c'(p − c') / p^v rises, for c' = a·c. `totals` has those
    sums of B, as `Sweep.totals` does: for every lag, or for `lags` that stand for their couples.
    """

    def __init__(self, axis: Axis, totals: Ints, lags: Ints | None = None) -> None:
        self._axis, self._totals = axis, totals
        lags = np.arange(axis.n, dtype=np.int64) if lags is None else lags
        self._levels, self._classes = classify(lags, axis.base)

    def best(self, count: int = 2) -> list[int]:
        """Return the best leaps up to p/2, the smaller in a tie."""
        p = self._axis.base
        high, low = self._totals.T.astype(np.float64)
        sums = (high * 2.0**30 + low) / p**self._levels
        by_class = np.bincount(np.minimum(self._classes, p - self._classes), sums, p // 2 + 1)
        return best_leaps(by_class.astype(np.float64), p, count)

    def gap(self, leap: int, other: int) -> float:
        """Return mean F for `leap` minus that for `other`, in quanta of B. It is rounded once."""
        n, p, m = self._axis.n, self._axis.base, self._axis.digits
        change = spread(other * self._classes, p) - spread(leap * self._classes, p)
        high, low = (change * p ** (m - 1 - self._levels)).astype(object) @ self._totals
        return float(2 * ((high << 30) + low) / (p ** (m + 1) * n * n))


def leaps_cost(n: int, primes: Sequence[int], done: int) -> Cost:
    """Estimate the cost of `choose_leaps` for the coordinates after the first `done`."""
    seconds = len(primes) * (n * _LAG_SECONDS + _COORDINATE_SECONDS)
    seconds += sum(primes[done:]) * _RESIDUE_SECONDS
    needed = n * _BYTES_PER_LAG + max(primes) * _BYTES_PER_RESIDUE
    return Cost("choosing the leaps", seconds * WORK_PER_SECOND, seconds, needed)


def choose_leaps(
    n: int, primes: Sequence[int], weights: Sequence[float], known: Sequence[int]
) -> Iterator[int]:
    """Yield random-leap's leap for each coordinate after those that are `known`, in O(sN).

    Only elementwise arithmetic and sums in a fixed order go in, so every machine chooses alike.
    """
    # Entry t is b_t: the pairs at lag t, times their mean factor in each fixed coordinate.
    # Lag 0 is the same for every leap, and is left out.
    products = np.arange(n, 0, -1, dtype=np.float64)
    products[0] = 0
    for j, (base, weight) in enumerate(zip(primes, weights, strict=True)):
        if j < len(known):
            leap = known[j]
        else:
            leap = best_leaps(_by_class(products, base), base, 1)[0]
            yield leap
        _multiply(products, base, leap, weight)


def _levels(products: Floats, base: int) -> Iterator[tuple[int, Floats, Floats]]:
    """Yield p^v and views of the lags that it divides: whole rows of p, and a last short row.

    Column c of those has the lags of level v and class c, and column 0 those of higher levels.
    """
    step = 1
    while step < len(products):
        lags = products[::step]
        whole = len(lags) // base * base
        yield step, lags[:whole].reshape(-1, base), lags[whole:]
        step *= base


def _by_class(products: Floats, base: int) -> Floats:
    """Return Σ b_t / p^v for each class c up to p/2, together with its mirror p − c."""
    sums = np.zeros(base)
    if base > 3:  # Smaller bases have only one leap to choose from.
        for step, rows, rest in _levels(products, base):
            sums[: len(rest)] += rest / step
            if len(rows):
                sums += ordered_sum(rows) / step
    half = base // 2
    return np.concatenate([[0.0], sums[1 : half + 1] + sums[: -half - 1 : -1]])


def _multiply(products: Floats, base: int, leap: int, weight: float) -> None:
    """Multiply each lag by 1 + γ(1 − D)/2, over a constant that keeps the products in range."""
    scale = math.ldexp(1.0, -math.frexp(products.max())[1])
    share = weight / (2 + weight)
    spreads = spread(leap * np.arange(min(base, len(products)), dtype=np.int64), base)
    for step, rows, rest in _levels(products, base):
        factors = (1 - share * (2 * spreads / float(step * base * base))) * scale
        factors[0] = 1
        rest *= factors[: len(rest)]
        if len(rows):
            rows *= factors
