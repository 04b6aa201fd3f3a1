"""Parsing a text table: from its text and its `Layout` to a `Grid`, with a record of all else."""

from __future__ import annotations

import re
import warnings
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache

from halton_cbc.files.cells import TRUTHS, is_label, is_number
from halton_cbc.files.commas import comma_separator
from halton_cbc.files.grid import NO_ROWS, Delimited, Grid, append_row, ragged, record_cut_off
from halton_cbc.files.layout import Layout, Role, Row, Syntax
from halton_cbc.files.leading import could_be_failure, is_plain_header
from halton_cbc.files.lines import FORTRAN_TRUTHS, Lines, interruption_in, is_percent_comment
from halton_cbc.files.names import has_ids, match_names
from halton_cbc.files.records import Certain, Doubtful, Log
from halton_cbc.files.splitting import SPACES
from halton_cbc.runtime.errors import counted

_MAX_TITLES_SHOWN = 5
_MOST_REMEMBERED = 1024
_BEGUN_NUMBER = re.compile(r"[-+]|[-+]?[\d.]+[eE][-+]?")
_Converters = dict[int | str, Callable[[str], float]]


def parse(text: str, layout: Layout, syntax: Syntax, log: Log) -> Grid:
    """Return the rows of data. Each other line that holds anything is in a record."""
    if not layout.first:
        return NO_ROWS
    return _Parser(Lines(text, syntax, layout.dialect), layout, layout.first, log).grid()


