"""Formulas, counts, sizes, lists and ranges, as typed by a user or passed from Python."""

import ast
import decimal
import math
import numbers
import os
import re
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from contextlib import suppress
from decimal import Decimal
from itertools import accumulate, islice
from typing import Any, TypeAlias

from halton_cbc.runtime.errors import SIZE_SUFFIXES, InputError, LimitError, option, quoted
from halton_cbc.runtime.limits import MAX_DIM, MAX_FORMULA_DEPTH, MAX_FORMULA_LENGTH

FilePath: TypeAlias = str | os.PathLike[str]
_Term = Callable[[Sequence[int]], Decimal]

_TOKEN = re.compile(
    r"(?P<number>(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?)"
    r"|(?P<name>[A-Za-z]\w*)|(?P<operator>\*\*|[-+*/^()])|(?P<other>\S)",
    re.ASCII,
)
_OPERATORS = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.Pow: "power",
    ast.UAdd: "plus",
    ast.USub: "minus",
}
BRACKETS = {"(": 1, ")": -1}
"""What each bracket adds to the depth of nesting."""
_PI = "3.14159265358979323846264338327950288"
_FUNCTIONS = {"log": "ln", "sqrt": "sqrt", "exp": "exp"}
_SIZE = re.compile(rf"(\d{{1,20}}(?:\.\d+)?)\s*(?:([{SIZE_SUFFIXES}])I?)?B?", re.ASCII)
Box = tuple[tuple[float, float], ...]
"""One range (low, high) for all coordinates, or one for each. An empty box is the unit cube."""
_FILE_NAME = re.compile(r"[^,@()]*\.(?:csv|tsv|txt|dat|jsonl?|npy|gz)", re.IGNORECASE)


class Formula:
    """Arithmetic typed by the user. It is parsed into a tree and walked, never executed.

    Values are decimals of 34 digits, rounded to a double once at the end. So two spellings of one
    formula give the same doubles, on every platform. `label` names it in messages.
    """

    def __init__(self, text: str, label: str, variables: Sequence[str] = ()) -> None:
        self._title = f"{label} {quoted(text)}"
        self._variables = variables
        self._context = decimal.Context(prec=34, Emax=9999, Emin=-9999)
        self._numbers: list[str] = []
        self.is_constant = True
        if len(text) > MAX_FORMULA_LENGTH:
            raise LimitError(f"{self._title} is longer than {MAX_FORMULA_LENGTH} characters")
        tokens = [self._token(match) for match in _TOKEN.finditer(text.replace("−", "-"))]
        self._check_depth(max(accumulate(BRACKETS.get(t, 0) for t in tokens), default=0))
        try:
            tree = ast.parse(" ".join(tokens), mode="eval")
        except (SyntaxError, MemoryError, RecursionError):
            raise self._malformed() from None
        self._term = self._compile(tree.body, 0)

    def __call__(self, *values: int) -> Decimal:
        """Return the value for these values of the variables."""
        try:
            result = self._term(values)
        except decimal.Overflow:
            problem = "is too large"
        except decimal.DecimalException:
            problem = "is undefined (a division by 0, or a log or root of a negative number)"
        else:
            if result.is_finite():
                return result
            problem = "is not finite"
        where = ", ".join(f"{k} = {v}" for k, v in zip(self._variables, values, strict=True))
        raise InputError(f"{self._title} {problem}" + ("" if self.is_constant else f" at {where}"))

    @property
    def rounded(self) -> bool:
        """Whether any evaluation so far has been inexact."""
        return self._context.flags[decimal.Inexact]

    @property
    def underflowed(self) -> bool:
        """Whether any evaluation so far has lost a value below 1e-9999."""
        return self._context.flags[decimal.Underflow]

    def _token(self, match: re.Match[str]) -> str:
        """Return a token for Python's parser. A number becomes a name, and so keeps its digits."""
        token = match[0]
        if match.lastgroup == "number" or token == "pi":
            token = _PI if token == "pi" else token
            self._numbers.append(token.replace("_", "").lower().replace("d", "e"))
            return f"_{len(self._numbers) - 1}"
        if match.lastgroup == "operator" or token in _FUNCTIONS or token in self._variables:
            return "**" if token == "^" else token
        if token.lower() in ("nan", "inf", "infinity"):
            raise InputError(f"{self._title} is not finite; give a finite number")
        allowed = ", ".join(
            ["numbers", "pi", *self._variables, "+ - * / ^", "brackets", *_FUNCTIONS]
        )
        raise InputError(f"{self._title}: unknown {quoted(token)}; use {allowed}")

    def _malformed(self) -> InputError:
        return InputError(
            f"{self._title} is not a number or a formula; check the brackets, and write products "
            "with *"
        )

    def _check_depth(self, depth: int) -> None:
        if depth > MAX_FORMULA_DEPTH:
            raise LimitError(f"{self._title} nests more than {MAX_FORMULA_DEPTH} deep; simplify it")

    def _compile(self, node: ast.expr, depth: int) -> _Term:
        """Return the function of the variables that a node of the tree stands for."""
        self._check_depth(depth)
        match node:
            case ast.Name(name) if name in self._variables:
                self.is_constant, index = False, self._variables.index(name)
                return lambda values: Decimal(values[index])
            case ast.Name(name) if name.startswith("_"):
                text = self._numbers[int(name[1:])]
                return lambda _: self._context.create_decimal(text)
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                method, operands = _OPERATORS[type(operator)], [left, right]
            case ast.UnaryOp(sign, operand):
                method, operands = _OPERATORS[type(sign)], [operand]
            case ast.Call(ast.Name(name), [argument], []) if name in _FUNCTIONS:
                method, operands = _FUNCTIONS[name], [argument]
            case _:
                raise self._malformed()
        function: Callable[..., Decimal] = getattr(self._context, method)
        terms = [self._compile(operand, depth + 1) for operand in operands]
        return lambda values: function(*[term(values) for term in terms])


