"""The dense learner: very many terms, each shrunk by a prior. It suits simulators.

This is Bayesian ridge regression on the orthonormal polynomials P_jd, or equally a Gaussian process
with a product kernel. See C. E. Rasmussen and C. K. I. Williams, "Gaussian Processes for Machine
Learning" (2006), chapters 2 and 5. Degree d ≥ 1 of input j has the prior variance

    λ_jd = exp(size_j − decay_j·(d − 1)^0.8),

and a term has the product of its factors' variances. So the kernel is

    K(x, x′) = Π_j (1 + Σ_d λ_jd·P_jd(x_j)·P_jd(x′_j)).

The *parameters* are the sizes, the decays and the logarithm of the noise's variance, in one array.
"""

import math
from collections.abc import Sequence
from functools import cache, partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from halton_cbc.kernel.arrays import Floats
from halton_cbc.study.fit.families import Basis, Choices, Contrasts, Family, Term
from halton_cbc.study.fit.learner import Lesson
from halton_cbc.study.fit.polynomial import Polynomial, dominance_of
from halton_cbc.study.tuning import Tuning

_DECAY_POWER = 0.8
_FIRST_SIZE, _FIRST_DECAY, _FIRST_NOISE = 0.2, 2.5, -10
"""A size starts at this share of the variance that the input's two lowest degrees explain."""
_SIZES, _DECAYS, _NOISES = (-25, 4), (0, 15), (-30, 2)
_JITTER = 1e-12
"""This share of a matrix's diagonal is added to it, so that rounding leaves it positive."""
_TERMS_PER_ROW = 2
_BAND_ROWS = 32


class Prior(NamedTuple):
    """The terms that are kept, from the constant on, with their variances and that of the noise."""

    families: Sequence[Family]
    terms: list[Term]
    variances: Floats
    noise: float


def dense(choices: Sequence[Choices], tuning: Tuning, points: Floats, y: Floats) -> Lesson:
    """The `Learner`. It keeps the whole prior for like values."""
    first = slice(tuning.prior_rows)
    if np.ptp(y[first]) == 0:  # The likelihood has no maximum.
        prior = Prior([own.flat for own in choices], [()], np.ones(1), 1.0)
    else:
        likelihood = _of_best_families(points[first], y[first], choices, tuning)
        count = min(
            max(_TERMS_PER_ROW * len(y), tuning.fewest_dense_terms), tuning.most_dense_terms
        )
        prior = likelihood.prior(likelihood.best(), count)
    kept = cache(partial(Ridge, prior, points))  # It is large, so it is kept only on demand.
    return Lesson(Ridge(prior, points)(y), lambda other: kept()(other))


def _of_best_families(
    points: Floats, y: Floats, choices: Sequence[Choices], tuning: Tuning
) -> "Likelihood":
    """Return the likelihood that starts best: with every input flat, or stretched, and so on."""
    faced = [
        Choices.only(own.flat.facing(u, y)) if isinstance(own.flat, Contrasts) else own
        for own, u in zip(choices, points.T, strict=True)
    ]
    basis, starts = Basis(points), dict.fromkeys(zip(*faced, strict=True))
    likelihoods = (Likelihood(basis, families, y, tuning) for families in starts)
    return min(likelihoods, key=lambda own: own.cost(own.start))


class _Band(NamedTuple):
    """Some rows of K, from its diagonal on. That halves the work, and keeps it in the cache."""

    rows: slice
    columns: slice
    factors: Floats
    """Room for each input's factor of K there: (inputs, rows, columns)."""


