"""The polish's energy against a plain double sum, at sizes that do not fill a tile."""

from itertools import combinations

import numpy as np
import pytest

from halton_cbc import kernel
from halton_cbc.polishing import lbfgs
from halton_cbc.polishing.energy import Energy, diagonal_terms, marginal_terms
from halton_cbc.runtime.threads import Pool

SIZES = [(1, 1), (2, 3), (7, 2), (63, 4), (64, 1), (65, 9), (130, 5)]
SINGLE_ROUND_OFF = 2**-22


def plain_energy(x, energy):
    """The formula of `halton_cbc.polishing.energy`, in doubles."""
    total, reach = 1, energy.reach
    for row, g in zip(x, energy.weights, strict=True):
        b1, b2, d = row - 0.5, row**2 - row + 1 / 6, np.abs(row[:, None] - row)
        smooth = (
            5 * np.outer(b1, b1) + 15 * np.outer(b2, b2) - 60 * ((d * d - d) ** 2 - 1 / 30) / 24
        )
        cusp = np.maximum(reach - d, 0) ** 3 / (6 * reach**2) - reach**2 / 12
        total = total * (1 + g * (smooth + energy.rough * ((d * d - d + 1 / 6) / 2 - cusp)))
    return total.mean() - 1


def differences(function, x, step=1e-6):
    nudges = step * np.eye(x.size).reshape(-1, *x.shape)
    return np.reshape([function(x + h) - function(x - h) for h in nudges], x.shape) / (2 * step)


def drawn(n, dim):
    rng = np.random.default_rng(n)
    x, weights = rng.random((dim, n)), rng.random(dim)
    x[0, 0], x[-1, -1], x[0, n // 2] = 0, 1, x[0, n // 3]
    return x, Energy(weights / weights.sum(), 0.35, min(6 / n, 0.25))


@pytest.mark.parametrize(("n", "dim"), SIZES)
def test_the_value_and_the_gradient(n, dim):
    x, energy = drawn(n, dim)
    value, gradient = energy(x, Pool(1))
    assert value == pytest.approx(plain_energy(x, energy), abs=dim * SINGLE_ROUND_OFF)
    right = differences(lambda y: plain_energy(y, energy), x)
    np.testing.assert_allclose(n * gradient, n * right, rtol=0, atol=4 * dim * SINGLE_ROUND_OFF)


@pytest.mark.parametrize(("n", "dim"), [*SIZES, (600, 3)])
def test_the_same_bits_on_any_kernel_and_threads(n, dim, use_kernel):
    x, energy = drawn(n, dim)
    found = set()
    for name, threads in (("native", 1), ("native", 5), ("portable", 2), ("numpy", 1)):
        use_kernel(name)
        with Pool(threads) as pool:
            value, gradient = energy(x, pool)
        found.add((value, gradient.tobytes()))
    assert len(found) == 1


def test_the_threads_sums_add_without_rounding(monkeypatch):
    def sums_in_steps(x):
        shares = []
        monkeypatch.setattr(kernel.loops, "energy", lambda *a: shares.append(a[-2]) or real(*a))
        energy(x, Pool(1))
        return shares[0] * 2.0**35  # The grid for up to 255 points.

    (x, energy), real = drawn(200, 3), kernel.loops.energy
    steps = sums_in_steps(x)
    assert np.array_equal(steps, np.rint(steps))
    assert 0 < np.abs(steps).max() < 2**52
    x[:, 1:], x[:, 0] = 0.5, 0.5 + 2**-20  # Tiny slopes, which would fall between its steps.
    assert not (sums_in_steps(x) % 1).any()


def test_each_coordinates_marginal_terms():
    def plain(y):
        first, second = (y - 0.5).mean(axis=1), (y * y - y + 1 / 6).mean(axis=1)
        return energy.weights @ (5 * first**2 + 15 * second**2)

    x, energy = drawn(9, 3)
    value, gradient = marginal_terms(x, energy.weights)
    assert value == pytest.approx(plain(x), rel=1e-13)
    np.testing.assert_allclose(gradient, differences(plain, x), atol=1e-9)


def test_the_diagonals_terms_in_three_or_more_coordinates():
    def plain(y):
        g = energy.weights[:, None]
        varying = g * (5 * (y - 0.5) ** 2 + 15 * (y * y - y + 1 / 6) ** 2 - 0.5)
        subsets = (u for size in (3, 4, 5) for u in combinations(range(5), size))
        factors = (np.where(np.isin(range(5), u)[:, None], varying, 1 + 0.6 * g) for u in subsets)
        return sum(f.prod(axis=0).sum() for f in factors) / 9**2

    x, energy = drawn(9, 5)
    value, gradient = diagonal_terms(x, energy.weights)
    assert value == pytest.approx(plain(x), rel=1e-11)
    np.testing.assert_allclose(gradient, differences(plain, x), atol=1e-10)


def test_the_descent_solves_a_stiff_quadratic():
    stiffness = np.geomspace(1, 300, 12)

    def objective(u):
        return float(stiffness @ (u - 1) ** 2 / 2), stiffness * (u - 1)

    state = lbfgs.begin(objective, np.zeros(12))
    for _ in range(120):
        state = lbfgs.advance(objective, state)
    np.testing.assert_allclose(state.position, 1, atol=1e-5)
