"""The one record of a study's runs, whether they came from files or from a caller."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from halton_cbc.kernel.arrays import Floats


class Runs(NamedTuple):
    """A study's runs, in order. A single set is one replicate."""

    values: Floats
    """Of shape (replicates, n, outputs). A run that has failed, and is kept, has a NaN."""
    output_names: list[str]
    points: Floats | None = None
    """Of shape (replicates, n, inputs)."""
    input_names: Sequence[str] = ()
    paths: Sequence[str] = ()
    """The files of outputs that they came from."""
    are_matched: bool = False
    """Each value is known to belong to its point: by ids, an index or a common row."""
    are_results: bool = False
    """The user has said that no other number marks a failed run."""
    keeps_failed: bool = False

    @property
    def worked(self) -> NDArray[np.bool_] | None:
        """Which runs did not fail, one replicate after another, if any might have."""
        return ~np.isnan(self.values).any(axis=2).ravel() if self.keeps_failed else None

    @property
    def results(self) -> Floats:
        """The values of those runs, of shape (runs, outputs)."""
        rows, worked = self.values.reshape(-1, self.values.shape[2]), self.worked
        return rows if worked is None else rows[worked]
