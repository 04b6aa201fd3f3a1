"""From a path to a `Grid`. The content picks the parser, not the name."""

from itertools import islice
from typing import NamedTuple

from halton_cbc.files.commas import check_commas, comma_separator
from halton_cbc.files.delimited import parse
from halton_cbc.files.dialect import Beginning
from halton_cbc.files.grid import NO_ROWS, Grid
from halton_cbc.files.json_input import documents, is_json, read_json, without_comments
from halton_cbc.files.layout import Layout, Settle, Syntax
from halton_cbc.files.lines import Lines
from halton_cbc.files.printed import (
    R_PRINT,
    with_rows_on_one_line,
    without_numpy_types,
    without_r_labels,
)
from halton_cbc.files.records import Doubtful, Log, Refused, telling
from halton_cbc.files.sniffing import layout_like, sniff
from halton_cbc.files.source import decode, read_bytes
from halton_cbc.runtime.errors import LimitError
from halton_cbc.runtime.limits import MAX_DIM, MAX_SMALL_FILE_BYTES
from halton_cbc.runtime.settings import Settings

MOST_LIST_LINES = MAX_DIM + 1000
"""A file with a line for each coordinate is read no further. This leaves room for titles."""

_NPY_MAGIC = b"\x93NUMPY"


class Cells(NamedTuple):
    """A table in which no cell has been taken for a number."""

    rows: list[tuple[str, list[str]]]
    """The place and the cells of each. A header is a row."""
    comments: list[list[str]]
    """The cells of each comment above those."""


def load(path: str, limit: int, log: Log) -> str | bytes:
    """Return a file's text, or its bytes if it is a .npy file. `limit` is on their number."""
    data = read_bytes(path, limit)
    return data if data.startswith(_NPY_MAGIC) else decode(data, log)


def is_table(text: str) -> bool:
    """Say whether a text is delimited, and not JSON. What R prints also begins with "["."""
    return bool(R_PRINT.match(text)) or not is_json(text)


def grid_of(
    content: str | bytes, syntax: Syntax, settle: Settle, log: Log, like: Layout | None = None
) -> Grid:
    """Return every column of what `load` gave, or `NO_ROWS`.

    `like` is the layout of another file of the same kind. If it fits, it saves the sniffing.
    """
    if isinstance(content, bytes):
        from halton_cbc.files.arrays import read_npy  # A list in text needs no NumPy.

        return read_npy(content, syntax, log)
    if not content or content.isspace():
        return NO_ROWS
    text = without_numpy_types(content, log)
    if not is_table(text):
        return read_json(text, syntax, log)
    text, is_wrapped = without_r_labels(text, log)
    text = with_rows_on_one_line(text, log)
    layout = (like and layout_like(text, like)) or sniff(text, syntax, is_wrapped)
    return parse(text, layout.settled_by(settle), syntax, log)


def read_cells(path: str, syntax: Syntax, log: Log) -> Cells:
    """Return a small table as text."""
    text = decode(read_bytes(path, MAX_SMALL_FILE_BYTES), log)
    found = (_json_cells if is_json(text) else _delimited_cells)(text, syntax, log)
    if len(found.rows) > MOST_LIST_LINES:
        raise too_many(syntax, log)
    return found


def _json_cells(text: str, syntax: Syntax, log: Log) -> Cells:
    grid = read_json(text, syntax, log)
    if grid.turned and not grid.shape:
        raise log.refusal(Refused.ROWS_OR_COLUMNS)
    found = [("the keys", list(grid.names))] if grid.names else []
    for place, cells in grid.all_cells():
        found.append((place, ["" if cell is None else str(cell) for cell in cells]))
    return Cells(found, [])


def _delimited_cells(text: str, syntax: Syntax, log: Log) -> Cells:
    beginning = Beginning(text, syntax)
    lines = Lines(text, syntax, beginning.dialect(beginning.separator() or ","))
    rows = {row.number: row.cells for row in lines.rows(islice(lines, MOST_LIST_LINES + 1))}
    if lines.doubtful_comments:
        log.add(Doubtful.HASH, lines.doubtful_comments)
    width = max(map(len, rows.values()), default=0)
    separator = comma_separator(text, lines.dialect.separator)
    grid = Grid((), width, None, list(rows), rows.__getitem__, "line {}".format, separator)
    check_commas(grid, range(width), lambda _: True, log)
    first = min(rows, default=0)
    above = [lines.cells(text.lstrip("# "))[0] for n, text in lines.comments.items() if n < first]
    return Cells([(grid.place_of(number), cells) for number, cells in rows.items()], above)


def too_many(syntax: Syntax, log: Log) -> LimitError:
    """Return the error for a file that should have a value for each coordinate."""
    return LimitError(
        f"{log.name} has more than {MAX_DIM} {syntax.noun}s, the limit on the dimension; "
        "give one for each coordinate"
    )


def read_document(path: str, data: bytes, settings: Settings) -> object:
    """Return the one JSON value in the bytes of a file, or else None."""
    with telling(settings) as records:
        log = records.about(path)
        text = decode(data, log)
        if not is_json(text):
            return None
        found = list(islice(documents(without_comments(text, log), log), 2))
    return found[0].value if len(found) == 1 else None
