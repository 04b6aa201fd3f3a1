"""Tables, lists and documents from users' files. The content picks the reader, not the name."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

from halton_cbc.errors import LimitError, counted, listing
from halton_cbc.limits import MAX_DIM, MAX_FILE_BYTES, MAX_SMALL_FILE_BYTES, MAX_STORED_BYTES
from halton_cbc.names import option
from halton_cbc.readers.columns import bad_value, choose_columns, label_of
from halton_cbc.readers.grid import Grid, Reading
from halton_cbc.readers.json_input import documents, is_json, read_json
from halton_cbc.readers.source import decode, display_name, read_bytes
from halton_cbc.readers.table import GENERATING_VECTOR, is_r_print, read_table
from halton_cbc.settings import Settings

if TYPE_CHECKING:
    from numpy import float64
    from numpy.typing import NDArray

_NPY_MAGIC = b"\x93NUMPY"


class Columns(NamedTuple):
    """The columns that were taken from a file."""

    values: NDArray[float64]
    labels: list[str]
    """For each, its name or else its number from 1."""


def read_columns(path: str, reading: Reading) -> Columns:
    """Return points or outputs from a file, or from stdin for "-". Every value is in range."""
    import numpy as np

    grid = _read(path, MAX_FILE_BYTES, reading)
    if reading.noun == "point" and not reading.box and _is_generating_vector(grid):
        raise reading.error(f"this looks like {GENERATING_VECTOR}")
    chosen = choose_columns(grid, reading)
    labels = [label_of(grid, j) for j in chosen]
    if len(chosen) > MAX_DIM:
        raise LimitError(f"{reading.name} has {len(chosen)} columns; the limit is {MAX_DIM}")
    if len(reading.box) not in (0, 1, len(chosen)):
        raise reading.error(
            f"{option('bounds')} gives {len(reading.box)} ranges for "
            f"{counted(len(chosen), 'column')} ({listing(labels)}); give one for all or one for "
            f"each, or pick the coordinates with {option('columns')}"
        )
    values = np.asarray(grid.values).reshape(grid.rows, grid.width)
    values = values if chosen == list(range(grid.width)) else values[:, chosen]
    low, high = np.array([reading.range_of(i) for i in range(len(reading.box) or 1)]).T
    if not (in_range := (low <= values) & (values <= high)).all():
        row, position = divmod(int(in_range.argmin()), len(chosen))
        raise bad_value(grid, row, chosen[position], position, reading)
    return Columns(values, labels)


def _is_generating_vector(grid: Grid) -> bool:
    """Say whether the last column is z_1 = 1, z_2, …, perhaps after the two sizes s and N."""
    if grid.width > 2 or not 1 < grid.rows <= MAX_DIM or grid.values[grid.width - 1] < 1:
        return False
    column: Sequence[float] = grid.column(grid.width - 1)
    is_numbered = grid.width == 1 or list(grid.column(0)) == list(range(1, grid.rows + 1))
    vector = column[2:] if column[0] == grid.rows - 2 > 1 else column
    is_whole = all(float(z).is_integer() for z in column)
    return is_numbered and is_whole and vector[0] == 1 and max(vector) > grid.rows


def read_list(path: str, noun: str, dim: int | None, settings: Settings) -> list[float]:
    """Return the weights or the primes in one row or one column. `dim` is how many are needed."""
    reading = Reading(display_name(path), noun, settings, dim)
    grid = _read(path, MAX_SMALL_FILE_BYTES, reading)
    chosen = choose_columns(grid, reading)
    values = []
    for row in range(grid.rows):
        for j in chosen:
            values.append(float(grid.values[row * grid.width + j]))
            if not reading.allows(values[-1]):
                raise bad_value(grid, row, j, 0, reading)
    if grid.rows > 1 and len(chosen) > 1:
        raise reading.error(
            f"a table of {grid.rows} rows and {len(chosen)} columns; put the {noun}s in one row "
            f"or one column, or head their column '{noun}'"
        )
    return values


def read_lines(path: str, noun: str, settings: Settings) -> list[tuple[str, str]]:
    """Return (place, text) of each line that is not blank or a comment, without its quotes."""
    reading = Reading(display_name(path), noun, settings)
    text = decode(read_bytes(path, MAX_SMALL_FILE_BYTES), reading.name, settings.note)
    lines = (line.partition("#")[0].strip().strip(',;\t"') for line in text.split("\n"))
    found = [(f"{reading.name}, line {i}", line) for i, line in enumerate(lines, 1) if line]
    if not found:
        raise reading.error(f"the input is empty; it has no {noun}s")
    return found


def read_document(path: str, settings: Settings) -> tuple[str, object]:
    """Return a file's name for messages, and its one JSON value or else None."""
    reading = Reading(display_name(path), "construction", settings)
    text = decode(read_bytes(path, MAX_STORED_BYTES), reading.name, settings.note)
    found = [value for _, value in islice(documents(text, reading), 2)] if is_json(text) else []
    return reading.name, found[0] if len(found) == 1 else None


def _read(path: str, limit: int, reading: Reading) -> Grid:
    data = read_bytes(path, limit)
    if data.startswith(_NPY_MAGIC):
        from halton_cbc.readers.npy_input import read_npy  # A list in text needs no NumPy.

        return read_npy(data, reading)
    text = decode(data, reading.name, reading.settings.note)
    del data
    if not text or text.isspace():
        raise reading.error(f"the input is empty; it has no {reading.noun}s")
    is_table = is_r_print(text) or not is_json(text)
    return read_table(text, reading) if is_table else read_json(text, reading)
