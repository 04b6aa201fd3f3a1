"""Points moved between the unit cube and a model's own space."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from halton_cbc.engine.arrays import Floats
from halton_cbc.errors import RangeError, import_extra
from halton_cbc.model import rates
from halton_cbc.model.laws import Law

_EXTREMES = np.array([2.0**-200, 0.5, 1 - 2.0**-53])
"""The highest coordinate that there is, and one lower than any that a random shift will give."""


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
        self._columns: dict[Law, list[int]] = {}
        for j, law in enumerate(laws):
            self._columns.setdefault(law, []).append(j)
        self._functions = {law: _quantile_function(law, purpose) for law in self._columns}
        for law in self._columns:
            self._values(law, _EXTREMES)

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
        with np.errstate(all="ignore"):
            try:
                values: Floats = self._functions[law](u)
            except OverflowError:
                values = np.array(np.inf)
        if not np.isfinite(values).all():
            raise RangeError(f"{law} reaches outside the range of a double; make it narrower")
        return values


def _quantile_function(law: Law, purpose: str) -> Callable[[Floats], Any]:
    def scipy(module: str) -> Any:
        return import_extra(f"scipy.{module}", "scipy", purpose)

    def within(function: Callable[[Floats], Any], lo: float, hi: float) -> Callable[[Floats], Any]:
        """Undo a last bit's rounding past an end of the range. An overflow stays a NaN."""
        return lambda u: np.clip(x := function(u), lo, hi) + 0 * x

    match law.family, law.parameters:
        case "uniform", (lo, hi):
            return within(lambda u: lo + (hi - lo) * u, lo, hi)
        case "integer", (lo, hi):  # SciPy's randint would send 0 to lo − 1.
            return within(lambda u: lo + np.floor((hi - lo + 1) * u), lo, hi)
        case "loguniform", (lo, hi):
            return within(lambda u: scipy("stats").loguniform.ppf(u, lo, hi), lo, hi)
        case "normal", (mean, sd):
            return lambda u: mean + sd * scipy("special").ndtri(u)
        case "lognormal", (mu, sigma):
            return lambda u: np.exp(mu + sigma * scipy("special").ndtri(u))
        case "truncnormal", (mean, sd, lo, hi):
            shape = ((lo - mean) / sd, (hi - mean) / sd, mean, sd)
            return within(lambda u: scipy("stats").truncnorm.ppf(u, *shape), lo, hi)
        case "triangular", (lo, mode, hi):
            peak = (mode - lo) / (hi - lo)
            return within(lambda u: scipy("stats").triang.ppf(u, peak, lo, hi - lo), lo, hi)
        case "beta", (a, b):
            return lambda u: scipy("special").betaincinv(a, b, u)
        case "gamma", (order, scale):
            return lambda u: scale * scipy("special").gammaincinv(order, u)
    raise NotImplementedError(law)
