"""A construction together with its points and its errors."""

import math
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from halton_cbc.measures import SOBOLEV
from halton_cbc.runtime.costs import Cost, admit, refusal
from halton_cbc.runtime.errors import InputError, LimitError, format_size, option
from halton_cbc.runtime.limits import MAX_POINTS, MAX_REPLICATES
from halton_cbc.runtime.parsing import FilePath, parse_count
from halton_cbc.runtime.settings import Settings, make_settings
from halton_cbc.sets.construction import CELL_BYTES, Construction, Problem, random_shift
from halton_cbc.sets.methods import PAIRS, divisions
from halton_cbc.sets.saved import read_saved, to_document

if TYPE_CHECKING:
    from halton_cbc.runtime.array_types import Floats


_BLOCK_VALUES = 2**17
"""A megabyte of doubles."""
_KEPT_SETTINGS = ("threads", "memory", "allow_long")
"""What a pickle keeps of the settings. Callbacks may not pickle."""


@dataclass(frozen=True)
class Rule(Construction):
    """An immutable quasi-Monte Carlo rule, from `construct` or `load`.

    A search comes with its errors. Other rules, and large polished ones, compute them
    on first use, in up to O(sN²).

    Attributes
    ----------
    method : str
        The method's name, or "shift" for your own shifts.
    n, dim : int
        The number of points N, and of coordinates s.
    primes, weights, digits, starts, leaps, shifts : tuple
        One for each coordinate: p, γ, m, k and a of man/method.md, and the shift as a `Fraction`.
        The last four of a polished set are those of the set that the polish began with.
    shift_kind : str
        How the shifts are applied: "mid", "simplified" or "full".
    seed : int or None
        The seed of a random method.

    Examples
    --------
    >>> rule = construct(4, 2, method="plain")
    >>> rule.points(1, 1).tolist()
    [[0.5, 0.3333333333333333]]
    """

    __module__ = "halton_cbc"

    _settings: Settings = field(default_factory=Settings, repr=False, compare=False, kw_only=True)

    def points(self, first: int = 0, count: int | None = None) -> "Floats":
        """Return the points, or a slice of them.

        Parameters
        ----------
        first : int, optional
            The index of the first point.
        count : int, optional
            How many points; by default the rest. Only a "random-leap" rule goes on past `n`.

        Returns
        -------
        numpy.ndarray
            Of float64, with shape (count, dim).
        """
        count = slice_length(self, first, count)
        _check_room(count * self.dim, self._settings)
        (points,) = self._slices(int(first), [count])
        return points

    def blocks(self, first: int = 0, count: int | None = None) -> "Iterator[Floats]":
        """Yield the same points as `points`, about a megabyte at a time.

        Parameters
        ----------
        first, count : int, optional
            As for `points`.

        Returns
        -------
        iterator of numpy.ndarray
            Each has some rows, and `dim` columns.
        """
        count = slice_length(self, first, count)
        rows = max(1, _BLOCK_VALUES // self.dim)
        return self._slices(int(first), (min(rows, count - done) for done in range(0, count, rows)))

    def _slices(self, first: int, counts: Iterable[int]) -> "Iterator[Floats]":
        """Yield consecutive slices of these lengths."""
        if self.cells:
            from halton_cbc.polishing.cells import centres, unpacked

            cells = unpacked(self.cells, self.n)
            for count in counts:
                yield centres(cells[first : first + count], divisions(self.recipe, self.n))
                first += count
        else:
            from halton_cbc.paper.points import ShiftedPoints

            points = ShiftedPoints(
                self.n, self.primes, self.shifts, self.leaps, self.shift_kind, first
            )
            yield from map(points.take, counts)

    def replicates(self, count: int) -> "Floats":
        """Return independent randomisations of a random rule, for an error bar.

        Parameters
        ----------
        count : int
            How many replicates. The first is `points()`, and a larger count only adds more.

        Returns
        -------
        numpy.ndarray
            Of float64, with shape (count, n, dim).
        """
        check_random(self, "replicates()")
        count = parse_count(count, "count", 1, MAX_REPLICATES)
        _check_room(count * self.n * self.dim, self._settings)
        import numpy as np

        out = np.empty((count, self.n, self.dim))
        for i, rows in enumerate(out):
            done = 0
            for block in replicate(self, i).blocks():
                rows[done : done + len(block)] = block
                done += len(block)
        return out

    @cached_property
    def squared_errors(self) -> tuple[float, ...]:
        """The squared error e² of the first d coordinates, for d = 1..s."""
        return self._measure(by_dim=True)

    @cached_property
    def squared_error(self) -> float:
        """The squared worst-case error e², in the weighted anchored Sobolev space."""
        errors = self.squared_errors if self._has_errors else self._measure(by_dim=False)
        return errors[-1]

    @property
    def error(self) -> float:
        """The worst-case error e."""
        return math.sqrt(self.squared_error)

    @property
    def _has_errors(self) -> bool:
        return "squared_errors" in vars(self)

    def _measure(self, by_dim: bool) -> tuple[float, ...]:
        from halton_cbc.measures.discrepancies import measure_squared
        from halton_cbc.paper.error import error_cost
        from halton_cbc.paper.precision import to_doubles

        settings = self._settings
        admit([error_cost(self.n, self.weights, settings, by_dim)], settings)
        squared = measure_squared(self.points(), SOBOLEV, self.weights, settings, by_dim)
        return to_doubles(squared)

    def to_dict(self, errors: bool = True) -> dict[str, Any]:
        """Return the saved construction. Written as JSON, `load` and `--from` read it.

        Parameters
        ----------
        errors : bool, optional
            False leaves the errors out. So does a rule whose errors are past a limit.

        Returns
        -------
        dict
            With the fields of man/formats.md. An error that is left out is None.
        """
        if errors and not self._has_errors:
            errors = not refusal(report_costs(self, self._settings), self._settings)
        document = to_document(self, self.squared_errors if errors else None)
        if self.traits.takes_seed:
            document["random_shift_mean"] = mean_squared_error(self) if errors else None
        return document

    def __getstate__(self) -> dict[str, Any]:
        """Return plain values alone, so that a pickle names no internal module."""
        return vars(self) | {"_settings": {k: getattr(self._settings, k) for k in _KEPT_SETTINGS}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickle. Older ones hold a `Settings` and `_known_errors`, or lack `recipe`."""
        state = {"recipe": PAIRS if state["method"] == "cbc-polish" else None} | state
        kept = state["_settings"]
        kept = kept if isinstance(kept, dict) else vars(kept)
        state["_settings"] = Settings(**{name: kept[name] for name in _KEPT_SETTINGS})
        if known := state.pop("_known_errors", None):
            state["squared_errors"] = known
        vars(self).update(state)


def load(path: FilePath, *, allow_long: bool = False) -> Rule:
    """Read a construction saved by `Rule.to_dict` or by ``search --format json``.

    Parameters
    ----------
    path : str or path
        The JSON file, perhaps gzipped; or the cache entry of a searched or polished set.
    allow_long : bool, optional
        Lift the limit on long runs for the rule's errors.

    Returns
    -------
    Rule
        Its errors are recomputed on use, not taken from the file.

    Examples
    --------
    >>> import json, pathlib
    >>> rule = construct(8, 3, cache=False)
    >>> _ = pathlib.Path("rule.json").write_text(json.dumps(rule.to_dict()))
    >>> load("rule.json") == rule
    True
    """
    settings = make_settings(allow_long=allow_long)
    return make_rule(read_saved(os.fspath(path)), settings)


def make_rule(found: Construction, settings: Settings, errors: Sequence[float] = ()) -> Rule:
    """Return a construction as a rule, with its squared errors if they are known.

    The errors are not a field, so a copy from `dataclasses.replace` computes them afresh.
    """
    rule = Rule(
        **{f.name: getattr(found, f.name) for f in fields(Construction)}, _settings=settings
    )
    if errors:
        vars(rule)["squared_errors"] = tuple(errors)
    return rule


def report_costs(problem: Problem, settings: Settings) -> list[Cost]:
    """Estimate the costs of `Rule.to_dict` for a rule whose errors are not known."""
    from halton_cbc.measures.averages import mean_cost
    from halton_cbc.paper.error import error_cost

    costs = [error_cost(problem.n, problem.weights, settings)]
    if problem.traits.takes_seed:
        costs.append(mean_cost(problem.n, problem.dim))
    return costs


def mean_squared_error(found: Construction) -> float:
    """Return the mean of e² over all random shifts of a set, keeping its leaps."""
    from halton_cbc.measures.averages import random_shift_means
    from halton_cbc.paper.precision import to_double

    means = random_shift_means(found.n, found.primes, found.weights, found.leaps)
    return to_double(means[-1], "the mean over random shifts")


def with_seed(problem: Problem, settings: Settings) -> Problem:
    """Draw a seed if the method needs one, and tell the user what it is."""
    if not problem.traits.takes_seed or problem.seed is not None:
        return problem
    seed = int.from_bytes(os.urandom(6), "big")
    settings.warn(f"drew {option('seed', seed)}; pass it to get these points again")
    return replace(problem, seed=seed)


def check_random(problem: Problem, purpose: str) -> None:
    """Refuse replicates of a set that has no seed."""
    if not problem.traits.takes_seed:
        raise InputError(
            f"{purpose} needs random points, and a {problem.method} set is fixed; "
            f"use {option('method', 'random-leap')}"
        )


def replicate(rule: Rule, index: int) -> Rule:
    """Return a random rule with the shifts of one of its replicates. Number 0 is the rule."""
    if not index:
        return rule
    assert rule.seed is not None
    return replace(rule, shifts=tuple(random_shift(rule.seed, p, index) for p in rule.primes))


def reseeded(rule: Rule, seed: int | None) -> Rule:
    """Return a random rule with the same leaps, and the shifts of another seed."""
    return make_rule(replace(rule, seed=seed).solved(leaps=rule.leaps), Settings())


def with_columns(whole: Rule, columns: Sequence[int]) -> Rule:
    """Return the set of only these coordinates, counted from 0."""
    size = CELL_BYTES * whole.n
    return replace(
        whole,
        primes=tuple(whole.primes[j] for j in columns),
        weights=tuple(whole.weights[j] for j in columns),
        shifts=tuple(whole.shifts[j] for j in columns),
        leaps=tuple(whole.leaps[j] for j in columns),
        cells=b"".join(whole.cells[j * size : (j + 1) * size] for j in columns),
    )


def slice_length(problem: Problem, first: int, count: int | None) -> int:
    """Check that a slice lies in the set, and return its length."""
    if not all(hasattr(value, "__index__") for value in (first, count or 0)):
        raise InputError("the first index and the count of a slice must be integers")
    if first < 0 or (count is not None and count < 0):
        raise InputError("the first index and the count of a slice cannot be negative")
    n, first, extends = problem.n, int(first), problem.traits.extends
    if count is None and first < n:
        return n - first
    if count is None and extends:
        raise InputError(f"a slice past the set's {n} points has no end; give {option('count')}")
    size = MAX_POINTS if extends else n
    end = first + (1 if count is None else int(count))
    if end > size:
        raise InputError(
            f"the slice reaches index {max(first, end - 1)}, but the set's {size} points are 0 to "
            f"{size - 1}; take fewer points, or build a larger set"
        )
    return end - first


def _check_room(values: int, settings: Settings) -> None:
    if values > 2**24 and 8 * values > settings.ranks.allowed_memory():  # Skip the lookup if small.
        raise LimitError(
            f"the points need {format_size(8 * values)} of memory, more than this process may "
            "use; take fewer, or use blocks()"
        )
