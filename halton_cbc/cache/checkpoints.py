"""Work under way, stored often enough that a killed run loses little."""

from __future__ import annotations

import hashlib
import time
from collections.abc import Callable, Sequence

from halton_cbc.cache.entry import Entry
from halton_cbc.cache.store import Store
from halton_cbc.model.methods import POLISH_RECIPE

_SHORTEST_INTERVAL, _LONGEST_INTERVAL = 0.05, 1.0
"""Seconds between checkpoints of a search. Within these, writing takes a fifth of the time."""
DESCENT_INTERVAL = 30.0
"""Seconds between checkpoints of a polish, which are far larger."""


class SearchCheckpoint:
    """Stores each new coordinate of a search, unless they come faster than is worth writing."""

    def __init__(self, entry: Entry, store: Store | None) -> None:
        self._entry, self._store = entry, store
        self._found = list(zip(entry.leaps, entry.starts or [0] * entry.found_dim, strict=True))
        self._saved = entry.found_dim
        self._due = time.monotonic() + _SHORTEST_INTERVAL

    def entry(self) -> Entry:
        """Return all that has been found."""
        leaps = tuple(leap for leap, _ in self._found)
        starts = tuple(start for _, start in self._found)
        has_starts = self._entry.problem.traits.finds_starts
        return self._entry._replace(leaps=leaps, starts=starts if has_starts else ())

    def add(self, leap: int, start: int = 0) -> None:
        """Take the next coordinate."""
        self._found.append((leap, start))
        if time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        """Store what is new."""
        if self._store and len(self._found) > self._saved:
            began = time.monotonic()
            self._store.save(self.entry())
            self._saved, now = len(self._found), time.monotonic()
            self._due = now + max(_SHORTEST_INTERVAL, min(_LONGEST_INTERVAL, 4 * (now - began)))


class PolishCheckpoint:
    """The state of a polish, in a file that is named after the points and weights it began with."""

    def __init__(
        self, points: memoryview, n: int, weights: Sequence[float], store: Store | None
    ) -> None:
        digest = hashlib.sha256(repr((POLISH_RECIPE, n, tuple(weights))).encode())
        digest.update(points)
        self._name = f"polish-n{n}-d{len(weights)}-{digest.hexdigest()[:16]}.descent"
        self._store, self._identity = store, digest.digest()
        self._unsaved: Callable[[], bytes] | None = None
        self._due = time.monotonic() + DESCENT_INTERVAL

    def _checksum(self, state: bytes) -> bytes:
        return hashlib.sha256(self._identity + state).digest()

    def load(self, limit: int) -> bytes | None:
        """Return the stored state, if it is whole and has at most `limit` bytes."""
        data = self._store and self._store.read(self._name, limit)
        return data[32:] if data and data[:32] == self._checksum(data[32:]) else None

    def offer(self, encode: Callable[[], bytes]) -> None:
        """Take the latest state, which is encoded only if it is written."""
        self._unsaved = encode
        if time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        """Store the latest state."""
        if self._store and self._unsaved:
            state = self._unsaved()
            self._store.write(self._name, self._checksum(state) + state)
        self._unsaved, self._due = None, time.monotonic() + DESCENT_INTERVAL

    def discard(self) -> None:
        """Remove the file, once the polish is over."""
        if self._store:
            self._store.remove(self._name)
