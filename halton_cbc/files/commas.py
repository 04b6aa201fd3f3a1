"""Commas inside numbers: decimal marks, or marks of thousands. Only the whole table can say."""

import re
from collections.abc import Callable, Container

from halton_cbc.files.cells import THOUSANDS, is_number, to_float
from halton_cbc.files.grid import Grid
from halton_cbc.files.records import Certain, Doubtful, Log, Refused
from halton_cbc.runtime.errors import quoted

_POINT_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}\.\d{3}")


def comma_separator(text: str, separator: str) -> str | None:
    """Return `Grid.separator`. This quick look spares most files the slow `check_commas`."""
    if separator != ",":
        return separator if re.search(r",\d", text) else None
    has_quotes = '"' in text or "'" in text
    return separator if has_quotes and re.search(r"""["'] *[-+−]?\d*,\d""", text) else None


def check_commas(
    grid: Grid, chosen: Container[int], allows: Callable[[float], bool], log: Log
) -> None:
    """Record that commas were read as decimal marks, and doubt it if all could mark thousands.

    `chosen` are the columns that matter, and `allows` says whether a value is in their range.
    """
    if not grid.separator:
        return
    doubt = None  # The place and the text of the first chosen cell that could have thousands.
    has_others = has_points = False  # Whether any number lacks a comma, and any has a point.
    for place, cells in grid.all_cells():
        for j, cell in enumerate(cells):
            if not (isinstance(cell, str) and is_number(cell)):
                continue
            if "," not in cell:
                has_others |= j in chosen
                has_points |= "." in cell
            elif not (THOUSANDS.fullmatch(cell) and allows(1000 * to_float(cell))):
                if not doubt or not has_points:
                    log.add(Certain.DECIMAL_COMMAS)
                    _check_points(grid, chosen, allows, log)
                    return
            elif j in chosen:
                doubt = doubt or (f"{place}, column {j + 1}", quoted(cell))
    if doubt:
        is_european = grid.separator == ";" and grid.width > 1
        if has_points or grid.separator == "," or (has_others and not is_european):
            raise log.refusal(Refused.THOUSANDS, doubt[0], cell=doubt[1])
        log.add(Doubtful.COMMA_IS_DECIMAL, place=doubt[0], cell=doubt[1])


def _check_points(
    grid: Grid, chosen: Container[int], allows: Callable[[float], bool], log: Log
) -> None:
    """Doubt a point that could mark thousands, in a table that has decimal commas."""
    if grid.delimited and not re.search(r"\.\d{3}(?!\d)", grid.delimited.text):
        return  # This spares most the loop.
    for place, cells in grid.all_cells():
        for j, cell in enumerate(cells):
            is_doubtful = isinstance(cell, str) and _POINT_THOUSANDS.fullmatch(cell)
            if is_doubtful and j in chosen and allows(1000 * to_float(str(cell))):
                where = f"{place}, column {j + 1}"
                log.add(Doubtful.POINT_IS_DECIMAL, place=where, cell=quoted(cell))
                return
