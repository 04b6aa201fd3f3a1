"""Lines of text, split into cells by Python's `csv`."""

import csv
import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from halton_cbc.tables.cells import without_comment
from halton_cbc.tables.log import Log

SPACE = " "
"""The delimiter that stands for any run of spaces and tabs."""
ONE_COLUMN = "\0"
"""The delimiter of a single column. It occurs in no text."""
DELIMITERS = "\t;|, "
"""The delimiters, in order of preference."""

_CHUNK_CHARACTERS = 2**16
_ESCAPED_QUOTE = re.compile(r'\\"[^"\s,;|]')
"""A quote after a backslash, as R's write.table has it. It never occurs where quotes are
doubled."""


class Row(NamedTuple):
    """A line's cells. A quoted cell may go on over further lines."""

    line: int
    text: str
    cells: list[str]

    @property
    def last_line(self) -> int:
        """The line on which the row ends."""
        return self.line + self.text.count("\n")

    @property
    def is_blank(self) -> bool:
        """Whether the row is empty. A lone "" is a cell, since pandas writes a missing value so."""
        return not any(self.cells) and self.text != '""'

    @property
    def is_marked(self) -> bool:
        """Whether the row begins with # or %, as a comment does."""
        return self.text.lstrip().startswith(("#", "%"))

    @property
    def filled(self) -> int:
        """The number of cells, not counting empty ones at the end."""
        return next((j for j in range(len(self.cells), 0, -1) if self.cells[j - 1]), 0)


class Lines:
    """The lines of a text, by their numbers from 1. Few of them are in memory at a time."""

    def __init__(self, text: str) -> None:
        has_escapes = "\\" in text and _ESCAPED_QUOTE.search(text)
        self.text = text = text.replace('\\"', '""') if has_escapes else text
        self._offsets, self._first_lines = [0], [1]
        """Where each chunk of lines begins."""
        while end := text.find("\n", self._offsets[-1] + _CHUNK_CHARACTERS, -1) + 1:
            lines = text.count("\n", self._offsets[-1], end)
            self._first_lines.append(self._first_lines[-1] + lines)
            self._offsets.append(end)
        self._offsets.append(len(text))
        self.forget()

    def forget(self) -> None:
        """Free the lines that were read last."""
        self._last_chunk: tuple[int, list[str]] = -1, []

    def _chunk(self, i: int) -> list[str]:
        if self._last_chunk[0] != i:
            chunk = self.text[self._offsets[i] : self._offsets[i + 1]]
            self._last_chunk = i, chunk.removesuffix("\n").split("\n")
        return self._last_chunk[1]

    def starting_at(self, line: int) -> Iterator[str]:
        """Return the lines from this one on, without their ends."""
        i = bisect_right(self._first_lines, line) - 1
        chunk, later = self._chunk(i), map(self._chunk, range(i + 1, len(self._first_lines)))
        rest = map(chunk.__getitem__, range(line - self._first_lines[i], len(chunk)))
        return chain(rest, chain.from_iterable(later))

    def row_at(self, delimiter: str, line: int) -> Row:
        """Return the row that begins on a line."""
        return next(split_rows(self.starting_at(line), line, delimiter, Log()))


def split_rows(lines: Iterable[str], first_line: int, delimiter: str, log: Log) -> Iterator[Row]:
    """Yield a row for each line, or for several if a quoted cell goes on over them.

    No line is taken from `lines` before its row is asked for.
    """
    taken: list[str] = []

    def fed() -> Iterator[str]:
        for line in lines:
            taken.append(line)
            yield (line.replace("\t", " ").strip(" ") if delimiter == SPACE else line) + "\n"
        if taken:
            raise csv.Error

    number = first_line
    try:
        for cells in csv.reader(fed(), delimiter=delimiter, skipinitialspace=True):
            text, cells = "\n".join(taken), [cell.strip() for cell in cells]
            yield Row(
                number, text, _without_comment(text, cells, delimiter) if "#" in text else cells
            )
            number += len(taken)
            taken.clear()
    except csv.Error:
        problem = "a quote is never closed, or a cell is too long; correct it"
        raise log.error(problem, f"line {number}") from None


def _without_comment(text: str, cells: list[str], delimiter: str) -> list[str]:
    """Return a row's cells without a comment that follows its values. In quotes, a # is text."""
    if '"' in text[text.rindex("#") :]:
        return cells
    if delimiter == SPACE and "#" in cells[1:]:
        return cells[: cells.index("#", 1)]
    return list(map(without_comment, cells))
