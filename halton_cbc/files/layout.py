"""What sniffing is told, a `Syntax`, and what it finds, a `Layout` with its doubts."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple, TypeAlias

from halton_cbc.files.cells import cell_value, is_number
from halton_cbc.files.writing import ID_NAMES
from halton_cbc.runtime.errors import quoted


class Syntax(NamedTuple):
    """The forms that a file's cells and rows may take. It says nothing of what they mean."""

    noun: str
    """What messages call one value."""
    is_list: bool = False
    """The values are one row or one column, and may be formulas."""
    is_whole: bool = False
    """They are whole numbers. So a comma separates them, and they may be wrapped over lines."""
    has_truths: bool = False
    """True and False are values, and so is a column of T and F."""
    has_calls: bool = False
    """A call such as normal(0, 1) is one cell, and a comma is never a decimal mark in doubt."""
    has_sparse_records: bool = False
    """A JSON record may leave out keys that others have."""
    has_gaps: bool = False
    """A row may have words or nothing in place of its numbers, and its writer may have died."""
    has_numbers_as_names: bool = False
    """A header may name the columns by times or years."""
    axes: int = 2
    """The most that an array may have."""
    header: bool | None = None
    """Whether the first row is a header, if the user has said."""
    names: Sequence[str] = ()
    """Names that the user expects in the header."""
    labels: frozenset[str] = frozenset()
    """Text that shows a row of data, as a number does."""

    def value_of(self, cell: object) -> float:
        """Return a cell's number, or NaN."""
        return cell_value(cell, self.is_list, self.has_truths)

    def has_value(self, cell: object) -> bool:
        """Say whether a cell has a number, or one of the labels."""
        is_label = isinstance(cell, str) and cell in self.labels
        return is_label or not math.isnan(cell_value(cell, self.is_list, self.has_truths))


class Dialect(NamedTuple):
    """How lines divide into cells."""

    separator: str
    usual_width: int | None = None
    """The commonest number of cells in the lines without a #, if there is any # to judge."""
    has_hash_labels: bool = False
    """No line begins with a number, so one that begins with #1 may be a row with that label."""
    is_wrapped: bool = False
    """The values are one column, which has been wrapped over the lines."""
    logical: frozenset[int] = frozenset()
    """The columns of Fortran's T and F."""


class Row(NamedTuple):
    """A line that holds something."""

    number: int
    line: str
    cells: list[str]
    """Stripped, and without the empty ones at the end."""
    room: int
    """The number of cells, with those."""

    @property
    def could_have_ids(self) -> bool:
        """Whether it has numbers enough for a replicate and a point."""
        return sum(map(is_number, self.cells)) >= len(ID_NAMES)

    @property
    def shown(self) -> str:
        """Its text, for a message."""
        return quoted(self.line.strip())


class Role(Enum):
    """What a row above the data is. The value is what a message calls it."""

    WORDS = "words"
    NUMBERING = "pandas' column names"
    TIMES = "the columns' names"
    SIZE = "the number of {noun}s"
    WORD_AND_TIMES = "the header"


class RowDoubt(NamedTuple):
    """The first row of data could have another role."""

    role: Role
    row: Row
    below: Sequence[Row]
    """The next rows, of which there is at least one."""
    is_under_header: bool
    count_rows: Callable[[], int]
    """Counts the table's rows, if this one is data. That is slow."""
    settled: Callable[[bool], Layout]
    """Gives the layout in which it has that role, or is data."""


class CommaDoubt(NamedTuple):
    """Each row is like 1,25: two values, or one with a decimal comma."""

    lines: Sequence[str]
    """The first rows."""
    names: int
    """The number of cells in the line above them."""
    settled: Callable[[bool], Layout]
    """Gives the layout in which the comma is a decimal mark, or separates."""


Doubt: TypeAlias = RowDoubt | CommaDoubt
Settle: TypeAlias = Callable[[Doubt], bool]
"""Says whether a doubt's other reading is the right one, or raises. Only a subject can know."""


@dataclass(frozen=True)
class Layout:
    """Where a text table's data are, and how they divide into cells."""

    dialect: Dialect
    leading: Sequence[tuple[Row, Role]] = ()
    """The rows above the data."""
    first: Row | None = None
    """The first row of data, if there is any."""
    width: int = 1
    least_width: int = 1
    """A row may be this short, if most are and the header has ids."""
    header: Row | None = None
    names: Sequence[str] | None = None
    """The name of each column, from the header or else from a comment."""
    header_line: str = ""
    """The line that has the names, or else the header's."""
    could_be_thousands: bool = False
    """Every row that was sniffed could be one number, such as 1,234,567."""
    doubt: Doubt | None = field(default=None, repr=False, compare=False)
    """What the text alone cannot settle. The other fields hold the literal reading."""

    def settled_by(self, settle: Settle) -> Layout:
        """Return the layout that has no doubt left."""
        layout = self
        while layout.doubt:
            layout = layout.doubt.settled(settle(layout.doubt))
        return layout
