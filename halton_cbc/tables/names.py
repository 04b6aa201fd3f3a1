"""Columns' names: those that label rows, and the matching of laws and weights by name."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from halton_cbc.runtime.errors import InputError, listing
from halton_cbc.runtime.parsing import is_list
from halton_cbc.tables.cells import unmarked
from halton_cbc.tables.writing import ID_NAMES

_PUNCTUATION = re.compile(r"(?<=\d)(?P<between_digits>[\W_]+)(?=\d)|[\W_]+")
_R_PREFIX = re.compile(r"^X(?=[\W\d_])")
"""The X that R puts before a name that does not begin with a letter."""
_SIGN = re.compile(r"\+|(?<=[^\W_])-(?![^\W_])|(?<![^\W_])-(?=\.?\d)")
"""A plus, or a minus that ends a word or begins a number. Between two words it is a hyphen."""
_NAME_OF_RUNS = re.compile(
    r"#|id|idx|index|n[or]\.?|row|point|\W?(?:run|sample|case|trial)"
    r"(?:[_ .-]?(?:n[or]\.?|num|number|id|idx|index))?\W?",
    re.IGNORECASE,
)
_INDEX_NAME = re.compile(
    rf"{_NAME_OF_RUNS.pattern}|replicate|unnamed: ?\d+|.*[_ .-]idx?|(?:job|task|sim)[_ .-]?index",
    re.IGNORECASE,
)
_LOW_END = re.compile(r"lo|low\w*|min\w*|lsl|lb|from|start")
_HIGH_END = re.compile(r"hi|high\w*|upper\w*|max\w*|usl|ub|to|end|stop")


def is_index_name(name: str) -> bool:
    """Say whether a column of whole numbers under this name labels the rows."""
    return bool(_INDEX_NAME.fullmatch(name))


def is_name_of_runs(name: str) -> bool:
    """Say whether an index of this name numbers the rows, as "run" does and "node_id" need not."""
    return bool(_NAME_OF_RUNS.fullmatch(name))


def id_columns(names: Iterable[str]) -> list[int]:
    """Return the places of the two columns that `points --ids` writes, if both are named."""
    names = [unmarked(name.lower()) for name in names]
    return list(map(names.index, ID_NAMES)) if set(ID_NAMES).issubset(names) else []


def _without_punctuation(name: str) -> str:
    """Return the letters and digits. A point is left between digits, so t1.5 is not t15."""
    composed = unicodedata.normalize("NFKC", name)
    return _PUNCTUATION.sub(lambda match: "." if match["between_digits"] else "", composed)


def plain_name(name: str) -> str:
    """Return a form of a name that survives whatever R or a spreadsheet does to it."""
    return _without_punctuation(name).casefold()


_SPELLINGS: tuple[Callable[[str], str], ...] = (
    str,
    _without_punctuation,
    str.casefold,
    plain_name,
    lambda name: plain_name(_R_PREFIX.sub("", name)),
)
"""The forms in which names are compared, from the strictest."""


def match_names(wanted: Sequence[str], offered: Sequence[str]) -> list[int | None]:
    """Return the index of each wanted name among the offered ones, or None.

    Closer matches go first, so T and t stay apart where both occur. An empty name matches nothing,
    nor does one that could match either of two. A sign is part of a name, so V- is not V+. Equal
    lists match in order.

    >>> match_names(["load (kN)", "t", "T", "depth"], ["T", "Load..kN.", "t"])
    [1, 2, 0, None]
    """
    if list(wanted) == list(offered):
        return list(range(len(wanted)))
    places: dict[int, int] = {}
    for spelling in _SPELLINGS:
        if len(places) == len(wanted):
            break
        ours = _unique(wanted, places, spelling)
        theirs = _unique(offered, places.values(), spelling)
        pairs = ((ours[name], theirs[name]) for name in ours.keys() & theirs.keys())
        places |= {i: j for i, j in pairs if _have_same_signs(wanted[i], offered[j])}
    return [places.get(i) for i in range(len(wanted))]


def _have_same_signs(one: str, other: str) -> bool:
    """Say whether two names agree in their signs. R writes a point for either sign."""
    signs = [_SIGN.findall(name.replace("\N{MINUS SIGN}", "-")) for name in (one, other)]
    if all(signs) or not any(signs):
        return signs[0] == signs[1]
    as_in_r = {re.sub(r"\W", ".", _R_PREFIX.sub("", name)).casefold() for name in (one, other)}
    return len(as_in_r) == 1


def _unique(
    names: Sequence[str], matched: Iterable[int], spelling: Callable[[str], str]
) -> dict[str, int]:
    """Return the place of each spelling that just one of the unmatched names has."""
    places = defaultdict(list)
    for i in set(range(len(names))).difference(matched):
        places[spelling(names[i])].append(i)
    return {name: found[0] for name, found in places.items() if name and len(found) == 1}


def places_by_name(
    wanted: Sequence[str],
    offered: Sequence[str],
    subjects: tuple[str, str],
    warn: Callable[[str], None],
    order_matters: bool,
) -> list[int] | None:
    """Return the index of each wanted name among the offered ones, or None to go by position.

    Wanted entries without a name take the remaining indices, in order. If a name has no match,
    position is used with a warning; but it is refused if position contradicts a name that does
    match. `subjects` introduce the two lists in that message.
    """
    if not (has_names(wanted) and has_names(offered)):
        return None
    places = match_names(wanted, offered)
    lost = [name for name, place in zip(wanted, places, strict=True) if name and place is None]
    if not lost:
        left = iter(sorted(set(range(len(offered))).difference(places)))
        return [next(left) if place is None else place for place in places]
    problem = (
        f"{subjects[0]} {listing([name for name in wanted if name])}, and {subjects[1]} "
        f"{listing(offered)}, with no match for {listing(lost)}"
    )
    if order_matters and any(place not in (None, i) for i, place in enumerate(places)):
        raise InputError(f"{problem}; give them the same names, or the same order")
    warn(f"{problem}; they are paired by position, unless you give them the same names")
    return None


def unmatched(first: Sequence[str], second: Sequence[str]) -> list[str]:
    """Return the names in either list that have no match in the other."""
    return [
        name
        for ours, theirs in ((first, second), (second, first))
        for name, place in zip(ours, match_names(ours, theirs), strict=True)
        if name and place is None
    ]


def has_names(names: Iterable[str]) -> bool:
    """Say whether any of the names is real: not empty, and not a number such as pandas gives."""
    return any(name and not name.isdecimal() for name in names)


def column_names(points: object) -> list[str]:
    """Return the names of a data frame's columns, or none for an array."""
    return [str(name) for name in getattr(points, "columns", ())]


def named_limits(given: Any) -> list[tuple[str, Any]] | None:
    """Return each name with its limits, for a mapping, a series or a data frame of limits.

    A frame may have the names in its index or in its columns, and its low and high in either order.
    """

    def are_ends(labels: Iterable[object]) -> bool:
        names = [plain_name(str(label)) for label in labels]
        return len(names) == 2 and all(
            _LOW_END.fullmatch(n) or _HIGH_END.fullmatch(n) for n in names
        )

    if hasattr(given, "columns") and hasattr(given, "index") and given.size:
        names_in_index = has_names(map(str, given.index)) and not are_ends(given.index)
        is_unnamed = not has_names(map(str, [*given.index, *given.columns]))
        if len(given.columns) == 2 and (are_ends(given.columns) or names_in_index or is_unnamed):
            given = given.T
        if _HIGH_END.fullmatch(plain_name(str(given.index[0]))):
            given = given[::-1]
        return [(str(name), list(column)) for name, column in given.items()]
    if not hasattr(given, "items"):
        return None
    pairs = [(str(name), limits) for name, limits in given.items()]
    return pairs if any(is_list(limits) or isinstance(limits, str) for _, limits in pairs) else None
