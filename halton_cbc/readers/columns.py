"""The classification of a grid's columns: which hold the values that are wanted."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from itertools import islice, pairwise

from halton_cbc.errors import InputError, listing, quoted
from halton_cbc.names import option
from halton_cbc.readers.cells import cell_value, has_decimal, is_bare_integer, is_label
from halton_cbc.readers.grid import Grid, Reading

_INDEX_NAME = re.compile(r"unnamed: ?\d+|(?:.*[_ .-])?(?:id|idx|index)")
_FIRST_INDEX_NAME = re.compile(r"|[#ijkn]|n[or]\.?|row|run|sample|case|trial|point|dim")
_LIST_NAMES = {
    "weight": re.compile(r"weights?|gammas?|γ|w"),
    "prime": re.compile(r"primes?|bases?|p"),
}
_SAMPLE_ROWS = 200


def is_index_name(name: str, first: bool) -> bool:
    """Say whether a column of this name numbers the rows. More names do so in the first column."""
    name = name.lower()
    return bool(_INDEX_NAME.fullmatch(name) or (first and _FIRST_INDEX_NAME.fullmatch(name)))


def label_of(grid: Grid, index: int) -> str:
    """Return what a report calls a column: its name, or else its number from 1."""
    return (grid.names[index] if grid.names else "") or str(index + 1)


def choose_columns(grid: Grid, reading: Reading) -> list[int]:
    """Return the columns that the user named, or else all but those of text and of indices."""
    if reading.columns:
        return _named(grid, reading)
    sample = [cells for _, cells in islice(grid.cells(), _SAMPLE_ROWS)]
    roles = {j: role for j in range(grid.width) if (role := _without_numbers(grid, j, sample))}
    numeric = [j for j in range(grid.width) if j not in roles]
    if not numeric:
        raise reading.error(f"no {reading.noun}s found; give rows of numbers")
    if reading.is_list and grid.names and grid.rows > 1:
        named = [j for j in numeric if _LIST_NAMES[reading.noun].fullmatch(grid.names[j].lower())]
        if len(named) == 1:
            roles |= {j: "unused" for j in numeric if j != named[0]}
            numeric = named
    is_guess = any(has_decimal(sample[0][j]) for j, role in roles.items() if role == "text")
    for j in list(numeric):
        if len(numeric) > 1 and (verdict := _index_verdict(grid, j, numeric, sample, reading)):
            roles[j], is_guess = "index", is_guess or verdict == "guess"
            numeric.remove(j)
    if roles:
        # Beside named columns, the number of an unnamed one would read as a name.
        labels = grid.names or [label_of(grid, j) for j in range(grid.width)]
        skipped = [f"{role} column {labels[j]}".strip() for j, role in sorted(roles.items())]
        used = listing([label_of(grid, j) for j in numeric])
        message = f"skipped the {listing(skipped)}; using column{'s' * (len(numeric) > 1)} {used}"
        message += "" if reading.is_list else f"; {option('columns')} picks others"
        (reading.guess if is_guess else reading.say)(message)
    return numeric


def _without_numbers(grid: Grid, j: int, sample: list[Sequence[object]]) -> str | None:
    """Return "text" or "empty" for a column that is plainly not meant to hold numbers."""
    if math.isfinite(grid.values[j]) or any(map(math.isfinite, grid.column(j))):
        return None
    if grid.rows == 1 and not grid.names:  # Nothing shows that the one cell is not just wrong.
        return None
    if any(is_label(cells[j]) for cells in sample):
        return "text"
    is_margin = all(cell == "" for cells in sample for cell in cells[: j + 1])
    return "empty" if is_margin and not (grid.names and grid.names[j]) else None


def _index_verdict(
    grid: Grid, j: int, numeric: list[int], sample: list[Sequence[object]], reading: Reading
) -> str | None:
    """Return "sure" or "guess" if column j numbers the rows, and None if it holds values."""
    is_first = j == numeric[0]
    is_named = bool(grid.names and is_index_name(grid.names[j], is_first))
    is_suspect = is_first or is_named
    if not (is_suspect or reading.noun == "point") or not float(grid.values[j]).is_integer():
        return None
    values = grid.column(j)
    if not all(float(value).is_integer() for value in values):
        return None
    is_bare = all(is_bare_integer(cells[j]) for cells in sample)
    counts = len(values) > 1 and all(b == a + 1 for a, b in pairwise(values))
    if reading.is_list:
        if grid.rows == 1:  # The row is the list, unless its first cell is pandas' or R's index.
            return "sure" if is_named and values[0] < 2 and len(numeric) != reading.dim else None
        return "sure" if counts else "guess" if is_named else None
    in_range = all(reading.allows(value, numeric.index(j)) for value in values)
    if len(numeric) == reading.stated_width and (in_range or not is_named):
        return None
    if not is_suspect:
        return "guess" if counts and not in_range else None
    if is_named and (is_bare or counts):
        return "sure"
    if not in_range:
        if counts and values[0] in (0, 1):
            return "sure"
        is_distinct = is_bare and len(set(values)) == len(values) > 1
        return "guess" if counts or is_distinct else None
    if not counts or grid.rows < 3:
        return None
    if reading.box:
        raise reading.error(
            f"column {quoted(label_of(grid, j))} could be an index or a coordinate; "
            f"name the coordinates with {option('columns')}"
        )
    return "guess"


def _named(grid: Grid, reading: Reading) -> list[int]:
    chosen = [j for item in reading.columns for j in _meant_by(item, grid, reading)]
    if len(set(chosen)) < len(chosen):
        raise reading.error(f"{option('columns')} takes a column twice; name each once")
    return chosen


def _meant_by(item: str, grid: Grid, reading: Reading) -> range:
    """Return the columns of a number from 1, a range of them, or a name."""
    names = list(grid.names or ())
    if match := re.fullmatch(r"(\d{1,9})(?:-(\d{1,9})?)?", item, re.ASCII):
        first, last = int(match[1]), int(match[2] or (grid.width if "-" in item else match[1]))
        if 1 <= first <= last <= grid.width:
            if item in names and names.index(item) != first - 1:
                reading.guess(f"{item} is taken as a column's number from 1, not as its name")
            return range(first - 1, last)
        if item not in names or first == 0:
            raise reading.error(
                f"{option('columns')} has {item}, but the columns are numbered 1 to {grid.width}"
            )
    if names.count(item) == 1:
        return range(names.index(item), names.index(item) + 1)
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
    value = cell_value(cell, reading.is_list)
    leave_out = "" if reading.is_list else f", or leave the column out with {option('columns')}"
    if text == "" or cell is None:
        return reading.error(f"the cell is empty; fill it in{leave_out}", place)
    if math.isnan(value):
        return reading.error(f"{quoted(cell)} is not a number; correct it{leave_out}", place)
    shown = (text or quoted(float(value)))[:60]
    if reading.noun != "point":
        size = "negative" if value < 0 and reading.is_list else "too large"
        return reading.error(f"the {reading.noun} {shown} is {size}; correct it", place)
    low, high = reading.range_of(position)
    return reading.error(
        f"{shown} is outside [{low:.15g}, {high:.15g}]; give the coordinates' ranges with "
        f"{option('bounds')}, and pick the coordinates with {option('columns')}",
        place,
    )
