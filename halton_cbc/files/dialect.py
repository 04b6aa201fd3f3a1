"""The first phase of sniffing: how the lines of a text table divide into cells."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import islice, takewhile

from halton_cbc.files.cells import is_label, is_missing, is_number
from halton_cbc.files.layout import Dialect, Syntax
from halton_cbc.files.lines import (
    FORTRAN_TRUTHS,
    Lines,
    could_be_data,
    hashes,
    holds_something,
    is_percent_comment,
)
from halton_cbc.files.names import has_ids
from halton_cbc.files.splitting import FILLER, SPACES, has_number, is_numeric, split, without_laws

MOST_SAMPLE_ROWS, _FEWEST_SAMPLE_ROWS, _SAMPLE_CHARACTERS = 1000, 8, 2**15
"""A table's form is judged by its first rows: fewer of them, the longer they are."""
ONE_COLUMN = ";"
"""The separator of a single column, whose commas are decimal marks."""

_QUOTED = re.compile(r'"[^"]*"')
_SEPARATING_COMMA = re.compile(r"(?<!\d),|,(?!\d)|,[^\s,]*[,.]|\.\d*(?:[eEdD][-+]?\d+)?,")
_NUMERIC_CELL = re.compile(r"[,;|\t][-+.]?\d")
_BEGINS_WITH_NUMBER = re.compile(r'(?m)^[ \t"]*[-+.]?\d')


class Beginning:
    """The first lines of a text, without blanks and comments. Its dialect is judged by them."""

    def __init__(self, text: str, syntax: Syntax) -> None:
        self._text, self._syntax = text, syntax
        may_have_labels = "#" in text and not syntax.has_calls
        self._has_hash_labels = may_have_labels and not _BEGINS_WITH_NUMBER.search(text)
        self.lines = self._first_lines()
        bare = [line for line in map(_before_plain_comment, self.lines) if holds_something(line)]
        self._bare = without_laws(bare) if syntax.has_calls else _without_labels(bare, syntax)
        """Those that show the separator."""

    def _in(self, dialect: Dialect) -> Lines:
        dialect = dialect._replace(has_hash_labels=self._has_hash_labels)
        return Lines(self._text, self._syntax, dialect)

    def _first_lines(self) -> list[str]:
        lines = self._in(Dialect(SPACES))
        first: list[str] = []
        rows = characters = 0
        for line in (line for _, chunk in lines.chunks() for line in chunk.split("\n")):
            if lines.is_comment(line) or lines.is_interrupted(line) or not holds_something(line):
                continue
            first.append(line)
            if has_number(line):
                rows, characters = rows + 1, characters + len(line)
            is_enough = rows >= _FEWEST_SAMPLE_ROWS and characters > _SAMPLE_CHARACTERS
            if is_enough or len(first) == MOST_SAMPLE_ROWS:
                break
        return first

    def separator(self) -> str | None:
        """Return the separator, or None if each row is like 1,25 and could be one number or two."""
        if not self._bare:
            return SPACES
        if self._syntax.has_gaps:  # A killed job may leave no row of numbers.
            for mark in ",;|\t":
                if has_ids(split(self._bare[0], mark)):
                    return mark
        if separator := _plain_separator(self._bare):
            return separator
        is_decimal = self._has_decimal_commas()
        return None if is_decimal is None else ONE_COLUMN if is_decimal else ","

    def numeric_lines(self) -> tuple[list[str], int]:
        """Return the lines of numbers, and how many cells commas give the line above the first."""
        above = list(takewhile(lambda line: not is_numeric(line), self._bare))
        names = len(split(above[-1].rstrip(FILLER), ",")) if above else 0
        lines = [line for line in self._bare if is_numeric(line) and not is_missing(line.strip())]
        return lines, names

    def _has_decimal_commas(self) -> bool | None:
        """Say whether each row like 0,25 is one number, if the text shows that."""
        syntax, (lines, names) = self._syntax, self.numeric_lines()
        rows = [line.strip(FILLER) for line in lines]
        could_be_decimals = bool(rows) and all(is_number(r) and "." not in r for r in rows)
        if syntax.is_whole or syntax.has_calls or syntax.labels or not could_be_decimals:
            return False
        has_zero_after_comma = any(re.search(r",0\d", row) for row in rows)
        has_pandas_header = ",0" in map(str.strip, self._bare[:2])
        has_two_names = names == 2 and "," in lines[0]
        # In a list, a comma at either end of a row may stand for an empty cell.
        lacks_a_comma = any("," not in row for row in (lines if syntax.is_list else rows))
        verdicts = (
            (has_zero_after_comma, True),
            (has_pandas_header, False),
            (has_two_names, False),
            (lacks_a_comma, True),
        )
        return next((verdict for is_seen, verdict in verdicts if is_seen), None)

    def dialect(self, separator: str, is_wrapped: bool = False) -> Dialect:
        """Return all that follows from a separator."""
        syntax = self._syntax
        lines = self._in(Dialect(separator, self._usual_width(self._in(Dialect(separator)))))
        first = [line for _, line in islice(lines, len(self.lines))]
        if syntax.is_whole:
            is_wrapped = is_wrapped or _are_wrapped([lines.cells(line)[0] for line in first])
        logical: frozenset[int] = frozenset()
        if syntax.has_truths and syntax.labels.isdisjoint(FORTRAN_TRUTHS):
            rows = [lines.cells(line)[0] for line in first[1:] if could_be_data(line)]
            logical = _logical_columns(rows)
        return lines.dialect._replace(is_wrapped=is_wrapped, logical=logical)

    def _usual_width(self, divider: Lines) -> int | None:
        """Return the commonest number of cells in the lines that have no #, titles apart."""
        if "#" not in self._text:
            return None
        titles = list(takewhile(is_percent_comment, self.lines))
        lines = [line.lstrip("% ") for line in titles[-1:]] + self.lines[len(titles) :]
        plain = [line for line in lines if next(hashes(line), None) is None]
        widths = Counter(len(divider.cells(line)[0]) for line in plain)
        widths[1] = sum(is_number(line.strip()) for line in plain)
        return max(+widths, key=lambda width: (widths[width], width), default=None)


