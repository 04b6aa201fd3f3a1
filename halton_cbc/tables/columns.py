"""Which columns of a table hold the values that are wanted, and which label its rows."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Container, Iterable, Sequence
from itertools import count
from operator import eq
from typing import TYPE_CHECKING, NamedTuple

from halton_cbc.runtime.errors import LimitError, listing, option, plural, quoted
from halton_cbc.runtime.limits import MAX_DIM
from halton_cbc.tables.cells import FAILURE, is_missing, is_number
from halton_cbc.tables.log import Log
from halton_cbc.tables.names import id_columns, is_index_name, is_name_of_runs, match_names
from halton_cbc.tables.table import Table, bad_cell

if TYPE_CHECKING:
    from halton_cbc.runtime.array_types import Floats

_MIN_COUNTED_ROWS = 3
_MIN_SAMPLED_ROWS, _SAMPLED_CELLS = 8, 200
_OFTEN_EMPTY = re.compile(
    r"unnamed|err|fail|warn|exception|message|msg|note|comment|remark|reason|status", re.I
)
"""Headings of columns that are often empty. Any other empty column may be an output of runs that
all failed."""
_NUMBER_WITH_UNIT = re.compile(
    r"(?:\w+\(|\w=)?[(\[$€£ ]*[-+]?\d[\d,]*+(?:\.\d*+)?[ \xa0]?[^\d\s.]{0,5}"
)
_COMMA_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2},\d{3}")
_POINT_THOUSANDS = re.compile(r"(?<![\d.])[1-9]\d{0,2}\.\d{3}(?!\d)")


class Selection(NamedTuple):
    """Columns of a table, by their numbers from 0."""

    taken: list[int]
    order: list[int]
    """The columns that identify a row's run: replicate and point, or one index, or none."""
    skipped: dict[int, str]
    """Why each other column was left out, unless the user left it out: "text", "index", "empty", or
    "margin" for an unnamed empty column at the table's edge."""


class Columns(NamedTuple):
    """The columns that were taken from a file."""

    values: Floats
    """The values, of shape (rows, columns)."""
    labels: list[str]
    """Each column's name, or else its number from 1."""
    order: Floats
    """For each row, its replicate and point, or its index, or nothing: 2, 1 or 0 columns."""
    names: list[str]
    """For each column, its name in the header, or "" if it has none."""
    has_pandas_order: bool = False
    """Whether `order` is an index that pandas or R has added."""


def named_columns(items: Sequence[str], table: Table, flag: str, log: Log) -> list[int]:
    """Return the columns that the option `flag` lists: by name, by number from 1, or as a range."""
    chosen: list[int] = []
    for item, place in zip(items, match_names(items, table.names), strict=True):
        numbers = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9})?)?", item, re.ASCII)
        first = int(numbers[1]) if numbers else 0
        last = table.width if item.endswith("-") else int(numbers[2] or first) if numbers else 0
        if 1 <= first <= last <= table.width:
            if place is not None and table.names[place] == item and place != first - 1:
                log.warn(f"{item} is taken as a column's number from 1, not as its name")
            chosen += range(first - 1, last)
        elif place is not None and item != "0":
            chosen.append(place)
        elif numbers:
            raise log.error(
                f"{option(flag)} has {item}, but the columns are numbered 1 to {table.width}"
            )
        else:
            raise log.error(
                f"{quoted(item)} in {option(flag)} {_why_unmatched(item, items, table)}"
            )
    if len(set(chosen)) < len(chosen):
        raise log.error(f"{option(flag)} takes a column twice; name each once")
    return chosen


def _why_unmatched(item: str, items: Sequence[str], table: Table) -> str:
    if items.count(item) > 1:
        return "is there twice; name each column once"
    if item in table.names:
        return "names more than one column; give its number from 1"
    if table.names:
        return f"names no column; there are {listing(table.names)}"
    if table.text.title:
        return (
            f"names no column, as {quoted(table.text.title)} does not have one name for each column"
        )
    return "names no column, as there is no header; give numbers from 1"


