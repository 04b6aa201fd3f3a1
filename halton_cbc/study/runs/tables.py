"""One file of a study, as outputs or as inputs. A run without its outputs has failed."""

import math
import re
from array import array
from collections.abc import Callable, Container, Mapping, Sequence

import numpy as np

from halton_cbc.laws.options import SpaceOptions
from halton_cbc.runtime.errors import option, quoted
from halton_cbc.runtime.limits import MAX_POINTS
from halton_cbc.tables.cells import FORTRAN_TRUTHS, is_missing, is_number, number_of
from halton_cbc.tables.columns import (
    Columns,
    Selection,
    counts_rows,
    is_pandas_index,
    is_whole,
    report,
    select,
    take,
)
from halton_cbc.tables.log import Log
from halton_cbc.tables.names import id_columns, is_index_name, is_name_of_runs
from halton_cbc.tables.summaries import without_summaries
from halton_cbc.tables.table import NO_ROWS, Table, bad_cell, ragged_row

_SAMPLED_ROWS = 20
_BEGINS_WITH_DIGIT = re.compile(r"[-+ ]*\d")
_HAS_WORD = re.compile(r"[^\W\d_]{3}")


def runs_in(table: Table, are_outputs: bool, labels: Container[str], log: Log) -> Table:
    """Return a table with a run in each row. `labels` are the text values that inputs can take."""
    if id_columns(re.split(r"[\s,;|]+", table.text.title)):
        raise log.error(
            f"the header does not have one name for each of the {table.width} columns; write each "
            "name as one word"
        )
    table = without_summaries(table, log, labels)
    if are_outputs:
        table = _without_cut_lines(table, log)
    if not table.rows:
        return NO_ROWS
    for j in id_columns(table.names):
        ids = table.as_array()[:, j]
        if not (is_id := ids == np.rint(ids)).all():
            row = int(is_id.argmin())
            problem = f"{quoted(table.cells(row)[j])} is not an id; keep those of 'points --ids'"
            raise log.error(
                f"{problem}, and remove any line that is not a run", table.place(row, j)
            )
    return _with_blank_runs(_with_fortran_truths(table, labels), are_outputs, log)


def _without_cut_lines(table: Table, log: Log) -> Table:
    """Skip what a killed job left at the end of a file with ids. Refuse other ragged rows.

    A short row that ends in a word is not ragged: it is a run that failed.
    """
    ids, content = id_columns(table.names), table.text.content

    def is_failed_run(row: int) -> bool:
        cells = table.ragged[table.keys[row]]
        return 0 < cells < table.width and not is_number(table.cells(row)[cells - 1])

    def is_cut(row: int) -> bool:
        if not is_whole([table.row(row)[j] for j in ids]):
            return True
        is_ended = row < table.rows - 1 or content.endswith("\n")
        return table.keys[row] in table.ragged and not (is_ended and is_failed_run(row))

    end = table.rows
    while end and is_cut(end - 1):
        end -= 1
        if not math.isnan(table.row(end)[0]):  # Only the job's messages may follow its last row.
            break
    for row in np.searchsorted(table.keys, list(table.ragged)) if table.ragged else ():
        if row < end and not is_failed_run(row):
            raise ragged_row(table.ragged[table.keys[row]], table.width, table.place(row), log)
    if end == table.rows:
        return table
    if not ids and (end or table.names or content):
        raise log.error(
            "the line is cut off, or is not a row of the table; complete it, or remove it",
            table.place(end),
        )
    log.warn(f"{table.place(end)} is cut off, and is skipped with any lines after it")
    return table.part(0, end)


def _with_blank_runs(table: Table, are_outputs: bool, log: Log) -> Table:
    """Treat a blank row among outputs without ids or an index as a run that failed."""
    if table.row_labels is not None or (table.width > 1 and any(map(is_index_name, table.names))):
        return table
    gaps, blanks = table.gaps(), table.text.blanks
    if gaps and are_outputs:
        return table.with_empty_rows(gaps)
    if gaps and table.width == 1:
        problem = "the row is empty, and later inputs would move up; fill it in, or remove it"
        raise log.error(problem, f"line {gaps[0]}")
    first, last = table.keys[0], table.keys[-1]
    at_ends = [n for n in blanks if (blanks[n] and n > last) or (n < first and table.width == 1)]
    if at_ends and are_outputs:
        log.warn(f"line {at_ends[0]} is empty; it is skipped, and not counted as a failed run")
    return table


def _sample_of(table: Table, columns: Sequence[int]) -> dict[int, set[str]]:
    """Return the first cells in each of these columns that does not begin with a number."""
    columns = [j for j in columns if not math.isfinite(table.values[j])]
    rows = list(map(table.cells, range(min(table.rows, _SAMPLED_ROWS)))) if columns else []
    return {j: {str(cells[j]) for cells in rows} for j in columns}


def _with_fortran_truths(table: Table, labels: Container[str]) -> Table:
    """Read a column of T and F as 1 and 0, unless it also has numbers or other letters."""
    converters = {}
    for j, cells in _sample_of(table, range(table.width)).items():
        truths = {cell for cell in cells if cell in FORTRAN_TRUTHS and cell not in labels}
        others = [cell for cell in cells - truths if cell and not is_missing(cell)]
        is_logical = len(others) < len(truths) and all(len(cell) > 1 for cell in others)
        if is_logical and not np.isfinite(table.column(j)).any():
            converters[j] = lambda cell: FORTRAN_TRUTHS.get(str(cell), number_of(cell))
    return converted(table, converters)


