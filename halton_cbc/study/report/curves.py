"""Outputs that lie along an axis, as their names say: t0.1, t0.2, … or gain_100Hz, gain_1kHz, …."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import fmean, pstdev
from typing import NamedTuple

_MIN_OUTPUTS = 5
_MIN_COUNTED = 9
"""Fewer outputs than this that are merely numbered, such as y1 to y6, may well be unrelated."""
_MIN_LOG_RANGE = 30
_NUMBER = re.compile(r"(?:(?<![^\W_])-)?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_UNIT = re.compile(r" ?(?P<prefix>[pnuµmkMG]?)(?P<base>s|Hz|)(?![^\W\d_])")
_QUANTITIES = {"s": "time", "Hz": "frequency"}
_POWERS = {"p": -12, "n": -9, "u": -6, "µ": -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9}


class Curve(NamedTuple):
    """Outputs in the order of their places on the axis."""

    outputs: list[int]
    places: list[float]
    axis: str
    """The label of the axis, as far as the names reveal it."""

    @property
    def is_logarithmic(self) -> bool:
        """Whether the places are spread widely, and more evenly on a log scale."""
        if not 0 < _MIN_LOG_RANGE * self.places[0] <= self.places[-1]:
            return False
        return _unevenness(list(map(math.log, self.places))) < _unevenness(self.places)


def _unevenness(places: Sequence[float]) -> float:
    steps = [after - before for before, after in pairwise(places)]
    return pstdev(steps) / fmean(steps)


class _Reading(NamedTuple):
    """One number in an output's name, with its unit as a prefix and a base."""

    output: int
    number: float
    prefix: str
    base: str


def curves_in(names: Sequence[str]) -> list[Curve]:
    """Return the groups of outputs whose names differ in one number. No output is in two groups."""
    groups: dict[tuple[str, str], list[_Reading]] = defaultdict(list)
    for i, name in enumerate(names):
        for around, reading in _readings(i, name):
            groups[around].append(reading)
    curves: list[Curve] = []
    taken: set[int] = set()
    for readings in sorted(groups.values(), key=len, reverse=True):
        free = [reading for reading in readings if reading.output not in taken]
        if len(free) >= _MIN_OUTPUTS and (curve := _curve_of(free)):
            curves.append(curve)
            taken.update(curve.outputs)
    return sorted(curves, key=lambda curve: min(curve.outputs))


def _readings(output: int, name: str) -> Iterator[tuple[tuple[str, str], _Reading]]:
    """Yield each number in a name, with the text before it and the text after its unit's prefix."""
    for number in _NUMBER.finditer(name):
        before, after, prefix, base = name[: number.start()], name[number.end() :], "", ""
        if unit := _UNIT.match(after):
            after, (prefix, base) = after[unit.start("base") :], unit.groups()
        if abs(value := float(number[0])) < 1e100:
            yield (before, after), _Reading(output, value, prefix, base)


def _curve_of(readings: list[_Reading]) -> Curve | None:
    """Return the curve of these outputs, or None. If they share a unit, the axis has it."""
    unit = base = readings[0].base
    if len({reading.prefix for reading in readings}) == 1:
        unit, places = readings[0].prefix + base, [reading.number for reading in readings]
    else:
        places = [reading.number * 10.0 ** _POWERS[reading.prefix] for reading in readings]
    in_order = sorted(zip(places, (reading.output for reading in readings), strict=True))
    places = [place for place, _ in in_order]
    steps = {later - earlier for earlier, later in pairwise(places)}
    are_counted = steps == {1} and places[0].is_integer() and not base
    if 0 in steps or (are_counted and len(places) < _MIN_COUNTED):
        return None
    axis = f"{_QUANTITIES[base]} ({unit})" if base else "the number in each output's name"
    return Curve([output for _, output in in_order], places, axis)
