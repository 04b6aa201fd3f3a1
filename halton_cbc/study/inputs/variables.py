"""Distributions as users give them: [NAME=]LAW, files of those, and SciPy's objects.

Text is parsed, never evaluated.
"""

import math
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from halton_cbc.files.cells import is_text_anywhere
from halton_cbc.files.names import has_names, unmatched
from halton_cbc.files.writing import default_names
from halton_cbc.runtime.errors import InputError, counted, listing, option, quoted
from halton_cbc.runtime.parsing import BRACKETS, Formula, is_list, path_in, split_list
from halton_cbc.runtime.settings import Settings
from halton_cbc.study.inputs.law_tables import laws_in
from halton_cbc.study.inputs.laws import KINDS, SCIPY, Law, is_kind, signatures

_MAX_LENGTH = 1000
_BEFORE_BRACKET = re.compile(r"""(?:(.*?)["']?\s*[=,;\t]\s*["']?)??([\w.]+)\s*""")
_INFINITY = re.compile(r"\s*([-+−]?)inf(?:inity)?\s*", re.IGNORECASE)
_LAW_IN_NAME = re.compile(rf"\b(?:{'|'.join(KINDS)}|scipy\.\w+)\((?:[-+\d.]|pi|\))", re.IGNORECASE)


class Variable(NamedTuple):
    """A coordinate's name, which may be empty, and its distribution."""

    name: str
    law: Law


def parse_variables(spec: Any, settings: Settings) -> list[Variable]:
    """Return the variables of one law, a sequence of laws, or a mapping from names to laws.

    A law is text, the path of a file of laws, or one of SciPy's distributions.
    """
    if getattr(spec, "ndim", 0) == 1 and has_names(map(str, getattr(spec, "index", ()))):
        spec = dict(spec)  # A pandas series.
    if isinstance(spec, Mapping):
        found = parse_variables(list(spec.values()), settings)
        if len(found) != len(spec):
            raise InputError(f"{option('dist')} must map each name to one law, not to a file")
        return [Variable(str(name), law) for name, (_, law) in zip(spec, found, strict=True)]
    items = split_list(spec, option("dist")) if is_list(spec) else [spec]
    return [variable for item in items for variable in _variables(item, settings)]


def _variables(item: object, settings: Settings) -> Iterator[Variable]:
    if not isinstance(item, str | os.PathLike):
        yield Variable("", _law_of_object(item))
    elif (path := path_in(item, "dist")) is None:
        yield _variable_at(option("dist"), str(item).strip())
    else:
        for place, text in laws_in(path, settings):
            yield _variable_at(place, text.strip(',;\t" '))


def for_each_coordinate(
    variables: Sequence[Variable], dim: int, columns: Sequence[str]
) -> list[Variable]:
    """Return a variable for each coordinate. One law for all has its name numbered.

    `columns` are the coordinates' own names, if they have any, for a message.
    """
    if len(variables) == 1 and dim > 1:
        name, law = variables[0]
        variables = [Variable(f"{name}{j}" if name else "", law) for j in range(1, dim + 1)]
    if len(variables) != dim:
        names, detail = [name for name, _ in variables], ""
        if has_names(names) and has_names(columns):
            detail = f", with no match for {listing(unmatched(names, columns))}"
        raise InputError(
            f"{option('dist')} gives {counted(len(variables), 'law')} for "
            f"{counted(dim, 'coordinate')}{detail}; give one for all, or one for each"
        )
    name, uses = Counter(coordinate_names(variables)).most_common(1)[0]
    if uses > 1:
        raise InputError(f"{uses} coordinates are named {quoted(name)}; give each its own name")
    return list(variables)


def coordinate_names(variables: Sequence[Variable]) -> list[str]:
    """Return the variables' names, with x1, x2, … for those that have none."""
    defaults = default_names(len(variables))
    return [name or default for (name, _), default in zip(variables, defaults, strict=True)]


def _variable_at(place: str, text: str) -> Variable:
    """Parse [NAME=]LAW. A message begins with the place: an option, or a file's line."""
    try:
        return _variable(text)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _variable(text: str) -> Variable:
    shown = quoted(text, 60)
    opening = _last_opening(text) if len(text) <= _MAX_LENGTH else 0
    match = _BEFORE_BRACKET.fullmatch(text, 0, opening)
    if not match or not is_kind(kind := match[2].lower()):
        raise InputError(f"{shown} is not [NAME=]LAW; LAW is one of {signatures()}")
    name = (match[1] or "").strip()
    if match[1] is not None and not is_text_anywhere(name):
        raise InputError(
            f"{shown} has a name that other programs may not read as text; begin it with a "
            "letter, and avoid words like NA and TRUE"
        )
    if _LAW_IN_NAME.search(name):
        raise InputError(f"{shown} has more than one law; give each on its own")
    inside = text[opening + 1 : -1]
    parts = inside.split(",") if inside.strip() else []
    parse = _scipy_law if kind.startswith(SCIPY) else _own_law
    return Variable(name, parse(kind, parts, shown))


def _last_opening(text: str) -> int:
    """Return the place of the bracket that the text's last character closes, or 0."""
    depth = 0
    for place in reversed(range(len(text))):
        depth += BRACKETS.get(text[place], 0)
        if not depth:
            return place if text[place] == "(" else 0
    return 0


@lru_cache(1024)  # A long file of laws has few distinct numbers.
def _parameter(text: str) -> float:
    if infinity := _INFINITY.fullmatch(text):
        return -math.inf if infinity[1] in ("-", "−") else math.inf
    return float(Formula(text, "the value")())


def _own_law(name: str, parts: list[str], shown: str) -> Law:
    """Parse and check the parameters of a law in our table. `shown` is its text, for messages."""
    kind = KINDS[name]
    signature = f"{name}({kind.parameters})"
    if len(parts) != len(kind.parameters.split(",")):
        raise InputError(f"{shown} has the wrong number of values; write {signature}")
    values = tuple(map(_parameter, parts))
    finite, which = (values[:2], "the first two") if kind.has_open_ends else (values, "all")
    if not all(map(math.isfinite, finite)) or not kind.is_valid(*values):
        raise InputError(
            f"{shown} is not valid; {signature} needs {kind.condition}, {which} finite"
        )
    return Law(name, values)


def _scipy_law(name: str, parts: list[str], shown: str) -> Law:
    """Parse the parameters. `distribution_of`, which loads SciPy, checks them and the name."""
    split = [part.rpartition("=") for part in parts]
    values = tuple(_parameter(text) for _, equals, text in split if not equals)
    keywords = {key.strip(): _parameter(text) for key, _, text in split[len(values) :]}
    if len(values) + len(keywords) < len(parts) or not all(map(str.isidentifier, keywords)):
        raise InputError(
            f"{shown} is not valid; put the values with names last, and name each once"
        )
    return Law(SCIPY + name.rpartition(".")[2], values, tuple(keywords.items()))


def _law_of_object(distribution: Any) -> Law:
    """Return the law of a frozen distribution of SciPy's, or of one in its new style."""
    has_quantiles = hasattr(distribution, "ppf") or hasattr(distribution, "icdf")
    if isinstance(distribution, type) or not (has_quantiles and hasattr(distribution, "support")):
        raise InputError(
            f"{option('dist')} has {quoted(distribution)}; give text such as 'normal(0,1)', or a "
            "distribution of one variable such as scipy.stats.norm(0, 1)"
        )
    name = getattr(getattr(distribution, "dist", distribution), "name", type(distribution).__name__)
    return Law(f"SciPy's {name}", (), scipy_object=distribution)
