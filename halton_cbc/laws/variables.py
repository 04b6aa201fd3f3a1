"""Distributions as users give them: [NAME=]LAW, correlations, files of those, SciPy's objects."""

import numbers
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from halton_cbc.laws.calls import law_of
from halton_cbc.laws.correlations import CORRELATION, Correlation, correlation_of
from halton_cbc.laws.kinds import KINDS, Invalid, Law, is_kind, kind_names
from halton_cbc.laws.solving import solved
from halton_cbc.laws.tables import laws_in
from halton_cbc.runtime.errors import InputError, counted, listing, option, quoted
from halton_cbc.runtime.limits import MAX_LAW_LENGTH
from halton_cbc.runtime.parsing import BRACKETS, is_list, path_in, split_list
from halton_cbc.runtime.settings import Settings
from halton_cbc.tables.cells import is_text_anywhere
from halton_cbc.tables.names import has_names, unmatched
from halton_cbc.tables.writing import default_names

_LONGEST_NAME = 1000
_BEFORE_BRACKET = re.compile(r"""(?:(.*?)["']?\s*[=,;\t]\s*["']?)??([\w.]+)\s*""")
_LAW_IN_NAME = re.compile(
    rf"\b(?:{'|'.join(KINDS)}|scipy\.\w+)\((?:[-+\d.]|pi|\)|\w+\s*=)|\bchoice\([^)]*,",
    re.IGNORECASE,
)


class Variable(NamedTuple):
    """A coordinate's name, which may be empty, and its distribution."""

    name: str
    law: Law


class ParsedLaws(NamedTuple):
    """All that `--dist` states."""

    variables: list[Variable]
    correlations: list[Correlation]


def parse_dist(spec: Any, settings: Settings) -> ParsedLaws:
    """Parse one law, a sequence of laws, or a mapping from names to laws. Every law is solved.

    A law is text, the path of a file of laws, or one of SciPy's distributions.
    """
    stated, unsolved = ParsedLaws([], []), dict[Law, str]()
    for place, item in _parsed(spec, settings):
        if isinstance(item, Correlation):
            stated.correlations.append(item)
        else:
            stated.variables.append(item)
            if item.law.statistics:
                unsolved.setdefault(item.law, place)
    if not stated.variables:
        raise InputError(f"{option('dist')} has only correlations; give each input a law too")
    if not unsolved:
        return stated
    laws = solved(unsolved, settings.warn)
    variables = [Variable(name, laws.get(law, law)) for name, law in stated.variables]
    return ParsedLaws(variables, stated.correlations)


def _parsed(spec: Any, settings: Settings) -> Iterator[tuple[str, Variable | Correlation]]:
    """Yield each law or correlation, with the place where it was stated: an option, or a line."""
    if getattr(spec, "ndim", 0) == 1 and has_names(map(str, getattr(spec, "index", ()))):
        spec = dict(spec)  # A pandas series.
    if isinstance(spec, Mapping):
        split_list(list(spec), option("dist"))  # This refuses an empty or overlong list.
        for name, item in spec.items():
            yield _named(str(name), item, settings)
    else:
        for item in split_list(spec, option("dist")) if is_list(spec) else [spec]:
            yield from _of_item(item, settings)


def _named(name: str, item: object, settings: Settings) -> tuple[str, Variable | Correlation]:
    if CORRELATION.match(name) and isinstance(item, numbers.Real):
        return option("dist"), _line_at(option("dist"), f"{name} = {item}")
    (place, found), *others = _parsed(item if is_list(item) else [item], settings)
    if others or not isinstance(found, Variable):
        raise InputError(f"{option('dist')} must map each name to one law, not to a file")
    return place, Variable(name, found.law)


def _of_item(item: object, settings: Settings) -> Iterator[tuple[str, Variable | Correlation]]:
    if not isinstance(item, str | os.PathLike):
        yield option("dist"), Variable("", _law_of_object(item))
    elif (path := path_in(item, "dist")) is None:
        yield option("dist"), _line_at(option("dist"), str(item).strip())
    else:
        for stated in laws_in(path, settings):
            yield stated.place, _of_row(*stated)


def _of_row(place: str, name: str, law: Law | str) -> Variable | Correlation:
    found = Variable("", law) if isinstance(law, Law) else _line_at(place, law.strip(',;\t" '))
    if not name or isinstance(found, Correlation):
        return found
    try:
        return Variable(_name_of(name), found.law)
    except Invalid as error:
        raise InputError(f"{place}: {quoted(name)} {error}") from None


def for_each_coordinate(
    variables: Sequence[Variable], dim: int, columns: Sequence[str]
) -> list[Variable]:
    """Return a variable for each coordinate. A single law is repeated, with its name numbered.

    `columns` are the coordinates' names, if they have any. They are used only in a message.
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
        raise InputError(f"{uses} coordinates are named {quoted(name)}; give them different names")
    return list(variables)


def coordinate_names(variables: Sequence[Variable]) -> list[str]:
    """Return the variables' names, with x1, x2, … for those that have none."""
    defaults = default_names(len(variables))
    return [name or default for (name, _), default in zip(variables, defaults, strict=True)]


def _line_at(place: str, text: str) -> Variable | Correlation:
    """Parse [NAME=]LAW, or a correlation. A message begins with the place."""
    try:
        if len(text) > MAX_LAW_LENGTH:
            raise Invalid(f"is longer than {MAX_LAW_LENGTH} characters; give one law on each line")
        opening = _last_opening(text)
        match = opening <= _LONGEST_NAME and _BEFORE_BRACKET.fullmatch(text, 0, opening)
        if match and is_kind(kind := match[2].lower()):
            return Variable(_name_of(match[1]), law_of(kind, text[opening + 1 : -1]))
        if CORRELATION.match(text):
            return correlation_of(place, text)
        raise Invalid(f"is not [NAME=]LAW, like load=normal(100,5); LAW is one of {kind_names()}")
    except Invalid as error:
        raise InputError(f"{place}: {quoted(text, 60)} {error}") from None
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _name_of(text: str | None) -> str:
    if text is None:
        return ""
    if not is_text_anywhere(name := text.strip()):
        raise Invalid(
            "has a name that other programs may not read as text; begin it with a letter, and "
            "avoid words like NA and TRUE"
        )
    if "(" in name and _LAW_IN_NAME.search(name):
        raise Invalid("has more than one law; give each separately")
    return name


def _last_opening(text: str) -> int:
    """Return the place of the bracket that the text's last character closes, or 0."""
    if not text.endswith(")"):
        return 0
    if text.count(")") == 1:
        return max(0, text.rfind("("))
    depth = 0
    for place in reversed(range(len(text))):
        depth += BRACKETS.get(text[place], 0)
        if not depth:
            return place
    return 0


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
