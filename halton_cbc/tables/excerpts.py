"""Some rows of users' files, written out again as one file."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from halton_cbc.tables.cells import is_bare_integer, is_number, number_of
from halton_cbc.tables.names import match_names
from halton_cbc.tables.table import Table
from halton_cbc.tables.writing import BINARY_FORMATS, SEPARATORS, as_cell, delimited, encode_points

Parts = Sequence[tuple[Table, list[int]]]
"""One or more files, each with some of its rows, counted from 0."""


def excerpt(parts: Parts, form: str, keeps_separator: bool) -> Iterable[bytes]:
    """Return a file in this format with the given rows, under the first file's columns.

    With `keeps_separator`, text keeps the first file's separator, and its lines are copied
    unchanged if possible. No cell can act as a formula, and none has control characters.
    """
    first = parts[0][0]
    if separator := SEPARATORS.get(form):
        if keeps_separator and first.text.delimiter:
            separator = first.text.delimiter
        return [_text(parts, separator)]
    if form in BINARY_FORMATS:
        values = np.array(list(_rows(parts, Table.row)), dtype=float).reshape(-1, first.width)
        return encode_points([values], values.shape, form)
    rows = _rows(parts, _cells)
    records = (dict(zip(first.names, row, strict=True)) if first.names else row for row in rows)
    if form == "json":
        return [json.dumps(list(records)).encode() + b"\n"]
    return [json.dumps(record).encode() + b"\n" for record in records]


def is_excerpt(table: Table, parts: Parts) -> bool:
    """Say whether a table has rows, and each is a row of one of the files in `parts`."""
    first = parts[0][0]
    if not table.rows or table.width != first.width:
        return False

    def rows_of(files: Parts, read: Callable[[Table, int], Sequence[object]]) -> set[object]:
        whole = [(first, []), *_whole(files)]
        return {tuple(map(_comparable, row)) for row in _rows(whole, read)}

    if table.shape:  # An array has no names, and holds each label's index.
        table = table._replace(names=first.names)
    read = Table.row if table.shape else Table.cells
    return rows_of([(table, [])], read) <= rows_of(parts, read)


def is_raw_excerpt(data: bytes, parts: Parts) -> bool:
    """Say whether these bytes are rows of the files in `parts`, as raw doubles."""
    size = np.dtype(float).itemsize * parts[0][0].width

    def rows_of(raw: bytes) -> set[bytes]:
        return {raw[first : first + size] for first in range(0, len(raw), size)}

    return rows_of(data) <= rows_of(b"".join(excerpt(_whole(parts), "f64", False)))


def _whole(parts: Parts) -> Parts:
    return [(table, list(range(table.rows))) for table, _ in parts]


def _comparable(cell: object) -> object:
    """Return a form of a cell that is the same in every format that `excerpt` writes."""
    text = _as_text(cell).strip()
    return number_of(text) if is_number(text) else text


def _text(parts: Parts, separator: str) -> bytes:
    first = parts[0][0]
    if all(_can_be_copied(table, rows, first.text.header_line, separator) for table, rows in parts):
        lines = [table.text.line_at(table.keys[row]) for table, rows in parts for row in rows]
        header = [first.text.header_line] if first.names else []
        return "".join(line + "\n" for line in (*header, *lines)).encode()
    rows = [*([first.names] if first.names else []), *_rows(parts, _cells)]
    texts = ([_as_text(cell) for cell in row] for row in rows)
    return delimited(texts, separator)


def _can_be_copied(table: Table, rows: list[int], header: str, separator: str) -> bool:
    """Say whether rows have this header and separator, and only cells that are harmless."""
    if (table.text.header_line, table.text.delimiter) != (header, separator):
        return False
    cells = [*table.names, *(cell for row in rows for cell in table.cells(row))]
    lines = [header, *(table.text.line_at(table.keys[row]) for row in rows)]
    is_printable = all(line.replace("\t", " ").isprintable() for line in lines)
    return is_printable and all(_as_text(cell) == cell for cell in cells)


def _as_text(cell: object) -> str:
    text = "" if cell is None else str(cell)
    return text if is_number(text) else as_cell(text)


def _rows(parts: Parts, read: Callable[[Table, int], Sequence[object]]) -> Iterator[list[object]]:
    """Yield the rows with the first file's columns. A column that a file lacks is None."""
    first = parts[0][0]
    for table, rows in parts:
        ours, theirs = ([g.label(j) for j in range(g.width)] for g in (first, table))
        places = match_names(ours, theirs)
        for cells in (read(table, row) for row in rows):
            yield [None if j is None else cells[j] for j in places]


def _cells(table: Table, row: int) -> Sequence[object]:
    """Return a row with its numbers as numbers. A label such as 007 stays text."""
    pairs = zip(table.cells(row), table.row(row), strict=True)
    return [_as_number(cell, value) for cell, value in pairs]


def _as_number(cell: object, value: object) -> object:
    if not (isinstance(cell, str) and is_number(cell) and number_of(cell) == value):
        return cell
    return int(cell) if is_bare_integer(cell) else number_of(cell)
