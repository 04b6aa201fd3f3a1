"""The fit of one output, with another tuning than the users'."""

from dataclasses import replace

from halton_cbc.runtime.settings import Settings
from halton_cbc.study.figures.mean import fit_runs, fitted_means
from halton_cbc.study.inputs.options import SpaceOptions
from halton_cbc.study.tuning import TUNING


def space_of(dim, laws=None):
    return SpaceOptions(None, laws, Settings()).space(dim)


def fitted(y, u, laws=None, **changes):
    """The points u lie in the unit cube. They are one set, or have an axis for the replicates."""
    u = u.reshape(-1, *u.shape[-2:])
    values, space = y.reshape(*u.shape[:2], -1), space_of(u.shape[2], laws)
    return fit_runs(values, u, space, tuning=replace(TUNING, **changes))


def mean_of(y, u, laws=None, level=0.95, **changes):
    (mean,) = fitted_means(fitted(y, u, laws, **changes), level)
    return mean


def means_of(y, u, laws, *changes):
    """Return the final interval under each change of the guards, all from one fit."""
    study, found = fitted(y, u, laws), []
    for change in changes:
        study.evidence.tuning = replace(TUNING, **change)
        found.append(fitted_means(study, 0.95)[0].final)
    return found
