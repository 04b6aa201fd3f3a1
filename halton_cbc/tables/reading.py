"""From a path to the tables that it could hold. The content picks the reader, not the name."""

import re
from itertools import islice

from halton_cbc.runtime.errors import InputError, LimitError, option, quoted
from halton_cbc.runtime.limits import MAX_DIM, MAX_FILE_BYTES
from halton_cbc.runtime.parsing import optional_count
from halton_cbc.tables.delimited import read_delimited
from halton_cbc.tables.json_tables import is_json, json_values, read_json, without_comments
from halton_cbc.tables.log import Log
from halton_cbc.tables.source import decode, read_bytes
from halton_cbc.tables.splitting import SPACE
from halton_cbc.tables.table import Readings, ReadOptions

_NPY_MAGIC = b"\x93NUMPY"
_R_VECTOR, _R_MATRIX = re.compile(r"\s*\[1\] +[-+.\dN]"), re.compile(r"\s*\[,1\]")


def parse_delimiter(text: str | None) -> str | None:
    """Return the delimiter that the user's option names."""
    delimiter = {"tab": "\t", "\\t": "\t", "space": SPACE}.get(text or "", text)
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n\0'):
        raise InputError(
            f"{option('delimiter')} is {quoted(text)}; give one character other than a quote, or "
            "'tab' or 'space'"
        )
    return delimiter


def parse_skip_rows(text: str | None) -> int:
    """Return the number of lines that --skip-rows leaves out."""
    return optional_count(text, "--skip-rows", 0, MAX_FILE_BYTES) or 0


def load(path: str, limit: int, log: Log, skip_rows: int = 0) -> str | bytes:
    """Return a file's text, or its bytes if it is a .npy file. `limit` bounds its size."""
    data = read_bytes(path, limit)
    if not data.startswith(_NPY_MAGIC):
        return decode(data, log, skip_rows)
    if skip_rows:
        raise log.error(f"a .npy file has no lines; leave {option('skip_rows')} out")
    return data


def readings_of(content: str | bytes, options: ReadOptions, log: Log) -> Readings:
    """Return the tables that the result of `load` could hold."""
    if isinstance(content, bytes):
        from halton_cbc.tables.arrays import read_npy  # A list in text needs no NumPy.

        return read_npy(content, options, log)
    if _R_VECTOR.match(content):
        content = "\n".join(re.sub(r"(?m)^ *\[\d+\]", "", content).split())
    elif _R_MATRIX.match(content):
        content = re.sub(r"\[,(\d+)\]", r"V\1", re.sub(r"(?m)^ *\[\d+,\]", "", content))
    elif not options.delimiter and is_json(content):
        return read_json(content, options, log)
    return read_delimited(content, options, log)


def read_document(data: bytes, log: Log) -> object:
    """Return the one JSON value in the bytes of a file, or else None."""
    text = decode(data, log)
    found = list(islice(json_values(without_comments(text), log), 2)) if is_json(text) else []
    return found[0][2] if len(found) == 1 else None


def too_many(noun: str, log: Log) -> LimitError:
    """Return the error for a list with more values than the dimension may have."""
    return LimitError(
        f"{log.name} has more than {MAX_DIM} {noun}s, the limit on the dimension; give one for "
        "each coordinate"
    )
