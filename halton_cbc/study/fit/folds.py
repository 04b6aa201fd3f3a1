"""Cross-fitting: the runs are split into folds, and each fold gets a fit that has not seen it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from halton_cbc.kernel.arrays import Floats, Ints
from halton_cbc.study.fit.contest import Contest
from halton_cbc.study.fit.families import choices_for
from halton_cbc.study.fit.surrogate import Fit
from halton_cbc.study.inputs.laws import Distribution
from halton_cbc.study.tuning import Tuning

FEWEST_RUNS = 16
"""With fewer runs nothing is fitted, since a fold could hardly take one term."""


class Folds(NamedTuple):
    """How the runs of a study are split. One replicate stands for a single set.

    `groups` numbers the rows of a single set, if they are not all independent. A group then stays
    in one fold.
    """

    replicates: int
    groups: Ints | None
    tuning: Tuning

    def of(self, first: int, replicates: int, rows: int) -> Ints:
        """Return the fold of each row of so many replicates, from replicate `first` on."""
        if self.replicates > 1:
            folds = np.arange(first, first + replicates) % self.tuning.folds_of_replicates
            return np.repeat(folds, rows)
        # Rows in a pattern would follow the digits of some base.
        groups = np.arange(rows) if self.groups is None else self.groups
        order = np.random.default_rng(0).permutation(int(groups.max()) + 1)
        return order[groups] % self.tuning.folds_of_one_set

    def sample(self, rows: int, dim: int) -> Ints:
        """Return the rows to learn from. Any beginning of them is well spread."""
        most, replicates = self.tuning.learning_rows(dim), self.replicates
        if replicates == 1:
            return np.random.default_rng(1).permutation(rows)[:most]
        # The first point of each replicate, then the second, and so on.
        point, replicate = np.divmod(np.arange(min(most, replicates * rows)), replicates)
        sample: Ints = replicate * rows + point
        return sample


class Learnt(NamedTuple):
    """The fits of a study, and the rows that they learnt from."""

    fits: list[list[Fit]]
    """For each output, that of each fold; or none, where there is nothing to fit."""
    sample: Ints
    """The places of those rows among all, with one replicate after another."""
    points: Floats
    values: Floats
    folds: Ints
    """Of shapes (rows, s), (rows, outputs) and (rows,)."""
    runs: int
    """How many of them are independent."""


def cross_fit(
    values: Floats,
    points: Floats,
    laws: Sequence[Distribution],
    folds: Folds,
    progress: Callable[[float], None],
) -> Learnt:
    """Fit values (replicates, rows, outputs) at points (replicates, rows, s) of the unit cube."""
    (replicates, rows, outputs), dim = values.shape, points.shape[2]
    sample, choices = folds.sample(rows, dim), choices_for(laws)
    x, y = points.reshape(-1, dim)[sample], values.reshape(-1, outputs)[sample]
    own_folds = folds.of(0, replicates, rows)[sample]
    runs = len(x) if folds.groups is None else len(np.unique(folds.groups[sample]))
    fits: list[list[Fit]] = [[] for _ in range(outputs)]
    if runs >= FEWEST_RUNS and replicates * rows > dim and any(c.flat.degree for c in choices):
        fits = list(Contest(x, own_folds, choices, folds.tuning).fits(y.T, progress))
    return Learnt(fits, sample, x, y, own_folds, runs)
