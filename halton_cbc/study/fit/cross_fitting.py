"""Cross-fitting: the runs are split into folds, and each fold gets a fit trained on the others."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from halton_cbc.laws.kinds import Distribution
from halton_cbc.runtime.array_types import Floats, Ints
from halton_cbc.runtime.settings import ignore
from halton_cbc.study import tuning
from halton_cbc.study.fit.families import family_options
from halton_cbc.study.fit.model_selection import ModelSelection
from halton_cbc.study.fit.posterior import Posterior
from halton_cbc.study.fit.surrogate import Fit

MIN_RUNS = 16
"""With fewer runs nothing is fitted, since a fold's training rows could hardly support a term."""


class Folds(NamedTuple):
    """How a study's runs are split into folds. A single set is one replicate.

    If its rows are not all independent, `groups` gives each row's group. A group stays in one fold.
    """

    replicates: int
    groups: Ints | None = None

    def of(self, first: int, replicates: int, rows: int) -> Ints:
        """Return the fold of each row of `replicates` replicates, from replicate `first` on."""
        if self.replicates > 1:
            folds = np.arange(first, first + replicates) % tuning.FOLDS_OF_REPLICATES
            return np.repeat(folds, rows)
        # The folds are random, since a regular pattern would follow the digits of some base.
        groups = np.arange(rows) if self.groups is None else self.groups
        order = np.random.default_rng(0).permutation(int(groups.max()) + 1)
        return order[groups] % tuning.FOLDS_OF_ONE_SET

    def sample(self, rows: int, dim: int) -> Ints:
        """Return the training rows, in such an order that the first few are already well spread."""
        most, replicates = tuning.training_rows(dim), self.replicates
        if replicates == 1:
            return np.random.default_rng(1).permutation(rows)[:most]
        # The first point of each replicate, then the second, and so on.
        point, replicate = np.divmod(np.arange(min(most, replicates * rows)), replicates)
        sample: Ints = replicate * rows + point
        return sample


class CrossFit(NamedTuple):
    """The fits of a study, and their training rows."""

    fits: list[list[Fit]]
    """For each output, the fit of each fold. The list is empty if there is nothing to fit."""
    posteriors: list[Posterior | None]
    """Each output's standard errors, if the runs are evenly spread and its process gives them."""
    sample: Ints
    """The indices of the training rows among all rows, with one replicate after another."""
    points: Floats
    values: Floats
    folds: Ints
    """Each training row's fold. `points` is (rows, s), and `values` is (rows, outputs)."""
    runs: int
    """The number of independent runs among the training rows."""


def fit_folds(
    values: Floats,
    points: Floats,
    laws: Sequence[Distribution],
    folds: Folds,
    progress: Callable[[float], None] = ignore,
    may_sample: bool = True,
    has_posteriors: bool = False,
) -> CrossFit:
    """Fit values (replicates, rows, outputs) at points (replicates, rows, s) of the unit cube."""
    (replicates, rows, outputs), dim = values.shape, points.shape[2]
    sample, options = folds.sample(rows, dim), family_options(laws)
    x, y = points.reshape(-1, dim)[sample], values.reshape(-1, outputs)[sample]
    training_folds = folds.of(0, replicates, rows)[sample]
    runs = len(x) if folds.groups is None else len(np.unique(folds.groups[sample]))
    found: list[tuple[list[Fit], Posterior | None]] = [([], None)] * outputs
    if runs >= MIN_RUNS and replicates * rows > dim and any(c.flat.degree for c in options):
        selection = ModelSelection(x, training_folds, options, may_sample, has_posteriors)
        found = list(selection.fits(y.T, progress))
    fits, posteriors = [fits for fits, _ in found], [posterior for _, posterior in found]
    return CrossFit(fits, posteriors, sample, x, y, training_folds, runs)
