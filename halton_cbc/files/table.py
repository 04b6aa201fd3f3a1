"""Numbers in a text table, with whatever people and programs put around them."""

from __future__ import annotations

import math
import re
import warnings
from array import array
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import islice

from halton_cbc.files.columns import is_index_name
from halton_cbc.files.dialect import (
    FILLER,
    SPACES,
    THOUSANDS,
    comma_separator,
    find_delimiter,
    split,
)
from halton_cbc.files.grid import PRIMES, TRUTHS, Grid, Reading, append_row, is_label, is_number
from halton_cbc.files.leading import SIZE, Classifier, Head, Row, names_in
from halton_cbc.files.writing import ID_NAMES
from halton_cbc.runtime.errors import counted, quoted

# A spreadsheet's #N/A or #DIV/0! is a bad cell, and a # in quotes is text.
_COMMENT = re.compile(r'(?:[^"#]|"[^"]*"|"|#(?=N/A|NV\b|[A-Z/0]+[!?]))*+#')
_R_PRINT = re.compile(r"\s*\[(?:1\][ \t]+[^\s\[]|,1\])")
_R_LABEL = re.compile(r"(?m)^ *\[\d+,?\]")
_R_COLUMN = re.compile(r"\[,(\d+)\]")
_LATTICE = re.compile(r"\s*#\s*p?lattice\s*\n")

_SAMPLE_ROWS = 1000
_CHUNK = 2**18
"""Characters that are parsed at a time. An irregular line slows only its own chunk."""
_MAX_TITLES_SHOWN = 5

GENERATING_VECTOR = "a lattice's generating vector, not points; write the lattice's points out"


def is_r_print(text: str) -> bool:
    """Say whether this is a vector or a matrix as R prints it, which also begins with "["."""
    return bool(_R_PRINT.match(text))


def read_table(text: str, reading: Reading) -> Grid:
    """Return the rows of data, and say what was skipped."""
    if reading.content.is_design and _LATTICE.match(text):
        raise reading.error(f"this is {GENERATING_VECTOR}")
    is_vector = is_r_print(text) and "[,1]" not in text
    if is_r_print(text):
        if text.count("[1,]") > 1:
            raise reading.error("R has wrapped this matrix; save it with write.csv")
        text = _R_COLUMN.sub(r"V\1", _R_LABEL.sub("", text))
        reading.note("skipped R's labels in brackets")
    return _Table(text, reading, is_vector).read()


