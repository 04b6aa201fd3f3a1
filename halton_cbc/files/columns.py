"""Which columns of a grid hold the values that are wanted, and which label its rows."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import count, islice
from operator import eq
from typing import NamedTuple

from halton_cbc.files.grid import Grid, Reading, is_bare_integer, is_label
from halton_cbc.files.names import match_names, plain_name
from halton_cbc.files.writing import ID_NAMES
from halton_cbc.runtime.errors import InputError, listing, option, plural, quoted

_PLAIN_INDEX_NAME = re.compile(r"|unnamed: ?\d+|id|idx|index|#|row|run|sample|case|trial|point")
"""A name that says "index" and nothing else."""
_INDEX_NAME = re.compile(r"unnamed: ?\d+|(?:.*[_ .-])?(?:id|idx|index)")
_FIRST_INDEX_NAME = re.compile(rf"{_PLAIN_INDEX_NAME.pattern}|[ijkn]|n[or]\.?|dim")
_NUMBER_WITH_UNIT = re.compile(r"[^\w#]{0,2}\d[\d., ']*\D*|\D*\d+[.,]\d+\D*")
_SAMPLE_ROWS, _SAMPLE_CELLS = 200, 20_000


class Selection(NamedTuple):
    """Columns of a grid, by their numbers from 0."""

    taken: list[int]
    order: list[int]
    """The columns that say which run a row is: replicate and point, or one index, or none."""


class _Index(NamedTuple):
    """An index column: whether it is surely one, and whether it says which run a row is."""

    is_certain: bool
    gives_order: bool


def is_index_name(name: str, first: bool) -> bool:
    """Say whether a column of this name may number the rows. More names do in the first column."""
    name = name.lower()
    return bool(_INDEX_NAME.fullmatch(name) or (first and _FIRST_INDEX_NAME.fullmatch(name)))


def has_ids(names: Iterable[str]) -> bool:
    """Say whether these names include those of the two columns that `points --ids` writes."""
    return {name.lower().lstrip("%# ") for name in names}.issuperset(ID_NAMES)


def label_of(grid: Grid, index: int) -> str:
    """Return what a report calls a column: its name, or else its number from 1."""
    return (grid.names[index] if grid.names else "") or str(index + 1)


def choose_columns(grid: Grid, reading: Reading) -> Selection:
    """Take the columns that the user named, or else all but those of text and of labels."""
    named = _named(reading.columns, grid, reading)
    rows = min(_SAMPLE_ROWS, 1 + _SAMPLE_CELLS // grid.width)
    sample = [cells for _, cells in islice(grid.cells(), rows)]
    roles = {
        j: role for j in range(grid.width) if (role := _without_numbers(grid, j, sample, reading))
    }
    texts = (str(cells[j]) for cells in sample for j in roles)
    is_certain = not any(map(_NUMBER_WITH_UNIT.fullmatch, texts))
    numeric = [j for j in range(grid.width) if j not in roles]
    order = id_columns(grid)
    aside = {*order, *_named(reading.besides, grid, reading)}
    taken = [j for j in numeric if j not in aside]
    for j in [j for j in taken if j not in named]:
        if len(taken) > 1 and (
            index := _as_index(grid, j, j == numeric[0], taken, sample, reading)
        ):
            roles[j] = "index"
            is_certain &= index.is_certain
            if not order and index.gives_order:
                order = [j]
            taken.remove(j)
    if named:
        return Selection(named, order)
    if not taken and roles and order and reading.content.can_fail:  # Every run has failed.
        return Selection(sorted(roles), order)
    if not taken and reading.besides:
        raise reading.error("it has only the inputs' columns; add the model's outputs")
    if not taken:
        raise reading.error(f"no {reading.noun}s found; give rows of numbers")
    if reading.content.is_list and grid.names and len(taken) > 1:
        names = grid.names
        headed = [j for j in taken if re.fullmatch(reading.content.heading, names[j].lower())]
        # In one row, a letter such as w is more likely the name of a coordinate.
        is_word = len(headed) == 1 and len(names[headed[0]]) > 1
        if len(headed) == 1 and (is_word or grid.rows > 1):
            roles |= {j: "unused" for j in taken if j not in headed}
            taken = headed
            is_certain &= is_word
    if roles:
        tell = reading.note if is_certain else reading.warn
        tell(_skipping(grid, roles, taken, reading))
    return Selection(taken, order)


def _skipping(grid: Grid, roles: dict[int, str], taken: list[int], reading: Reading) -> str:
    """Say which columns are skipped, as what, and which are used."""
    # Beside named columns, the number of an unnamed one would read as a name.
    labels = grid.names or [label_of(grid, j) for j in range(grid.width)]
    skipped = [f"{role} column {labels[j]}".strip() for j, role in sorted(roles.items())]
    used = listing([label_of(grid, j) for j in taken])
    message = f"skipped the {listing(skipped)}; using {plural(len(taken), 'column')} {used}"
    return message if reading.content.is_list else f"{message}; {option('columns')} picks others"


def _without_numbers(
    grid: Grid, j: int, sample: list[Sequence[object]], reading: Reading
) -> str | None:
    """Return "text" or "empty" for a column that is plainly not meant to hold numbers."""
    if math.isfinite(grid.values[j]) or any(map(math.isfinite, grid.column(j))):
        return None
    if grid.rows == 1 and not grid.names:  # Nothing shows that the one cell is not just wrong.
        return None
    if plain_name(label_of(grid, j)) in reading.expected:
        return None
    if any(is_label(cells[j]) for cells in sample):
        return "text"
    if reading.content.can_fail and all(cells[j] in ("", None) for cells in sample):
        return "empty"
    is_margin = all(cell == "" for cells in sample for cell in cells[: j + 1])
    return "empty" if is_margin and not (grid.names and grid.names[j]) else None


def _is_whole(grid: Grid, j: int) -> bool:
    return float(grid.values[j]).is_integer() and all(map(float.is_integer, grid.column(j)))


def id_columns(grid: Grid) -> list[int]:
    """Return the two columns that `points --ids` writes, if the grid has them."""
    names = [name.lower() for name in grid.names or ()]
    found = [names.index(name) for name in ID_NAMES if name in names]
    return found if len(found) == 2 and all(_is_whole(grid, j) for j in found) else []


def _as_index(
    grid: Grid,
    j: int,
    is_first: bool,
    taken: list[int],
    sample: list[Sequence[object]],
    reading: Reading,
) -> _Index | None:
    """Judge whether column j is an index. Return None if it holds values.

    An index has whole numbers, each once, and a sign of being one: its name, that it counts the
    rows, or that its values are out of range. It is certain if it counts and has a second sign.
    """
    name = grid.names[j].lower() if grid.names else None
    is_named = name is not None and is_index_name(name, is_first)
    is_plain = is_named and bool(_PLAIN_INDEX_NAME.fullmatch(name or ""))
    if not (is_first or is_named or reading.content.is_design) or not _is_whole(grid, j):
        return None
    values = grid.column(j)
    low, high, rows = min(values), max(values), len(values)
    is_in_order = all(map(eq, values, count(low)))
    if not is_in_order and (high - low + 1 < rows or len(set(values)) < rows):
        if reading.content.can_fail and (is_plain or name == ID_NAMES[0]):
            reading.warn(
                f"column {quoted(label_of(grid, j))} repeats values, so it is no index; "
                "if runs are repeated, keep one row of each"
            )
        return None
    counts = high - low + 1 == rows and (is_in_order or is_named or low in (0, 1))
    is_bare = all(is_bare_integer(cells[j]) for cells in sample)
    is_outside = not all(reading.allows(value, taken.index(j)) for value in (low, high))
    if reading.content.is_list and rows == 1:  # The row is the list, but for pandas' or R's index.
        is_index = is_named and low < 2 and len(taken) != reading.dim
    elif len(taken) == reading.stated_width and not (is_outside and is_named):
        is_index = False
    elif is_named:
        is_index = is_bare or counts
    elif is_outside:
        is_index = rows > 1 and (counts or (is_first and is_bare))
    else:
        is_index = is_first and counts and (rows > 2 or reading.content.is_list)
        if is_index and reading.box and not reading.columns:
            raise reading.error(
                f"column {quoted(label_of(grid, j))} could be an index or a coordinate; "
                f"name the coordinates with {option('columns')}"
            )
    is_certain = counts and (
        is_plain or (is_outside and is_first) or (is_named and reading.content.is_list)
    )
    return _Index(is_certain, is_plain or high - low < 2 * rows) if is_index else None


def _named(items: Sequence[str], grid: Grid, reading: Reading) -> list[int]:
    chosen = [j for item in items for j in _meant_by(item, grid, reading)]
    if len(set(chosen)) < len(chosen):
        raise reading.error(f"{option('columns')} takes a column twice; name each once")
    return chosen


def _meant_by(item: str, grid: Grid, reading: Reading) -> range:
    """Return the columns of a number from 1, a range of them, or a name."""
    names = list(grid.names or ())
    if match := re.fullmatch(r"(\d{1,9})(?:-(\d{1,9})?)?", item, re.ASCII):
        first = int(match[1])
        last = grid.width if item.endswith("-") else int(match[2] or first)
        if 1 <= first <= last <= grid.width:
            if item in names and names.index(item) != first - 1:
                reading.warn(f"{item} is taken as a column's number from 1, not as its name")
            return range(first - 1, last)
        if item not in names or first == 0:
            raise reading.error(
                f"{option('columns')} has {item}, but the columns are numbered 1 to {grid.width}"
            )
    if (place := match_names([item], names)[0]) is not None:
        return range(place, place + 1)
    if item in names:
        problem = "names more than one column; give its number from 1"
    elif names:
        problem = f"names no column; there are {listing(names)}"
    else:
        problem = "names no column, as there is no header; give numbers from 1"
    raise reading.error(f"{quoted(item)} in {option('columns')} {problem}")


def bad_value(grid: Grid, row: int, j: int, position: int, reading: Reading) -> InputError:
    """Return the error for a cell that is no number in range. `position` is among those taken."""
    place, cell = grid.cell(row, j)
    if grid.names and grid.names[j]:
        place += f" ({quoted(grid.names[j])})"
    text = cell.strip() if isinstance(cell, str) else None
    value = reading.value_of(cell)
    is_design = reading.content.is_design
    leave_out = f", or leave the column out with {option('columns')}" if is_design else ""
    if text == "" or cell is None:
        return reading.error(f"the cell is empty; fill it in{leave_out}", place)
    if math.isnan(value):
        return reading.error(f"{quoted(cell)} is not a number; correct it{leave_out}", place)
    shown = (text or quoted(float(value)))[:60]
    if not is_design:
        size = "negative" if value < 0 and reading.content.is_list else "too large"
        return reading.error(f"the {reading.noun} {shown} is {size}; correct it", place)
    low, high = reading.range_of(position)
    return reading.error(
        f"{shown} is outside [{low:.15g}, {high:.15g}]; give the coordinates' ranges with "
        f"{option('bounds')}, and pick the coordinates with {option('columns')}",
        place,
    )
