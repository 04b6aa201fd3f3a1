"""The table of distributions that a coordinate can be given."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from halton_cbc.runtime.errors import InputError, import_extra, quoted

if TYPE_CHECKING:
    from halton_cbc.kernel.arrays import Floats


_LARGEST_INTEGER = 2**52
"""Within this, an integer and the width of its range are exact as doubles."""


class LawFamily(NamedTuple):
    """A distribution's parameters, and the condition on them: as a test, and in words."""

    parameters: str
    is_valid: Callable[..., bool]
    condition: str


def _is_integer_range(lo: float, hi: float) -> bool:
    return lo.is_integer() and hi.is_integer() and -_LARGEST_INTEGER <= lo <= hi < _LARGEST_INTEGER


FAMILIES = {
    "uniform": LawFamily("lo,hi", lambda lo, hi: lo < hi, "lo < hi"),
    "loguniform": LawFamily("lo,hi", lambda lo, hi: 0 < lo < hi, "0 < lo < hi"),
    "normal": LawFamily("mean,sd", lambda _, sd: sd > 0, "sd > 0"),
    "lognormal": LawFamily("mu,sigma", lambda _, sigma: sigma > 0, "sigma > 0"),
    "truncnormal": LawFamily(
        "mean,sd,lo,hi", lambda _, sd, lo, hi: sd > 0 and lo < hi, "sd > 0 and lo < hi"
    ),
    "triangular": LawFamily(
        "lo,mode,hi", lambda lo, mode, hi: lo <= mode <= hi and lo < hi, "lo <= mode <= hi, lo < hi"
    ),
    "beta": LawFamily("a,b", lambda a, b: a > 0 and b > 0, "a > 0 and b > 0"),
    "gamma": LawFamily("shape,scale", lambda a, b: a > 0 and b > 0, "shape > 0 and scale > 0"),
    "integer": LawFamily("lo,hi", _is_integer_range, "whole numbers lo <= hi, within 2^52"),
    "constant": LawFamily("v", lambda _: True, "a number"),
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


Map: TypeAlias = "Callable[[Floats], Any]"

_NARROW, _FAR = 1e-5, 1e4
"""A cut normal law that is this narrow, or this far from the mean, in standard deviations, is
exponential to more digits than SciPy's formula keeps there."""


class Functions(NamedTuple):
    """What is known of one law."""

    quantile: Map
    cdf: Map | None
    """The inverse of `quantile`; for an integer, the middle of its share of the unit interval.
    It is None for a discrete law whose values are not equally likely."""
    low: float = -math.inf
    high: float = math.inf
    levels: int | None = None
    """As `Law.levels`."""


def functions_of(law: Law, purpose: str) -> Functions:
    """Return a law's functions. `purpose` is the option to name if SciPy is missing."""
    import numpy as np

    def scipy(module: str) -> Any:
        return import_extra(f"scipy.{module}", "scipy", purpose)

    match law.family, law.parameters:
        case "constant", (value,):
            return Functions(
                lambda u: np.full_like(u, value), lambda x: 0 * x + 0.5, value, value, 1
            )
        case "uniform", (lo, hi):
            return Functions(lambda u: lo + (hi - lo) * u, lambda x: (x - lo) / (hi - lo), lo, hi)
        case "integer", (lo, hi):  # SciPy's randint would send 0 to lo − 1.
            size = hi - lo + 1
            return Functions(
                lambda u: lo + np.floor(size * u),
                lambda x: (x - lo + 0.5) / size,
                lo,
                hi,
                law.levels,
            )
        case "loguniform", (lo, hi):
            return _of_scipy(scipy("stats").loguniform, (lo, hi), lo, hi)
        case "normal", (mean, sd):
            special = scipy("special")
            return Functions(
                lambda u: mean + sd * special.ndtri(u), lambda x: special.ndtr((x - mean) / sd)
            )
        case "lognormal", (mu, sigma):
            special = scipy("special")
            return Functions(
                lambda u: np.exp(mu + sigma * special.ndtri(u)),
                lambda x: special.ndtr((np.log(x) - mu) / sigma),
                low=0,
            )
        case "truncnormal", (mean, sd, lo, hi):
            a, b = (lo - mean) / sd, (hi - mean) / sd
            if (hi - lo) / sd < _NARROW or max(a, -b) > _FAR:
                return _exponential_cut(mean, sd, lo, hi)
            return _of_scipy(scipy("stats").truncnorm, (a, b, mean, sd), lo, hi)
        case "triangular", (lo, mode, hi):
            return _of_scipy(scipy("stats").triang, ((mode - lo) / (hi - lo), lo, hi - lo), lo, hi)
        case "beta", (a, b):
            return _beta(a, b, scipy("special"))
        case "gamma", (order, scale):
            special = scipy("special")
            return Functions(
                lambda u: scale * special.gammaincinv(order, u),
                lambda x: special.gammainc(order, x / scale),
                low=0,
            )
    return _of_object(law.distribution or _frozen(law, scipy("stats")), law, scipy("stats"))


def _of_scipy(family: Any, shape: tuple[float, ...], low: float, high: float) -> Functions:
    """Return a SciPy family's functions without freezing it, which takes a millisecond."""
    return Functions(lambda u: family.ppf(u, *shape), lambda x: family.cdf(x, *shape), low, high)


def _beta(a: float, b: float, special: Any) -> Functions:
    import numpy as np

    def quantile(u: Floats) -> Any:
        # SciPy can give NaN where x is below about 1e-15. There u = x^a / (a·B(a, b)) to the digit.
        x = special.betaincinv(a, b, u)
        if (lost := np.isnan(x) & (u < 1e-9)).any():
            x[lost] = np.exp((np.log(u[lost]) + math.log(a) + special.betaln(a, b)) / a)
        return x

    return Functions(quantile, lambda x: special.betainc(a, b, x), 0, 1)


def _exponential_cut(mean: float, sd: float, lo: float, hi: float) -> Functions:
    """Return a cut normal law as an exponential one that falls from the end nearer the mean."""
    import numpy as np

    is_falling = abs(lo - mean) <= abs(hi - mean) and mean < hi
    near, sign = (lo, 1) if is_falling else (hi, -1)
    width = (hi - lo) / sd
    rate = sign * (near - mean) / sd + (width / 2 if width < _NARROW else 0)
    if rate * width < 2.0**-53:
        return functions_of(Law("uniform", (lo, hi)), "")
    scale, mass = sd / rate, -math.expm1(-rate * width)

    def quantile(u: Floats) -> Any:
        share = u if is_falling else 1 - u
        # Far out in the tail, 1 − u would have lost the digits of u.
        rest = (1 - mass) + mass * (1 - u if is_falling else u)
        return near - sign * scale * np.where(rest < 0.5, np.log(rest), np.log1p(-mass * share))

    def cdf(x: Floats) -> Any:
        share = -np.expm1(sign * (near - x) / scale) / mass
        return share if is_falling else 1 - share

    return Functions(quantile, cdf, lo, hi)


def _frozen(law: Law, stats: Any) -> Any:
    """Return the continuous law of scipy.stats that the user has named."""
    family = vars(stats).get(name := law.family.removeprefix(SCIPY))
    if not isinstance(family, stats.rv_continuous):
        raise InputError(
            f"scipy.stats has no continuous law {quoted(name)}; use a name such as weibull_min"
        )
    try:
        return family(*law.parameters, **dict(law.keywords))
    except TypeError:
        names = ", ".join(filter(None, [family.shapes, "loc=0", "scale=1"]))
        raise InputError(f"{law} has the wrong parameters; write {law.family}({names})") from None


def _of_object(distribution: Any, law: Law, stats: Any) -> Functions:
    import numpy as np

    try:
        with np.errstate(all="ignore"):
            ends = np.array(distribution.support(), dtype=float)
    except TypeError:
        raise InputError(f"{law} lacks its parameters; call it with them") from None
    if ends.shape != (2,):
        raise InputError(
            f"{law} has arrays for parameters; give a list with one law for each input"
        )
    low, high = ends.tolist()
    if not low <= high:
        raise InputError(f"{law} is not valid; see its parameters in SciPy's manual")
    family = getattr(distribution, "dist", distribution)
    if isinstance(family, type(stats.randint)):
        return functions_of(Law("integer", (low, high)), "")
    is_discrete = any("discrete" in kind.__name__.lower() for kind in type(family).__mro__)
    quantile = getattr(distribution, "ppf", None) or distribution.icdf
    return Functions(quantile, None if is_discrete else distribution.cdf, low, high)
