"""A file of laws as rows of cells. Rows may differ in width, and a law's commas split nothing."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from halton_cbc.laws.correlations import CORRELATION
from halton_cbc.laws.headings import UNKNOWN, heading_of
from halton_cbc.laws.kinds import KINDS
from halton_cbc.runtime.errors import InputError
from halton_cbc.runtime.limits import MAX_DIM, MAX_SMALL_FILE_BYTES
from halton_cbc.tables.cells import is_number, unmarked
from halton_cbc.tables.json_tables import is_json, json_values, read_json, without_comments
from halton_cbc.tables.log import Log
from halton_cbc.tables.reading import too_many
from halton_cbc.tables.source import decode, read_bytes
from halton_cbc.tables.splitting import DELIMITERS, ONE_COLUMN, SPACE, Lines, split_rows
from halton_cbc.tables.table import ReadOptions

_KIND = rf"(?:{'|'.join(KINDS)}|scipy\.[\w.]+)"
CALL = re.compile(rf"(?:[^=(]*(?:\([^()]*\)[^=(]*)?=\s*)?{_KIND}\s*\(", re.IGNORECASE)
"""The start of [NAME=]LAW."""
_LINE = re.compile(
    rf"""\s*(?:(?!\d+[,;|\s])(?:[^"=(]*(?:\([^()]*\)[^"=(]*)?=\s*["']?)?{_KIND}\s*\(.*\)["']?"""
    rf"|{CORRELATION.pattern}[^=]*=[^,;|\t]*+(?:,\d+)?)[\s,;]*",
    re.IGNORECASE,
)
"""A line that is [NAME=]LAW or a correlation, whatever the delimiter of the others is."""
_COMMENT = re.compile(r"(?:\s+|(?<=[\d)]))#")
_MAX_ROWS, _MAX_KEYS, _MAX_HASHES = MAX_DIM + 1000, 40, 5
_SAMPLED_LINES, _HEADER_LINES = 50, 10


class LawRow(NamedTuple):
    """A row of the file that is not empty."""

    place: str
    cells: list[str]
    """The cells, without the empty ones at the end."""
    is_comment: bool = False
    """Whether this is the comment just above the first row, which may be a header."""


def law_rows(path: str, log: Log) -> tuple[list[LawRow], str]:
    """Return a file's rows, and its delimiter. The keys of JSON records are the first row."""
    text = decode(read_bytes(path, MAX_SMALL_FILE_BYTES), log)
    if is_json(text):
        rows, delimiter = _json_rows(without_comments(text), log), ""
    else:
        lines = Lines(text)
        rows = _text_rows(lines, delimiter := _delimiter_of(lines), log)
    found = list(islice(rows, _MAX_ROWS + 1))
    laws = (row for row in found if not any(map(CORRELATION.match, row.cells)))
    if len(found) > _MAX_ROWS or (len(found) > MAX_DIM and sum(1 for _ in laws) > MAX_DIM + 1):
        raise too_many("law", log)
    return found, delimiter


def _delimiter_of(lines: Lines) -> str:
    """Return the delimiter that gives the most known headings, or else the most values."""
    scores = {ONE_COLUMN: (0, 0)}
    for delimiter in filter(lines.text.__contains__, DELIMITERS):
        with suppress(InputError):
            sample = islice(_text_rows(lines, delimiter, Log()), _SAMPLED_LINES)
            rows = [row.cells for row in sample if len(row.cells) > 1 and not row.is_comment]
            values = sum(is_number(c) or bool(CALL.match(c)) for cells in rows for c in cells)
            # Between tabs, a name may have spaces and numbers in it.
            if values and not (delimiter == SPACE and "\t" in scores):
                scores[delimiter] = max(map(_known_headings, rows[:_HEADER_LINES])), values
    return max(scores, key=scores.__getitem__)


def _known_headings(cells: Sequence[str]) -> int:
    """Count a row's known headings. Return 0 if there is only one, or if the row has a number."""
    count = sum(heading_of(cell).role != UNKNOWN for cell in cells)
    return count if count > 1 and not any(map(is_number, cells)) else 0


def _text_rows(lines: Lines, delimiter: str, log: Log) -> Iterator[LawRow]:
    comment, is_first = None, True
    for row in split_rows(lines.starting_at(1), 1, delimiter, log):
        place = f"line {row.line}"
        if row.is_marked:
            text = unmarked(row.text)
            comment = next(split_rows([text.replace('"', "")], row.line, delimiter, log)), place
        elif "(" in row.text and (line := _line_in(row.text)):
            yield LawRow(place, [line])
        elif any(cell.strip(",;") for cell in row.cells) and row.text[:-1] != "sep=":  # Excel's.
            if comment and is_first:
                cells = comment[0].cells[: comment[0].filled]
                yield LawRow(comment[1], _joined(cells, delimiter), is_comment=True)
            is_first = False
            yield LawRow(place, _joined(row.cells[: row.filled], delimiter))


def _line_in(text: str) -> str:
    """Return the law or the correlation that a line is, without its comment, or else nothing."""
    ends = [comment.start() for comment in _COMMENT.finditer(text)] if "#" in text else []
    ends = [*ends[:_MAX_HASHES], len(text)]
    return next((text[:end].strip(" \t,;") for end in ends if _LINE.fullmatch(text, 0, end)), "")


def _joined(cells: list[str], delimiter: str) -> list[str]:
    """Rejoin a law that was split inside its brackets, or a heading and its unit."""
    joined: list[str] = []
    for cell in cells:
        last = joined[-1] if joined else ""
        is_open = last.count("(") > last.count(")") and (
            CALL.match(last) or CORRELATION.match(last)
        )
        if is_open or (delimiter == SPACE and last and cell.startswith(("(", "[", "%"))):
            joined[-1] += delimiter + cell
        else:
            joined.append(cell)
    return joined


def _json_rows(text: str, log: Log) -> Iterator[LawRow]:
    """Yield the names and the rows. A record may leave out the keys that its law does not need."""
    values = [value for _, _, value in json_values(text, log)]
    records = values[0] if len(values) == 1 and isinstance(values[0], list) else values
    rows: list[list[object]]
    if len(records) > 1 and all(isinstance(record, dict) for record in records):
        names = list(dict.fromkeys(key for record in records for key in record))
        if len(names) > _MAX_KEYS:
            raise log.error("the records have too many keys; give each law a separate record")
        rows = [list(map(record.get, names)) for record in records]
    else:
        readings = read_json(text, ReadOptions(noun="law"), log)
        table = readings.settled(lambda reading: _known_headings(reading.names) > 2, log)
        order = sorted(range(table.width), key=lambda j: j != table.row_labels)
        names = [table.names[j] * (j != table.row_labels) for j in order if table.names]
        rows = [[cells[j] for j in order] for cells in map(table.cells, range(table.rows))]
    if names:
        yield LawRow("the keys", names)
    for i, row in enumerate(rows, 1):
        cells = ["" if cell is None else str(cell).strip() for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield LawRow(f"row {i}", cells)
