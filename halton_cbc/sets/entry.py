"""One cache entry, and its checksummed JSON.

Version 1 has `format`, `version`, `method`, `n`, `primes`, `weights`, `starts`, `leaps`,
`squared_errors` and `checksum`. That of random-leap has no starts or errors. Version 2 is that of
cbc-polish. It adds `recipe`, which is part of its key, and `permutations`, as little-endian 32-bit
integers in base64.

The checksum is the SHA-256 of the other fields, as JSON with sorted keys and no spaces.
"""

from __future__ import annotations

import binascii
import hashlib
import json
import math
from typing import Any, NamedTuple

from halton_cbc.paper.digits import digit_count
from halton_cbc.sets.construction import Problem, is_permutation, unpack_cells
from halton_cbc.sets.methods import METHODS, POLISH_RECIPE

FORMAT = "halton-cbc-cache"
NEWEST_VERSION = 2
"""That of a polished set. Other entries are written as version 1, which more releases can read."""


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

    @property
    def found_dim(self) -> int:
        """The number of coordinates that need no more searching."""
        return len(self.leaps)

    @property
    def is_complete(self) -> bool:
        """Whether nothing is left to compute."""
        found = self.squared_errors if self.problem.traits.finds_starts else self.leaps
        return len(found) == self.problem.dim

    @property
    def key(self) -> str:
        """The name of the problem, whatever its progress."""
        problem = self.problem
        recipe = [self.recipe] if self.recipe else []
        digest = _digest([problem.method, problem.n, problem.primes, problem.weights, *recipe])
        return f"{problem.method}-n{problem.n}-d{problem.dim}-{digest[:16]}"

    def extended_by(self, other: Entry) -> Entry:
        """Add what `other` knows about the first coordinates, as far as the two problems agree."""
        mine, theirs = self.problem, other.problem
        if not mine.traits.is_stepwise:
            return other if (mine, self.recipe) == (theirs, other.recipe) else self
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
        document = {
            "format": FORMAT,
            "version": problem.traits.stored_version,
            "method": problem.method,
            "n": problem.n,
            "primes": problem.primes,
            "weights": problem.weights,
            "starts": self.starts,
            "leaps": self.leaps,
            "squared_errors": self.squared_errors,
        }
        if self.recipe:
            cells = binascii.b2a_base64(self.cells, newline=False).decode()
            document |= {"recipe": self.recipe, "permutations": cells}
        return json.dumps({**document, "checksum": _digest(document)}).encode() + b"\n"

    @classmethod
    def decode(cls, data: bytes) -> Entry:
        """Return the entry in a file, after checking it."""
        try:
            document = json.loads(data)
            if document.pop("checksum") != _digest(document) or document["format"] != FORMAT:
                raise DamagedEntryError
            if document["version"] > NEWEST_VERSION or document.get("recipe", 0) > POLISH_RECIPE:
                raise NewerEntryError
            primes, weights, starts, leaps, errors = (
                tuple(document[name])
                for name in ("primes", "weights", "starts", "leaps", "squared_errors")
            )
            problem = Problem(document["method"], document["n"], primes, weights)
            cells = binascii.a2b_base64(document.get("permutations", ""))
            entry = cls(problem, starts, leaps, errors, cells, document.get("recipe"))
            if METHODS[problem.method].is_cached and entry._is_sound():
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
            and bool(self.recipe) == bool(traits.recipe)
            and (not self.cells or self._has_permutations())
        )

    def _has_permutations(self) -> bool:
        n, permutations = self.problem.n, unpack_cells(self.cells, self.problem.n)
        return (
            bool(self.recipe)
            and len(permutations) == self.problem.dim
            and all(is_permutation(permutation, n) for permutation in permutations)
        )


def _digest(value: Any) -> str:
    text = json.dumps(value, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()
