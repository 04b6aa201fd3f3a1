"""A text's first rows under one delimiter, and what they show of its columns."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise, zip_longest

from halton_cbc.tables.cells import FAILURE, is_missing, is_number, unmarked
from halton_cbc.tables.log import Log
from halton_cbc.tables.names import id_columns
from halton_cbc.tables.splitting import SPACE, Lines, Row, split_rows
from halton_cbc.tables.table import ReadOptions

NUMBER, LABEL, MISSING, WORD, EMPTY = "nlmw-"
"""The kinds of cell. The kinds of a row's cells, or of the columns, are a string of these
letters."""

_MAX_ROWS, _MAX_CELLS, _ENOUGH_PLAIN_ROWS = 100, 10_000, 8


def kinds_of(cells: Iterable[str], options: ReadOptions) -> str:
    """Return the kind of each cell."""

    def kind(cell: str) -> str:
        if cell in options.labels:
            return LABEL
        if math.isfinite(options.number(cell)):
            return NUMBER
        return EMPTY if not cell else MISSING if is_missing(cell) else WORD

    return "".join(map(kind, cells))


def in_number_columns(cells: Sequence[str], columns: str) -> list[str]:
    """Return a row's cells, or their kinds, from the columns of numbers only."""
    return [cell for cell, column in zip(cells, columns, strict=False) if column == NUMBER]


def is_failure(row: Row, columns: str) -> bool:
    """Say whether a row has words such as "crashed" wherever the table has numbers."""
    cells = list(filter(None, in_number_columns(row.cells, columns))) or row.cells[-1:]
    return all(map(FAILURE.search, cells))


class TextSample:
    """A text's first non-blank rows. A *value* in them is a number, a label or a mark like NA."""

    def __init__(self, lines: Lines, delimiter: str, options: ReadOptions, log: Log) -> None:
        self.delimiter, self.options = delimiter, options
        self.rows: list[Row] = []
        self.kinds: dict[int, str] = {}
        """The kinds of each row's cells, by its line."""
        self.ids: Row | None = None
        """The header that `points --ids` writes, if it is there."""
        self._read(split_rows(lines.starting_at(1), 1, delimiter, log))
        self.last_header = max(map(self._line_if_header, pairwise(self.rows)), default=0)
        """The last line that could be a header, or 0."""
        rows = self._data_rows()
        lengths = Counter(len(row.cells) for row in rows)
        self.cell_count = max(lengths, key=lambda length: (lengths[length], length), default=0)
        """The number of cells in a row, including empty ones at its end."""
        if self.ids and not self.ids.is_marked:
            self.cell_count = max(self.cell_count, self.ids.filled)
        self.full = [row for row in rows if len(row.cells) == self.cell_count] or rows
        """The rows by which the columns are judged. There are none if the text has no table."""
        self.least_cells = max((row.filled for row in self.full), default=0)
        """The fewest cells that a row needs. Later columns are empty in the sample."""
        if not lengths[self.cell_count]:
            self.least_cells = self.cell_count
        of_rows = [self.kinds[row.line].ljust(self.cell_count, MISSING) for row in self.full]
        kinds = "".join(map(_kind_of_column, zip_longest(*of_rows)))
        self.columns = kinds.replace(MISSING, WORD if NUMBER in kinds else NUMBER)
        """What each column mostly holds: NUMBER, LABEL or WORD."""
        below = [row for row in self.rows if rows and row.line >= rows[0].line]
        are_enough = len(below) >= min(_ENOUGH_PLAIN_ROWS, len(self.rows) - 1)
        self.is_plain = are_enough and all(map(self._is_plain, below))
        """Whether there are only rows of numbers from the first value on: many, or all but one
        line."""

    def has_values(self, row: Row) -> bool:
        """Say whether one of the sample's rows has any value."""
        return bool(self.kinds[row.line].strip(WORD + EMPTY))

    def is_comment(self, row: Row, columns: str, is_among_rows: bool) -> bool:
        """Say whether a line begins with # or %, and is not a row of a table with these columns.

        A row may begin with a label such as #B7, or with a spreadsheet's error such as #N/A.
        """
        if not row.is_marked or not row.filled <= len(columns) <= len(row.cells):
            return row.is_marked
        label = unmarked(row.cells[0])
        if self.delimiter == SPACE and len(columns) > 1 and not label:  # As in "# 0.5".
            return True
        kinds = in_number_columns(kinds_of(row.cells, self.options), columns)
        has_values = NUMBER in kinds or MISSING in kinds
        if columns[0] != NUMBER:
            return not (has_values or (label and is_failure(row, columns)))
        if is_missing(row.cells[0]):
            return False
        # Among rows, a first column of numbers may be one of labels. But "#0.5" is a row left out.
        return is_number(label) or not (is_among_rows and has_values)

    def _is_plain(self, row: Row) -> bool:
        return not self.kinds[row.line].strip(NUMBER) and "#" not in row.text

    def _read(self, rows: Iterable[Row]) -> None:
        cells = with_values = plain = 0
        for row in (row for row in rows if not row.is_blank):
            self.rows.append(row)
            self.kinds[row.line] = kinds_of(row.cells, self.options)
            if not self.ids and WORD in self.kinds[row.line] and id_columns(row.cells):
                self.ids = row
            plain = plain + 1 if self._is_plain(row) else 0
            if not row.is_marked:  # Comments may go on for any number of lines.
                cells, with_values = cells + len(row.cells), with_values + self.has_values(row)
            is_long = cells > _MAX_CELLS and len(self.rows) > _ENOUGH_PLAIN_ROWS
            fits_ids = self.rows[0] is self.ids and len(row.cells) == len(self.ids.cells)
            enough = 1 if fits_ids else _ENOUGH_PLAIN_ROWS
            if plain == with_values == enough or with_values == _MAX_ROWS or is_long:
                break

    def _line_if_header(self, pair: tuple[Row, Row]) -> int:
        row, below = pair
        is_words = not (row.is_marked or self.has_values(row))
        is_as_wide = 1 < len(row.cells) == len(below.cells)
        return row.line if is_words and is_as_wide and self.has_values(below) else 0

    def _data_rows(self) -> list[Row]:
        """Return the rows with values under the last header, since the table ends the file.

        Lines that begin with # count only if there are no others.
        """
        rows = [row for row in self.rows if self.has_values(row) and row is not self.ids]
        widths = {len(row.cells) for row in self.rows if not row.is_marked} - {1}
        marked = [row for row in rows if row.text[1:2] != " " or len(row.cells) in widths]
        rows = [row for row in rows if not row.is_marked] or marked
        return [row for row in rows if row.line > self.last_header] or rows


def _kind_of_column(kinds: Sequence[str]) -> str:
    numbers, labels, words = map(kinds.count, (NUMBER, LABEL, WORD))
    if labels > numbers:
        return LABEL if labels >= words else WORD
    if not (numbers or words) and MISSING in kinds:
        return MISSING
    return NUMBER if numbers >= max(words, 1) else WORD
