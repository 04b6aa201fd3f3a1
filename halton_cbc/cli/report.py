"""A command's result as a table, JSON or CSV."""

import json
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from halton_cbc.cli.messages import fitted, is_lively, wrapped
from halton_cbc.cli.output import Output
from halton_cbc.tables.writing import as_cell, delimited

REPORT_FORMATS = ("table", "json", "csv")

_MAX_RICH_ROWS = 1000
"""Rich takes about a second to lay out this many."""
_GAP = "  "
_FIGURE = re.compile(r"[-~<>\d][-+\d./e]*|unknown")


def _width(text: str) -> int:
    """Return the columns that a terminal gives to a text. A Chinese character takes two."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _padded(text: str, width: int, is_right: bool) -> str:
    padding = " " * (width - _width(text))
    return padding + text if is_right else text + padding


class Table(NamedTuple):
    """The result for people: columns of text, and lines above and below them."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()

    @property
    def widths(self) -> list[int]:
        """That of each column."""
        return [max(map(_width, column)) for column in zip(self.headers, *self.rows, strict=True)]

    @property
    def width(self) -> int:
        """That of all the columns, with the gaps between them."""
        return sum(self.widths) + len(_GAP) * (len(self.headers) - 1)

    def narrowed(self, width: int) -> list["Table"]:
        """Return it with its text wrapped, and in as many parts as its columns need to fit.

        Each part begins with the first column.
        """
        widths, parts = self.widths, [[0]] if self.headers else [[]]
        for j in range(1, len(widths)):
            used = sum(widths[k] + len(_GAP) for k in parts[-1])
            if len(parts[-1]) > 1 and used + widths[j] > width:
                parts.append([0])
            parts[-1].append(j)
        title = "\n".join(part for line in self.title.split("\n") for part in wrapped(line, width))
        notes = ["\n".join(wrapped(note, width)) for note in self.notes]
        return [
            Table(
                title if part is parts[0] else "continued",
                [self.headers[j] for j in part],
                [[row[j] for j in part] for row in self.rows],
                notes if part is parts[-1] else (),
            )
            for part in parts
        ]


def figure(value: float | None, digits: int = 6) -> str:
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


def write_table(output: Output, *tables: Table) -> None:
    """Write Rich tables to a terminal, and plain columns anywhere else. No cell is ever cut."""
    output.write_text("\n".join(_text(output, table) for table in tables))


def _text(output: Output, table: Table) -> str:
    columns = list(zip(table.headers, *table.rows, strict=True))
    are_figures = [all(map(_FIGURE.fullmatch, column[1:])) for column in columns]
    if output.is_stdout:
        notes = [fitted(note, sys.stdout) for note in table.notes]
        table = table._replace(title=fitted(table.title, sys.stdout), notes=notes)
    if output.is_stdout and is_lively(sys.stdout) and len(table.rows) <= _MAX_RICH_ROWS:
        return _rich(table, are_figures)
    return "".join(line + "\n" for line in _plain(table, are_figures))


def _plain(table: Table, are_figures: Sequence[bool]) -> Iterator[str]:
    widths = table.widths
    yield table.title
    if table.rows:
        yield ""
        for row in (table.headers, ["-" * width for width in widths], *table.rows):
            yield _GAP.join(map(_padded, row, widths, are_figures)).rstrip()
    if table.notes:
        yield ""
        yield from table.notes


def _rich(table: Table, are_figures: Sequence[bool]) -> str:
    import io

    from rich import box
    from rich.console import Console
    from rich.table import Table as RichTable

    text = io.StringIO()
    console = Console(file=text, force_terminal=True, markup=False, highlight=False, emoji=False)
    console.width = max(console.width, table.width + len(_GAP))
    console.print(table.title, style="bold", soft_wrap=True)
    if table.rows:
        grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1), pad_edge=False)
        for header, right in zip(table.headers, are_figures, strict=True):
            grid.add_column(
                header, justify="right" if right else "left", no_wrap=True, header_style="bold cyan"
            )
        for row in table.rows:
            grid.add_row(*row)
        console.print()
        console.print(grid)
    if table.notes:
        console.print("\n" + "\n".join(table.notes), soft_wrap=True)
    return text.getvalue()
