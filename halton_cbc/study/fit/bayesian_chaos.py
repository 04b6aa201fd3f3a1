"""Bayesian polynomial chaos: very many terms, each shrunk by a prior. It suits smooth formulas.

This is Bayesian ridge regression on the orthonormal polynomials P_jd, or equally a Gaussian process
with a product kernel. See C. E. Rasmussen and C. K. I. Williams, "Gaussian Processes for Machine
Learning" (2006), chapters 2 and 5. Degree d ≥ 1 of input j has the prior variance

    λ_jd = exp(size_j − decay_j·(d − 1)^0.8),

and a term has the product of its factors' variances. So the kernel is

    K(x, x′) = Π_j (1 + Σ_d λ_jd·P_jd(x_j)·P_jd(x′_j)).

The *hyperparameters* are the sizes, the decays and the logarithm of the noise's variance, in one
array.
"""

import math
from collections.abc import Sequence
from functools import cache, partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from halton_cbc.runtime.array_types import Floats
from halton_cbc.study import tuning
from halton_cbc.study.fit.families import Basis, Contrasts, Family, FamilyOptions, Term, family_sets
from halton_cbc.study.fit.likelihood import JITTER, misfit_gradient, misfit_of
from halton_cbc.study.fit.polynomial import Polynomial, dominance_of
from halton_cbc.study.fit.regressor import Regression

_DECAY_POWER = 0.8
_FIRST_SIZE, _FIRST_DECAY, _FIRST_NOISE = 0.2, 2.5, -10
"""The starting hyperparameters. An input's size starts at `_FIRST_SIZE` times the share of the
variance that its two lowest degrees explain."""
_SIZES, _DECAYS, _NOISES = (-25, 4), (0, 15), (-30, 2)
"""The bounds of the hyperparameters."""
_TERMS_PER_ROW = 2
_BAND_ROWS = 32


class Prior(NamedTuple):
    """The kept terms, constant first, with their prior variances and the noise variance."""

    families: Sequence[Family]
    terms: list[Term]
    variances: Floats
    noise: float


def fit_bayesian_chaos(
    options: Sequence[FamilyOptions], points: Floats, y: Floats
) -> Regression[Polynomial]:
    """Fit y by the posterior mean. A refit of a similar output keeps the whole prior."""
    first = slice(tuning.PRIOR_ROWS)
    if np.ptp(y[first]) == 0:  # The likelihood has no maximum.
        prior = Prior([option.flat for option in options], [()], np.ones(1), 1.0)
    else:
        likelihood = _best_likelihood(points[first], y[first], options)
        count = min(
            max(_TERMS_PER_ROW * len(y), tuning.MIN_BAYESIAN_TERMS), tuning.MAX_BAYESIAN_TERMS
        )
        prior = likelihood.prior(likelihood.best(), count)
    # The factorisation is large, so it is kept only once a refit asks for it.
    kept = cache(partial(Ridge, prior, points))
    return Regression(Ridge(prior, points)(y), lambda other: kept()(other))


def _best_likelihood(points: Floats, y: Floats, options: Sequence[FamilyOptions]) -> "Likelihood":
    """Return the likelihood of the families that start best."""
    basis = Basis(points)
    likelihoods = (Likelihood(basis, families, y) for families in family_sets(options, points, y))
    return min(likelihoods, key=lambda likelihood: likelihood.cost(likelihood.start))


class _Band(NamedTuple):
    """A few rows of K, from the diagonal on.

    Bands halve the work, and fit in the processor's cache.
    """

    rows: slice
    columns: slice
    factors: Floats
    """A buffer for each input's factor of K in this band: (inputs, rows, columns)."""


