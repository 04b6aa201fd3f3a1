"""Where a text's table is, judged by its first lines: the delimiter, the header, the first row."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise, takewhile
from typing import NamedTuple

from halton_cbc.runtime.errors import InputError, option, quoted
from halton_cbc.tables.cells import FAILURE, counts_from, is_bare_integer, is_missing, is_number
from halton_cbc.tables.log import Log
from halton_cbc.tables.names import has_names, id_columns, is_index_name
from halton_cbc.tables.splitting import DELIMITERS, ONE_COLUMN, SPACE, Lines, Row, split_rows
from halton_cbc.tables.table import ReadOptions

NUMBER, LABEL, MISSING, WORD, EMPTY = "nlmw-"
"""The kinds of cell. A row's kinds, or the columns', are a string with one letter for each."""

_MOST_SAMPLED_ROWS, _MOST_SAMPLED_CELLS, _ENOUGH_PLAIN_ROWS = 100, 10_000, 8
_SAMPLED_CHARACTERS = 2**16
DECIMAL = re.compile(r"[-+(]?\d*[.,]\d|\(\d+\)$")
"""How a number with decimals begins, even one that is damaged."""


class Layout(NamedTuple):
    """Where a table is under one delimiter."""

    delimiter: str
    kinds: str
    """What each column mostly holds: NUMBER, LABEL or WORD."""
    least_cells: int
    """A row needs this many. The columns after them are empty in the first rows."""
    rows: Sequence[Row]
    """The table's first rows."""
    above: Sequence[Row]
    """All the lines above them that hold something."""
    header: Row | None
    names: Sequence[str]
    units: Sequence[Row]


def kinds_of(cells: Iterable[str], options: ReadOptions) -> str:
    """Return the kind of each cell."""

    def kind(cell: str) -> str:
        if cell in options.labels:
            return LABEL
        if math.isfinite(options.number(cell)):
            return NUMBER
        return EMPTY if not cell else MISSING if is_missing(cell) else WORD

    return "".join(map(kind, cells))


def is_comment(row: Row, columns: str, options: ReadOptions, is_among_rows: bool = False) -> bool:
    """Say whether a line begins with # or %, and is no row of a table with these kinds of column.

    A row may begin with a label such as #B7, or with a spreadsheet's error such as #N/A.
    """
    if not row.is_marked or not row.filled <= len(columns) <= len(row.cells):
        return row.is_marked
    unmarked = row.cells[0].lstrip("#% ")
    if columns[0] == NUMBER and (
        is_missing(row.cells[0]) or is_number(unmarked) or not is_among_rows
    ):
        return not is_missing(row.cells[0])  # A row may have been turned into a comment.
    if columns[0] == NUMBER and (
        len(columns) == 1 or row.text.lstrip("#% ").startswith(row.cells[1] or "\0")
    ):
        return True
    kinds = {
        k
        for k, column in zip(kinds_of(row.cells, options), columns, strict=False)
        if column == NUMBER
    }
    return not (
        kinds & {NUMBER, MISSING}
        or (unmarked and columns[0] != NUMBER and is_failure(row, columns))
    )


def is_failure(row: Row, columns: str) -> bool:
    """Say whether a row has words such as "crashed" wherever the table has numbers."""
    cells = [cell for cell, kind in zip(row.cells, columns, strict=False) if kind == NUMBER]
    return all(FAILURE.search(cell) for cell in list(filter(None, cells)) or row.cells[-1:])


def layouts_of(lines: Lines, options: ReadOptions, log: Log) -> list[Layout]:
    """Return the table's layout, or none if the text has no table.

    There are two if each row is like 1,25: two columns, or one with decimal commas.
    """
    if not (samples := _samples_of(lines, options, log)):
        return []
    most = max(sample.full_lines for sample in samples)
    preferences: list[Callable[[_Sample, Layout], float]] = [
        lambda sample, _: bool(sample.ids),
        lambda sample, _: sample.is_plain or 2 * sample.full_lines > most,
        lambda sample, layout: sample.is_regular(layout),
        lambda _, layout: -layout.rows[0].last_line,
        lambda sample, layout: sample.has_header(layout),
        lambda sample, layout: sample.has_only_values(layout),
    ]
    ranked = [(sample, sample.layout()) for sample in samples]
    if any(sample.rules_out_one_column(layout) for sample, layout in ranked):
        ranked = [pair for pair in ranked if pair[0].room > 1]
    scores = [[score(*pair) for score in preferences] for pair in ranked]
    found = [pair for pair, score in zip(ranked, scores, strict=True) if score == max(scores)]
    first, *rivals = (layout for _, layout in found)
    if first.delimiter == "," and rivals and rivals[-1].delimiter == ONE_COLUMN:
        return _with_commas_settled(first, rivals[-1])
    for rival in rivals:
        _check_hides_nothing(first, rival.delimiter, options, log)
    return [first]


