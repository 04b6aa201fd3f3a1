"""A study's runs, read from files of outputs and of points, and joined."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum
from itertools import islice
from typing import NamedTuple

import numpy as np

from halton_cbc.files.grid import INPUTS, OUTPUTS, Grid, Reading
from halton_cbc.files.reading import Columns, read_grid, take_columns
from halton_cbc.kernel.arrays import Floats
from halton_cbc.runtime.errors import InputError, counted, listing, option, plural, quoted
from halton_cbc.runtime.settings import Settings
from halton_cbc.study.numbering import RUN_AGAIN, Numbering, gaps_in, numbers_listed

_FEWEST_FOR_COINCIDENCE = 5
"""From this many replicates on, as many files or columns are no coincidence."""


class Runs(NamedTuple):
    """A study's runs, in order. A single set is one replicate."""

    values: Floats
    """Of shape (replicates, n, outputs)."""
    output_names: list[str]
    points: Floats | None = None
    """Of shape (replicates, n, inputs)."""
    input_names: Sequence[str] = ()


class Sources(NamedTuple):
    """Where the runs are, and all that the user has said about them."""

    outputs: Sequence[str]
    points: Sequence[str] = ()
    inputs: Sequence[str] = ()
    """The columns that are inputs: of the files of points, or else of the files of outputs."""
    columns: Sequence[str] = ()
    """The columns that are outputs."""
    header: bool | None = None
    width: int | None = None
    """The number of outputs."""
    replicates: int | None = None


class _Labels(IntEnum):
    """What says which run a row is. The value is the number of columns that do."""

    NONE = 0
    INDEX = 1
    IDS = 2


class _RunFile(NamedTuple):
    """The outputs, or the inputs, in one file."""

    reading: Reading
    columns: Columns
    shape: tuple[int, ...]
    """That of its array, if it is a .npy file."""

    @property
    def labelled_by(self) -> _Labels:
        return _Labels(self.columns.order.shape[1])


def read_runs(sources: Sources, law_names: Sequence[str | None], settings: Settings) -> Runs:
    """Read the files, and join their runs. Refuse runs that are missing, repeated or failed.

    `law_names` has a name, or None, for each law or range that was given.
    """
    points = [_read_points(path, sources, law_names, settings) for path in sources.points]
    is_paired = len(points) == len(sources.outputs)
    outputs = []
    for i, path in enumerate(sources.outputs):
        own, inputs = _read_outputs(path, points[i] if is_paired else None, sources, settings)
        outputs.append(own)
        if inputs:
            points.append(inputs)
    if points and not all(file.labelled_by == _Labels.IDS for file in (*outputs, *points)):
        if len(points) != len(outputs):
            raise InputError(
                f"there are {counted(len(outputs), 'file')} of outputs and {len(points)} of "
                f"points; give {option('points')} once for each, or label the runs with "
                "'points --ids'"
            )
        for i in range(len(outputs)):
            outputs[i], points[i] = _paired(outputs[i], points[i])
    _check_alike(outputs)
    _check_alike(points)
    _warn_of_copies(outputs)
    join = _joined_by_ids if outputs[0].labelled_by == _Labels.IDS else _joined_in_turn
    values, x = join(outputs, points, sources.replicates, settings)
    return Runs(values, outputs[0].columns.labels, x, points[0].columns.names if points else ())


def _read_points(
    path: str, sources: Sources, names: Sequence[str | None], settings: Settings
) -> _RunFile:
    """Return a file's inputs. If it has a column for each named law, those are taken."""
    count = sources.replicates
    reading = Reading(
        path,
        INPUTS,
        settings,
        dim=len(names) if len(names) > 1 else None,
        columns=sources.inputs,
        expects_rows=(lambda rows: rows % count == 0) if count else None,
    )
    grid = read_grid(reading)
    if not sources.inputs and names and set(names) <= set(grid.names or ()):
        reading = replace(reading, columns=[name for name in grid.names or () if name in names])
    return _RunFile(reading, take_columns(grid, reading), grid.shape)