class Likelihood:
    """The marginal likelihood of values y, which must not all be equal."""

    def __init__(self, basis: Basis, families: Sequence[Family], y: Floats) -> None:
        self._families, self._y = families, (y - y.mean()) / y.std()
        self._inputs = [j for j, family in enumerate(families) if family.degree]
        has_order = np.array([not isinstance(families[j], Contrasts) for j in self._inputs])
        degrees = np.array([families[j].degree for j in self._inputs])
        self._degrees = np.where(has_order, np.minimum(degrees, tuning.BAYESIAN_DEGREE), degrees)
        self._rows = np.zeros((len(degrees), self._degrees.max() + 1, len(y)))
        """P_0, P_1, … at the points, for each input that varies. Degrees that it lacks are 0."""
        for j, degree, rows in zip(self._inputs, self._degrees, self._rows, strict=True):
            rows[: degree + 1] = [basis.row(j, families[j], d) for d in range(degree + 1)]
        self._ranks = np.outer(has_order, np.arange(self._degrees.max()) ** _DECAY_POWER)
        """The factor (d − 1)^0.8 of each input's decay, for d ≥ 1. It is 0 for contrasts."""
        explained = np.square(self._rows[:, 1:3] @ self._y / len(y)).sum(axis=1) + 1 / len(y)
        sizes = np.log(_FIRST_SIZE * explained / np.where(has_order, 1, degrees))
        self.start = np.array([*sizes, *[_FIRST_DECAY] * len(sizes), _FIRST_NOISE])
        self._bands = [
            _Band(
                slice(top, top + _BAND_ROWS),
                slice(top, None),
                np.empty((len(sizes), min(_BAND_ROWS, len(y) - top), len(y) - top)),
            )
            for top in range(0, len(y), _BAND_ROWS)
        ]

    def variances(self, hyperparameters: Floats) -> Floats:
        """Return a row 1, λ_j1, λ_j2, … for each input."""
        sizes, decays = hyperparameters[:-1].reshape(2, -1, 1)
        return np.hstack([np.ones_like(sizes), np.exp(sizes - decays * self._ranks)])

    def _factorised(self, hyperparameters: Floats) -> tuple[Floats, Floats, Floats, float]:
        """Return K, and for K plus noise: its Cholesky factor, α = K⁻¹y, and the misfit.

        Only the upper triangle of K is sure to be filled in.
        """
        from scipy.linalg import cholesky

        weighted = (self._rows * self.variances(hyperparameters)[..., None]).transpose(0, 2, 1)
        kernel = np.zeros((len(self._y), len(self._y)))
        for rows, columns, factors in self._bands:
            np.matmul(weighted[:, rows], self._rows[..., columns], out=factors)
            kernel[rows, columns] = factors.prod(axis=0)
        noisy = kernel.copy()
        noisy.flat[:: len(noisy) + 1] += math.exp(hyperparameters[-1]) + JITTER * kernel.diagonal()
        root = cholesky(noisy.T, lower=True, overwrite_a=True, check_finite=False)
        misfit, alpha = misfit_of(root, self._y)
        return kernel, root, alpha, misfit

    def _shrinkage(self, hyperparameters: Floats) -> tuple[float, Floats]:
        """Return the penalty for hyperparameters that differ between inputs, and its gradient.

        A few rows say little about any one input, so the estimates are shrunk toward their mean.
        """
        by_input = hyperparameters[:-1].reshape(2, -1)
        apart = by_input - by_input.mean(axis=1, keepdims=True)
        pulled = [[tuning.SIZE_SHRINKAGE], [tuning.DECAY_SHRINKAGE]] * apart
        return float((pulled * apart).sum()), np.append(2 * pulled, 0)

    def cost(self, hyperparameters: Floats) -> float:
        """Return (−2 log likelihood + penalty)/rows, at the best overall scale of K."""
        *_, misfit = self._factorised(hyperparameters)
        penalty, _ = self._shrinkage(hyperparameters)
        return (misfit + penalty) / len(self._y)

    def cost_and_gradient(self, hyperparameters: Floats) -> tuple[float, Floats]:
        """Return `cost` and its gradient."""
        kernel, root, alpha, misfit = self._factorised(hyperparameters)
        w = misfit_gradient(root, self._y, alpha)
        by_noise = math.exp(hyperparameters[-1]) * w.trace()
        w *= kernel
        w.flat[:: len(w) + 1] /= 2  # This is the upper triangle, which is counted twice below.
        traces = np.zeros(self._ranks.shape)
        for rows, columns, factors in self._bands:
            with np.errstate(invalid="ignore"):  # K over one factor is the product of the others.
                others = np.divide(w[rows, columns], factors, out=factors)
            halfway = self._rows[:, 1:, rows] @ others
            traces += 2 * np.einsum("jdi,jdi->jd", halfway, self._rows[:, 1:, columns])
        by_degree = self.variances(hyperparameters)[:, 1:] * traces
        by_size, by_decay = by_degree.sum(axis=1), -(by_degree * self._ranks).sum(axis=1)
        penalty, gradient = self._shrinkage(hyperparameters)
        gradient += np.nan_to_num([*by_size, *by_decay, by_noise])  # A factor may be just 0.
        return (misfit + penalty) / len(alpha), gradient / len(alpha)

    def best(self) -> Floats:
        """Return the hyperparameters after a few steps of L-BFGS."""
        from scipy.optimize import minimize

        count, steps = len(self._inputs), tuning.PRIOR_STEPS
        return minimize(
            self.cost_and_gradient,
            self.start,
            jac=True,
            method="L-BFGS-B",
            bounds=[_SIZES] * count + [_DECAYS] * count + [_NOISES],
            options={"maxfun": steps, "maxiter": steps},
        ).x

    def prior(self, hyperparameters: Floats, count: int) -> Prior:
        """Return the `count` terms of highest prior variance. The other terms count as noise.

        The inputs come in one at a time. A term that is not among the best so far has no extension
        that is among the best in the end.
        """
        pairs = zip(self.variances(hyperparameters), self._degrees, strict=True)
        kept, by_input = np.ones(1), [row[: degree + 1] for row, degree in pairs]
        degrees = np.zeros((1, 0), dtype=int)  # Each term's degree in each input so far.
        for variances in by_input:
            products = np.outer(kept, variances).ravel()
            best = np.append(0, 1 + np.argsort(-products[1:], kind="stable")[: count - 1])
            old, new = np.divmod(best, len(variances))
            kept, degrees = products[best], np.column_stack([degrees[old], new])
        terms = [
            tuple(compress(zip(self._inputs, row, strict=True), row)) for row in degrees.tolist()
        ]
        rest = max(0, math.prod(float(row.sum()) for row in by_input) - kept.sum())
        return Prior(self._families, terms, kept, math.exp(hyperparameters[-1]) + rest)


