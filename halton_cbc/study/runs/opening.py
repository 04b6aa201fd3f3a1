"""A study's files, opened as tables, and sorted into those of outputs and those of points."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from halton_cbc.laws.options import SpaceOptions
from halton_cbc.runtime.errors import InputError, counted
from halton_cbc.runtime.limits import MAX_FILE_BYTES
from halton_cbc.study.runs.files import DIGITS, RunFile, Sources
from halton_cbc.study.runs.tables import runs_in
from halton_cbc.tables.cells import FORTRAN_TRUTHS, number_or_truth
from halton_cbc.tables.columns import named_columns, select
from halton_cbc.tables.log import Log
from halton_cbc.tables.names import has_names, id_columns, unmatched
from halton_cbc.tables.reading import load, readings_of
from halton_cbc.tables.table import NO_ROWS, Readings, ReadOptions, Table, no_rows

_COMPARED_ROWS, _MIN_COMPARED = 200, 8
_HARMLESS_LENGTH = 9
"""A decimal that is cut off after this many characters has lost nothing that matters."""


def open_files(
    sources: Sources, laws: SpaceOptions, dim: int | None, log: Log
) -> tuple[list[RunFile], list[RunFile]]:
    """Return the files of outputs and the files of points. `dim` is the number of inputs, if known.

    Unless ids label all the runs, the two lists have the same length, or one is empty.
    """
    outputs, points = _sorted_by_header(*_read_all(sources, laws, dim, log))
    _check_for_rows(outputs, points)
    _check_last_lines(outputs)
    outputs, points = _under_first_header(outputs), _under_first_header(points)
    return _paired_off(outputs, points) if outputs and points else (outputs, points)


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
    # --header describes the outputs. The points may differ, so their number of rows decides first.
    tables = readings.tables if len(readings.tables) > 1 else [first, first.under_first_row()]
    return Readings(tables[::-1] if sources.header and readings.refusal else tables)


def _read_all(
    sources: Sources, laws: SpaceOptions, dim: int | None, log: Log
) -> tuple[list[RunFile], list[RunFile]]:
    """Read every file. Where one has two readings, the sizes and the user's names settle it."""
    of_outputs, of_points = (
        [readings_in(path, are_outputs, sources, laws, log.about(path)) for path in paths]
        for are_outputs, paths in ((True, sources.outputs), (False, sources.points))
    )
    has_ids = any(id_columns(readings.tables[0].names) for readings in of_outputs + of_points)
    are_paired, replicates = len(of_outputs) == len(of_points), sources.replicates or 1
    beside = () if sources.points else sources.inputs
    outputs, points = [], []
    for i, path in enumerate(sources.outputs):
        partners, file_log = of_points[i].tables if are_paired else (), log.about(path)
        expected = _Expected(sources.columns, beside, sources.width, partners, replicates)
        table = of_outputs[i].settled(expected.is_met_by, file_log, is_sure=bool(partners))
        table = NO_ROWS if has_ids and _is_message(table) else table
        outputs.append(RunFile(path, file_log, runs_in(table, True, laws.spellings, file_log)))
    for i, path in enumerate(sources.points):
        partners, file_log = [outputs[i].table] if are_paired else (), log.about(path)
        expected = _Expected(sources.inputs, (), dim, partners, replicates)
        table = of_points[i].settled(expected.is_met_by, file_log)
        points.append(RunFile(path, file_log, runs_in(table, False, laws.spellings, file_log)))
    return outputs, points


class _Expected(NamedTuple):
    """What the options and the other files say of a file's table."""

    columns: Sequence[str]
    other_columns: Sequence[str]
    width: int | None
    partners: Sequence[Table]
    """The readings of the file that it is paired with. It must have as many rows as one of them."""
    replicates: int

    def is_met_by(self, table: Table) -> bool:
        """Say whether a table has the named columns, and the right numbers of rows and columns."""
        try:
            named = named_columns(self.columns, table, "columns", Log())
            besides = named_columns(self.other_columns, table, "inputs", Log())
        except InputError:
            return False
        sizes = {partner.rows for partner in self.partners if partner.rows}
        has_rows = table.rows in sizes if sizes else not table.rows % self.replicates
        if not has_rows or self.width is None:
            return has_rows
        return len(select(table, named, besides, width=self.width).taken) == self.width


