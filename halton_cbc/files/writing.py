"""Writing files: points as bytes, names as cells, and files that appear whole or not at all."""

from __future__ import annotations

import errno
import io
import os
import re
import stat
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, BinaryIO

from halton_cbc.runtime.errors import printable

if TYPE_CHECKING:
    from numpy import float64
    from numpy.typing import NDArray


ID_NAMES = ("replicate", "point")
"""The columns of `points --ids`. Replicates count from 1, and points from 0."""

_FORMULA_START = re.compile(r"\s*[-=+@＝＋－＠]")
POINT_FORMATS = ("csv", "tsv", "json", "jsonl", "npy")
_NEEDS_QUOTES = re.compile(r'[",;#\t\r\n]')


class OwnText(str):
    """Text of ours that begins with a dash, such as "--method cbc", and is written as it is."""


def default_names(dim: int) -> list[str]:
    """Return the header of points whose coordinates have no names."""
    return [f"x{j}" for j in range(1, dim + 1)]


def source_name(path: str) -> str:
    """Return what a report calls a file that was read."""
    return "stdin" if path == "-" else path


def as_cell(text: str) -> str:
    """Return a user's text for a CSV cell. An apostrophe in front keeps a formula from running."""
    if _FORMULA_START.match(text) and not isinstance(text, OwnText):
        return "'" + printable(text)
    return printable(text)


def encode_points(
    blocks: Iterable[NDArray[float64]],
    shape: tuple[int, ...],
    form: str,
    header: Sequence[str] = (),
    integers: Sequence[int] = (),
) -> Iterator[bytes]:
    """Yield the file that holds these blocks of rows. Every format reads back to the same bits.

    Only .npy shows their whole `shape`. The columns listed in `integers` are written as such; in
    .npy, only if all are.
    """
    if form == "npy":
        dtype = "<i8" if len(integers) == shape[-1] else "<f8"
        yield _npy_header(shape, dtype)
        yield from (block.astype(dtype, copy=False).tobytes() for block in blocks)
        return
    arrays = (_json_array(block, integers) for block in blocks)
    if form == "json":
        yield b"["
        for i, rows in enumerate(arrays):
            yield (b",\n" if i else b"") + rows[1:-1].replace(b"],", b"],\n")
        yield b"]\n"
    elif form == "jsonl":
        yield from (rows[1:-1].replace(b"],", b"]\n") + b"\n" for rows in arrays)
    else:
        if header:
            yield delimited([map(as_cell, header)], "," if form == "csv" else "\t")
        for rows in arrays:
            lines = rows[2:-2].replace(b"],[", b"\n") + b"\n"
            yield lines if form == "csv" else lines.replace(b",", b"\t")


def delimited(rows: Iterable[Iterable[str]], separator: str = ",") -> bytes:
    """Return rows of text as CSV, in UTF-8.

    Cells are also quoted for a ";" or a "#", at which other programs would split or cut them.
    """

    def cell(text: str) -> str:
        return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text

    lines = (separator.join(map(cell, row)) + "\n" for row in rows)
    return "".join(lines).encode(errors="backslashreplace")


def _json_array(block: NDArray[float64], integers: Sequence[int]) -> bytes:
    """Return rows as b"[[1,2],[3,4]]". The other text formats are edits of that."""
    import orjson

    if not integers:
        return orjson.dumps(block.astype(float, "C", copy=False), option=orjson.OPT_SERIALIZE_NUMPY)
    cells = block.astype(object)
    cells[:, integers] = block[:, integers].astype("i8")
    return orjson.dumps(cells.tolist())


def _npy_header(shape: tuple[int, ...], dtype: str) -> bytes:
    from numpy.lib.format import write_array_header_1_0

    stream = io.BytesIO()
    write_array_header_1_0(stream, {"descr": dtype, "fortran_order": False, "shape": shape})
    return stream.getvalue()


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
        try:
            os.replace(temporary, path)
        except OSError:
            # NFS reports failure when it repeats a rename that has already happened.
            if os.path.lexists(temporary) or not os.path.exists(path):
                raise
    finally:
        with suppress(OSError):
            os.unlink(temporary)


def _sync(descriptor: int) -> None:
    """Ask for the bytes to reach the disk. Some network and FUSE file systems cannot be asked."""
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP):
            raise