def _read_outputs(
    path: str, points: _RunFile | None, sources: Sources, settings: Settings
) -> tuple[_RunFile, _RunFile | None]:
    """Return a file's outputs, and its inputs if it has those too."""
    inline = () if sources.points else sources.inputs  # The inputs that stand beside the outputs.

    def expects_rows(rows: int) -> bool:
        if points:
            return rows == len(points.columns.values)
        return rows % (sources.replicates or 1) == 0

    reading = Reading(
        path,
        OUTPUTS,
        settings,
        sources.width,
        sources.header,
        sources.columns,
        expects_rows=expects_rows,
    )
    grid = read_grid(reading)
    inputs = None
    if inline:
        as_inputs = replace(reading, content=INPUTS, columns=inline, dim=None)
        inputs = _RunFile(as_inputs, take_columns(grid, as_inputs), grid.shape)
    elif points:  # A model may write its inputs again beside its outputs.
        inline = [
            name
            for name in points.columns.names or ()
            if name in (grid.names or ()) and not name.isdecimal()
        ]
        if inline and not sources.columns:
            tell = reading.note if inline == points.columns.names else reading.warn
            tell(f"skipped {listing(inline)}, as inputs; {option('columns')} picks the outputs")
    columns = take_columns(grid, replace(reading, besides=inline))
    if sources.width not in (None, found := len(columns.labels)):
        raise reading.error(
            f"{counted(found, 'column')}, not {sources.width}; pick them with {option('columns')}"
        )
    own = _RunFile(reading, columns, grid.shape)
    if all(file.labelled_by != _Labels.IDS for file in (own, points) if file):
        _refuse_failures(own, grid)
    return own, inputs


def _refuse_failures(file: _RunFile, grid: Grid) -> None:
    """Name the runs without outputs by their index, or else by their row from 1."""
    is_lost = np.isnan(file.columns.values)
    if not len(rows := np.flatnonzero(is_lost.any(axis=1))):
        return
    if is_lost.all(axis=0).any() and not is_lost.all():
        label = quoted(file.columns.labels[int(is_lost.all(axis=0).argmax())])
        raise file.reading.error(
            f"column {label} has no number in any run; if it is no output, name those that are "
            f"with {option('columns')}"
        )
    runs = file.columns.order[rows, 0].astype(np.int64) if file.labelled_by else rows + 1
    first_rows = rows[:3].tolist()
    cells = enumerate(islice(grid.cells(), first_rows[-1] + 1))
    places = [place for row, (place, _) in cells if row in first_rows]
    if len(rows) > len(first_rows):
        places.append("...")
    raise file.reading.error(
        f"{counted(len(rows), 'run')} failed: {plural(len(rows), 'run')} {numbers_listed(runs)} "
        f"({', '.join(places)}); {RUN_AGAIN}"
    )


def _paired(outputs: _RunFile, points: _RunFile) -> tuple[_RunFile, _RunFile]:
    """Give a file of outputs and its file of points the same labels for their rows."""
    ours, theirs = outputs.columns.order, points.columns.order
    have_indices = outputs.labelled_by == points.labelled_by == _Labels.INDEX
    if have_indices and len(odd := np.setxor1d(ours, theirs)):
        raise outputs.reading.error(
            f"its index and that of {points.reading.name} differ in runs "
            f"{numbers_listed(odd.astype(np.int64))}; give both files the same runs"
        )
    if len(ours) != len(theirs):
        raise outputs.reading.error(
            f"{counted(len(ours), 'row')} of outputs, but {points.reading.name} has "
            f"{counted(len(theirs), 'point')}; give one row for each point"
        )
    if outputs.labelled_by == points.labelled_by:
        return outputs, points
    # The rows of the other file come in the order of its index. Those of points that have none are
    # as 'points' wrote them, and those of outputs are as their points stand.
    better, other = outputs, points
    if points.labelled_by > outputs.labelled_by:
        better, other = points, outputs
    labels = better.columns.order
    rising = np.lexsort(labels.T[::-1])  # By replicate and then by point, or by index.
    if better is outputs and (np.diff(rising) < 0).any():
        labels = labels[rising]
        points.reading.warn("the rows are taken to be in the order of the outputs' labels")
    if other.labelled_by:
        places = np.argsort(np.argsort(other.columns.order[:, 0]))  # Each row's place by its index.
        labels = labels[places]
    other = other._replace(columns=other.columns._replace(order=labels))
    return (better, other) if better is outputs else (other, better)


