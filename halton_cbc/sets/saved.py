"""A construction as JSON: what `search --format json` writes and `--from` reads."""

import binascii
import json
import math
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any

from halton_cbc.paper.digits import digit_count
from halton_cbc.runtime.errors import (
    SAVED_FILE,
    InputError,
    LimitError,
    format_size,
    on_command_line,
    quoted,
    speaking_to,
)
from halton_cbc.runtime.limits import FINE_DIVISIONS, MAX_STORED_BYTES
from halton_cbc.runtime.parsing import parse_count
from halton_cbc.runtime.settings import Settings, ignore
from halton_cbc.sets import entry
from halton_cbc.sets.construction import (
    CELL_BYTES,
    Construction,
    Problem,
    is_permutation,
    pack_cells,
    unpack_cells,
)
from halton_cbc.sets.methods import METHODS, MOMENTS, NEWEST_RECIPE, OWN_SHIFT, stored_version
from halton_cbc.sets.request import make_problem, parse_shift

FORMAT = "halton-cbc"
NEWEST_VERSION = 3
"""The newest version that can be read. A set is written in the oldest one that can hold it."""
_BYTES_PER_COORDINATE = 200
"""An upper bound on the size of a coordinate's fields, without its cells."""


def _shift_texts(construction: Construction) -> list[str]:
    """Return the shifts as exact fractions, over p^m where they can be."""
    texts = []
    for shift, p, m in zip(
        construction.shifts, construction.primes, construction.digits, strict=True
    ):
        scale, rest = divmod(p**m, shift.denominator)
        texts.append(str(shift) if rest else f"{shift.numerator * scale}/{p**m}")
    return texts


def to_document(construction: Construction, errors: Sequence[float] | None) -> dict[str, Any]:
    """Return the JSON object. `errors` is e² for each prefix, if that was computed."""
    traits = construction.traits
    document: dict[str, Any] = {
        "format": FORMAT,
        "version": stored_version(construction.recipe),
        "method": construction.method,
        "n": construction.n,
        "dim": construction.dim,
        "primes": list(construction.primes),
        "weights": list(construction.weights),
        "digits": list(construction.digits),
        "starts": list(construction.starts),
        "leaps": list(construction.leaps),
        "shifts": _shift_texts(construction),
        "squared_errors": list(errors) if errors else None,
        "squared_error": errors[-1] if errors else None,
        "error": math.sqrt(errors[-1]) if errors else None,
    }
    if not traits.finds_starts:
        document |= {"shift_kind": construction.shift_kind, "seed": construction.seed}
    if construction.recipe == MOMENTS:
        cells = binascii.b2a_base64(construction.cells, newline=False).decode()
        document |= {"recipe": MOMENTS, "cells": cells}
    elif construction.recipe:
        permutations = unpack_cells(construction.cells, construction.n) or None
        document |= {"recipe": construction.recipe, "permutations": permutations}
    return document


def read_saved(path: str) -> Construction:
    """Return the set in a saved construction or a cache entry, without its untrusted errors."""
    from halton_cbc.tables.log import Log, display_name
    from halton_cbc.tables.reading import read_document
    from halton_cbc.tables.source import read_bytes

    name, data = display_name(path), read_bytes(path, MAX_STORED_BYTES)
    if data.startswith(entry.FIRST_BYTES):  # A large set's entry is not text.
        return _from_entry(name, data)
    document = read_document(data, Log(name))
    if isinstance(document, dict) and document.get("format") == entry.FORMAT:
        return _from_entry(name, json.dumps(document).encode())
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        maker = "'search --format json'" if on_command_line() else "Rule.to_dict and json.dump"
        raise InputError(f"{name}: not a saved construction; make one with {maker}")
    try:
        with speaking_to(SAVED_FILE):
            return _from_document(document)
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None


def _from_entry(name: str, data: bytes) -> Construction:
    try:
        found = entry.Entry.decode(data)
    except entry.DamagedEntryError:
        raise InputError(f"{name}: this cache entry is damaged; build the set again") from None
    except entry.NewerEntryError:
        raise InputError(f"{name}: a later release wrote this entry; upgrade halton-cbc") from None
    if not (found.is_complete and found.problem.traits.finds_starts):
        raise InputError(
            f"{name}: this cache entry is not a whole set; run the command that made it"
        )
    return found.problem.solved(found.starts, found.leaps, found.cells, found.recipe)


def check_readable(problem: Problem) -> None:
    """Refuse to save a polished set that would be too large to read back."""
    size = problem.n * problem.dim * CELL_BYTES * 4 // 3 + _BYTES_PER_COORDINATE * problem.dim
    if problem.traits.polishes and size > MAX_STORED_BYTES:
        raise LimitError(
            f"the saved set would take {format_size(size)}, more than --from reads; let the jobs "
            "share a cache, or write the points with 'points -o FILE.npy'"
        )


def _from_document(document: dict[str, Any]) -> Construction:
    """Check a saved construction as strictly as options, and its fields against each other."""
    version = parse_count(_field(document, "version", int), '"version"', 1, 2**63)
    if version > NEWEST_VERSION:
        raise InputError(
            f"saved in format version {version}, and this halton-cbc reads up to "
            f"{NEWEST_VERSION}; upgrade halton-cbc"
        )
    method = _field(document, "method", str)
    if method not in (*METHODS, OWN_SHIFT.name):
        raise InputError(f"unknown method {quoted(method)}; correct it, or upgrade halton-cbc")
    dim = len(_field(document, "primes", list))
    has_shifts = method == OWN_SHIFT.name
    seeded = not has_shifts and METHODS[method].takes_seed
    problem = make_problem(
        _field(document, "n", int),
        document.get("dim"),
        primes=_list(document, "primes", dim, int),
        weights=_list(document, "weights", dim, int, float),
        method=None if has_shifts else method,
        seed=_field(document, "seed", int) if seeded else document.get("seed"),
        shift=_list(document, "shifts", dim, str) if has_shifts else None,
        shift_kind=_field(document, "shift_kind", str) if has_shifts else None,
        settings=Settings(),
    )
    construction = problem if isinstance(problem, Construction) else _solved(problem, document)
    _check_redundant(document, construction)
    return construction


