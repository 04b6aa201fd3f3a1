"""A text table's rows: its lines without their comments, divided into cells."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import islice, takewhile
from typing import NamedTuple

from halton_cbc.files.columns import has_ids
from halton_cbc.files.dialect import (
    FILLER,
    SPACES,
    TOKEN,
    find_delimiter,
    has_number,
    is_numeric,
    split,
    split_laws,
    without_laws,
)
from halton_cbc.files.grid import LAWS, PRIMES, Reading, is_label, is_missing, is_number
from halton_cbc.files.writing import ID_NAMES

_CHUNK = 2**18
"""Characters that are parsed at a time. An irregular line slows only its own chunk."""
_MOST_SAMPLE_ROWS, _FEWEST_SAMPLE_ROWS, _SAMPLE_CHARACTERS = 1000, 8, 2**15
"""A table's form is judged by its first rows: fewer of them, the longer they are."""

_HASH = re.compile(
    r'"[^"]*"'  # In quotes it is text, and in a spreadsheet's #N/A or Windows' 1.#IND a bad cell.
    r"|#(?:N/A|NV\b|[A-Z/0]+[!?])|1[.,]#(?:IN[DF]|[QS]NAN|(?:IO|J|QO|QNB|R)\b)"
    r"|(?P<may_begin_comment>#)"
)
_MOST_HASHES = 20
"""After so many in one line, the rest are text too."""
_NUMERIC_CELL = re.compile(r"[,;|\t][-+.]?\d")
_NUMBERED_LABEL = re.compile(r"\s*#\d+[,;|\s](.*)")
_BEGINS_WITH_NUMBER = re.compile(r'(?m)^[ \t"]*[-+.]?\d')
FORTRAN_TRUTHS = {"T": "True", "F": "False"}


class Row(NamedTuple):
    """A line that holds something."""

    number: int
    line: str
    cells: list[str]
    """Stripped, and without the empty ones at the end."""
    room: int
    """The number of cells, with those."""

    @property
    def could_have_ids(self) -> bool:
        """Whether it has numbers enough for a replicate and a point."""
        return sum(map(is_number, self.cells)) >= len(ID_NAMES)


