"""The table of distributions that a coordinate can be given."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

_LARGEST_INTEGER = 2**52
"""Within this, an integer and the width of its range are exact as doubles."""


class Family(NamedTuple):
    """A distribution's parameters, and the condition on them: as a test, and in words."""

    parameters: str
    is_valid: Callable[..., bool]
    condition: str


def _is_integer_range(lo: float, hi: float) -> bool:
    return lo.is_integer() and hi.is_integer() and -_LARGEST_INTEGER <= lo <= hi < _LARGEST_INTEGER


FAMILIES = {
    "uniform": Family("lo,hi", lambda lo, hi: lo < hi, "lo < hi"),
    "loguniform": Family("lo,hi", lambda lo, hi: 0 < lo < hi, "0 < lo < hi"),
    "normal": Family("mean,sd", lambda _, sd: sd > 0, "sd > 0"),
    "lognormal": Family("mu,sigma", lambda _, sigma: sigma > 0, "sigma > 0"),
    "truncnormal": Family(
        "mean,sd,lo,hi", lambda _, sd, lo, hi: sd > 0 and lo < hi, "sd > 0 and lo < hi"
    ),
    "triangular": Family(
        "lo,mode,hi", lambda lo, mode, hi: lo <= mode <= hi and lo < hi, "lo <= mode <= hi, lo < hi"
    ),
    "beta": Family("a,b", lambda a, b: a > 0 and b > 0, "a > 0 and b > 0"),
    "gamma": Family("shape,scale", lambda a, b: a > 0 and b > 0, "shape > 0 and scale > 0"),
    "integer": Family("lo,hi", _is_integer_range, "whole numbers lo <= hi, within 2^52"),
    "constant": Family("v", lambda _: True, "a number"),
}
SCIPY = "scipy."
"""This begins the family of any continuous law of scipy.stats."""


def signatures() -> str:
    """Return every family as it is written, for help and messages."""
    own = ", ".join(f"{name}({family.parameters})" for name, family in FAMILIES.items())
    return f"{own}, or {SCIPY}NAME(...) from scipy.stats"


class Law(NamedTuple):
    """The distribution of one coordinate."""

    family: str
    parameters: tuple[float, ...]
    keywords: tuple[tuple[str, float], ...] = ()
    """The parameters of a SciPy law that were given by name."""
    distribution: Any = None
    """The caller's own SciPy object, if that is what was given."""

    def __str__(self) -> str:
        values = [f"{value:g}" for value in self.parameters]
        values += [f"{name}={value:g}" for name, value in self.keywords]
        return self.family if self.distribution else f"{self.family}({','.join(values)})"

    @property
    def levels(self) -> int | None:
        """How many values an integer or a constant takes; None for any other law."""
        if self.family == "integer":
            return int(self.parameters[1] - self.parameters[0]) + 1
        return 1 if self.family == "constant" else None
