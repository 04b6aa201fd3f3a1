"""Learning the kernel of the Gaussian process, by a few steps toward the best marginal likelihood.

A is first diagonal. It is then that diagonal times I + B, and a penalty on |B|² keeps the axes from
turning to follow chance. The *parameters* of either stage end with the logarithms of the roughness
and the noise.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from halton_cbc.runtime.array_types import Floats
from halton_cbc.study import tuning
from halton_cbc.study.fit import matern
from halton_cbc.study.fit.families import Basis, Family, FamilyOptions, family_sets
from halton_cbc.study.fit.likelihood import misfit_gradient, misfit_of
from halton_cbc.study.fit.matern import Kernel

_FIRST_SIZE, _FIRST_ROUGHNESS, _FIRST_NOISE = 0.3, -4, -12
"""The starting parameters. An entry of A's diagonal starts at `_FIRST_SIZE` times the root of y's
slope along that feature."""
_SIZES, _TURNS, _ROUGHNESSES, _NOISES = (-8, 2), (-9, 9), (-25, 3), (-26, 1)
"""The bounds of the parameters."""
_DIGITS = 8
"""The steps amplify rounding errors. With the data cut to this many decimals, a change of units
leaves the kernel as it is."""


def learn_kernel(options: Sequence[FamilyOptions], points: Floats, y: Floats) -> Kernel:
    """Return a kernel for y, in the families that are the likeliest after a few steps."""
    basis = Basis(points)
    learners = [KernelLearner(basis, families, y) for families in family_sets(options, points, y)]
    if np.ptp(y) == 0:  # The likelihood has no maximum.
        return learners[0].kernel
    for learner in learners:
        learner.learn_diagonal(tuning.FAMILY_STEPS)
    best = min(learners, key=lambda learner: learner.cost)
    best.learn_diagonal(tuning.DIAGONAL_STEPS)
    best.learn_turns(tuning.TURN_STEPS)
    return best.kernel


class KernelLearner:
    """Holds the best `kernel` so far for values y, and its `cost`: the penalised misfit per row."""

    def __init__(self, basis: Basis, families: Sequence[Family], y: Floats) -> None:
        self._x = matern.features(basis, families).round(_DIGITS)
        self._y = np.round((y - y.mean()) / (y.std() or 1), _DIGITS)
        slopes = np.linalg.lstsq(self._x, self._y, rcond=None)[0]
        sizes = _FIRST_SIZE * (slopes**2 + 0.01) ** 0.25
        self.kernel = Kernel(families, np.diag(sizes), *np.exp([_FIRST_ROUGHNESS, _FIRST_NOISE]))
        self.cost = math.inf

    def misfit(self, kernel: Kernel) -> tuple[float, Floats, Floats]:
        """Return the misfit, its gradient by A, and by the logarithms of roughness and noise."""
        sites = self._x @ kernel.matrix
        d = matern.distances(sites)
        decay = np.exp(-d)
        root = kernel.root(d, decay)
        misfit, alpha = misfit_of(root, self._y)
        w = misfit_gradient(root, self._y, alpha)
        trace = w.trace()
        np.fill_diagonal(w, 0)  # Now w has each pair of distinct runs once.
        w *= decay
        by_roughness = kernel.roughness * (trace + 2 * (w.sum() + np.vdot(w, d)))
        pulls = matern.damped(matern.SMOOTH_SLOPE + kernel.roughness * matern.ROUGH_SLOPE, d, w)
        totals = pulls.sum(axis=0) + pulls.sum(axis=1)
        by_sites = 2 * (pulls @ sites + pulls.T @ sites - totals[:, None] * sites)
        return misfit, self._x.T @ by_sites, np.array([by_roughness, kernel.noise * trace])

    def learn_diagonal(self, steps: int) -> None:
        """Improve a diagonal A. A few runs say little about one input, so the sizes are shrunk."""

        def cost(logs: Floats, kernel: Kernel) -> tuple[float, Floats, Floats]:
            misfit, by_matrix, by_rest = self.misfit(kernel)
            apart = logs - logs.mean()
            pulled = tuning.DIAGONAL_SHRINKAGE * apart
            by_logs = by_matrix.diagonal() * np.exp(logs) + 2 * pulled
            return misfit + float(pulled @ apart), by_logs, by_rest

        start = np.log(self.kernel.matrix.diagonal())
        self._descend(cost, lambda logs: np.diag(np.exp(logs)), start, _SIZES, steps)

    def learn_turns(self, steps: int) -> None:
        """Improve B, after `learn_diagonal`."""
        sizes, identity = self.kernel.matrix.diagonal()[:, None], np.eye(len(self.kernel.matrix))
        shrinkage = tuning.TURN_SHRINKAGE / len(self._y)

        def matrix(turns: Floats) -> Floats:
            return sizes * (identity + turns.reshape(identity.shape))

        def cost(turns: Floats, kernel: Kernel) -> tuple[float, Floats, Floats]:
            misfit, by_matrix, by_rest = self.misfit(kernel)
            pulled = shrinkage * turns
            by_turns = (sizes * by_matrix).ravel() + 2 * pulled
            return misfit + float(pulled @ turns), by_turns, by_rest

        self._descend(cost, matrix, np.zeros(identity.size), _TURNS, steps)

    def _descend(
        self,
        cost: Callable[[Floats, Kernel], tuple[float, Floats, Floats]],
        matrix: Callable[[Floats], Floats],
        start: Floats,
        bounds: tuple[int, int],
        steps: int,
    ) -> None:
        """Take steps of L-BFGS in the parameters of `matrix`, the roughness and the noise."""
        from scipy.optimize import minimize

        def kernel_of(parameters: Floats) -> Kernel:
            roughness, noise = np.exp(parameters[-2:]).tolist()
            return Kernel(self.kernel.families, matrix(parameters[:-2]), roughness, noise)

        def per_row(parameters: Floats) -> tuple[float, Floats]:
            value, *gradients = cost(parameters[:-2], kernel_of(parameters))
            return value / len(self._y), np.concatenate(gradients) / len(self._y)

        found = minimize(
            per_row,
            np.append(start, np.log([self.kernel.roughness, self.kernel.noise])),
            jac=True,
            method="L-BFGS-B",
            bounds=[bounds] * len(start) + [_ROUGHNESSES, _NOISES],
            options={"maxfun": steps, "maxiter": steps},
        )
        self.kernel, self.cost = kernel_of(found.x), float(found.fun)
