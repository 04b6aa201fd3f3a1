"""A requested set, `Problem`, and the parameters that define its points, `Construction`."""

import hashlib
import sys
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property

from halton_cbc.paper.digits import digit_count, radical_inverse, start_of
from halton_cbc.runtime.errors import InputError
from halton_cbc.sets.methods import Method, method_named

CELL_BYTES = 4


@dataclass(frozen=True)
class Problem:
    """A point set that is asked for. The seed of a random method is None until one is drawn."""

    method: str
    n: int
    primes: tuple[int, ...]
    weights: tuple[float, ...]
    seed: int | None = field(default=None, kw_only=True)

    @property
    def dim(self) -> int:
        """The number of coordinates, s."""
        return len(self.primes)

    @property
    def traits(self) -> Method:
        """The method's entry in the table of methods."""
        return method_named(self.method)

    def solved(
        self,
        starts: Sequence[int] = (),
        leaps: Sequence[int] = (),
        cells: bytes = b"",
        recipe: int | None = None,
    ) -> "Construction":
        """Return the construction, given whatever the method had to find."""
        if self.seed is not None:
            shifts = tuple(random_shift(self.seed, p) for p in self.primes)
        else:
            shifts = tuple(map(radical_inverse, starts or (0,) * self.dim, self.primes))
        return Construction(
            self.method,
            self.n,
            self.primes,
            self.weights,
            shifts,
            tuple(leaps) or (1,) * self.dim,
            self.traits.shift_kind,
            cells,
            seed=self.seed,
            recipe=recipe,
        )


@dataclass(frozen=True)
class Construction(Problem):
    """N points; coordinate j of point n is φ_p(leap_j · n) ⊕ shift_j in base p = primes[j].

    A polished set has `cells` too. Its coordinates are (cell + ½)/`divisions` instead, and its
    shifts and leaps are those of the set that the polish began with.
    """

    shifts: tuple[Fraction, ...]
    leaps: tuple[int, ...]
    shift_kind: str
    cells: bytes = field(default=b"", repr=False)
    """The N cells of each coordinate in turn, as little-endian 32-bit integers."""
    recipe: int | None = field(default=None, repr=False, kw_only=True)
    """The recipe of the polish that was applied, if one was."""

    def __post_init__(self) -> None:
        if not self.dim == len(self.weights) == len(self.shifts) == len(self.leaps):
            raise InputError("a set needs one weight, one shift and one leap for each prime")
        if len(self.cells) not in (0, CELL_BYTES * self.n * self.dim):
            raise InputError("a polished set has a fixed size; construct one of the size you need")

    @cached_property
    def digits(self) -> tuple[int, ...]:
        """For each base p, the least m with N < p^m."""
        return tuple(digit_count(self.n, p) for p in self.primes)

    @cached_property
    def starts(self) -> tuple[int, ...]:
        """The first m digits of each shift, as an index into the Halton sequence."""
        return tuple(map(start_of, self.shifts, self.primes, self.digits))


def pack_cells(permutations: Iterable[Iterable[int]]) -> bytes:
    """Return permutations as `Construction.cells`."""
    values = array("I", (cell for permutation in permutations for cell in permutation))
    if sys.byteorder == "big":
        values.byteswap()
    return values.tobytes()


def unpack_cells(cells: bytes, n: int) -> list[list[int]]:
    """Return the permutations in `Construction.cells`."""
    values = array("I", cells)
    if sys.byteorder == "big":
        values.byteswap()
    return [values[first : first + n].tolist() for first in range(0, len(values), n)]


def is_permutation(values: Sequence[int], n: int) -> bool:
    """Say whether the values are 0..n−1, each once."""
    return len(values) == n == len(set(values)) and min(values) == 0 and max(values) == n - 1


def random_shift(seed: int, base: int, replicate: int = 0) -> Fraction:
    """Return a uniform shift with at least 128 bits of digits.

    It is a hash of its arguments, so it depends on no platform, library, N or s.
    Saved constructions rely on this function never changing.
    """
    size: int = base ** digit_count(2**128, base)
    text = f"halton-cbc shift {seed} {base}" + (f" replicate {replicate}" if replicate else "")
    return Fraction(int.from_bytes(hashlib.sha512(text.encode()).digest(), "big") % size, size)
