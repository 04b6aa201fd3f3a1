"""Let one process search while others wait. The lock only saves work; no result depends on it.

The kernel drops a `flock` when its holder dies, so a file that is left behind blocks nobody. A
holder on a lost node may seem to keep it, so holders also write a heartbeat into the file, and a
waiter that sees no change for a while goes ahead alone. No clocks are compared between nodes.
A holder that has lost touch with its other ranks is alive but does no work, so it stops beating.
"""

import errno
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

HEARTBEAT_SECONDS = 1.0
PATIENCE_SECONDS = 20.0
_FIRST_PAUSE_SECONDS = 0.05
_LONGEST_PAUSE_SECONDS = 4.0
"""The longest pause between tries. A try makes four file calls, so a waiter makes one a second."""


@contextmanager
def turn(
    path: str,
    is_done: Callable[[], bool],
    is_stalled: Callable[[], bool],
    note: Callable[[str], None],
) -> Iterator[None]:
    """Enter once we hold the lock, or `is_done()` is true, or the lock proves unusable."""
    descriptor = _acquire(path, is_done, note)
    if descriptor is None:
        yield
        return
    finished = threading.Event()
    heart = threading.Thread(target=_beat, args=(descriptor, finished, is_stalled), daemon=True)
    try:
        with suppress(RuntimeError):  # With no thread to spare, waiters just give up sooner.
            heart.start()
        yield
    finally:
        finished.set()
        if heart.is_alive():
            heart.join()
        with suppress(OSError):
            if _is_current(descriptor, path):
                os.unlink(path)
        with suppress(OSError):
            os.close(descriptor)


def _acquire(path: str, is_done: Callable[[], bool], note: Callable[[str], None]) -> int | None:
    """Wait for the lock and return its descriptor; or None, to go on without it."""
    last_beat, deadline, pause = None, 0.0, _FIRST_PAUSE_SECONDS
    try:
        os.makedirs(os.path.dirname(path), exist_ok=True)
        while True:
            descriptor, beat = _try_lock(path)
            if descriptor is not None:
                return descriptor
            if last_beat is None:
                note("waiting for another process that is running the same search")
            # Without a new heartbeat, the holder may be a waiter that has come to read the result.
            if (not beat or beat == last_beat) and is_done():
                return None
            if beat != last_beat:
                last_beat, deadline = beat, time.monotonic() + PATIENCE_SECONDS
            elif time.monotonic() > deadline:
                note("the other process shows no sign of life; searching here")
                os.unlink(path)  # A new file takes a new lock, so the other waiters queue again.
                return _try_lock(path)[0]
            time.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
    except OSError:  # A read-only cache, or a file system without locks.
        return None


def _try_lock(path: str) -> tuple[int | None, bytes]:
    """Return the descriptor of the locked file, or else None and its holder's heartbeat."""
    if sys.platform == "win32":
        raise OSError(errno.ENOSYS, "no flock")
    import fcntl

    # Opening it afresh also makes NFS fetch the holder's latest write.
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
    held = False
    try:
        with suppress(BlockingIOError, FileNotFoundError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            held = _is_current(descriptor, path)
        return (descriptor, b"") if held else (None, os.pread(descriptor, 16, 0))
    except OSError:
        with suppress(OSError):
            os.unlink(path)
        raise
    finally:
        if not held:
            os.close(descriptor)


def _is_current(descriptor: int, path: str) -> bool:
    return os.path.samestat(os.fstat(descriptor), os.stat(path))


def _beat(descriptor: int, finished: threading.Event, is_stalled: Callable[[], bool]) -> None:
    while not finished.wait(HEARTBEAT_SECONDS):
        if is_stalled():
            continue
        with suppress(OSError):
            os.pwrite(descriptor, os.urandom(8).hex().encode(), 0)
            os.fsync(descriptor)
