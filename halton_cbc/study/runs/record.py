"""The one record of a study's runs, whether they came from files or from a caller."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from halton_cbc.runtime.array_types import Bools, Floats


class Runs(NamedTuple):
    """A study's runs, in order. A single set is one replicate."""

    values: Floats
    """The outputs, of shape (replicates, n, outputs). A failed run that is kept has a NaN."""
    output_names: list[str]
    points: Floats | None = None
    """The inputs, of shape (replicates, n, inputs)."""
    input_names: Sequence[str] = ()
    paths: Sequence[str] = ()
    """The files that the outputs came from."""
    are_matched: bool = False
    """Whether each value is known to belong to its point: by ids, an index or a common row."""
    has_no_sentinels: bool = False
    """Whether the user has said that no remaining number marks a failed run."""
    keeps_failed: bool = False
    has_output_axis: bool = True
    """False for a caller's one-dimensional values, whose results are numbers and not arrays."""
    are_named: bool = True
    """False for a caller's plain array. Its `output_names` are then only for messages."""

    @property
    def rows(self) -> Floats:
        """The outputs of shape (runs, outputs), with one replicate after another."""
        return self.values.reshape(-1, self.values.shape[2])

    @property
    def succeeded(self) -> Bools | None:
        """Which of the `rows` did not fail. It is None unless failed runs are kept."""
        return ~np.isnan(self.values).any(axis=2).ravel() if self.keeps_failed else None

    @property
    def results(self) -> Floats:
        """The `rows` that did not fail."""
        succeeded = self.succeeded
        return self.rows if succeeded is None else self.rows[succeeded]
