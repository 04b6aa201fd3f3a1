"""The laws of two parameters by a place and a spread, which is how `solving` goes through them.

Every function takes arrays. The command line's help loads this module, so they import NumPy.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

Pair: TypeAlias = tuple[Any, Any]

_NARROW = 0.01
"""Below this spread a series gives the variance, since the formula would lose its digits."""


class Spreads(NamedTuple):
    """All laws of one kind. Each has a *place*, which is any real, and a *spread* above 0.

    The place shifts the law: its values if they may be any number, their logarithms if they are
    positive, and their log-odds if they are between 0 and 1. In those last two cases the spread is
    a pure number, about the standard deviation on that scale.
    """

    parameters: Callable[[Any, Any], Pair]
    """Takes a place and a spread."""
    moments: Callable[[Any, Any], Pair]
    """Takes the parameters, and gives the mean and the standard deviation."""
    low: float = -math.inf
    high: float = math.inf
    """Every value of every such law is between these two."""
    bends: bool = False
    """The place shifts just the mean, and changes the shape as it does."""
    seconds: float = 1e-5
    """To find one law among many."""


def shifted(mean: float, sd: float) -> Spreads:
    """Return the laws of place + spread·X, if X has this mean and this standard deviation."""
    return Spreads(
        lambda place, spread: (place, spread), lambda loc, scale: (loc + scale * mean, scale * sd)
    )


def _exp(x: Any) -> Any:
    import numpy as np

    return np.exp(x)


def _loguniform_moments(lo: Any, hi: Any) -> Pair:
    import numpy as np

    log_ratio = np.log1p((hi - lo) / lo)
    mean, half = (hi - lo) / log_ratio, log_ratio / 2
    series = half**2 / 3 - half**4 / 45
    return mean, mean * np.sqrt(np.where(half < _NARROW, series, half / np.tanh(half) - 1))


def _lognormal_moments(mu: Any, sigma: Any) -> Pair:
    import numpy as np

    mean = np.exp(mu + sigma**2 / 2)
    return mean, mean * np.sqrt(np.expm1(sigma**2))


def _weibull_moments(shape: Any, scale: Any) -> Pair:
    import numpy as np
    from scipy.special import gammaln, zeta

    x = 1 / shape
    series = sum(zeta(n) * (2**n - 2) / n * (-x) ** n for n in range(2, 9))
    log_ratio = np.where(x < _NARROW, series, gammaln(1 + 2 * x) - 2 * gammaln(1 + x))
    mean = scale * np.exp(gammaln(1 + x))
    return mean, mean * np.sqrt(np.expm1(log_ratio))


NORMAL = shifted(0, 1)
UNIFORM = Spreads(
    lambda place, spread: (place - spread, place + spread),
    lambda lo, hi: ((lo + hi) / 2, (hi - lo) / math.sqrt(12)),
)
LOGUNIFORM = Spreads(
    lambda place, spread: (_exp(place - spread), _exp(place + spread)), _loguniform_moments, low=0
)
LOGNORMAL = Spreads(lambda place, spread: (place, spread), _lognormal_moments, low=0)
GAMMA = Spreads(
    lambda place, spread: (spread**-2, _exp(place) * spread**2),
    lambda shape, scale: (shape * scale, shape**0.5 * scale),
    low=0,
)
WEIBULL = Spreads(lambda place, spread: (1 / spread, _exp(place)), _weibull_moments, low=0)
BETA = Spreads(
    lambda place, spread: (spread**-2 / (1 + _exp(-place)), spread**-2 / (1 + _exp(place))),
    lambda a, b: (a / (a + b), (a * b / (a + b + 1)) ** 0.5 / (a + b)),
    low=0,
    high=1,
    bends=True,
    seconds=2e-3,
)
