"""One line of a text table, divided into cells."""

import csv
import re
from collections.abc import Sequence
from functools import reduce

from halton_cbc.files.cells import is_missing, is_number

SPACES = " "
"""Stands for any run of blanks."""
FILLER = " \t,;|\xa0"

TOKEN = re.compile(r"""[^\s,;|"']+""")
_SPACED_CELL = re.compile(r'"(?:\\"|""|[^"])*+"(?!\S)|"[^"]*"(?!\S)|\S+')
"""A quote inside quotes may be doubled, or follow a backslash as in R."""

_BRACKETS = reduce(lambda inner, _: rf"\((?:[^()]|{inner})*+\)", range(8), r"\([^()]*\)")
"""A pair of brackets, with others nested in it."""
_LAW = re.compile(rf"(?<![\w.])[\w.]+\s*{_BRACKETS}")
_LAW_LINE = re.compile(
    r"(?!\d+[,;|\s])"  # A line that begins with an index is a row of a table.
    rf"""(?:(?:[^"]*=\s*["']?)?{_LAW.pattern}["']?[\s,;]*|[^",;|\t(]*=.*)"""
    rf"|(?i:correlation)\s*{_BRACKETS}\s*=[^,;|\t]*+(?:,\d+)?[\s,;]*"
)
"""A line that is [NAME=]LAW, or that begins with NAME= and is meant to be; or a correlation."""
_MASK = "\0"
"""Stands for a law while its line is split. No text has it."""
_SEMICOLON_CELL = re.compile(rf";\s*[-+.\d{_MASK}]")


def is_numeric(line: str) -> bool:
    """Say whether the line holds only numbers, or marks for missing ones."""
    return all(is_number(token[0]) or is_missing(token[0]) for token in TOKEN.finditer(line))


def has_number(line: str) -> bool:
    """Say whether the line holds a number, whatever separates its cells."""
    return any(is_number(token[0]) for token in TOKEN.finditer(line))


def split(line: str, separator: str) -> list[str]:
    """Return the cells, without their quotes."""
    if '"' not in line and "'" not in line:
        return line.split() if separator == SPACES else line.split(separator)
    if separator == SPACES:
        cells = _SPACED_CELL.findall(line)
    else:
        try:
            cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = line.split(separator)
    return [_unquoted(cell.strip()) for cell in cells]


def split_laws(line: str, separator: str) -> list[str]:
    """Do the same in a file of laws, where a law is one cell even without quotes."""
    if ("(" in line or "=" in line) and _LAW_LINE.fullmatch(line.strip()):
        return [line]
    laws = _LAW.findall(line) if "(" in line else []
    masked = _LAW.sub(_MASK, line) if laws else line
    cells = split(masked, separator)
    if len(cells) <= 1 or _SEMICOLON_CELL.search(cells[0]):  # This line has another separator.
        cells = split(masked, next((mark for mark in ";\t," if mark in masked), SPACES))
    left = iter(laws)
    return [re.sub(_MASK, lambda _: next(left), cell) for cell in cells] if laws else cells


def without_laws(lines: Sequence[str]) -> list[str]:
    """Return the lines of a file of laws that show its separator, with a number for each law."""
    return [_LAW.sub("0", line) for line in lines if not _LAW_LINE.fullmatch(line.strip())]


def _unquoted(cell: str) -> str:
    return cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "\"'" else cell
