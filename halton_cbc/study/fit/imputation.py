"""Imputed values for the runs that failed, so that an output can be fitted at all the points.

`statistics.given_success` takes these values out of every result again. So a poor imputation widens
the intervals, and biases nothing.
"""

import numpy as np

from halton_cbc.laws.space import Space
from halton_cbc.runtime.array_types import Bools, Floats
from halton_cbc.study.fit.cross_fitting import Folds, fit_folds
from halton_cbc.study.fit.families import Basis
from halton_cbc.study.fit.surrogate import mean_of_fits

_MAX_OVERSHOOT = 0.5
"""An imputed value may lie outside the range of the results by this share of that range."""


def impute_failed(
    values: Floats, succeeded: Bools | None, cube: Floats | None = None, space: Space | None = None
) -> Floats:
    """Return values (rows, outputs) with a number in place of each failed run's NaN.

    It comes from a fit of the other runs if `cube` has the rows' points, and is else their median.
    """
    if succeeded is None or succeeded.all():
        return values
    results, values = values[succeeded], values.copy()
    values[~succeeded] = np.quantile(results, 0.5, axis=0, method="lower")
    if cube is None or space is None:
        return values
    cross_fit = fit_folds(results[None], cube[succeeded][None], space.distributions, Folds(1))
    basis = Basis(cube[~succeeded])
    for column, fits, known in zip(values.T, cross_fit.fits, results.T, strict=True):
        if fits:
            with np.errstate(over="ignore", invalid="ignore"):
                predicted = np.nan_to_num(mean_of_fits(fits, basis))
            overshoot = _MAX_OVERSHOOT * known.max() - _MAX_OVERSHOOT * known.min()
            column[~succeeded] = predicted.clip(known.min() - overshoot, known.max() + overshoot)
    return values
