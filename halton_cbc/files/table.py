"""Numbers in a text table, with whatever people and programs put around them."""

from __future__ import annotations

import math
import re
import warnings
from array import array
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence

from halton_cbc.files.columns import has_ids, is_index_name
from halton_cbc.files.dialect import (
    SPACES,
    THOUSANDS,
    comma_separator,
)
from halton_cbc.files.grid import (
    NO_ROWS,
    TRUTHS,
    Grid,
    Reading,
    append_row,
    is_label,
    is_number,
)
from halton_cbc.files.leading import SIZE, WORDS, Classifier, Head, is_plain_header
from halton_cbc.files.names import match_names
from halton_cbc.files.rows import FORTRAN_TRUTHS, Row, Rows, is_percent_comment
from halton_cbc.runtime.errors import counted, listing, plural, quoted

_R_PRINT = re.compile(r"\s*\[(?:1\][ \t]+[^\s\[]|,1\])")
_R_LABEL = re.compile(r"(?m)^ *\[\d+,?\]")
_R_COLUMN = re.compile(r"\[,(\d+)\]")
_LATTICE = re.compile(r"\s*#\s*p?lattice\s*\n")

_MAX_TITLES_SHOWN = 5
_Converters = dict[int | str, Callable[[str], float]]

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
    rows = Rows(text, reading, is_vector)
    return _Table(rows, reading).read() if rows.sample else NO_ROWS


