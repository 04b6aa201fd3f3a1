"""A table in JSON: rows, records, an object of columns, any of pandas' orients, or JSON Lines."""

import json
import math
import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import Any

from halton_cbc.runtime.errors import InputError, counted, quoted
from halton_cbc.tables.cells import is_number
from halton_cbc.tables.log import Log
from halton_cbc.tables.table import NO_ROWS, Readings, ReadOptions, Table, ragged_row

_COMMENT_LINE = re.compile(r"^[ \t]*(?:#|//).*", re.MULTILINE)
_OPENING = re.compile(
    r"(?:\s*+(?:#|//).*+)*+\s*+"
    r'(?:\{\s*(?:["}]|\Z)|\[\s*(?:[\[\]{"#/]|\Z|(?:[-+.\deE]++|-?Infinity|NaN|null|true|false)\s*'
    r"(?:,|\]\s*(?:\Z|\[|\n)|\Z)))"
)
_SPACE = re.compile(r"\s*")
_NEXT_VALUE = re.compile(r"\n\s*[\[{]")
_ROWS_OR_COLUMNS = (
    "cannot tell rows from columns in this object; write an array of rows or of records (in "
    "pandas, orient='records')"
)
_INDEX = "index"
"""The name of the column of the rows' labels. It goes last, so the others keep their numbers."""


def is_json(text: str) -> bool:
    """Say whether a text begins like JSON, after any lines of comment."""
    return bool(_OPENING.match(text))


def without_comments(text: str) -> str:
    """Return JSON with its lines of comment left blank."""
    return _COMMENT_LINE.sub("", text) if "#" in text or "//" in text else text


def json_values(text: str, log: Log, may_be_cut: bool = False) -> Iterator[tuple[int, int, Any]]:
    """Yield the line, the offset and the value of each JSON document in a text without comments.

    With `may_be_cut`, what a killed job left at the end of JSON Lines is yielded as `...`.
    """

    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            raise log.error("an object repeats a key; keep one of the two", f"line {line}")
        return found

    decoder, line, start, end = json.JSONDecoder(object_pairs_hook=unique), 1, 0, 0
    while (space := _SPACE.match(text, end)) and space.end() < len(text):
        line, start = line + text.count("\n", start, space.end()), space.end()
        try:
            value, end = decoder.raw_decode(text, start)
        except json.JSONDecodeError as error:
            if not (may_be_cut and (end or text[start] == "{")) or _NEXT_VALUE.search(text, start):
                place = f"line {error.lineno}, column {error.colno}"
                raise log.error(f"not valid JSON ({error.msg}); correct it", place) from None
            value, end = ..., len(text)
        except InputError:
            raise
        except (RecursionError, ValueError):
            problem = "the JSON nests too deep, or has a number that is too long"
            raise log.error(problem, f"line {line}") from None
        yield line, start, value


def read_json(text: str, options: ReadOptions, log: Log) -> Readings:
    """Return the tables that a text of JSON or JSON Lines could hold."""
    text = without_comments(text)
    values = json_values(text, log, options.keeps_ragged)
    first = list(islice(values, 2))
    reader = _JsonReader(options, log)
    if len(first) > 1 or first[0][2] is ...:
        return Readings([reader.of_lines(text, chain(first, values))])
    value = first[0][2]
    return reader.of_array(value) if isinstance(value, list) else reader.of_object(value)