def parse_count(value: object, label: str, lowest: int, highest: int) -> int:
    """Return a whole number, given as a number or as text like 1024, 2^10, 2**10, 1e4 or 10_000."""
    number: Any = value
    is_exact = True
    if isinstance(value, str) and value.isdecimal() and len(value) < 100:
        number = int(value)
    elif isinstance(value, str):
        formula = Formula(value, label)
        number, is_exact = formula(), not formula.rounded
    elif isinstance(value, bool) or not isinstance(value, numbers.Real) or value != value:
        raise InputError(f"{label} must be a whole number, not {quoted(value)}")
    if number > highest:
        power = highest.bit_length() - 1
        limit = f"2^{power}" if highest == 2**power and power > 20 else highest
        raise LimitError(f"{label} is {quoted(value)}, above the limit of {limit}")
    if number < lowest:
        raise InputError(f"{label} is {quoted(value)}; it must be at least {lowest}")
    if number != int(number) or not is_exact:
        raise InputError(f"{label} must be a whole number, not {quoted(value)}")
    return int(number)


def optional_count(value: object, label: str, lowest: int, highest: int) -> int | None:
    """Return `parse_count` of an option, or None if it was left out."""
    return None if value is None else parse_count(value, label, lowest, highest)


def parse_size(value: object, label: str) -> int:
    """Return a number of bytes, given as a number or as 512M, 4G or 1.5GiB (powers of 1024)."""
    if not isinstance(value, str):
        return parse_count(value, label, 1, 2**70)
    if match := _SIZE.fullmatch(value.strip().upper()):
        power = SIZE_SUFFIXES.index(match[2]) + 1 if match[2] else 0
        if size := int(float(match[1]) * 1024**power):
            return size
    raise InputError(f"{label} is {quoted(value)}; give a positive size such as 512M or 4G")


def optional_list(value: Any, label: str) -> list[Any]:
    """Return `split_list` of a value, or no items for None or an empty sequence."""
    is_empty = is_list(value) and hasattr(value, "__len__") and not len(value)
    return [] if value is None or is_empty else split_list(value, label)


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
    """Return a real number within these limits, given as a number or as text."""
    number = Formula(value, label)() if isinstance(value, str) else value
    if isinstance(number, numbers.Real | Decimal) and not isinstance(number, bool):
        with suppress(OverflowError):
            if lowest <= float(number) <= highest:
                return float(number)
    if lowest < -1e308:
        limits = "that is finite"
    elif highest > 1e308:
        limits = f"of {lowest:g} or more"
    else:
        limits = f"from {lowest:g} to {highest:g}"
    raise InputError(f"{label} is {quoted(value)}; give a number {limits}")


def parse_box(spec: Any) -> Box:
    """Return the ranges in "LO:HI,...", in one pair of numbers, or in a list of either."""
    if not is_list(spec):
        return tuple(map(_parse_range, split_list(spec, option("bounds"))))
    items = list(spec.__array__().tolist() if hasattr(spec, "__array__") else spec)
    if any(is_list(item) or ":" in str(item) for item in items):
        return tuple(map(_parse_range, items))
    return (_parse_range(items),)


def _parse_range(item: Any) -> tuple[float, float]:
    name, largest = option("bounds"), sys.float_info.max
    if isinstance(item, str):
        if len(ends := item.split(":")) != 2:
            raise InputError(f"{name} has {quoted(item)}; write each range as LO:HI, like -1:1")
        low, high = (float(Formula(end, name)()) for end in ends)
    else:
        if not is_list(item) or len(ends := list(item)) != 2:
            raise InputError(f"{name} has {quoted(item)}; write each range as a pair (low, high)")
        low, high = (parse_real(end, f"an end of {name}", -largest, largest) for end in ends)
    if not (low < high and math.isfinite(high - low)):
        raise InputError(f"{name} has {quoted(item)}; LO must be below HI, and both finite")
    return low, high


def path_in(spec: object, name: str) -> str | None:
    """Return the file in "@FILE" or in a path, or None if the option `name` holds values."""
    if isinstance(spec, os.PathLike):
        return os.fsdecode(spec)
    if not isinstance(spec, str):
        return None
    text = spec.strip()
    if text.startswith("@"):
        return text[1:]
    # A file that happens to be called "1" or "j" does not take those meanings away.
    if _FILE_NAME.fullmatch(text) or (re.search("[a-z]{5}", text) and os.path.isfile(text)):
        raise InputError(
            f"{quoted(text, 300)} looks like a file; to read it, write {option(name, '@' + text)}"
        )
    return None