class _Parser:
    """A text table being parsed, a chunk at a time."""

    def __init__(self, lines: Lines, layout: Layout, first: Row, log: Log) -> None:
        self._lines, self._layout, self._first, self._log = lines, layout, first, log
        self._syntax = lines.syntax
        self._has_ids = has_ids(layout.names or ())
        self._values, self._numbers = array("d"), array("I")
        """The rows so far, and the line of each."""
        self._wrapped: list[Sequence[str]] = []
        """Their cells, if a line has several rows."""
        self._headers: list[int] = []
        """The lines that repeat the header, as in files that were joined."""
        self._strays: list[int] = []
        """The lines among labelled runs that are none, such as a scheduler's message."""

    def grid(self) -> Grid:
        """Return what `parse` does."""
        lines, layout, first = self._lines, self._layout, self._first
        converters = self._converters()
        lines.cut_off.update(self._cut_last_line())
        for number, chunk in lines.chunks():
            if number < first.number:
                *above, chunk = chunk.split("\n", first.number - number)
                self._add(lines.of_chunk(number, "\n".join(above)) if above else ())
                number += len(above)
            if number < first.number or not self._add_regular(number, chunk, converters):
                self._add(lines.of_chunk(number, chunk))
        self._record()
        if not self._numbers:
            return NO_ROWS
        grid = Grid(
            values=self._values,
            width=layout.width,
            names=layout.names,
            keys=self._numbers,
            cells_of=self._cells_on,
            place_of="line {}".format,
            separator=comma_separator(lines.text, layout.dialect.separator),
            delimited=Delimited(lines.text, layout, lines.whole, lines.blanks),
        )
        if not layout.dialect.is_wrapped:
            return grid
        return grid._replace(
            keys=range(len(self._numbers)),
            cells_of=self._wrapped.__getitem__,
            place_of=lambda row: f"line {self._numbers[row]}",
            delimited=None,
        )

    def _cells_on(self, number: int) -> Sequence[object]:
        rows = self._lines.rows(self._lines.of_chunk(number, self._lines.whole(number)))
        return next(map(self._padded, rows), [""] * self._layout.width)

    def _add(self, lines: Iterable[tuple[int, str]]) -> None:
        """Append the rows of data among these lines."""
        for row in self._data(lines):
            cells = self._padded(row)
            append_row(self._values, cells, self._syntax)
            self._numbers.append(row.number)
            if self._layout.dialect.is_wrapped:
                self._wrapped.append(cells)

    def _data(self, lines: Iterable[tuple[int, str]]) -> Iterator[Row]:
        """Yield the rows of data, and note the others that stand among them."""
        for row in self._lines.rows(lines):
            if row.number < self._first.number or row.number in self._lines.cut_off:
                continue
            if row.cells[0][:1].isdigit() and len(row.cells) > 1:
                yield row
            elif self._is_header_again(row):
                self._headers.append(row.number)
            elif is_percent_comment(row.line) and is_number(self._first.cells[0]):
                self._lines.comments[row.number] = row.line
            elif self._is_stray(row):
                self._strays.append(row.number)
            else:
                yield row

    def _cut_last_line(self) -> list[int]:
        """Return the last line, if it has no end and its writer was plainly killed inside it."""
        text = self._lines.text
        if text.endswith("\n") or not self._syntax.has_gaps:
            return []
        cells, room = self._lines.cells(text[text.rfind("\n") + 1 :])
        # Without ids, a short line of words is a run that failed.
        is_short = room < self._layout.least_width and (self._has_ids or is_number(cells[-1]))
        is_cut = is_short or _BEGUN_NUMBER.fullmatch(cells[-1])
        return [text.count("\n") + 1] if is_cut else []

    def _is_header_again(self, row: Row) -> bool:
        header = self._layout.header
        if not (header and self._has_ids and has_ids(row.cells)):
            return False
        if match_names(header.cells, row.cells) != list(range(len(row.cells))):
            raise self._log.error(
                "this header differs from the first; give the files one by one, not joined",
                f"line {row.number}",
            )
        return True

    def _is_stray(self, row: Row) -> bool:
        is_labelled = self._has_ids and self._syntax.has_gaps and self._first.could_have_ids
        return is_labelled and not row.could_have_ids

    def _padded(self, row: Row) -> list[str]:
        """Return a cell for each column. A failed run may have one word for all its outputs."""
        width = self._layout.width
        has_failed = self._syntax.has_gaps and not is_number(row.cells[-1])
        if len(row.cells) > width or (row.room < self._layout.least_width and not has_failed):
            raise ragged(len(row.cells), width, f"line {row.number}", self._log)
        return row.cells + [""] * (width - len(row.cells))

    def _converters(self) -> _Converters | None:
        """Return what NumPy's parser needs for columns of other than numbers, if it can serve."""
        syntax, dialect, cells = self._syntax, self._layout.dialect, self._first.cells
        if syntax.is_list or dialect.is_wrapped or not any(map(syntax.has_value, cells)):
            return None
        of_words = lru_cache(_MOST_REMEMBERED)(syntax.value_of)
        converters: _Converters = {
            j: TRUTHS.__getitem__ if syntax.has_truths and cell in TRUTHS else of_words
            for j, cell in enumerate(cells + [""] * (self._layout.width - len(cells)))
            if is_label(cell) or not cell
        }
        for j in dialect.logical:
            converters[j] = lambda cell: TRUTHS[FORTRAN_TRUTHS[cell.strip()]]
        return converters

    def _add_regular(self, number: int, chunk: str, converters: _Converters | None) -> bool:
        """Append a chunk's rows with NumPy's parser, if it is sure to read them as we would."""
        separator = self._layout.dialect.separator
        is_spaced = separator == SPACES
        if converters is None:
            return False
        if not chunk.isascii() or "#" in chunk or "'" in chunk or (is_spaced and '"' in chunk):
            return False
        if converters and self._syntax.has_gaps and interruption_in(chunk):
            return False
        import numpy as np

        lines = (chunk if separator == "," else chunk.replace(",", ".")).split("\n")
        try:
            with warnings.catch_warnings(action="ignore"):  # A chunk may be empty.
                rows = np.loadtxt(
                    lines,
                    delimiter=None if is_spaced else separator,
                    converters=converters or None,
                    comments=None,
                    quotechar='"' if '"' in chunk else None,
                    ndmin=2,
                    encoding="utf-8",  # Without it, NumPy 1 gives the converters bytes.
                )
        except ValueError:
            return False
        if rows.shape != (len(lines), self._layout.width):
            return False
        self._values.frombytes(rows.tobytes())
        self._numbers.frombytes(np.arange(number, number + len(lines), dtype=np.uintc).tobytes())
        return True

    def _record(self) -> None:
        """Record every line that is not among the rows."""
        lines, layout, log = self._lines, self._layout, self._log
        record_cut_off(lines.cut_off, log)
        _record_leading(layout, self._syntax, log)
        if self._headers:
            log.add(Certain.PLAIN_HEADER, self._headers)
        if lines.comments:
            log.add(Certain.COMMENTS, lines.comments, count=counted(len(lines.comments), "comment"))
        if lines.blanks:
            log.add(Certain.BLANK_ROWS, lines.blanks, count=counted(len(lines.blanks), "blank row"))
        if self._first.room > layout.width:
            log.add(Certain.TRAILING_SEPARATORS)
        if layout.header and has_ids(layout.header.cells) and not layout.names:
            log.add(Doubtful.UNFIT_HEADER)
        if lines.doubtful_comments:
            log.add(Doubtful.HASH, lines.doubtful_comments)
        if self._strays:
            log.add(Doubtful.STRAYS, self._strays)


def _record_leading(layout: Layout, syntax: Syntax, log: Log) -> None:
    """Record the rows above the data. Words under the header could be data that went wrong."""
    header = layout.header if layout.names else None
    titles = []
    for row, role in layout.leading:
        if role == Role.SIZE:
            log.add(Certain.SIZE, [row.number], text=row.shown)
        elif syntax.has_gaps and not syntax.header and could_be_failure(row):
            log.add(Doubtful.FAILURES_ABOVE, [row.number], text=row.shown)
        elif not header or row.number < header.number:
            titles.append(row)
        elif row.cells != header.cells:
            log.add(Doubtful.UNITS, [row.number], text=row.shown)
        else:
            is_words = role in (Role.WORDS, Role.WORD_AND_TIMES)
            is_plain = is_words and len(layout.leading) == 1 and is_plain_header(row)
            log.add(
                Certain.PLAIN_HEADER if is_plain else Certain.HEADER, [row.number], text=row.shown
            )
    if titles:
        shown = [f"line {row.number} ({row.shown})" for row in titles]
        if len(shown) > _MAX_TITLES_SHOWN:
            shown = [f"{len(shown)} lines of text, up to {shown[-1]}"]
        log.add(Certain.TITLES, [row.number for row in titles], titles=", ".join(shown))
