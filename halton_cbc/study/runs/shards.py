"""A study's files of outputs and of points, read with the same columns in each."""

from collections.abc import Sequence
from enum import IntEnum
from functools import partial
from typing import NamedTuple

import numpy as np

from halton_cbc.files.cells import is_number
from halton_cbc.files.columns import Columns, Wanted
from halton_cbc.files.grid import NO_ROWS, Grid, no_rows
from halton_cbc.files.indices import id_columns
from halton_cbc.files.names import has_names, is_index_name, match_names, plain_name, unmatched
from halton_cbc.files.records import Certain, Doubtful, Log
from halton_cbc.runtime.errors import InputError, counted, listing, option, quoted
from halton_cbc.study.runs.tables import (
    INPUTS,
    Stated,
    read_inputs,
    read_outputs,
    take_inputs,
    take_outputs,
)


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


class Labels(IntEnum):
    """What says which run a row is. The value is the number of columns that do."""

    NONE = 0
    INDEX = 1
    IDS = 2


_NO_COLUMNS = Columns(np.empty((0, 0)), [], np.empty((0, 0)), [])


class Shard(NamedTuple):
    """The outputs, or the inputs, in one file. It may have no rows."""

    path: str
    log: Log
    grid: Grid
    columns: Columns = _NO_COLUMNS

    @property
    def rows(self) -> int:
        """The number of runs."""
        return self.grid.rows

    @property
    def labelled_by(self) -> Labels:
        """What `columns.order` holds."""
        return Labels(self.columns.order.shape[1])


def read_shards(
    sources: Sources, law_names: Sequence[str], records: Log
) -> tuple[list[Shard], list[Shard]]:
    """Return the files of outputs, and those of points. Each kind has its columns in one order.

    Unless ids label all their runs, the two lists pair off, or there are no points.
    `law_names` has a name, which may be empty, for each law or range that was given.
    """
    inputs = Wanted(sources.inputs, len(law_names) if len(law_names) > 1 else None)
    outputs, points = _sorted_by_header(*_opened(sources, inputs, records))
    if any(id_columns(file.grid) for file in outputs):
        outputs = [f._replace(grid=NO_ROWS) if _is_message(f.grid) else f for f in outputs]
    if points and not any(file.rows for file in points):
        raise no_rows(INPUTS, points[0].log)
    for file in (*outputs, *points):
        if not file.rows:
            file.log.add(Doubtful.NO_RUNS)
    _warn_of_open_ends(outputs)
    if sources.points:
        outputs, points = _paired_off(outputs, points)
        headers = {tuple(file.grid.names or ()) for file in outputs}
        points = [_inputs_of(file, inputs, law_names, headers) for file in points]
    elif sources.inputs:
        points = [_with_inputs(file, Wanted(sources.inputs)) for file in outputs]
    points = _alike(points)
    input_names = next((file.columns.names for file in points if file.rows), [])
    # A column of outputs is one even in a file where every run has failed.
    filled = [set(map(plain_name, _with_numbers(file.grid))) for file in outputs]
    anywhere = set[str]().union(*filled)
    pairs = zip(outputs, filled, strict=True)
    outputs = [_outputs_of(file, sources, input_names, anywhere - own) for file, own in pairs]
    return _alike(outputs), points


def _opened(sources: Sources, inputs: Wanted, records: Log) -> tuple[list[Shard], list[Shard]]:
    """Read every file. Where a first row may be a header, the number of rows can settle it."""

    def read(are_outputs: bool, partners: list[Shard]) -> list[Shard]:
        paths, wanted, reader = sources.points, inputs, read_inputs
        if are_outputs:
            paths, wanted = sources.outputs, Wanted(sources.columns, sources.width)
            reader = read_outputs
        files = []
        for i, path in enumerate(paths):
            rows = partners[i].rows if len(partners) == len(paths) else None
            fits = partial(_is_expected, rows, sources.replicates or 1)
            stated = Stated(sources.header, wanted.columns, wanted.width, fits)
            log = records.about(path)
            files.append(Shard(path, log, reader(path, stated, log)))
        return files

    if sources.header is None:
        points = read(False, [])
        return read(True, points), points
    outputs = read(True, [])  # The option makes their rows certain.
    return outputs, read(False, outputs)


def _is_expected(partners_rows: int | None, replicates: int, rows: int) -> bool:
    return rows == partners_rows if partners_rows else rows % replicates == 0


def _sorted_by_header(outputs: list[Shard], points: list[Shard]) -> tuple[list[Shard], list[Shard]]:
    """Move the files that have the header of the points to those.

    A shell turns `--points in-*.csv` into one file of points, and further files of outputs.
    """
    if not points or len(points) == len(outputs):
        return outputs, points
    first, header = points[0], points[0].grid.names or ()
    kept: list[Shard] = []
    moved: list[Shard] = []
    for file in outputs:
        is_like = _are_one_header(file.grid.names or (), header) and file.path != first.path
        (moved if is_like else kept).append(file)
    if not kept:  # Then the outputs stand beside the inputs.
        return outputs, points
    for file in moved:
        file.log.add(Certain.FURTHER_POINTS, first=first.log.name)
    return kept, points + moved


