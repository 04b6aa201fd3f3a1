"""A file of outputs and its file of points, where ids do not label the runs of both."""

import math

import numpy as np

from halton_cbc.runtime.errors import counted, listing, option
from halton_cbc.study.runs.files import RunFile, RunKeys
from halton_cbc.tables.table import Table


def paired(outputs: RunFile, points: RunFile, header: bool | None) -> tuple[RunFile, RunFile]:
    """Give both files the same kind of keys for their rows. `header` is the user's option."""
    if not outputs.rows:
        return outputs, points
    if by_names := _by_names(outputs, points):
        return by_names
    if outputs.keyed_by == points.keyed_by == RunKeys.INDEX:
        outputs, points = _with_one_index(outputs, points)
    are_alike = outputs.keyed_by == points.keyed_by
    if are_alike and outputs.keyed_by:
        return outputs, points
    if outputs.rows != points.rows:
        could_be_header = abs(outputs.rows - points.rows) == 1 and header is None
        hint = f", or add {option('header')} if a first row is one" if could_be_header else ""
        raise outputs.log.error(
            f"{counted(outputs.rows, 'row')} of outputs, but {points.log.name} has "
            f"{counted(points.rows, 'point')}; give one row for each point{hint}"
        )
    if are_alike:
        return outputs, points
    # The other file's rows take these keys, in the order of its index if it has one. Otherwise
    # points are in the order that 'points' wrote them, and outputs are in the order of their
    # points.
    better, other = outputs, points
    if points.keyed_by > outputs.keyed_by:
        better, other = points, outputs
    labels = better.columns.order
    rising = np.lexsort(labels.T[::-1])  # By replicate and then by point, or by index.
    if better is outputs and (np.diff(rising) < 0).any():
        labels = labels[rising]
        points.log.warn("the rows are taken to be in the order of the outputs' labels")
    if other.keyed_by:
        places = np.argsort(np.argsort(other.columns.order[:, 0]))  # Each row's place by its index.
        labels = labels[places]
    other = other.with_columns(order=labels)
    return (better, other) if better is outputs else (other, better)


def _with_one_index(outputs: RunFile, points: RunFile) -> tuple[RunFile, RunFile]:
    """Drop an index that is only pandas' or R's row count, if the other file's index differs."""

    def only_counts(file: RunFile) -> bool:
        index = file.run_numbers()
        is_count = index[0] in (0, 1) and bool((np.diff(index) == 1).all())
        return is_count and file.columns.has_pandas_order

    def unlabelled(file: RunFile) -> RunFile:
        return file.with_columns(order=np.empty((file.rows, 0)))

    if np.array_equal(np.sort(outputs.run_numbers()), np.sort(points.run_numbers())):
        if only_counts(outputs) and not points.is_in_order():
            outputs.log.warn(
                f"its index only counts its rows, and is paired with that of {points.log.name}, "
                "which is out of order; if the rows of both are in the same order, remove one index"
            )
        return outputs, points
    if only_counts(outputs):
        return unlabelled(outputs), points
    # Outputs with a real index may lack some runs, and that index says which.
    is_foreign = only_counts(points) and outputs.rows == points.rows
    return outputs, unlabelled(points) if is_foreign else points


def _by_names(outputs: RunFile, points: RunFile) -> tuple[RunFile, RunFile] | None:
    """Pair the runs by their names, such as case_7, if both files have them in a column."""
    if outputs.path == points.path or outputs.keyed_by == RunKeys.IDS or not points.rows:
        return None
    for theirs in _names_of_rows(points.table):
        if len(rows := {name: row for row, name in enumerate(theirs)}) < points.rows:
            continue
        for ours in _names_of_rows(outputs.table):
            unknown = [name for name in ours if name not in rows]
            if 2 * len(unknown) > len(ours):
                continue
            if unknown:
                raise outputs.log.error(
                    f"{points.log.name} has no run named {listing(unknown)}; give both files the "
                    "same runs"
                )
            if not points.keyed_by:
                points = points.with_columns(order=points.run_numbers()[:, None].astype(float))
            outputs.log.note("the runs are matched to their points by name")
            order = points.columns.order[[rows[name] for name in ours]]
            return outputs.with_columns(order=order), points
    return None


def _names_of_rows(table: Table) -> list[list[str]]:
    """Return the columns of text in which most cells differ."""
    could_name = [j for j, value in enumerate(table.row(0)) if math.isnan(value)]
    if could_name and table.rows > 1:
        first, second = table.cells(0), table.cells(1)
        could_name = [j for j in could_name if first[j] and first[j] != second[j]]
    rows = list(map(table.cells, range(table.rows))) if could_name else []
    columns = [[str(cells[j]) for cells in rows] for j in could_name]
    return [names for names in columns if 2 * len(set(names)) > len(names)]
