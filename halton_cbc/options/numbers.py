"""Counts, sizes and lists, from the command line or from Python."""

from __future__ import annotations

import numbers
import re
import sys
from collections.abc import Iterable, Mapping, Set
from contextlib import suppress
from decimal import Decimal
from itertools import islice
from typing import Any

from halton_cbc.errors import InputError, LimitError, quoted
from halton_cbc.limits import MAX_DIM
from halton_cbc.model.formula import Formula
from halton_cbc.model.units import SIZE_SUFFIXES

_SIZE = re.compile(rf"(\d{{1,20}}(?:\.\d+)?)\s*(?:([{SIZE_SUFFIXES}])I?)?B?", re.ASCII)


def parse_count(value: object, label: str, lowest: int, highest: int) -> int:
    """Return a whole number given as one, or spelled like 1024, 2^10, 2**10, 1e4 or 10_000."""
    number: Any = value
    exact = True
    if isinstance(value, str) and value.isdecimal() and len(value) < 100:
        number = int(value)
    elif isinstance(value, str):
        formula = Formula(value, label)
        number, exact = formula(), not formula.rounded
    elif isinstance(value, bool) or not isinstance(value, numbers.Real) or value != value:
        raise InputError(f"{label} must be a whole number, not {quoted(value)}")
    if number > highest:
        power = highest.bit_length() - 1
        limit = f"2^{power}" if highest == 2**power and power > 20 else highest
        raise LimitError(f"{label} is {quoted(value)}, above the limit of {limit}")
    if number < lowest:
        raise InputError(f"{label} is {quoted(value)}; it must be at least {lowest}")
    if number != int(number) or not exact:
        raise InputError(f"{label} must be a whole number, not {quoted(value)}")
    return int(number)


def parse_size(value: object, label: str) -> int:
    """Return bytes from a number of them, or from 512M, 4G, 1.5GiB: powers of 1024."""
    if not isinstance(value, str):
        return parse_count(value, label, 1, 2**70)
    if match := _SIZE.fullmatch(value.strip().upper()):
        power = SIZE_SUFFIXES.index(match[2]) + 1 if match[2] else 0
        if size := int(float(match[1]) * 1024**power):
            return size
    raise InputError(f"{label} is {quoted(value)}; give a positive size such as 512M or 4G")


def split_list(value: object, label: str) -> list[Any]:
    """Return the items of a comma-separated string, a sequence, one row or one column.

    Any other value is a list of one.
    """
    if isinstance(value, str):
        text = value.strip()
        text = text[1:-1] if text.startswith("[") and text.endswith("]") else text
        items: list[Any] = [item.strip() for item in text.removesuffix(",").split(",")]
        if "" in items:
            raise InputError(f"{label} {quoted(value)} has an empty item; write it like a,b,c")
    elif isinstance(value, Set | Mapping | bytes):
        raise InputError(f"{label} must be a list in coordinate order, not {quoted(value)}")
    elif not is_list(value):
        items = [value]
    else:
        items = _row_or_column(value, label)
    if not items:
        raise InputError(f"{label} is empty; give one value for each coordinate")
    if len(items) > MAX_DIM:
        raise LimitError(f"{label} has more than {MAX_DIM} values, the limit on the dimension")
    return items


def _row_or_column(value: Any, label: str) -> list[Any]:
    if is_masked(value):
        raise InputError(f"{label} has masked values; fill them in")
    if hasattr(value, "__array__"):  # Iterating over a data frame would give its column names.
        value = value.__array__().tolist()
    items = list(islice(value, MAX_DIM + 1)) if is_list(value) else [value]
    if not any(map(is_list, items)):
        return items
    rows = [list(islice(item, MAX_DIM + 1)) if is_list(item) else [] for item in items]
    cells = [cell for row in rows for cell in row]
    if (len(rows) > 1 and any(len(row) != 1 for row in rows)) or any(map(is_list, cells)):
        raise InputError(f"{label} must be one row or one column, not a table")
    return cells


def is_list(value: object) -> bool:
    """Say whether this is a collection of values, rather than text or one number."""
    scalar = isinstance(value, str) or getattr(value, "ndim", 1) == 0
    return (isinstance(value, Iterable) or hasattr(value, "__array__")) and not scalar


def is_masked(value: object) -> bool:
    """Say whether this is a NumPy masked array or scalar that hides a value."""
    masked_arrays = sys.modules.get("numpy.ma")  # If it is not loaded, there can be none.
    return bool(masked_arrays and masked_arrays.is_masked(value))


def parse_real(value: object, label: str, lowest: float, highest: float) -> float:
    """Return a number within these limits, given as one or as text."""
    number = Formula(value, label)() if isinstance(value, str) else value
    if isinstance(number, numbers.Real | Decimal) and not isinstance(number, bool):
        with suppress(OverflowError):
            if lowest <= float(number) <= highest:
                return float(number)
    limits = f"from {lowest:g} to {highest:g}" if highest < 1e308 else f"of {lowest:g} or more"
    limits = limits if lowest > -1e308 else "that is finite"
    raise InputError(f"{label} is {quoted(value)}; give a number {limits}")
