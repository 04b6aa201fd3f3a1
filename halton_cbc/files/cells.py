"""What a cell holds: a number, the mark of a missing one, or text."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

from halton_cbc.runtime.errors import InputError
from halton_cbc.runtime.parsing import Formula

_NO_NUMBER = r"nan|inf|infinity|n/?a|null|none|missing"
"""Words that programs write for a number which they do not have."""
FAILED = re.compile(r"FAIL(?:ED)?|CRASHED|TIMEOUT")
"""Marks of a failed run. In small letters, or beside other words, they are names of columns."""
_MISSING = re.compile(
    rf"(?i:{_NO_NUMBER}|[-+](?:nan|inf|infinity)|[-+]?∞|<?n/?a>?)|{FAILED.pattern}"
    r"|(?i:#n/a|#nv|#[a-z/0]+[!?])"  # From spreadsheets.
    r"|[-+]?(?:1[.,]#[A-Z]+0*(?:[eE]\+0+)?|nan\([a-z]+\))"  # From Microsoft's C library.
)
_INFINITY = re.compile(r"([-+−]?)(?:(?i:inf(?:inity)?)|∞|1[.,]#INF0*(?:[eE]\+0+)?)")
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
THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?")
_PLAIN_TEXT = re.compile(
    r"\D*"
    r"|(?:[^\W\d]|[#/]|\.+/)(?!.*\d[.,]\d|.*(?:\w{3}\(|=)\W*\d).*"  # run_7, no mesh #3
    r"|(?:\d+(?:[-/:]\d+){2}|\d\d?\.\d\d?\.\d\d|[^\W\d]+\d+\.\d+\.\d).*|\d+:\d\d"  # Dates; v1.2.3.
    r"|[\da-f]{7,}(?:-[\da-f]+)*",  # Hashes.
    re.DOTALL,
)
TOTAL = re.compile(r"(?:.*\b(?:sub)?totals?|sum|average|avg)\W*", re.IGNORECASE)
"""The label of a row that sums up the others."""
_WHOLE = re.compile(r"[-+]?\d+", re.ASCII)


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


def is_plain_text(cell: object) -> bool:
    """Say whether a cell surely hides no value, as "3 ms", "$5", "[0.5]" or "y=7" would."""
    text = str(cell).strip()
    return is_missing(text) or bool(_PLAIN_TEXT.fullmatch(text))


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


def cell_value(cell: object, formulas: bool, truths: bool) -> float:
    """Return a cell's number, perhaps infinite, or NaN if it has none.

    With `formulas`, arithmetic such as 2^-1 counts too. A bare difference does not: it is a date.
    With `truths`, True and False count as 1 and 0.
    """
    if not isinstance(cell, str):
        if not isinstance(cell, float | int) or (isinstance(cell, bool) and not truths):
            return math.nan
        try:
            return float(cell)
        except OverflowError:
            return math.inf if cell > 0 else -math.inf
    if _NUMBER.fullmatch(text := cell.strip()):
        return to_float(text)
    if truths and text in TRUTHS:
        return TRUTHS[text]
    if infinity := _INFINITY.fullmatch(text):
        return math.inf if infinity[1] in ("", "+") else -math.inf
    if formulas and any(sign in text for sign in "^*("):
        with suppress(InputError):
            return float(Formula(text, "a cell")())
    return math.nan


def counts_from(cells: Sequence[str], first: int) -> bool:
    """Say whether the cells count up from `first`."""
    return bool(cells) and all(cell == str(i) for i, cell in enumerate(cells, first))