class Ridge:
    """Ridge regression, which gives the posterior mean for any values at the given points.

    It is least squares with the penalty noise·Σ coefficient²/variance. The linear system is set up
    over the rows or over the terms, whichever are fewer.
    """

    def __init__(self, prior: Prior, points: Floats) -> None:
        from scipy.linalg import cho_factor

        self._prior, self._roots, basis = prior, np.sqrt(prior.variances), Basis(points)
        self._design = design = np.array([basis.term(t, prior.families) for t in prior.terms])
        design *= self._roots[:, None]
        self._is_by_rows = len(points) < len(design)
        gram = design.T @ design if self._is_by_rows else design @ design.T
        gram.flat[:: len(gram) + 1] += prior.noise + JITTER * gram.diagonal()
        self._factor = cho_factor(gram.T, lower=True, overwrite_a=True, check_finite=False)

    def __call__(self, y: Floats) -> Polynomial:
        from scipy.linalg import cho_solve

        prior, design, centre = self._prior, self._design, float(y.mean())
        solved = partial(cho_solve, self._factor, check_finite=False)
        weights = design @ solved(y - centre) if self._is_by_rows else solved(design @ (y - centre))
        terms = dict(zip(prior.terms, (self._roots * weights).tolist(), strict=True))
        constant = centre + terms.pop(())
        dominance = dominance_of(y - centre - weights @ design, prior.families)
        return Polynomial(prior.families, terms, dominance=dominance, constant=constant)
