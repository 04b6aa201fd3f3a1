"""The outputs' specifications, as a user types them or passes them from Python."""

import math
import numbers
import re
import sys
from collections import Counter
from collections.abc import Mapping, Sequence, Set
from typing import Any, NamedTuple, TypeAlias

from numpy.typing import ArrayLike

from halton_cbc.runtime.array_types import Bools, Floats
from halton_cbc.runtime.errors import InputError, counted, listing, option, quoted
from halton_cbc.runtime.parsing import is_list, parse_real
from halton_cbc.tables.names import has_names, match_names, named_limits

_INFINITY = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)


class Spec(NamedTuple):
    """The limits within which an output passes. Both are included, and one may be infinite."""

    low: float
    high: float

    def holds(self, values: Floats) -> Bools:
        """Say for each value whether it is within the limits."""
        return (self.low <= values) & (values <= self.high)


NO_LIMITS = Spec(-math.inf, math.inf)

_Limits: TypeAlias = Sequence[float | None] | float | None
LimitsSpec: TypeAlias = Sequence[_Limits] | Mapping[str, _Limits] | ArrayLike | None
"""The type of the argument `spec`."""
Specs: TypeAlias = Mapping[int, Spec]
"""The specifications by output number, in rising order. An output without limits has none."""


def _spec_of(ends: Sequence[object], shown: str) -> Spec:
    """Return the limits for two ends, of which either may be None or empty."""

    def limit(end: object, unlimited: float) -> float:
        text = end.strip() if isinstance(end, str) else None
        if end is None or text == "":
            return unlimited
        if _INFINITY.fullmatch(text or "") or (isinstance(end, numbers.Real) and end in NO_LIMITS):
            return float(str(end))
        largest = sys.float_info.max
        return parse_real(end, f"an end of {option('spec')}", -largest, largest)

    low, high = map(limit, ends, NO_LIMITS)
    if low > high or low == math.inf or high == -math.inf:
        raise InputError(
            f"{option('spec')} has {shown}, which no value can meet; give the lower limit first"
        )
    return Spec(low, high)


def parse_named(text: str) -> tuple[str, Spec]:
    """Return the name, which may be empty, and the limits in "NAME=LO:HI"."""
    name, _, limits = text.rpartition("=")
    is_a_list = "=" in name and ":" in name and "," in name
    if len(ends := limits.split(":")) != 2 or is_a_list or "," in limits:
        raise InputError(
            f"--spec has {quoted(text)}; write NAME=LO:HI once for each output, like gain=8.2:8.3, "
            "or peak=:0.4 for an upper limit alone"
        )
    if (spec := _spec_of(ends, quoted(text))) == NO_LIMITS:
        raise InputError(f"--spec has {quoted(text)}, with no limit; give LO, HI or both")
    return name.strip(), spec


def specs_by_name(named: Sequence[tuple[str, Spec]], outputs: Sequence[str]) -> Specs:
    """Match each named specification to the output of that name."""
    specs: dict[int, Spec] = {}
    places, uses = match_names([name for name, _ in named], outputs), Counter(outputs)
    for (name, spec), place in zip(named, places, strict=True):
        if not name and len(outputs) > 1:
            raise InputError(
                f"--spec needs a name, as in NAME=LO:HI, since the outputs are {listing(outputs)}"
            )
        if uses[name] > 1:
            raise InputError(f"more than one output is called {quoted(name)}; rename one")
        if place is None:  # Another name may have claimed its output.
            place = match_names([name], outputs)[0] if name else 0
        if place is None:
            raise InputError(
                f"{quoted(name)} in {option('spec')} names no output; there are {listing(outputs)}"
            )
        if place in specs:
            raise InputError(
                f"{option('spec')} is given twice for {quoted(outputs[place])}; give both limits "
                "at once"
            )
        specs[place] = spec
    return dict(sorted(specs.items()))


def specs_of(given: LimitsSpec, columns: Sequence[str], outputs: int) -> Specs:
    """Check the argument `spec`: a pair or None for each output, or one pair for a lone output.

    `columns` are the outputs' names, if they have any. If `given` has names too, they decide the
    match.
    """
    if given is None:
        return {}
    if named := named_limits(given):
        names, items = [name for name, _ in named], [limits for _, limits in named]
    else:
        names, items = [], _items_of(given) or []
        if outputs == 1 and len(items) == 2 and not any(map(is_list, items)):
            items = [items]
    columns = columns or list(map(str, range(outputs)))
    is_shared = bool(names) and set(names) <= set(columns)  # Names may be numbers, such as years.
    by_name = is_shared or (has_names(names) and has_names(columns))
    is_in_turn = len(items) == outputs and (outputs == 1 or not isinstance(given, Mapping))
    pairs = [[None, None] if item is None else _items_of(item) or [] for item in items]
    if hasattr(given, "isna"):  # In pandas, NaN stands for None.
        pairs = [[None if end != end else end for end in pair] for pair in pairs]
    if not (by_name or is_in_turn) or any(len(pair) != 2 for pair in pairs):
        raise InputError(
            f"spec is {quoted(given)}, and values has {counted(outputs, 'output')}; give a list "
            "with a pair (low, high) or None for each, or name the outputs in a data frame"
        )
    every = [_spec_of(pair, quoted(tuple(pair))) for pair in pairs]
    placed = dict(enumerate(every))
    if by_name:
        placed = dict(specs_by_name(list(zip(names, every, strict=True)), columns))
    if not (specs := {i: spec for i, spec in placed.items() if spec != NO_LIMITS}):
        raise InputError("spec has no limit; give one, or leave spec out")
    return specs


def _items_of(value: Any) -> list[Any] | None:
    if not is_list(value) or isinstance(value, Set | Mapping | bytes):
        return None
    return list(value.__array__().tolist() if hasattr(value, "__array__") else value)
