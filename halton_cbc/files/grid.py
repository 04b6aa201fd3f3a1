"""What parsing gives, whatever the format: a `Grid` of names, cells and places."""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from halton_cbc.files.layout import Layout, Syntax
from halton_cbc.files.records import Doubtful, Log
from halton_cbc.runtime.errors import InputError, counted


class Delimited(NamedTuple):
    """What only a text table has."""

    text: str
    layout: Layout
    line_of: Callable[[int], str]
    """Gives a line whole, by its number."""
    blanks: Mapping[int, bool]
    """The lines that hold nothing, and whether each has separators or quotes."""


class Grid(NamedTuple):
    """Every column of a file's rows of data, before any is chosen or checked."""

    values: Sequence[float]
    """Row after row. A cell that holds no number is NaN, or infinite."""
    width: int
    names: Sequence[str] | None
    keys: Sequence[int]
    """A rising number for each row. In a text table with a row on each line, it is that line's."""
    cells_of: Callable[[int], Sequence[object]]
    """Gives a row's cells as they were written, by its key."""
    place_of: Callable[[int], str]
    """Gives what a message calls a row, by its key."""
    separator: str | None = None
    """That between the cells, if some number has a comma, and otherwise None."""
    shape: tuple[int, ...] = ()
    """That of the array in a .npy file, or of a flat one in JSON."""
    turned: Callable[[], Grid] | None = None
    """Gives the grid with rows for columns, if the file leaves open which are which."""
    delimited: Delimited | None = None

    @property
    def rows(self) -> int:
        """The number of rows."""
        return len(self.keys)

    @property
    def header_line(self) -> str:
        """The line that stands where a header does, even if it does not give `names`."""
        return self.delimited.layout.header_line if self.delimited else ""

    def name(self, j: int) -> str:
        """Return a column's name, or "" if it has none."""
        return self.names[j] if self.names else ""

    def label(self, j: int) -> str:
        """Return what a report calls a column: its name, or else its number from 1."""
        return self.name(j) or str(j + 1)

    def column(self, j: int) -> Sequence[float]:
        """Return one column's values."""
        return self.values[j :: self.width]

    def cells(self, row: int) -> Sequence[object]:
        """Return a row's cells as they were written. Rows count from 0."""
        return self.cells_of(self.keys[row])

    def place(self, row: int) -> str:
        """Return what a message calls a row."""
        return self.place_of(self.keys[row])

    def all_cells(self) -> Iterator[tuple[str, Sequence[object]]]:
        """Yield each row's place and cells."""
        return ((self.place_of(key), self.cells_of(key)) for key in self.keys)

    def with_keys(self, keys: Iterable[int]) -> Grid:
        """Return the rows with these keys. A key that it lacks gives a row without numbers."""
        starts = {key: row * self.width for row, key in enumerate(self.keys)}
        rising, values, empty = sorted(keys), array("d"), [math.nan] * self.width
        for key in rising:
            start = starts.get(key)
            values.extend(empty if start is None else self.values[start : start + self.width])
        return self._replace(values=values, keys=rising)


NO_ROWS = Grid((), 1, None, (), lambda _: (), str)
"""What a file gives that is empty, or has only a header."""


def append_row(values: array[float], cells: Sequence[object], syntax: Syntax) -> None:
    """Append the numbers of a row of cells."""
    row = _plain_row(cells)
    values.fromlist(row or list(map(syntax.value_of, cells)))


def _plain_row(cells: Sequence[object]) -> list[float] | None:
    """Return a row of numbers, or of text that Python reads as we do. This is only for speed."""
    try:
        text = "".join(cells)  # type: ignore[arg-type]
        if "_" in text or not text.isascii():
            return None
    except TypeError:
        if not set(map(type, cells)) <= {float, int}:
            return None
    try:
        row = list(map(float, cells))  # type: ignore[arg-type]
    except (ValueError, OverflowError):
        return None
    return row if math.isfinite(sum(row)) else None


def record_cut_off(lines: Collection[int], log: Log) -> None:
    """Record the lines, if any, whose writer was killed inside them."""
    if lines:
        others = f", and so {counted(len(lines) - 1, 'other line')}" if len(lines) > 1 else ""
        log.add(Doubtful.CUT_OFF, lines, others=others)


def no_rows(syntax: Syntax, log: Log) -> InputError:
    """Return the error for a file without data."""
    return log.error(
        f"no {syntax.noun}s found: the input is empty, or only text; give rows of data"
    )


def ragged(found: int, width: int, place: str, log: Log) -> InputError:
    """Return the error for a row of the wrong length."""
    return log.error(
        f"{counted(found, 'value')}, where other rows have {width}; "
        "give every row the same number of columns",
        f"{place}, column {min(found, width) + 1}",
    )
