"""The Sobol' indices of an output, from its fits, and how low and how high each may be.

The root of an index is the length of a projection of the model, in units of its standard deviation.
Each range is the narrower of two:

- By the triangle inequality, the fit's root differs from it by at most the length of the residual.
- A projection is no shorter than the model's component along any one function within it. The main
  effects of the fits are such functions, and the held-out runs measure those components. This still
  ranks the inputs where much is unexplained, as of a yes or no.
"""

import math
from typing import NamedTuple

import numpy as np

from halton_cbc.kernel.arrays import Floats, Ints
from halton_cbc.study.chance import student_for
from halton_cbc.study.figures.evidence import FIT_ROUND_OFF
from halton_cbc.study.fit.folds import Learnt

_RISK = 0.025
"""That of any measured component's being too long. It is shared out among the inputs."""
_SAMPLING_REACH = 3
"""A sampled index may be off by this many standard deviations of the folds' indices."""


class Indices(NamedTuple):
    """Sobol' indices as shares of the whole variance, and their ranges. Each has the shape (s,)."""

    first_order: Floats
    total: Floats
    first_order_low: Floats
    first_order_high: Floats
    total_low: Floats
    total_high: Floats


def indices_of(learnt: Learnt, output: int, unexplained: float, groups: Ints) -> Indices:
    """`groups` has a number below s for each input. Those with the same one count as one input."""
    fits = learnt.fits[output]
    by_fold = np.array([fit.sobol_indices(groups) for fit in fits] or [np.zeros((2, len(groups)))])
    indices = by_fold.mean(axis=0) * (1 - unexplained)
    roots, residual = np.sqrt(indices), math.sqrt(unexplained) + FIT_ROUND_OFF
    low, high = np.maximum(roots - residual, 0) ** 2, (roots + residual) ** 2
    if any(fit.sampling_error for fit in fits):
        doubt = _SAMPLING_REACH * by_fold.std(axis=0, ddof=1)
        low, high = low - doubt, high + doubt
    own, others = _least_shares(learnt, output, groups)
    low, high = np.maximum(low, own).clip(max=indices), np.minimum(high, 1 - others).clip(indices)
    return Indices(indices[0], indices[1], low[0], high[0], low[1], high[1])


def _least_shares(learnt: Learnt, output: int, groups: Ints) -> Floats:
    """Return how much of the variance each input's main effect has at least, and all the others'.

    The result has the shape (2, s).
    """
    effects, shares = _held_out_effects(learnt, output, groups), np.zeros((2, len(groups)))
    if not effects:
        return shares
    y = learnt.values[:, output] / learnt.fits[output][0].scale
    y, every = y - y.mean(), np.sum(list(effects.values()), axis=0)
    # Each run also helped to make the other folds' effects, which may double the variance.
    margin = student_for(1 - 2 * _RISK / len(effects), learnt.runs) * math.sqrt(2 / learnt.runs)
    shares[1] = _least_share(y, every, 0 * every, margin)
    for group, own in effects.items():
        shares[0, groups == group] = _least_share(y, own, every - own, margin)
        shares[1, groups == group] = _least_share(y, every - own, own, margin)
    return shares


def _held_out_effects(learnt: Learnt, output: int, groups: Ints) -> dict[int, Floats]:
    """Return each group's main effects at the runs, by the fits that have not seen them."""
    effects: dict[int, Floats] = {}
    for fold, fit in enumerate(learnt.fits[output]):
        is_own = learnt.folds == fold
        for j in sorted(fit.main_inputs()):
            effect = effects.setdefault(int(groups[j]), np.zeros(len(is_own)))
            effect[is_own] += fit.main_effect(j, learnt.points[is_own, j]) / fit.scale
    return effects


def _least_share(y: Floats, along: Floats, across: Floats, margin: float) -> float:
    """Return a lower bound of the squared correlation of centred values y with a function `along`.

    `across` is orthogonal to that, so taking it out of y lowers only the noise. The bound is
    `margin` standard deviations of the estimate's influence function below the estimate.
    """
    if not (size := float(along.std())):
        return 0.0
    unit, spread = (along - along.mean()) / size, float(y.std())
    products = (y - across) / spread * unit
    correlation = float(products.mean())
    influence = products - correlation / 2 * (unit**2 + (y / spread) ** 2)
    return max(0.0, correlation - margin * float(influence.std())) ** 2
