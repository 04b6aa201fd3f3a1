"""The laws of two parameters, by a location and a dispersion. `solving` searches in those terms.

Every function takes arrays. The command line's help loads this module, so each imports NumPy
itself.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

Parameters: TypeAlias = tuple[Any, Any]

_NARROW = 0.01
"""Below this dispersion a series gives the variance, since the formula would lose its digits."""


class Parametrisation(NamedTuple):
    """All the laws of one kind, each by a real *location* and a positive *dispersion*.

    The location shifts the law's values if they can be any number, their logarithms if they are
    positive, and their log-odds if they lie between 0 and 1. In the last two cases the dispersion
    has no unit, and is about the standard deviation on that scale.
    """

    parameters: Callable[[Any, Any], Parameters]
    """A function from a location and a dispersion to the law's parameters."""
    moments: Callable[[Any, Any], Parameters]
    """A function from the parameters to the mean and the standard deviation."""
    low: float = -math.inf
    high: float = math.inf
    """With `low`, the bounds on every value of every law of this kind."""
    bends: bool = False
    """Whether the location shifts only the mean, and changes the shape as it does so."""
    seconds: float = 1e-5
    """The time to solve one law among many."""


def shifted(mean: float, sd: float) -> Parametrisation:
    """Return the laws of location + dispersion·X, for an X of this mean and standard deviation."""
    return Parametrisation(
        lambda location, dispersion: (location, dispersion),
        lambda loc, scale: (loc + scale * mean, scale * sd),
    )


def _exp(x: Any) -> Any:
    import numpy as np

    return np.exp(x)


def _loguniform_moments(lo: Any, hi: Any) -> Parameters:
    import numpy as np

    log_ratio = np.log1p((hi - lo) / lo)
    mean, half = (hi - lo) / log_ratio, log_ratio / 2
    series = half**2 / 3 - half**4 / 45
    return mean, mean * np.sqrt(np.where(half < _NARROW, series, half / np.tanh(half) - 1))


def _lognormal_moments(mu: Any, sigma: Any) -> Parameters:
    import numpy as np

    mean = np.exp(mu + sigma**2 / 2)
    return mean, mean * np.sqrt(np.expm1(sigma**2))


def _weibull_moments(shape: Any, scale: Any) -> Parameters:
    import numpy as np
    from scipy.special import gammaln, zeta

    x = 1 / shape
    series = sum(zeta(n) * (2**n - 2) / n * (-x) ** n for n in range(2, 9))
    log_ratio = np.where(x < _NARROW, series, gammaln(1 + 2 * x) - 2 * gammaln(1 + x))
    mean = scale * np.exp(gammaln(1 + x))
    return mean, mean * np.sqrt(np.expm1(log_ratio))


NORMAL = shifted(0, 1)
UNIFORM = Parametrisation(
    lambda location, dispersion: (location - dispersion, location + dispersion),
    lambda lo, hi: ((lo + hi) / 2, (hi - lo) / math.sqrt(12)),
)
LOGUNIFORM = Parametrisation(
    lambda location, dispersion: (_exp(location - dispersion), _exp(location + dispersion)),
    _loguniform_moments,
    low=0,
)
LOGNORMAL = Parametrisation(
    lambda location, dispersion: (location, dispersion), _lognormal_moments, low=0
)
GAMMA = Parametrisation(
    lambda location, dispersion: (dispersion**-2, _exp(location) * dispersion**2),
    lambda shape, scale: (shape * scale, shape**0.5 * scale),
    low=0,
)
WEIBULL = Parametrisation(
    lambda location, dispersion: (1 / dispersion, _exp(location)), _weibull_moments, low=0
)
BETA = Parametrisation(
    lambda location, dispersion: (
        dispersion**-2 / (1 + _exp(-location)),
        dispersion**-2 / (1 + _exp(location)),
    ),
    lambda a, b: (a / (a + b), (a * b / (a + b + 1)) ** 0.5 / (a + b)),
    low=0,
    high=1,
    bends=True,
    seconds=2e-3,
)
