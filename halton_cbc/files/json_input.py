"""Parsing JSON: an array of rows or of records, or one of those on each line."""

import json
import re
from array import array
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import Any, NamedTuple

from halton_cbc.files.commas import comma_separator
from halton_cbc.files.grid import NO_ROWS, Grid, append_row, ragged, record_cut_off
from halton_cbc.files.json_tables import Table, table_in
from halton_cbc.files.layout import Syntax
from halton_cbc.files.records import Certain, Log
from halton_cbc.runtime.errors import InputError, counted, quoted

_COMMENT_LINE = re.compile(r"^[ \t]*(?:#|//).*", re.MULTILINE)
_CONTENT = re.compile(r"^[ \t]*(?!#|//)(?=\S)", re.MULTILINE)
_OPENING = re.compile(r"\{|\[\s*(?:[-\d\[\]{\"#/]|NaN|Infinity|null|true|false|$)")
_CUT_LINE = re.compile(
    r"(?:\{[^}\n]*+|\[[^]\n]*+|(?!true|false|null|NaN|Inf)[A-Za-z*=/].*+)$", re.M
)
_CUT_FIRST_LINE = re.compile(r'\{"[^][{}\n]*+(?=\s*\Z|\n\{)')
_SPACE = re.compile(r"\s*")
_MOST_SPARSE_KEYS = 40


class Document(NamedTuple):
    """One JSON value of a text, and where it begins."""

    line: int
    start: int
    value: Any


def is_json(text: str) -> bool:
    """Say whether the text begins like JSON, after any comments."""
    content = _CONTENT.search(text)
    return bool(content and _OPENING.match(text, content.end()))


def without_comments(text: str, log: Log) -> str:
    """Return JSON with its lines of comment left blank."""
    if "#" in text or "//" in text:
        text, comments = _COMMENT_LINE.subn("", text)
        if comments:
            log.add(Certain.COMMENTS, count=counted(comments, "comment"))
    return text


def documents(text: str, log: Log, cut_off: set[int] | None = None) -> Iterator[Document]:
    """Yield each JSON value in a text without comments.

    Given `cut_off`, a line of JSON Lines that a killed job left is skipped, and goes in there.
    """

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            raise log.error("an object repeats a key; keep one of the two", f"line {line}")
        return found

    decoder, line, start, end = json.JSONDecoder(object_pairs_hook=unique), 1, 0, 0
    are_lines = False  # Whether a value has been seen that took just one line.
    while (space := _SPACE.match(text, end)) and space.end() < len(text):
        line, start = line + text.count("\n", start, space.end()), space.end()
        if cut_off is not None and (rest := _cut_line(text, start, are_lines)):
            cut_off.add(line)
            end = rest.end()
            continue
        try:
            value, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            place = f"line {error.lineno}, column {error.colno}"
            raise log.error(f"not valid JSON ({error.msg}); correct it", place) from None
        except InputError:
            raise
        except (RecursionError, ValueError):
            problem = "the JSON nests too deep, or has a number that is too long"
            raise log.error(problem, f"line {line}") from None
        are_lines = are_lines or text.find("\n", start, end) < 0
        yield Document(line, start, value)


def _cut_line(text: str, start: int, are_lines: bool) -> re.Match[str] | None:
    """Return the rest of a line, if it is a message or a row without its end."""
    return (_CUT_LINE if are_lines else _CUT_FIRST_LINE).match(text, start)


def read_json(text: str, syntax: Syntax, log: Log) -> Grid:
    """Return the rows of a JSON or JSON Lines file."""
    text = without_comments(text, log)
    cut_off: set[int] | None = set() if syntax.has_gaps else None
    first = list(islice(documents(text, log, cut_off), 2))
    if len(first) == 1 and not cut_off and (table := table_in(first[0].value, syntax, log)):
        grid = _of_table(table, syntax, log)
    else:
        lines = _JsonLines(text, documents(text, log, cut_off))
        grid = _collect(iter(lines), lines.row, lines.place, syntax, log)
    record_cut_off(cut_off or (), log)
    return grid._replace(separator=comma_separator(text, ","))


class _JsonLines:
    """The rows of JSON Lines, and those of arrays that were joined end to end."""

    def __init__(self, text: str, found: Iterator[Document]) -> None:
        self._text, self._documents = text, found
        self._lines, self._starts = array("I"), array("I")
        """Where each row is. It is decoded again when it is asked for."""
        self._joined: dict[int, Any] = {}
        """The rows of joined arrays, which are kept."""

    def __iter__(self) -> Iterator[Any]:
        for line, start, value in self._documents:
            is_table = isinstance(value, list) and value and all(isinstance(r, list) for r in value)
            for row in value if is_table else [value]:
                if is_table:
                    self._joined[len(self._lines)] = row
                self._lines.append(line)
                self._starts.append(start)
                yield row

    def row(self, key: int) -> Any:
        if key in self._joined:
            return self._joined[key]
        return json.JSONDecoder().raw_decode(self._text, self._starts[key])[0]

    def place(self, key: int) -> str:
        return f"line {self._lines[key]}"


def _of_table(table: Table, syntax: Syntax, log: Log) -> Grid:
    rows, turned = table.rows, table.turned
    grid = _collect(iter(rows), rows.__getitem__, lambda key: f"row {key + 1}", syntax, log)
    return grid._replace(
        names=table.names or grid.names,
        shape=(len(rows),) if table.is_flat else (),
        turned=turned and partial(_of_table, turned, syntax, log),
    )


def _filled(rows: list[Any]) -> list[Any]:
    """Give records each other's keys, with null. Too many keys are left to be refused."""
    keys = dict.fromkeys(key for row in rows if isinstance(row, dict) for key in row)
    if len(keys) > _MOST_SPARSE_KEYS:
        return rows
    return [keys | row if isinstance(row, dict) else row for row in rows]


def _collect(
    rows: Iterator[Any],
    row_of: Callable[[int], Any],
    place_of: Callable[[int], str],
    syntax: Syntax,
    log: Log,
) -> Grid:
    """Return the grid of rows that are all records, or all arrays or lone values.

    `row_of` and `place_of` take the number, from 0, of a row that has been gone through.
    """
    if syntax.has_sparse_records:
        filled = _filled(list(rows))
        rows, row_of = iter(filled), filled.__getitem__
    first: Any = next(rows, [])
    keys = first.keys() if isinstance(first, dict) else None
    if not (width := len(first) if isinstance(first, dict | list) else 1):
        return NO_ROWS
    if keys and not syntax.names:
        log.add(Certain.KEY_ORDER, keys=quoted(", ".join(keys), 80))

    def cells(row: Any, number: int) -> Sequence[object]:
        if keys is None:
            return row if isinstance(row, list) else [row]
        if isinstance(row, dict) and row.keys() == keys:
            return [row[key] for key in keys]
        problem = "the keys differ from the first record's; give every record the same keys"
        raise log.error(problem, place_of(number))

    values = array("d")
    for number, row in enumerate(chain([first], rows)):
        if len(own := cells(row, number)) != width:
            raise ragged(len(own), width, place_of(number), log)
        append_row(values, own, syntax)
    return Grid(
        values=values,
        width=width,
        names=list(keys) if keys else None,
        keys=range(len(values) // width),
        cells_of=lambda number: cells(row_of(number), number),
        place_of=place_of,
    )
