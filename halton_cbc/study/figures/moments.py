"""Whether an output has a mean and a variance at all, where an input's tail falls like a power.

If that input's quantiles grow like p^−ξ as the probability p beyond them falls, and the output like
the g-th power of the input, then its k-th moment is finite only if k·g·ξ < 1.
"""

import math
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from halton_cbc.kernel.arrays import Floats
from halton_cbc.runtime.errors import InputError, quoted
from halton_cbc.study.fit.families import Basis
from halton_cbc.study.fit.surrogate import Fit, mean_of_fits
from halton_cbc.study.inputs.laws import KINDS, SOLVER_ERRORS, Distribution
from halton_cbc.study.inputs.space import Space

_STEP = 100
_PROBES = 1e-3 / _STEP ** np.arange(4)
_LEAST_POWER, _STEADY = 0.15, 0.93
"""A tail is a power's if ξ is at least the first, and keeps the second share of its size from one
probe to the next. A lognormal law's keeps less."""
_OUTER_SHARE, _FEWEST_RUNS, _LEAST_STRETCH = 1 / 16, 16, 1.5
"""Growth shows in this share of the runs at an end, if they reach so many times as far out as the
others. Otherwise it is taken to be linear."""
_CLEARLY_SLOW = 0.6
"""A power that seems larger than this is rounded, and to at least 1."""
_ROUNDING = 1e-9
"""An effect within this share of the output's range is none."""
_NEARLY_1 = 0.98
"""At k·g·ξ = 1 the moment is infinite, and ξ is not exact."""
_WATCHED_RUNS = 512


class Tail(NamedTuple):
    """An output's heaviest tail."""

    power: float = 0.0
    """g·ξ."""
    input: str = ""

    def has_moment(self, order: int) -> bool:
        """Say whether the mean of the output's power of this order exists."""
        return order * self.power < _NEARLY_1

    def warnings(self) -> list[str]:
        """Say which figures may not exist."""
        if self.has_moment(2):
            return []
        lost = "standard deviation" if self.has_moment(1) else "mean or standard deviation"
        return [
            f"it grows with input {quoted(self.input)}, whose tail is so heavy that there may be "
            f"no {lost}; report quantiles, or give a law with a lighter tail"
        ]


class PowerTails:
    """The ends of a study's inputs whose tails fall like a power."""

    def __init__(self, space: Space) -> None:
        power_of, self._names = cache(_power), space.names
        laws = enumerate(space.laws)  # None of our own kinds has such a tail.
        scipys = {j: space.distribution(law) for j, law in laws if law.kind not in KINDS}
        self.ends = [
            (j, side, power)
            for j, law in scipys.items()
            for side, end in ((-1, law.low), (1, law.high))
            if math.isinf(end) and (power := power_of(law, side))
        ]
        """Each has its input, its side −1 or 1, and its ξ."""

    def heaviest(self, y: Floats, x: Floats, cube: Floats, fits: Sequence[Fit] = ()) -> Tail:
        """Return that of an output y (rows,), at points x (rows, s) that came from those of `cube`.

        An input's effect is y less its median. Other inputs may hide that, so it is also y less the
        fit with this input at its median.
        """
        tails = [Tail()]
        for j, side, power in self.ends:
            effects = [y - np.median(y)]
            if fits:
                basis = Basis(np.where(np.arange(cube.shape[1]) == j, 0.5, cube))
                effects.append(y - mean_of_fits(fits, basis))
            outward = side * (x[:, j] - np.median(x[:, j]))
            growth = max(_growth(outward, np.abs(effect), float(np.ptp(y))) for effect in effects)
            tails.append(Tail(growth * power, self._names[j]))
        return max(tails)


class MeanWatch:
    """Keeps an integrand's first runs, and refuses it if they show that it may have no mean."""

    def __init__(self, space: Space) -> None:
        self._space, self._tails = space, PowerTails(space)
        self._blocks: list[tuple[Floats, Floats]] = []
        self._wanted = _WATCHED_RUNS if self._tails.ends else 0

    def add(self, values: Floats, cube: Floats) -> None:
        """Take values (rows, components) at points of the unit cube."""
        if self._wanted <= 0:
            return
        self._blocks.append((values.copy(), cube.copy()))
        self._wanted -= len(values)
        if self._wanted <= 0:
            values, cube = map(np.vstack, zip(*self._blocks, strict=True))
            x = self._space.from_cube(cube)
            tail = max(self._tails.heaviest(y, x, cube) for y in values.T)
            if not tail.has_moment(1):
                raise InputError(
                    f"f grows with input {quoted(tail.input)}, whose tail is so heavy that there "
                    "may be no mean; integrate a bounded figure, or give a law with a lighter tail"
                )


def _power(law: Distribution, side: int) -> float:
    """Return ξ for one end of a law, or 0 if that tail is lighter than a power's."""
    with warnings.catch_warnings(action="ignore"), suppress(OverflowError, *SOLVER_ERRORS):
        gaps = side * np.diff(law.quantile(1 - _PROBES if side > 0 else _PROBES))
        nearer, further = np.diff(np.log(gaps)) / math.log(_STEP)
        if further > max(_LEAST_POWER, _STEADY * nearer):
            return float(further)
    return 0.0


def _growth(outward: Floats, sizes: Floats, span: float) -> float:
    """Return g, from how far out each run is, and the size of the input's effect there.

    `span` is the output's range.
    """
    order = np.argsort(-outward)
    count = max(2, round(_OUTER_SHARE * len(order)))
    outer, inner = order[:count], order[count : len(order) // 2]
    if sizes[outer].max() <= _ROUNDING * span:
        return 0.0
    if len(order) < _FEWEST_RUNS or outward[outer[0]] < _LEAST_STRETCH * outward[inner[0]]:
        return 1.0
    with np.errstate(divide="ignore", invalid="ignore"):
        rise = np.log(sizes[outer].max() / sizes[inner].max())
        growth = float(rise / np.log(outward[outer[0]] / outward[inner[0]]))
    if growth < _CLEARLY_SLOW:
        return max(0, growth)
    return max(1, round(growth)) if math.isfinite(growth) else 1.0