def select(
    table: Table,
    named: Sequence[int] = (),
    besides: Container[int] = (),
    values: Collection[int] = (),
    width: int | None = None,
) -> Selection:
    """Choose the `named` columns, or else all but text, ids, an index and those in `besides`.

    The table must have rows. The columns in `values` are known to hold values. So is a first column
    that counts the rows, if the caller's `width` needs it.
    """
    ids, is_named = id_columns(table.names), set(named)
    skipped = _without_numbers(table, {*ids, *named, *values})
    if table.row_labels is not None and table.row_labels not in is_named:
        skipped.setdefault(table.row_labels, "index")
    taken = [j for j in range(table.width) if j not in skipped and j not in ids]
    first = taken[0] if taken else None
    taken = [j for j in taken if j not in besides]
    for j in [j for j in taken if j not in is_named and j not in values and table.width > 1]:
        is_free = len(taken) not in (1, width) and not ids
        has_name = is_index_name(table.name(j)) and (len(taken) != width or width == 1)
        if (has_name and is_whole(table.column(j))) or (
            j == first and is_free and counts_rows(table.column(j))
        ):
            skipped[j] = "index"
            taken.remove(j)
    indices = [j for j, role in skipped.items() if role == "index" and is_whole(table.column(j))]
    # Prefer a user's index to the one that pandas adds.
    indices.sort(key=lambda j: (is_pandas_index(table, j), not is_name_of_runs(table.name(j)), j))
    order = ids or indices[:1]
    skipped = {j: role for j, role in skipped.items() if j not in besides}
    return Selection(list(named), order, {}) if named else Selection(taken, order, skipped)


