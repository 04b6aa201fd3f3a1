"""One file of a study, as outputs or as inputs. A run without its outputs has failed."""

import math
import re
from array import array
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from halton_cbc.files import doubts
from halton_cbc.files.cells import is_missing
from halton_cbc.files.columns import (
    BadCell,
    Columns,
    Selection,
    Wanted,
    record_skipped,
    select,
    take,
)
from halton_cbc.files.commas import check_commas
from halton_cbc.files.grid import Grid
from halton_cbc.files.indices import Rules, Sign, Verdict, id_columns, is_whole
from halton_cbc.files.layout import CommaDoubt, Doubt, Layout, Role, RowDoubt, Syntax
from halton_cbc.files.names import is_index_name, is_plain_index_name
from halton_cbc.files.reading import grid_of, load
from halton_cbc.files.records import Certain, Doubtful, Log, Refused
from halton_cbc.files.summaries import without_summaries
from halton_cbc.runtime.errors import InputError, counted, quoted
from halton_cbc.runtime.limits import MAX_FILE_BYTES, MAX_POINTS
from halton_cbc.study.inputs.categories import Categories
from halton_cbc.study.inputs.options import SpaceOptions
from halton_cbc.study.runs.numbering import numbers_listed

INPUTS = Syntax("input", has_truths=True, has_numbers_as_names=True, axes=3)
OUTPUTS = INPUTS._replace(noun="output", has_gaps=True)

_FIRST_RULES: Rules = (
    (Sign.PANDAS | Sign.RESTARTS | Sign.BARE, Verdict.INDEX),
    (Sign.PANDAS | Sign.FIRST | Sign.BARE | Sign.BESIDE_IDS, Verdict.INDEX),
    (Sign.ALONE | Sign.FIRST | Sign.PLAIN | Sign.BARE, Verdict.INDEX),
    (Sign.ALONE | Sign.PANDAS | Sign.COUNTS, Verdict.INDEX),
    (Sign.ALONE, Verdict.VALUES),
    (Sign.PANDAS | Sign.REPEATS | Sign.FIRST | Sign.BARE, Verdict.REPEATED_LABELS),
)
_LATER_RULES: Rules = (
    (Sign.REPEATS, Verdict.VALUES),
    (Sign.NEEDED, Verdict.VALUES),
    (Sign.PLAIN | Sign.COUNTS, Verdict.INDEX),
    (Sign.PLAIN | Sign.BARE, Verdict.INDEX),
    (Sign.NAMED | Sign.COUNTS, Verdict.LIKELY_INDEX),
    (Sign.NAMED | Sign.BARE, Verdict.LIKELY_INDEX),
    (Sign.NAMED, Verdict.VALUES),
    (Sign.FEW_ROWS, Verdict.VALUES),
    (Sign.FIRST | Sign.COUNTS, Verdict.LIKELY_INDEX),
)
_INPUT_RULES: Rules = (*_FIRST_RULES, *_LATER_RULES)
_OUTPUT_RULES: Rules = (
    *_FIRST_RULES,
    (Sign.REPEATS | Sign.PLAIN, Verdict.REPEATED_INDEX),
    (Sign.REPEATS | Sign.REPLICATE, Verdict.REPEATED_INDEX),
    *_LATER_RULES,
)
_BEGINS_WITH_DIGIT = re.compile(r"[-+ ]*\d")


class Stated(NamedTuple):
    """What the user, and the other files, say about a file."""

    header: bool | None = None
    """Whether the outputs' first row is a header. For inputs, this only settles a doubt."""
    columns: Sequence[str] = ()
    width: int | None = None
    fits: Callable[[int], bool] = lambda _: True
    """Says whether it could have so many rows."""
    like: Layout | None = None
    """The layout of another such file."""
    labels: frozenset[str] = frozenset()
    """The text that inputs may have as their values."""

    @property
    def wanted(self) -> Wanted:
        """The same, for the choice of columns."""
        return Wanted(self.columns, self.width)


def read_inputs(path: str, stated: Stated, log: Log) -> Grid:
    """Return the grid of a file of points, with a run in each row."""
    grid = _read(path, INPUTS._replace(names=stated.columns, labels=stated.labels), stated, log)
    if grid.rows:
        doubts.check_none_moves_up(grid, INPUTS, log)
    return grid


