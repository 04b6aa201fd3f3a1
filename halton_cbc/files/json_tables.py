"""The table in one JSON object: by rows or by columns, as in each of pandas' orients."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from halton_cbc.files.cells import is_bare_integer
from halton_cbc.files.layout import Syntax
from halton_cbc.files.records import Certain, Doubtful, Log, Refused
from halton_cbc.runtime.errors import counted, listing, quoted

_KEYS_OF_NAMES = ("columns", "names", "header")
_OF_AXES = ("index_names", "column_names")
"""These only name pandas' axes."""
_INDEX = "index"
"""The name of the column for the rows' labels. It goes last, so the others keep their numbers."""


class Table(NamedTuple):
    """Rows as JSON has them: arrays, records or lone values."""

    rows: list[Any]
    names: Sequence[str] | None = None
    """Those of the columns, if the rows are not records."""
    turned: "Table | None" = None
    """The table with rows for columns, if the object leaves open which are which."""
    is_flat: bool = False
    """It is one column of values, or if it is turned one row."""


def table_in(value: Any, syntax: Syntax, log: Log) -> Table | None:
    """Return the table in a lone document, or None if that is itself one row."""
    if isinstance(value, list):
        return _of_array(value)
    if not isinstance(value, dict):
        return None
    nested = [key for key, item in value.items() if isinstance(item, list | dict)]
    if not nested:
        is_series = len(value) > 1 and _rank(list(value)) > 0 and not syntax.is_list
        return _of_series(value) if is_series else None
    keys = [f"{syntax.noun}s", "data", *(nested if len(nested) == 1 else ())]
    if key := next((key for key in keys if isinstance(value.get(key), list)), None):
        return _under_key(value, key, key == keys[0], log)
    if table := _of_two_axes(value):
        return table
    raise log.refusal(Refused.ROWS_OR_COLUMNS)


def _of_array(rows: list[Any]) -> Table:
    is_flat = bool(rows) and not isinstance(rows[0], list | dict)
    return Table(rows, None, Table([rows]) if is_flat else None, is_flat)


def _of_series(value: Mapping[str, Any]) -> Table:
    rows = [[cell, label] for label, cell in value.items()]
    return Table(rows, ["1", _INDEX], Table([value]), is_flat=True)


def _under_key(value: Mapping[str, Any], key: str, is_meant: bool, log: Log) -> Table:
    """Return the rows under a key, with the names and the labels that stand beside them.

    With `is_meant`, the key says what they are, so the other keys are not in doubt.
    """
    table, others = _of_array(value[key]), {k: value[k] for k in value if k not in (key, *_OF_AXES)}
    first = table.rows[0] if table.rows else {}
    is_certain = is_meant or isinstance(first, dict)
    if isinstance(first, list):
        table = table._replace(names=_take_names(others, len(first), log))
    if key == "data" and not isinstance(first, dict):
        if table.is_flat and "name" in others:
            table = Table(table.rows, [str(others.pop("name") or 1)])
        if isinstance(labels := others.get("index"), list):
            table = _with_labels(table, labels, log)
            del others["index"]
    if not others:
        return table
    # Beside a flat array, a number may show that the object is one run.
    kinds = (list | dict | int | float) if table.is_flat else (list | dict)
    doubted = [k for k, v in others.items() if isinstance(v, kinds) and v != len(table.rows)]
    if doubted and not is_certain:
        log.add(Doubtful.OTHER_KEYS, key=quoted(key), others=listing(doubted))
    else:
        log.add(Certain.OTHER_KEYS, key=quoted(key), count=counted(len(others), "other key"))
    return table


def _take_names(others: dict[str, Any], width: int, log: Log) -> list[str] | None:
    """Remove the columns' names from an object's other keys, and return them."""
    for key in _KEYS_OF_NAMES:
        if isinstance(names := others.get(key), list):
            if len(names) != width:
                raise log.error(
                    f"{quoted(key)} has {counted(len(names), 'name')} for "
                    f"{counted(width, 'column')}; give one for each"
                )
            return list(map(str, others.pop(key)))
    for key, names in others.items():
        could_name = key != "index" and isinstance(names, list) and len(names) == width
        if could_name and all(isinstance(name, str) for name in names):
            log.add(Doubtful.KEY_OF_NAMES, key=quoted(key))
            return list(others.pop(key))
    return None


def _with_labels(table: Table, labels: list[Any], log: Log) -> Table:
    """Add a column with each row's label."""
    if not table.rows:
        return table
    if len(labels) != len(table.rows):
        raise log.error(
            f"'index' has {counted(len(labels), 'label')} for {counted(len(table.rows), 'row')}; "
            "give one for each"
        )
    rows = [row if isinstance(row, list) else [row] for row in table.rows]
    names = [*(table.names or map(str, range(1, len(rows[0]) + 1))), _INDEX]
    texts = [str(label) if isinstance(label, list) else label for label in labels]
    return Table([[*row, label] for row, label in zip(rows, texts, strict=True)], names)


def _of_two_axes(value: Mapping[str, Any]) -> Table | None:
    """Return an object of objects that have the same keys, or of arrays of one length.

    The rows go along the axis whose keys look more like an index.
    """
    outer, items = list(value), list(value.values())
    if all(isinstance(item, dict) and item.keys() == items[0].keys() for item in items):
        inner = list(items[0])
        cells = [[item[key] for key in inner] for item in items]
    elif all(isinstance(item, list) and len(item) == len(items[0]) for item in items):
        inner, cells = list(map(str, range(len(items[0])))), items
    else:
        return None
    if any(isinstance(cell, list | dict) for row in cells for cell in row):
        return None
    by_rows = Table([[*row, key] for key, row in zip(outer, cells, strict=True)], [*inner, _INDEX])
    by_columns = Table(list(map(list, zip(*cells, inner, strict=True))), [*outer, _INDEX])
    are_arrays = isinstance(items[0], list)
    if _rank(outer) == _rank(inner) or (are_arrays and len(outer) > len(inner)):
        return by_columns._replace(turned=by_rows)
    return by_rows if _rank(outer) > _rank(inner) else by_columns


def _rank(keys: Sequence[str]) -> int:
    """Return 2 for keys that count from 0 or 1 in any order, 1 for other whole numbers, or 0."""
    if not all(len(key) < 20 and is_bare_integer(key) for key in keys):
        return 0
    numbers = set(map(int, keys))
    return 2 if numbers in ({*range(len(keys))}, {*range(1, len(keys) + 1)}) else 1