class Rows:
    """The rows of a text table. It goes through its lines more than once, and keeps few.

    With `is_vector`, the values are one column, which has been wrapped over the lines.
    """

    def __init__(self, text: str, reading: Reading, is_vector: bool = False) -> None:
        self.text, self._reading = text, reading
        self.comments: dict[int, str] = {}
        """The text of each, by its line. This and the next two grow as the lines are read."""
        self.blanks: dict[int, bool] = {}
        """The lines that hold nothing, and whether each has separators or quotes."""
        self._doubtful_comments: set[int] = set()
        """The lines whose comment may be a label with numbers after it."""
        self.empty_runs: set[int] = set()
        """The blank lines that stand for a run without outputs, and so count as rows."""

        first = self._first_lines()
        self.delimiter = SPACES if is_vector else self._find_delimiter(first)
        self._width = self._usual_width(first)
        lines = list(islice(self.lines(), len(first)))
        self.wraps = is_vector or (reading.content is PRIMES and self._has_wrapped_primes(lines))
        self.logical: set[int] = set()
        """The columns of Fortran's T and F. Their cells are given as True and False."""
        if reading.content.has_runs:
            rows = [self.cells(line)[0] for _, line in lines[1:] if _could_be_run(line)]
            self.logical = _logical_columns(rows)
        self.sample = list(islice(self.of(lines), _MOST_SAMPLE_ROWS))
        """The first rows."""

    def _first_lines(self) -> list[str]:
        """Return the lines that the table's form is judged by, without blanks and comments."""
        first: list[str] = []
        rows = characters = 0
        for line in (line for _, chunk in self.chunks() for line in chunk.split("\n")):
            if self._is_comment(line) or not _holds_something(line):
                continue
            first.append(line)
            if has_number(line):
                rows, characters = rows + 1, characters + len(line)
            is_enough = rows >= _FEWEST_SAMPLE_ROWS and characters > _SAMPLE_CHARACTERS
            if is_enough or len(first) == _MOST_SAMPLE_ROWS:
                break
        return first

    def _is_comment(self, line: str) -> bool:
        """Say whether a whole line is a comment. In a first column of text, #1 is a label."""
        if next(_hashes(line.lstrip()), None) != 0:
            return False
        label = _NUMBERED_LABEL.match(line)
        return not (label and has_number(label[1]) and is_numeric(label[1]) and self._has_labels)

    @cached_property
    def _has_labels(self) -> bool:
        return self._reading.content is not LAWS and not _BEGINS_WITH_NUMBER.search(self.text)

    def _find_delimiter(self, lines: list[str]) -> str:
        lines = [line for line in map(_before_plain_comment, lines) if _holds_something(line)]
        if self._reading.content is LAWS:
            lines = without_laws(lines)
        if lines and self._reading.content.can_fail:  # A killed job may leave no row of numbers.
            for mark in ",;|\t":
                if has_ids(split(lines[0], mark)):
                    return mark
        return find_delimiter(lines, self._reading) if lines else SPACES

    def _usual_width(self, lines: list[str]) -> int | None:
        """Return the commonest number of cells in the lines that have no #, titles apart."""
        if "#" not in self.text:  # Then nothing asks for it.
            return None
        titles = list(takewhile(is_percent_comment, lines))
        lines = [line.lstrip("% ") for line in titles[-1:]] + lines[len(titles) :]
        plain = [line for line in lines if next(_hashes(line), None) is None]
        widths = Counter(len(self.cells(line)[0]) for line in plain)
        widths[1] = sum(is_number(line.strip()) for line in plain)
        return max(+widths, key=lambda width: (widths[width], width), default=None)

    def _has_wrapped_primes(self, lines: list[tuple[int, str]]) -> bool:
        """Say whether these are rows of several primes each, as in a printed table of them."""
        rows = [self.cells(line)[0] for _, line in lines]
        numeric = [cells for cells in rows if all(map(is_number, cells))]
        is_long = any(len(cells) > 2 for cells in numeric)
        return is_long and len(numeric) > 1 and numeric[0][0] not in ("0", "1")

    def chunks(self) -> Iterator[tuple[int, str]]:
        """Yield whole lines at a time, with the number of the first."""
        text, at, number = self.text, 0, 1
        while at < len(text):
            end = text.find("\n", at + _CHUNK) + 1 or len(text)
            yield number, text[at:end].removesuffix("\n")
            number, at = number + text.count("\n", at, end), end

    def lines_of(self, first: int, chunk: str) -> Iterator[tuple[int, str]]:
        """Yield the lines that hold something, without their comments, and note the others."""
        for number, line in enumerate(chunk.split("\n"), first):
            if "#" in line and (at := self._comment_start(number, line)) is not None:
                line, self.comments[number] = line[:at], line[at + 1 :]
            if _holds_something(line):
                yield number, line
            elif number in self.empty_runs:
                yield number, ""
            elif number not in self.comments:
                self.blanks[number] = bool(line.strip(" "))

    def lines(self) -> Iterator[tuple[int, str]]:
        """Yield all such lines."""
        for first, chunk in self.chunks():
            yield from self.lines_of(first, chunk)

    def _comment_start(self, number: int, line: str) -> int | None:
        """Return where a line's comment begins. A # may also be text, as in "run #1".

        The evidence, strongest first: it begins the line, or stands alone after a value; the row
        has the usual number of cells only one way; it follows a value, or ends the row in words.
        """
        if self._is_comment(line):
            return line.index("#")
        places = [at for at in islice(_hashes(line), _MOST_HASHES) if line[:at].strip()]
        readings = [self.cells(line[:at]) for at in (*places, len(line))]
        widths = [len(cells) for cells, _ in readings]
        for i, at in enumerate(places):
            (cells, room), after = readings[i], line[at + 1 :]
            last = cells[-1] if len(cells) == room else ""
            follows_value = is_number(last) or is_missing(last) or last.endswith(")")
            follows_blank, is_spaced = line[at - 1].isspace(), not after[:1].strip()
            if follows_blank and is_spaced and (follows_value or self._reading.content is LAWS):
                return at
            fits_cut, fits_longer = widths[i] == self._width, self._width in widths[i + 1 :]
            if fits_cut and not fits_longer:
                return at
            if fits_longer and not fits_cut:
                continue
            ends_row = room == readings[-1][1] or self.delimiter == SPACES
            is_words = (follows_blank or (is_spaced and not last)) and not after[:1].isdigit()
            if follows_value or (is_words and ends_row):
                if any(map(is_number, TOKEN.findall(after)[1:])):
                    self._doubtful_comments.add(number)
                return at
        return None

    def warn_of_comments(self) -> None:
        """Warn if numbers were skipped as a comment that could have been cells."""
        if self._doubtful_comments:
            self._reading.warn(
                f"line {min(self._doubtful_comments)}: the numbers after # are read as a comment; "
                "if the # is part of a label, put that in quotes"
            )

    def cells(self, line: str) -> tuple[list[str], int]:
        """Return `Row.cells` and `Row.room`."""
        divide = split_laws if self._reading.content is LAWS else split
        cells = [cell.strip() for cell in divide(line, self.delimiter)] or [""]
        room = len(cells)
        while len(cells) > 1 and not cells[-1].strip(FILLER):
            cells.pop()
        return [*cells[:-1], cells[-1].rstrip(FILLER)], room

    def of(self, lines: Iterable[tuple[int, str]]) -> Iterator[Row]:
        """Yield the rows of these lines."""
        for number, line in lines:
            cells, room = self.cells(line)
            if self.logical and _could_be_run(line):  # A column may be named T.
                cells = [
                    FORTRAN_TRUTHS.get(c, c) if j in self.logical else c
                    for j, c in enumerate(cells)
                ]
            if self.wraps and is_number(cells[0]):
                yield from (Row(number, line, [cell], 1) for cell in cells)
            else:
                yield Row(number, line, cells, room)


