"""Numbers in JSON: an array of rows or of records, or one of those on each line."""

import json
import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

from halton_cbc.files.grid import NO_ROWS, Grid, Reading, append_row
from halton_cbc.runtime.errors import InputError, counted, option, quoted

_COMMENT_LINE = re.compile(r"^[ \t]*(?:#|//).*", re.MULTILINE)
_CONTENT = re.compile(r"^[ \t]*(?!#|//)(?=\S)", re.MULTILINE)
_OPENING = re.compile(r"\{|\[\s*(?:[-\d\[\]{\"#/]|NaN|Infinity|null|true|false|$)")
_SPACE = re.compile(r"\s*")


def is_json(text: str) -> bool:
    """Say whether the text begins like JSON, after any comments."""
    content = _CONTENT.search(text)
    return bool(content and _OPENING.match(text, content.end()))


def documents(text: str, reading: Reading) -> Iterator[tuple[int, Any]]:
    """Yield each JSON value in the text, with the line that it starts on."""

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            raise reading.error("an object repeats a key; keep one of the two", f"line {line}")
        return found

    if "#" in text or "//" in text:
        text, comments = _COMMENT_LINE.subn("", text)
        if comments:
            reading.note(f"skipped {counted(comments, 'comment')}")
    decoder, line, start, end = json.JSONDecoder(object_pairs_hook=unique), 1, 0, 0
    while (space := _SPACE.match(text, end)) and space.end() < len(text):
        line, start = line + text.count("\n", start, space.end()), space.end()
        try:
            value, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            place = f"line {error.lineno}, column {error.colno}"
            raise reading.error(f"not valid JSON ({error.msg}); correct it", place) from None
        except InputError:
            raise
        except (RecursionError, ValueError):
            problem = "the JSON nests too deep, or has a number that is too long"
            raise reading.error(problem, f"line {line}") from None
        yield line, value


def read_json(text: str, reading: Reading) -> Grid:
    """Return the rows of a JSON or JSON Lines file."""
    first = list(islice(documents(text, reading), 2))
    if len(first) == 1 and (rows := _rows_of(first[0][1], text, reading)) is not None:
        return _collect(lambda: enumerate(rows, 1), "row", reading)
    return _collect(lambda: _lines(documents(text, reading)), "line", reading)


def _lines(values: Iterable[tuple[int, Any]]) -> Iterator[tuple[int, Any]]:
    """Yield JSON Lines as they are, and the rows of arrays that were joined end to end."""
    for line, value in values:
        if isinstance(value, list) and value and all(isinstance(row, list) for row in value):
            yield from ((line, row) for row in value)
        else:
            yield line, value


def _rows_of(value: Any, text: str, reading: Reading) -> list[Any] | None:
    """Return the rows in a lone document, or None if it is itself one row."""
    if isinstance(value, dict):
        if value.get("format") == "halton-cbc" and reading.content.is_design:
            raise reading.error("this is a saved construction, not points; pass it with --from")
        nested = [key for key, item in value.items() if isinstance(item, list | dict)]
        if not nested:
            return None
        names = [f"{reading.noun}s", "data"]
        if len(nested) == 1:
            names += nested
        key = next((name for name in names if isinstance(value.get(name), list)), None)
        if key is None:
            raise reading.error(
                "cannot tell rows from columns in this object; write an array of rows or of "
                "records (in pandas, orient='records')"
            )
        if len(value) > 1:
            reading.note(f"read {quoted(key)} and skipped {counted(len(value) - 1, 'other key')}")
        value = value[key]
    if not isinstance(value, list):
        return None
    if not reading.content.is_design or len(value) < 2 or isinstance(value[0], list | dict):
        return value
    if reading.dim is not None:
        return value if reading.dim == 1 else [value]
    if re.fullmatch(r"\[\S+\n+", text):  # As `points --format jsonl` writes a single point.
        reading.warn(f"read as one point; add {option('dim', 1)} if these are points on a line")
        return None
    raise reading.error(
        f"a flat array could be one point or {len(value)} points on a line; "
        f"add {option('dim', len(value))} or {option('dim', 1)}"
    )


def _collect(rows: Callable[[], Iterable[tuple[int, Any]]], kind: str, reading: Reading) -> Grid:
    """Return the grid of rows that are all records, or all arrays or lone values."""
    _, first = next(iter(rows()), (0, []))
    keys = first.keys() if isinstance(first, dict) else None
    if not (width := len(first) if isinstance(first, dict | list) else 1):
        return NO_ROWS
    if keys and not reading.columns:
        reading.note(f"columns are in the order {quoted(', '.join(keys), 80)}")

    def cells() -> Iterator[tuple[str, Sequence[object]]]:
        for number, row in rows():
            place = f"{kind} {number}"
            if keys is None:
                yield place, row if isinstance(row, list) else [row]
            elif isinstance(row, dict) and row.keys() == keys:
                yield place, [row[key] for key in keys]
            else:
                problem = "the keys differ from the first record's; give every record the same keys"
                raise reading.error(problem, place)

    values = array("d")
    for place, row in cells():
        if len(row) != width:
            raise reading.ragged(len(row), width, place)
        append_row(values, row, reading)
    return Grid(values, width, list(keys) if keys else None, cells)
