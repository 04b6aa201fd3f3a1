"""What a cell holds; what every reader is told, a `Reading`; and what it returns, a `Grid`."""

from __future__ import annotations

import math
import re
import sys
from array import array
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from halton_cbc.files.source import display_name
from halton_cbc.runtime.errors import InputError, counted
from halton_cbc.runtime.limits import MAX_BASE
from halton_cbc.runtime.parsing import Box, Formula
from halton_cbc.runtime.settings import Settings

_NO_NUMBER = r"nan|inf|infinity|n/?a|null|none|missing"
"""Words that programs write for a number which they do not have."""
FAILED = re.compile(r"FAIL(?:ED)?|CRASHED|TIMEOUT")
"""Marks of a failed run. In small letters, or beside other words, they are names of columns."""
_MISSING = re.compile(
    rf"(?i:{_NO_NUMBER}|[-+](?:nan|inf|infinity)|[-+]?∞|<?n/?a>?)|{FAILED.pattern}"
    r"|(?i:#n/a|#nv|#[a-z/0]+[!?])"  # From spreadsheets.
    r"|[-+]?(?:1[.,]#[A-Z]+0*(?:[eE]\+0+)?|nan\([a-z]+\))"  # From Microsoft's C library.
)
_NOT_TEXT = re.compile(rf"{_NO_NUMBER}|true|false", re.IGNORECASE)
TRUTHS = {
    **dict.fromkeys(("true", "True", "TRUE", ".true.", ".TRUE."), 1.0),
    **dict.fromkeys(("false", "False", "FALSE", ".false.", ".FALSE."), 0.0),
}
_DIGITS = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)"
_FORTRAN = re.compile(r"([-+]?\d?\.\d+)([-+][1-3]\d\d)", re.ASCII)
"""Fortran leaves the E out of an exponent that has three digits."""
_NUMBER = re.compile(rf"[-+−]?{_DIGITS}(?:[eEdD][-+−]?\d+)?(?:/\d+)?|{_FORTRAN.pattern}", re.ASCII)
_SPELLINGS = str.maketrans({",": ".", "d": "e", "D": "e", "−": "-"})
_BEGINS_LIKE_A_DECIMAL = re.compile(r"[-+]?\d*[.,]\d")
_DATE = re.compile(r"\d+\.\d+\.\d{2}")
_WHOLE = re.compile(r"[-+]?\d+", re.ASCII)
Range = tuple[float, float]
_LARGEST = sys.float_info.max


def is_number(text: str) -> bool:
    """Say whether this is a fraction, or a decimal: with point or comma, E or D exponent."""
    return bool(_NUMBER.fullmatch(text))


def is_missing(text: str) -> bool:
    """Say whether this is how some program writes a value that it does not have."""
    return bool(_MISSING.fullmatch(text))


def is_damaged_number(text: str) -> bool:
    """Say whether this is no number but was surely meant as one: "0.5x", "7" in wide type."""
    other_digits = not text.isascii() and text.isdecimal()
    decimal = _BEGINS_LIKE_A_DECIMAL.match(text) and not _DATE.match(text)
    return (other_digits or bool(decimal)) and not is_number(text)


def is_bare_integer(cell: object) -> bool:
    """Say whether a cell is written as an index or a count would be: 3, and not 3.0."""
    return bool(_WHOLE.fullmatch(cell.strip())) if isinstance(cell, str) else type(cell) is int


def is_label(cell: object) -> bool:
    """Say whether a cell holds words, a date or a truth value, rather than any kind of number."""
    if not isinstance(cell, str):
        return isinstance(cell, bool)
    text = cell.strip()
    return bool(text) and not (is_number(text) or is_missing(text) or is_damaged_number(text))


def is_text_anywhere(name: str) -> bool:
    """Say whether spreadsheets, pandas and our readers all take this name for text as it is."""
    begins_well = name[:1].isalpha() or name.startswith("_")
    return begins_well and name.isprintable() and "#" not in name and not _NOT_TEXT.fullmatch(name)


def to_float(text: str) -> float:
    """Return the value of text that `is_number`."""
    try:
        return float(text)
    except ValueError:
        if fortran := _FORTRAN.fullmatch(text):
            text = "e".join(fortran.groups())
    numerator, _, denominator = text.translate(_SPELLINGS).partition("/")
    divisor = float(denominator or 1)
    return float(numerator) / divisor if divisor else math.nan


