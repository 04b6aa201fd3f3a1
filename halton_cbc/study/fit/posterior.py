"""The standard errors of a mean and of probabilities, from the posterior of a Gaussian process.

Between evenly spread runs, a fit's errors largely cancel. The posterior says how far: see A.
O'Hagan, "Bayes–Hermite quadrature", J. Stat. Plan. Inference 29 (1991).

A statistic's error is nearly ∫ w(x)·e(x) dx, where e is the process's error and w the statistic's
*density*. For the mean w is 1, or on the log scale the fit itself. For a probability it is a narrow
bump where the fit crosses the threshold. The posterior gives that integral's variance up to a
factor, and the held-out errors give the factor. Each run counts there by its weight in the
statistic, since a model may be rough in one place and smooth in another.
"""

import math
from typing import NamedTuple

import numpy as np

from halton_cbc.runtime.array_types import Floats
from halton_cbc.study import tuning
from halton_cbc.study.fit.families import Basis
from halton_cbc.study.fit.gaussian_process import Process
from halton_cbc.study.fit.log_scale import Exponential, without_exponential
from halton_cbc.study.fit.matern import Kernel, distances, features
from halton_cbc.study.fit.polynomial import Polynomial
from halton_cbc.study.fit.surrogate import sample_rule

_NODES_PER_RUN, _MORE_NODES = 4, 1024
"""The number of points at which the integrals are summed. Fewer would overstate the errors."""
_SCORES = np.linspace(-3, 3, 25)
"""The normal quantiles of the probabilities whose errors are computed."""


class Posterior(NamedTuple):
    """The standard errors of one output's mean, and of its distribution function."""

    of_mean: float | None
    """It is None if a few runs give most of the held-out error."""
    shares: Floats
    """Rising values of P(Y ≤ t). `of_shares` has the standard error of each."""
    of_shares: Floats


def posterior_of(
    function: Polynomial | Process | Exponential, points: Floats, errors: Floats
) -> Posterior | None:
    """Return the posterior of one fold's fit of a set of runs, with points (rows, s).

    `errors` has each run's held-out error, on the scale on which the regressor saw it. Return None
    if the fit is no process, or if those errors speak against the posterior.
    """
    from scipy.special import ndtr

    process = without_exponential(function)
    if not isinstance(process, Process):
        return None
    function = function if isinstance(function, Exponential) else process
    kernel, runs, is_log = process.kernel, Basis(points), function is not process
    if has_pattern(errors, features(runs, kernel.families)):
        return None

    nodes = Basis(
        sample_rule(points.shape[1]).points(0, _NODES_PER_RUN * len(errors) + _MORE_NODES)
    )
    rising = np.sign(function.unit) * process.in_units(nodes)  # It rises with the output.
    shares = ndtr(_SCORES)
    gaps = np.quantile(rising, shares) - rising[:, None]  # From each node to each threshold.
    densities = np.column_stack([function.in_units(nodes) if is_log else nodes.ones, _bumps(gaps)])
    found, local_errors = standard_errors(kernel, runs, errors, nodes, densities)
    found *= tuning.POSTERIOR_MARGIN
    # The output is the fit plus its errors, so it spreads a little further than the fit does.
    biases = np.mean(ndtr(gaps / local_errors[1:]) - (gaps >= 0), axis=0)
    of_shares = np.hypot(found[1:], biases)
    is_spread = effective_count(errors) >= tuning.MIN_EFFECTIVE_ERRORS
    return Posterior(abs(function.unit) * float(found[0]) if is_spread else None, shares, of_shares)


def effective_count(errors: Floats) -> float:
    """Return Kish's effective number of the squared errors: 1 if one has it all, n if all agree."""
    squares = np.square(errors)
    return float(squares.sum() ** 2 / (squares @ squares))


def has_pattern(errors: Floats, x: Floats) -> bool:
    """Say whether held-out errors lean one way, or follow the distance of x from the centre.

    A radial model gives both. Its errors are alike all round a shell, so they do not cancel.
    """
    centred, radii = errors - errors.mean(), np.square(x).sum(axis=1)
    radii -= radii.mean()
    size = float(np.linalg.norm(centred))
    leans = abs(errors.sum()) >= tuning.MAX_MEAN_ERROR * size
    is_radial = abs(centred @ radii) > tuning.MAX_RADIAL_CORRELATION * size * np.linalg.norm(radii)
    return bool(leans or is_radial)


def _bumps(gaps: Floats) -> Floats:
    """Return a normal density of each column's gaps, half as wide as the thresholds are apart."""
    widths = np.maximum(np.gradient(gaps[0]) / 2, np.finfo(float).eps)
    bumps: Floats = np.exp(-np.square(gaps / widths) / 2) / (widths * math.sqrt(2 * math.pi))
    return bumps


def standard_errors(
    kernel: Kernel, runs: Basis, errors: Floats, nodes: Basis, densities: Floats
) -> tuple[Floats, Floats]:
    """Return the standard error of the process's mean over the nodes, times each density.

    `densities` has the shape (nodes, statistics), and `errors` has the held-out error of each run.
    Also return the root mean square of those errors where each statistic has its weight.
    """
    from scipy.linalg.lapack import dtrtri

    of_runs, of_nodes, weights = kernel.sites(runs), kernel.sites(nodes), densities / len(densities)
    whiten = dtrtri(kernel.root(distances(of_runs)), lower=True, overwrite_c=True)[0]
    explained = whiten @ kernel.times(of_runs, of_nodes, weights)
    prior = (weights * kernel.times(of_nodes, of_nodes, weights)).sum(axis=0)
    variances = np.abs(prior - np.square(explained).sum(axis=0))  # Rounding may pass 0.
    importance = np.square(whiten.T @ explained)  # Each run's squared weight in each statistic.
    left_out = 1 / np.square(whiten).sum(axis=0)  # The variance at a run that is left out.
    seen, expected = np.array([errors**2, left_out]) @ importance / importance.sum(axis=0)
    return np.sqrt(variances * seen / expected), np.sqrt(seen)