def converted(table: Table, converters: Mapping[int, Callable[[object], float]]) -> Table:
    """Return the table with new values in some columns, each from a function of the cell."""
    if not converters:
        return table
    values, width = array("d", table.values), table.width
    for row in range(table.rows):
        cells = table.cells(row)
        for j, convert in converters.items():
            values[row * width + j] = convert(cells[j])
    return table._replace(values=values)


def select_inputs(
    table: Table, named: Sequence[int], laws: SpaceOptions, dim: int | None
) -> Selection:
    """Choose the inputs' columns. The laws tell which columns have labels or whole numbers."""
    sample = _sample_of(table, range(table.width)) if laws.spellings else {}
    values = {j for j, cells in sample.items() if not laws.spellings.isdisjoint(cells)}
    if len(laws.variables) == 1 and laws.variables[0].law.is_whole:
        values |= {j for j in range(table.width) if not is_index_name(table.name(j))}
    return select(table, named, values=values, width=dim)


def take_inputs(
    table: Table, selection: Selection, laws: SpaceOptions, log: Log
) -> tuple[Table, Columns]:
    """Return the table with each label replaced by its index, and its inputs. All are finite."""
    taken = selection.taken
    report(table, selection, "input", log, "inputs")
    labels = laws.labels_of(len(taken), list(map(table.name, taken)))
    table = converted(table, {taken[k]: categories.place_of for k, categories in labels.items()})
    columns = take(table, _with_key(table, selection), log)
    if not (is_finite := np.isfinite(columns.values)).all():
        row, k = divmod(int(is_finite.argmin()), len(taken))
        if k in labels:
            raise log.error(
                labels[k].complaint(table.cells(row)[taken[k]]), table.place(row, taken[k])
            )
        raise bad_cell(table, row, taken[k], log, f", or name the inputs with {option('inputs')}")
    return table, columns


def take_outputs(table: Table, selection: Selection, has_inputs: bool, log: Log) -> Columns:
    """Return the outputs in a table that has rows. A failed run's outputs are NaN."""
    if not selection.taken:  # Every run has failed, if any column could have had its outputs.
        lost = [j for j, role in sorted(selection.skipped.items()) if role != "index"]
        if lost and (selection.order or has_inputs):
            selection = Selection(lost, selection.order, {})
        elif has_inputs:
            raise log.error("it has only the inputs' columns; add the model's outputs")
    report(table, selection, "output", log, "columns", may_be_empty=True)
    columns = take(table, _with_key(table, selection), log)
    for row, k in np.argwhere(np.isnan(columns.values))[:_SAMPLED_ROWS].tolist():
        # A malformed number is an error and not a failed run, unless a job's last message cut it
        # off.
        cell = str(table.cells(row)[selection.taken[k]])
        is_cut = row == table.rows - 1 and _HAS_WORD.search(cell)
        if _BEGINS_WITH_DIGIT.match(cell) and not (is_cut or is_missing(cell)):
            fix = f", or name the outputs with {option('columns')}"
            raise bad_cell(table, row, selection.taken[k], log, fix)
    return columns


def doubt_first_output(table: Table, selection: Selection, log: Log) -> None:
    """Warn of a first column that is taken for an output, though it could number the runs."""
    if selection.taken[:1] != [0] or table.width == 1 or not table.values[0].is_integer():
        return
    column, name = np.asarray(table.column(0)), quoted(table.label(0))
    if len(selection.taken) == 1 and not table.names and counts_rows(table.column(0)):
        log.warn(
            f"column {name} counts the rows, and nothing beside it is a number; read as the "
            "output, though every run may have failed"
        )
    elif (
        table.rows > _SAMPLED_ROWS // 2
        and is_whole(table.column(0))
        and (np.diff(column) > 0).all()
    ):
        log.warn(
            f"column {name} may be an index with gaps; read as an output. If it numbers the runs, "
            f"head it 'run', or name the outputs with {option('columns')}"
        )


def _with_key(table: Table, selection: Selection) -> Selection:
    """Drop an index that does not identify the runs.

    An index such as `run` identifies them, unless most of its numbers repeat with other values.
    Pandas' index repeats in concatenated frames, so it must be unique. One such as `node_id` must
    nearly count the rows.
    """
    if len(selection.order) != 1:
        return selection
    j, rows = selection.order[0], table.rows
    index = np.asarray(table.column(j))
    distinct = 1 + np.count_nonzero(np.diff(np.sort(index)))
    if distinct < rows:
        rows = len(np.unique(np.nan_to_num(table.as_array()), axis=0))
    if is_pandas_index(table, j):
        is_key = distinct == rows
    elif is_name_of_runs(table.name(j)):
        is_key = 2 * distinct > rows
    else:
        is_key = distinct == rows and np.ptp(index) < 2 * rows
    return (
        selection if is_key and np.abs(index).max() <= MAX_POINTS else selection._replace(order=[])
    )
