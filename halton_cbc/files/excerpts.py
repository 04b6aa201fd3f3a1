"""Some rows of users' files, written out again as one file."""

import json
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from halton_cbc.files.cells import is_bare_integer, is_number, to_float
from halton_cbc.files.grid import Grid
from halton_cbc.files.names import match_names
from halton_cbc.files.writing import delimited, encode_points

Parts = Sequence[tuple[Grid, list[int]]]
"""Files, at least one, each with some of its rows, which count from 0."""


def excerpt(parts: Parts, form: str) -> Iterable[bytes]:
    """Return a file in this format with those rows, in their order, and the first file's columns.

    Lines of text under one header stay as they are. Any others are written cell by cell.
    """
    first = parts[0][0]
    is_text = form in ("csv", "tsv")
    if is_text and all(
        grid.delimited and grid.header_line == first.header_line for grid, _ in parts
    ):
        lines = [first.header_line] if first.header_line else []
        lines += [
            g.delimited.line_of(g.keys[row]) for g, rows in parts if g.delimited for row in rows
        ]
        return [(line + "\n").encode() for line in lines]
    table = [row for grid, rows in parts for row in _cells(grid, rows, first)]
    if is_text:
        texts = [["" if cell is None else str(cell) for cell in row] for row in table]
        header = [first.names] if first.names else []
        return [delimited([*header, *texts], "," if form == "csv" else "\t")]
    if form == "npy":
        numbers = [
            cell if isinstance(cell, int | float) else np.nan for row in table for cell in row
        ]
        values = np.array(numbers, dtype=float).reshape(-1, first.width)
        return encode_points([values], values.shape, form)
    records = (dict(zip(first.names, row, strict=True)) if first.names else row for row in table)
    if form == "json":
        return [json.dumps(list(records)).encode() + b"\n"]
    return [json.dumps(record).encode() + b"\n" for record in records]


def _cells(grid: Grid, rows: list[int], model: Grid) -> Iterator[list[object]]:
    """Yield the rows with the columns of `model`. One that the grid lacks is None."""
    ours, theirs = ([g.label(j) for j in range(g.width)] for g in (model, grid))
    places = match_names(ours, theirs)
    for cells in map(grid.cells, rows):
        yield [None if j is None else _as_number(cells[j]) for j in places]


def _as_number(cell: object) -> object:
    if not (isinstance(cell, str) and is_number(cell)):
        return cell
    return int(cell) if is_bare_integer(cell) else to_float(cell)
