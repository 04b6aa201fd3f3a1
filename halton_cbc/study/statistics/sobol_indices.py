"""An output's Sobol' indices, from its fits, with a range for each.

The square root of an index is the length of a projection of the model, in units of its standard
deviation. Each range is the narrower of two:

- By the triangle inequality, the fit's root is off by at most the length of the residual.
- A projection is no shorter than the model's component along any one function within it. An
  input's main effect in the fits is such a function. So is the sum of all the terms that involve
  the input, and the sum of all that do not. The held-out runs measure these components. This
  still ranks the inputs when much is unexplained, as for a binary output.
"""

import math
from collections import defaultdict
from functools import partial
from typing import NamedTuple

import numpy as np

from halton_cbc.runtime.array_types import Floats, Ints
from halton_cbc.study.checks.independence import group_means
from halton_cbc.study.critical_values import t_critical
from halton_cbc.study.fit.cross_fitting import CrossFit
from halton_cbc.study.fit.families import Basis
from halton_cbc.study.fit.residuals import FIT_ROUND_OFF
from halton_cbc.study.statistics.sample import Sample

_FAMILYWISE_ALPHA = 0.025
"""The chance that any index's lower bound is too high. It is split among the indices."""
_SAMPLING_DEVIATIONS = 3
"""A sampled index may be off by this many standard deviations of the folds' indices."""


class SobolIndices(NamedTuple):
    """Sobol' indices as shares of the whole variance, and their ranges. Each has the shape (s,)."""

    first_order: Floats
    total: Floats
    first_order_low: Floats
    first_order_high: Floats
    total_low: Floats
    total_high: Floats

    def without_ranges(self) -> "SobolIndices":
        """Return the indices with ranges from 0 to 1, for a variance that may not exist."""
        zeros, ones = np.zeros_like(self.total), np.ones_like(self.total)
        return SobolIndices(self.first_order, self.total, zeros, ones, zeros, ones)


def indices_of(cross_fit: CrossFit, output: int, unexplained: float, groups: Ints) -> SobolIndices:
    """Return one output's indices. `groups` gives each input's group, as a number below s."""
    fits = cross_fit.fits[output]
    by_fold = np.array([fit.sobol_indices(groups) for fit in fits] or [np.zeros((2, len(groups)))])
    indices = by_fold.mean(axis=0) * (1 - unexplained)
    roots, residual = np.sqrt(indices), math.sqrt(unexplained) + FIT_ROUND_OFF
    low, high = np.maximum(roots - residual, 0) ** 2, (roots + residual) ** 2
    if any(fit.sampling_error for fit in fits):
        sampling_error = _SAMPLING_DEVIATIONS * by_fold.std(axis=0, ddof=1)
        low, high = low - sampling_error, high + sampling_error
    least, most = _measured_bounds(cross_fit, output, groups)
    low, high = np.maximum(low, least).clip(max=indices), np.minimum(high, most).clip(indices)
    return SobolIndices(indices[0], indices[1], low[0], high[0], low[1], high[1])


def allowing_for_unsampled(indices: SobolIndices, sample: Sample) -> SobolIndices:
    """Widen the ranges for the sample's `unsampled_share`, as for a residual of that size."""
    if not sample.unsampled_margin:
        return indices
    span = sample.unsampled_margin / sample.unsampled_share
    reach = sample.unsampled_share / float((sample.values / span).std())
    first, total, first_low, first_high, total_low, total_high = indices
    lows = np.maximum(np.sqrt([first_low, total_low]) - reach, 0) ** 2
    highs = np.minimum(np.sqrt([first_high, total_high]) + reach, 1) ** 2
    return SobolIndices(first, total, lows[0], highs[0], lows[1], highs[1])