def _cell_value(cell: object, formulas: bool, truths: bool) -> float:
    """Return a cell's number, perhaps infinite, or NaN if it has none.

    With `formulas`, arithmetic such as 2^-1 counts too. A bare difference does not: it is a date.
    With `truths`, True and False count as 1 and 0.
    """
    if isinstance(cell, float | int) and (truths or not isinstance(cell, bool)):
        return float(cell) if abs(cell) < 1e308 or cell != cell else math.inf
    if isinstance(cell, str):
        if is_number(text := cell.strip()):
            return to_float(text)
        if truths and text in TRUTHS:
            return TRUTHS[text]
        if formulas and any(sign in text for sign in "^*("):
            with suppress(InputError):
                return float(Formula(text, "a cell")())
    return math.nan


class Content(NamedTuple):
    """What a file is read for. Every rule that depends on that is chosen by this record."""

    noun: str
    """What messages call one row, or one value of a list."""
    allowed: Range = (-_LARGEST, _LARGEST)
    is_list: bool = False
    """The values are one row or one column, may be formulas, and may be more than are needed."""
    heading: str = ""
    """For a list: the pattern of a name that picks its column out of a table."""
    is_design: bool = False
    """The rows are a set of points. Their order is free, and a value out of range gives an index
    away in any column."""
    has_runs: bool = False
    """The rows are a model's runs. They may hold True and False, and come in replicates."""
    can_fail: bool = False
    """A row without numbers is a run that failed, and not a mistake in the file."""


POINTS = Content("point", (0, 1), is_design=True)
INPUTS = Content("input", has_runs=True)
OUTPUTS = Content("output", has_runs=True, can_fail=True)
WEIGHTS = Content("weight", (0, _LARGEST), is_list=True, heading=r"weights?|gammas?|γ|w")
PRIMES = Content("prime", (0, MAX_BASE), is_list=True, heading=r"primes?|bases?|p")
LAWS = Content("law")


@dataclass(frozen=True)
class Reading:
    """A file being read, or stdin for "-", and all that the user has said about it."""

    path: str
    content: Content
    settings: Settings
    dim: int | None = None
    """The columns that are wanted of a table, or the values that are wanted of a list."""
    header: bool | None = None
    """Whether the first row is a header. For inputs, this only settles a doubt."""
    columns: Sequence[str] = ()
    """The columns to take, by name or from 1."""
    box: Box = ()
    """The range of every column that is taken, or of each."""
    expects_rows: Callable[[int], bool] | None = None
    """A test of the number of rows in a table."""
    besides: Sequence[str] = ()
    """The columns that are not taken unless `columns` names them, as they serve another purpose."""
    expected: Container[str] = ()
    """Columns that are taken even without a number, as other files have some: by `plain_name`."""

    @property
    def name(self) -> str:
        """What messages call the file."""
        return display_name(self.path)

    @property
    def noun(self) -> str:
        """What messages call one row, or one value of a list."""
        return self.content.noun

    @property
    def stated_width(self) -> int | None:
        """The number of columns that the options call for, if they do."""
        if self.content.is_list:
            return None
        return self.dim or (len(self.box) if len(self.box) > 1 else None)

    def value_of(self, cell: object) -> float:
        """Return a cell's number, or NaN."""
        return _cell_value(cell, self.content.is_list, self.content.has_runs)

    def range_of(self, position: int) -> Range:
        """Return the values that are allowed in the column that is taken at this position."""
        if self.box:
            return self.box[min(position, len(self.box) - 1)]
        return self.content.allowed

    def allows(self, value: float, position: int = 0) -> bool:
        """Say whether a value is in range at this position."""
        low, high = self.range_of(position)
        return low <= value <= high

    def note(self, message: str) -> None:
        """Tell the user of a choice that is certain. --quiet hides this."""
        self.settings.note(f"{self.name}: {message}")

    def warn(self, message: str) -> None:
        """Warn the user of a choice that drops or changes numbers, and is not certain."""
        self.settings.warn(f"{self.name}: {message}")

    def error(self, message: str, place: str = "") -> InputError:
        """Return the error to raise."""
        where = f"{self.name}, {place}" if place else self.name
        return InputError(f"{where}: {message}")

    def no_rows(self) -> InputError:
        """Return the error for a file without data."""
        return self.error(
            f"no {self.noun}s found: the input is empty, or only text; give rows of data"
        )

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
    text: str = ""
    """The whole of a text table. The next two fields are parts of it."""
    header: str = ""
    """The line that stands where a header does, even if it does not give `names`."""
    lines: Callable[[], Iterable[str]] = tuple
    """Goes through the rows again, as whole lines."""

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


NO_ROWS = Grid((), 1, None, lambda: iter(()))
"""What a reader returns for a file that is empty, or has only a header."""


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
