"""The cache folder, and the checkpoints of work that is under way. man/formats.md has the files.

Nothing that goes wrong here stops a search.
"""

import hashlib
import os
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

from halton_cbc.files.writing import replacing
from halton_cbc.runtime.errors import option, quoted
from halton_cbc.runtime.limits import MAX_STORED_BYTES
from halton_cbc.runtime.parsing import FilePath
from halton_cbc.sets.entry import DamagedEntryError, Entry, NewerEntryError
from halton_cbc.sets.methods import METHODS, POLISH_RECIPE

_CACHED = "|".join(name for name, method in METHODS.items() if method.is_cached)
_SIZE_AND_HASH = r"-n\d+-d\d+-[0-9a-f]{16}"
_KEY = f"(?:{_CACHED}){_SIZE_AND_HASH}"
_ENTRY = re.compile(rf"(?:{_KEY}(?:\.partial)?\.json|polish{_SIZE_AND_HASH}\.descent)")
_OWN_FILE = re.compile(rf"{_ENTRY.pattern}|{_KEY}\.lock|\.{_ENTRY.pattern}\.[0-9a-f]+\.tmp")
_SHORTEST_INTERVAL, _LONGEST_INTERVAL = 0.05, 1.0
"""Seconds between checkpoints of a search. Within these, writing takes a fifth of the time."""
DESCENT_INTERVAL = 30.0
"""Seconds between checkpoints of a polish, which are far larger."""


class Listed(NamedTuple):
    """A file in the cache."""

    name: str
    status: str
    """complete, partial, damaged, newer or unreadable."""
    entry: Entry | None


class Store:
    """The entries in one folder. With `refresh`, finished entries are written but not read."""

    def __init__(
        self,
        folder: FilePath | None,
        warn: Callable[[str], None],
        refresh: bool = False,
    ) -> None:
        self._given, self._warn, self._warned = folder, warn, False
        self.refresh = refresh

    @cached_property
    def folder(self) -> str:
        """The folder that was given, HALTON_CBC_CACHE_DIR, or the user's cache."""
        folder = self._given or os.environ.get("HALTON_CBC_CACHE_DIR")
        if not folder:
            import platformdirs

            folder = platformdirs.user_cache_dir("halton-cbc", appauthor=False)
        return os.path.abspath(os.path.expanduser(folder))

    def path(self, name: str) -> str:
        """Return where a file of the cache is."""
        return os.path.join(self.folder, name)

    def lookup(self, wanted: Entry, repair: bool = True) -> Entry:
        """Return `wanted` with all that any entry knows about its first coordinates."""
        if self.refresh:  # Only what an unfinished run of this same problem found.
            entry = self._read(f"{wanted.key}.partial.json").entry
            return wanted.extended_by(entry) if entry else wanted
        own, problem = f"{wanted.key}.json", wanted.problem
        listed = self._read(own)
        if listed.status == "damaged" and repair:
            self._warn(f"ignoring the damaged cache entry {own}; its result is computed again")
            self.remove(own)
        if listed.entry and (wanted := wanted.extended_by(listed.entry)).is_complete:
            return wanted
        if not problem.traits.is_stepwise:
            return wanted
        with suppress(OSError):
            for other in self.entries(f"{problem.method}-n{problem.n}-"):
                if other.entry and (wanted := wanted.extended_by(other.entry)).is_complete:
                    break
        return wanted

    def save(self, entry: Entry) -> None:
        """Store a result, or a checkpoint under a name that cannot displace a result."""
        partial = f"{entry.key}.partial.json"
        if not entry.is_complete:
            self.write(partial, entry.encode())
        elif self.write(f"{entry.key}.json", entry.encode()):
            self.remove(partial)

    def write(self, name: str, data: bytes) -> bool:
        """Write a file of the cache whole, and say whether that worked."""
        try:
            os.makedirs(self.folder, exist_ok=True)
            with replacing(self.path(name)) as stream:
                stream.write(data)
        except OSError as error:
            if not self._warned:
                self._warn(
                    f"cannot write to the cache {quoted(self.folder, 300)} ({error.strerror}), so "
                    f"this work is not stored; use {option('cache_dir')} or "
                    f"{option('cache', False)}"
                )
            self._warned = True
            return False
        return True

    def read(self, name: str, limit: int) -> bytes | None:
        """Return up to `limit` bytes of a file of the cache, or None if it cannot be read."""
        with suppress(OSError):
            if os.path.isfile(self.path(name)):
                with open(self.path(name), "rb") as stream:
                    return stream.read(min(limit, os.fstat(stream.fileno()).st_size))
        return None

    def entries(self, prefix: str = "") -> Iterator[Listed]:
        """Yield the entries whose names start with `prefix`."""
        for name in self._names():
            if name.startswith(prefix) and _ENTRY.fullmatch(name):
                yield self._read(name)

    def clear(self) -> int:
        """Remove the tool's own files, and return how many were entries."""
        removed = 0
        for name in filter(_OWN_FILE.fullmatch, self._names()):
            with suppress(FileNotFoundError, IsADirectoryError):
                os.unlink(self.path(name))
                if _ENTRY.fullmatch(name):
                    removed += 1
        return removed

    def _names(self) -> list[str]:
        try:
            return sorted(os.listdir(self.folder))
        except FileNotFoundError:
            return []

    def _read(self, name: str) -> Listed:
        if name.endswith(".descent"):
            return Listed(name, "partial", None)
        if (data := self.read(name, MAX_STORED_BYTES)) is None:
            return Listed(name, "unreadable", None)
        try:
            entry = Entry.decode(data)
        except DamagedEntryError:
            return Listed(name, "damaged", None)
        except NewerEntryError:
            return Listed(name, "newer", None)
        return Listed(name, "complete" if entry.is_complete else "partial", entry)

    def remove(self, name: str) -> None:
        """Remove a file of the cache, if that is possible."""
        with suppress(OSError):
            os.unlink(self.path(name))


class SearchCheckpoint:
    """A search under way. It stores each new coordinate, unless they come too fast for that."""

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
        if not (self._store and (data := self._store.read(self._name, limit))):
            return None
        checksum, state = data[:32], data[32:]
        return state if checksum == self._checksum(state) else None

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
