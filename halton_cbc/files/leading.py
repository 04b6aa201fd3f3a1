"""The classification of a text table's leading rows: which are not data, and why.

A row of words is a title, the header, or units under the header. A row of numbers is data, unless
it numbers the columns as pandas does, names them by times, or states the table's size;
`_is_data_after_all` weighs those.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from halton_cbc.files.columns import has_ids, is_index_name
from halton_cbc.files.dialect import SPACES
from halton_cbc.files.grid import (
    FAILED,
    INPUTS,
    PRIMES,
    Reading,
    is_bare_integer,
    is_damaged_number,
    is_label,
    is_missing,
    is_number,
    to_float,
)
from halton_cbc.files.rows import Row, Rows, is_percent_comment
from halton_cbc.paper.primes import is_prime
from halton_cbc.runtime.errors import option, quoted

WORDS, NUMBERING, TIMES, SIZE = "words", "numbering", "times", "size"
_READINGS = {NUMBERING: "pandas' column names", TIMES: "the columns' names"}

_SIZE_LINE = re.compile(r"\s*(\d{1,15})(?:[\s,;]+(\d{1,15}))?[\s,;]*", re.ASCII)
_FAILURE = re.compile(r"fail|error|crash|timeout|diverge|abort|kill", re.IGNORECASE)
_DIGITS_WITHOUT_WORDS = re.compile(r"[-+.(]*\d(?!.*[^\W\d]{2})\S*")
_NAME = re.compile(r"[^\W\d](?!.*[.,]\d)")


class Head(NamedTuple):
    """What comes before the data."""

    rows: list[tuple[Row, str]]
    """Each leading row, and what it is: WORDS, NUMBERING, TIMES or SIZE."""
    width: int
    least_width: int
    """A row may be this short, if most are and the header has ids."""
    header: Row | None
    names: list[str] | None
    """The name of each column, from the header or else from a comment."""
    line: str
    """The line that has the names, or else the header's."""
    has_ids: bool
    """Whether the names include those of `points --ids`."""


def _names_in(cells: Sequence[str], width: int) -> list[str] | None:
    """Return a header's name for each column, if it has the right number of cells."""
    if len(cells) == width:
        return [cells[0].lstrip("%# "), *cells[1:]]
    return ["", *cells] if len(cells) == width - 1 else None  # R leaves its row names out.


def is_plain_header(row: Row) -> bool:
    """Say whether a row of words is surely no failed run and no damaged number."""
    names = [cell.lstrip("%# ") for cell in row.cells]
    return any(_NAME.match(name) and not _FAILURE.search(name) for name in names)


