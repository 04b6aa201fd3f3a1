"""A user's file of points. The rows may be in any order, and each coordinate has a range."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from halton_cbc.runtime.errors import InputError, counted, listing, option, quoted
from halton_cbc.runtime.limits import MAX_FILE_BYTES
from halton_cbc.runtime.parsing import Box
from halton_cbc.runtime.settings import Settings
from halton_cbc.tables.columns import (
    Columns,
    Selection,
    is_named_index,
    named_columns,
    report,
    select,
    take,
)
from halton_cbc.tables.log import Log, telling
from halton_cbc.tables.reading import load, readings_of
from halton_cbc.tables.summaries import without_summaries
from halton_cbc.tables.table import ReadOptions, Table, bad_cell, no_rows

ROUNDED = "values that are rounded to just outside their range are read as its ends"
_CONSTRUCTION = re.compile(r'\s*\{[^{}]*?"format"\s*:\s*"halton-cbc"')
_ONE_JSON_LINE = re.compile(r"\[\S+\n+")


class PointFile(NamedTuple):
    """All that the user has said about a file of points."""

    n: int | None = None
    dim: int | None = None
    header: bool | None = None
    columns: Sequence[str] = ()
    box: Box = ()
    """The range of every coordinate, or of each. Without it, they lie in the unit cube."""
    delimiter: str | None = None
    skip_rows: int = 0

    @property
    def width(self) -> int | None:
        """The number of coordinates, if it is known."""
        return self.dim or (len(self.box) if len(self.box) > 1 else None)

    def range_of(self, position: int) -> tuple[float, float]:
        """Return the range of one coordinate."""
        return self.box[min(position, len(self.box) - 1)] if self.box else (0, 1)


def read_points(path: str, stated: PointFile, settings: Settings) -> Columns:
    """Return the coordinates in a file. Every one is in its range."""
    with telling(settings) as messages:
        log = messages.about(path)
        if not (table := _table_in(path, stated, log)).rows:
            raise no_rows("point", log)
        if len(table.shape) > 2:
            raise log.error(f"the array has {len(table.shape)} axes; save a row for each point")
        table = without_summaries(table, log)
        if table.width == 1 and (gaps := table.gaps()):
            log.warn(f"line {gaps[0]} is empty; it is skipped, and not counted as a missing point")
        selection = _selected(table, stated, log)
        _check_index(table, selection, stated, log)
        report(table, selection, "point", log, "columns")
        return _in_range(table, selection, stated, log)


def _table_in(path: str, stated: PointFile, log: Log) -> Table:
    """Return the one reading of a file that agrees with the options."""
    content = load(path, MAX_FILE_BYTES, log, stated.skip_rows)
    text = content if isinstance(content, str) else ""
    if _CONSTRUCTION.match(text):
        raise log.error("this is a saved construction, not points; pass it with --from")
    options = ReadOptions(stated.delimiter, stated.header, stated.columns, "point")
    readings = readings_of(content, options, log)
    if text and readings.tables[0].shape:  # A flat array in JSON.
        if _ONE_JSON_LINE.fullmatch(text) and not stated.width:  # As `points` writes one point.
            log.warn(f"read as one point; add {option('dim', 1)} if these are points on a line")
            return readings.tables[1]
        count = readings.tables[0].rows
        refusal = log.error(
            f"a flat array could be one point or {count} points on a line; add "
            f"{option('dim', count)} or {option('dim', 1)}"
        )
        readings = readings._replace(refusal=refusal)
    return readings.settled(lambda table: _fits(table, stated), log)


def _selected(table: Table, stated: PointFile, log: Log) -> Selection:
    return select(table, named_columns(stated.columns, table, "columns", log), width=stated.width)


def _fits(table: Table, stated: PointFile) -> bool:
    """Say whether a table has the stated size and columns, and its first point is in range."""
    try:
        taken = _selected(table, stated, Log()).taken
    except InputError:
        return False
    first = table.row(0)
    ends = map(stated.range_of, range(len(taken)))
    is_outside = any(
        first[j] < low or first[j] > high for j, (low, high) in zip(taken, ends, strict=True)
    )
    return stated.n in (None, table.rows) and stated.width in (None, len(taken)) and not is_outside


def _check_index(table: Table, selection: Selection, stated: PointFile, log: Log) -> None:
    """Refuse a column that only counts the rows, if it could equally be the first coordinate."""
    low, high = stated.range_of(0)
    for j, role in selection.skipped.items():
        is_unnamed = role == "index" and not is_named_index(table, j) and not stated.width
        if is_unnamed and low <= min(table.column(j)) and max(table.column(j)) <= high:
            raise log.error(
                f"column {quoted(table.label(j))} could be an index or a coordinate; name the "
                f"coordinates with {option('columns')}"
            )


def _in_range(table: Table, selection: Selection, stated: PointFile, log: Log) -> Columns:
    """Take the coordinates. Refuse one outside its range, unless only rounding took it there."""
    import numpy as np  # The command line's help loads this module.

    from halton_cbc.tables.arrays import unrounded

    columns, taken = take(table, selection, log), selection.taken
    if len(stated.box) not in (0, 1, len(taken)):
        raise log.error(
            f"{option('bounds')} gives {len(stated.box)} ranges for "
            f"{counted(len(taken), 'column')} ({listing(columns.labels)}); give one for all or "
            f"one for each, or pick the coordinates with {option('columns')}"
        )
    values = columns.values
    low, high = np.array([stated.range_of(j) for j in range(len(stated.box) or 1)]).T
    in_range = (low <= values) & (values <= high)
    if stated.box and not in_range.all():
        clipped = [unrounded(column, *stated.range_of(j)) for j, column in enumerate(values.T)]
        values = np.column_stack(clipped)
        if (in_range := (low <= values) & (values <= high)).all():
            log.note(ROUNDED)
    if in_range.all():
        return columns._replace(values=values)
    row, position = divmod(int(in_range.argmin()), len(taken))
    if not np.isfinite(value := values[row, position]):
        fix = f", or leave the column out with {option('columns')}"
        raise bad_cell(table, row, taken[position], log, fix)
    ends = ", ".join(f"{end:.15g}" for end in stated.range_of(position))
    raise log.error(
        f"{value:.15g} is outside [{ends}]; give the coordinates' ranges with "
        f"{option('bounds')}, and pick the coordinates with {option('columns')}",
        table.place(row, taken[position]),
    )
