"""The second phase of sniffing: what each of a table's first rows is, until one is data.

A row of words is a title, the header, or units under the header. A row of numbers is data, unless
it numbers the columns as pandas does, names them by times, or states the table's size. The text
alone seldom settles that.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import islice, pairwise
from typing import NamedTuple, TypeAlias

from halton_cbc.files.cells import (
    FAILED,
    counts_from,
    is_bare_integer,
    is_damaged_number,
    is_label,
    is_missing,
    is_number,
    to_float,
)
from halton_cbc.files.dialect import MOST_SAMPLE_ROWS
from halton_cbc.files.layout import Role, Row
from halton_cbc.files.lines import Lines, is_percent_comment
from halton_cbc.files.names import has_ids, is_index_name

_SIZE_LINE = re.compile(r"\s*(\d{1,15})(?:[\s,;]+(\d{1,15}))?[\s,;]*", re.ASCII)
_FAILURE = re.compile(r"fail|error|crash|timeout|diverge|abort|kill", re.IGNORECASE)
_FAILURE_MESSAGE = re.compile(
    r"\b(?:(?:crash|diverg|abort|kill)ed\b|error:|segmentation fault|timed out)", re.IGNORECASE
)
_DIGITS_WITHOUT_WORDS = re.compile(r"[-+.(]*\d(?!.*[^\W\d]{2})\S*")
_NAME = re.compile(r"[^\W\d](?!.*[.,]\d)")

Leading: TypeAlias = Sequence[tuple[Row, Role]]


class Judgement(NamedTuple):
    """What a row is if it is not data, and whether it could be data all the same."""

    role: Role
    is_sure: bool = True


_WORDS = Judgement(Role.WORDS)


def is_plain_header(row: Row) -> bool:
    """Say whether a row of words is surely no failed run and no damaged number."""
    names = [cell.lstrip("%# ") for cell in row.cells]
    return any(_NAME.match(name) and not _FAILURE.search(name) for name in names)


def could_be_failure(row: Row) -> bool:
    """Say whether a row of words has only what a failed run leaves, such as "error: no mesh"."""
    return all(_FAILURE_MESSAGE.search(cell) for cell in row.cells)


def names_in(cells: Sequence[str], width: int) -> list[str] | None:
    """Return a header's name for each column, if it has the right number of cells."""
    if len(cells) == width:
        return [cells[0].lstrip("%# "), *cells[1:]]
    return ["", *cells] if len(cells) == width - 1 else None  # R leaves its row names out.


