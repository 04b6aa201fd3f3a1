"""A study's files of outputs and of points, read with the same columns in each."""

import re
from collections.abc import Sequence
from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from halton_cbc.files.columns import Columns, Wanted
from halton_cbc.files.grid import NO_ROWS, Grid, no_rows
from halton_cbc.files.indices import comes_first, id_columns
from halton_cbc.files.names import has_names, is_index_name, match_names, plain_name, unmatched
from halton_cbc.files.records import Certain, Doubtful, Log
from halton_cbc.kernel.arrays import Ints
from halton_cbc.runtime.errors import InputError, counted, listing, option, quoted
from halton_cbc.runtime.limits import MAX_POINTS
from halton_cbc.study.inputs.options import SpaceOptions
from halton_cbc.study.runs.fills import Marks
from halton_cbc.study.runs.tables import (
    INPUTS,
    Stated,
    read_inputs,
    read_outputs,
    take_inputs,
    take_outputs,
)

DIGITS = re.compile(r"\d{1,15}", re.ASCII)
_COMPARED_ROWS, _FEWEST_COMPARED = 200, 8
_HARMLESS_LENGTH = 9
"""A fraction that still has so many characters has lost nothing that matters."""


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
    marks: Marks = Marks()
    keeps_failed: bool = False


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

    def run_numbers(self) -> Ints:
        """Return what messages call the rows of a file without ids: their index, or 1, 2, …."""
        if self.labelled_by == Labels.INDEX:
            return self.columns.order[:, 0].clip(-MAX_POINTS, MAX_POINTS).astype(np.int64)
        return np.arange(1, self.rows + 1)

    def is_in_order(self) -> bool:
        """Say whether a file without ids has its rows in the order of its index, if it has one."""
        return not self.labelled_by or bool((np.diff(self.columns.order[:, 0]) > 0).all())

    def with_columns(self, **changes: Any) -> "Shard":
        """Return the file with these changes to its `columns`."""
        return self._replace(columns=self.columns._replace(**changes))

    def with_only(self, kept: list[int]) -> "Shard":
        """Return the file with some of those columns."""
        values, labels, names = self.columns.values, self.columns.labels, self.columns.names
        return self.with_columns(
            values=values[:, kept], labels=[labels[j] for j in kept], names=[names[j] for j in kept]
        )


def run_keys(files: Sequence[Shard]) -> NDArray[np.complex128]:
    """Return a key for each row of these files in turn, which it shares with the same run's rows.

    Ids name a run wherever it stands, and an index or a row only in the files at one place of
    their lists. A complex number serves as a pair, since NumPy sorts and searches those.
    """
    keys = [np.empty(0, dtype=complex)]
    for i, file in enumerate(files):
        if file.labelled_by == Labels.IDS:
            keys.append(file.columns.order @ np.array([1, 1j]))
        else:
            keys.append(-1 - i + 1j * file.run_numbers())
    return np.concatenate(keys)


def read_shards(
    sources: Sources, laws: SpaceOptions, records: Log
) -> tuple[list[Shard], list[Shard]]:
    """Return the files of outputs, and those of points. Each kind has its columns in one order.

    Unless ids label all their runs, the two lists pair off, or there are no points.
    """
    inputs = Wanted(sources.inputs, _number_of(laws))
    outputs, points = _sorted_by_header(*_opened(sources, inputs, laws.spellings, records))
    if any(id_columns(file.grid) for file in outputs):
        outputs = [f._replace(grid=NO_ROWS) if _is_message(f.grid) else f for f in outputs]
    _check_for_rows(outputs, points)
    _check_last_lines(outputs)
    outputs, points = _under_first_header(outputs), _under_first_header(points)
    if sources.points:
        outputs, points = _paired_off(outputs, points)
        headers = {tuple(file.grid.names or ()) for file in outputs}
        points = [_inputs_of(file, inputs, laws, headers) for file in points]
    elif sources.inputs:
        points = [_with_inputs(file, Wanted(sources.inputs), laws) for file in outputs]
    points = _alike(points)
    input_names = next((file.columns.names for file in points if file.rows), [])
    # A column of outputs is one even in a file where every run has failed.
    filled = [{plain_name(f.grid.label(j)) for j in _with_numbers(f.grid)} for f in outputs]
    anywhere = set[str]().union(*filled)
    pairs = zip(outputs, filled, strict=True)
    outputs = [_outputs_of(file, sources, input_names, anywhere - own) for file, own in pairs]
    return _alike(outputs), points


