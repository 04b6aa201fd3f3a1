"""The classification of a text table's leading rows: which are not data, and why.

A row of words is a title, the header, or units under the header. A row of numbers is data, unless
it numbers the columns as pandas does or states the table's size; `_is_data_after_all` weighs those.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from halton_cbc.files.columns import is_index_name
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
)
from halton_cbc.paper.primes import is_prime
from halton_cbc.runtime.errors import option, quoted

WORDS, NUMBERING, SIZE = "words", "column names", "size"

_SIZE_LINE = re.compile(r"\s*(\d{1,15})(?:[\s,;]+(\d{1,15}))?[\s,;]*", re.ASCII)
_FAILURE = re.compile(r"fail|error|crash|timeout|diverge|abort|kill", re.IGNORECASE)
_DIGITS_WITHOUT_WORDS = re.compile(r"[-+.(]*\d(?!.*[^\W\d]{2})\S*")


class Row(NamedTuple):
    """A line that holds something."""

    number: int
    line: str
    cells: list[str]
    """Stripped, and without the empty ones at the end."""
    room: int
    """The number of cells, with those."""


class Head(NamedTuple):
    """What comes before the data."""

    rows: list[tuple[Row, str]]
    """Each leading row, and what it is: WORDS, NUMBERING or SIZE."""
    width: int
    header: Row | None

    @property
    def names(self) -> list[str] | None:
        """The name of each column."""
        return names_in(self.header.cells, self.width) if self.header else None


def names_in(cells: Sequence[str], width: int) -> list[str] | None:
    """Return a header's name for each column, if it has the right number of cells."""
    if len(cells) == width:
        return [cells[0].lstrip("%# "), *cells[1:]]
    return ["", *cells] if len(cells) == width - 1 else None  # R leaves its row names out.


class Classifier:
    """The judge of where a table's data begin.

    It works from a `sample` of the first rows. `count_rows` counts them all, which is slow.
    """

    def __init__(self, sample: list[Row], count_rows: Callable[[], int], reading: Reading) -> None:
        self._sample, self._count_rows, self._reading = sample, count_rows, reading
        with_numbers = [row for row in sample if any(map(self._has_value, row.cells))]
        lengths = Counter(len(row.cells) for row in with_numbers or sample)
        self._width = max(lengths, key=lambda length: (lengths[length], length))
        full = [row for row in with_numbers if len(row.cells) == self._width]
        self._numeric = [
            j
            for j in range(self._width)
            if 2 * sum(self._has_value(row.cells[j]) for row in full) >= len(full)
        ]
        """The columns that mostly hold numbers."""

    def head(self) -> Head:
        """Return the rows before the first row of data."""
        rows: list[tuple[Row, str]] = []
        for row in self._sample:
            if not (role := self._role(row, rows)):
                break
            rows.append((row, role))
        if len(rows) == len(self._sample):
            raise self._reading.error(f"no {self._reading.noun}s found; give rows of numbers")
        if not (words := [row for row, role in rows if role != SIZE]):
            return Head(rows, self._width, None)
        # Trailing separators under named columns are empty cells.
        has_room = self._width < len(words[-1].cells) <= self._sample[len(rows)].room
        header = words.pop()
        while words and self._are_units(header, words[-1]):
            header = words.pop()
        return Head(rows, len(header.cells) if has_room else self._width, header)

    def _are_units(self, row: Row, above: Row) -> bool:
        """Say whether a row of words has the header just above it, rather than a title."""
        if above.number != row.number - 1 or not len(row.cells) <= len(above.cells) <= row.room:
            return False
        if named := set(self._reading.columns) & {*row.cells, *above.cells}:
            return named <= set(above.cells)
        is_title = len(above.cells) == 1 and (self._width > 1 or " " in above.cells[0])
        return not is_title and not _counts(row.cells, 0)

    def _has_value(self, cell: str) -> bool:
        return not math.isnan(self._reading.value_of(cell))

    def _role(self, row: Row, above: list[tuple[Row, str]]) -> str | None:
        """Return what the row is, or None if it is data, however damaged."""
        below = self._sample[len(above) + 1 :]
        if self._reading.header and not above and below:
            return WORDS
        role = self._numbers_role(row, below, len(above)) if below else None
        if role:
            return None if self._is_data_after_all(row, role, above, below) else role
        if self._reading.header is False and len(row.cells) == self._width:
            return None
        return None if self._looks_like_data(row, above) else WORDS

    def _looks_like_data(self, row: Row, above: list[tuple[Row, str]]) -> bool:
        """Say whether a row is data, perhaps damaged or of a failed run, rather than words."""

        def is_telling(cell: str) -> bool:
            """A title may mention a whole number, but not one of these."""
            fraction = self._has_value(cell) and not is_bare_integer(cell)
            return fraction or cell in ("0", "1") or is_missing(cell) or is_damaged_number(cell)

        if len(row.cells) == self._width:
            values = [row.cells[j] for j in self._numeric]
            if any(map(is_label, values)) and not any(map(self._has_value, values)):
                values = [cell for cell in values if not FAILED.fullmatch(cell)]
            if any(map(is_telling, values)) or 2 * sum(map(self._has_value, values)) >= len(values):
                return True
        elif is_telling(row.cells[0]) or all(map(self._has_value, row.cells)):
            return True
        last = above[-1][0] if above else None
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
        if len(cells) == width and (_counts(cells, 0) or (width > 2 and _counts(cells, 1))):
            return NUMBERING
        if over_index and len(cells) == width and is_index_name(cells[0], first=True):
            if _counts(cells[1:], 0) or (width > 2 and _counts(cells[1:], 1)):
                return NUMBERING
        elif over_index and len(cells) == width - 1 and _counts(cells, 0):
            return NUMBERING
        if not (match := _SIZE_LINE.fullmatch(row.line)):
            return None
        sizes = [int(size) for size in match.groups() if size]
        # Words, or a second line of the size, may stand between this row and the data.
        between = next((i for i, other in enumerate(below) if self._is_full(other)), 0)
        rows = self._count_rows() - position - 1 - between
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
        """Weigh a row that could number the columns or state the size. Raise if doubt remains."""
        reading = self._reading
        if not self._could_be_data(row, below):
            return False
        if above and (above[-1][1] != WORDS or len(above[-1][0].cells) == self._width):
            return True
        if reading.header is not None:
            return not reading.header
        if self._is_like_the_rest(row, role, below):
            return True
        other = "pandas' column names" if role == NUMBERING else f"the number of {reading.noun}s"
        doubt = f"{quoted(row.line.strip())} could be data, or {other}"
        rows, expects = self._count_rows() - len(above), reading.expects_rows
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
            if reading.content is INPUTS or (self._width == 1 and reading.content.is_design):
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


def _counts(cells: Sequence[str], first: int) -> bool:
    """Say whether the cells count up from `first`."""
    return bool(cells) and all(cell == str(i) for i, cell in enumerate(cells, first))
