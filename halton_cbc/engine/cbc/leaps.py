"""The classes of lags, and the leaps that rename them so that the mean of F is lowest."""

from __future__ import annotations

import numpy as np

from halton_cbc.engine.arrays import Floats, Ints
from halton_cbc.engine.kernel.layout import Axis
from halton_cbc.model.primes import primitive_root

_DIRECT_TERMS = 2**14
"""Up to this many products, every leap's gain is summed directly."""
_TIE = 2.0**-48
"""Gains that are this close, relatively, differ only by their rounding."""
_FFT_MARGIN = 1e-12
"""Far more than an FFT's relative error, so that screening never drops a winner."""


def classify(lags: Ints, base: int) -> tuple[Ints, Ints]:
    """Write each lag as u·p^v with c = u mod p ≠ 0, and return (v, c). Lag 0 gets (0, 0)."""
    rest, classes = np.divmod(lags, base)
    levels = np.zeros_like(lags)
    deeper = np.flatnonzero((classes == 0) & (rest != 0))
    while len(deeper):
        levels[deeper] += 1
        rest[deeper], classes[deeper] = np.divmod(rest[deeper], base)
        deeper = deeper[classes[deeper] == 0]
    return levels, classes


def spread(classes: Ints, base: int) -> Ints:
    """Return c(p − c), to which the mean distance of a pair of class c is proportional."""
    reduced = classes % base
    return reduced * (base - reduced)


def best_leaps(by_class: Floats, base: int, count: int) -> list[int]:
    """Return the `count` leaps a ≤ p/2 with the highest gain, the smaller first in a tie.

    The gain of a is Σ_c by_class[c] · spread(a·c), over the classes c from 0 to p/2.
    """
    leaps, classes = np.arange(1, base // 2 + 1), np.flatnonzero(by_class)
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

    An FFT's last bits differ between machines, so it only narrows the field.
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
    """The mean of F falls as Σ_t (sum of B at lag t) · c'(p − c') / p^v rises, for c' = a·c."""

    def __init__(self, axis: Axis, totals: Ints) -> None:
        self._axis, self._totals = axis, totals
        self._levels, self._classes = classify(np.arange(axis.n), axis.base)

    def best(self) -> list[int]:
        """Return the two best leaps up to p/2, the smaller in a tie."""
        p = self._axis.base
        sums = (self._totals[:, 0] * 2.0**30 + self._totals[:, 1]) / p**self._levels
        by_class = np.bincount(np.minimum(self._classes, p - self._classes), sums, p // 2 + 1)
        return best_leaps(by_class.astype(np.float64), p, 2)

    def gap(self, leap: int, other: int) -> float:
        """Return mean F for `leap` minus that for `other`, in quanta of B. It is rounded once."""
        n, p, m = self._axis.n, self._axis.base, self._axis.digits
        change = spread(other * self._classes, p) - spread(leap * self._classes, p)
        high, low = (change * p ** (m - 1 - self._levels)).astype(object) @ self._totals
        return float(2 * ((high << 30) + low) / (p ** (m + 1) * n * n))
