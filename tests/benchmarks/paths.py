"""Test models with many inputs: diffusion through a random medium, and options on a path.

As in models.py, each is a function on the unit cube, and only `REPORTING` is in the manual.
"""

from functools import cache, partial

import numpy as np

from tests.benchmarks.models import normals


def _diffusion(conductivity):
    """Return u(1/3) for −(a·u′)′ = 1 with u(0) = u(1) = 0, from a at the midpoints of a grid."""
    cells = conductivity.shape[1]
    t, resistance = (np.arange(cells) + 0.5) / cells, 1 / conductivity
    flux = (resistance @ t / resistance.sum(axis=1))[:, None] - t
    return (flux * resistance)[:, : cells // 3].sum(axis=1) / cells


def _modes(dim, decay, cells):
    j, t = np.arange(1.0, dim + 1)[:, None], (np.arange(cells) + 0.5) / cells
    return np.sin(np.pi * j * t) / j**decay


def uniform_diffusion(u):
    return _diffusion(1 + (u - 0.5) @ _modes(u.shape[1], 2, 192))


def lognormal_diffusion(u):
    return _diffusion(np.exp(0.5 * normals(u) @ _modes(u.shape[1], 1.5, 96)))


@cache
def _components(steps):
    """Return the principal components of a Brownian path over a year, the largest first."""
    times = np.arange(1, steps + 1) / steps
    variances, vectors = np.linalg.eigh(np.minimum.outer(times, times))
    return (vectors * np.sign(vectors[0]) * np.sqrt(variances)).T[::-1].copy()


def _prices(u, by_components, rate, volatility):
    steps, z = u.shape[1], normals(u)
    path = z @ _components(steps) if by_components else np.cumsum(z, axis=1) / np.sqrt(steps)
    drift = (rate - volatility**2 / 2) * np.arange(1, steps + 1) / steps
    return 100 * np.exp(drift + volatility * path)


def asian_call(u, by_components=False):
    """A call at the money on the mean price over a year. With 360 steps it is worth 5.78."""
    return np.exp(-0.05) * np.maximum(_prices(u, by_components, 0.05, 0.2).mean(axis=1) - 100, 0)


def lookback_put(u, by_components=False):
    prices = _prices(u, by_components, 0.02, 0.3)
    return prices.max(axis=1) - prices[:, -1]


def european_put(u, by_components=False):
    return np.maximum(95 - _prices(u, by_components, 0.02, 0.3)[:, -1], 0)


TUNING = {
    "lognormal diffusion": (lognormal_diffusion, 48),
    "put by components": (partial(european_put, by_components=True), 48),
    "lookback by components": (partial(lookback_put, by_components=True), 48),
    "put by 48 steps": (european_put, 48),
    "put by 200 steps": (european_put, 200),
    "lookback by 200 steps": (lookback_put, 200),
}
REPORTING = {
    "diffusion": (uniform_diffusion, 100),
    "Asian call by components": (partial(asian_call, by_components=True), 64),
    "Asian call by 64 steps": (asian_call, 64),
    "Asian call by 360 steps": (asian_call, 360),
}
