"""How the lines of a text table divide into cells, and what its commas mean."""

import csv
import re
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import pairwise, takewhile

from halton_cbc.files.grid import LAWS, PRIMES, Grid, Reading, is_missing, is_number, to_float
from halton_cbc.runtime.errors import option, quoted

SPACES = " "
"""Stands for any run of blanks."""
FILLER = " \t,;|\xa0"

TOKEN = re.compile(r"""[^\s,;|"']+""")
_QUOTED = re.compile(r'"[^"]*"')
_SPACED_CELL = re.compile(r'"[^"]*"(?!\S)|\S+')
_SEPARATING_COMMA = re.compile(r"(?<!\d),|,(?!\d)|,[^\s,]*[,.]|\.\d*(?:[eEdD][-+]?\d+)?,")
THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?")
_POINT_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}\.\d{3}")

_BRACKETS = reduce(lambda inner, _: rf"\((?:[^()]|{inner})*+\)", range(8), r"\([^()]*\)")
"""A pair of brackets, with others nested in it."""
_LAW = re.compile(rf"(?<![\w.])[\w.]+\s*{_BRACKETS}")
_LAW_LINE = re.compile(
    r"(?!\d+[,;|\s])"  # A line that begins with an index is a row of a table.
    rf"""(?:(?:[^"]*=\s*["']?)?{_LAW.pattern}["']?[\s,;]*|[^",;|\t(]*=.*)"""
)
"""A line that is [NAME=]LAW, or that begins with NAME= and is meant to be."""
_MASK = "\0"
"""Stands for a law while its line is split. No text has it."""
_SEMICOLON_CELL = re.compile(rf";\s*[-+.\d{_MASK}]")


def is_numeric(line: str) -> bool:
    """Say whether the line holds only numbers, or marks for missing ones."""
    return all(is_number(token[0]) or is_missing(token[0]) for token in TOKEN.finditer(line))


def has_number(line: str) -> bool:
    """Say whether the line holds a number, whatever separates its cells."""
    return any(is_number(token[0]) for token in TOKEN.finditer(line))


def split(line: str, delimiter: str) -> list[str]:
    """Return the cells, without their quotes."""
    if '"' not in line and "'" not in line:
        return line.split() if delimiter == SPACES else line.split(delimiter)
    if delimiter == SPACES:
        cells = _SPACED_CELL.findall(line)
    else:
        try:
            cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = line.split(delimiter)
    return [_unquoted(cell.strip()) for cell in cells]


def split_laws(line: str, delimiter: str) -> list[str]:
    """Do the same in a file of laws, where a law is one cell even without quotes."""
    if _LAW_LINE.fullmatch(line.strip()):
        return [line]
    laws, masked = iter(_LAW.findall(line)), _LAW.sub(_MASK, line)
    cells = split(masked, delimiter)
    if len(cells) <= 1 or _SEMICOLON_CELL.search(cells[0]):  # This line has another separator.
        cells = split(masked, next((mark for mark in ";\t," if mark in masked), SPACES))
    return [re.sub(_MASK, lambda _: next(laws), cell) for cell in cells]


def without_laws(lines: Sequence[str]) -> list[str]:
    """Return the lines of a file of laws that show its separator, with a number for each law."""
    return [_LAW.sub("0", line) for line in lines if not _LAW_LINE.fullmatch(line.strip())]


def _unquoted(cell: str) -> str:
    return cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "\"'" else cell


def find_delimiter(lines: Sequence[str], reading: Reading) -> str:
    """Return the separator of cells. Only rows of numbers count, so that a title cannot mislead."""
    with_numbers = list(filter(has_number, lines)) or list(lines)
    numeric = list(filter(is_numeric, with_numbers))
    is_size = len(numeric) == 1 and len(with_numbers) > 1 and numeric[0] is with_numbers[0]
    sample = numeric if numeric and not is_size else with_numbers
    if len(with_numbers) > 2 * len(sample) + 4:  # Most rows have labels beside their numbers.
        sample = with_numbers
    bare = [_QUOTED.sub("0", line).strip().rstrip(FILLER) for line in sample]

    def most(test: Callable[[str], object]) -> bool:
        return 2 * sum(1 for line in bare if test(line)) >= len(bare)

    for delimiter in ";|":
        if most(re.compile(re.escape(delimiter)).search):
            return delimiter
    commas = [line for line in bare if "," in line]
    spaced = most(re.compile(r"\s").search)
    separating = sum(1 for line in commas if _SEPARATING_COMMA.search(line))
    if commas and 2 * separating >= len(commas) and (not spaced or most(lambda line: "," in line)):
        return ","
    if spaced:
        is_tabbed = most(lambda line: "\t" in line and not re.search(r"\d +[-+.\d]", line))
        return "\t" if is_tabbed else SPACES
    if commas and not _has_decimal_commas(lines, reading):
        return ","
    # One column. Its rows may still end in separators.
    ends_in_comma = not commas and any("," in line for line in sample)
    return "," if ends_in_comma else ";"


