"""A law's two parameters, from any two of its mean, standard deviation, median and percentiles.

One routine serves every law and every pair. For any dispersion, the first statistic fixes the
location. What remains is an equation in the dispersion alone, for the second statistic. It may have
no root or several, so a scan brackets them, and Chandrupatla's method finds the root of least
dispersion.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from halton_cbc.laws.distributions import kind_to_solve
from halton_cbc.laws.keywords import share_below
from halton_cbc.laws.kinds import KINDS, Law, LawKind
from halton_cbc.laws.parametrisations import Parameters
from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.errors import InputError, LimitError, counted, option
from halton_cbc.runtime.extras import import_extra
from halton_cbc.runtime.limits import MAX_SOLVING_SECONDS

_SCAN = np.linspace(-14, 4, 73)
"""The logarithms of the dispersions that are tried. In a narrower law, rounding would hide the gap
between the mean and the median."""
_MAX_LOCATION = 40.0
_TOLERANCE = 1e-8
"""The relative error within which a solved law must have its statistics."""
_EXACTLY: Any = {"xatol": 1e-15, "fatol": 0}
"""Tolerances that find a root to its last digits, whatever the unit of the values."""
_ROUND_OFF = 1e-14
_AT_ONCE = 4096
_GROUP_SECONDS = 0.02
"""The fixed time to solve a group of laws of the same kind and the same two statistics."""


def solved(places: Mapping[Law, str], warn: Callable[[str], None]) -> dict[Law, Law]:
    """Return the solved form of each law. `places` says where each was stated.

    The standard deviation is never the first of a law's two statistics.
    """
    groups: dict[tuple[str, str, str], list[Law]] = defaultdict(list)
    for law in places:
        groups[law.kind, law.statistics[0][0], law.statistics[1][0]].append(law)
    _check_time(groups)
    found: dict[Law, Law] = {}
    if groups:
        import_extra("scipy.optimize.elementwise", option("dist"))
    with np.errstate(all="ignore"):
        for (name, first, second), laws in groups.items():
            if not (kind := kind_to_solve(name)):
                raise InputError(
                    f"{places[laws[0]]}: {laws[0]} is not valid; two statistics fix only a "
                    "continuous law of two parameters, so give its parameters"
                )
            solver, doubtful = _Solver(kind, first, second), []
            for start in range(0, len(laws), _AT_ONCE):
                some = laws[start : start + _AT_ONCE]
                for law, (parameters, roots) in zip(some, solver.solve(some), strict=True):
                    if not roots:
                        reason = solver.why_none(law)
                        raise InputError(f"{places[law]}: {law} cannot be met; {reason}")
                    found[law] = Law(name, parameters, ends=law.ends)
                    if roots > 1:
                        doubtful.append(law)
            if doubtful:
                warn(_ambiguity_warning(places[doubtful[0]], doubtful, found[doubtful[0]]))
    return found


def _check_time(groups: Mapping[tuple[str, str, str], Sequence[Law]]) -> None:
    seconds = len(groups) * _GROUP_SECONDS
    for (name, _, _), laws in groups.items():
        if name in KINDS and (parametrisation := KINDS[name].parametrisation):
            seconds += len(laws) * parametrisation.seconds
    if seconds > MAX_SOLVING_SECONDS:
        count = sum(map(len, groups.values()))
        raise LimitError(
            f"{option('dist')} has {count} laws with different statistics, which are too many "
            "to solve for; give their parameters"
        )


def _ambiguity_warning(place: str, laws: Sequence[Law], taken: Law) -> str:
    others = f", and likewise for {counted(len(laws) - 1, 'other law')}" if len(laws) > 1 else ""
    return (
        f"{place}: more than one law matches {laws[0]}; read as the narrowest, {taken}{others}. To "
        "be sure, give two percentiles, or mean and sd"
    )


class _Solver:
    """Solves laws of one kind from the same two statistics, whose stated values are x and y."""

    def __init__(self, kind: LawKind, first: str, second: str) -> None:
        assert kind.parametrisation
        self._kind = kind
        self._parametrisation = kind.parametrisation
        self._first = first
        self._second = second

    def solve(self, laws: Sequence[Law]) -> list[tuple[Parameters, int]]:
        """Return each law's narrowest parameters, and its number of roots, which may be 0."""
        from scipy.optimize.elementwise import find_root

        x, y = np.array([[value for _, value in law.statistics] for law in laws]).T
        scan, misses = self._scanned(x, y)
        is_above, is_known = misses > 0, np.isfinite(misses)
        crosses = (is_above[:, :-1] != is_above[:, 1:]) & is_known[:, :-1] & is_known[:, 1:]
        rows, at = np.arange(len(laws)), crosses.argmax(axis=1)
        bracket = scan[rows, at], scan[rows, at + 1]
        root = find_root(self._miss, bracket, args=(x, y), tolerances=_EXACTLY).x
        one, other = parameters = self._parameters(root, x, y)
        is_met = self._has(self._first, x, parameters) & self._has(self._second, y, parameters)
        is_met &= ~self._coincide(misses, x, y)
        roots = crosses.sum(axis=1) * is_met
        pairs = zip(one.tolist(), other.tolist(), strict=True)
        return list(zip(pairs, roots.tolist(), strict=True))

    def _scanned(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Return the log-dispersions that are tried for each law, and the miss at each.

        Two roots may lie between neighbouring points of the scan. So where the miss turns back just
        short of 0, the point is moved to the turn.
        """
        from scipy.optimize.elementwise import find_minimum

        scan, misses = np.tile(_SCAN, (len(x), 1)), self._miss(_SCAN, x[:, None], y[:, None])
        middle = np.abs(misses[:, 1:-1])
        signs = np.sign(misses[:, 1:-1])
        left, right = signs * misses[:, :-2], signs * misses[:, 2:]
        rows, at = np.nonzero(
            (middle < np.minimum(left, right)) & (2 * middle < np.maximum(left, right))
        )

        def distance(log_dispersion: Floats, x: Floats, y: Floats, sign: Floats) -> Any:
            return sign * self._miss(log_dispersion, x, y)

        if len(rows):
            turn = find_minimum(
                distance,
                (_SCAN[at], _SCAN[at + 1], _SCAN[at + 2]),
                args=(x[rows], y[rows], signs[rows, at]),
            )
            scan[rows, at + 1], misses[rows, at + 1] = turn.x, signs[rows, at] * turn.f_x
        return scan, misses

    def why_none(self, law: Law) -> str:
        """Say why `solve` has found no law with these statistics."""
        x, y = (np.array([value]) for _, value in law.statistics)
        misses = self._scanned(x, y)[1][0]
        return self._plain_reason(law, misses) or self._out_of_reach(x.item(), y.item(), misses)

    def _plain_reason(self, law: Law, misses: Floats) -> str | None:
        low, high = self._parametrisation.low, self._parametrisation.high
        for name, value in law.statistics:
            if not low < value < high:
                where = f"between {low:g} and {high:g}" if high < math.inf else f"above {low:g}"
                return f"all values of such a law are {where}, and so its {name} must be"
        if not np.isfinite(misses).any():
            return "such a law has no finite statistics like these, so give others"
        if self._coincide(misses[None], *(np.array([value]) for _, value in law.statistics))[0]:
            return (
                f"its {self._first} and its {self._second} are the same however wide it is, so "
                "give its sd or another percentile"
            )
        return None

    def _out_of_reach(self, x: float, y: float, misses: Floats) -> str:
        nearest = misses[np.nanargmin(np.abs(misses))]
        if np.nanmin(misses) <= 0 <= np.nanmax(misses):
            return "its parameters would lose their digits, so give other statistics"
        side = "above" if nearest > 0 else "below"
        return f"with {self._first}={x:g}, its {self._second} must be {side} {y + nearest:.5g}"

    def _coincide(self, misses: Floats, x: Floats, y: Floats) -> Any:
        """Say for each row of a scan whether the two statistics agree at dispersions near 1."""
        gaps = misses[:, np.abs(_SCAN) < 1] + (y - x)[:, None]
        size = np.abs(x) + np.abs(y) + (x == 0) * (y == 0)
        return (np.abs(gaps).max(axis=1) <= _ROUND_OFF * size) & (self._first == "mean")

    def _has(self, name: str, value: Floats, parameters: Parameters) -> Any:
        size = np.abs(value)
        if self._parametrisation.low == -math.inf:  # A statistic of such a law may be 0.
            size = size + self._statistic("p75", parameters) - self._statistic("p25", parameters)
        return np.abs(self._statistic(name, parameters) - value) <= _TOLERANCE * size

    def _miss(self, log_dispersion: Floats, x: Floats, y: Floats) -> Floats:
        """Return the second statistic minus y, for this dispersion and the first statistic x."""
        return self._statistic(self._second, self._parameters(log_dispersion, x, y)) - y

    def _parameters(self, log_dispersion: Floats, x: Floats, y: Floats) -> Parameters:
        parametrisation, dispersion = self._parametrisation, np.exp(log_dispersion)
        if parametrisation.low == -math.inf:  # The dispersion has the values' unit.
            unit = y if self._second == "sd" else np.abs(y - x)
            dispersion = dispersion * np.where(unit > 0, unit, np.abs(x) + (x == 0))
        if parametrisation.bends and self._first != "mean":
            return parametrisation.parameters(self._searched_location(dispersion, x), dispersion)
        unshifted = self._statistic(self._first, parametrisation.parameters(0.0, dispersion))
        return parametrisation.parameters(self._on_scale(x) - self._on_scale(unshifted), dispersion)

    def _on_scale(self, x: Floats) -> Any:
        """Return values on the scale along which the location shifts the law."""
        if self._parametrisation.low == -math.inf:
            return x
        return np.log(x if self._parametrisation.high == math.inf else x / (1 - x))

    def _searched_location(self, dispersion: Floats, x: Floats) -> Any:
        from scipy.optimize.elementwise import find_root

        def excess(location: Floats, dispersion: Floats, x: Floats) -> Any:
            cdf = self._kind.distribution(
                *self._parametrisation.parameters(location, dispersion)
            ).cdf
            assert cdf
            return cdf(x) - share_below(self._first)

        ends = -_MAX_LOCATION, _MAX_LOCATION
        return find_root(excess, ends, args=(dispersion, x), tolerances=_EXACTLY).x

    def _statistic(self, name: str, parameters: Parameters) -> Floats:
        if (share := share_below(name)) is None:
            return np.asarray(self._parametrisation.moments(*parameters)[name == "sd"])
        return np.asarray(self._kind.distribution(*parameters).quantile(np.array(share)))
