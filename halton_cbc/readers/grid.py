"""What every reader is told, a `Reading`, and what it returns, a `Grid`."""

from __future__ import annotations

import math
import sys
from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from halton_cbc.errors import InputError, counted
from halton_cbc.limits import MAX_BASE
from halton_cbc.readers.cells import cell_value
from halton_cbc.settings import Settings

Range = tuple[float, float]

_LARGEST = sys.float_info.max
_RANGES: dict[str, Range] = {"point": (0, 1), "weight": (0, _LARGEST), "prime": (0, MAX_BASE)}


@dataclass(frozen=True)
class Reading:
    """A file being read, and all that the user has said about it."""

    name: str
    noun: str
    """What is read: a table of each "point", "input" or "output"; a list of "weight" or "prime"."""
    settings: Settings
    dim: int | None = None
    """The columns that are wanted of a table, or the values that are wanted of a list."""
    header: bool | None = None
    """Whether the first row is a header."""
    columns: Sequence[str] = ()
    """The columns to take, by name or from 1."""
    box: Sequence[Range] = ()
    """The range of every column that is taken, or of each."""
    expects_rows: Callable[[int], bool] | None = None
    """A test of the number of rows in a table."""
    besides: Sequence[str] = ()
    """The columns that are not taken unless `columns` names them, as they serve another purpose."""

    @property
    def is_list(self) -> bool:
        """Whether the values make one list, rather than a table."""
        return self.noun in ("weight", "prime")

    @property
    def stated_width(self) -> int | None:
        """The number of columns that the options call for, if they do."""
        if self.is_list:
            return None
        return self.dim or (len(self.box) if len(self.box) > 1 else None)

    def value_of(self, cell: object) -> float:
        """Return a cell's number, or NaN. A model's inputs and outputs may be True and False."""
        return cell_value(cell, self.is_list, self.noun in ("input", "output"))

    def range_of(self, position: int) -> Range:
        """Return the values that are allowed in the column that is taken at this position."""
        if self.box:
            return self.box[min(position, len(self.box) - 1)]
        return _RANGES.get(self.noun, (-_LARGEST, _LARGEST))

    def allows(self, value: float, position: int = 0) -> bool:
        """Say whether a value is in range at this position."""
        low, high = self.range_of(position)
        return low <= value <= high

    def say(self, message: str) -> None:
        """Tell the user of a choice that is certain. --quiet hides this."""
        self.settings.note(f"{self.name}: {message}")

    def guess(self, message: str) -> None:
        """Warn the user of a choice that drops or changes numbers, and is not certain."""
        self.settings.warn(f"{self.name}: {message}")

    def error(self, message: str, place: str = "") -> InputError:
        """Return the error to raise."""
        return InputError(f"{self.name}{', ' if place else ''}{place}: {message}")

    def ragged(self, found: int, width: int, place: str) -> InputError:
        """Return the error for a row of the wrong length."""
        return self.error(
            f"{counted(found, 'value')}, where other rows have {width}; "
            "give every row the same number of columns",
            f"{place}, column {min(found, width) + 1}",
        )


class Grid(NamedTuple):
    """Every column of a file's rows of data, before any is chosen or checked."""

    values: Sequence[float]
    """Row after row. A cell that holds no number is NaN, or infinite."""
    width: int
    names: Sequence[str] | None
    cells: Callable[[], Iterator[tuple[str, Sequence[object]]]]
    """Goes through the rows again, as (place, cells as they were written), for messages."""
    separator: str | None = None
    """That of a text table in which some number has a comma, and otherwise None."""
    shape: tuple[int, ...] = ()
    """That of the array in a .npy file."""

    @property
    def rows(self) -> int:
        """The number of rows."""
        return len(self.values) // self.width

    def column(self, index: int) -> Sequence[float]:
        """Return one column's values."""
        return self.values[index :: self.width]

    def cell(self, row: int, index: int) -> tuple[str, object]:
        """Return where a cell is, and what it holds. This takes time in proportion to `row`."""
        place, cells = next(islice(self.cells(), row, None))
        return f"{place}, column {index + 1}", cells[index]


def append_row(values: array[float], cells: Sequence[object], reading: Reading) -> None:
    """Append the numbers of a row of cells."""
    row = _plain_row(cells)
    values.fromlist(row or list(map(reading.value_of, cells)))


def _plain_row(cells: Sequence[object]) -> list[float] | None:
    """Return a row of floats, or of text that Python reads as we do. This is only for speed."""
    try:
        text = "".join(cells)  # type: ignore[arg-type]
        if "_" in text or not text.isascii():
            return None
    except TypeError:
        if set(map(type, cells)) != {float}:
            return None
    try:
        row = list(map(float, cells))  # type: ignore[arg-type]
    except ValueError:
        return None
    return row if math.isfinite(sum(row)) else None
