"""What a cell holds: a number, the mark of a missing one, or text."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

from halton_cbc.runtime.errors import InputError
from halton_cbc.runtime.parsing import Formula

TRUTHS = {
    **dict.fromkeys(("true", "True", "TRUE", ".true.", ".TRUE.", "np.True_"), 1.0),
    **dict.fromkeys(("false", "False", "FALSE", ".false.", ".FALSE.", "np.False_"), 0.0),
}
FORTRAN_TRUTHS = {"T": 1.0, "F": 0.0}
"""Fortran's booleans. They count as values only in a column that has no other letter."""
READ_AS_MISSING = frozenset(
    [
        "NA",
        "N/A",
        "n/a",
        "<NA>",
        "#NA",
        "#N/A",
        "NaN",
        "nan",
        "-NaN",
        "-nan",
        "NULL",
        "null",
        "None",
    ]
)
"""Text that pandas reads as a missing value, even in quotes."""

FAILURE = re.compile(r"fail|error|crash|time[d ]*out|diverge|abort|kill|segmentation", re.I)
"""Words that say, where a number should be, that a run has failed."""

_MISSING = re.compile(
    r"(?i:[-+]?(?:nan|inf|infinity|∞)|<?n/a>?|<?na>?|null|none|missing)"
    r"|FAIL(?:ED)?|CRASHED|TIMEOUT"  # In lower case, these may be names of columns.
    r"|#(?:#{2,}|[^\sa-z]+[!?]|\w/\w|NV)|Err:\d+"  # From spreadsheets, in any language.
    r"|[-+]?(?:1[.,]#[A-Z]+0*(?:[eE]\+0+)?|nan\([a-z]+\))"  # From Microsoft's C library.
)
_NUMBER = re.compile(
    r"(?:'|np\.(?:float|u?int)\d+\()?"
    r"(?:(?P<infinity>[-+]?)(?:(?i:inf)|∞|1\.#INF0*(?:[eE]\+0+)?)"
    r"|(?P<digits>[-+]?(?:\d++\.?\d*+|\.\d++))"
    # Fortran leaves the letter out of an exponent that has three digits.
    r"(?:(?:[eEdD]|(?<=\d)(?=[-+][1-3]\d\d\b))(?P<exponent>[-+]?\d++))?(?:/(?P<divisor>\d++))?)"
    r"['\)]?"
)
_SPELLINGS = str.maketrans(
    "\N{MINUS SIGN}－＋．，\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}", "--+.,__"
)
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?:(?:,\d{3})+\.\d+|(?:,\d{3}){2,}|(?:\.\d{3})+,\d+|(?:_\d{3})+(?:[.,]\d+)?)"
)
"""A number whose thousands separators cannot be anything else. _ stands for a no-break space."""
_COMMENTED = re.compile(r"(\S+?)(?: +|(?<=\d))#(?!.*[,;|\t] *[-+.]?\d)(?: .*|\D*)")
_WHOLE = re.compile(r"[-+]?\d{1,18}", re.ASCII)
_FORMULA = re.compile(r"[\^*]|\w\(|\bpi\b|\)\s*[-+/]|/\s*[(\d]")


def number_of(cell: object) -> float:
    """Return the number in a cell, which may be infinite, or NaN if it has none.

    >>> [number_of(cell) for cell in ("1,5", "1.5D2", "1.5-102", "3/4", "np.float64(2.5)", "kg")]
    [1.5, 150.0, 1.5e-102, 0.75, 2.5, nan]
    """
    if type(cell) is float:
        return cell
    text = cell if isinstance(cell, str) else str(cell)
    try:
        return math.nan if "_" in text else float(text)
    except ValueError:
        text = text.strip().translate(_SPELLINGS)
    if _GROUPED.fullmatch(text):
        text = re.sub(r"[,.](?=\d{3}[,.])|(?<=,\d{3}),|_", "", text)
    match = _NUMBER.fullmatch(text.replace(",", "."))
    if not match or text.endswith(",") or text.count("(") < text.count(")"):
        return math.nan
    digits, exponent, divisor = match.group("digits", "exponent", "divisor")
    if not digits:
        return float(match["infinity"] + "inf")
    if exponent and match.end("digits") == match.start("exponent") and "." not in digits:
        return math.nan  # A range, such as 50-100.
    return float(f"{digits}e{exponent or 0}") / (float(divisor or 1) or math.nan)


def number_or_truth(cell: object) -> float:
    """Return the number in a cell, where True is 1 and False is 0."""
    value = number_of(cell)
    return TRUTHS.get(str(cell).strip(), value) if math.isnan(value) else value


def number_or_formula(cell: object) -> float:
    """Return the number in a cell, or the value of arithmetic such as 2^-1.

    A bare difference is a range or a date, and a number in brackets is an accountant's loss.
    Neither is arithmetic.
    """
    if math.isnan(value := number_of(cell)) and _FORMULA.search(text := str(cell)):
        with suppress(InputError):
            return float(Formula(text, "a cell")())
    return value


def is_number(cell: object) -> bool:
    """Say whether a cell holds a finite number."""
    return math.isfinite(number_of(cell))


def is_missing(cell: object) -> bool:
    """Say whether a cell is some program's mark for a missing or non-finite number."""
    return bool(_MISSING.fullmatch(str(cell)))


def unmarked(text: str) -> str:
    """Return text without the # or % that begins a comment."""
    return text.lstrip("#% ")


def without_comment(cell: str) -> str:
    """Return "0.5" for "0.5 # measured". After anything but a value, a # is part of the text."""
    match = _COMMENTED.fullmatch(cell)
    value = match[1] if match else ""
    is_value = value in TRUTHS or value in FORTRAN_TRUTHS or is_number(value) or is_missing(value)
    return value if is_value and not is_missing(cell) else cell


def is_bare_integer(cell: object) -> bool:
    """Say whether a cell is written as an index or a count would be: 3, and not 3.0."""
    return bool(_WHOLE.fullmatch(str(cell)))


def counts_from(cells: Sequence[object], first: int) -> bool:
    """Say whether the cells are bare integers that count up from `first`."""
    return bool(cells) and all(cell == str(i) for i, cell in enumerate(cells, first))


def is_text_anywhere(name: str) -> bool:
    """Say whether spreadsheets, pandas and our reader all read this name as unchanged text."""
    begins_well = name[:1].isalpha() or name.startswith("_")
    is_value = name in READ_AS_MISSING or name in TRUTHS
    return begins_well and name.isprintable() and "#" not in name and not is_value
