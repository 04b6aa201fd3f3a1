"""A table of delimited text. Every row is read or refused: none is dropped for its text."""

import math
import re
import sys
from array import array
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from itertools import chain, islice, pairwise

from halton_cbc.runtime.errors import InputError, counted, listing, option, plural, quoted
from halton_cbc.tables.cells import counts_from, is_bare_integer, is_missing, is_number
from halton_cbc.tables.delimiters import best_layouts
from halton_cbc.tables.layout import LIKE_A_NUMBER, Layout
from halton_cbc.tables.log import Log
from halton_cbc.tables.names import id_columns, is_index_name, match_names
from halton_cbc.tables.sample import NUMBER, WORD, in_number_columns, is_failure, kinds_of
from halton_cbc.tables.splitting import SPACE, Lines, Row, split_rows
from halton_cbc.tables.table import NO_ROWS, Readings, ReadOptions, Table, TableText, ragged_row

_QUOTED_COMMA = re.compile(r'" *[-+−]?\d+,\d')
_BATCH_CELLS = 2**14
_WORTH_LOADING_NUMPY = 2**19
"""A text with fewer characters is read in less time than NumPy takes to load."""
_PLAIN_NUMBER = re.compile(r"[-+]?[\d.,]+(?:[eE][-+]?\d+)?|(?i:nan|inf)", re.ASCII)
_Converters = dict[int | str, Callable[[str], float]]


def read_delimited(text: str, options: ReadOptions, log: Log) -> Readings:
    """Return the tables that a text could hold."""
    lines = Lines(text)
    if not (layouts := best_layouts(lines, options, log)):
        return Readings([NO_ROWS])
    if len(layouts) == 1:
        table = _TextReader(lines, layouts[0], log).table()
        return _with_first_row_in_doubt(table, layouts[0], options, log)
    one_column = _TextReader(lines, layouts[1], log).table()
    try:
        columns = _TextReader(lines, layouts[0], Log()).table()
    except InputError:  # Some later row has no comma.
        return Readings([one_column])
    fix = "add a header, or write decimal points"
    if options.has_flags:
        fix = f"add {option('delimiter', ',')} for several, or {option('dim', 1)} for one"
    first = layouts[0].rows[0]
    problem = f"{quoted(first.text)} could be several values, or one with a decimal comma; {fix}"
    if options.header:
        columns, one_column = columns.under_first_row(), one_column.under_first_row()
    return Readings([columns, one_column], log.error(problem, f"line {first.line}"))


def _with_first_row_in_doubt(
    table: Table, layout: Layout, options: ReadOptions, log: Log
) -> Readings:
    """Add a second reading if the first row could also be the header, or the table's size."""
    first, above = layout.rows[0], layout.above[-1] if layout.above else None
    is_commented_name = above and above.is_marked and table.width == 1
    if table.names or options.header is False or (options.header and is_commented_name):
        return Readings([table])
    if options.header and above:
        raise log.error(
            f"it is not a header for {counted(table.width, 'column')}; give it a name for each, or "
            f"leave {option('header')} out. If line {first.line} is the header, add "
            + option("skip_rows", first.line - 1),
            f"line {above.line}",
        )
    if options.header:
        return Readings([table.under_first_row()])
    if table.rows > 2 and _is_size(first, table.rows - 1, table.width):
        other, role = table.part(1, table.rows), "the table's size"
    elif table.rows > 1 and _could_be_header(first, layout, options):
        other, role = table.under_first_row(), "the header"
    else:
        return Readings([table])
    fix = "remove the line or, if it is data, write its numbers like 2.0"
    if options.has_flags:
        fix = f"add {option('header', True)} or {option('header', False)}"
    problem = f"{quoted(first.text)} could be data, or {role}; {fix}"
    return Readings([table, other], log.error(problem, f"line {first.line}"))


def _is_size(row: Row, rows: int, width: int) -> bool:
    """Say whether a line is "N s", "s N" or "N" for a table of N rows."""
    cells = row.cells[: row.filled]
    if len(cells) > 2 or not all(map(is_bare_integer, cells)):
        return False
    sizes = list(map(int, cells))
    if len(sizes) == 1:
        return sizes[0] == rows or sizes[0] == width > 1
    return any(n == rows and 1 <= s <= width for n, s in (sizes, sizes[::-1]))


def _could_be_header(row: Row, layout: Layout, options: ReadOptions) -> bool:
    """Say whether a row has words among its numbers, or numbers the columns as pandas does."""
    cells = in_number_columns(row.cells, layout.columns)
    if WORD in kinds_of(cells, options):
        return not is_failure(row, layout.columns)
    labels = [other.cells[0] for other in layout.rows[1:]]
    heads_labels = (not row.cells[0] or is_index_name(row.cells[0])) and row.cells[0] not in labels
    heads_labels &= layout.columns[0] == WORD or all(map(is_bare_integer, labels))
    is_numbering = counts_from(cells, 0) or (len(cells) > 2 and counts_from(cells, 1))
    is_numbering &= len(cells) > 1 or row.filled == 1  # A lone 0 beside a label proves nothing.
    return options.names_are_among(row.cells) or heads_labels or is_numbering


