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


class Likelihood:
    """How likely values y are under each choice of the parameters. They must not all be equal."""

    def __init__(self, basis: Basis, families: Sequence[Family], y: Floats, tuning: Tuning) -> None:
        self._families, self._tuning, self._y = families, tuning, (y - y.mean()) / y.std()
        self._inputs = [j for j, family in enumerate(families) if family.degree]
        self._rows: list[Floats] = []
        """For each of those inputs, P_0, P_1, … at the points: (degrees + 1, rows)."""
        self._ranks: list[Floats] = []
        """And what its decay is multiplied by, from degree 1 on. Contrasts are all peers."""
        sizes = []
        for j in self._inputs:
            family, has_order = families[j], not isinstance(families[j], Contrasts)
            degree = min(family.degree, tuning.dense_degree) if has_order else family.degree
            self._rows.append(np.array([basis.row(j, family, d) for d in range(degree + 1)]))
            self._ranks.append(has_order * np.arange(degree) ** _DECAY_POWER)
            explained = np.square(self._rows[-1][1:3] @ self._y / len(y)).sum() + 1 / len(y)
            sizes.append(math.log(_FIRST_SIZE * explained / (1 if has_order else degree)))
        self.start = np.array([*sizes, *[_FIRST_DECAY] * len(sizes), _FIRST_NOISE])
        self._factors = np.empty((len(sizes), len(y), len(y)))
        """Each input's factor of K, at the latest parameters."""

    def variances(self, parameters: Floats) -> list[Floats]:
        """Return 1, λ_j1, λ_j2, … for each input."""
        sizes, decays = parameters[:-1].reshape(2, -1)
        triples = zip(sizes, decays, self._ranks, strict=True)
        return [np.append(1, np.exp(size - decay * ranks)) for size, decay, ranks in triples]

    def _factorised(self, parameters: Floats) -> tuple[Floats, Floats, Floats, float]:
        """Return K; and with the noise, its Cholesky factor, α = K⁻¹y, n·log(yᵀα) + log det K."""
        from scipy.linalg import cho_solve, cholesky

        for rows, own, out in zip(
            self._rows, self.variances(parameters), self._factors, strict=True
        ):
            np.matmul(rows.T * own, rows, out=out)
        kernel = self._factors.prod(axis=0)
        noisy = kernel + np.diag(math.exp(parameters[-1]) + _JITTER * kernel.diagonal())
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
        from scipy.linalg.lapack import dpotri

        kernel, root, alpha, misfit = self._factorised(parameters)
        lower = dpotri(root, lower=True, overwrite_c=True)[0]
        w = lower + lower.T - np.diag(lower.diagonal())
        w -= np.outer(alpha, alpha * (len(alpha) / (self._y @ alpha)))
        by_noise, by_size, by_decay = math.exp(parameters[-1]) * w.trace(), [], []
        w *= kernel
        parts = zip(self._rows, self._ranks, self.variances(parameters), self._factors, strict=True)
        for rows, ranks, variances, factor in parts:
            with np.errstate(invalid="ignore"):  # K over one factor is the product of the others.
                others = np.divide(w, factor, out=kernel)
            by_degree = variances[1:] * np.einsum("ij,ij->i", rows[1:] @ others, rows[1:])
            by_size.append(by_degree.sum())
            by_decay.append(-by_degree @ ranks)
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
        kept, by_input = np.ones(1), self.variances(parameters)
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
