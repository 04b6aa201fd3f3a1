"""Some rows of users' files, written out again as one file."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from halton_cbc.files.cells import is_bare_integer, is_number, to_float
from halton_cbc.files.grid import Grid
from halton_cbc.files.names import match_names
from halton_cbc.files.splitting import SPACES, split
from halton_cbc.files.writing import as_cell, delimited, encode_points

Parts = Sequence[tuple[Grid, list[int]]]
"""Files, at least one, each with some of its rows, which count from 0."""
_SEPARATORS = {"csv": ",", "tsv": "\t"}


def excerpt(parts: Parts, form: str, keeps_separator: bool) -> Iterable[bytes]:
    """Return a file in this format with those rows, in their order, and the first file's columns.

    With `keeps_separator`, text has that of the first file. Its lines stay as they are, if they
    can. No cell can act as a formula, and none has control characters.
    """
    first = parts[0][0]
    if separator := _SEPARATORS.get(form):
        if keeps_separator and first.delimited:
            separator = first.delimited.layout.dialect.separator
        return [_text(parts, separator)]
    if form == "npy":
        values = np.array(list(_rows(parts, _values)), dtype=float).reshape(-1, first.width)
        return encode_points([values], values.shape, form)
    table = _rows(parts, _cells)
    records = (dict(zip(first.names, row, strict=True)) if first.names else row for row in table)
    if form == "json":
        return [json.dumps(list(records)).encode() + b"\n"]
    return [json.dumps(record).encode() + b"\n" for record in records]


def is_excerpt(grid: Grid, parts: Parts) -> bool:
    """Say whether a grid has rows, and each is a row of one of the files in `parts`."""
    first = parts[0][0]
    if not grid.rows or grid.width != first.width:
        return False

    def rows_of(files: Parts, read: Callable[[Grid, int], Sequence[object]]) -> set[object]:
        whole = [(first, []), *((file, list(range(file.rows))) for file, _ in files)]
        return {tuple(map(_comparable, row)) for row in _rows(whole, read)}

    if grid.shape:  # An array has no names, and has places for labels.
        grid = grid._replace(names=first.names)
    read = _values if grid.shape else Grid.cells
    return rows_of([(grid, [])], read) <= rows_of(parts, read)


def _comparable(cell: object) -> object:
    """Return what stays the same of a cell in any format that `excerpt` writes."""
    text = _as_text(cell).strip()
    return to_float(text) if is_number(text) else text


def _text(parts: Parts, separator: str) -> bytes:
    lines = _own_lines(parts, separator)
    if lines is not None and all(_is_harmless(line, separator) for line in lines):
        return "".join(line + "\n" for line in lines).encode()
    names = parts[0][0].names
    rows = [*([names] if names else []), *_rows(parts, _cells)]
    texts = ([_as_text(cell) for cell in row] for row in rows)
    return delimited(texts, "\t" if separator == SPACES else separator)


def _own_lines(parts: Parts, separator: str) -> list[str] | None:
    """Return the header and the rows as they stand, if all have that header and this separator."""
    header = parts[0][0].header_line
    lines = [header] if header else []
    for grid, rows in parts:
        text = grid.delimited
        if not text or grid.header_line != header or text.layout.dialect.separator != separator:
            return None
        lines += [text.line_of(grid.keys[row]) for row in rows]
    return lines


def _is_harmless(line: str, separator: str) -> bool:
    is_printable = line.replace("\t", " ").isprintable()
    return is_printable and all(_as_text(c) == c for c in map(str.strip, split(line, separator)))


def _as_text(cell: object) -> str:
    text = "" if cell is None else str(cell)
    return text if is_number(text) else as_cell(text)


def _rows(parts: Parts, read: Callable[[Grid, int], Sequence[object]]) -> Iterator[list[object]]:
    """Yield the rows with the first file's columns. One that a file lacks is None."""
    first = parts[0][0]
    for grid, rows in parts:
        ours, theirs = ([g.label(j) for j in range(g.width)] for g in (first, grid))
        places = match_names(ours, theirs)
        for cells in (read(grid, row) for row in rows):
            yield [None if j is None else cells[j] for j in places]


def _values(grid: Grid, row: int) -> Sequence[object]:
    return grid.values[row * grid.width : (row + 1) * grid.width]


def _cells(grid: Grid, row: int) -> Sequence[object]:
    """Return a row's numbers as such. A label that only looks like one, as 007 may, stays text."""
    pairs = zip(grid.cells(row), _values(grid, row), strict=True)
    return [_as_number(cell, value) for cell, value in pairs]


def _as_number(cell: object, value: object) -> object:
    if not (isinstance(cell, str) and is_number(cell) and to_float(cell) == value):
        return cell
    return int(cell) if is_bare_integer(cell) else to_float(cell)