class Classifier:
    """The judge of where a table's data begin. It works from a sample of the first rows."""

    def __init__(self, rows: Rows, reading: Reading) -> None:
        self._rows, self._sample, self._reading = rows, rows.sample, reading
        with_numbers = [row for row in self._sample if any(map(self._has_value, row.cells))]
        with_numbers = [r for r in with_numbers if not is_percent_comment(r.line)] or with_numbers
        lengths = Counter(len(row.cells) for row in with_numbers or self._sample)
        self._width = max(lengths, key=lambda length: (lengths[length], length))
        full = [row for row in with_numbers if len(row.cells) == self._width]
        self._numeric = [
            j
            for j in range(self._width)
            if 2 * sum(self._has_value(row.cells[j]) for row in full) >= len(full)
        ]
        """The columns that mostly hold numbers."""

    @cached_property
    def _row_count(self) -> int:
        """The number of rows in the whole table, which is slow to count."""
        lines = self._rows.lines()
        return sum(1 for _ in (self._rows.of(lines) if self._rows.wraps else lines))

    def head(self) -> Head:
        """Return the rows before the first row of data, which are all of them if there is none."""
        rows: list[tuple[Row, str]] = []
        for row in self._sample:
            if not (role := self._role(row, rows)):
                break
            rows.append((row, role))
        if len(rows) == len(self._sample):
            return Head(rows, self._width, self._width, None, None, "", False)
        first, header, names = self._sample[len(rows)], None, None
        width = least = self._width
        if words := [row for row, role in rows if role != SIZE]:
            header = self._header_among(words)
            cells = self._header_cells(header)
            # Labelled runs may leave cells out. Between blanks, it may be a name that has several.
            may_be_short = self._rows.delimiter != SPACES or not is_number(first.cells[-1])
            if has_ids(cells) and self._reading.content.can_fail and may_be_short:
                width = max(width, len(cells))
            elif width < len(words[-1].cells) <= first.room:  # Trailing separators are empty cells.
                width = least = max(width, len(cells))
            if len(cells) + 1 == width == header.room == first.room:  # The last name is empty.
                cells = [*cells, ""]
            names = _names_in(cells, width)
        if not names and width > 1 and (names := self._commented_names(first, width)):
            line = "#" + self._rows.comments[first.number - 1]
        else:
            line = header.line if header else ""
        return Head(rows, width, least, header, names, line, has_ids(names or ()))

    def _header_among(self, words: list[Row]) -> Row:
        """Return the row with the ids' names, or else the last that is not one of units."""
        if with_ids := [row for row in words if has_ids(row.cells)]:
            return with_ids[-1]
        i = len(words) - 1
        while i and self._are_units(words[i], words[i - 1]):
            i -= 1
        return words[i]

    def _header_cells(self, header: Row) -> list[str]:
        """Return a header's cells. After MATLAB's %, blanks may separate them in any table."""
        if not is_percent_comment(header.line):
            return header.cells
        line = header.line.lstrip("% \t")
        cells = self._rows.cells(line)[0]
        return line.split() if len(cells) == 1 < self._width == len(line.split()) else cells

    def _commented_names(self, row: Row, width: int) -> list[str] | None:
        """Return the names in a comment just above a row, as numpy.savetxt writes them."""
        comment = self._rows.comments.get(row.number - 1, "").strip()
        cells = self._rows.cells(comment)[0] if comment else []
        return _names_in(cells, width) if len(cells) == width else None

    def _are_units(self, row: Row, above: Row) -> bool:
        """Say whether a row of words has the header just above it, rather than a title."""
        if above.number != row.number - 1 or not len(row.cells) <= len(above.cells) <= row.room:
            return False
        if named := set(self._reading.columns) & {*row.cells, *above.cells}:
            return named <= set(above.cells)
        is_title = len(above.cells) == 1 and (self._width > 1 or " " in above.cells[0])
        is_title = is_title or is_percent_comment(above.line)
        return not is_title and not counts_from(row.cells, 0)

    def _has_value(self, cell: str) -> bool:
        return not math.isnan(self._reading.value_of(cell))

    def _role(self, row: Row, above: list[tuple[Row, str]]) -> str | None:
        """Return what the row is, or None if it is data, however damaged."""
        below = self._sample[len(above) + 1 :]
        if has_ids(row.cells) or (is_percent_comment(row.line) and 0 in self._numeric):
            return WORDS
        # The option is given for the outputs, and their inputs may differ.
        is_header = None if self._reading.content is INPUTS else self._reading.header
        may_be_header = not above and not self._commented_names(row, self._width)
        if is_header and may_be_header and (below or self._reading.content.can_fail):
            return WORDS
        role = self._numbers_role(row, below, len(above)) if below else None
        if not role and below and not self._is_under_header(above):
            role = self._names_role(row, below, allows_words=is_header is not False)
        if role == WORDS:
            return role
        if role:
            return None if self._is_data_after_all(row, role, above, below) else role
        if is_header is False and len(row.cells) == self._width:
            return None
        return None if self._looks_like_data(row, above) else WORDS

    def _is_under_header(self, above: list[tuple[Row, str]]) -> bool:
        if not above:
            return False
        row, role = above[-1]
        return role != WORDS or has_ids(row.cells) or len(self._header_cells(row)) == self._width

    def _names_role(self, row: Row, below: list[Row], allows_words: bool) -> str | None:
        """Return TIMES for a row like "2030,2040", and WORDS for "run,2040,2030" or "a,b,2030"."""
        if allows_words and self._names_an_index(row, below):
            return WORDS
        if not self._could_be_times(row, below):
            return None
        words = {row.cells[j] for j in self._numeric if not is_number(row.cells[j])}
        if not words:
            return TIMES
        if len(words) == 1 and self._reading.header is None:
            self._reading.warn(
                f"line {row.number}: {quoted(row.line.strip())} could be a failed run; "
                "read as the header"
            )
        return WORDS if allows_words else None

    def _names_an_index(self, row: Row, below: list[Row]) -> bool:
        """Say whether a row begins with the name of an index, and so is a header in any case."""
        name, labels = row.cells[0], [other.cells[0] for other in below]
        if self._reading.content.is_list or not 1 < self._width <= len(row.cells) or name in labels:
            return False
        if not name:  # As pandas and R write it.
            return counts_from(labels, 0) or counts_from(labels, 1)
        return is_index_name(name, first=True) and (0 in self._numeric or len(name) > 1)

    def _could_be_times(self, row: Row, below: list[Row]) -> bool:
        """Say whether a row's numbers rise as times or years do, and stand out from the data."""
        if not self._reading.content.has_runs or len(row.cells) != self._width:
            return False
        cells = [row.cells[j] for j in self._numeric]
        if not all(is_number(c) or self._is_name(c) for c in cells):
            return False
        columns = [j for j in self._numeric if is_number(row.cells[j])]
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
        is_word = _NAME.match(cell) and is_label(cell) and not self._has_value(cell)
        return bool(is_word) and not _FAILURE.search(cell)

    def _looks_like_data(self, row: Row, above: list[tuple[Row, str]]) -> bool:
        """Say whether a row is data, perhaps damaged or of a failed run, rather than words."""

        def is_telling(cell: str) -> bool:
            """A title may mention a whole number, but not one of these."""
            fraction = self._has_value(cell) and not is_bare_integer(cell)
            return fraction or cell in ("0", "1") or is_missing(cell) or is_damaged_number(cell)

        with_ids = [other.cells for other, _ in above if has_ids(other.cells)]
        if with_ids and self._reading.content.can_fail and len(row.cells) != len(with_ids[-1]):
            return row.could_have_ids  # A short run, or else a scheduler's message.
        last = above[-1][0] if above else None
        if last and self._reading.content.can_fail and len(last.cells) >= self._width > 1:
            # A labelled run is one whatever has become of its outputs.
            is_labelled = has_ids(last.cells) or is_index_name(last.cells[0], first=True)
            if is_labelled and any(map(is_bare_integer, row.cells)):
                return True
        if len(row.cells) == self._width:
            values = [row.cells[j] for j in self._numeric]
            if any(map(is_label, values)) and not any(map(self._has_value, values)):
                values = [cell for cell in values if not FAILED.fullmatch(cell)]
            if any(map(is_telling, values)) or 2 * sum(map(self._has_value, values)) >= len(values):
                return True
        elif is_telling(row.cells[0]) or all(map(self._has_value, row.cells)):
            return True
        under_header = False
        if last and last.number == row.number - 1 and len(last.cells) == self._width:
            under_header = True  # Here "about 7" and "crashed" are data.
            cells = [row.cells[j] for j in self._numeric if j < len(row.cells)]
            has_failed = self._reading.content.can_fail and " " not in last.line.strip()
            if has_failed and all(map(_FAILURE.match, cells)):
                return True
            if len(row.cells) == self._width and any(map(is_number, " ".join(cells).split())):
                return True
        if self._width == 1:  # "5x"
            return bool(_DIGITS_WITHOUT_WORDS.fullmatch(row.cells[0]))
        return under_header and len(row.cells) < self._width <= row.room  # "depth," lacks its value

    def _numbers_role(self, row: Row, below: list[Row], position: int) -> str | None:
        """Return NUMBERING or SIZE if the row's numbers could be either of those."""
        cells, width = row.cells, self._width
        over_index = is_bare_integer(below[0].cells[0])
        if len(cells) == width and (counts_from(cells, 0) or (width > 2 and counts_from(cells, 1))):
            return NUMBERING
        if over_index and len(cells) == width and is_index_name(cells[0], first=True):
            if counts_from(cells[1:], 0) or (width > 2 and counts_from(cells[1:], 1)):
                return NUMBERING
        elif over_index and len(cells) == width - 1 and counts_from(cells, 0):
            return NUMBERING
        if not (match := _SIZE_LINE.fullmatch(row.line)):
            return None
        sizes = [int(size) for size in match.groups() if size]
        # Words, or a second line of the size, may stand between this row and the data.
        between = next((i for i, other in enumerate(below) if self._is_full(other)), 0)
        rows = self._row_count - position - 1 - between
        if len(sizes) == 2:
            fits = any(n == rows and 1 <= s <= width for n, s in (sizes, sizes[::-1]))
        elif width > 1:
            fits = sizes[0] in (rows, width)
        else:
            fits = sizes[0] == rows and rows > 1
        return SIZE if fits else None

    def _is_full(self, row: Row) -> bool:
        return len(row.cells) == self._width and any(map(self._has_value, row.cells))

    def _could_be_data(self, row: Row, below: list[Row]) -> bool:
        """Say whether a row's numbers would be valid values."""
        reading, values = self._reading, list(map(self._reading.value_of, row.cells))
        if len(values) != self._width or not all(map(math.isfinite, values)):
            return False
        over_index = self._reading.value_of(below[0].cells[0]) == values[0] + 1
        if not reading.content.is_list:
            coordinates = values[1:] if over_index and len(values) > 1 else values
            return all(reading.allows(value, j) for j, value in enumerate(coordinates))
        if self._width > 1:
            return self._width == 2 and over_index
        is_new = all(self._reading.value_of(other.cells[0]) != values[0] for other in below)
        return reading.content is not PRIMES or (is_prime(int(values[0])) and is_new)

    def _is_data_after_all(
        self, row: Row, role: str, above: list[tuple[Row, str]], below: list[Row]
    ) -> bool:
        """Weigh a row that could name the columns or state the size. Raise if doubt remains."""
        reading = self._reading
        if role != TIMES and not self._could_be_data(row, below):
            return False
        if self._is_under_header(above):
            return True
        expects = reading.expects_rows
        if reading.header is not None:
            if reading.content is INPUTS and expects:  # They must have as many rows as the outputs.
                rows = self._row_count - len(above)
                if expects(rows) != expects(rows - 1):
                    return expects(rows)
            return not reading.header
        if self._is_like_the_rest(row, role, below):
            return True
        other = _READINGS.get(role, f"the number of {reading.noun}s")
        doubt = f"{quoted(row.line.strip())} could be data, or {other}"
        rows = self._row_count - len(above)
        if reading.content.is_list:
            # A list may be longer than needed, so it never has a row too many.
            if rows == reading.dim or (reading.dim is None and role == SIZE):
                if role == NUMBERING or reading.dim is None:
                    reading.warn(f"line {row.number}: {doubt}; read as data")
                return True
            fix = f"remove the line or, if it is data, write {row.cells[-1]}.0"
        else:
            fix = f"add {option('header', True)} or {option('header', False)}"
            if expects and expects(rows) != expects(rows - 1):
                if not expects(rows):
                    reading.warn(f"line {row.number}: {doubt}; skipped, as the rows then add up")
                return expects(rows)
            is_lone_zero = self._width == 1 and reading.content.is_design
            if reading.content is INPUTS or role == TIMES or is_lone_zero:
                header = option("header", True)
                reading.warn(f"line {row.number}: {doubt}; read as data, unless you add {header}")
                return True
        raise reading.error(f"{doubt}; {fix}", f"line {row.number}")

    def _is_like_the_rest(self, row: Row, role: str, below: list[Row]) -> bool:
        """Say whether the other rows make this one unremarkable."""
        reading = self._reading
        if reading.content is PRIMES:
            return all(
                a < b for a, b in pairwise(reading.value_of(r.cells[-1]) for r in (row, *below))
            )
        # pandas writes a whole coordinate as 1.0, so its bare 0 would stand alone.
        is_cube = reading.content.is_design and not reading.box and role == NUMBERING
        return is_cube and any(is_bare_integer(cell) for other in below for cell in other.cells)


def counts_from(cells: Sequence[str], first: int) -> bool:
    """Say whether the cells count up from `first`."""
    return bool(cells) and all(cell == str(i) for i, cell in enumerate(cells, first))


def _steps(cells: Sequence[str]) -> list[float]:
    """Return the differences between neighbouring numbers."""
    values = [to_float(cell) if is_number(cell) else math.nan for cell in cells]
    return [b - a for a, b in pairwise(values)]


def _are_even(steps: Sequence[float]) -> bool:
    return len(steps) > 1 and all(math.isclose(step, steps[0]) for step in steps)
