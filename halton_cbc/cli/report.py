"""A command's result as a table, JSON or CSV."""

import json
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from halton_cbc.cli.messages import fitted, is_lively
from halton_cbc.cli.output import Output
from halton_cbc.runtime.text_table import GAP, TextTable
from halton_cbc.tables.writing import as_cell, delimited

REPORT_FORMATS = ("table", "json", "csv")

_MAX_RICH_ROWS = 1000
"""Rich takes about a second to lay out this many."""


def scientific(value: float | None, digits: int = 6) -> str:
    """Return a number for a column of a table."""
    return "-" if value is None else f"{value:.{digits}e}"


def write_json(output: Output, document: object) -> None:
    """Write strict JSON on one line."""
    output.write([json.dumps(document, allow_nan=False).encode(), b"\n"])


def abridged(values: Sequence[float], shown: int, separator: str = ", ", digits: int = 6) -> str:
    """Return the first few values and the last."""
    texts = [str(v) if isinstance(v, int) else f"{v:.{digits}g}" for v in values]
    if len(texts) > shown + 1:
        gap = ", ..., " if " " in separator else ".."
        return separator.join(texts[:shown]) + gap + texts[-1]
    return separator.join(texts)


def write_csv(
    output: Output, records: Sequence[Mapping[str, Any]], names: Sequence[str] = ()
) -> None:
    """Write a header, by default the first record's keys, and a line for each record."""

    def cell(value: object) -> str:
        if isinstance(value, tuple | list):
            value = " ".join(item if isinstance(item, str) else cell(item) for item in value)
        if isinstance(value, str):
            return as_cell(value)
        return "" if value is None else json.dumps(value)

    names = names or list(records[0])
    rows = [[cell(record[name]) for name in names] for record in records]
    output.write([delimited([map(as_cell, names), *rows])])


def write_table(output: Output, *tables: TextTable) -> None:
    """Write Rich tables to a terminal, and plain columns anywhere else. No cell is ever cut."""
    if not (output.is_stdout and output.is_terminal):
        output.write(["\n".join(map(_plain, tables)).encode(errors="backslashreplace")])
        return
    for i, table in enumerate(tables):
        if i:
            print()
        notes = [fitted(note, sys.stdout) for note in table.notes]
        table = table._replace(title=fitted(table.title, sys.stdout), notes=notes)
        if is_lively(sys.stdout) and len(table.rows) <= _MAX_RICH_ROWS:
            _show_in_colour(table)
        else:
            print(_plain(table), end="", flush=True)


def _plain(table: TextTable) -> str:
    return "".join(line + "\n" for line in table.lines())


def _show_in_colour(table: TextTable) -> None:
    """Let Rich write to stdout itself: Windows' classic console takes no colour codes."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    console = Console(force_terminal=True, markup=False, highlight=False, emoji=False)
    console.width = max(console.width, table.width + len(GAP))
    console.print(table.title, style="bold", soft_wrap=True)
    if table.rows:
        grid = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1), pad_edge=False)
        for header, right in zip(table.headers, table.are_numbers, strict=True):
            grid.add_column(
                header, justify="right" if right else "left", no_wrap=True, header_style="bold cyan"
            )
        for row in table.rows:
            grid.add_row(*row)
        console.print()
        console.print(grid)
    if table.notes:
        console.print("\n" + "\n".join(table.notes), soft_wrap=True)
