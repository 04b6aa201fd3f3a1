"""Correlations as users state them: a line `correlation(a, b) = 0.6` beside the laws."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from halton_cbc.runtime.errors import InputError, LimitError, listing, quoted
from halton_cbc.runtime.limits import MAX_CORRELATED
from halton_cbc.study.inputs.laws import Invalid
from halton_cbc.study.inputs.numerals import number_in
from halton_cbc.tables.names import match_names

CORRELATION = re.compile(r"\s*(?:rank[_ ])?correlation\s*\(", re.IGNORECASE)
"""How such a line begins."""
_LINE = re.compile(CORRELATION.pattern + r"([^=]*)\)\s*=([^=]+)", re.IGNORECASE)


class Correlation(NamedTuple):
    """The correlation of two inputs, before they are looked up."""

    place: str
    pair: str
    """Their names, with a comma between. A name may have commas too."""
    value: float
    is_rank: bool
    """It is Spearman's coefficient, and not Pearson's."""


class Pair(NamedTuple):
    """The same, of two inputs that are known by their columns, from 0."""

    place: str
    first: int
    second: int
    value: float
    is_rank: bool = False


def correlation_of(place: str, text: str) -> Correlation:
    """Parse a line that begins like `CORRELATION`."""
    line = _LINE.fullmatch(text)
    if not line or "," not in line[1] or "%" in line[2]:
        raise Invalid("is not valid; write it like correlation(a, b) = 0.6")
    if not -1 < (value := number_in(line[2].replace(",", "."))) < 1:
        raise Invalid(
            "is not valid; a correlation is above -1 and below 1. If one input fixes the other, "
            "give only the first a law"
        )
    return Correlation(place, line[1], value, text.lstrip().lower().startswith("rank"))


def pairs_of(
    correlations: Sequence[Correlation], names: Sequence[str], columns: Sequence[int]
) -> list[Pair]:
    """Find the inputs of each correlation. Leave out those of 0, and those that come again.

    `names` and `columns` have those of each law.
    """
    numbers = {name: j for j, name in enumerate(names)}

    @cache
    def number_of(name: str) -> int | None:
        return numbers[name] if name in numbers else match_names([name], names)[0]

    pairs: dict[tuple[int, int], Pair] = {}
    inputs: set[int] = set()
    for place, text, value, is_rank in correlations:
        found = [(a, b) for a, b in _readings(text, number_of) if a is not None and b is not None]
        if len(found) != 1 or found[0][0] == found[0][1]:
            raise InputError(
                f"{place}: correlation({quoted(text, 80)[1:-1]}) does not name two inputs; they "
                f"are {listing(names)}"
            )
        first, second = sorted(found[0])
        pair = Pair(place, columns[first], columns[second], value, is_rank)
        earlier = pairs.setdefault((first, second), pair)
        if (earlier.value, earlier.is_rank) != (value, is_rank):
            both = listing([names[first], names[second]])
            raise InputError(f"{place}: {both} have another correlation above; keep one")
        inputs.update(found[0])
        if len(inputs) > MAX_CORRELATED:
            raise LimitError(f"{place}: correlations are limited to {MAX_CORRELATED} inputs")
    return [pair for pair in pairs.values() if pair.value]


def _readings(
    text: str, number_of: Callable[[str], int | None]
) -> Iterator[tuple[int | None, int | None]]:
    """Yield the two inputs that each comma would separate."""
    parts = text.split(",")
    for cut in range(1, len(parts)):
        first, second = (",".join(own).strip().strip("\"'") for own in (parts[:cut], parts[cut:]))
        yield number_of(first), number_of(second)
