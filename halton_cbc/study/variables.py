"""Distributions as users give them: [NAME=]LAW, files of those, and SciPy's objects.

Text is parsed, never evaluated.
"""

from __future__ import annotations

import math
import os
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from halton_cbc.files.reading import read_lines
from halton_cbc.files.writing import is_text_anywhere
from halton_cbc.runtime.errors import InputError, counted, option, quoted
from halton_cbc.runtime.parsing import Formula, is_list, split_list
from halton_cbc.runtime.settings import Settings
from halton_cbc.sets.weights import path_in
from halton_cbc.study.laws import FAMILIES, SCIPY, Law, signatures

_MAX_LENGTH = 1000
_BEFORE_BRACKET = re.compile(r"""(?:(.*?)["']?\s*[=,;\t]\s*["']?)??([\w.]+)\s*""")
_INFINITY = re.compile(r"\s*([-+−]?)inf(?:inity)?\s*", re.IGNORECASE)
_HEADER = re.compile(
    r"(?:name|input|variable|parameter)s?\W+(?:law|dist\w*|(?:lo|min)\w*\W+(?:hi|up|max)\w*[\w\s,;]*)",
    re.IGNORECASE,
)
_LAW_IN_NAME = re.compile(
    rf"\b(?:{'|'.join(FAMILIES)}|scipy\.\w+)\((?:[-+\d.]|pi|\))", re.IGNORECASE
)
_NUMBER_START = re.compile(r"[-+−]?(?:[\d.]|pi\b)")
_SALIB_FAMILIES = {
    "unif": "uniform",
    "logunif": "loguniform",
    "norm": "normal",
    "lognorm": "lognormal",
}


class Variable(NamedTuple):
    """A coordinate's distribution, and its name if it has one."""

    name: str | None
    law: Law


def parse_variables(spec: Any, settings: Settings) -> list[Variable]:
    """Return the variables of one law, a sequence of laws, or a mapping from names to laws.

    A law is text, the path of a file of laws, or one of SciPy's distributions.
    """
    if isinstance(spec, Mapping):
        found = parse_variables(list(spec.values()), settings)
        if len(found) != len(spec):
            raise InputError(f"{option('dist')} must map each name to one law, not to a file")
        return [Variable(str(name), law) for name, (_, law) in zip(spec, found, strict=True)]
    items = split_list(spec, option("dist")) if is_list(spec) else [spec]
    return [variable for item in items for variable in _variables(item, settings)]


def _variables(item: object, settings: Settings) -> Iterator[Variable]:
    if not isinstance(item, str | os.PathLike):
        yield Variable(None, _law_of_object(item))
    elif (path := path_in(item, "dist")) is None:
        yield _variable(str(item).strip(), option("dist"))
    else:
        lines = read_lines(path, "law", settings)
        for place, text in lines[len(lines) > 1 and bool(_HEADER.fullmatch(lines[0][1])) :]:
            yield _variable(_from_salib(text) or text, place)


def _from_salib(line: str) -> str | None:
    """Return SALib's "name low high [group [distribution]]" as NAME=LAW, or None for other text."""
    separator = next((mark for mark in ";\t," if mark in line), None)
    cells = [cell.strip().strip("\"'") for cell in line.split(separator)]
    if not 3 <= len(cells) <= 5 or "=" in line or not _NUMBER_START.match(cells[1]):
        return None
    if len(cells) == 4 and not cells[3][:1].isalpha():  # A third number is no group.
        return None
    family = _SALIB_FAMILIES.get(cells[4] if len(cells) == 5 else "unif")
    low, high = (cell.replace(",", ".") for cell in cells[1:3])
    return family and f"{cells[0]}={family}({low},{high})"


def for_each_coordinate(variables: Sequence[Variable], dim: int) -> tuple[list[str], list[Law]]:
    """Return a name and a law for each coordinate. One law for all has its name numbered."""
    if len(variables) == 1 < dim:
        name, law = variables[0]
        variables = [Variable(name and f"{name}{j}", law) for j in range(1, dim + 1)]
    if len(variables) != dim:
        raise InputError(
            f"{option('dist')} gives {counted(len(variables), 'law')} for "
            f"{counted(dim, 'coordinate')}; give one for all, or one for each"
        )
    names = [variable.name or f"x{j}" for j, variable in enumerate(variables, 1)]
    name, uses = Counter(names).most_common(1)[0]
    if uses > 1:
        raise InputError(f"{uses} coordinates are named {quoted(name)}; give each its own name")
    return names, [variable.law for variable in variables]