def _is_message(grid: Grid) -> bool:
    """Say whether a file has no header and mostly words, as a scheduler leaves for a killed job."""
    return not grid.names and 2 * int(np.isfinite(grid.values).sum()) < len(grid.values)


def _warn_of_open_ends(files: list[Shard]) -> None:
    """Warn of a file whose job may have been killed in the middle of a number."""
    texts = [(file.log, file.grid.delimited.text) for file in files if file.grid.delimited]
    if any(text.endswith("\n") for _, text in texts):
        for log, text in texts:
            if is_number(text[-1]):
                log.add(Doubtful.OPEN_END)


def _are_one_header(ours: Sequence[str], theirs: Sequence[str]) -> bool:
    return has_names(ours) and not unmatched(ours, theirs)


def _paired_off(outputs: list[Shard], points: list[Shard]) -> tuple[list[Shard], list[Shard]]:
    """Return a file of points for each file of outputs, unless ids make that needless."""
    if len(outputs) == len(points):
        return outputs, points
    outputs, points = ([file for file in files if file.rows] for files in (outputs, points))
    if len(outputs) != len(points) and not all(id_columns(f.grid) for f in (*outputs, *points)):
        raise InputError(
            f"there are {counted(len(outputs), 'file')} of outputs and {len(points)} of points; "
            "give --points once for each, as $(printf ' --points %s' in-*.csv) does in a shell, "
            "or label the runs with 'points --ids'"
        )
    return outputs, points


def _with_numbers(grid: Grid) -> list[str]:
    """Return the labels of the columns that hold any number."""
    has_numbers = np.isfinite(grid.values).reshape(grid.rows, grid.width).any(axis=0)
    return [grid.label(j) for j in np.flatnonzero(has_numbers).tolist()]


def _with_inputs(file: Shard, wanted: Wanted) -> Shard:
    return file._replace(columns=take_inputs(file.grid, wanted, file.log)) if file.rows else file


def _inputs_of(
    file: Shard, wanted: Wanted, law_names: Sequence[str], headers: set[tuple[str, ...]]
) -> Shard:
    """Take a file's inputs. If it has a column for each named law, those are they.

    Its other columns get a warning, unless its header is among those of the files of outputs.
    """
    grid, log = file.grid, file.log
    if grid.header_line and not grid.names and any(law_names):
        columns = counted(grid.width, "column")
        log.add(Doubtful.NAMELESS_INPUTS, header=quoted(grid.header_line), columns=columns)
    names = grid.names or ()
    places = [j for j in match_names(law_names, names) if j is not None]
    if wanted.columns or not has_names(law_names) or len(places) < len(law_names):
        return _with_inputs(file, wanted)
    taken = [names[j] for j in sorted(places)]
    labels = {grid.label(j) for j, name in enumerate(names) if is_index_name(name, j == 0)}
    labels.update(taken, (names[j] for j in id_columns(grid)))
    left = [name for name in _with_numbers(grid) if name not in labels]
    if left and not any(_are_one_header(names, header) for header in headers):
        log.add(Doubtful.WITHOUT_LAW, names=listing(left))
    return _with_inputs(file, wanted._replace(columns=taken))


def _outputs_of(file: Shard, sources: Sources, input_names: list[str], expected: set[str]) -> Shard:
    """Take a file's outputs, and not the inputs that may stand beside them.

    `expected` is as in `Wanted`.
    """
    if not file.rows:
        return file
    inputs = sources.inputs
    if sources.points:
        names = set(file.grid.names or ())
        inputs = [name for name in input_names if name in names and has_names([name])]
        if inputs and not sources.columns:
            kind = Certain.INPUTS_BESIDE if inputs == input_names else Doubtful.INPUTS_BESIDE
            file.log.add(kind, names=listing(inputs))
    wanted = Wanted(sources.columns, sources.width, besides=inputs, expected=expected)
    columns = take_outputs(file.grid, wanted, file.log)
    if sources.width not in (None, found := len(columns.labels)):
        raise file.log.error(
            f"{counted(found, 'column')}, not {sources.width}; pick them with {option('columns')}"
        )
    return file._replace(columns=columns)


def _alike(files: list[Shard]) -> list[Shard]:
    """Return the files with their columns in the order of the first. Refuse any with others."""
    first = next((file.columns for file in files if file.rows), _NO_COLUMNS)

    def like_first(file: Shard) -> Shard:
        own = file.columns
        if not file.rows or own.labels == first.labels:
            return file
        places = [j for j in match_names(first.labels, own.labels) if j is not None]
        are_named = any(first.names) and any(own.names)
        if not (are_named and len(first.labels) == len(own.labels) == len(places)):
            raise InputError(
                f"{file.log.name} has the columns {listing(own.labels)}, and the first file "
                f"{listing(first.labels)}; give every file the same columns"
            )
        values = own.values[:, places]
        return file._replace(columns=first._replace(values=values, order=own.order))

    return list(map(like_first, files))
