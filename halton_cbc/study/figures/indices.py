"""The Sobol' indices of an output, from its fits, and how low and how high each may be.

The root of an index is the length of a projection of the model, in units of its standard deviation.
Each range is the narrower of two:

- By the triangle inequality, the fit's root differs from it by at most the length of the residual.
- A projection is no shorter than the model's component along any one function within it. An
  input's main effect in the fits is such a function, and so is the sum of all the terms that
  involve it, or that do not. The held-out runs measure those components. This still ranks the
  inputs where much is unexplained, as of a yes or no.
"""

import math
from collections import defaultdict
from functools import partial
from typing import NamedTuple

import numpy as np

from halton_cbc.kernel.arrays import Floats, Ints
from halton_cbc.study.chance import student_for
from halton_cbc.study.figures.evidence import FIT_ROUND_OFF
from halton_cbc.study.figures.sample import Sample
from halton_cbc.study.fit.families import Basis
from halton_cbc.study.fit.folds import Learnt
from halton_cbc.study.runs.independence import group_means

_RISK = 0.025
"""That of any lower end's being too high. It is shared out among the inputs' two indices."""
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

    def without_ranges(self) -> "Indices":
        """Return them with ranges from 0 to 1, for a variance that may not exist."""
        zeros, ones = np.zeros_like(self.total), np.ones_like(self.total)
        return Indices(self.first_order, self.total, zeros, ones, zeros, ones)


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
    least, most = _measured_bounds(learnt, output, groups)
    low, high = np.maximum(low, least).clip(max=indices), np.minimum(high, most).clip(indices)
    return Indices(indices[0], indices[1], low[0], high[0], low[1], high[1])


def blurred(indices: Indices, sample: Sample) -> Indices:
    """Return them with ranges that allow for the sample's blur, as for a residual of that size."""
    if not sample.slack:
        return indices
    reach = sample.blur / float((sample.values / (sample.slack / sample.blur)).std())
    first, total, first_low, first_high, total_low, total_high = indices
    lows = np.maximum(np.sqrt([first_low, total_low]) - reach, 0) ** 2
    highs = np.minimum(np.sqrt([first_high, total_high]) + reach, 1) ** 2
    return Indices(first, total, lows[0], highs[0], lows[1], highs[1])


def with_noise(indices: Indices, sample: Sample) -> tuple[Indices, float]:
    """Return them as shares of the runs' variance, and the share that the points' means have.

    The fit has only the mean of a repeated point. The noise between its runs may depend on any
    input, so the totals' ranges allow for it.
    """
    if sample.equal is None or not (span := float(np.ptp(sample.values))):
        return indices, 1.0
    y = (sample.values - sample.values.min())[:, None] / span
    means = group_means(y, sample.equal)
    between = np.square(means - means.mean())
    whole = between + group_means(np.square(y - means[sample.equal]), sample.equal)
    share = float(between.sum() / whole.sum())
    error = float((between - share * whole).std() / whole.mean()) / math.sqrt(sample.runs - 1)
    reach = student_for(1 - _RISK, sample.runs) * error
    least, most = max(0, share - reach), min(1, share + reach)
    first, total, first_low, first_high, total_low, total_high = indices
    ranges = least * first_low, most * first_high, least * total_low, 1 - least * (1 - total_high)
    return Indices(share * first, share * total, *ranges), share


def _measured_bounds(learnt: Learnt, output: int, groups: Ints) -> tuple[Floats, Floats]:
    """Return the least first-order and total indices, (2, s), and the most of both, (s,)."""
    (effects, every), shares = _held_out_effects(learnt, output, groups), np.zeros((3, len(groups)))
    if effects:
        y = learnt.values[:, output] / learnt.fits[output][0].scale
        # Each run also helped to make the other folds' effects, which may double the variance.
        margin = student_for(1 - _RISK / len(effects), learnt.runs) * math.sqrt(2 / learnt.runs)
        share_of = partial(_least_share, y - y.mean(), every, margin)
        shares[2] = share_of(every)
        for group, (main, joint) in effects.items():
            parts = main, main + joint, every - main - joint
            shares[:, groups == group] = [[share_of(part)] for part in parts]
    return np.maximum.accumulate(shares[:2]), 1 - shares[2]


def _held_out_effects(
    learnt: Learnt, output: int, groups: Ints
) -> tuple[dict[int, Floats], Floats]:
    """Return parts of the fits, at the runs that those have not seen, in the fits' unit.

    Each group has two rows: its main effects, and its interactions. The second result is the sum of
    all main effects and interactions.
    """
    every, group_of = np.zeros(len(learnt.folds)), groups.tolist()
    effects: dict[int, Floats] = defaultdict(lambda: np.zeros((2, len(every))))
    for fold, fit in enumerate(learnt.fits[output]):
        rows = np.flatnonzero(learnt.folds == fold)
        for j in sorted(fit.main_inputs()):
            effect = fit.main_effect(j, learnt.points[rows, j]) / fit.scale
            effects[group_of[j]][0, rows] += effect
            every[rows] += effect
        terms, values = fit.interactions(Basis(learnt.points[rows]))
        every[rows] += values.sum(axis=0)
        places = defaultdict(list)
        for place, term in enumerate(terms):
            for group in {group_of[j] for j, _ in term}:
                places[group].append(place)
        for group, own in places.items():
            effects[group][1, rows] = values[own].sum(axis=0)
    return effects, every


def _least_share(y: Floats, whole: Floats, margin: float, part: Floats) -> float:
    """Return a lower bound of the squared correlation of centred values y with a part of a fit.

    The rest of the whole is orthogonal to that, so taking it out of y lowers only the noise. The
    bound is `margin` standard deviations of the estimate's influence function below the estimate.
    """
    size, spread = float(part.std()), float(y.std())
    if size <= FIT_ROUND_OFF * spread:
        return 0.0
    unit = (part - part.mean()) / size
    products = (y - whole + part) / spread * unit
    correlation = float(products.mean())
    influence = products - correlation / 2 * (unit**2 + (y / spread) ** 2)
    return max(0.0, correlation - margin * float(influence.std())) ** 2