def _variable(text: str, place: str) -> Variable:
    def refusal(problem: str) -> InputError:
        return InputError(f"{place}: {quoted(text, 60)} {problem}")

    opening = _last_opening(text) if len(text) <= _MAX_LENGTH else 0
    match = _BEFORE_BRACKET.fullmatch(text, 0, opening)
    if not match or not ((family := match[2].lower()) in FAMILIES or family.startswith(SCIPY)):
        raise refusal(f"is not [NAME=]LAW; LAW is one of {signatures()}")
    name = match[1] and match[1].strip()
    if name is not None and not is_text_anywhere(name):
        raise refusal(
            "has a name that other programs may not read as text; begin it with a letter, "
            "and avoid words like NA and TRUE"
        )
    if name and _LAW_IN_NAME.search(name):
        raise refusal("has more than one law; give each on its own")
    inside = text[opening + 1 : -1]
    parts = inside.split(",") if inside.strip() else []
    parse = _scipy_law if family.startswith(SCIPY) else _own_law
    try:
        return Variable(name, parse(family, parts, refusal))
    except _BadValueError as error:
        raise InputError(f"{place}: {error}") from None


def _last_opening(text: str) -> int:
    """Return the place of the bracket that the text's last character closes, or 0."""
    depth = 0
    for place in range(len(text) - 1, -1, -1):
        depth += (text[place] == ")") - (text[place] == "(")
        if not depth:
            return place if text[place] == "(" else 0
    return 0


class _BadValueError(InputError):
    """A parameter is no number. The message still lacks the place."""


@lru_cache(1024)  # A long file of laws has few distinct numbers.
def _value(text: str) -> float:
    if infinity := _INFINITY.fullmatch(text):
        return -math.inf if infinity[1] in ("-", "−") else math.inf
    try:
        return float(Formula(text, "the value")())
    except InputError as error:
        raise _BadValueError(error) from None


def _own_law(family: str, parts: list[str], refusal: Callable[[str], InputError]) -> Law:
    parameters, is_valid, condition = FAMILIES[family]
    if len(parts) != len(parameters.split(",")):
        raise refusal(f"has the wrong number of values; write {family}({parameters})")
    values = tuple(map(_value, parts))
    finite, which = (values[:2], "the first two") if family == "truncnormal" else (values, "all")
    if not all(map(math.isfinite, finite)) or not is_valid(*values):
        raise refusal(f"is not valid; {family}({parameters}) needs {condition}, {which} finite")
    return Law(family, values)


def _scipy_law(family: str, parts: list[str], refusal: Callable[[str], InputError]) -> Law:
    """Parse the parameters. The engine, which may load SciPy, checks them and the name."""
    split = [part.rpartition("=") for part in parts]
    values = tuple(_value(text) for _, equals, text in split if not equals)
    keywords = {name.strip(): _value(text) for name, _, text in split[len(values) :]}
    if len(values) + len(keywords) < len(parts) or not all(map(str.isidentifier, keywords)):
        raise refusal("is not valid; put the values with names last, and name each once")
    return Law(SCIPY + family.rpartition(".")[2], values, tuple(keywords.items()))


def _law_of_object(distribution: Any) -> Law:
    """Return the law of a frozen distribution of SciPy's, or of one in its new style."""
    has_quantiles = hasattr(distribution, "ppf") or hasattr(distribution, "icdf")
    if isinstance(distribution, type) or not (has_quantiles and hasattr(distribution, "support")):
        raise InputError(
            f"{option('dist')} has {quoted(distribution)}; give text such as 'normal(0,1)', or a "
            "distribution of one variable such as scipy.stats.norm(0, 1)"
        )
    name = getattr(getattr(distribution, "dist", distribution), "name", type(distribution).__name__)
    return Law(f"SciPy's {name}", (), distribution=distribution)