def _samples_of(lines: Lines, options: ReadOptions, log: Log) -> list["_Sample"]:
    """Return the first rows under each delimiter that gives some values, in order of preference."""
    if options.delimiter:
        return [sample] if (sample := _Sample(lines, options.delimiter, options, log)).full else []
    beginning = lines.text[:_SAMPLED_CHARACTERS]
    samples, errors = [], []
    for delimiter in [*filter(beginning.__contains__, DELIMITERS), ONE_COLUMN]:
        try:
            sample = _Sample(lines, delimiter, options, log)
        except InputError as error:  # Under the wrong delimiter, quotes need not pair off.
            errors.append(error)
            continue
        if sample.full and (sample.room > 1 or delimiter == ONE_COLUMN):
            samples.append(sample)
            is_clear = delimiter != "," or "." in sample.full[-1].text
            if sample.is_plain and is_clear:
                break  # No later delimiter can do better.
    if errors and not samples:
        raise errors[0]
    return samples


def _with_commas_settled(two_columns: Layout, one_column: Layout) -> list[Layout]:
    """Return those layouts of rows like 1,25 that the text leaves open."""
    text = "\n".join(row.text for row in two_columns.rows)
    if two_columns.names or not re.search(r"\d,\d", text):
        return [two_columns]
    return [one_column] if re.search(r",0\d", text) else [two_columns, one_column]


def _check_hides_nothing(layout: Layout, rival: str, options: ReadOptions, log: Log) -> None:
    """Refuse a table whose text holds numbers that another delimiter would read.

    Text often has spaces, so a header or a tab overrules those. Quotes show their delimiter.
    """
    row = layout.rows[-1]
    if rival == ONE_COLUMN or (rival == SPACE and (layout.names or layout.delimiter == "\t")):
        return
    if f'"{layout.delimiter}' in row.text or f'{layout.delimiter}"' in row.text:
        return
    for cell, kind in zip(row.cells, layout.kinds, strict=False):
        if kind == WORD and any(map(is_number, cell.split(rival))):
            marks = [
                {SPACE: "space", "\t": "tab"}.get(mark, f"'{mark}'")
                for mark in (layout.delimiter, rival)
            ]
            fix = f"say which with {option('delimiter')}" if options.has_flags else "add a header"
            raise log.error(
                f"{quoted(row.text)} could be split at {marks[0]} or at {marks[1]}; {fix}",
                f"line {row.line}",
            )


