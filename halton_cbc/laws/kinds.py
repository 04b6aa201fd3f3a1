"""The laws, or distributions, that an input can be given. A new one is an entry in `KINDS`.

The command line's help reads that table, so NumPy and SciPy are imported only where they are used.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from halton_cbc.laws import parametrisations
from halton_cbc.laws.parametrisations import Parametrisation
from halton_cbc.runtime.errors import InputError, listing, plain_number

if TYPE_CHECKING:
    from halton_cbc.runtime.array_types import Floats, Ints

Map: TypeAlias = "Callable[[Floats], Any]"

SCIPY = "scipy."
"""The prefix of a law that comes from scipy.stats."""
QUANTILE_SECONDS = 3e-8
"""The time for one quantile of most laws."""
SOLVER_ERRORS = (ValueError, RuntimeError)
"""What SciPy raises when its search for a quantile fails."""

CHOICE = "choice"
LAST_BIT = 2.0**-53
"""The gap between 1 and the highest coordinate."""
LOWEST = 2.0**-200
"""A coordinate that is lower than any random shift will give."""

_MAX_INTEGER = 2**52
"""Up to this size, an integer and the width of its range are exact as doubles."""
_NARROW, _FAR = 1e-5, 1e4
"""A truncated normal law is computed as an exponential one if it is narrower than `_NARROW`, or
further than `_FAR` from the mean, in standard deviations. SciPy's formula loses digits there."""
_ROUNDING, _SINGLE_PRECISION = 0.01, 1e-6
"""A choice's number may be off by `_ROUNDING` times the least gap between two of them; or a lone
number by `_SINGLE_PRECISION` times its size."""


class Invalid(InputError):
    """What is wrong with a law as it was written. The message continues the law's text."""


class Law(NamedTuple):
    """The law of one input, as it was given.

    Stored fits hold these fields as a tuple, so a new field must come last and have a default.
    """

    kind: str
    """A key of `KINDS`, or the name of one of SciPy's laws."""
    parameters: tuple[float, ...]
    """The parameters in order. For a choice: each value, followed by its weight."""
    keywords: tuple[tuple[str, float], ...] = ()
    """The parameters of a SciPy law that were given by name."""
    scipy_object: Any = None
    """The caller's distribution object, if one was given."""
    statistics: tuple[tuple[str, float], ...] = ()
    """Two statistics, such as mean and p90, that stand for the parameters until the law is
    solved."""
    labels: tuple[str, ...] = ()
    """The labels of a choice, if they are text. Its values are then their indices."""
    ends: tuple[float, ...] = ()
    """The two values between which the law is cut, if it is. The other fields describe the uncut
    law."""

    def __str__(self) -> str:
        if self.kind == CHOICE:
            return f"{CHOICE}({listing(self.value_names)})"
        values = [f"{value:g}" for value in self.parameters]
        values += [f"{name}={value:g}" for name, value in (*self.keywords, *self.statistics)]
        cuts = zip(("lo", "hi"), self.ends, strict=False)
        values += [f"{name}={value:g}" for name, value in cuts if math.isfinite(value)]
        return self.kind if self.scipy_object else f"{self.kind}({','.join(values)})"

    @property
    def value_names(self) -> Sequence[str]:
        """What a message calls each value of a choice."""
        return self.labels or list(map(plain_number, self.parameters[::2]))

    @property
    def is_whole(self) -> bool:
        """Whether the law's values are written as integers."""
        if self.kind == CHOICE:
            return all(_is_integer_range(value, value) for value in self.parameters[::2])
        return self.kind == "integer"


class Distribution(NamedTuple):
    """A law's functions, which work on arrays, and the ends of its range."""

    quantile: Map
    cdf: Map | None
    """The inverse of `quantile`. For a discrete value, it is the middle of that value's share of
    the unit interval. It is NaN at a number that is not in a choice. Most of SciPy's discrete laws
    have None."""
    low: float = -math.inf
    high: float = math.inf
    levels: int | None = None
    """How many values an integer, a choice or a constant takes; None for any other law."""
    shares: tuple[float, ...] = ()
    """The probability of each value of a choice. Those values have no order."""

    @property
    def is_unbounded(self) -> bool:
        """Whether either end is infinite."""
        return math.isinf(self.low) or math.isinf(self.high)

    def level_at(self, u: Floats) -> Ints:
        """Return the index of the discrete value that each coordinate maps to."""
        import numpy as np

        assert self.levels
        if self.shares:
            return np.searchsorted(np.cumsum(self.shares[:-1]), u, side="right")
        levels: Ints = np.minimum(u * self.levels, self.levels - 1).astype(np.int64)
        return levels


def _uniform(lo: float, hi: float) -> Distribution:
    return Distribution(lambda u: lo + (hi - lo) * u, lambda x: (x - lo) / (hi - lo), lo, hi)


