"""A text table's rows in a given dialect: its lines without their comments, divided into cells."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from itertools import islice

from halton_cbc.files.cells import is_missing, is_number
from halton_cbc.files.layout import Dialect, Row, Syntax
from halton_cbc.files.splitting import (
    FILLER,
    SPACES,
    TOKEN,
    has_number,
    is_numeric,
    split,
    split_laws,
)

_CHUNK = 2**18
"""Characters that are parsed at a time. An irregular line slows only its own chunk."""

_HASH = re.compile(
    r'"[^"]*"'  # In quotes it is text, and in a spreadsheet's #N/A or Windows' 1.#IND a bad cell.
    r"|#(?:N/A|NV\b|[A-Z/0]+[!?])|1[.,]#(?:IN[DF]|[QS]NAN|(?:IO|J|QO|QNB|R)\b)"
    r"|(?P<may_begin_comment>#)"
)
_MOST_HASHES = 20
"""After so many in one line, the rest are text too."""
_NUMBERED_LABEL = re.compile(r"\s*#\d+[,;|\s](.*)")
_INTERRUPTED = re.compile(
    r"(?<![^,;|\s])[-+]?[\d.]++(?:[eE][-+]?\d*+)?"
    r"(?:(?:[A-Za-z]{4}|[*=>]{3}|/[a-z])[^\s,;|]*+ .*[A-Za-z]{3}|Killed|Terminated|Aborted)"
)
"""A number that runs into a message, as when a scheduler kills a job in the middle of a line."""
LINE_BREAK, CONTINUED = "\x01", "\x02"
"""They stand for a line break in a quoted cell, and for the line it takes. No text has one."""
FORTRAN_TRUTHS = {"T": "True", "F": "False"}


class Lines:
    """The lines of a text. They can be gone through more than once, and few are kept."""

    def __init__(self, text: str, syntax: Syntax, dialect: Dialect) -> None:
        self.text, self.syntax, self.dialect = text, syntax, dialect
        self.comments: dict[int, str] = {}
        """The text of each, by its line. This and the next three grow as the lines are read."""
        self.blanks: dict[int, bool] = {}
        """The lines that hold nothing, and whether each has separators or quotes."""
        self.doubtful_comments: set[int] = set()
        """The lines whose comment may be a label with numbers after it."""
        self.cut_off: set[int] = set()
        """The lines whose writer was killed inside them."""
        self._chunks: dict[int, slice] = {}
        """Where each chunk is in the text, by its first line."""
        self._last_asked: tuple[int, list[str]] = 0, []

    def chunks(self) -> Iterator[tuple[int, str]]:
        """Yield whole lines at a time, with the number of the first."""
        text, at, number = self.text, 0, 1
        while at < len(text):
            end = text.find("\n", at + _CHUNK) + 1 or len(text)
            self._chunks[number] = slice(at, end)
            yield number, text[at:end].removesuffix("\n")
            number, at = number + text.count("\n", at, end), end

    def whole(self, number: int) -> str:
        """Return a line as it stands. Its chunk must have been gone through."""
        first, lines = self._last_asked
        if not first <= number < first + len(lines):
            firsts = list(self._chunks)
            first = firsts[bisect_right(firsts, number) - 1]
            lines = self.text[self._chunks[first]].removesuffix("\n").split("\n")
            self._last_asked = first, lines
        return lines[number - first]

    def of_chunk(self, first: int, chunk: str) -> Iterator[tuple[int, str]]:
        """Yield the lines that hold something, without their comments, and note the others."""
        for number, line in enumerate(chunk.split("\n"), first):
            if "#" in line and (at := self._comment_start(number, line)) is not None:
                line, self.comments[number] = line[:at], line[at + 1 :]
            if self.is_interrupted(line):
                self.cut_off.add(number)
            elif holds_something(line):
                yield number, line
            elif number not in self.comments and line != CONTINUED:
                self.blanks[number] = bool(line.strip(" "))

    def __iter__(self) -> Iterator[tuple[int, str]]:
        for first, chunk in self.chunks():
            yield from self.of_chunk(first, chunk)

    def is_interrupted(self, line: str) -> bool:
        """Say whether a message, outside quotes, has cut one of a line's numbers short."""
        found = self.syntax.has_gaps and interruption_in(line)
        return bool(found and line.count('"', 0, found.start()) % 2 == 0)

    def is_comment(self, line: str) -> bool:
        """Say whether a whole line is a comment. In a first column of text, #1 is a label."""
        if next(hashes(line.lstrip()), None) != 0:
            return False
        label = self.dialect.has_hash_labels and _NUMBERED_LABEL.match(line)
        return not (label and has_number(label[1]) and is_numeric(label[1]))

    def _comment_start(self, number: int, line: str) -> int | None:
        """Return where a line's comment begins. A # may also be text, as in "run #1".

        The evidence, strongest first: it begins the line, or stands alone after a value; the row
        has the usual number of cells only one way; it follows a value, or ends the row in words.
        """
        if self.is_comment(line):
            return line.index("#")
        usual = self.dialect.usual_width
        places = [at for at in hashes(line) if line[:at].strip()]
        readings = [self.cells(line[:at]) for at in (*places, len(line))]
        widths = [len(cells) for cells, _ in readings]
        for i, at in enumerate(places):
            (cells, room), after = readings[i], line[at + 1 :]
            last = cells[-1] if len(cells) == room else ""
            follows_value = is_number(last) or is_missing(last) or last.endswith(")")
            follows_blank, is_spaced = line[at - 1].isspace(), not after[:1].strip()
            if follows_blank and is_spaced and (follows_value or self.syntax.has_calls):
                return at
            fits_cut, fits_longer = widths[i] == usual, usual in widths[i + 1 :]
            if fits_cut and not fits_longer:
                return at
            if fits_longer and not fits_cut:
                continue
            ends_row = room == readings[-1][1] or self.dialect.separator == SPACES
            is_words = (follows_blank or (is_spaced and not last)) and not after[:1].isdigit()
            if follows_value or (is_words and ends_row):
                if any(map(is_number, TOKEN.findall(after)[1:])):
                    self.doubtful_comments.add(number)
                return at
        return None

    def cells(self, line: str) -> tuple[list[str], int]:
        """Return `Row.cells` and `Row.room`."""
        divide = split_laws if self.syntax.has_calls else split
        cells = [cell.strip() for cell in divide(line, self.dialect.separator)] or [""]
        if LINE_BREAK in line:
            cells = [cell.replace(LINE_BREAK, "\n").strip() for cell in cells]
        room = len(cells)
        while len(cells) > 1 and not cells[-1].strip(FILLER):
            cells.pop()
        return [*cells[:-1], cells[-1].rstrip(FILLER)], room

    def rows(self, lines: Iterable[tuple[int, str]]) -> Iterator[Row]:
        """Yield the rows of these lines. Fortran's T and F are given as True and False."""
        logical = self.dialect.logical
        for number, line in lines:
            cells, room = self.cells(line)
            if logical and could_be_data(line):  # A column may be named T.
                cells = [
                    FORTRAN_TRUTHS.get(c, c) if j in logical else c for j, c in enumerate(cells)
                ]
            if self.dialect.is_wrapped and is_number(cells[0]):
                yield from (Row(number, line, [cell], 1) for cell in cells)
            else:
                yield Row(number, line, cells, room)


def interruption_in(text: str) -> re.Match[str] | None:
    """Find a number that runs into a message. The first test spares most text the search."""
    could_have_message = " " in text.strip() or "ed" in text
    return _INTERRUPTED.search(text) if could_have_message else None


def holds_something(line: str) -> bool:
    """Say whether a line has more than blanks, separators and quotes."""
    return bool(line.strip(FILLER + CONTINUED + "\"'\f\v")) and not line.isspace()


def hashes(line: str) -> Iterator[int]:
    """Yield the place of each # that may begin a comment."""
    if "#" in line:
        places = (match.start() for match in _HASH.finditer(line) if match.lastgroup)
        yield from islice(places, _MOST_HASHES)


def is_percent_comment(line: str) -> bool:
    """Say whether a line begins as MATLAB's comments do."""
    return line.lstrip().startswith("%")


def could_be_data(line: str) -> bool:
    """Say whether a line has a number or the mark of a missing one, or nothing but T and F."""
    tokens = set(TOKEN.findall(line)).difference(FORTRAN_TRUTHS)
    has_value = any(is_number(token) or is_missing(token) for token in tokens)
    return (has_value or not tokens) and not is_percent_comment(line)
