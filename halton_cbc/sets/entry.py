"""One cache entry, and its checksummed JSON.

Version 1 has `format`, `version`, `method`, `n`, `primes`, `weights`, `starts`, `leaps`,
`squared_errors` and `checksum`. An entry of random-leap has no starts or errors.

Version 2 is for cbc-polish. It adds `recipe`, which is part of its key, and `permutations`, as
little-endian 32-bit integers in base64. It has `checked` if its columns were checked for
correlation.

Version 3 is for the polish by moments, whose errors may be missing. Its cells follow the JSON
and a zero byte, as they are, and `cells_checksum` is their SHA-256.

The polish of given points has the method "given", no starts, leaps or errors, and a `source`.

The checksum is the SHA-256 of the other fields, as JSON with sorted keys and no spaces.
"""

from __future__ import annotations

import binascii
import hashlib
import json
import math
from typing import Any, NamedTuple

from halton_cbc.paper.digits import digit_count
from halton_cbc.sets.construction import CELL_BYTES, Problem, is_permutation, unpack_cells
from halton_cbc.sets.methods import GIVEN, METHODS, MOMENTS, NEWEST_RECIPE, stored_version

FORMAT = "halton-cbc-cache"
FIRST_BYTES = f'{{"format": "{FORMAT}"'.encode()
NEWEST_VERSION = 3
"""The newest version that can be read. An entry is written in the oldest one that can hold it."""
CACHED_METHODS = (*(name for name, method in METHODS.items() if method.is_cached), GIVEN.name)


class DamagedEntryError(Exception):
    """The bytes are not an entry that this tool wrote."""


class NewerEntryError(Exception):
    """A later release wrote the entry."""


class Entry(NamedTuple):
    """What has been found for a problem so far: its first leaps, starts and errors.

    A method that finds no starts has no errors here either, since they depend on its seed.
    """

    problem: Problem
    starts: tuple[int, ...] = ()
    leaps: tuple[int, ...] = ()
    squared_errors: tuple[float, ...] = ()
    cells: bytes = b""
    recipe: int | None = None
    """The recipe of the polish, for a method that has one."""
    source: str | None = None
    """For the polish of given points, their SHA-256."""
    is_checked: bool = False
    """For a set that was polished over pairs, whether it was checked for correlated columns."""

    @property
    def found_dim(self) -> int:
        """The number of coordinates that need no more searching."""
        return len(self.leaps)

    @property
    def is_complete(self) -> bool:
        """Whether nothing is left to compute."""
        found = self.squared_errors if self.problem.traits.finds_starts else self.leaps
        return bool(self.cells) or len(found) == self.problem.dim

    @property
    def key(self) -> str:
        """The name of the problem, which does not depend on the progress."""
        problem = self.problem
        polish = filter(None, [self.recipe, self.source])
        digest = _digest([problem.method, problem.n, problem.primes, problem.weights, *polish])
        return f"{problem.method}-n{problem.n}-d{problem.dim}-{digest[:16]}"

    @property
    def file_name(self) -> str:
        """The name of the file that holds the finished entry."""
        return f"{self.key}.bin" if self.recipe == MOMENTS else f"{self.key}.json"

    def extended_by(self, other: Entry) -> Entry:
        """Add what `other` knows about the first coordinates, as far as the two problems agree."""
        mine, theirs = self.problem, other.problem
        if self.recipe:  # A polish moves all coordinates at once.
            return other if self.key == other.key else self
        if (mine.method, mine.n) != (theirs.method, theirs.n):
            return self
        pairs = zip(mine.primes, mine.weights, theirs.primes, theirs.weights, strict=False)
        differing = (j for j, (p, w, q, v) in enumerate(pairs) if (p, w) != (q, v))
        common = next(differing, mine.dim)
        best = self
        if len(other.leaps[:common]) > self.found_dim:
            best = best._replace(starts=other.starts[:common], leaps=other.leaps[:common])
        if len(other.squared_errors[:common]) > len(self.squared_errors):
            best = best._replace(squared_errors=other.squared_errors[:common])
        return best

    def encode(self) -> bytes:
        """Return the file's content."""
        problem = self.problem
        document: dict[str, Any] = {
            "format": FORMAT,
            "version": stored_version(self.recipe),
            "method": problem.method,
            "n": problem.n,
            "primes": problem.primes,
            "weights": problem.weights,
            "starts": self.starts,
            "leaps": self.leaps,
            "squared_errors": self.squared_errors,
        }
        if self.recipe:
            document["recipe"] = self.recipe
        if self.source:
            document["source"] = self.source
        if self.is_checked:
            document["checked"] = True
        ending = [b"\n"]
        if self.recipe == MOMENTS:
            document["cells_checksum"] = hashlib.sha256(self.cells).hexdigest()
            ending += [b"\0", self.cells]
        elif self.recipe:
            document["permutations"] = binascii.b2a_base64(self.cells, newline=False).decode()
        return b"".join([json.dumps(document | {"checksum": _digest(document)}).encode(), *ending])

    @classmethod
    def decode(cls, data: bytes) -> Entry:
        """Return the entry in a file, after checking it."""
        try:
            text, _, cells = data.partition(b"\0")
            document = json.loads(text)
            if document.pop("checksum") != _digest(document) or document["format"] != FORMAT:
                raise DamagedEntryError
            if document["version"] > NEWEST_VERSION or document.get("recipe", 0) > NEWEST_RECIPE:
                raise NewerEntryError
            if document.get("recipe") != MOMENTS:
                cells = binascii.a2b_base64(document.get("permutations", ""))
            elif document["cells_checksum"] != hashlib.sha256(cells).hexdigest():
                raise DamagedEntryError
            primes, weights, starts, leaps, errors = (
                tuple(document[name])
                for name in ("primes", "weights", "starts", "leaps", "squared_errors")
            )
            problem = Problem(document["method"], document["n"], primes, weights)
            polish = document.get("recipe"), document.get("source"), "checked" in document
            entry = cls(problem, starts, leaps, errors, cells, *polish)
            if problem.method in CACHED_METHODS and entry._is_sound():
                return entry
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            pass
        raise DamagedEntryError

    def _is_sound(self) -> bool:
        """Say whether the fields have the types, lengths and ranges that a search gives."""
        n, primes, traits = self.problem.n, self.problem.primes, self.problem.traits
        reals = (*self.problem.weights, *self.squared_errors)
        return (
            len(self.squared_errors) <= len(self.starts)
            and len(self.starts) == (len(self.leaps) if traits.finds_starts else 0)
            and len(self.leaps) <= len(primes) == len(self.problem.weights)
            and all(type(i) is int for i in (n, *primes, *self.starts, *self.leaps))
            and all(type(x) is float and 0 <= x < math.inf for x in reals)
            and all(0 < leap < p for p, leap in zip(primes, self.leaps, strict=False))
            and all(
                0 <= start < p ** digit_count(n, p)
                for p, start in zip(primes, self.starts, strict=False)
            )
            and bool(self.recipe) == bool(traits.polishes or self.source)
            and (not self.cells or self._has_whole_cells())
        )

    def _has_whole_cells(self) -> bool:
        if self.recipe == MOMENTS:
            return len(self.cells) == CELL_BYTES * self.problem.n * self.problem.dim
        n, permutations = self.problem.n, unpack_cells(self.cells, self.problem.n)
        return (
            bool(self.recipe)
            and len(permutations) == self.problem.dim
            and all(is_permutation(permutation, n) for permutation in permutations)
        )


def _digest(value: Any) -> str:
    text = json.dumps(value, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()