class FirstRows:
    """The rows of a table's first `count` lines, of which there is at least one."""

    def __init__(self, lines: Lines, count: int) -> None:
        self.lines, self.syntax = lines, lines.syntax
        self.rows = list(islice(lines.rows(islice(lines, count)), MOST_SAMPLE_ROWS))
        has_value = self.syntax.has_value
        with_numbers = [row for row in self.rows if any(map(has_value, row.cells))]
        with_numbers = [r for r in with_numbers if not is_percent_comment(r.line)] or with_numbers
        lengths = Counter(len(row.cells) for row in with_numbers or self.rows)
        self.width = max(lengths, key=lambda length: (lengths[length], length), default=1)
        """The commonest number of cells in a row of numbers."""
        full = [row for row in with_numbers if len(row.cells) == self.width]
        self.numeric = [
            j
            for j in range(self.width)
            if 2 * sum(has_value(row.cells[j]) for row in full) >= len(full)
        ]
        """The columns that mostly hold numbers."""

    @cached_property
    def total(self) -> int:
        """The number of rows in the whole table, which is slow to count."""
        lines = self.lines
        return sum(1 for _ in (lines.rows(lines) if lines.dialect.is_wrapped else lines))

    def header_cells(self, header: Row) -> list[str]:
        """Return a header's cells. After MATLAB's %, blanks may separate them in any table."""
        if not is_percent_comment(header.line):
            return header.cells
        line = header.line.lstrip("% \t")
        cells = self.lines.cells(line)[0]
        return line.split() if len(cells) == 1 < self.width == len(line.split()) else cells

    def commented_names(self, row: Row, width: int) -> list[str] | None:
        """Return the names in a comment just above a row, as numpy.savetxt writes them."""
        comment = self.lines.comments.get(row.number - 1, "").strip()
        cells = self.lines.cells(comment)[0] if comment else []
        return names_in(cells, width) if len(cells) == width else None

    def is_under_header(self, above: Leading) -> bool:
        """Say whether the last of these rows could be the header."""
        if not above:
            return False
        row, role = above[-1]
        is_words = role in (Role.WORDS, Role.WORD_AND_TIMES)
        return not is_words or has_ids(row.cells) or len(self.header_cells(row)) == self.width

    def judge(self, above: Leading) -> Judgement | None:
        """Return what the row after these is, or None if it is data, however damaged."""
        syntax, row, below = self.syntax, self.rows[len(above)], self.rows[len(above) + 1 :]
        if has_ids(row.cells) or (is_percent_comment(row.line) and 0 in self.numeric):
            return _WORDS
        may_be_header = not above and not self.commented_names(row, self.width)
        if syntax.header and may_be_header and (below or syntax.has_gaps):
            return _WORDS
        if below and (role := self._numbers_role(row, below, len(above))):
            is_whole_row = len(row.cells) == self.width and all(map(syntax.has_value, row.cells))
            return Judgement(role, is_sure=not is_whole_row)
        if below and not self.is_under_header(above) and (found := self._names_role(row, below)):
            return found
        if syntax.header is False and len(row.cells) == self.width:
            return None
        return None if _Signs(self, row, above).say_data() else _WORDS

    def _numbers_role(self, row: Row, below: list[Row], position: int) -> Role | None:
        """Return NUMBERING or SIZE if the row's numbers could be either of those."""
        cells, width = row.cells, self.width
        over_index = is_bare_integer(below[0].cells[0])
        if len(cells) == width and (counts_from(cells, 0) or (width > 2 and counts_from(cells, 1))):
            return Role.NUMBERING
        if over_index and len(cells) == width and is_index_name(cells[0], first=True):
            if counts_from(cells[1:], 0) or (width > 2 and counts_from(cells[1:], 1)):
                return Role.NUMBERING
        elif over_index and len(cells) == width - 1 and counts_from(cells, 0):
            return Role.NUMBERING
        if not (match := _SIZE_LINE.fullmatch(row.line)):
            return None
        sizes = [int(size) for size in match.groups() if size]
        # Words, or a second line of the size, may stand between this row and the data.
        between = next((i for i, other in enumerate(below) if self._is_full(other)), 0)
        rows = self.total - position - 1 - between
        if len(sizes) == 2:
            fits = any(n == rows and 1 <= s <= width for n, s in (sizes, sizes[::-1]))
        elif width > 1:
            fits = sizes[0] in (rows, width)
        else:
            fits = sizes[0] == rows and rows > 1
        return Role.SIZE if fits else None

    def _names_role(self, row: Row, below: list[Row]) -> Judgement | None:
        """Judge a row like "2030,2040", "y,2030", "a,b,2030" or "run,2040,2030"."""
        allows_words = self.syntax.header is not False
        if allows_words and self._names_an_index(row, below):
            return _WORDS
        if not self._could_be_times(row, below):
            return None
        words = {row.cells[j] for j in self.numeric if not is_number(row.cells[j])}
        if not words:
            return Judgement(Role.TIMES, is_sure=False)
        if not allows_words:
            return None
        return Judgement(Role.WORD_AND_TIMES, is_sure=len(words) > 1)

    def _names_an_index(self, row: Row, below: list[Row]) -> bool:
        """Say whether a row begins with the name of an index, and so is a header in any case."""
        name, labels = row.cells[0], [other.cells[0] for other in below]
        if self.syntax.is_list or not 1 < self.width <= len(row.cells) or name in labels:
            return False
        if not name:  # As pandas and R write it.
            return counts_from(labels, 0) or counts_from(labels, 1)
        return is_index_name(name, first=True) and (0 in self.numeric or len(name) > 1)

    def _could_be_times(self, row: Row, below: list[Row]) -> bool:
        """Say whether a row's numbers rise as times or years do, and stand out from the data."""
        if not self.syntax.has_numbers_as_names or len(row.cells) != self.width:
            return False
        cells = [row.cells[j] for j in self.numeric]
        if not all(is_number(c) or self._is_name(c) for c in cells):
            return False
        columns = [j for j in self.numeric if is_number(row.cells[j])]
        steps = _steps([row.cells[j] for j in columns])
        if not columns or not all(step > 0 for step in steps):
            return False
        if not is_number(cells[0]):
            return True
        data = [[other.cells[j] for j in columns] for other in below if self._is_full(other)]
        are_whole = len(columns) > 1 and all(is_bare_integer(row.cells[j]) for j in columns)
        if are_whole and not any(is_bare_integer(cell) for cells in data for cell in cells):
            return True
        return _are_even(steps) and not any(_are_even(_steps(cells)) for cells in data[:1])

    def _is_name(self, cell: str) -> bool:
        is_word = _NAME.match(cell) and is_label(cell) and not self.syntax.has_value(cell)
        return bool(is_word) and not _FAILURE.search(cell)

    def _is_full(self, row: Row) -> bool:
        return len(row.cells) == self.width and any(map(self.syntax.has_value, row.cells))