class _Table:
    """A text table being read. It goes through its lines more than once, and keeps none."""

    def __init__(self, text: str, reading: Reading, is_vector: bool) -> None:
        self._text, self._reading = text, reading
        self._comments: dict[int, str] = {}
        self._blanks: dict[int, bool] = {}
        """The lines that hold nothing, and whether each has separators or quotes."""
        self._empty_runs: set[int] = set()
        """Those of them that stand for a run without outputs, and so count as rows."""
        lines = [line for _, line in islice(self._lines(), _SAMPLE_ROWS)]
        if not lines:
            raise reading.error(f"no {reading.noun}s found; give rows of numbers")
        self._delimiter = SPACES if is_vector else find_delimiter(lines, reading)
        self._wraps = is_vector or (reading.content is PRIMES and self._has_wrapped_primes(lines))
        """Whether the values are one column, which has been wrapped over the lines."""

    def _has_wrapped_primes(self, lines: list[str]) -> bool:
        """Say whether these are rows of several primes each, as in a printed table of them."""
        rows = [self._cells(line)[0] for line in lines]
        numeric = [cells for cells in rows if all(map(is_number, cells))]
        is_long = any(len(cells) > 2 for cells in numeric)
        return is_long and len(numeric) > 1 and numeric[0][0] not in ("0", "1")

    def _chunks(self) -> Iterator[tuple[int, str]]:
        """Yield whole lines at a time, with the number of the first."""
        text, at, number = self._text, 0, 1
        while at < len(text):
            end = text.find("\n", at + _CHUNK) + 1 or len(text)
            yield number, text[at:end].removesuffix("\n")
            number, at = number + text.count("\n", at, end), end

    def _lines_of(self, first: int, chunk: str) -> Iterator[tuple[int, str]]:
        """Yield the lines that hold something, without their comments, and note the others."""
        for number, line in enumerate(chunk.split("\n"), first):
            if comment := "#" in line and _COMMENT.match(line):
                line, self._comments[number] = line[: comment.end() - 1], line[comment.end() :]
            if line.strip(FILLER + "\"'\f\v") and not line.isspace():
                yield number, line
            elif number in self._empty_runs:
                yield number, ""
            elif not comment:
                self._blanks[number] = bool(line.strip(" "))

    def _lines(self) -> Iterator[tuple[int, str]]:
        for first, chunk in self._chunks():
            yield from self._lines_of(first, chunk)

    def _cells(self, line: str) -> tuple[list[str], int]:
        """Return `Row.cells` and `Row.room`."""
        cells = [cell.strip() for cell in split(line, self._delimiter)] or [""]
        room = len(cells)
        while len(cells) > 1 and not cells[-1].strip(FILLER):
            cells.pop()
        return [*cells[:-1], cells[-1].rstrip(FILLER)], room

    def _rows(self, lines: Iterator[tuple[int, str]]) -> Iterator[Row]:
        for number, line in lines:
            cells, room = self._cells(line)
            if self._wraps and is_number(cells[0]):
                yield from (Row(number, line, [cell], 1) for cell in cells)
            else:
                yield Row(number, line, cells, room)

    def read(self) -> Grid:
        """Find where the data begin, and read them a chunk at a time."""
        reading, sample = self._reading, list(islice(self._rows(self._lines()), _SAMPLE_ROWS))

        @cache
        def count_rows() -> int:
            rows = self._rows(self._lines()) if self._wraps else self._lines()
            return sum(1 for _ in rows)

        head = Classifier(sample, count_rows, reading).head()
        first, width = sample[len(head.rows)], head.width
        names = head.names or self._commented_names(first, width)
        # Files with ids may be joined end to end, each with its header.
        repeated = head.header.cells if head.header and set(ID_NAMES) <= set(names or ()) else None

        def data(lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, list[str]]]:
            for row in self._rows(lines):
                if row.number >= first.number and row.cells != repeated:
                    yield row.number, self._padded(row, width)

        def cells() -> Iterator[tuple[str, Sequence[object]]]:
            return ((f"line {number}", row) for number, row in data(self._lines()))

        values = array("d")
        for number, chunk in self._chunks():
            if number < first.number:
                *above, chunk = chunk.split("\n", first.number - number)
                number += len(above)
            if number < first.number or not self._add_regular(values, chunk, first, width):
                for _, row in data(self._lines_of(number, chunk)):
                    append_row(values, row, reading)
        if not self._empty_runs and not self._wraps and self._weigh_blanks(head, first):
            return self.read()
        self._report(head, sample[len(head.rows) :])
        return Grid(values, width, names, cells, comma_separator(self._text, self._delimiter))

    def _padded(self, row: Row, width: int) -> list[str]:
        """Return `width` cells. A failed run may have one word in place of all its outputs."""
        has_failed = self._reading.content.can_fail and not is_number(row.cells[-1])
        if len(row.cells) > width or (row.room < width and not has_failed):
            raise self._reading.ragged(len(row.cells), width, f"line {row.number}")
        return row.cells + [""] * (width - len(row.cells))

    def _add_regular(self, values: array[float], chunk: str, first: Row, width: int) -> bool:
        """Append a chunk's rows with NumPy's parser, if it is sure to read them as we would."""
        reading, is_spaced = self._reading, self._delimiter == SPACES
        if reading.content.is_list or self._wraps:
            return False
        if all(math.isnan(reading.value_of(c)) for c in first.cells):
            return False
        if not chunk.isascii() or "#" in chunk or "'" in chunk or (is_spaced and '"' in chunk):
            return False
        import numpy as np

        converters: dict[int | str, Callable[[str], float]] = {
            j: reading.value_of if math.isnan(reading.value_of(cell)) else TRUTHS.__getitem__
            for j, cell in enumerate(first.cells)
            if is_label(cell)
        }
        lines = (chunk if self._delimiter == "," else chunk.replace(",", ".")).split("\n")
        try:
            with warnings.catch_warnings(action="ignore"):  # A chunk may be empty.
                rows = np.loadtxt(
                    lines,
                    delimiter=None if is_spaced else self._delimiter,
                    converters=converters or None,
                    comments=None,
                    quotechar='"' if '"' in chunk else None,
                    ndmin=2,
                    encoding="utf-8",  # Without it, NumPy 1 gives the converters bytes.
                )
        except ValueError:
            return False
        if rows.shape != (len(lines), width):
            return False
        values.frombytes(rows.tobytes())
        return True

    def _commented_names(self, first: Row, width: int) -> list[str] | None:
        """Return the names in a comment just above the data, as numpy.savetxt writes them."""
        comment = self._comments.get(first.number - 1, "").strip()
        cells = self._cells(comment)[0] if comment else []
        return names_in(cells, width) if len(cells) == width > 1 else None

    def _weigh_blanks(self, head: Head, first: Row) -> bool:
        """Warn of, or refuse, blank rows that may have lost their values.

        Return True if they are failed runs, so that the table must be read again with them.
        """
        reading, names = self._reading, head.names or ()
        is_labelled = head.width > 1 and any(is_index_name(name, True) for name in names)
        if head.width > 1 and (is_labelled or not reading.content.can_fail):
            return False
        top = head.rows[-1][0].number if head.rows else 0
        blanks = sorted(k for k, has_cells in self._blanks.items() if has_cells or head.width == 1)
        if not (blanks := [number for number in blanks if number > top]):
            return False
        ((last, _),) = deque(self._lines(), 1)
        gaps = [number for number in blanks if first.number < number < last]
        every_second_line = list(range(first.number + 1, last + 2, 2))
        if len(gaps) > 1 and [*gaps, last + 1] == every_second_line:
            if reading.content.can_fail:
                reading.warn("every second line is empty; read as spacing, not as failed runs")
            return False
        if gaps and reading.content.can_fail:
            self._empty_runs = set(gaps)
            return True
        if gaps and not reading.content.is_design:
            problem = f"the row is empty, and later {reading.noun}s would move up"
            raise reading.error(f"{problem}; fill it in, or remove it", f"line {gaps[0]}")
        is_leading = blanks[0] < first.number and not reading.content.is_design and bool(head.rows)
        is_stray = len(blanks) == 1 and not self._blanks[blanks[0]]  # One line end too many.
        if gaps or is_leading or (reading.content.can_fail and not is_stray):
            line = (gaps or blanks)[0]
            reading.warn(f"line {line} is empty; read as no {reading.noun}, not as a missing one")
        return False

    def _report(self, head: Head, sample: list[Row]) -> None:
        """Say what was skipped. Words under the header could be a row of data that went wrong."""
        reading, parts, is_certain = self._reading, [], True
        for row, role in head.rows:
            what = "the size on " if role == SIZE else ""
            if head.header and head.names and role != SIZE and row.number >= head.header.number:
                is_certain = row is head.header
                what = "the header on " if is_certain else "what may be units on "
            parts.append(f"{what}line {row.number} ({quoted(row.line.strip())})")
        if len(parts) > _MAX_TITLES_SHOWN:
            parts = [f"{len(parts)} lines of text, up to {parts[-1]}"]
        for skipped, what in ((self._comments, "comment"), (self._blanks, "blank row")):
            if skipped:
                parts.append(counted(len(skipped), what))
        if sample[0].room > head.width:
            parts.append("trailing separators")
        if parts:
            tell = reading.note if is_certain else reading.warn
            tell("skipped " + ", ".join(parts))
        is_settled = reading.stated_width or (head.header and len(head.header.cells) == head.width)
        if head.width > 1 and not is_settled and all(THOUSANDS.fullmatch(r.line) for r in sample):
            reading.warn("the commas could mark thousands; read as separating the columns")
