"""Two parts of the energy that are left out of what the descent lowers. Each costs O(sN).

Points are (s, N) arrays, and g holds the energy's weights.
"""

import math

import numpy as np

from halton_cbc.engine.arrays import Floats, dot, ordered_sum
from halton_cbc.engine.polish.energy import LINEAR, QUADRATIC

_MARGINAL_SHARE = 0.9
"""The share of `marginal_terms` that is left out."""
_MEAN_OF_DIAGONAL = 0.6
"""About the mean of k(x, x). Its terms in B1 and B2 give ½ of that, and only they depend on x."""


def omitted_terms(x: Floats, g: Floats) -> tuple[float, Floats]:
    """Return what is taken out of the energy, and its gradient."""
    share = diagonal_share(x.shape[1], g)
    (marginal, marginal_gradient), (diagonal, gradient) = marginal_terms(x, g), diagonal_terms(x, g)
    return (
        _MARGINAL_SHARE * marginal + share * diagonal,
        _MARGINAL_SHARE * marginal_gradient + share * gradient,
    )


def marginal_terms(x: Floats, g: Floats) -> tuple[float, Floats]:
    """Return the energy's terms in each coordinate's mean of B1 and B2, and their gradient.

    Centring sets those means anyway, and as the stiffest directions they would slow the descent.
    """
    n, centred = x.shape[1], x - 0.5
    first = ordered_sum(centred.T) / n
    second = ordered_sum((centred * centred).T) / n - 1 / 12
    value = LINEAR * dot(g, first * first) + QUADRATIC * dot(g, second * second)
    flat, sloped = 2 * LINEAR / n * g * first, 4 * QUADRATIC / n * g * second
    return value, flat[:, None] + sloped[:, None] * centred


def diagonal_terms(x: Floats, g: Floats) -> tuple[float, Floats]:
    """Return what the pairs (n, n) add through three or more coordinates, and its gradient.

    Where the points are too few to cancel an interaction, these terms alone act on it. They push
    each point away from being far out in several coordinates, which biases radial functions.
    """
    n, centred = x.shape[1], x - 0.5
    b2 = centred * centred - 1 / 12
    # Each factor 1 + g·k(x, x) is its mean times 1 + a, where a has mean 0.
    means = 1 + g * _MEAN_OF_DIAGONAL
    scales, size = (g / means)[:, None], math.prod(means.tolist()) / n / n
    a = scales * (LINEAR * centred * centred + QUADRATIC * b2 * b2 - 0.5)
    slopes = scales * centred * (2 * LINEAR + 4 * QUADRATIC * b2)
    products, sums = np.ones(n), ordered_sum(a)
    for row in a:
        products *= 1 + row
    higher = products - 1 - sums - (sums * sums - ordered_sum(a * a)) / 2
    gradient = (products / (1 + a) - 1 - (sums - a)) * slopes
    return size * float(ordered_sum(higher)), size * gradient


def diagonal_share(n: int, g: Floats) -> float:
    """Return about the share of those interactions that n points are too few for.

    The rule was fitted so that radial functions lose their bias. (Σ√g)² counts the coordinates
    that matter: it is s if their weights are equal.
    """
    spread = math.fsum(np.sqrt(g))
    return min(1.0, 2 * spread * spread / math.sqrt(n))
