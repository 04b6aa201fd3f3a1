"""The evidence that more than one subject uses to settle what a file's syntax leaves open."""

from collections.abc import Callable
from typing import NamedTuple

from halton_cbc.files.cells import to_float
from halton_cbc.files.columns import Wanted
from halton_cbc.files.grid import Grid
from halton_cbc.files.layout import CommaDoubt, RowDoubt, Syntax
from halton_cbc.files.records import Doubtful, Log, Refused
from halton_cbc.files.splitting import FILLER


def has_decimal_commas(doubt: CommaDoubt, wanted: Wanted, log: Log) -> bool:
    """Settle rows like 1,25 by the range, else by the number of columns, else by the header."""
    if allows := wanted.allows:
        rows = [line.strip(FILLER) for line in doubt.lines]
        halves = [[to_float(half or "0") for half in row.split(",")] for row in rows]
        as_two = all(allows(half, j) for row in halves for j, half in enumerate(row))
        as_one = all(allows(to_float(row), 0) for row in rows)
        if as_one != as_two:
            return as_one
    if wanted.width or len(wanted.columns) > 1:
        return wanted.width == 1
    if doubt.names:
        return doubt.names == 1
    raise log.refusal(Refused.COMMA, text=repr(doubt.lines[0].strip()))


def check_thousands(grid: Grid, width: int | None, log: Log) -> None:
    """Doubt rows like 1,234,567, unless the `width` of the table was stated."""
    if grid.delimited and grid.delimited.layout.could_be_thousands and not width:
        log.add(Doubtful.COMMAS_SEPARATE)


def details_of(doubt: RowDoubt, syntax: Syntax) -> dict[str, str]:
    """Return what a record says of a row in doubt."""
    return {"text": doubt.row.shown, "other": doubt.role.value.format(noun=syntax.noun)}


def is_over_index(doubt: RowDoubt, syntax: Syntax) -> bool:
    """Say whether the next row's first cell is this one's plus 1."""
    return syntax.value_of(doubt.below[0].cells[0]) == syntax.value_of(doubt.row.cells[0]) + 1


def is_one_too_many(doubt: RowDoubt, fits: Callable[[int], bool]) -> bool | None:
    """Say whether the number of rows `fits` only without this row, or only with it."""
    rows = doubt.count_rows()
    return None if fits(rows) == fits(rows - 1) else fits(rows - 1)


def oriented(grid: Grid, fits: Callable[[int], bool], width: int | None) -> Grid | None:
    """Return the grid or the turned one, if just one of them has the rows and the width.

    Both have a last column that labels the rows.
    """
    grids = [grid, grid.turned()] if grid.turned else [grid]
    fitting = [own for own in grids if fits(own.rows) and width in (None, own.width - 1)]
    return fitting[0] if len(fitting) == 1 else None


class Blanks(NamedTuple):
    """The blank lines under a table's header that may be rows which have lost their values."""

    before: list[int]
    between: list[int]
    after: list[int]
    are_spacing: bool = False
    """Every second line is blank."""
    is_stray: bool = False
    """There is just one line end too many."""
    follow_header: bool = False
    """Some come between a header and the data."""

    @classmethod
    def of(cls, grid: Grid) -> "Blanks":
        """Find them. Among several columns, such a row would have kept its separators."""
        if not grid.delimited:
            return cls([], [], [])
        layout, has_cells = grid.delimited.layout, grid.delimited.blanks
        top = layout.leading[-1][0].number if layout.leading else 0
        lines = sorted(k for k in has_cells if k > top and (has_cells[k] or grid.width == 1))
        first, last = grid.keys[0], grid.keys[-1]
        before = [number for number in lines if number < first]
        between = [number for number in lines if first < number < last]
        every_second_line = list(range(first + 1, last + 2, 2))
        return cls(
            before,
            between,
            after=[number for number in lines if number > last],
            are_spacing=len(between) > 1 and [*between, last + 1] == every_second_line,
            is_stray=len(lines) == 1 and not has_cells[lines[0]],
            follow_header=bool(before and layout.leading),
        )


def check_none_moves_up(grid: Grid, syntax: Syntax, log: Log) -> None:
    """Refuse a blank line within a single column whose order matters, and doubt one above it."""
    blanks = Blanks.of(grid)
    if grid.width > 1 or blanks.are_spacing:
        return
    if blanks.between:
        raise log.refusal(Refused.EMPTY_ROW, f"line {blanks.between[0]}", noun=syntax.noun)
    if blanks.follow_header:
        log.add(Doubtful.EMPTY_ROW, blanks.before[:1], noun=syntax.noun)
