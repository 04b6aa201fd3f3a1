"""A law's two parameters, from any two of its mean, standard deviation, median and percentiles.

One routine serves every law and every pair. For any spread, the first figure fixes the place. What
is left is a root in the spread alone, at which the second figure is met too. A scan brackets the
roots, since there may be none or several, and Chandrupatla's method finds the narrowest.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from halton_cbc.kernel.arrays import Floats
from halton_cbc.runtime.errors import InputError, LimitError, counted, needing_extra, option
from halton_cbc.runtime.limits import MAX_SOLVING_SECONDS
from halton_cbc.study.inputs.distributions import kind_to_solve
from halton_cbc.study.inputs.keywords import share_below
from halton_cbc.study.inputs.laws import KINDS, Kind, Law
from halton_cbc.study.inputs.spreads import Pair

_SCAN = np.linspace(-14, 4, 73)
"""The logarithms of the spreads that are tried. In a narrower law, rounding would hide the gap
between the mean and the median."""
_FARTHEST_PLACE = 40.0
_TOLERANCE = 1e-8
"""The law must have its figures to this share of their size."""
_EXACTLY: Any = {"xatol": 1e-15, "fatol": 0}
"""A root is found to the last digits, whatever the unit of the values."""
_ROUND_OFF = 1e-14
_AT_ONCE = 4096
_GROUP_SECONDS = 0.02
"""To solve any number of laws that have the same kind and the same two figures."""


def solved(places: Mapping[Law, str], warn: Callable[[str], None]) -> dict[Law, Law]:
    """Return the law that has each one's `figures`. `places` has where each was stated.

    The first figure of each is not its standard deviation.
    """
    groups: dict[tuple[str, str, str], list[Law]] = defaultdict(list)
    for law in places:
        groups[law.kind, law.figures[0][0], law.figures[1][0]].append(law)
    _check_time(groups)
    found: dict[Law, Law] = {}
    with needing_extra("scipy", "scipy", option("dist")), np.errstate(all="ignore"):
        for (name, first, second), laws in groups.items():
            if not (kind := kind_to_solve(name)):
                raise InputError(
                    f"{places[laws[0]]}: {laws[0]} is not valid; two figures fix only a continuous "
                    "law of two parameters, so give its own"
                )
            solver, doubtful = _Solver(kind, first, second), []
            for start in range(0, len(laws), _AT_ONCE):
                some = laws[start : start + _AT_ONCE]
                for law, (own, roots) in zip(some, solver.solve(some), strict=True):
                    if not roots:
                        reason = solver.why_none(law)
                        raise InputError(f"{places[law]}: {law} cannot be met; {reason}")
                    found[law] = Law(name, own, ends=law.ends)
                    if roots > 1:
                        doubtful.append(law)
            if doubtful:
                warn(_of_several(places[doubtful[0]], doubtful, found[doubtful[0]]))
    return found


def _check_time(groups: Mapping[tuple[str, str, str], Sequence[Law]]) -> None:
    seconds = len(groups) * _GROUP_SECONDS
    for (name, _, _), laws in groups.items():
        if name in KINDS and (spreads := KINDS[name].spreads):
            seconds += len(laws) * spreads.seconds
    if seconds > MAX_SOLVING_SECONDS:
        count = sum(map(len, groups.values()))
        raise LimitError(
            f"{option('dist')} has {count} laws that differ in their figures, which are too many "
            "to solve for; give their own parameters"
        )


def _of_several(place: str, laws: Sequence[Law], taken: Law) -> str:
    others = f", and likewise for {counted(len(laws) - 1, 'other law')}" if len(laws) > 1 else ""
    return (
        f"{place}: more than one law is {laws[0]}; read as the narrowest, {taken}{others}. To be "
        "sure, give two percentiles, or mean and sd"
    )


class _Solver:
    """The laws of one kind, by the same two figures. x and y are the stated values of those."""

    def __init__(self, kind: Kind, first: str, second: str) -> None:
        assert kind.spreads
        self._kind, self._spreads, self._first, self._second = kind, kind.spreads, first, second

    def solve(self, laws: Sequence[Law]) -> list[tuple[Pair, int]]:
        """Return the narrowest parameters for each, and the number of roots, which may be 0."""
        from scipy.optimize.elementwise import find_root

        x, y = np.array([[value for _, value in law.figures] for law in laws]).T
        scan, misses = self._scanned(x, y)
        is_above, is_known = misses > 0, np.isfinite(misses)
        crosses = (is_above[:, :-1] != is_above[:, 1:]) & is_known[:, :-1] & is_known[:, 1:]
        rows, at = np.arange(len(laws)), crosses.argmax(axis=1)
        bracket = scan[rows, at], scan[rows, at + 1]
        root = find_root(self._miss, bracket, args=(x, y), tolerances=_EXACTLY).x
        one, other = parameters = self._parameters(root, x, y)
        is_met = self._has(self._first, x, parameters) & self._has(self._second, y, parameters)
        is_met &= ~self._are_one(misses, x, y)
        roots = crosses.sum(axis=1) * is_met
        pairs = zip(one.tolist(), other.tolist(), strict=True)
        return list(zip(pairs, roots.tolist(), strict=True))

    def _scanned(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return the logarithms of the spreads that are tried for each law, and the misses there.

        Two roots may lie between neighbours. So a spread at which the miss turns back just short of
        0 is moved to where it comes closest, or goes furthest past.
        """
        from scipy.optimize.elementwise import find_minimum

        scan, misses = np.tile(_SCAN, (len(x), 1)), self._miss(_SCAN, x[:, None], y[:, None])
        middle = np.abs(misses[:, 1:-1])
        signs = np.sign(misses[:, 1:-1])
        left, right = signs * misses[:, :-2], signs * misses[:, 2:]
        rows, at = np.nonzero(
            (middle < np.minimum(left, right)) & (2 * middle < np.maximum(left, right))
        )

        def distance(log_spread: Floats, x: Floats, y: Floats, sign: Floats) -> Any:
            return sign * self._miss(log_spread, x, y)

        if len(rows):
            turn = find_minimum(
                distance,
                (_SCAN[at], _SCAN[at + 1], _SCAN[at + 2]),
                args=(x[rows], y[rows], signs[rows, at]),
            )
            scan[rows, at + 1], misses[rows, at + 1] = turn.x, signs[rows, at] * turn.f_x
        return scan, misses

    def why_none(self, law: Law) -> str:
        """Say why `solve` has found no law that has these figures."""
        x, y = (np.array([value]) for _, value in law.figures)
        misses = self._scanned(x, y)[1][0]
        return self._plain_reason(law, misses) or self._out_of_reach(x.item(), y.item(), misses)

    def _plain_reason(self, law: Law, misses: Floats) -> str | None:
        low, high = self._spreads.low, self._spreads.high
        for name, value in law.figures:
            if not low < value < high:
                where = f"between {low:g} and {high:g}" if high < math.inf else f"above {low:g}"
                return f"all values of such a law are {where}, and so its {name} must be"
        if not np.isfinite(misses).any():
            return "such a law has no finite figures like these, so give other ones"
        if self._are_one(misses[None], *(np.array([value]) for _, value in law.figures))[0]:
            return (
                f"its {self._first} and its {self._second} are the same however wide it is, so "
                "give its sd or another percentile"
            )
        return None

    def _out_of_reach(self, x: float, y: float, misses: Floats) -> str:
        nearest = misses[np.nanargmin(np.abs(misses))]
        if np.nanmin(misses) <= 0 <= np.nanmax(misses):
            return "its parameters would lose their digits, so give other figures"
        side = "above" if nearest > 0 else "below"
        return f"with {self._first}={x:g}, its {self._second} must be {side} {y + nearest:.5g}"

    def _are_one(self, misses: Floats, x: Floats, y: Floats) -> Any:
        """Say for each row of a whole scan whether the two figures agree at all spreads near 1."""
        gaps = misses[:, np.abs(_SCAN) < 1] + (y - x)[:, None]
        size = np.abs(x) + np.abs(y) + (x == 0) * (y == 0)
        return (np.abs(gaps).max(axis=1) <= _ROUND_OFF * size) & (self._first == "mean")

    def _has(self, name: str, value: Floats, parameters: Pair) -> Any:
        size = np.abs(value)
        if self._spreads.low == -math.inf:  # There a figure may be 0.
            size = size + self._figure("p75", parameters) - self._figure("p25", parameters)
        return np.abs(self._figure(name, parameters) - value) <= _TOLERANCE * size

    def _miss(self, log_spread: Floats, x: Floats, y: Floats) -> Floats:
        """Return the second figure less y, in the law of this spread whose first figure is x."""
        return self._figure(self._second, self._parameters(log_spread, x, y)) - y

    def _parameters(self, log_spread: Floats, x: Floats, y: Floats) -> Pair:
        spreads, spread = self._spreads, np.exp(log_spread)
        if spreads.low == -math.inf:  # The spread has the values' unit.
            unit = y if self._second == "sd" else np.abs(y - x)
            spread = spread * np.where(unit > 0, unit, np.abs(x) + (x == 0))
        if spreads.bends and self._first != "mean":
            return spreads.parameters(self._searched_place(spread, x), spread)
        unshifted = self._figure(self._first, spreads.parameters(0.0, spread))
        return spreads.parameters(self._on_scale(x) - self._on_scale(unshifted), spread)

    def _on_scale(self, x: Floats) -> Any:
        """Return values on the scale along which the place shifts the law."""
        if self._spreads.low == -math.inf:
            return x
        return np.log(x if self._spreads.high == math.inf else x / (1 - x))

    def _searched_place(self, spread: Floats, x: Floats) -> Any:
        from scipy.optimize.elementwise import find_root

        def excess(place: Floats, spread: Floats, x: Floats) -> Any:
            cdf = self._kind.distribution(*self._spreads.parameters(place, spread)).cdf
            assert cdf
            return cdf(x) - share_below(self._first)

        ends = -_FARTHEST_PLACE, _FARTHEST_PLACE
        return find_root(excess, ends, args=(spread, x), tolerances=_EXACTLY).x

    def _figure(self, name: str, parameters: Pair) -> Floats:
        if (share := share_below(name)) is None:
            return np.asarray(self._spreads.moments(*parameters)[name == "sd"])
        return np.asarray(self._kind.distribution(*parameters).quantile(np.array(share)))
