"""A user's file of weights or primes: one row or one column, which may be longer than needed."""

import math
import re
import sys
from collections.abc import Sequence
from itertools import islice, pairwise
from typing import NamedTuple

from halton_cbc.files import doubts
from halton_cbc.files.cells import TOTAL, is_label, is_number, to_float
from halton_cbc.files.columns import BadCell, Selection, Skipped, Wanted, record_skipped, select
from halton_cbc.files.commas import check_commas
from halton_cbc.files.grid import Grid, no_rows
from halton_cbc.files.indices import Rules, Sign, Verdict
from halton_cbc.files.layout import CommaDoubt, Doubt, Role, RowDoubt, Syntax
from halton_cbc.files.names import has_names, match_names, places_by_name
from halton_cbc.files.reading import MOST_LIST_LINES, grid_of, is_table, load, too_many
from halton_cbc.files.records import Certain, Doubtful, Log, Refused, telling
from halton_cbc.paper.primes import is_prime
from halton_cbc.runtime.limits import MAX_BASE, MAX_DIM, MAX_SMALL_FILE_BYTES
from halton_cbc.runtime.settings import Settings

_INDEX_RULES: Rules = (
    (Sign.ALONE, Verdict.VALUES),
    (Sign.REPEATS, Verdict.VALUES),
    # One row is the list, but for pandas' or R's index.
    (Sign.ONE_ROW | Sign.NEEDED, Verdict.VALUES),
    (Sign.ONE_ROW | Sign.NAMED | Sign.LOW, Verdict.INDEX),
    (Sign.ONE_ROW, Verdict.VALUES),
    (Sign.NAMED | Sign.COUNTS, Verdict.INDEX),
    (Sign.NAMED | Sign.BARE, Verdict.LIKELY_INDEX),
    (Sign.NAMED, Verdict.VALUES),
    (Sign.FIRST | Sign.OUTSIDE | Sign.COUNTS, Verdict.INDEX),
    (Sign.FIRST | Sign.OUTSIDE | Sign.BARE, Verdict.LIKELY_INDEX),
    (Sign.FIRST | Sign.COUNTS, Verdict.LIKELY_INDEX),
)
_MOST_NUMBERS = 10 * MAX_DIM
"""A list is read no further than this, which leaves room for other columns."""
_LINE_WITH_DIGIT = re.compile(r"^[^#\d\n]*\d.*", re.MULTILINE)
_DIGITS = re.compile(r"\d[-+\d.eE]*")


class Kind(NamedTuple):
    """What a list is of."""

    syntax: Syntax
    heading: str
    """The pattern of a name that picks its column out of a table."""
    largest: float

    def allows(self, value: float, _: int = 0) -> bool:
        """Say whether a value is in range, at any position."""
        return 0 <= value <= self.largest


WEIGHTS = Kind(Syntax("weight", is_list=True), r"weights?|gammas?|γ|w", sys.float_info.max)
PRIMES = Kind(Syntax("prime", is_list=True, is_whole=True), r"primes?|bases?|p", MAX_BASE)


def read_list(
    path: str, kind: Kind, dim: int | None, coordinates: Sequence[str], settings: Settings
) -> list[float]:
    """Return the values in a file. `dim` and the `coordinates`' names are as far as is known.

    If the values have names too, each coordinate gets the value of its name.
    """
    noun = kind.syntax.noun
    with telling(settings) as records:
        log = records.about(path)
        grid, taken, values = _ListFile(kind, dim, log).read(path)
        if not has_names(coordinates) or len(values) < len(coordinates):
            return values
        names = _names_of_values(grid, taken, coordinates)
        subjects = "the coordinates are", f"the {noun}s in {log.name} are for"
        are_alike = len(set(values)) == 1
        places = places_by_name(coordinates, names, subjects, settings.warn, not are_alike)
        if places is None:
            return values
        if places != list(range(len(values))):
            log.add(Certain.BY_NAME, noun=noun)
        return [values[place] for place in places]


