"""A study's files of outputs and of points, read with the same columns in each."""

import re
from collections.abc import Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from halton_cbc.kernel.arrays import Floats, Ints
from halton_cbc.runtime.errors import InputError, counted, listing, option, quoted
from halton_cbc.runtime.limits import MAX_FILE_BYTES
from halton_cbc.study.inputs.options import SpaceOptions
from halton_cbc.study.runs.fills import Marks
from halton_cbc.study.runs.tables import (
    as_array,
    doubt_first_output,
    runs_in,
    select_inputs,
    take_inputs,
    take_outputs,
)
from halton_cbc.tables.cells import FORTRAN_TRUTHS, number_or_truth
from halton_cbc.tables.columns import Columns, named_columns, select
from halton_cbc.tables.log import Log
from halton_cbc.tables.names import has_names, id_columns, match_names, plain_name, unmatched
from halton_cbc.tables.reading import load, readings_of
from halton_cbc.tables.table import NO_ROWS, Readings, ReadOptions, Table, no_rows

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
    delimiter: str | None = None
    skip_rows: int = 0
    """This and `delimiter` describe the files of outputs."""
    known_outputs: Sequence[str] = ()
    """Names that other options give to outputs. Such a column is never taken for an index."""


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
    table: Table
    columns: Columns = _NO_COLUMNS

    @property
    def rows(self) -> int:
        """The number of runs."""
        return self.table.rows

    @property
    def labelled_by(self) -> Labels:
        """What `columns.order` holds."""
        return Labels(self.columns.order.shape[1])

    def run_numbers(self) -> Ints:
        """Return what messages call the rows of a file without ids: their index, or 1, 2, …."""
        if self.labelled_by == Labels.INDEX:
            return self.columns.order[:, 0].astype(np.int64)
        return np.arange(1, self.rows + 1)

    def is_in_order(self) -> bool:
        """Say whether a file without ids has its rows in the order of its index, if it has one."""
        return not self.labelled_by or bool((np.diff(self.columns.order[:, 0]) >= 0).all())

    def with_columns(self, **changes: Any) -> "Shard":
        """Return the file with these changes to its `columns`."""
        return self._replace(columns=self.columns._replace(**changes))

    def with_only(self, kept: list[int]) -> "Shard":
        """Return the file with some of those columns."""
        values, labels, names = self.columns.values, self.columns.labels, self.columns.names
        return self.with_columns(
            values=values[:, kept], labels=[labels[j] for j in kept], names=[names[j] for j in kept]
        )


def values_of(files: Sequence[Shard]) -> Floats:
    """Return the values of all the files' rows, in turn."""
    parts = [file.columns.values for file in files if file.rows] or [_NO_COLUMNS.values]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def split_by_file(rows: np.ndarray, files: Sequence[Shard]) -> list[np.ndarray]:
    """Return each file's part of an array that has the rows of all."""
    return np.split(rows, np.cumsum([file.rows for file in files])[:-1])


def file_at(files: Sequence[Shard], row: int) -> tuple[Shard, int]:
    """Return the file of a row that is counted through all the files, and its row there."""
    ends = np.cumsum([file.rows for file in files])
    i = int(np.searchsorted(ends, row, side="right"))
    return files[i], row - int(ends[i]) + files[i].rows


def read_shards(sources: Sources, laws: SpaceOptions, log: Log) -> tuple[list[Shard], list[Shard]]:
    """Return the files of outputs, and those of points. Each kind has its columns in one order.

    Unless ids label all their runs, the two lists pair off, or there are no points.
    """
    outputs, points = _sorted_by_header(*_opened(sources, laws, _number_of(laws), log))
    _check_for_rows(outputs, points)
    _check_last_lines(outputs)
    outputs, points = _under_first_header(outputs), _under_first_header(points)
    if sources.points:
        outputs, points = _paired_off(outputs, points)
    points = points if sources.points else outputs * bool(sources.inputs)
    names = () if sources.inputs else laws.names
    points = [
        _with_inputs(file, sources.inputs, names, laws, _number_of(laws), outputs)
        for file in points
    ]
    points = _alike(points)
    input_names = next((file.columns.names for file in points if file.rows), [])
    # A column of outputs is one even in a file where every run has failed.
    filled = [{plain_name(f.table.label(j)) for j in _with_numbers(f.table)} for f in outputs]
    anywhere = set[str]().union(*filled)
    pairs = zip(outputs, filled, strict=True)
    outputs = [_with_outputs(file, sources, input_names, anywhere - own) for file, own in pairs]
    return _alike(outputs), points


def read_points(paths: Sequence[str], laws: SpaceOptions, dim: int | None, log: Log) -> list[Shard]:
    """Return those files of points that have rows, with their columns in one order."""
    dim = dim or _number_of(laws)
    _, points = _opened(Sources((), paths), laws, dim, log)
    _check_for_rows([], points)
    points = _under_first_header([file for file in points if file.rows])
    points = _alike([_with_inputs(file, (), (), laws, dim, []) for file in points])
    check_ids_alike(points)
    return points


