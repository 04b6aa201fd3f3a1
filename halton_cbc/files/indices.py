"""The signs that a column of whole numbers labels the rows. Each subject weighs them in a table."""

from collections.abc import Callable, Sequence
from enum import Enum, Flag, auto
from itertools import count, pairwise
from operator import eq
from typing import TypeAlias

from halton_cbc.files.cells import is_bare_integer
from halton_cbc.files.grid import Grid
from halton_cbc.files.names import is_index_name, is_pandas_name, is_plain_index_name
from halton_cbc.files.writing import ID_NAMES

_ROWS_FOR_NUMPY = 10_000
"""A shorter list is read without loading NumPy."""


class Sign(Flag):
    """What speaks for or against an index."""

    FIRST = auto()
    """It `comes_first`."""
    NAMED = auto()
    """Its name may be that of an index, such as cell_id."""
    PLAIN = auto()
    """Its name says nothing else, such as run."""
    PANDAS = auto()
    """It has a heading that pandas or R gives to the rows' labels."""
    REPLICATE = auto()
    """That is its name."""
    BARE = auto()
    """It is written 3, and not 3.0."""
    COUNTS = auto()
    """It has every number from its least to its greatest, in a way that values would not."""
    DENSE = auto()
    """It has at least half of those."""
    LOW = auto()
    """Its least is below 2."""
    REPEATS = auto()
    RESTARTS = auto()
    """It repeats, but only as it counts from the start again, as in tables that were joined."""
    OUTSIDE = auto()
    """It leaves the range of the values."""
    NEEDED = auto()
    """The options call for just as many columns as there are with it."""
    ALONE = auto()
    """No other column is left to hold values."""
    BESIDE_IDS = auto()
    ONE_ROW = auto()
    FEW_ROWS = auto()
    """There are at most two."""


_NONE = Sign(0)


class Verdict(Enum):
    """What a column is."""

    VALUES = auto()
    INDEX = auto()
    LIKELY_INDEX = auto()
    REPEATED_INDEX = auto()
    """It is taken for values, but may show that rows are repeated."""
    REPEATED_LABELS = auto()
    """It is skipped, and may show the same."""
    EITHER = auto()


Rules: TypeAlias = Sequence[tuple[Sign, Verdict]]
"""The first rule whose signs are all seen gives the verdict. Without one, a column has values."""


def verdict_of(signs: Sign, rules: Rules) -> Verdict:
    """Apply the rules."""
    return next((verdict for needed, verdict in rules if needed in signs), Verdict.VALUES)


def is_whole(grid: Grid, j: int) -> bool:
    """Say whether a column holds only whole numbers."""
    if not float(grid.values[j]).is_integer():
        return False
    if grid.rows < _ROWS_FOR_NUMPY:
        return all(map(float.is_integer, grid.column(j)))
    import numpy as np

    column = np.asarray(grid.values)[j :: grid.width]
    return bool((np.isfinite(column) & (column == np.rint(column))).all())


def id_columns(grid: Grid) -> list[int]:
    """Return the two columns that `points --ids` writes, if the grid has them."""
    names = [name.lower() for name in grid.names or ()]
    found = [names.index(name) for name in ID_NAMES if name in names]
    return found if len(found) == 2 and all(is_whole(grid, j) for j in found) else []


def comes_first(grid: Grid, j: int, numeric: Sequence[int]) -> bool:
    """Say whether no column of numbers is before j; or only pandas' own, before an index."""
    if j == numeric[0]:
        return True
    is_second = len(numeric) > 1 and j == numeric[1] and bool(grid.name(j))
    is_plain = is_second and is_plain_index_name(grid.name(j), first=True)
    return is_plain and is_pandas_name(grid.name(numeric[0]))


def signs_of(
    grid: Grid,
    j: int,
    cells: Sequence[object],
    is_first: bool,
    is_needed: bool,
    allows: Callable[[float], bool] | None,
) -> Sign:
    """Return the signs of column j, of which `cells` are the first few.

    There are none unless it is whole, and is first or named or could be out of a range.
    """
    is_named = bool(grid.names) and is_index_name(grid.name(j), is_first)
    if not (is_first or is_named or allows) or not is_whole(grid, j):
        return _NONE
    values = grid.column(j)
    low, high, rows = min(values), max(values), grid.rows
    is_in_order = all(map(eq, values, count(low)))
    repeats = not is_in_order and (high - low + 1 < rows or len(set(values)) < rows)
    is_full = high - low + 1 == rows and not repeats
    is_outside = allows is not None and not (allows(low) and allows(high))
    seen = {
        Sign.FIRST: is_first,
        Sign.NAMED: is_named,
        Sign.PLAIN: is_named and is_plain_index_name(grid.name(j), is_first),
        Sign.PANDAS: is_named and is_pandas_name(grid.name(j)),
        Sign.REPLICATE: grid.name(j).lower() == ID_NAMES[0],
        Sign.BARE: all(map(is_bare_integer, cells)),
        Sign.COUNTS: is_full and (is_in_order or is_named or low in (0, 1)),
        Sign.DENSE: high - low < 2 * rows,
        Sign.LOW: low < 2,
        Sign.REPEATS: repeats,
        Sign.RESTARTS: repeats and low < 2 and all(b in (a + 1, low) for a, b in pairwise(values)),
        Sign.OUTSIDE: is_outside,
        Sign.NEEDED: is_needed and not (is_outside and is_named),
        Sign.ONE_ROW: rows == 1,
        Sign.FEW_ROWS: rows <= 2,
    }
    return Sign(sum(sign.value for sign, is_seen in seen.items() if is_seen))