def _without_numbers(table: Table, known: Container[int]) -> dict[int, str]:
    """Return the text columns and the empty ones, except for those that are `known`.

    Text may look like a number here and there, as a hash does. Marks such as NA do not count as
    text.
    """
    first_rows = table.part(0, _MIN_SAMPLED_ROWS + _SAMPLED_CELLS // table.width)
    if math.isfinite(sum(first_rows.values)):
        return {}
    sample, roles = list(map(first_rows.cells, range(first_rows.rows))), {}
    for j in (j for j in range(table.width) if j not in known):
        pairs = zip(sample, first_rows.column(j), strict=True)
        cells = [str(row[j]) for row, x in pairs if math.isnan(x) and row[j] not in ("", None)]
        words = [cell for cell in cells if not is_missing(cell)]
        if any(map(math.isfinite, table.column(j))):
            labels = {word for word in words if not FAILURE.search(word)}
            if 2 * len(labels) > len(sample):
                roles[j] = "text"
        elif words and (table.rows > 1 or table.names):
            roles[j] = "text"
        elif not any(map(math.isinf, table.column(j))) and (
            not cells or _OFTEN_EMPTY.search(table.name(j))
        ):
            roles[j] = "empty"
    filled = [j for j in range(table.width) if roles.get(j) != "empty"] or [0]
    for j in (j for j in roles if not filled[0] <= j <= filled[-1]):
        if not table.name(j) and sample[0][j] is not None:
            roles[j] = "margin"
    return roles


def is_whole(values: Sequence[float]) -> bool:
    """Say whether all the values are whole numbers."""
    return all(map(float.is_integer, values))


def counts_rows(values: Sequence[float]) -> bool:
    """Say whether a column counts up by 1, or has the numbers from 0 or 1 in another order."""
    if len(values) < _MIN_COUNTED_ROWS or not values[0].is_integer():
        return False
    if all(map(eq, values, count(values[0]))):
        return True
    return (low := min(values)) in (0, 1) and all(map(eq, sorted(values), count(low)))


def is_named_index(table: Table, j: int) -> bool:
    """Say whether a column is an index by its heading, and not just because it counts the rows."""
    return j == table.row_labels or is_index_name(table.name(j))


def is_pandas_index(table: Table, j: int) -> bool:
    """Say whether a column has the labels that pandas or R keeps for the rows."""
    return (
        j == table.row_labels or table.name(j) == "index" or table.name(j).startswith("Unnamed: ")
    )


def report(
    table: Table,
    selection: Selection,
    noun: str,
    log: Log,
    flag: str = "",
    may_be_empty: bool = False,
) -> None:
    """Tell the user which columns are skipped, and refuse ambiguous commas in the others.

    It is a warning if a skipped column may hold values. An empty column that may is refused, unless
    it `may_be_empty`. `flag` is the option that picks the columns, if there is one.
    """
    taken, _, skipped = selection
    if not taken:
        raise log.error(f"no {noun}s found; give rows of numbers")
    _check_commas(table, taken, log)
    # Beside named columns, the number of an unnamed one would read as a name.
    labels = table.names or [table.label(j) for j in range(table.width)]
    skipped = {j: role for j, role in sorted(skipped.items()) if role != "margin"}
    if skipped:
        roles = [f"{role} column {labels[j]}".strip() for j, role in skipped.items()]
        used = f"{plural(len(taken), 'column')} {listing([table.label(j) for j in taken])}"
        doubtful = [j for j, role in skipped.items() if _may_hold_values(table, j, role)]
        if not may_be_empty and (empty := [j for j in doubtful if skipped[j] == "empty"]):
            fix = f", or leave the column out with {option(flag)}" if flag else ""
            raise bad_cell(table, 0, empty[0], log, fix)
        tell = log.warn if doubtful else log.note
        tell(
            f"skipped the {listing(roles)}; using {used}"
            + f"; {option(flag)} picks others" * bool(flag)
        )


def _may_hold_values(table: Table, j: int, role: str) -> bool:
    if role == "empty":
        return not _OFTEN_EMPTY.search(table.name(j))
    if role == "text":
        has_numbers = any(map(math.isfinite, table.column(j)))
        return has_numbers or bool(_NUMBER_WITH_UNIT.fullmatch(str(table.cells(0)[j])))
    return not (is_named_index(table, j) or all(map(eq, table.column(j), count(table.values[j]))))


def _check_commas(table: Table, columns: Sequence[int], log: Log) -> None:
    """Refuse a comma or a point that could mark thousands, unless other numbers settle it."""
    if table.has_commas:
        has_points = "." in table.text.content and _POINT_THOUSANDS.search(table.text.content)
        cells = (
            (row, j, written[j])
            for row, written in enumerate(map(table.cells_of, table.keys))
            for j in columns
        )
        numbers = ((table.place(row, j), c) for row, j, c in cells if isinstance(c, str))
        check_thousands(numbers, table.text.delimiter, log, bool(has_points))


def check_thousands(
    cells: Iterable[tuple[str, str]], delimiter: str, log: Log, may_have_points: bool = True
) -> None:
    """Refuse ambiguous numbers such as 1,250 or 1.250. `cells` has pairs (place, text).

    A comma is a decimal mark if some other comma must be one, or if semicolons are the delimiter.
    """
    comma = point = None
    has_decimal_comma = has_point = False
    for place, cell in (pair for pair in cells if is_number(pair[1])):
        if _COMMA_THOUSANDS.fullmatch(cell):
            comma = comma or (place, cell)
        elif "," in cell and cell.rfind(",") > cell.rfind(".") and cell.count(",") == 1:
            has_decimal_comma = True
            if not may_have_points:
                return
        elif "." in cell or "," in cell:  # Several commas show that none is a decimal mark.
            has_point = True
            point = point or (_POINT_THOUSANDS.fullmatch(cell.lstrip("+-−")) and (place, cell))
    ambiguous = point if has_decimal_comma else comma
    if ambiguous and delimiter == ";" and not has_point:
        log.warn(
            f"{ambiguous[0]}: {quoted(ambiguous[1])} is read as a decimal; remove commas that mark "
            "thousands"
        )
    elif ambiguous:
        raise log.error(
            f"the mark in {quoted(ambiguous[1])} could mark thousands or decimals; write numbers "
            "without marks for thousands, and with decimal points",
            ambiguous[0],
        )


def take(table: Table, selection: Selection, log: Log) -> Columns:
    """Return the selected columns as arrays. No value has been checked."""
    taken, order, _ = selection
    if len(taken) > MAX_DIM:
        raise LimitError(f"{log.name} has {len(taken)} columns; the limit is {MAX_DIM}")
    whole = table.as_array()
    first = table.width - len(taken)  # After an index, the values need no copy.
    values = whole[:, first:] if taken == list(range(first, table.width)) else whole[:, taken]
    labels, names = list(map(table.label, taken)), list(map(table.name, taken))
    is_pandas = len(order) == 1 and is_pandas_index(table, order[0])
    return Columns(values, labels, whole[:, order], names, is_pandas)
