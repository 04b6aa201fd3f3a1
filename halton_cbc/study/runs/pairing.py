"""A file of outputs and its file of points, where ids do not label the runs of both."""

from collections import Counter

import numpy as np

from halton_cbc.files.cells import is_label
from halton_cbc.files.grid import Grid
from halton_cbc.files.records import RUN_AGAIN, Certain, Doubtful
from halton_cbc.runtime.errors import counted, listing, option
from halton_cbc.study.runs.numbering import numbers_listed
from halton_cbc.study.runs.shards import Labels, Shard


def paired(outputs: Shard, points: Shard, header: bool | None) -> tuple[Shard, Shard]:
    """Give both the same kind of labels for their rows. `header` is the user's option."""
    if not outputs.rows:
        return outputs, points
    if by_names := _by_names(outputs, points):
        return by_names
    if outputs.labelled_by == points.labelled_by == Labels.INDEX:
        outputs, points = _with_one_index(outputs, points)
    are_alike = outputs.labelled_by == points.labelled_by
    if are_alike and outputs.labelled_by:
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
    # The rows of the other file come in the order of its index. Those of points that have none are
    # as 'points' wrote them, and those of outputs are as their points stand.
    better, other = outputs, points
    if points.labelled_by > outputs.labelled_by:
        better, other = points, outputs
    labels = better.columns.order
    rising = np.lexsort(labels.T[::-1])  # By replicate and then by point, or by index.
    if better is outputs and (np.diff(rising) < 0).any():
        labels = labels[rising]
        points.log.add(Doubtful.ORDER_OF_LABELS)
    if other.labelled_by:
        places = np.argsort(np.argsort(other.columns.order[:, 0]))  # Each row's place by its index.
        labels = labels[places]
    other = other.with_columns(order=labels)
    return (better, other) if better is outputs else (other, better)


def _with_one_index(outputs: Shard, points: Shard) -> tuple[Shard, Shard]:
    """Drop an index that is only pandas' or R's count of the rows, if the other is not the same."""

    def only_counts(file: Shard) -> bool:
        index = file.run_numbers()
        is_count = index[0] in (0, 1) and bool((np.diff(index) == 1).all())
        return is_count and file.columns.has_pandas_order

    def unlabelled(file: Shard) -> Shard:
        return file.with_columns(order=np.empty((file.rows, 0)))

    if np.array_equal(np.sort(outputs.run_numbers()), np.sort(points.run_numbers())):
        if only_counts(outputs) and not points.is_in_order():
            outputs.log.add(Doubtful.BY_COUNT, points=points.log.name)
        return outputs, points
    if only_counts(outputs):
        return unlabelled(outputs), points
    # Outputs with a real index may lack some runs, and that index says which.
    is_foreign = only_counts(points) and outputs.rows == points.rows
    return outputs, unlabelled(points) if is_foreign else points


def _by_names(outputs: Shard, points: Shard) -> tuple[Shard, Shard] | None:
    """Pair the runs by their names, such as case_7, if both files have them in a column."""
    if outputs.path == points.path or outputs.labelled_by == Labels.IDS or not points.rows:
        return None
    for theirs in _names_of_rows(points.grid):
        if len(rows := {name: row for row, name in enumerate(theirs)}) < points.rows:
            continue
        for ours in _names_of_rows(outputs.grid):
            unknown = [name for name in ours if name not in rows]
            if 2 * len(unknown) > len(ours):
                continue
            if unknown:
                raise outputs.log.error(
                    f"{points.log.name} has no run named {listing(unknown)}; give both files the "
                    "same runs"
                )
            if twice := [name for name, uses in Counter(ours).items() if uses > 1]:
                raise outputs.log.error(
                    f"it repeats the runs {listing(twice)}; keep one row of each"
                )
            if not points.labelled_by:
                points = points.with_columns(order=points.run_numbers()[:, None].astype(float))
            outputs.log.add(Certain.BY_LABELS)
            order = points.columns.order[[rows[name] for name in ours]]
            return outputs.with_columns(order=order), points
    return None


def _names_of_rows(grid: Grid) -> list[list[str]]:
    """Return the columns of text in which most cells differ."""
    ends = [grid.cells(0), grid.cells(min(1, grid.rows - 1))]
    could_name = [
        j
        for j, (first, second) in enumerate(zip(*ends, strict=True))
        if np.isnan(grid.values[j]) and is_label(first) and (first != second or grid.rows == 1)
    ]
    rows = list(map(grid.cells, range(grid.rows))) if could_name else []
    columns = [[str(cells[j]) for cells in rows] for j in could_name]
    return [names for names in columns if 2 * len(set(names)) > len(names)]


def check_same_runs(outputs: Shard, points: Shard) -> None:
    """Refuse a pair of which one has runs that the other lacks."""
    if points.rows and not outputs.rows:
        raise outputs.log.error(
            f"it lacks {counted(points.rows, 'run')} of {points.log.name}: "
            f"{numbers_listed(points.run_numbers())}; {RUN_AGAIN}"
        )
    if len(odd := np.setxor1d(outputs.columns.order, points.columns.order)):
        raise outputs.log.error(
            f"its index and that of {points.log.name} differ in runs "
            f"{numbers_listed(odd.astype(np.int64))}; give both files the same runs"
        )
