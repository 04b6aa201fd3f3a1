"""Runs that failed or are infinite, and the list of the points to run again."""

import numpy as np

from halton_cbc.runtime.array_types import Ints
from halton_cbc.runtime.errors import option, plain_number, quoted
from halton_cbc.study.runs.files import RunFile, file_at, split_by_file, values_of
from halton_cbc.study.runs.numbering import Numbering
from halton_cbc.study.runs.sentinels import FailureMarks
from halton_cbc.tables.excerpts import Parts

INFINITE = (
    "so there is no mean; fix the model if it overflows or divides by 0, or estimate a bounded "
    "quantity, such as whether the output passes a limit"
)


def marked(outputs: list[RunFile], marks: FailureMarks) -> list[RunFile]:
    """Return the files with NaN for each value that marks a failed run."""
    if not marks.values:
        return outputs
    parts = zip(outputs, split_by_file(marks.blanked(values_of(outputs)), outputs), strict=True)
    return [file.with_columns(values=values) if file.rows else file for file, values in parts]


def check_every_column_serves(files: list[RunFile], are_named: bool) -> None:
    """Refuse a column that has no number in most of the runs whose other outputs do.

    Such a column holds error codes, or labels of which a few look like numbers.
    """
    if are_named or not (is_lost := np.isnan(values_of(files))).any():
        return
    shares = (is_lost & ~is_lost.all(axis=1, keepdims=True)).mean(axis=0)
    if shares[j := int(shares.argmax())] > 1 / 2:
        first = next(file for file in files if file.rows)
        runs = "any run" if is_lost[:, j].all() else "most runs"
        raise first.log.error(
            f"column {quoted(first.columns.labels[j])} has no number in {runs}; name the outputs "
            f"with {option('columns')}"
        )


def _succeeded(outputs: list[RunFile], numbering: Numbering) -> Ints:
    """Return the numbers of the runs that have all their outputs."""
    return numbering.outputs[np.isfinite(values_of(outputs)).all(axis=1)]


def check_finite(outputs: list[RunFile], numbering: Numbering) -> None:
    """Refuse an infinite output, unless its run has failed anyway or was repeated with success."""
    if not np.isinf(values := values_of(outputs)).any():
        return
    is_repeated = np.isin(numbering.outputs, _succeeded(outputs, numbering))
    counts = ~is_repeated & ~np.isnan(values).any(axis=1)
    for at, j in np.argwhere(np.isinf(values) & counts[:, None])[:1].tolist():
        file, row = file_at(outputs, at)
        raise file.log.error(
            f"output {quoted(file.columns.labels[j])} is infinite, {INFINITE}. If that is how a "
            f"failed run is marked, add {option('failed', plain_number(values[at, j]))}",
            file.table.place(row),
        )


def left_to_run(outputs: list[RunFile], points: list[RunFile], numbering: Numbering) -> Parts:
    """Return each file of points, and its rows that lack outputs. No run is listed twice."""
    is_left = np.zeros(len(numbering.points), dtype=bool)
    is_left[np.unique(numbering.points, return_index=True)[1]] = True
    is_left &= ~np.isin(numbering.points, _succeeded(outputs, numbering))
    pairs = zip(points, split_by_file(is_left, points), strict=True)
    return [(file.table, np.flatnonzero(left).tolist()) for file, left in pairs if file.rows]