def _loguniform(lo: float, hi: float) -> Distribution:
    from scipy.stats import loguniform

    return _unfrozen(loguniform, (lo, hi), lo, hi)


def _normal(mean: float, sd: float) -> Distribution:
    from scipy.special import ndtr, ndtri

    return Distribution(lambda u: mean + sd * ndtri(u), lambda x: ndtr((x - mean) / sd))


def _lognormal(mu: float, sigma: float) -> Distribution:
    import numpy as np
    from scipy.special import ndtr, ndtri

    return Distribution(
        lambda u: np.exp(mu + sigma * ndtri(u)), lambda x: ndtr((np.log(x) - mu) / sigma), low=0
    )


def _truncnormal(mean: float, sd: float, lo: float, hi: float) -> Distribution:
    a, b = (lo - mean) / sd, (hi - mean) / sd
    if (hi - lo) / sd < _NARROW or max(a, -b) > _FAR:
        return _exponential_cut(mean, sd, lo, hi)
    from scipy.stats import truncnorm

    return _unfrozen(truncnorm, (a, b, mean, sd), lo, hi)


def _triangular(lo: float, mode: float, hi: float) -> Distribution:
    from scipy.stats import triang

    return _unfrozen(triang, ((mode - lo) / (hi - lo), lo, hi - lo), lo, hi)


def _beta(a: float, b: float) -> Distribution:
    import numpy as np
    from scipy.special import betainc, betaincinv, betaln

    def quantile(u: Floats) -> Any:
        # SciPy can give NaN where x is below about 1e-15. There u = x^a / (a·B(a, b)) to the digit.
        x = betaincinv(a, b, u)
        if (lost := np.isnan(x) & (u < 1e-9)).any():
            x = np.where(lost, np.exp((np.log(u) + np.log(a) + betaln(a, b)) / a), x)
        return x

    return Distribution(quantile, lambda x: betainc(a, b, x), 0, 1)


def _pert(lo: float, mode: float, hi: float) -> Distribution:
    width = hi - lo
    quantile, cdf = _beta(1 + 4 * (mode - lo) / width, 1 + 4 * (hi - mode) / width)[:2]
    assert cdf
    return Distribution(lambda u: lo + width * quantile(u), lambda x: cdf((x - lo) / width), lo, hi)


def _weibull(shape: float, scale: float) -> Distribution:
    import numpy as np
    from scipy.special import log1p

    return Distribution(
        lambda u: scale * np.power(-log1p(-u), 1 / shape),
        lambda x: -np.expm1(-np.power(x / scale, shape)),
        low=0,
    )


def _gamma(shape: float, scale: float) -> Distribution:
    from scipy.special import gammainc, gammaincinv

    return Distribution(
        lambda u: scale * gammaincinv(shape, u), lambda x: gammainc(shape, x / scale), low=0
    )


def _integer(lo: float, hi: float) -> Distribution:
    import numpy as np

    size = hi - lo + 1  # SciPy's randint would send 0 to lo − 1.
    return Distribution(
        lambda u: lo + np.floor(size * u), lambda x: (x - lo + 0.5) / size, lo, hi, int(size)
    )


def _is_integer_range(lo: float, hi: float) -> bool:
    return lo.is_integer() and hi.is_integer() and -_MAX_INTEGER <= lo <= hi < _MAX_INTEGER


def _constant(v: float) -> Distribution:
    import numpy as np

    return Distribution(lambda u: np.full_like(u, v), lambda x: np.full_like(x, 0.5), v, v, 1)


def _choice(*parameters: float) -> Distribution:
    import numpy as np

    values, total = parameters[::2], math.fsum(parameters[1::2])
    shares = tuple(weight / total for weight in parameters[1::2])

    def quantile(u: Floats) -> Any:
        return np.take(values, law.level_at(u))

    def cdf(x: Floats) -> Any:
        order, rising = np.argsort(values), np.sort(values)
        gaps, middles = np.diff(rising), np.cumsum(shares) - np.divide(shares, 2)
        slack = _ROUNDING * gaps.min() if len(gaps) else _SINGLE_PRECISION * abs(values[0])
        nearest = np.searchsorted(rising[:-1] + gaps / 2, x)
        return np.where(np.abs(x - rising[nearest]) <= slack, middles[order[nearest]], np.nan)

    law = Distribution(quantile, cdf, min(values), max(values), len(values), shares)
    return law


def _is_peaked(lo: float, mode: float, hi: float) -> bool:
    return lo <= mode <= hi and lo < hi


def _are_positive(*parameters: float) -> bool:
    return min(parameters) > 0


