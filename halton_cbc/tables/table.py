"""A table as reading gives it, whatever the format, and the options for reading one."""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from halton_cbc.runtime.errors import InputError, counted, quoted
from halton_cbc.tables.cells import number_of
from halton_cbc.tables.log import Log
from halton_cbc.tables.names import has_names

if TYPE_CHECKING:
    from halton_cbc.runtime.array_types import Floats


class ReadOptions(NamedTuple):
    """What the user and the caller say about a file."""

    delimiter: str | None = None
    header: bool | None = None
    names: Sequence[str] = ()
    """Names that are expected in the header."""
    noun: str = "value"
    """What messages call one value. Its plural may be the key of the rows in a JSON object."""
    number: Callable[[object], float] = number_of
    """A function that returns the number in a cell, or NaN."""
    labels: frozenset[str] = frozenset()
    """Text that marks a row as data, as a number does."""
    keeps_ragged: bool = False
    """Whether rows of the wrong width are listed in `Table.ragged`, in place of being refused."""
    has_flags: bool = True
    """Whether options such as --delimiter apply to this file, so that advice may name them."""

    def names_are_among(self, cells: Sequence[str]) -> bool:
        """Say whether some names are expected, and the cells have them all."""
        return has_names(self.names) and set(self.names) <= set(cells)


class TableText(NamedTuple):
    """The details that only a table of delimited text has."""

    content: str = ""
    delimiter: str = ""
    header_line: str = ""
    """The header as it was written."""
    title: str = ""
    """The line above a table without a header. It may be a header of the wrong width."""
    blanks: Mapping[int, bool] = {}
    """The lines under the header that hold nothing, and whether each has delimiters."""
    line_at: Callable[[int], str] = str
    """A function that returns a row as it was written, given its line."""


class Table(NamedTuple):
    """Every column of a file's rows, before any is chosen or checked."""

    names: Sequence[str]
    """The name of each column, or nothing if there is no header."""
    values: Sequence[float]
    """The values, row after row. A cell that holds no number is NaN."""
    width: int
    keys: Sequence[int]
    """A rising number for each row. In delimited text it is the row's line."""
    cells_of: Callable[[int], Sequence[object]]
    """A function that returns a row's cells as they were written, given its key."""
    place_of: Callable[[int], str] = "line {}".format
    """A function that returns a row's name for messages, given its key."""
    row_labels: int | None = None
    """The column in which pandas or R has labelled the rows."""
    shape: tuple[int, ...] = ()
    """The shape of the array in a .npy file, or of a flat array in JSON."""
    ragged: Mapping[int, int] = {}
    """The number of cells in each row that has too few or too many, by its key."""
    has_commas: bool = False
    """Whether some number may be written with a comma."""
    text: TableText = TableText()

    @property
    def rows(self) -> int:
        """The number of rows."""
        return len(self.keys)

    def name(self, j: int) -> str:
        """Return a column's name, or "" if it has none."""
        return self.names[j] if self.names else ""

    def label(self, j: int) -> str:
        """Return what a report calls a column: its name, or else its number from 1."""
        return self.name(j) or str(j + 1)

    def as_array(self) -> Floats:
        """Return the values, of shape (rows, columns), without a copy."""
        import numpy as np

        return np.asarray(self.values).reshape(self.rows, self.width)

    def column(self, j: int) -> Sequence[float]:
        """Return one column's values."""
        return self.values[j :: self.width]

    def row(self, row: int) -> Sequence[float]:
        """Return one row's values. Rows count from 0."""
        return self.values[row * self.width : (row + 1) * self.width]

    def cells(self, row: int) -> Sequence[object]:
        """Return a row's cells as they were written."""
        return self.cells_of(self.keys[row])

    def place(self, row: int, j: int | None = None) -> str:
        """Return what a message calls a row, or its cell in column j."""
        if j is None:
            return self.place_of(self.keys[row])
        name = f" ({quoted(self.name(j))})" if self.name(j) else ""
        return f"{self.place(row)}, column {j + 1}{name}"

    def part(self, start: int, stop: int) -> Table:
        """Return the table with only the rows from `start` to before `stop`."""
        values = self.values[start * self.width : stop * self.width]
        return self._replace(values=values, keys=self.keys[start:stop])

    def under_first_row(self) -> Table:
        """Return a table of text with its first row as the header."""
        names = list(map(str, self.cells(0)))
        text = self.text._replace(header_line=self.text.line_at(self.keys[0]), title="")
        rest = self.part(1, self.rows)
        return rest._replace(names=names, row_labels=None if names[0] else 0, text=text)

    def gaps(self) -> list[int]:
        """Return the blank lines between rows that could be rows whose values are missing.

        With several columns, such a row would have kept its delimiters. Double spacing does not
        count.
        """
        inside = [line for line in self.text.blanks if self.keys[0] < line < self.keys[-1]]
        if len(inside) > 1 and [line + 1 for line in inside] == list(self.keys[1:]):
            return []
        return [line for line in inside if self.width == 1 or self.text.blanks[line]]

    def with_empty_rows(self, keys: Iterable[int]) -> Table:
        """Return the table with a row of NaN for each of these further keys."""
        rows = {key: row for row, key in enumerate(self.keys)}
        rising, values = sorted([*rows, *keys]), array("d")
        for key in rising:
            values.extend(self.row(rows[key]) if key in rows else [math.nan] * self.width)
        return self._replace(values=values, keys=rising)


NO_ROWS = Table((), (), 1, (), lambda _: ())
"""The table of a file that is empty, or has only text."""


class Readings(NamedTuple):
    """The tables that a file could hold, with the literal reading first. Most files have one."""

    tables: Sequence[Table]
    refusal: InputError | None = None
    """The error if the caller cannot tell the tables apart. Without it, the first that fits
    wins."""

    def settled(self, fits: Callable[[Table], bool], log: Log, is_sure: bool = True) -> Table:
        """Return the table that `fits` what the caller knows. If none does, return the first.

        Skipping the first row as a header gets a note if the caller `is_sure`, and otherwise a
        warning.
        """
        first = self.tables[0]
        if len(self.tables) == 1 or not (fitting := list(filter(fits, self.tables))):
            return first
        if len(fitting) > 1 and self.refusal:
            raise self.refusal
        if first.text.content and fitting[0].rows < first.rows:
            tell = log.note if is_sure else log.warn
            tell(f"skipped {first.place(0)} as a header, since it does not fit as a row")
        return fitting[0]


def no_rows(noun: str, log: Log) -> InputError:
    """Return the error for a file without data."""
    return log.error(f"no {noun}s found: the input is empty, or only text; give rows of data")


def ragged_row(cells: int, width: int, place: str, log: Log) -> InputError:
    """Return the error for a row that has the wrong number of cells."""
    return log.error(
        f"{counted(cells, 'value')}, where the table has {counted(width, 'column')}; give every "
        "row a value for each column, and remove any line that is not a row",
        f"{place}, column {min(cells, width) + 1}",
    )


def bad_cell(table: Table, row: int, j: int, log: Log, other_fix: str = "") -> InputError:
    """Return the error for a cell that has no finite number. `other_fix` ends the advice."""
    cell = table.cells(row)[j]
    if cell in (None, ""):
        return log.error(f"the cell is empty; fill it in{other_fix}", table.place(row, j))
    problem = f"{quoted(cell)} is not a {'finite ' * math.isinf(table.row(row)[j])}number"
    return log.error(f"{problem}; correct it{other_fix}", table.place(row, j))
