"""The fit of one output, with other tuned constants than the users'."""

from contextlib import nullcontext
from unittest import mock

from halton_cbc.laws.options import SpaceOptions
from halton_cbc.runtime.settings import Settings
from halton_cbc.study import tuning
from halton_cbc.study.fit.fitting import fit_runs
from halton_cbc.study.statistics.mean import fitted_means


def tuned(**constants):
    """Return a context in which these constants of `tuning` have other values."""
    return mock.patch.multiple(tuning, **constants) if constants else nullcontext()


def space_of(dim, laws=None):
    return SpaceOptions(None, laws, Settings()).space(dim)


def fitted(y, u, laws=None, **constants):
    """The points u lie in the unit cube. They are one set, or have an axis for the replicates."""
    u = u.reshape(-1, *u.shape[-2:])
    with tuned(**constants):
        return fit_runs(y.reshape(*u.shape[:2], -1), u, space_of(u.shape[2], laws))


def mean_of(y, u, laws=None, level=0.95, **constants):
    with tuned(**constants):
        (mean,) = fitted_means(fitted(y, u, laws), level)
    return mean


def finals_of(study, constants):
    """Return each output's final interval, under other constants of the guards."""
    with tuned(**constants):
        return [mean.final for mean in fitted_means(study, 0.95)]


def means_of(y, u, laws, *changes):
    """Return the final interval under each change of the guards, all from one fit."""
    study = fitted(y, u, laws)
    return [finals_of(study, constants)[0] for constants in changes]
