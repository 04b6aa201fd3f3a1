"""What the fits say about one output, apart from its mean."""

import math
from typing import NamedTuple

import numpy as np

from halton_cbc.runtime.array_types import Floats
from halton_cbc.study.fit.fitting import Fitted
from halton_cbc.study.fit.residuals import ResidualMoments
from halton_cbc.study.fit.surrogate import Fit, Surrogate
from halton_cbc.study.statistics.intervals import checked_interval
from halton_cbc.study.statistics.mean import Mean
from halton_cbc.study.statistics.sobol_indices import SobolIndices, indices_of

_CHANCE_LEVEL = 0.997
"""Chance may put the plain mean anywhere in its interval at this level: about 3 standard errors."""


class FitSummary(NamedTuple):
    """One output's fits, how much they explain, and each input's share of the variance."""

    fits: list[Fit]
    unexplained: float
    """The variance of the held-out residuals over the variance of the values, at most 1."""
    indices: SobolIndices
    """Each input's indices. Correlated inputs all have the indices of their group."""
    totals: Floats
    """The total index of each coordinate of the unit cube. Those coordinates are independent."""
    surrogate: Surrogate | None = None
    """The fits as a stand-in for the model. This field and the next two need a fit that is used."""
    moves_mean: bool = False
    """Whether the fit moves the mean further from the plain mean than chance would."""
    imbalance: float = 0.0
    """The mean of the main effects over one set's runs, in standard errors of a random mean. It is
    near 0 if the points follow the laws."""


def summarise_fit(fitted: Fitted, values: Floats, i: int, mean: Mean) -> FitSummary:
    """Summarise the fits of output i. `values` were given to `fit_runs`, and none added since."""
    moments, copula = fitted.moments, fitted.moments.space.copula
    cross_fit, unexplained = moments.cross_fit, moments.unexplained(i)
    fits, dim = cross_fit.fits[i], cross_fit.points.shape[1]
    indices = of_coordinates = indices_of(cross_fit, i, unexplained, np.arange(dim))
    if copula.groups:
        indices = indices_of(cross_fit, i, unexplained, copula.group_numbers(dim))
    totals = of_coordinates.total
    if not mean.is_fitted:
        return FitSummary(fits, unexplained, indices, totals)
    folds = moments.folds.of(0, *values.shape[:2])
    constants = np.array([fit.constant for fit in fits])
    held_out = values[..., i].ravel() - (fitted.residuals[:, i] - constants[folds])
    shares = np.bincount(folds) / len(folds)
    surrogate = Surrogate(fits, shares, held_out, *moments.of_fits(i), moments.rounding(i), totals)
    by_chance = checked_interval(moments.values, i, _CHANCE_LEVEL).interval.half_width
    move = abs(mean.final.interval.mean - mean.plain.interval.mean)
    moves_mean = move > by_chance + mean.final.interval.standard_error
    imbalance = _imbalance(moments, i)
    return FitSummary(fits, unexplained, indices, totals, surrogate, moves_mean, imbalance)


def _imbalance(moments: ResidualMoments, i: int) -> float:
    """Return `FitSummary.imbalance`, or 0 unless the fit was trained on every run of one set."""
    x, fits = moments.cross_fit.points, moments.cross_fit.fits[i]
    if not moments.is_one_set or len(x) < moments.row_values.count:
        return 0.0
    move = sum(
        float(fit.polynomial.main_effect(j, x[:, j]).mean()) / len(fits)
        for fit in fits
        for j in fit.polynomial.main_inputs()
    )
    return abs(move) / float(moments.row_values.spread[i]) * math.sqrt(moments.values.count)
