"""Runs that failed or are missing: how they are marked, refused and listed for a second try."""

import numpy as np

from halton_cbc.files.excerpts import Parts
from halton_cbc.runtime.errors import counted, option, plain_number, plural, quoted
from halton_cbc.study.advice import on_failures
from halton_cbc.study.runs.fills import Marks
from halton_cbc.study.runs.numbering import numbers_listed
from halton_cbc.study.runs.shards import Shard, run_keys

INFINITE = (
    "so there is no mean; mend the model if it overflows or divides by 0, or estimate a bounded "
    "figure, such as whether the output passes a limit"
)
_MOST_PLACES = 3


def marked(outputs: list[Shard], marks: Marks) -> list[Shard]:
    """Return the files with NaN for each value that marks a failed run."""
    if not (marks.values and (filled := [file.columns.values for file in outputs if file.rows])):
        return outputs
    ends = np.cumsum([file.rows for file in outputs])
    parts = zip(outputs, np.split(marks.blanked(np.concatenate(filled)), ends[:-1]), strict=True)
    return [file.with_columns(values=own) if file.rows else file for file, own in parts]


def check_every_column_serves(files: list[Shard]) -> None:
    """Refuse a column that would fail every run, as one of error codes does."""
    if not (files := [file for file in files if file.rows]):
        return
    is_lost = np.concatenate([np.isnan(file.columns.values) for file in files])
    j = int(is_lost.sum(axis=0).argmax())
    if is_lost.any(axis=1).all() and not is_lost.all() and is_lost[:, j].mean() > 1 / 2:
        runs = "any run" if is_lost[:, j].all() else "most runs"
        raise files[0].log.error(
            f"column {quoted(files[0].columns.labels[j])} has no number in {runs}; if it is no "
            f"output, name those that are with {option('columns')}"
        )


def _worked(outputs: list[Shard]) -> np.ndarray:
    """Return the keys of the runs that have all their outputs."""
    is_whole = [np.isfinite(file.columns.values).all(axis=1) for file in outputs]
    return np.asarray(run_keys(outputs)[np.concatenate([np.empty(0, bool), *is_whole])])


def check_finite(outputs: list[Shard]) -> None:
    """Refuse an infinite output, unless its run has failed anyway or has had a better try."""
    if not any(np.isinf(file.columns.values).any() for file in outputs):
        return
    is_settled = np.isin(run_keys(outputs), _worked(outputs))
    ends = np.cumsum([file.rows for file in outputs])
    for file, settled in zip(outputs, np.split(is_settled, ends[:-1]), strict=True):
        values = file.columns.values
        counts = ~settled & ~np.isnan(values).any(axis=1)
        if len(found := np.argwhere(np.isinf(values) & counts[:, None])):
            row, j = found[0].tolist()
            mark = option("failed", plain_number(values[row, j]))
            raise file.log.error(
                f"output {quoted(file.columns.labels[j])} is infinite, {INFINITE}. If that is how "
                f"a failed run is marked, add {mark}",
                file.grid.place(row),
            )


def left_to_run(outputs: list[Shard], points: list[Shard]) -> Parts:
    """Return each file of points, and its rows that lack outputs. No run is listed twice."""
    keys = run_keys(points)
    is_left = np.zeros(len(keys), dtype=bool)
    is_left[np.unique(keys, return_index=True)[1]] = True
    is_left &= ~np.isin(keys, _worked(outputs))
    parts = np.split(is_left, np.cumsum([file.rows for file in points])[:-1])
    pairs = zip(points, parts, strict=True)
    return [(file.grid, np.flatnonzero(left).tolist()) for file, left in pairs if file.rows]


def refuse_failures(file: Shard) -> None:
    """Name the runs without outputs in a file without ids, and where the first few stand."""
    if not len(rows := np.flatnonzero(np.isnan(file.columns.values).any(axis=1))):
        return
    places = list(map(file.grid.place, rows[:_MOST_PLACES].tolist()))
    if len(rows) > _MOST_PLACES:
        places.append("...")
    count = "every run" if len(rows) == file.rows > 1 else counted(len(rows), "run")
    runs = f"{plural(len(rows), 'run')} {numbers_listed(file.run_numbers()[rows])}"
    raise file.log.error(f"{count} failed: {runs} ({', '.join(places)}); {on_failures()}")