def _padded(cells: list[str], width: int) -> list[str]:
    return cells[:width] + [""] * (width - len(cells))


def _ends_in_comment(row: Row, width: int) -> bool:
    """Say whether the cells after the table's last are a comment that has delimiters."""
    before, mark, _ = row.text.partition("#")
    first_extra = row.cells[width]
    return first_extra.startswith("#") or bool(
        mark and before.rstrip().endswith(row.cells[width - 1])
    )


class _TextReader:
    """Reads all the rows of a text in one layout."""

    def __init__(self, lines: Lines, layout: Layout, log: Log) -> None:
        self._lines, self._layout, self._log = lines, layout, log
        self._delimiter, self._options = layout.sample.delimiter, layout.sample.options
        self._width = len(layout.columns)
        self._values, self._keys = array("d"), array("I")
        self._ragged: dict[int, int] = {}
        self._skipped = [row.line for row in layout.above if row is not layout.header]
        after_header = layout.above[-1].line + 1 if layout.header else layout.rows[0].line
        self._blanks = dict.fromkeys(range(after_header, layout.rows[0].line), False)

    def table(self) -> Table:
        """Return the table, and note the lines that are not in it."""
        layout, text = self._layout, self._lines.text
        self._check_rows_take_one_line()
        self._read_rows()
        self._check_preamble()
        if units := [row.line for row in layout.units]:
            shown = quoted(layout.units[0].text)
            self._log.warn(f"skipped line {units[0]} ({shown}) as units; correct it if it is data")
        if skipped := [str(line) for line in self._skipped if line not in units]:
            self._log.note(
                f"skipped the titles and comments on {plural(len(skipped), 'line')} "
                + listing(skipped)
            )
        if not self._keys:
            return NO_ROWS
        width, row_at = self._width, partial(self._lines.row_at, self._delimiter)
        self._lines.forget()
        is_titled = layout.above and not layout.header and not layout.above[-1].is_marked
        return Table(
            names=layout.names,
            values=self._values,
            width=self._width,
            keys=self._keys,
            cells_of=lambda line: _padded(row_at(line).cells, width),
            row_labels=0 if layout.names and not layout.names[0] else None,
            ragged=self._ragged,
            has_commas=bool(
                '"' in text and _QUOTED_COMMA.search(text)
                if self._delimiter == ","
                else "," in text
            ),
            text=TableText(
                content=text,
                delimiter=self._delimiter,
                header_line=layout.header.text if layout.header else "",
                title=layout.above[-1].text if is_titled else "",
                blanks=self._blanks,
                line_at=lambda line: row_at(line).text,
            ),
        )

    def _read_rows(self) -> None:
        line, converters = self._layout.rows[0].line, self._converters()
        lines = self._lines.starting_at(line)
        while batch := list(islice(lines, 1 + _BATCH_CELLS // self._width)):
            end = line + len(batch)
            if converters is not None and self._add_with_numpy(batch, line, converters):
                line = end
                continue
            # A quoted cell may go on past the end of the batch.
            for row in split_rows(chain(batch, lines), line, self._delimiter, self._log):
                self._add(row)
                if (line := row.last_line + 1) >= end:
                    break

    def _add(self, row: Row) -> None:
        """Append a row, unless it is blank or a comment."""
        layout, width, cells = self._layout, self._width, row.cells
        if row.is_blank:
            self._blanks[row.line] = len(cells) > 1
            return
        if (
            layout.sample.is_comment(row, layout.columns, is_among_rows=True)
            and "\n" not in row.text
        ):
            self._skipped.append(row.line)
            return
        values = list(map(self._options.number, _padded(cells, width)))
        if all(map(math.isnan, values)) and self._is_another_header(row):
            return
        is_long = any(cells[width:]) and not _ends_in_comment(row, width)
        if is_long or len(cells) < layout.sample.least_cells:
            self._ragged[row.line] = row.filled if is_long else len(cells)
            if not self._options.keeps_ragged:
                raise ragged_row(self._ragged[row.line], width, f"line {row.line}", self._log)
        self._values.fromlist(values)
        self._keys.append(row.line)

    def _is_another_header(self, row: Row) -> bool:
        """Say whether a row of words repeats a header with ids. Refuse any other header.

        Ids show which runs the rows are, so files that have them may be joined with their headers.
        """
        layout, names, words = self._layout, list(self._layout.names), row.cells[: row.filled]
        if id_columns(names) and match_names(names, words) == list(range(len(names))):
            return True
        if not (self._keys and words):
            return False
        # Under one column of numbers, a word may as well be a failed run.
        is_wide = len(words) > self._width or layout.columns.count(NUMBER) > 1
        are_names = is_wide and set(kinds_of(words, self._options)) == {WORD}
        are_names = are_names and len(set(words)) == len(words) > 1
        is_header = (are_names and not is_failure(row, layout.columns)) or words[0] in names[:1]
        if is_header and self._has_rows_below(row):
            raise self._several_tables(row.line, "has a header or a title")
        return False

    def _has_rows_below(self, row: Row) -> bool:
        """Say whether rows of numbers follow.

        A job's last message may look like a header, but it has no such rows under it.
        """
        below = split_rows(self._lines.starting_at(row.line), row.line, self._delimiter, Log())
        return any(2 * sum(map(is_number, r.cells)) >= r.filled > 0 for r in islice(below, 1, 5))

    def _several_tables(self, line: int, problem: str) -> InputError:
        skip = f", or add {option('skip_rows', line - 1)} to read from line {line} on"
        return self._log.error(
            f"line {line} {problem} under rows of numbers, so the file has several tables; keep one"
            + skip * self._options.has_flags
        )

    def _check_rows_take_one_line(self) -> None:
        """Refuse rows that continue on indented lines, as their header does."""
        layout, rows = self._layout, self._layout.rows
        if self._delimiter == SPACE and layout.units and len(rows) > 1:
            indents = [len(row.text) - len(row.text.lstrip()) for row in rows[:2]]
            if indents[1] > indents[0] + len(rows[0].cells[0]):
                problem = "the header takes several lines, and so does each row; write each on one"
                raise self._log.error(problem, f"line {layout.units[0].line}")

    def _check_preamble(self) -> None:
        """Refuse lines above the table that are another table, or could be its damaged rows."""
        layout = self._layout
        top = layout.header or layout.rows[0]
        numeric = [
            row
            for row in layout.above
            if row.line < top.line and not row.is_marked
            if is_number(row.cells[0])
            or is_missing(row.cells[0])
            or LIKE_A_NUMBER.match(row.cells[0])
            if not _is_size(row, len(self._keys), self._width)
        ]
        if numeric and not layout.header:
            skip = f", or skip it with {option('skip_rows', numeric[-1].line)}"
            raise self._log.error(
                f"{quoted(numeric[0].text)} could be a row, but does not have the table's "
                f"{counted(self._width, 'column')}; correct it{skip * self._options.has_flags}",
                f"line {numeric[0].line}",
            )
        if any(a.line + 1 == b.line and len(a.cells) == len(b.cells) for a, b in pairwise(numeric)):
            raise self._several_tables(top.line, "has a header")

    def _converters(self) -> _Converters | None:
        """Return a function for each column that NumPy cannot parse; or None, to avoid NumPy."""
        cells = _padded(self._layout.rows[-1].cells, self._width)
        columns = [j for j, cell in enumerate(cells) if not _PLAIN_NUMBER.fullmatch(cell)]
        is_quicker = sys.modules.get("numpy") or len(self._lines.text) > _WORTH_LOADING_NUMPY
        if len(columns) == self._width or not is_quicker:
            return None
        return dict.fromkeys(columns, lru_cache(1024)(self._options.number)) if columns else {}

    def _add_with_numpy(
        self, lines: Sequence[str], first_line: int, converters: _Converters
    ) -> bool:
        """Append rows with NumPy's parser, if it is sure to read them as `_add` would."""
        import numpy as np

        delimiter, text = self._delimiter, "\n".join(lines)
        has_quotes = '"' in text
        if "#" in text or not lines[0].strip() or (delimiter == SPACE and not text.isascii()):
            return False
        if has_quotes and (lines[-1].count('"') % 2 or (delimiter != SPACE and ' "' in text)):
            return False
        if delimiter != "," and "," in text:
            if f",{delimiter}" in text or ",\n" in text or text.endswith(","):
                return False
            if converters and re.search(r"[.,]\d{3}[.,]", text):  # Marks for thousands.
                return False
            lines = text.replace(",", ".").split("\n")
        try:
            rows = np.loadtxt(
                lines,
                delimiter=None if delimiter == SPACE else delimiter,
                converters=converters or None,
                comments=None,
                quotechar='"' if has_quotes else None,
                ndmin=2,
                encoding="utf-8",  # Without it, NumPy 1 gives the converters bytes.
            )
        except ValueError:
            return False
        if rows.shape != (len(lines), self._width):
            return False
        self._values.frombytes(rows.tobytes())
        self._keys.frombytes(np.arange(first_line, first_line + len(lines), dtype="I").tobytes())
        return True