def read_points(
    paths: Sequence[str], laws: SpaceOptions, dim: int | None, records: Log
) -> list[Shard]:
    """Return those files of points that have rows, with their columns in one order."""
    inputs = Wanted((), dim or _number_of(laws))
    _, points = _opened(Sources((), paths), inputs, laws.spellings, records)
    _check_for_rows([], points)
    points = _under_first_header([file for file in points if file.rows])
    points = _alike([_with_inputs(file, inputs, laws) for file in points])
    check_ids_alike(points)
    return points


def check_ids_alike(files: Sequence[Shard]) -> None:
    """Refuse files of which only some have ids. Each has rows."""
    first, *others = files
    has_ids = first.labelled_by == Labels.IDS
    if odd := next((file for file in others if (file.labelled_by == Labels.IDS) != has_ids), None):
        raise InputError(
            f"only one of {first.log.name} and {odd.log.name} has the columns replicate and "
            "point; keep them in every file"
        )


def _number_of(laws: SpaceOptions) -> int | None:
    """Return how many inputs there are. One law may be for any number."""
    return len(laws.names) if len(laws.names) > 1 else None


def _check_for_rows(outputs: list[Shard], points: list[Shard]) -> None:
    """Refuse points that have no rows at all, and warn of any file that has none."""
    if points and not any(file.rows for file in points):
        raise no_rows(INPUTS, points[0].log)
    for file in (*outputs, *points):
        if not file.rows:
            file.log.add(Doubtful.NO_RUNS)


def _opened(
    sources: Sources, inputs: Wanted, labels: frozenset[str], records: Log
) -> tuple[list[Shard], list[Shard]]:
    """Read every file. Where a first row may be a header, the number of rows can settle it."""

    def read(are_outputs: bool, partners: list[Shard]) -> list[Shard]:
        paths, wanted, reader = sources.points, inputs, read_inputs
        if are_outputs:
            paths, wanted = sources.outputs, Wanted(sources.columns, sources.width)
            reader = read_outputs
        files: list[Shard] = []
        like = None
        for i, path in enumerate(paths):
            rows = partners[i].rows if len(partners) == len(paths) else None
            fits = partial(_is_expected, rows, sources.replicates or 1)
            stated = Stated(sources.header, wanted.columns, wanted.width, fits, like, labels)
            log = records.about(path)
            files.append(Shard(path, log, reader(path, stated, log)))
            if text := files[-1].grid.delimited:
                like = text.layout
        return files

    if sources.header is None:
        points = read(False, [])
        return read(True, points), points
    outputs = read(True, [])  # The option makes their rows certain.
    return outputs, read(False, outputs)


def _is_expected(partners_rows: int | None, replicates: int, rows: int) -> bool:
    return rows == partners_rows if partners_rows else rows % replicates == 0


def _sorted_by_header(outputs: list[Shard], points: list[Shard]) -> tuple[list[Shard], list[Shard]]:
    """Move the files that are like the first of the points to those.

    A shell turns `--points in-*.csv` into one file of points, and further files of outputs.
    """
    if not points or len(points) == len(outputs):
        return outputs, points
    first = points[0]
    reasons = [_likeness(file, first) for file in outputs]
    if all(reasons):  # Then the outputs stand beside the inputs.
        return outputs, points
    kept, moved = [], []
    for file, reason in zip(outputs, reasons, strict=True):
        if reason:
            file.log.add(reason, first=first.log.name)
            moved.append(file)
        else:
            kept.append(file)
    return kept, points + moved


def _likeness(file: Shard, first: Shard) -> Certain | None:
    """Return what shows that a file is of the same kind as the first, if anything does."""
    if file.path == first.path:
        return None
    if _are_one_header(file.grid.names or (), first.grid.names or ()):
        return Certain.FURTHER_POINTS
    are_named_alike = DIGITS.sub("0", file.path) == DIGITS.sub("0", first.path)
    return Certain.FURTHER_SHARDS if are_named_alike and _continues(file, first) else None


