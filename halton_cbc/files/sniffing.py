"""Sniffing: from a text's first lines to its `Layout`. It records nothing, and refuses nothing.

The phases are those of DuckDB's CSV sniffer: the dialect, then the rows above the data, then the
header among those.
"""

import re
from dataclasses import replace
from functools import lru_cache

from halton_cbc.files.cells import THOUSANDS, counts_from, is_number
from halton_cbc.files.dialect import ONE_COLUMN, Beginning
from halton_cbc.files.layout import CommaDoubt, Dialect, Layout, Role, Row, RowDoubt, Syntax
from halton_cbc.files.leading import FirstRows, Leading, names_in
from halton_cbc.files.lines import Lines, is_percent_comment
from halton_cbc.files.names import has_ids
from halton_cbc.files.splitting import SPACES

_PLAIN_NUMBER, _PLAIN_WORD = r"-?(?:0|[1-9]\d*+)(?:\.\d++)?(?:[eE][-+]?\d++)?", r"[A-Za-z][-\w.]++"
_CHECKED_CHARACTERS = 2**16
_WIDEST_CHECKED = 100
"""A pattern for more columns takes longer to make than it saves."""


def sniff(text: str, syntax: Syntax, is_wrapped: bool = False) -> Layout:
    """Return the layout of a text table. With `is_wrapped`, it is one column between blanks.

    >>> layout = sniff("My study\\nload;cost\\n1,5;7\\n", Syntax("value"))
    >>> layout.dialect.separator, layout.names, layout.first.number, layout.doubt
    (';', ['load', 'cost'], 3, None)
    """
    beginning = Beginning(text, syntax)

    def divided_by(separator: str) -> Layout:
        lines = Lines(text, syntax, beginning.dialect(separator, is_wrapped))
        return _from_row(FirstRows(lines, len(beginning.lines)), [])

    if separator := SPACES if is_wrapped else beginning.separator():
        return divided_by(separator)
    literal = divided_by(",")

    def settled(is_decimal: bool) -> Layout:
        return divided_by(ONE_COLUMN) if is_decimal else literal

    return replace(literal, doubt=CommaDoubt(*beginning.numeric_lines(), settled))


def layout_like(text: str, known: Layout) -> Layout | None:
    """Return another file's layout for this text, if sniffing it would surely find the same.

    That is so if it begins with the same plain header, and then has rows like that file's first.
    """
    separator, header, first = known.dialect.separator, known.header, known.first
    if not (header and first and known.names == header.cells and first.number == 2):
        return None
    is_plain = known.dialect == Dialect(separator) and separator != SPACES
    is_plain = is_plain and 1 < known.width <= _WIDEST_CHECKED
    if not (is_plain and known.least_width == known.width == len(first.cells) == first.room):
        return None
    start, end = len(header.line) + 1, text.find("\n", _CHECKED_CHARACTERS) + 1 or len(text)
    if not text.startswith(header.line + "\n") or "#" in text:
        return None
    pattern = _plain_rows(separator, tuple(map(is_number, first.cells)))
    if not (pattern.fullmatch(text, start, end) and is_number(first.cells[0])):
        return None
    line = text[start : text.index("\n", start)]
    return replace(known, first=Row(2, line, line.split(separator), known.width))


@lru_cache(maxsize=4)
def _plain_rows(separator: str, are_numbers: tuple[bool, ...]) -> re.Pattern[str]:
    cells = [_PLAIN_NUMBER if is_numeric else _PLAIN_WORD for is_numeric in are_numbers]
    return re.compile(f"(?:{re.escape(separator).join(cells)}\n)++")


def _from_row(table: FirstRows, above: Leading) -> Layout:
    """Judge the rows after these, as far as one that is data or could be."""
    leading = list(above)
    while len(leading) < len(table.rows) and (found := table.judge(leading)):
        if not found.is_sure:
            return _in_doubt(table, leading, found.role)
        leading.append((table.rows[len(leading)], found.role))
    return _layout(table, leading)


def _in_doubt(table: FirstRows, above: Leading, role: Role) -> Layout:
    """Return the layout in which the next row is data, with the doubt that it has this role."""
    literal, row = _layout(table, above), table.rows[len(above)]
    doubt = RowDoubt(
        role=role,
        row=row,
        below=table.rows[len(above) + 1 :],
        is_under_header=table.is_under_header(above),
        count_rows=lambda: table.total - len(above),
        settled=lambda has_role: _from_row(table, [*above, (row, role)]) if has_role else literal,
    )
    return replace(literal, doubt=doubt)


def _layout(table: FirstRows, leading: Leading) -> Layout:
    """Return the layout in which the data follow these rows."""
    dialect, data = table.lines.dialect, table.rows[len(leading) :]
    if not data:
        return Layout(dialect, leading)
    first, header, names = data[0], None, None
    width = least = table.width
    if words := [row for row, role in leading if role != Role.SIZE]:
        header = _header_among(table, words)
        cells = table.header_cells(header)
        # Labelled runs may leave cells out. Between blanks, it may be a name that has several.
        may_be_short = dialect.separator != SPACES or not is_number(first.cells[-1])
        if has_ids(cells) and table.syntax.has_gaps and may_be_short:
            width = max(width, len(cells))
        elif width < len(words[-1].cells) <= first.room:  # Trailing separators are empty cells.
            width = least = max(width, len(cells))
        if len(cells) + 1 == width == header.room == first.room:  # The last name is empty.
            cells = [*cells, ""]
        names = names_in(cells, width)
    line = header.line if header else ""
    if not names and width > 1 and (names := table.commented_names(first, width)):
        line = "#" + table.lines.comments[first.number - 1]
    is_named = header is not None and len(header.cells) == width
    are_thousands = width > 1 and not is_named and all(THOUSANDS.fullmatch(r.line) for r in data)
    return Layout(dialect, leading, first, width, least, header, names, line, are_thousands)


def _header_among(table: FirstRows, words: list[Row]) -> Row:
    """Return the row with the ids' names, or else the last that is not one of units."""
    if with_ids := [row for row in words if has_ids(row.cells)]:
        return with_ids[-1]
    i = len(words) - 1
    while i and _are_units(table, words[i], words[i - 1]):
        i -= 1
    return words[i]


def _are_units(table: FirstRows, row: Row, above: Row) -> bool:
    """Say whether a row of words has the header just above it, rather than a title."""
    if above.number != row.number - 1 or not len(row.cells) <= len(above.cells) <= row.room:
        return False
    if named := set(table.syntax.names) & {*row.cells, *above.cells}:
        return named <= set(above.cells)
    is_title = len(above.cells) == 1 and (table.width > 1 or " " in above.cells[0])
    is_title = is_title or is_percent_comment(above.line)
    return not is_title and not counts_from(row.cells, 0)
