"""Sentinel values, such as −9999, which a program may write for a run that failed."""

import math
import re
from typing import Any, NamedTuple, Self

import numpy as np

from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.errors import (
    InputError,
    counted,
    on_command_line,
    option,
    plain_number,
    quoted,
)
from halton_cbc.runtime.parsing import optional_list
from halton_cbc.tables.cells import number_or_formula

_USUAL = re.compile(
    r"-?(?:9{2,}(?:\.9+|\.25)?|(?:1|9\.9+)e\+(?:[2-9]\d|\d{3})|10{9,}|3276[78]|65535|214748364[78]"
    r"|4294967295|9\.9[67]\d*e\+36|3\.4(?:0\d*)?e\+38|1\.79\d*e\+308|9\.22\d*e\+18)"
)
"""Common sentinels: nines, huge powers of ten, netCDF's fill value, and the limits of number
types."""
_APART, _FAR, _VERY_FAR = 0.25, 2, 30
"""Distances of a value from all the other values, in units of their range."""
_MAX_COMMON = 1000
"""Below this, a positive number such as 99 may simply be the largest of some counts."""
_SAMPLE = 1000


class FailureMarks(NamedTuple):
    """The numbers that a user says mark a failed run."""

    values: tuple[float, ...] = ()
    are_all: bool = False
    """Whether the user has ruled out any other mark, however odd a number looks."""

    @classmethod
    def parse(cls, given: Any) -> Self:
        """Check a caller's numbers. An empty list, or the item "none", rules out any others."""
        items = list(map(str, optional_list(given, option("failed"))))
        numbers = [item for item in items if item.lower() != "none"]
        values = tuple(map(number_or_formula, numbers))
        for item, value in zip(numbers, values, strict=True):
            if math.isnan(value):
                raise InputError(
                    f"{option('failed')} has {quoted(item)}; give numbers, such as -9999 or inf. "
                    "NaN, words and empty cells always mark a failed run"
                )
        return cls(values, given is not None and (not items or len(numbers) < len(items)))

    def blanked(self, values: Floats) -> Floats:
        """Return outputs (runs, outputs) with NaN for each mark.

        A mark may have been stored in single precision, or written with fewer digits. Such a
        rounded mark counts if it lies far from the other values, as −10000 may for −9999.
        """
        if not self.values:
            return values
        with np.errstate(over="ignore", under="ignore"):
            singles = np.array(self.values).astype(np.float32).astype(float)
        exact = [*self.values, *singles[np.isfinite(singles) & (singles != 0)].tolist()]
        shorter = [float(f"{mark:.{digits}g}") for mark in exact for digits in range(2, 17)]
        values = np.where(np.isin(values, exact), np.nan, values)
        for column in values.T:
            is_like = np.isin(column, shorter)
            others = column[~is_like & np.isfinite(column)]
            for value in np.unique(column[is_like]).tolist():
                if not len(others) or _distance(value, others) > _APART:
                    column[column == value] = np.nan
        return values


def check_for_sentinels(values: Floats, output: str) -> list[str]:
    """Refuse an output whose least or greatest value is clearly a sentinel.

    Return a warning for a value that repeats far from the others but could be a result, as 0 could.
    """
    warnings = []
    for value in sorted({float(values.min()), float(values.max())}):
        others = values[values != value]
        if not len(others) or (distance := _distance(value, others)) <= _APART:
            continue
        count, shown = len(values) - len(others), plain_number(value)
        doubted, refused = _suspect_distances(value, count, others[:_SAMPLE])
        found = f"the value {shown} of {counted(count, 'run')} is far from all the others"
        flag, none = ("--failed ", "none") if on_command_line() else ("failed=", "()")
        advice = f"if it marks a failed run, add {flag}{shown}"
        if distance > refused:
            raise InputError(
                f"{found} in {quoted(output)}; {advice}, and if it is a result, {flag}{none}"
            )
        if distance > doubted:
            warnings.append(f"{found}, and is treated as a result; {advice}")
    return warnings


def _distance(value: float, others: Floats) -> float:
    """Return how far a value is outside the range of the others, in units of that range."""
    low, high = float(others.min()), float(others.max())
    gap = max(low - value, value - high)
    return gap / (high - low) if high > low else math.inf


def _suspect_distances(value: float, count: int, others: Floats) -> tuple[float, float]:
    """Return the distances from which `count` runs with this value get a warning, and a refusal."""
    if _USUAL.fullmatch(plain_number(value)) or _USUAL.fullmatch(f"{value:.7g}"):
        could_be_count = 0 < value < _MAX_COMMON and not (others % 1).any()
        return _APART, _FAR if could_be_count else _APART
    distinct = len(np.unique(others))
    if (count == 1 and value != -1) or distinct < 3:  # Beside two other levels, it is a third.
        return math.inf, math.inf
    doubted = _FAR if 2 * distinct > len(others) else _VERY_FAR
    if value == 0:  # Many models give it where nothing happens.
        return doubted, math.inf
    return doubted, doubted if value == -1 else _VERY_FAR