def _continues(file: Shard, first: Shard) -> bool:
    """Say whether a file could be a later shard of `points --header`, which has no names."""
    ours, theirs = file.grid, first.grid
    is_bare = bool(ours.delimited) and not ours.header_line and ours.width == theirs.width
    return is_bare and bool(theirs.delimited and theirs.names) and not id_columns(theirs)


def _under_first_header(files: list[Shard]) -> list[Shard]:
    """Give the first file's names to the others, if they all continue it."""
    if not all(_continues(file, files[0]) for file in files[1:] if file.rows):
        return files
    for i, file in enumerate(files[1:], 1):
        if file.rows:
            file.log.add(Certain.FIRST_HEADER, first=files[0].log.name)
            files[i] = file._replace(grid=file.grid._replace(names=files[0].grid.names))
    return files


def _is_message(grid: Grid) -> bool:
    """Say whether a file has no header and mostly words, as a scheduler leaves for a killed job."""
    return not grid.names and 2 * int(np.isfinite(grid.values).sum()) < len(grid.values)


def _check_last_lines(files: list[Shard]) -> None:
    """Refuse a file whose job may have been killed in the middle of a number."""
    texts = [(file, file.grid.delimited.text) for file in files if file.grid.delimited]
    some_end = any(text.endswith("\n") for _, text in texts)
    for file, text in texts:
        if text[-1] in "0123456789." and (some_end or _ends_short(file.grid)):
            sign = "unlike in other files" if some_end else "and its last number is short"
            raise file.log.error(
                f"its last line has no end, {sign}, as if its job was killed; remove that line "
                "or, if it is whole, end it"
            )


def _ends_short(grid: Grid) -> bool:
    """Say whether the last number is shorter than those above it by more than they differ."""
    rows = range(max(0, grid.rows - _COMPARED_ROWS), grid.rows)
    *above, last = (str(grid.cells(row)[-1]).lstrip("-").lower() for row in rows)
    if len(above) < _FEWEST_COMPARED:
        return False
    if "." in last and len(last) >= _HARMLESS_LENGTH and not any("e" in cell for cell in above):
        return False
    shortest, longest = min(map(len, above)), max(map(len, above))
    return shortest - len(last) > longest - shortest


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


def _with_numbers(grid: Grid) -> list[int]:
    """Return the columns that hold any number."""
    has_numbers = np.isfinite(grid.values).reshape(grid.rows, grid.width).any(axis=0)
    return list(map(int, np.flatnonzero(has_numbers)))


def _with_inputs(file: Shard, wanted: Wanted, laws: SpaceOptions) -> Shard:
    if not file.rows:
        return file
    return Shard(file.path, file.log, *take_inputs(file.grid, wanted, laws, file.log))


def _inputs_of(
    file: Shard, wanted: Wanted, laws: SpaceOptions, headers: set[tuple[str, ...]]
) -> Shard:
    """Take a file's inputs. If it has a column for each named law, those are they.

    Its other columns get a warning, unless its header is among those of the files of outputs.
    """
    grid, log, law_names = file.grid, file.log, laws.names
    if grid.header_line and not grid.names and any(law_names):
        columns = counted(grid.width, "column")
        log.add(Doubtful.NAMELESS_INPUTS, header=quoted(grid.header_line), columns=columns)
    names = grid.names or ()
    places = [j for j in match_names(law_names, names) if j is not None]
    if wanted.columns or not has_names(law_names) or len(places) < len(law_names):
        return _with_inputs(file, wanted, laws)
    taken = [names[j] for j in sorted(places)]
    numeric, known = _with_numbers(grid), {*places, *id_columns(grid)}
    left = [
        grid.label(j)
        for j in numeric
        if j not in known and not is_index_name(names[j], comes_first(grid, j, numeric))
    ]
    if left and not any(_are_one_header(names, header) for header in headers):
        log.add(Doubtful.WITHOUT_LAW, names=listing(left))
    return _with_inputs(file, wanted._replace(columns=taken), laws)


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
        return file._replace(
            columns=own._replace(values=values, labels=first.labels, names=first.names)
        )

    return list(map(like_first, files))
