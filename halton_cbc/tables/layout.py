"""Where the table is in a sample: its first row, its header, and the lines above those."""

import re
from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from halton_cbc.tables.cells import counts_from, is_bare_integer, is_missing, is_number, unmarked
from halton_cbc.tables.names import id_columns, is_index_name
from halton_cbc.tables.sample import LABEL, MISSING, NUMBER, WORD, TextSample, is_failure
from halton_cbc.tables.splitting import SPACE, Row

LIKE_A_NUMBER = re.compile(r"[-+(]?\d*[.,]\d|\(\d+\)$")
"""The start of a cell that was meant as a number, such as 0.5x or an accountant's (500)."""


class Layout(NamedTuple):
    """Where a table is under one delimiter."""

    sample: TextSample
    columns: str
    """What each of the table's columns mostly holds: NUMBER, LABEL or WORD."""
    rows: Sequence[Row]
    """The table's first rows."""
    above: Sequence[Row]
    """All the lines above those rows that are not blank."""
    header: Row | None
    names: Sequence[str]
    units: Sequence[Row]


def layout_of(sample: TextSample) -> Layout:
    """Return the layout of a sample that has a table. An ambiguous first row is taken as data."""
    rows = [
        row
        for row in sample.rows
        if not sample.is_comment(row, sample.columns, 0 < sample.last_header < row.line)
        and not (row.is_marked and row.line < sample.last_header)
    ]
    first = next((row for row in rows if _begins_the_table(row, sample)), sample.full[0])
    words = [row for row in rows if row.line < first.line]
    header, names = _header_among(words, sample) or _commented_header(first, sample)
    under = [row for row in words if header and row.line > header.line]
    units = list(takewhile(lambda row: _could_be_units(row, sample.columns), under))
    if header and sample.options.header is False and not (header.is_marked or sample.ids):
        first, header, names, units = header, None, [], []
    elif len(units) < len(under):
        first = under[len(units)]
    width = max(sample.least_cells, len(names)) if names else sample.cell_count
    return Layout(
        sample=sample,
        columns=sample.columns[:width],
        rows=[row for row in rows if row.line >= first.line] or [first],
        above=[row for row in sample.rows if row.line < first.line],
        header=header,
        names=[*names, *[""] * (width - len(names))] if names else [],
        units=units,
    )


def _has_the_width(row: Row, sample: TextSample) -> bool:
    return row.filled <= sample.cell_count and len(row.cells) >= sample.least_cells


def _begins_the_table(row: Row, sample: TextSample) -> bool:
    """Say whether a row has the table's width, and a value where the table has them."""
    if row is sample.ids:
        return False
    cells = [
        (cell, kind, column)
        for cell, kind, column in zip(
            row.cells, sample.kinds[row.line], sample.columns, strict=False
        )
        if column != WORD
    ]
    has_words = any(kind in (WORD, LABEL) and kind != column for _, kind, column in cells)
    if not _has_the_width(row, sample) or _is_surely_the_header(row, has_words, sample):
        return False
    values = sum(kind == column == NUMBER for _, kind, column in cells)
    words = [cell for cell, kind, column in cells if (kind, column) == (WORD, NUMBER)]
    if all(map(LIKE_A_NUMBER.match, words)):  # Among other words, "2.5 um" is a name.
        values += len(words)
    if not has_words or is_failure(row, sample.columns):  # Among other words, a label is a name.
        values += sum(column == LABEL and kind != WORD for _, kind, column in cells)
    if row.line < sample.last_header:  # A title may mention a number.
        return 2 * values >= len(cells) > 0
    is_banner = row.text.startswith("###") and len(row.cells) == 1
    has_failed = any(kind == MISSING for _, kind, _ in cells) and not (has_words or is_banner)
    return values > 0 or has_failed


