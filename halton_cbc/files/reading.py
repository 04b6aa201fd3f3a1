"""Tables, lists and documents from users' files. The content picks the reader, not the name."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

from halton_cbc.files.columns import Selection, bad_value, choose_columns, label_of
from halton_cbc.files.dialect import check_commas, comma_separator
from halton_cbc.files.grid import (
    NO_ROWS,
    PRIMES,
    WEIGHTS,
    Content,
    Grid,
    Reading,
    is_label,
    is_missing,
)
from halton_cbc.files.json_input import documents, is_json, read_json
from halton_cbc.files.names import has_names, match_names, places_by_name
from halton_cbc.files.rows import Rows
from halton_cbc.files.source import decode, read_bytes
from halton_cbc.files.table import GENERATING_VECTOR, is_r_print, read_table
from halton_cbc.runtime.errors import LimitError, counted, listing, option
from halton_cbc.runtime.limits import (
    MAX_DIM,
    MAX_FILE_BYTES,
    MAX_SMALL_FILE_BYTES,
    MAX_STORED_BYTES,
)
from halton_cbc.runtime.settings import Settings

if TYPE_CHECKING:
    from numpy import float64
    from numpy.typing import NDArray


_NPY_MAGIC = b"\x93NUMPY"
_MOST_LIST_LINES, _MOST_LIST_NUMBERS = MAX_DIM + 1000, 10 * MAX_DIM
"""A list is read no further than this, which leaves room for titles and for other columns."""
_LINE_WITH_DIGIT = re.compile(r"^[^#\d\n]*\d.*", re.MULTILINE)
_DIGITS = re.compile(r"\d[-+\d.eE]*")


class Columns(NamedTuple):
    """The columns that were taken from a file."""

    values: NDArray[float64]
    """Of shape (rows, columns)."""
    labels: list[str]
    """For each, its name or else its number from 1."""
    order: NDArray[float64]
    """For each row, its replicate and point, or its index, or nothing: 2, 1 or 0 columns."""
    names: list[str]
    """For each column, its name in the header, or "" if it has none."""


def read_columns(reading: Reading) -> Columns:
    """Return the wanted columns of a file."""
    return take_columns(read_grid(reading), reading)


def take_columns(grid: Grid, reading: Reading) -> Columns:
    """Return the wanted columns. Every value is in range, but a failed run's output is NaN."""
    import numpy as np

    from halton_cbc.files.arrays import ROUNDED, unrounded

    if reading.content.is_design and not reading.box and _is_generating_vector(grid):
        raise reading.error(f"this looks like {GENERATING_VECTOR}")
    chosen, order = _select(grid, reading)
    labels = [label_of(grid, j) for j in chosen]
    if len(chosen) > MAX_DIM:
        raise LimitError(f"{reading.name} has {len(chosen)} columns; the limit is {MAX_DIM}")
    if len(reading.box) not in (0, 1, len(chosen)):
        raise reading.error(
            f"{option('bounds')} gives {len(reading.box)} ranges for "
            f"{counted(len(chosen), 'column')} ({listing(labels)}); give one for all or one for "
            f"each, or pick the coordinates with {option('columns')}"
        )
    whole = np.asarray(grid.values).reshape(grid.rows, grid.width)
    values = whole if chosen == list(range(grid.width)) else whole[:, chosen]
    low, high = np.array([reading.range_of(i) for i in range(len(reading.box) or 1)]).T
    in_range = (low <= values) & (values <= high)
    if reading.box and not in_range.all():
        columns = [unrounded(column, *reading.range_of(j)) for j, column in enumerate(values.T)]
        values = np.column_stack(columns)
        if (in_range := (low <= values) & (values <= high)).all():
            reading.note(ROUNDED)
    if not in_range.all():
        row, position = divmod(int(in_range.argmin()), len(chosen))
        # An output that begins like a number is badly written, and no sign of a failed run.
        _, cell = grid.cell(row, chosen[position])
        is_badly_written = _DIGITS.match(str(cell).lstrip("+- ")) and not is_missing(str(cell))
        if not reading.content.can_fail or is_badly_written:
            raise bad_value(grid, row, chosen[position], position, reading)
        values = np.where(in_range, values, np.nan)
    names = [grid.names[j] if grid.names else "" for j in chosen]
    return Columns(values, labels, whole[:, order], names)


def _select(grid: Grid, reading: Reading) -> Selection:
    if not grid.rows:
        raise reading.no_rows()
    choice = choose_columns(grid, reading)
    if grid.separator:
        check_commas(grid, choice.taken, reading)
    return choice


def _is_generating_vector(grid: Grid) -> bool:
    """Say whether the last column is z_1 = 1, z_2, …, perhaps after the two sizes s and N."""
    if grid.width > 2 or not 1 < grid.rows <= MAX_DIM or grid.values[grid.width - 1] < 1:
        return False
    column: Sequence[float] = grid.column(grid.width - 1)
    is_numbered = grid.width == 1 or list(grid.column(0)) == list(range(1, grid.rows + 1))
    vector = column[2:] if column[0] == grid.rows - 2 > 1 else column
    is_whole = all(float(z).is_integer() for z in column)
    return is_numbered and is_whole and vector[0] == 1 and max(vector) > grid.rows


def read_weights(
    path: str, dim: int | None, names: Sequence[str], settings: Settings
) -> list[float]:
    """Return the weights in a file. `dim` and `names` are the coordinates', as far as is known."""
    return _read_list(Reading(path, WEIGHTS, settings, dim), names)


def read_primes(
    path: str, dim: int | None, names: Sequence[str], settings: Settings
) -> list[float]:
    """Return the primes in a file, likewise."""
    return _read_list(Reading(path, PRIMES, settings, dim), names)


