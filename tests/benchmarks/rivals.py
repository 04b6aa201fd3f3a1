"""Other people's point sets. QMCPy is needed here alone, and comes with the benchmark extra."""

import math
import warnings

import numpy as np
import qmcpy
from scipy.stats import qmc

from halton_cbc.sets.compare import scrambled_points


def randomised(n, dim, seed):
    """Return one draw of each random rival. Gray order lets QMCPy give any number of points."""
    with warnings.catch_warnings(action="ignore"):
        lattice = qmcpy.Lattice(dim, seed=seed, order="GRAY").gen_samples(n)
        net = qmcpy.DigitalNetB2(dim, seed=seed, order="GRAY", alpha=2).gen_samples(n)
    return {
        "Halton": scrambled_points("scrambled-halton", n, dim, seed),
        "lattice": lattice,
        "tent lattice": 1 - np.abs(2 * lattice - 1),
        "order-2 net": net,
        "Monte Carlo": np.random.default_rng([1, seed]).random((n, dim)),
        "Sobol'": scrambled_points("scrambled-sobol", n, dim, seed),
    }


def optimised_hypercube(n, dim):
    """Return SciPy's Latin hypercube with its centered discrepancy lowered. It is slow."""
    return qmc.LatinHypercube(dim, optimization="random-cd", rng=1).random(n)


def cbc_lattice_error(n, weights):
    """Return the root mean square of e over the shifts of a lattice that is built by CBC.

    Averaged over a shift, the kernel's factor is 1 + γ(B2({x − y}) + 1/3).
    """
    k = np.arange(n)
    candidates = [z for z in range(1, n // 2 + 1) if math.gcd(z, n) == 1]
    x = np.outer(candidates, k) % n / n
    table, products = x * x - x + 1 / 2, np.ones(n)
    for weight in weights:
        products *= 1 + weight * table[np.argmin(table @ products)]
    return math.sqrt(products.mean() - math.prod(1 + weight / 3 for weight in weights))
