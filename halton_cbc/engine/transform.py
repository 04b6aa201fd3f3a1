"""Points moved between the unit cube and a model's own space."""

from __future__ import annotations

import warnings
from collections.abc import Sequence

import numpy as np

from halton_cbc.engine.arrays import Floats
from halton_cbc.engine.laws import Functions, functions_of
from halton_cbc.errors import InputError, RangeError, quoted
from halton_cbc.model import rates
from halton_cbc.model.laws import FAMILIES, Law
from halton_cbc.names import option

_EXTREMES = np.array([2.0**-200, 0.5, 1 - 2.0**-53])
"""The highest coordinate that there is, and one lower than any that a random shift will give."""
_TAILS = np.array([1e-6, 0.5, 1 - 1e-6])
"""Where SciPy's other laws are tried. Some of them search for each quantile, and fail far out."""
_CONSTANT_TOLERANCE = 1e-6
"""A constant input may have been written with only so many digits."""


def to_box(points: Floats, box: Sequence[tuple[float, float]]) -> Floats:
    """Scale points to a box of one range, or of one for each coordinate."""
    low, high = np.array(box).T
    scaled: Floats = np.minimum(low + (high - low) * points, high)
    return scaled


def from_box(points: Floats, box: Sequence[tuple[float, float]]) -> Floats:
    """Scale points that lie in a box to the unit cube."""
    low, high = np.array(box).T
    scaled: Floats = (points - low) / (high - low)
    return scaled


class Quantiles:
    """The map from the unit cube that gives each coordinate its law. Every value is finite."""

    def __init__(self, laws: Sequence[Law], purpose: str) -> None:
        """Check the laws. `purpose` is the option to name if SciPy is missing."""
        self.laws = laws
        self._columns: dict[Law, list[int]] = {}
        for j, law in enumerate(laws):
            self._columns.setdefault(law, []).append(j)
        self._functions = {law: functions_of(law, purpose) for law in self._columns}
        self.functions: list[Functions] = [self._functions[law] for law in laws]
        """Those of each coordinate."""
        for law in self._columns:
            self._values(law, _EXTREMES if law.family in FAMILIES else _TAILS)

    def seconds(self, rows: int) -> float:
        """Estimate the time for so many points, with that of loading SciPy."""
        return rates.QUANTILE_LOADING + rows * sum(
            rates.SLOW_QUANTILE.get(law.family, rates.QUANTILE) * len(columns)
            for law, columns in self._columns.items()
        )

    def __call__(self, points: Floats) -> Floats:
        """Return the points under the laws."""
        out = np.empty_like(points)
        for law, columns in self._columns.items():
            out[:, columns] = self._values(law, points[:, columns])
        return out

    def _values(self, law: Law, u: Floats) -> Floats:
        functions = self._functions[law]
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            try:
                values = np.asarray(functions.quantile(u), dtype=np.float64)
            except OverflowError:
                values = np.full_like(u, np.inf)
        if not (is_finite := np.isfinite(values)).all():
            if (end := u[~is_finite][0]) in (0, 1):
                raise InputError(
                    f"{law} would map a coordinate of exactly {end:g} to infinity; leave that "
                    "point out, or use a method other than plain"
                )
            raise RangeError(f"{law} reaches outside the range of a double; make it narrower")
        # A last bit's rounding may have passed an end of the range.
        return np.clip(values, functions.low, functions.high)

    def to_cube(self, points: Floats, names: Sequence[str]) -> Floats:
        """Return the points in the unit cube that these came from. Raise if one cannot have."""
        out = np.empty_like(points)
        for law, columns in self._columns.items():
            _, cdf, low, high, levels = self._functions[law]
            if cdf is None:
                raise InputError(
                    f"{law} is discrete, so its values do not say where the points were; "
                    f"give the points in the unit cube, without {option('dist')}"
                )
            for j in columns:
                x, slack = points[:, j], _CONSTANT_TOLERANCE * abs(low) if low == high else 0
                is_possible = (low - slack <= x) & (x <= high + slack)
                if levels and levels > 1:
                    is_possible &= x == np.rint(x)
                if not is_possible.all():
                    row = int(is_possible.argmin())
                    raise InputError(
                        f"input {quoted(names[j])} is {x[row]:.15g} in run {row + 1}, which is "
                        f"outside {law}; give the {option('bounds')} or {option('dist')} that the "
                        "points were made with"
                    )
                with np.errstate(all="ignore"):
                    out[:, j] = cdf(x)
        return out