class _ListFile:
    """A list being interpreted."""

    def __init__(self, kind: Kind, dim: int | None, log: Log) -> None:
        self._kind, self._syntax, self._dim, self._log = kind, kind.syntax, dim, log
        self._wanted = Wanted(width=dim, allows=kind.allows)

    def read(self, path: str) -> tuple[Grid, list[int], list[float]]:
        """Return the grid, the columns that hold the list, and its values."""
        syntax, log, noun = self._syntax, self._log, self._syntax.noun
        content = load(path, MAX_SMALL_FILE_BYTES, log)
        content = self._shortened(content) if isinstance(content, str) else content
        grid = grid_of(content, syntax, self._settle, log)
        if not grid.rows:
            raise no_rows(syntax, log)
        doubts.check_thousands(grid, None, log)
        doubts.check_none_moves_up(grid, syntax, log)
        selection = self._headed(grid, select(grid, syntax, self._wanted, _INDEX_RULES, log))
        record_skipped(grid, selection, syntax, log)
        taken, order = selection.taken, selection.order
        check_commas(grid, taken, self._kind.allows, log)
        if order and (index := list(grid.column(order[0]))) != sorted(index):
            log.add(Doubtful.LIST_OUT_OF_ORDER, noun=noun)
        rows = range(min(grid.rows, MAX_DIM + 1))
        values = [self._value(grid, row, j) for row in rows for j in taken[: MAX_DIM + 1]]
        if grid.rows > 1 and len(taken) > 1:
            raise log.error(
                f"a table of {grid.rows} rows and {len(taken)} columns; put the {noun}s in one row "
                f"or one column, or head their column '{noun}'"
            )
        if _ends_in_total(grid, values):
            log.add(Doubtful.SUMMARY_SKIPPED, grid.keys[-1:], rows=grid.place(grid.rows - 1))
            return grid.with_keys(grid.keys[:-1]), taken, values[:-1]
        return grid, taken, values

    def _shortened(self, text: str) -> str:
        """Refuse a list that is far too long. A table of primes may be, and is cut instead."""
        limits = [(_DIGITS, _MOST_NUMBERS)]
        if is_text_table := is_table(text):
            limits.append((_LINE_WITH_DIGIT, MOST_LIST_LINES))
        for pattern, most in limits:
            if excess := next(islice(pattern.finditer(text), most, None), None):
                if not (is_text_table and self._kind is PRIMES and self._dim):
                    raise too_many(self._syntax, self._log)
                line_start = text.rfind("\n", 0, excess.start()) + 1
                text = text[: line_start or excess.start()]
        return text

    def _headed(self, grid: Grid, selection: Selection) -> Selection:
        """Narrow several columns to the one whose heading says that it is the list."""
        taken = selection.taken
        headed = [j for j in taken if re.fullmatch(self._kind.heading, grid.name(j).lower())]
        if len(taken) == 1 or len(headed) != 1:
            return selection
        # In one row, a letter such as w is more likely the name of a coordinate.
        is_word = len(grid.name(headed[0])) > 1
        if not is_word and grid.rows == 1:
            return selection
        unused = {j: Skipped("unused", is_word) for j in taken if j not in headed}
        return Selection(headed, selection.order, selection.skipped | unused)

    def _value(self, grid: Grid, row: int, j: int) -> float:
        if self._kind.allows(value := float(grid.values[row * grid.width + j])):
            return value
        cell = BadCell.at(grid, row, j, self._syntax)
        size = "negative" if value < 0 else "too large"
        raise cell.error(f"the {self._syntax.noun} {cell.shown} is {size}; correct it", self._log)

    def _settle(self, doubt: Doubt) -> bool:
        if isinstance(doubt, CommaDoubt):
            return self._has_decimal_commas(doubt)
        if not self._could_be_value(doubt):
            return True
        if doubt.is_under_header or (self._kind is PRIMES and self._are_rising(doubt)):
            return False
        # A list may be longer than needed, so it never has a row too many.
        dim, details = self._dim, doubts.details_of(doubt, self._syntax)
        if doubt.count_rows() == dim or (dim is None and doubt.role == Role.SIZE):
            if doubt.role == Role.NUMBERING or dim is None:
                self._log.add(Doubtful.LIST_ROW_KEPT, [doubt.row.number], **details)
            return False
        place = f"line {doubt.row.number}"
        raise self._log.refusal(Refused.LIST_ROW, place, last=doubt.row.cells[-1], **details)

    def _has_decimal_commas(self, doubt: CommaDoubt) -> bool:
        """In several rows, what stands before the commas would be an index, and so would rise."""
        if len(doubt.lines) == 1:
            return doubts.has_decimal_commas(doubt, self._wanted, self._log)
        firsts = [line.strip().partition(",")[0] for line in doubt.lines]
        if not all(a < b for a, b in pairwise(map(to_float, filter(is_number, firsts)))):
            return True
        text = repr(doubt.lines[0].strip())
        raise self._log.refusal(Refused.COMMA_IN_LIST, text=text, noun=self._syntax.noun)

    def _could_be_value(self, doubt: RowDoubt) -> bool:
        cells, value_of = doubt.row.cells, self._syntax.value_of
        if len(cells) > 1:
            return len(cells) == 2 and doubts.is_over_index(doubt, self._syntax)
        value = value_of(cells[0])
        is_new = all(value_of(row.cells[0]) != value for row in doubt.below)
        return self._kind is not PRIMES or (is_prime(int(value)) and is_new)

    def _are_rising(self, doubt: RowDoubt) -> bool:
        values = (self._syntax.value_of(row.cells[-1]) for row in (doubt.row, *doubt.below))
        return all(a < b for a, b in pairwise(values))


def _ends_in_total(grid: Grid, values: list[float]) -> bool:
    """Say whether a column's last value is the others' sum or mean, by its label and in fact."""
    if grid.rows < 3 or not any(TOTAL.fullmatch(str(cell)) for cell in grid.cells(grid.rows - 1)):
        return False
    *above, last = values
    return any(math.isclose(last * count, sum(above), rel_tol=0.01) for count in (1, len(above)))


def _names_of_values(grid: Grid, taken: list[int], coordinates: Sequence[str]) -> list[str]:
    """Return a list's names, if any: the header over its row, or the text beside its column."""
    if len(taken) > 1:
        return [grid.names[j] for j in taken] if grid.names else []

    def matches(names: list[str]) -> int:
        return len(coordinates) - match_names(coordinates, names).count(None)

    columns = zip(*map(grid.cells, range(grid.rows)), strict=True)
    texts = [list(map(str, column)) for column in columns if any(map(is_label, column))]
    # Units and categories repeat, and are no names.
    texts = [names for names in texts if matches(names) or len(set(names)) == len(names)]
    return max(texts, key=matches, default=[])