class _Sample:
    """A text's first rows under one delimiter."""

    def __init__(self, lines: Lines, delimiter: str, options: ReadOptions, log: Log) -> None:
        self._delimiter, self._options = delimiter, options
        self._rows: list[Row] = []
        self.kinds: dict[int, str] = {}
        """The kinds of each row's cells, by its line."""
        with_values = self._read(split_rows(lines.starting_at(1), 1, delimiter, log))
        self.ids = next((row for row in self._rows if id_columns(row.cells)), None)
        """The header that `points --ids` writes."""
        # The table ends the file, so the rows under the last line that could be a header judge it.
        self._last_header = max(
            (
                row.line
                for row, below in pairwise(self._rows)
                if row.line not in with_values and not row.is_marked
                if below.line in with_values and 1 < len(row.cells) == len(below.cells)
            ),
            default=0,
        )
        rows = [row for row in with_values.values() if row is not self.ids]
        # Lines that begin with # judge it only if they are all that there is.
        widths = {len(row.cells) for row in self._rows if not row.is_marked}
        marked = [row for row in rows if row.text[1:2] != " " or len(row.cells) in widths - {1}]
        rows = [row for row in rows if not row.is_marked] or marked
        rows = [row for row in rows if row.line > self._last_header] or rows
        lengths = Counter(len(row.cells) for row in rows)
        self.room = max(lengths, key=lambda length: (lengths[length], length), default=0)
        """The commonest number of cells in a row that has values, or the number in `ids`."""
        if self.ids and not self.ids.is_marked and self.ids.filled > self.room:
            self.room = self.ids.filled
        self.full = [row for row in rows if len(row.cells) == self.room] or rows
        """The rows with values that have `room` cells."""
        self.full_lines = sum(
            1 + row.last_line - row.line
            for row in with_values.values()
            if len(row.cells) == self.room
        )
        below = [row for row in self._rows if rows and row.line >= rows[0].line]
        self.is_plain = len(below) >= _ENOUGH_PLAIN_ROWS and all(
            self.kinds[row.line] == NUMBER * self.room and "#" not in row.text for row in below
        )
        """From the first value on there are only rows of numbers, and enough to judge by."""
        columns = zip(*(self.kinds[row.line].ljust(self.room, MISSING) for row in self.full))  # noqa: B905
        kinds = "".join(map(_kind_of_column, columns))
        self._columns = kinds.replace(MISSING, WORD if NUMBER in kinds else NUMBER)
        self._least_cells = max((row.filled for row in self.full), default=0)
        if self.full and len(self.full[0].cells) < self.room:
            self._least_cells = self.room

    def _read(self, rows: Iterable[Row]) -> dict[int, Row]:
        """Take rows until they are enough to judge by. Return those with values, by their lines."""
        with_values: dict[int, Row] = {}
        cells = plain = 0
        for row in (row for row in rows if not row.is_blank):
            kinds = self.kinds[row.line] = kinds_of(row.cells, self._options)
            self._rows.append(row)
            if set(kinds) - {WORD, EMPTY}:
                with_values[row.line] = row
            cells += len(kinds) * (not row.is_marked)
            plain = plain + 1 if set(kinds) == {NUMBER} and "#" not in row.text else 0
            is_long = cells > _MOST_SAMPLED_CELLS and len(self._rows) > _ENOUGH_PLAIN_ROWS
            is_full = len(with_values) >= _MOST_SAMPLED_ROWS and not row.is_marked
            if plain == _ENOUGH_PLAIN_ROWS or is_long or is_full:
                break
        return with_values

    def is_regular(self, layout: Layout) -> bool:
        """Say whether the rows are equally wide. One column always is, so it must have no text."""
        if self._delimiter == ONE_COLUMN:
            return self.has_only_values(layout)
        return all(len(row.cells) == self.room for row in layout.rows)

    def rules_out_one_column(self, layout: Layout) -> bool:
        """Say whether there are several names, or commas that separate numbers with points."""
        has_points = all(re.search(r"\d\.\d", row.text) for row in layout.rows)
        is_csv = self._delimiter == "," and has_points and self.is_regular(layout)
        return self.room > 1 and (is_csv or self.has_header(layout))

    def has_header(self, layout: Layout) -> bool:
        """Say whether a header speaks for this delimiter.

        One of a single cell may be a title, and a comment with numbers may be anything.
        """
        if not (header := layout.header) or len(header.cells) < min(2, self.room):
            return False
        return not (header.is_marked and NUMBER in self.kinds[header.line])

    def has_only_values(self, layout: Layout) -> bool:
        """Say whether all the lines from the first row on have values, and no text."""
        rows = [row for row in self._rows if row.line >= layout.rows[0].line]
        has_lost_text = self._delimiter in (SPACE, ONE_COLUMN)
        return not any(
            WORD in self.kinds[row.line] or (has_lost_text and "\t#" in row.text) for row in rows
        )

    def layout(self) -> Layout:
        """Find the first row and the header."""
        rows = [
            row
            for row in self._rows
            if not is_comment(row, self._columns, self._options, 0 < self._last_header < row.line)
        ]
        first = next(filter(self._begins_the_table, rows), self.full[0])
        words = [row for row in rows if row.line < first.line]
        header, names = self._header_among(words, first)
        under = [row for row in words if header and row.line > header.line]
        units = list(takewhile(self._could_be_units, under))
        if header and self._options.header is False and not header.is_marked:
            first, header, names, units = header, None, [], []
        elif len(units) < len(under):
            first = under[len(units)]
        width = max(self._least_cells, len(names)) if names else self.room
        return Layout(
            delimiter=self._delimiter,
            kinds=self._columns[:width],
            least_cells=self._least_cells,
            rows=[row for row in rows if row.line >= first.line] or [first],
            above=[row for row in self._rows if row.line < first.line],
            header=header,
            names=[*names, *[""] * (width - len(names))] if names else [],
            units=units,
        )

    def _fits(self, row: Row) -> bool:
        return row.filled <= self.room and len(row.cells) >= self._least_cells

    def _begins_the_table(self, row: Row) -> bool:
        """Say whether a row has the table's width, and a value where the table has them."""
        cells = list(zip(row.cells, self.kinds[row.line], self._columns, strict=False))
        words = [cell for cell, kind, column in cells if WORD != column != kind in (WORD, LABEL)]
        values = sum(
            kind == NUMBER or bool(DECIMAL.match(cell))
            for cell, kind, column in cells
            if column == NUMBER
        )
        if not words or is_failure(row, self._columns):  # Among words, a label is a name.
            values += sum(column == LABEL and kind != WORD for _, kind, column in cells)
        if not self._fits(row) or self._is_surely_a_header(row, words):
            return False
        if row.line < self._last_header:  # A title may mention a number.
            return 2 * values >= len(cells) - self._columns.count(WORD) > 0
        is_banner = row.text.startswith("###") and len(row.cells) == 1
        has_failed = any(kind == MISSING and column != WORD for _, kind, column in cells)
        return values > 0 or (has_failed and not words and not is_banner)

    def _is_surely_a_header(self, row: Row, words: Sequence[str]) -> bool:
        """Say so of a row such as "run,2030,2040". `words` are its cells in columns of values."""
        if self._options.header is False:
            return False
        if not row.cells[:1] or not row.cells[0]:  # pandas and R give their row labels no heading.
            labels = [other.cells[0] for other in self.full if other.line > row.line]
            is_counted = counts_from(labels, 0) or counts_from(labels, 1)
            return is_counted or (counts_from(row.cells[1:], 0) and bool(labels) and all(labels))
        expected = set(self._options.names)
        is_expected = has_names(expected) and expected <= set(row.cells)
        heads_index = self._columns[0] == NUMBER and is_index_name(row.cells[0].lstrip("#% "))
        return bool(words) and (is_expected or heads_index or row is self.ids)

    def _header_among(self, words: list[Row], first: Row) -> tuple[Row | None, list[str]]:
        """Return the header among the rows above the first, or in a comment, and its names.

        Of neighbouring rows that have the table's width, the later ones are units.
        """
        block: list[Row] = []
        for row in filter(self._fits, words):
            if not (block and is_failure(row, self._columns)):
                block = [*block, row] if block and row.line == block[-1].line + 1 else [row]
        if block := [row for row in block if NUMBER != self.kinds[row.line] != MISSING]:
            expected = set(self._options.names)
            named = [row for row in block if id_columns(row.cells)][-1:]
            named += [row for row in block if expected & set(row.cells)]
            header = (named or [row for row in block if not self._is_title(row)] or block[-1:])[0]
            return header, _without_mark(header.cells[: header.filled])
        if words and words[-1].filled == self._least_cells - 1 and self._has_row_names(words[-1]):
            return words[-1], ["", *words[-1].cells[: words[-1].filled]]
        place = self._rows.index(first)
        if place and (comment := self._rows[place - 1]).is_marked and self.room > 1:
            cells = comment.cells[: comment.filled]
            in_spaces = (
                cells[1:] if self._delimiter == SPACE and not cells[0].strip("#%") else cells
            )
            # After MATLAB's %, blanks may separate the names in any table.
            of_matlab = comment.text.lstrip("% ").split() if comment.text.startswith("%") else []
            for names in (in_spaces, of_matlab):
                if self._least_cells <= len(names) <= self.room:
                    return comment, _without_mark(names)
        return None, []

    def _is_title(self, row: Row) -> bool:
        """A spreadsheet pads a title with empty cells. Above one column, a title has spaces."""
        return row.filled == 1 and (self.room > 1 or " " in row.cells[0])

    def _has_row_names(self, header: Row) -> bool:
        """Say whether the first column is like the row names that R's header leaves out."""
        labels = [row.cells[0] for row in self.full]
        is_counted = counts_from(labels, 0) or counts_from(labels, 1)
        is_counted |= len(header.cells) > 1 and all(map(is_bare_integer, labels))
        is_quoted = self.full[0].text.startswith('"') and header.text.startswith('"')
        has_numbers = NUMBER in self.kinds[header.line] and not counts_from(header.cells, 0)
        is_like = is_counted or is_quoted or self._columns[0] == WORD
        return is_like and len(set(labels)) == len(labels) and (is_quoted or not has_numbers)

    def _could_be_units(self, row: Row) -> bool:
        """Say whether a row under the header shows nothing of a run, not even of a failed one."""
        cells = [cell for cell, kind in zip(row.cells, self._columns, strict=False) if kind != WORD]
        cells = cells or row.cells  # It is short, or the table has only text.
        tokens = [token for cell in cells for token in cell.split()]
        has_value = any(is_number(token) or is_missing(token) for token in tokens)
        return any(cells) and not has_value and not is_failure(row, self._columns)


def _kind_of_column(kinds: Sequence[str]) -> str:
    numbers, labels, words = map(kinds.count, (NUMBER, LABEL, WORD))
    if labels > numbers:
        return LABEL if labels >= words else WORD
    if not (numbers or words) and MISSING in kinds:
        return MISSING
    return NUMBER if numbers >= max(words, 1) else WORD


def _without_mark(names: Sequence[str]) -> list[str]:
    """Return a header's names without the # or % that begins a comment. A lone # is a name."""
    return [names[0].lstrip("#% ") or names[0], *names[1:]]
