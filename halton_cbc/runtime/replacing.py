"""Files that appear whole or not at all."""

import errno
import os
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

_IN_USE = (5, 32)
"""Windows' errors for replacing a file that is open: access denied, and a sharing violation."""
_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)
"""The seconds between tries. Another search or a virus scanner has a file open only briefly."""


class FileInUseError(PermissionError):
    """Windows cannot replace a file, since another program has it open."""


@contextmanager
def replacing(path: str, keep_mode: bool = False) -> Iterator[BinaryIO]:
    """Yield a temporary file beside `path`, which takes its place if the block succeeds.

    Unlike `tempfile`, this leaves the permissions to the umask, so that a group can share it.
    """
    folder, name = os.path.split(path)
    temporary = os.path.join(folder, f".{name[:100]}.{os.urandom(6).hex()}.tmp")
    try:
        with open(temporary, "xb") as stream:
            if keep_mode:
                with suppress(OSError):
                    os.chmod(temporary, stat.S_IMODE(os.stat(path).st_mode))
            yield stream
            stream.flush()
            _sync(stream.fileno())
        _rename(temporary, path)
    finally:
        with suppress(OSError):
            os.unlink(temporary)


def _rename(temporary: str, path: str) -> None:
    for pause in (*_PAUSES, 0):
        try:
            os.replace(temporary, path)
            return
        except OSError as error:
            # NFS reports failure when it repeats a rename that has already happened.
            if not os.path.lexists(temporary) and os.path.exists(path):
                return
            if getattr(error, "winerror", None) not in _IN_USE:
                raise
        time.sleep(pause)
    raise FileInUseError(errno.EACCES, "another program has the file open", path)


def _sync(descriptor: int) -> None:
    """Ask for the bytes to reach the disk. Some network and FUSE file systems cannot be asked."""
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP):
            raise
