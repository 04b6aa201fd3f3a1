"""Bytes and text from a path or stdin: the one place that unzips, decodes and limits size."""

import contextlib
import gzip
import io
import math
import os
import re
import sys
import zlib
from collections.abc import Iterator
from functools import cache

from halton_cbc.runtime.allocation import allowed_memory
from halton_cbc.runtime.errors import InputError, LimitError, format_size
from halton_cbc.tables.log import Log, display_name

_CHUNK = 2**20
_SMALL = 2**18
_TRUSTED_BYTES = 2**25
"""Past this size, gzip data is measured before any more of it is kept in memory."""
_MEMORY_PER_BYTE = 6
"""The memory that reading takes for each byte: the bytes, their text and their numbers."""
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]
"""The encodings that are tried. Numbers are ASCII in all, so the choice affects only text."""
_RAW_DOUBLES = re.compile(rb"(?:\0{8}|.{7}[\x3c-\x43\xbc-\xc3])++", re.DOTALL)
"""Little-endian doubles that are 0, or about 1e-19 to 1e19 in size. They need have no zero byte."""
_CONTAINERS = {
    b"PK\x03\x04": "a zip archive (.xlsx or .npz); save it as CSV or .npy",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    b"PAR1": "a Parquet file; save it as CSV",
    b"MATLAB 5": "a MATLAB file; save it as CSV",
    b"BZh": "bzip2 data; unpack it, or use gzip",
    b"\xfd7zXZ": "xz data; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "zstd data; unpack it, or use gzip",
}


def read_bytes(path: str, limit: int) -> bytes:
    """Return a file's content, unzipped, if it is within the limit and within our memory."""
    name = display_name(path)
    allowed = cache(allowed_memory)

    def check(size: int) -> None:
        # Looking up the allocation takes longer than reading a small file.
        room = allowed() // _MEMORY_PER_BYTE if size > _SMALL else limit
        if size > min(limit, room):
            reason = "the most that this process has the memory to read"
            most = f"{format_size(min(limit, room))}, {'the limit' if limit <= room else reason}"
            raise LimitError(f"{name} holds more than {most}")

    def chunks(stream: io.BufferedIOBase) -> Iterator[bytes]:
        total = 0
        while chunk := stream.read(_CHUNK):
            check(total := total + len(chunk))
            yield chunk

    try:
        with _open(path) as stream:
            if path != "-":
                check(os.fstat(stream.fileno()).st_size)
            data = b"".join(chunks(stream))
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}; check the path") from None
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as unzipped:
            if len(start := unzipped.read(_TRUSTED_BYTES)) < _TRUSTED_BYTES:
                check(len(start))
                return start
            unzipped.seek(0)
            size = sum(map(len, chunks(unzipped)))
            unzipped.seek(0)
            return unzipped.read(size)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name} is a damaged gzip file ({error}); make it again") from None


def _open(path: str) -> contextlib.AbstractContextManager[io.BufferedIOBase]:
    if "\0" in path or (path == "-" and sys.stdin is None):
        raise InputError(f"cannot read {display_name(path)}; give the path of a file")
    if path == "-":
        return open(sys.stdin.fileno(), "rb", closefd=False)
    return open(os.path.expanduser(path), "rb")


def decode(data: bytes, log: Log, skip_rows: int = 0) -> str:
    """Return text with "\\n" as its line end. The first `skip_rows` lines are left blank."""
    import charset_normalizer  # Most runs read no file.

    if _RAW_DOUBLES.fullmatch(data) and not data.isascii():
        raise InputError(
            f"{log.name} is raw doubles, which do not say how long a row is; write it as .npy, "
            ".dat or CSV"
        )

    # A sample of one byte takes the first encoding that fits. With a larger one, the library
    # scores the text as prose, and takes some short headers in UTF-8 for Windows-1252.
    found = charset_normalizer.from_bytes(
        data,
        steps=1,
        chunk_size=1,
        threshold=math.inf,
        cp_isolation=_ENCODINGS,
        preemptive_behaviour=False,
    )
    text = str(found.best() or "\0").replace("\ufeff", "").removesuffix("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if skip_rows:
        lines = text.split("\n", skip_rows)
        text = "\n" * skip_rows + lines[-1] if len(lines) > skip_rows else ""
    if "\0" in text:
        kinds = (kind for magic, kind in _CONTAINERS.items() if data.startswith(magic))
        other = (
            "binary data such as raw doubles, or UTF-16 without its byte-order mark; save it as "
            "CSV in UTF-8"
        )
        raise InputError(f"{log.name} is {next(kinds, other)}")
    return text