def _without_labels(lines: list[str], syntax: Syntax) -> list[str]:
    """Return the lines with a letter for each known label that has a blank or a bar in it."""
    labels = sorted((own for own in syntax.labels if " " in own or "|" in own), key=len)
    pattern = re.compile("|".join(map(re.escape, reversed(labels))))
    return [pattern.sub("w", line) for line in lines] if labels else lines


def _before_plain_comment(line: str) -> str:
    """Return a line without a comment that is one whatever separates the cells."""
    for at in hashes(line):
        before, after = line[:at], line[at + 1 :]
        follows_numbers = is_numeric(before) and not before.endswith(tuple(",;|\t"))
        is_words = before[-1:].isspace() and not _NUMERIC_CELL.search(after)
        if (follows_numbers or is_words) and not after[:1].isdigit():
            return before
    return line


def _plain_separator(lines: Sequence[str]) -> str | None:
    """Return the separator, or None if there are only commas between digits.

    Only rows of numbers count, so that a title cannot mislead.
    """
    with_numbers = list(filter(has_number, lines)) or list(lines)
    numeric = list(filter(is_numeric, with_numbers))
    is_size = len(numeric) == 1 and len(with_numbers) > 1 and numeric[0] is with_numbers[0]
    sample = numeric if numeric and not is_size else with_numbers
    if len(with_numbers) > 2 * len(sample) + 4:  # Most rows have labels beside their numbers.
        sample = with_numbers
    bare = [_QUOTED.sub("0", line).strip().rstrip(FILLER) for line in sample]

    def most(test: Callable[[str], object]) -> bool:
        return 2 * sum(1 for line in bare if test(line)) >= len(bare)

    for separator in ";|":
        if most(re.compile(re.escape(separator)).search):
            return separator
    commas = [line for line in bare if "," in line]
    spaced = most(re.compile(r"\s").search)
    separating = sum(1 for line in commas if _SEPARATING_COMMA.search(line))
    if commas and 2 * separating >= len(commas) and (not spaced or most(lambda line: "," in line)):
        return ","
    if spaced:
        is_tabbed = most(lambda line: "\t" in line and not re.search(r"\d +[-+.\d]", line))
        return "\t" if is_tabbed else SPACES
    if commas:
        return None
    # One column. Its rows may still end in separators.
    if any("," in line for line in sample):
        return ","
    # Under a header with more names, they are those of empty cells.
    for mark in "\t|":
        if mark in lines[0].rstrip(mark) and all(line.endswith(mark) for line in sample):
            return mark
    return ONE_COLUMN


def _are_wrapped(rows: list[list[str]]) -> bool:
    """Say whether these are rows of several values each, as in a printed table of primes."""
    numeric = [cells for cells in rows if all(map(is_number, cells))]
    is_long = any(len(cells) > 2 for cells in numeric)
    return is_long and len(numeric) > 1 and numeric[0][0] not in ("0", "1")


def _logical_columns(rows: list[list[str]]) -> frozenset[int]:
    """Return the columns that hold T and F, and no number or other letter, such as a grade."""
    columns = {j for cells in rows for j, cell in enumerate(cells) if cell in FORTRAN_TRUTHS}
    logical = set()
    for j in columns:
        column = [cells[j] for cells in rows if j < len(cells) and cells[j]]
        others = [cell for cell in column if cell not in FORTRAN_TRUTHS and not is_missing(cell)]
        if 2 * len(others) <= len(column) and all(is_label(c) and len(c) > 1 for c in others):
            logical.add(j)
    return frozenset(logical)