def _read_list(reading: Reading, coordinates: Sequence[str]) -> list[float]:
    """Return the values in one row or one column.

    If they have names, and the `coordinates` have too, each coordinate gets the value of its name.
    """
    grid, noun = read_grid(reading), reading.noun
    chosen, order = _select(grid, reading)
    if order and (index := list(grid.column(order[0]))) != sorted(index):
        reading.warn(f"the index is out of order; the {noun}s are taken in the order of the rows")
    values = []
    for row in range(min(grid.rows, MAX_DIM + 1)):
        for j in chosen[: MAX_DIM + 1]:
            values.append(float(grid.values[row * grid.width + j]))
            if not reading.allows(values[-1]):
                raise bad_value(grid, row, j, 0, reading)
    if grid.rows > 1 and len(chosen) > 1:
        raise reading.error(
            f"a table of {grid.rows} rows and {len(chosen)} columns; put the {noun}s in one row "
            f"or one column, or head their column '{noun}'"
        )
    if not has_names(coordinates) or len(values) < len(coordinates):
        return values
    names = _names_of_values(grid, chosen, coordinates)
    subjects = "the coordinates are", f"the {noun}s in {reading.name} are for"
    are_alike = len(set(values)) == 1
    places = places_by_name(coordinates, names, subjects, reading.settings.warn, not are_alike)
    if places is None:
        return values
    if places != list(range(len(values))):
        reading.note(f"the coordinates take their {noun}s by name, not by position")
    return [values[place] for place in places]


def _names_of_values(grid: Grid, chosen: list[int], coordinates: Sequence[str]) -> list[str]:
    """Return a list's names, if any: the header over its row, or the text beside its column."""
    if len(chosen) > 1:
        return [grid.names[j] for j in chosen] if grid.names else []

    def matches(names: list[str]) -> int:
        return len(coordinates) - match_names(coordinates, names).count(None)

    columns = zip(*(cells for _, cells in grid.cells()), strict=True)
    texts = [list(map(str, column)) for column in columns if any(map(is_label, column))]
    # Units and categories repeat, and are no names.
    texts = [names for names in texts if matches(names) or len(set(names)) == len(names)]
    return max(texts, key=matches, default=[])


def read_cells(reading: Reading) -> list[tuple[str, list[str]]]:
    """Return the place and the cells of each row of a small table, as text. A header is a row."""
    data = read_bytes(reading.path, MAX_SMALL_FILE_BYTES)
    text = decode(data, reading.name, reading.settings.note)
    if is_json(text):
        grid = read_json(text, reading)
        header = [("the keys", list(grid.names))] if grid.names else []
        cells = ((place, ["" if c is None else str(c) for c in row]) for place, row in grid.cells())
        found = [*header, *cells]
    else:
        rows = Rows(text, reading)
        lines = list(islice(rows.lines(), _MOST_LIST_LINES + 1))
        found = [(f"line {row.number}", row.cells) for row in rows.of(lines)]
        rows.warn_of_comments()
        if separator := comma_separator(text, rows.delimiter):
            width = max((len(cells) for _, cells in found), default=0)
            check_commas(Grid((), width, None, found.__iter__, separator), range(width), reading)
    if len(found) > _MOST_LIST_LINES:
        raise _too_many(reading)
    return found


def _too_many(reading: Reading) -> LimitError:
    return LimitError(
        f"{reading.name} has more than {MAX_DIM} {reading.noun}s, the limit on the dimension; "
        "give one for each coordinate"
    )


def read_document(path: str, settings: Settings) -> tuple[str, object]:
    """Return a file's name for messages, and its one JSON value or else None."""
    reading = Reading(path, Content("construction"), settings)
    text = decode(read_bytes(path, MAX_STORED_BYTES), reading.name, settings.note)
    found = [value for _, value in islice(documents(text, reading), 2)] if is_json(text) else []
    return reading.name, found[0] if len(found) == 1 else None


def read_grid(reading: Reading) -> Grid:
    """Return every column of a file, or `NO_ROWS`."""
    is_list = reading.content.is_list
    data = read_bytes(reading.path, MAX_SMALL_FILE_BYTES if is_list else MAX_FILE_BYTES)
    if data.startswith(_NPY_MAGIC):
        from halton_cbc.files.arrays import read_npy  # A list in text needs no NumPy.

        return read_npy(data, reading)
    text = decode(data, reading.name, reading.settings.note)
    del data
    if not text or text.isspace():
        return NO_ROWS
    if is_r_print(text) or not is_json(text):
        return read_table(_shortened(text, reading) if is_list else text, reading)
    if is_list and _match_after(_DIGITS, _MOST_LIST_NUMBERS, text):
        raise _too_many(reading)
    return read_json(text, reading)._replace(separator=comma_separator(text, ","))


def _shortened(text: str, reading: Reading) -> str:
    """Refuse a list that is far too long. A table of primes may be, and is cut instead."""
    for pattern, most in ((_DIGITS, _MOST_LIST_NUMBERS), (_LINE_WITH_DIGIT, _MOST_LIST_LINES)):
        if excess := _match_after(pattern, most, text):
            if not (reading.content is PRIMES and reading.dim):
                raise _too_many(reading)
            line_start = text.rfind("\n", 0, excess.start()) + 1
            text = text[: line_start or excess.start()]
    return text


def _match_after(pattern: re.Pattern[str], count: int, text: str) -> re.Match[str] | None:
    """Return the match that follows the first `count`, if there is one."""
    return next(islice(pattern.finditer(text), count, None), None)