def _check_alike(files: Sequence[_RunFile]) -> None:
    """Refuse files that differ in their columns."""
    for file in files[1:]:
        if file.columns.labels != files[0].columns.labels:
            raise InputError(
                f"{file.reading.name} has the columns {listing(file.columns.labels)}, and the "
                f"first file {listing(files[0].columns.labels)}; give every file the same columns"
            )
        if (file.labelled_by == _Labels.IDS) != (files[0].labelled_by == _Labels.IDS):
            raise InputError(
                f"only one of {files[0].reading.name} and {file.reading.name} has the columns "
                "replicate and point; keep them in every file"
            )


def _warn_of_copies(files: Sequence[_RunFile]) -> None:
    if len(files) == 1:
        return
    seen: dict[bytes, _RunFile] = {}
    for file in files:
        digest = hashlib.sha256(np.sort(file.columns.values, axis=0).tobytes()).digest()
        if (first := seen.setdefault(digest, file)) is not file and len(file.columns.values) > 1:
            file.reading.warn(
                f"it holds the same values as {first.reading.name}; if the runs are the same, "
                "leave one file out"
            )


def _joined_by_ids(
    outputs: list[_RunFile], points: list[_RunFile], replicates: int | None, settings: Settings
) -> tuple[Floats, Floats | None]:
    """Return the values, and the points if there are any, each as (replicates, n, columns)."""
    numbering = Numbering.of(
        np.concatenate([file.columns.order for file in (*outputs, *points)]), replicates
    )

    def arranged(files: list[_RunFile], what: str) -> Floats:
        ids = np.concatenate([file.columns.order for file in files])
        values = np.concatenate([file.columns.values for file in files])
        return numbering.arranged(ids, values, what, may_repeat=files is points)

    values = arranged(outputs, "outputs")
    if numbering.first_point:
        settings.warn(
            f"every replicate begins at point {numbering.first_point}, not 0; if there are "
            "earlier runs, add their file"
        )
    return values, arranged(points, "points") if points else None


def _joined_in_turn(
    outputs: list[_RunFile], points: list[_RunFile], replicates: int | None, settings: Settings
) -> tuple[Floats, Floats | None]:
    """Do the same for files that each have a slice of every replicate, one after another."""
    stated = [file.shape[0] for file in (*outputs, *points) if len(file.shape) == 3]
    count = replicates or (stated[0] if stated else 1)
    sizes = {len(file.columns.values) for file in outputs}
    if len(outputs) == count >= _FEWEST_FOR_COINCIDENCE and len(sizes) == 1:
        settings.warn(
            "each file is taken to hold a part of every replicate; if each is one replicate, "
            "join them in one file, or label the runs with 'points --ids'"
        )

    def in_turn(files: list[_RunFile]) -> Floats:
        parts = [_by_replicate(file, count) for file in files]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    return in_turn(outputs), in_turn(points) if points else None


def _by_replicate(file: _RunFile, count: int) -> Floats:
    """Return a file's rows in the order of its index, as (replicates, rows, columns).

    Its points have the same index as a file of outputs, so only the outputs warn of that.
    """
    reading, values, shape = file.reading, file.columns.values, file.shape
    is_output = reading.content is OUTPUTS
    if file.labelled_by == _Labels.INDEX:
        index = file.columns.order[:, 0]
        if (np.diff(index) < 0).any():
            values, index = values[np.argsort(index)], np.sort(index)
            if is_output:
                reading.warn("the rows are out of order; they are sorted by their index")
        steps = np.diff(index)
        if is_output and steps.size and steps.min() < steps.max() and np.abs(index).max() <= 2**53:
            missing, which = gaps_in(index.astype(np.int64))
            reading.warn(
                f"the index lacks {counted(missing, 'run')}: {which}; later runs then count "
                f"for the wrong replicate, so {RUN_AGAIN}"
            )
    if len(shape) == 3 and shape[0] != count:
        reading.warn(f"its shape {shape} has {shape[0]} replicates, not {count}; read as {count}")
    elif (
        len(shape) == 2
        and is_output
        and count > 1
        and (shape[1] > shape[0] > count or shape[1] == count >= _FEWEST_FOR_COINCIDENCE)
    ):
        reading.warn(
            f"its shape {shape} is read as {shape[1]} outputs of {count} replicates; for one "
            "output, save the replicates one after another in one column"
        )
    if len(values) % count:
        raise reading.error(
            f"{counted(len(values), 'row')} do not divide into {count} replicates; give one row "
            f"for each point, and the same {option('replicates')} as to 'points'"
        )
    return values.reshape(count, -1, values.shape[1])
