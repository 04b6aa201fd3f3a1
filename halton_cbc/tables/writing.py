"""Writing files: points as bytes, and names as cells."""

from __future__ import annotations

import io
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from halton_cbc.runtime.errors import printable

if TYPE_CHECKING:
    from numpy import float64
    from numpy.typing import NDArray


ID_NAMES = ("replicate", "point")
"""The columns of `points --ids`. Replicates count from 1, and points from 0."""

_FORMULA_START = re.compile(r"\s*[-=+@＝＋－＠]")
SEPARATORS = {"csv": ",", "tsv": "\t", "dat": " "}
"""The formats of delimited text, which alone can have a header."""
BINARY_FORMATS = ("npy", "f64")
POINT_FORMATS = (*SEPARATORS, "json", "jsonl", *BINARY_FORMATS)
_NEEDS_QUOTES = re.compile(r'[",;#\t\r\n]')


class OwnText(str):
    """Our text that begins with a dash, such as "--method cbc". It is written to CSV unescaped."""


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
    labels: Mapping[int, Sequence[str]] | None = None,
) -> Iterator[bytes]:
    """Yield the file that holds these blocks of rows. Every format reads back to the same bits.

    Only .npy records the whole `shape`. The columns in `integers` are written as integers: in .npy
    only if all columns are, and in f64 never. A column with `labels` holds their indices, and text
    formats write the labels.
    """
    if form in BINARY_FORMATS:
        dtype = "<i8" if form == "npy" and len(integers) == shape[-1] else "<f8"
        if form == "npy":
            yield _npy_header(shape, dtype)
        yield from (block.astype(dtype, copy=False).tobytes() for block in blocks)
        return
    if form == "json":
        yield b"["
    elif form in SEPARATORS and header:
        yield delimited([map(as_cell, header)], SEPARATORS[form])
    spelled = {j: [_spelled(label, form) for label in texts] for j, texts in (labels or {}).items()}
    for i, block in enumerate(filter(len, blocks)):
        lines = _lines(_csv_lines(block, integers, list(spelled)), form, is_first=not i)
        yield _with_labels(lines, block, spelled) if spelled else lines
    if form == "json":
        yield b"]\n"


def _lines(rows: bytes, form: str, is_first: bool) -> bytes:
    """Return a block of a text format, from its `_csv_lines`."""
    if form == "json":
        return (b"[" if is_first else b",\n[") + rows[:-1].replace(b"\n", b"],\n[") + b"]"
    if form == "jsonl":
        return b"[" + rows[:-1].replace(b"\n", b"]\n[") + b"]\n"
    return rows if form == "csv" else rows.replace(b",", SEPARATORS[form].encode())


def _spelled(label: str, form: str) -> bytes:
    """Return a label as a cell. Without quotes, a % in front would begin a comment."""
    if form in ("json", "jsonl"):
        return json.dumps(label, ensure_ascii=False).encode()
    return _quoted_cell(as_cell(label), SEPARATORS[form], is_needed=label[0] == "%").encode()


def _with_labels(lines: bytes, block: NDArray[float64], spelled: dict[int, list[bytes]]) -> bytes:
    """Put the labels where `_csv_lines` has left null."""
    columns = sorted(spelled)
    rows = block[:, columns].astype("i8").tolist()
    cells = [spelled[j][place] for row in rows for j, place in zip(columns, row, strict=True)]
    return lines.replace(b"null", b"%b") % tuple(cells)


def delimited(rows: Iterable[Iterable[str]], separator: str = ",") -> bytes:
    """Return rows of text as CSV, in UTF-8.

    Cells are also quoted for a ";" or a "#", at which other programs would split or cut them.
    """
    lines = (separator.join(_quoted_cell(cell, separator) for cell in row) + "\n" for row in rows)
    return "".join(lines).encode(errors="backslashreplace")


def _quoted_cell(text: str, separator: str, is_needed: bool = False) -> str:
    """Quote a cell if it needs that. Between spaces, an empty cell would be lost without quotes."""
    if is_needed or _NEEDS_QUOTES.search(text) or (separator == " " and text.split() != [text]):
        return '"' + text.replace('"', '""') + '"'
    return text


def _csv_lines(block: NDArray[float64], integers: Sequence[int], nulls: Sequence[int]) -> bytes:
    """Return rows as b"1,2\\n3,4\\n". The other text formats are edits of that."""
    import msgspec  # It writes doubles ten times as fast as json does.
    import numpy as np

    cells = block.astype(object if integers else float, copy=False)
    if integers:
        cells[:, integers] = block[:, integers].astype("i8")
        cells[:, nulls] = None
    # One flat list is quicker to make than a list for each row.
    text = np.frombuffer(msgspec.json.encode(cells.ravel().tolist()), np.uint8)[1:].copy()
    text[-1] = ord(",")
    commas = np.flatnonzero(text == ord(","))
    text[commas.reshape(block.shape)[:, -1]] = ord("\n")
    return text.tobytes()


def _npy_header(shape: tuple[int, ...], dtype: str) -> bytes:
    from numpy.lib.format import write_array_header_1_0

    stream = io.BytesIO()
    write_array_header_1_0(stream, {"descr": dtype, "fortran_order": False, "shape": shape})
    return stream.getvalue()