class Likelihood:
    """How likely values y are under each choice of the parameters. They must not all be equal."""

    def __init__(self, basis: Basis, families: Sequence[Family], y: Floats, tuning: Tuning) -> None:
        self._families, self._tuning, self._y = families, tuning, (y - y.mean()) / y.std()
        self._inputs = [j for j, family in enumerate(families) if family.degree]
        has_order = np.array([not isinstance(families[j], Contrasts) for j in self._inputs])
        degrees = np.array([families[j].degree for j in self._inputs])
        self._degrees = np.where(has_order, np.minimum(degrees, tuning.dense_degree), degrees)
        self._rows = np.zeros((len(degrees), self._degrees.max() + 1, len(y)))
        """For each of those inputs, P_0, P_1, … at the points; and zeros past its own degree."""
        for j, degree, rows in zip(self._inputs, self._degrees, self._rows, strict=True):
            rows[: degree + 1] = [basis.row(j, families[j], d) for d in range(degree + 1)]
        self._ranks = np.outer(has_order, np.arange(self._degrees.max()) ** _DECAY_POWER)
        """What its decay is multiplied by, from degree 1 on. Contrasts are all peers."""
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

    def variances(self, parameters: Floats) -> Floats:
        """Return a row 1, λ_j1, λ_j2, … for each input."""
        sizes, decays = parameters[:-1].reshape(2, -1, 1)
        return np.hstack([np.ones_like(sizes), np.exp(sizes - decays * self._ranks)])

    def _factorised(self, parameters: Floats) -> tuple[Floats, Floats, Floats, float]:
        """Return K; and with the noise, its Cholesky factor, α = K⁻¹y, n·log(yᵀα) + log det K.

        Only the upper triangle of K is sure to be filled in.
        """
        from scipy.linalg import cho_solve, cholesky

        weighted = (self._rows * self.variances(parameters)[..., None]).transpose(0, 2, 1)
        kernel = np.zeros((len(self._y), len(self._y)))
        for rows, columns, factors in self._bands:
            np.matmul(weighted[:, rows], self._rows[..., columns], out=factors)
            kernel[rows, columns] = factors.prod(axis=0)
        noisy = kernel.copy()
        noisy.flat[:: len(noisy) + 1] += math.exp(parameters[-1]) + _JITTER * kernel.diagonal()
        root = cholesky(noisy.T, lower=True, overwrite_a=True, check_finite=False)
        alpha = cho_solve((root, True), self._y, check_finite=False)
        misfit = len(alpha) * math.log(self._y @ alpha) + 2 * float(np.log(root.diagonal()).sum())
        return kernel, root, alpha, misfit

    def _pull(self, parameters: Floats) -> tuple[float, Floats]:
        """Return the penalty for inputs that differ from the others, and its gradient.

        Few rows say little of one input alone. With this the inputs lend each other strength.
        """
        own = parameters[:-1].reshape(2, -1)
        apart = own - own.mean(axis=1, keepdims=True)
        pulled = [[self._tuning.size_pull], [self._tuning.decay_pull]] * apart
        return float((pulled * apart).sum()), np.append(2 * pulled, 0)

    def cost(self, parameters: Floats) -> float:
        """Return −2 log(likelihood) at the best scale of K, plus that penalty, for each row."""
        return (self._factorised(parameters)[3] + self._pull(parameters)[0]) / len(self._y)

    def cost_and_gradient(self, parameters: Floats) -> tuple[float, Floats]:
        """With W = K⁻¹ − n·ααᵀ/(yᵀα), the derivative of the first part is tr(W·∂K)."""
        from scipy.linalg.blas import dsyr
        from scipy.linalg.lapack import dpotri

        kernel, root, alpha, misfit = self._factorised(parameters)
        inverse = dpotri(root, lower=True, overwrite_c=True)[0]
        w = dsyr(-len(alpha) / (self._y @ alpha), alpha, lower=True, a=inverse, overwrite_a=True).T
        by_noise = math.exp(parameters[-1]) * w.trace()
        w *= kernel
        w.flat[:: len(w) + 1] /= 2  # This is the upper triangle, which is counted twice below.
        traces = np.zeros(self._ranks.shape)
        for rows, columns, factors in self._bands:
            with np.errstate(invalid="ignore"):  # K over one factor is the product of the others.
                others = np.divide(w[rows, columns], factors, out=factors)
            halfway = self._rows[:, 1:, rows] @ others
            traces += 2 * np.einsum("jdi,jdi->jd", halfway, self._rows[:, 1:, columns])
        by_degree = self.variances(parameters)[:, 1:] * traces
        by_size, by_decay = by_degree.sum(axis=1), -(by_degree * self._ranks).sum(axis=1)
        penalty, gradient = self._pull(parameters)
        gradient += np.nan_to_num([*by_size, *by_decay, by_noise])  # A factor may be just 0.
        return (misfit + penalty) / len(alpha), gradient / len(alpha)

    def best(self) -> Floats:
        """Return the parameters after a few steps of L-BFGS."""
        from scipy.optimize import minimize

        count, steps = len(self._inputs), self._tuning.prior_steps
        return minimize(
            self.cost_and_gradient,
            self.start,
            jac=True,
            method="L-BFGS-B",
            bounds=[_SIZES] * count + [_DECAYS] * count + [_NOISES],
            options={"maxfun": steps, "maxiter": steps},
        ).x

    def prior(self, parameters: Floats, count: int) -> Prior:
        """Return the `count` terms of the highest variance. The others' variance joins the noise.

        The inputs come in one at a time. A term that is not among the best so far has no extension
        that is among the best in the end.
        """
        pairs = zip(self.variances(parameters), self._degrees, strict=True)
        kept, by_input = np.ones(1), [own[: degree + 1] for own, degree in pairs]
        degrees = np.zeros((1, 0), dtype=int)  # For each term so far, that of each input.
        for variances in by_input:
            products = np.outer(kept, variances).ravel()
            best = np.append(0, 1 + np.argsort(-products[1:], kind="stable")[: count - 1])
            old, new = np.divmod(best, len(variances))
            kept, degrees = products[best], np.column_stack([degrees[old], new])
        terms = [
            tuple(compress(zip(self._inputs, own, strict=True), own)) for own in degrees.tolist()
        ]
        rest = max(0, math.prod(float(own.sum()) for own in by_input) - kept.sum())
        return Prior(self._families, terms, kept, math.exp(parameters[-1]) + rest)


class Ridge:
    """Gives the posterior mean of any values at these points.

    That is least squares with the penalty noise·Σ coefficient²/variance. It is solved for the rows
    or for the terms, whichever are fewer.
    """

    def __init__(self, prior: Prior, points: Floats) -> None:
        from scipy.linalg import cho_factor

        self._prior, self._roots, basis = prior, np.sqrt(prior.variances), Basis(points)
        self._design = design = np.array([basis.term(t, prior.families) for t in prior.terms])
        design *= self._roots[:, None]
        self._is_by_rows = len(points) < len(design)
        gram = design.T @ design if self._is_by_rows else design @ design.T
        gram.flat[:: len(gram) + 1] += prior.noise + _JITTER * gram.diagonal()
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
