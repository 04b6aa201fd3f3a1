"""Rows that sum up the others, as a spreadsheet's Total does. They are no runs and no points."""

import math
import re
from collections import Counter
from collections.abc import Container
from decimal import Decimal

import numpy as np

from halton_cbc.files.cells import TOTAL
from halton_cbc.files.grid import Grid
from halton_cbc.files.indices import id_columns
from halton_cbc.files.records import Doubtful, Log
from halton_cbc.kernel.arrays import Floats
from halton_cbc.runtime.errors import listing

_STATISTIC = re.compile(
    r"(?:mean|median|min(?:imum)?|max(?:imum)?|count|all|overall|var(?:iance)?|sd|std|"
    r"st(?:d|andard)?[ ._]*dev(?:iation)?|25%|50%|75%)\W*",
    re.IGNORECASE,
)
"""These could also be categories, such as the load cases min and max."""
_FEWEST_ABOVE = 3
_COINCIDENCE = 1e-4
"""A run may be the mean of those above it with this probability, before we doubt it."""
_ROUGH = 0.1
"""A value far beyond the others is their sum if it is so to this share of its distance."""
_ROUND_OFF = 1e-12


def without_summaries(grid: Grid, log: Log, categories: Container[str] = ()) -> Grid:
    """Skip the rows whose labels say that they are summaries, and doubt one whose values do.

    `categories` are known to be values, as "average" may be.
    """
    if grid.rows < 2:
        return grid
    if labels := _labelled(grid, categories):
        keys = [grid.keys[row] for row in labels]
        rows = listing([f"{grid.place(row)} ({label})" for row, label in labels.items()])
        log.add(Doubtful.SUMMARY_SKIPPED, keys, rows=rows)
        return grid.with_keys(set(grid.keys).difference(keys))
    if grid.rows > _FEWEST_ABOVE and not id_columns(grid) and (what := _statistic_in_last(grid)):
        log.add(Doubtful.SUMMARY_KEPT, place=grid.place(grid.rows - 1), what=what)
    return grid


def _labelled(grid: Grid, categories: Container[str]) -> dict[int, str]:
    """Return the label of each row that has a summary's, if the first or the last row does."""
    for end in (grid.rows - 1, 0):
        values = grid.values[end * grid.width : (end + 1) * grid.width]
        if not any(map(math.isnan, values)):
            continue
        for j, cell in enumerate(grid.cells(end)):
            text = str(cell)
            if (TOTAL.fullmatch(text) or _STATISTIC.fullmatch(text)) and text not in categories:
                found = _summaries_in(grid, j)
                return {row: label for row, label in found.items() if label not in categories}
    return {}


def _summaries_in(grid: Grid, j: int) -> dict[int, str]:
    """Return those labels in a column. One that repeats is a category, but for subtotals."""
    labels = [str(grid.cells(row)[j]) for row in range(grid.rows)]
    uses = Counter(labels)
    names_rows = len(uses) == len(labels) or not math.isnan(grid.values[j])
    may_be_category = not names_rows or bool(id_columns(grid))

    def is_summary(label: str) -> bool:
        if TOTAL.fullmatch(label):
            return uses[label] == 1 or "subtotal" in label.lower()
        return not may_be_category and bool(_STATISTIC.fullmatch(label))

    found = {row: label for row, label in enumerate(labels) if is_summary(label)}
    return found if len(found) < grid.rows else {}


def _statistic_in_last(grid: Grid) -> str | None:
    """Return "sum" or "mean" if the last row is that of the others, in most of its columns."""
    table = np.asarray(grid.values).reshape(grid.rows, grid.width)
    above, last = table[:-1], table[-1]
    with np.errstate(all="ignore"):
        sums, spans = above.sum(axis=0), np.ptp(above, axis=0)
        varying = np.flatnonzero(np.isfinite(sums + spans + last) & (spans > 0)).tolist()
        places = np.array([_last_place(value) for value in last.tolist()])
        for what, share in (("sum", 1), ("mean", 1 / len(above))):
            targets = share * sums
            # Each value above may have been rounded too, but for whole numbers.
            rounding = np.where(places < 1, places * (0.5 + share * math.sqrt(len(above))), 0)
            slack = rounding + _ROUND_OFF * np.abs(targets)
            agree = [j for j in varying if abs(last[j] - targets[j]) <= slack[j]]
            is_telling = any(
                _is_telling(above[:, j], last[j], places[j] + abs(last[j] - targets[j]))
                for j in agree
            )
            # Evenly spread values are their own mean far more often than random ones.
            is_enough = 2 * len(agree) > len(varying) - 2 * (what == "sum")
            if is_telling and is_enough:
                return what
    return None


def _last_place(value: float) -> float:
    """Return what the last digit of a value counts for, which is at most 1."""
    exponent = Decimal(repr(value)).normalize().as_tuple().exponent
    return 10.0 ** min(0, exponent) if isinstance(exponent, int) else math.nan


def _is_telling(above: Floats, value: float, precision: float) -> bool:
    """Say whether a run would hardly have this value by chance."""
    low, high = above.min(), above.max()
    beyond, usual = max(value - high, low - value), np.subtract(*np.quantile(above, [0.75, 0.25]))
    is_far = beyond > high - low and precision <= _ROUGH * beyond
    return bool(is_far or precision < _COINCIDENCE * usual)