class LawKind(NamedTuple):
    """A kind of law: how it is written, its distribution, and the condition on its parameters."""

    parameters: str
    distribution: Callable[..., Distribution]
    is_valid: Callable[..., bool]
    condition: str
    """What `is_valid` tests, in words."""
    seconds: float = QUANTILE_SECONDS
    has_open_ends: bool = False
    """Whether the parameters after the first two may be infinite."""
    takes_arrays: bool = True
    """Whether `distribution` also takes an array for each parameter, to map many laws at once."""
    needs_scipy: bool = True
    parametrisation: Parametrisation | None = None
    """For a continuous law of two parameters, what is needed to find them from two statistics."""

    @property
    def can_be_cut(self) -> bool:
        """Whether the law is continuous and unbounded above, and so takes lo and hi."""
        return bool(
            self.parametrisation
            and self.parametrisation.high == math.inf
            and "hi" not in self.parameters
        )


KINDS = {
    "uniform": LawKind(
        "lo,hi",
        _uniform,
        lambda lo, hi: lo < hi,
        "lo < hi",
        needs_scipy=False,
        parametrisation=parametrisations.UNIFORM,
    ),
    "loguniform": LawKind(
        "lo,hi",
        _loguniform,
        lambda lo, hi: 0 < lo < hi,
        "0 < lo < hi",
        parametrisation=parametrisations.LOGUNIFORM,
    ),
    "normal": LawKind(
        "mean,sd",
        _normal,
        lambda _, sd: sd > 0,
        "sd > 0",
        parametrisation=parametrisations.NORMAL,
    ),
    "lognormal": LawKind(
        "mu,sigma",
        _lognormal,
        lambda _, sigma: sigma > 0,
        "sigma > 0",
        parametrisation=parametrisations.LOGNORMAL,
    ),
    "truncnormal": LawKind(
        "mean,sd,lo,hi",
        _truncnormal,
        lambda _, sd, lo, hi: sd > 0 and lo < hi,
        "sd > 0 and lo < hi",
        seconds=5e-7,
        has_open_ends=True,
        takes_arrays=False,
    ),
    "triangular": LawKind("lo,mode,hi", _triangular, _is_peaked, "lo <= mode <= hi, lo < hi"),
    "pert": LawKind("lo,mode,hi", _pert, _is_peaked, "lo <= mode <= hi, lo < hi", seconds=1e-6),
    "beta": LawKind(
        "a,b",
        _beta,
        _are_positive,
        "a > 0 and b > 0",
        seconds=1e-6,
        parametrisation=parametrisations.BETA,
    ),
    "gamma": LawKind(
        "shape,scale",
        _gamma,
        _are_positive,
        "shape > 0 and scale > 0",
        seconds=7e-7,
        parametrisation=parametrisations.GAMMA,
    ),
    "weibull": LawKind(
        "shape,scale",
        _weibull,
        _are_positive,
        "shape > 0 and scale > 0",
        parametrisation=parametrisations.WEIBULL,
    ),
    "integer": LawKind(
        "lo,hi",
        _integer,
        _is_integer_range,
        "whole numbers lo <= hi, within 2^52",
        takes_arrays=False,
        needs_scipy=False,
    ),
    CHOICE: LawKind(
        "label=weight,...",
        _choice,
        lambda *pairs: _are_positive(*pairs[1::2]),
        "weights > 0",
        takes_arrays=False,
        needs_scipy=False,
    ),
    "constant": LawKind("v", _constant, lambda _: True, "a number", needs_scipy=False),
}


def is_kind(name: str) -> bool:
    """Say whether a law may have this name: one in `KINDS`, or perhaps one of SciPy's."""
    return name in KINDS or name.startswith(SCIPY)


def kind_names() -> str:
    """Return the name of every kind of law, for help and messages."""
    return f"{', '.join(KINDS)}, or {SCIPY}NAME from scipy.stats"


def _unfrozen(family: Any, shape: tuple[float, ...], low: float, high: float) -> Distribution:
    """Return one of SciPy's laws without freezing it, which takes a millisecond."""
    return Distribution(lambda u: family.ppf(u, *shape), lambda x: family.cdf(x, *shape), low, high)


def _exponential_cut(mean: float, sd: float, lo: float, hi: float) -> Distribution:
    """Return a cut normal law as an exponential one that falls from the end nearer the mean."""
    import numpy as np

    is_falling = abs(lo - mean) <= abs(hi - mean) and mean < hi
    near, sign = (lo, 1) if is_falling else (hi, -1)
    width = (hi - lo) / sd
    rate = sign * (near - mean) / sd + (width / 2 if width < _NARROW else 0)
    if rate * width < LAST_BIT:
        return _uniform(lo, hi)
    scale, mass = sd / rate, -math.expm1(-rate * width)

    def quantile(u: Floats) -> Any:
        share = u if is_falling else 1 - u
        # Far out in the tail, 1 − u would have lost the digits of u.
        rest = (1 - mass) + mass * (1 - u if is_falling else u)
        return near - sign * scale * np.where(rest < 0.5, np.log(rest), np.log1p(-mass * share))

    def cdf(x: Floats) -> Any:
        share = -np.expm1(sign * (near - x) / scale) / mass
        return share if is_falling else 1 - share

    return Distribution(quantile, cdf, lo, hi)