class _Table:
    """A text table being read."""

    def __init__(self, rows: Rows, reading: Reading) -> None:
        self._rows, self._reading = rows, reading
        self._strays: set[int] = set()
        """The lines among labelled runs that are none, such as a scheduler's message."""

    def read(self) -> Grid:
        """Find where the data begin, and read them a chunk at a time."""
        reading, rows = self._reading, self._rows
        head = Classifier(rows, reading).head()
        if len(head.rows) == len(rows.sample):
            return NO_ROWS
        first, width = rows.sample[len(head.rows)], head.width
        cut_off = self._cut_off_line(head)
        if cut_off == first.number:
            return NO_ROWS

        def data(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[Row, list[str]]]:
            for row in rows.of(lines):
                if first.number <= row.number != cut_off and not self._is_skipped(row, head, first):
                    yield row, self._padded(row, head)

        def cells() -> Iterator[tuple[str, Sequence[object]]]:
            return ((f"line {row.number}", cells) for row, cells in data(rows.lines()))

        def lines() -> Iterator[str]:
            whole = rows.text.split("\n")
            return (whole[row.number - 1] for row, _ in data(rows.lines()))

        values, converters = array("d"), self._converters(first, head)
        for number, chunk in rows.chunks():
            if number < first.number:
                *above, chunk = chunk.split("\n", first.number - number)
                number += len(above)
            if number < first.number or not self._add_regular(values, chunk, converters, width):
                for _, row in data(rows.lines_of(number, chunk)):
                    append_row(values, row, reading)
        if not rows.empty_runs and not rows.wraps and self._weigh_blanks(head, first):
            return self.read()
        self._report(head, rows.sample[len(head.rows) :])
        separator = comma_separator(rows.text, rows.delimiter)
        return Grid(values, width, head.names, cells, separator, (), rows.text, head.line, lines)

    def _cut_off_line(self, head: Head) -> int | None:
        """Return the last line of a file of labelled runs, if its writer was killed inside it."""
        text = self._rows.text
        if text.endswith("\n") or not (self._reading.content.can_fail and head.has_ids):
            return None
        if self._rows.cells(text.rpartition("\n")[2])[1] >= head.least_width:
            return None
        number = text.count("\n") + 1
        self._reading.warn(f"line {number} is cut off, and is skipped")
        return number

    def _is_skipped(self, row: Row, head: Head, first: Row) -> bool:
        """Say whether a row among the data is a joined file's header, a comment or a stray line."""
        if row.cells[0][:1].isdigit() and len(row.cells) > 1:
            return False
        if head.header and head.has_ids and has_ids(row.cells):
            if match_names(head.header.cells, row.cells) != list(range(len(row.cells))):
                raise self._reading.error(
                    "this header differs from the first; give the files one by one, not joined",
                    f"line {row.number}",
                )
            return True
        if is_percent_comment(row.line) and is_number(first.cells[0]):
            self._rows.comments[row.number] = row.line
            return True
        if not (head.has_ids and self._reading.content.can_fail and first.could_have_ids):
            return False
        if not row.could_have_ids:
            self._strays.add(row.number)
        return row.number in self._strays

    def _padded(self, row: Row, head: Head) -> list[str]:
        """Return a cell for each column. A failed run may have one word for all its outputs."""
        width = head.width
        has_failed = self._reading.content.can_fail and not is_number(row.cells[-1])
        if len(row.cells) > width or (row.room < head.least_width and not has_failed):
            raise self._reading.ragged(len(row.cells), width, f"line {row.number}")
        return row.cells + [""] * (width - len(row.cells))

    def _converters(self, first: Row, head: Head) -> _Converters | None:
        """Return what NumPy's parser needs for columns of other than numbers, if it can serve."""
        reading = self._reading
        if reading.content.is_list or self._rows.wraps:
            return None
        if all(math.isnan(reading.value_of(cell)) for cell in first.cells):
            return None
        converters: _Converters = {
            j: reading.value_of if math.isnan(reading.value_of(cell)) else TRUTHS.__getitem__
            for j, cell in enumerate(self._padded(first, head))
            if is_label(cell) or not cell
        }
        for j in self._rows.logical:
            converters[j] = lambda cell: TRUTHS[FORTRAN_TRUTHS[cell.strip()]]
        return converters

    def _add_regular(
        self, values: array[float], chunk: str, converters: _Converters | None, width: int
    ) -> bool:
        """Append a chunk's rows with NumPy's parser, if it is sure to read them as we would."""
        delimiter = self._rows.delimiter
        is_spaced = delimiter == SPACES
        if converters is None:
            return False
        if not chunk.isascii() or "#" in chunk or "'" in chunk or (is_spaced and '"' in chunk):
            return False
        import numpy as np

        lines = (chunk if delimiter == "," else chunk.replace(",", ".")).split("\n")
        try:
            with warnings.catch_warnings(action="ignore"):  # A chunk may be empty.
                rows = np.loadtxt(
                    lines,
                    delimiter=None if is_spaced else delimiter,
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

    def _weigh_blanks(self, head: Head, first: Row) -> bool:
        """Warn of, or refuse, blank rows that may have lost their values.

        Return True if they are failed runs, so that the table must be read again with them.
        """
        reading, rows, names = self._reading, self._rows, head.names or ()
        is_labelled = head.width > 1 and any(is_index_name(name, True) for name in names)
        if head.width > 1 and (is_labelled or not reading.content.can_fail):
            return False
        top = head.rows[-1][0].number if head.rows else 0
        blanks = sorted(k for k, has_cells in rows.blanks.items() if has_cells or head.width == 1)
        if not (blanks := [number for number in blanks if number > top]):
            return False
        ((last, _),) = deque(rows.lines(), 1)
        gaps = [number for number in blanks if first.number < number < last]
        every_second_line = list(range(first.number + 1, last + 2, 2))
        if len(gaps) > 1 and [*gaps, last + 1] == every_second_line:
            if reading.content.can_fail:
                reading.warn("every second line is empty; read as spacing, not as failed runs")
            return False
        if gaps and reading.content.can_fail:
            rows.empty_runs = set(gaps)
            return True
        if gaps and not reading.content.is_design:
            problem = f"the row is empty, and later {reading.noun}s would move up"
            raise reading.error(f"{problem}; fill it in, or remove it", f"line {gaps[0]}")
        is_leading = blanks[0] < first.number and not reading.content.is_design and bool(head.rows)
        is_stray = len(blanks) == 1 and not rows.blanks[blanks[0]]  # One line end too many.
        if gaps or is_leading or (reading.content.can_fail and not is_stray):
            line = (gaps or blanks)[0]
            reading.warn(f"line {line} is empty; read as no {reading.noun}, not as a missing one")
        return False

    def _report(self, head: Head, sample: list[Row]) -> None:
        """Say what was skipped. Words under the header could be a row of data that went wrong."""
        reading, rows, parts, is_certain = self._reading, self._rows, [], True
        header = head.header if head.names else None
        for row, role in head.rows:
            what = "the size on " if role == SIZE else ""
            if header and role != SIZE and row.number >= header.number:
                is_certain = row.cells == header.cells
                what = "the header on " if is_certain else "what may be units on "
            parts.append(f"{what}line {row.number} ({quoted(row.line.strip())})")
        if header and head.rows == [(header, WORDS)] and is_plain_header(header):
            parts = []
        if len(parts) > _MAX_TITLES_SHOWN:
            parts = [f"{len(parts)} lines of text, up to {parts[-1]}"]
        for skipped, what in ((rows.comments, "comment"), (rows.blanks, "blank row")):
            if skipped:
                parts.append(counted(len(skipped), what))
        if sample[0].room > head.width:
            parts.append("trailing separators")
        if parts:
            tell = reading.note if is_certain else reading.warn
            tell("skipped " + ", ".join(parts))
        if head.header and has_ids(head.header.cells) and not head.names:
            reading.warn(
                "the header does not fit the columns, so the ids are read as values; "
                "write each name as one word"
            )
        rows.warn_of_comments()
        if self._strays:
            lines = listing(list(map(str, sorted(self._strays))))
            reading.warn(f"skipped what is no run, on {plural(len(self._strays), 'line')} {lines}")
        is_settled = reading.stated_width or (head.header and len(head.header.cells) == head.width)
        if head.width > 1 and not is_settled and all(THOUSANDS.fullmatch(r.line) for r in sample):
            reading.warn("the commas could mark thousands; read as separating the columns")
