"""Correlations as users state them: a line `correlation(a, b) = 0.6` beside the laws."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from halton_cbc.laws.kinds import Invalid
from halton_cbc.laws.numerals import number_in
from halton_cbc.runtime.errors import InputError, LimitError, listing, quoted
from halton_cbc.runtime.limits import MAX_CORRELATED
from halton_cbc.tables.names import match_names

CORRELATION = re.compile(r"\s*(?:rank[_ ])?correlation\s*\(", re.IGNORECASE)
"""The start of a line that states a correlation."""
_LINE = re.compile(CORRELATION.pattern + r"([^=]*)\)\s*=([^=]+)", re.IGNORECASE)


class Correlation(NamedTuple):
    """The correlation of two inputs as it was stated, before their names are looked up."""

    place: str
    pair: str
    """The two names, with a comma between. A name may contain commas too."""
    value: float
    is_rank: bool
    """Whether the value is Spearman's coefficient, and not Pearson's."""


class Pair(NamedTuple):
    """The correlation of two inputs that are given by their columns, from 0.

    Stored fits hold these fields as a tuple, so a new field must come last and have a default.
    """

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
    """Find the inputs of each correlation. Leave out correlations of 0, and repeated ones.

    `names` and `columns` have each law's name and column.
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
        first, second = (",".join(side).strip().strip("\"'") for side in (parts[:cut], parts[cut:]))
        yield number_of(first), number_of(second)
