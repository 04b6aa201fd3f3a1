"""Families of integrands with known integrals. None of them was used to tune the polish.

The first six are those of A. Genz, "Testing multidimensional integration routines" (1984). Each
family takes coefficients a and uniform draws u, and returns a function and its integral.
"""

import math

import numpy as np
from scipy import integrate, special


def oscillatory(a, u):
    phase = 2 * np.pi * u[0]
    value = np.cos(phase + a.sum() / 2) * np.prod(np.sinc(a / (2 * np.pi)))
    return lambda x: np.cos(phase + x @ a), value


def product_peak(a, u):
    value = np.prod((np.arctan(a * (1 - u)) + np.arctan(a * u)) / a)
    return lambda x: np.prod(1 / (1 + (a * (x - u)) ** 2), axis=1), value


def corner_peak(a, _):
    # y^-(s+1) is the integral of t^s e^(-ty) / s! over t > 0, which separates the coordinates.
    s = len(a)

    def separated(t):
        return np.exp(s * np.log(t) - t - math.lgamma(s + 1)) * np.prod(special.exprel(-t * a))

    value = integrate.quad(separated, 0, 6 * s + 60, epsabs=0, epsrel=1e-12, limit=200)[0]
    return lambda x: (1 + x @ a) ** -(s + 1.0), value


def gaussian(a, u):
    value = np.prod(np.sqrt(np.pi) / (2 * a) * (special.erf(a * (1 - u)) + special.erf(a * u)))
    return lambda x: np.exp(-(((x - u) * a) ** 2).sum(axis=1)), value


def continuous(a, u):
    value = np.prod(-(np.expm1(-a * u) + np.expm1(-a * (1 - u))) / a)
    return lambda x: np.exp(-np.abs(x - u) @ a), value


def discontinuous(a, u):
    ends = np.concatenate([0.2 + 0.6 * u[:2], np.ones(len(a) - 2)])
    value = np.prod(np.expm1(a * ends) / a)
    return lambda x: np.exp(x @ a) * (x <= ends).all(axis=1), value


def asian(a, u):
    """A call on the geometric mean of s prices over a year, as a function of normal draws."""
    s, rate, sigma, strike = len(a), 0.05, 0.1 + 0.3 * u[0], 0.9 + 0.2 * u[1]
    mean = (rate - sigma**2 / 2) * (s + 1) / (2 * s)
    loads = sigma * np.arange(s, 0, -1) / s**1.5
    spread = np.linalg.norm(loads)
    d = (mean - np.log(strike)) / spread
    value = np.exp(mean + spread**2 / 2) * special.ndtr(d + spread) - strike * special.ndtr(d)
    return lambda z: np.maximum(np.exp(mean + z @ loads) - strike, 0), value


def radial(a, _):
    """1 / (1 + Σ a_j z_j²) of normal draws z. As for the corner peak, a transform separates it."""

    def separated(t):
        return np.exp(-t) / np.sqrt(np.prod(1 + 2 * t * a))

    value = integrate.quad(separated, 0, 60, epsabs=0, epsrel=1e-12, limit=200)[0]
    return lambda z: 1 / (1 + (z * z) @ a), value


FAMILIES = {
    oscillatory: 4.5,
    product_peak: 7.25,
    corner_peak: 0.5,
    gaussian: 3.5,
    continuous: 5.0,
    discontinuous: 2.0,
    asian: 1.0,
    radial: 1.0,
}
"""Each family, and the sum of its coefficients, which sets how hard it is."""
OF_NORMALS = (asian, radial)


def drawn(family, dim, rng, decays=True):
    """Return a member and its integral. Its coefficients fall like 1/j, or else are level."""
    a = rng.uniform(0.5, 1.5, dim) / (np.arange(1, dim + 1) if decays else 1)
    return family(a * FAMILIES[family] / a.sum(), rng.random(dim))
