"""Point sets as bytes, a block at a time. Every format reads back to the same bits."""

from __future__ import annotations

import io
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

from halton_cbc.model.labels import as_cell

if TYPE_CHECKING:
    from numpy import float64
    from numpy.typing import NDArray

POINT_FORMATS = ("csv", "tsv", "json", "jsonl", "npy")
_NEEDS_QUOTES = re.compile(r'[",;#\t\r\n]')


def encode_points(
    blocks: Iterable[NDArray[float64]],
    shape: tuple[int, ...],
    form: str,
    header: Sequence[str] = (),
    integers: Sequence[int] = (),
) -> Iterator[bytes]:
    """Yield the file that holds these blocks of rows. Only .npy shows their whole `shape`.

    The columns listed in `integers` are written as such; in .npy, only if all are.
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
