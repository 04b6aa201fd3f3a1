"""A user's file of weights or primes: one row or one column, which may be longer than needed."""

import math
import re
import sys
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from halton_cbc.paper.primes import is_prime
from halton_cbc.runtime.limits import MAX_BASE, MAX_DIM, MAX_SMALL_FILE_BYTES
from halton_cbc.runtime.settings import Settings
from halton_cbc.tables.cells import number_or_formula
from halton_cbc.tables.columns import Selection, report, select
from halton_cbc.tables.json_tables import is_json
from halton_cbc.tables.log import Log, telling
from halton_cbc.tables.names import has_names, match_names, places_by_name
from halton_cbc.tables.reading import load, readings_of, too_many
from halton_cbc.tables.summaries import without_summaries
from halton_cbc.tables.table import ReadOptions, Table, bad_cell, no_rows

_MAX_NUMBERS, _MAX_LINES = 10 * MAX_DIM, MAX_DIM + 1000
"""Limits on how much of a list is read. They leave room for other columns and for titles."""
_LINE_WITH_DIGIT = re.compile(r"^[^#\d\n]*\d.*", re.MULTILINE)
_DIGITS = re.compile(r"\d[-+\d.eE]*")


class ListKind(NamedTuple):
    """What a list holds: weights or primes."""

    noun: str
    heading: str
    """The pattern of a name that picks its column out of a table."""
    largest: float


WEIGHTS = ListKind("weight", r"weights?|gammas?|γ|w", sys.float_info.max)
PRIMES = ListKind("prime", r"primes?|bases?|p", MAX_BASE)


def read_list(
    path: str, kind: ListKind, dim: int | None, coordinates: Sequence[str], settings: Settings
) -> list[float]:
    """Return the values in a file. `dim` and the `coordinates`' names may be unknown.

    If the values have names too, each coordinate gets the value of its name.
    """
    with telling(settings) as messages:
        log = messages.about(path)
        table = _table_in(path, kind, dim, log)
        selection = _selected(table, kind, dim)
        values = _values_in(table, selection, kind, log)
        if not has_names(coordinates) or len(values) < len(coordinates):
            return values
        names = _names_of_values(table, selection.taken, coordinates)
        subjects = "the coordinates are", f"the {kind.noun}s in {log.name} are for"
        are_alike = len(set(values)) == 1
        places = places_by_name(coordinates, names, subjects, settings.warn, not are_alike)
        if places is None:
            return values
        if places != list(range(len(values))):
            log.note(f"the coordinates take their {kind.noun}s by name, not by position")
        return [values[place] for place in places]


def _table_in(path: str, kind: ListKind, dim: int | None, log: Log) -> Table:
    """Return the one reading of a file that is such a list. Refuse a list with an empty row."""

    def fits(table: Table) -> bool:
        taken = _selected(table, kind, dim).taken
        first = [table.values[j] for j in taken[:2]]
        if kind is PRIMES and not all(
            x < MAX_BASE and x % 1 == 0 and is_prime(int(x)) for x in first
        ):
            return False
        return 1 in (table.rows, len(taken)) and table.rows * len(taken) >= (dim or 1)

    content = load(path, MAX_SMALL_FILE_BYTES, log)
    if isinstance(content, str):
        content = _shortened(content, kind, dim, log)
    options = ReadOptions(noun=kind.noun, number=number_or_formula, has_flags=False)
    readings = readings_of(content, options, log)
    # In "2, 3, 5" the first number is not a count.
    if kind is PRIMES and readings.tables[0].text.content:
        readings = readings._replace(refusal=None)
    if not (table := readings.settled(fits, log)).rows:
        raise no_rows(kind.noun, log)
    table = without_summaries(table, log)
    if table.width == 1 and (lines := table.gaps()):
        raise log.error(
            f"the row is empty, and later {kind.noun}s would move up; fill it in or remove it",
            f"line {lines[0]}",
        )
    if table.width == 1 and (line := min(table.text.blanks, default=math.inf)) < table.keys[0]:
        log.warn(f"line {line} is empty; it is skipped, and not counted as a missing {kind.noun}")
    return table


def _shortened(text: str, kind: ListKind, dim: int | None, log: Log) -> str:
    """Refuse a list that is far too long. A long table of primes is cut short instead."""
    limits = [(_DIGITS, _MAX_NUMBERS)] + [(_LINE_WITH_DIGIT, _MAX_LINES)] * (not is_json(text))
    for pattern, most in limits:
        if excess := next(islice(pattern.finditer(text), most, None), None):
            if is_json(text) or kind is not PRIMES or not dim:
                raise too_many(kind.noun, log)
            line_start = text.rfind("\n", 0, excess.start()) + 1
            text = text[: line_start or excess.start()]
    return text


def _selected(table: Table, kind: ListKind, dim: int | None) -> Selection:
    """Choose the column whose heading says that it is the list, or else all that have numbers."""
    headed = [j for j, name in enumerate(table.names) if re.fullmatch(kind.heading, name.lower())]
    # In one row, a letter such as w is more likely the name of a coordinate.
    if len(headed) == 1 and (table.rows > 1 or len(table.name(headed[0])) > 1):
        return select(table, headed)
    return select(table, width=dim if table.rows == 1 else 1)


def _values_in(table: Table, selection: Selection, kind: ListKind, log: Log) -> list[float]:
    taken, order, noun = selection.taken[: MAX_DIM + 1], selection.order, kind.noun
    report(table, selection, noun, log)
    if table.rows == 1:  # A word among the numbers would move the later ones.
        taken = list(range(taken[0], taken[-1] + 1))
    if table.rows > 1 and len(taken) > 1:
        raise log.error(
            f"a table of {table.rows} rows and {len(taken)} columns; put the {noun}s in one row "
            f"or one column, or head their column '{noun}'"
        )
    if order and (index := list(table.column(order[0]))) != sorted(index):
        log.warn(f"the index is out of order; the {noun}s are taken in the order of the rows")
    values = []
    for row in range(min(table.rows, MAX_DIM + 1)):
        for j in taken:
            if not math.isfinite(value := table.values[row * table.width + j]):
                raise bad_cell(table, row, j, log)
            if not 0 <= value <= kind.largest:
                size = "negative" if value < 0 else "too large"
                raise log.error(f"the {noun} {value:g} is {size}; correct it", table.place(row, j))
            values.append(value)
    return values


def _names_of_values(table: Table, taken: list[int], coordinates: Sequence[str]) -> list[str]:
    """Return a list's names, if any: the header over its row, or the text beside its column."""
    if len(taken) > 1:
        return [table.names[j] for j in taken] if table.names else []

    def matches(names: list[str]) -> int:
        return len(coordinates) - match_names(coordinates, names).count(None)

    columns = enumerate(zip(*map(table.cells, range(table.rows)), strict=True))
    texts = [list(map(str, cells)) for j, cells in columns if any(map(math.isnan, table.column(j)))]
    # Units and categories repeat, and names do not.
    texts = [names for names in texts if matches(names) or len(set(names)) == len(names)]
    return max(texts, key=matches, default=[])