def _has_decimal_commas(lines: Sequence[str], reading: Reading) -> bool:
    """Say whether each row like "0,25" is one number rather than two. Raise if it could be either.

    The evidence, strongest first: the digits, the header's cell count, the range, the dimension.
    """
    numeric = list(filter(is_numeric, lines))
    rows = [line.strip(FILLER) for line in numeric]
    if (
        reading.content in (PRIMES, LAWS)
        or not rows
        or not all(is_number(r) and "." not in r for r in rows)
    ):
        return False
    above = list(takewhile(lambda line: not is_numeric(line), lines))
    names = split(above[-1].rstrip(FILLER), ",") if above else []
    if any(re.search(r",0\d", row) for row in rows):
        return True
    # A comma at either end of a row may stand for an empty cell.
    cells = [line.strip().split(",")[:2] for line in numeric]
    has_pairs = all(len(row) == 2 for row in cells)
    if ",0" in map(str.strip, lines[:2]) or (len(names) == 2 and len(cells[0]) == 2):
        return False
    if not has_pairs or (not reading.content.is_list and any("," not in row for row in rows)):
        return True
    fix = f"say which with {option('dim')}, or write decimal points"
    if reading.content.is_list and len(rows) > 1:
        indices = [to_float(first) for first, _ in cells if is_number(first)]
        if not all(a < b for a, b in pairwise(indices)):
            return True
        fix = f"add the header 'j,{reading.noun}' for an index, or write decimal points"
    else:
        halves = [[to_float(half or "0") for half in row.split(",")] for row in rows]
        as_two = all(reading.allows(half, j) for row in halves for j, half in enumerate(row))
        if as_two != all(reading.allows(to_float(row)) for row in rows):
            return not as_two
        if reading.dim or reading.stated_width or len(reading.columns) > 1:
            return reading.dim == 1
        if names:
            return len(names) == 1
    example = numeric[0].strip()
    raise reading.error(f"{example!r} could be two values, or one with a decimal comma; {fix}")


def comma_separator(text: str, delimiter: str) -> str | None:
    """Return `Grid.separator`. This quick look spares most files the slow `check_commas`."""
    if delimiter != ",":
        return delimiter if re.search(r",\d", text) else None
    has_quotes = '"' in text or "'" in text
    return delimiter if has_quotes and re.search(r"""["'] *[-+−]?\d*,\d""", text) else None


def check_commas(grid: Grid, chosen: Sequence[int], reading: Reading) -> None:
    """Say that commas were read as decimal marks; warn or raise if all could mark thousands."""
    doubt = None  # The place and the text of the first chosen cell that could have thousands.
    has_others = has_points = False  # Whether any number lacks a comma, and any has a point.
    for place, cells in grid.cells():
        for j, cell in enumerate(cells):
            if not (isinstance(cell, str) and is_number(cell)):
                continue
            if "," not in cell:
                has_others |= j in chosen
                has_points |= "." in cell
            elif not (THOUSANDS.fullmatch(cell) and reading.allows(1000 * to_float(cell))):
                if not doubt or not has_points:
                    reading.note("read commas as decimal marks")
                    _check_points(grid, chosen, reading)
                    return
            elif j in chosen:
                doubt = doubt or (f"{place}, column {j + 1}", quoted(cell))
    if doubt:
        problem = f"the comma in {doubt[1]} could mark thousands or decimals"
        is_european = grid.separator == ";" and grid.width > 1
        if has_points or grid.separator == "," or (has_others and not is_european):
            raise reading.error(f"{problem}; remove such commas, or write points", doubt[0])
        reading.warn(f"{doubt[0]}: {problem}; read as decimals, so remove them if that is wrong")


def _check_points(grid: Grid, chosen: Sequence[int], reading: Reading) -> None:
    """Warn of a point that could mark thousands, in a table that has decimal commas."""
    if grid.text and not re.search(r"\.\d{3}(?!\d)", grid.text):  # This spares most the loop.
        return
    for place, cells in grid.cells():
        for j, cell in enumerate(cells):
            is_doubtful = isinstance(cell, str) and _POINT_THOUSANDS.fullmatch(cell)
            if is_doubtful and j in chosen and reading.allows(1000 * to_float(str(cell))):
                reading.warn(
                    f"{place}, column {j + 1}: other numbers have decimal commas, so the point in "
                    f"{quoted(cell)} could mark thousands; read as a decimal, so remove it if that "
                    "is wrong"
                )
                return