def with_noise(indices: SobolIndices, sample: Sample) -> tuple[SobolIndices, float]:
    """Return the indices as shares of a variance that includes the noise between repeated runs.

    Also return the share of that variance which is not noise. The fit sees only the mean at a
    repeated point. The noise may depend on any input, so the ranges of the total indices allow for
    it.
    """
    if sample.point_of_row is None or not (span := float(np.ptp(sample.values))):
        return indices, 1.0
    y = (sample.values - sample.values.min())[:, None] / span
    means = group_means(y, sample.point_of_row)
    between = np.square(means - means.mean())
    whole = between + group_means(np.square(y - means[sample.point_of_row]), sample.point_of_row)
    share = float(between.sum() / whole.sum())
    error = float((between - share * whole).std() / whole.mean()) / math.sqrt(sample.runs - 1)
    reach = t_critical(1 - _FAMILYWISE_ALPHA, sample.runs) * error
    least, most = max(0, share - reach), min(1, share + reach)
    first, total, first_low, first_high, total_low, total_high = indices
    ranges = least * first_low, most * first_high, least * total_low, 1 - least * (1 - total_high)
    return SobolIndices(share * first, share * total, *ranges), share


def _measured_bounds(cross_fit: CrossFit, output: int, groups: Ints) -> tuple[Floats, Floats]:
    """Return lower bounds of both kinds of index, (2, s), and an upper bound of either, (s,)."""
    effects, every = _held_out_effects(cross_fit, output, groups)
    shares = np.zeros((3, len(groups)))
    if effects:
        y = cross_fit.values[:, output] / cross_fit.fits[output][0].scale
        # Each run also helped to make the other folds' effects, which may double the variance.
        critical = t_critical(1 - _FAMILYWISE_ALPHA / len(effects), cross_fit.runs)
        margin = critical * math.sqrt(2 / cross_fit.runs)
        share_of = partial(_least_share, y - y.mean(), every, margin)
        shares[2] = share_of(every)
        for group, (main, joint) in effects.items():
            parts = main, main + joint, every - main - joint
            shares[:, groups == group] = [[share_of(part)] for part in parts]
    return np.maximum.accumulate(shares[:2]), 1 - shares[2]


def _held_out_effects(
    cross_fit: CrossFit, output: int, groups: Ints
) -> tuple[dict[int, Floats], Floats]:
    """Return the parts of the fits' polynomials at their held-out runs, divided by the fits' scale.

    The first result has two rows for each group: its main effects, and its interactions. The second
    is the sum of all the main effects and interactions.
    """
    every, group_of = np.zeros(len(cross_fit.folds)), groups.tolist()
    effects: dict[int, Floats] = defaultdict(lambda: np.zeros((2, len(every))))
    for fold, fit in enumerate(cross_fit.fits[output]):
        rows, polynomial = np.flatnonzero(cross_fit.folds == fold), fit.polynomial
        for j in sorted(polynomial.main_inputs()):
            effect = polynomial.main_effect(j, cross_fit.points[rows, j]) / fit.scale
            effects[group_of[j]][0, rows] += effect
            every[rows] += effect
        terms, values = polynomial.interactions(Basis(cross_fit.points[rows]))
        every[rows] += values.sum(axis=0)
        places = defaultdict(list)
        for place, term in enumerate(terms):
            for group in {group_of[j] for j, _ in term}:
                places[group].append(place)
        for group, involving in places.items():
            effects[group][1, rows] = values[involving].sum(axis=0)
    return effects, every


def _least_share(y: Floats, whole: Floats, margin: float, part: Floats) -> float:
    """Return a lower bound of the squared correlation of centred values y with `part` of a fit.

    The rest of the `whole` fit is orthogonal to that part, so subtracting it from y only lowers the
    noise. The bound lies `margin` standard deviations of the influence function below the estimate.
    """
    size, spread = float(part.std()), float(y.std())
    if size <= FIT_ROUND_OFF * spread:
        return 0.0
    unit = (part - part.mean()) / size
    products = (y - whole + part) / spread * unit
    correlation = float(products.mean())
    influence = products - correlation / 2 * (unit**2 + (y / spread) ** 2)
    return max(0.0, correlation - margin * float(influence.std())) ** 2
