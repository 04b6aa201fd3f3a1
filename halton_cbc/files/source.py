"""Bytes and text from a path or stdin: the one place that unzips, decodes and limits size."""

import codecs
import contextlib
import gzip
import io
import os
import sys
import zlib
from collections.abc import Iterator
from functools import cache

from halton_cbc.files.records import Certain, Log, display_name
from halton_cbc.runtime.allocation import allowed_memory
from halton_cbc.runtime.errors import InputError, LimitError, format_size

_CHUNK = 2**20
_SMALL = 2**18
_TRUSTED_BYTES = 2**25
"""Past this, gzip data is measured before any more of it is held."""
_MEMORY_PER_BYTE = 6
"""Reading holds the bytes, their text and their numbers."""
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTAINERS = {
    b"PK\x03\x04": "a zip archive (.xlsx or .npz); save it as CSV or .npy",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    b"PAR1": "a Parquet file; save it as CSV",
    b"MATLAB 5": "a MATLAB file; save it as CSV",
    b"BZh": "bzip2 data; unpack it, or use gzip",
    b"\xfd7zXZ": "xz data; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "zstd data; unpack it, or use gzip",
}
_CONTROL = [chr(code) for code in (*range(0x09), *range(0x0E, 0x1B))]
"""Characters that no text file has."""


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


def decode(data: bytes, log: Log) -> str:
    """Return text with "\\n" as its line end."""
    name = log.name
    for magic, kind in _CONTAINERS.items():
        # Text may begin with the same letters, as under a header PAR1,PAR2.
        if data.startswith(magic) and any(ord(control) in data for control in _CONTROL):
            raise InputError(f"{name} is {kind}")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{name} is not valid {encoding} text; save it as UTF-8") from None
        # Numbers are ASCII in every code page, so the choice affects only names and comments.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
        log.add(Certain.CODE_PAGE)
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if found := [at for at in map(text.find, _CONTROL) if at >= 0]:  # Faster than one pattern.
        line = text.count("\n", 0, min(found)) + 1
        raise InputError(f"{name}, line {line}: binary data; give text, JSON or .npy")
    return text


def _encoding(data: bytes) -> str:
    """Go by a byte-order mark, or else by the zero bytes that UTF-16 gives ASCII characters."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if abs(even - odd) > min(len(data), 400) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
