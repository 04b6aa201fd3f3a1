"""Summary rows, such as a spreadsheet's Total, which must not be read as runs or points."""

import math
import re
from collections.abc import Callable, Container
from decimal import Decimal
from typing import Any

from halton_cbc.runtime.errors import listing, quoted
from halton_cbc.tables.columns import is_named_index
from halton_cbc.tables.log import Log
from halton_cbc.tables.table import Table

TOTALS = ("total", "totals", "sum", "grandtotal", "subtotal")
_STATISTICS: dict[str, Callable[[Any, Any], list[float]]] = {
    **dict.fromkeys(TOTALS, lambda _, x: [x.sum()]),
    **dict.fromkeys(("mean", "average", "avg", "all", "overall"), lambda _, x: [x.mean()]),
    **dict.fromkeys(("min", "minimum"), lambda _, x: [x.min()]),
    **dict.fromkeys(("max", "maximum"), lambda _, x: [x.max()]),
    **dict.fromkeys(("var", "variance"), lambda _, x: [x.var(), x.var(ddof=1)]),
    **dict.fromkeys(
        ("sd", "std", "stdev", "stddev", "standarddeviation"), lambda _, x: [x.std(), x.std(ddof=1)]
    ),
    **dict.fromkeys(("median", "50%"), lambda np, x: [np.median(x)]),
    "25%": lambda np, x: [np.quantile(x, 0.25)],
    "75%": lambda np, x: [np.quantile(x, 0.75)],
    "count": lambda _, x: [len(x)],
}
"""For each label, a function from NumPy and a column to the values that the label may stand for."""
_SUBTOTAL = re.compile(r"[Ss]ub[- ]?[Tt]otal|SUBTOTAL")
_PUNCTUATION = re.compile(r"(?<=[a-z])[ ._:-]+")
_MIN_ROWS, _MAX_SUMMARIES = 2, 12
_ROUND_OFF = 1e-9


def without_summaries(table: Table, log: Log, categories: Container[str] = ()) -> Table:
    """Drop the last rows if they are labelled as summaries and do summarise the rows above.

    A total anywhere else is refused. `categories` are labels that are known to be data, as "max"
    may be.
    """
    if table.rows <= _MIN_ROWS or any(word in categories for word in _words_at_ends(table)):
        return table
    _check_other_totals(table, log)
    labels: dict[int, str] = {}
    for row in reversed(range(max(_MIN_ROWS, table.rows - _MAX_SUMMARIES), table.rows)):
        if not (label := _label_of(table, row)):
            break
        labels[row] = label
    for end in sorted(labels):  # A run above the summaries may have such a label too.
        rows = range(end, table.rows)
        if all(_is_summary(table, row, labels[row], table.part(0, end)) for row in rows):
            shown = listing([table.place(row) for row in rows])
            log.warn(f"skipped {shown}, as a summary of the rows above")
            return table.part(0, end)
    if (label := labels.get(table.rows - 1, "")) in TOTALS:
        log.warn(
            f"{table.place(table.rows - 1)} is labelled {quoted(label)}, but is not the sum of the "
            "rows above; read as data, so remove it if it is a summary"
        )
    return table


def _words_at_ends(table: Table) -> list[str]:
    """Return the cells of the first and the last row that could label a summary."""
    rows = [row for row in (0, table.rows - 1) if _label_of(table, row)]
    return [cell for row in rows for cell in map(str, table.cells(row)) if _word(cell)]


def _word(cell: object) -> str:
    word = _PUNCTUATION.sub("", str(cell).lower())
    return word if word in _STATISTICS else ""


def _check_other_totals(table: Table, log: Log) -> None:
    """Refuse a total of the rows below it, and a subtotal of those above it."""
    row, others = 0, table
    if _label_of(table, 0) in TOTALS:
        others = table.part(1, table.rows)
    elif any(map(math.isnan, table.row(table.rows - 1))) and _SUBTOTAL.search(table.text.content):
        row = next((row for row in range(table.rows - 1) if _label_of(table, row) == "subtotal"), 0)
        others = table.part(0, row)
    if others is not table and _is_summary(table, row, "total", others):
        raise log.error("this row sums up other rows; remove every such row", table.place(row))


def _label_of(table: Table, row: int) -> str:
    """Return the key of `_STATISTICS` that one of a row's cells is, or else nothing."""
    if not any(map(math.isnan, table.row(row))):
        return ""
    return next(filter(None, map(_word, table.cells(row))), "")


def _is_summary(table: Table, row: int, label: str, others: Table) -> bool:
    """Say whether at least half of a row's numbers are the labelled statistic of the `others`.

    A number may be off by its last digit, and a sum by the last digits of all its terms.
    """
    import numpy as np

    verdicts = []
    for j, value in enumerate(table.row(row)):
        column = np.asarray(others.column(j))
        column = column[np.isfinite(column)]
        # Any row has the mean, the least and the greatest value of a constant column.
        is_telling = len(column) >= _MIN_ROWS and (np.ptp(column) or value != column[0])
        if math.isfinite(value) and is_telling and not is_named_index(table, j):
            digit = 10.0 ** min(0, int(Decimal(repr(value)).normalize().as_tuple().exponent))
            slack = 0.0 if label[:3] in ("min", "max") else 0.6 * digit + _ROUND_OFF * abs(value)
            if label in TOTALS:
                slack += min(digit * math.sqrt(len(column)), abs(value) / 100)
            with np.errstate(all="ignore"):
                statistics = _STATISTICS[label](np, column)
                verdicts.append(any(abs(value - statistic) <= slack for statistic in statistics))
    return 2 * sum(verdicts) >= len(verdicts) > 0
