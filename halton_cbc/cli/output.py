"""Where results go: stdout, or the file of -o."""

import errno
import io
import os
import re
import stat
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from halton_cbc.cli.messages import is_terminal
from halton_cbc.runtime.errors import InputError, quoted
from halton_cbc.runtime.replacing import FileInUseError, replacing
from halton_cbc.tables.writing import BINARY_FORMATS, SEPARATORS

_DESCRIPTOR = re.compile(r"/dev/(stdout|stderr|fd/\d+)|/proc/[^/]+/fd/\d+")
_EXTENSIONS = {"ndjson": "jsonl", "tab": "tsv", "bin": "f64", "raw": "f64"}
_DATA_FORMATS = ("csv", "tsv", "json", "jsonl", "npy")
_OTHER_FORMATS = re.compile(
    "xls[xmb]?|ods|docx?|npz|mat|parquet|pq|feather|arrow|orc|avro|h5|hdf5?|nc|zarr|pkl|pickle|rds"
    "|rda(ta)?|dta|sav|db|sqlite3?|xml|html?|ya?ml|toml|png|jpe?g|svg|pdf"
    "|bz2|xz|lzma|lz4|zst|zip|7z|tar|tgz"
)
"""Extensions that promise a format which is never written here."""


def _write_all(stream: io.RawIOBase, chunks: Iterable[bytes]) -> None:
    for chunk in chunks:
        rest = memoryview(chunk)
        while rest:
            if (written := stream.write(rest)) is not None:
                rest = rest[written:]
            else:  # Some launchers hand over a non-blocking pipe.
                import select

                select.select([], [stream], [])


@contextmanager
def _explaining(name: str) -> Iterator[None]:
    """Add advice to an error in writing. A closed pipe passes through, since it is no failure."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        if sys.platform == "win32" and error.errno == errno.EINVAL and name == "stdout":
            raise BrokenPipeError from None  # That is how Windows reports a closed pipe.
        fix = "write elsewhere"
        if isinstance(error, FileInUseError):
            fix = "close it there, and run this again"
        elif error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            fix = "free some space, or write elsewhere"
        raise OSError(
            error.errno, f"cannot write {name}: {error.strerror or error}; {fix}"
        ) from None


def write_stdout(chunks: Iterable[bytes]) -> None:
    """Write to stdout, unbuffered, so that a failure shows at once.

    Unlike `os.write`, `open` gives a Windows console the letters that the UTF-8 stands for.
    """
    if sys.stdout is None:
        raise BrokenPipeError
    with _explaining("stdout"), open(sys.stdout.fileno(), "wb", 0, closefd=False) as stream:
        _write_all(stream, chunks)


def _zipped(chunks: Iterable[bytes]) -> Iterator[bytes]:
    import zlib

    compressor = zlib.compressobj(level=1, wbits=31)
    yield from map(compressor.compress, chunks)
    yield compressor.flush()


def extension_of(path: str) -> str:
    """Return the format that a name promises, such as "csv" for x.CSV.gz."""
    extension = os.path.splitext(path.lower().removesuffix(".gz"))[1][1:]
    return _EXTENSIONS.get(extension, extension)


class Output:
    """A destination, checked before the work that fills it."""

    def __init__(self, path: str | None) -> None:
        self._path = None if path in (None, "-") else path
        if self._path is None:
            return
        name, target = quoted(self._path, 300), os.path.realpath(self._path)
        if os.path.isdir(target) or os.path.basename(self._path) in ("", os.curdir, os.pardir):
            raise InputError(f"{name} is a folder; give the name of a file")
        if not self._is_stream():
            if not os.path.isdir(folder := os.path.dirname(target)):
                raise InputError(f"cannot write {name}: its folder does not exist; create it first")
            if not all(os.access(p, os.W_OK) for p in (folder, target) if os.path.exists(p)):
                raise OSError(errno.EACCES, "cannot be written; choose another place", self._path)

    def _is_stream(self) -> bool:
        """Say whether the path is a pipe, a device or a descriptor, which must not be replaced."""
        path = os.path.abspath(self._path or "/dev/stdout")
        return bool(_DESCRIPTOR.fullmatch(path)) or (
            os.path.exists(path) and not os.path.isfile(path)
        )

    @property
    def is_stdout(self) -> bool:
        """Whether this is stdout."""
        return self._path is None

    @property
    def replaces_content(self) -> bool:
        """Whether writing would replace a file that is not empty."""
        path = self._path or ""
        return not self._is_stream() and os.path.isfile(path) and os.path.getsize(path) > 0

    @property
    def is_terminal(self) -> bool:
        """Whether a person would see the bytes."""
        if self._path in (None, "/dev/stdout"):
            return is_terminal(sys.stdout)
        return bool(re.fullmatch(r"/dev/(tty\w*|pts/\d+)", os.path.realpath(self._path or "")))

    def format(self, given: str | None, choices: Sequence[str]) -> str:
        """Return the format that was given, or that of the extension, or the first choice."""
        extension = extension_of(self._path or "")
        if _OTHER_FORMATS.fullmatch(extension):
            endings = ", ".join(".txt" if name == "table" else f".{name}" for name in choices)
            raise InputError(
                f"cannot write .{extension}; end the name in {endings}, perhaps with .gz"
            )
        if given or extension in choices:
            return given or extension
        if extension in _DATA_FORMATS:
            raise InputError(
                f"this command cannot write .{extension}; give --format {'|'.join(choices)}"
            )
        return choices[0]

    def write(self, chunks: Iterable[bytes]) -> None:
        """Write everything. A file appears whole or not at all, gzipped if it ends in .gz."""
        if self._path is None:
            write_stdout(chunks)
            return
        with _explaining(quoted(self._path, 300)):
            chunks = _zipped(chunks) if self._path.lower().endswith(".gz") else chunks
            if self._is_stream():
                with open(self._path, "ab", buffering=0) as stream:
                    _write_all(stream, chunks)
            else:
                with replacing(os.path.realpath(self._path), keep_mode=True) as file:
                    file.writelines(chunks)


def check_point_format(output: Output, form: str, header: str | None, is_dry: bool) -> None:
    """Refuse a way of writing points that cannot work. `header` is the flag that asks for one."""
    if header and form not in SEPARATORS:
        raise InputError(f"{form} has no header; leave {header} out, or use --format csv")
    if form in BINARY_FORMATS and output.is_terminal and not is_dry:
        raise InputError(f"{form} is binary, and is not written to a terminal; add -o FILE.{form}")


def check_apart(inputs: Sequence[str], outputs: Mapping[str, str | None]) -> None:
    """Refuse to write over an input, or twice to one file, under whatever names or links.

    `outputs` has the path of each flag that writes, with "-" for stdout.
    """
    taken = {_identity(os.path.expanduser(path), 0): "the input" for path in inputs}
    for flag, path in outputs.items():
        if path is not None and (identity := _identity(path, 1)) is not None:
            writer = "stdout" if path == "-" else f"{flag} {quoted(path, 300)}"
            if identity in taken:
                raise InputError(
                    f"{writer} is the same file as {taken[identity]}, which would be lost; "
                    "write to another name"
                )
            taken[identity] = writer


def _identity(path: str, standard: int) -> object:
    """Return what two names of one regular file have in common. "-" is a standard descriptor."""
    with suppress(ValueError):
        try:
            status = os.stat(standard if path == "-" else path)
        except OSError:
            return None if path == "-" else os.path.normcase(os.path.realpath(path))
        if stat.S_ISREG(status.st_mode):
            return status.st_dev, status.st_ino
    return None
