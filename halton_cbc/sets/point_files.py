"""A user's file of points. Their order is free, and each coordinate has a range."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from halton_cbc.files import doubts
from halton_cbc.files.cells import is_bare_integer
from halton_cbc.files.columns import BadCell, Columns, Wanted, record_skipped, select, take
from halton_cbc.files.commas import check_commas
from halton_cbc.files.grid import Grid, no_rows
from halton_cbc.files.indices import Rules, Sign, Verdict
from halton_cbc.files.layout import CommaDoubt, Doubt, Role, RowDoubt, Syntax
from halton_cbc.files.reading import grid_of, load
from halton_cbc.files.records import Certain, Doubtful, Log, Refused, telling
from halton_cbc.runtime.errors import counted, listing, option
from halton_cbc.runtime.limits import MAX_DIM, MAX_FILE_BYTES
from halton_cbc.runtime.parsing import Box
from halton_cbc.runtime.settings import Settings

_INDEX_RULES: Rules = (
    (Sign.ALONE, Verdict.VALUES),
    (Sign.PANDAS | Sign.RESTARTS | Sign.BARE, Verdict.INDEX),
    (Sign.REPEATS, Verdict.VALUES),
    (Sign.NEEDED, Verdict.VALUES),
    (Sign.PLAIN | Sign.COUNTS, Verdict.INDEX),
    (Sign.NAMED | Sign.FIRST | Sign.OUTSIDE | Sign.COUNTS, Verdict.INDEX),
    (Sign.NAMED | Sign.COUNTS, Verdict.LIKELY_INDEX),
    (Sign.NAMED | Sign.BARE, Verdict.LIKELY_INDEX),
    (Sign.NAMED, Verdict.VALUES),
    (Sign.ONE_ROW, Verdict.VALUES),
    (Sign.OUTSIDE | Sign.FIRST | Sign.COUNTS, Verdict.INDEX),
    (Sign.OUTSIDE | Sign.FIRST | Sign.BARE, Verdict.LIKELY_INDEX),
    (Sign.OUTSIDE | Sign.COUNTS, Verdict.LIKELY_INDEX),
    (Sign.FEW_ROWS, Verdict.VALUES),
    (Sign.FIRST | Sign.COUNTS, Verdict.EITHER),
)
_LATTICE = re.compile(r"\s*#\s*p?lattice\s*\n")
_CONSTRUCTION = re.compile(r'\s*\{[^{}]*?"format"\s*:\s*"halton-cbc"')
_ONE_JSON_LINE = re.compile(r"\[\S+\n+")
_GENERATING_VECTOR = "a lattice's generating vector, not points; write the lattice's points out"


class Stated(NamedTuple):
    """All that the user has said about a file of points."""

    n: int | None = None
    dim: int | None = None
    header: bool | None = None
    columns: Sequence[str] = ()
    box: Box = ()
    """The range of every coordinate, or of each. Without it, they lie in the unit cube."""

    def range_of(self, position: int) -> tuple[float, float]:
        """Return the range of one coordinate."""
        return self.box[min(position, len(self.box) - 1)] if self.box else (0, 1)

    def allows(self, value: float, position: int = 0) -> bool:
        """Say whether a value is in that range."""
        low, high = self.range_of(position)
        return low <= value <= high


def read_points(path: str, stated: Stated, settings: Settings) -> Columns:
    """Return the coordinates in a file. Every one is in its range."""
    with telling(settings) as records:
        return _PointFile(stated, records.about(path)).read(path)


class _PointFile:
    """A file of points being interpreted."""

    def __init__(self, stated: Stated, log: Log) -> None:
        self._stated, self._log = stated, log
        self._syntax = Syntax("point", header=stated.header, names=stated.columns)
        width = stated.dim or (len(stated.box) if len(stated.box) > 1 else None)
        self._wanted = Wanted(stated.columns, width, stated.allows)

    def read(self, path: str) -> Columns:
        """Return what `read_points` does."""
        from halton_cbc.files.summaries import without_summaries  # Help loads no NumPy.

        stated, syntax, log = self._stated, self._syntax, self._log
        grid = self._grid(load(path, MAX_FILE_BYTES, log))
        if not grid.rows:
            raise no_rows(syntax, log)
        grid = without_summaries(grid, log)
        doubts.check_thousands(grid, self._wanted.width, log)
        blanks = doubts.Blanks.of(grid)
        if grid.width == 1 and blanks.between and not blanks.are_spacing:
            log.add(Doubtful.EMPTY_ROW, blanks.between[:1], noun=syntax.noun)
        if not stated.box and _is_generating_vector(grid):
            raise log.error(f"this looks like {_GENERATING_VECTOR}")
        selection = select(grid, syntax, self._wanted, () if stated.columns else _INDEX_RULES, log)
        record_skipped(grid, selection, syntax, log)
        check_commas(grid, selection.taken, stated.allows, log)
        return self._in_range(grid, selection.taken, take(grid, selection, log))

    def _grid(self, content: str | bytes) -> Grid:
        """Return the grid with a point in each row. Refuse what describes a set in other ways."""
        log, text = self._log, content if isinstance(content, str) else ""
        if _LATTICE.match(text):
            raise log.error(f"this is {_GENERATING_VECTOR}")
        if _CONSTRUCTION.match(text):
            raise log.error("this is a saved construction, not points; pass it with --from")
        grid = grid_of(content, self._syntax, self._settle, log)
        if not grid.turned or not grid.rows:
            return grid
        if not grid.shape:
            n = self._stated.n
            if found := doubts.oriented(grid, lambda rows: n in (None, rows), self._wanted.width):
                return found
            raise log.refusal(Refused.ROWS_OR_COLUMNS)
        if text:
            return grid.turned() if self._is_one_point(text, grid.rows) else grid
        grid = grid.turned() if self._stated.dim == grid.shape[0] else grid
        log.add(Certain.ONE_AXIS, rows=grid.rows, width=grid.width)
        return grid

    def _is_one_point(self, text: str, count: int) -> bool:
        """Say whether a flat array in JSON is one point, rather than points on a line."""
        if count == 1 or self._stated.dim is not None:
            return count > 1 and self._stated.dim != 1
        if _ONE_JSON_LINE.fullmatch(text):  # As `points --format jsonl` writes a single point.
            self._log.add(Doubtful.ONE_POINT)
            return True
        fixes = {"one": option("dim", count), "many": option("dim", 1)}
        raise self._log.refusal(Refused.FLAT_ARRAY, count=count, **fixes)

    def _settle(self, doubt: Doubt) -> bool:
        if isinstance(doubt, CommaDoubt):
            return doubts.has_decimal_commas(doubt, self._wanted, self._log)
        stated, lines = self._stated, [doubt.row.number]
        details = doubts.details_of(doubt, self._syntax)
        if not self._could_be_point(doubt):
            return True
        if doubt.is_under_header:
            return False
        if stated.header is not None:
            return stated.header
        # pandas writes a whole coordinate as 1.0, so its bare 0 would stand alone.
        others = (cell for row in doubt.below for cell in row.cells)
        if doubt.role == Role.NUMBERING and not stated.box and any(map(is_bare_integer, others)):
            return False
        if stated.n and (is_extra := doubts.is_one_too_many(doubt, stated.n.__eq__)) is not None:
            if is_extra:
                self._log.add(Doubtful.ROW_SKIPPED, lines, **details)
            return is_extra
        if len(doubt.row.cells) == 1:
            self._log.add(Doubtful.ROW_KEPT, lines, **details)
            return False
        raise self._log.refusal(Refused.ROW, f"line {doubt.row.number}", **details)

    def _could_be_point(self, doubt: RowDoubt) -> bool:
        values = list(map(self._syntax.value_of, doubt.row.cells))
        if len(values) > 1 and doubts.is_over_index(doubt, self._syntax):
            del values[0]
        return all(self._stated.allows(value, j) for j, value in enumerate(values))

    def _in_range(self, grid: Grid, taken: list[int], columns: Columns) -> Columns:
        """Refuse a coordinate outside its range, unless only rounding took it there."""
        import numpy as np

        from halton_cbc.files.arrays import unrounded

        stated, log, values = self._stated, self._log, columns.values
        if len(stated.box) not in (0, 1, len(taken)):
            raise log.error(
                f"{option('bounds')} gives {len(stated.box)} ranges for "
                f"{counted(len(taken), 'column')} ({listing(columns.labels)}); give one for all or "
                f"one for each, or pick the coordinates with {option('columns')}"
            )
        low, high = np.array([stated.range_of(j) for j in range(len(stated.box) or 1)]).T
        in_range = (low <= values) & (values <= high)
        if stated.box and not in_range.all():
            mended = [unrounded(column, *stated.range_of(j)) for j, column in enumerate(values.T)]
            values = np.column_stack(mended)
            if (in_range := (low <= values) & (values <= high)).all():
                log.add(Certain.ROUNDED)
        if in_range.all():
            return columns._replace(values=values)
        row, position = divmod(int(in_range.argmin()), len(taken))
        cell = BadCell.at(grid, row, taken[position], self._syntax)
        ends = ", ".join(f"{end:.15g}" for end in stated.range_of(position))
        raise cell.error(
            f"{cell.shown} is outside [{ends}]; give the coordinates' ranges with "
            f"{option('bounds')}, and pick the coordinates with {option('columns')}",
            log,
            other_fix=f", or leave the column out with {option('columns')}",
        )


def _is_generating_vector(grid: Grid) -> bool:
    """Say whether the last column is z_1 = 1, z_2, …, perhaps after the two sizes s and N."""
    if grid.width > 2 or not 1 < grid.rows <= MAX_DIM or grid.values[grid.width - 1] < 1:
        return False
    column = grid.column(grid.width - 1)
    is_numbered = grid.width == 1 or list(grid.column(0)) == list(range(1, grid.rows + 1))
    vector = column[2:] if column[0] == grid.rows - 2 > 1 else column
    is_whole = all(float(z).is_integer() for z in column)
    return is_numbered and is_whole and vector[0] == 1 and max(vector) > grid.rows
