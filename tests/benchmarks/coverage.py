"""How often the intervals cover, and how often a wrong one comes without a warning."""

import numpy as np
from scipy import special

import halton_cbc
from tests.benchmarks import integrands
from tests.benchmarks.timing import head, row

RUNS = 1000


def threshold(rng):
    t = rng.random()
    return lambda x: x[:, 0] < t, t


def tall_step(rng):
    t = 10 ** rng.uniform(-3, -1)
    return lambda x: 1000 * (x[:, 0] < t) + x[:, 1], 1000 * t + 0.5


def corner(rng):
    a, b = rng.uniform(0.05, 0.9, 2)
    return lambda x: (x[:, 0] < a) & (x[:, 2] < b), a * b


def rare_event(rng):
    p = 10 ** rng.uniform(-5, -2)
    return lambda x: x[:, 1] < p, p


def rare_failure(rng):
    margin = rng.uniform(2, 4.2)
    return lambda x: special.ndtri(x[:, :4]).sum(axis=1) > 2 * margin, special.ndtr(-margin)


def power_tail(rng):
    a = rng.uniform(0.5, 0.95)
    return lambda x: x[:, 0] ** -a, 1 / (1 - a)


def arcsine(_):
    return lambda x: 2 / np.sqrt(1 - (2 * x[:, 0] - 1) ** 2), np.pi


def weak_pole(rng):
    a, t = rng.uniform(0.25, 0.5), rng.random()
    return lambda x: np.abs(x[:, 0] - t) ** -a, (t ** (1 - a) + (1 - t) ** (1 - a)) / (1 - a)


def product_of_powers(rng):
    a = rng.uniform(0.3, 0.8)
    return lambda x: (x[:, 0] * x[:, 1]) ** -a, (1 - a) ** -2


def wide_lognormal(rng):
    sigma = rng.uniform(1.5, 4)
    return lambda x: np.exp(sigma * special.ndtri(x[:, :4]).sum(axis=1) / 2), np.exp(sigma**2 / 2)


def genz(family):
    def draw(rng):
        return integrands.drawn(family, 6, rng)

    draw.__name__ = family.__name__
    return draw


FAMILIES = [
    *map(genz, list(integrands.FAMILIES)[:6]),
    threshold,
    tall_step,
    corner,
    rare_event,
    rare_failure,
    arcsine,
    weak_pole,
    power_tail,
    product_of_powers,
    wide_lognormal,
]


def coverage(_, runs=RUNS):
    """Stop at a quarter of the width at N = 128, as found from another seed."""
    kinds = [
        f"{when}: {what}"
        for when in ("N = 16", "N = 128", "stopping")
        for what in ("covers", "warns", "misleads")
    ]
    head("integrand", *kinds)
    for family in FAMILIES:
        rng, counts = np.random.default_rng(3), np.zeros((3, 3))
        for seed in range(runs):
            f, value = family(rng)
            small, fixed, pilot = (
                halton_cbc.integrate(f, 6, n=n, max_points=16 * n, atol=1e300, seed=k)
                for n, k in ((16, seed), (128, seed), (128, runs + seed))
            )
            tolerance = (pilot.high - pilot.mean) / 4 or value / 10
            stopped = halton_cbc.integrate(f, 6, n=128, atol=tolerance, max_points=2**16, seed=seed)
            for count, result in zip(counts, (small, fixed, stopped), strict=True):
                covers = result.low <= value <= result.high
                # Running out of points says nothing against the interval, and so does not count.
                warns = any("raise max_points, or the tol" not in text for text in result.warnings)
                count += [covers, warns, not covers and not warns]
        row(family.__name__.replace("_", " "), *(f"{count / runs:.1%}" for count in counts.ravel()))