def check_ids_alike(files: Sequence[Shard]) -> None:
    """Refuse files of which only some have ids."""
    kinds = {file.labelled_by == Labels.IDS: file.log.name for file in files[::-1] if file.rows}
    if len(kinds) > 1:
        raise InputError(
            f"only one of {kinds[True]} and {kinds[False]} has the columns replicate and point; "
            "keep them in every file"
        )


def _number_of(laws: SpaceOptions) -> int | None:
    """Return how many inputs there are. One law may be for any number."""
    return len(laws.names) if len(laws.names) > 1 else None


def _check_for_rows(outputs: list[Shard], points: list[Shard]) -> None:
    """Refuse points that have no rows at all, and warn of any file that has none."""
    if points and not any(file.rows for file in points):
        raise no_rows("input", points[0].log)
    for file in (*outputs, *points):
        if not file.rows:
            file.log.warn("skipped, as there are no runs in it")


def readings_in(
    path: str, are_outputs: bool, sources: Sources, laws: SpaceOptions, log: Log
) -> Readings:
    """Return the tables that one of a study's files could hold."""
    is_described = are_outputs or path in sources.outputs
    names = sources.inputs or (() if are_outputs else laws.names)
    options = ReadOptions(
        delimiter=sources.delimiter if is_described else None,
        header=sources.header if is_described else None,
        names=[*sources.columns, *(() if sources.points else names)] if are_outputs else names,
        noun="output" if are_outputs else "input",
        number=number_or_truth,
        labels=laws.spellings.union(FORTRAN_TRUTHS),
        keeps_ragged=are_outputs,
        has_flags=is_described,
    )
    content = load(path, MAX_FILE_BYTES, log, sources.skip_rows * is_described)
    readings = readings_of(content, options, log)
    first = readings.tables[0]
    if not (are_outputs or laws.names[1:]) and first.row_labels:
        # JSON may leave open which keys are rows, but a study has more runs than inputs.
        tall = [table for table in readings.tables if table.rows >= table.width - 1]
        return readings._replace(tables=tall or readings.tables)
    if is_described or sources.header is None or first.names or not first.text.content:
        return readings
    # The option is given for the outputs. Their points may differ, so the rows' number goes first.
    tables = readings.tables if len(readings.tables) > 1 else [first, first.under_first_row()]
    return Readings(tables[::-1] if sources.header and readings.refusal else tables)


def _opened(
    sources: Sources, laws: SpaceOptions, dim: int | None, log: Log
) -> tuple[list[Shard], list[Shard]]:
    """Read every file. Where one has two readings, the sizes and the user's names settle it."""

    def settled(
        path: str, readings: Readings, are_outputs: bool, partners: Sequence[Table]
    ) -> Shard:
        names, width = (sources.columns, sources.width) if are_outputs else (sources.inputs, dim)
        beside = sources.inputs if are_outputs and not sources.points else ()
        sizes = {table.rows for table in partners if table.rows}

        def fits(table: Table) -> bool:
            try:
                named, besides = (named_columns(own, table, "", Log()) for own in (names, beside))
            except InputError:
                return False
            has_rows = table.rows in sizes if sizes else not table.rows % (sources.replicates or 1)
            return has_rows and width in (None, len(select(table, named, besides, (), width).taken))

        own = log.about(path)
        table = readings.settled(fits, own)
        if has_ids and _is_message(table):
            table = NO_ROWS
        if id_columns(re.split(r"[\s,;|]+", table.text.title)):
            raise own.error(
                f"the header has not one name for each of the {table.width} columns; write "
                "each as one word"
            )
        return Shard(path, own, runs_in(table, are_outputs, laws.spellings, own))

    of_outputs, of_points = (
        [readings_in(path, are_outputs, sources, laws, log.about(path)) for path in paths]
        for are_outputs, paths in ((True, sources.outputs), (False, sources.points))
    )
    has_ids = any(id_columns(readings.tables[0].names) for readings in of_outputs + of_points)
    are_paired = len(of_outputs) == len(of_points)
    outputs = [
        settled(path, of_outputs[i], True, of_points[i].tables if are_paired else ())
        for i, path in enumerate(sources.outputs)
    ]
    return outputs, [
        settled(path, of_points[i], False, [outputs[i].table] if are_paired else ())
        for i, path in enumerate(sources.points)
    ]


def _sorted_by_header(outputs: list[Shard], points: list[Shard]) -> tuple[list[Shard], list[Shard]]:
    """Move the files that are like the first of the points to those.

    A shell turns `--points in-*.csv` into one file of points, and further files of outputs.
    """
    if not points or len(points) == len(outputs):
        return outputs, points
    first = points[0]
    kept = [file for file in outputs if not _is_like(file, first)]
    if not kept:  # Then the outputs stand beside the inputs.
        return outputs, points
    moved = [file for file in outputs if _is_like(file, first)]
    for file in moved:
        file.log.note(f"read as points, since they continue {first.log.name}")
    return kept, points + moved


def _is_like(file: Shard, first: Shard) -> bool:
    """Say whether a file has the first one's header, or continues it under a like name."""
    are_named_alike = DIGITS.sub("0", file.path) == DIGITS.sub("0", first.path)
    is_shard = are_named_alike and _continues(file, first)
    return file.path != first.path and (
        is_shard or _are_one_header(file.table.names, first.table.names)
    )


