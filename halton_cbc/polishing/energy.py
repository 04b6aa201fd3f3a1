"""The energy that the polish over pairs lowers, and its gradient.

With the Bernoulli polynomials B1, B2 and B4, and d = |x − y|,

    k(x, y) = 5·B1(x)B1(y) + 15·B2(x)B2(y) − 60·B4(d)/24         smoothness 2
            + λ·[B2(d)/2 − max(ε − d, 0)³/(6ε²) + ε²/12]         smoothness 1, its cusp rounded
    E       = mean over n, h of Π_j (1 + g_j·k(x_nj, x_hj)) − 1

Points x and gradients have the shape (s, N), and g holds the energy's weights.
"""

import math
import threading
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from halton_cbc import kernel
from halton_cbc.kernel.arrays import TILE, Shape, dot, ordered_sum, tiled
from halton_cbc.runtime.array_types import Floats
from halton_cbc.runtime.threads import Pool

LINEAR, QUADRATIC, SMOOTH = 5.0, 15.0, 60.0
"""In k(x, y), the coefficients of B1(x)B1(y), of B2(x)B2(y), and of −B4(|x − y|)/24. With these
no factor 1 + g·k is below 1/5, so the kernel may divide by one."""
_SUM_BITS = 8
"""A sum over a point's N partners is below 2^8·N: a product is below e² and a slope below 8."""
_BATCHES_PER_WORKER = 8
"""Enough batches that the last one does not leave the other threads waiting for long."""
_MARGINAL_SHARE = 0.9
"""The share of `marginal_terms` that is left out."""
_MEAN_OF_DIAGONAL = 0.6
"""About the mean of k(x, x). Its terms in B1 and B2 give ½ of that, and only they depend on x."""


class Energy(NamedTuple):
    """E = mean over all pairs of Π_j (1 + g_j·k(x_nj, x_hj)) − 1."""

    weights: Floats
    """The weights g, which add up to 1 at most."""
    rough: float
    """λ, the coefficient of the part of k that has smoothness 1, at most 0.35."""
    reach: float
    """ε, within which that part's cusp is rounded."""

    def __call__(self, x: Floats, pool: Pool) -> tuple[float, Floats]:
        """Return E and its gradient. Pairs are worked in single precision."""
        n, centred = x.shape[1], x - 0.5
        # With q = |x − y| − ½, B2 is q² − 1/12 and B4 is q⁴ − q²/2 + 7/240. So k is a constant plus
        # LINEAR/2 times the κ of kernel/c/energy.h.
        per_kappa, area = LINEAR / 2, self.reach * self.reach
        constant = self.rough * (area / 12 - 1 / 24) - SMOOTH * 7 / 5760
        shape = Shape(
            b2_b2=QUADRATIC / per_kappa,
            quartic=-SMOOTH / 24 / per_kappa,
            quadratic=(SMOOTH / 48 + self.rough / 2) / per_kappa,
            cusp=self.rough / (6 * area) / per_kappa,
            reach=self.reach,
        )
        scales = self.weights * per_kappa
        weights = np.stack([1 + self.weights * constant, scales], axis=1).astype(np.float32)
        points = tiled(centred, centred * centred - 1 / 12, np.float32)
        sums = _pair_sums(points, weights, n, shape, pool)[:, :n]
        # The kernel gives half of each derivative, and a point is in each pair in two orders.
        return 2 * float(ordered_sum(sums[-1])) / n / n, sums[:-1] * (4 * scales / n / n)[:, None]


def _pair_sums(
    points: NDArray[np.float32], weights: NDArray[np.float32], n: int, shape: Shape, pool: Pool
) -> Floats:
    """Return the sums of the kernel's `energy` over all tiles.

    They lie on a grid on which doubles add exactly, so the way they are shared out is free.
    """
    tiles, dim = points.shape[:2]
    ceiling = 1.5 * 2.0 ** (n.bit_length() + _SUM_BITS + 1)
    batches = min(tiles, _BATCHES_PER_WORKER * pool.threads)
    by_thread: dict[int, Floats] = {}

    def work(first_row: int) -> None:
        if (thread := threading.get_ident()) not in by_thread:
            by_thread[thread] = np.zeros((dim + 1, tiles * TILE))
        out = by_thread[thread]
        kernel.loops.energy(points, weights, n, shape, first_row, batches, ceiling, out, pool.stop)

    pool.map(work, range(batches), n * n * dim)
    total, *others = by_thread.values()
    for other in others:
        total += other
    return total


def omitted_terms(x: Floats, g: Floats) -> tuple[float, Floats]:
    """Return two parts of the energy that the descent leaves out, and their gradient, in O(sN)."""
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