def _is_message(table: Table) -> bool:
    """Say whether a file has no header and mostly words, as a scheduler leaves for a killed job."""
    return not table.names and 2 * int(np.isfinite(table.values).sum()) < len(table.values)


def _check_for_rows(outputs: list[RunFile], points: list[RunFile]) -> None:
    """Refuse points that have no rows at all, and warn of any file that has none."""
    if points and not any(file.rows for file in points):
        raise no_rows("input", points[0].log)
    for file in (*outputs, *points):
        if not file.rows:
            file.log.warn("skipped, as there are no runs in it")


def _sorted_by_header(
    outputs: list[RunFile], points: list[RunFile]
) -> tuple[list[RunFile], list[RunFile]]:
    """Move the files that resemble the first file of points from the outputs to the points.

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


def _is_like(file: RunFile, first: RunFile) -> bool:
    """Say whether a file has the first one's header, or continues it under a like name."""
    are_named_alike = DIGITS.sub("0", file.path) == DIGITS.sub("0", first.path)
    is_shard = are_named_alike and _continues(file, first)
    return file.path != first.path and (
        is_shard or are_one_header(file.table.names, first.table.names)
    )


def _continues(file: RunFile, first: RunFile) -> bool:
    """Say whether a file could be a later shard of `points --header`, which has no names."""
    ours, theirs = file.table, first.table
    is_bare = bool(ours.text.content) and not (ours.names or ours.text.title)
    is_named = bool(theirs.text.content and theirs.names) and not id_columns(theirs.names)
    return is_bare and is_named and ours.width == theirs.width


def _under_first_header(files: list[RunFile]) -> list[RunFile]:
    """Give the first file's names to the others, if they all continue it."""
    filled = [i for i, file in enumerate(files) if file.rows]
    if not all(_continues(files[i], files[filled[0]]) for i in filled[1:]):
        return files
    for i in filled[1:]:
        file, first = files[i], files[filled[0]]
        file.log.note(f"the columns are named as in {first.log.name}")
        table = file.table._replace(names=first.table.names, row_labels=first.table.row_labels)
        files[i] = file._replace(table=table)
    return files


def _check_last_lines(files: list[RunFile]) -> None:
    """Refuse a file whose job may have been killed in the middle of a number."""
    texts = [(file, file.table.text.content) for file in files if file.table.text.content]
    some_end = any(text.endswith("\n") for _, text in texts)
    for file, text in texts:
        if text[-1] in "0123456789." and (some_end or _ends_short(file.table)):
            sign = "unlike in other files" if some_end else "and its last number is short"
            raise file.log.error(
                f"its last line has no line break, {sign}, as if its job was killed; remove that "
                "line or, if it is whole, add the line break"
            )


def _ends_short(table: Table) -> bool:
    """Say whether the last number is shorter than those above it by more than they differ."""
    rows = range(max(0, table.rows - _COMPARED_ROWS), table.rows)
    *above, last = (str(table.cells(row)[-1]).lstrip("-").lower() for row in rows)
    if len(above) < _MIN_COMPARED:
        return False
    if "." in last and len(last) >= _HARMLESS_LENGTH and not any("e" in cell for cell in above):
        return False
    shortest, longest = min(map(len, above)), max(map(len, above))
    return shortest - len(last) > longest - shortest


def are_one_header(ours: Sequence[str], theirs: Sequence[str]) -> bool:
    """Say whether two lists have the same names, in any order."""
    return has_names(ours) and not unmatched(ours, theirs)


def _paired_off(
    outputs: list[RunFile], points: list[RunFile]
) -> tuple[list[RunFile], list[RunFile]]:
    """Return one file of points for each file of outputs, unless ids make pairing needless."""
    if len(outputs) == len(points):
        return outputs, points
    outputs, points = ([file for file in files if file.rows] for files in (outputs, points))
    if len(outputs) != len(points) and not all(
        id_columns(f.table.names) for f in (*outputs, *points)
    ):
        raise InputError(
            f"there are {counted(len(outputs), 'file')} of outputs and {len(points)} of points; "
            'give --points once for each, as --points "in-*.csv" in quotes does, '
            "or label the runs with 'points --ids'"
        )
    return outputs, points