def _continues(file: Shard, first: Shard) -> bool:
    """Say whether a file could be a later shard of `points --header`, which has no names."""
    ours, theirs = file.table, first.table
    is_bare = bool(ours.text.content) and not (ours.names or ours.text.title)
    is_named = bool(theirs.text.content and theirs.names) and not id_columns(theirs.names)
    return is_bare and is_named and ours.width == theirs.width


def _under_first_header(files: list[Shard]) -> list[Shard]:
    """Give the first file's names to the others, if they all continue it."""
    if not all(_continues(file, files[0]) for file in files[1:] if file.rows):
        return files
    for i, file in enumerate(files[1:], 1):
        if file.rows:
            first = files[0]
            file.log.note(f"the columns are named as in {first.log.name}")
            table = file.table._replace(names=first.table.names, row_labels=first.table.row_labels)
            files[i] = file._replace(table=table)
    return files


def _is_message(table: Table) -> bool:
    """Say whether a file has no header and mostly words, as a scheduler leaves for a killed job."""
    return not table.names and 2 * int(np.isfinite(table.values).sum()) < len(table.values)


def _check_last_lines(files: list[Shard]) -> None:
    """Refuse a file whose job may have been killed in the middle of a number."""
    texts = [(file, file.table.text.content) for file in files if file.table.text.content]
    some_end = any(text.endswith("\n") for _, text in texts)
    for file, text in texts:
        if text[-1] in "0123456789." and (some_end or _ends_short(file.table)):
            sign = "unlike in other files" if some_end else "and its last number is short"
            raise file.log.error(
                f"its last line has no end, {sign}, as if its job was killed; remove that line "
                "or, if it is whole, end it"
            )


def _ends_short(table: Table) -> bool:
    """Say whether the last number is shorter than those above it by more than they differ."""
    rows = range(max(0, table.rows - _COMPARED_ROWS), table.rows)
    *above, last = (str(table.cells(row)[-1]).lstrip("-").lower() for row in rows)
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
    if len(outputs) != len(points) and not all(
        id_columns(f.table.names) for f in (*outputs, *points)
    ):
        raise InputError(
            f"there are {counted(len(outputs), 'file')} of outputs and {len(points)} of points; "
            "give --points once for each, as $(printf ' --points %s' in-*.csv) does in a shell, "
            "or label the runs with 'points --ids'"
        )
    return outputs, points


def _with_numbers(table: Table) -> list[int]:
    """Return the columns that have a number in at least half of the rows."""
    counts = np.isfinite(as_array(table)).sum(axis=0)
    return list(map(int, np.flatnonzero(2 * counts >= max(1, table.rows))))


def _with_inputs(
    file: Shard,
    items: Sequence[str],
    law_names: Sequence[str],
    laws: SpaceOptions,
    dim: int | None,
    outputs: Sequence[Shard],
) -> Shard:
    """Take the inputs that `items` list, or else those of `law_names` if each has a column.

    Other columns then get a warning, unless the file's header is that of the first `outputs`.
    """
    table, log = file.table, file.log
    if not file.rows:
        return file
    if table.text.title and any(law_names):
        log.warn(
            f"{quoted(table.text.title)} does not name its {counted(table.width, 'column')}, so "
            "the laws go by position; correct the header"
        )
    selection = select_inputs(table, named_columns(items, table, "inputs", log), laws, dim)
    places = [j for j in match_names(law_names, table.names) if j is not None]
    if has_names(law_names) and len(places) == len(law_names):
        left = sorted(set(selection.taken).difference(places))
        if left and not _are_one_header(table.names, outputs[0].table.names if outputs else ()):
            log.warn(
                f"left out {listing(list(map(table.label, left)))}, for want of a law; give one "
                f"for each input, or name the inputs with {option('inputs')}"
            )
        selection = select(table, sorted(places))
    return Shard(file.path, log, *take_inputs(table, selection, laws, log))


def _with_outputs(
    file: Shard, sources: Sources, input_names: list[str], expected: set[str]
) -> Shard:
    """Take a file's outputs, and not the inputs that may stand beside them.

    The `expected` columns, by `plain_name`, have numbers in other files, and so are outputs here.
    """
    table, log = file.table, file.log
    if not file.rows:
        return file
    if sources.points:
        shared = set(input_names).intersection(table.names)
        besides = {j for j, name in enumerate(table.names) if name in shared and has_names([name])}
    else:
        besides = set(named_columns(sources.inputs, table, "inputs", log))
    known = {j for j in match_names(sources.known_outputs, table.names) if j is not None}
    if expected:
        known |= {j for j in range(table.width) if plain_name(table.label(j)) in expected}
    named = named_columns(sources.columns, table, "columns", log)
    selection = select(table, named, besides, known, sources.width)
    if not (named or sources.width or 0 in known):
        doubt_first_output(table, selection, log)
    columns = take_outputs(table, selection, bool(besides), log)
    if sources.width not in (None, found := len(columns.labels)):
        raise log.error(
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