def _solved(problem: Problem, document: dict[str, Any]) -> Construction:
    """Read what the problem's method has to find."""
    n, dim, traits = problem.n, problem.dim, problem.traits
    starts = _list(document, "starts", dim, int) if traits.finds_starts else []
    leaps = _list(document, "leaps", dim, int) if traits.finds_leaps else []
    for j, (p, start) in enumerate(zip(problem.primes, starts, strict=False), 1):
        parse_count(start, f"start {j}", 0, p ** digit_count(n, p) - 1)
    for j, (p, leap) in enumerate(zip(problem.primes, leaps, strict=False), 1):
        parse_count(leap, f"leap {j}", 1, p - 1)
    if not traits.polishes:
        for name in ("permutations", "cells"):
            if document.get(name) is not None:
                raise InputError(f'only a polished set has "{name}"; correct "method"')
        return problem.solved(starts, leaps)
    if not 1 <= (recipe := _field(document, "recipe", int)) <= NEWEST_RECIPE:
        raise InputError(
            f'"recipe" is {quoted(recipe)}, and the newest that this halton-cbc knows is '
            f"{NEWEST_RECIPE}; correct it, or upgrade halton-cbc"
        )
    cells = _fine_cells(document, n, dim) if recipe == MOMENTS else _cells(document, n, dim)
    return problem.solved(starts, leaps, cells, recipe)


def _fine_cells(document: dict[str, Any], n: int, dim: int) -> bytes:
    """Return the cells of a set that was polished by moments."""
    from halton_cbc.polishing.cells import is_latin_hypercube

    text = _field(document, "cells", str)
    with suppress(ValueError):
        cells = binascii.a2b_base64(text, strict_mode=True)
        if len(cells) == CELL_BYTES * n * dim and is_latin_hypercube(cells, n, FINE_DIVISIONS):
            return cells
    raise InputError(
        f'"cells" is not a Latin hypercube of {n} points in base64; save the construction again'
    )


def _cells(document: dict[str, Any], n: int, dim: int) -> bytes:
    """Return a polished set's cells. There are none if the polish kept the set it began with."""
    if document.get("permutations", ()) is None:
        return b""
    permutations = []
    for j, values in enumerate(_list(document, "permutations", dim, list), 1):
        permutations.append([_typed(value, 'each of "permutations"', (int,)) for value in values])
        if not is_permutation(permutations[-1], n):
            raise InputError(
                f'"permutations" does not have each of 0 to {n - 1} once in coordinate {j}; '
                "save the construction again"
            )
    return pack_cells(permutations)


def _check_redundant(document: dict[str, Any], construction: Construction) -> None:
    """Check the fields that follow from the others, where the document has them."""
    dim = construction.dim
    found: dict[str, Sequence[int | Fraction]] = {
        name: _list(document, name, dim, int)
        for name in ("digits", "starts", "leaps")
        if name in document
    }
    if "shifts" in document:
        texts = enumerate(_list(document, "shifts", dim, str), 1)
        primes = construction.primes
        found["shifts"] = [parse_shift(t, primes[j - 1], f"shift {j}", ignore) for j, t in texts]
    for name, values in found.items():
        pairs = zip(values, getattr(construction, name), strict=True)
        for j, (value, right) in enumerate(pairs, 1):
            if value != right:
                raise InputError(
                    f'"{name}" has {value} in coordinate {j}, where the other fields give {right}; '
                    "save the construction again"
                )
    if document.get("shift_kind", construction.shift_kind) != construction.shift_kind:
        raise InputError(f'"shift_kind" must be {construction.shift_kind} for this method')
    errors = [document.get("squared_error"), document.get("error")]
    if document.get("squared_errors") is not None:
        errors += _list(document, "squared_errors", dim, int, float)
    if not all(e is None or (type(e) in (int, float) and 0 <= e < math.inf) for e in errors):
        raise InputError("an error is negative or not a finite number; save the construction again")


def _field(document: dict[str, Any], name: str, *types: type) -> Any:
    if name not in document:
        raise InputError(f'"{name}" is missing; save the construction again')
    return _typed(document[name], f'"{name}"', types)


def _list(document: dict[str, Any], name: str, dim: int, *types: type) -> list[Any]:
    values = _field(document, name, list)
    if len(values) != dim:
        raise InputError(f'"{name}" has {len(values)} values for {dim} primes; give one for each')
    return [_typed(value, f'each of "{name}"', types) for value in values]


def _typed(value: Any, label: str, types: tuple[type, ...]) -> Any:
    if types == (int,) and type(value) is float and value.is_integer() and abs(value) < 2**53:
        return int(value)  # JSON has one kind of number, and some programs write 8 as 8.0.
    if type(value) not in types:
        kinds = {int: "a whole number", float: "a number", str: "a string", list: "an array"}
        raise InputError(f"{label} must be {kinds[types[-1]]}, not {quoted(value)}")
    return value