def read_outputs(path: str, stated: Stated, log: Log) -> Grid:
    """Return the grid of a file of outputs, with a run in each row."""
    grid = _read(path, OUTPUTS._replace(names=stated.columns, header=stated.header), stated, log)
    return _with_empty_runs(grid, log) if grid.rows else grid


def _read(path: str, syntax: Syntax, stated: Stated, log: Log) -> Grid:
    settle = partial(_settle, syntax, stated, log)
    grid = grid_of(load(path, MAX_FILE_BYTES, log), syntax, settle, log, stated.like)
    doubts.check_thousands(grid, stated.width, log)
    grid = without_summaries(_with_runs_in_rows(grid, syntax, stated, log), log, stated.labels)
    return _without_repeats(grid, log)


def _with_runs_in_rows(grid: Grid, syntax: Syntax, stated: Stated, log: Log) -> Grid:
    """Turn a grid that could have its runs in its columns, if the sizes call for that."""
    if not grid.turned:
        return grid
    if grid.shape:  # A flat array, or several that were joined.
        is_one_run = stated.fits(1) and not stated.fits(grid.rows)
        return grid.turned() if is_one_run or grid.shape == (stated.width,) else grid
    if found := doubts.oriented(grid, stated.fits, stated.width):
        return found
    if grid.rows == grid.width - 1:
        raise log.refusal(Refused.ROWS_OR_COLUMNS)
    longer = grid if grid.rows >= grid.width else grid.turned()
    kind = Doubtful.LONGER_AXIS if syntax.has_gaps else Certain.LONGER_AXIS
    log.add(kind, rows=counted(longer.rows, "run"))
    return longer


def _without_repeats(grid: Grid, log: Log) -> Grid:
    """Skip the rows that repeat an earlier one, if an index shows that they are the same run."""
    if grid.width < 2 or not is_plain_index_name(grid.name(0), True) or not grid.names:
        return grid
    if id_columns(grid) or not is_whole(grid, 0):
        return grid
    table = np.asarray(grid.values).reshape(grid.rows, grid.width)
    if (labels := 1 + np.count_nonzero(np.diff(np.sort(table[:, 0])))) == grid.rows:
        return grid
    firsts = np.unique(np.nan_to_num(table), axis=0, return_index=True)[1]
    again = np.setdiff1d(np.arange(grid.rows), firsts)
    if len(firsts) == labels > len(again):
        runs = np.unique(table[again, 0].clip(-MAX_POINTS, MAX_POINTS)).astype(np.int64)
        details = {"count": counted(len(runs), "run"), "runs": numbers_listed(runs)}
        log.add(Certain.SAME_RUN, [grid.keys[row] for row in again], what="values", **details)
        return grid.with_keys(grid.keys[row] for row in firsts)
    # An index that begins again labels other runs, and those may have the same whole numbers.
    if len(telling := again[(np.nan_to_num(table[again]) % 1).any(axis=1)]):
        log.add(Doubtful.SAME_ROWS, place=grid.place(telling[0]))
    return grid


def _settle(syntax: Syntax, stated: Stated, log: Log, doubt: Doubt) -> bool:
    if isinstance(doubt, CommaDoubt):
        return doubts.has_decimal_commas(doubt, stated.wanted, log)
    if doubt.role == Role.WORD_AND_TIMES:
        if stated.header is None:
            log.add(Doubtful.HEADER_OR_FAILURE, [doubt.row.number], text=doubt.row.shown)
        return True
    if doubt.is_under_header:
        return False
    if stated.header is None:
        return _is_no_run(doubt, syntax, stated, log)
    # The option is given for the outputs, and their inputs may differ.
    is_extra = None if syntax.has_gaps else doubts.is_one_too_many(doubt, stated.fits)
    return stated.header if is_extra is None else is_extra


def _is_no_run(doubt: RowDoubt, syntax: Syntax, stated: Stated, log: Log) -> bool:
    """Settle a first row of numbers by the number of rows, if that can."""
    lines, details = [doubt.row.number], doubts.details_of(doubt, syntax)
    is_extra = doubts.is_one_too_many(doubt, stated.fits)
    if is_extra:
        log.add(Doubtful.ROW_SKIPPED, lines, **details)
    elif is_extra is None:
        if syntax.has_gaps and doubt.role != Role.TIMES:
            raise log.refusal(Refused.ROW, f"line {doubt.row.number}", **details)
        log.add(Doubtful.ROW_KEPT, lines, **details)
    return bool(is_extra)


