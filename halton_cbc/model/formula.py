"""Arithmetic typed by the user. It is parsed into a tree and walked, never executed.

Values are decimals of 34 digits, rounded to a double once at the end. So two spellings of one
formula give the same doubles, on every platform.
"""

from __future__ import annotations

import ast
import decimal
import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from itertools import accumulate

from halton_cbc.errors import InputError, LimitError, quoted
from halton_cbc.limits import MAX_FORMULA_DEPTH, MAX_FORMULA_LENGTH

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
_PI = "3.14159265358979323846264338327950288"
_FUNCTIONS = {"log": "ln", "sqrt": "sqrt", "exp": "exp"}


class Formula:
    """A parsed formula. `label` names it in messages."""

    def __init__(self, text: str, label: str, variables: Sequence[str] = ()) -> None:
        self._title = f"{label} {quoted(text)}"
        self._variables = variables
        self._context = decimal.Context(prec=34, Emax=9999, Emin=-9999)
        self._numbers: list[str] = []
        self.is_constant = True
        if len(text) > MAX_FORMULA_LENGTH:
            raise LimitError(f"{self._title} is longer than {MAX_FORMULA_LENGTH} characters")
        tokens = [self._token(match) for match in _TOKEN.finditer(text.replace("−", "-"))]
        self._check_depth(max(accumulate((t == "(") - (t == ")") for t in tokens), default=0))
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
        """Has any evaluation so far been inexact?"""
        return self._context.flags[decimal.Inexact]

    @property
    def underflowed(self) -> bool:
        """Has any evaluation so far lost a value below 1e-9999?"""
        return self._context.flags[decimal.Underflow]

    def _token(self, match: re.Match[str]) -> str:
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
