"""Whether an output has a mean and a variance at all, when an input has a power-law tail.

Let the input's quantiles grow like p^−ξ as the tail probability p falls, and let the output grow
like the g-th power of the input. Then the output's k-th moment is finite only if k·g·ξ < 1.
"""

import math
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np

from halton_cbc.laws.kinds import KINDS, SOLVER_ERRORS, Distribution
from halton_cbc.laws.space import Space
from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.errors import InputError, quoted
from halton_cbc.study.fit.families import Basis
from halton_cbc.study.fit.surrogate import Fit, mean_of_fits

_STEP = 100
_PROBES = 1e-3 / _STEP ** np.arange(4)
_MIN_POWER, _STEADY = 0.15, 0.93
"""A tail is a power law if ξ is at least `_MIN_POWER`, and keeps `_STEADY` of its size from one
probe to the next. A lognormal tail keeps less."""
_OUTER_SHARE, _MIN_RUNS, _MIN_STRETCH = 1 / 16, 16, 1.5
"""The growth g is measured on the outermost `_OUTER_SHARE` of the runs, if they reach
`_MIN_STRETCH` times as far out as the others. Otherwise it is taken to be 1."""
_CLEARLY_SLOW = 0.6
"""A measured growth above this is rounded to a whole number, and is at least 1."""
_ROUNDING = 1e-9
"""An effect below this share of the output's range is only rounding."""
_NEARLY_1 = 0.98
"""The limit on k·g·ξ. It is a little below 1, since ξ is estimated."""
_WATCHED_RUNS = 512


class Tail(NamedTuple):
    """An output's heaviest tail."""

    power: float = 0.0
    """The exponent g·ξ."""
    input: str = ""

    def has_moment(self, order: int) -> bool:
        """Say whether the output has a finite moment of this order."""
        return order * self.power < _NEARLY_1

    def warnings(self) -> list[str]:
        """Return a warning if the mean or the standard deviation may not exist."""
        if self.has_moment(2):
            return []
        lost = "standard deviation" if self.has_moment(1) else "mean or standard deviation"
        return [
            f"the output grows with input {quoted(self.input)}, whose tail is so heavy that there "
            f"may be no {lost}; report quantiles, or give a law with a lighter tail"
        ]


class PowerTails:
    """The power-law tails of a study's inputs."""

    def __init__(self, space: Space) -> None:
        power_of, self._names = cache(_power), space.names
        laws = enumerate(space.laws)  # Only SciPy's laws can have such a tail.
        scipys = {j: space.distribution(law) for j, law in laws if law.kind not in KINDS}
        self.ends = [
            (j, side, power)
            for j, law in scipys.items()
            for side, end in ((-1, law.low), (1, law.high))
            if math.isinf(end) and (power := power_of(law, side))
        ]
        """For each such tail: the input, the side (−1 or 1), and ξ."""

    def heaviest(self, y: Floats, x: Floats, cube: Floats, fits: Sequence[Fit] = ()) -> Tail:
        """Return the heaviest tail of an output y (rows,) at points x (rows, s).

        `cube` has the same points in the unit cube. An input's effect is measured as y minus its
        median. Other inputs may hide that effect, so it is also measured as y minus the fit with
        this input at its median.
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
        """Add values (rows, components) at points of the unit cube."""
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
                    "may be no mean; integrate a bounded function, or give a law with a lighter "
                    "tail"
                )


def _power(law: Distribution, side: int) -> float:
    """Return ξ for one end of a law, or 0 if that tail is lighter than a power's."""
    with warnings.catch_warnings(action="ignore"), suppress(OverflowError, *SOLVER_ERRORS):
        gaps = side * np.diff(law.quantile(1 - _PROBES if side > 0 else _PROBES))
        nearer, further = np.diff(np.log(gaps)) / math.log(_STEP)
        if further > max(_MIN_POWER, _STEADY * nearer):
            return float(further)
    return 0.0


def _growth(outward: Floats, sizes: Floats, span: float) -> float:
    """Return the growth g, from each run's distance into the tail and the input's effect there.

    `span` is the output's range.
    """
    order = np.argsort(-outward)
    count = max(2, round(_OUTER_SHARE * len(order)))
    outer, inner = order[:count], order[count : len(order) // 2]
    if sizes[outer].max() <= _ROUNDING * span:
        return 0.0
    if len(order) < _MIN_RUNS or outward[outer[0]] < _MIN_STRETCH * outward[inner[0]]:
        return 1.0
    with np.errstate(divide="ignore", invalid="ignore"):
        rise = np.log(sizes[outer].max() / sizes[inner].max())
        growth = float(rise / np.log(outward[outer[0]] / outward[inner[0]]))
    if growth < _CLEARLY_SLOW:
        return max(0, growth)
    return max(1, round(growth)) if math.isfinite(growth) else 1.0
