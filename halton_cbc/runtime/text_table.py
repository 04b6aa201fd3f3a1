"""A table of text for people, and its layout in plain columns."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import NamedTuple

GAP = "  "
_NUMBER = re.compile(r"[-~<>\d][-+\d./e]*|unknown")


def wrapped(text: str, width: int, indent: str = "") -> list[str]:
    """Return the lines of a text. No flag or path is cut, not even at a hyphen."""
    return textwrap.wrap(
        text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def _width(text: str) -> int:
    """Return the columns that a terminal gives to a text. A Chinese character takes two."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _padded(text: str, width: int, is_right: bool) -> str:
    padding = " " * (width - _width(text))
    return padding + text if is_right else text + padding


class TextTable(NamedTuple):
    """A table for people: columns of text, with a title above and notes below."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()

    @property
    def widths(self) -> list[int]:
        """The width of each column."""
        return [max(map(_width, column)) for column in zip(self.headers, *self.rows, strict=True)]

    @property
    def width(self) -> int:
        """The width of the whole table, including the gaps between the columns."""
        return sum(self.widths) + len(GAP) * (len(self.headers) - 1)

    def narrowed(self, width: int) -> list["TextTable"]:
        """Wrap the title and the notes, and split the columns into tables that fit this width.

        Each part begins with the first column.
        """
        widths, parts = self.widths, [[0]] if self.headers else [[]]
        for j in range(1, len(widths)):
            used = sum(widths[k] + len(GAP) for k in parts[-1])
            if len(parts[-1]) > 1 and used + widths[j] > width:
                parts.append([0])
            parts[-1].append(j)
        title = "\n".join(part for line in self.title.split("\n") for part in wrapped(line, width))
        notes = ["\n".join(wrapped(note, width)) for note in self.notes]
        return [
            TextTable(
                title if part is parts[0] else "continued",
                [self.headers[j] for j in part],
                [[row[j] for j in part] for row in self.rows],
                notes if part is parts[-1] else (),
            )
            for part in parts
        ]

    @property
    def are_numbers(self) -> list[bool]:
        """For each column, whether it holds numbers, which are aligned to the right."""
        columns = zip(self.headers, *self.rows, strict=True)
        return [all(map(_NUMBER.fullmatch, column[1:])) for column in columns]

    def lines(self) -> Iterator[str]:
        """Yield the title, the table in plain columns, and the notes."""
        widths, are_numbers = self.widths, self.are_numbers
        yield self.title
        if self.rows:
            yield ""
            for row in (self.headers, ["-" * width for width in widths], *self.rows):
                yield GAP.join(map(_padded, row, widths, are_numbers)).rstrip()
        if self.notes:
            yield ""
            yield from self.notes