def _with_empty_runs(grid: Grid, log: Log) -> Grid:
    """Take a blank row between unlabelled runs for one that failed, and doubt any others."""
    if grid.width > 1 and any(is_index_name(name, True) for name in grid.names or ()):
        return grid
    blanks = doubts.Blanks.of(grid)
    if blanks.are_spacing:
        log.add(Doubtful.SPACING)
    elif blanks.between:
        return grid.with_keys([*grid.keys, *blanks.between])
    elif blanks.follow_header or ((blanks.before or blanks.after) and not blanks.is_stray):
        log.add(Doubtful.EMPTY_ROW, [*blanks.before, *blanks.after][:1], noun=OUTPUTS.noun)
    return grid


def take_inputs(grid: Grid, wanted: Wanted, laws: SpaceOptions, log: Log) -> tuple[Grid, Columns]:
    """Return a grid that has rows with the place of each label as its value, and its inputs.

    Every input is finite.
    """
    selection = select(grid, INPUTS._replace(labels=laws.spellings), wanted, _INPUT_RULES, log)
    taken = selection.taken
    labels = laws.labels_of(len(taken), list(map(grid.name, taken))) if taken else {}
    grid = with_places(grid, {taken[k]: own for k, own in labels.items()})
    columns = _taken(grid, selection, INPUTS, log)
    if not (is_finite := np.isfinite(columns.values)).all():
        cell = _first_bad(grid, selection, is_finite)
        if own := labels.get(int(is_finite.argmin()) % len(taken)):
            raise log.error(own.complaint(cell.written), cell.place)
        raise _not_finite(cell, INPUTS, log)
    return grid, columns


def with_places(grid: Grid, labels: Mapping[int, Categories]) -> Grid:
    """Return the grid with each label's place as its value, or NaN, in these columns."""
    if not labels:
        return grid
    values, width = array("d", grid.values), grid.width
    for row in range(grid.rows):
        cells = grid.cells(row)
        for j, own in labels.items():
            values[row * width + j] = own.place_of(cells[j])
    return grid._replace(values=values)


def take_outputs(grid: Grid, wanted: Wanted, log: Log) -> Columns:
    """Return the outputs in a grid that has rows. Those of a run that failed are NaN."""
    selection = select(grid, OUTPUTS, wanted, _OUTPUT_RULES, log)
    if not selection.taken:  # Every run has failed, if any column could have had its outputs.
        lost = [j for j, reason in sorted(selection.skipped.items()) if reason.role != "index"]
        if lost and (selection.order or wanted.besides):
            selection = Selection(lost, selection.order, {})
        elif wanted.besides:
            raise log.error("it has only the inputs' columns; add the model's outputs")
    if not wanted.columns and _has_only_a_count(grid, selection):
        log.add(Doubtful.ONLY_INDEX, name=quoted(grid.label(selection.taken[0])))
    columns = _taken(grid, selection, OUTPUTS, log)
    if not (is_number := ~np.isnan(columns.values)).all():
        # An output that begins like a number is badly written, and no sign of a failed run.
        cell = _first_bad(grid, selection, is_number)
        if _BEGINS_WITH_DIGIT.match(str(cell.written)) and not is_missing(str(cell.written)):
            raise _not_finite(cell, OUTPUTS, log)
    return columns


def _has_only_a_count(grid: Grid, selection: Selection) -> bool:
    """Say whether the one output could be an index, beside cells that have lost their values."""
    if selection.taken != [0] or (grid.names and not is_index_name(grid.name(0), True)):
        return False
    first = grid.delimited and grid.delimited.layout.first
    has_other_cells = grid.width > 1 or bool(first and first.room > 1)
    counts = grid.values[0] in (0, 1) and bool((np.diff(grid.column(0)) == 1).all())
    return has_other_cells and counts and grid.rows > 2


def _taken(grid: Grid, selection: Selection, syntax: Syntax, log: Log) -> Columns:
    record_skipped(grid, selection, syntax, log)
    check_commas(grid, set(selection.taken), math.isfinite, log)
    return take(grid, selection, log)


def _first_bad(grid: Grid, selection: Selection, is_good: np.ndarray) -> BadCell:
    row, position = divmod(int(is_good.argmin()), len(selection.taken))
    return BadCell.at(grid, row, selection.taken[position], INPUTS)


def _not_finite(cell: BadCell, syntax: Syntax, log: Log) -> InputError:
    return cell.error(f"the {syntax.noun} {cell.shown} is too large; correct it", log)