class _Signs:
    """The signs that a row is data, perhaps damaged or with gaps, rather than words."""

    def __init__(self, table: FirstRows, row: Row, above: Leading) -> None:
        self._syntax, self._width, self._row = table.syntax, table.width, row
        self._values = [row.cells[j] for j in table.numeric if j < len(row.cells)]
        """Its cells in the columns that mostly hold numbers."""
        self._is_full = len(row.cells) == table.width
        self._ids = next((r.cells for r, _ in reversed(above) if has_ids(r.cells)), None)
        self._last = last = above[-1][0] if above else None
        is_next = last is not None and last.number == row.number - 1
        self._header = last if last and is_next and len(last.cells) == table.width else None
        """The row just above, if that could be the header."""

    def say_data(self) -> bool:
        """Any one sign is enough."""
        if self._is_unlike_its_ids():
            return self._row.could_have_ids  # A short run, or else a scheduler's message.
        signs = (
            self._is_labelled,
            self._has_values,
            self._has_only_failures,
            self._has_numbers_among_words,
            self._is_lone_damaged_number,
            self._lacks_its_last_cell,
        )
        return any(sign() for sign in signs)

    def _is_unlike_its_ids(self) -> bool:
        """It has not as many cells as a header with ids."""
        ids = self._ids
        return self._syntax.has_gaps and ids is not None and len(ids) != len(self._row.cells)

    def _is_labelled(self) -> bool:
        """It has ids or an index, whatever has become of its values."""
        last = self._last
        if not (last and self._syntax.has_gaps and len(last.cells) >= self._width > 1):
            return False
        has_labels = has_ids(last.cells) or is_index_name(last.cells[0], first=True)
        return has_labels and any(map(is_bare_integer, self._row.cells))

    def _has_values(self) -> bool:
        """It has mostly numbers where other rows do, or one that no title would have."""
        has_value, cells, values = self._syntax.has_value, self._row.cells, self._values
        if not self._is_full:
            return self._is_telling(cells[0]) or all(map(has_value, cells))
        if any(map(is_label, values)) and not any(map(has_value, values)):
            values = [cell for cell in values if not FAILED.fullmatch(cell)]
        return any(map(self._is_telling, values)) or 2 * sum(map(has_value, values)) >= len(values)

    def _is_telling(self, cell: str) -> bool:
        """A title may mention a whole number, but not one of these."""
        fraction = self._syntax.has_value(cell) and not is_bare_integer(cell)
        return fraction or cell in ("0", "1") or is_missing(cell) or is_damaged_number(cell)

    def _has_only_failures(self) -> bool:
        """It is like "crashed", under a header."""
        if not (self._header and self._syntax.has_gaps) or " " in self._header.line.strip():
            return False
        return all(map(_FAILURE.match, self._values))

    def _has_numbers_among_words(self) -> bool:
        """It is like "about 7", under a header."""
        words = " ".join(self._values).split()
        return bool(self._header) and self._is_full and any(map(is_number, words))

    def _is_lone_damaged_number(self) -> bool:
        """It is like "5x"."""
        return self._width == 1 and bool(_DIGITS_WITHOUT_WORDS.fullmatch(self._row.cells[0]))

    def _lacks_its_last_cell(self) -> bool:
        """It is like "depth,", under a header."""
        return bool(self._header) and len(self._row.cells) < self._width <= self._row.room


def _steps(cells: Sequence[str]) -> list[float]:
    """Return the differences between neighbouring numbers."""
    values = [to_float(cell) if is_number(cell) else math.nan for cell in cells]
    return [b - a for a, b in pairwise(values)]


def _are_even(steps: Sequence[float]) -> bool:
    return len(steps) > 1 and all(math.isclose(step, steps[0]) for step in steps)