class _JsonReader:
    """Turns JSON values into tables."""

    def __init__(self, options: ReadOptions, log: Log) -> None:
        self._options, self._log = options, log

    def of_lines(self, text: str, documents: Iterable[tuple[int, int, Any]]) -> Table:
        """Return the rows of JSON Lines, or of arrays of rows that were joined end to end."""
        lines, starts = array("I"), array("I")
        joined: dict[int, Any] = {}

        def rows() -> Iterator[Any]:
            for line, start, value in documents:
                has_rows = isinstance(value, list) and value and isinstance(value[0], list)
                for row in value if has_rows else [value]:
                    if has_rows or row is ...:
                        joined[len(lines)] = row
                    lines.append(line)
                    starts.append(start)
                    yield row

        def row_of(key: int) -> Any:  # A line is decoded again, so that few are in memory.
            return joined[key] if key in joined else decoder.raw_decode(text, starts[key])[0]

        decoder = json.JSONDecoder()
        return self._table(rows(), row_of, lambda key: f"line {lines[key]}")

    def of_array(self, rows: list[Any], names: Sequence[str] = ()) -> Readings:
        """Return an array of rows or records. A flat array is a column, or else a row."""
        table = self._of_rows(rows, names)
        if len(rows) < 2 or names or isinstance(rows[0], list | dict):
            return Readings([table])
        return Readings([table._replace(shape=(len(rows),)), self._of_rows([rows])])

    def of_object(self, value: Mapping[str, Any]) -> Readings:
        """Return the table under a key such as "data", or in an object of columns or of rows."""
        nested = [key for key, item in value.items() if isinstance(item, list | dict)]
        if not nested:
            record = self._of_rows([value])
            if len(value) < 2 or not all(map(is_number, value)):
                return Readings([record])
            return Readings([self._labelled(list(value.values()), ["1"], list(value)), record])
        for key in (f"{self._options.noun}s", "data"):
            if isinstance(value.get(key), list):
                return self._under_key(value, key)
        rows = value[nested[0]]
        if (
            len(nested) == 1
            and rows
            and isinstance(rows, list)
            and isinstance(rows[0], list | dict)
        ):
            return self._under_key(value, nested[0])
        return self._of_two_axes(value)

    def _under_key(self, value: Mapping[str, Any], key: str) -> Readings:
        """Return the rows under a key, with the names and the labels that stand beside them."""
        rows, labels = value[key], value.get(_INDEX)
        found = [value[k] for k in ("columns", "names", "header") if isinstance(value.get(k), list)]
        names = list(map(str, found[0])) if found and rows and isinstance(rows[0], list) else []
        if key == "data" and isinstance(labels, list):  # pandas' orient="split".
            if rows and not isinstance(rows[0], list):
                names = [str(value.get("name") or 1)]
            return Readings([self._labelled(rows, names, labels)])
        readings = self.of_array(rows, names)
        if "schema" in value and _INDEX in (table := readings.tables[0]).names:  # orient="table".
            return Readings([table._replace(row_labels=table.names.index(_INDEX))])
        return readings

    def _of_two_axes(self, value: Mapping[str, Any]) -> Readings:
        """Return the table in an object of columns, or in an object of objects with equal keys.

        In the second case, the rows go along the axis whose keys look more like an index.
        """
        outer, items = list(value), list(value.values())
        if all(isinstance(item, list) and len(item) == len(items[0]) for item in items):
            cells, inner = items, []
        elif all(isinstance(item, dict) and item.keys() == items[0].keys() for item in items):
            inner = list(items[0])
            cells = [[item[key] for key in inner] for item in items]
        else:
            raise self._log.error(_ROWS_OR_COLUMNS)
        if any(isinstance(cell, list | dict) for row in cells for cell in row):
            raise self._log.error(_ROWS_OR_COLUMNS)
        turned = list(map(list, zip(*cells, strict=True)))
        if not inner:
            return Readings([self._of_rows(turned, outer)])
        tables = []
        if _likeness_to_index(inner) >= _likeness_to_index(outer):
            tables.append(self._labelled(turned, outer, inner))
        if _likeness_to_index(outer) >= _likeness_to_index(inner):
            tables.append(self._labelled(cells, inner, outer))
        return Readings(tables, self._log.error(_ROWS_OR_COLUMNS))

    def _labelled(self, rows: list[Any], names: Sequence[str], labels: list[Any]) -> Table:
        """Return rows or lone values, with a last column for the label of each."""
        if len(labels) != len(rows):
            raise self._log.error(
                f"'index' has {counted(len(labels), 'label')} for {counted(len(rows), 'row')}; "
                "give one for each"
            )
        rows = [row if isinstance(row, list) else [row] for row in rows]
        names = names or [str(j + 1) for j in range(len(rows[0]) if rows else 0)]
        self._check_names(names, rows)
        rows = [[*row, label] for row, label in zip(rows, labels, strict=True)]
        return self._of_rows(rows, [*names, _INDEX])._replace(row_labels=len(names))

    def _check_names(self, names: Sequence[str], rows: list[Any]) -> None:
        if names and rows and len(names) != len(rows[0]):
            problem = f"{counted(len(names), 'name')} for {counted(len(rows[0]), 'column')}"
            raise self._log.error(f"there is {problem}; give one for each")

    def _of_rows(self, rows: list[Any], names: Sequence[str] = ()) -> Table:
        self._check_names(names, rows)
        table = self._table(iter(rows), rows.__getitem__, lambda key: f"row {key + 1}")
        return table._replace(names=names) if names and table.rows else table

    def _table(
        self, rows: Iterator[Any], row_of: Callable[[int], Any], place_of: Callable[[int], str]
    ) -> Table:
        """Return the table of rows that are all records, or all arrays or lone values.

        `row_of` and `place_of` take the number, from 0, of a row that has already been read.
        """
        first: Any = next(rows, [])
        names = first.keys() if isinstance(first, dict) else None
        if not (width := len(first) if isinstance(first, dict | list) else 1):
            return NO_ROWS

        def cells_in(row: Any, key: int) -> Sequence[object]:
            if row is ...:
                ragged[key] = 0
                return [None] * width
            if names is None:
                return row if isinstance(row, list) else [row]
            if isinstance(row, dict) and row.keys() == names:
                return [row[name] for name in names]
            problem = (
                f"the keys are not {quoted(', '.join(names), 80)}; give every record the same keys"
            )
            raise self._log.error(problem, place_of(key))

        values, has_commas = array("d"), False
        ragged: dict[int, int] = {}
        for key, row in enumerate(chain([first], rows)):
            if len(cells := cells_in(row, key)) != width:
                raise ragged_row(len(cells), width, place_of(key), self._log)
            if set(map(type, cells)) == {float}:
                values.extend(cells)  # type: ignore[arg-type]
                continue
            values.extend(numbers := list(map(self._options.number, cells)))
            pairs = zip(cells, numbers, strict=True)
            has_commas |= any(type(c) is str and "," in c and math.isfinite(x) for c, x in pairs)
        return Table(
            names=list(names or ()),
            values=values,
            width=width,
            keys=range(len(values) // width),
            cells_of=lambda key: cells_in(row_of(key), key),
            place_of=place_of,
            ragged=ragged,
            has_commas=has_commas,
        )


def _likeness_to_index(keys: Sequence[str]) -> int:
    """Return 2 for keys that count from 0 or 1 in any order, 1 for other numbers, or else 0."""
    counts = [set(map(str, range(first, first + len(keys)))) for first in (0, 1)]
    return 2 if set(keys) in counts else int(all(map(is_number, keys)))
