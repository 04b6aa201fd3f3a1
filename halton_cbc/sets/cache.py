"""The cache folder, and the checkpoint of a search that is under way. man/formats.md has the files.

Nothing that goes wrong here stops a search.
"""

import errno
import os
import re
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from typing import NamedTuple

from halton_cbc.runtime.errors import option, quoted
from halton_cbc.runtime.parsing import FilePath
from halton_cbc.runtime.replacing import replacing
from halton_cbc.runtime.settings import Settings
from halton_cbc.sets.entry import CACHED_METHODS, DamagedEntryError, Entry, NewerEntryError
from halton_cbc.sets.lock import turn

_SIZE_AND_HASH = r"-n\d+-d\d+-[0-9a-f]{16}"
_KEY = f"(?:{'|'.join(CACHED_METHODS)}){_SIZE_AND_HASH}"
_ENTRY = re.compile(rf"{_KEY}(?:\.partial\.json|\.json|\.bin)")
_OWN_FILE = re.compile(
    rf"{_ENTRY.pattern}|{_KEY}\.lock|\.{_ENTRY.pattern}\.[0-9a-f]+\.tmp"
    rf"|polish{_SIZE_AND_HASH}\.descent"  # Older caches may hold such checkpoints.
)
_SHORTEST_INTERVAL, _LONGEST_INTERVAL = 0.05, 1.0
"""Limits on the seconds between a search's checkpoints. Within them, writing takes a fifth of the
time."""


class Listed(NamedTuple):
    """A file in the cache."""

    name: str
    status: str
    """The file's status: complete, partial, damaged, newer or unreadable."""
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
        """The folder that was given, HALTON_CBC_CACHE_DIR, or the user's cache.

        It raises OSError for a user without a home directory, as in some containers.
        """
        folder = self._given or os.environ.get("HALTON_CBC_CACHE_DIR")
        if not folder:
            import platformdirs

            with suppress(RuntimeError):
                folder = platformdirs.user_cache_dir("halton-cbc", appauthor=False)
            if not (folder and os.path.isabs(folder)):
                raise OSError(errno.ENOENT, "there is no home directory to hold the cache")
        return os.path.abspath(os.path.expanduser(folder))

    def path(self, name: str) -> str:
        """Return where a file of the cache is."""
        return os.path.join(self.folder, name)

    def lookup(self, wanted: Entry, repair: bool = True) -> Entry:
        """Return `wanted` with all that any entry knows about its first coordinates."""
        if self.refresh:  # Only what an unfinished run of this same problem found.
            entry = self._read(f"{wanted.key}.partial.json").entry
            return wanted.extended_by(entry) if entry else wanted
        name, problem = wanted.file_name, wanted.problem
        listed = self._read(name)
        if listed.status == "damaged" and repair:
            self._warn(f"ignoring the damaged cache entry {name}; its result is computed again")
            self._remove(name)
        if listed.entry and (wanted := wanted.extended_by(listed.entry)).is_complete:
            return wanted
        if wanted.recipe:
            return wanted
        with suppress(OSError):
            for other in self.entries(f"{problem.method}-n{problem.n}-"):
                if other.entry and (wanted := wanted.extended_by(other.entry)).is_complete:
                    break
        return wanted

    @contextmanager
    def turn(self, wanted: Entry, settings: Settings) -> Iterator[None]:
        """Enter once no other process is working on this entry."""

        def is_done() -> bool:
            return not self.refresh and os.path.isfile(self.path(wanted.file_name))

        with ExitStack() as lock:
            with suppress(OSError):
                path = self.path(f"{wanted.key}.lock")
                lock.enter_context(turn(path, is_done, settings.ranks.is_stalled, settings.note))
            yield

    def save(self, entry: Entry) -> None:
        """Store a result, or a checkpoint under a name that cannot displace a result."""
        partial = f"{entry.key}.partial.json"
        if not entry.is_complete:
            self._write(partial, entry.encode())
        elif self._write(entry.file_name, entry.encode()):
            self._remove(partial)

    def _write(self, name: str, data: bytes) -> bool:
        """Write a file of the cache whole, and say whether that worked."""
        where = "the cache"
        try:
            where += f" {quoted(self.folder, 300)}"
            os.makedirs(self.folder, exist_ok=True)
            with replacing(self.path(name)) as stream:
                stream.write(data)
        except OSError as error:
            if not self._warned:
                self._warn(
                    f"cannot write to {where} ({error.strerror}), so this work is not stored; "
                    f"use {option('cache_dir')} or {option('cache', False)}"
                )
            self._warned = True
            return False
        return True

    def entries(self, prefix: str = "") -> Iterator[Listed]:
        """Yield the entries whose names start with `prefix`."""
        for name in self._names():
            if name.startswith(prefix) and _ENTRY.fullmatch(name):
                yield self._read(name)

    def clear(self) -> int:
        """Remove this tool's files, and return how many of them were entries."""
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
        try:
            if not os.path.isfile(self.path(name)):  # Reading a pipe could wait for ever.
                return Listed(name, "unreadable", None)
            with open(self.path(name), "rb") as stream:
                entry = Entry.decode(stream.read())
        except OSError:
            return Listed(name, "unreadable", None)
        except DamagedEntryError:
            return Listed(name, "damaged", None)
        except NewerEntryError:
            return Listed(name, "newer", None)
        return Listed(name, "complete" if entry.is_complete else "partial", entry)

    def _remove(self, name: str) -> None:
        """Remove a file of the cache, if that is possible."""
        with suppress(OSError):
            os.unlink(self.path(name))


class SearchCheckpoint:
    """The checkpoint of a search. It stores each new coordinate, unless they come too fast."""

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