def _is_surely_the_header(row: Row, has_words: bool, sample: TextSample) -> bool:
    """Say whether a row is the header though it has numbers, as "run,2030,2040" is.

    `has_words` says whether it has words in the columns of values.
    """
    if sample.options.header is False:
        return False
    if not row.cells[0]:  # pandas and R give their row labels no heading.
        labels = [other.cells[0] for other in sample.full if other.line > row.line]
        return _count_rows(labels) or (counts_from(row.cells[1:], 0) and all(labels or [""]))
    heads_an_index = sample.columns[0] == NUMBER and is_index_name(unmarked(row.cells[0]))
    return has_words and (sample.options.names_are_among(row.cells) or heads_an_index)


def _count_rows(labels: Sequence[str]) -> bool:
    return counts_from(labels, 0) or counts_from(labels, 1)


def _header_among(words: Sequence[Row], sample: TextSample) -> tuple[Row, list[str]] | None:
    """Return the header among the rows above the table, and its names.

    The header is in the last group of neighbouring rows that have the table's width. It is the
    first of them that is not a title, unless another has the expected names.
    """
    group: list[Row] = []
    fitting = [row for row in words if _has_the_width(row, sample)]
    for row in fitting:
        if not (group and is_failure(row, sample.columns)):
            group = [*group, row] if group and row.line == group[-1].line + 1 else [row]
    if group := [row for row in group if sample.kinds[row.line] not in (NUMBER, MISSING)]:
        expected = set(sample.options.names)
        candidates = [row for row in fitting if id_columns(row.cells)][-1:]
        candidates += [row for row in group if expected & set(row.cells)]
        candidates += [row for row in group if not _is_title(row, sample)] + group[-1:]
        return candidates[0], _without_mark(candidates[0].cells[: candidates[0].filled])
    if words and _leaves_out_row_names(words[-1], sample):
        return words[-1], ["", *words[-1].cells[: words[-1].filled]]
    return None


def _is_title(row: Row, sample: TextSample) -> bool:
    """Say whether a row is a title: a cell padded with empty ones, or a phrase over one column."""
    return row.filled == 1 and (sample.cell_count > 1 or " " in row.cells[0])


def _leaves_out_row_names(header: Row, sample: TextSample) -> bool:
    """Say whether a row is R's header, which has no cell for the first column of row names."""
    labels = [row.cells[0] for row in sample.full]
    if header.filled != sample.least_cells - 1 or len(set(labels)) < len(labels):
        return False
    if header.text.startswith('"') and sample.full[0].text.startswith('"'):
        return True
    is_words = NUMBER not in sample.kinds[header.line] or counts_from(header.cells, 0)
    are_whole = header.filled > 1 and all(map(is_bare_integer, labels))
    return is_words and (are_whole or _count_rows(labels) or sample.columns[0] == WORD)


def _commented_header(first: Row, sample: TextSample) -> tuple[Row | None, list[str]]:
    """Return the comment just above the first row and its names, as numpy.savetxt writes them."""
    place = sample.rows.index(first)
    if place and (comment := sample.rows[place - 1]).is_marked and sample.cell_count > 1:
        cells = comment.cells[: comment.filled]
        if sample.delimiter == SPACE and not cells[0].strip("#%"):
            cells = cells[1:]
        # After MATLAB's %, blanks may separate the names in any table.
        of_matlab = comment.text.lstrip("% ").split() if comment.text.startswith("%") else []
        for names in (cells, of_matlab):
            if names and sample.least_cells <= len(names) <= sample.cell_count:
                return comment, _without_mark(names)
    return None, []


def _without_mark(names: Sequence[str]) -> list[str]:
    """Return a header's names without the # or % that begins a comment. A lone # is a name."""
    return [unmarked(name) or name for name in names[:1]] + list(names[1:])


def _could_be_units(row: Row, columns: str) -> bool:
    """Say whether a row under the header could hold units: it has no value, and no failure."""
    cells = [cell for cell, kind in zip(row.cells, columns, strict=False) if kind != WORD]
    tokens = " ".join(cells or row.cells).split()
    has_value = any(is_number(token) or is_missing(token) for token in tokens)
    return bool(tokens) and not has_value and not is_failure(row, columns)
