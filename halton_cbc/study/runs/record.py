"""The one record of a study's runs, whether they came from files or from a caller."""

from collections.abc import Sequence
from typing import NamedTuple

from halton_cbc.kernel.arrays import Floats


class Runs(NamedTuple):
    """A study's runs, in order. A single set is one replicate."""

    values: Floats
    """Of shape (replicates, n, outputs)."""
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
