"""Distributions as users write them: [NAME=]LAW. They are parsed, never evaluated."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from halton_cbc.errors import InputError, counted, quoted
from halton_cbc.model.formula import Formula
from halton_cbc.model.labels import is_text_anywhere
from halton_cbc.model.laws import FAMILIES, Law, signatures
from halton_cbc.names import option
from halton_cbc.options.listed import path_in
from halton_cbc.readers.reading import read_lines
from halton_cbc.settings import Settings

_LAW = re.compile(r"(\w+)\s*\((.*)\)")
_MAX_LENGTH = 1000


class Variable(NamedTuple):
    """A coordinate's distribution, and its name if it has one."""

    name: str | None
    law: Law


def parse_variables(specs: Sequence[str], settings: Settings) -> list[Variable]:
    """Return what each option, or each line of an option's file, describes."""
    variables = []
    for spec in specs:
        path = path_in(spec, "dist")
        lines = [(option("dist"), spec)] if path is None else read_lines(path, "law", settings)
        variables += [_variable(text.strip(), place) for place, text in lines]
    return variables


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

    name, equals, written = (part.strip() for part in text.rpartition("="))
    match = _LAW.fullmatch(written) if len(text) <= _MAX_LENGTH else None
    if not match or (family := match[1].lower()) not in FAMILIES:
        raise refusal(f"is not [NAME=]LAW; LAW is one of {signatures()}")
    if equals and not is_text_anywhere(name):
        raise refusal(
            "has a name that other programs may not read as text; begin it with a letter, "
            "and avoid words like NA and TRUE"
        )
    parameters, is_valid, condition = FAMILIES[family]
    parts = match[2].split(",")
    if len(parts) != len(parameters.split(",")):
        raise refusal(f"has the wrong number of values; write {family}({parameters})")
    values = tuple(float(Formula(part, f"{place}: the value")()) for part in parts)
    if not all(map(math.isfinite, values)) or not is_valid(*values):
        raise refusal(f"is not valid; {family}({parameters}) needs {condition}, all finite")
    return Variable(name or None, Law(family, values))