def _holds_something(line: str) -> bool:
    return bool(line.strip(FILLER + "\"'\f\v")) and not line.isspace()


def _hashes(line: str) -> Iterator[int]:
    """Yield the place of each # that may begin a comment."""
    if "#" in line:
        yield from (match.start() for match in _HASH.finditer(line) if match.lastgroup)


def _before_plain_comment(line: str) -> str:
    """Return a line without a comment that is one whatever separates the cells."""
    for at in islice(_hashes(line), _MOST_HASHES):
        before, after = line[:at], line[at + 1 :]
        follows_numbers = is_numeric(before) and not before.endswith(tuple(",;|\t"))
        is_words = before[-1:].isspace() and not _NUMERIC_CELL.search(after)
        if (follows_numbers or is_words) and not after[:1].isdigit():
            return before
    return line


def is_percent_comment(line: str) -> bool:
    """Say whether a line begins as MATLAB's comments do."""
    return line.lstrip().startswith("%")


def _could_be_run(line: str) -> bool:
    """Say whether a line has a number or the mark of a missing one, or nothing but T and F."""
    tokens = set(TOKEN.findall(line)).difference(FORTRAN_TRUTHS)
    has_value = any(is_number(token) or is_missing(token) for token in tokens)
    return (has_value or not tokens) and not is_percent_comment(line)


def _logical_columns(rows: list[list[str]]) -> set[int]:
    """Return the columns that hold T and F, and no number or other letter, such as a grade."""
    columns = {j for cells in rows for j, cell in enumerate(cells) if cell in FORTRAN_TRUTHS}
    logical = set()
    for j in columns:
        column = [cells[j] for cells in rows if j < len(cells) and cells[j]]
        others = [cell for cell in column if cell not in FORTRAN_TRUTHS and not is_missing(cell)]
        if 2 * len(others) <= len(column) and all(is_label(c) and len(c) > 1 for c in others):
            logical.add(j)
    return logical
